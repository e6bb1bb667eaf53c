"""+Z to the nadir, at a constant yaw."""

from typing import TYPE_CHECKING

import numpy as np

from forces.base.constants import Array
from forces.orbit.attitude.law import AttitudeLaw, yawed

if TYPE_CHECKING:
    from forces.orbit.track import Track


class Nadir(AttitudeLaw):
    """+X points along track."""

    def __call__(self, track: "Track") -> Array:
        return yawed(track, 0.0)


class FixedYaw(AttitudeLaw):
    yaw: float = 0.0  # degrees about +Z, from along-track

    def __call__(self, track: "Track") -> Array:
        return yawed(track, np.radians(self.yaw))
