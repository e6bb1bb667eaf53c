"""Traces the tables that serve planet light and drag (see forces.grid.planet_response).

Planet light is a few per cent of sunlight and comes from a wide disc, so coarse tables serve. Unless
the user sets a step or a pixel, only some of their nodes are traced.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from forces.base.constants import Array
from forces.grid import response
from forces.grid.kriging import Kriging, Weights
from forces.grid.lookup import bilinear_weights, distinct_nodes, node_directions
from forces.grid.planet_response import PANELS, PlanetResponse
from forces.spacecraft.poses import sample_suns
from forces.surface.optics import SOLAR
from forces.thermal import patches as patch
from raytrace.geometry.lattice import round_down, typical_width
from raytrace.geometry.scene import Scene
from raytrace.sweep.jobs import Job, Outcome
from raytrace.sweep.sweep import Sweep
from raytrace.tables.creases import Creases, creases_of
from raytrace.tables.gas_tables import Shadows, drag_error, trace_shadows
from raytrace.tables.planet_error import planet_light_error
from raytrace.tables.sampling import first_nodes
from raytrace.tables.settings import Settings

# Tables are sparse unless the user sets a step, a pixel or the poses, and rough beyond this step.
_ROUGH_STEP = 10.0
_PIXELS_ACROSS = 70
_SPARSE_PIXELS_ACROSS = 50
_SPARSE_FAINTEST = 0.05
_POSE_SPACING = 0.35  # rad
_SPARSE_POSE_SPACING = 0.42
_MOST_POSES = 48
ALONE_BANDS = 36
_ALONE_SAMPLES = 250
_FAINTER = 10  # times more light is dropped than for sunlight, since the force is so much smaller
_NUGGET = 1e-6
_RING_NODES = 18  # from pole to pole, on each plane of the body axes
# The tables of the bodies together, as steps from pole to pole and as the samples of a sparse one.
# One joint needs up to _FEW_POSES. More poses get the coarser table, so that the work stays alike.
_FINE = (24, 240)
_COARSE = (12, 80)
_FEW_POSES = 24
_MOST_SPARSE_POSES = 28
_CLOSEST_POSES = 0.02  # rad


class _Nodes:
    """A table's nodes, and those of them that are traced."""

    def __init__(self, bands: int, count: int | None, creases: Creases | None = None) -> None:
        nodes, self._index = distinct_nodes(bands)
        self.traced = nodes
        self._near = None
        if count is not None:
            chosen = first_nodes(bands, count, bands // _RING_NODES or 1)
            points = nodes
            if creases is not None:
                points = np.hstack([nodes, np.abs(creases.cosines(nodes, posed=False))])
            self.traced = nodes[chosen]
            self._near = Kriging(points[chosen]).weights(points, _NUGGET)

    def table(self, values: Array) -> Array:
        """(band, latitude, longitude, columns) from the traced (n, band, columns)."""
        if self._near is not None:
            values = self._near.of(values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
        return np.moveaxis(values[self._index], 2, 0)


def _poses(scene: Scene, count: int | None, *, sparse: bool, rough: bool) -> tuple[Array, _Nodes]:
    """The Suns that pose the bodies together, and the nodes of their tables.

    The poses of two or more axes are many, and get their due only if the user asks.
    """
    joints = scene.model.craft.joints
    if len(scene.corners) < 2:
        return np.zeros((0, 3)), _Nodes(1, None)
    if count is not None:
        return sample_suns(joints, _CLOSEST_POSES, count), _Nodes(_FINE[0], None)
    suns = sample_suns(joints, _SPARSE_POSE_SPACING if sparse else _POSE_SPACING, _MOST_POSES)
    bands, samples = _FINE if len(suns) <= _FEW_POSES and not rough else _COARSE
    if sparse:
        return suns[:_MOST_SPARSE_POSES], _Nodes(bands, samples)
    return suns, _Nodes(bands, None)


def _light_columns(outcome: Outcome, panels: int) -> Array:
    rows = outcome.rows
    push, recoil = (rows[:, first : first + 3] for first in (response.SRP, response.HEAT))
    return np.column_stack(
        [push, recoil, rows[:, response.LIT_AREA], patch.absorbed_light(outcome.patches, panels)]
    )


def _wrench_columns(outcome: Outcome) -> Array:
    return np.asarray(outcome.rows[:, [*range(response.SRP, response.SRP + 6), response.LIT_AREA]])


def _all_light_columns(outcome: Outcome, panels: int) -> Array:
    return np.hstack([_wrench_columns(outcome), _light_columns(outcome, panels)])


def _gas_columns(rows: Array) -> Array:
    """(n, 2, PANELS): the wrench of the molecules that strike, and that of those that leave."""
    wrenches = rows[:, response.STRIKE :].reshape(-1, 2, 6)
    return np.concatenate(
        [wrenches, np.repeat(rows[:, None, [response.LIT_AREA]], 2, axis=1)], axis=2
    )


def _apart(scene: Scene, alone: Array, *, wrenches: bool) -> PlanetResponse:
    craft = scene.model.craft
    centre = np.array(craft.center_of_mass) if wrenches else None
    return PlanetResponse(craft.joints, alone, np.zeros((0, 3)), alone[:0, :, :2, :3], centre)


def _from_grid(sunlit: Outcome | None, panels: int) -> tuple[Array, Array] | None:
    """The tables for sunlight and for gas, from a result at all nodes of a grid that is fine enough."""
    bands = 0 if sunlit is None else round((np.sqrt(8 * len(sunlit.rows) + 1) - 3) / 4)
    if sunlit is None or bands < ALONE_BANDS:
        return None
    nodes = node_directions(ALONE_BANDS)
    corners, weights = bilinear_weights(nodes.reshape(-1, 3), bands)
    place = np.unique(distinct_nodes(bands)[1], return_index=True)[1]
    used, at = np.unique(place[corners], return_inverse=True)
    sunlit = sunlit._replace(rows=sunlit.rows[used], patches=sunlit.patches[used])
    near = Weights(at.reshape(corners.shape), weights)
    light = near.of(_all_light_columns(sunlit, panels)).reshape(*nodes.shape[:2], -1)
    gas = _gas_columns(near.of(sunlit.rows)).reshape(*nodes.shape[:2], 2, -1)
    return light, np.moveaxis(gas, 2, 0)


def _bodies_alone(
    sweep: Sweep, job: Job, samples: int | None, sunlit: Outcome | None
) -> list[PlanetResponse]:
    """The tables for light, for its torque and for gas of each body by itself, in the bands of `job`."""
    scene = sweep.scene
    panels = len(scene.surfaces.panels)
    shape = (scene.bodies, 2, ALONE_BANDS + 1, 2 * ALONE_BANDS + 1)
    light = np.zeros((*shape, 2 * PANELS + 2 * panels))
    gas = np.zeros((*shape, PANELS))
    wanted = [(int(body), band) for body in np.unique(scene.body) for band in job.bands]
    if scene.bodies == 1 and (known := _from_grid(sunlit, panels)) is not None:
        light[0], gas[0] = known
        wanted = wanted[1:]
    nodes = {body: _Nodes(ALONE_BANDS, samples, creases_of(scene, body)) for body in dict(wanted)}
    jobs = [
        job._replace(sources=nodes[body].traced, bands=(band,), suns=nodes[body].traced, body=body)
        for body, band in wanted
    ]
    outcomes = sweep.run("planet light", jobs) if jobs else []
    for (body, band), outcome in zip(wanted, outcomes, strict=True):
        light[body, band:] = nodes[body].table(_all_light_columns(outcome, panels)[:, None])
        if band == SOLAR:
            gas[body] = nodes[body].table(_gas_columns(outcome.rows))
    return [
        _apart(scene, light[..., PANELS:].copy(), wrenches=False),
        _apart(scene, light[..., :PANELS].copy(), wrenches=True),
        _apart(scene, gas, wrenches=True),
    ]


def _together(
    alone: list[PlanetResponse], sweep: Sweep, job: Job, suns: Array, nodes: _Nodes
) -> list[PlanetResponse]:
    """The tables for light and for its torque, with what the bodies do to each other under `suns`."""
    if not len(suns):
        return alone
    sources = nodes.traced
    facing = [np.tile(sun, (len(sources), 1)) for sun in suns]
    outcomes = sweep.run(
        "planet light", [job._replace(sources=sources, suns=own) for own in facing]
    )
    panels = len(sweep.scene.surfaces.panels)
    layouts: list[Callable[[Outcome], Array]] = [
        partial(_light_columns, panels=panels),
        _wrench_columns,
    ]
    corrected = []
    for tables, columns in zip(alone, layouts, strict=True):
        corrections = []
        for own, outcome in zip(facing, outcomes, strict=True):
            traced = columns(outcome).reshape(len(sources), len(job.bands), -1)
            unshaded = tables.respond(own, sources[:, None], np.ones((len(sources), 1, 2)))
            corrections.append(nodes.table(traced - unshaded))
        corrected.append(replace(tables, pose_suns=suns, together=np.array(corrections, "f4")))
    return corrected


class PlanetTables(NamedTuple):
    light: PlanetResponse | None = None
    gas: PlanetResponse | None = None
    light_error: float | None = None
    drag_error: float | None = None
    wrench: PlanetResponse | None = None


def _is_rough(settings: Settings) -> bool:
    return (settings.step or 0) > _ROUGH_STEP


def gas_shadows(scene: Scene, settings: Settings) -> Shadows | None:
    return trace_shadows(scene, settings.planet_poses, rough=_is_rough(settings))


def trace_planet_tables(
    sweep: Sweep,
    job: Job,
    settings: Settings,
    sunlit: Outcome | None,
    shadows: Callable[[], Shadows | None],
) -> PlanetTables:
    """`sunlit` is the sweep's own result at all nodes of a grid, row by row, if there is one.

    It serves as it is for a spacecraft with no joints. `shadows` gives the scene's `gas_shadows`.
    """
    scene = sweep.scene
    sparse = (settings.step, settings.pixel, settings.planet_poses) == (None, None, None)
    rough = _is_rough(settings)
    across = _SPARSE_PIXELS_ACROSS if sparse else _PIXELS_ACROSS
    pixel = max(job.pixel, round_down(typical_width(scene) / across))
    faintest = _SPARSE_FAINTEST if sparse and job.depth.faintest else _FAINTER * job.depth.faintest
    coarse = Job(job.sources, pixel, job.depth._replace(faintest=faintest), scene.bands)

    samples = _ALONE_SAMPLES if scene.traced and (sparse or rough) else None
    *alone, gas = _bodies_alone(sweep, coarse, samples, sunlit)
    suns, nodes = _poses(scene, settings.planet_poses, sparse=sparse, rough=rough)
    light, wrench = _together(alone, sweep, coarse, suns, nodes)
    if len(suns):
        sweep.progress("drag", 0, 1)
    if (shaded := shadows()) is not None:
        gas = replace(gas, **shaded._asdict())
        sweep.progress("drag", 1, 1)
    judging = job._replace(pixel=max(job.pixel, round_down(pixel / 2)))
    errors = planet_light_error(light, sweep, judging), drag_error(gas, sweep, judging.pixel)
    return PlanetTables(light, gas, *errors, wrench)
