"""The yaw laws of GPS Blocks IIR, IIF and III."""

import numpy as np

from forces.base.constants import Array
from forces.orbit.attitude.galileo import GalileoIov
from forces.orbit.attitude.turns import Turn, TurningLaw


class GpsIIR(TurningLaw):
    """It catches up at 0.2°/s, at noon and at midnight (Kouba 2009; second-hand)."""

    def progress(self, turn: Turn) -> Array:
        return turn.catch_up(np.radians(0.2))


class GpsIIF(TurningLaw):
    """It catches up at 0.11°/s at noon, and crosses the shadow at one steady rate.

    A yaw bias sends the noon turn the long way round for −0.7° < β < 0 (Kuang and others 2017; second-hand).
    """

    def progress(self, turn: Turn) -> Array:
        long_way = (turn.middle_beta < 0) & (turn.middle_beta > np.radians(-0.7))
        edge = turn.shadow_edge(np.radians(13.25))
        steady = np.pi / 2 + (turn.nominal(edge) - np.pi / 2) * turn.angle / np.maximum(edge, 1e-12)
        night = np.where(np.abs(turn.angle) < edge, steady, turn.nominal())
        return np.where(turn.midnight, night, turn.catch_up(np.radians(0.11), long_way))


class GpsIII(GalileoIov):
    """Galileo IOV's smoothing with a wider band (Montenbruck and others 2026; second-hand)."""

    band = np.radians(5.8)
