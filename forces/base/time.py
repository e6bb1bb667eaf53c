"""Time scales. Inside, a time is TAI seconds since 2000-01-01T12:00:00 TAI."""

import re
from datetime import datetime, timedelta
from functools import cache

import astropy_iers_data
import numpy as np

from forces.base.constants import DAY, Array
from forces.base.errors import InputError, match_name
from forces.base.files.dates import parse_date

J2000 = 2_451_545.0  # Julian date
J2000_MJD = 51_544.5
ORIGIN = datetime(2000, 1, 1, 12)
_TT_AHEAD = 32.184
# Each scale's lead over TAI (s); UTC and TDB get a further, varying part.
_LEADS = {"TAI": 0.0, "GPS": -19.0, "UTC": 0.0, "TT": _TT_AHEAD, "TDB": _TT_AHEAD, "BDT": -33.0}
SCALES = tuple(_LEADS)
_NAMED_SCALE = re.compile(rf"(.*\d)\s*({'|'.join(SCALES)})", re.IGNORECASE)


@cache
def _leap_seconds() -> tuple[Array, Array]:
    table = np.loadtxt(astropy_iers_data.IERS_LEAP_SECOND_FILE, usecols=(0, 4))
    return (table[:, 0] - J2000_MJD) * DAY, table[:, 1]


def _varying_lead(time: Array, scale: str, time_is_tai: bool) -> Array:
    if scale == "TDB":  # good to 30 µs
        anomaly = 6.240040768 + 1.990968752e-7 * time
        return np.asarray(1.657e-3 * np.sin(anomaly) + 1.4e-5 * np.sin(2 * anomaly))
    if scale != "UTC":
        return np.zeros_like(time)
    starts, counts = _leap_seconds()
    index = np.searchsorted(starts + counts * time_is_tai, time, side="right") - 1
    if (index < 0).any():
        raise InputError("UTC before 1972 is not supported; give the date in TT or TDB")
    return np.asarray(-counts[index])


def from_scale(reading: Array | float, scale: str) -> Array:
    """The time at which a clock in `scale` reads so many seconds since its own 2000-01-01T12:00."""
    reading = np.asarray(reading, dtype=float)
    return np.asarray(reading - _LEADS[scale] - _varying_lead(reading, scale, False))


def to_scale(time: Array | float, scale: str) -> Array:
    time = np.asarray(time, dtype=float)
    return np.asarray(time + _LEADS[scale] + _varying_lead(time, scale, True))


def clock_reading(moment: datetime) -> float:
    return (moment.replace(tzinfo=None) - ORIGIN).total_seconds()


def parse_time(text: str, scale: str) -> float:
    """A date in `scale`, unless it names a scale or a zone of its own."""
    if named := _NAMED_SCALE.fullmatch(text.strip()):
        text, scale = named[1], match_name(named[2], SCALES, "the time scale")
    moment = parse_date(text)
    return float(from_scale(clock_reading(moment), "UTC" if moment.tzinfo else scale))


def calendar(time: float, scale: str) -> datetime:
    return ORIGIN + timedelta(seconds=float(to_scale(time, scale)))


def iso(time: float, scale: str, decimals: int = 3) -> str:
    """ISO 8601 without a zone, rounded to `decimals` of a second."""
    moment = ORIGIN + timedelta(seconds=round(float(to_scale(time, scale)), decimals))
    return moment.isoformat(timespec="microseconds")[: 20 + decimals].rstrip(".")
