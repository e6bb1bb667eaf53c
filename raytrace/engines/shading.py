"""The molecular beams that one body keeps from another.

A grid holds each body's response to gas alone. What the bodies take from each other changes quickly
with the pose, and is needed in hundreds of poses and directions. So it is found from a fixed set of
points on the surface, and not by the pixel array. A point that faces a beam, and that its own body
leaves in it, loses its share if another body stands in the way. The points' noise is averaged over
the many beams of any real flow.
"""

from typing import NamedTuple

import numpy as np

from forces.base.compiled import in_place_kernel
from forces.base.constants import Array
from forces.base.directions import progressive
from forces.base.simd import LANES, advanced, bits, lowest_bit, pointer, splat
from forces.base.vectors import (
    accumulate,
    cross,
    dot,
    plus,
    read,
    scaled,
    turned,
)
from forces.grid.planet_response import AREA, PANELS
from raytrace.geometry.probes import are_doubled, facets_behind, side_normals, spread_points
from raytrace.geometry.rays import (
    POSE,
    geometry,
    is_blocked,
    load_vector,
    may_meet,
    new_stack,
    project,
    read_lane,
    splat_vector,
)
from raytrace.geometry.scene import Scene

_FAR = 1e15
_ESCAPES = 24  # directions in which a point looks for space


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


@in_place_kernel
def _lose_beams(
    nodes: Array,
    leaves: Array,
    stack: tuple[Array, Array],
    points: SurfacePoints,
    poses: Array,
    arm: Array,
    fans: Array,
    lost: Array,
) -> None:
    """`fans` (n, 3, LANES) hold the unit vectors toward the beams' sources, and zeros after the last."""
    scene = geometry(nodes, leaves, poses, stack[0], stack[1])
    for n in range(len(points.place)):
        own = np.int64(points.body[n])
        pose = advanced(scene.poses, POSE * own)
        place = plus(turned(pose, 0, read(pointer(points.place), 3 * n)), read(pose, 9), 1.0)
        normal = turned(pose, 0, read(pointer(points.normal), 3 * n))
        lever = plus(place, read(pointer(arm), 0), 1.0)
        for k in range(len(fans)):
            numbers = advanced(pointer(fans), 3 * LANES * k)
            fan = load_vector(numbers, 0)
            unshaded = bits(project(fan, splat_vector(normal), splat(0.0)) > 0.0)
            for other in range(len(poses)):
                if other == own or not unshaded:
                    continue
                doubtful = unshaded & may_meet(scene.nodes, scene.poses, other, place, fan)
                while doubtful:
                    lane = lowest_bit(doubtful)
                    doubtful &= doubtful - 1
                    source = scaled(read_lane(numbers, lane), 1.0)  # in double precision
                    if not is_blocked(scene, other, place, source):
                        continue
                    unshaded ^= 1 << lane
                    if is_blocked(scene, own, place, source):
                        continue
                    area = points.area * dot(normal, source)
                    row = advanced(pointer(lost), 2 * PANELS * (LANES * k + lane))
                    for push in (source, normal):
                        accumulate(row, 0, push, area)
                        accumulate(row, 3, cross(lever, push), area)
                        row[AREA] -= area
                        row = advanced(row, PANELS)


def lost_beams(scene: Scene, points: SurfacePoints, poses: Array, sources: Array) -> Array:
    """What the bodies' shadows add to the columns (sources, 2, PANELS) of a gas table, in one pose."""
    padded = np.pad(sources, ((0, -len(sources) % LANES), (0, 0)))
    fans = np.ascontiguousarray(padded.reshape(-1, LANES, 3).swapaxes(1, 2), "f4")
    lost = np.zeros((len(padded), 2, PANELS))
    arm = scene.centre - scene.model.craft.center_of_mass
    _lose_beams(*scene.bvh[:2], new_stack(), points, poses, arm, fans, lost)
    return lost[: len(sources)]
