"""Simple shapes as triangles (n, 3, 3), centred on the origin, wound outward or toward +Z."""

import numpy as np

from forces.base.constants import Array
from forces.base.directions import length
from meshes.spacecraft import area_vectors

# With these counts the facets change the force by less than 0.1 %.
SEGMENTS = 128
DOUBLY_CURVED_SEGMENTS = 96


def _quads(corners: Array) -> Array:
    return np.concatenate([corners[:, [0, 1, 2]], corners[:, [0, 2, 3]]])


def plate(width: float, height: float) -> Array:
    square = np.array([[[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]]) / 2
    return _quads(square * [width, height, 0])


def box(x: float, y: float, z: float) -> Array:
    top = plate(1, 1) + [0, 0, 0.5]
    pair = np.concatenate([top, -top[:, ::-1]])
    return np.concatenate([np.roll(pair, shift, axis=2) for shift in range(3)]) * [x, y, z]


def revolved(profile: Array, segments: int = SEGMENTS) -> Array:
    """The surface swept by a line of (radius, z) points about Z. A rising line faces outward."""
    step = 2 * np.pi / segments
    # The polygon encloses the circle's area, so its errors are as often inward as outward.
    radius = profile[:, :1] * np.sqrt(step / np.sin(step))
    angle = step * (np.arange(segments + 1) % segments)
    height = np.broadcast_to(profile[:, 1:], (len(profile), segments + 1))
    net = np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=-1)
    corners = np.stack([net[:-1, :-1], net[:-1, 1:], net[1:, 1:], net[1:, :-1]], axis=2)
    triangles = _quads(corners.reshape(-1, 4, 3))
    return triangles[length(area_vectors(triangles)) > 0]


def disc(radius: float, segments: int = SEGMENTS) -> Array:
    return revolved(np.array([[radius, 0], [0, 0]]), segments)


def tube(radius: float, height: float, segments: int = SEGMENTS) -> Array:
    return revolved(np.array([[radius, -height / 2], [radius, height / 2]]), segments)


def cylinder(radius: float, height: float, segments: int = SEGMENTS) -> Array:
    outline = np.array([[0, -0.5], [1, -0.5], [1, 0.5], [0, 0.5]])
    return revolved(outline * [radius, height], segments)


def cone(radius: float, height: float, segments: int = SEGMENTS) -> Array:
    """Closed, with the apex toward +Z."""
    return revolved(np.array([[0, -0.5], [1, -0.5], [0, 0.5]]) * [radius, height], segments)


def sphere(radius: float, segments: int = DOUBLY_CURVED_SEGMENTS) -> Array:
    latitude = np.linspace(-np.pi / 2, np.pi / 2, max(segments // 2, 2) + 1)
    outline = np.stack([np.cos(latitude), np.sin(latitude)], axis=1)
    outline[[0, -1], 0] = 0
    outline[:, 1] *= np.sqrt(2 * np.pi / segments / np.sin(2 * np.pi / segments))
    triangles = revolved(outline, segments)
    return np.asarray(
        triangles * radius * np.sqrt(4 * np.pi / length(area_vectors(triangles)).sum())
    )


def dish(radius: float, depth: float, segments: int = DOUBLY_CURVED_SEGMENTS) -> Array:
    """A paraboloid that opens toward +Z, its hollow side the front."""
    share = np.linspace(1, 0, max(segments // 2, 2) + 1)
    return revolved(np.stack([radius * share, depth * (share**2 - 0.5)], axis=1), segments)
