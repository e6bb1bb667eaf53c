"""Bounding-volume hierarchies, one tree per rigid body, built by the surface-area heuristic.

A node holds `width` children as seven rows: box centres (3), half sizes (3) and links. A link of
zero or more is a node; link −1 − k is leaf k. A leaf holds `leaf_size` triangles as eleven rows:
three vertices (9), the facet number and one that an engine may fill.
Unused places have boxes that nothing meets, and NaNs.
"""

from typing import NamedTuple

import numpy as np

from forces.base.compiled import helper, in_place_kernel
from forces.base.constants import Array

NODE_ROWS = 7
LEAF_ROWS = 11
_BINS = 16
# Past this depth splits halve the count, which bounds the traversal stacks.
_FREE_DEPTH = 36
MOST_LEVELS = _FREE_DEPTH + 32


class Bvh(NamedTuple):
    nodes: Array  # (n, NODE_ROWS, width) float32
    leaves: Array  # (m, LEAF_ROWS, leaf_size) float32
    roots: Array  # (bodies,) node of each body's tree

    @property
    def facets(self) -> Array:
        """The facets in the order of the leaves, which keeps neighbours together."""
        numbers = self.leaves[:, 9].ravel()
        return np.asarray(numbers[~np.isnan(numbers)], np.int64)


def build_bvh(
    triangles: Array, body: Array, bodies: int, width: int = 8, leaf_size: int = 8
) -> Bvh:
    """Trees over `triangles` (n, 3, 3), each in the rest pose of its `body` (n,)."""
    corners = np.ascontiguousarray(triangles, dtype=np.float32)
    low = np.minimum(np.minimum(corners[:, 0], corners[:, 1]), corners[:, 2])
    high = np.maximum(np.maximum(corners[:, 0], corners[:, 1]), corners[:, 2])
    order = np.argsort(body, kind="stable")
    boxes = np.hstack([low, high])[order]
    starts = np.searchsorted(body[order], np.arange(bodies + 1))
    # Rounding in the traversal must never drop a triangle that touches its box.
    margin = 1e-6 * float(np.abs(corners).max(initial=0.0))
    most = len(order) + bodies
    nodes = np.empty((most, NODE_ROWS, width), "f4")
    spans = np.empty((most, 2), np.int64)
    work = (
        np.empty((most, 3), np.int64),
        np.empty((_BINS + 1, 6), "f4"),
        np.empty((2, _BINS)),
        np.empty((width, 6), "f4"),
        np.empty(width, np.int64),
        np.empty(width, np.int64),
    )
    node_count, leaf_count = _grow(boxes, order, starts, leaf_size, margin, nodes, spans, work)
    nodes = nodes[:node_count].copy()
    spans = spans[:leaf_count]

    places = spans[:, :1] + np.arange(leaf_size)
    used = places < spans[:, 1:]
    facets = order[places[used]]
    leaves = np.full((len(spans), leaf_size, LEAF_ROWS), np.nan, dtype=np.float32)
    leaves[used, :9] = corners[facets].reshape(-1, 9)
    leaves[used, 9] = facets
    leaves[used, 10] = 0
    return Bvh(nodes, np.ascontiguousarray(leaves.transpose(0, 2, 1)), np.arange(bodies))


@helper
def _empty(box: Array) -> None:
    for axis in range(3):
        box[axis] = np.inf
        box[axis + 3] = -np.inf


@helper
def _include(box: Array, others: Array, index: int) -> None:
    for axis in range(3):
        box[axis] = min(box[axis], others[index, axis])
        box[axis + 3] = max(box[axis + 3], others[index, axis + 3])


@helper
def _surface(box: Array) -> float:
    x = box[3] - box[0]
    y = box[4] - box[1]
    z = box[5] - box[2]
    return x * y + y * z + z * x if x >= 0 else 0.0


@helper
def _enclose(box: Array, boxes: Array, start: int, end: int) -> None:
    _empty(box)
    for index in range(start, end):
        _include(box, boxes, index)


@helper
def _split(
    boxes: Array, order: Array, start: int, end: int, leaf_size: int, bins: Array, sums: Array
) -> int:
    """Partition boxes[start:end] at the cheapest of the binned planes; return the cut."""
    best = np.inf
    best_axis = -1
    best_bin = 0
    best_low = 0.0
    best_scale = 0.0
    running = bins[_BINS]
    for axis in range(3):
        low = np.inf
        high = -np.inf
        for i in range(start, end):
            middle = boxes[i, axis] + boxes[i, axis + 3]
            low = min(low, middle)
            high = max(high, middle)
        if high <= low:
            continue
        scale = 0.9999 * _BINS / (high - low)
        for b in range(_BINS):
            _empty(bins[b])
            sums[0, b] = 0
        for i in range(start, end):
            b = int((boxes[i, axis] + boxes[i, axis + 3] - low) * scale)
            _include(bins[b], boxes, i)
            sums[0, b] += 1
        _empty(running)
        count = 0.0
        for b in range(_BINS - 1, 0, -1):
            _include(running, bins, b)
            count += sums[0, b]
            sums[1, b] = _surface(running) * np.ceil(count / leaf_size)
        _empty(running)
        count = 0.0
        for b in range(_BINS - 1):
            _include(running, bins, b)
            count += sums[0, b]
            cost = _surface(running) * np.ceil(count / leaf_size) + sums[1, b + 1]
            if 0 < count < end - start and cost < best:
                best = cost
                best_axis = axis
                best_bin = b
                best_low = low
                best_scale = scale
    if best_axis < 0:
        return (start + end) // 2
    cut = start
    for i in range(start, end):
        middle = boxes[i, best_axis] + boxes[i, best_axis + 3]
        if int((middle - best_low) * best_scale) <= best_bin:
            order[i], order[cut] = order[cut], order[i]
            for k in range(6):
                boxes[i, k], boxes[cut, k] = boxes[cut, k], boxes[i, k]
            cut += 1
    return cut


@in_place_kernel
def _grow(
    boxes: Array,
    order: Array,
    starts: Array,
    leaf_size: int,
    margin: float,
    nodes: Array,
    spans: Array,
    work: tuple[Array, ...],
) -> tuple[int, int]:
    """Fill `nodes`, and each leaf's span of `order`; return how many there are of both."""
    bodies = len(starts) - 1
    width = nodes.shape[2]
    pending, bins, sums, child_box, first, last = work
    for body in range(bodies):
        pending[body, 0] = starts[body]
        pending[body, 1] = starts[body + 1]
        pending[body, 2] = 0
    node = 0
    node_count = bodies
    leaf_count = 0
    while node < node_count:
        first[0] = pending[node, 0]
        last[0] = pending[node, 1]
        depth = pending[node, 2]
        _enclose(child_box[0], boxes, first[0], last[0])
        children = 1 if last[0] > first[0] else 0
        while children < width:
            pick = -1
            largest = -1.0
            for c in range(children):
                if last[c] - first[c] > leaf_size and _surface(child_box[c]) > largest:
                    pick = c
                    largest = _surface(child_box[c])
            if pick < 0:
                break
            cut = (first[pick] + last[pick]) // 2
            if depth < _FREE_DEPTH:
                cut = _split(boxes, order, first[pick], last[pick], leaf_size, bins, sums)
            first[children] = cut
            last[children] = last[pick]
            last[pick] = cut
            _enclose(child_box[pick], boxes, first[pick], cut)
            _enclose(child_box[children], boxes, cut, last[children])
            children += 1
        for c in range(width):
            for axis in range(3):
                low = child_box[c, axis]
                high = child_box[c, axis + 3]
                nodes[node, axis, c] = (low + high) / 2 if c < children else 0.0
                nodes[node, axis + 3, c] = (high - low) / 2 + margin if c < children else -1e18
            if c >= children:
                nodes[node, 6, c] = 0
            elif last[c] - first[c] <= leaf_size:
                spans[leaf_count, 0] = first[c]
                spans[leaf_count, 1] = last[c]
                leaf_count += 1
                nodes[node, 6, c] = -leaf_count
            else:
                pending[node_count, 0] = first[c]
                pending[node_count, 1] = last[c]
                pending[node_count, 2] = depth + 1
                nodes[node, 6, c] = node_count
                node_count += 1
        node += 1
    return node_count, leaf_count
