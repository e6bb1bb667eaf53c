"""Follows the pixels of narrow mirrored beams as separate rays, many at a time.

A ray is a row of RAY numbers. It starts on its mirror, and meets what lies beyond the scene's clearance.
"""

from typing import Any

import numpy as np

from forces.base.compiled import helper, inlined
from forces.base.simd import advanced
from forces.base.vectors import Vector, dot, minus, mirrored, plus, read, turned_back, write
from raytrace.engines.cpu.ledger import (
    Ledger,
    Zones,
    add_mirrored,
    lot_at,
    plane_of,
    record_for,
)
from raytrace.geometry.rays import POSE
from raytrace.geometry.scene import BODY, FACET, GRAZING, SPECULAR
from raytrace.geometry.streams import Stream, aim, cast, nearest_of
from raytrace.geometry.tiles import tile_of

_ORIGIN, _DIRECTION, _NEAR = range(0, 9, 3)
_POWER = 7
_BOUNCE = 8
RAY = 9


@inlined
def write_ray(
    ray: Any, origin: Vector, direction: Vector, near: float, power: float, bounce: float
) -> None:
    write(ray, _ORIGIN, origin)
    write(ray, _DIRECTION, direction)
    ray[_NEAR] = near
    ray[_POWER] = power
    ray[_BOUNCE] = bounce


@helper
def advance_rays(
    stream: Stream,
    ledger: Ledger,
    zones: Zones,
    facets: Any,
    poses: Any,
    bodies: int,
    rays: Any,
    count: int,
    pixel: float,
    clearance: float,
    depth: tuple[int, float, float],
) -> tuple[int, float]:
    """Tally the next hit of `count` rays, and put those that are mirrored again in their place.

    Returns their number, and the power (in pixels) that left the spacecraft.
    """
    due = 0
    for index in range(count):
        ray = advanced(rays, RAY * index)
        for body in range(bodies):
            leg = index * bodies + body
            due = aim(
                stream, leg, due, poses, body, read(ray, _ORIGIN), read(ray, _DIRECTION), ray[_NEAR]
            )
    cast(stream, due)

    kept = 0
    escaped = 0.0
    # Faint rays save up their power, and the one that completes the roulette's share goes on with it.
    # Neighbours fare alike, so that has less noise than a lot for each.
    saved = depth[2] * lot_at(read(rays, _ORIGIN), pixel)
    for index in range(count):
        ray = advanced(rays, RAY * index)
        met = nearest_of(stream, index * bodies, (index + 1) * bodies)[0]
        power = ray[_POWER]
        if met < 0:
            escaped += power
            continue
        facet = advanced(facets, FACET * met)
        origin = read(ray, _ORIGIN)
        direction = read(ray, _DIRECTION)
        is_back, normal, level, cosine = plane_of(facet, poses, direction)
        if cosine < GRAZING:
            continue
        side = 2 * met + is_back
        place = plus(origin, direction, (dot(normal, origin) - level) / cosine)
        add_mirrored(record_for(ledger, side), place, direction, power, pixel * pixel, cosine)
        if zones.wanted:
            at = POSE * np.int64(facet[BODY])
            at_rest = turned_back(poses, at, minus(place, read(poses, at + 9)))
            tile = tile_of(zones.of_side[side], zones.frames, at_rest)
            zones.light[zones.zone[tile]] += power * pixel * pixel
        onward = power * facet[SPECULAR + is_back]
        if ray[_BOUNCE] < depth[0] and onward > depth[1]:
            if onward < depth[2]:
                saved += onward
                onward = depth[2] * (saved >= depth[2])
                saved -= onward
            reflection = mirrored(direction, normal)
            target = advanced(rays, RAY * kept)
            write_ray(target, place, reflection, clearance / cosine, onward, ray[_BOUNCE] + 1)
            kept += onward > 0
    return kept, escaped
