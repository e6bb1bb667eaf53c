"""How a spacecraft answers light from any direction while its joints face the Sun.

Each rigid body has a table of its own, traced alone and turned with its joint. What the bodies do
to each other (shadows, reflections) is a smaller correction, traced in a few poses.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from forces.base.compiled import in_place_kernel
from forces.base.constants import Array
from forces.base.simd import advanced, pointer
from forces.base.vectors import accumulate, cross, read, turned, turned_back
from forces.grid.lookup import add_interpolated, cell
from forces.spacecraft.joints import Joint, pose
from forces.spacecraft.poses import PoseBlend

# Columns of a response to unit flux: N, N, m², then m² absorbed by each panel's front and back.
PUSH = 0
RECOIL = 3
AREA = 6
PANELS = 7
TORQUE = RECOIL  # A table of wrenches has the push's torque there, about the centre of mass.


@in_place_kernel
def _sum_bodies(
    result: Array,
    tables: Array,
    rotations: Array,
    levers: Array,
    sources: Array,
    flux: Array,
    own: Array,
) -> None:
    """`own` (band, columns) is scratch."""
    bands = tables.shape[2] - 1
    columns = tables.shape[4]
    for n in range(len(sources)):
        for body in range(len(tables)):
            for k in range(2 * columns):
                pointer(own)[k] = 0.0
            rotation = rotations[n, body]
            for m in range(sources.shape[1]):
                at = cell(turned_back(rotation, 0, read(sources[n, m], 0)), bands)
                for band in range(2):
                    if flux[n, m, band] != 0:
                        add_interpolated(own[band], tables[body, band], at, flux[n, m, band])
            for band in range(2):
                push = turned(rotation, 0, read(own[band], PUSH))
                total = pointer(result[n, band])
                accumulate(total, PUSH, push, 1.0)
                accumulate(total, RECOIL, turned(rotation, 0, read(own[band], RECOIL)), 1.0)
                accumulate(total, TORQUE, cross(read(levers[n, body], 0), push), 1.0)
                for k in range(AREA, columns):
                    total[k] += own[band, k]


@in_place_kernel
def _add_poses(
    result: Array,
    tables: Array,
    blend: Array,
    sources: Array,
    flux: Array,
    weights: Array,
    by_pose: Array,
) -> None:
    """`tables` are (band, latitude, longitude, poses, columns).

    Beams are first shared out to the nodes' `weights` (band, nodes), and then summed `by_pose`
    (poses · columns). Both are blank before and after.
    """
    _, rows, columns, poses, width = tables.shape
    for n in range(len(sources)):
        for m in range(sources.shape[1]):
            i, j, north, east = cell(read(sources[n, m], 0), rows - 1)
            at = i * columns + j
            for band in range(2):
                weights[band, at] += flux[n, m, band] * (1 - north) * (1 - east)
                weights[band, at + 1] += flux[n, m, band] * (1 - north) * east
                weights[band, at + columns] += flux[n, m, band] * north * (1 - east)
                weights[band, at + columns + 1] += flux[n, m, band] * north * east
        for band in range(2):
            for node in range(rows * columns):
                weight = weights[band, node]
                if weight != 0:
                    weights[band, node] = 0.0
                    own = advanced(pointer(tables), (band * rows * columns + node) * len(by_pose))
                    for k in range(len(by_pose)):
                        by_pose[k] += weight * own[k]
            for index in range(poses):
                for k in range(width):
                    result[n, band, k] += blend[n, index] * by_pose[index * width + k]
                    by_pose[index * width + k] = 0.0


@dataclass(frozen=True, eq=False)
class PlanetResponse:
    joints: tuple[Joint, ...]
    alone: Array  # (bodies, band, latitude, longitude, columns) in each body's rest pose
    pose_suns: Array  # (poses, 3); none if nothing moves
    together: Array  # (poses, band, latitude, longitude, columns) in body axes
    # Of a table of wrenches. A body's torque then gains from how its joint moves it about this point.
    center_of_mass: Array | None = None

    @cached_property
    def _blend(self) -> PoseBlend:
        return PoseBlend(self.joints, self.pose_suns)

    @cached_property
    def _by_node(self) -> Array:
        return np.ascontiguousarray(np.moveaxis(self.together, 0, 3), "f4")

    def respond(self, suns: Array, sources: Array, flux: Array) -> Array:
        """Columns (n, band, columns) summed over `sources` (n, m, 3), unit vectors to the light.

        `flux` (n, m, band) is in W/m², and the joints face the unit vectors `suns` (n, 3).
        """
        sources = np.ascontiguousarray(sources)
        flux = np.ascontiguousarray(flux)
        _, rotations, shifts = pose(self.joints, suns)
        centre = self.center_of_mass
        levers = 0 * shifts if centre is None else shifts + rotations @ centre - centre
        rotations = rotations.reshape(len(suns), -1, 9)
        width = self.alone.shape[4]
        result = np.zeros((len(sources), 2, width))
        _sum_bodies(result, self.alone, rotations, levers, sources, flux, np.empty((2, width)))
        if len(self.together):
            poses, _, rows, columns, _ = self.together.shape
            scratch = np.zeros((2, rows * columns)), np.zeros(poses * self.together.shape[4])
            _add_poses(result, self._by_node, self._blend.weights(suns), sources, flux, *scratch)
        return result


class LightResponse(Protocol):
    def respond(self, suns: Array, sources: Array, flux: Array) -> Array:
        """As `PlanetResponse.respond`."""
