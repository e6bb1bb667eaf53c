"""Finds a spacecraft's large flat faces, with their exact areas, centroids and outlines.

A face is all the facets of one body that lie in one plane and treat light alike. It does not matter
how they are cut, or what their parts and materials are called.
"""

from typing import NamedTuple

import numpy as np

from forces.base.constants import Array
from forces.base.directions import OBLIQUE, inner, length, normalised
from meshes.spacecraft import point_keys
from raytrace.geometry.facets import Facets

# Normals, and levels over the scene's size, count as equal within these.
_SAME_PLANE = np.array([1e-4, 1e-4, 1e-4, 2e-5])
_LEAST_SHARE = 1e-3  # of the whole area
# Each edge of an outline costs time in every direction.
_MOST_EDGES = 1500


class Flats(NamedTuple):
    """Vectors are in the rest pose. An outline runs anticlockwise about its face's normal."""

    face_of: Array  # per traced facet, or −1
    body: Array
    area: Array
    width: Array  # twice the area over the perimeter
    normal: Array
    centroid: Array
    starts: Array  # face k has edges[starts[k] : starts[k + 1]]
    edges: Array  # (n, 6): from, to


def _outlines(corners: Array, face: Array, size: float) -> tuple[Array, Array]:
    """The edges (n, 6) of like-wound triangles along which no edge of the same `face` runs back.

    Returns them with the face of each, in ascending order.
    """
    start = point_keys(corners, size).ravel()
    end = start.reshape(-1, 3)[:, [1, 2, 0]].ravel()
    face = np.repeat(face, 3)
    line = np.unique(start + end, return_inverse=True)[1]
    _, first, edge = np.unique(face * len(line) + line, return_index=True, return_inverse=True)
    sense = np.where(start == start[first][edge], 1, -1)
    balance = np.bincount(edge, sense).astype(int)
    facet, corner = np.divmod(np.repeat(first, np.abs(balance)), 3)
    edges = np.hstack([corners[facet, corner], corners[facet, (corner + 1) % 3]])
    is_reversed = np.repeat(balance < 0, np.abs(balance))
    edges[is_reversed] = np.roll(edges[is_reversed], 3, axis=1)
    return edges, face[3 * facet]


def _within_budget(edges: Array) -> Array:
    """Which faces are kept, if each in turn is that still fits. `edges` counts those of each."""
    is_kept = np.zeros(len(edges), bool)
    left = _MOST_EDGES
    for face, count in enumerate(edges.tolist()):
        if count <= left:
            is_kept[face] = True
            left -= count
    return is_kept


def planes_of(facets: Facets, normal: Array, traits: Array) -> Array:
    """A number for each traced facet, shared by those with the same body, plane, `normal` and `traits`.

    The last are whole numbers (facets, k).
    """
    own = slice(facets.traced)
    plane = np.column_stack([normal, inner(normal, facets.centroid[own]) / facets.size])
    # The shift keeps round figures away from the borders between the bins.
    traits = np.column_stack([np.floor(plane / _SAME_PLANE + 0.4142), traits, facets.body[own]])
    mixers = np.random.default_rng(0).integers(1, 2**63, traits.shape[1])
    return np.unique(traits.astype(np.int64) @ mixers, return_inverse=True)[1]


def flats_of(facets: Facets, kind: Array) -> Flats:
    """`kind` is a whole number for each traced side, equal for those that treat light alike."""
    own = slice(facets.traced)
    is_reversed = facets.normal[own] @ OBLIQUE < 0
    normal = np.where(is_reversed[:, None], -facets.normal[own], facets.normal[own])
    kinds = np.where(is_reversed[:, None], kind.reshape(-1, 2)[:, ::-1], kind.reshape(-1, 2))
    group = planes_of(facets, normal, kinds)
    areas = np.bincount(group, facets.area[own])

    large = np.nonzero(areas > _LEAST_SHARE * areas.sum())[0]
    large = large[np.argsort(-areas[large], kind="stable")]
    rank = np.full(len(areas), -1)
    rank[large] = np.arange(len(large))
    members = np.nonzero(rank[group] >= 0)[0]
    face = rank[group[members]]
    corners = facets.triangles[members]
    corners[is_reversed[members]] = corners[is_reversed[members], ::-1]
    edges, face_of_edge = _outlines(corners, face, facets.size)
    counts = np.bincount(face_of_edge, minlength=len(large))
    is_kept = _within_budget(counts)

    def summed(values: Array) -> Array:
        """Over the area of each face that is kept."""
        sums = np.zeros((len(large), 3))
        np.add.at(sums, face, facets.area[members, None] * values[members])
        return sums[is_kept]

    face_of = np.full(facets.traced, -1, np.int32)
    face_of[members] = np.where(is_kept, np.cumsum(is_kept) - 1, -1)[face]
    body = np.zeros(len(large), np.int64)
    body[face] = facets.body[members]
    area = areas[large[is_kept]].astype(float)
    perimeter = np.bincount(face_of_edge, length(edges[:, 3:] - edges[:, :3]), len(large))
    return Flats(
        face_of=face_of,
        body=body[is_kept],
        area=area,
        width=2 * area / perimeter[is_kept],
        normal=normalised(summed(normal)),
        centroid=summed(facets.centroid) / area[:, None],
        starts=np.append(0, np.cumsum(counts[is_kept])),
        edges=edges[is_kept[face_of_edge]].astype(float),
    )
