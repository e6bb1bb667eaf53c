"""What a watt gains from its own body, by the cell of lit surface that it leaves.

This part of the exchange depends neither on the Sun nor on the pose, so paths that were followed for
one direction serve all. A cell is a set of tiles, found by raytrace.exchange.tree. Its gain is a mean
over the places where light really lands, so a hidden face has no weight.

A cell's row holds a gain in its body's rest pose, and then the powers that brought it.
"""

from typing import NamedTuple

import numpy as np

from forces.base.compiled import in_place_kernel
from forces.base.constants import Array
from forces.base.simd import pointer
from forces.base.threads import in_threads
from forces.base.vectors import cross, minus, read, scaled, turned_back, write
from forces.grid.response import HEAT, SRP
from forces.surface.optics import INFRARED, SOLAR
from forces.thermal.panel import emitted_shares, panel_laws, power_draws
from raytrace.engines.zone_gains import FACE_HEAT, ZONE_GAIN, PanelZones, ZoneGains
from raytrace.exchange import sources as src
from raytrace.exchange import tree
from raytrace.exchange import walls as wall
from raytrace.exchange.packets import EMISSION, GAIN, SUNLIGHT, WARMTH
from raytrace.exchange.shooter import Batch
from raytrace.exchange.walls import Walls
from raytrace.geometry.probes import side_normals
from raytrace.geometry.scene import Scene
from raytrace.geometry.tiles import Tiling, lay_tiles, tile_of, tiles_at, zoned

_SCATTERED = GAIN
_EMITTED = GAIN + 1
_CELL = GAIN + 2
# The most tiles, and the fewest, which serve where the exchange is weak.
_TILES = 300_000
_FEWEST_TILES = 60_000
_TILES_AT_ONCE = 30_000  # the traits of all of them would be the peak of a build's memory
_SMALLEST_CELL = 10  # a cell of fewer of the pilot's sources is not cut
# A cell errs where the Sun lights only part of it, and each costs time in every direction. A weak
# exchange needs the first of these numbers of cells. In dishes and tubes of foil, which make a strong
# one, the first number errs by 0.08 % of the force and the second by under 0.05 %.
_CELLS = (8000, 72_000)
_CELLS_PER_STRENGTH = 800
_USED_CELLS = 0.75  # a tree has about this share of the cells that it may have
# A detailed mesh needs more cells for the same strength. With blankets on the LRO's bus, 11,000 err by
# 0.08 % and 36,000 by under 0.04 %.
_DETAILED_FACETS = 2000
_CELLS_PER_FACET = 2
_MOST_FOR_DETAIL = 36_000


@in_place_kernel
def _find_tiles(sources: Array, body: Array, poses: Array, tiling: Tiling, tiles: Array) -> None:
    for n in range(len(sources)):
        side = np.int64(sources[n, src.SIDE])
        pose = poses[np.int64(sources[n, src.SHOT]), body[side >> 1]]
        place = turned_back(pose, 0, minus(read(sources[n], src.POINT), read(pose, 9)))
        tiles[n] = tile_of(tiling.of_side[side], pointer(tiling.frames), place)


@in_place_kernel
def _turn_to_rest(
    sources: Array, gains: Array, body: Array, poses: Array, spacing: float, rows: Array
) -> None:
    for n in range(len(sources)):
        side = np.int64(sources[n, src.SIDE])
        pose = poses[np.int64(sources[n, src.SHOT]), body[side >> 1]]
        rows[n, _SCATTERED] = sources[n, src.SCATTERED] / spacing
        rows[n, _EMITTED] = sources[n, src.EMITTED] / spacing
        for k in range(0, GAIN, 6):
            force = read(gains[n], k)
            moment = minus(read(gains[n], k + 3), cross(read(pose, 9), force))
            write(rows[n], k, scaled(turned_back(pose, 0, force), 1 / spacing))
            write(rows[n], k + 3, scaled(turned_back(pose, 0, moment), 1 / spacing))


@in_place_kernel
def _add_rows(cells: Array, rows: Array, sums: Array) -> None:
    for n in range(len(cells)):
        for k in range(_CELL):
            sums[cells[n], k] += rows[n, k]


@in_place_kernel
def _write_traits(sides: Array, middles: Array, normals: Array, radius: float, rows: Array) -> None:
    for n in range(len(sides)):
        normal = scaled(read(normals[sides[n] >> 1], 0), 1.0 - 2 * (sides[n] & 1))
        tree.write_traits(rows[n], scaled(read(middles[n], 0), 1 / radius), normal)


class Samples(NamedTuple):
    tiles: Array
    rows: Array  # as a cell's; each shot counts by its number of points


def most_cells(facets: int, strength: float) -> int:
    """`strength` is the variance of one round of samples, over the variance that is allowed."""
    for_detail = _CELLS_PER_FACET * facets * max(strength, 1.0) * (facets >= _DETAILED_FACETS)
    wanted = max(min(for_detail, _MOST_FOR_DETAIL), _CELLS_PER_STRENGTH * strength)
    return int(np.clip(wanted, *_CELLS))


def could_be_finer(zones: ZoneGains) -> bool:
    """Whether a table for a stricter target could have at least twice as many cells."""
    return 2 * zones.tiling.zones < _USED_CELLS * _CELLS[1]


class GainTable:
    """First `grow` the cells from some samples, and then let them `learn` from more."""

    def __init__(self, scene: Scene, walls: Walls, strength: float) -> None:
        """`strength` is as for `most_cells`."""
        self._scene = scene
        self._walls = walls
        count = int(np.clip(strength * _TILES / 2, _FEWEST_TILES, _TILES))
        self.most_cells = most_cells(scene.traced, strength)
        self._tiles = lay_tiles(scene, ~scene.inside_solids, count)

    def grow(self, samples: list[Samples]) -> None:
        lit = np.concatenate([own.tiles for own in samples])
        spread = self._tiles.middle.take(lit, axis=0).var(axis=0).sum() if len(lit) else 0.0
        radius = float(np.sqrt(spread)) or self._scene.size
        pilot = self._traits(lit, radius, tree.SAMPLE)
        # The samples are the peak of a build's memory, so they are never joined.
        ends = np.cumsum([len(own.tiles) for own in samples])
        for own, (_, rows) in zip(np.split(pilot, ends[:-1]), samples, strict=True):
            own[:, tree.POWER] = rows[:, _SCATTERED] + rows[:, _EMITTED]
            own[:, tree.FORCE :] = sum(rows[:, at : at + 3] for at in (SUNLIGHT, WARMTH, EMISSION))

        body = self._scene.body[self._tiles.side >> 1]
        smallest = max(_SMALLEST_CELL, 2 * len(lit) // self.most_cells)
        nodes, cells = tree.grow_tree(pilot, body[lit], self._scene.bodies, smallest)
        del pilot
        pieces = np.array_split(np.arange(len(body)), len(body) // _TILES_AT_ONCE + 1)

        def cells_of(tiles: Array) -> Array:
            return tree.cells_of(nodes, body[tiles], self._traits(tiles, radius, tree.TRAITS))

        self._cell_of = np.concatenate(in_threads(cells_of, pieces))
        self._sums = np.zeros((cells, _CELL))
        for some in samples:
            self.learn(some)

    def _tiles_of(self, batch: Batch) -> Array:
        tiles = np.empty(len(batch.sources), np.int64)
        _find_tiles(batch.sources, self._scene.body, batch.shots.poses, self._tiles.tiling, tiles)
        return tiles

    def _traits(self, tiles: Array, radius: float, columns: int) -> Array:
        rows = np.empty((len(tiles), columns), "f4")
        sides = self._tiles.side[tiles]
        _write_traits(
            sides, self._tiles.middle.take(tiles, axis=0), self._scene.normal, radius, rows
        )
        return rows

    def samples_of(self, batch: Batch) -> Samples:
        """What a batch of sources and gains has to teach. Threads may call this at once."""
        rows = np.empty((len(batch.sources), _CELL), "f4")
        shots = batch.shots
        _turn_to_rest(
            batch.sources, batch.gains, self._scene.body, shots.poses, shots.spacing, rows
        )
        return Samples(self._tiles_of(batch), rows)

    def learn(self, samples: Samples) -> None:
        _add_rows(self._cell_of[samples.tiles], samples.rows, self._sums)

    def zone_gains(self, flux: float) -> ZoneGains:
        """The gains per watt that lands. A zone is the tiles of one cell that treat light alike."""
        tiles = self._tiles
        optics = self._walls.optics
        powers = self._sums[:, [_SCATTERED, _SCATTERED, _EMITTED]].repeat(6, axis=1)
        per_watt = np.vstack(
            [self._sums[:, :GAIN] / np.where(powers > 0, powers, np.inf), [0] * GAIN]
        )
        # The last row serves for every cell that gains nothing.
        nothing = len(per_watt) - 1
        cell_of = np.where(
            (np.count_nonzero(per_watt, axis=1) > 0)[self._cell_of], self._cell_of, nothing
        )
        kind = self._walls.kind[tiles.side]
        behind = np.full(len(kind), nothing)
        own = np.nonzero(optics[kind, wall.EMITTED_BEHIND] > 0)[0]
        partners = self._walls.partner[tiles.side[own]]
        behind[own] = cell_of[tiles_at(tiles.tiling, partners, tiles.middle[own])]

        keys = np.ravel_multi_index(
            (kind, cell_of, behind), (len(optics), nothing + 1, nothing + 1)
        )
        _, first, zone = np.unique(keys, return_index=True, return_inverse=True)
        here = per_watt[cell_of[first]]
        back = per_watt[behind[first], EMISSION:]
        optics = optics[kind[first]]
        panel = optics[:, wall.PANEL].astype(np.int64)
        emitted = optics[:, [wall.EMITTED_HERE]] * (panel < 0)[:, None]
        is_back = optics[:, [wall.IS_BACK]] > 0

        gains = np.zeros((2, len(first), ZONE_GAIN), "f4")
        heat = here[:, EMISSION:]
        solar = gains[SOLAR]
        solar[:, SRP : SRP + 6] = optics[:, [wall.SCATTERS]] * here[:, SUNLIGHT:WARMTH]
        solar[:, HEAT : HEAT + 6] = optics[:, [wall.SCATTERS]] * here[:, WARMTH:EMISSION]
        solar[:, HEAT : HEAT + 6] += optics[:, [wall.ABSORBS]] * emitted * heat
        gains[..., FACE_HEAT : FACE_HEAT + 6] = np.where(is_back, back, heat)
        gains[..., FACE_HEAT + 6 :] = np.where(is_back, heat, back)
        # A cell that emits nothing has sent no infrared. Its sunlight stands in, for planet light.
        sunlight = here[:, SUNLIGHT:WARMTH] + here[:, WARMTH:EMISSION]
        infrared = np.where(heat.any(axis=1, keepdims=True), heat, sunlight)
        _, scattered, absorbed = optics[:, wall.HEAT : wall.HEAT + 3].T[..., None]
        gains[INFRARED, :, SRP : SRP + 6] = scattered * infrared
        gains[INFRARED, :, HEAT : HEAT + 6] = absorbed * emitted * infrared
        body = self._scene.body[tiles.side[first] >> 1].astype(np.int64)
        panels = self._scene.surfaces.panels
        laws = panel_laws(panels)
        on_panels = PanelZones(
            panel=panel,
            face=is_back[:, 0].astype(np.int64),
            absorptivity=optics[:, wall.ABSORBS].copy(),
            normal=side_normals(self._scene, tiles.side[first]),
            body=np.array([own.body for own in panels], np.int64),
            draw=power_draws(laws) / flux,
            shares=emitted_shares(laws),
        )
        return ZoneGains(zoned(tiles, zone), gains, body, on_panels)
