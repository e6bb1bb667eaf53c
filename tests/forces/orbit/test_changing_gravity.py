"""The minor waves of the ocean tide, and the errors of the field that a calibration follows."""

import csv

import numpy as np
import pytest

import sunforce
from forces.base.time import parse_time
from forces.estimation.calibration.gravity_errors import _DAILY_WALK, solved_errors
from forces.orbit.accelerations.tailored import changes_at
from forces.planets.admittance import minor_waves
from forces.planets.doodson import multipliers, wave_phasors
from forces.planets.tidal_amplitudes import POTENTIAL_AMPLITUDES
from forces.spacecraft.properties import TAILORED_TERMS, CalibrationRecord, GravityCorrections

DAY = 86400.0
MAIN = {"135655": -0.05020, "145555": -0.26221, "163555": -0.12203, "165555": 0.36878}
MAIN |= {
    "235755": 0.01601,
    "245655": 0.12099,
    "255555": 0.63192,
    "273555": 0.294,
    "275555": 0.07996,
}
LOW = {
    "epoch": "2024-01-11",
    "duration": 600,
    "orbit": {"semi_major_axis": 7.2e6, "inclination": 66},
}


@pytest.mark.parametrize("order", [1, 2])
def test_with_its_minor_waves_a_tide_follows_the_sun_and_the_moon(order):
    """An ocean that answers alike at every frequency has the shape of the potential itself."""
    system = sunforce.load_scenario(LOW).system
    time = parse_time("2024-01-01", "UTC") + np.random.default_rng(0).uniform(0, 400 * DAY, 500)
    potential = 0
    for name in ("sun", "moon"):
        x, y, z = np.einsum("nij,nj->in", system.rotation(time), system.position(name, time))
        shape = (x - 1j * y) ** order * z ** (2 - order)
        potential += system.bodies[name].gm * shape / (x * x + y * y + z * z) ** 2.5

    own = {number: size for number, size in MAIN.items() if int(number[0]) == order}
    main = multipliers(own)
    minor, shares = minor_waves(main)
    arguments = system.orientation.tidal_arguments(time)
    main_tide = wave_phasors(arguments, main) @ list(own.values())
    minor_tide = wave_phasors(arguments, minor) @ shares @ list(own.values())

    def misfit(tide):
        likeness = abs(np.vdot(tide, potential)) / np.linalg.norm(tide) / np.linalg.norm(potential)
        return np.sqrt(1 - likeness**2)

    assert misfit(main_tide + minor_tide) < 0.025 < 0.06 < misfit(main_tide)


def test_an_admittance_that_is_linear_in_frequency_is_followed():
    main = multipliers(["145555", "165555"])
    minor, shares = minor_waves(main)
    # O1 and K1 answer with 1 and 2. In degrees an hour they have 13.94304 and 15.04107, and J1 15.58544.
    coefficients = np.array([1, 2]) * [MAIN["145555"], MAIN["165555"]]
    row = (minor == multipliers(["175455"])).all(axis=1)
    admittance = shares[row] @ coefficients / POTENTIAL_AMPLITUDES["175455"]
    assert admittance == pytest.approx([2 + 0.54437 / 1.09803], rel=1e-4)
    assert not (minor[:, 0] == 2).any()


def test_the_minor_waves_are_off_with_the_main_ones():
    assert "minor-tides" in sunforce.propagate(LOW).accelerations
    for switch in ("minor-tides", "ocean-tides", "tides"):
        assert "minor-tides" not in sunforce.propagate(LOW | {"without": [switch]}).accelerations


def test_the_tides_that_act_unasked_move_no_column_of_a_csv_file(tmp_path):
    flight = sunforce.propagate(LOW | {"spacecraft": {"area": 1, "mass": 100}})
    with flight.save(tmp_path / "a.csv").open() as file:
        names = [own.removesuffix("_x (m/s2)") for own in next(csv.reader(file))[9::3]]
    released = "gravity harmonics sun moon planets tides pole-tide relativity srp thermal albedo infrared drag"
    assert names[:15] == [*released.split(), "ocean-tides", "minor-tides"]


def test_the_walk_of_the_field_is_that_of_a_kalman_filter():
    rng = np.random.default_rng(1)
    times = np.array([3.0, 0.0, 0.5, 4.5, 1.0]) * DAY
    designs = rng.normal(size=(5, 7, 3))
    observed = rng.normal(size=(5, 7, 1))
    found = solved_errors(
        times, designs.swapaxes(1, 2) @ designs, designs.swapaxes(1, 2) @ observed
    )

    # Each arc's share of the prior is one more observation, that its errors are zero.
    state = np.zeros((3, 1))
    covariance = 1e9 * np.eye(3)
    before = 0.0
    for k in np.argsort(times):
        covariance = covariance + _DAILY_WALK**2 * (times[k] - before) / DAY * np.eye(3)
        design = np.vstack([designs[k], np.eye(3) / np.sqrt(5)])
        covariance = np.linalg.inv(np.linalg.inv(covariance) + design.T @ design)
        state += (
            covariance @ design.T @ (np.vstack([observed[k], np.zeros((3, 1))]) - design @ state)
        )
        before = times[k]
    assert found[times.argmax()] == pytest.approx(state, rel=1e-6)


def test_corrections_are_the_latest_after_the_fitted_days_and_the_mean_far_from_them():
    count = len(TAILORED_TERMS)
    corrections = GravityCorrections("field", (1.0,) * count, (3.0,) * count)
    record = CalibrationRecord("2024-01-01", "2024-01-09", "TAI", gravity=corrections)
    times = parse_time("2024-01-01", "TAI") + DAY * np.array([-100, 2, 6, 8, 18, 400])
    assert changes_at(record, times)[:, 7] == pytest.approx([1, 1, 2, 3, 1 + 2 / np.e, 1])
