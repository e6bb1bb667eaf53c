"""Sends the packets of many sources together, so that their rays can be cast as a stream.

raytrace.exchange.packets says what a packet is, and what becomes of it where it lands.
"""

from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.constants import Array
from forces.base.simd import LANES, advanced, bits, floor, lane_numbers, lowest_bit, pointer, store
from forces.base.vectors import read, scaled, write
from forces.grid.response import HEAT, SRP
from raytrace.exchange import sources as src
from raytrace.exchange.draws import start_random, uniform
from raytrace.exchange.packets import (
    ALL_BODIES,
    AMONG,
    BETWEEN_BODIES,
    DETOUR_WEIGHT,
    DIRECTION,
    EMISSION,
    FAINT,
    GAIN,
    HITS,
    HOME,
    LEAST,
    ORIGIN,
    OWN_BODY,
    PACKET,
    POWERS,
    SHOT,
    SOURCE_NUMBER,
    SUNLIGHT,
    WARMTH,
    add_line,
    land,
    leaving,
    size_of,
)
from raytrace.exchange.sources import Shots
from raytrace.exchange.walls import Hit, Walls, body_of, lifted, pointers_to
from raytrace.geometry.bvh import Bvh
from raytrace.geometry.rays import POSE, may_meet, read_lane
from raytrace.geometry.streams import Stream, aim, cast, nearest_of, new_stream, stream_pointers

# The packets of one source share its ray toward the Sun, and spread evenly over its sky.
PACKETS = 4
PACKETS_BETWEEN = 2 * LANES
# Telling whether a packet heads for another body costs a fraction of a ray.
TESTS_PER_RAY = 4
GOLDEN_TURN = (3 - np.sqrt(5)) / 2
# The lots of a source's packets are spread evenly too, so that nearly the due number take a detour.
DETOUR_STEP = np.sqrt(2) - 1
# Sources wait while so many packets are in flight. Each of those may yet gain its twin.
_IN_FLIGHT = 96
_ROOM = 2 * (_IN_FLIGHT + PACKETS_BETWEEN)


class Packets(NamedTuple):
    """One thread's packets, and their random states. Inside the kernel the arrays are pointers."""

    rows: Any
    random: Any


def memory_for(bvh: Bvh) -> tuple[Stream, Packets, Array]:
    """The first arguments of `send_packets`."""
    stream = new_stream(bvh.nodes, bvh.leaves, _ROOM * len(bvh.roots))
    flight = Packets(np.empty((2 * _ROOM, PACKET)), np.empty(2 * _ROOM, np.uint64))
    return stream, flight, np.empty(3 * LANES, "f4")


@inlined
def _from(flight: Packets, first: int) -> Packets:
    return Packets(advanced(flight.rows, PACKET * first), advanced(flight.random, first))


@inlined
def _copy(flight: Packets, target: Packets) -> None:
    for k in range(PACKET):
        target.rows[k] = flight.rows[k]
    target.random[0] = flight.random[0]


@inlined
def _bodies_of(packet: Any, bodies: int) -> tuple[int, int]:
    """The first body that a packet may meet, and the end of their range."""
    among = int(packet[AMONG])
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
    flight: Packets,
    count: int,
    onward: Packets,
    gains: Any,
) -> tuple[int, int]:
    """Cast one ray of each packet. Those that go on are put in `onward`; returns their count and the rays."""
    legs = 0
    due = 0
    for index in range(count):
        packet = advanced(flight.rows, PACKET * index)
        poses = advanced(all_poses, POSE * bodies * np.int64(packet[SHOT]))
        first, end = _bodies_of(packet, bodies)
        for body in range(first, end):
            due = aim(
                stream, legs, due, poses, body, read(packet, ORIGIN), read(packet, DIRECTION), 0.0
            )
            legs += 1
    cast(stream, due)

    legs = 0
    kept = 0
    rays = 0
    for index in range(count):
        own = _from(flight, index)
        packet = own.rows
        poses = advanced(all_poses, POSE * bodies * np.int64(packet[SHOT]))
        gain = advanced(gains, GAIN * np.int64(packet[SOURCE_NUMBER]))
        first, end = _bodies_of(packet, bodies)
        leg = legs
        legs += end - first
        facet, distance = nearest_of(stream, leg, legs)
        home = np.int64(packet[HOME])
        if home != ALL_BODIES:
            if packet[HITS] == 0 and not _meets_other_body(stream, leg, bodies, home):
                weight = packet[DETOUR_WEIGHT]
                if not weight:
                    continue
                write(packet, POWERS, scaled(read(packet, POWERS), weight))
                packet[LEAST] *= weight
            if facet >= 0 and body_of(walls, 2 * facet) != home:
                packet[HOME] = ALL_BODIES
                twin = _from(onward, kept)
                _copy(own, twin)
                twin.rows[AMONG] = home
                write(twin.rows, POWERS, scaled(read(packet, POWERS), -1.0))
                at_home, how_far = nearest_of(stream, leg + home, leg + home + 1)
                kept += land(walls, poses, twin.rows, twin.random, at_home, how_far, gain)
                rays += int(packet[HITS]) + 1
        rays += 1
        if land(walls, poses, packet, own.random, facet, distance, gain):
            _copy(own, _from(onward, kept))
            kept += 1
    return kept, rays


@inlined
def _fraction(numbers: Any) -> Any:
    return numbers - floor(numbers)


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
    flight: Packets,
    gain: Any,
) -> int:
    """Put the packets of the source of the given `number` in `flight`, and return how many they are."""
    start = Hit(int(source[src.SIDE]), read(source, src.NORMAL), read(source, src.POINT))
    origin = lifted(walls, start)
    body = body_of(walls, start.side)
    is_between = scope == BETWEEN_BODIES
    packets = PACKETS_BETWEEN if is_between else PACKETS
    powers = scaled((source[src.SCATTERED], 0.0, source[src.EMITTED]), 1 / packets)
    key = np.int64(source[src.KEY])
    start_random(flight.random, seed, packets + 1, key)
    first_lot = uniform(flight.random)

    made = 0
    for first in range(1, packets + 1, LANES):
        numbers = lane_numbers() + first
        tilts = _fraction(numbers * (1 / packets) + source[src.TILT])
        fan = leaving(walls, start, tilts, _fraction(numbers * GOLDEN_TURN + source[src.TURN]))
        store(directions, 0, fan[0])
        store(directions, LANES, fan[1])
        store(directions, 2 * LANES, fan[2])
        detours = bits(_fraction(numbers * DETOUR_STEP + first_lot) < source[src.DETOURS])
        wanted = detours if is_between else bits(numbers <= packets)
        for other in range(bodies * is_between):
            if other != body:
                wanted |= may_meet(stream.nodes, poses, other, origin, fan)
        while wanted:
            lane = lowest_bit(wanted)
            wanted &= wanted - 1
            own = _from(flight, made)
            made += 1
            packet = own.rows
            start_random(own.random, seed, first + lane, key)
            write(packet, ORIGIN, origin)
            write(packet, DIRECTION, read_lane(directions, lane))
            write(packet, POWERS, powers)
            packet[LEAST] = FAINT * size_of(powers)
            packet[HITS] = 0
            packet[SOURCE_NUMBER] = number
            packet[SHOT] = source[src.SHOT]
            packet[AMONG] = body if scope == OWN_BODY else ALL_BODIES
            packet[HOME] = body if is_between else ALL_BODIES
            packet[DETOUR_WEIGHT] = (detours >> lane & 1) / source[src.DETOURS]
            if source[src.HIDDEN] > 0 and not is_between:
                # By the same rays that carry it, so an emitter in a closed box gives exactly nothing.
                hidden = -source[src.HIDDEN] / packets
                add_line(advanced(gain, EMISSION), start.point, read(packet, DIRECTION), hidden)
    return made


@in_place_kernel
def send_packets(
    stream_arrays: Stream,
    flight_arrays: Packets,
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
    flight = Packets(pointer(flight_arrays.rows), pointer(flight_arrays.random))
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
