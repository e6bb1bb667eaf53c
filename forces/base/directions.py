"""Directions in body axes. Latitude runs toward +Z, and longitude from +X toward +Y."""

import numpy as np
from numpy.typing import ArrayLike

from forces.base.constants import Array
from forces.base.errors import InputError

# Along no axis or diagonal, to break ties between directions.
OBLIQUE = np.array([0.8191, 0.4473, 0.3592])


def as_vectors(vectors: ArrayLike, what: str) -> Array:
    """`vectors` as floats of shape (..., 3)."""
    try:
        array = np.asarray(vectors, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} is not numeric; give three numbers") from None
    if array.shape[-1:] != (3,):
        raise InputError(f"{what} has shape {array.shape}; give three numbers, or rows of three")
    return array


def bad_direction(what: str) -> InputError:
    return InputError(f"{what} is zero or not finite; give a direction such as 1 0 0")


def unit_vectors(vectors: ArrayLike, what: str = "the Sun vector") -> Array:
    """Directions of any length, checked and scaled to length one."""
    array = as_vectors(vectors, what)
    largest = np.abs(array).max(axis=-1, keepdims=True)
    if not (np.isfinite(largest) & (largest > 0)).all():
        raise bad_direction(what)
    return normalised(array / largest)


def length(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors)))


def normalised(vectors: Array) -> Array:
    return vectors / length(vectors)[..., None]


def inner(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...i,...i", a, b))


def angle_between(a: Array, b: Array) -> Array:
    return np.asarray(np.arctan2(length(np.cross(a, b)), inner(a, b)))


def rotated(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("...ij,...j->...i", matrices, vectors))


def rotated_back(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("...ji,...j->...i", matrices, vectors))


def rms_length(vectors: Array) -> float:
    return float(np.sqrt(np.mean(inner(vectors, vectors))))


def from_angles(latitude: ArrayLike, longitude: ArrayLike) -> Array:
    """Unit vectors at the given angles (radians)."""
    radius = np.cos(latitude)
    components = radius * np.cos(longitude), radius * np.sin(longitude), np.sin(latitude)
    vectors = np.stack(np.broadcast_arrays(*components), -1)
    # Exact zeros keep joints steady where the Sun lies along their axis.
    return np.where(np.abs(vectors) < 1e-15, 0.0, vectors)


def to_angles(vectors: Array) -> tuple[Array, Array]:
    """Latitude and longitude (radians) of vectors of any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)


def spiral(count: int) -> Array:
    """`count` unit vectors spread evenly over the sphere."""
    index = np.arange(count) + 0.5
    return from_angles(np.arcsin(1 - 2 * index / count), index * np.pi * (3 - np.sqrt(5)))


def progressive(count: int, first: int = 0) -> Array:
    """`count` unit vectors, from the `first` on, of a sequence that is spread evenly wherever it is cut."""
    plastic = 1.324717957244746  # the root of x³ = x + 1 (Roberts 2018; second-hand)
    index = np.arange(first, first + count) + 0.5
    return from_angles(np.arcsin(1 - 2 * (index / plastic % 1)), 2 * np.pi * index / plastic**2)


def circle(angles: Array) -> Array:
    """Unit vectors in the XZ plane, at angles (radians) from +Z toward +X."""
    vectors = np.stack([np.sin(angles), np.zeros_like(angles), np.cos(angles)], axis=-1)
    return np.where(np.abs(vectors) < 1e-15, 0.0, vectors)


def circle_angles(count: int) -> Array:
    return np.arange(count) * 2 * np.pi / count


def rotation_about(axis: Array, angle: ArrayLike) -> Array:
    """Right-handed rotation matrices (..., 3, 3) about one unit `axis` by `angle` (radians)."""
    x, y, z = axis
    skew = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    turn = np.asarray(angle)[..., None, None]
    return np.asarray(np.eye(3) + np.sin(turn) * skew + (1 - np.cos(turn)) * (skew @ skew))


def rtn_axes(state: Array) -> Array:
    """The RTN frame of states (n, 6) as unit vectors (3, n, 3): radial, along-track, orbit normal."""
    radial = normalised(state[:, :3])
    normal = np.cross(state[:, :3], state[:, 3:])
    # A vertical fall has no plane of its own.
    normal = normalised(
        np.where(length(normal)[:, None] > 0, normal, np.cross(radial, [0.6, 0.64, 0.48]))
    )
    return np.stack([radial, np.cross(normal, radial), normal])
