"""The nearest of some thousand points in a few dimensions, eight at a time.

SciPy's k-d tree would take a tenth of a build. Here the points are sorted
into a full tree in which each node has eight children. A query gathers all points within a guessed
radius, and ranks them by counting, so that hardly a branch is left for the processor to foresee.

Layouts: a leaf holds, for each dimension, the float32 coordinates of eight points. A node holds the
middles of its children's boxes likewise, and then their half widths. Node k has the children from
8 k + 1 on, and the numbers of the leaves follow those of the nodes.
"""

from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.constants import Array
from forces.base.simd import (
    LANES,
    absolute,
    advanced,
    bit_count,
    bits,
    greater,
    lane_numbers,
    load,
    multiply_add,
    packed,
    pointer,
    splat,
    store,
)
from forces.base.threads import in_threads

_NOWHERE = 1e15  # the place of the points and boxes that only fill the tree
_BOX_MARGIN = 1e-6  # covers the rounding of a box to float32
# A query starts from the last one's squared radius times the first figure, which mostly finds enough
# points. The radius grows by the second until it does.
_SPARE = 1.5
_WIDER = 2.0
_LEAST_SQUARE = 1e-12
_CROWD = 3  # times too many points are cheaper to gather again than to rank
_TRIED = 32  # of a block's points show along which axis it is longest
_AT_ONCE = 16_384  # neighbours, of all queries together; they take about a millisecond


class _Tree(NamedTuple):
    """Inside a kernel the arrays are pointers."""

    nodes: Any
    leaves: Any
    node_count: int
    dimensions: int


class _Scratch(NamedTuple):
    """Each has room for all places of the tree."""

    due: Any  # nodes and leaves
    squares: Any  # of the distances of the points that were found
    places: Any  # theirs, in the leaves


@helper
def _gather(tree: _Tree, query: Any, square: float, found: _Scratch) -> int:
    """List the points whose squared distance is `square` or less, and return their number."""
    width = LANES * tree.dimensions
    found.due[0] = 0
    listed = 1
    done = 0
    while done < listed and found.due[done] < tree.node_count:
        number = np.int64(found.due[done])
        node = advanced(tree.nodes, 2 * width * number)
        squares = splat(0.0)
        for k in range(tree.dimensions):
            gap = absolute(load(node, LANES * k) - query[k]) - load(node, width + LANES * k)
            gap = greater(gap, 0.0)
            squares = multiply_add(gap, gap, squares)
        met = bits(squares <= square)
        store(found.due, listed, packed(lane_numbers() + (LANES * number + 1), met))
        listed += bit_count(met)
        done += 1
    count = 0
    for visit in range(done, listed):
        number = found.due[visit] - tree.node_count
        leaf = advanced(tree.leaves, width * number)
        squares = splat(0.0)
        for k in range(tree.dimensions):
            gap = load(leaf, LANES * k) - query[k]
            squares = multiply_add(gap, gap, squares)
        met = bits(squares <= square)
        store(found.squares, count, packed(squares, met))
        store(found.places, count, packed(lane_numbers() + LANES * number, met))
        count += bit_count(met)
    return count


@helper
def _rank(found: _Scratch, count: int, wanted: int, squares: Any, places: Any) -> None:
    """Write the `wanted` nearest of the points that were found, the nearest first."""
    store(found.squares, count, np.inf)
    taken = found.due  # how many points have each rank, which ties share
    for k in range(0, count, LANES):
        store(taken, k, 0.0)
    for k in range(count):
        rank = 0
        for others in range(0, count, LANES):
            rank += bit_count(bits(load(found.squares, others) < found.squares[k]))
        slot = min(rank + taken[rank], wanted)
        taken[rank] += 1
        squares[slot] = found.squares[k]
        places[slot] = found.places[k]


@inlined
def _pointers(tree: _Tree, scratch: _Scratch) -> tuple[_Tree, _Scratch]:
    return (
        _Tree(pointer(tree.nodes), pointer(tree.leaves), tree.node_count, tree.dimensions),
        _Scratch(pointer(scratch.due), pointer(scratch.squares), pointer(scratch.places)),
    )


@in_place_kernel
def _search(
    arrays: _Tree, scratch: _Scratch, queries: Array, squares: Array, places: Array
) -> None:
    """Fill each query's row of `squares` and `places`. Their last column is scratch."""
    tree, found = _pointers(arrays, scratch)
    wanted = places.shape[1] - 1
    square = _LEAST_SQUARE
    for n in range(len(queries)):
        may_shrink = True
        while True:
            count = _gather(tree, advanced(pointer(queries), tree.dimensions * n), square, found)
            if count < wanted:
                square *= _WIDER
            elif may_shrink and count > _CROWD * wanted + LANES:
                square *= _WIDER * wanted / count
            else:
                break
            may_shrink = False
        own = advanced(pointer(squares), (wanted + 1) * n)
        _rank(found, count, wanted, own, advanced(pointer(places), (wanted + 1) * n))
        square = _SPARE * own[wanted - 1] + _LEAST_SQUARE


@in_place_kernel
def _thin(
    arrays: _Tree, scratch: _Scratch, points: Array, squares: Array, order: Array, chosen: Array
) -> int:
    """Fill `chosen`, and return how many they are. The square of a point that is too close is set to −1."""
    tree, found = _pointers(arrays, scratch)
    count = 0
    for n in range(len(points)):
        if squares[n] >= 0 and count < len(chosen):
            chosen[count] = n
            count += 1
            point = advanced(pointer(points), tree.dimensions * n)
            for k in range(_gather(tree, point, squares[n], found)):
                squares[order[found.places[k]]] = -1.0
    return count


def _tree_order(points: Array, size: int) -> Array:
    """The point in each of `size` places, or len(points) for none. Each half of a block is a block."""
    used = 1 << (max(len(points), LANES) - 1).bit_length()
    # The copy lies row by row, so that `take` need not make one at each level.
    columns = np.pad(points.T.copy(), ((0, 0), (0, 1)), constant_values=_NOWHERE)
    order = np.minimum(np.arange(size), len(points)).astype(np.int32)
    block = used
    while block > LANES:
        blocks = order[:used].reshape(-1, block)
        some = points.take(blocks[:, :: max(block // _TRIED, 1)].T, axis=0, mode="clip")
        widest = np.ptp(some, axis=0).argmax(axis=1)
        keys = columns.take(widest[:, None] * columns.shape[1] + blocks)
        blocks[:] = np.take_along_axis(blocks, keys.argpartition(block // 2, axis=1), axis=1)
        block //= 2
    return order


def _in_eights(rows: Array, filler: float) -> Array:
    """(n / 8, columns, 8), with `filler` for what is not a number."""
    blocks = rows.reshape(-1, LANES, rows.shape[1]).swapaxes(1, 2)
    return np.where(np.isnan(blocks), filler, blocks).astype("f4", "C")


def _checked(points: Array) -> Array:
    if not np.isfinite(points).all():
        raise ValueError("a point that is not finite has no neighbours")
    return np.ascontiguousarray(points, "f4")


class Neighbours:
    """Finds the nearest of `points` (n, dimensions), whose coordinates are of the order of 1."""

    def __init__(self, points: Array) -> None:
        self._points = _checked(points)
        size = LANES**2
        while size < len(points):
            size *= LANES
        self._order = _tree_order(self._points, size)
        padded = np.pad(self._points, ((0, 1), (0, 0)), constant_values=np.nan)
        low = high = padded.take(self._order, axis=0)
        leaves = _in_eights(low, _NOWHERE)
        levels: list[Array] = []
        while len(low) > LANES:
            low = np.fmin.reduce([low[k::LANES] for k in range(LANES)])
            high = np.fmax.reduce([high[k::LANES] for k in range(LANES)])
            middles = _in_eights((low + high) / 2, _NOWHERE)
            halves = _in_eights((high - low) / 2 + _BOX_MARGIN, 0.0)
            levels.insert(0, np.hstack([middles, halves]))
        nodes = np.vstack(levels)
        self._tree = _Tree(nodes, leaves, len(nodes), points.shape[1])

    def _scratch(self) -> _Scratch:
        room = len(self._order) + LANES
        return _Scratch(np.empty(room, "i4"), np.empty(room, "f4"), np.empty(room, "i4"))

    def nearest(self, queries: Array, count: int) -> tuple[Array, Array]:
        """The distances and the indices (queries, count) of each one's nearest points, the nearest first."""
        if not 0 < count <= len(self._points):
            raise ValueError(f"{len(self._points)} points hold no {count} neighbours")
        queries = _checked(queries)
        squares = np.empty((len(queries), count + 1), "f4")
        places = np.empty(squares.shape, "i4")

        size = _AT_ONCE // count + 1

        def search(start: int) -> None:
            own = slice(start, start + size)
            _search(self._tree, self._scratch(), queries[own], squares[own], places[own])

        in_threads(search, range(0, len(queries), size))
        return np.sqrt(squares[:, :count], dtype=float), self._order.take(places[:, :count])

    def thinned(self, spacing: Array | float, most: int | None = None) -> Array:
        """Indices of up to `most` points, taken in order, each of which keeps later ones `spacing` away."""
        squares = np.full(len(self._points), spacing, float) ** 2
        chosen = np.empty(len(squares) if most is None else most, np.int64)
        count = _thin(self._tree, self._scratch(), self._points, squares, self._order, chosen)
        return chosen[:count]
