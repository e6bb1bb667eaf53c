"""Solar and geomagnetic indices: constant, or from a daily table."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from forces.base.constants import DAY, Array
from forces.base.errors import InputError
from forces.base.files.dates import parse_date
from forces.base.files.schema import located
from forces.base.files.tables import read_table
from forces.base.time import clock_reading, iso, to_scale

_COLUMNS = (
    ("f107", "f10.7", "f10.7_obs"),
    ("f107_mean", "f107a", "f10.7_obs_center81"),
    ("ap", "ap_avg"),
)


@dataclass(frozen=True)
class SteadyWeather:
    f107: float
    f107_mean: float
    ap: float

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
