"""From an engine's tally to force, torque and panel loads. The surface laws are applied here only.

A response is one row of numbers for one Sun direction. Each wrench in it is a force and a torque
about the centre of mass, in body axes.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.constants import LIGHT_SPEED, Array
from forces.base.simd import advanced, pointer
from forces.base.vectors import (
    Vector,
    accumulate,
    cross,
    dot,
    minus,
    plus,
    read,
    scaled,
    turned,
    write,
)
from forces.surface import tally
from forces.surface.optics import LAMBERT, light_force, light_torque
from forces.surface.tally import Tallies
from forces.thermal import patches as patch

SRP = 0  # N and N·m per W/m²
HEAT = 6  # recoil that follows the light: N and N·m per W/m²
UNLIT = 12  # recoil that needs no light: N and N·m
LIT_AREA = 18  # m², projected
BUS = 19  # the three wrenches again, for the parts that ride on no joint
RESPONSE = BUS + 18
# A traced row goes on with two wrenches for gas, in m² and m³, over the directly lit sides: the
# projected area times the beam's direction, and that area times the inward normal.
STRIKE = RESPONSE
REBOUND = RESPONSE + 6
TRACED = RESPONSE + 12
# A material's coefficients are these fractions of the light. What is re-emitted is a share of what is
# absorbed, and what is stopped gives up its own momentum. The last is `Material.beaming`.
SPECULAR, DIFFUSE, ABSORBED, REEMITTED, STOPPED, BEAMING = range(6)
# The scratch row of a lit panel side begins with its three `_portions`. Then come the Sun's cosine,
# the lit area, the light from behind, and the share of its own light that its other face does not take.
_COSINE, _COVERED, _BEHIND, _KEPT, _SCRATCH = range(3, 8)


class Sides(NamedTuple):
    """What the surface laws need to know of each side (2 · facet + 0 or 1), in contiguous arrays."""

    normal: Array  # (facets, 3) winding normal, rest pose
    centroid: Array  # (facets, 3) from the centre of the scene
    area: Array  # (facets,)
    body: Array  # (facets,)
    material: Array
    panel: Array  # index among the craft's panels, or −1
    is_back: Array  # of a panel
    partner: Array  # the side that is a panel's other face, or −1
    has_panels: bool


class Responses(NamedTuple):
    """Those of several directions. Direction k has the patches from starts[k] to starts[k + 1]."""

    rows: Array
    starts: Array
    patches: Array

    def patch_sets(self) -> list[Array]:
        if not len(self.patches):
            return [self.patches] * len(self.rows)
        return [self.patches[a:b] for a, b in itertools.pairwise(self.starts.tolist())]


@inlined
def _posed(sides: Sides, poses: Any, side: int) -> tuple[Vector, Vector]:
    facet = side >> 1
    body = pointer(sides.body)[facet]
    normal = scaled(read(pointer(sides.normal), 3 * facet), 1.0 - 2 * (side & 1))
    centroid = read(pointer(sides.centroid), 3 * facet)
    if body == 0:
        return normal, centroid
    own = pointer(poses[body])
    return turned(own, 0, normal), plus(turned(own, 0, centroid), read(own, 9), 1.0)


@inlined
def _add_emission(row: Any, at: int, normal: Vector, power: float, place: Vector) -> None:
    """Add the recoil of heat `power` that leaves along `normal`; `place` is Σ power · position."""
    accumulate(row, at, normal, -LAMBERT * power)
    accumulate(row, at + 3, cross(place, normal), -LAMBERT)


@helper
def _recentre(row: Any, at: int, arm: Vector, factor: float) -> None:
    """Take a wrench from the centre of the scene to the centre of mass, and scale it."""
    force = scaled(read(row, at), factor)
    write(row, at, force)
    write(row, at + 3, plus(cross(arm, force), read(row, at + 3), factor))


@inlined
def _portions(light: Any, cosine: float, whole: float) -> tuple[float, float, float]:
    """True areas lit directly, by mirrors, and by both, if the two fall independently."""
    direct = light[tally.DIRECT] / cosine if light[tally.DIRECT] > 0 else 0.0
    whole = max(whole, direct)
    mirrored = min(light[tally.MIRRORED_AREA], whole)
    return direct, mirrored, direct * mirrored / whole


@helper
def _panel_patches(
    lit: Array,
    light: Array,
    sides: Sides,
    coefficients: Array,
    poses: Array,
    sun: Vector,
    arm: Vector,
    pixel: float,
    record_of: Array,
    work: Array,
    patches: Array,
    made: int,
) -> int:
    """Append up to three evenly lit patches for each lit panel side; return the new count."""
    count = len(lit)
    cosines = work[:, _COSINE]
    covered = work[:, _COVERED]
    behind = work[:, _BEHIND]
    kept = work[:, _KEPT]
    for i in range(count):
        if sides.panel[lit[i]] >= 0:
            cosines[i] = dot(_posed(sides, poses, lit[i])[0], sun)
            behind[i] = 0.0
            kept[i] = 1.0
            # A facet smaller than a pixel still stands for a whole pixel's light.
            whole = max(sides.area[lit[i] >> 1], pixel * pixel)
            direct, mirrored, both = _portions(light[i], cosines[i], whole)
            write(work[i], 0, (direct, mirrored, both))
            covered[i] = direct + mirrored - both
            record_of[lit[i]] = i

    # Mirrored light on the face away from the Sun warms the same panel as the light on the other.
    for i in range(count):
        partner = sides.partner[lit[i]]
        j = record_of[partner] if partner >= 0 and sides.panel[lit[i]] >= 0 else -1
        if j >= 0 and work[i, 0] == 0 and cosines[i] <= 0 <= cosines[j] and cosines[i] < cosines[j]:
            shared = min(covered[j] / max(sides.area[partner >> 1], covered[i]), 1.0)
            absorbed = coefficients[sides.material[lit[i]], ABSORBED] * light[i, tally.MIRRORED]
            behind[j] += shared * absorbed / covered[j]
            kept[i] = 1 - shared

    for i in range(count):
        if sides.panel[lit[i]] < 0:
            continue
        record_of[lit[i]] = -1
        side = lit[i]
        direct, mirrored, both = read(work[i], 0)
        absorptivity = coefficients[sides.material[side], ABSORBED]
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
            row = patches[made]
            back = np.int64(sides.is_back[side])
            made += 1
            area = area * kept[i]
            place = scaled(place, kept[i])
            row[patch.PANEL] = sides.panel[side]
            row[patch.AREA] = area
            row[patch.FRONT_LIGHT + back] = absorbed
            row[patch.BACK_LIGHT - back] = behind[i]
            own = patch.FRONT_PUSH + 6 * back
            other = patch.BACK_PUSH - 6 * back
            beamed = scaled(normal, coefficients[sides.material[side], BEAMING])
            _add_emission(row, own, beamed, area, place)
            if sides.partner[side] >= 0:
                beamed = scaled(normal, -coefficients[sides.material[sides.partner[side]], BEAMING])
                _add_emission(row, other, beamed, area, place)
            _recentre(row, own, arm, 1 / LIGHT_SPEED)
            _recentre(row, other, arm, 1 / LIGHT_SPEED)
    return made


@inlined
def _add_mirrored_push(row: Any, record: Any, normal: Vector, level: float, optical: Any) -> None:
    """Add the wrench of a record's mirrored light, on the plane normal · x = level."""
    fractions = optical[SPECULAR], optical[DIFFUSE] * optical[BEAMING], optical[STOPPED]
    place = read(record, tally.MIRRORED_PLACE)
    momentum = read(record, tally.MIRRORED_MOMENTUM)
    moment = read(record, tally.MIRRORED_MOMENT)
    accumulate(row, 0, light_force(record[tally.MIRRORED], momentum, normal, *fractions), 1.0)
    accumulate(row, 3, light_torque(place, momentum, moment, normal, level, *fractions), 1.0)


@helper
def _add_light(
    response: Any,
    lit: Array,
    light: Array,
    sides: Sides,
    coefficients: Array,
    poses: Array,
    sun: Vector,
    arm: Vector,
) -> None:
    beam = scaled(sun, -1.0)
    lit_area = 0.0
    lit_place = (0.0, 0.0, 0.0)
    rebound = lit_place
    rebound_moment = lit_place
    for i in range(len(lit)):
        side = pointer(lit)[i]
        record = advanced(pointer(light), tally.COLUMNS * i)
        direct = record[tally.DIRECT]
        power = direct + record[tally.MIRRORED]
        if power == 0:
            continue
        row = advanced(response, BUS if pointer(sides.body)[side >> 1] == 0 else 0)
        optical = advanced(
            pointer(coefficients), coefficients.shape[1] * pointer(sides.material)[side]
        )
        normal, centroid = _posed(sides, poses, side)
        place = read(record, tally.DIRECT_PLACE)
        if direct != 0:
            diffuse = optical[DIFFUSE] * optical[BEAMING]
            push = light_force(1.0, beam, normal, optical[SPECULAR], diffuse, optical[STOPPED])
            accumulate(row, SRP, push, direct)
            accumulate(row, SRP + 3, cross(place, push), 1.0)
            lit_area += direct
            lit_place = plus(lit_place, place, 1.0)
            rebound = plus(rebound, normal, -direct)
            rebound_moment = minus(rebound_moment, cross(place, normal))
        if record[tally.MIRRORED] != 0:
            _add_mirrored_push(advanced(row, SRP), record, normal, dot(normal, centroid), optical)
            place = plus(place, read(record, tally.MIRRORED_PLACE), 1.0)
        if optical[REEMITTED] != 0 and pointer(sides.panel)[side] < 0:
            heat = optical[ABSORBED] * optical[REEMITTED] * optical[BEAMING]
            _add_emission(row, HEAT, normal, heat * power, scaled(place, heat))
    write(response, REBOUND, rebound)
    write(response, REBOUND + 3, rebound_moment)
    response[LIT_AREA] = lit_area
    write(response, STRIKE, scaled(beam, lit_area))
    write(response, STRIKE + 3, cross(lit_place, beam))
    for at in (STRIKE, REBOUND):
        _recentre(response, at, arm, 1.0)
    for at in (SRP, HEAT, BUS + SRP, BUS + HEAT):
        _recentre(response, at, arm, 1 / LIGHT_SPEED)
    for k in range(UNLIT):
        response[k] += response[BUS + k]


@in_place_kernel
def _respond(
    starts: Array,
    lit: Array,
    light: Array,
    sides: Sides,
    coefficients: Array,
    poses: Array,
    suns: Array,
    arm: Vector,
    pixel: float,
    work: tuple[Array, ...],
) -> None:
    rows, patches, made, record_of, scratch = work
    for n in range(len(suns)):
        pose = poses[n]
        sun = read(suns[n], 0)
        own = lit[starts[n] : starts[n + 1]]
        tallied = light[starts[n] : starts[n + 1]]
        _add_light(pointer(rows[n]), own, tallied, sides, coefficients, pose, sun, arm)
        if len(patches):
            made[n + 1] = _panel_patches(
                own,
                tallied,
                sides,
                coefficients,
                pose,
                sun,
                arm,
                pixel,
                record_of,
                scratch,
                patches,
                made[n],
            )


def respond(
    tallies: Tallies,
    sides: Sides,
    coefficients: Array,
    poses: Array,
    suns: Array,
    arm: Array,
    pixel: float,
) -> Responses:
    """The response rows, less their UNLIT wrenches, and the panel patches of some tallies.

    `coefficients` has a row for each material, with the columns that are named above. Each tally has
    a row of `poses` and `suns`. `arm` points from the centre of mass to the centre of the scene, in metres.
    """
    lit = tallies.sides
    on_panels = np.count_nonzero(sides.panel[lit] >= 0) if sides.has_panels else 0
    patches = np.zeros((3 * on_panels, patch.PATCH))
    rows = np.zeros((len(suns), TRACED))
    made = np.zeros(len(suns) + 1, np.int64)
    work = (
        rows,
        patches,
        made,
        np.full(len(sides.panel) if len(patches) else 0, -1, np.int32),
        np.empty((np.diff(tallies.starts).max() if on_panels else 0, _SCRATCH)),
    )
    _respond(
        tallies.starts,
        lit,
        tallies.light,
        sides,
        coefficients,
        np.ascontiguousarray(poses),
        np.ascontiguousarray(suns),
        tuple(arm),
        float(pixel),
        work,
    )
    return Responses(rows, made, patches)
