"""Free-molecular drag against Sentman's closed forms."""

import numpy as np
import pymsis
import pytest
from scipy.special import erf

from sunforce import InputError, SunforceWarning, build_grid, export_grid, propagate, trace_drag
from tests.support import BLACK, GREY, direction, miss, part, unit

GAS = 8.314462618 / 0.016
# S, accommodation and wall temperature; one side's Cd head-on, and its Cd and Cl at 45°; a sphere's Cd.
ANSWERS = [
    (7.5, 1, 300, 2.14800, 1.49190, 0.07768, 2.12221),
    (7.5, 0.85, 300, 2.51781, 1.67680, 0.26259, 2.36875),
    (10, 0.93, 400, 2.37192, 1.60224, 0.18803, 2.26123),
    (4, 0.85, 300, 2.56253, 1.70843, 0.29421, 2.45640),
    (2, 1, 300, 2.38016, 1.65836, 0.23814, 2.55564),
]


def gas(ratio, accommodation=1.0, wall=300.0):
    return {
        "temperature": (7600 / ratio) ** 2 / 2 / GAS,
        "accommodation": accommodation,
        "wall_temperature": wall,
    }


def one_side(normal, flow, ratio=None, constant=GAS, speed=7600, kelvin=1000):
    """The force over ½ρv² on 1 m², with full accommodation at 300 K."""
    s, u, n = ratio or speed / np.sqrt(2 * constant * kelvin), -unit(flow), np.array(normal)
    cosine, leaving = -u @ n, np.sqrt(2 * constant * 300) / speed
    p, g, z = np.exp(-((cosine * s) ** 2)) / s, 1 / (2 * s * s), 1 + erf(cosine * s)
    return (p / np.sqrt(np.pi) + cosine * z) * u - (
        g * z + leaving / 2 * (cosine * np.sqrt(np.pi) * z + p)
    ) * n


def box(size, flow, **more):
    return sum(
        np.prod(size) / abs(n @ size) * one_side(n, flow, **more)
        for n in np.vstack([np.eye(3), -np.eye(3)])
    )


@pytest.mark.parametrize("row", ANSWERS)
def test_one_side_of_a_plate_and_a_sphere(model, row):
    cell = model(GREY + part(cells=[{"area": 1, "normal": [0, 0, 1]}]))
    found = trace_drag(cell, [[0, 0, 1], [1, 0, 1]], **gas(*row[:3])).force_area
    assert (
        miss(found, [[0, 0, -row[3]], -row[4] * unit([1, 0, 1]) + row[5] * unit([1, 0, -1])]) < 2e-3
    )
    ball = trace_drag(model(GREY + part("sphere", radius=1)), [1, 2, 3], **gas(*row[:3]))
    assert (ball.cd, ball.area) == pytest.approx((row[6], np.pi), rel=3e-3)


def test_a_plate_along_the_flow_meets_the_thermal_motion(model):
    found = trace_drag(model(GREY + part("plate", size=[1, 1])), [1, 0, 0], **gas(7.5))
    assert miss(found.force_area, [-2 * 0.07523, 0, 0]) < 5e-3


@pytest.mark.parametrize("flow", [[1, 0, 0], [1, 0.03, -0.02], [0.2, 1, 0.6]])
def test_a_long_box_and_its_torque_from_a_model_and_from_a_grid(model, flow):
    size, place = np.array([3.0, 1.0, 0.7]), np.array([0.0, 2.0, 0.0])
    craft = model(GREY + part("box", size=size, position=place))
    sides = np.vstack([np.eye(3), -np.eye(3)])
    torque = sum(
        np.cross(place + n * size / 2, size.prod() / abs(n @ size) * one_side(n, flow))
        for n in sides
    )
    for source, allowed in ((craft, 5e-3), (build_grid(craft), 0.015)):
        found = trace_drag(source, flow)
        assert (
            miss(found.force_area, box(size, flow)) < allowed
            and miss(found.torque_volume, torque) < allowed
        )


def test_a_box_in_a_wake_is_shielded(model, cli, tmp_path):
    shield = part("box", size=[0.1, 2, 2])
    model(GREY + shield + part("box", size=[0.5, 0.5, 0.5], position=[-0.6, 0, 0]))
    found = cli("drag", "model.toml", "--flow", 1, 0, 0, "--json").json
    assert set(found) == {"force_area", "torque_volume", "area", "cd"}
    assert miss(found["force_area"], box(np.array([0.1, 2, 2]), [1, 0, 0])) < 3e-3
    assert cli("drag", "model.toml", "--flow", 0, 0, 0).refused("zero")
    assert cli("drag", "model.toml", "--flow", 1, 0, 0, "--molar-mass", 0.016).refused("g/mol")


def test_the_sun_sets_the_joints(lopsided, lopsided_file):
    for sun in ([1, 0, 0], [0, 0, 1]):
        traced, stored = (
            trace_drag(own, [1, 0.2, 0.1], sun=sun) for own in (lopsided_file, lopsided)
        )
        assert miss(stored.force_area, traced.force_area) < 0.015
        assert (traced.area > 3.5) == (sun[0] == 1)


@pytest.fixture
def falling(model):
    grid = build_grid(
        model(BLACK + part("box", "black", size=[1, 2, 3]), attitude="nadir"), step=10
    )
    orbit = {"frame": "fixed", "position": [6378137.0 + 4e5, 0, 0], "velocity": [0, 7170, 0]}
    return {"epoch": "2010-07-01", "duration": 10, "spacecraft": {"grid": grid}, "orbit": orbit}


@pytest.mark.parametrize(("name", "version"), [("nrlmsis-2.1", 2.1), ("nrlmsise-00", 0)])
def test_the_propagator_takes_each_species_from_msis(falling, name, version):
    flight = propagate(falling | {"drag": {"model": "sentman", "density_model": name}})
    air = pymsis.calculate(
        np.datetime64("2010-07-01"), 0, 0, 400, [150], [150], [[15] * 7], version=version
    ).ravel()
    grams = np.array([28.0134, 31.9988, 15.9994, 4.0026, 1.00794, 39.948, 14.0067])
    areas = [
        box(np.array([1, 2, 3]), [1, 0, 0], constant=8314.462618 / m, speed=7170, kelvin=air[10])[0]
        for m in grams
    ]
    expected = air[0] * 7170**2 / 2 * np.average(areas, weights=air[1:8] * grams) / 100
    assert miss(flight.accelerations["drag"][0], expected * unit(flight.velocity[0])) < 0.01


def test_a_given_coefficient_keeps_its_meaning(falling):
    given = falling | {"spacecraft": falling["spacecraft"] | {"drag_coefficient": 3.0}}
    with pytest.warns(SunforceWarning, match="Sentman's law is not"):
        found = propagate(given | {"drag": {"model": "sentman"}}).accelerations["drag"]
    assert miss(found, 3 / 2.2 * propagate(falling).accelerations["drag"]) < 1e-6


def test_a_table_gives_venus_its_air(tmp_path):
    (path := tmp_path / "air.csv").write_text(
        "height (km),density,temperature,molar_mass\n150,1e-9,300,16\n250,1e-13,300,16\n"
    )
    orbit = {"frame": "fixed", "position": [6051800.0 + 2e5, 0, 0], "velocity": [0, 7600, 0]}
    scenario = {
        "epoch": "2010-07-01",
        "duration": 5,
        "central_body": "venus",
        "orbit": orbit,
        "spacecraft": {"area": 2, "mass": 50},
    }
    with pytest.raises(InputError, match="give a `table`"):
        propagate(scenario | {"drag": {"model": "sentman"}})
    found = propagate(scenario | {"drag": {"model": "sentman", "table": path}}).accelerations[
        "drag"
    ][0]
    s = 7600 / np.sqrt(2 * GAS * 300)
    cd = (4 * s**4 + 4 * s * s - 1) / (2 * s**4) + 2 * np.sqrt(np.pi) / 3 * 0.07347
    assert np.linalg.norm(found) == pytest.approx(1e-11 * 7600**2 / 2 * cd * 2 / 50, rel=2e-3)


def test_the_spad_export_follows_sentmans_law(falling, tmp_path):
    export_grid(
        falling["spacecraft"]["grid"],
        "spad",
        tmp_path / "a.spo",
        step=30,
        drag=True,
        drag_model="sentman",
    )
    rows = np.loadtxt((tmp_path / "a.spo").read_text().rpartition("---")[2].splitlines())
    assert (
        miss(
            rows[:, 2:],
            [box(np.array([1, 2, 3]), flow) for flow in direction(rows[:, 1], rows[:, 0])],
        )
        < 0.015
    )
