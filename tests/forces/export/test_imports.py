"""Other programs' tables as grids."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from sunforce import compare_grids, export_grid, import_grid, load_grid, propagate
from tests.support import C, direction, keys, miss, random_directions, rms


def test_jwst_survives_a_round_trip(data, tmp_path):
    source = data / "tables" / "JWST-10cm1R.spo"
    records = np.loadtxt(source, skiprows=31, max_rows=1369)
    suns, first = direction(records[:, 1], records[:, 0]), import_grid(source, mass=6000)
    again = import_grid(export_grid(first, "spad", tmp_path / "again.spo").files[0])
    # The table repeats the poles and ±180° with its own pixel noise; a grid has one value there.
    inner = (np.abs(records[:, :2]) < [180, 90]).all(axis=1)
    for grid in (first, again):
        assert miss(grid.force(suns[inner]) * C / 1361, records[inner, 2:5]) < 1e-8
        assert miss(grid.force(suns) * C / 1361, records[:, 2:5]) < 0.01
    assert np.abs(first.torque(suns[inner]) * C / 1361 - records[inner, 6:9]).max() < 1e-8
    assert again.mass == 6000


def test_basilisk_cube_survives_a_round_trip(data, tmp_path):
    source = data / "tables" / "basilisk_cube_lookup.xml"
    suns, forces, _ = (
        np.array([[float(value.text) for value in item] for item in group])
        for group in ElementTree.parse(source).getroot()
    )
    first = import_grid(source, mass=10)
    again = import_grid(export_grid(first, "basilisk", tmp_path / "again.xml").files[0])
    assert rms(first.force(suns) - forces) < 2e-3 * rms(forces)
    assert compare_grids(first, again).relative < 1e-10
    assert np.abs(first.torque(suns) - again.torque(suns)).max() < 1e-10 * rms(forces)


def test_ucl_spiral_points(cli, data):
    source = data / "tables" / "ucl_spiral_points.csv"
    assert cli("import", source, "-o", "ucl.nc").refused("--mass")
    assert cli("import", source, "-o", "ucl.nc", "--mass", 1100, "--flux", 1368).code == 0
    rows = np.loadtxt(source, delimiter=",", skiprows=1)
    found = load_grid("ucl.nc").acceleration(direction(rows[:, 0], rows[:, 1]), 1368)
    assert rms(found - rows[:, 2:5]) < 2e-3 * rms(found)
    assert cli("force", "ucl.nc", "--sun", 1, 0, 0, "--json").json["torque"] == [None] * 3


@pytest.mark.parametrize(
    ("kind", "name"),
    [("surfer", "a_y.grd"), ("spad", "a.spo"), ("basilisk", "a.xml"), ("csv", "a.csv")],
)
def test_our_own_exports_come_back(cli, lopsided, kind, name):
    assert cli("export", lopsided, "--format", kind, "-o", name).code == 0
    assert cli("import", name, "-o", "back.nc", "--json").json["step"] == 5
    assert cli("compare", lopsided, "back.nc", "--json").json["relative"] < 1e-8
    Path(name).write_bytes(Path(name).read_bytes()[:-3000])
    assert kind == "csv" or cli("import", name, "-o", "back.nc").refused(name, "cut off")


def ball_table(path, sign=-1.0, count=400):
    suns = random_directions(count)
    angles = np.degrees([np.arcsin(suns[:, 2]), np.arctan2(suns[:, 1], suns[:, 0])]).T
    np.savetxt(
        path,
        np.hstack([angles, sign * 1e-7 * suns]),
        delimiter=",",
        header="lat,lon,acc_x,acc_y,acc_z",
    )


def test_a_scattered_table_flies(tmp_path):
    ball_table(tmp_path / "ball.csv")
    import_grid(tmp_path / "ball.csv", mass=50, attitude="nadir").save(tmp_path / "ball.nc")
    orbit = {"position": [1.495978707e11, 0, 0], "velocity": [0, 3e4, 0]}
    text = keys(
        epoch="2020-01-01",
        duration=60,
        central_body="sun",
        orbit=orbit,
        spacecraft={"grid": "ball.nc"},
    )
    (tmp_path / "s.toml").write_text(text)
    assert miss(propagate(tmp_path / "s.toml").accelerations["srp"][0], [1e-7, 0, 0]) < 1e-3


def test_a_wrong_sign_or_a_partial_table_is_caught(cli):
    ball_table("ball.csv", +1.0)
    assert cli("import", "ball.csv", "-o", "a.nc", "--mass", 1).refused(
        "toward the Sun", "--reverse"
    )
    assert cli("import", "ball.csv", "-o", "a.nc", "--mass", 1, "--reverse").code == 0
    ball_table("few.csv", count=8)
    assert cli("import", "few.csv", "-o", "a.nc", "--mass", 1).refused("no point within")


def test_compare_measures_a_known_difference(lopsided, tmp_path):
    heavier = import_grid(export_grid(lopsided, "spad", tmp_path / "a.spo").files[0], mass=500)
    with pytest.warns(UserWarning, match="masses differ"):
        found = compare_grids(lopsided, heavier)
    assert (found.scale, found.relative) == pytest.approx((0.8, 0.2))
