"""Single rays through the BVH, eight boxes or triangles at a time.

A ray is turned into each body's rest pose. Boxes take the slab test and are visited nearest first;
triangles take Möller and Trumbore's test of 1997 (second-hand). raytrace.geometry.bvh describes the
arrays.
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
    differs,
    greater,
    lesser,
    load,
    lowest_bit,
    multiply_add,
    packed,
    pointer,
    splat,
    store,
)
from forces.base.vectors import Vector, cross, minus, read, turned_back
from raytrace.geometry.bvh import LEAF_ROWS, NODE_ROWS

POSE = 12  # a row-major rotation, then a shift
STACK = 1024
ENTRY = 5  # the most numbers that a traversal keeps for a node on its stack
# A hit this far outside a triangle counts, so that no ray slips between neighbours.
_EDGE = 2e-6


class Geometry(NamedTuple):
    """Pointers to a BVH, the poses of its bodies and one thread's traversal stack."""

    nodes: Any
    leaves: Any
    poses: Any
    bodies: int
    links: Any  # int32
    entries: Any  # float32


@inlined
def geometry(nodes: Array, leaves: Array, poses: Array, links: Array, entries: Array) -> Geometry:
    return Geometry(
        pointer(nodes),
        pointer(leaves),
        pointer(poses),
        len(poses),
        pointer(links),
        pointer(entries),
    )


def new_stack() -> tuple[Array, Array]:
    """The `links` and `entries` of a Geometry."""
    return np.zeros(STACK, np.int32), np.zeros(ENTRY * STACK + 6 * LANES, np.float32)


@inlined
def load_vector(source: Any, row: int) -> Vector:
    at = row * LANES
    return load(source, at), load(source, at + LANES), load(source, at + 2 * LANES)


@inlined
def read_lane(source: Any, lane: int) -> Vector:
    """One of the eight vectors that `load_vector` would give."""
    return source[lane], source[LANES + lane], source[2 * LANES + lane]


@inlined
def splat_vector(a: Vector) -> Vector:
    return splat(a[0]), splat(a[1]), splat(a[2])


@inlined
def inverse(component: float) -> Any:
    """That of a direction's component, which stays finite."""
    return np.float32(1) / np.float32(component) if abs(component) > 1e-12 else np.float32(1e12)


@inlined
def project(point: Vector, axis: Vector, offset: Any) -> Any:
    """offset + point · axis, in the vector lanes."""
    along = multiply_add(point[0], axis[0], offset)
    return multiply_add(point[2], axis[2], multiply_add(point[1], axis[1], along))


@inlined
def crossings(leaf: Any, start: Vector, along: Vector) -> tuple[Any, Any]:
    """Whether a line passes through each triangle of a leaf, and how far along it meets their planes."""
    corner = load_vector(leaf, 0)
    first = minus(load_vector(leaf, 3), corner)
    second = minus(load_vector(leaf, 6), corner)
    offset = minus(start, corner)
    p = cross(along, second)
    q = cross(offset, first)
    zero = splat(0.0)
    scale = 1.0 / project(first, p, zero)
    a = project(offset, p, zero) * scale
    b = project(along, q, zero) * scale
    return (lesser(a, b) >= -_EDGE) & (a + b <= 1 + _EDGE), project(second, q, zero) * scale


@inlined
def _in_boxes(node: Any, start: Vector, inverses: Vector) -> tuple[Any, Any]:
    """How far along a line it enters each box of a node, and how far it leaves it."""
    centre = minus(load_vector(node, 0), start)
    half = load_vector(node, 3)
    tx = centre[0] * inverses[0]
    ty = centre[1] * inverses[1]
    tz = centre[2] * inverses[2]
    hx = half[0] * absolute(inverses[0])
    hy = half[1] * absolute(inverses[1])
    hz = half[2] * absolute(inverses[2])
    return greater(greater(tx - hx, ty - hy), tz - hz), lesser(lesser(tx + hx, ty + hy), tz + hz)


@helper
def nearest_in_body(
    scene: Geometry,
    body: int,
    origin: Vector,
    direction: Vector,
    near: float,
    far: float,
    first_facet: float,
) -> tuple[int, float]:
    """Facet and distance of the first hit between `near` and `far`, in the body's rest pose.

    Facets numbered below `first_facet` are passed through; if that is −1 − k, facet k alone is.
    No hit gives (−1, far).
    """
    links = scene.links
    entries = scene.entries
    start = splat_vector(origin)
    along = splat_vector(direction)
    inverses = splat_vector((inverse(direction[0]), inverse(direction[1]), inverse(direction[2])))
    facet = -1
    reach = np.float32(far)
    least = splat(near)
    links[0] = body
    entries[0] = 0.0
    top = 1
    while top:
        top -= 1
        if entries[top] > reach:
            continue
        link = links[top]
        if link >= 0:
            node = advanced(scene.nodes, link * NODE_ROWS * LANES)
            enter, leave = _in_boxes(node, start, inverses)
            enter = greater(enter, least)
            met = bits(enter <= lesser(leave, reach))
            store(entries, STACK, enter)
            bottom = top
            while met:
                lane = lowest_bit(met)
                met &= met - 1
                entry = entries[STACK + lane]
                place = top
                while place > bottom and entries[place - 1] < entry:
                    links[place] = links[place - 1]
                    entries[place] = entries[place - 1]
                    place -= 1
                links[place] = np.int32(node[6 * LANES + lane])
                entries[place] = entry
                top += 1
        else:
            leaf = advanced(scene.leaves, (-1 - link) * LEAF_ROWS * LANES)
            inside, t = crossings(leaf, start, along)
            numbers = load(leaf, 9 * LANES)
            wanted = (numbers >= first_facet) & differs(numbers, -1.0 - first_facet)
            met = bits(inside & (t > least) & (t < reach) & wanted)
            store(entries, STACK, t)
            while met:
                lane = lowest_bit(met)
                met &= met - 1
                if entries[STACK + lane] < reach:
                    facet = int(leaf[9 * LANES + lane])
                    reach = entries[STACK + lane]
    return facet, np.float64(reach)


@inlined
def nearest(scene: Geometry, origin: Vector, direction: Vector, near: float) -> tuple[int, float]:
    """Facet and distance of the first hit beyond `near` among all bodies, as they are posed."""
    facet, reach = nearest_in_body(scene, 0, origin, direction, near, 1e15, 0.0)
    for body in range(1, scene.bodies):
        at = body * POSE
        start = turned_back(scene.poses, at, minus(origin, read(scene.poses, at + 9)))
        along = turned_back(scene.poses, at, direction)
        other, reach = nearest_in_body(scene, body, start, along, near, reach, 0.0)
        if other >= 0:
            facet = other
    return facet, reach


@helper
def is_blocked(scene: Geometry, body: int, origin: Vector, direction: Vector) -> bool:
    """Whether a ray among the posed bodies meets `body`. Any hit will do, so nothing is sorted."""
    if body:
        origin = turned_back(
            scene.poses, POSE * body, minus(origin, read(scene.poses, POSE * body + 9))
        )
        direction = turned_back(scene.poses, POSE * body, direction)
    start = splat_vector(origin)
    along = splat_vector(direction)
    inverses = splat_vector((inverse(direction[0]), inverse(direction[1]), inverse(direction[2])))
    due = scene.entries
    due[0] = body
    top = 1
    while top:
        top -= 1
        link = np.int64(due[top])
        if link >= 0:
            node = advanced(scene.nodes, link * NODE_ROWS * LANES)
            enter, leave = _in_boxes(node, start, inverses)
            met = bits(greater(enter, 0.0) <= leave)
            store(due, top, packed(load(node, 6 * LANES), met))
            top += bit_count(met)
        else:
            leaf = advanced(scene.leaves, (-1 - link) * LEAF_ROWS * LANES)
            inside, distance = crossings(leaf, start, along)
            if bits(inside & (distance > 0.0)):
                return True
    return False


@inlined
def is_empty(nodes: Any, body: int) -> bool:
    """Whether a body has no facets, as when a joint carries only another joint."""
    return bool(nodes[(body * NODE_ROWS + 3) * LANES] < 0)


@helper
def may_meet(nodes: Any, poses: Any, body: int, origin: Vector, fan: Vector) -> int:
    """A bit for each of eight rays from one point that meets a box of a posed body's first node."""
    node = advanced(nodes, body * NODE_ROWS * LANES)
    if is_empty(nodes, body):
        return 0
    x, y, z = turned_back(poses, POSE * body, minus(origin, read(poses, POSE * body + 9)))
    start = np.float32(x), np.float32(y), np.float32(z)
    fan = turned_back(poses, POSE * body, fan)
    inverses = 1.0 / fan[0], 1.0 / fan[1], 1.0 / fan[2]
    met = 0
    for child in range(LANES):
        box = advanced(node, child)
        enter = splat(0.0)
        leave = splat(1e15)
        for axis in range(3):
            middle = inverses[axis] * (box[axis * LANES] - start[axis])
            half = absolute(inverses[axis]) * box[(3 + axis) * LANES]
            # A ray along a plane gives no number here, and the bound that is known stays.
            enter = greater(middle - half, enter)
            leave = lesser(middle + half, leave)
        met |= bits(enter <= leave)
    return met
