"""From an engine's tally to force, torque and panel loads. The surface laws are applied here only.

A response is one row of numbers for one Sun direction. Each wrench in it is a force and a torque
about the centre of mass, in body axes.
"""

from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, inlined, kernel
from forces.base.constants import LIGHT_SPEED, Array
from forces.base.vectors import Vector, accumulate, cross, dot, plus, read, scaled, turned
from forces.surface import tally
from forces.surface.optics import LAMBERT, light_force, light_torque
from forces.thermal import patches as patch

SRP = 0  # N and N·m per W/m²
HEAT = 6  # recoil that follows the light: N and N·m per W/m²
UNLIT = 12  # recoil that needs no light: N and N·m
LIT_AREA = 18  # m², projected
BUS = 19  # the three wrenches again, for the parts that ride on no joint
RESPONSE = BUS + 18


class Sides(NamedTuple):
    """What the surface laws need to know of each side (2 · facet + 0 or 1)."""

    normal: Array  # (facets, 3) winding normal, rest pose
    centroid: Array  # (facets, 3) from the centre of the scene
    area: Array  # (facets,)
    body: Array  # (facets,)
    material: Array
    panel: Array  # index among the craft's panels, or −1
    is_back: Array  # of a panel
    partner: Array  # the side that is a panel's other face, or −1


class ZoneResponse(NamedTuple):
    """What diffuse light and heat add on meeting other surfaces, per watt that leaves a zone.

    With no zones, everything that leaves a side goes straight to space.
    """

    zone: Array  # per side
    light: Array  # (zones, 12): the SRP wrench, then the HEAT wrench
    heat: Array  # (zones, 6)


NO_EXCHANGE = ZoneResponse(np.zeros(0, np.int64), np.zeros((0, 12)), np.zeros((0, 6)))


@inlined
def _posed(sides: Sides, poses: Any, side: int) -> tuple[Vector, Vector]:
    facet = side >> 1
    own = poses[sides.body[facet]]
    normal = scaled(turned(own, 0, read(sides.normal[facet], 0)), -1.0 if side & 1 else 1.0)
    return normal, plus(turned(own, 0, read(sides.centroid[facet], 0)), read(own, 9), 1.0)


@inlined
def _add_wrench(row: Any, at: int, force: Vector, torque: Vector, arm: Vector) -> None:
    accumulate(row, at, force, 1 / LIGHT_SPEED)
    accumulate(row, at + 3, plus(torque, cross(arm, force), 1.0), 1 / LIGHT_SPEED)


@helper
def _add_emission(
    row: Any, at: int, gains: ZoneResponse, side: int, normal: Vector, power: float, place: Vector,
    arm: Vector,
) -> None:  # fmt: skip
    """Add the recoil of heat `power` that leaves `side`; `place` is Σ power · position."""
    push = scaled(normal, -LAMBERT)
    _add_wrench(row, at, scaled(push, power), cross(place, push), arm)
    if len(gains.zone):
        for k in range(6):
            row[at + k] += power * gains.heat[gains.zone[side], k]


@inlined
def _portions(light: Any, cosine: float, whole: float) -> tuple[float, float, float]:
    """True areas lit directly, by mirrors, and by both, if the two fall independently."""
    direct = light[tally.DIRECT] / cosine if light[tally.DIRECT] > 0 else 0.0
    whole = max(whole, direct)
    mirrored = min(light[tally.MIRRORED_AREA], whole)
    return direct, mirrored, direct * mirrored / whole


@kernel
def _panel_patches(
    lit: Array, light: Array, sides: Sides, coefficients: Array, gains: ZoneResponse, poses: Array,
    sun: Vector, arm: Vector, pixel: float,
) -> Array:  # fmt: skip
    """Up to three evenly lit patches for each lit panel side."""
    count = len(lit)
    portions, behind, kept = np.zeros((count, 3)), np.zeros(count), np.ones(count)
    cosines = np.zeros(count)
    for i in range(count):
        cosines[i] = dot(_posed(sides, poses, lit[i])[0], sun)
        # A facet smaller than a pixel still stands for a whole pixel's light.
        whole = max(sides.area[lit[i] >> 1], pixel * pixel)
        portions[i, 0], portions[i, 1], portions[i, 2] = _portions(light[i], cosines[i], whole)
    covered = portions[:, 0] + portions[:, 1] - portions[:, 2]

    # Mirrored light on the face away from the Sun warms the same panel as the light on the other.
    for i in range(count):
        partner = sides.partner[lit[i]]
        j = np.searchsorted(lit, partner)
        if j == count or lit[j] != partner or (cosines[i], i) >= (cosines[j], j):
            continue
        if portions[i, 0] == 0 and cosines[i] <= 0 <= cosines[j]:
            shared = min(covered[j] / max(sides.area[partner >> 1], covered[i]), 1.0)
            absorbed = coefficients[sides.material[lit[i]], 2] * light[i, tally.MIRRORED]
            behind[j] += shared * absorbed / covered[j]
            kept[i] = 1 - shared
    patches = np.zeros((3 * count, patch.PATCH))
    made = 0
    for i in range(count):
        side, (direct, mirrored, both) = lit[i], read(portions[i], 0)
        absorptivity = coefficients[sides.material[side], 2]
        normal, centroid = _posed(sides, poses, side)
        at_direct = at_mirrored = centroid
        by_sun = by_mirror = 0.0
        if direct > 0:
            at_direct = scaled(read(light[i], tally.DIRECT_PLACE), 1 / light[i, tally.DIRECT])
            by_sun = absorptivity * cosines[i]
        if light[i, tally.MIRRORED] > 0:
            at_mirrored = scaled(read(light[i], tally.MIRRORED_PLACE), 1 / light[i, tally.MIRRORED])
            by_mirror = absorptivity * light[i, tally.MIRRORED] / mirrored
        shared_place = scaled(plus(plus(at_direct, at_mirrored, 1.0), centroid, -1.0), both)
        for area, absorbed, place in (
            (direct - both, by_sun, plus(scaled(at_direct, direct), shared_place, -1.0)),
            (mirrored - both, by_mirror, plus(scaled(at_mirrored, mirrored), shared_place, -1.0)),
            (both, by_sun + by_mirror, shared_place),
        ):
            if area * kept[i] <= 1e-12 * covered[i] or absorbed + behind[i] <= 1e-30:
                continue
            row, back = patches[made], int(sides.is_back[side])
            made += 1
            area, place = area * kept[i], scaled(place, kept[i])
            row[patch.PANEL], row[patch.AREA] = sides.panel[side], area
            row[patch.FRONT_LIGHT + back], row[patch.BACK_LIGHT - back] = absorbed, behind[i]
            own, other = patch.FRONT_PUSH + 6 * back, patch.BACK_PUSH - 6 * back
            _add_emission(row, own, gains, side, normal, area, place, arm)
            if sides.partner[side] >= 0:
                outward = scaled(normal, -1.0)
                _add_emission(row, other, gains, sides.partner[side], outward, area, place, arm)
    return patches[:made]


@kernel
def respond(
    lit: Array, light: Array, sides: Sides, coefficients: Array, gains: ZoneResponse, poses: Array,
    sun: Vector, arm: Vector, pixel: float,
) -> tuple[Array, Array]:  # fmt: skip
    """The response row, less its GLOW, and the panel patches of one tally.

    `shares` holds each material's specular, diffuse, absorbed and re-emitted shares. `arm` points
    from the centre of mass to the centre of the scene.
    """
    by_body = np.zeros((2, 12))
    response = np.zeros(RESPONSE)
    beam = scaled(sun, -1.0)
    for i in range(len(lit)):
        side, record = lit[i], light[i]
        row, optical = by_body[min(sides.body[side >> 1], 1)], coefficients[sides.material[side]]
        normal, centroid = _posed(sides, poses, side)
        direct, direct_place = record[tally.DIRECT], read(record, tally.DIRECT_PLACE)
        power = direct + record[tally.MIRRORED]
        place = plus(direct_place, read(record, tally.MIRRORED_PLACE), 1.0)
        momentum = plus(read(record, tally.MIRRORED_MOMENTUM), beam, direct)
        moment = plus(read(record, tally.MIRRORED_MOMENT), cross(direct_place, beam), 1.0)
        level = dot(normal, centroid)
        force = light_force(power, momentum, normal, optical[0], optical[1])
        torque = light_torque(place, momentum, moment, normal, level, optical[0], optical[1])
        _add_wrench(row, SRP, force, torque, arm)
        response[LIT_AREA] += direct
        if len(gains.zone):
            for k in range(12):
                row[k] += optical[1] * power * gains.light[gains.zone[side], k]
        if optical[3] > 0 and sides.panel[side] < 0:
            heat = optical[2] * optical[3]
            _add_emission(row, HEAT, gains, side, normal, heat * power, scaled(place, heat), arm)
    for k in range(12):
        response[k], response[BUS + k] = by_body[0, k] + by_body[1, k], by_body[0, k]
    on_panel = np.nonzero(sides.panel[lit] >= 0)[0]
    on_panel = on_panel[np.argsort(lit[on_panel])]
    patches = _panel_patches(
        lit[on_panel], light[on_panel], sides, coefficients, gains, poses, sun, arm, pixel
    )
    return response, patches
