"""Tracing a spacecraft: single directions, grids and series."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forces.base.constants import SOLAR_CONSTANT
from forces.base.directions import circle, circle_angles, spiral, unit_vectors
from forces.base.errors import match_name, require_positive
from forces.base.files.text import PathLike
from forces.base.progress import Progress, silent
from forces.grid.grid import Grid
from forces.grid.series import Series
from forces.grid.table import Forces
from forces.orbit.attitude import keeps_sun_in_xz
from raytrace.engines.depth import depth_for
from raytrace.geometry.lattice import checked_pixel, default_pixel
from raytrace.geometry.scene import Scene
from raytrace.sweep import build
from raytrace.sweep.direct import traced_values
from raytrace.sweep.repainting import Repainter
from raytrace.sweep.variations import UNCERTAINTIES, Sensitivity, vary
from sunforce._models import ModelLike, as_model, loaded_model


def trace_force(
    model: ModelLike,
    sun: ArrayLike,
    *,
    flux: float = SOLAR_CONSTANT,
    pixel: float | None = None,
    reflections: int | None = None,
    engine: str = "auto",
    exchange: bool = True,
) -> Forces:
    """Forces traced directly for one Sun vector in body axes, or for an array of them."""
    suns, flux = unit_vectors(sun), require_positive("the flux", flux, or_zero=True)
    model = loaded_model(model)
    values = traced_values(model, suns.reshape(-1, 3), flux, pixel, reflections, engine, exchange)
    values = values.reshape(*suns.shape[:-1], 13)
    return Forces.from_wrenches(
        values[..., :6], values[..., 6:12], values[..., 12], np.asarray(model.mass)
    )


def build_grid(
    model: ModelLike,
    *,
    step: float | None = None,
    pixel: float | None = None,
    tolerance: float | None = None,
    reflections: int | None = None,
    engine: str = "auto",
    threads: int | None = None,
    scheduler: Any = None,
    exchange: bool = True,
    planet_light: bool = True,
    planet_poses: int | None = None,
    geometry: bool = True,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Grid:
    """Trace every Sun direction, `step` degrees apart (default 2), with `pixel` in metres.

    `tolerance`, a share of the RMS force, chooses whichever of the two is not given. `scheduler` is
    a Dask address or client. `planet_light` adds the tables for albedo, infrared and drag, and
    `geometry` the mesh for reports. `planet_poses` makes those tables finer, in so many poses of
    the joints. Finished work is kept in the file `checkpoint`, which a later
    call resumes from; delete it once the grid is saved. `progress` gets (stage, done, total).
    """
    settings = build.Settings(
        step, pixel, tolerance, reflections, engine, threads, scheduler, exchange, planet_light,
        geometry, Path(checkpoint) if checkpoint else None, progress, planet_poses,
    )  # fmt: skip
    return build.build_grid(loaded_model(model), settings)


def build_series(model: ModelLike, *, order: int | None = None, **options: Any) -> Series:
    """Trace only the Sun directions in the XZ plane, and fit a Fourier series (default order 89).

    `options` are those of `build_grid`; a `tolerance` chooses the order if none is given.
    """
    if options.get("checkpoint"):
        options["checkpoint"] = Path(options["checkpoint"])
    return build.build_series(loaded_model(model), build.Settings(**options), order)


def sensitivity(
    model: ModelLike,
    *,
    sun: ArrayLike | None = None,
    flux: float = SOLAR_CONSTANT,
    pixel: float | None = None,
    reflections: int | None = None,
    exchange: bool = True,
    uncertainties: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> list[Sensitivity]:
    """What an error in each material figure, the mass and the flux would do, largest first.

    Changes are RMS over `sun`; by default over the XZ circle under yaw steering, or else the sphere.
    `uncertainties` replaces the usual size of an error, as {"absorptivity": 0.01}.
    """
    model = as_model(model)
    scene = Scene(model)
    usual = (
        circle(circle_angles(36) + 0.05)
        if keeps_sun_in_xz(scene.model.craft.attitude)
        else spiral(48)
    )
    suns = usual if sun is None else unit_vectors(sun).reshape(-1, 3)
    sizes = {
        match_name(name, UNCERTAINTIES, "the figure"): require_positive(name, size)
        for name, size in (uncertainties or {}).items()
    }
    pixel = checked_pixel(
        scene, 2 * default_pixel(scene) if pixel is None else pixel, 100 * len(suns)
    )
    flux, depth = require_positive("the flux", flux), depth_for(reflections, 1e-3)
    return vary(Repainter(model, suns, pixel, depth, exchange), flux, sizes, progress or silent)
