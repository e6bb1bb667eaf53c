"""Draws one spacecraft's sources in batches, sends their packets, and sums the gains by direction."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from forces.base.constants import LIGHT_SPEED, Array
from forces.base.directions import inner
from forces.base.threads import each_in_threads
from forces.grid.exchange import exchange_columns
from forces.thermal.panel import panel_laws
from raytrace.exchange import sources as src
from raytrace.exchange.detours import detour_shares
from raytrace.exchange.enclosure import about_center_of_mass
from raytrace.exchange.packets import BETWEEN_BODIES, GAIN
from raytrace.exchange.sending import add_gains, memory_for, send_packets
from raytrace.exchange.sources import Chances, Light, Shots, draw_sources
from raytrace.exchange.walls import Walls, unlit_power, walls_of
from raytrace.geometry.probes import has_overlaps
from raytrace.geometry.rays import new_stack
from raytrace.geometry.scene import Scene

T = TypeVar("T")
# A batch of so many points fits the processor's cache, and keeps an interrupt prompt.
_POINTS_AT_ONCE = 16_000
# A side's importance starts from that of its neighbours, with the weight of so many of its own points.
_PRIOR_POINTS = 20
_NEIGHBOURING_POINTS = 200
# No side is drawn less often than this share of the mean, since the pilot may have missed its gain.
_LEAST_IMPORTANCE = 0.12
_DIMMEST = 1e-9  # W/m²; the panel law is solved at no less, since its shares are per watt


class Traced(NamedTuple):
    rows: Array  # of forces.grid.exchange, one for each direction
    rays: int  # the work that they took


class Batch(NamedTuple):
    shots: Shots
    directions: Array  # per shot, the index of its Sun
    sources: Array
    gains: Array
    drawn: Array  # points per side, if they were counted
    rays: int  # toward the Sun, and of mirrored sunlight

    @property
    def forces(self) -> Array:
        """The whole force of each source's gain."""
        return np.asarray(self.gains.reshape(-1, GAIN // 6, 6)[..., :3].sum(axis=1))


# As `Shooter.follow`, on the processor or on a device.
Follower = Callable[[Scene, Walls, Batch, int], int]


def follow_on_cpu(scene: Scene, walls: Walls, batch: Batch, scope: int) -> int:
    batch.gains[:] = 0.0
    memory = memory_for(scene.bvh)
    return int(send_packets(*memory, walls, batch.shots, batch.sources, scope, batch.gains))


@dataclass(frozen=True, eq=False)
class Shooter:
    """Sources of sunlight, or of the emission that needs no light."""

    scene: Scene
    walls: Walls
    light: Light
    amount: Array  # per side: m² for sunlight, or else W
    chance: Array  # per side
    follower: Follower

    @classmethod
    def of_sunlight(
        cls, scene: Scene, reflections: int, flux: float, follower: Follower = follow_on_cpu
    ) -> "Shooter":
        area = np.repeat(scene.area[: scene.traced], 2) * ~scene.inside_solids
        laws = panel_laws(scene.surfaces.panels)
        light = Light(
            max(float(flux), _DIMMEST), reflections, laws, np.zeros(0), has_overlaps(scene)
        )
        return cls(scene, walls_of(scene), light, area, area, follower)

    def unlit(self) -> "Shooter":
        power = unlit_power(self.scene)
        surfaces = self.scene.surfaces
        openness = (surfaces.exposed * (surfaces.unlit > 0))[: len(power)]
        light = self.light._replace(reflections=-1, openness=openness)
        return replace(self, light=light, amount=power, chance=power)

    @cached_property
    def _chances(self) -> Chances:
        order = self.scene.bvh.facets
        per_facet = self.chance.reshape(-1, 2).max(axis=1)
        order = order[per_facet[order] > 0]
        return Chances(
            order=order,
            running=np.append(0.0, np.cumsum(per_facet[order])),
            share=self.chance / np.repeat(np.where(per_facet > 0, per_facet, 1.0), 2),
            worth=self.amount / np.where(self.chance > 0, self.chance, 1.0),
        )

    def _draw(self, shots: Shots, directions: Array, *, counting: bool) -> Batch:
        scene = self.scene
        points = len(shots.suns) * (self._chances.running[-1] / shots.spacing + 1)
        room = int(1.5 * points) + 4 * self.light.reflections + 64
        while True:
            sources = np.empty((room, src.SOURCE))
            drawn = np.zeros(2 * scene.traced * counting, np.int32)
            made, rays = draw_sources(
                scene.bvh.nodes,
                scene.bvh.leaves,
                new_stack(),
                self.walls,
                self._chances,
                self.light,
                shots,
                np.zeros(1, np.uint64),
                drawn,
                sources,
            )
            if made >= 0:
                gains = np.empty((made, GAIN))
                return Batch(shots, directions, sources[:made], gains, drawn, rays)
            room *= 2

    def each_batch(
        self,
        action: Callable[[Batch], T],
        suns: Array,
        seeds: Array,
        points: float,
        *,
        counting: bool = False,
        poses: Array | None = None,
    ) -> Iterator[T]:
        """`action` on the sources of unit `suns`, batch by batch, in an order that no thread changes.

        About `points` are tried for each direction, of which those that face the Sun are kept. A
        direction with many has several shots, each of which stands for all of its light.
        """
        repeats = int(np.ceil(points / _POINTS_AT_ONCE))
        spacing = float(self._chances.running[-1] * repeats / points) or 1.0
        directions = np.repeat(np.arange(len(suns)), repeats)
        seeds = (seeds[:, None] + (np.arange(repeats) << 40)).ravel().astype(np.int64)
        poses = self.scene.poses(suns) if poses is None else poses
        size = max(int(_POINTS_AT_ONCE * repeats / points), 1)

        def act(start: int) -> T:
            own = directions[start : start + size]
            shots = Shots(suns[own], poses[own], seeds[start : start + size], spacing)
            return action(self._draw(shots, own, counting=counting))

        return each_in_threads(act, range(0, len(directions), size))

    @cached_property
    def _detours(self) -> Array:
        """Per side."""
        return np.repeat(detour_shares(self.scene)[self.scene.body[: self.scene.traced]], 2)

    def follow(self, batch: Batch, scope: int) -> int:
        """Fill in the batch's gains from packets of the given scope; return their rays."""
        if scope == BETWEEN_BODIES:
            batch.sources[:, src.DETOURS] = self._detours[batch.sources[:, src.SIDE].astype(int)]
        return self.follower(self.scene, self.walls, batch, scope)

    def rows(
        self, scope: int, suns: Array, seeds: Array, points: float, poses: Array | None = None
    ) -> Traced:
        """The exchange for unit `suns`, from packets of the given scope.

        The joints face the light, unless `poses` are given.
        """
        columns = exchange_columns(len(self.scene.surfaces.panels))

        def summed(batch: Batch) -> tuple[Array, Array, int]:
            rays = batch.rays + self.follow(batch, scope)
            own = np.zeros((len(batch.directions), columns))
            add_gains(batch.sources, batch.gains, own)
            return batch.directions, own, rays

        rows = np.zeros((len(suns), columns))
        shots = np.zeros(len(suns))
        rays = 0
        for directions, own, more in self.each_batch(summed, suns, seeds, points, poses=poses):
            np.add.at(rows, directions, own)
            np.add.at(shots, directions, 1)
            rays += more
        wrenches = (rows / (LIGHT_SPEED * shots[:, None])).reshape(len(suns), -1, 6)
        return Traced(about_center_of_mass(self.scene, wrenches).reshape(rows.shape), rays)

    def pilot(self, scope: int, suns: Array, seeds: Array, points: float) -> list[Batch]:
        """Batches with their gains and all their rays, from which `focused` can learn."""

        def followed(batch: Batch) -> Batch:
            return batch._replace(rays=batch.rays + self.follow(batch, scope))

        return list(self.each_batch(followed, suns, seeds, points, counting=True))

    def focused(self, pilot: list[Batch]) -> "Shooter":
        """One that draws each side in proportion to its RMS gain, which makes the noise least."""
        worth = self._chances.worth
        drawn = np.sum([batch.drawn for batch in pilot], axis=0)
        squares = np.zeros(len(drawn))
        for batch in pilot:
            sides = batch.sources[:, src.DRAWN_ON].astype(int)
            per_amount = batch.forces / (batch.shots.spacing * worth[sides, None])
            squares += np.bincount(sides, inner(per_amount, per_amount), len(drawn))
        if not squares.any():
            return self

        # The facets of a fine mesh have hardly any points of their own.
        order = self._chances.order
        facet_drawn = drawn.reshape(-1, 2).sum(axis=1)[order]
        facet_squares = squares.reshape(-1, 2).sum(axis=1)[order]
        stretch = np.cumsum(facet_drawn) // _NEIGHBOURING_POINTS
        mean = squares.sum() / drawn.sum()
        nearby = _shrunk(
            np.bincount(stretch, facet_squares), np.bincount(stretch, facet_drawn), mean
        )
        prior = np.zeros(len(drawn) // 2)
        prior[order] = nearby[stretch]
        relative = _shrunk(squares, drawn, np.repeat(prior, 2)) / mean
        return replace(self, chance=self.amount * np.maximum(np.sqrt(relative), _LEAST_IMPORTANCE))


def _shrunk(total: Array, count: Array, prior: Array | float) -> Array:
    return np.asarray((total + _PRIOR_POINTS * prior) / (count + _PRIOR_POINTS))
