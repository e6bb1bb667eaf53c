"""The manual's figures from real orbits: python -m tools.real_orbits [SECTION ...]

Residuals are in centimetres, as radial / cross-track / along-track.
"""

import time
import warnings
from collections import defaultdict
from functools import cache
from typing import Any

import numpy as np

import sunforce
from forces.base.constants import LIGHT_SPEED, SOLAR_CONSTANT
from forces.base.directions import circle, inner, rtn_axes
from forces.orbit.accelerations.ecom import SHADOW_RULES
from tools.benchmark_set import BLOCKS, DATA, METADATA, orbit_files
from tools.timing import print_row, run_sections

_ECOM = {"hours": 72, "fit_hours": 48, "estimate": ["ecom"]}
# The first day that a calibration does not see.
_SPLITS = {"gps-iir": "2016-07-20", "gps-iif": "2016-07-20", "galileo-foc": "2019-04-12"}
_LOW_ORBITS = {"jason-1": "ssaja*", "sentinel-3": "ssas3a*", "sentinel-6": "ssas6a*"}
_SENTINEL_MESH = DATA.parent / "cases" / "low-orbit" / "sentinel-6-mesh.toml"
_WEATHER = DATA / "tables" / "space_weather_2002_2025.csv.gz"
_EARTH_SPIN = 7.292115e-5
# Radians after a day: 0.2 mas of the pole and 50 µs of UT1, as the IGS states for its predictions
# (second-hand).
_ORIENTATION_ERRORS = np.array([9.7e-10, 9.7e-10, 50e-6 * _EARTH_SPIN])
_grid = cache(sunforce.build_grid)


@cache
def _block(name: str) -> dict[str, Any]:
    block, folder, _ = BLOCKS[name]
    return {"sp3": sunforce.read_sp3(*orbit_files(folder)), "block": block, "metadata": METADATA}


def _cm(figures: dict[str, float] | None) -> str:
    return " / ".join(f"{100 * x:.1f}" for x in figures.values()) if figures else ""


def _predicted(result: Any, eclipse: bool) -> str:
    arcs = [arc for arc in result.arcs if arc.eclipse == eclipse and arc.predicted]
    return f"{_cm(sunforce.Validation('', '', arcs).predicted_median)} ({len(arcs)})"


def ecom() -> None:
    """The median RMS of 24 predicted hours after a fit of 48, with each block's model and with none."""
    print_row(
        "model",
        "all arcs",
        "in sunlight (arcs)",
        "in eclipse",
        "no model, in sunlight",
        "in eclipse",
    )
    for name in BLOCKS:
        found, bare = (
            sunforce.validate(_grid(name), **_block(name), **_ECOM, without=off)
            for off in ([], ["srp", "thermal"])
        )
        print_row(
            name,
            _cm(found.predicted_median),
            *(_predicted(own, dark) for own in (found, bare) for dark in (False, True)),
        )


def shadow() -> None:
    """The same on arcs with an eclipse, for each choice of the ECOM terms that are off in shadow."""
    print_row("model", *SHADOW_RULES)
    for name in ("gps-iir", "gps-iif", "galileo-foc", "glonass-m"):
        dark = {
            arc.satellite
            for arc in sunforce.validate(_grid(name), **_block(name), every=48).arcs
            if arc.eclipse
        }
        options = _block(name) | _ECOM | {"satellites": sorted(dark), "every": 48}
        if dark:
            print_row(
                name,
                *(
                    _predicted(
                        sunforce.validate(
                            _grid(name), **options, environment={"ecom_shadow": rule}
                        ),
                        True,
                    )
                    for rule in SHADOW_RULES
                ),
            )


def plain() -> None:
    """Arcs of 12 hours on the first three days: with the state fitted over 2, and with a scale fitted too."""
    print_row("model", "state only", "with scale and Y-bias over 12 hours", "mean scale")
    for name in BLOCKS:
        options = _block(name) | {"sp3": orbit_files(BLOCKS[name][1])[:3]}
        fitted = sunforce.validate(
            _grid(name), **options, fit_hours=12, estimate=["scale", "y-bias"]
        )
        scale = np.median([arc.estimates["scale"] for arc in fitted.arcs])
        print_row(
            name,
            _cm(sunforce.validate(_grid(name), **options).rms),
            _cm(fitted.rms),
            f"{scale:.3f}",
        )


_WIDE = {"uncertainty": {"absorptivity": 0.2, "specularity": 0.2}, "thermal": "none"}


def _common_keys(craft: Any) -> dict[str, Any]:
    transmitters = [{"power": own.power, "direction": own.direction} for own in craft.transmitters]
    return {"mass": craft.mass, "attitude": craft.attitude, "transmitters": transmitters}


def _box_wing(grid: Any) -> dict[str, Any]:
    """The model of a box-wing that is fitted to the grid."""
    faces = sunforce.fit_box_wing(grid).faces
    wings = {"wings": {"axis": [0, 1, 0], "normal": [0, 0, 1]}}
    return _common_keys(grid.craft) | {
        "name": f"a box-wing of {grid.craft.name}",
        "joints": wings if any(face.joint for face in faces) else {},
        "materials": {
            f.name: {"specular": f.specular, "diffuse": f.diffuse * (1 - 1e-9), **_WIDE}
            for f in faces
        },
        "parts": [
            {"cells": [{"area": f.area, "normal": f.normal}], "material": f.name}
            | ({"joint": "wings"} if f.joint else {})
            for f in faces
        ],
        "radiators": [
            {"name": r.name, "power": 0, "normal": r.normal, "uncertainty": r.uncertainty}
            for r in grid.craft.radiators
        ],
    }


def _simpler_models(name: str) -> dict[str, tuple[dict[str, Any], list[str]]]:
    """A box-wing and a cannonball that are fitted to the grid, each with what its calibration holds."""
    grid = _grid(name)
    suns = circle(np.linspace(0, np.pi, 90))
    area = -inner(grid.force(suns), suns).mean() * LIGHT_SPEED / SOLAR_CONSTANT
    ball = {
        "materials": {"black": {"absorptivity": 1, **_WIDE}},
        "parts": [
            {
                "shape": "sphere",
                "radius": np.sqrt(area / np.pi),
                "segments": 32,
                "material": "black",
            }
        ],
    }
    return {
        "box-wing": (_box_wing(grid), []),
        "cannonball": (_common_keys(grid.craft) | ball, ["specularity"]),
    }


def calibration() -> None:
    """Plain `validate` on later days, before and after a calibration on the earlier ones."""
    print_row("model", "kind", "before", "after")
    for name, day in _SPLITS.items():
        for kind, (model, hold) in ({"traced": (name, [])} | _simpler_models(name)).items():
            better = sunforce.calibrate(model, **_block(name), end=day, hold=hold, hold_out=0).model
            first = _grid(name) if kind == "traced" else model
            print_row(
                name,
                kind,
                *(
                    _cm(sunforce.validate(own, **_block(name), start=day).rms)
                    for own in (first, better)
                ),
            )


def _low_orbit(name: str, drag: str) -> dict[str, Any]:
    environment = {"gravity": {"degree": 70}, "drag": {"model": drag, "file": _WEATHER}}
    return {"sp3": next((DATA / "orbits").glob(_LOW_ORBITS[name])), "environment": environment}


def _low_models() -> list[tuple[str, Any]]:
    return [*((name, name) for name in _LOW_ORBITS), ("sentinel-6", _SENTINEL_MESH)]


def low() -> None:
    """Arcs of 12 hours, fitted whole with a scale and a drag factor."""
    print_row("model", "drag", "RMS", "mean scale", "mean drag factor")
    for name, model in _low_models():
        for drag in ("constant", "sentman"):
            options = _low_orbit(name, drag) | {"fit_hours": 12, "estimate": ["scale", "drag"]}
            found = sunforce.validate(_grid(model), **options)
            means = (
                np.mean([arc.estimates[term] for arc in found.arcs]) for term in ("scale", "drag")
            )
            print_row(found.name, drag, _cm(found.rms), *(f"{own:.3f}" for own in means))


def grace() -> None:
    """GFZ's rapid orbits of GRACE-FO 2, in arcs of 3 hours that are fitted whole with a drag factor."""
    print_row("drag", "RMS", "mean drag factor")
    for drag in ("constant", "sentman"):
        environment = {"drag": {"model": drag, "file": _WEATHER}}
        options = {"hours": 3, "fit_hours": 3, "estimate": ["drag"], "environment": environment}
        found = sunforce.validate(
            _grid("grace-fo"), sorted((DATA / "grace-fo").glob("*.sp3.gz")), **options
        )
        print_row(drag, _cm(found.rms), np.mean([arc.estimates["drag"] for arc in found.arcs]))


def low_calibration() -> None:
    """The last three tenths of each orbit, with a drag factor for each arc, before and after."""
    print_row("model", "before", "after", "CPU s")
    for name, model in [*_low_models(), ("sentinel-6", _box_wing(_grid(_SENTINEL_MESH)))]:
        start = time.process_time()
        found = sunforce.calibrate(model, **_low_orbit(name, "sentman"), hold_out=0.3, threads=1)
        figures = (_cm(own and own.rms) for own in (found.before, found.after))
        print_row(found.model.name, *figures, time.process_time() - start)


def _prediction_errors(found: Any, truth: Any, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Each satellite's RMS radial, cross and along: as it is, and with errors of the Earth's orientation."""
    rows = np.searchsorted(truth.times, found.times - 1)
    growth = np.linspace(0, 1, len(rows))[:, None]
    errors = {}
    for k, name in enumerate(found.satellites):
        true = truth.positions[rows, truth.column(name)]
        velocity = np.gradient(true, found.interval, axis=0) + np.cross([0, 0, _EARTH_SPIN], true)
        axes = rtn_axes(np.hstack([true, velocity]))[[0, 2, 1]]
        missed = found.positions[:, k] - true
        turned = missed + np.cross(growth * rng.normal(size=3) * _ORIENTATION_ERRORS, true)
        errors[name] = np.array(
            [np.sqrt(np.mean(inner(axes, own) ** 2, axis=1)) for own in (missed, turned)]
        )
    return {name: own for name, own in errors.items() if np.isfinite(own).all()}


def prediction() -> None:
    """`predict auto` of each of the last days from the seven before it: medians over satellites and days."""
    print_row(
        "orbits",
        "satellites",
        "count",
        "RMS",
        "with errors of orientation",
        "within twice",
        "CPU s",
    )
    rng = np.random.default_rng(0)
    for folder, block, first in (("igs-2016", None, 7), ("wum-2019", "FOC", 5)):
        files = orbit_files(folder)
        groups = defaultdict(list)
        start = time.process_time()
        for day in range(first, len(files)):
            options = {"metadata": METADATA, "block": block, "threads": 1}
            found = sunforce.predict("auto", files[max(day - 7, 0) : day], **options)
            truth = sunforce.read_sp3(files[day])
            dark = {own.satellite for own in sunforce.find_eclipses(truth) if own.body == "earth"}
            for name, own in _prediction_errors(found, truth, rng).items():
                is_within = np.linalg.norm(own[0]) < 2 * found.fits[name]["expected_error"]
                groups["in eclipse season" if name in dark else "in sunlight"].append(
                    [*own.ravel(), is_within]
                )
        seconds = (time.process_time() - start) / (len(files) - first)
        for kind, rows in groups.items():
            medians = (
                " / ".join(f"{100 * x:.2f}" for x in own)
                for own in np.median(rows, axis=0)[:6].reshape(2, 3)
            )
            print_row(folder, kind, len(rows), *medians, f"{np.mean(rows, axis=0)[6]:.0%}", seconds)


SECTIONS = {
    f.__name__: f
    for f in (prediction, ecom, shadow, plain, calibration, low, grace, low_calibration)
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", sunforce.SunforceWarning)
    run_sections(SECTIONS)
