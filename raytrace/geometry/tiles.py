"""Tiles on the sides, by which the engines tell where on a large facet the light falls.

The mesh is not cut. A large facet has a rectangle of tiles laid over it, along its longest edge, and a
small one is a single tile. Each tile belongs to a zone, and the engines sum the light of each zone.
"""

from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import inlined
from forces.base.constants import Array
from forces.base.directions import inner, length
from forces.base.simd import advanced
from forces.base.vectors import Vector, dot, read
from raytrace.geometry.facets import Facets

# A frame turns a point x of the rest pose into the tile coordinates U · x + u and V · x + v.
ALONG = 0  # U, then u
ACROSS = 4  # V, then v
COLUMNS = 8
ROWS = 9
FIRST_TILE = 10
FRAME = 11


class Tiling(NamedTuple):
    of_side: Array  # int32 per traced side: its one tile, or −1 − the row of its frame
    frames: Array
    zone: Array  # int32 per tile
    zones: int


NO_TILING = Tiling(np.zeros(0, np.int32), np.zeros((0, FRAME)), np.zeros(0, np.int32), 0)


@inlined
def tile_in(frame: Any, along: float, across: float) -> int:
    """The tile at the given coordinates, or the nearest one."""
    column = np.int64(min(max(along, 0.0), frame[COLUMNS] - 1))
    row = np.int64(min(max(across, 0.0), frame[ROWS] - 1))
    return int(np.int64(frame[FIRST_TILE]) + row * np.int64(frame[COLUMNS]) + column)


@inlined
def tile_of(entry: int, frames: Any, point: Vector) -> int:
    """The tile that holds a point of the rest pose, given its side's `entry` of `Tiling.of_side`."""
    if entry >= 0:
        return int(np.int64(entry))
    frame = advanced(frames, FRAME * (-1 - entry))
    along = dot(read(frame, ALONG), point) + frame[ALONG + 3]
    across = dot(read(frame, ACROSS), point) + frame[ACROSS + 3]
    return int(tile_in(frame, along, across))


def tiles_at(tiling: Tiling, sides: Array, points: Array) -> Array:
    """`tile_of` for arrays."""
    tiles = tiling.of_side[sides].astype(np.int64)
    large = tiles < 0
    frames = tiling.frames[-1 - tiles[large]]
    column, row = (
        np.clip(
            inner(frames[:, at : at + 3], points[large]) + frames[:, at + 3], 0, frames[:, n] - 1
        )
        for at, n in ((ALONG, COLUMNS), (ACROSS, ROWS))
    )
    tiles[large] = frames[:, FIRST_TILE] + np.floor(row) * frames[:, COLUMNS] + np.floor(column)
    return tiles


class Tiles(NamedTuple):
    tiling: Tiling  # with no zones yet
    side: Array  # per tile, ascending
    middle: Array  # (tiles, 3) in the rest pose


def lay_tiles(facets: Facets, wanted: Array, count: int) -> Tiles:
    """About `count` tiles over the `wanted` sides, and at least one on every side."""
    size = np.sqrt(2 * facets.area[: facets.traced] @ wanted.reshape(-1, 2).sum(axis=1) / count)
    triangles = facets.triangles[: facets.traced]
    edges = triangles[:, [1, 2, 0]] - triangles
    lengths = length(edges)
    longest = lengths.argmax(axis=1)
    # Long slivers need more tiles than their area tells.
    size = max(size, lengths.max(axis=1) @ wanted.reshape(-1, 2).sum(axis=1) / (4 * count))
    sides = np.nonzero(wanted & np.repeat(lengths.max(axis=1) > 1.5 * size, 2))[0]

    large = sides >> 1
    corner = triangles[large, longest[large]]
    base = edges[large, longest[large]]
    rise = triangles[large, (longest[large] + 2) % 3] - corner
    rise -= base * (inner(rise, base) / inner(base, base))[:, None]
    columns = np.ceil(length(base) / size)
    rows = np.ceil(length(rise) / size).clip(1)
    counts = np.ones(len(wanted), np.int64)
    counts[sides] = columns * rows
    first = np.cumsum(counts) - counts

    frames = np.empty((len(sides), FRAME))
    for at, edge, cuts in ((ALONG, base, columns), (ACROSS, rise, rows)):
        frames[:, at : at + 3] = edge * (cuts / np.maximum(inner(edge, edge), 1e-300))[:, None]
        frames[:, at + 3] = -inner(frames[:, at : at + 3], corner)
    frames[:, COLUMNS] = columns
    frames[:, ROWS] = rows
    frames[:, FIRST_TILE] = first[sides]
    of_side = first.astype(np.int32)
    of_side[sides] = -1 - np.arange(len(sides))

    side = np.repeat(np.arange(len(wanted), dtype=np.int32), counts)
    steps = np.zeros(
        (2, len(wanted), 3), "f4"
    )  # from one tile to the next, in a row and across rows
    steps[:, sides] = base / columns[:, None], rise / rows[:, None]
    middle = np.repeat(facets.centroid[: facets.traced].astype("f4"), 2, axis=0)
    middle[sides] = corner + steps[:, sides].sum(axis=0) / 2
    middle = np.repeat(middle, counts, axis=0)
    width = np.ones(len(wanted), np.int32)
    width[sides] = columns
    number = np.arange(len(side), dtype=np.int32) - first.astype(np.int32)[side]
    for step, place in zip(steps[::-1], np.divmod(number, width[side]), strict=True):
        middle += np.repeat(step, counts, axis=0) * place.astype("f4")[:, None]
    return Tiles(Tiling(of_side, frames, NO_TILING.zone, 0), side, middle)


def zoned(tiles: Tiles, zone: Array) -> Tiling:
    """The tiling with a zone for each tile. A side that lies in one zone becomes a single tile."""
    first = np.searchsorted(tiles.side, np.arange(len(tiles.tiling.of_side)))
    is_plain = np.minimum.reduceat(zone, first) == np.maximum.reduceat(zone, first)
    of_side = np.where(is_plain, first, tiles.tiling.of_side).astype(np.int32)
    return Tiling(of_side, tiles.tiling.frames, zone.astype(np.int32), int(zone.max()) + 1)
