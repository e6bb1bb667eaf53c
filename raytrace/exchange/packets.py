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

Many packets are in flight at once, so that their rays can be cast as a stream. Each has random numbers
of its own. packets.cu takes the same paths on a GPU, and a test holds the two together.
"""

from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.constants import Array
from forces.base.vectors import Vector, accumulate, cross, mirrored, plus, read, scaled, write
from forces.grid.response import HEAT, SRP
from forces.surface.optics import LAMBERT
from raytrace.exchange import sources as src
from raytrace.exchange import walls as wall
from raytrace.exchange.draws import lambert_direction, start_random, uniform
from raytrace.exchange.sources import Shots
from raytrace.exchange.walls import (
    Hit,
    Walls,
    body_of,
    hit_on,
    lifted,
    onto_side,
    optics_of,
    pointers_to,
)
from raytrace.geometry.bvh import Bvh
from raytrace.geometry.rays import POSE, may_meet, read_lane
from raytrace.geometry.simd import (
    LANES,
    advanced,
    floor,
    lane_numbers,
    pointer,
    store,
)
from raytrace.geometry.streams import (
    Stream,
    aim,
    cast,
    nearest_of,
    new_stream,
    stream_pointers,
)

# The wrenches of a gain.
SUNLIGHT = 0
WARMTH = 6  # heat that was scattered sunlight when it set out
EMISSION = 12
GAIN = 18

# What the packets may meet: the whole spacecraft; their source's body alone, whatever the pose; or
# the first less the second, which is what the bodies do to each other.
WHOLE, OWN_BODY, BETWEEN_BODIES = range(3)
ALL_BODIES = -1

# The packets of one source share its ray toward the Sun, and spread evenly over its sky.
PACKETS = 4
PACKETS_BETWEEN = LANES
# Telling whether a packet heads for another body costs a fraction of a ray.
TESTS_PER_RAY = 4
GOLDEN_TURN = (3 - np.sqrt(5)) / 2
# A packet that rounding lets into a closed, lossless part would never end.
MOST_HITS = 2000
# A packet that falls below this share of its first power is ended or raised to it, by lot.
FAINT = 0.35
# At its first hits a packet mostly leaves for space, so its mean recoil is known far better than
# its one direction, and is used instead. Deep in a gap the two would only add to the noise.
OPEN_HITS = 2

# A packet in flight begins with its ray and its powers.
_ORIGIN, _DIRECTION, _POWERS, _FAINT = range(0, 12, 3)
_HITS = 10
_SOURCE = 11
_SHOT = 12
_AMONG = 13  # the body that it may meet, or ALL_BODIES
# Between bodies a path counts less its twin on the source's body alone. The two are one, and cancel, until
# another body is met. Up to then this is the source's body, and otherwise it is ALL_BODIES.
_HOME = 14
_DETOUR_WEIGHT = 15  # if its first ray meets no other body; 0 if it is then dropped
_PACKET = 16
# Sources wait while so many packets are in flight. Each of those may yet gain its twin.
_IN_FLIGHT = 96
_ROOM = 2 * (_IN_FLIGHT + LANES)


class Flight(NamedTuple):
    """One thread's packets, and their random states. Inside the kernel the arrays are pointers."""

    packets: Any
    random: Any


def new_flight(bvh: Bvh) -> tuple[Stream, Flight, Array]:
    """The first arguments of `send_packets`."""
    stream = new_stream(bvh.nodes, bvh.leaves, _ROOM * len(bvh.roots))
    flight = Flight(np.empty((2 * _ROOM, _PACKET)), np.empty(2 * _ROOM, np.uint64))
    return stream, flight, np.empty(3 * LANES, "f4")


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
def _size(powers: Vector) -> float:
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
def _leaving(walls: Walls, start: Hit, tilt: Any, turn: Any) -> Vector:
    """A diffuse ray, for two numbers that are uniform in [0, 1), or eight rays for vectors of them.

    A side that is not Lambertian sends its power in the lobe cosⁿ θ that has its mean cosine.
    """
    beamed = optics_of(walls, start.side)[wall.BEAMED]
    if beamed != LAMBERT:
        tilt = 1 - (1 - tilt) ** (2 / beamed - 2)
    return lambert_direction(start.normal, tilt, turn)


@inlined
def _from(flight: Flight, first: int) -> Flight:
    return Flight(advanced(flight.packets, _PACKET * first), advanced(flight.random, first))


@inlined
def _copy(flight: Flight, target: Flight) -> None:
    for k in range(_PACKET):
        target.packets[k] = flight.packets[k]
    target.random[0] = flight.random[0]


@helper
def _land(walls: Walls, poses: Any, flight: Flight, facet: int, distance: float, gain: Any) -> bool:
    """End the first packet's ray on `facet` (−1 for space), and add its gain; true if it goes on."""
    packet = flight.packets
    direction = read(packet, _DIRECTION)
    powers = read(packet, _POWERS)
    hits = packet[_HITS]
    counts = packet[_HOME] == ALL_BODIES
    if facet < 0:
        if counts and hits > OPEN_HITS:
            _add_powers(gain, read(packet, _ORIGIN), scaled(direction, -1.0), powers)
        return False
    hit = hit_on(poses, walls, facet, plus(read(packet, _ORIGIN), direction, distance), direction)
    optics = optics_of(walls, hit.side)
    specular, diffuse, behind = _split(optics, powers)
    reflection = mirrored(direction, hit.normal)
    if counts and hits <= OPEN_HITS:
        _add_powers(gain, hit.point, direction, powers)
    if counts and hits < OPEN_HITS:
        _add_powers(gain, hit.point, scaled(reflection, -1.0), specular)
        pushing = scaled(diffuse, optics[wall.BEAMED])
        if _size(behind) > 0:
            other_face = optics_of(walls, walls.partner[hit.side])
            pushing = plus(pushing, behind, -other_face[wall.BEAMED])
        _add_powers(gain, hit.point, scaled(hit.normal, -1.0), pushing)

    onward = _size(specular) + _size(diffuse) + _size(behind)
    carried = max(onward, packet[_FAINT])
    lot = uniform(flight.random) * carried
    if lot >= onward or hits == MOST_HITS:
        return False
    if lot < _size(specular):
        powers = specular
        direction = reflection
    else:
        powers = diffuse
        if lot >= onward - _size(behind):
            powers = behind
            hit = onto_side(poses, walls, walls.partner[hit.side], hit.point)
        direction = _leaving(walls, hit, uniform(flight.random), uniform(flight.random))
    write(packet, _ORIGIN, lifted(walls, hit))
    write(packet, _DIRECTION, direction)
    write(packet, _POWERS, scaled(powers, carried / _size(powers)))
    packet[_HITS] = hits + 1
    return True


@inlined
def _bodies_of(packet: Any, bodies: int) -> tuple[int, int]:
    """The first body that a packet may meet, and the end of their range."""
    among = int(packet[_AMONG])
    return (0, bodies) if among == ALL_BODIES else (among, among + 1)


@inlined
def _meets_other_body(stream: Stream, leg: int, bodies: int, home: int) -> bool:
    """Whether the ray with the legs from `leg` on would meet one, if `home` were not in the way."""
    meets = False
    for body in range(bodies):
        meets |= (body != home) & (nearest_of(stream, leg + body, leg + body + 1)[0] >= 0)
    return meets


@helper
def _advance(
    stream: Stream,
    walls: Walls,
    all_poses: Any,
    bodies: int,
    flight: Flight,
    count: int,
    onward: Flight,
    gains: Any,
) -> tuple[int, int]:
    """Cast one ray of each packet. Those that go on are put in `onward`; returns their count and the rays."""
    legs = 0
    for index in range(count):
        packet = advanced(flight.packets, _PACKET * index)
        poses = advanced(all_poses, POSE * bodies * np.int64(packet[_SHOT]))
        first, end = _bodies_of(packet, bodies)
        for body in range(first, end):
            aim(stream, legs, poses, body, read(packet, _ORIGIN), read(packet, _DIRECTION), 0.0)
            legs += 1
    cast(stream, legs)

    legs = 0
    kept = 0
    rays = 0
    for index in range(count):
        own = _from(flight, index)
        packet = own.packets
        poses = advanced(all_poses, POSE * bodies * np.int64(packet[_SHOT]))
        gain = advanced(gains, GAIN * np.int64(packet[_SOURCE]))
        first, end = _bodies_of(packet, bodies)
        leg = legs
        legs += end - first
        facet, distance = nearest_of(stream, leg, legs)
        home = np.int64(packet[_HOME])
        if home != ALL_BODIES:
            if packet[_HITS] == 0 and not _meets_other_body(stream, leg, bodies, home):
                weight = packet[_DETOUR_WEIGHT]
                if not weight:
                    continue
                write(packet, _POWERS, scaled(read(packet, _POWERS), weight))
                packet[_FAINT] *= weight
            if facet >= 0 and body_of(walls, 2 * facet) != home:
                packet[_HOME] = ALL_BODIES
                twin = _from(onward, kept)
                _copy(own, twin)
                twin.packets[_AMONG] = home
                write(twin.packets, _POWERS, scaled(read(packet, _POWERS), -1.0))
                at_home, how_far = nearest_of(stream, leg + home, leg + home + 1)
                kept += _land(walls, poses, twin, at_home, how_far, gain)
                rays += int(packet[_HITS]) + 1
        rays += 1
        if _land(walls, poses, own, facet, distance, gain):
            _copy(own, _from(onward, kept))
            kept += 1
    return kept, rays


@helper
def _launch(
    stream: Stream,
    walls: Walls,
    poses: Any,
    bodies: int,
    source: Any,
    number: int,
    seed: int,
    scope: int,
    directions: Any,
    flight: Flight,
    gain: Any,
) -> int:
    """Put the packets of the source of the given `number` in `flight`, and return how many they are."""
    start = Hit(int(source[src.SIDE]), read(source, src.NORMAL), read(source, src.POINT))
    origin = lifted(walls, start)
    body = body_of(walls, start.side)
    is_between = scope == BETWEEN_BODIES
    packets = PACKETS_BETWEEN if is_between else PACKETS
    powers = scaled((source[src.SCATTERED], 0.0, source[src.EMITTED]), 1 / packets)
    tilts = (lane_numbers() + 1.0) * (1 / packets) + source[src.TILT]
    turns = (lane_numbers() + 1.0) * GOLDEN_TURN + source[src.TURN]
    fan = _leaving(walls, start, tilts - floor(tilts), turns - floor(turns))
    store(directions, 0, fan[0])
    store(directions, LANES, fan[1])
    store(directions, 2 * LANES, fan[2])
    wanted = 0 if is_between else -1
    for other in range(bodies * is_between):
        if other != body:
            wanted |= may_meet(stream.nodes, poses, other, origin, fan)

    made = 0
    for lane in range(packets):
        own = _from(flight, made)
        packet = own.packets
        start_random(own.random, seed, lane + 1, np.int64(source[src.KEY]))
        may_detour = is_between and uniform(own.random) < source[src.DETOURS]
        write(packet, _ORIGIN, origin)
        write(packet, _DIRECTION, read_lane(directions, lane))
        write(packet, _POWERS, powers)
        packet[_FAINT] = FAINT * _size(powers)
        packet[_HITS] = 0
        packet[_SOURCE] = number
        packet[_SHOT] = source[src.SHOT]
        packet[_AMONG] = body if scope == OWN_BODY else ALL_BODIES
        packet[_HOME] = body if is_between else ALL_BODIES
        packet[_DETOUR_WEIGHT] = may_detour / source[src.DETOURS]
        made += wanted >> lane & 1 | may_detour
        if source[src.HIDDEN] > 0 and not is_between:
            # By the same rays that carry it, so an emitter in a closed box gives exactly nothing.
            hidden = -source[src.HIDDEN] / packets
            add_line(advanced(gain, EMISSION), start.point, read(packet, _DIRECTION), hidden)
    return made


@in_place_kernel
def send_packets(
    stream_arrays: Stream,
    flight_arrays: Flight,
    directions: Array,
    arrays: Walls,
    shots: Shots,
    sources: Array,
    scope: int,
    gains: Array,
) -> int:
    """Add each source's gain to its row of `gains`; return the rays."""
    stream = stream_pointers(stream_arrays)
    walls = pointers_to(arrays)
    flight = Flight(pointer(flight_arrays.packets), pointer(flight_arrays.random))
    onward = _from(flight, _ROOM)
    bodies = shots.poses.shape[1]
    all_poses = pointer(shots.poses)
    rays = len(sources) * (PACKETS_BETWEEN // TESTS_PER_RAY) * (scope == BETWEEN_BODIES)
    number = np.int64(0)
    count = np.int64(0)
    while count or number < len(sources):
        while count < _IN_FLIGHT and number < len(sources):
            source = advanced(pointer(sources), src.SOURCE * number)
            shot = np.int64(source[src.SHOT])
            count += _launch(
                stream,
                walls,
                advanced(all_poses, POSE * bodies * shot),
                bodies,
                source,
                number,
                shots.seeds[shot],
                scope,
                pointer(directions),
                _from(flight, count),
                advanced(pointer(gains), GAIN * number),
            )
            number += 1
        count, more = _advance(
            stream, walls, all_poses, bodies, flight, count, onward, pointer(gains)
        )
        rays += more
        flight, onward = onward, flight
    return rays


@in_place_kernel
def add_gains(sources: Array, gains: Array, rows: Array) -> None:
    """Add each source's gain to its shot's row of forces.grid.exchange."""
    for n in range(len(sources)):
        row = rows[np.int64(sources[n, src.SHOT])]
        at = np.int64(sources[n, src.ROW_AT])
        heat_at = np.int64(sources[n, src.HEAT_AT])
        for k in range(6):
            row[at + SRP + k] += gains[n, SUNLIGHT + k]
            row[at + HEAT + k] += gains[n, WARMTH + k]
            row[heat_at + k] += gains[n, EMISSION + k]
