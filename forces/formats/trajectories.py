"""Trajectories that are given, not flown: tables of states, interpolated."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np
from scipy.interpolate import make_interp_spline

from forces.base.constants import Array
from forces.base.errors import InputError
from forces.base.files.schema import located
from forces.base.files.tables import Table, read_table
from forces.base.time import SCALES, iso, parse_time

_DEGREE = 9
_SLACK = 2e-3  # s; files round their times


class Trajectory(Protocol):
    @property
    def edges(self) -> Array:
        """Ascending times that span the trajectory and resolve its curvature."""

    def state(self, time: Array) -> Array:
        """Position and velocity (n, 6) in ICRF axes from the central body."""


def require_span(time: Array, first: float, last: float, source: str, scale: str) -> None:
    outside = (time < first - _SLACK) | (time > last + _SLACK)
    if outside.any():
        raise InputError(
            f"{source}: covers {iso(first, scale)} to {iso(last, scale)} {scale}, but "
            f"{iso(time[outside][0], scale)} is needed; extend it, or change `epoch` and `duration`"
        )


class Tabulated:
    """Segments of (times, states); no spline crosses from one to the next.

    States without velocities get them from the positions.
    """

    def __init__(self, segments: Sequence[tuple[Array, Array]], source: str, scale: str) -> None:
        usable = sorted((s for s in segments if len(s[0]) > 1), key=lambda segment: segment[0][0])
        if not usable:
            raise InputError(f"{source}: holds fewer than two states in a row; extend it")
        self._source, self._scale = source, scale
        self.edges = np.unique(np.concatenate([times for times, _ in usable]))
        self.spans = np.array([(times[0], times[-1]) for times, _ in usable])
        self._splines = [
            make_interp_spline(t - t[0], states, k=min(_DEGREE, len(t) - 1 - len(t) % 2))
            for t, states in usable
        ]

    def state(self, time: Array) -> Array:
        index = np.maximum(np.searchsorted(self.spans[:, 0], time + _SLACK) - 1, 0)
        result = np.empty((len(time), 6))
        for k in np.unique(index):
            own, (first, last), spline = index == k, self.spans[k], self._splines[k]
            require_span(time[own], first, last, self._source, self._scale)
            values = spline(time[own] - first)
            result[own] = (
                values
                if values.shape[1] == 6
                else np.hstack([values, spline(time[own] - first, 1)])
            )
        return result


def table_times(table: Table, scale: str, epoch: float | None) -> Array:
    """A table's dates, in the scale that the heading names or else `scale`; or seconds since `epoch`."""
    column = table.find("time", "date", "epoch")
    unit = None if column is None else (table.unit(column) or "").upper()
    if column is None or unit == "S":
        if epoch is None:
            raise InputError(f"{table.source}: gives seconds, so the scenario needs an `epoch`")
        times = epoch + table.numbers(table.require("seconds", "time"), {"s": 1.0})
    else:
        times = np.empty(len(table.rows))
        for k, (line, cells) in enumerate(table.rows):
            with located(f"{table.source}: line {line}"):
                times[k] = parse_time(cells[column], unit if unit and unit in SCALES else scale)
    if len(times) < 2 or (np.diff(times) <= 0).any():
        line = table.rows[int(np.argmax(np.append(False, np.diff(times) <= 0)))][0]
        raise InputError(
            f"{table.source}: line {line}: needs two or more rows in rising time; sort it"
        )
    return times


def read_state_table(path: Path, scale: str, epoch: float | None) -> Tabulated:
    """The columns time, x, y, z and, if present, vx, vy, vz; metres unless a heading says (km)."""
    table = read_table(path)
    columns = [table.numbers(table.require(axis), {"m": 1.0, "km": 1e3}) for axis in "xyz"]
    if table.find("vx") is not None:
        columns += [table.numbers(table.require(f"v{a}"), {"m/s": 1.0, "km/s": 1e3}) for a in "xyz"]
    return Tabulated(
        [(table_times(table, scale, epoch), np.column_stack(columns))], str(path), scale
    )
