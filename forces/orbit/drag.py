"""Drag on the projected area, in the NRLMSIS 2.1 atmosphere turning with the Earth."""

from dataclasses import dataclass, replace
from pathlib import Path

import erfa
import numpy as np
import pymsis

from forces.constants import DAY, Array
from forces.directions import length, normalised, rotated_back
from forces.errors import InputError
from forces.files.dates import parse_date
from forces.files.schema import located
from forces.files.tables import read_table
from forces.orbit.time import ORIGIN, clock_reading, iso, to_scale
from forces.orbit.track import Track
from forces.planets.response import AREA

_SPIN = 7.292115e-5  # rad/s
_TOP_OF_AIR = 3e6  # m; above it drag is under a millionth of sunlight's push
_WGS84 = 1
_COLUMNS = (
    ("f107", "f10.7", "f10.7_obs"),
    ("f107_mean", "f107a", "f10.7_obs_center81"),
    ("ap", "ap_avg"),
)


@dataclass(frozen=True)
class SteadyWeather:
    f107: float = 150.0
    f107_mean: float = 150.0
    ap: float = 15.0

    def __call__(self, time: Array) -> Array:
        return np.tile([self.f107, self.f107_mean, self.ap], (len(time), 1))


class WeatherFile:
    """Daily indices: CelesTrak's SW-All.csv, or the columns date, f107, f107_mean and ap."""

    def __init__(self, path: Path) -> None:
        self._table = read_table(path)
        self._columns = [self._table.require(*names) for names in _COLUMNS]
        column, self._rows = self._table.require("date", "time"), {}
        for row in self._table.rows:
            with located(f"{path}: line {row[0]}"):
                self._rows[(clock_reading(parse_date(row[1][column])) + DAY / 2) // DAY] = row

    def _column(self, days: Array, column: int) -> Array:
        if missing := [day for day in days if day not in self._rows]:
            raise InputError(
                f"{self._table.source}: has no row for {iso(missing[0] * DAY, 'TAI')[:10]}; "
                "extend it (the day before the orbit is needed too)"
            )
        values = replace(self._table, rows=[self._rows[day] for day in days]).numbers(column)
        if (values < 0).any():
            raise InputError(f"{self._table.source}: has a negative index in this span; correct it")
        return values

    def __call__(self, time: Array) -> Array:
        days, index = np.unique((to_scale(time, "UTC") + DAY / 2) // DAY, return_inverse=True)
        # MSIS wants the previous day's F10.7.
        lagged = zip((1, 0, 0), self._columns, strict=True)
        return np.column_stack([self._column(days - lag, column) for lag, column in lagged])[index]


@dataclass(frozen=True)
class Drag:
    weather: SteadyWeather | WeatherFile
    name = "drag"

    def density(self, time: Array, fixed: Array) -> Array:
        """kg/m³ at Earth-fixed positions."""
        longitude, latitude, height = erfa.gc2gd(_WGS84, fixed)
        inside, density = height < _TOP_OF_AIR, np.zeros(len(time))
        if inside.any():
            dates = np.datetime64(ORIGIN) + (1e3 * to_scale(time[inside], "UTC")).astype("m8[ms]")
            f107, mean, ap = self.weather(time[inside]).T
            air = pymsis.calculate(
                dates, np.degrees(longitude[inside]), np.degrees(latitude[inside]),
                np.maximum(height[inside], 0) / 1e3, f107, mean, np.repeat(ap[:, None], 7, axis=1),
            )  # fmt: skip
            density[inside] = air.reshape(inside.sum(), -1)[:, pymsis.Variable.MASS_DENSITY]
        return density

    def acceleration(self, track: Track) -> Array:
        density = self.density(track.time, track.fixed)
        if not density.any():
            return np.zeros_like(track.position)
        airspeed = track.velocity - _SPIN * np.cross(track.rotation[:, 2], track.position)
        area = track.head_on(rotated_back(track.attitude, normalised(airspeed + 1e-12)))[:, AREA]
        scale = track.vehicle.drag_coefficient * area * density / (2 * track.vehicle.mass)
        return np.asarray(-(scale * length(airspeed))[:, None] * airspeed)
