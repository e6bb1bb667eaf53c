"""Follows packets of diffuse light and heat from surface to surface, and sums their push.

This solves the radiosity equation by Monte Carlo paths, in the true geometry and pose. A packet
carries three powers along one path: the sunlight that its source scattered, the heat that this
sunlight has turned into on the way, and the heat that its source emitted. At each hit it goes on as
a mirrored ray, as a diffuse one, or from a panel's other face, each with the chance that its share
of the power gives it. Absorbed power is sent on at once by the side's thermal law.

The engines' force takes all that a side scatters or emits to leave for space. A source's gain is
what it adds to that: the momentum that a packet brings to its first hit, less the momentum with
which it leaves for space. A gain holds one wrench for each of the three powers. Momenta are in
watts (newtons times c), and moments are about the centre of the scene.

Each packet has random numbers of its own. packets.cu takes the same paths on a GPU, and a
test holds the two together.
"""

from typing import Any

from forces.base.compiled import helper, inlined
from forces.base.simd import advanced
from forces.base.vectors import Vector, accumulate, cross, mirrored, plus, read, scaled, write
from forces.surface.optics import LAMBERT
from raytrace.exchange import walls as wall
from raytrace.exchange.draws import lambert_direction, uniform
from raytrace.exchange.walls import Hit, Walls, hit_on, lifted, onto_side, optics_of

# The wrenches of a gain.
SUNLIGHT = 0
WARMTH = 6  # heat that was scattered sunlight when it set out
EMISSION = 12
GAIN = 18

# What the packets may meet: the whole spacecraft; their source's body alone, whatever the pose; or
# the first less the second, which is what the bodies do to each other.
WHOLE, OWN_BODY, BETWEEN_BODIES = range(3)
ALL_BODIES = -1

# A packet that rounding lets into a closed, lossless part would never end.
MOST_HITS = 2000
# A packet that falls below this share of its first power is ended or raised to it, by lot. Against
# 0.35, it follows the heat in a closed bus with a third fewer rays and hardly more noise.
FAINT = 0.8
# At its first hits a packet mostly leaves for space, so its mean recoil is known far better than
# its one direction, and is used instead. Deep in a gap the two would only add to the noise.
OPEN_HITS = 2

# A packet's row begins with its ray, its powers, and the least power with which it goes on.
ORIGIN, DIRECTION, POWERS, LEAST = range(0, 12, 3)
HITS = 10
SOURCE_NUMBER = 11
SHOT = 12
AMONG = 13  # the body that it may meet, or ALL_BODIES
# Between bodies a path counts less its twin on the source's body alone. The two are one, and cancel, until
# another body is met. Up to then this is the source's body, and otherwise it is ALL_BODIES.
HOME = 14
DETOUR_WEIGHT = 15  # if its first ray meets no other body; 0 if it is then dropped
PACKET = 16


@inlined
def add_line(wrench: Any, point: Vector, momentum: Vector, weight: float) -> None:
    accumulate(wrench, 0, momentum, weight)
    accumulate(wrench, 3, cross(point, momentum), weight)


@inlined
def _add_powers(gain: Any, point: Vector, momentum: Vector, powers: Vector) -> None:
    add_line(advanced(gain, SUNLIGHT), point, momentum, powers[0])
    add_line(advanced(gain, WARMTH), point, momentum, powers[1])
    add_line(advanced(gain, EMISSION), point, momentum, powers[2])


@inlined
def size_of(powers: Vector) -> float:
    return float(abs(powers[0] + powers[1]) + abs(powers[2]))


@inlined
def _split(optics: Any, powers: Vector) -> tuple[Vector, Vector, Vector]:
    """The powers that a side mirrors, that leave it diffusely, and that leave its other face."""
    sunlight, warmth, emission = powers
    solar = read(optics, wall.SUNLIGHT)
    infrared = read(optics, wall.HEAT)
    absorbed = (0.0, sunlight * solar[2] + warmth * infrared[2], emission * infrared[2])
    specular = (sunlight * solar[0], warmth * infrared[0], emission * infrared[0])
    scattered = (sunlight * solar[1], warmth * infrared[1], emission * infrared[1])
    diffuse = plus(scattered, absorbed, optics[wall.EMITTED_HERE])
    return specular, diffuse, scaled(absorbed, optics[wall.EMITTED_BEHIND])


@inlined
def leaving(walls: Walls, start: Hit, tilt: Any, turn: Any) -> Vector:
    """A diffuse ray, for two numbers that are uniform in [0, 1), or eight rays for vectors of them.

    A side that is not Lambertian sends its power in the lobe cosⁿ θ that has its mean cosine.
    """
    beamed = optics_of(walls, start.side)[wall.BEAMED]
    if beamed != LAMBERT:
        tilt = 1 - (1 - tilt) ** (2 / beamed - 2)
    return lambert_direction(start.normal, tilt, turn)


@helper
def land(
    walls: Walls, poses: Any, packet: Any, random: Any, facet: int, distance: float, gain: Any
) -> bool:
    """End a packet's ray on `facet` (−1 for space), and add its gain; true if it goes on."""
    direction = read(packet, DIRECTION)
    powers = read(packet, POWERS)
    hits = packet[HITS]
    counts = packet[HOME] == ALL_BODIES
    if facet < 0:
        if counts and hits > OPEN_HITS:
            _add_powers(gain, read(packet, ORIGIN), scaled(direction, -1.0), powers)
        return False
    hit = hit_on(poses, walls, facet, plus(read(packet, ORIGIN), direction, distance), direction)
    optics = optics_of(walls, hit.side)
    specular, diffuse, behind = _split(optics, powers)
    reflection = mirrored(direction, hit.normal)
    if counts and hits <= OPEN_HITS:
        _add_powers(gain, hit.point, direction, powers)
    if counts and hits < OPEN_HITS:
        _add_powers(gain, hit.point, scaled(reflection, -1.0), specular)
        pushing = scaled(diffuse, optics[wall.BEAMED])
        if size_of(behind) > 0:
            other_face = optics_of(walls, walls.partner[hit.side])
            pushing = plus(pushing, behind, -other_face[wall.BEAMED])
        _add_powers(gain, hit.point, scaled(hit.normal, -1.0), pushing)

    onward = size_of(specular) + size_of(diffuse) + size_of(behind)
    carried = max(onward, packet[LEAST])
    lot = uniform(random) * carried
    if lot >= onward or hits == MOST_HITS:
        return False
    if lot < size_of(specular):
        powers = specular
        direction = reflection
    else:
        powers = diffuse
        if lot >= onward - size_of(behind):
            powers = behind
            hit = onto_side(poses, walls, walls.partner[hit.side], hit.point)
        direction = leaving(walls, hit, uniform(random), uniform(random))
    write(packet, ORIGIN, lifted(walls, hit))
    write(packet, DIRECTION, direction)
    write(packet, POWERS, scaled(powers, carried / size_of(powers)))
    packet[HITS] = hits + 1
    return True
