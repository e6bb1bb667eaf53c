"""The yaw steering of TOPEX/Poseidon and the Jasons."""

from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from forces.base.constants import Array
from forces.base.time import clock_reading
from forces.orbit.attitude.law import AttitudeLaw, sun_angles, yawed

if TYPE_CHECKING:
    from forces.orbit.track import Track

_WIDER_SINCE = clock_reading(datetime(2017, 7, 1))


class Jason(AttitudeLaw):
    """ψ = ±(90° + (90° − |β|) sin μ) with the sign of β, which keeps the Sun on the −X side.

    Under a low Sun the yaw is fixed: +X is forward if β is positive, and otherwise backward
    (CNES's note on the DORIS satellite models; second-hand).
    """

    def threshold(self, time: Array) -> Array:
        """The β below which the yaw is fixed, in radians."""
        return np.full(len(time), np.radians(15.0))

    def __call__(self, track: "Track") -> Array:
        beta, mu = sun_angles(track)
        steered = np.sign(beta) * (np.pi / 2 + (np.pi / 2 - np.abs(beta)) * np.sin(mu))
        return yawed(
            track, np.where(np.abs(beta) > self.threshold(track.time), steered, np.pi * (beta < 0))
        )


class Jason2(Jason):
    """On Jason-2 and Jason-3, the yaw is fixed up to β = 30° since July 2017 (second-hand)."""

    def threshold(self, time: Array) -> Array:
        return np.asarray(np.radians(np.where(time < _WIDER_SINCE, 15.0, 30.0)))
