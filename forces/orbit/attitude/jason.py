"""The yaw steering of TOPEX/Poseidon and the Jasons."""

from typing import TYPE_CHECKING

import numpy as np

from forces.base.constants import Array
from forces.orbit.attitude.law import AttitudeLaw, sun_angles, yawed

if TYPE_CHECKING:
    from forces.orbit.track import Track

_THRESHOLD = np.radians(15.0)


class Jason(AttitudeLaw):
    """ψ = ±(90° + (90° − |β|) sin μ) with the sign of β, which keeps the Sun on the −X side.

    Under a low Sun the yaw is fixed: +X is forward if β is positive, and otherwise backward
    (CNES's note on the DORIS satellite models; second-hand).
    """

    def __call__(self, track: "Track") -> Array:
        beta, mu = sun_angles(track)
        steered = np.sign(beta) * (np.pi / 2 + (np.pi / 2 - np.abs(beta)) * np.sin(mu))
        return yawed(track, np.where(np.abs(beta) > _THRESHOLD, steered, np.pi * (beta < 0)))
