"""What lies beyond a side, found by single rays within its own body."""

import numpy as np

from forces.base.compiled import in_place_kernel
from forces.base.constants import Array
from forces.base.directions import inner
from forces.base.vectors import read
from raytrace.geometry.bvh import Bvh
from raytrace.geometry.facets import Facets
from raytrace.geometry.rays import geometry, nearest_in_body, new_stack


@in_place_kernel
def _cast(
    nodes: Array, leaves: Array, stack: tuple[Array, Array], points: Array, directions: Array,
    bodies: Array, limits: Array, facets: Array, distances: Array,
) -> None:  # fmt: skip
    scene = geometry(nodes, leaves, points, stack[0], stack[1])  # no poses are read
    for i in range(len(points)):
        start, along = read(points[i], 0), read(directions[i], 0)
        facets[i], distances[i] = nearest_in_body(
            scene, bodies[i], start, along, limits[i, 0], limits[i, 1], limits[i, 2]
        )


def facets_behind(
    bvh: Bvh, points: Array, directions: Array, bodies: Array, near: Array | float,
    far: Array | float, first_facets: Array | float = 0.0,
) -> tuple[Array, Array]:  # fmt: skip
    """The facet that each ray meets within its own body (or −1), and the distance.

    The last three arguments are those of `nearest_in_body`.
    """
    limits = np.empty((len(points), 3))
    limits[:, 0], limits[:, 1], limits[:, 2] = near, far, first_facets
    found = np.empty(len(points), np.int64), np.empty(len(points))
    rays = (np.ascontiguousarray(own, float) for own in (points, directions))
    _cast(*bvh[:2], new_stack(), *rays, np.ascontiguousarray(bodies, np.int64), limits, *found)
    return found


def side_normals(scene: Facets, sides: Array) -> Array:
    return np.asarray(scene.normal[sides >> 1] * (1 - 2 * (sides & 1))[:, None])


def sides_beyond(
    scene: Facets, sides: Array, near: Array, far: Array, points: Array | None = None
) -> tuple[Array, Array]:
    """The far side of the facet that each side faces between `near` and `far` (or −1)."""
    facets, normals = sides >> 1, side_normals(scene, sides)
    points = scene.centroid[facets] if points is None else points
    met, distance = facets_behind(scene.bvh, points, normals, scene.body[facets], near, far)
    return np.where(met < 0, -1, 2 * met + (inner(scene.normal[met], normals) < 0)), distance
