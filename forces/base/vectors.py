"""Three-vectors as tuples, for compiled code: they live in registers and allocate nothing."""

import math
from typing import Any

from forces.base.compiled import inlined

Vector = tuple[Any, Any, Any]


@inlined
def read(source: Any, at: int) -> Vector:
    """The three numbers from `source[at]` on."""
    return source[at], source[at + 1], source[at + 2]


@inlined
def write(target: Any, at: int, a: Vector) -> None:
    target[at], target[at + 1], target[at + 2] = a


@inlined
def accumulate(target: Any, at: int, a: Vector, weight: float) -> None:
    target[at] += weight * a[0]
    target[at + 1] += weight * a[1]
    target[at + 2] += weight * a[2]


@inlined
def dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def scaled(a: Vector, factor: Any) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def plus(a: Vector, b: Vector, factor: Any) -> Vector:
    """a + factor · b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def unit(a: Vector) -> Vector:
    return scaled(a, 1 / math.sqrt(dot(a, a)))


@inlined
def mirrored(a: Vector, normal: Vector) -> Vector:
    return plus(a, normal, -2 * dot(a, normal))


@inlined
def triangle_point(corners: Any, a: float, b: float) -> Vector:
    """The point with the barycentric weights a and b on the second and third of `corners`."""
    first = read(corners[0], 0)
    along = plus(first, minus(read(corners[1], 0), first), a)
    return plus(along, minus(read(corners[2], 0), first), b)


@inlined
def turned(matrix: Any, at: int, a: Vector) -> Vector:
    """The row-major rotation at `matrix[at]` applied to `a`."""
    return dot(read(matrix, at), a), dot(read(matrix, at + 3), a), dot(read(matrix, at + 6), a)


@inlined
def turned_back(matrix: Any, at: int, a: Vector) -> Vector:
    """The inverse of `turned`."""
    first = scaled(read(matrix, at), a[0])
    return plus(plus(first, read(matrix, at + 3), a[1]), read(matrix, at + 6), a[2])


@inlined
def tangents(normal: Vector) -> tuple[Vector, Vector]:
    """Two unit vectors that make a right-handed set with the unit `normal`."""
    # An oblique helper keeps the choice steady for normals along axes and diagonals.
    oblique = (0.8191, 0.4473, 0.3592)
    first = unit(cross(normal, oblique if abs(dot(normal, oblique)) < 0.93 else (0.0, 0.0, 1.0)))
    return first, cross(normal, first)
