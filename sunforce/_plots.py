"""Plots of orbit errors, heat loads and temperatures."""

from typing import TYPE_CHECKING

import numpy as np

from forces.base.files.text import PathLike
from sunforce._figures import figure_file

if TYPE_CHECKING:
    from forces.estimation.validation import Validation
    from forces.scenario.loads import HeatLoads
    from forces.thermal.network import Temperatures

_MOST_LINES = 10  # as many as there are colours


def draw_validation(result: "Validation", path: PathLike) -> None:
    """Plot each arc's errors against time, with a column for each model that was propagated."""
    models = [result, *result.comparisons.values()]
    with figure_file(
        path, 3 + 4 * len(models), 7.5, "Residuals: propagated minus precise orbit"
    ) as figure:
        grid = figure.subplots(3, len(models), sharex=True, squeeze=False)
        for column, model in zip(grid.T, models, strict=True):
            for k, (axes, (name, rms)) in enumerate(zip(column, model.rms.items(), strict=True)):
                for arc in model.arcs:
                    axes.plot(arc.hours, arc.errors[:, k], linewidth=0.7)
                axes.set(title=f"{model.name}: {name}, RMS {rms:.3f} m", ylabel="m")
            column[-1].set_xlabel(f"hours since the start of each of {len(model.arcs)} arcs")


def draw_loads(loads: "HeatLoads", path: PathLike) -> None:
    """Plot each flux and the Sun angle: against time, or each orbit's extreme against season."""
    angle = np.where(loads.sunlit[:, None] > 0, loads.sun_angle, np.nan)
    curves = [loads.solar, loads.albedo, loads.infrared, angle]
    titles = ["solar", "albedo", "infrared", "Sun angle while sunlit"]
    x, label = loads.seconds / 3600, "hours since the epoch"
    if loads.whole_year:
        x, label = np.unique(loads.season), "true anomaly of the planet (°)"
        picks = [np.fmax] * 3 + [np.fmin]
        curves = [
            np.array([pick.reduce(curve[loads.season == season]) for season in x])
            for curve, pick in zip(curves, picks, strict=True)
        ]
        titles = [f"{'least' if 'angle' in t else 'largest'} {t} in an orbit" for t in titles]
    with figure_file(path, 11, 7, f"Heat loads: {loads.scenario.path.stem}") as figure:
        for axes, curve, title in zip(figure.subplots(2, 2).flat, curves, titles, strict=True):
            lines = axes.plot(x, curve)
            axes.set(title=title, xlabel=label, ylabel="°" if "angle" in title else "W/m²")
        names = loads.faces[:_MOST_LINES]
        figure.legend(lines[: len(names)], names, loc="outside lower center", ncols=6)


def draw_temperatures(result: "Temperatures", path: PathLike) -> None:
    """Plot the nodes whose temperatures move most, and the recoil if there is any."""
    nodes = result.temperatures
    names = sorted(nodes, key=lambda name: -np.ptp(nodes[name]))[:_MOST_LINES]
    style = "-" if len(result.time) > 1 else "o"
    count = 1 + (result.recoil is not None)
    with figure_file(path, 10, 1 + 3.5 * count, "Thermal network") as figure:
        column = figure.subplots(count, 1, sharex=True, squeeze=False)[:, 0]
        lines = [column[0].plot(result.time, nodes[name], style)[0] for name in names]
        column[0].set_ylabel("temperature (K)")
        column[0].legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1))
        if result.recoil is not None:
            lines = column[1].plot(result.time, 1e6 * result.recoil, style)
            column[1].set_ylabel("recoil in body axes (µN)")
            column[1].legend(lines, list("XYZ"), loc="upper left", bbox_to_anchor=(1, 1))
        column[-1].set_xlabel("s")
