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


def _outline(corners: Array, size: float) -> Array:
    """The edges (n, 6) of like-wound triangles that no neighbour's edge runs back along."""
    start = point_keys(corners, size).ravel()
    end = start.reshape(-1, 3)[:, [1, 2, 0]].ravel()
    _, first, edge = np.unique(start + end, return_index=True, return_inverse=True)
    sense = np.where(start == start[first][edge], 1, -1)
    balance = np.bincount(edge, sense).astype(int)
    edges = np.hstack([corners.reshape(-1, 3), corners[:, [1, 2, 0]].reshape(-1, 3)])[first]
    edges[balance < 0] = np.roll(edges[balance < 0], 3, axis=1)
    return np.repeat(edges, np.abs(balance), axis=0)


def flats_of(facets: Facets, kind: Array) -> Flats:
    """`kind` is a whole number for each traced side, equal for those that treat light alike."""
    own = slice(facets.traced)
    is_reversed = facets.normal[own] @ OBLIQUE < 0
    normal = np.where(is_reversed[:, None], -facets.normal[own], facets.normal[own])
    plane = np.column_stack([normal, inner(normal, facets.centroid[own]) / facets.size])
    kinds = np.where(is_reversed[:, None], kind.reshape(-1, 2)[:, ::-1], kind.reshape(-1, 2))
    # The shift keeps round figures away from the borders between the bins.
    traits = np.column_stack([np.floor(plane / _SAME_PLANE + 0.4142), kinds, facets.body[own]])
    mixers = np.random.default_rng(0).integers(1, 2**63, traits.shape[1])
    group = np.unique(traits.astype(np.int64) @ mixers, return_inverse=True)[1]
    areas = np.bincount(group, facets.area[own])

    face_of = np.full(facets.traced, -1, np.int32)
    bodies = []
    normals = []
    centroids = []
    outlines = []
    kept: list[int] = []
    large = np.nonzero(areas > _LEAST_SHARE * areas.sum())[0]
    candidates = np.nonzero(np.isin(group, large))[0]
    edges = 0
    for index in large[np.argsort(-areas[large], kind="stable")]:
        members = candidates[group[candidates] == index]
        corners = facets.triangles[members]
        corners[is_reversed[members]] = corners[is_reversed[members], ::-1]
        outline = _outline(corners, facets.size)
        if edges + len(outline) > _MOST_EDGES:
            continue
        edges += len(outline)
        face_of[members] = len(kept)
        kept.append(index)
        bodies.append(facets.body[members[0]])
        normals.append(normalised(facets.area[members] @ normal[members]))
        centroids.append(facets.area[members] @ facets.centroid[members] / areas[index])
        outlines.append(outline)
    return Flats(
        face_of=face_of,
        body=np.array(bodies, np.int64),
        area=areas[kept].astype(float),
        width=2 * areas[kept] / [length(own[:, 3:] - own[:, :3]).sum() for own in outlines],
        normal=np.reshape(normals, (-1, 3)).astype(float),
        centroid=np.reshape(centroids, (-1, 3)).astype(float),
        starts=np.cumsum([0, *map(len, outlines)]),
        edges=np.vstack([np.zeros((0, 6)), *outlines]),
    )
