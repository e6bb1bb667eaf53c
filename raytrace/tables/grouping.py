"""Sorts a scene's sides into the faces of forces.thermal.faces."""

import heapq
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from forces.base.constants import Array
from forces.base.directions import length, rotated, spiral
from forces.grid.response import Sides
from raytrace.exchange.enclosure import plain_enclosure
from raytrace.exchange.paths import first_sides
from raytrace.geometry.exposure import exposed_fractions
from raytrace.geometry.probes import side_normals
from raytrace.geometry.rays import new_stack
from raytrace.geometry.scene import Scene
from raytrace.geometry.surfaces import Surfaces

# A group is cut while the RMS spread of its sides' traits is above the first of these, and there are
# fewer groups than the second. Where nothing stores heat, the groups bear only on reported temperatures.
_STORING = (0.04, 200)
_PASSING = (0.2, 60)
# Groups are cut in the order of their variance, in which a side that stores heat counts so many times.
_STORING_WEIGHT = 30.0
_SHADOW_SUNS = 64
# Sides that store heat are cut to about so many, so that a shadow's edge can part them.
_SMALL_FACETS = 2000


class Grouping(NamedTuple):
    """Per side, and then per face."""

    face_of: Array  # −1 for a side that sees no space
    area: Array  # m² of the side that see space
    sample: Array  # a side of the face, or of its mate if it has none
    mate: Array


def storing_sides(scene: Scene) -> Array:
    sides = scene.surfaces.sides
    of_materials = np.array([own.heat_capacity > 0 for own in scene.model.materials])
    cores = (own.front.core for own in scene.surfaces.panels)
    of_panels = np.array([*(core is not None and bool(core.layers) for core in cores), False])
    return np.where(sides.panel < 0, of_materials[sides.material], of_panels[sides.panel])


def _open_areas(scene: Scene) -> Array:
    share = scene.surfaces.exposed.copy()
    traced = slice(2 * scene.traced)
    # Only a temperature needs to know which sides are hidden.
    if scene.traced and any(own.thermal != "none" for own in scene.model.materials):
        share[traced] = np.minimum(
            share[traced], exposed_fractions(scene, np.arange(scene.traced))[:, 1]
        )
    share[traced] *= ~scene.inside_solids
    return np.asarray(share * np.repeat(scene.area, 2))


def _inherited(old: Surfaces, small: Scene, origin: Array) -> Surfaces:
    """The surfaces of facets that were cut from those of `origin`. A panel's faces pair by nearness."""
    own = (2 * origin[:, None] + [0, 1]).ravel()
    panel = old.sides.panel[own]
    is_back = old.sides.is_back[own]
    partner = np.where(old.sides.partner[own] == own ^ 1, np.arange(len(own)) ^ 1, -1)
    across_a_slab = (old.sides.partner[own] >= 0) & (partner < 0)
    for number in np.unique(panel[across_a_slab & (panel >= 0)]):
        fronts, backs = (np.nonzero((panel == number) & (is_back == side))[0] for side in (0, 1))
        if len(fronts):
            nearest = scipy.spatial.KDTree(small.centroid[fronts >> 1]).query(
                small.centroid[backs >> 1]
            )[1]
            partner[backs] = np.where(across_a_slab[backs], fronts[nearest], partner[backs])
    facets = small.normal, small.centroid, small.area, small.body
    sides = Sides(*facets, old.sides.material[own], panel, is_back, partner, old.sides.has_panels)
    return Surfaces(sides, old.panels, np.ceil(old.exposed[own]), 0.0 * own, old.unlit_place[own])


def with_small_facets(scene: Scene) -> Scene:
    """The scene with the facets that store heat halved across their longest edges, until they are small."""
    model = scene.model
    sides = storing_sides(scene) & (_open_areas(scene) > 0)
    stores = sides[::2] | sides[1::2]
    stores[scene.traced :] = False
    longest_allowed = np.sqrt(4 * scene.area[stores].sum() / _SMALL_FACETS)
    triangles = model.triangles
    origin = np.arange(len(triangles))
    while stores[origin].sum() < 2 * _SMALL_FACETS:
        edges = length(np.roll(triangles, -1, axis=1) - triangles)
        large = stores[origin] & (edges.max(axis=1) > longest_allowed)
        if not large.any():
            break
        order = (edges[large].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[large], order[..., None], axis=1).swapaxes(0, 1)
        halves = (np.stack(own, axis=1) for own in ((a, (a + b) / 2, c), ((a + b) / 2, b, c)))
        triangles = np.concatenate([triangles[~large], *halves])
        origin = np.concatenate([origin[~large], origin[large], origin[large]])
    if len(origin) == len(model.triangles):
        return scene
    order = np.argsort(origin, kind="stable")
    small = Scene(replace(model.subset(origin[order]), triangles=triangles[order]), scene.open_gaps)
    small.surfaces = _inherited(scene.surfaces, small, origin[order])
    return small


def _shadows(scene: Scene, sides: Array) -> Array:
    """The sunlight (sides, suns) that shadows take from the middles of traced sides."""
    suns = spiral(_SHADOW_SUNS)
    enclosure = plain_enclosure(scene)
    normals = side_normals(scene, sides)
    places = scene.centroid[sides >> 1] + scene.clearance * normals
    body = scene.body[sides >> 1]
    lost = np.zeros((len(sides), len(suns)), "f4")
    for k, (sun, poses) in enumerate(zip(suns, scene.poses(suns), strict=True)):
        turns = poses[:, :9].reshape(-1, 3, 3)
        cosine = np.einsum("ni,ni->n", normals, (sun @ turns)[body])
        lit = np.nonzero(cosine > 0)[0]
        starts = rotated(turns[body[lit]], places[lit]) + poses[body[lit], 9:]
        toward = np.tile(sun, (len(lit), 1))
        met = first_sides(*scene.bvh[:2], poses, new_stack(), enclosure, starts, toward)
        lost[lit, k] = cosine[lit] * (met >= 0)
    return lost


def _halves(traits: Array, area: Array) -> tuple[float, Array]:
    """A group's variance, and which of its sides lie beyond the mean along the main axis."""
    centred = traits - area @ traits / area.sum()
    spread = (centred.T * area) @ centred / area.sum()
    return float(np.trace(spread)), centred @ np.linalg.eigh(spread)[1][:, -1] > 0


def _cut(kind: Array, traits: Array, area: Array, stores: Array) -> Array:
    """A group for each side. Sides of different kinds never share one."""
    group = np.unique(kind, return_inverse=True)[1]
    count = group.max() + 1
    most = max((_STORING if stores.any() else _PASSING)[1], 2 * count)
    waiting: list[tuple[float, int, Array, Array]] = []

    def consider(members: Array) -> None:
        variance, beyond = _halves(traits[members], area[members])
        is_storing = stores[members[0]]
        if variance > (_STORING if is_storing else _PASSING)[0] ** 2 and 0 < beyond.mean() < 1:
            worth = variance * area[members].sum() * (_STORING_WEIGHT if is_storing else 1.0)
            heapq.heappush(waiting, (-worth, members[0], members[beyond], members[~beyond]))

    order = np.argsort(group, kind="stable")
    for members in np.split(order, np.cumsum(np.bincount(group))[:-1]):
        consider(members)
    while waiting and count < most:
        *_, moved, kept = heapq.heappop(waiting)
        group[moved] = count
        count += 1
        consider(moved)
        consider(kept)
    return np.asarray(group)


def grouping_of(scene: Scene, *, by_shadows: bool) -> Grouping:
    """Faces in the order of their bodies. Each panel's front is followed by its back."""
    table = scene.surfaces.sides
    area = _open_areas(scene)
    every = np.arange(len(area))
    is_back = table.is_back & (table.panel >= 0)
    # A panel's back goes with the front that lies behind it.
    follows = is_back & (table.partner >= 0) & (area[table.partner] > 0)
    follows &= (table.panel[table.partner] == table.panel) & ~is_back[table.partner]
    leaders = np.nonzero((area > 0) & ~follows)[0]

    stores = storing_sides(scene)[leaders]
    traits = side_normals(scene, leaders)
    if by_shadows:
        # Scaled so that a change of the light counts as the turn of the normal that would cause it.
        lost = np.zeros((len(leaders), _SHADOW_SUNS))
        own = stores & (leaders < 2 * scene.traced)
        lost[own] = _shadows(scene, leaders[own]) * np.sqrt(6 / _SHADOW_SUNS)
        traits = np.hstack([traits, lost])
    facets = leaders >> 1
    kinds = (scene.model.part_of[facets], table.material[leaders], table.panel[leaders] + 1)
    kind = 2 * np.ravel_multi_index(kinds, [own.max() + 1 for own in kinds]) + is_back[leaders]
    group = _cut(kind, traits, area[leaders], stores)

    first = leaders[np.unique(group, return_index=True)[1]]
    order = np.argsort(scene.body[first >> 1], kind="stable")
    width = 1 + (table.panel[first[order]] >= 0)
    front = np.empty(len(first), int)
    front[order] = np.cumsum(width) - width
    face_of = np.full(len(area), -1)
    face_of[leaders] = front[group] + is_back[leaders]
    backs = every[follows & (area > 0)]
    face_of[backs] = face_of[table.partner[backs]] + 1

    sample = np.repeat(first[order], width)
    sample[face_of[face_of >= 0]] = every[face_of >= 0]
    fronts = front[table.panel[first] >= 0]
    mate = np.full(len(sample), -1)
    mate[fronts] = fronts + 1
    mate[fronts + 1] = fronts
    return Grouping(face_of, area, sample, mate)
