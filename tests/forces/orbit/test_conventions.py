"""Signs and axes that other programs rely on, against their definitions."""

import numpy as np
import pytest

import sunforce
from forces.scenario.loads import orbit_track
from tests.support import AU, miss, unit

ORBIT = {"semi_major_axis": 26560e3, "inclination": 55, "ascending_node": 140}
BALL = {"area": 10, "mass": 500}


def flown(scenario, **more):
    loaded = scenario(spacecraft=BALL, orbit=ORBIT, duration=43000, step=1000, **more)
    flight = sunforce.propagate(loaded)
    return flight, -unit(flight.accelerations["srp"])


@pytest.mark.parametrize("axis", ["d", "y", "b"])
def test_the_dyb_frame(scenario, axis):
    flight, d = flown(scenario, empirical={f"bias-sun-{axis}": 1e-9})
    y = unit(np.cross(d, flight.position))
    expected = {"d": d, "y": y, "b": np.cross(d, y)}[axis]
    assert miss(flight.accelerations["empirical"], 1e-9 * expected) < 1e-9


@pytest.mark.parametrize("wave", ["cos", "sin"])
def test_once_per_rev_terms_count_from_noon(scenario, wave):
    flight, sun = flown(scenario, empirical={f"{wave}-radial": 1e-9})
    up, pole = unit(flight.position), unit(np.cross(flight.position, flight.velocity))
    noon = unit(sun - pole * np.sum(sun * pole, axis=1, keepdims=True))
    size = np.sum(up * (noon if wave == "cos" else np.cross(pole, noon)), axis=1, keepdims=True)
    assert np.abs(flight.accelerations["empirical"] - 1e-9 * size * up).max() < 1e-12


@pytest.mark.parametrize("node", [95, 105])
def test_jason_flies_forward_under_a_positive_beta(scenario, node):
    orbit = {"semi_major_axis": 7714e3, "inclination": 90, "ascending_node": node}
    track = orbit_track(scenario(orbit=orbit, attitude={"law": "jason"}))
    beta = np.sum(unit(np.cross(track.position, track.velocity)) * track.toward_sun, axis=1)
    assert 0.01 < abs(beta[0]) < 0.2 and np.sign(beta[0]) == np.sign(node - 100)
    assert miss(track.attitude[:, :, 0], np.sign(beta[0]) * unit(track.velocity)) < 5e-3


def test_the_earths_light_is_knockes():
    up, albedo, emissivity = np.array([1, 0, 0]), 0.34 - 0.29 / 2, 0.68 + 0.18 / 2  # on the equator
    found = sunforce.face_flux("earth", 6_379_137 * up, AU * up, -up)
    assert (found.albedo, found.infrared) == pytest.approx(
        (albedo * 1361, emissivity * 1361 / 4), rel=2e-3
    )
