"""Many rays through the BVH together, eight boxes or triangles at a time.

One ray's traversal is mostly spent on branches that the processor cannot foresee. Here all the visits
that are due wait in two lists, one for nodes and one for leaves, and each list is worked off in a loop
without such branches. That makes a ray about twice as fast as in raytrace.geometry.rays, although nodes
are not taken nearest first.

A leg is one ray in the rest pose of one body. `aim` sets one up, `cast` follows them all, and
`nearest_of` reads what they met. A visit is a link, as in raytrace.geometry.bvh, and the place of a leg.
"""

from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, inlined
from forces.base.constants import Array
from forces.base.simd import (
    LANES,
    absolute,
    advanced,
    bit_count,
    bits,
    greater,
    lesser,
    load,
    lowest_bit,
    multiply_add,
    packed,
    pointer,
    store,
)
from forces.base.vectors import Vector, minus, read, turned_back, write
from raytrace.geometry.bvh import LEAF_ROWS, MOST_LEVELS, NODE_ROWS
from raytrace.geometry.rays import POSE, crossings, inverse, is_empty, splat_vector

# The numbers of a leg. A plane at x along an axis is met after the distance x · inverse + offset.
_ORIGIN, _DIRECTION, _INVERSE, _OFFSET, _NEAR = range(0, 15, 3)
_REACH = 13
_FACET = 14
_LEG = 16
_UNLIMITED = 1e15
# Nodes are visited so many at a time, the latest first, which bounds their list.
_HANDFUL = 64
_MOST_LEAVES = (LANES + 2) * _HANDFUL


class Stream(NamedTuple):
    """One thread's float32 arrays; inside a kernel, pointers to the same."""

    nodes: Any
    leaves: Any
    legs: Any
    links: Any  # of the nodes that are due
    owners: Any  # the places of their legs
    hand: Any  # a handful of links, and then their owners
    leaf_links: Any
    leaf_owners: Any


def new_stream(nodes: Array, leaves: Array, legs: int) -> Stream:
    """For up to so many legs at a time."""
    visits = legs + LANES * _HANDFUL * MOST_LEVELS
    sizes = _LEG * legs, visits, visits, 2 * _HANDFUL, _MOST_LEAVES, _MOST_LEAVES
    return Stream(nodes, leaves, *(np.empty(size, "f4") for size in sizes))


@inlined
def stream_pointers(arrays: Stream) -> Stream:
    return Stream(
        pointer(arrays.nodes),
        pointer(arrays.leaves),
        pointer(arrays.legs),
        pointer(arrays.links),
        pointer(arrays.owners),
        pointer(arrays.hand),
        pointer(arrays.leaf_links),
        pointer(arrays.leaf_owners),
    )


@inlined
def aim(
    stream: Stream,
    leg: int,
    due: int,
    poses: Any,
    body: int,
    origin: Vector,
    direction: Vector,
    near: float,
) -> int:
    """Make a leg of a ray among the posed bodies. It meets what lies farther off than `near`.

    Its first visit joins the `due` ones, whose new number is returned.
    """
    own = advanced(stream.legs, _LEG * leg)
    own[_REACH] = _UNLIMITED
    own[_FACET] = -1
    if is_empty(stream.nodes, body):
        return due
    if body:
        origin = turned_back(poses, POSE * body, minus(origin, read(poses, POSE * body + 9)))
        direction = turned_back(poses, POSE * body, direction)
    write(own, _ORIGIN, origin)
    write(own, _DIRECTION, direction)
    for axis in range(3):
        own[_INVERSE + axis] = inverse(own[_DIRECTION + axis])
        own[_OFFSET + axis] = -own[_ORIGIN + axis] * own[_INVERSE + axis]
    own[_NEAR] = near
    stream.links[due] = body
    stream.owners[due] = _LEG * leg
    return due + 1


@inlined
def _slab(node: Any, leg: Any, axis: int) -> tuple[Any, Any]:
    """The distances at which a leg enters and leaves the node's boxes along one axis."""
    middle = multiply_add(load(node, axis * LANES), leg[_INVERSE + axis], leg[_OFFSET + axis])
    half = load(node, (3 + axis) * LANES) * absolute(leg[_INVERSE + axis])
    return middle - half, middle + half


@inlined
def _visit_leaves(stream: Stream, count: int) -> None:
    for visit in range(count):
        leg = advanced(stream.legs, np.int64(stream.leaf_owners[visit]))
        number = -1 - np.int64(stream.leaf_links[visit])
        leaf = advanced(stream.leaves, number * LEAF_ROWS * LANES)
        start = splat_vector(read(leg, _ORIGIN))
        inside, distance = crossings(leaf, start, splat_vector(read(leg, _DIRECTION)))
        met = bits(inside & (distance > leg[_NEAR]) & (distance < leg[_REACH]))
        store(stream.hand, 0, distance)
        while met:
            lane = lowest_bit(met)
            met &= met - 1
            if stream.hand[lane] < leg[_REACH]:
                leg[_REACH] = stream.hand[lane]
                leg[_FACET] = leaf[9 * LANES + lane]


@helper
def cast(stream: Stream, due: int) -> None:
    """Find the first hit of each leg, from the visits that `aim` has made `due`."""
    leaves = 0
    while due:
        count = due if due < _HANDFUL else _HANDFUL
        due -= count
        for k in range(0, count, LANES):
            store(stream.hand, k, load(stream.links, due + k))
            store(stream.hand, _HANDFUL + k, load(stream.owners, due + k))
        for visit in range(count):
            node = advanced(stream.nodes, np.int64(stream.hand[visit]) * NODE_ROWS * LANES)
            owner = stream.hand[_HANDFUL + visit]
            leg = advanced(stream.legs, np.int64(owner))
            x_in, x_out = _slab(node, leg, 0)
            y_in, y_out = _slab(node, leg, 1)
            z_in, z_out = _slab(node, leg, 2)
            enter = greater(greater(x_in, y_in), greater(z_in, leg[_NEAR]))
            met = bits(enter <= lesser(lesser(x_out, y_out), lesser(z_out, leg[_REACH])))
            links = load(node, 6 * LANES)
            met_leaves = met & bits(links < 0.0)
            met_nodes = met ^ met_leaves
            store(stream.links, due, packed(links, met_nodes))
            store(stream.owners, due, owner)
            store(stream.leaf_links, leaves, packed(links, met_leaves))
            store(stream.leaf_owners, leaves, owner)
            due += bit_count(met_nodes)
            leaves += bit_count(met_leaves)
        if leaves >= _HANDFUL or not due:
            _visit_leaves(stream, leaves)
            leaves = 0


@inlined
def nearest_of(stream: Stream, first: int, end: int) -> tuple[int, float]:
    """The facet (or −1) and the distance of the nearest hit of the legs from `first` up to `end`."""
    best = advanced(stream.legs, _LEG * first)
    for leg in range(first + 1, end):
        own = advanced(stream.legs, _LEG * leg)
        best = own if own[_REACH] < best[_REACH] else best
    return int(best[_FACET]), np.float64(best[_REACH])
