"""Runs the commands of the README and the tutorial, and the examples."""

import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import sunforce
from tests.support import EXAMPLES, C, miss, write_obj
from tools.benchmark_set import METADATA, orbit_files
from tools.interface import interface

ROOT = EXAMPLES.parent
ON_ORBITS = ("validate", "predict", "calibrate")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NUMBER = r"[-+]?\d+\.\d*(?:e[-+]?\d+)?"


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"))


def commands(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("sunforce ")]


def run_all(cli, found):
    outcomes = [cli(*arguments, "--json") for arguments in found]
    assert outcomes and [outcome.code for outcome in outcomes] == [0] * len(outcomes), outcomes
    return {
        arguments[0]: json.loads(outcome.out)
        for arguments, outcome in zip(found, outcomes, strict=True)
    }


def test_readme_makes_and_exports_a_grid(cli, tmp_path):
    write_obj(
        tmp_path / "craft.obj",
        [[[0, 0, 0], [900, 0, 0], [0, 700, 0]], [[0, 0, 0], [0, 700, 0], [0, 0, 800]]],
    )
    found = [c for c in commands("".join(blocks("README.md", "sh"))) if c[0] not in ON_ORBITS]
    results = run_all(cli, found)
    assert (
        results["check"]["size"] == pytest.approx([0.9, 0.7, 0.8])
        and Path(results["export"]["files"][0]).exists()
    )
    names = {}
    exec("".join(blocks("README.md", "python")), names)
    traced = sunforce.trace_force("craft.toml", [1, 0, 0.5]).acceleration
    assert miss(names["grid"].acceleration([1, 0, 0.5]), traced) < 3e-3


def test_readme_validates_predicts_and_calibrates(cli, data):
    shutil.copy(METADATA, "igs_satellite_metadata.snx")
    for path in orbit_files("igs-2016")[:2]:
        shutil.copy(path, path.name)
    found = run_all(
        cli, [c for c in commands("".join(blocks("README.md", "sh"))) if c[0] in ON_ORBITS]
    )
    assert found["validate"]["rms"]["along"] < 2 and found["predict"]["epochs"] == 96
    before, after = (found["calibrate"]["held_out"][key]["along"] for key in ("before", "after"))
    assert after < 0.35 < before
    assert set(sunforce.load_model("calibrated.toml").craft.satellites) == {"G063", "G072"}


def test_the_python_pages_examples_run(cli, capsys):
    names = {}
    exec("".join(blocks("docs/python.md", "python")).replace('"gps-iir"', '"grace-fo"'), names)
    assert sunforce.compare_grids(names["grid"], sunforce.import_grid("gps.spo")).relative < 1e-6
    printed = [
        np.array(re.findall(NUMBER, own), float) for own in capsys.readouterr().out.split("]\n")
    ]
    # White paint absorbs 0.28 and scatters the rest; the sails are 4, 8 and 12 m² on 10 kg.
    sails = np.array(printed[2:5])[:, 2]
    assert sails == pytest.approx(-np.array([4, 8, 12]) * 1361 / C * (1 + 2 / 3 * 0.72) / 10)
    assert np.linalg.norm(printed[5]) == pytest.approx(1e-9)


def test_tutorial(cli):
    for text in blocks("docs/tutorial.md", "toml"):
        Path(text.split()[1]).write_text(text)
    results = run_all(cli, commands("".join(blocks("docs/tutorial.md", "sh"))))
    assert results["check"]["warnings"] == [] and results["build"]["total_error"] < 0.001
    scale, bias = results["calibrate"]["figures"]
    # The prior holds back a share of the true 2 %: the ratio of the two variances.
    expected = 1 + 0.02 * (1 - (scale["sigma"] / scale["prior_sigma"]) ** 2)
    assert scale["after"] == pytest.approx(expected, abs=0.002) and expected > 1.019
    assert bias["after"] == pytest.approx(5e-10, rel=0.1)
    printed = re.search(
        r"(?m)^mean power +([\d.]+)", (ROOT / "docs/tutorial.md").read_text("utf-8")
    )
    assert results["budget"]["mean_power"] == pytest.approx(float(printed[1]), rel=0.01)
    assert results["validate"]["rms"]["along"] > 1 and results["compare"]["relative"] < 1e-6
    assert (
        max(cli("validate", "sat.nc", "orbit.sp3", "--json").json["rms"].values()) < 5e-3
    )  # SP3 rounds to 1 mm


@pytest.mark.parametrize("page", ["docs/tutorial.md", "docs/published-table.md", "docs/drag.md"])
def test_the_forces_that_the_manual_prints_are_todays(cli, page):
    for text in blocks("docs/tutorial.md", "toml"):
        Path(text.split()[1]).write_text(text)
    shown = next(text for text in blocks(page, "text") if re.search(r"(?m)^torque", text))
    found = commands(shown.replace("$ ", "")) or commands("".join(blocks(page, "sh")))[1:]
    said = cli(*(ROOT / w if w.startswith("examples/") else w for w in found[0])).out
    for row in ("force", "torque"):
        lines = (re.search(rf"(?m)^{row} .*", text)[0] for text in (said, shown))
        now, printed = (np.array(re.findall(NUMBER, line), float) for line in lines)
        rounding = 1e-19  # of a torque that is zero
        assert np.abs(now - printed).max() <= 3e-3 * np.abs(printed).max() + rounding


def test_the_manual_names_only_flags_that_exist():
    flags = {name: set(own) for name, own in interface()["commands"].items()}
    for page in PAGES:
        text = page.read_text("utf-8")
        for arguments in commands(
            "".join(blocks(page, "sh") + blocks(page, "text")).replace("$ ", "")
        ):
            assert {word for word in arguments if word.startswith("--")} <= flags[arguments[0]], (
                page
            )
        assert set(re.findall(r"`(--[a-z-]+)", text)) <= {"--help"}.union(*flags.values()), page


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_each_page_keeps_to_its_readers(page):
    text = page.read_text("utf-8")
    if page.name != "upgrading.md":
        assert not re.search(r"\b1\.[01]\.0\b", text)
    if page.name != "architecture.md" and page.parent.name != "evidence":
        assert not re.search(r"\.\./shared|\btools[./]|meshes/|make benchmark", text)


@pytest.mark.parametrize(
    "name",
    [
        "gps",
        "messenger",
        "rosetta",
        "bepicolombo",
        "cubesat-orbit",
        "geostationary-orbit",
        "sail-orbit",
    ],
)
@pytest.mark.slow
def test_example_scenarios_run_as_their_heads_say(cli, name):
    head = (EXAMPLES / f"{name}.toml").read_text("utf-8").replace("#   sunforce", "sunforce")
    run_all(
        cli,
        [[str(ROOT / w) if w.startswith("examples/") else w for w in c] for c in commands(head)],
    )


def test_the_sensor_finds_its_angles():
    example = runpy.run_path(EXAMPLES / "sun_earth_sensor.py")
    truth = np.array([0.93, 0.84, 0.42])
    table = example["LookUpTable"]()
    assert table.recover(example["readings"](truth)) == pytest.approx(truth, abs=0.05)
    # Table 8.1 of the thesis.
    ratios = table.errors(example["noisy_readings"]()) / [8.2, 7.0]
    assert ((ratios > 0.5) & (ratios < 2)).all()


@pytest.mark.slow
def test_the_stavroudis_baffle_rejects_about_nine_tenths(tmp_path, capsys):
    runpy.run_path(EXAMPLES / "stavroudis_baffle.py")["main"](tmp_path)
    printed = capsys.readouterr().out
    assert float(re.search(r"rejection ([\d.]+)%", printed)[1]) == pytest.approx(90, abs=3)
    assert "cut-off 24.4°" in printed and (tmp_path / "temperatures.png").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
