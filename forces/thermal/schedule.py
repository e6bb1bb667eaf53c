"""Heat that varies in time."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from forces.base import limits
from forces.base.constants import Array
from forces.base.errors import InputError
from forces.base.files.tables import read_table
from forces.base.files.text import find_file


@dataclass(frozen=True, eq=False)
class Schedule:
    """Watts into some nodes: linear between times, held beyond the ends. A repeated time is a jump."""

    nodes: Array
    times: Array
    watts: Array  # (times, nodes)
    period: float | None = None
    smooth: bool = False  # closely sampled, so that only its jumps need the solver's care

    def breaks(self, duration: float) -> Array:
        """The times at which a solver must not step across."""
        times = self.times
        if self.smooth:
            times = times[1:][np.diff(times) < 0.01]
        if self.period is None:
            return times
        if duration / self.period * len(times) > limits.SCHEDULE_POINTS:
            raise InputError(
                f"a `period` of {self.period:g} s makes more than {limits.SCHEDULE_POINTS:,} "
                "changes of heat; give the mean heat instead"
            )
        starts = np.arange(duration // self.period + 1) * self.period
        return np.asarray((starts[:, None] + np.append(0.0, times)).ravel())

    def at(self, time: float, inside: float) -> Array:
        """The watts at `time`, on the side of any jump where the time `inside` lies."""
        shift = 0.0 if self.period is None else inside // self.period * self.period
        k = int(
            np.searchsorted(self.times, (time if self.smooth else inside) - shift, side="right")
        )
        if k in (0, len(self.times)):
            return np.asarray(self.watts[max(k - 1, 0)])
        share = (time - shift - self.times[k - 1]) / (self.times[k] - self.times[k - 1])
        return np.asarray(self.watts[k - 1] + share * (self.watts[k] - self.watts[k - 1]))

    def mean(self, duration: float | None) -> Array:
        """Over one period, or else over `duration`, or else up to the last time given."""
        end = self.period or duration or self.times[-1]
        if end <= 0:
            return np.asarray(self.watts[-1])
        edges = np.union1d(self.times.clip(0, end), [0.0, end])
        middles = (edges[1:] + edges[:-1]) / 2
        return np.asarray(np.diff(edges) @ np.array([self.at(t, t) for t in middles]) / end)


def read_schedule(node: int, heat: str | list[Any], period: float | None, folder: Path) -> Schedule:
    if isinstance(heat, str):
        table = read_table(find_file(heat, folder))
        times = table.numbers(
            table.require("time", "seconds"), {"s": 1.0, "min": 60.0, "h": 3600.0}
        )
        watts = table.numbers(table.require("heat", "power"), {"w": 1.0})
    else:
        try:
            times, watts = np.array(heat, dtype=float).T
            if times.ndim != 1:
                raise ValueError
        except (ValueError, TypeError):
            raise InputError("give watts, a CSV file, or pairs such as [[0, 5], [60, 0]]") from None
    if (np.diff(times) < 0).any() or (
        period is not None and not 0 <= times[0] <= times[-1] <= period
    ):
        raise InputError("the times must rise, and lie within any `period`; sort them")
    return Schedule(np.array([node]), times, watts[:, None], period)
