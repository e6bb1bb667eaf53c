"""The molecular beams that one body keeps from another.

A grid holds each body's response to gas alone. What the bodies take from each other changes quickly
with the pose, and is needed in hundreds of poses and directions. So it is found from a fixed set of
points on the jointed bodies, and not by the pixel array. A point that faces a beam, and that its own body
leaves in it, stands for a thin part of that beam. It loses that part if another body stands in the way.
If none does and the bus lies behind it, then the bus loses it. The points' noise is averaged over the
many beams of any real flow.

The bus meets a beam alike in every pose. So the beam is cut into square cells, and what the middle of
each cell meets on the bus is looked for only once.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.constants import Array
from forces.base.directions import progressive
from forces.base.simd import advanced, pointer
from forces.base.vectors import (
    Vector,
    accumulate,
    cross,
    dot,
    plus,
    read,
    scaled,
    tangents,
    turned,
    turned_back,
)
from forces.grid.planet_response import AREA, PANELS
from raytrace.geometry.probes import are_doubled, facets_behind, side_normals, spread_points
from raytrace.geometry.rays import POSE, Geometry, geometry, is_blocked, nearest_in_body, new_stack
from raytrace.geometry.scene import Scene

_BUS = 0
_FAR = 1e15
_ESCAPES = 24  # directions in which a point looks for space
# A cell's side, over the spacing of the points. On the LRO example finer cells take twice as long, and
# lessen the error by 3 %.
_CELL = 0.55
# Cells are remembered in a square of so many a side, a power of two, round which their numbers wrap.
_REMEMBERED = 64
# A remembered cell has its column and row, the facet that it meets or −1, and the height of that hit
# toward the source.
_COLUMN, _ROW, _FACET, _HEIGHT, _MEMORY = range(5)


class SurfacePoints(NamedTuple):
    """In the rest pose. Each lies a little above its side."""

    place: Array
    normal: Array
    body: Array
    area: float  # m² that each stands for


def _open_points(scene: Scene, count: int) -> tuple[Array, Array, float]:
    """Those of `count` evenly spread points that see space: their sides and places, and the area of each."""
    sides, places, area = spread_points(scene, ~scene.inside_solids, count)
    normals = side_normals(scene, sides)
    free = np.zeros(count, bool)
    lifted = places + scene.clearance * normals
    for direction in progressive(_ESCAPES):
        todo = np.nonzero(~free)[0]
        along = direction * np.where(normals[todo] @ direction < 0, -1.0, 1.0)[:, None]
        far = np.full(len(todo), _FAR)
        body = scene.body[sides[todo] >> 1]
        free[todo] = facets_behind(scene.bvh, lifted[todo], along, body, 0, far, 0 * far)[0] < 0
    free &= ~are_doubled(scene, sides, places)
    return sides[free], lifted[free], area


def surface_points(scene: Scene, count: int) -> SurfacePoints:
    """About `count` evenly spread points on all that can see space."""
    open_share = max(len(_open_points(scene, count)[0]) / count, 0.02)
    sides, places, area = _open_points(scene, int(count / open_share))
    return SurfacePoints(places, side_normals(scene, sides), scene.body[sides >> 1], area)


class _Beam(NamedTuple):
    source: Vector  # the unit vector toward it
    across: Vector  # from one column of cells to the next, in cells per metre
    down: Vector
    cells: Any


@inlined
def _cell_at(scene: Geometry, beam: _Beam, x: float, y: float) -> Any:
    """The memory of the cell that holds the place (x, y), in cells."""
    column = math.floor(x)
    row = math.floor(y)
    slot = (row & _REMEMBERED - 1) * _REMEMBERED + (column & _REMEMBERED - 1)
    cell = advanced(beam.cells, _MEMORY * slot)
    if cell[_COLUMN] != column or cell[_ROW] != row:
        middle = plus(scaled(beam.across, column + 0.5), beam.down, row + 0.5)
        middle = scaled(middle, 1 / dot(beam.across, beam.across))
        facet, depth = nearest_in_body(
            scene, _BUS, middle, scaled(beam.source, -1.0), -_FAR, _FAR, 0.0
        )
        cell[_COLUMN] = column
        cell[_ROW] = row
        cell[_FACET] = facet
        cell[_HEIGHT] = -depth
    return cell


@inlined
def _lose(lost: Any, lever: Vector, normal: Vector, source: Vector, area: float) -> None:
    """Take a beam of the cross-section `area` from a side that has the given `normal`."""
    for push in (source, normal):
        accumulate(lost, 0, push, area)
        accumulate(lost, 3, cross(lever, push), area)
        lost[AREA] -= area
        lost = advanced(lost, PANELS)


@helper
def _lose_behind(
    scene: Geometry,
    normals: Any,
    points: SurfacePoints,
    starts: Array,
    body: int,
    beam: _Beam,
    arm: Vector,
    lost: Any,
) -> None:
    """Add what is lost of one beam at the points of one jointed `body`."""
    pose = advanced(scene.poses, POSE * body)
    shift = read(pose, 9)
    source = turned_back(pose, 0, beam.source)
    across = turned_back(pose, 0, beam.across)
    down = turned_back(pose, 0, beam.down)
    x = dot(shift, beam.across)
    y = dot(shift, beam.down)
    has_rivals = len(points.place) > starts[body + 1] - starts[body]
    for n in range(starts[body], starts[body + 1]):
        normal = read(pointer(points.normal), 3 * n)
        cosine = dot(normal, source)
        if cosine <= 0:
            continue
        place = read(pointer(points.place), 3 * n)
        cell = _cell_at(scene, beam, x + dot(place, across), y + dot(place, down))
        if cell[_FACET] < 0 and not has_rivals:
            continue
        place = plus(turned(pose, 0, place), shift, 1.0)
        above_bus = dot(place, beam.source) - cell[_HEIGHT]
        is_shaded = above_bus < 0
        for other in range(1, scene.bodies if has_rivals else 0):
            is_shaded = is_shaded or (
                other != body and is_blocked(scene, other, place, beam.source)
            )
        if (cell[_FACET] < 0 and not is_shaded) or is_blocked(scene, body, place, beam.source):
            continue
        if is_shaded:
            normal = turned(pose, 0, normal)
        else:
            place = plus(place, beam.source, -above_bus)
            normal = read(normals, 3 * np.int64(cell[_FACET]))
            normal = scaled(normal, 1.0 if dot(normal, beam.source) > 0 else -1.0)
        _lose(lost, plus(place, arm, 1.0), normal, beam.source, points.area * cosine)


@in_place_kernel
def _lose_beams(
    nodes: Array,
    leaves: Array,
    stack: tuple[Array, Array],
    normals: Array,
    points: SurfacePoints,
    starts: Array,
    poses: Array,
    arm: Array,
    sources: Array,
    cells: Array,
    lost: Array,
) -> None:
    """Body k has the `points` from starts[k] to starts[k + 1]."""
    per_metre = 1 / (_CELL * math.sqrt(points.area))
    for k in range(len(sources)):
        source = read(pointer(sources), 3 * k)
        first, second = tangents(source)
        beam = _Beam(source, scaled(first, per_metre), scaled(second, per_metre), pointer(cells))
        for slot in range(len(cells)):
            cells[slot, _COLUMN] = np.nan
        for number in range(len(poses)):
            scene = geometry(nodes, leaves, poses[number], stack[0], stack[1])
            own = pointer(lost[number, k])
            for body in range(1, scene.bodies):
                _lose_behind(scene, pointer(normals), points, starts, body, beam, read(arm, 0), own)


def lost_beams(scene: Scene, points: SurfacePoints, poses: Array, sources: Array) -> Array:
    """What the bodies' shadows add to the columns (poses, sources, 2, PANELS) of a gas table."""
    order = np.argsort(points.body, kind="stable")[np.count_nonzero(points.body == _BUS) :]
    place, normal, body = (own[order] for own in points[:3])
    jointed = SurfacePoints(place, normal, body, points.area)
    starts = np.searchsorted(jointed.body, np.arange(scene.bodies + 1))
    arm = scene.centre - scene.model.craft.center_of_mass
    cells = np.empty((_REMEMBERED**2, _MEMORY))
    lost = np.zeros((len(poses), len(sources), 2, PANELS))
    given = np.ascontiguousarray(poses), arm, np.ascontiguousarray(sources)
    _lose_beams(*scene.bvh[:2], new_stack(), scene.normal, jointed, starts, *given, cells, lost)
    return lost
