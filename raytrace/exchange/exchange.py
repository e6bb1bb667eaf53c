"""The exchange of one spacecraft as a sum of terms, each of which is estimated with its own noise.

There are two ways to the same sum. `fresh_terms` follows new paths for every direction, and holds
no approximation. For many directions, what each body does to itself is learnt once (`own_sunlight`
and `OwnUnlit`), and only what the bodies do to each other needs fresh terms.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from forces.base.constants import LIGHT_SPEED, Array
from forces.base.directions import inner, rotated
from forces.grid.exchange import ON_BUS, ON_JOINTS, exchange_columns
from forces.grid.response import UNLIT
from raytrace.engines.zone_gains import ZoneGains
from raytrace.exchange import sources as src
from raytrace.exchange.enclosure import about_center_of_mass
from raytrace.exchange.gains import GainTable, Samples
from raytrace.exchange.packets import BETWEEN_BODIES, EMISSION, GAIN, OWN_BODY, WHOLE
from raytrace.exchange.shooter import Batch, Shooter, Traced
from raytrace.geometry.probes import side_normals
from raytrace.geometry.scene import Scene

T = TypeVar("T")
# From unit Sun vectors, a seed for each, and the number of points for each, to exchange rows.
Estimate = Callable[[Array, Array, float], Traced]

# Points for all directions together. A pilot finds the sides that matter.
_SUNLIT_PILOT = 30_000
_UNLIT_PILOT = 4_000
_POINTS_PER_ROUND = 100_000
# Light that seldom gets into a gap needs more samples to shape the cells than to fill them: on
# stacked sheets, twice as many halve the error. The sources that shape them are all held in memory.
_SHAPING_ROUNDS = 2.0
_SHAPING_SOURCES = (200_000, 430_000)  # the limit for a table of few cells, and for one of many
_SOURCES_PER_CELL = 12
# The variance of the learnt gains in one direction, over that of their mean over all. An open flat
# face has 8/3, and one that is often in shadow has more.
_ONE_DIRECTION = 4.0
# Streams of seeds, apart from those that callers give.
_PILOT_SEEDS = -(1 << 30)
_LEARNING_SEEDS = -(1 << 31)


class Target(NamedTuple):
    """When an estimate may stop."""

    errors: Array  # RMS, in N and N·m
    rays: float

    def part(self, of_errors: float, of_rays: float) -> "Target":
        return Target(of_errors * self.errors, of_rays * self.rays)

    def excess(self, variance: Array) -> float:
        """How many times the variances (2,) of force and torque are too large."""
        return float((variance / self.errors**2).max())


def can_exchange(scene: Scene) -> bool:
    """False if no traced side can see another, as on one convex solid or one flat sheet."""
    if len(scene.corners) != 1:
        return bool(scene.corners)
    points = scene.triangles[: scene.traced].reshape(-1, 3)
    # A dozen of the planes, tried on some of the points, spare most models the hull.
    some = np.argsort(-scene.area[: scene.traced])[:: scene.traced // 12 + 1]
    heights = points[:: len(points) // 30_000 + 1] @ scene.normal[some].T
    heights -= inner(scene.normal[some], scene.centroid[some])
    if (np.minimum(heights.max(axis=0), -heights.min(axis=0)) > scene.clearance).any():
        return True
    if np.abs((points - scene.centroid[some[0]]) @ scene.normal[some[0]]).max() < scene.clearance:
        return False
    from scipy.spatial import ConvexHull

    return bool(abs(ConvexHull(points).area / scene.area[: scene.traced].sum() - 1) >= 1e-6)


def _unlit_rows(scene: Scene, at_rest: Array, suns: Array) -> Array:
    """Exchange rows from each body's unlit wrench (bodies, 6), in watts and in its rest pose."""
    poses = scene.poses(suns)
    rotations = poses[..., :9].reshape(len(suns), -1, 3, 3)
    forces = rotated(rotations, at_rest[:, :3])
    torques = rotated(rotations, at_rest[:, 3:]) + np.cross(poses[..., 9:], forces)
    wrenches = about_center_of_mass(scene, np.concatenate([forces, torques], axis=2)) / LIGHT_SPEED
    rows = np.zeros((len(suns), exchange_columns(len(scene.surfaces.panels))))
    rows[:, ON_BUS + UNLIT : ON_BUS + UNLIT + 6] = wrenches[:, 0]
    rows[:, ON_JOINTS + UNLIT : ON_JOINTS + UNLIT + 6] = wrenches[:, 1:].sum(axis=1)
    return rows


def _recentring(scene: Scene) -> Array:
    """Wrenches (bodies, 6) that move each side's unlit recoil to its centroid, in watts.

    The engines' force has it at the middle of the part that sees space, but packets leave all of the
    side.
    """
    sides = np.nonzero(scene.surfaces.unlit[: 2 * scene.traced])[0]
    beamed = np.array([own.non_lambertian for own in scene.model.materials])
    pushing = beamed[scene.surfaces.sides.material[sides]] * scene.surfaces.unlit[sides]
    recoil = -side_normals(scene, sides) * pushing[:, None]
    shift = scene.centroid[sides >> 1] - scene.surfaces.unlit_place[sides]
    at_rest = np.zeros((scene.bodies, 6))
    np.add.at(at_rest[:, 3:], scene.body[sides >> 1], np.cross(shift, recoil))
    return at_rest


def fresh_term(shooter: Shooter, scope: int) -> Estimate:
    """Paths of the given scope, followed anew at each call."""
    followed = partial(shooter.rows, scope)
    if scope == BETWEEN_BODIES or shooter.light.reflections >= 0:
        return followed
    at_rest = _recentring(shooter.scene)

    def recentred(suns: Array, seeds: Array, points: float) -> Traced:
        rows, rays = followed(suns, seeds, points)
        return Traced(rows + _unlit_rows(shooter.scene, at_rest, suns), rays)

    return recentred


def focused(shooter: Shooter, scope: int, suns: Array) -> Shooter:
    """`shooter`, drawing most where paths of `scope` gain most under `suns`."""
    points = _SUNLIT_PILOT if shooter.light.reflections >= 0 else _UNLIT_PILOT
    seeds = _PILOT_SEEDS - np.arange(len(suns))
    return shooter.focused(shooter.pilot(scope, suns, seeds, points / len(suns)))


def fresh_terms(sunlight: Shooter, suns: Array, scope: int = WHOLE) -> list[Estimate]:
    """That of sunlight, and that of unlit emission if there is any. `suns` are typical directions."""
    shooters = [own for own in (sunlight, sunlight.unlit()) if own.amount.any()]
    return [fresh_term(focused(own, scope, suns), scope) for own in shooters]


def _squares(scene: Scene, batch: Batch) -> Array:
    """The sums of squares (2,) of the sources' forces and torques, in N² and (N·m)² per unit flux."""
    wrenches = batch.gains.reshape(-1, GAIN // 6, 6)
    wrenches = about_center_of_mass(scene, wrenches.sum(axis=1)) / LIGHT_SPEED
    return np.asarray((wrenches**2).reshape(-1, 2, 3).sum(axis=(0, 2)))


def own_sunlight(sunlight: Shooter, suns: Array, target: Target) -> tuple[ZoneGains, Array]:
    """What each body does to the sunlight that it scatters and turns to heat.

    The gains are learnt from light of the typical directions `suns`. Returns them with the variances
    (2,) that their noise gives the force and the torque in one direction.
    """
    scene = sunlight.scene
    shooter = focused(sunlight, OWN_BODY, suns)

    def followed(batch: Batch) -> Batch:
        return batch._replace(rays=batch.rays + shooter.follow(batch, OWN_BODY))

    def traced(action: Callable[[Batch], T], stream: int, rounds: float) -> Iterator[T]:
        seeds = _LEARNING_SEEDS - stream * len(suns) - np.arange(len(suns))
        points = rounds * _POINTS_PER_ROUND / len(suns)
        return shooter.each_batch(action, suns, seeds, points) if points >= 1 else iter(())

    batches = list(traced(followed, 0, 1.0))
    squares = np.sum([_squares(scene, batch) for batch in batches], axis=0)
    variance = _ONE_DIRECTION * squares * (sunlight.light.flux / len(suns)) ** 2
    excess = target.excess(variance)
    rounds = max(min(excess, target.rays / max(sum(batch.rays for batch in batches), 1)), 1.0)
    table = GainTable(scene, sunlight.walls, excess)
    first = [table.samples_of(batch) for batch in batches]
    del batches

    def sampled(batch: Batch) -> Samples:
        return table.samples_of(followed(batch))

    sources = max(sum(len(own.tiles) for own in first), 1)
    most = float(np.clip(_SOURCES_PER_CELL * table.most_cells, *_SHAPING_SOURCES))
    shaping = max(min(_SHAPING_ROUNDS * rounds, most / sources), 1.0)
    table.grow([*first, *traced(sampled, 1, shaping - 1)])
    for samples in traced(sampled, 2, rounds - shaping):
        table.learn(samples)
    return table.zone_gains(sunlight.light.flux), variance / max(rounds, shaping)


class OwnUnlit:
    """What each body does to its own unlit emission. It turns with the body, and is found once."""

    def __init__(self, unlit: Shooter, suns: Array, target: Target) -> None:
        self._scene = unlit.scene
        shooter = focused(unlit, OWN_BODY, suns)
        at_rest, variance, rays = self._traced(shooter, _UNLIT_PILOT)
        rounds = min(target.excess(variance), target.rays / max(rays, 1))
        if rounds > 1:
            at_rest, variance, _ = self._traced(shooter, rounds * _UNLIT_PILOT)
        self._at_rest = at_rest + _recentring(self._scene)
        self.variance = variance

    def _traced(self, shooter: Shooter, points: float) -> tuple[Array, Array, int]:
        """The bodies' wrenches in watts, the variances of their sum, and the rays."""
        scene = self._scene

        def summed(batch: Batch) -> tuple[Array, Array, int, int]:
            rays = shooter.follow(batch, OWN_BODY)
            wrenches = np.zeros((scene.bodies, 6))
            body = scene.body[batch.sources[:, src.SIDE].astype(int) >> 1]
            np.add.at(wrenches, body, batch.gains[:, EMISSION:])
            return wrenches, _squares(scene, batch), rays, len(batch.directions)

        seeds = np.array([_LEARNING_SEEDS])
        batches = shooter.each_batch(
            summed, np.eye(3)[:1], seeds, points, poses=scene.rest_pose[None]
        )
        wrenches, squares, rays, shots = (np.sum(own, axis=0) for own in zip(*batches, strict=True))
        return wrenches / shots, squares / shots**2, int(rays)

    def rows(self, suns: Array) -> Array:
        return _unlit_rows(self._scene, self._at_rest, suns)
