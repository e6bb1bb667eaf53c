"""What `--exchange` adds to a force: all that follows from a watt leaving each zone of surface.

Whatever is absorbed on the way is sent on at once by the blanket or panel law, so each path closes
its own balance. The gains depend on the pose but not on the light, and serve a whole sweep.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forces.constants import LIGHT_SPEED, Array
from forces.joints import Joint
from forces.optics import INFRARED, SOLAR
from forces.poses import PoseBlend, distinct_poses, sample_suns
from forces.response import Gains
from forces.thermal.panel import panel_laws, warming_shares
from meshes.drawing import refined
from meshes.spacecraft import Spacecraft
from raytrace.cpu.rays import new_stack
from raytrace.exchange.paths import Walls, follow
from raytrace.exchange.walls import about_center_of_mass, free_recoil, plain_walls, sources_of
from raytrace.probes import exposed_shares, side_normals
from raytrace.scene import Scene
from raytrace.sweep import Progress

_ZONES_ACROSS = 24
_POSE_SPACING, _MOST_POSES = 0.35, 32
_RAYS, _LEAST_RAYS_PER_POSE = 1_500_000, 100_000
_PIECES = 16


@dataclass(frozen=True, eq=False)
class PosedGains:
    joints: tuple[Joint, ...]
    suns: Array  # one for each traced pose
    zone: Array  # per side
    gains: Array  # (poses, zones, 18): the columns of Gains.light, then those of Gains.heat
    glow: Array  # (poses, bodies, 6) from what radiators and blankets emit unlit

    @cached_property
    def _blend(self) -> PoseBlend:
        return PoseBlend(self.joints, self.suns)

    def at(self, sun: Array) -> tuple[Gains, Array]:
        weights = self._blend.weights(sun[None])[0]
        gains = (weights.astype("f4") @ self.gains.reshape(len(weights), -1)).reshape(-1, 18)
        light, heat = gains[:, :12].astype(float), gains[:, 12:].astype(float)
        return Gains(self.zone, light, heat), np.einsum("p,pbc->bc", weights, self.glow)


def _reemitting_walls(scene: Scene) -> Walls:
    sides = scene.surfaces.sides
    reemitted = np.zeros((len(sides.material), 2))
    reemitted[:, 0] = scene.shares(SOLAR)[sides.material, 3]
    for index, law in enumerate(panel_laws(scene.surfaces.panels)):
        own = np.nonzero(sides.panel == index)[0]
        here = np.array(warming_shares(law))[sides.is_back[own].astype(int)]
        reemitted[own] = np.column_stack([here, (1 - here) * (sides.partner[own] >= 0)])
    exposed = np.ones(len(reemitted))
    exposed[: 2 * scene.traced] = exposed_shares(scene, np.arange(scene.traced))[:, 0]
    return plain_walls(scene)._replace(reemitted=reemitted, exposed=exposed)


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
        self._scene, self._walls = scene, _reemitting_walls(scene)
        hidden, area = self._walls.exposed == 0, np.repeat(scene.area, 2)
        self.zone = _zones(scene, hidden)
        # A hidden radiator counts here, as its heat may still find a way out.
        radiators = [m.glow * (m.thermal == "fixed") for m in scene.model.materials]
        inner = (
            np.array(radiators)[self._walls.material] * area * (scene.surfaces.glow == 0) * hidden
        )
        self._inner, self._glow = inner, scene.surfaces.glow + inner
        weight = area * np.where(hidden, 1.0, self._walls.exposed)
        sending = np.bincount(self.zone, weight * (~hidden | (inner > 0)))
        # A small radiator may push as hard as a large blanket, so rays also follow the glow.
        glowing = np.bincount(self.zone, self._glow)
        shares = 0.7 * sending / sending.sum() + 0.3 * glowing / (glowing.sum() or 1.0)
        counts = (np.ceil(rays * shares) + 3) * (sending > 0)
        self._sources = sources_of(self.zone, weight, counts)

    def _piece(self, poses: Array, first: int, last: int) -> Array:
        light, heat = (
            follow(
                *self._scene.forest[:2], poses, new_stack(), self._walls, self._sources, first, last,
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
        sides = np.nonzero(self._glow)[0]
        each = self._glow[sides, None] * gains[self.zone[sides], 2]
        each += self._inner[sides, None] * free_recoil(scene, poses, sides)
        glow = [each[scene.body[sides >> 1] == body].sum(axis=0) for body in range(scene.bodies)]
        return gains.reshape(-1, 18).astype("f4"), np.array(glow)


def with_exchange(
    model: Spacecraft, threads: int, progress: Progress | None, suns: Array | None = None
) -> tuple[Scene, PosedGains | None]:
    """A scene with facets no larger than zones, and its gains: for a few `suns`, or for any."""
    if not model.traced:
        return Scene(model), None
    scene, joints = Scene(refined(model, Scene(model).size / _ZONES_ACROSS)), model.craft.joints
    suns = None if suns is None else distinct_poses(joints, suns)
    if suns is None or len(suns) > _MOST_POSES:
        suns = sample_suns(joints, _POSE_SPACING, _MOST_POSES)
    exchange, results = _Exchange(scene, max(_RAYS // len(suns), _LEAST_RAYS_PER_POSE)), []
    report = progress or (lambda *_: None)
    with ThreadPoolExecutor(threads) as pool:
        for done, sun in enumerate(suns):
            report("exchange", done, len(suns))
            results.append(exchange.trace(sun, pool))
    report("exchange", len(suns), len(suns))
    gains, glow = map(np.array, zip(*results, strict=True))
    return scene, PosedGains(joints, suns, exchange.zone, gains, glow)
