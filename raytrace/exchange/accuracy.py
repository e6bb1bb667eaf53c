"""The error of a radiosity: its rays' noise, its zones' size, and the blend between its poses."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from forces.base.constants import LIGHT_SPEED, SOLAR_CONSTANT, Array
from forces.base.directions import rms_length, spiral
from forces.base.progress import Progress, in_threads, silent
from forces.grid.response import ZoneResponse
from forces.grid.table import total_wrench
from forces.spacecraft.poses import PoseBlend, distinct_poses
from forces.surface.optics import SOLAR
from forces.thermal.panel import panel_laws
from forces.thermal.patches import recoil
from raytrace.engines.depth import Depth
from raytrace.engines.tracer import Exchange, Tracer
from raytrace.exchange.fineness import Fineness
from raytrace.exchange.radiosity import Radiosity, RadiosityTracer, zoned
from raytrace.exchange.zones import zones_of
from raytrace.geometry.lattice import default_pixel, typical_width, views
from raytrace.geometry.scene import Scene

_PROBES = 48
# What is left of each comparison's difference in the radiosity itself. Zones of twice the size err
# twice as much, and a pose that is left out lies about twice as far from the others as any Sun does.
_OF_COARSE_ZONES, _OF_A_POSE_LEFT_OUT = 0.6, 0.5


def _merged_zones(source: RadiosityTracer, gains: Array) -> Array:
    """The gains that zones of twice the size would have."""
    coarse = np.zeros(gains.shape[1], int)
    coarse[source.zone] = zones_of(source.scene, source.state, 2 * source.edge)
    area = np.bincount(source.zone, source.weight)
    share = area / np.maximum(np.bincount(coarse, area), 1e-300)[coarse]
    mean = sparse.csr_array((share.astype("f4"), (coarse, np.arange(len(coarse)))))
    return np.array([(mean @ own.reshape(len(own), -1))[coarse] for own in gains]).reshape(
        gains.shape
    )


@dataclass(frozen=True)
class _LeftOut:
    """A radiosity that serves each of its own poses from the others alone."""

    whole: Radiosity

    @property
    def zones(self) -> ZoneResponse:
        return self.whole.zones

    def at(self, suns: Array) -> tuple[Array, Array]:
        weights, traced = np.zeros((len(suns), len(self.whole.suns))), self.whole.suns
        for sun, row in zip(suns, weights, strict=True):
            others = (traced != sun).any(axis=1)
            row[others] = PoseBlend(self.whole.joints, traced[others]).weights(sun[None])[0]
        return weights, np.einsum("np,pbc->nbc", weights, self.whole.unlit)


def _with_errors(
    source: RadiosityTracer, suns: Array | None, depth: Depth, progress: Progress
) -> tuple[Radiosity, Array, float]:
    """The radiosity for `suns` (None for any); its RMS errors; and the RMS force at 1 au.

    The errors (3, 2) are those of the rays, the zones and the poses, in N and in N·m.
    """
    scene, (poses, halves) = source.scene, source.halves(suns, progress)
    mean, tracer = halves.mean(axis=0), Tracer(scene, "cpu")
    scene.prepare()
    radiosity, laws = source.radiosity(poses, mean), panel_laws(scene.surfaces.panels)

    def wrenches_with(exchanges: list[Exchange], probes: Array) -> Array:
        seen = views(scene, probes, 6 * default_pixel(scene))
        tallies, wrenches = list(tracer.tallies(seen, depth)), []
        for exchange in exchanges:
            rows, patches = tracer.respond_to(seen, tallies, SOLAR, probes, exchange)
            panels = np.array([recoil(laws, own[None], SOLAR_CONSTANT)[0] for own in patches])
            wrenches.append(total_wrench(rows, panels))
        return np.array(wrenches)

    def differences(probes: Array, others: list[Exchange]) -> tuple[Array, float]:
        pieces = np.array_split(probes, min(len(probes), 8))
        wrenches = np.hstack(in_threads(partial(wrenches_with, [radiosity, *others]), pieces))
        apart = (wrenches[1:] - wrenches[0]).reshape(len(others), -1, 2, 3)
        return (apart**2).sum(axis=3).mean(axis=1), rms_length(wrenches[0][:, :3])

    probes = spiral(_PROBES) if suns is None else suns[:: len(suns) // _PROBES + 1]
    others: list[Exchange] = [
        source.radiosity(poses, own) for own in (halves[0], _merged_zones(source, mean))
    ]
    squares, force = differences(probes, others)
    variance = np.array([squares[0], _OF_COARSE_ZONES**2 * squares[1], [0.0, 0.0]])
    joints = scene.model.craft.joints
    if len(poses) > 4 and (suns is None or len(poses) < len(distinct_poses(joints, suns))):
        variance[2] = _OF_A_POSE_LEFT_OUT**2 * differences(poses, [_LeftOut(radiosity)])[0][0]
    # A few Suns may all see the spacecraft edge-on, and their force is then no fair measure.
    least = 0.2 * SOLAR_CONSTANT * typical_width(scene) ** 2 / LIGHT_SPEED
    return radiosity, np.sqrt(variance), max(force, least)


class Exchanged(NamedTuple):
    scene: Scene  # cut into zones, if it has a radiosity
    radiosity: Radiosity | None = None
    errors: Array = np.zeros(2)  # RMS, in N and N·m at 1 au
    share: float = 0.0  # the first of those over the RMS force


def exchanged(
    scene: Scene, fineness: Fineness, tolerance: float | None, suns: Array | None, depth: Depth,
    progress: Progress = silent,
) -> Exchanged:  # fmt: skip
    """The radiosity for `suns` (None for any), made finer until it suits the `tolerance`, if any."""
    while (finer := zoned(scene, fineness)) is not None:
        source = RadiosityTracer(finer, fineness)
        radiosity, errors, force = _with_errors(source, suns, depth, progress)
        total, better = np.linalg.norm(errors, axis=0), fineness
        if tolerance is not None and total[0] > 0.66 * tolerance * force:
            allowed = 0.6 * tolerance * force
            better = fineness.refined(errors[:, 0], allowed, len(radiosity.suns), tolerance)
        if better == fineness:
            return Exchanged(finer, radiosity, total, float(total[0] / force))
        fineness = better
    return Exchanged(scene)
