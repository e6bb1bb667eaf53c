"""Fourier coefficients in the Earth–probe–Sun angle, as a table."""

from dataclasses import replace

import numpy as np

from forces.base.constants import Array
from forces.base.directions import circle, circle_angles
from forces.base.files.tables import csv_text
from forces.formats.tables.request import Format, Request, Written
from forces.grid.grid import Grid
from forces.grid.series import Series, fit_series
from forces.grid.table import Selection

SERIES_FORM = (
    "a0/2 + sum of an cos(n eps) + bn sin(n eps); eps is the Sun's angle from +Z toward +X"
)
_OFF_THE_PLANE = np.radians(5.0)


def fitted_series(request: Request) -> tuple[Series, Array, Array, float, dict[str, float]]:
    """The series, its a and b in m/s², its misfit, and what it misses out of the XZ plane."""
    selection = Selection(request.include, request.bus_only, 0)
    series = fit_series(request.table, request.order, request.tolerance)
    a, b = np.array(
        series.coefficients(request.flux, include=selection.include, bus_only=selection.bus_only)
    )
    between = circle(circle_angles(1001))
    fitted = replace(request, table=series).force(between)
    error = max(series.misfit(request.flux, selection), request.misfit(fitted, between))
    losses = request.scaling_losses()
    if isinstance(request.table, Grid):
        suns = np.tile(circle(circle_angles(360)), (2, 1))
        tilted = suns + np.repeat([[0, 1, 0], [0, -1, 0]], 360, axis=0) * np.tan(_OFF_THE_PLANE)
        losses["sun_5_degrees_off_plane"] = request.misfit(request.force(suns), tilted)
    return series, a / request.mass, b / request.mass, error, losses


def write(request: Request) -> Written:
    series, a, b, error, losses = fitted_series(request)
    headings = ["n", *(f"{term}_{axis} (m/s2)" for axis in "xyz" for term in "ab")]
    rows = np.column_stack([np.arange(len(a)), np.stack([a, b], axis=2).reshape(-1, 6)])
    facts = {"values": f"acceleration in m/s2 = {SERIES_FORM}", "order": series.order}
    return Written({request.path: csv_text(headings, rows)}, facts, error, losses)


FORMAT = Format(write, ("flux", "mass", "order", "tolerance"))
