"""Gives each side its material, finds the two faces of panels, and sums their unlit emission.

Winding decides only which face of a thin sheet is its front. On a solid the outer side carries the
facet's material, however the facet is wound.
"""

from dataclasses import dataclass

import numpy as np

from forces.base.constants import Array
from forces.base.directions import OBLIQUE, inner
from forces.grid.response import Sides
from forces.spacecraft.properties import Panel
from forces.thermal.laws import unlit_emission
from meshes.duplicates import disagreement
from meshes.joints import triple
from raytrace.geometry.exposure import exposed_alone, exposed_fractions
from raytrace.geometry.probes import side_normals, sides_beyond
from raytrace.geometry.shells import OrientedFacets

# A solid counts as a slab up to this share of its material's width, and never beyond 0.3 m.
_SLAB_FRACTION = 0.34
_THICKEST_SLAB = 0.3


@dataclass(frozen=True)
class Surfaces:
    sides: Sides
    panels: tuple[Panel, ...]
    exposed: Array  # share of each side that sees space; 1 where nothing depends on it
    unlit: Array  # W that each side emits with no light on it
    unlit_place: Array  # (sides, 3) where it does so
    notes: tuple[str, ...] = ()  # warnings

    def subset(self, facets: Array, shift: Array) -> "Surfaces":
        """Those of the ascending `facets`, which hold their own partners, moved by `shift`."""
        old = self.sides
        own = (2 * facets[:, None] + [0, 1]).ravel()
        partner = np.where(old.partner[own] < 0, -1, np.searchsorted(own, old.partner[own]))
        sides = Sides(
            old.normal[facets],
            old.centroid[facets] + shift,
            old.area[facets],
            old.body[facets],
            old.material[own],
            old.panel[own],
            old.is_back[own],
            partner,
            old.has_panels,
        )
        place = self.unlit_place[own] + shift
        return Surfaces(sides, self.panels, self.exposed[own], self.unlit[own], place)


def _surface_of(scene: OrientedFacets) -> Array:
    """Per material, the first that is the same surface. No result may depend on a material's name."""
    materials = scene.model.materials
    return np.array(
        [next(k for k, m in enumerate(materials) if m.is_like(own)) for own in materials]
    )


def _pieces(scene: OrientedFacets) -> Array:
    """Per facet, a number for its part and its surface."""
    model = scene.model
    return np.asarray(model.part_of * len(model.materials) + _surface_of(scene)[model.material_of])


def _slab_limits(scene: OrientedFacets, facets: Array) -> Array:
    kind = _pieces(scene)[facets]
    limit: Array = np.zeros(len(facets))
    for own in (kind == k for k in np.unique(kind)):
        points = scene.triangles[facets[own]].reshape(-1, 3)
        axes = np.linalg.eigh(np.cov(points.T))[1]
        limit[own] = _SLAB_FRACTION * np.sort(np.ptp(points @ axes, axis=0))[1]
    return np.minimum(limit, _THICKEST_SLAB)


def _back_to_back(scene: OrientedFacets, facets: Array, others: Array) -> Array:
    """Whether two sheets are a panel's front and rear: of one part, of like area, wound apart."""
    model = scene.model
    own = slice(scene.traced)
    kind = _pieces(scene)[own]
    area = np.bincount(kind, scene.area[own])
    is_panel = np.array([m.core is not None for m in model.materials])
    return np.asarray(
        (model.part_of[facets] == model.part_of[others])
        & (is_panel[model.material_of[facets]] | is_panel[model.material_of[others]])
        & (np.abs(np.log(area[kind[facets]] / area[kind[others]])) < 0.4)
        & (inner(scene.normal[facets], scene.normal[others]) < 0)
        & (scene.outward[others] == 0)
    )


def _inner_sides(scene: OrientedFacets, facets: Array, exposed: Array, limit: Array) -> Array:
    """The side of each facet that looks into a solid, or −1 for a thin sheet."""
    surface = _surface_of(scene)
    material = surface[scene.model.material_of]
    back = surface[scene.model.back_of]
    own = material[facets]
    near = np.full(len(facets), scene.clearance)
    lined = np.ones((2, len(facets)), bool)
    # Slabs with open rims or cracks are known by the sheet that lies close behind all of a facet.
    for side, corner in np.ndindex(2, 3):
        points = 0.7 * scene.triangles[facets, corner] + 0.3 * scene.centroid[facets]
        met, _ = sides_beyond(scene, 2 * facets + side, near, np.minimum(limit, 0.1), points)
        other = material[met >> 1]
        related = (other == own) | (other == back[facets]) | (back[met >> 1] == own)
        lined[side] &= (met >= 0) & (related | (side == 1) & _back_to_back(scene, facets, met >> 1))
        lined[side] &= np.abs(inner(scene.normal[met >> 1], scene.normal[facets])) > 0.9
    buried = exposed.reshape(-1, 2)[facets].T == 0
    # A sheet that other parts hide on one side, such as the wall of a box, is a sheet all the same.
    hidden = np.nonzero((buried[0] != buried[1]) & ~(lined & buried).any(axis=0))[0]
    buried[:, hidden[exposed_alone(scene, facets[hidden]).all(axis=1)]] = False
    inside = np.where(buried[0] != buried[1], buried, lined)
    found = np.where(inside[0] != inside[1], 2 * facets + inside[1], -1)
    shell = scene.outward[facets]
    return np.where((shell != 0) & buried.all(axis=0), 2 * facets + (shell > 0), found)


def _other_faces(scene: OrientedFacets, inner_sides: Array, exposed: Array, limit: Array) -> Array:
    """The outer side at which each solid ends, or −1 if it is thicker than a slab."""
    result = np.full(len(inner_sides), -1)
    todo = np.arange(len(inner_sides))
    near = np.full(len(inner_sides), scene.clearance)
    for _ in range(8):
        met, distance = sides_beyond(scene, inner_sides[todo], near[todo], limit[todo])
        todo = todo[met >= 0]
        distance = distance[met >= 0]
        met = met[met >= 0]
        outside = exposed[met] > 0
        result[todo[outside]] = met[outside]
        near[todo] = distance + scene.clearance
        todo = todo[~outside]
    return result


def _facing_a_gap(scene: OrientedFacets, exposed: Array) -> Array:
    """Per side: whether it sees no space, and yet lies outside every solid."""
    model = scene.model
    result = np.zeros(len(exposed), bool)
    sides = np.nonzero(exposed[: 2 * scene.traced] == 0)[0]
    sides = sides[scene.outward[sides >> 1] != 2 * (sides & 1) - 1]
    ones = np.ones(len(sides))
    met, _ = sides_beyond(scene, sides, scene.clearance * ones, 0.05 * scene.size * ones)
    shell = scene.outward[met >> 1]
    # `met` is the far side of what lies opposite, which for a solid must be its inside.
    apart = model.part_of[met >> 1] != model.part_of[sides >> 1]
    result[sides] = (met >= 0) & np.where(
        shell != 0, shell == 2 * (met & 1) - 1, apart & (exposed[met] == 0)
    )
    return result


def _solid_faces(scene: OrientedFacets, facets: Array, exposed: Array, outside: Array) -> Array:
    """Rows of outer sides of solids among `facets`, and of the sides at which those solids end."""
    if not len(facets):
        return np.zeros((2, 0), int)
    limit = _slab_limits(scene, facets)
    inside = _inner_sides(scene, facets, exposed, limit)
    limit = limit[inside >= 0]
    inside = inside[inside >= 0]
    return np.array([inside ^ 1, _other_faces(scene, inside, outside, limit)])


def _paired_faces(scene: OrientedFacets, exposed: Array, outside: Array, is_panel: Array) -> Array:
    """`_solid_faces` of all two-faced materials, and of whatever the mesh has behind a panel."""
    model = scene.model
    traced = np.arange(len(scene.area)) < scene.traced
    own = model.material_of
    sided = model.back_of != model.material_of
    first = traced & (is_panel[own] | sided | np.isin(own, model.back_of[sided]))
    outer, other = found = _solid_faces(scene, np.nonzero(first)[0], exposed, outside)
    kind = _pieces(scene)
    rears = np.isin(kind, kind[other[(other >= 0) & is_panel[own[outer >> 1]]] >> 1])
    more = _solid_faces(scene, np.nonzero(traced & rears & ~first)[0], exposed, outside)
    return np.hstack([found, more[:, (more[1] >= 0) & is_panel[own[more[1] >> 1]]]])


def _group_panels(
    scene: OrientedFacets, owner: Array, rear: Array, is_back: Array, partner: Array, exposed: Array
) -> tuple[Array, tuple[Panel, ...]]:
    """Each side's panel, from the materials of its front (`owner`) and its `rear`."""
    materials = scene.model.materials
    index = np.full(len(owner), -1)
    sides = np.nonzero(owner >= 0)[0]
    behind = np.where(is_back[sides], sides, partner[sides])
    open_back = (partner[sides] >= 0) & (exposed[behind] > 0)
    shape = len(materials), scene.bodies, 2, len(materials)
    keys = np.ravel_multi_index(
        (owner[sides], scene.body[sides >> 1], open_back, rear[sides]), shape
    )
    kinds, index[sides] = np.unique(keys, return_inverse=True)
    panels = []
    for kind in kinds:
        fronts = sides[(keys == kind) & ~is_back[sides]]
        area = scene.area[fronts >> 1] * exposed[fronts]
        normal = area @ side_normals(scene, fronts) / max(area.sum(), 1e-30)
        front, body, is_open, back = map(int, np.unravel_index(kind, shape))
        faces = materials[front], materials[back]
        panels.append(Panel(*faces, body, float(area.sum()), triple(normal), bool(is_open)))
    return index, tuple(panels)


def _disagreements(scene: OrientedFacets, panels: tuple[Panel, ...]) -> tuple[str, ...]:
    materials = scene.model.materials
    notes = (
        disagreement(panel.front.name, materials[panel.front.back].name, panel.back.name)
        for panel in panels
        if panel.front.back is not None
        and panel.back != materials[panel.front.back]
        and panel.area > 0.05 * sum(other.area for other in panels if other.front == panel.front)
    )
    return tuple(note for note in dict.fromkeys(notes) if note not in scene.model.warnings)


def work_out_surfaces(scene: OrientedFacets) -> Surfaces:
    model = scene.model
    count = 2 * len(scene.area)
    own = model.material_of
    back = model.back_of
    is_panel = np.array([m.core is not None for m in model.materials])
    unlit = np.array([unlit_emission(m) for m in model.materials])
    two_faced = is_panel[own] | (back != own)
    traced = np.arange(len(own)) < scene.traced

    # A cell has one side, unless its material says what is behind it.
    exposed: Array = np.column_stack([np.ones(len(own)), traced | two_faced]).ravel()
    emitting = exposed.copy()
    place = np.repeat(scene.centroid, 2, axis=0)
    facets: Array = np.nonzero(traced & ((unlit > 0)[own] | (unlit > 0)[back] | two_faced.any()))[0]
    if len(facets):
        fractions = exposed_fractions(scene, facets)
        both = (2 * facets[:, None] + [0, 1]).ravel()
        exposed[both] = fractions[:, 0]
        emitting[both] = fractions[:, 1]
        place[both] = fractions[:, 2:] / np.maximum(fractions[:, 1:2], 1e-30)

    material = np.column_stack([own, back]).ravel()
    rear = np.repeat(back, 2)
    owner = np.repeat(np.where(is_panel[own], own, -1), 2)
    is_back = np.arange(count) % 2 == 1
    partner = np.arange(count) ^ 1
    if (traced & two_faced).any():
        outside = exposed + (_facing_a_gap(scene, exposed) if scene.open_gaps else 0)
        outer, other = _paired_faces(scene, exposed, outside, is_panel)
        inside = outer ^ 1
        mine = own[outer >> 1]
        theirs = np.where(other >= 0, own[other >> 1], -1)
        # A slab of one material has its front toward the part's `front`.
        front = np.array([part.front for part in model.parts])[model.part_of[outer >> 1]]
        surface = _surface_of(scene)
        alike = (other >= 0) & (surface[theirs] == surface[mine])
        averted = alike & (inner(side_normals(scene, outer), front + 1e-3 * OBLIQUE) < 0)
        backing = (other >= 0) & is_panel[theirs] & ~is_panel[mine]
        material[outer] = material[inside] = np.where(averted, back[outer >> 1], mine)
        rear[outer] = np.where(backing, mine, np.where((other < 0) | alike, rear[outer], theirs))
        owner[outer] = np.where(backing, theirs, owner[outer])
        owner[inside] = -1
        is_back[outer] = averted | backing
        partner[outer] = other
        exposed[inside] = emitting[inside] = outside[inside] = 0.0
        partner[(partner >= 0) & (outside[partner] == 0)] = -1

    panel, panels = _group_panels(scene, owner, rear, is_back, partner, exposed)
    power = np.where(panel < 0, unlit[material] * emitting * np.repeat(scene.area, 2), 0.0)
    geometry = scene.normal, scene.centroid, scene.area, scene.body
    sides = Sides(*geometry, material, panel, is_back, partner, bool(panels))
    return Surfaces(sides, panels, exposed, power, place, _disagreements(scene, panels))
