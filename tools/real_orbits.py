"""The manual's figures from real orbits: python -m tools.real_orbits [SECTION ...]

Residuals are in centimetres, as radial / cross-track / along-track.
"""

import warnings
from functools import cache
from typing import Any

import numpy as np

import sunforce
from forces.base.constants import LIGHT_SPEED, SOLAR_CONSTANT
from forces.base.directions import circle, inner
from forces.orbit.accelerations.ecom import SHADOW_RULES
from tools.benchmark_set import BLOCKS, DATA, METADATA, orbit_files
from tools.timing import print_row, run_sections

_ECOM = {"hours": 72, "fit_hours": 48, "estimate": ["ecom"]}
# The first day that a calibration does not see.
_SPLITS = {"gps-iir": "2016-07-20", "gps-iif": "2016-07-20", "galileo-foc": "2019-04-12"}
_LOW_ORBITS = {
    "jason-1": ("ssaja*", 150, 15),
    "sentinel-3": ("ssas3a*", 70, 6),
}  # F10.7 and Ap, assumed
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


def _simpler_models(name: str) -> dict[str, tuple[dict[str, Any], list[str]]]:
    """A box-wing and a cannonball that are fitted to the grid, each with what its calibration holds."""
    grid, suns = _grid(name), circle(np.linspace(0, np.pi, 90))
    craft, wide = (
        grid.craft,
        {"uncertainty": {"absorptivity": 0.2, "specularity": 0.2}, "thermal": "none"},
    )
    common = {
        "mass": craft.mass,
        "attitude": craft.attitude,
        "joints": {"wings": {"axis": [0, 1, 0], "normal": [0, 0, 1]}},
        "transmitters": [
            {"power": own.power, "direction": own.direction} for own in craft.transmitters
        ],
    }
    faces = sunforce.fit_box_wing(grid).faces
    box_wing = {
        "materials": {
            f.name: {"specular": f.specular, "diffuse": f.diffuse * (1 - 1e-9), **wide}
            for f in faces
        },
        "parts": [
            {"cells": [{"area": f.area, "normal": f.normal}], "material": f.name}
            | ({"joint": "wings"} if f.joint else {})
            for f in faces
        ],
        "radiators": [
            {"name": r.name, "power": 0, "normal": r.normal, "uncertainty": r.uncertainty}
            for r in craft.radiators
        ],
    }
    area = -inner(grid.force(suns), suns).mean() * LIGHT_SPEED / SOLAR_CONSTANT
    ball = {
        "materials": {"black": {"absorptivity": 1, **wide}},
        "parts": [
            {
                "shape": "sphere",
                "radius": np.sqrt(area / np.pi),
                "segments": 32,
                "material": "black",
            }
        ],
        "joints": {},
    }
    return {"box-wing": (common | box_wing, []), "cannonball": (common | ball, ["specularity"])}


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


def _low_orbit(name: str, tides: bool, drag: str) -> dict[str, Any]:
    pattern, f107, ap = _LOW_ORBITS[name]
    environment = {
        "gravity": {"file": DATA / "tables" / "EGM2008_120.gfc"},
        "drag": {"model": drag, "f107": f107, "ap": ap},
    }
    environment |= {"ocean_tides": DATA / "tables" / "fes2004_Cnm-Snm-8x8.dat"} if tides else {}
    return {"sp3": next((DATA / "orbits").glob(pattern)), "environment": environment}


def low() -> None:
    """Arcs of 12 hours, fitted whole with a scale and a drag factor."""
    print_row("model", "ocean tides", "drag", "RMS", "mean scale", "mean drag factor")
    for name in _LOW_ORBITS:
        for tides, drag in ((False, "constant"), (True, "constant"), (True, "sentman")):
            found = sunforce.validate(
                _grid(name),
                **_low_orbit(name, tides, drag),
                fit_hours=12,
                estimate=["scale", "drag"],
            )
            means = (
                f"{np.mean([arc.estimates[term] for arc in found.arcs]):.3f}"
                for term in ("scale", "drag")
            )
            print_row(name, tides, drag, _cm(found.rms), *means)


def low_calibration() -> None:
    """The last three tenths of each orbit, with a drag factor for each arc, before and after."""
    for name in _LOW_ORBITS:
        found = sunforce.calibrate(name, **_low_orbit(name, True, "sentman"), hold_out=0.3)
        print_row(name, *(_cm(own and own.rms) for own in (found.before, found.after)))


SECTIONS = {f.__name__: f for f in (ecom, shadow, plain, calibration, low, low_calibration)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", sunforce.SunforceWarning)
    run_sections(SECTIONS)
