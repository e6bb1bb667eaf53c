"""From a spacecraft to a grid or a Fourier series."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from forces.base.constants import Array
from forces.base.directions import circle, circle_angles
from forces.base.errors import InputError, argument, warn
from forces.base.side_by_side import finish_compiling
from forces.base.threads import SpareWork, thread_limit
from forces.grid.contents import Provenance
from forces.grid.face_tables import FaceTables
from forces.grid.grid import Grid, bands_for
from forces.grid.gridfile import HIGHEST_ORDER
from forces.grid.jumps import jumps_on_xz_circle
from forces.grid.lookup import distinct_nodes
from forces.grid.response import RESPONSE
from forces.grid.series import DEFAULT_ORDER, Series, fit_series
from forces.grid.table import ForceTable
from meshes.drawing import to_drawing
from meshes.spacecraft import Spacecraft
from raytrace.engines.depth import Depth, depth_for, warn_of_light_left
from raytrace.engines.tracer import craft_of
from raytrace.geometry.coincident import scene_of
from raytrace.geometry.hidden import without_hidden
from raytrace.geometry.inspection import warn_of_model
from raytrace.geometry.lattice import checked_pixel
from raytrace.sweep.jobs import Job, Outcome
from raytrace.sweep.sweep import Sweep
from raytrace.tables.accuracy import (
    AIM,
    BILINEAR_NOISE,
    DEFAULT_TOLERANCE,
    FORCE,
    Errors,
    Probes,
    choose_pixel,
    effort_for,
    estimate_errors,
    first_pixel,
    grid_probes,
    pilot_directions,
    require_affordable,
    sampling_target,
)
from raytrace.tables.creases import creases_of
from raytrace.tables.derivatives import trace_wing_response
from raytrace.tables.exchange_table import Exchanged, exchanged
from raytrace.tables.face_tracing import needs_faces, trace_faces
from raytrace.tables.gas_tables import Shadows
from raytrace.tables.jump_samples import with_jumps
from raytrace.tables.planet_tables import (
    ALONE_BANDS,
    PlanetTables,
    PlanetTracing,
    gas_shadows,
)
from raytrace.tables.sampling import KRIGED_NOISE
from raytrace.tables.settings import DEFAULT_STEP, Settings
from raytrace.tables.terms import Budget, Terms
from raytrace.tables.warm_up import start_warm_up

# A grid gets more samples if its estimated error is above this share of the tolerance, and above
# the aim by more than the leeway. Each further round has tighter targets.
_ACCEPTED = 0.88
_LEEWAY = 1.04
_TIGHTER = 0.85
_ROUNDS = 3
_PROBES = 420
_ROULETTE = 0.3  # adds a tenth to the pixels' noise, and saves a quarter of the time
# Jumps hold about 1 % of the sky. Whole traces with the pixel of direct light would cost far more there
# than they are worth.
_WIDER_AT_JUMPS = 2.0
_PIXEL_SHARE = 0.5  # of the tolerance that is left, for the error of one trace
T = TypeVar("T", bound=ForceTable)
# With no tolerance the user may want far better than the default, so fainter light is followed.
_FAINTER_WITHOUT_TOLERANCE = 10
_FAINTER_THAN_ERROR = 5  # for the trace that shows what `reflections` leaves out
_FEWEST_PROBES = 64
# A series' truncation takes this share of the tolerance, which leaves as much variance for the pixels.
_TRUNCATION_SHARE = 0.7
# A prime number of probes, shifted by these radians, shares no angle with the traced ones.
_CIRCLE_PROBES = 97
_CIRCLE_SHIFT = 0.01


class _Unswept(NamedTuple):
    """The tables that need no sweep. They fill the gaps that it leaves on the cores."""

    faces: FaceTables | None
    shadows: Shadows | None


class _Build(NamedTuple):
    """What the steps of one build share."""

    model: Spacecraft
    settings: Settings
    sweep: Sweep
    job: Job  # with the pixel and the depth
    exchange: Exchanged
    unswept: SpareWork[_Unswept]
    planet: PlanetTracing | None = None  # once the pixel is settled


def _unswept(model: Spacecraft, sweep: Sweep, settings: Settings) -> _Unswept:
    scene = sweep.scene
    faces = None
    if settings.planet_light or needs_faces(scene):
        faces = trace_faces(scene, sweep.local_tracer, exchange=bool(settings.exchange))
    # Where gas meets another shape than light does, `_with_gas_of` traces its shadows.
    has_gas = settings.planet_light and model.in_gas is None
    return _Unswept(faces, gas_shadows(scene, settings) if has_gas else None)


def _targets(settings: Settings, exchange: Exchanged, aim: float) -> Array:
    """The errors of force and torque that are left for pixels and interpolation."""
    pairs = zip(settings.tolerances, exchange.shares, strict=True)
    return np.array([sampling_target(tolerance, share, aim) for tolerance, share in pairs])


@contextmanager
def _building(
    model: Spacecraft, settings: Settings, directions: int, suns: Array | None
) -> Iterator[_Build]:
    """`suns` are all the directions that the table is to serve; None stands for the whole sphere."""
    tolerances = settings.tolerances
    has_tolerance = settings.tolerance is not None
    depth = depth_for(
        settings.reflections,
        tolerances.min() / (1 if has_tolerance else _FAINTER_WITHOUT_TOLERANCE),
    )
    if has_tolerance and (settings.pixel, settings.reflections) == (None, None):
        depth = depth._replace(roulette=_ROULETTE)
    with thread_limit(settings.threads):
        if model.traced:
            start_warm_up(exchange=bool(settings.exchange), table=True)
        scene = scene_of(without_hidden(model), open_gaps=bool(settings.exchange))
        pixel = checked_pixel(scene, settings.pixel, directions)
        if has_tolerance and settings.pixel is None:
            require_affordable(scene, tolerances)
        warn_of_model(scene, pixel)
        finish_compiling()
        sweep = Sweep(
            scene,
            settings.engine,
            settings.threads,
            settings.scheduler,
            settings.checkpoint,
            settings.progress,
        )
        spare = SpareWork(partial(_unswept, model, sweep, settings))
        with closing(sweep), closing(spare):
            exchange = Exchanged(None)
            if settings.exchange:
                exchange = exchanged(sweep, tolerances, depth, suns)
            if exchange.table is not None:
                sweep.add_exchange(exchange.table)
            job = Job(np.zeros((0, 3)), pixel, depth)
            yield _Build(model, settings, sweep, job, exchange, spare)


def _pixel_aims(build: _Build) -> Array | None:
    """The errors of one trace that the pixel is to be chosen for; None if it is settled."""
    settings = build.settings
    if settings.tolerance is None or settings.pixel is not None:
        return None
    left = _targets(settings, build.exchange, AIM) / AIM
    return np.asarray(_PIXEL_SHARE * np.minimum(left, settings.tolerances))


def _settled(build: _Build, pixel: float, bands: int) -> _Build:
    """With its pixel, for a grid of so many `bands`, or with none for a series."""
    job = build.job._replace(pixel=pixel)
    planet = None
    if build.settings.planet_light:
        planet = PlanetTracing(build.sweep, job, build.settings, bands)
        planet.trace_ahead()
    return build._replace(job=job, planet=planet)


def _chosen_pixel(build: _Build, suns: Array | None) -> float:
    if (aims := _pixel_aims(build)) is None:
        return build.job.pixel
    effort = effort_for(build.settings.tolerances)
    pixel = first_pixel(build.sweep.scene, effort)
    pilot = build.job._replace(sources=pilot_directions(suns), pixel=pixel)
    return choose_pixel(build.sweep, pilot, aims, effort)


def _warn_of_errors(build: _Build, errors: Errors, probes: Probes) -> None:
    settings = build.settings
    sweep = build.sweep
    if settings.tolerance is not None and errors.total_error > settings.tolerance:
        closer = f"a finer {argument('step')} or a higher {argument('order')}"
        causes = {
            f"the pixels; give a finer {argument('pixel')}": np.sqrt(BILINEAR_NOISE)
            * errors.pixel_error,
            f"interpolation; give {closer}": errors.interpolation_error,
            "the exchange": errors.exchange_error,
        }
        warn(
            f"the estimated error, {errors.total_error:.1e}, misses the tolerance of "
            f"{settings.tolerance:g}. Most of it is from {max(causes, key=causes.__getitem__)}. "
            f"A lower {argument('tolerance')} has a larger budget of work"
        )
    if settings.torque_tolerance is not None and errors.torque_error > settings.torque_tolerance:
        warn(
            f"the torque's estimated error, {errors.torque_error:.1e} or "
            f"{errors.absolute_torque_error:.1e} N·m, misses the tolerance of "
            f"{settings.torque_tolerance:g}. A lower {argument('torque_tolerance')} has a larger "
            "budget of work"
        )
    if settings.reflections is not None and sweep.scene.traced:
        job = build.job._replace(sources=probes.suns[::4])
        jobs = [job, job._replace(depth=depth_for(None, errors.total_error / _FAINTER_THAN_ERROR))]
        cut, whole = (sweep.wrenches(own)[:, :3] for own in sweep.run("light left over", jobs))
        warn_of_light_left(settings.reflections, cut, whole, errors.total_error)


def _with_gas_of(closed: Spacecraft, planet: PlanetTables, build: _Build) -> PlanetTables:
    """The tables, with those for gas traced on a spacecraft whose clear films are `closed`."""
    settings = build.settings
    scene = scene_of(without_hidden(closed), open_gaps=False)
    with closing(Sweep(scene, "cpu", settings.threads, progress=settings.progress)) as sweep:
        tracing = PlanetTracing(sweep, build.job._replace(depth=Depth(0)), settings)
        return tracing.with_own_gas(planet, partial(gas_shadows, scene, settings))


def _finished(
    table: T,
    build: _Build,
    errors: Errors,
    probes: Probes,
    count: int,
    sunlit: Outcome | None = None,
) -> T:
    """`table` with its planet tables, drawing and provenance."""
    model, settings, sweep, job, _, unswept, tracing = build
    _warn_of_errors(build, errors, probes)
    planet = PlanetTables()
    if tracing is not None:
        planet = tracing.tables(sunlit, lambda: unswept.result().shadows)
    if tracing is not None and model.in_gas is not None:
        planet = _with_gas_of(model.in_gas, planet, build)
    provenance = Provenance(
        source=Path(model.source).name,
        model_text=model.text,
        model_hash=model.digest,
        pixel=job.pixel,
        reflections=job.depth.reflections,
        faintest=job.depth.faintest,
        directions=count,
        engine=", ".join(sorted(sweep.engines)),
        exchange=bool(settings.exchange),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        planet_light_error=planet.light_error,
        drag_error=planet.drag_error,
        **errors._asdict(),
    )
    return replace(
        table,
        provenance=provenance,
        planet_response=planet.light,
        gas_response=planet.gas,
        planet_wrench=planet.wrench,
        face_tables=unswept.result().faces,
        drawing=to_drawing(model) if settings.geometry else None,
        wing_response=trace_wing_response(model) if model.craft.satellites else None,
    )


def _tested_grid(
    build: _Build, nodes: Outcome, bands: int, probes: Probes, noise_left: float, wider: float = 1.0
) -> tuple[Grid, Errors]:
    """`nodes` holds every node of the table, row by row. `wider` is as for `with_jumps`."""
    shape = bands + 1, 2 * bands + 1
    rows = np.ascontiguousarray(nodes.rows[:, :RESPONSE]).reshape(*shape, RESPONSE)
    patches = nodes.patches.reshape(*shape, *nodes.patches.shape[1:])
    grid = Grid(craft_of(build.sweep.scene), Provenance(), rows, patches, None, None)
    noise = float(np.sqrt(probes.noise[FORCE]))
    grid, at_jumps = with_jumps(grid, build.sweep, build.job, noise, wider)
    return grid, estimate_errors(grid, probes, at_jumps, build.exchange.errors, noise_left)


def _sampled_grid(build: _Build, bands: int) -> Grid:
    tolerances = build.settings.tolerances
    targets = partial(_targets, build.settings, build.exchange)
    budget = Budget(targets, _pixel_aims(build), effort_for(tolerances))
    terms = Terms(build.sweep, build.job, bands, budget)
    build = _settled(build, terms.pixel, ALONE_BANDS)
    wider = _WIDER_AT_JUMPS if terms.are_two else 1.0
    aimed_at = np.hypot(terms.targets, build.exchange.shares)
    accepted = np.maximum(_ACCEPTED * tolerances, _LEEWAY * aimed_at)
    for _ in range(_ROUNDS):
        reached = terms.refine()
        build.sweep.free_memory()
        samples, probes = terms.summed()
        responses = samples._replace(rows=samples.rows[:, :RESPONSE].copy())
        nodes = terms.main.at_nodes(responses, terms.main.bands)
        grid, errors = _tested_grid(build, nodes, terms.main.bands, probes, KRIGED_NOISE, wider)
        if not reached or ([errors.total_error, errors.torque_error] <= accepted).all():
            break
        if grid.jumps is not None or not terms.count_unsteady_cells():
            terms.targets = _TIGHTER * terms.targets
    sunlit = terms.main.at_nodes(samples, ALONE_BANDS)
    return _finished(grid, build, errors, probes, len(terms.main.suns), sunlit)


def build_grid(model: Spacecraft, settings: Settings) -> Grid:
    """With a tolerance and no step, only some nodes are traced, and the rest are filled in."""
    settings = settings.checked()
    bands = bands_for(DEFAULT_STEP if settings.step is None else settings.step)
    with _building(model, settings, 2 * bands**2, None) as started:
        # Cells cost next to nothing, so all their nodes are traced if those are close enough.
        is_costly = model.traced or settings.tolerances.min() < DEFAULT_TOLERANCE
        if settings.step is None and settings.tolerance is not None and is_costly:
            return _sampled_grid(started, bands)
        suns, index = distinct_nodes(bands)
        pixel = checked_pixel(started.sweep.scene, _chosen_pixel(started, None), len(suns))
        build = _settled(started, pixel, bands)
        (nodes,) = build.sweep.run("sunlight", [build.job._replace(sources=suns)])
        nodes = nodes._replace(rows=nodes.rows[index.ravel()], patches=nodes.patches[index.ravel()])
        count = int(np.clip(len(suns) // 4, _FEWEST_PROBES, _PROBES))
        spread = grid_probes(count, creases_of(build.sweep.scene).fixed)
        probing = build.job._replace(sources=spread.suns)
        probes = Probes.traced(build.sweep, probing, weights=spread.weights)
        grid, errors = _tested_grid(build, nodes, bands, probes, BILINEAR_NOISE)
        return _finished(grid, build, errors, probes, len(suns), nodes)


def build_series(model: Spacecraft, settings: Settings, order: int | None) -> Series:
    """Trace the XZ circle only. A tolerance chooses the pixel and, if none is given, the order."""
    if order is not None and not 0 <= order <= HIGHEST_ORDER:
        raise InputError(f"the order is {order}; give a whole number from 0 to {HIGHEST_ORDER}")
    checked = settings.checked()
    # A series has no tolerance unless one is asked for.
    settings = (
        checked if settings.torque_tolerance else replace(checked, tolerance=settings.tolerance)
    )
    # Four angles or more to each period of the highest harmonic.
    count = 360 * max(2, (order or 0) // 90 + 1)
    suns = circle(circle_angles(count if settings.step is None else 2 * bands_for(settings.step)))
    if jumps_on_xz_circle(model.craft.joints):
        warn(
            f"{model.source}: a joint jumps on the XZ circle, which no series can follow; build a grid"
        )
    with _building(model, settings, len(suns), suns) as started:
        build = _settled(started, _chosen_pixel(started, suns), 0)
        ((rows, patches, _),) = build.sweep.run("sunlight", [build.job._replace(sources=suns)])
        chosen = DEFAULT_ORDER if order is None else order
        craft = craft_of(build.sweep.scene)
        series = Series(craft, Provenance(), rows[:, :RESPONSE].copy(), patches, None, None, chosen)
        if order is None and settings.tolerance is not None:
            series = fit_series(series, tolerance=_TRUNCATION_SHARE * settings.tolerances.min())
        probes = Probes.traced(
            build.sweep,
            build.job._replace(sources=circle(circle_angles(_CIRCLE_PROBES) + _CIRCLE_SHIFT)),
        )
        kept = min((2 * series.order + 1) / len(suns), 1.0)
        errors = estimate_errors(series, probes, None, build.exchange.errors, kept)
        return _finished(series, build, errors, probes, len(suns))
