"""Finds the points from which diffuse light and heat set out.

Points are drawn on the sides and not in the Sun's beam, so a long boom costs no more than its area.
The facets are laid end to end, each as long as its chance, and the points are spaced evenly along
them. A Kronecker sequence gives each point its other coordinate and its first direction. A ray
toward the Sun then shows whether the point is lit, and its mirrored light is followed to wherever it
lands. Nothing is pooled, so the sources have noise but no bias.

A source is a row of SOURCE numbers. It is posed, and measured from the centre of the scene.
"""

from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.constants import Array
from forces.base.simd import advanced, pointer
from forces.base.vectors import (
    Vector,
    dot,
    minus,
    mirrored,
    plus,
    read,
    scaled,
    turned,
    turned_back,
    write,
)
from forces.grid.exchange import ON_BUS, ON_JOINTS, PANELS
from forces.grid.response import HEAT, UNLIT
from forces.thermal.panel import BACK, FRONT, balance, heating
from raytrace.exchange import walls as wall
from raytrace.exchange.draws import start_random, stepped, uniform
from raytrace.exchange.walls import (
    Hit,
    Walls,
    body_of,
    is_shaded,
    next_hit,
    onto_side,
    optics_of,
    pointers_to,
)
from raytrace.geometry.exposure import covering
from raytrace.geometry.rays import POSE, Geometry, geometry
from raytrace.geometry.scene import FACET

POINT = 0
NORMAL = 3
SIDE = 6
SCATTERED = 7  # sunlight, in W per W/m²
EMITTED = 8  # heat: likewise, or in W if it needs no light
HIDDEN = 9  # the part of that heat whose recoil the engines' force lacks
TILT = 10  # two numbers from 0 to 1 for its first direction
TURN = 11
KEY = 12  # names its random numbers
SHOT = 13
DRAWN_ON = 14  # the side on which its light first fell
ROW_AT = 15  # where its body's wrenches stand in a row of forces.grid.exchange
HEAT_AT = 16  # where the wrench of its heat belongs
DETOURS = 17  # the share of its packets that are followed although they head for no other body
SOURCE = 18

# One step each for the point across its triangle, the two angles of its ray, and the mirror's lot.
# tools/kronecker_steps.py searches for steps that suit the fans of packets. In the exchange of seven
# spacecraft, these leave a third less variance than `draws.kronecker_steps` do.
STEPS = (0.292497, 0.909005, 0.348934, 0.383491)
_ACROSS, _TILT, _TURN, _MIRROR = STEPS
# A key has room for both faces at each of so many landings of one ray of sunlight.
_LANDINGS = 256


class Chances(NamedTuple):
    """How often each traced side is drawn."""

    order: Array  # facets, with neighbours together
    running: Array  # the facets' chances in that order, summed from zero
    share: Array  # per side, the part of its facet's chance that it takes in full light
    worth: Array  # per side, the m² (or the unlit watts) that a unit of chance stands for


class Shots(NamedTuple):
    """Each shot draws points for one direction, with random numbers of its own."""

    suns: Array
    poses: Array
    seeds: Array
    spacing: float  # the chance between two points


class Light(NamedTuple):
    flux: float  # W/m², at which the panels' law is solved
    reflections: int  # −1 to draw the emission that needs no light instead
    laws: Array  # per panel
    openness: Array  # per side, the share of its unlit emission that the engines' force holds
    overlaps: bool  # whether some facets lie in the same place, where only one may take the light


class _Draw(NamedTuple):
    shot: int
    key: int
    side: int
    tilt: float
    turn: float


@inlined
def _point_on(scene: Geometry, walls: Walls, side: int, along: float, across: float) -> Hit:
    """With both numbers uniform in [0, 1), the points cover the side evenly."""
    corners = advanced(walls.triangles, 9 * (side >> 1))
    root = np.sqrt(along)
    point = scaled(read(corners, 0), 1 - root)
    point = plus(point, read(corners, 3), root * (1 - across))
    point = plus(point, read(corners, 6), root * across)
    at = POSE * body_of(walls, side)
    point = plus(turned(scene.poses, at, point), read(scene.poses, at + 9), 1.0)
    return Hit(side, _normal_of(scene, walls, side), point)


@inlined
def _normal_of(scene: Geometry, walls: Walls, side: int) -> Vector:
    winding = read(walls.facets, FACET * (side >> 1))
    return scaled(turned(scene.poses, POSE * body_of(walls, side), winding), 1.0 - 2 * (side & 1))


@inlined
def _is_doubled(scene: Geometry, walls: Walls, start: Hit) -> bool:
    body = body_of(walls, start.side)
    at = POSE * body
    point = turned_back(scene.poses, at, minus(start.point, read(scene.poses, at + 9)))
    normal = turned_back(scene.poses, at, start.normal)
    return bool(covering(scene, body, start.side >> 1, point, normal, walls.clearance) >= 0)


@inlined
def _linear_shares(optics: Any) -> tuple[float, float]:
    """The heat that leaves a side, and its other face, per watt of sunlight on it."""
    absorbs = optics[wall.ABSORBS]
    return absorbs * optics[wall.EMITTED_HERE], absorbs * optics[wall.EMITTED_BEHIND]


@helper
def _direct_shares(optics: Any, laws: Array, irradiance: float) -> tuple[float, float]:
    """As `_linear_shares`, but by a panel's true balance under `irradiance` in W/m²."""
    if optics[wall.PANEL] < 0:
        return _linear_shares(optics)
    law = laws[int(optics[wall.PANEL])]
    absorbed = optics[wall.ABSORBS] * irradiance
    if optics[wall.IS_BACK]:
        _, _, behind, here = balance(law, 0.0, heating(law, BACK, absorbed, 0.0))
    else:
        _, _, here, behind = balance(law, heating(law, FRONT, absorbed, 0.0), 0.0)
    return here / irradiance, behind / irradiance * (optics[wall.EMITTED_BEHIND] > 0)


@helper
def _write_source(source: Any, walls: Walls, start: Hit, draw: _Draw, emitted: float) -> None:
    write(source, POINT, start.point)
    write(source, NORMAL, start.normal)
    source[SIDE] = start.side
    source[SCATTERED] = 0.0
    source[EMITTED] = emitted
    source[HIDDEN] = 0.0
    source[DETOURS] = 1.0
    source[TILT] = draw.tilt
    source[TURN] = draw.turn
    source[KEY] = draw.key
    source[SHOT] = draw.shot
    source[DRAWN_ON] = draw.side
    source[ROW_AT] = ON_BUS if body_of(walls, start.side) == 0 else ON_JOINTS
    source[HEAT_AT] = source[ROW_AT] + HEAT


@helper
def _add_landing(
    scene: Geometry,
    walls: Walls,
    hit: Hit,
    draw: _Draw,
    power: float,
    shares: tuple[float, float],
    sources: Any,
) -> int:
    """Write the sources that `power` makes by landing on `hit`, and return how many they are."""
    optics = optics_of(walls, hit.side)
    made = 0
    for face in range(2):
        scattered = 0.0 if face else optics[wall.SCATTERS]
        if scattered == 0 and shares[face] == 0:
            continue
        start = onto_side(scene.poses, walls, walls.partner[hit.side], hit.point) if face else hit
        source = advanced(sources, SOURCE * made)
        _write_source(source, walls, start, draw, power * shares[face])
        source[SCATTERED] = power * scattered
        source[KEY] += face
        if optics[wall.PANEL] >= 0:
            emitter = 2 * np.int64(optics[wall.PANEL]) + (np.int64(optics[wall.IS_BACK]) ^ face)
            source[HEAT_AT] = PANELS + 6 * emitter
        made += 1
    return made


@helper
def _add_mirrored(
    scene: Geometry,
    walls: Walls,
    hit: Hit,
    sun: Vector,
    draw: _Draw,
    power: float,
    reflections: int,
    random: Any,
    sources: Any,
) -> tuple[int, int]:
    """Follow the sunlight that `hit` mirrors; return the sources that it makes, and its rays."""
    direction = scaled(sun, -1.0)
    made = 0
    for bounce in range(1, reflections + 1):
        direction = mirrored(direction, hit.normal)
        hit = next_hit(scene, walls, hit, direction)
        if hit.side < 0:
            return made, bounce
        optics = optics_of(walls, hit.side)
        key = draw.key + 2 * (bounce % _LANDINGS)
        landing = _Draw(draw.shot, key, draw.side, uniform(random), uniform(random))
        free = advanced(sources, SOURCE * made)
        made += _add_landing(scene, walls, hit, landing, power, _linear_shares(optics), free)
        if uniform(random) >= optics[wall.SUNLIGHT]:
            return made, bounce
    return made, reflections


@inlined
def _entry_at(running: Array, start: int, place: float) -> int:
    """The last entry from `start` on that begins at or before `place`, by steps that double."""
    step = 1
    while start + step < len(running) and running[start + step] <= place:
        start += step
        step *= 2
    while step > 1:
        step //= 2
        if start + step < len(running) and running[start + step] <= place:
            start += step
    return start


@helper
def _draw_shot(
    scene: Geometry,
    walls: Walls,
    chances: Chances,
    light: Light,
    shots: Shots,
    shot: int,
    random: Any,
    drawn: Array,
    sources: Array,
    made: int,
) -> tuple[int, int]:
    """Add one shot's sources to the first `made`; return their new count (−1 for no room) and the rays."""
    sun = read(shots.suns[shot], 0)
    spacing = shots.spacing
    is_unlit = light.reflections < 0
    start_random(random, shots.seeds[shot], 0, -1)
    stop = uniform(random) * spacing
    ahead = uniform(random) * spacing
    across = uniform(random)
    tilt = uniform(random)
    turn = uniform(random)
    lot = uniform(random)
    entry = 0
    rays = 0
    key = 0
    # Only facets in which a stop falls are looked at, so a fine mesh costs no more than a coarse
    # one. A facet with less chance than the spacing stands for those that were passed over.
    while stop < chances.running[-1]:
        entry = _entry_at(chances.running, entry, stop)
        end = chances.running[entry + 1]
        whole = max(end - chances.running[entry], spacing)
        stop += spacing * max(np.ceil((end - stop) / spacing), 1.0)
        for side in range(2 * chances.order[entry], 2 * chances.order[entry] + 2):
            cosine = 1.0 if is_unlit else max(dot(_normal_of(scene, walls, side), sun), 0.0)
            chance = whole * chances.share[side] * cosine
            if ahead >= chance:
                ahead -= chance
                continue
            optics = optics_of(walls, side)
            shares = _direct_shares(optics, light.laws, light.flux * cosine)
            power = spacing * chances.worth[side]
            while ahead < chance:
                if made + 2 * (light.reflections + 2) > len(sources):
                    return -1, rays
                across = stepped(across, _ACROSS)
                tilt = stepped(tilt, _TILT)
                turn = stepped(turn, _TURN)
                lot = stepped(lot, _MIRROR)
                key += 2 * _LANDINGS
                draw = _Draw(shot, key, side, tilt, turn)
                start = _point_on(scene, walls, side, ahead / chance, across)
                ahead += spacing
                if len(drawn):
                    drawn[side] += 1
                source = advanced(pointer(sources), SOURCE * made)
                if is_unlit:
                    _write_source(source, walls, start, draw, power)
                    source[HIDDEN] = power * (1 - light.openness[side])
                    source[HEAT_AT] = source[ROW_AT] + UNLIT
                    made += 1
                    continue
                rays += 1
                if is_shaded(scene, walls, start, sun):
                    continue
                if light.overlaps and _is_doubled(scene, walls, start):
                    continue
                made += _add_landing(scene, walls, start, draw, power, shares, source)
                if lot < optics[wall.SUNLIGHT]:
                    start_random(random, shots.seeds[shot], 0, key)
                    source = advanced(pointer(sources), SOURCE * made)
                    more, bounces = _add_mirrored(
                        scene, walls, start, sun, draw, power, light.reflections, random, source
                    )
                    made += more
                    rays += bounces
            ahead -= chance
    return made, rays


@in_place_kernel
def draw_sources(
    nodes: Array,
    leaves: Array,
    stack: tuple[Array, Array],
    arrays: Walls,
    chances: Chances,
    light: Light,
    shots: Shots,
    random: Array,
    drawn: Array,
    sources: Array,
) -> tuple[int, int]:
    """Fill `sources`; return how many they are (−1 if they do not fit) and the rays that it took.

    `drawn` counts the points on each side, lit or not, unless it is empty.
    """
    walls = pointers_to(arrays)
    made = np.int64(0)
    rays = 0
    for shot in range(len(shots.suns)):
        scene = geometry(nodes, leaves, shots.poses[shot], stack[0], stack[1])
        made, more = _draw_shot(
            scene, walls, chances, light, shots, shot, pointer(random), drawn, sources, made
        )
        rays += more
        if made < 0:
            break
    return int(made), rays
