"""Where the Sun, the planets and the Moon are: DE421, in ICRF axes from the solar barycentre."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from jplephem.spk import SPK

from forces.base.constants import DAY, Array
from forces.base.errors import InputError
from forces.base.time import J2000, iso, to_scale

_EARTH_AND_MOON = 3


@cache
def _de421() -> Any:
    return SPK.open(str(files("skyfield_data") / "data" / "de421.bsp"))


def barycentric_state(naif: int, time: Array) -> Array:
    """Position and velocity (n, 6) in m and m/s."""
    chain = (
        [(0, naif)] * (naif > 0) if naif <= 10 else [(0, _EARTH_AND_MOON), (_EARTH_AND_MOON, naif)]
    )
    days, seconds = np.divmod(to_scale(time, "TDB"), DAY)
    state = np.zeros((len(time), 6))
    for segment in (_de421()[link] for link in chain):
        outside = (J2000 + days < segment.start_jd) | (J2000 + days + 1 > segment.end_jd)
        if outside.any():
            raise InputError(
                f"{iso(time[outside][0], 'TAI')[:10]} is beyond the planetary ephemeris (DE421); "
                "choose a date from 1900 to 2052"
            )
        position, rate = segment.compute_and_differentiate(J2000 + days, seconds / DAY)
        state += 1e3 * np.vstack([position, rate / DAY]).T
    return state
