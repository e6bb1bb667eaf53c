"""Turns a pixel array so that its rows keep off the spacecraft's main edges, and fits it to the outline."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, in_place_kernel
from forces.base.constants import Array
from forces.base.directions import OBLIQUE
from forces.base.simd import advanced, pointer
from forces.base.vectors import Vector, cross, dot, plus, read, scaled, turned, write
from raytrace.geometry.rays import POSE
from raytrace.geometry.scene import Scene

_GOLDEN = (np.sqrt(5) - 1) / 2
_TWISTS = 16
_ANGLE_BINS = 4096  # in a right angle; a power of two
_OBLIQUE = tuple(OBLIQUE.tolist())
_END_ON = 1e-12  # an edge with a smaller squared sine to the light has no direction in the array
_STAND_OFF = 0.01  # of the array from the nearest corner, in sizes of the scene


class _Lattice(NamedTuple):
    pixel: float
    shift: tuple[float, float]  # of the pixels from the centre of the scene, in pixels
    twists: Array  # rad
    miscounts: Array


@cache
def _miscount_by_angle() -> Array:
    """How many pixels an edge 500 pixels long may miscount, against its angle to the rows."""
    angle = (np.arange(_ANGLE_BINS) + 0.5) * np.pi / 2 / _ANGLE_BINS
    total = np.zeros(_ANGLE_BINS)
    for p, q in np.ndindex(9, 9):
        if np.gcd(p, q) == 1:
            size = np.hypot(p, q)
            drift = np.pi * size * np.abs(np.sin(angle - np.arctan2(q, p)))
            total += (np.minimum(500, 1 / drift) / size) ** 2
    return total


@cache
def _twists(variant: int) -> Array:
    return np.asarray(((np.arange(_TWISTS) + 1 + variant * _TWISTS) * _GOLDEN % 1) * np.pi / 2)


@helper
def _first_axis(lattice: _Lattice, edges: Array, poses: Any, axis: Vector, risks: Any) -> Vector:
    """The direction of the rows, out of a few, that keeps furthest from the main edges."""
    width = math.sqrt(axis[0] * axis[0] + axis[1] * axis[1])
    east = (-axis[1] / width, axis[0] / width, 0.0) if width > 0 else (0.0, 1.0, 0.0)
    north = cross(axis, east)
    twists = pointer(lattice.twists)
    for k in range(_TWISTS):
        risks[k] = 0.0
    for n in range(len(edges)):
        own = advanced(pointer(edges), 4 * n)
        edge = turned(poses, POSE * np.int64(own[3]), read(own, 0))
        x = dot(edge, east)
        y = dot(edge, north)
        angle = math.atan2(y, x) + 2 * np.pi
        for k in range(_TWISTS if x * x + y * y > _END_ON else 0):
            place = np.int64((angle - twists[k]) * (2 * _ANGLE_BINS / np.pi))
            risks[k] += pointer(lattice.miscounts)[place & _ANGLE_BINS - 1]
    best = 0
    for k in range(_TWISTS):
        best = k if risks[k] < risks[best] else best
    return plus(scaled(east, math.cos(twists[best])), north, math.sin(twists[best]))


@helper
def _extent(corners: Array, poses: Any, along: Vector) -> tuple[float, float]:
    low = np.inf
    high = -np.inf
    for n in range(len(corners)):
        own = advanced(pointer(corners), 4 * n)
        at = POSE * np.int64(own[3])
        height = dot(along, plus(turned(poses, at, read(own, 0)), read(poses, at + 9), 1.0))
        low = min(low, height)
        high = max(high, height)
    return low, high


@in_place_kernel
def _lay_out(
    lattice: _Lattice,
    edges: Array,
    corners: Array,
    stand_off: float,
    sources: Array,
    all_poses: Array,
    risks: Array,
    axes: Array,
    sizes: Array,
) -> None:
    for n in range(len(sources)):
        poses = advanced(pointer(all_poses), POSE * all_poses.shape[1] * n)
        beam = scaled(read(pointer(sources), 3 * n), -1.0)
        axis = plus((0.0, 0.0, 0.0), beam, 1.0 if dot(beam, _OBLIQUE) > 0 else -1.0)
        u = _first_axis(lattice, edges, poses, axis, pointer(risks))
        own = advanced(pointer(axes), 12 * n)
        write(own, 3, u)
        write(own, 6, cross(axis, u))
        write(own, 9, beam)
        origin = scaled(beam, _extent(corners, poses, beam)[0] - stand_off)
        for k in range(2):
            along = read(own, 3 + 3 * k)
            low, high = _extent(corners, poses, along)
            first = math.floor(low / lattice.pixel - lattice.shift[k]) + lattice.shift[k]
            pointer(sizes)[2 * n + k] = math.ceil(high / lattice.pixel - first) + 1
            origin = plus(origin, along, first * lattice.pixel)
        write(own, 0, origin)


def laid_out(
    scene: Scene, sources: Array, poses: Array, pixel: float, variant: int
) -> tuple[Array, Array]:
    """The axes (n, 12) and the sizes (n, 2) of raytrace.geometry.lattice.Views."""
    # An irrational shift keeps pixels off the edges that pass through the centre.
    shift = math.sqrt(2) * (1 + variant) % 1, math.sqrt(3) * (1 + variant) % 1
    lattice = _Lattice(float(pixel), shift, _twists(variant), _miscount_by_angle())
    outline = scene.main_edges, scene.all_corners, _STAND_OFF * scene.size
    axes = np.empty((len(sources), 12))
    sizes = np.empty((len(sources), 2), np.int64)
    _lay_out(
        lattice,
        *outline,
        np.array(sources, float, order="C"),
        poses,
        np.empty(_TWISTS),
        axes,
        sizes,
    )
    return axes, sizes
