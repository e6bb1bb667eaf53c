"""Tallies direct light alone, for two opposite Suns in one pass.

With no mirrored light to follow, the pixels need not be kept as runs, and no tree is searched. Every
polygon is scan-converted into two depth buffers. One keeps each pixel's nearest facet, which the Sun
lights, and the other its farthest, which the opposite Sun lights. A facet of a closed shell can only
be lit from outside, so it is drawn into one of them. Most spans are a pixel or two long, and a
branch for each would cost more than its drawing. So spans are listed first, and drawn in one loop.

Layouts: a chunk is eight neighbouring pixels of one row, as eight float32 depths and then eight facet
numbers, counted from 1. That is one line of the processor's cache. The second buffer holds the
depths with their signs reversed. The result is a row of forces.surface.tally for each lit side.
"""

from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.constants import Array
from forces.base.simd import (
    LANES,
    absolute,
    advanced,
    bit_count,
    bits,
    ceil,
    differs,
    floor,
    greater,
    keep_stores_whole,
    lane_numbers,
    lesser,
    load,
    lowest_bit,
    multiply_add,
    packed,
    pointer,
    select,
    splat,
    store,
)
from forces.base.vectors import cross, dot, minus, plus, read, scaled, turned, turned_back, write
from forces.surface import tally
from raytrace.engines.cpu import quadrilaterals as quad
from raytrace.engines.cpu.quadrilaterals import depth_at, prepare, spans, twice_the_area
from raytrace.engines.cpu.triangles import EDGE_ON, FAR, projected
from raytrace.geometry import polygons
from raytrace.geometry.rays import POSE, load_vector, splat_vector
from raytrace.geometry.scene import BODY, FACET, GRAZING, LEVEL

CHUNK = 2 * LANES
# A group is the spans of one polygon in eight rows. Each span has its first and last chunk, the column
# of that first chunk counted from the span's middle, its half width, and its depth in the middle.
_FIRST, _LAST, _OFFSET, _HALF, _DEPTH, _SLOPE = range(0, 6 * LANES, LANES)
# They share the slope of the depth, their facet, and for each buffer FAR if it is not to be drawn in.
_FACET, _NOT_NEAREST, _NOT_FARTHEST = range(_SLOPE + 1, _SLOPE + 4)
GROUP = 6 * LANES
GROUPS = 64  # wait to be drawn; so few stay in the first cache
# A facet has two sums: of its pixels' rows, and of their columns with their count in the upper bits.
# They hold up to 2²³ pixels, in a pixel array whose sides are no longer than LONGEST_SIDE.
_COUNT_SHIFT = 39
LONGEST_SIDE = 1 << 15


class Screen(NamedTuple):
    """One thread's arrays; inside the kernel, pointers to the same. Between views they are blank."""

    nearest: Any  # chunks
    farthest: Any
    is_drawn: Any  # a byte per chunk
    words: Any  # the same bytes, eight at a time
    table: Any  # the polygons in hand
    groups: Any
    spans: Any  # int32: the places in `groups` of the spans that hold a pixel
    long_spans: Any  # and of those that go on past their first chunk
    sums: Any  # (2, 1 + facets, 2), for the two Suns
    lit: Any  # scratch, per facet


@inlined
def chunks_per_row(columns: int) -> int:
    """An odd number, so that the rows of a column do not compete for one set of the cache."""
    return (columns + LANES - 1) // LANES | 1


@inlined
def _keep_nearer(chunk: Any, inside: Any, depth: Any, facet: Any) -> None:
    known = load(chunk, 0)
    shown = load(chunk, LANES)
    nearer = inside & (depth < known)
    keep_stores_whole()
    store(chunk, 0, select(nearer, depth, known))
    store(chunk, LANES, select(nearer, facet, shown))


@inlined
def _draw_chunk(screen: Screen, span: int, step: int, is_paired: bool) -> None:
    """Draw the chunk of a span that lies `step` after its first."""
    own = advanced(screen.groups, span)
    shared = advanced(screen.groups, span & -LANES)
    at = np.int64(own[_FIRST]) + step
    column = lane_numbers() + own[_OFFSET] + LANES * step
    inside = absolute(column) < own[_HALF]
    depth = multiply_add(column, shared[_SLOPE], own[_DEPTH])
    screen.is_drawn[at] = 1
    facet = shared[_FACET]
    _keep_nearer(advanced(screen.nearest, CHUNK * at), inside, depth + shared[_NOT_NEAREST], facet)
    if is_paired:
        reverse = shared[_NOT_FARTHEST] - depth
        _keep_nearer(advanced(screen.farthest, CHUNK * at), inside, reverse, facet)


@helper
def _draw_spans(screen: Screen, count: int, long_count: int, is_paired: bool) -> None:
    for k in range(count):
        _draw_chunk(screen, np.int64(screen.spans[k]), 0, is_paired)
    for k in range(long_count):
        span = np.int64(screen.long_spans[k])
        last = np.int64(screen.groups[span + _LAST] - screen.groups[span + _FIRST])
        for step in range(1, last + 1):
            _draw_chunk(screen, span, step, is_paired)


@inlined
def _fill_group(group: Any, own: Any, y: Any, end_row: int, columns: int) -> tuple[int, int]:
    """The spans of a prepared polygon in the rows `y`; returns masks of all, and of the long ones."""
    first, end = spans(own, y)
    first = greater(first, 0.0)
    last = lesser(end, columns) - 1.0
    left = floor(first * (1 / LANES))
    right = floor(last * (1 / LANES))
    middle = (first + last) * 0.5
    store(group, _FIRST, multiply_add(y, chunks_per_row(columns), left))
    store(group, _LAST, multiply_add(y, chunks_per_row(columns), right))
    store(group, _OFFSET, left * LANES - middle)
    store(group, _HALF, last - middle + 0.5)
    store(group, _DEPTH, depth_at(own, middle, y))
    group[_SLOPE] = own[quad.GX]
    crossed = bits((y < end_row) & (first <= last))
    return crossed, crossed & bits(left < right)


@inlined
def _listed(places: Any, count: int, group: int, mask: int) -> int:
    """Append the spans of `mask` to a list of `count` places, and return its new length."""
    store(places, count, packed(lane_numbers() + GROUP * group, mask))
    return count + bit_count(mask)


@inlined
def _holds_whole(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Whether the range of four numbers holds a whole one."""
    return ceil(lesser(lesser(a, b), lesser(c, d))) <= greater(greater(a, b), greater(c, d))


@helper
def _draw_body(
    screen: Screen, packs: Any, count: int, pose: Any, axes: Any, size: Any, is_paired: bool
) -> None:
    """Draw `count` packs. `axes` are a view's, and `size` holds its columns, rows and pixel."""
    columns = int(size[0])
    rows = int(size[1])
    across = scaled(read(axes, 3), 1 / size[2])
    down = scaled(read(axes, 6), 1 / size[2])
    beam = read(axes, 9)
    offset = minus(read(pose, 9), read(axes, 0))
    u = splat_vector(turned_back(pose, 0, across))
    v = splat_vector(turned_back(pose, 0, down))
    frame = u, v, splat_vector(turned_back(pose, 0, beam))
    shift = splat_vector((dot(offset, across), dot(offset, down), dot(read(pose, 9), beam)))
    handedness = splat(np.sign(dot(cross(across, down), beam)))
    groups = 0
    listed = 0
    long_listed = 0
    for index in range(count):
        pack = advanced(packs, index * polygons.ROWS * LANES)
        a = projected(load_vector(pack, 0), frame, shift)
        b = projected(load_vector(pack, 3), frame, shift)
        c = projected(load_vector(pack, 6), frame, shift)
        d = projected(load_vector(pack, 9), frame, shift)
        has_pixel = _holds_whole(a[0], b[0], c[0], d[0]) & _holds_whole(a[1], b[1], c[1], d[1])
        area = twice_the_area(a, b, c, d)
        away = area * load(pack, polygons.OUTWARD * LANES) * handedness
        in_nearest = bits(away <= 0.0)
        in_farthest = bits(away >= 0.0) if is_paired else 0
        met = bits(has_pixel & (absolute(area) > EDGE_ON)) & (in_nearest | in_farthest)
        if met:
            prepare(screen.table, a, b, c, d)
        while met:
            lane = lowest_bit(met)
            met &= met - 1
            own = advanced(screen.table, lane)
            end_row = min(int(np.ceil(own[quad.BOTTOM])), rows)
            first_row = max(int(np.ceil(own[quad.TOP])), 0)
            for top in range(first_row, end_row, LANES):
                group = advanced(screen.groups, GROUP * groups)
                y = lane_numbers() + top
                crossed, long = _fill_group(group, own, y, end_row, columns)
                group[_FACET] = pack[polygons.FACETS * LANES + lane] + 1
                group[_NOT_NEAREST] = FAR * (~in_nearest >> lane & 1)
                group[_NOT_FARTHEST] = FAR * (~in_farthest >> lane & 1)
                listed = _listed(screen.spans, listed, groups, crossed)
                long_listed = _listed(screen.long_spans, long_listed, groups, long)
                groups += crossed != 0
                if groups == GROUPS:
                    _draw_spans(screen, listed, long_listed, is_paired)
                    groups = 0
                    listed = 0
                    long_listed = 0
    _draw_spans(screen, listed, long_listed, is_paired)


@inlined
def _count_chunk(screen: Screen, chunk: Any, column: int, row: int, sums: Any) -> None:
    """Add a chunk's pixels to the sums of their facets, and wipe it."""
    facets = load(chunk, LANES)
    counted = (1 << _COUNT_SHIFT) + column
    if bits(differs(facets, chunk[LANES])):
        store(screen.spans, 0, facets)
        for lane in range(LANES):
            own = advanced(sums, 2 * screen.spans[lane])
            own[0] += row
            own[1] += counted + lane
    else:
        own = advanced(sums, 2 * np.int64(chunk[LANES]))
        own[0] += LANES * row
        own[1] += LANES * counted + LANES * (LANES - 1) // 2
    store(chunk, 0, FAR)
    store(chunk, LANES, 0.0)


@helper
def _count_pixels(screen: Screen, size: Any, facets: int, is_paired: bool) -> None:
    stride = chunks_per_row(np.int64(size[0]))
    opposite = advanced(screen.sums, 2 * (facets + 1))
    row = 0
    for word in range((stride * np.int64(size[1]) + 7) // 8):
        drawn = screen.words[word]
        screen.words[word] = 0
        while drawn:
            at = 8 * word + (lowest_bit(drawn) >> 3)
            drawn &= drawn - 1
            while at >= (row + 1) * stride:
                row += 1
            column = LANES * (at - row * stride)
            _count_chunk(screen, advanced(screen.nearest, CHUNK * at), column, row, screen.sums)
            if is_paired:
                _count_chunk(screen, advanced(screen.farthest, CHUNK * at), column, row, opposite)


@helper
def _record_sides(
    screen: Screen,
    sums: Any,
    facet_table: Any,
    facets: int,
    poses: Any,
    axes: Any,
    pixel: float,
    sides: Any,
    light: Any,
) -> int:
    """Turn one Sun's sums into rows of a tally, and wipe them; return the number of rows."""
    lit = 0
    for facet in range(facets):
        screen.lit[lit] = facet
        lit += sums[2 * facet + 3] != 0
    beam = read(axes, 9)
    made = 0
    for k in range(lit):
        facet = int(np.int64(screen.lit[k]))
        own = advanced(sums, 2 * facet + 2)
        count = own[1] >> _COUNT_SHIFT
        x = (own[1] - (count << _COUNT_SHIFT)) * (pixel / count)
        y = own[0] * (pixel / count)
        own[0] = 0
        own[1] = 0
        plane = advanced(facet_table, FACET * facet)
        at = POSE * np.int64(plane[BODY])
        normal = turned(poses, at, read(plane, 0))
        closing = dot(normal, beam)
        if abs(closing) < GRAZING:
            continue
        start = plus(plus(read(axes, 0), read(axes, 3), x), read(axes, 6), y)
        level = plane[LEVEL] + dot(normal, read(poses, at + 9))
        place = plus(start, beam, (level - dot(normal, start)) / closing)
        area = count * pixel * pixel
        record = advanced(light, made * tally.COLUMNS)
        sides[made] = 2 * facet + (closing > 0)
        record[tally.DIRECT] = area
        write(record, tally.DIRECT_PLACE, scaled(place, area))
        for column in range(tally.MIRRORED, tally.COLUMNS):
            record[column] = 0.0
        made += 1
    return made


@in_place_kernel
def light_views(
    packs: Array,
    first_packs: Array,
    facet_table: Array,
    poses: Array,
    axes: Array,
    sizes: Array,
    is_opposite: Array,
    arrays: tuple[Array, ...],
    starts: Array,
    sides: Array,
    light: Array,
) -> int:
    """Tally the first views into `sides` and `light`, and return how many were done.

    The first two arguments are `polygons.Polygons`. Each view has a row of `poses`, `axes` and `sizes`
    (columns, rows, pixel), and its records begin at its place in `starts`. `is_opposite` marks a view
    that has the pose and the pixels of the one before it. `arrays` are ordered as a Screen.
    """
    nearest, farthest, is_drawn, words, table, groups, short_spans, long_spans, sums, lit = arrays
    screen = Screen(
        pointer(nearest),
        pointer(farthest),
        pointer(is_drawn),
        pointer(words),
        pointer(table),
        pointer(groups),
        pointer(short_spans),
        pointer(long_spans),
        pointer(sums),
        pointer(lit),
    )
    facets = len(lit) - 1
    view = 0
    while view < len(sizes) and starts[view] <= tally.SIDES_AT_ONCE:
        is_paired = view + 1 < len(sizes) and is_opposite[view + 1]
        size = pointer(sizes[view])
        for body in range(poses.shape[1]):
            first = first_packs[body]
            own = advanced(pointer(packs), first * polygons.ROWS * LANES)
            count = first_packs[body + 1] - first
            pose = pointer(poses[view, body])
            _draw_body(screen, own, count, pose, pointer(axes[view]), size, is_paired)
        _count_pixels(screen, size, facets, is_paired)
        for sun in range(1 + is_paired):
            starts[view + 1] = starts[view] + _record_sides(
                screen,
                advanced(screen.sums, 2 * (facets + 1) * sun),
                pointer(facet_table),
                facets,
                pointer(poses[view]),
                pointer(axes[view]),
                size[2],
                advanced(pointer(sides), starts[view]),
                advanced(pointer(light), starts[view] * tally.COLUMNS),
            )
            view += 1
    return view
