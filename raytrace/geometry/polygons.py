"""The facets as the raster of direct light draws them: in packs of eight convex quadrilaterals.

A pack has ROWS rows of eight float32s: four vertices in the order of the winding, the facet that gets
the light, and its `shells.outward_senses`. A triangle repeats its last vertex. Unused places hold NaNs.

Direct light on a plane is even, and its push follows from the lit area and that area's moment. So
where only that push is wanted, the facets of one plane and one surface form a pool, whose largest facet
gets all of their light. Two neighbours in a pool are then drawn as one, which spares about a third of
the spans. Their normals differ by rounding, which on five real meshes changes the force by under 1e-5.
"""

from typing import NamedTuple

import numpy as np

from forces.base.constants import Array
from forces.base.directions import inner
from forces.base.simd import LANES
from meshes.spacecraft import point_keys
from raytrace.geometry.flats import planes_of
from raytrace.geometry.scene import Scene

FACETS = 12
OUTWARD = 13
ROWS = 14


class Polygons(NamedTuple):
    packs: Array  # (n, ROWS, LANES)
    starts: Array  # body k has the packs from starts[k] to starts[k + 1]


def _pools(scene: Scene) -> Array:
    """For each traced facet, the largest of its pool."""
    own = slice(scene.traced)
    sides = scene.surfaces.sides
    behind = np.where(sides.partner < 0, -1, sides.material[sides.partner])
    surfaces = np.column_stack([sides.material, sides.panel, sides.is_back, behind])
    traits = [surfaces.reshape(len(scene.area), -1)[own], scene.outward, scene.flats.face_of]
    pool = planes_of(scene, scene.normal[own], np.column_stack(traits))
    by_area = np.argsort(-scene.area[own], kind="stable")
    return np.asarray(by_area[np.unique(pool[by_area], return_index=True)[1]][pool])


def _shared_edges(scene: Scene, pools: Array) -> Array:
    """Pairs (2, n) of half-edges that are diagonals of flat, convex quadrilaterals, the longest first.

    A half-edge's number is three times its facet's, plus that of its first vertex.
    """
    corners = scene.triangles[: scene.traced]
    start = point_keys(corners, scene.size) + pools[:, None].astype("u8")
    line = (start + start[:, [1, 2, 0]]).ravel()
    order = np.argsort(line)
    (at,) = np.nonzero(line[order[1:]] == line[order[:-1]])
    pairs = np.sort([order[at], order[at + 1]], axis=0)
    a, b, c, d = _vertices(scene, *pairs)
    normal = scene.normal[pairs[0] // 3]
    is_kept = start.ravel()[pairs[0]] != start.ravel()[pairs[1]]
    is_kept &= np.abs(inner(d - a, normal)) < scene.clearance / 4
    is_kept &= inner(np.cross(a - d, b - a), normal) > 0
    is_kept &= inner(np.cross(c - b, d - c), normal) > 0
    return np.asarray(
        pairs[:, is_kept][:, np.argsort(-inner(c - a, c - a)[is_kept], kind="stable")]
    )


def _vertices(scene: Scene, first: Array, second: Array) -> Array:
    """Those (4, n, 3) of the quadrilaterals whose diagonals are the given pairs of half-edges."""
    edges = np.array([first, first, first, second])
    places = edges // 3 * 3 + (edges + np.array([[1], [2], [0], [2]])) % 3
    return scene.triangles.reshape(-1, 3).take(places, axis=0)


def _diagonals(scene: Scene, pools: Array) -> Array:
    """The `_shared_edges` that are the longest of both their facets."""
    pairs = _shared_edges(scene, pools)
    ranks = np.arange(pairs.shape[1])
    best = np.full(scene.traced, len(ranks))
    np.minimum.at(best, pairs.ravel() // 3, np.tile(ranks, 2))
    return np.asarray(pairs[:, (best[pairs // 3] == ranks).all(axis=0)])


def polygons_of(scene: Scene, *, pooled: bool) -> Polygons:
    """Each body's, in the order of the leaves of its tree, which keeps neighbours together."""
    rows = np.empty((scene.traced, ROWS), "f4")
    rows[:, :FACETS] = scene.triangles[: scene.traced, [0, 1, 2, 2]].reshape(-1, FACETS)
    rows[:, FACETS] = np.arange(scene.traced)
    rows[:, OUTWARD] = scene.outward
    facets = scene.bvh.facets
    if pooled:
        rows[:, FACETS] = pools = _pools(scene)
        first, second = _diagonals(scene, pools)
        rows[first // 3, :FACETS] = np.hstack(tuple(_vertices(scene, first, second)))
        facets = facets[~np.isin(facets, second // 3)]
    each = (rows[facets[scene.body[facets] == body]] for body in range(scene.bodies))
    padded = [np.pad(own, ((0, -len(own) % LANES), (0, 0)), constant_values=np.nan) for own in each]
    packs = np.vstack(padded).reshape(-1, LANES, ROWS).swapaxes(1, 2)
    return Polygons(packs.copy(), np.cumsum([0, *map(len, padded)]) // LANES)
