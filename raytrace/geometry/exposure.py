"""Which sides see space. Each body is looked at alone."""

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.constants import Array
from forces.base.threads import in_threads
from forces.base.vectors import Vector, accumulate, plus, read, scaled, tangents, triangle_point
from raytrace.geometry.rays import Geometry, geometry, nearest_in_body, new_stack
from raytrace.geometry.shells import OrientedFacets

_FAR = 1e15
_RAY_BUDGET = 6e6
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def escape_directions(count: int) -> Array:
    """Directions about +Z from steep to grazing, along which a side looks for space."""
    cosine = 1 - (np.arange(count) + 0.5) / count
    turn = _GOLDEN_ANGLE * np.arange(count)
    sine = np.sqrt(1 - cosine**2)
    return np.column_stack([sine * np.cos(turn), sine * np.sin(turn), cosine])


@inlined
def covering(
    scene: Geometry, body: int, facet: int, point: Vector, normal: Vector, clearance: float
) -> int:
    """A later facet that lies in the same place, or −1."""
    above = plus(point, normal, clearance)
    down = scaled(normal, -1.0)
    return int(nearest_in_body(scene, body, above, down, 0.0, 2 * clearance, facet + 1.0)[0])


@helper
def _sees_space(
    scene: Geometry,
    body: int,
    point: Vector,
    normal: Vector,
    directions: Array,
    clearance: float,
    contact: float,
) -> bool:
    met, distance = nearest_in_body(scene, body, point, normal, clearance, _FAR, 0.0)
    if met < 0 or distance < contact:
        return bool(met < 0)
    first, second = tangents(normal)
    for x, y, z in directions:
        along = plus(plus(scaled(normal, z), first, x), second, y)
        if nearest_in_body(scene, body, point, along, clearance / z, _FAR, 0.0)[0] < 0:
            return True
    return False


@in_place_kernel
def exposure(
    nodes: Array,
    leaves: Array,
    stack: tuple[Array, Array],
    triangles: Array,
    normals: Array,
    bodies: Array,
    shells: Array,
    facets: Array,
    divisions: Array,
    directions: Array,
    clearance: float,
    contact: float,
    result: Array,
) -> None:
    """Add to `result` (k, 2, 5), for both sides of `facets`: the share that sees space, the part of
    that share which no later facet coincides with, and that part times its centroid.

    A facet is sampled at the centres of `divisions`² equal triangles. A surface nearer than
    `contact` buries a point at once.
    """
    scene = geometry(nodes, leaves, normals, stack[0], stack[1])  # no poses are read
    for index, facet in enumerate(facets):
        count = divisions[index]
        body = bodies[facet]
        normal = read(normals[facet], 0)
        weight = 1.0 / count**2
        for i in range(count):
            for j in range(2 * (count - i) - 1):
                third = (1 + j % 2) / 3
                point = triangle_point(
                    triangles[facet], (i + third) / count, (j // 2 + third) / count
                )
                for side in range(2):
                    outward = scaled(normal, 1.0 - 2 * side)
                    if shells[facet] == 2 * side - 1:  # the inside of a closed shell
                        continue
                    if _sees_space(scene, body, point, outward, directions, clearance, contact):
                        result[index, side, 0] += weight
                        if covering(scene, body, facet, point, normal, clearance) < 0:
                            result[index, side, 1] += weight
                            accumulate(result[index, side], 2, point, weight)


def exposed_fractions(scene: OrientedFacets, facets: Array) -> Array:
    """`exposure` (sides, 5) for traced facets, with as many rays as their number allows."""
    new = facets[np.isnan(scene.exposures[facets, 0, 0])]
    if len(new):
        scene.exposures[new] = _probed(scene, new)
    return np.asarray(scene.exposures[facets].reshape(-1, 5))


def _probed(scene: OrientedFacets, facets: Array) -> Array:
    divisions = np.ceil(np.sqrt(2 * scene.area[facets]) / (scene.size / 80) - 1e-6).astype(int)
    divisions = np.maximum(divisions, 1)
    rays = int(np.clip(_RAY_BUDGET / max((divisions**2).sum(), 1), 4, 48))
    contact = min(1.2e-3 * scene.size, 2.5e-3)
    tree = scene.bvh[:2]
    facet_arrays = (scene.triangles, scene.normal, scene.body, scene.outward)

    def fractions(own: Array) -> Array:
        chosen = facets[own], divisions[own], escape_directions(rays), scene.clearance, contact
        result = np.zeros((len(own), 2, 5))
        exposure(*tree, new_stack(), *facet_arrays, *chosen, result)
        return result

    pieces = np.array_split(np.arange(len(facets)), min(len(facets), 16))
    return np.concatenate(in_threads(fractions, pieces))


def exposed_alone(scene: OrientedFacets, facets: Array) -> Array:
    """Whether each side (facets, 2) would see space if its part were all there is."""
    model = scene.model
    result = np.ones((len(facets), 2), bool)
    for part in np.unique(model.part_of[facets]):
        whole = np.nonzero(model.part_of == part)[0]
        own = model.part_of[facets] == part
        if len(whole) > 3:
            fractions = exposed_fractions(
                OrientedFacets(model.subset(whole)), np.searchsorted(whole, facets[own])
            )
            result[own] = fractions[:, 0].reshape(-1, 2) > 0
    return result
