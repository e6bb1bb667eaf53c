"""What a grid says of its own error, its series, its planet tables and its sensitivities."""

from functools import cache

import numpy as np
import pytest

from forces.base.directions import spiral
from forces.grid.response import HEAT, SRP
from forces.planets.bodies import BODIES
from forces.planets.light import planet_beams
from forces.surface.optics import INFRARED, SOLAR
from raytrace.engines.tracer import Tracer
from raytrace.geometry.lattice import default_pixel
from raytrace.geometry.scene import Scene
from raytrace.tables.accuracy import grid_probes, sampling_target
from sunforce import (
    build_grid,
    build_series,
    fit_series,
    load_grid,
    load_model,
    sensitivity,
    trace_force,
)
from tests.support import AU, GREY, C, keys, miss, part, random_directions, rms
from tools.benchmark_set import BENCHMARK_SET, uniform_model


@cache
def without_exchange(model_file):
    return build_grid(model_file, step=5, pixel=0.02, exchange=False)


@cache
def finely_traced(data, name):
    craft = uniform_model(data / "meshes" / name, BENCHMARK_SET[name][0])
    pixel, suns = default_pixel(Scene(craft)), random_directions(120, 11)
    return craft, pixel, suns, trace_force(craft, suns, exchange=False).force


@pytest.mark.parametrize("name", BENCHMARK_SET)
@pytest.mark.parametrize(("step", "coarseness"), [(10, 4), (6, 30)])
def test_stated_error_is_within_a_factor_of_one_and_a_half(data, name, step, coarseness):
    craft, pixel, suns, truth = finely_traced(data, name)
    grid = build_grid(
        craft,
        step=step,
        pixel=coarseness * pixel,
        planet_light=False,
        geometry=False,
        exchange=False,
    )
    assert 1 / 1.5 < rms(grid.force(suns) - truth) / rms(truth) / grid.provenance.total_error < 1.5


@pytest.mark.parametrize("tolerance", [0.02, 0.004])
def test_tolerance_is_met_without_waste(lopsided_file, tolerance):
    grid, suns = (
        build_grid(lopsided_file, tolerance=tolerance, planet_light=False),
        random_directions(200),
    )
    truth = trace_force(lopsided_file, suns, pixel=0.003).force
    assert tolerance / 8 < rms(grid.force(suns) - truth) / rms(truth) < tolerance


def test_a_default_grid_is_as_good_as_it_says(lopsided_file, monkeypatch):
    # Fresh paths for each direction share none of the grid's cells or kriging.
    monkeypatch.setattr("raytrace.tables.direct._FEW_SUNS", 1000)
    monkeypatch.setattr("raytrace.tables.direct._EXCHANGE_RAYS", 1e8)
    grid, suns = build_grid(lopsided_file), random_directions(120)
    truth, found, stated = trace_force(lopsided_file, suns), grid.evaluate(suns), grid.provenance
    errors = (found.force - truth.force) / rms(truth.force)
    assert grid.step == 2 and stated.directions < 8000 and rms(errors) < 1e-3
    assert 1 / 1.5 < rms(errors) / stated.total_error < 1.5
    assert (
        1 / 1.5 < rms(found.torque - truth.torque) / rms(truth.torque) / stated.torque_error < 1.5
    )
    assert 1 / 3 < np.linalg.norm(errors, axis=1).max() / stated.worst_error < 3


@pytest.mark.parametrize("degrees", [0.2, 0.5, 1.0, 2.0, 30.0])
def test_probes_find_the_share_of_the_sky_beside_each_plane(degrees):
    share = np.sin(np.radians(degrees))
    found = []
    for crease in random_directions(100):
        suns, weights = grid_probes(420, crease[None])
        is_beside = np.abs(suns @ np.vstack([np.eye(3), crease]).T) < share
        assert is_beside.sum(axis=0).min() >= 10
        found.append(np.average(is_beside, axis=0, weights=weights))
    *beside_axes, beside_creases = np.mean(found, axis=0)
    # A narrow band meets a few of the even probes by chance. Only the creases' mean is free of that.
    assert beside_creases == pytest.approx(share, rel=0.03)
    assert beside_axes == pytest.approx([share] * 3, rel=is_beside[:, :3].sum(axis=0).max() ** -0.5)


@pytest.mark.filterwarnings("ignore:the estimated error")
@pytest.mark.parametrize("turn", range(3))
def test_a_grid_sees_the_error_where_one_boom_shades_another(model, turn):
    boxes = [
        ([0.3, 0.28, 0.2], [0, 0, 0]),
        ([2.4, 0.004, 0.004], [1.3, 0, -0.03]),
        ([0.004, 0.004, 0.8], [0.02, 0, 0.45]),
    ]
    parts = (part("box", size=np.roll(s, turn), position=np.roll(p, turn)) for s, p in boxes)
    craft = model(GREY + "".join(parts))
    grid = build_grid(craft, exchange=False, planet_light=False)
    suns = spiral(6000) @ np.linalg.qr(random_directions(3))[0]
    truth = trace_force(craft, suns, pixel=0.002, exchange=False)
    stated = grid.provenance
    assert 0.8 < rms(grid.force(suns) - truth.force) / rms(truth.force) / stated.total_error < 1.25
    assert 0.7 < rms(grid.torque(suns) - truth.torque) / stated.absolute_torque_error < 1.4


def test_cells_are_fine_enough_for_a_strong_exchange(model, monkeypatch):
    foil = keys(absorptivity=0.35, specularity=0.6, emissivity=0.7, thermal="immediate")
    craft = model(
        f"[materials.foil]\n{foil}"
        + part("box", "foil", size=[0.7, 0.6, 0.6])
        + part("dish", "foil", radius=0.34, depth=0.14, segments=20, position=[0, 0, 0.34])
        + part("tube", "foil", radius=0.1, height=0.5, segments=20, position=[0, 0, 0.54])
        + part("box", "foil", size=[0.13, 0.27, 0.28], position=[0.14, 0.06, 0.47])
        + part("plate", "foil", size=[1.0, 0.9], position=[0.1, 0, -0.34])
    )
    suns = random_directions(24)
    by_cells = trace_force(craft, suns, pixel=0.004).force
    monkeypatch.setattr("raytrace.tables.direct._FEW_SUNS", 1000)
    monkeypatch.setattr("raytrace.tables.direct._EXCHANGE_RAYS", 1e8)
    fresh = trace_force(craft, suns, pixel=0.004).force
    # Each of the two aims at 0.04 %.
    assert rms(by_cells - fresh) < np.hypot(4e-4, 4e-4) * rms(fresh)


def test_exchange_leaves_room_for_the_samples():
    for exchange in np.linspace(0, 8.5e-4, 18):
        target = sampling_target(1e-3, exchange, 0.8)
        assert target > 4e-4 and np.hypot(target, exchange) < 0.96e-3


def test_gps_series_holds_between_its_samples(gps):
    series, angles = load_grid(gps), np.radians(np.arange(0.23, 360, 1.7))
    suns = np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])
    truth, (a, b) = trace_force("gps-iir", suns, pixel=0.003).force, series.coefficients()
    assert len(a) + len(b) - 1 == 179
    turns = angles[:, None] * np.arange(1, 90)
    by_hand = a[0] / 2 + np.cos(turns) @ a[1:] + np.sin(turns) @ b[1:]
    assert rms(by_hand - truth) < 1e-3 * rms(truth)
    assert miss(series.force(suns), by_hand) < 1e-9


def test_series_of_a_sphere_has_one_harmonic(model):
    series = build_series(
        model(GREY + part("sphere", radius=1)), tolerance=2e-3, planet_light=False
    )
    (a, b), push = series.coefficients(), np.pi * 1361 / C * (1 + 4 * 0.2 / 9)
    assert series.order == 1
    assert miss([a[1], b[1]], [[0, 0, -push], [-push, 0, 0]]) < 2e-3


def test_series_from_a_grid_and_its_warning(lopsided):
    grid = load_grid(lopsided)
    series, suns = fit_series(grid, order=35), [[1, 0, 0], [-1, 0, 1], [0, 0, -1]]
    assert miss(series.force(suns), grid.force(suns)) < 2e-3
    with pytest.warns(UserWarning, match="out of the XZ plane"):
        series.force([1, 0.2, 0])


@pytest.mark.parametrize("height", [8e5, 2e7])
@pytest.mark.parametrize("band", [SOLAR, INFRARED])
def test_planet_tables_match_direct_traces(lopsided_file, height, band):
    tables = without_exchange(lopsided_file).planet_response
    tracer = Tracer(Scene(load_model(lopsided_file)), "cpu")
    for up, sun in zip(random_directions(8, 1), random_directions(8, 2), strict=True):
        up = up * np.sign(up @ sun)
        sources, flux = planet_beams(
            BODIES["earth"], up[None] * (6.4e6 + height), sun[None] * AU, 1361, 4, None
        )
        rows = tracer.responses(sources[0], 0.01, 3, band, np.tile(sun, (len(sources[0]), 1)))[0]
        traced = flux[0, :, band] @ (rows[:, SRP : SRP + 3] + rows[:, HEAT : HEAT + 3])
        found = tables.respond(sun[None], sources, flux)[0, band]
        assert miss(found[:3] + found[3:6], traced) < 0.02


@pytest.mark.slow
def test_more_poses_serve_a_two_axis_wing(model):
    joints = '[joints.a]\naxis = [0, 0, 1]\nnormal = [1, 0, 0]\n[joints.b]\naxis = [0, 1, 0]\nnormal = [1, 0, 0]\nparent = "a"\n'
    wing = part("plate", size=[2, 2], rotation=[0, 90, 0], position=[0, 1.8, 0], joint="b")
    craft = model(GREY + joints + wing + part("box", size=[1, 1, 1]))
    tables, tracer = (
        build_grid(craft, step=45, planet_poses=40, exchange=False).planet_response,
        Tracer(Scene(craft), "cpu"),
    )
    assert len(tables.pose_suns) == 40
    for up, sun in zip(random_directions(8, 1), random_directions(8, 2), strict=True):
        sources, flux = planet_beams(BODIES["earth"], up[None] * 7e6, sun[None] * AU, 1361, 4, None)
        rows = tracer.responses(sources[0], 0.01, 3, INFRARED, np.tile(sun, (len(sources[0]), 1)))[
            0
        ]
        found = tables.respond(sun[None], sources, flux)[0, INFRARED, :3]
        assert miss(found, flux[0, :, INFRARED] @ rows[:, SRP : SRP + 3]) < 0.02


def test_sensitivities_of_a_plate(model):
    craft = model(
        "[materials.grey]\nabsorptivity = 0.6\nspecularity = 0.25\n" + part("plate", size=[1, 1])
    )
    found = sensitivity(craft, sun=[0, 0, 1], uncertainties={"specularity": 0.2})
    # Head-on, the force is (W/c) (1 + ν (μ + ⅔ (1 − μ))) with ν = 0.4 and μ = 0.25.
    expected = {
        "specularity": 0.2 * 0.4 / 3,
        "absorptivity": 0.03 * 0.75,
        "mass": 0.013,
        "flux": 1.3 * 0.7 / 1361,
    }
    assert [s.figure for s in found] == list(expected)
    assert [s.change * 100 * C / 1361 for s in found] == pytest.approx(
        list(expected.values()), rel=2e-3
    )
