"""Follows sunlight as parallel beams: the pixel array, then one beam per facet that mirrors it.

Reflecting a beam's frame in a facet's plane keeps its pixels, so every bounce is a list of runs in
the same pixel array. Beams wait on a stack, and their runs on another. A narrow one goes on as loose rays.

This is beam tracing (Heckbert and Hanrahan 1984; second-hand), with a beam's outline kept as pixels
and not as a polygon. Layouts: a waiting beam is a row of BEAM numbers, named below, and the result
is a row of forces.surface.tally for each lit side. Lengths are metres from the scene's centre.
"""

from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.constants import Array
from forces.base.simd import advanced, pointer
from forces.base.vectors import Vector, accumulate, dot, mirrored, plus, read, turned, write
from forces.surface import tally
from raytrace.engines.cpu.ledger import (
    Ledger,
    Zones,
    add_mirrored,
    lot_at,
    plane_of,
    record_for,
)
from raytrace.engines.cpu.loose_rays import RAY, advance_rays, write_ray
from raytrace.engines.cpu.raster import BUNDLE, LONGEST_RUN, RUN, Canvas, Frame, cast_bundle
from raytrace.engines.cpu.zones import MAP, add_run, map_tiles
from raytrace.geometry.rays import POSE, Geometry, geometry
from raytrace.geometry.scene import BODY, FACET, GRAZING, LONG_EDGE, MATE, SPECULAR
from raytrace.geometry.streams import Stream, stream_pointers
from raytrace.geometry.tiles import FRAME, Tiling

# Runs are sorted into beams whenever this many have been found, which bounds the memory.
BATCH = 1 << 17
FOUND = BATCH + BUNDLE * LONGEST_RUN + 1
# A beam of no more pixels than this is cheaper as loose rays. From 7 to 40 the time hardly changes.
_FEW_PIXELS = 20
# Those are followed once there are so many.
_RAYS_AT_ONCE = 128
MOST_RAYS = _RAYS_AT_ONCE + _FEW_PIXELS
# The kernel returns after so many, so that an interrupt is soon obeyed.
_PIXELS_AT_ONCE = 10_000_000

# A waiting beam: its frame (12 numbers), then these.
_NORMAL = 12
_LEVEL = 15
_POWER = 16
_BOUNCE = 17
_FROM = 18
_TO = 19
_PIXELS = 20
_SLANT = 21
BEAM = 23
# What one beam puts on one facet.
# _NEXT is where its next run goes in the mirrored beam; −1 if there is none.
_FACET, _RUNS, _COUNT, _SUM_X, _SUM_Y, _NEXT, _SETTLED, _TILED, GROUP = range(9)
# Counters shared by the steps below.
_BEAMS, _HIT_PIXELS, _FULL, COUNTERS = range(4)


class Buffers(NamedTuple):
    """One thread's arrays; inside the kernel, pointers to the same."""

    found: Any  # runs that the current beam has met
    runs: Any  # runs of the waiting beams
    beams: Any
    groups: Any
    group_of: Any  # per facet; −1 between beams
    rays: Any  # the loose ones
    counters: Any
    maps: Any  # per group, from pixels to tiles


@inlined
def _frame(beam: Any) -> Frame:
    return Frame(read(beam, 0), read(beam, 3), read(beam, 6), read(beam, 9))


@inlined
def _point(frame: Frame, pixel: float, x: float, y: float, normal: Vector, level: float) -> Vector:
    """Where pixel (x, y) meets the plane normal · point = level."""
    start = plus(plus(frame.origin, frame.u, x * pixel), frame.v, y * pixel)
    return plus(start, frame.d, (level - dot(normal, start)) / dot(normal, frame.d))


@inlined
def _group_by_facet(work: Buffers, count: int) -> int:
    groups = 0
    for k in range(count):
        run = advanced(work.found, RUN * k)
        index = work.group_of[run[3]]
        if index < 0:
            index = work.group_of[run[3]] = groups
            groups += 1
            group = advanced(work.groups, GROUP * index)
            group[_FACET] = run[3]
            group[_NEXT] = -1
            group[_SETTLED] = 0
            group[_TILED] = group[_RUNS] = group[_COUNT] = group[_SUM_X] = group[_SUM_Y] = 0
        group = advanced(work.groups, GROUP * index)
        length = np.int64(run[2] - run[1])
        group[_RUNS] += 1
        group[_COUNT] += length
        group[_SUM_X] += length * (run[1] + run[2] - 1)
        group[_SUM_Y] += length * run[0]
        run[3] = index
    return groups


@helper
def _deliver(
    work: Buffers,
    ledger: Ledger,
    zones: Zones,
    facets: Any,
    poses: Any,
    count: int,
    frame: Frame,
    pixel: float,
    power: float,
    bounce: int,
    depth: tuple[int, float, float],
    room: tuple[int, int],
) -> None:
    """Tally the `count` runs that a beam found, and stack a beam for each facet or quad that mirrors it."""
    waiting = work.counters[_BEAMS]
    next_run = np.int64(work.beams[(waiting - 1) * BEAM + _TO]) if waiting else 0
    groups = _group_by_facet(work, count)
    if waiting + groups > room[0] or next_run + count > room[1]:
        work.counters[_FULL] = 1
        return
    any_tiled = False
    for index in range(groups):
        group = advanced(work.groups, GROUP * index)
        work.group_of[group[_FACET]] = -1
        work.counters[_HIT_PIXELS] += group[_COUNT]
        facet = advanced(facets, FACET * group[_FACET])
        at = POSE * np.int64(facet[BODY])
        side, normal, level, cosine = plane_of(facet, poses, frame.d)
        if cosine < GRAZING:
            continue
        x = group[_SUM_X] / (2 * group[_COUNT])
        y = group[_SUM_Y] / group[_COUNT]
        place = _point(frame, pixel, x, y, normal, level)
        area = group[_COUNT] * pixel * pixel
        light = record_for(ledger, 2 * group[_FACET] + side)
        if bounce == 0:
            light[tally.DIRECT] += area
            accumulate(light, tally.DIRECT_PLACE, place, area)
        else:
            add_mirrored(light, place, frame.d, power, area, cosine)
        if zones.wanted:
            entry = zones.of_side[2 * group[_FACET] + side]
            if entry >= 0:
                zones.light[zones.zone[entry]] += power * area
            else:
                any_tiled = True
                group[_TILED] = 1
                tiles = advanced(zones.frames, FRAME * (-1 - entry))
                own = advanced(work.maps, MAP * index)
                map_tiles(own, tiles, advanced(poses, at), frame, pixel, normal, level)
        onward = power * facet[SPECULAR + side]
        if bounce == depth[0] or onward <= depth[1] or group[_SETTLED]:
            continue
        runs = group[_RUNS]
        pixels = group[_COUNT]
        mate = group
        if facet[MATE] >= 0 and work.group_of[np.int64(facet[MATE])] >= 0:
            mate = advanced(work.groups, GROUP * work.group_of[np.int64(facet[MATE])])
            runs = runs + mate[_RUNS]
            pixels = pixels + mate[_COUNT]
            mate[_SETTLED] = 1
        if onward * pixels < depth[2]:
            least = depth[2] / pixels
            if onward <= least * lot_at(place, pixel):
                continue
            onward = least
        beam = advanced(work.beams, waiting * BEAM)
        waiting += 1
        write(beam, 0, plus(frame.origin, normal, 2 * (level - dot(normal, frame.origin))))
        write(beam, 3, mirrored(frame.u, normal))
        write(beam, 6, mirrored(frame.v, normal))
        write(beam, 9, mirrored(frame.d, normal))
        write(beam, _NORMAL, normal)
        beam[_LEVEL] = level
        beam[_POWER] = onward
        beam[_BOUNCE] = bounce + 1
        beam[_FROM] = next_run
        beam[_TO] = next_run + runs
        beam[_PIXELS] = pixels
        edge = turned(poses, at, read(facet, LONG_EDGE))
        beam[_SLANT] = dot(edge, frame.v)
        beam[_SLANT + 1] = -dot(edge, frame.u)
        mate[_NEXT] = next_run + group[_RUNS]
        group[_NEXT] = next_run
        next_run += runs
    for k in range(count if any_tiled else 0):
        run = advanced(work.found, RUN * k)
        if work.groups[GROUP * run[3] + _TILED]:
            own = advanced(work.maps, MAP * run[3])
            add_run(own, run, power * pixel * pixel, zones.zone, zones.light)
    if waiting > work.counters[_BEAMS]:
        work.counters[_BEAMS] = waiting
        for k in range(count):
            run = advanced(work.found, RUN * k)
            group = advanced(work.groups, GROUP * run[3])
            if group[_NEXT] >= 0:
                write(work.runs, RUN * group[_NEXT], read(run, 0))
                group[_NEXT] += 1


@inlined
def _loosen(work: Buffers, beam: Any, pixel: float, clearance: float, count: int) -> int:
    """Add a beam's pixels to the `count` loose rays, and return their new number."""
    frame = _frame(beam)
    normal = read(beam, _NORMAL)
    near = clearance / dot(normal, frame.d)
    for k in range(np.int64(beam[_FROM]), np.int64(beam[_TO])):
        row, first, end = read(work.runs, RUN * k)
        for column in range(first, end):
            start = _point(frame, pixel, float(column), float(row), normal, beam[_LEVEL])
            ray = advanced(work.rays, RAY * count)
            write_ray(ray, start, frame.d, near, beam[_POWER], beam[_BOUNCE])
            count += 1
    return count


@inlined
def _cast_beam(
    scene: Geometry, canvas: Canvas, work: Buffers, beam: Any, pixel: float, clearance: float
) -> int:
    """Find what a beam's last runs meet, up to a batch; return the number of runs found."""
    sx = beam[_SLANT]
    sy = beam[_SLANT + 1]
    scale = (1.0 if sx >= 0 else -1.0) / max(np.sqrt(sx * sx + sy * sy), 1e-30)
    first = np.int64(beam[_FROM])
    end = np.int64(beam[_TO])
    count = 0
    while end > first and count < BATCH:
        size: Any = min(BUNDLE, end - first)
        end -= size
        count = cast_bundle(
            scene,
            canvas,
            advanced(work.runs, RUN * end),
            size,
            _frame(beam),
            pixel,
            read(beam, _NORMAL),
            beam[_LEVEL],
            clearance,
            (sx * scale, sy * scale),
            work.found,
            count,
        )
    # What is left of a very large beam waits its turn again, already counted.
    beam[_TO] = end
    beam[_PIXELS] = 0
    work.counters[_BEAMS] -= end == first
    return count


@helper
def _follow_beams(
    scene: Geometry,
    stream: Stream,
    canvas: Canvas,
    work: Buffers,
    ledger: Ledger,
    zones: Zones,
    facets: Any,
    pixel: float,
    clearance: float,
    depth: tuple[int, float, float],
    room: tuple[int, int],
) -> float:
    """Empty the stack of beams; return the power (in pixels) that left the spacecraft."""
    poses = scene.poses
    escaped = 0.0
    loose = np.int64(0)
    while (work.counters[_BEAMS] or loose) and not work.counters[_FULL]:
        if loose > _RAYS_AT_ONCE or not work.counters[_BEAMS]:
            loose, gone = advance_rays(
                stream,
                ledger,
                zones,
                facets,
                poses,
                scene.bodies,
                work.rays,
                loose,
                pixel,
                clearance,
                depth,
            )
            escaped += gone
            continue
        beam = advanced(work.beams, (work.counters[_BEAMS] - 1) * BEAM)
        if 0 < beam[_PIXELS] <= _FEW_PIXELS:
            loose = _loosen(work, beam, pixel, clearance, loose)
            work.counters[_BEAMS] -= 1
            continue
        frame = _frame(beam)
        power = beam[_POWER]
        bounce = np.int64(beam[_BOUNCE])
        escaped += power * beam[_PIXELS]
        count = _cast_beam(scene, canvas, work, beam, pixel, clearance)
        if count:
            work.counters[_HIT_PIXELS] = 0
            _deliver(
                work, ledger, zones, facets, poses, count, frame, pixel, power, bounce, depth, room
            )
            escaped -= power * work.counters[_HIT_PIXELS]
    return escaped


@in_place_kernel
def trace_views(
    stream_arrays: Stream,
    facet_table: Array,
    poses: Array,
    axes: Array,
    sizes: Array,
    clearance: float,
    depth: tuple[int, float, float],
    stack: tuple[Array, Array],
    surfaces: tuple[Array, Array, Array, Array],
    arrays: Buffers,
    records: Ledger,
    tiling: Tiling,
    zone_light: Array,
    results: Array,
) -> int:
    """Tally the first views into `records`.

    Each view has a row of `poses`, `axes` and `sizes` (columns, rows, pixel). Its row of `results` gets
    the end of its records and its escaped power, and its row of `zone_light` the power on each zone.
    Returns the number of views done, or −1 if the stacks were too small.
    """
    distance, facet, table, marks = surfaces
    canvas = Canvas(pointer(distance), pointer(facet), pointer(table), pointer(marks))
    stream = stream_pointers(stream_arrays)
    work = Buffers(
        pointer(arrays.found),
        pointer(arrays.runs),
        pointer(arrays.beams),
        pointer(arrays.groups),
        pointer(arrays.group_of),
        pointer(arrays.rays),
        pointer(arrays.counters),
        pointer(arrays.maps),
    )
    ledger = Ledger(
        pointer(records.record_of),
        pointer(records.sides),
        pointer(records.light),
        pointer(records.count),
    )
    facets = pointer(facet_table)
    room = (len(arrays.beams), len(arrays.runs))
    tile = advanced(work.found, RUN * FOUND)
    ledger.count[0] = 0
    pixels = 0
    for view in range(len(sizes)):
        scene = geometry(stream_arrays.nodes, stream_arrays.leaves, poses[view], stack[0], stack[1])
        zones = Zones(
            tiling.zones > 0,
            pointer(tiling.of_side),
            pointer(tiling.frames),
            pointer(tiling.zone),
            pointer(zone_light[view]),
        )
        columns = int(sizes[view, 0])
        rows = int(sizes[view, 1])
        pixel = sizes[view, 2]
        frame = _frame(pointer(axes[view]))
        first = ledger.count[0]
        level = dot(frame.d, frame.origin)
        escaped = 0.0
        count = np.int64(0)
        bounce = np.int64(0)
        for top in range(0, rows, BUNDLE):
            height = min(BUNDLE, rows - top)
            for left in range(0, columns, LONGEST_RUN):
                right = min(left + LONGEST_RUN, columns)
                for k in range(height):
                    write(tile, RUN * k, (top + k, left, right))
                count = cast_bundle(
                    scene,
                    canvas,
                    tile,
                    height,
                    frame,
                    pixel,
                    frame.d,
                    level,
                    0.0,
                    (1.0, 0.0),
                    work.found,
                    count,
                )
                if count < BATCH and (right < columns or top + height < rows):
                    continue
                _deliver(
                    work,
                    ledger,
                    zones,
                    facets,
                    scene.poses,
                    count,
                    frame,
                    pixel,
                    1.0,
                    bounce,
                    depth,
                    room,
                )
                escaped += _follow_beams(
                    scene,
                    stream,
                    canvas,
                    work,
                    ledger,
                    zones,
                    facets,
                    pixel,
                    clearance,
                    depth,
                    room,
                )
                if work.counters[_FULL]:
                    return -1
                count = np.int64(0)
        for index in range(first, ledger.count[0]):
            ledger.record_of[ledger.sides[index]] = -1
        results[view, 0] = ledger.count[0]
        results[view, 1] = escaped * pixel * pixel
        pixels += columns * rows
        if ledger.count[0] > tally.SIDES_AT_ONCE or pixels > _PIXELS_AT_ONCE:
            return view + 1
    return len(sizes)
