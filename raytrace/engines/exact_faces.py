"""Takes the pixels' error out of the direct light on large flat faces.

With no shadow, a face's projected area and centroid are known exactly, and so is the count of pixels
that an engine would put on it: that follows from its outline, row by row. The face's tally is scaled
by the ratio of the two areas, and shifted by the difference of the two centroids. A face in full
light is then exact, which the torque of a balanced spacecraft needs. A face partly in shadow keeps
the noise of the shadow's edge, and gains no bias. In Monte Carlo terms this is a control variate.
"""

import math
from typing import Any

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
    doubles_of,
    lane_numbers,
    lane_sum,
    multiply_add,
    pointer,
    select,
)
from forces.base.vectors import (
    Vector,
    accumulate,
    dot,
    minus,
    plus,
    read,
    scaled,
    turned,
    turned_back,
    write,
)
from forces.surface import tally
from forces.surface.tally import Tallies
from raytrace.geometry.flats import Flats
from raytrace.geometry.lattice import Views

# The ratio is biased if a face may get no pixel at all.
_FEWEST_PIXELS = 20
# The engines work in single precision. A pixel so near an edge, as a share of the pixel array's
# width, may fall on either side of it.
_ROUNDING = 2e-6
# Few of those really do. A net or a truss has thousands, behind which a real shadow could hide. So a face
# counts as fully lit only if it lacks no more than so many pixels, or this share of them.
_MOST_MISCOUNTED = 4
_MOST_MISCOUNTED_SHARE = 1e-4
# Columns of the scratch row of a face: its lit area and the moment of that, then its correction.
_LIT = 0
_MOMENT = 1
_SCALE = 4
_SHIFT = 5
_SCRATCH = 8


@helper
def _count_pixels(
    flats: Flats, face: int, origin: Vector, u: Vector, v: Vector, margin: float
) -> tuple[float, float, float, int]:
    """The pixels within a face's outline, their sums of x and y, and the number that lie on an edge.

    The first three are negative if the outline runs clockwise. `u` and `v` are in pixels per metre.
    """
    count = doubles_of(0.0)
    sum_x = count
    sum_y = count
    doubtful = 0
    for edge in range(flats.starts[face], flats.starts[face + 1]):
        start = minus(read(pointer(flats.edges), 6 * edge), origin)
        end = minus(read(pointer(flats.edges), 6 * edge + 3), origin)
        x0 = dot(start, u)
        y0 = dot(start, v)
        y1 = dot(end, v)
        sense = 1.0 if y1 > y0 else -1.0
        slope = (dot(end, u) - x0) / (y1 - y0)
        clear = 0.5 - margin * (1 + abs(slope))
        end_row = math.ceil(max(y0, y1))
        for top in range(math.ceil(min(y0, y1)), end_row, LANES):
            row = doubles_of(lane_numbers()) + top
            is_crossed = row < end_row
            x = (row - y0) * slope + x0
            column = ceil(x)
            signed = select(is_crossed, column * sense, 0.0)
            count = count + signed
            sum_x = multiply_add(signed, column - 1.0, sum_x)
            sum_y = multiply_add(signed, row, sum_y)
            doubtful += bit_count(bits(is_crossed & (absolute(column - x - 0.5) > clear)))
    return lane_sum(count), lane_sum(sum_x) / 2, lane_sum(sum_y), doubtful


@inlined
def _at_rest(axes: Any, pose: Any) -> tuple[Vector, Vector, Vector, Vector]:
    """A view's origin, its two axes and its beam, in a body's rest pose."""
    origin = turned_back(pose, 0, minus(read(axes, 0), read(pose, 9)))
    u = turned_back(pose, 0, read(axes, 3))
    v = turned_back(pose, 0, read(axes, 6))
    return origin, u, v, turned_back(pose, 0, read(axes, 9))


@helper
def _slips_through(flats: Flats, faces: Array, poses: Array, axes: Array, pixel: float) -> bool:
    for face in faces:
        origin, u, v, beam = _at_rest(pointer(axes), pointer(poses[flats.body[face]]))
        due = flats.area[face] * abs(dot(read(pointer(flats.normal), 3 * face), beam)) / pixel**2
        if due < _FEWEST_PIXELS:
            continue
        count = _count_pixels(flats, face, origin, scaled(u, 1 / pixel), scaled(v, 1 / pixel), 0.0)
        if abs(count[0]) < due / 3:
            return True
    return False


@in_place_kernel
def _find_slips(
    flats: Flats, faces: Array, poses: Array, axes: Array, pixel: float, slips: Array
) -> None:
    for view in range(len(axes)):
        slips[view] = _slips_through(flats, faces, poses[view], axes[view], pixel)


def thin_faces(flats: Flats, pixel: float) -> Array:
    """Those that are narrower than a pixel on average."""
    return np.nonzero(flats.width < pixel)[0]


def slips_through(flats: Flats, faces: Array, seen: Views) -> Array:
    """Per view, whether one of the thin `faces` lies between the pixels, so that its light is unknown."""
    slips = np.zeros(len(seen), bool)
    if len(faces):
        _find_slips(flats, faces, seen.poses, seen.axes, seen.pixel, slips)
    return slips


@helper
def _find_correction(
    flats: Flats, face: int, pose: Any, axes: Any, pixel: float, margin: float, own: Any
) -> None:
    """Fill in the scale and the shift of one lit face's scratch row."""
    origin, u, v, beam = _at_rest(axes, pose)
    normal = read(pointer(flats.normal), 3 * face)
    centroid = read(pointer(flats.centroid), 3 * face)
    exact = flats.area[face] * abs(dot(normal, beam))
    if exact < _FEWEST_PIXELS * pixel**2:
        return

    count, sum_x, sum_y, doubtful = _count_pixels(
        flats, face, origin, scaled(u, 1 / pixel), scaled(v, 1 / pixel), margin
    )
    miscounted = min(doubtful, max(_MOST_MISCOUNTED, _MOST_MISCOUNTED_SHARE * abs(count)))
    if abs(own[_LIT] / pixel**2 - abs(count)) < miscounted + 0.5:
        own[_SCALE] = exact / own[_LIT]
        posed = plus(turned(pose, 0, centroid), read(pose, 9), 1.0)
        write(own, _SHIFT, plus(posed, read(own, _MOMENT), -1 / own[_LIT]))
    elif count != 0:
        own[_SCALE] = exact / (abs(count) * pixel**2)
        middle = plus(plus(origin, u, pixel * sum_x / count), v, pixel * sum_y / count)
        middle = plus(middle, beam, dot(normal, minus(centroid, middle)) / dot(normal, beam))
        write(own, _SHIFT, turned(pose, 0, minus(centroid, middle)))


@inlined
def _add_to_face(record: Any, own: Any) -> None:
    own[_LIT] += record[tally.DIRECT]
    accumulate(own, _MOMENT, read(record, tally.DIRECT_PLACE), 1.0)


@inlined
def _correct(record: Any, own: Any) -> None:
    place = plus(read(record, tally.DIRECT_PLACE), read(own, _SHIFT), record[tally.DIRECT])
    write(record, tally.DIRECT_PLACE, scaled(place, own[_SCALE]))
    record[tally.DIRECT] *= own[_SCALE]


@in_place_kernel
def _correct_each(
    flats: Flats,
    records: tuple[Array, Array, Array],
    poses: Array,
    axes: Array,
    pixel: float,
    sizes: Array,
    scratch: Array,
) -> None:
    starts = records[0]
    sides = pointer(records[1])
    light = pointer(records[2])
    face_of = pointer(flats.face_of)
    faces = pointer(scratch)
    for view in range(len(axes)):
        for k in range(scratch.size):
            faces[k] = 0.0
        for i in range(starts[view], starts[view + 1]):
            face = face_of[sides[i] >> 1]
            if face >= 0:
                _add_to_face(advanced(light, tally.COLUMNS * i), advanced(faces, _SCRATCH * face))
        margin = _ROUNDING * max(sizes[view, 0], sizes[view, 1])
        for face in range(len(scratch)):
            own = advanced(faces, _SCRATCH * face)
            own[_SCALE] = 1.0
            if own[_LIT] > 0:
                pose = pointer(poses[view, flats.body[face]])
                _find_correction(flats, face, pose, pointer(axes[view]), pixel, margin, own)
        for i in range(starts[view], starts[view + 1]):
            face = face_of[sides[i] >> 1]
            if face >= 0:
                _correct(advanced(light, tally.COLUMNS * i), advanced(faces, _SCRATCH * face))


def make_faces_exact(flats: Flats, traced: Tallies, seen: Views) -> None:
    """Correct an engine's tallies of the views, in place."""
    if len(flats.area):
        scratch = np.empty((len(flats.area), _SCRATCH))
        records = traced.starts, traced.sides, traced.light
        _correct_each(flats, records, seen.poses, seen.axes, seen.pixel, seen.sizes, scratch)
