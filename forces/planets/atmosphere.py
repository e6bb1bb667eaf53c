"""The Earth's upper atmosphere."""

from collections.abc import Callable
from typing import TypeAlias

import erfa
import numpy as np
import pymsis

from forces.base.constants import Array
from forces.base.time import ORIGIN, to_scale

_TOP_OF_AIR = 3e6  # m; above it drag is under a millionth of sunlight's push
_WGS84 = 1

# For times (n,): the day before's F10.7, its 81-day mean, and the daily Ap, (n, 3).
SpaceWeather: TypeAlias = Callable[[Array], Array]


def air_density(weather: SpaceWeather, time: Array, fixed: Array) -> Array:
    """kg/m³ at Earth-fixed positions, from NRLMSIS 2.1 as pymsis evaluates it."""
    longitude, latitude, height = erfa.gc2gd(_WGS84, fixed)
    inside, density = height < _TOP_OF_AIR, np.zeros(len(time))
    if inside.any():
        dates = np.datetime64(ORIGIN) + (1e3 * to_scale(time[inside], "UTC")).astype("m8[ms]")
        f107, mean, ap = weather(time[inside]).T
        air = pymsis.calculate(
            dates, np.degrees(longitude[inside]), np.degrees(latitude[inside]),
            np.maximum(height[inside], 0) / 1e3, f107, mean, np.repeat(ap[:, None], 7, axis=1),
        )  # fmt: skip
        density[inside] = air.reshape(inside.sum(), -1)[:, pymsis.Variable.MASS_DENSITY]
    return density
