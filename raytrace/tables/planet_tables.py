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
from raytrace.tables.gas_tables import Shadows, drag_error, drag_trial, trace_shadows
from raytrace.tables.planet_error import light_trial, planet_light_error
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


def _from_grid(sunlit: Outcome, panels: int) -> tuple[Array, Array]:
    """The tables for sunlight and for gas, from a result at all nodes of a grid."""
    bands = round((np.sqrt(8 * len(sunlit.rows) + 1) - 3) / 4)
    nodes = node_directions(ALONE_BANDS)
    corners, weights = bilinear_weights(nodes.reshape(-1, 3), bands)
    place = np.unique(distinct_nodes(bands)[1], return_index=True)[1]
    used, at = np.unique(place[corners], return_inverse=True)
    sunlit = sunlit._replace(rows=sunlit.rows[used], patches=sunlit.patches[used])
    near = Weights(at.reshape(corners.shape), weights)
    light = near.of(_all_light_columns(sunlit, panels)).reshape(*nodes.shape[:2], -1)
    gas = _gas_columns(near.of(sunlit.rows)).reshape(*nodes.shape[:2], 2, -1)
    return light, np.moveaxis(gas, 2, 0)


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


class PlanetTracing:
    """Lays out the jobs for one scene's tables, and makes the tables from them."""

    def __init__(self, sweep: Sweep, job: Job, settings: Settings, grid_bands: int = 0) -> None:
        """`job` is that of sunlight. A grid of `grid_bands` may spare a rigid spacecraft some tracing."""
        scene = sweep.scene
        self._sweep = sweep
        self._panels = len(scene.surfaces.panels)
        self._uses_grid = scene.bodies == 1 and grid_bands >= ALONE_BANDS
        sparse = (settings.step, settings.pixel, settings.planet_poses) == (None, None, None)
        rough = _is_rough(settings)
        across = _SPARSE_PIXELS_ACROSS if sparse else _PIXELS_ACROSS
        pixel = max(job.pixel, round_down(typical_width(scene) / across))
        faintest = job.depth.faintest
        faintest = _SPARSE_FAINTEST if sparse and faintest else _FAINTER * faintest
        coarse = Job(job.sources, pixel, job.depth._replace(faintest=faintest), scene.bands)

        samples = _ALONE_SAMPLES if scene.traced and (sparse or rough) else None
        wanted = [(int(body), band) for body in np.unique(scene.body) for band in scene.bands]
        self._wanted = wanted[self._uses_grid :]
        self._nodes = {
            body: _Nodes(ALONE_BANDS, samples, creases_of(scene, body))
            for body in dict(self._wanted)
        }
        traced = {body: nodes.traced for body, nodes in self._nodes.items()}
        self._alone = [
            coarse._replace(sources=traced[body], bands=(band,), suns=traced[body], body=body)
            for body, band in self._wanted
        ]
        self._suns, self._posed = _poses(scene, settings.planet_poses, sparse=sparse, rough=rough)
        sources = self._posed.traced
        self._together = [
            coarse._replace(sources=sources, suns=np.tile(sun, (len(sources), 1)))
            for sun in self._suns
        ]
        judging = job._replace(pixel=max(job.pixel, round_down(pixel / 2)))
        self._light_trial = light_trial(scene, judging)
        self._drag_trial = drag_trial(scene, judging.pixel)

    def trace_ahead(self) -> None:
        drag = self._drag_trial.jobs if self._sweep.scene.model.in_gas is None else []
        self._sweep.trace_ahead([self._alone, self._together, drag, self._light_trial])

    def _bodies_alone(self, sunlit: Outcome | None) -> list[PlanetResponse]:
        """The tables for light, for its torque and for gas of each body by itself."""
        scene = self._sweep.scene
        shape = (scene.bodies, 2, ALONE_BANDS + 1, 2 * ALONE_BANDS + 1)
        light = np.zeros((*shape, 2 * PANELS + 2 * self._panels))
        gas = np.zeros((*shape, PANELS))
        if self._uses_grid and sunlit is not None:
            light[0], gas[0] = _from_grid(sunlit, self._panels)
        outcomes = self._sweep.run("planet light", self._alone) if self._alone else []
        for (body, band), outcome in zip(self._wanted, outcomes, strict=True):
            nodes = self._nodes[body]
            light[body, band:] = nodes.table(_all_light_columns(outcome, self._panels)[:, None])
            if band == SOLAR:
                gas[body] = nodes.table(_gas_columns(outcome.rows))
        return [
            _apart(scene, light[..., PANELS:].copy(), wrenches=False),
            _apart(scene, light[..., :PANELS].copy(), wrenches=True),
            _apart(scene, gas, wrenches=True),
        ]

    def _corrected(
        self, alone: PlanetResponse, columns: Callable[[Outcome], Array], outcomes: list[Outcome]
    ) -> PlanetResponse:
        """A table of light, with what the bodies do to each other in the `outcomes` of the poses."""
        corrections = []
        for job, outcome in zip(self._together, outcomes, strict=True):
            count = len(job.sources)
            traced = columns(outcome).reshape(count, len(job.bands), -1)
            unshaded = alone.respond(job.facing, job.sources[:, None], np.ones((count, 1, 2)))
            corrections.append(self._posed.table(traced - unshaded))
        return replace(alone, pose_suns=self._suns, together=np.array(corrections, "f4"))

    def _with_gas(
        self, tables: PlanetTables, alone: PlanetResponse, shadows: Callable[[], Shadows | None]
    ) -> PlanetTables:
        if self._together:
            self._sweep.progress("drag", 0, 1)
        gas = alone
        if (shaded := shadows()) is not None:
            gas = replace(alone, **shaded._asdict())
            self._sweep.progress("drag", 1, 1)
        return tables._replace(gas=gas, drag_error=drag_error(gas, self._sweep, self._drag_trial))

    def tables(self, sunlit: Outcome | None, shadows: Callable[[], Shadows | None]) -> PlanetTables:
        """Those for light, and those for gas unless it meets another shape than light does.

        `sunlit` is the grid's result at all its nodes, row by row. `shadows` gives the `gas_shadows`.
        """
        light, wrench, gas = self._bodies_alone(sunlit)
        if self._together:
            outcomes = self._sweep.run("planet light", self._together)
            light = self._corrected(light, partial(_light_columns, panels=self._panels), outcomes)
            wrench = self._corrected(wrench, _wrench_columns, outcomes)
        tables = PlanetTables(light, wrench=wrench)
        if self._sweep.scene.model.in_gas is None:
            tables = self._with_gas(tables, gas, shadows)
        error = planet_light_error(light, self._sweep, self._light_trial)
        return tables._replace(light_error=error)

    def with_own_gas(
        self, tables: PlanetTables, shadows: Callable[[], Shadows | None]
    ) -> PlanetTables:
        """Another scene's `tables`, with those for gas of this one."""
        return self._with_gas(tables, self._bodies_alone(None)[2], shadows)
