"""Zones: groups of sides that are taken to scatter and emit evenly."""

import numpy as np

from forces.base.constants import Array
from forces.base.directions import inner
from raytrace.geometry.probes import side_normals
from raytrace.geometry.scene import Scene


def is_convex(scene: Scene) -> bool:
    """Whether no traced side can see another, as on one convex solid or one flat sheet."""
    if len(scene.corners) != 1:
        return not scene.corners
    points = scene.triangles[: scene.traced].reshape(-1, 3)
    some = np.argsort(-scene.area[: scene.traced])[:: scene.traced // 12 + 1]
    heights = points[:: len(points) // 30_000 + 1] @ scene.normal[some].T
    heights -= inner(scene.normal[some], scene.centroid[some])
    if (np.minimum(heights.max(axis=0), -heights.min(axis=0)) > scene.clearance).any():
        return False
    if np.abs((points - scene.centroid[some[0]]) @ scene.normal[some[0]]).max() < scene.clearance:
        return True
    from scipy.spatial import ConvexHull

    return bool(abs(ConvexHull(points).area / scene.area[: scene.traced].sum() - 1) < 1e-6)


def zones_of(scene: Scene, state: Array, edge: float) -> Array:
    """Each side's zone: sides of one body, material and `state` in a cube of `edge` metres, facing alike.

    Sides whose state is 0 send nothing, and are all one zone.
    """
    sides = np.nonzero(state)[0]
    cell = np.floor(scene.centroid[sides >> 1] / edge + 0.3183)
    facing = np.rint(1.45 * side_normals(scene, sides))
    key = (
        scene.surfaces.sides.material[sides] * scene.bodies + scene.body[sides >> 1]
    ) * 4 + state[sides]
    for column in (*cell.T, *facing.T):
        key = key * int(np.ptp(column) + 1) + (column - column.min()).astype(np.int64)
    keys = np.zeros(len(state), np.int64)
    keys[sides] = key
    return np.asarray(np.unique(keys, return_inverse=True)[1])
