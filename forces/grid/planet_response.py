"""How a spacecraft answers light from any direction while its joints face the Sun.

Each rigid body has a table of its own, traced alone and turned with its joint. What the bodies do
to each other (shadows, reflections) is a smaller correction, traced in a few poses.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from forces.base.compiled import kernel
from forces.base.constants import Array
from forces.base.vectors import accumulate, read, turned, turned_back
from forces.grid.lookup import add_interpolated, cell
from forces.spacecraft.joints import Joint, pose
from forces.spacecraft.poses import PoseBlend

# Columns of a response to unit flux: N, N, m², then m² absorbed by each panel's front and back.
PUSH, RECOIL, AREA, PANELS = 0, 3, 6, 7


@kernel
def _sum_bodies(tables: Array, rotations: Array, sources: Array, flux: Array) -> Array:
    bands, columns = tables.shape[2] - 1, tables.shape[4]
    result, own = np.zeros((len(sources), 2, columns)), np.zeros((2, columns))
    for n in range(len(sources)):
        for body in range(len(tables)):
            own[:] = 0.0
            rotation = rotations[n, body]
            for m in range(sources.shape[1]):
                at = cell(turned_back(rotation, 0, read(sources[n, m], 0)), bands)
                for band in range(2):
                    if flux[n, m, band] != 0:
                        add_interpolated(own[band], tables[body, band], at, flux[n, m, band])
            for band in range(2):
                for k in (PUSH, RECOIL):
                    accumulate(result[n, band], k, turned(rotation, 0, read(own[band], k)), 1.0)
                for k in range(AREA, columns):
                    result[n, band, k] += own[band, k]
    return result


@kernel
def _add_poses(result: Array, tables: Array, blend: Array, sources: Array, flux: Array) -> None:
    for n in range(len(sources)):
        for m in range(sources.shape[1]):
            at = cell(read(sources[n, m], 0), tables.shape[2] - 1)
            for band in range(2):
                for k in range(len(tables) if flux[n, m, band] != 0 else 0):
                    add_interpolated(
                        result[n, band], tables[k, band], at, blend[n, k] * flux[n, m, band]
                    )


@dataclass(frozen=True, eq=False)
class PlanetResponse:
    joints: tuple[Joint, ...]
    alone: Array  # (bodies, band, latitude, longitude, columns) in each body's rest pose
    pose_suns: Array  # (poses, 3); none if nothing moves
    together: Array  # (poses, band, latitude, longitude, columns) in body axes

    @cached_property
    def _blend(self) -> PoseBlend:
        return PoseBlend(self.joints, self.pose_suns)

    def respond(self, suns: Array, sources: Array, flux: Array) -> Array:
        """Columns (n, band, columns) summed over `sources` (n, m, 3), unit vectors to the light.

        `flux` (n, m, band) is in W/m², and the joints face the unit vectors `suns` (n, 3).
        """
        sources, flux = np.ascontiguousarray(sources), np.ascontiguousarray(flux)
        rotations = pose(self.joints, suns)[1].reshape(len(suns), -1, 9)
        result: Array = _sum_bodies(self.alone, rotations, sources, flux)
        if len(self.together):
            _add_poses(result, self.together, self._blend.weights(suns), sources, flux)
        return result


class LightResponse(Protocol):
    def respond(self, suns: Array, sources: Array, flux: Array) -> Array:
        """As `PlanetResponse.respond`."""
