"""Traces the tables that serve planet light and drag (see forces.grid.planet_response)."""

from dataclasses import replace

import numpy as np

from forces.base.constants import Array
from forces.grid import response
from forces.grid.lookup import distinct_nodes
from forces.grid.planet_response import PANELS, PlanetResponse
from forces.spacecraft.poses import sample_suns
from forces.surface.optics import INFRARED, SOLAR
from forces.thermal import patches as patch
from raytrace.geometry.lattice import round_down, typical_width
from raytrace.geometry.scene import Scene
from raytrace.sweep.jobs import Job, Outcome
from raytrace.sweep.sweep import Sweep

_PIXELS_ACROSS = 70
_POSE_SPACING = 0.35


def _fineness(scene: Scene, step: float | None, poses: int | None) -> tuple[int, int, Array]:
    """Steps from pole to pole for the bodies alone and together, and the Suns that pose them.

    Planet light is a few per cent of sunlight and comes from a wide disc, so coarse tables serve.
    The poses of two or more axes are many, and get their due only if the user asks.
    """
    if len(scene.corners) < 2:
        return 24, 1, np.zeros((0, 3))
    joints = scene.model.craft.joints
    if poses is not None:
        return 36, 24, sample_suns(joints, 0.02, poses)
    suns = sample_suns(joints, _POSE_SPACING, 48)
    if len(suns) <= 24 and (step or 0) <= 10:
        return 36, 24, suns
    return 24, 12, suns


def planet_columns(outcome: Outcome, panels: int) -> Array:
    rows, patches = outcome.rows, outcome.patches
    absorbed = patches[..., patch.AREA, None] * patches[..., [patch.FRONT_LIGHT, patch.BACK_LIGHT]]
    belongs = patches[..., patch.PANEL, None] == np.arange(panels)
    by_panel = np.einsum("nkp,nkf->npf", belongs, absorbed).reshape(len(rows), 2 * panels)
    push, recoil = (rows[:, first : first + 3] for first in (response.SRP, response.HEAT))
    return np.column_stack([push, recoil, rows[:, response.LIT_AREA], by_panel])


def trace_planet_response(
    sweep: Sweep, pixel: float, reflections: int, step: float | None, poses: int | None
) -> PlanetResponse:
    scene = sweep.scene
    joints, panels = scene.model.craft.joints, len(scene.surfaces.panels)
    pixel = max(pixel, round_down(typical_width(scene) / _PIXELS_ACROSS))
    grey = np.allclose(scene.coefficients(SOLAR), scene.coefficients(INFRARED), atol=1e-9)
    bands = (SOLAR,) if grey else (SOLAR, INFRARED)
    present = [int(body) for body in np.nonzero(np.bincount(scene.body))[0]]
    *steps, suns = _fineness(scene, step, poses)
    (fine, fine_index), (coarse, coarse_index) = map(distinct_nodes, steps)
    jobs = [Job(fine, pixel, reflections, band, fine, body) for body in present for band in bands]
    for sun in suns:
        facing = np.tile(sun, (len(coarse), 1))
        jobs += [Job(coarse, pixel, reflections, band, facing) for band in bands]
    traced = (planet_columns(outcome, panels) for outcome in sweep.run("planet light", jobs))

    alone = np.zeros((scene.bodies, 2, *fine_index.shape, PANELS + 2 * panels))
    for body in present:
        alone[body] = [next(traced)[fine_index] for _ in bands]
    together = np.zeros((len(suns), 2, *coarse_index.shape, alone.shape[-1]))
    apart = PlanetResponse(joints, alone, suns[:0], together[:0])
    for table, sun in zip(together, suns, strict=True):
        facing, flux = np.tile(sun, (len(coarse), 1)), np.ones((len(coarse), 1, 2))
        unshaded = apart.respond(facing, coarse[:, None], flux).swapaxes(0, 1)
        table[:] = (np.array([next(traced) for _ in bands]) - unshaded)[:, coarse_index]
    return replace(apart, pose_suns=suns, together=together)
