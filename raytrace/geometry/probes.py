"""What lies beyond a side, found by single rays within its own body."""

import numpy as np

from forces.base.compiled import kernel
from forces.base.constants import Array
from forces.base.directions import inner
from forces.base.vectors import read
from raytrace.geometry.facets import Facets
from raytrace.geometry.rays import geometry, nearest_in_body, new_stack


@kernel
def facets_behind(
    nodes: Array, leaves: Array, stack: tuple[Array, Array], points: Array, directions: Array,
    bodies: Array, near: Array, far: Array, first_facets: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """The facet that each ray meets within its own body (or −1), and the distance."""
    scene = geometry(nodes, leaves, nodes, stack[0], stack[1])
    facets, distances = np.empty(len(points), np.int64), np.empty(len(points))
    for i in range(len(points)):
        start, along = read(points[i], 0), read(directions[i], 0)
        facets[i], distances[i] = nearest_in_body(
            scene, bodies[i], start, along, near[i], far[i], first_facets[i]
        )
    return facets, distances


def side_normals(scene: Facets, sides: Array) -> Array:
    return np.asarray(scene.normal[sides >> 1] * (1 - 2 * (sides & 1))[:, None])


def sides_beyond(
    scene: Facets, sides: Array, near: Array, far: Array, points: Array | None = None
) -> tuple[Array, Array]:
    """The far side of the facet that each side faces between `near` and `far` (or −1)."""
    facets, normals = sides >> 1, side_normals(scene, sides)
    points = scene.centroid[facets] if points is None else points
    met, distance = facets_behind(
        *scene.bvh[:2], new_stack(), points, normals, scene.body[facets], near, far, 0 * near
    )
    return np.where(met < 0, -1, 2 * met + (inner(scene.normal[met], normals) < 0)), distance
