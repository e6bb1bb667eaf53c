"""From a spacecraft to a grid or a Fourier series."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from forces.base.constants import Array
from forces.base.directions import circle, circle_angles
from forces.base.errors import InputError, require_positive, warn
from forces.base.progress import Progress, checked_threads
from forces.grid.contents import Provenance
from forces.grid.grid import Grid, bands_for
from forces.grid.gridfile import HIGHEST_ORDER
from forces.grid.lookup import distinct_nodes
from forces.grid.series import DEFAULT_ORDER, Series, fit_series
from forces.grid.table import ForceTable
from meshes.drawing import to_drawing
from meshes.spacecraft import Spacecraft
from raytrace.engines.tracer import checked_reflections, craft_of
from raytrace.geometry.lattice import checked_pixel
from raytrace.geometry.scene import Scene
from raytrace.sweep import accuracy
from raytrace.sweep.jobs import Job
from raytrace.sweep.planet_tables import trace_planet_response
from raytrace.sweep.sweep import Sweep

DEFAULT_STEP = 2.0
T = TypeVar("T", bound=ForceTable)


@dataclass(frozen=True)
class Settings:
    step: float | None = None
    pixel: float | None = None
    tolerance: float | None = None
    reflections: int = 3
    engine: str = "auto"
    threads: int | None = None
    scheduler: Any = None
    exchange: bool = False
    planet_light: bool = True
    geometry: bool = True
    checkpoint: Path | None = None
    progress: Progress | None = None
    planet_poses: int | None = None


@contextmanager
def _sweeping(
    model: Spacecraft, settings: Settings, directions: int
) -> Iterator[tuple[Sweep, float]]:
    """A sweep, and the pixel that the settings call for."""
    scene, gains = Scene(model), None
    checked_reflections(settings.reflections)
    if settings.planet_poses is not None and not 8 <= settings.planet_poses <= 1000:
        raise InputError(f"planet poses is {settings.planet_poses}; give 8 to 1000")
    pixel = checked_pixel(scene, settings.pixel, directions)
    if (
        settings.tolerance is not None
        and require_positive("the tolerance", settings.tolerance) >= 1
    ):
        raise InputError("the tolerance is a share of the force; give 0.001 for 0.1 %")
    if settings.exchange:
        from raytrace.exchange.radiosity import with_exchange

        scene, gains = with_exchange(model, checked_threads(settings.threads), settings.progress)
    where = settings.engine, settings.threads, settings.scheduler, settings.checkpoint
    with closing(Sweep(scene, *where, settings.progress, gains)) as sweep:
        if settings.tolerance is not None and settings.pixel is None:
            pixel = accuracy.choose_pixel(sweep, settings.tolerance, settings.reflections)
        yield sweep, pixel


def _finished(
    table: T, model: Spacecraft, sweep: Sweep, settings: Settings, pixel: float, probes: Array
) -> T:
    """`table` with its error estimate, planet tables, drawing and provenance."""
    errors = accuracy.estimate_errors(sweep, table, Job(probes, pixel, settings.reflections))
    if settings.tolerance is not None and errors.total_error > settings.tolerance:
        warn(
            f"the estimated error, {errors.total_error:.1e}, misses the tolerance of "
            f"{settings.tolerance:g}; give a finer step or pixel"
        )
    planet = None
    if settings.planet_light:
        step = table.step if isinstance(table, Grid) else None
        planet = trace_planet_response(
            sweep, pixel, settings.reflections, step, settings.planet_poses
        )
    provenance = msgspec.structs.replace(
        table.provenance,
        source=Path(model.source).name,
        model_text=model.text,
        model_hash=model.digest,
        pixel=pixel,
        reflections=int(settings.reflections),
        engine=", ".join(sorted(sweep.engines)),
        exchange=bool(settings.exchange),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        **errors._asdict(),
    )
    drawing = to_drawing(model) if settings.geometry else None
    return replace(table, provenance=provenance, planet_response=planet, drawing=drawing)


def build_grid(model: Spacecraft, settings: Settings) -> Grid:
    bands = bands_for(DEFAULT_STEP if settings.step is None else settings.step)
    with _sweeping(model, settings, 2 * bands**2) as (sweep, pixel):
        if settings.tolerance is not None and settings.step is None:
            bands = accuracy.choose_bands(sweep, settings.tolerance, pixel, settings.reflections)
        suns, index = distinct_nodes(bands)
        checked_pixel(sweep.scene, pixel, len(suns))
        ((rows, patches, _),) = sweep.run("sunlight", [Job(suns, pixel, settings.reflections)])
        grid = Grid(craft_of(sweep.scene), Provenance(), rows[index], patches[index], None, None)
        probes = accuracy.probe_directions(int(np.clip(len(suns) // 16, 24, 256)))
        return _finished(grid, model, sweep, settings, pixel, probes)


def build_series(model: Spacecraft, settings: Settings, order: int | None) -> Series:
    """Trace the XZ circle only. A tolerance chooses the pixel and, if none is given, the order."""
    if order is not None and not 0 <= order <= HIGHEST_ORDER:
        raise InputError(f"the order is {order}; give a whole number from 0 to {HIGHEST_ORDER}")
    count = 360 * max(2, (order or 0) // 90 + 1)
    count = count if settings.step is None else 2 * bands_for(settings.step)
    with _sweeping(model, settings, count) as (sweep, pixel):
        job = Job(circle(circle_angles(count)), pixel, settings.reflections)
        ((rows, patches, _),) = sweep.run("sunlight", [job])
        chosen = DEFAULT_ORDER if order is None else order
        series = Series(craft_of(sweep.scene), Provenance(), rows, patches, None, None, chosen)
        if order is None and settings.tolerance is not None:
            series = fit_series(series, tolerance=0.8 * settings.tolerance)
        probes = circle(circle_angles(97) + 0.01)
        return _finished(series, model, sweep, settings, pixel, probes)
