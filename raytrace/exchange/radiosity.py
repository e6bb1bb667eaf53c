"""Exchange in the force: all that follows from a watt leaving each zone of surface.

Whatever is absorbed on the way is sent on at once by the blanket or panel law, so each path closes
its own balance. The gains depend on the pose but not on the light, and serve a whole sweep.

Most of the exchange is within one rigid body, and is traced once with many rays. Fewer rays are
then traced in each pose, and again with the bodies far apart; their difference is what the bodies
do to each other.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forces.base.constants import LIGHT_SPEED, Array
from forces.base.directions import OBLIQUE, spiral
from forces.base.progress import Progress, checked_threads, each_in_threads, in_threads, silent
from forces.grid.response import GAINS, ZoneResponse
from forces.spacecraft.joints import Joint
from forces.spacecraft.poses import PoseBlend, distinct_poses, spread_poses
from forces.surface.optics import INFRARED, SOLAR
from forces.thermal.laws import reemitted, unlit_emission
from forces.thermal.panel import panel_laws, reemitted_fractions
from meshes.drawing import refined
from raytrace.exchange.enclosure import (
    about_center_of_mass,
    emitters_of,
    free_recoil,
    plain_enclosure,
)
from raytrace.exchange.fineness import RAYS, RAYS_PER_POSE, Fineness
from raytrace.exchange.paths import Enclosure, follow
from raytrace.exchange.zones import is_convex, zones_of
from raytrace.geometry.exposure import exposed_fractions
from raytrace.geometry.scene import Scene

# At the usual fineness.
_ZONES_ACROSS = 24
_POSE_SPACING, _MOST_POSES = 0.45, 32
_EXACT_POSES = 32  # up to so many Sun directions are traced in their own poses
_PIECES = 8
_OPEN, _HIDDEN = 1, 2


@dataclass(frozen=True, eq=False)
class Radiosity:
    joints: tuple[Joint, ...]
    suns: Array  # one for each traced pose
    zones: ZoneResponse
    unlit: Array  # (poses, bodies, 6) from what radiators and blankets emit unlit
    fineness: Fineness

    @cached_property
    def _blend(self) -> PoseBlend:
        return PoseBlend(self.joints, self.suns)

    def at(self, suns: Array) -> tuple[Array, Array]:
        weights = self._blend.weights(suns)
        return weights, np.einsum("np,pbc->nbc", weights, self.unlit)


def _reemitting_enclosure(scene: Scene) -> Enclosure:
    sides = scene.surfaces.sides
    sent_on = np.zeros((len(sides.material), 2))
    sent_on[:, 0] = scene.coefficients(SOLAR)[sides.material, 3]
    for index, law in enumerate(panel_laws(scene.surfaces.panels)):
        own = np.nonzero(sides.panel == index)[0]
        here = np.array(reemitted_fractions(law))[sides.is_back[own].astype(int)]
        sent_on[own] = np.column_stack([here, (1 - here) * (sides.partner[own] >= 0)])
    exposed = np.ones(len(sent_on))
    exposed[: 2 * scene.traced] = exposed_fractions(scene, np.arange(scene.traced))[:, 0]
    return plain_enclosure(scene)._replace(reemitted=sent_on, exposed=exposed)


class RadiosityTracer:
    """Traces a scene's radiosity in two independent halves, whose difference shows the noise."""

    def __init__(self, scene: Scene, fineness: Fineness, like: Array | None = None) -> None:
        """`like` is the unlit emission to allot rays by, so that a varied model gets the same rays."""
        self.scene, self._enclosure, self._fineness = scene, _reemitting_enclosure(scene), fineness
        self.edge = zone_edge(scene, fineness)
        surfaces, area = scene.surfaces, np.repeat(scene.area, 2)
        hidden, partner = self._enclosure.exposed == 0, surfaces.sides.partner
        solid = np.zeros(len(area), bool)
        solid[: 2 * scene.traced] = (scene.outward[:, None] == [-1, 1]).ravel()
        # A hidden radiator counts here, as its heat may still find a way out.
        radiators = np.array(
            [unlit_emission(m) * (reemitted(m) == 0) for m in scene.model.materials]
        )
        self._inner = (
            radiators[self._enclosure.material] * area * (hidden & ~solid & (surfaces.unlit == 0))
        )
        self._unlit = surfaces.unlit + self._inner
        behind_panel = np.isin(np.arange(len(area)), partner[(surfaces.sides.panel >= 0) & ~hidden])
        self.state = np.where(hidden, _HIDDEN * ((self._inner > 0) | behind_panel), _OPEN)
        self.state[2 * scene.traced :] = 0
        self.zone = zones_of(scene, self.state, self.edge)
        self.weight = area * np.where(hidden, 1.0, self._enclosure.exposed) * (self.state > 0)
        # A small radiator may push as hard as a large blanket, so rays also follow the emission.
        sending, emitting = (
            np.bincount(self.zone, w * (self.state > 0))
            for w in (self.weight, self._unlit if like is None else like)
        )
        self._share = 0.8 * sending / sending.sum() + 0.2 * emitting / (emitting.sum() or 1.0)
        self._sources = emitters_of(self.zone, self.weight, self._share)

    def _gains(self, poses: Array, rays: float, seed: int, threaded: bool = True) -> Array:
        """(zones, 4, 6) in one pose."""
        scene, counts = self.scene, np.ceil(rays * self._share).astype(np.int64)
        sources = self._sources._replace(rays=counts)
        cuts = np.searchsorted(np.cumsum(counts), np.arange(1, _PIECES) * counts.sum() / _PIECES)

        def piece(first: int, last: int) -> Array:
            zones, bands = range(first, last), (SOLAR, INFRARED)
            gains = follow(
                scene.bvh, poses, self._enclosure, sources, zones, bands, seed, cover=self.edge / 4
            ).gains
            return np.concatenate([gains[:, 0, SOLAR], gains[:, :, INFRARED, INFRARED]], axis=1)

        if not threaded:
            return piece(0, len(counts)) / LIGHT_SPEED
        gains = np.concatenate(in_threads(piece, [0, *cuts], [*cuts, len(counts)]))
        return np.asarray(gains / LIGHT_SPEED)

    def _in_poses(self, poses: Array, seed: int, report: Callable[[], None]) -> Array:
        """One half's gains (poses, zones, 4, 6), with torques about the centre of the scene."""
        scene, effort = self.scene, self._fineness.rays / 2
        if len(poses) <= 2:
            few = []
            for own in poses:
                few.append(self._gains(own, effort * RAYS / len(poses), seed))
                report()
            return np.array(few)
        many = len(poses) >= 4 * checked_threads(None)  # then each thread takes whole poses
        apart, rays = scene.rest_pose, effort * max(RAYS_PER_POSE, RAYS / len(poses))
        apart[:, 9:] = 300 * scene.size * np.arange(scene.bodies)[:, None] * OBLIQUE
        better = self._gains(apart, effort * RAYS, seed + 2) - self._gains(apart, rays, seed)
        body = scene.body[self._sources.sides[self._sources.starts[:-1]] >> 1]
        force, torque = (
            better[..., :3],
            better[..., 3:] - np.cross(apart[body, None, 9:], better[..., :3]),
        )

        def posed(own: Array) -> Array:
            turn = own[body, :9].reshape(-1, 3, 3).swapaxes(1, 2)
            turned = force @ turn
            moved = torque @ turn + np.cross(own[body, None, 9:], turned)
            traced = self._gains(own, rays, seed, threaded=not many)
            return np.asarray(traced + np.concatenate([turned, moved], axis=2))

        result = np.empty((len(poses), *better.shape), "f4")
        for k, gains in enumerate(each_in_threads(posed, poses) if many else map(posed, poses)):
            result[k] = gains
            report()
        return result

    def radiosity(self, suns: Array, gains: Array) -> Radiosity:
        """From `gains` (poses, zones, 4, 6) about the centre of mass, traced with joints facing `suns`."""
        scene, sides = self.scene, np.nonzero(self._unlit)[0]
        unlit, hidden = np.zeros((len(suns), scene.bodies, 6)), np.nonzero(self._inner)[0]
        for body in range(scene.bodies):
            own, within = (
                sides[scene.body[sides >> 1] == body],
                hidden[scene.body[hidden >> 1] == body],
            )
            unlit[:, body] = (
                np.bincount(self.zone[own], self._unlit[own], gains.shape[1]) @ gains[:, :, 3]
            )
            if len(within):
                unlit[:, body] += [
                    self._inner[within] @ free_recoil(scene, p, within) for p in scene.poses(suns)
                ]
        table = np.ascontiguousarray(gains.reshape(len(suns), -1, GAINS).swapaxes(0, 1), "f4")
        return Radiosity(
            scene.model.craft.joints, suns, ZoneResponse(self.zone, table), unlit, self._fineness
        )

    def halves(self, suns: Array | None, progress: Progress = silent) -> tuple[Array, Array]:
        """The Suns of the poses that serve `suns` (None for any), and both halves' gains in those."""
        joints = self.scene.model.craft.joints
        suns = None if suns is None else distinct_poses(joints, suns)
        if suns is None or len(suns) > _EXACT_POSES:
            spacing, most = (
                _POSE_SPACING / np.sqrt(self._fineness.poses),
                round(_MOST_POSES * self._fineness.poses),
            )
            suns = spread_poses(joints, spiral(1500) if suns is None else suns, spacing, most)
        done, total = itertools.count(), 2 * len(suns)

        def report() -> None:
            progress("exchange", next(done), total)

        report()
        gains = np.array([self._in_poses(self.scene.poses(suns), seed, report) for seed in (0, 1)])
        return suns, about_center_of_mass(self.scene, gains).astype("f4")

    def traced(self, suns: Array | None) -> Radiosity:
        suns, gains = self.halves(suns)
        return self.radiosity(suns, gains.mean(axis=0))


def zone_edge(scene: Scene, fineness: Fineness) -> float:
    return float(scene.size / (_ZONES_ACROSS * fineness.zones))


def zoned(scene: Scene, fineness: Fineness) -> Scene | None:
    """The scene with facets no larger than zones; None if its surfaces exchange nothing."""
    if is_convex(scene):
        return None
    model = refined(scene.model, zone_edge(scene, fineness))
    if model is scene.model:
        finer = scene.repainted(model.materials)
        finer.open_gaps = True
        return finer
    return Scene(model, open_gaps=True)
