"""ECOM, the statistics of a validation, and predicted orbits."""

from pathlib import Path

import numpy as np
import pytest
from astropy_iers_data import IERS_A_FILE, IERS_B_FILE

import sunforce
from forces.estimation import prediction
from forces.estimation.frame_errors import with_frame_errors
from sunforce import InputError, SunforceWarning, predict, propagate, read_sp3, validate
from tests.forces.orbit import peer
from tests.support import C, miss, part, unit
from tools.benchmark_set import METADATA, orbit_files

ORBIT = {"semi_major_axis": 26560e3, "inclination": 55, "ascending_node": 85, "true_anomaly": 30}
BALL = {"area": 10, "mass": 500}
ECOM = {"D0": -3e-9, "Y0": 5e-10, "B0": 1e-9, "Bc": -2e-9, "Bs": 7e-10}


@pytest.mark.parametrize(
    "term", ["D0", "Y0", "B0", "Dc", "Ys", "Bc", "Bs", "B1c", "B1s", "D2c", "D2s", "D4s"]
)
def test_each_ecom_term_has_its_axis_and_argument(scenario, term):
    orbit = ORBIT | {"ascending_node": 140}
    flight = propagate(
        scenario(spacecraft=BALL, orbit=orbit, duration=43000, step=1000, empirical={term: 1e-9})
    )
    push, up = flight.accelerations["srp"], unit(flight.position)
    d, pole = -unit(push), unit(np.cross(flight.position, flight.velocity))
    y, origin = unit(np.cross(d, up)), d if term[1].isdigit() else np.cross([0, 0, 1], pole)
    angle = np.arctan2(np.sum(np.cross(origin, up) * pole, axis=1), np.sum(origin * up, axis=1))
    wave = {"0": np.cos, "c": np.cos, "s": np.sin}[term[-1]](
        angle * (int(term[1]) if term[1].isdigit() else 1)
    )
    size = 1e-9 * wave * np.linalg.norm(push, axis=1) / (1361 / C / 50)
    expected = size[:, None] * {"D": d, "Y": y, "B": np.cross(d, y)}[term[0]]
    assert np.abs(flight.accelerations["empirical"] - expected).max() < 2e-12


@pytest.mark.parametrize(
    ("rule", "left"), [("all", 0), ("db", 2**2), ("d", 2**2 + 4**2), ("none", 1 + 2**2 + 4**2)]
)
def test_the_terms_that_stay_on_in_shadow(scenario, rule, left):
    terms = {"D0": 1e-9, "Y0": 2e-9, "B0": 4e-9}
    flight = propagate(
        scenario(
            spacecraft=BALL,
            orbit=ORBIT,
            duration=43000,
            step=500,
            empirical=terms,
            ecom_shadow=rule,
        )
    )
    sizes = np.linalg.norm(flight.accelerations["empirical"], axis=1) ** 2
    assert sizes[flight.sunlit == 0] / sizes[0] * 21 == pytest.approx(left, rel=2e-3)


@pytest.fixture
def days(scenario, gps, tmp_path):
    def made(count, name="G05", **changes):
        craft = {"grid": gps, "id": name}
        options = {
            "orbit": ORBIT | {"ascending_node": 40},
            "spacecraft": craft,
            "empirical": ECOM,
        } | changes
        flight = propagate(
            scenario(time_scale="GPS", duration=86400 * count - 900, step=900, **options)
        )
        return flight.save(tmp_path / f"{name}-{count}.sp3")

    return made


def test_formal_errors_match_the_scatter_of_noisy_fits(days, gps):
    orbits, scores = read_sp3(days(8)), []
    orbits.positions[:] += np.random.default_rng(0).normal(0, 0.02, orbits.positions.shape)
    found = validate(gps, orbits, hours=24, fit_hours=24, estimate=["ecom"])
    for arc in found.arcs:
        scores += [(arc.estimates[term] - value) / arc.sigma[term] for term, value in ECOM.items()]
    assert len(scores) == 40 and 0.65 < np.std(scores) < 1.4 and found.predicted is None


def test_overlapping_arcs_and_their_statistics(days, gps, cli):
    files = days(3), days(3, "G07", empirical={"bias-along": 2e-10}), days(3, "G09")
    span = "--start", "2010-07-01T06:00", "--end", "2010-07-03T06:00", "--every", 12, "--hours", 24
    options = "--sat", "5,7,9", "--fit-hours", 18, "--estimate", "ecom", "--png", "a.png", "--json"
    found = cli("validate", gps, *files, *span, *options).json
    assert [arc["start"][8:13] for arc in found["arcs"][:3]] == ["01T06", "01T18", "02T06"]
    along = np.array([arc["predicted"]["along"] for arc in found["arcs"]])
    assert found["predicted"]["along"] == pytest.approx(np.sqrt(np.mean(along**2)))
    assert found["predicted_median"]["along"] == pytest.approx(np.median(along))
    assert found["median"]["radial"] == pytest.approx(
        np.median([arc["rms"]["radial"] for arc in found["arcs"]])
    )
    assert found["satellites"]["G05"]["predicted"]["along"] < 0.005 < found["predicted"]["along"]
    assert [own["satellite"] for own in found["outliers"]] == ["G07"] * 3
    assert "this satellite" in found["outliers"][0]["reason"]
    kept = [arc["rms"]["along"] for arc in found["arcs"] if arc["satellite"] != "G07"]
    expected = np.sqrt(np.mean(np.square(kept)))
    assert found["rms_without_outliers"]["along"] == pytest.approx(expected)


def test_an_arc_whose_epochs_are_absent_is_named(days, gps):
    path = days(2)
    head, *epochs = path.read_text().split("\n*")
    head = head.replace("    192 ", "    144 ", 1)
    path.write_text("\n*".join([head, *epochs[:48], *epochs[96:]]))
    found = validate(gps, path, satellites=["G05"])
    assert len(found.arcs) == 3
    assert [own["start"][:13] for own in found.skipped] == ["2010-07-01T12"]


def test_a_satellite_of_unknown_accuracy_is_named(data, gps):
    options = {"metadata": METADATA, "end": "2016-07-10T12:00"}
    with pytest.warns(SunforceWarning, match="accuracy of G04 as unknown"):
        validate(gps, orbit_files("igs-2016")[0], satellites=["G04"], **options)


def test_terms_that_cannot_be_told_apart_are_named(days, gps):
    with pytest.warns(SunforceWarning, match="'y-bias' and 'Y0' cannot be told apart"):
        validate(gps, days(1), fit_hours=12, estimate=["y-bias", "Y0"])


def test_a_prediction_continues_the_orbit_and_orekit_reads_it(days, gps, cli):
    files = days(2), days(1, "G07")
    found = cli("predict", gps, *files, "--sat", "G05,G07", "-o", "next.sp3", "--json").json
    assert (found["start"][:16], found["epochs"], found["satellites"]) == (
        "2010-07-03T00:00",
        96,
        ["G05"],
    )
    assert found["skipped"][0]["satellite"] == "G07" and "gap" in found["skipped"][0]["reason"]
    ours, truth = read_sp3("next.sp3"), read_sp3(days(3))
    assert ours.predicted.all() and np.abs(ours.positions - truth.positions[192:]).max() < 0.01
    assert cli("validate", gps, "next.sp3").refused("no observed position")
    kit = peer.start().orekit
    source = kit.data.DataSource(str(Path("next.sp3").resolve()))
    theirs = (
        kit.files.sp3.SP3Parser()
        .parse(source)
        .getSatellites()
        .get("G05")
        .getSegments()
        .get(0)
        .getCoordinates()
    )
    assert theirs.size() == 96
    assert miss(list(theirs.get(95).getPosition().toArray()), ours.positions[-1, 0]) < 1e-12


def test_a_manoeuvre_keeps_a_satellite_out_of_a_prediction(days, gps):
    orbits = read_sp3(days(2))
    orbits.positions[100:, 0, 2] += 0.005 * 900 * np.arange(92)
    with pytest.raises(InputError, match=r"no satellite can be predicted \(manoeuvre"):
        predict(gps, orbits)


def test_auto_gives_each_block_its_model_and_lists_the_rest(data):
    options = {
        "satellites": ["G05", "G08", "C11"],
        "metadata": METADATA,
        "hours": 72,
        "fit_hours": 48,
    }
    with pytest.warns(SunforceWarning, match="no bundled model fits C11"):
        found = validate("auto", orbit_files("wum-2019")[:3], estimate=["ecom"], **options)
    assert [arc.mass for arc in found.arcs] == [1080, 1633] and "BDS" in found.skipped[0]["reason"]
    assert found.predicted["radial"] < 0.05 and found.predicted["along"] < 0.3


def test_lag_needs_no_planet_tables(scenario, model):
    craft = model(part("plate", "silicon-array", size=[1, 1]), attitude="sun-pointing")
    grid = sunforce.build_grid(craft, step=30, planet_light=False).save(
        Path(craft.source).with_name("g.nc")
    )
    flight = propagate(
        scenario(
            spacecraft={"grid": grid},
            orbit=ORBIT,
            duration=43000,
            without=["albedo", "infrared", "drag"],
        )
    )
    recoil = np.linalg.norm(flight.accelerations["thermal"], axis=1)
    assert recoil[(flight.sunlit == 0).argmax()] > 0.05 * recoil[0]


def test_a_week_of_real_orbits_teaches_the_fit_and_its_error(data, tmp_path):
    files, names = orbit_files("igs-2016"), ["G01", "G05", "G12", "G24"]
    found = predict("auto", files[:7], satellites=names, metadata=METADATA)
    truth = read_sp3(files[7])
    apart = found.positions - truth.positions[:, [truth.column(name) for name in names]]
    errors = np.sqrt(np.mean(np.sum(apart**2, axis=2), axis=0))
    expected = np.array([found.fits[name]["expected_error"] for name in names])
    assert np.median(errors) < 0.07 and 0.4 < np.median(errors / expected) < 2
    lines = found.save(tmp_path / "a.sp3").read_text().splitlines()
    exponents = next(line for line in lines if line.startswith("++"))[9:].split()[:4]
    assert 2.0 ** np.array(exponents, int) / 1e3 == pytest.approx(expected, rel=0.5)
    plain = predict("auto", files[:7], satellites=["G05"], metadata=METADATA, fit_hours=48)
    assert (plain.fits["G05"]["method"], round(plain.fits["G05"]["hours"])) == ("plain", 48)


def test_a_burn_days_ago_leaves_the_positions_after_it(scenario, gps, tmp_path):
    def burn(seconds, position, velocity):
        return 2e-6 * np.exp(-(((seconds[:, None] - 40000) / 3000) ** 2)) * unit(velocity)

    craft = {"grid": gps, "id": "G05"}
    keys = {
        "time_scale": "GPS",
        "step": 900,
        "orbit": ORBIT | {"ascending_node": 40},
        "spacecraft": craft,
    }
    past, whole = (
        propagate(scenario(duration=86400 * n - 900, **keys), forces=[burn]) for n in (3, 4)
    )
    with pytest.warns(SunforceWarning, match="G05: manoeuvre.*only its positions from"):
        found = predict(gps, past.save(tmp_path / "a.sp3"))
    assert (
        np.abs(found.positions - read_sp3(whole.save(tmp_path / "b.sp3")).positions[-96:]).max()
        < 0.05
    )


@pytest.mark.parametrize("series", [None, IERS_A_FILE], ids=["final", "rapid"])
def test_a_prediction_finds_the_series_of_orientation_that_its_orbits_have(days, gps, series):
    """The two differ by 44 µs on 2016-07-21, which is 9 cm of the orbit."""
    keys = {"epoch": "2016-07-18"} | ({"earth_orientation": series} if series else {})
    past, whole = (read_sp3(days(count, **keys)) for count in (3, 4))
    found = predict(gps, past)
    assert np.abs(found.positions - whole.positions[-96:]).max() < 0.01
    assert found.earth_orientation == ("rapid" if series else "final")


def test_a_turn_that_all_satellites_share_is_found(days, gps, monkeypatch):
    planes = [ORBIT | {"ascending_node": 60 * k + 40, "true_anomaly": 100 * k} for k in range(6)]
    orbits = read_sp3(*(days(3, f"G0{k + 1}", orbit=own) for k, own in enumerate(planes)))
    # The second day's file is turned by 3 cm.
    turn = np.outer(np.arange(288) // 96 == 1, [3e-10, -2e-10, 1e-9])
    displaced = np.cross(turn[:, None], orbits.positions)
    orbits.positions[:] += displaced
    fits = {}

    def watched(*arguments):
        fits.update(with_frame_errors(*arguments))
        return fits

    monkeypatch.setattr(prediction, "with_frame_errors", watched)
    options = {"environment": {"earth_orientation": IERS_B_FILE}, "hours": 1}
    result = predict(gps, orbits, satellites=orbits.satellites, **options)
    assert result.earth_orientation == "given"
    for k, fit in enumerate(fits.values()):
        rotation = fit.arc.forces.dynamics.system.rotation(fit.times)
        due = -np.einsum("nij,nkj,nk->ni", fit.arc.axes, rotation, displaced[:, k])
        found = fit.shared_errors[max(fit.shared_errors)]
        # A turn of all three days alike is a change of the orbits, so only the step can be seen.
        step_found, step_due = (own[96] - own[95] for own in (found, due))
        assert miss(step_found, step_due) < 0.3
