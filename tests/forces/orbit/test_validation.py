"""Real precise orbits: reading them, and flying against them."""

import gzip

import numpy as np
import pytest

from forces.base.time import parse_time
from forces.formats.icgem import read_icgem
from forces.formats.sinex import read_metadata
from sunforce import InputError, find_eclipses, propagate, read_sp3, validate
from tests.support import C

DAYS = {
    2002: "esa11802.eph",
    2010: "igs15904.sp3",
    2017: "igs19362.sp3c",
    2018: "COD0MGXFIN_20181260000_01D_05M_ORB.SP3",
}
GPS = {"semi_major_axis": 26560e3, "inclination": 55, "ascending_node": 40}


@pytest.fixture
def iir(data, gps):
    def fly(*names, **options):
        files, metadata = (
            [data / "orbits" / n for n in names],
            data / "orbits" / "igs_satellite_metadata.snx",
        )
        return validate(gps, files, block="IIR", metadata=metadata, **options)

    return fly


@pytest.mark.parametrize("year", DAYS)
@pytest.mark.slow
def test_gps_predictions(iir, year):
    found, cold = iir(DAYS[year]), iir(DAYS[year], without=["thermal"])
    assert len(found.arcs) >= 12 and not found.skipped
    assert (np.array(list(found.rms.values())) < [0.40, 0.13, 1.25]).all()
    assert cold.rms["along"] > 2.5 * found.rms["along"]


@pytest.mark.parametrize("year", DAYS)
def test_gps_with_scale_and_y_bias(iir, year):
    found = iir(DAYS[year], estimate=["scale", "y-bias"], fit_hours=12)
    assert max(found.rms.values()) < 0.05
    assert np.mean([arc.estimates["scale"] for arc in found.arcs]) == pytest.approx(1, abs=0.02)


def test_carrying_reaches_adhyas_figures(iir):
    found = iir("igs15904.sp3", "igs15905.sp3", carry=True)
    assert (len(found.arcs), len(found.skipped)) == (60, 20)
    assert (np.array(list(found.rms.values())) < [0.12, 0.06, 0.42]).all()


def test_the_command_compares_simpler_models(cli, data, gps):
    options = (
        "--sat",
        "G05",
        "--sat",
        7,
        "--estimate",
        "scale,y-bias",
        "--fit-hours",
        12,
        "--png",
        "e.png",
    )
    found = cli(
        "validate",
        gps,
        data / "orbits" / DAYS[2010],
        *options,
        "--compare",
        "cannonball,box-wing",
        "--json",
    ).json
    assert [(arc["satellite"], arc["start"]) for arc in found["arcs"]][1] == (
        "G05",
        "2010-07-01T12:00:00",
    )
    assert max(found["rms"].values()) < 0.05
    for other in found["comparisons"].values():
        assert len(other["arcs"]) == 4 and other["rms"] != found["rms"]


def test_jason(cli, data, tmp_path):
    lines = next((data / "orbits").glob("ssaja*")).read_text().splitlines()
    second_day = [k for k, line in enumerate(lines) if line.startswith("*")][1440]
    (tmp_path / "jason.sp3").write_text("\n".join([*lines[:second_day], "EOF"]))
    options = (
        "--gravity",
        data / "tables" / "EGM2008_120.gfc",
        "--estimate",
        "scale,drag",
        "--fit-hours",
        12,
    )
    found = cli("validate", "jason-1", "jason.sp3", *options, "--json").json
    assert len(found["arcs"]) == 2 and max(found["rms"].values()) < 0.15


@pytest.fixture
def simulated(scenario, gps, tmp_path):
    def fly(name="truth.sp3", **changes):
        options = {
            "orbit": GPS,
            "spacecraft": {"grid": gps},
            "duration": 86400,
            "step": 900,
        } | changes
        flight = propagate(scenario(time_scale="GPS", **options))
        return flight, flight.save(tmp_path / name)

    return fly


def test_fit_finds_what_was_put_in(simulated, gps):
    truth = {"scale": 1.04, "y-bias": 7e-10, "cos-cross": 2e-9, "sin-cross": -1e-9}
    terms = ["scale", "y-bias", "once-per-rev-cross"]
    found = validate(gps, simulated(empirical=truth)[1], estimate=terms, fit_hours=12)
    assert max(found.rms.values()) < 1e-3
    for arc in found.arcs:
        assert arc.estimates == pytest.approx(truth, rel=0.02)
        assert arc.estimates["scale"] == pytest.approx(1.04, abs=2e-4)


def test_simpler_models_miss_the_orbit_that_the_grid_flew(simulated, gps):
    found = validate(gps, simulated()[1], compare=["box-wing", "cannonball"])
    grid, box_wing, ball = (r.rms["along"] for r in (found, *found.comparisons.values()))
    assert grid < box_wing < ball


def test_errors_have_the_sign_and_size_of_hills_equations(simulated, gps):
    path = simulated(empirical={"bias-along": -1e-9})[1]
    arc, motion = validate(gps, path, fit_hours=0.5).arcs[0], np.sqrt(3.986004415e14 / 26560e3**3)
    angle = motion * 3600 * (arc.hours[-1] - 0.25)
    radial, along = 2 * (angle - np.sin(angle)), 4 * (1 - np.cos(angle)) - 1.5 * angle**2
    assert arc.errors[-1] == pytest.approx(np.array([radial, 0, along]) * 1e-9 / motion**2, abs=0.1)


def test_manoeuvres_and_gaps_are_reported(simulated, gps):
    flight, first = simulated(duration=129600)
    kick = flight.velocity[70] * (1 + 0.01 / 3874)
    after = {"position": flight.position[70], "velocity": kick}
    second = simulated("after.sp3", epoch=flight.epochs[70], orbit=after, duration=66600)[1]
    orbits = read_sp3(first, second)
    orbits.positions[[20, 21, *range(100, 130)]] = np.nan
    found = validate(gps, orbits)
    assert len(found.arcs) == 1 and max(found.rms.values()) < 0.02
    assert "2 epochs are missing" in found.gaps[0]["reason"]
    assert found.skipped[0]["reason"].endswith("about 0.01 m/s at 2010-07-01T17:30:00")
    assert "only 18 of 48 epochs" in found.skipped[1]["reason"]


@pytest.mark.parametrize(
    ("pattern", "scale", "epochs", "first", "satellite", "kilometres"),
    [
        ("COD0*", "GPS", 289, "2018-05-06T00:00", "G01", 26560),
        ("NGA0*", "GPS", 96, "2025-07-04T00:00", "G01", 26560),
        ("esa*", "GPS", 96, "2002-08-20T00:00", "G01", 26560),
        ("gbm*", "GPS", 288, "2015-05-05T00:00", "R01", 25510),
        ("igs15904*", "GPS", 96, "2010-07-01T00:00", "G02", 26560),
        ("igs15905*", "GPS", 96, "2010-07-02T00:00", "G02", 26560),
        ("igs19362*", "GPS", 96, "2017-02-14T00:00", "G02", 26560),
        ("ilrsa*", "UTC", 5040, "2016-03-13T00:00", "L52", 12160),
        ("ilrsb*", "UTC", 5040, "2016-03-13T00:00", "L52", 12160),
        ("ssaja*", "TAI", 14308, "2003-01-07T04:14", "L08", 7714),
    ],
)
def test_every_orbit_file_reads(data, pattern, scale, epochs, first, satellite, kilometres):
    orbits = read_sp3(next((data / "orbits").glob(pattern)))
    assert (orbits.time_scale, len(orbits.epochs), orbits.epochs[0][:16]) == (scale, epochs, first)
    position, velocity = (
        v[:, orbits.satellites.index(satellite)] for v in (orbits.positions, orbits.velocities)
    )
    assert np.linalg.norm(position, axis=1) == pytest.approx(1e3 * kilometres, rel=0.025)
    if np.isfinite(velocity).any():
        interval = orbits.times[1] - orbits.times[0]
        assert (
            np.abs(np.diff(position, axis=0) / interval - (velocity[1:] + velocity[:-1]) / 2).max()
            < 20
        )


def test_lageos_flies_as_a_cannonball(cli, data, tmp_path):
    ball = "mass = 405.38\nattitude = 'nadir'\n[materials.metal]\ndiffuse = 0.27\n"
    (tmp_path / "lageos.toml").write_text(
        ball + "[[parts]]\nshape = 'sphere'\nradius = 0.3\nsegments = 24\nmaterial = 'metal'\n"
    )
    assert cli("build", "lageos.toml", "--step", 30).code == 0
    orbits = read_sp3(next((data / "orbits").glob("ilrsb*")))
    orbits.positions[720:] = np.nan
    assert max(validate("lageos.nc", orbits, fit_hours=12).rms.values()) < 0.05


def test_metadata(data, simulated):
    metadata = read_metadata(data / "orbits" / "igs_satellite_metadata.snx")
    early, late = (
        metadata.identify("G01", parse_time(day, "GPS")) for day in ("2010-07-01", "2017-02-14")
    )
    assert early.belongs_to("IIR") and not early.belongs_to("II") and late.belongs_to("IIF")
    assert metadata.identify("G13", parse_time("2010-07-01", "GPS"))[1:] == (1080, 60, "G043")
    assert np.linalg.norm(simulated()[0].accelerations["antenna"][0]) == pytest.approx(
        77 / C / 1100
    )


def test_stale_metadata_get_a_warning(data, gps):
    orbits, metadata = (
        next((data / "orbits").glob("NGA0*")),
        data / "orbits" / "igs_satellite_metadata.snx",
    )
    with pytest.warns(UserWarning, match="metadata end in 2021"):
        validate(gps, orbits, satellites=["G05"], metadata=metadata)


def test_egm2008(data):
    field = read_icgem(data / "tables" / "EGM2008_120.gfc", 0.0)
    assert (field.degree, field.tide_system, field.radius) == (120, "tide_free", 6378136.3)
    assert field.cosine[2, 0] == pytest.approx(-4.84165e-4, rel=1e-5)


def test_bad_orbit_input(cli, data, gps, tmp_path):
    source = data / "orbits" / DAYS[2010]
    text = source.read_bytes()
    for name, content in (("cut.sp3", text[:99_999]), ("cut.sp3.gz", gzip.compress(text)[:9999])):
        (tmp_path / name).write_bytes(content)
        assert cli("validate", gps, name, "--sat", "G05").refused(name, "cut off")
    (tmp_path / "late.sp3").write_bytes(text.replace(b"*  2010", b"*  2044"))
    assert (
        cli("validate", gps, "late.sp3", "--sat", "G05").err.count("outside the Earth-orientation")
        == 1
    )
    assert cli("validate", gps, source, "--sat", "G77").refused("G77", "G01")
    assert cli("validate", gps, source).refused("--sat or --block")
    assert cli("validate", gps, source, "--block", "IIR").refused("--metadata")
    assert cli("validate", gps, source, "--sat", 5, "--fit-hours", 0.1).refused("--fit-hours")
    with pytest.raises(InputError, match="has no satellite"):
        find_eclipses(source, satellites=["X1"])
