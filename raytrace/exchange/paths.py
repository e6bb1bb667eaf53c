"""Follows diffuse rays from surface to surface, and counts where they are absorbed.

These paths serve view factors, radiative couplings and baffles, in which a wall keeps what it absorbs.
A ray leaves by Lambert's law. At each hit it is mirrored, scattered or absorbed, each with its own
probability, and a faint ray ends by Russian roulette.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined, kernel
from forces.base.constants import Array
from forces.base.vectors import (
    Vector,
    dot,
    minus,
    mirrored,
    plus,
    read,
    scaled,
    triangle_point,
    turned,
)
from forces.surface.optics import LAMBERT
from raytrace.exchange.draws import (
    kronecker_steps,
    lambert_direction,
    start_random,
    stepped,
    uniform,
)
from raytrace.exchange.packets import add_line
from raytrace.geometry.bvh import Bvh
from raytrace.geometry.rays import Geometry, geometry, nearest, new_stack

_ALONG, _ACROSS, _TILT, _TURN = kronecker_steps(4)
_MOST_BOUNCES = 2000
# A ray fainter than this is absorbed whole or not at all, which still conserves its energy.
_FAINT = 0.2


class Enclosure(NamedTuple):
    """The surfaces as rays see them. Geometry is in the rest pose."""

    triangles: Array
    normal: Array
    body: Array
    traced: int
    clearance: float
    material: Array  # per side
    coefficients: Array  # (band, material): specular, diffuse and absorbed
    group: Array  # per side, for the tally of what is absorbed


class Emitters(NamedTuple):
    """Groups of sides. Group k has `sides[starts[k]:starts[k + 1]]`, drawn by their `running` weight."""

    sides: Array
    running: Array  # cumulative, with a leading zero
    starts: Array
    rays: Array  # per group


class _Sums(NamedTuple):
    """The first three are momenta and their moments."""

    shortfall: Array  # of the rays that were sent, against Lambert's law
    stopped: Array  # of those that met something
    escaped: Array  # per band, of what left for space after that
    absorbed: Array  # per band: rays per group, then those lost to space


@inlined
def _plane(
    enclosure: Enclosure, poses: Array, side: int, a: float, b: float
) -> tuple[Vector, Vector]:
    """The side's posed normal, and its point at the barycentric a and b."""
    facet = side >> 1
    own = poses[enclosure.body[facet]]
    point = triangle_point(enclosure.triangles[facet], a, b)
    normal = scaled(turned(own, 0, read(enclosure.normal[facet], 0)), -1.0 if side & 1 else 1.0)
    return normal, plus(turned(own, 0, point), read(own, 9), 1.0)


@helper
def _meet(
    scene: Geometry, enclosure: Enclosure, poses: Array, start: Vector, direction: Vector
) -> tuple[int, Vector, Vector]:
    """The first side on the way (or −1), its normal, and the point on it."""
    facet, distance = nearest(scene, start, direction, 0.0)
    if facet < 0:
        return -1, direction, start
    normal, corner = _plane(enclosure, poses, 2 * facet, 0.0, 0.0)
    point = plus(start, direction, distance)
    point = plus(point, normal, dot(normal, minus(corner, point)))
    if dot(normal, direction) < 0:
        return 2 * facet, normal, point
    return 2 * facet + 1, scaled(normal, -1.0), point


@helper
def _walk(
    scene: Geometry,
    enclosure: Enclosure,
    poses: Array,
    met: tuple[int, Vector, Vector],
    direction: Vector,
    band: int,
    random: Any,
    sums: _Sums,
) -> int:
    """Follow a ray from its first hit until it is absorbed or has left; return its hits."""
    side, normal, point = met
    absorbed = sums.absorbed[band]
    weight = 1.0
    for bounce in range(1, _MOST_BOUNCES):
        specular, diffuse, _ = read(enclosure.coefficients[band, enclosure.material[side]], 0)
        reflected = specular + diffuse
        choice = uniform(random)
        if weight > _FAINT:
            absorbed[enclosure.group[side]] += weight * (1 - reflected)
            weight *= reflected
            choice *= reflected
        if choice >= reflected:
            absorbed[enclosure.group[side]] += weight
            return bounce
        if choice < specular:
            direction = mirrored(direction, normal)
        else:
            direction = lambert_direction(normal, uniform(random), uniform(random))
        start = plus(point, normal, enclosure.clearance)
        side, normal, point = _meet(scene, enclosure, poses, start, direction)
        if side < 0:
            add_line(sums.escaped[band], start, direction, weight)
            absorbed[-1] += weight
            return bounce
    absorbed[enclosure.group[side]] += weight
    return _MOST_BOUNCES


@in_place_kernel
def _follow(
    nodes: Array,
    leaves: Array,
    poses: Array,
    stack: tuple[Array, Array],
    enclosure: Enclosure,
    sources: Emitters,
    group: int,
    bands: Array,
    tilt: float,
    seed: int,
    random: Array,
    sums: _Sums,
) -> tuple[int, int]:
    """Send one group's rays from evenly spread points; return how many met something, and their hits."""
    scene = geometry(nodes, leaves, poses, stack[0], stack[1])
    start_random(random, seed, group, -1)
    along = uniform(random)
    across = uniform(random)
    sine_squared = uniform(random)
    turn = uniform(random)
    first = uniform(random)
    at = sources.starts[group]
    end = sources.starts[group + 1]
    rays = sources.rays[group]
    low = sources.running[at]
    span = sources.running[end] - low
    stopped = 0
    hits = 0
    for ray in range(rays):
        while at + 1 < end and sources.running[at + 1] < low + span * (ray + first) / rays:
            at += 1
        along = stepped(along, _ALONG)
        across = stepped(across, _ACROSS)
        sine_squared = stepped(sine_squared, _TILT) if tilt < 0 else np.sin(tilt) ** 2
        turn = stepped(turn, _TURN)
        side = sources.sides[at]
        root = np.sqrt(along)
        normal, point = _plane(enclosure, poses, side, root * (1 - across), root * across)
        direction = lambert_direction(normal, sine_squared, turn)
        add_line(sums.shortfall, point, plus(scaled(normal, LAMBERT), direction, -1.0), 1.0)
        met = (np.int64(-1), normal, point)
        if side >> 1 < enclosure.traced:
            start = plus(point, normal, enclosure.clearance)
            met = _meet(scene, enclosure, poses, start, direction)
        if met[0] < 0:
            continue
        stopped += 1
        add_line(sums.stopped, point, direction, 1.0)
        for k in range(len(bands)):
            start_random(random, seed, group, ray)
            hits += _walk(scene, enclosure, poses, met, direction, bands[k], random, sums)
    return stopped, hits


class Paths(NamedTuple):
    """What the rays from one group did."""

    gain: Array  # force times c and its moment, per watt, on top of a free emitter's recoil
    absorbed: Array  # rays absorbed per group, then those lost to space
    hits: int


def follow(
    bvh: Bvh,
    poses: Array,
    enclosure: Enclosure,
    sources: Emitters,
    group: int,
    bands: Sequence[int],
    seed: int,
    tilt: float = -1.0,
) -> list[Paths]:
    """Send rays from one group: diffusely, or at a `tilt` (radians) of zero or more to the normal.

    The `bands` share their rays up to the first hit. `hits` counts those of all.
    """
    sums = _Sums(np.zeros(6), np.zeros(6), np.zeros((2, 6)), np.zeros((2, len(sources.rays) + 1)))
    random = np.zeros(1, np.uint64)
    scene = *bvh[:2], poses, new_stack(), enclosure
    stopped, hits = _follow(*scene, sources, group, np.array(bands), tilt, seed, random, sums)
    sent = int(sources.rays[group])
    # Stopped rays give their momentum back. The sample's known error is taken out in proportion,
    # so that an open group and a closed one both come out exactly.
    returned = sums.stopped + sums.shortfall * max(stopped - 1, 0) / max(sent - 1, 1)
    gains = (returned - sums.escaped) / max(sent, 1)
    sums.absorbed[:, -1] += sent - stopped
    return [Paths(gains[band], sums.absorbed[band], hits) for band in bands]


@kernel
def first_sides(
    nodes: Array,
    leaves: Array,
    poses: Array,
    stack: tuple[Array, Array],
    enclosure: Enclosure,
    starts: Array,
    directions: Array,
) -> Array:
    """The side that each ray meets, or −1."""
    scene = geometry(nodes, leaves, poses, stack[0], stack[1])
    sides = np.empty(len(starts), np.int64)
    for i in range(len(starts)):
        sides[i] = _meet(scene, enclosure, poses, read(starts[i], 0), read(directions[i], 0))[0]
    return sides
