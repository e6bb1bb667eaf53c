"""Rievers's MESSENGER, Friso's BepiColombo and Shoemaker's check."""

import numpy as np
import pytest

from sunforce import build_grid, heat_loads, load_scenario, propagate, recover_acceleration
from tests.support import AU, EXAMPLES, C


@pytest.fixture(scope="module")
def messenger():
    return build_grid("messenger", step=5)


# True anomaly; SRP (1e-7 m/s²); largest albedo, infrared and recoil in % of it, in Tables 7 and 8.
@pytest.mark.parametrize(
    ("anomaly", "srp", "analytical", "numerical"),
    [
        (10, 8.45, [0.32, 6.68], [0.20, 3.66, 23.78]),
        (98, 5.51, [2.37, 14.10], [4.40, None, 20.43]),  # the two tables disagree on this infrared
        (189, 3.71, [0.95, 19.24], [0.77, 17.56, 18.97]),
        (279, 6.22, [6.45, 26.79], [6.11, 25.70, 21.33]),
    ],
)
def test_messenger(messenger, tmp_path, anomaly, srp, analytical, numerical):
    text = (EXAMPLES / "messenger.toml").read_text().replace("= 98 ", f"= {anomaly} ")
    (tmp_path / "case.toml").write_text(text)
    flight = propagate(load_scenario(tmp_path / "case.toml", grid=messenger))
    sizes = {name: np.linalg.norm(values, axis=1) for name, values in flight.accelerations.items()}
    assert sizes["srp"][0] == pytest.approx(1e-7 * srp, rel=5e-3)
    shares = [
        100 * sizes[name].max() / sizes["srp"].max() for name in ("albedo", "infrared", "thermal")
    ]
    assert shares[:2] == pytest.approx(analytical, abs=0.6)
    assert all(
        abs(ours - theirs) < 4 for ours, theirs in zip(shares, numerical, strict=True) if theirs
    )


@pytest.fixture(scope="module")
def year():
    return heat_loads(EXAMPLES / "bepicolombo.toml", seasons=12, drift=False)


@pytest.mark.parametrize(
    ("season", "face", "solar", "infrared", "albedo"),
    [
        (0, 0, 8509.5, 4496.1, 613.2),
        (180, 0, 4798.4, 4087.4, 557.5),
        (90, 0, 0, 390.6, 53.1),
        (0, 1, 12007.5, 4230.2, 576.9),
        (0, 2, 12007.5, 4230.2, 576.9),
        (180, 1, 5900.3, 3840.9, 523.8),
    ],
)
def test_frisos_table(year, season, face, solar, infrared, albedo):
    rows = np.abs(year.season - season) < 0.01
    assert year.solar[rows, face].max() == pytest.approx(solar, rel=0.02, abs=5)
    assert year.infrared[rows, face].max() == pytest.approx(infrared, rel=0.02)
    assert year.albedo[rows, face].max() == pytest.approx(albedo, rel=0.02)


@pytest.mark.parametrize(("season", "lesser"), [(0, 3985.0), (180, 3117.8)])
def test_the_tilted_faces_other_peak(year, season, lesser):
    rows = np.nonzero(np.abs(year.season - season) < 0.01)[0]
    brightest = rows[year.solar[rows, 1].argmax()]
    assert year.solar[brightest, 2] == pytest.approx(lesser, rel=0.02)


def test_least_sun_angles(year):
    summary = year.summary()
    assert [face["least_sun_angle"] for face in summary.values()] == pytest.approx(
        [38.2, 20.3, 20.3], abs=0.2
    )
    assert abs(summary["nadir"]["season"] - 180) == pytest.approx(38.2, abs=0.2)


def test_j2_moves_the_periapsis_through_the_year():
    # Friso: 33° in an Earth year. Half a Mercury year on, the shadow is entered that much earlier.
    held, drifting = (
        heat_loads(
            EXAMPLES / "bepicolombo.toml", faces={"nadir": [0, 0, 1]}, seasons=2, drift=drift
        )
        for drift in (False, True)
    )

    def at_periapsis(loads):
        return loads.sun_angle[np.nonzero(np.abs(loads.season - 180) < 0.01)[0][0], 0]

    assert at_periapsis(held) - at_periapsis(drifting) == pytest.approx(
        33 * 43.98 / 365.25, rel=0.03
    )


def test_loads_command(cli):
    found = cli(
        "loads", EXAMPLES / "bepicolombo.toml", "-o", "loads.csv", "--png", "loads.png", "--json"
    ).json
    table = np.genfromtxt("loads.csv", delimiter=",", names=True)
    assert found["faces"]["nadir"]["infrared"] == pytest.approx(4496.1, rel=0.02)
    assert table["infrared_nadir_Wm2"].max() == pytest.approx(found["faces"]["nadir"]["infrared"])


def test_differencing_recovers_what_was_put_in(scenario, tmp_path):
    cruise = {"central_body": "sun", "duration": 20 * 86400}
    orbit = {
        "semi_major_axis": 1.4 * AU,
        "eccentricity": 0.25,
        "frame": "ecliptic",
        "true_anomaly": 40,
    }
    ball, pushed = {"area": 60, "mass": 3000}, {"bias-cross": 4e-9}
    truth = scenario(
        orbit=orbit, spacecraft=ball | {"reflectivity": 1.5}, empirical=pushed, step=7200, **cruise
    )
    propagate(truth).save(tmp_path / "cruise.oem")
    found = recover_acceleration(
        scenario(trajectory={"file": "cruise.oem"}, spacecraft=ball, step=86400, **cruise)
    )
    plain = 1361 * (AU / found.sun_distance) ** 2 / C * 60 / 3000
    assert found.recovered[:, 0] == pytest.approx(1.5 * plain, rel=0.01)
    assert found.recovered[:, 2] == pytest.approx(4e-9, rel=0.01)
    assert np.abs(found.recovered[:, 1]).max() < 4e-11
    assert found.modelled[:, 0] == pytest.approx(plain, rel=1e-6)
