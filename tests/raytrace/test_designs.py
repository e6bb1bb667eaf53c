"""Designs that nobody tuned for: closed forms in gaps and on sails, and generated spacecraft."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sunforce import InputError, build_grid, load_grid, load_model, trace_force
from tests.support import GREY, C, keys, miss, part, plate_force, random_directions, rms, unit
from tools.generated import judging
from tools.generated.designs import SURFACES, Design, Part, box, design, sheet, veiled

P = 1361 / C
WHITE = "[materials.white]\n" + keys(absorptivity=0.2, specularity=0)
WARM = "[materials.warm]\n" + keys(
    absorptivity=0.9, specularity=0, emissivity=0.9, thermal="immediate"
)
SAIL = "[materials.sail]\n" + keys(absorptivity=0.1, specularity=0.95)


def stack(material, side, gap, count):
    return "".join(
        part("plate", material, size=[side, side], position=[0, 0, -gap * k]) for k in range(count)
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (WHITE + stack("white", 4, 0.1, 2), 16 * (1 + 2 / 3 * 0.8)),
        (WARM + stack("warm", 10, 0.02, 3), 100 * 5 / 3),
        (
            WARM
            + stack("warm", 1, 0, 1)
            + part("box", "warm", size=[0.9] * 3, position=[0, 0, -0.5]),
            5 / 3,
        ),
    ],
)
def test_only_the_top_of_a_stack_is_lit(model, text, expected):
    craft = model(text)
    assert miss(trace_force(craft, [0, 0, 1]).force, [0, 0, -expected * P]) < 1e-4
    grid = build_grid(craft, planet_light=False)
    assert miss(grid.force([0, 0, 1]), [0, 0, -expected * P]) < 1e-3
    assert grid.provenance.total_error < 1e-3


def test_a_sails_torque_is_exact_and_its_error_is_true(model):
    center = np.array([0, 0, 0.05])
    craft = model(SAIL + part("plate", "sail", size=[30, 30]), center_of_mass=center)
    suns = random_directions(2000)
    forces = np.array([plate_force(900, [0, 0, np.sign(s[2])], s, 0.855, 0.045) for s in suns])
    torques = -np.cross(center, forces)
    assert rms(trace_force(craft, suns[:50]).torque - torques[:50]) < 1e-6 * rms(torques)
    grid = build_grid(craft, planet_light=False)
    error, stated = rms(grid.torque(suns) - torques), grid.provenance
    assert error < 2e-3 * rms(torques) and np.abs(grid.torque([0, 0, 1])).max() < 1e-3 * rms(
        torques
    )
    assert 1 / 1.5 < error / stated.absolute_torque_error < 1.5
    assert 1 / 1.5 < error / rms(torques) / stated.torque_error < 1.5


def test_a_torque_tolerance_is_met(cli, tmp_path):
    made = Design(
        [
            Part(box(np.array([1, 0.8, 0.6])), "paint", True),
            Part(sheet(1.5, 1.5) + [0, 0, 0.5], "metal", False),
        ],
        np.array([0, 0, 0.25]),
    )
    file = made.write(tmp_path)
    loose = cli(
        "build", file, "-o", "a.nc", "--no-planet-light", "--tolerance", 0.02, "--json"
    ).json
    asked = loose["torque_error"] / 4
    arguments = "--no-planet-light", "--tolerance", 0.02, "--torque-tolerance", asked
    assert cli("build", file, "-o", "b.nc", *arguments, "--json").json["torque_error"] < asked
    suns = judging.spread(40, 0)
    # With fewer packets the reference's own noise is above the tolerance.
    truths = judging.sunlit_truth(made, suns, 300_000, 0)[..., 3:]
    assert judging.true_error(load_grid("b.nc").torque(suns), truths).value < 1.3 * asked
    with pytest.raises(InputError, match="share of the torque"):
        build_grid(file, torque_tolerance=5)


def test_a_build_that_cannot_reach_its_tolerance_stops_and_says_so(model, monkeypatch):
    monkeypatch.setattr("raytrace.tables.sampling._MOST_SAMPLES", 1000)
    monkeypatch.setattr("raytrace.tables.terms._SIMPLE_FACETS", 0)
    slats = [
        part("plate", size=[2, 0.1], position=[0, 0, k / 8], rotation=[7 * k, 0, 0])
        for k in range(9)
    ]
    craft, suns = model(GREY + "".join(slats)), random_directions(500)
    with pytest.warns(UserWarning, match="misses the tolerance"):
        grid = build_grid(craft, exchange=False, planet_light=False)
    truth = trace_force(craft, suns, exchange=False).force
    assert grid.provenance.directions <= 1000
    assert 1 / 1.5 < rms(grid.force(suns) - truth) / rms(truth) / grid.provenance.total_error < 1.5


def test_a_wire_far_thinner_than_a_pixel_is_exact(model):
    wire = part("box", size=[4e-4, 20, 4e-4])
    suns = random_directions(300)
    areas = np.array([8e-3, 1.6e-7, 8e-3])
    truth = [
        sum(
            plate_force(a, n * np.sign(n @ s), s, 0.3, 0.2)
            for a, n in zip(areas, np.eye(3), strict=True)
        )
        for s in suns
    ]
    assert rms(trace_force(model(GREY + wire), suns, pixel=0.004).force - truth) < 1e-3 * rms(truth)


FRONT = "[materials.front]\n" + keys(
    absorptivity=0.12, specularity=0.94, emissivity=0.05, back="rear"
)
REAR = "[materials.rear]\n" + keys(absorptivity=0.57, emissivity=0.55)


@pytest.mark.parametrize(("sun", "absorbed"), [([0, 0, 1], 0.12), ([0, 0.6, -0.8], 0.57 * 0.8)])
def test_a_film_shares_its_heat_as_its_emissivities(model, sun, absorbed):
    craft = model(FRONT + 'thermal = "film"\n' + REAR + part("plate", "front", size=[1, 1]))
    expected = 2 / 3 * absorbed * (0.55 - 0.05) / (0.55 + 0.05) * P
    assert miss(trace_force(craft, sun).thermal, [0, 0, expected]) < 1e-6


def test_a_sheet_that_is_probably_a_film_draws_a_warning(model):
    text = FRONT + 'thermal = "immediate"\n' + REAR
    with pytest.warns(UserWarning, match='set thermal = "film"'):
        trace_force(model(text + part("plate", "front", size=[1, 1])), [0, 0, 1])


def test_a_design_with_a_net_and_a_sail(tmp_path):
    made, suns = veiled(design(4), 4), judging.spread(8, 4)
    truths = judging.sunlit_truth(made, suns, 200_000, 4)
    found = trace_force(made.write(tmp_path), suns)
    assert judging.true_error(found.force, truths[..., :3]).value < 3e-3


@pytest.mark.parametrize("directions", [1, 60])
def test_the_judge_sees_an_error_however_few_directions_hold_it(directions):
    truth = judging.spread(60, 0)
    truths = truth[:, None] + np.random.default_rng(0).normal(0, 4e-4, (60, 2, 3))
    found = truth.copy()
    found[:directions] *= 1 + 3e-3 * (60 / directions) ** 0.5
    error = judging.true_error(found, truths)
    assert [error.agrees_with(stated) for stated in (1e-3, 3e-3, 9e-3)] == [False, True, False]


@pytest.mark.parametrize("seed", [2, 5])
def test_a_generated_design_is_as_good_as_its_grid_says(tmp_path, seed):
    made, suns = design(seed), judging.spread(30, seed)
    grid = build_grid(made.write(tmp_path))
    truths, stated = judging.sunlit_truth(made, suns, 50_000, seed), grid.provenance
    force = judging.true_error(grid.force(suns), truths[..., :3])
    drag, worst = judging.drag_misses(made, grid, 60, 20_000, seed)
    assert stated.total_error < 1e-3 and force.hidden < 1e-3 and force.value < 1.3e-3
    assert drag.value < 0.01 and worst < 0.05
    for said, found in (
        (stated.total_error, force),
        (stated.torque_error, judging.true_error(grid.torque(suns), truths[..., 3:])),
        (stated.drag_error, drag),
        (stated.planet_light_error, judging.planet_light_error(made, grid, 80, 5000, seed)),
    ):
        assert found.agrees_with(said), (said, found)


def test_a_two_axis_wing_has_its_drag(tmp_path):
    joint = {"axis": [0.0, 1, 0], "normal": [0.0, 0, 1], "origin": [0, 1.1, 0]}
    joints = {"a": joint, "b": joint | {"axis": [1.0, 0, 0], "parent": "a", "limits": [-60, 60]}}
    parts = [
        Part(box(np.full(3, 2.0)), "blanket", True),
        Part(sheet(2, 3) + [0, 2.7, 0], "cells", False, "b"),
    ]
    made = Design(parts, np.zeros(3), joints)
    grid = load_grid(
        build_grid(made.write(tmp_path), step=10, exchange=False).save(tmp_path / "a.nc")
    )
    drag, worst = judging.drag_misses(made, grid, 150, 20_000, 0)
    assert drag.value < 0.01 and worst < 0.05 and drag.agrees_with(grid.provenance.drag_error)


def renamed(made):
    """Every part has a material of its own, and the parts come in the other order."""
    parts = [replace(own, surface=f"m{k}") for k, own in enumerate(made.parts)]
    surfaces = {f"m{k}": SURFACES[own.surface] for k, own in enumerate(made.parts)}
    return replace(made, parts=parts[::-1], surfaces=surfaces | SURFACES)


def split(made):
    """Every triangle is cut in three, and every sheet into two parts."""
    parts = []
    for own in made.parts:
        middle = own.triangles.mean(axis=1, keepdims=True)
        cut = np.concatenate([np.hstack([own.triangles[:, [k, k - 2]], middle]) for k in range(3)])
        parts += [
            replace(own, triangles=t) for t in ([cut] if own.is_solid else [cut[:1], cut[1:]])
        ]
    return replace(made, parts=parts)


def doubled(made):
    """A sheet is drawn twice, in part."""
    own = next(own for own in made.parts if own.surface == "paint" and not own.is_solid)
    middle = own.triangles.mean(axis=(0, 1))
    return replace(
        made, parts=[*made.parts, replace(own, triangles=middle + 0.9 * (own.triangles - middle))]
    )


TURN = Rotation.from_rotvec([0.4, -1.1, 0.7]).as_matrix()
SUNS = unit([[0.5, 0.3, 0.8], [-0.7, -0.5, 0.2], [0.3, -0.6, -0.7]])


@cache
def usual(seed, folder):
    return trace_force(design(seed).write(folder / f"usual-{seed}"), SUNS)


@pytest.mark.parametrize(
    ("seed", "change", "turn", "scale"),
    [
        (2, renamed, np.eye(3), 1),
        (5, renamed, np.eye(3), 1),
        (5, split, np.eye(3), 1),
        (2, doubled, np.eye(3), 1),
        (5, None, TURN, 1),
        (2, None, np.eye(3), 8),
    ],
)
def test_what_must_not_matter(tmp_path, tmp_path_factory, seed, change, turn, scale):
    before = usual(seed, tmp_path_factory.getbasetemp())
    made = (change(design(seed)) if change else design(seed)).mapped(turn, scale)
    after = trace_force(load_model(made.write(tmp_path)), SUNS @ turn.T)
    size = np.ptp(design(seed).parts[0].triangles)
    assert rms(after.force @ turn / scale**2 - before.force) < 1.2e-3 * rms(before.force)
    assert rms(after.torque @ turn / scale**3 - before.torque) < 1.2e-3 * size * rms(before.force)
