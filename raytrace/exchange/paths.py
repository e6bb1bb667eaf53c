"""Follows diffuse rays from surface to surface until they are absorbed or leave for space.

This solves the radiosity equation by Monte Carlo paths. A ray leaves by Lambert's law. At each hit
it is mirrored, scattered, sent on as heat by the thermal law, or absorbed, each with its own
probability, and a faint ray ends by Russian roulette. The force on the spacecraft is the momentum
that leaves for space, with its sign reversed, so the hits between need no bookkeeping.
"""

from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined, kernel
from forces.base.constants import Array
from forces.base.vectors import (
    Vector,
    accumulate,
    cross,
    dot,
    minus,
    mirrored,
    plus,
    read,
    scaled,
    tangents,
    triangle_point,
    turned,
    turned_back,
)
from forces.surface.optics import INFRARED, LAMBERT, SOLAR
from raytrace.geometry.bvh import Bvh
from raytrace.geometry.rays import POSE, Geometry, geometry, nearest, nearest_in_body, new_stack

# Steps of a Kronecker sequence, which spreads the rays' starts far more evenly than chance.
_STEPS = 1.1673039782614187 ** -np.arange(1.0, 5.0)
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
    reemitted: Array  # (sides, 2): share of what is absorbed that leaves this side, and its partner
    partner: Array
    exposed: Array  # per side; a ray from a partly hidden side to a hidden one began inside a solid
    group: Array  # per side, for the tally of what is absorbed


class Emitters(NamedTuple):
    """Zones of sides. Zone k has `sides[starts[k]:starts[k + 1]]`, drawn by their `running` weight."""

    sides: Array
    running: Array  # cumulative, with a leading zero
    starts: Array
    rays: Array  # per zone


@inlined
def _uniform(state: Any) -> float:
    """SplitMix64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def _leaving(normal: Vector, sine_squared: float, turn: float) -> Vector:
    """With both numbers uniform in [0, 1), the directions follow Lambert's law."""
    (first, second), sine, angle = tangents(normal), np.sqrt(sine_squared), 2 * np.pi * turn
    up = scaled(normal, np.sqrt(1 - sine_squared))
    return plus(plus(up, first, sine * np.cos(angle)), second, sine * np.sin(angle))


@inlined
def _plane(
    enclosure: Enclosure, poses: Array, side: int, a: float, b: float
) -> tuple[Vector, Vector]:
    """The side's posed normal, and its point at the barycentric a and b."""
    facet = side >> 1
    own, point = poses[enclosure.body[facet]], triangle_point(enclosure.triangles[facet], a, b)
    normal = scaled(turned(own, 0, read(enclosure.normal[facet], 0)), -1.0 if side & 1 else 1.0)
    return normal, plus(turned(own, 0, point), read(own, 9), 1.0)


@inlined
def _add_line(row: Any, point: Vector, direction: Vector, weight: float) -> None:
    accumulate(row, 0, direction, weight)
    accumulate(row, 3, cross(point, direction), weight)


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
    scene: Geometry, enclosure: Enclosure, poses: Array, met: tuple[int, Vector, Vector], direction: Vector,
    band: int, random: Any, escaped: Array, absorbed: Array,
) -> int:  # fmt: skip
    """Follow a ray from its first hit; add its momentum to `escaped` by band. Returns its hits."""
    (side, normal, point), weight = met, 1.0
    for bounce in range(1, _MOST_BOUNCES):
        specular, diffuse, taken = read(enclosure.coefficients[band, enclosure.material[side]], 0)
        here, behind = taken * enclosure.reemitted[side, 0], taken * enclosure.reemitted[side, 1]
        onward, choice = specular + diffuse + here + behind, _uniform(random)
        if weight > _FAINT:
            absorbed[enclosure.group[side]] += weight * (1 - onward)
            weight, choice = weight * onward, choice * onward
        if choice >= onward:
            absorbed[enclosure.group[side]] += weight
            return bounce
        if choice < specular:
            direction = mirrored(direction, normal)
        else:
            band = band if choice < specular + diffuse else INFRARED
            if choice >= onward - behind:
                normal, corner = _plane(enclosure, poses, enclosure.partner[side], 0.0, 0.0)
                point = plus(point, normal, dot(normal, minus(corner, point)))
            direction = _leaving(normal, _uniform(random), _uniform(random))
        start = plus(point, normal, enclosure.clearance)
        side, normal, point = _meet(scene, enclosure, poses, start, direction)
        if side < 0:
            _add_line(escaped[band], start, direction, weight)
            absorbed[len(absorbed) - 1] += weight
            return bounce
    absorbed[enclosure.group[side]] += weight
    return _MOST_BOUNCES


@helper
def _is_covered(scene: Geometry, body: int, point: Vector, normal: Vector, reach: float) -> bool:
    """Whether the body's own surfaces lie within `reach` straight above a point, and all round."""
    own = body * POSE
    point = turned_back(scene.poses, own, minus(point, read(scene.poses, own + 9)))
    normal = turned_back(scene.poses, own, normal)
    for k in range(5):
        along = _leaving(normal, 0.75 * min(k, 1), 0.25 * k)
        if nearest_in_body(scene, body, point, along, 0.0, reach * (1 + min(k, 1)), 0.0)[0] < 0:
            return False
    return True


@inlined
def _start_random(random: Any, seed: int, zone: int, ray: int) -> None:
    """Each ray has its own random numbers, so two poses differ only where their paths do."""
    random[0] = np.uint64(seed) * np.uint64(0xD1342543DE82EF95) + np.uint64((zone << 36) + ray)
    _uniform(random)
    random[0] ^= random[0] >> np.uint64(29)


@in_place_kernel
def _follow(
    nodes: Array, leaves: Array, poses: Array, stack: tuple[Array, Array], enclosure: Enclosure,
    sources: Emitters, first_zone: int, bands: tuple[int, int], tilt: float, cover: float, seed: int,
    work: tuple[Array, ...],
) -> int:  # fmt: skip
    scene, hits = geometry(nodes, leaves, poses, stack[0], stack[1]), 0
    escaped, lines, counts, absorbed, random, spread = work
    for index in range(len(escaped)):
        zone = first_zone + index
        _start_random(random, seed, zone, -1)
        for k in range(4):
            spread[k] = _uniform(random)
        at, end, rays = sources.starts[zone], sources.starts[zone + 1], sources.rays[zone]
        low, span, first = (
            sources.running[at],
            sources.running[end] - sources.running[at],
            _uniform(random),
        )
        for ray in range(rays):
            while at + 1 < end and sources.running[at + 1] < low + span * (ray + first) / rays:
                at += 1
            for k in range(4):
                spread[k] += _STEPS[k] - (spread[k] + _STEPS[k] >= 1.0)
            side, root = sources.sides[at], np.sqrt(spread[0])
            normal, point = _plane(enclosure, poses, side, root * (1 - spread[1]), root * spread[1])
            direction = _leaving(normal, spread[2] if tilt < 0 else np.sin(tilt) ** 2, spread[3])
            met, start = (np.int64(-1), normal, point), plus(point, normal, enclosure.clearance)
            if side >> 1 < enclosure.traced:
                met = _meet(scene, enclosure, poses, start, direction)
            if met[0] >= 0 and enclosure.exposed[met[0]] == 0 < enclosure.exposed[side] < 1 - 1e-9:
                continue
            travel, covered = minus(met[2], point), 0
            if met[0] >= 0 and dot(travel, travel) < 400 * cover * cover:
                covered = int(_is_covered(scene, enclosure.body[side >> 1], start, normal, cover))
            counts[index, covered, 0] += 1
            _add_line(
                lines[index, covered, 0], point, plus(scaled(normal, LAMBERT), direction, -1.0), 1.0
            )
            if met[0] < 0:
                absorbed[len(absorbed) - 1] += 1
                continue
            counts[index, covered, 1] += 1
            _add_line(lines[index, covered, 1], point, direction, 1.0)
            _start_random(random, seed, zone, ray)
            for band in range(bands[0], bands[1] + 1):
                own = escaped[index, covered, band]
                hits += _walk(scene, enclosure, poses, met, direction, band, random, own, absorbed)
    return hits


class Paths(NamedTuple):
    """What rays from some zones did. Forces are times c, with their moments, per unit of power."""

    # (zones, 2, band sent, band escaping, 6), on top of a free emitter's recoil: for the points
    # that are not covered, and for all.
    gains: Array
    absorbed: Array  # rays absorbed per group, then those lost to space
    hits: int


def follow(
    bvh: Bvh, poses: Array, enclosure: Enclosure, sources: Emitters, zones: range,
    bands: tuple[int, int], seed: int, *, groups: int = 1, tilt: float = -1.0, cover: float = 0.0,
) -> Paths:  # fmt: skip
    """Send rays from each zone: diffusely, or at a `tilt` (radians) of zero or more to the normal.

    `bands` are the first and the last band to send. A point counts as covered, and so as out of
    the light's reach, if other surfaces lie within `cover` metres all round.
    """
    count = len(zones)
    escaped, lines, counts = (
        np.zeros((count, 2, 2, 2, 6)),
        np.zeros((count, 2, 2, 6)),
        np.zeros((count, 2, 2)),
    )
    absorbed = np.zeros(groups + 1)
    work = escaped, lines, counts, absorbed, np.zeros(1, np.uint64), np.empty(4)
    hits = _follow(
        *bvh[:2],
        poses,
        new_stack(),
        enclosure,
        sources,
        zones.start,
        bands,
        tilt,
        cover,
        seed,
        work,
    )
    for sums in (escaped, lines, counts):
        sums[:, 1] += sums[:, 0]
    sent, stopped = counts[..., :1], counts[..., 1:]
    # Stopped rays give their momentum back. The sample's known error is taken out in proportion,
    # so that an open zone and a closed one both come out exactly.
    returned = lines[:, :, 1] + lines[:, :, 0] * np.maximum(stopped - 1, 0) / np.maximum(
        sent - 1, 1
    )
    for band in (SOLAR, INFRARED):
        escaped[:, :, band, band] -= returned
    gains = escaped / -np.maximum(sent, 1)[..., None, None]
    all_covered = sent[:, 0, 0] == 0
    gains[all_covered, 0] = gains[all_covered, 1]
    return Paths(gains, absorbed, hits)


@kernel
def first_sides(
    nodes: Array, leaves: Array, poses: Array, stack: tuple[Array, Array], enclosure: Enclosure,
    starts: Array, directions: Array,
) -> Array:  # fmt: skip
    """The side that each ray meets, or −1."""
    scene, sides = (
        geometry(nodes, leaves, poses, stack[0], stack[1]),
        np.empty(len(starts), np.int64),
    )
    for i in range(len(starts)):
        sides[i] = _meet(scene, enclosure, poses, read(starts[i], 0), read(directions[i], 0))[0]
    return sides
