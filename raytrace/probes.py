"""Questions put to a scene by single rays: what sees space, and what lies behind a side."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import numpy as np

from forces.constants import Array
from forces.directions import inner
from raytrace.cpu.rays import new_stack
from raytrace.exposure import escape_directions, exposure, facets_behind

if TYPE_CHECKING:
    from raytrace.scene import Scene

_RAY_BUDGET = 6e6


def side_normals(scene: "Scene", sides: Array) -> Array:
    return np.asarray(scene.normal[sides >> 1] * (1 - 2 * (sides & 1))[:, None])


def exposed_shares(scene: "Scene", facets: Array) -> Array:
    """`exposure.exposure` for traced facets, with as many rays as their number allows."""
    divisions = np.ceil(np.sqrt(2 * scene.area[facets]) / (scene.size / 80) - 1e-6).astype(int)
    divisions = np.maximum(divisions, 1)
    rays = int(np.clip(_RAY_BUDGET / max((divisions**2).sum(), 1), 4, 48))
    contact = min(1.2e-3 * scene.size, 2.5e-3)
    tree, facet_arrays = (
        scene.forest[:2],
        (scene.triangles, scene.normal, scene.body, scene.outward),
    )

    def shares(own: Array) -> Array:
        chosen = facets[own], divisions[own], escape_directions(rays), scene.clearance, contact
        return np.asarray(exposure(*tree, new_stack(), *facet_arrays, *chosen))

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        pieces = np.array_split(np.arange(len(facets)), len(facets) // 20_000 + 1)
        return np.concatenate(list(pool.map(shares, pieces))).reshape(-1, 5)


def exposed_alone(scene: "Scene", facets: Array) -> Array:
    """Whether each side (facets, 2) would see space if its part were all there is."""
    model, result = scene.model, np.ones((len(facets), 2), bool)
    for part in np.unique(model.part_of[facets]):
        whole, own = np.nonzero(model.part_of == part)[0], model.part_of[facets] == part
        if len(whole) > 3:
            shares = exposed_shares(
                type(scene)(model.subset(whole)), np.searchsorted(whole, facets[own])
            )
            result[own] = shares[:, 0].reshape(-1, 2) > 0
    return result


def sides_beyond(
    scene: "Scene", sides: Array, near: Array, far: Array, points: Array | None = None
) -> tuple[Array, Array]:
    """The far side of the facet that each side faces between `near` and `far` (or −1)."""
    facets, normals = sides >> 1, side_normals(scene, sides)
    points = scene.centroid[facets] if points is None else points
    met, distance = facets_behind(
        *scene.forest[:2], new_stack(), points, normals, scene.body[facets], near, far, 0 * near
    )
    return np.where(met < 0, -1, 2 * met + (inner(scene.normal[met], normals) < 0)), distance
