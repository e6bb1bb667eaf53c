"""Completes the tables for drag with the bodies' shadows on each other, and finds their error."""

from functools import partial
from typing import NamedTuple

import numpy as np

from forces.base.constants import Array
from forces.base.directions import inner, progressive
from forces.base.threads import in_threads
from forces.grid.lookup import distinct_nodes
from forces.grid.planet_response import PlanetResponse
from forces.grid.response import STRIKE
from forces.spacecraft.poses import sample_suns
from forces.surface.gas import Gas, molecular_beams
from raytrace.engines.depth import Depth
from raytrace.engines.shading import lost_beams, surface_points
from raytrace.geometry.scene import Scene
from raytrace.sweep.jobs import Job
from raytrace.sweep.sweep import Sweep

# Steps from pole to pole, points on the surface, radians between poses, and the most poses. The
# points set the error of a single beam, which falls about as their number to the power −2/3.
_USUAL = (16, 1800, 0.25, 160)
_ROUGH = (12, 400, 0.35, 40)
# One joint needs few poses, and can afford closer nodes. Those cut the largest error, which is in a
# flow along a wing's axis, from about 5 % to under 2 %.
_FEW_POSES = 40
_CLOSER_NODES = 24
# So many, in all poses together, take some milliseconds and so fit the gaps between a sweep's runs.
_BEAMS_AT_ONCE = 700
# Joints gather the error in a few poses, which more flows are needed to find.
_JUDGED_FLOWS = 24
_JUDGED_FLOWS_WITH_JOINTS = 48
_BEAMS = 4  # in each of two independent sets
_RINGS_AND_SPOKES = (20, 24)  # of the molecular beams that those are drawn from
# Where chance has made the product small, this share of the nodes' own noise is still there.
_NOISE_KEPT = 0.1


class Shadows(NamedTuple):
    """As in a PlanetResponse."""

    pose_suns: Array
    together: Array


def trace_shadows(scene: Scene, poses: int | None, *, rough: bool) -> Shadows | None:
    """What corrects the tables of the bodies alone, in at least so many `poses`; None for one body."""
    if len(scene.corners) < 2:
        return None
    bands, count, spacing, most = _ROUGH if rough and poses is None else _USUAL
    if poses is not None and poses > most:
        spacing *= most / poses
        most = poses
    suns = sample_suns(scene.model.craft.joints, spacing, most)
    if len(suns) <= _FEW_POSES and not rough:
        bands = _CLOSER_NODES
    nodes, index = distinct_nodes(bands)
    points = surface_points(scene, count)
    pieces = np.array_split(nodes, min(len(nodes) * len(suns) // _BEAMS_AT_ONCE + 1, len(nodes)))
    lost = in_threads(partial(lost_beams, scene, points, scene.poses(suns)), pieces)
    return Shadows(suns, np.moveaxis(np.concatenate(lost, axis=1, dtype="f4")[:, index], 3, 1))


class DragTrial(NamedTuple):
    """Flows to be traced whole, each in its own pose, as two sets of beams."""

    jobs: list[Job]
    weights: Array  # (flows, 2, beams, 2)


def drag_trial(scene: Scene, pixel: float) -> DragTrial:
    count = _JUDGED_FLOWS if scene.bodies == 1 else _JUDGED_FLOWS_WITH_JOINTS
    flows = progressive(count)
    suns = progressive(7 * count)[np.random.default_rng(0).permutation(count) * 7]
    sources, weights = _beams_of(flows)
    facing = np.repeat(suns, 2 * _BEAMS, axis=0)
    job = Job(sources.reshape(-1, 3), pixel, Depth(0), suns=facing, variant=1, zones=False)
    return DragTrial([job], weights)


def drag_error(tables: PlanetResponse, sweep: Sweep, trial: DragTrial) -> float:
    """The RMS error of the force in the default gas, over all flows and poses, as a share of it.

    The product of the misses of a flow's two sets of beams holds their common part, which is what a sum
    over all beams keeps.
    """
    (job,), weights = trial
    (outcome,) = sweep.run("error of drag", [job])
    each = outcome.rows[:, STRIKE:].reshape(*weights.shape, 6)[..., :3]
    traced = np.einsum("nsmk,nsmkc->nsc", weights, each)
    looked_up = tables.respond(
        job.facing[::_BEAMS], job.sources.reshape(-1, _BEAMS, 3), weights.reshape(-1, _BEAMS, 2)
    )
    missed = looked_up[..., :3].sum(axis=1).reshape(traced.shape) - traced
    variance = inner(missed[:, 0], missed[:, 1]).mean()
    variance = max(variance, _NOISE_KEPT * inner(missed, missed).mean())
    return float(np.sqrt(variance / max(inner(traced[:, 0], traced[:, 1]).mean(), 1e-300)))


def _beams_of(flows: Array) -> tuple[Array, Array]:
    """Two sets of beams for each flow, drawn by their weight: (n, 2, m, 3) and (n, 2, m, 2)."""
    sources, weights = molecular_beams(Gas().flow(flows), *_RINGS_AND_SPOKES)
    count = _BEAMS
    chance = weights[0].sum(axis=1) / weights[0].sum()
    stops = (np.arange(count) + np.random.default_rng(1).random((len(flows), 2, count))) / count
    drawn = np.searchsorted(np.cumsum(chance), stops).clip(max=len(chance) - 1)
    flow = np.arange(len(flows))[:, None, None]
    return sources[flow, drawn], weights[flow, drawn] / (count * chance[drawn, None])
