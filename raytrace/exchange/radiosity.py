"""What `--exchange` adds to a force: all that follows from a watt leaving each zone of surface.

Whatever is absorbed on the way is sent on at once by the blanket or panel law, so each path closes
its own balance. The gains depend on the pose but not on the light, and serve a whole sweep.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forces.base.constants import LIGHT_SPEED, Array
from forces.base.progress import Progress, silent
from forces.grid.response import ZoneResponse
from forces.spacecraft.joints import Joint
from forces.spacecraft.poses import PoseBlend, distinct_poses, sample_suns
from forces.surface.optics import INFRARED, SOLAR
from forces.thermal.laws import reemitted, unlit_emission
from forces.thermal.panel import panel_laws, reemitted_fractions
from meshes.drawing import refined
from meshes.spacecraft import Spacecraft
from raytrace.exchange.enclosure import (
    about_center_of_mass,
    emitters_of,
    free_recoil,
    plain_enclosure,
)
from raytrace.exchange.paths import Enclosure, follow
from raytrace.geometry.exposure import exposed_fractions
from raytrace.geometry.probes import side_normals
from raytrace.geometry.rays import new_stack
from raytrace.geometry.scene import Scene

_ZONES_ACROSS = 24
_POSE_SPACING, _MOST_POSES = 0.35, 32
_RAYS, _LEAST_RAYS_PER_POSE = 1_500_000, 100_000
_PIECES = 16


@dataclass(frozen=True, eq=False)
class Radiosity:
    joints: tuple[Joint, ...]
    suns: Array  # one for each traced pose
    zone: Array  # per side
    gains: Array  # (poses, zones, 18): the columns of Gains.light, then those of Gains.heat
    unlit: Array  # (poses, bodies, 6) from what radiators and blankets emit unlit

    @cached_property
    def _blend(self) -> PoseBlend:
        return PoseBlend(self.joints, self.suns)

    def at(self, sun: Array) -> tuple[ZoneResponse, Array]:
        weights = self._blend.weights(sun[None])[0]
        gains = (weights.astype("f4") @ self.gains.reshape(len(weights), -1)).reshape(-1, 18)
        light, heat = gains[:, :12].astype(float), gains[:, 12:].astype(float)
        return ZoneResponse(self.zone, light, heat), np.einsum("p,pbc->bc", weights, self.unlit)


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


def _zones(scene: Scene, hidden: Array) -> Array:
    """Sides of one body and material that lie close together and face much the same way."""
    sides = np.arange(len(hidden))
    cell = np.floor(scene.centroid[sides >> 1] * (_ZONES_ACROSS / scene.size) + 0.3183)
    facing = np.rint(2 * side_normals(scene, sides))
    kind = scene.surfaces.sides.material * scene.bodies + scene.body[sides >> 1]
    key = 4 * kind + 2 * hidden + (sides >> 1 >= scene.traced)
    for column in (*cell.T, *facing.T):
        key = key * (_ZONES_ACROSS + 4) + (column - column.min()).astype(np.int64)
    return np.asarray(np.unique(key, return_inverse=True)[1])


class _Exchange:
    def __init__(self, scene: Scene, rays: int) -> None:
        self._scene, self._enclosure = scene, _reemitting_enclosure(scene)
        hidden, area = self._enclosure.exposed == 0, np.repeat(scene.area, 2)
        self.zone = _zones(scene, hidden)
        # A hidden radiator counts here, as its heat may still find a way out.
        radiators = [unlit_emission(m) * (reemitted(m) == 0) for m in scene.model.materials]
        inner = (
            np.array(radiators)[self._enclosure.material]
            * area
            * (scene.surfaces.unlit == 0)
            * hidden
        )
        self._inner, self._unlit = inner, scene.surfaces.unlit + inner
        weight = area * np.where(hidden, 1.0, self._enclosure.exposed)
        sending = np.bincount(self.zone, weight * (~hidden | (inner > 0)))
        # A small radiator may push as hard as a large blanket, so rays also follow the glow.
        emitting = np.bincount(self.zone, self._unlit)
        fractions = 0.7 * sending / sending.sum() + 0.3 * emitting / (emitting.sum() or 1.0)
        counts = (np.ceil(rays * fractions) + 3) * (sending > 0)
        self._sources = emitters_of(self.zone, weight, counts)

    def _piece(self, poses: Array, first: int, last: int) -> Array:
        light, heat = (
            follow(
                *self._scene.bvh[:2], poses, new_stack(), self._enclosure, self._sources, first, last,
                band, -1.0, band, 1,
            )[0]
            for band in (SOLAR, INFRARED)
        )  # fmt: skip
        return np.concatenate([light, heat[:, INFRARED, None]], axis=1)

    def trace(self, sun: Array, pool: ThreadPoolExecutor) -> tuple[Array, Array]:
        scene, poses = self._scene, self._scene.poses(sun[None])[0]
        cuts = np.linspace(0, len(self._sources.rays), _PIECES + 1).astype(int)
        pieces = list(pool.map(self._piece, [poses] * _PIECES, cuts[:-1], cuts[1:]))
        gains = about_center_of_mass(scene, np.concatenate(pieces) / LIGHT_SPEED)
        sides = np.nonzero(self._unlit)[0]
        each = self._unlit[sides, None] * gains[self.zone[sides], 2]
        each += self._inner[sides, None] * free_recoil(scene, poses, sides)
        unlit = [each[scene.body[sides >> 1] == body].sum(axis=0) for body in range(scene.bodies)]
        return gains.reshape(-1, 18).astype("f4"), np.array(unlit)


def with_exchange(
    model: Spacecraft, threads: int, progress: Progress | None, suns: Array | None = None
) -> tuple[Scene, Radiosity | None]:
    """A scene with facets no larger than zones, and its gains: for a few `suns`, or for any."""
    if not model.traced:
        return Scene(model), None
    scene, joints = Scene(refined(model, Scene(model).size / _ZONES_ACROSS)), model.craft.joints
    suns = None if suns is None else distinct_poses(joints, suns)
    if suns is None or len(suns) > _MOST_POSES:
        suns = sample_suns(joints, _POSE_SPACING, _MOST_POSES)
    exchange, results = _Exchange(scene, max(_RAYS // len(suns), _LEAST_RAYS_PER_POSE)), []
    report = progress or silent
    with ThreadPoolExecutor(threads) as pool:
        for done, sun in enumerate(suns):
            report("exchange", done, len(suns))
            results.append(exchange.trace(sun, pool))
    report("exchange", len(suns), len(suns))
    gains, unlit = map(np.array, zip(*results, strict=True))
    return scene, Radiosity(joints, suns, exchange.zone, gains, unlit)
