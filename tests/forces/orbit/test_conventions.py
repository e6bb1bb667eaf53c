"""Signs and axes that other programs rely on, against their definitions."""

import numpy as np
import pytest

import sunforce
from forces.scenario.loads import orbit_track
from tests.support import AU, C, direction, miss, unit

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


@pytest.mark.parametrize(
    ("latitude", "declination", "first", "second"),
    [(0, 0, 0, -0.5), (30, -23.44, 0.5, -0.125), (30, 23.44, -0.5, -0.125)],
)
def test_the_earths_light_is_knockes(latitude, declination, first, second):
    # The first Legendre term has its full size at the solstices, and is positive in winter.
    albedo, emissivity = 0.34 + 0.1 * first + 0.29 * second, 0.68 - 0.07 * first - 0.18 * second
    up, sun = direction(latitude, 0), direction(declination, 0)
    ground = 6_378_137 * (1 - up[2] ** 2 / 298.257)
    found = sunforce.face_flux("earth", (ground + 1000) * up, AU * sun, -up)
    assert (found.albedo, found.infrared) == pytest.approx(
        (albedo * 1361 * (up @ sun), emissivity * 1361 / 4), rel=2e-3
    )


def test_relativity_turns_the_periapsis_by_einsteins_angle(scenario):
    gm, axis, e = 3.986004415e14, 2e7, 0.5
    period = 2 * np.pi * np.sqrt(axis**3 / gm)
    orbit = {"semi_major_axis": axis, "eccentricity": e}
    flight = sunforce.propagate(
        scenario(orbit=orbit, duration=period, step=period / 400, without=["harmonics"])
    )
    r, v, push = flight.position, flight.velocity, flight.accelerations["relativity"]
    apse = np.cross(v[0], np.cross(r[0], v[0])) / gm - unit(r[0])
    rates = (np.cross(push, np.cross(r, v)) + np.cross(v, np.cross(r, push))) / gm
    turned = np.cross(apse, rates[:400].mean(axis=0) * period)[2] / e**2
    assert turned == pytest.approx(6 * np.pi * gm / (C**2 * axis * (1 - e**2)), rel=0.01, abs=0)
