"""The error of the tables for planet light, against whole traces with fresh paths of exchange."""

from dataclasses import replace
from functools import partial

import numpy as np

from forces.base.constants import LIGHT_SPEED, Array
from forces.base.directions import inner, progressive, rotated
from forces.base.threads import in_threads, thread_limit
from forces.grid import response
from forces.grid.exchange import exchange_wrench
from forces.grid.planet_response import PANELS, PUSH, RECOIL, PlanetResponse
from forces.surface.optics import INFRARED, LAMBERT, SOLAR
from forces.thermal import patches as patch
from forces.thermal.panel import emitted_shares, panel_laws
from raytrace.exchange.packets import WHOLE
from raytrace.exchange.walls import walls_of
from raytrace.geometry.scene import Scene
from raytrace.sweep.jobs import Job, Outcome
from raytrace.sweep.sweep import Sweep

# In each band. Joints gather the error in a few poses, which more beams are needed to find.
_BEAMS = 20
_BEAMS_WITH_JOINTS = 48
_POINTS = 1000  # of exchange, for each beam; their noise is about 1 % of the force


def _traced_force(scene: Scene, outcome: Outcome) -> Array:
    """Per unit flux, with each patch of a panel pushing along its own normal."""
    rows, patches, _ = outcome
    shares = emitted_shares(panel_laws(scene.surfaces.panels))[
        patches[..., patch.PANEL].astype(int)
    ]
    emitted = np.einsum("nka,nkae->nke", patches[..., patch.FRONT_LIGHT : patch.AREA], shares)
    pushes = patches[..., patch.FRONT_PUSH :].reshape(*patches.shape[:2], 2, 6)[..., :3]
    linear = rows[:, response.SRP : response.SRP + 3] + rows[:, response.HEAT : response.HEAT + 3]
    return np.asarray(linear + np.einsum("nke,nkec->nc", emitted, pushes))


def _looked_up_force(scene: Scene, columns: Array, poses: Array) -> Array:
    """As the propagator takes it, with each panel pushing along its mean normal."""
    force = columns[:, PUSH : PUSH + 3] + columns[:, RECOIL : RECOIL + 3]
    for k, (panel, shares) in enumerate(
        zip(scene.surfaces.panels, emitted_shares(panel_laws(scene.surfaces.panels)), strict=True)
    ):
        net = (
            columns[:, PANELS + 2 * k : PANELS + 2 * k + 2] @ shares @ [1.0, -1.0 * panel.open_back]
        )
        normal = rotated(poses[:, panel.body, :9].reshape(-1, 3, 3), np.array(panel.normal))
        force -= LAMBERT / LIGHT_SPEED * net[:, None] * normal
    return np.asarray(force)


def light_trial(scene: Scene, job: Job) -> list[Job]:
    """Beams to be traced whole, each in its own pose: one job for each band."""
    beams = _BEAMS if scene.bodies == 1 else _BEAMS_WITH_JOINTS
    sources = progressive(2 * beams).reshape(2, beams, 3)
    suns = progressive(2 * beams)[np.random.default_rng(0).permutation(2 * beams)].reshape(2, -1, 3)
    return [
        job._replace(sources=sources[band], bands=(band,), suns=suns[band], variant=1, zones=False)
        for band in (SOLAR, INFRARED)
    ]


def _fresh_exchange(sweep: Sweep, job: Job) -> Array:
    """Two independent estimates (2, beams, 3) of its force per unit flux."""
    if sweep.exchange is None:
        return np.zeros((2, *job.sources.shape))
    shooter = replace(sweep.exchange.sunlight, walls=walls_of(sweep.scene, job.bands[0]))
    sources = np.repeat(job.sources, 2, axis=0)
    poses = np.repeat(sweep.scene.poses(job.facing), 2, axis=0)
    with thread_limit(1):  # the bands have the threads already
        rows, _ = shooter.rows(WHOLE, sources, np.arange(len(sources)), _POINTS, poses)
    return np.asarray(exchange_wrench(rows, 1.0)[:, :3].reshape(-1, 2, 3).swapaxes(0, 1))


def planet_light_error(tables: PlanetResponse, sweep: Sweep, trial: list[Job]) -> float:
    """The RMS error for light from one direction, in any pose and either band, as a share of its force."""
    scene = sweep.scene
    outcomes = sweep.run("error of planet light", trial)
    exchanges = in_threads(partial(_fresh_exchange, sweep), trial)
    missed = 0.0
    size = 1e-300
    for band, job in enumerate(trial):
        beams = len(job.sources)
        traced = _traced_force(scene, outcomes[band]) + exchanges[band]
        flux = np.broadcast_to(np.eye(2)[band], (beams, 1, 2))
        columns = tables.respond(job.facing, job.sources[:, None], flux)[:, band]
        first, second = _looked_up_force(scene, columns, scene.poses(job.facing)) - traced
        # The product holds none of the paths' noise, and is not trusted below its own scatter.
        products = inner(first, second)
        missed += max(products.mean(), products.std() / np.sqrt(beams))
        size += inner(*traced).mean()
    return float(np.sqrt(missed / size))
