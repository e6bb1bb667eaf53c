"""Shoemaker's check: the non-gravitational acceleration that a trajectory's own velocities show."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from forces.constants import ASTRONOMICAL_UNIT, Array
from forces.directions import inner, length, normalised
from forces.errors import InputError, require_positive
from forces.files.atomic import write_file
from forces.files.schema import located
from forces.files.tables import csv_text
from forces.files.text import PathLike
from forces.orbit.dynamics import GRAVITATIONAL
from forces.orbit.flight import forces_along
from forces.orbit.scenario import Scenario
from forces.orbit.time import iso

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


@dataclass(frozen=True, eq=False)
class Recovery:
    """Accelerations (n, 3) in m/s², as means over the differencing interval.

    The axes point away from the Sun, across the Sun line toward the motion round the Sun, and
    along the pole of that motion.
    """

    epochs: list[str] = field(repr=False)
    time_scale: str
    sun_distance: Array = field(repr=False)  # m
    recovered: Array = field(repr=False)
    modelled: Array = field(repr=False)

    def save(self, path: PathLike) -> Path:
        """Write a CSV file."""
        headings = [f"time ({self.time_scale})", "sun_distance (au)"] + [
            f"{kind}_{axis} (m/s2)"
            for kind in ("recovered", "modelled")
            for axis in ("along_sun", "across_ahead", "across_pole")
        ]
        distance = self.sun_distance / ASTRONOMICAL_UNIT
        numbers = np.column_stack([distance, self.recovered, self.modelled])
        rows = ([date, *row] for date, row in zip(self.epochs, numbers, strict=True))
        return write_file(path, csv_text(headings, rows))


def recover(scenario: Scenario, interval: float) -> Recovery:
    """Velocities `interval` seconds before and after each time are differenced."""
    require_positive("the interval", interval)
    with located(scenario.path):
        dynamics, trajectory, end = scenario._orbit()
        times = scenario._output_times(end)
        times = times[(times - interval >= times[0]) & (times + interval <= end)]
        if not len(times):
            raise InputError(
                f"no step lies {interval:g} s from both ends; lower `step` or the interval"
            )
        # Gravity is averaged over the same span, so that its curvature is not taken for a force.
        nodes, index = np.unique(times[:, None] + interval * _NODES, return_inverse=True)
        parts, _ = forces_along(scenario, dynamics, trajectory, nodes)
        before, after = trajectory.state(times - interval), trajectory.state(times + interval)
        world = dynamics.world
        state = trajectory.state(times) + world.heliocentric_state(world.centre, times)
    means = {name: _WEIGHTS / 2 @ part[index.reshape(-1, 5)] for name, part in parts.items()}
    gravity = sum(means.pop(name) for name in GRAVITATIONAL if name in means)
    span = (times + interval) - (times - interval)
    recovered = (after - before)[:, 3:] / span[:, None] - gravity
    modelled = sum(means.values(), np.zeros_like(recovered))
    away, pole = normalised(state[:, :3]), normalised(np.cross(state[:, :3], state[:, 3:]))
    axes = np.stack([away, np.cross(pole, away), pole], axis=1)
    dates, scale = [iso(t, scenario.time_scale) for t in times], scenario.time_scale
    split = (inner(axes, vectors[:, None]) for vectors in (recovered, modelled))
    return Recovery(dates, scale, length(state[:, :3]), *split)
