"""One body axis held on the Sun."""

from typing import TYPE_CHECKING

import numpy as np

from forces.base.constants import Array
from forces.base.directions import length, normalised
from forces.orbit.attitude.law import AttitudeLaw

if TYPE_CHECKING:
    from forces.orbit.track import Track


def _triad(first: Array, toward: Array) -> Array:
    across = np.cross(first, toward)
    across = normalised(
        np.where(length(across)[..., None] > 1e-9, across, np.cross(first, [0.6, 0.64, 0.48]))
    )
    return np.stack([first, across, np.cross(first, across)], axis=-1)


class SunPointing(AttitudeLaw):
    """`sun_axis` to the Sun; +Y (or +Z, if that axis is near Y) toward the central body's north."""

    def sun_directions(self) -> Array:
        return np.array([self.sun_axis])

    def __call__(self, track: "Track") -> Array:
        axis = np.array(self.sun_axis)
        upright = np.eye(3)[2 if abs(axis[1]) > 0.7 else 1]
        north = track.system.body.north(track.time)
        return np.asarray(_triad(track.toward_sun, north) @ _triad(axis, upright).T)
