"""Which spans of which satellites a calibration fits, and which it holds out."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from forces.base.directions import length
from forces.base.errors import InputError, require_positive
from forces.estimation.arc_equations import SHORTEST_ARC
from forces.estimation.fleet import Fleet
from forces.formats.sp3 import PreciseOrbits
from forces.planets.bodies import BODIES

HELD_OUT_ARC = 12 * 3600.0
_LOW = 3e6  # m; below this height the air matters, and each arc gets a drag factor
_USUAL_HOURS = {False: 48.0, True: 12.0}


class Span(NamedTuple):
    satellite: str
    start: float
    seconds: float


@dataclass(frozen=True)
class ArcPlan:
    fitted: list[Span]
    held_out: list[tuple[str, float]]  # satellites and starts
    period: float  # s; of the slowest orbit
    low: bool
    hours: float  # the longest that an arc may be

    def halves(self, span: Span, time: float | None, interval: float) -> list[Span]:
        """What may still serve of an arc that failed: its parts before and after `time`, or its two
        halves.
        """
        end, clear = span.start + span.seconds, 0.0 if time is None else 2 * interval
        cut = span.start + round(span.seconds / 2 / interval) * interval if time is None else time
        parts = (
            Span(span.satellite, span.start, cut - clear - span.start),
            Span(span.satellite, cut + clear, end - cut - clear),
        )
        return [
            part
            for part in parts
            if part.seconds > max(SHORTEST_ARC * self.period, 12 * interval, 600 * self.hours)
        ]


def plan_arcs(
    orbits: PreciseOrbits, fleet: Fleet, names: Sequence[str], hours: float | None, hold_out: float
) -> ArcPlan:
    """The last arcs of 12 hours are held out. The time before them is cut into equal arcs of `hours`
    or less.
    """
    if not 0 <= hold_out <= 0.5:
        raise InputError(f"--hold-out is {hold_out:g}; give a fraction of the time, from 0 to 0.5")
    radii = length(orbits.positions[:, [orbits.column(name) for name in names]])
    if len(orbits.times) < 12 or np.isnan(radii).all():
        raise InputError(
            f"{orbits.source}: holds too little data to calibrate on; give two days or more"
        )
    earth, interval, first = BODIES["earth"], orbits.interval, orbits.times[0]
    period, low = (
        2 * np.pi * np.sqrt(np.nanmedian(radii) ** 3 / earth.gm),
        bool(np.nanmin(radii) < earth.radius + _LOW),
    )
    hours, whole = (
        _USUAL_HOURS[low] if hours is None else require_positive("hours", hours),
        orbits.times[-1] + interval - first,
    )
    if 3600 * hours < max(SHORTEST_ARC * period, 12 * interval):
        raise InputError(
            f"arcs of {hours:g} hours are too short to show the forces; give --hours "
            f"{np.ceil(max(period, 12 * interval) / 3600):g} or more"
        )
    held = max(round(hold_out * whole / HELD_OUT_ARC), 1) if hold_out else 0
    seconds = round((whole - held * HELD_OUT_ARC) / interval) * interval
    if seconds < SHORTEST_ARC * period or seconds * len(names) < 1.9 * period:
        raise InputError(
            f"{orbits.source}: holds too little data to calibrate on: {whole / 3600:.3g} hours, of which "
            f"{12 * held} would be held out; give two days or more"
        )
    cuts = (
        first
        + np.rint(
            np.linspace(
                0, seconds / interval, max(int(np.ceil(seconds / (3600 * hours) - 0.02)), 1) + 1
            )
        )
        * interval
    )
    fitted = [
        Span(name, a, b - a) for name in names for a, b in pairwise(cuts)
        if fleet.includes(name, a + interval) or fleet.includes(name, b - interval)
    ]  # fmt: skip
    starts = cuts[-1] + HELD_OUT_ARC * np.arange(held)
    return ArcPlan(
        fitted,
        [(n, t) for n in names for t in starts if fleet.includes(n, t + interval)],
        float(period),
        low,
        hours,
    )
