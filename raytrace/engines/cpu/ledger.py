"""What beams and loose rays share in the `cpu` engine: the records of the light, and the roulette's lot.

A record is a row of forces.surface.tally. Lengths are metres from the scene's centre.
"""

from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import inlined
from forces.base.simd import advanced
from forces.base.vectors import Vector, accumulate, cross, dot, read, scaled, turned
from forces.surface import tally
from raytrace.geometry.rays import POSE
from raytrace.geometry.scene import BODY, LEVEL


class Ledger(NamedTuple):
    """One thread's arrays; inside the kernel, pointers to the same."""

    record_of: Any  # per side; −1 between directions
    sides: Any
    light: Any
    count: Any  # one number: the records so far


class Zones(NamedTuple):
    """Pointers to a tiling, and to the light on each zone in one direction."""

    wanted: bool
    of_side: Any
    frames: Any
    zone: Any
    light: Any


class Plane(NamedTuple):
    """The posed plane normal · point = level of a facet, as light meets it."""

    is_back: int
    normal: Vector  # against the light
    level: float
    cosine: float


@inlined
def plane_of(facet: Any, poses: Any, direction: Vector) -> Plane:
    """`facet` is a row of the facet table, and the light travels along `direction`."""
    at = POSE * np.int64(facet[BODY])
    normal = turned(poses, at, read(facet, 0))
    level = facet[LEVEL] + dot(normal, read(poses, at + 9))
    cosine = -dot(normal, direction)
    is_back = int(cosine <= 0)
    sense = 1.0 - 2 * is_back
    return Plane(is_back, scaled(normal, sense), sense * level, sense * cosine)


@inlined
def record_for(ledger: Ledger, side: int) -> Any:
    index = ledger.record_of[side]
    if index < 0:
        index = ledger.record_of[side] = ledger.count[0]
        ledger.count[0] += 1
        ledger.sides[index] = side
        for column in range(tally.COLUMNS):
            ledger.light[index * tally.COLUMNS + column] = 0.0
    return advanced(ledger.light, index * tally.COLUMNS)


@inlined
def add_mirrored(
    record: Any, place: Vector, direction: Vector, power: float, area: float, cosine: float
) -> None:
    """Light of the cross-section `area`, with the share `power` of full sunlight."""
    record[tally.MIRRORED] += power * area
    record[tally.MIRRORED_AREA] += area / cosine
    accumulate(record, tally.MIRRORED_PLACE, place, power * area)
    accumulate(record, tally.MIRRORED_MOMENTUM, direction, power * area)
    accumulate(record, tally.MIRRORED_MOMENT, cross(place, direction), power * area)


@inlined
def lot_at(place: Vector, pixel: float) -> float:
    """A number in [0, 1), from the low digits of a place."""
    mixed = dot(place, (3571.7, 5023.3, 7919.1)) / pixel
    return float(mixed - np.floor(mixed))
