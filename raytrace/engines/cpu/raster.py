"""Finds the nearest facet behind each pixel of a bundle of runs.

A run is a stretch of one pixel row. A bundle is up to 64 of them: a tile of the pixel array, or a
piece of a mirrored beam. Its triangles come from the BVH, eight at a time, and are scan-converted
into a depth buffer that holds the bundle's pixels only. Depth is height above a plane that all the
light leaves from: the pixel array's own, or the mirror's.

Layouts: the canvas holds eight runs side by side, one in each vector lane, as float32 depths and
facet numbers. `Canvas.table` holds the eight triangles in hand, and each run's row and columns. The
result is a list of runs, (row, first column, end column, facet).
"""

from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, inlined
from forces.base.simd import (
    LANES,
    absolute,
    advanced,
    bits,
    ceil,
    differs,
    greater,
    greatest_whole,
    keep_stores_whole,
    least_whole,
    lesser,
    load,
    lowest_bit,
    multiply_add,
    select,
    splat,
    store,
)
from forces.base.vectors import Vector, cross, dot, minus, read, scaled, turned_back
from raytrace.engines.cpu import triangles as tri
from raytrace.engines.cpu.triangles import FAR, depth_at, prepare, projected, spans
from raytrace.geometry.bvh import LEAF_ROWS, NODE_ROWS
from raytrace.geometry.rays import ENTRY, POSE, STACK, Geometry, load_vector, project, splat_vector

BUNDLE = 64
LONGEST_RUN = 512
CANVAS = BUNDLE * (LONGEST_RUN + 1)
RUN = 4  # a run is stored as row, first column, end column, facet

# After the triangles, the bundle's table holds these per run, per group of eight runs, and per triangle.
_ROW, _FIRST, _END, _TOP = range(tri.TRIANGLES, tri.TRIANGLES + 4 * BUNDLE, BUNDLE)
_BOTTOM, _LEFT, _RIGHT, _LOW, _HIGH, TABLE = range(_TOP + LANES, _TOP + 7 * LANES, LANES)
# Places in the marks: each group's start on the canvas and the steps drawn, then scratch.
_PLACE, _BEGIN, _STOP, _STARTS, _CLOSING, MARKS = range(0, 6 * LANES, LANES)


class Canvas(NamedTuple):
    """One thread's buffers. Between bundles `depth` is all FAR and `facet` all −1.

    Eight runs lie side by side, one per lane, so a step along them is one aligned vector. Spans of
    thin triangles are short, and this way eight of them share one loop.
    """

    depth: Any
    facet: Any
    table: Any
    marks: Any  # int32


class Frame(NamedTuple):
    """Pixel (x, y) of a beam travels along origin + pixel · (x u + y v) + t d."""

    origin: Vector
    u: Vector
    v: Vector
    d: Vector


@inlined
def _lay_out(canvas: Canvas, runs: Any, count: int, slant_x: float, slant_y: float) -> Any:
    """Give each run its place on the canvas; return the bounds in x, y and across the slant."""
    table = canvas.table
    store(table, _TOP, FAR)
    store(table, _BOTTOM, -FAR)
    store(table, _ROW + (count - 1) // LANES * LANES, -FAR)
    place = 0
    low = FAR
    high = -FAR
    x0 = 1 << 30
    x1 = -1
    y0 = 1 << 30
    y1 = -1
    for group in range((count + LANES - 1) // LANES):
        left = 1 << 30
        right = -1
        top = 1 << 30
        bottom = -1
        longest = 0
        for k in range(group * LANES, min(count, (group + 1) * LANES)):
            row = runs[RUN * k]
            first = runs[RUN * k + 1]
            end = runs[RUN * k + 2]
            table[_ROW + k] = row
            table[_FIRST + k] = first
            table[_END + k] = end
            longest = max(longest, end - first)
            left = min(left, first)
            right = max(right, end - 1)
            top = min(top, row)
            bottom = max(bottom, row)
            across = slant_y * row
            low = min(low, across + slant_x * first)
            high = max(high, across + slant_x * (end - 1))
        marks = advanced(canvas.marks, group)
        marks[_PLACE] = place
        marks[_BEGIN] = LONGEST_RUN
        marks[_STOP] = -1
        place += (longest + 1) * LANES
        table[_LEFT + group] = left
        table[_RIGHT + group] = right
        table[_TOP + group] = top
        table[_BOTTOM + group] = bottom
        x0 = min(x0, left)
        x1 = max(x1, right)
        y0 = min(y0, top)
        y1 = max(y1, bottom)
    return float(x0), float(x1), float(y0), float(y1), low, high


@inlined
def _reach(half: Vector, axis: Vector, extra: Any) -> Any:
    return project(half, (absolute(axis[0]), absolute(axis[1]), absolute(axis[2])), extra)


@inlined
def _paint(canvas: Canvas, lane: int, facet: Any, near: Any) -> None:
    """Draw one prepared triangle, into eight runs at a time."""
    table = canvas.table
    own = advanced(canvas.table, lane)
    ya = splat(own[tri.YA])
    yc = splat(own[tri.YC])
    in_rows = (load(table, _BOTTOM) >= ya) & (load(table, _TOP) < yc)
    in_columns = (load(table, _RIGHT) >= own[_LOW]) & (load(table, _LEFT) <= own[_HIGH])
    groups = bits(in_rows & in_columns)
    slope = splat(own[tri.GX])
    while groups:
        group = lowest_bit(groups)
        groups &= groups - 1
        y = load(table, _ROW + group * LANES)
        origin = load(table, _FIRST + group * LANES)
        first, end = spans(own, y)
        first = greater(first, origin)
        end = lesser(end, load(table, _END + group * LANES))
        crossed = (y >= ya) & (y < yc) & (first < end)
        if not bits(crossed):
            continue
        middle = (first + end - 1.0) * 0.5
        half = select(crossed, (end - first) * 0.5, 0.0)
        mid_depth = depth_at(own, middle, y)
        begin = least_whole(select(crossed, first - origin, LONGEST_RUN))
        stop = greatest_whole(select(crossed, end - origin, 0.0))
        marks = advanced(canvas.marks, group)
        marks[_BEGIN] = min(marks[_BEGIN], begin)
        marks[_STOP] = max(marks[_STOP], stop)
        column = origin - middle + begin
        for place in range(marks[_PLACE] + begin * LANES, marks[_PLACE] + stop * LANES, LANES):
            depth = multiply_add(column, slope, mid_depth)
            known = load(canvas.depth, place)
            shown = load(canvas.facet, place)
            nearer = (absolute(column) < half) & (depth > near) & (depth < known)
            keep_stores_whole()
            store(canvas.depth, place, select(nearer, depth, known))
            store(canvas.facet, place, select(nearer, facet, shown))
            column = column + 1.0


@inlined
def _read_back(canvas: Canvas, runs: Any, groups: int, found: Any, count: int) -> int:
    """Append the runs of equal facet to `found`, and wipe the canvas."""
    starts = advanced(canvas.marks, _STARTS)
    closing = advanced(canvas.marks, _CLOSING)
    for group in range(groups):
        marks = advanced(canvas.marks, group)
        before = splat(-1.0)
        own = advanced(runs, RUN * LANES * group)
        for step in range(marks[_BEGIN], marks[_STOP] + 1):
            place = marks[_PLACE] + step * LANES
            facets = load(canvas.facet, place)
            store(canvas.facet, place, -1.0)
            store(canvas.depth, place, FAR)
            changes = bits(differs(facets, before))
            if changes:
                store(closing, 0, before)
                while changes:
                    lane = lowest_bit(changes)
                    changes &= changes - 1
                    run = advanced(found, RUN * count)
                    first = own[RUN * lane + 1]
                    run[0] = own[RUN * lane]
                    run[1] = first + starts[lane]
                    run[2] = first + step
                    run[3] = closing[lane]
                    starts[lane] = step
                    count += run[3] >= 0
            before = facets
    return count


@inlined
def _is_hidden(canvas: Canvas, runs: Any, box: Any) -> bool:
    """Whether all of a tile's pixels within a box (depth, columns, rows) already show something nearer."""
    left = runs[1]
    top = runs[0]
    for group in range((np.int64(box[3]) - top) // LANES, (np.int64(box[4]) - top) // LANES + 1):
        y = load(canvas.table, _ROW + group * LANES)
        start = canvas.marks[_PLACE + group] - left * LANES
        within = (y >= box[3]) & (y <= box[4])
        for column in range(np.int64(box[1]), np.int64(box[2]) + 1):
            if bits(within & (load(canvas.depth, start + column * LANES) >= box[0])):
                return False
    return True


@inlined
def _push_by_depth(scene: Geometry, node: Any, boxes: Any, met: int, top: int) -> int:
    """Stack the children that are `met` with their boxes, the nearest last; return the new top."""
    bottom = top
    entries = scene.entries
    while met:
        lane = lowest_bit(met)
        place = top
        met &= met - 1
        while place > bottom and entries[ENTRY * (place - 1)] < boxes[lane]:
            scene.links[place] = scene.links[place - 1]
            for k in range(ENTRY):
                entries[ENTRY * place + k] = entries[ENTRY * (place - 1) + k]
            place -= 1
        scene.links[place] = np.int32(node[6 * LANES + lane])
        for k in range(ENTRY):
            entries[ENTRY * place + k] = boxes[k * LANES + lane]
        top += 1
    return top


@helper
def cast_bundle(
    scene: Geometry,
    canvas: Canvas,
    runs: Any,
    count: int,
    frame: Frame,
    pixel: float,
    normal: Vector,
    level: float,
    clearance: float,
    slant: tuple[float, float],
    found: Any,
    found_count: int,
) -> int:
    """Append what `count` runs meet to `found`; return its new length.

    Only what lies more than `clearance` above the plane normal · x = level is met. `slant` is a
    unit direction in the pixel array, with x ≥ 0, across which the bundle is narrow. With no
    clearance the runs are a whole tile. Nodes are then taken nearest first, and those that are hidden
    or fall between the pixels are passed over, so a CAD model's inside and small parts cost little.
    """
    table = canvas.table
    links = scene.links
    tiled = clearance == 0
    spare = advanced(scene.entries, ENTRY * STACK)
    x0, x1, y0, y1, s0, s1 = _lay_out(canvas, runs, count, slant[0], slant[1])
    near = splat(clearance)
    handedness = splat(dot(cross(frame.u, frame.v), frame.d))
    sx = splat(slant[0])
    sy = splat(slant[1])
    mid_s = splat((s0 + s1) / 2)
    half_s = splat((s1 - s0) / 2 + 0.01)
    for body in range(scene.bodies):
        at = body * POSE
        shift = read(scene.poses, at + 9)
        offset = scaled(minus(shift, frame.origin), 1 / pixel)
        u = splat_vector(scaled(turned_back(scene.poses, at, frame.u), 1 / pixel))
        v = splat_vector(scaled(turned_back(scene.poses, at, frame.v), 1 / pixel))
        up = splat_vector(turned_back(scene.poses, at, normal))
        across = (u[0] * sx + v[0] * sy, u[1] * sx + v[1] * sy, u[2] * sx + v[2] * sy)
        ou = splat(dot(offset, frame.u))
        ov = splat(dot(offset, frame.v))
        oh = splat(dot(shift, normal) - level)
        links[0] = body
        top = 1
        while top:
            top -= 1
            link = links[top]
            if (
                tiled
                and link != body
                and _is_hidden(canvas, runs, advanced(scene.entries, ENTRY * top))
            ):
                continue
            if link >= 0:
                node = advanced(scene.nodes, link * NODE_ROWS * LANES)
                centre = load_vector(node, 0)
                half = load_vector(node, 3)
                x = project(centre, u, ou)
                y = project(centre, v, ov)
                wide = _reach(half, u, splat(0.01))
                tall = _reach(half, v, splat(0.01))
                left = ceil(greater(x - wide, x0))
                right = lesser(x + wide, x1)
                upper = ceil(greater(y - tall, y0))
                lower = lesser(y + tall, y1)
                has_pixels = (left <= right) & (upper <= lower)
                if tiled:
                    store(spare, 0, project(centre, up, oh) - _reach(half, up, splat(0.0)))
                    store(spare, LANES, left)
                    store(spare, 2 * LANES, right)
                    store(spare, 3 * LANES, upper)
                    store(spare, 4 * LANES, lower)
                    top = _push_by_depth(scene, node, spare, bits(has_pixels), top)
                    continue
                met = bits(
                    has_pixels
                    & (absolute(x * sx + y * sy - mid_s) <= _reach(half, across, half_s))
                    & (_reach(half, up, project(centre, up, oh)) > near)
                )
                while met:
                    links[top] = np.int32(node[6 * LANES + lowest_bit(met)])
                    met &= met - 1
                    top += 1
                continue
            leaf = advanced(scene.leaves, (-1 - link) * LEAF_ROWS * LANES)
            a = projected(load_vector(leaf, 0), (u, v, up), (ou, ov, oh))
            b = projected(load_vector(leaf, 3), (u, v, up), (ou, ov, oh))
            c = projected(load_vector(leaf, 6), (u, v, up), (ou, ov, oh))
            low = lesser(lesser(a[0], b[0]), c[0])
            high = greater(greater(a[0], b[0]), c[0])
            first_row = ceil(greater(lesser(lesser(a[1], b[1]), c[1]), y0))
            last_row = lesser(greater(greater(a[1], b[1]), c[1]), y1)
            sa = a[0] * sx + a[1] * sy
            sb = b[0] * sx + b[1] * sy
            sc = c[0] * sx + c[1] * sy
            area = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1])
            met = bits(
                (area * load(leaf, tri.OUTWARD * LANES) * handedness <= 0.0)
                & (greater(greater(a[2], b[2]), c[2]) > near)
                & (ceil(greater(low, x0)) <= lesser(high, x1))
                & (first_row <= last_row)
                & (lesser(lesser(sa, sb), sc) <= mid_s + half_s)
                & (greater(greater(sa, sb), sc) >= mid_s - half_s)
            )
            if not met:
                continue
            met &= prepare(table, a, b, c)
            store(table, _LOW, low)
            store(table, _HIGH, high)
            while met:
                lane = lowest_bit(met)
                met &= met - 1
                _paint(canvas, lane, splat(leaf[tri.FACETS * LANES + lane]), near)
    return _read_back(canvas, runs, (count + LANES - 1) // LANES, found, found_count)
