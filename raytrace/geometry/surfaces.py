"""Gives each side its material, finds the two faces of panels, and sums what glows unlit.

Winding decides only which face of a thin sheet is its front. On a solid the outer side carries the
facet's material, however the facet is wound.
"""

from dataclasses import dataclass

import numpy as np

from forces.base.constants import Array
from forces.base.directions import inner
from forces.grid.response import Sides
from forces.spacecraft.properties import Panel
from forces.thermal.laws import unlit_emission
from meshes.joints import triple
from raytrace.geometry.exposure import exposed_alone, exposed_fractions
from raytrace.geometry.probes import side_normals, sides_beyond
from raytrace.geometry.shells import OrientedFacets

# A solid counts as a slab up to this share of its material's width, and never beyond 0.3 m.
_SLAB_FRACTION, _THICKEST_SLAB = 0.34, 0.3


@dataclass(frozen=True)
class Surfaces:
    sides: Sides
    panels: tuple[Panel, ...]
    exposed: Array  # share of each side that sees space; 1 where nothing depends on it
    unlit: Array  # W that each side emits with no light on it
    unlit_place: Array  # (sides, 3) where it does so

    def subset(self, facets: Array, shift: Array) -> "Surfaces":
        """Those of the ascending `facets`, which hold their own partners, moved by `shift`."""
        old, own = self.sides, (2 * facets[:, None] + [0, 1]).ravel()
        partner = np.where(old.partner[own] < 0, -1, np.searchsorted(own, old.partner[own]))
        sides = Sides(
            old.normal[facets], old.centroid[facets] + shift, old.area[facets], old.body[facets],
            old.material[own], old.panel[own], old.is_back[own], partner,
        )  # fmt: skip
        place = self.unlit_place[own] + shift
        return Surfaces(sides, self.panels, self.exposed[own], self.unlit[own], place)


def _slab_limits(scene: OrientedFacets, facets: Array) -> Array:
    kind = (
        scene.model.part_of[facets] * len(scene.model.materials) + scene.model.material_of[facets]
    )
    limit: Array = np.zeros(len(facets))
    for own in (kind == k for k in np.unique(kind)):
        points = scene.triangles[facets[own]].reshape(-1, 3)
        axes = np.linalg.eigh(np.cov(points.T))[1]
        limit[own] = _SLAB_FRACTION * np.sort(np.ptp(points @ axes, axis=0))[1]
    return np.minimum(limit, _THICKEST_SLAB)


def _inner_sides(
    scene: OrientedFacets, facets: Array, exposed: Array, back: Array, limit: Array
) -> Array:
    """The side of each facet that looks into a solid, or −1 for a thin sheet."""
    material, near = scene.model.material_of, np.full(len(facets), scene.clearance)
    own, lined = material[facets], np.ones((2, len(facets)), bool)
    # Slabs with open rims or cracks are known by the sheet that lies close behind all of a facet.
    for side, corner in np.ndindex(2, 3):
        points = 0.7 * scene.triangles[facets, corner] + 0.3 * scene.centroid[facets]
        met, _ = sides_beyond(scene, 2 * facets + side, near, np.minimum(limit, 0.1), points)
        other = material[met >> 1]
        lined[side] &= (met >= 0) & ((other == own) | (other == back[own]) | (back[other] == own))
        lined[side] &= np.abs(inner(scene.normal[met >> 1], scene.normal[facets])) > 0.9
    buried = exposed.reshape(-1, 2)[facets].T == 0
    # A sheet that other parts hide on one side, such as the wall of a box, is a sheet all the same.
    hidden = np.nonzero((buried[0] != buried[1]) & ~(lined & buried).any(axis=0))[0]
    buried[:, hidden[exposed_alone(scene, facets[hidden]).all(axis=1)]] = False
    inside = np.where(buried[0] != buried[1], buried, lined)
    return np.where(inside[0] != inside[1], 2 * facets + inside[1], -1)


def _other_faces(scene: OrientedFacets, inner_sides: Array, exposed: Array, limit: Array) -> Array:
    """The outer side at which each solid ends, or −1 if it is thicker than a slab."""
    result, todo = np.full(len(inner_sides), -1), np.arange(len(inner_sides))
    near = np.full(len(inner_sides), scene.clearance)
    for _ in range(8):
        met, distance = sides_beyond(scene, inner_sides[todo], near[todo], limit[todo])
        todo, met, distance = todo[met >= 0], met[met >= 0], distance[met >= 0]
        outside = exposed[met] > 0
        result[todo[outside]] = met[outside]
        near[todo] = distance + scene.clearance
        todo = todo[~outside]
    return result


def _group_panels(
    scene: OrientedFacets, owner: Array, is_back: Array, partner: Array, exposed: Array, back: Array
) -> tuple[Array, tuple[Panel, ...]]:
    materials, index = scene.model.materials, np.full(len(owner), -1)
    sides = np.nonzero(owner >= 0)[0]
    keys = (owner[sides] * scene.bodies + scene.body[sides >> 1]) * 2 + (partner[sides] >= 0)
    kinds, index[sides] = np.unique(keys, return_inverse=True)
    panels = []
    for kind in kinds:
        fronts = sides[(keys == kind) & ~is_back[sides]]
        area = scene.area[fronts >> 1] * exposed[fronts]
        normal = area @ side_normals(scene, fronts) / max(area.sum(), 1e-30)
        material, body = divmod(int(kind) // 2, scene.bodies)
        faces = materials[material], materials[back[material]]
        panels.append(Panel(*faces, body, float(area.sum()), triple(normal), bool(kind % 2)))
    return index, tuple(panels)


def work_out_surfaces(scene: OrientedFacets) -> Surfaces:
    model, count = scene.model, 2 * len(scene.area)
    own = model.material_of
    back = np.array([i if m.back is None else m.back for i, m in enumerate(model.materials)])
    is_panel = np.array([m.core is not None for m in model.materials])
    unlit = np.array([unlit_emission(m) for m in model.materials])
    two_faced = is_panel | (back != np.arange(len(back)))
    is_reverse = np.isin(np.arange(len(back)), back[two_faced])
    traced = np.arange(len(own)) < scene.traced

    # A cell has one side, unless its material says what is behind it.
    exposed: Array = np.column_stack([np.ones(len(own)), traced | two_faced[own]]).ravel()
    emitting, place = exposed.copy(), np.repeat(scene.centroid, 2, axis=0)
    matters = (unlit > 0)[own] | (unlit > 0)[back[own]] | two_faced[own].any()
    facets: Array = np.nonzero(traced & matters)[0]
    if len(facets):
        fractions, both = exposed_fractions(scene, facets), (2 * facets[:, None] + [0, 1]).ravel()
        exposed[both], emitting[both] = fractions[:, 0], fractions[:, 1]
        place[both] = fractions[:, 2:] / np.maximum(fractions[:, 1:2], 1e-30)

    material = np.column_stack([own, back[own]]).ravel()
    owner = np.repeat(np.where(is_panel[own], own, -1), 2)
    is_back, partner = np.arange(count) % 2 == 1, np.arange(count) ^ 1
    facets = np.nonzero(traced & (two_faced | is_reverse)[own])[0]
    if len(facets):
        limit = _slab_limits(scene, facets)
        inside = _inner_sides(scene, facets, exposed, back, limit)
        inside, limit = inside[inside >= 0], limit[inside >= 0]
        outer, other = inside ^ 1, _other_faces(scene, inside, exposed, limit)
        mine, theirs = own[outer >> 1], np.where(other >= 0, own[other >> 1], -1)
        # A slab of one material has its front toward the part's `front`.
        front = np.array([part.front for part in model.parts])[model.part_of[outer >> 1]]
        front = front + 1e-3 * np.array([0.8191, 0.4473, 0.3592])
        averted = (theirs == mine) & (inner(side_normals(scene, outer), front) < 0)
        backing = (other >= 0) & is_panel[theirs] & (back[theirs] == mine) & ~is_panel[mine]
        material[outer] = material[inside] = np.where(averted, back[mine], mine)
        owner[outer], owner[inside] = np.where(backing, theirs, owner[outer]), -1
        is_back[outer], partner[outer] = averted | backing, other
        exposed[inside] = emitting[inside] = 0.0
        partner[(partner >= 0) & (exposed[partner] == 0)] = -1

    panel, panels = _group_panels(scene, owner, is_back, partner, exposed, back)
    power = np.where(panel < 0, unlit[material] * emitting * np.repeat(scene.area, 2), 0.0)
    sides = Sides(
        scene.normal, scene.centroid, scene.area, scene.body, material, panel, is_back, partner
    )
    return Surfaces(sides, panels, exposed, power, place)
