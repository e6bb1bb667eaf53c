"""A scene's sides as packets of light and heat meet them."""

from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, inlined
from forces.base.constants import Array
from forces.base.simd import advanced, pointer
from forces.base.vectors import Vector, dot, plus, read, scaled, turned
from forces.surface.optics import INFRARED, LAMBERT, SOLAR
from forces.thermal.laws import reemitted, unlit_emission
from forces.thermal.panel import panel_laws, reemitted_fractions
from raytrace.geometry.rays import POSE, Geometry, is_blocked, nearest
from raytrace.geometry.scene import BODY, FACET, LEVEL, Scene

# A row of `Walls.optics`. First come the specular, diffuse and absorbed fractions in sunlight, and
# then those in infrared.
SUNLIGHT = 0
HEAT = 3
EMITTED_HERE = 6  # the share of what is absorbed that leaves the same side as heat
EMITTED_BEHIND = 7  # the share that leaves a panel's other face
# What the force of the first hit takes to leave the side, per watt that arrives. A fitted table's
# own fractions stand here, even if they do not sum to 1.
SCATTERS = 8
ABSORBS = 9
PANEL = 10  # index among the craft's panels, or −1
IS_BACK = 11
BEAMED = 12  # the non-Lambertian coefficient: the mean cosine of what the side scatters and emits
OPTICS = 13


class Walls(NamedTuple):
    """Geometry is in the rest pose. Inside a kernel the arrays are pointers."""

    triangles: Array
    facets: Array  # the scene's facet table
    kind: Array  # per side, its row of `optics`; row 0 is the inside of a solid
    optics: Array
    partner: Array  # per side, the panel's other face, or −1
    clearance: float


class Hit(NamedTuple):
    side: int  # −1 for none
    normal: Vector  # toward the side's own half-space
    point: Vector


@inlined
def pointers_to(arrays: Walls) -> Walls:
    return Walls(
        pointer(arrays.triangles),
        pointer(arrays.facets),
        pointer(arrays.kind),
        pointer(arrays.optics),
        pointer(arrays.partner),
        arrays.clearance,
    )


@inlined
def body_of(walls: Walls, side: int) -> int:
    return int(walls.facets[FACET * (side >> 1) + BODY])


@inlined
def optics_of(walls: Walls, side: int) -> Any:
    return advanced(walls.optics, OPTICS * walls.kind[side])


@inlined
def onto_side(poses: Any, walls: Walls, side: int, point: Vector) -> Hit:
    """The nearest point of the side's posed plane."""
    facet = advanced(walls.facets, FACET * (side >> 1))
    at = POSE * np.int64(facet[BODY])
    normal = turned(poses, at, read(facet, 0))
    level = facet[LEVEL] + dot(normal, read(poses, at + 9))
    point = plus(point, normal, level - dot(normal, point))
    return Hit(side, scaled(normal, 1.0 - 2 * (side & 1)), point)


@inlined
def lifted(walls: Walls, start: Hit) -> Vector:
    """Where a ray that leaves `start` begins, so that it does not meet its own side."""
    return plus(start.point, start.normal, walls.clearance)


@inlined
def hit_on(poses: Any, walls: Walls, facet: int, point: Vector, direction: Vector) -> Hit:
    """The side of `facet` that a ray meets at `point`."""
    front = onto_side(poses, walls, 2 * facet, point)
    is_back = dot(front.normal, direction) >= 0
    return Hit(front.side + is_back, scaled(front.normal, 1.0 - 2 * is_back), front.point)


@helper
def next_hit(scene: Geometry, walls: Walls, start: Hit, direction: Vector) -> Hit:
    """What a ray that leaves `start` meets."""
    origin = lifted(walls, start)
    facet, distance = nearest(scene, origin, direction, 0.0)
    if facet < 0:
        return Hit(-1, start.normal, start.point)
    return hit_on(scene.poses, walls, facet, plus(origin, direction, distance), direction)


@inlined
def is_shaded(scene: Geometry, walls: Walls, start: Hit, sun: Vector) -> bool:
    origin = lifted(walls, start)
    for body in range(scene.bodies):  # noqa: SIM110
        if is_blocked(scene, body, origin, sun):
            return True
    return False


def conserving_fractions(scene: Scene, band: int) -> Array:
    """Each material's specular, diffuse and absorbed fractions, cut down if a fitted table makes light."""
    fractions = scene.coefficients(band)[:, :3].clip(0)
    return np.asarray(fractions / np.maximum(fractions.sum(axis=1, keepdims=True), 1.0))


def walls_of(scene: Scene, band: int = SOLAR) -> Walls:
    """`band` is that of the light that falls on the spacecraft."""
    sides = scene.surfaces.sides
    traced = slice(2 * scene.traced)
    panels = scene.surfaces.panels
    traits = np.array([sides.material, sides.panel + 1, sides.is_back, sides.partner >= 0])
    shape = (len(scene.model.materials), len(panels) + 1, 2, 2)
    keys, kind = np.unique(np.ravel_multi_index(traits[:, traced], shape), return_inverse=True)
    material, panel, is_back, has_partner = np.unravel_index(keys, shape)

    first_hit = scene.coefficients(band)[material]
    optics = np.zeros((len(keys), OPTICS))
    optics[:, SUNLIGHT : SUNLIGHT + 3] = conserving_fractions(scene, band)[material]
    optics[:, HEAT : HEAT + 3] = conserving_fractions(scene, INFRARED)[material]
    optics[:, [SCATTERS, ABSORBS, EMITTED_HERE]] = first_hit[:, 1:4]
    optics[:, PANEL] = panel - 1
    optics[:, IS_BACK] = is_back
    optics[:, BEAMED] = np.array([own.non_lambertian for own in scene.model.materials])[material]
    laws = panel_laws(panels)
    for row in np.nonzero(panel)[0]:
        here = reemitted_fractions(laws[panel[row] - 1])[is_back[row]]
        optics[row, EMITTED_HERE] = here
        optics[row, EMITTED_BEHIND] = (1 - here) * has_partner[row]

    swallowing = np.zeros(OPTICS)
    swallowing[BEAMED] = LAMBERT
    swallowing[PANEL] = -1
    return Walls(
        triangles=scene.triangles,
        facets=scene.facet_table(SOLAR),
        kind=np.where(scene.inside_solids, 0, kind + 1).astype(np.int32),
        optics=np.vstack([swallowing, optics]),
        partner=sides.partner,
        clearance=scene.clearance,
    )


def unlit_power(scene: Scene) -> Array:
    """The watts that each traced side emits with no light on it, hidden parts and all.

    `Surfaces.unlit` counts only what sees space. With exchange the rest is followed too, and is
    either trapped or finds its way out.
    """
    surfaces = scene.surfaces
    traced = slice(2 * scene.traced)
    materials = scene.model.materials
    material = surfaces.sides.material[traced]
    exposed = surfaces.exposed[traced]
    flux = np.array([unlit_emission(own) for own in materials])[material]
    is_radiator = np.array([reemitted(own) == 0 for own in materials])[material]
    is_outside = np.repeat(scene.outward != 0, 2)
    # The inner face of a blanket on an open shell looks at the bus, and not at a gap.
    hidden = (exposed == 0) & (is_radiator | is_outside) & (surfaces.sides.panel[traced] < 0)
    power = surfaces.unlit[traced] / np.maximum(exposed, 1e-12)
    power[hidden] = (flux * np.repeat(scene.area[: scene.traced], 2))[hidden]
    return np.asarray(power * ~scene.inside_solids)
