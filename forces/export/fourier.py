"""Fourier coefficients in the Earth–probe–Sun angle: as a table, and as GAMIT's three files."""

from dataclasses import replace

import numpy as np

from forces.constants import Array
from forces.directions import circle, circle_angles
from forces.errors import InputError
from forces.export.request import Request, Written
from forces.files.tables import csv_text
from forces.files.text import one_line
from forces.grid import Grid
from forces.series import Series, fit_series
from forces.table import Choice

_FORM = "a0/2 + sum of an cos(n eps) + bn sin(n eps); eps is the Sun's angle from +Z toward +X"
_GAMIT_ORDER, _GAMIT_MASS, _GAMIT_FLUX = 50, 1100.0, 1368.0
_OFF_THE_PLANE = np.radians(5.0)


def _fitted(request: Request) -> tuple[Series, Array, Array, float, dict[str, float]]:
    """The series, its a and b in m/s², its misfit, and what it misses out of the XZ plane."""
    choice = Choice(request.include, request.bus_only, 0)
    series = fit_series(request.table, request.order, request.tolerance)
    a, b = np.array(
        series.coefficients(request.flux, include=choice.include, bus_only=choice.bus_only)
    )
    between = circle(circle_angles(1001))
    fitted = replace(request, table=series).force(between)
    error = max(series._misfit(request.flux, choice), request.misfit(fitted, between))
    losses = request.scaling_losses()
    if isinstance(request.table, Grid):
        suns = np.tile(circle(circle_angles(360)), (2, 1))
        tilted = suns + np.repeat([[0, 1, 0], [0, -1, 0]], 360, axis=0) * np.tan(_OFF_THE_PLANE)
        losses["sun_5_degrees_off_plane"] = request.misfit(request.force(suns), tilted)
    return series, a / request.mass, b / request.mass, error, losses


def write(request: Request) -> Written:
    series, a, b, error, losses = _fitted(request)
    headings = ["n", *(f"{term}_{axis} (m/s2)" for axis in "xyz" for term in "ab")]
    rows = np.column_stack([np.arange(len(a)), np.stack([a, b], axis=2).reshape(-1, 6)])
    facts = {"values": f"acceleration in m/s2 = {_FORM}", "order": series.order}
    return Written({request.path: csv_text(headings, rows)}, facts, error, losses)


def write_gamit(request: Request) -> Written:
    """GAMIT fixes the order, mass and flux, and rescales to the satellite's mass itself."""
    if request.path.is_file():
        raise InputError(f"{request.path}: is a file; GAMIT's three files need a folder")
    fixed = replace(request, order=_GAMIT_ORDER, mass=_GAMIT_MASS, flux=_GAMIT_FLUX)
    _, a, b, error, losses = _fitted(fixed)
    files = {}
    for k, axis in enumerate("XYZ"):
        lines = [
            f"Fourier series by sunforce for {one_line(request.table.name)[:40]}",
            f"Acceleration along body {axis} in m/s2, for {_GAMIT_MASS:g} kg and {_GAMIT_FLUX:g} W/m2",
            f"Includes: {request.include}; {'bus only' if request.bus_only else 'all parts'}",
            "a0/2 + sum of an cos(n eps) + bn sin(n eps)",
            "eps is the Earth-probe-Sun angle, from +Z toward +X",
            "a0",
            f"{a[0, k]: .12e}",
            "n an bn",
            *(f"{n:2} {a[n, k]: .12e} {b[n, k]: .12e}" for n in range(1, _GAMIT_ORDER + 1)),
        ]
        files[request.path / f"MarekSRPfourier{axis}.txt"] = "\n".join([*lines, ""])
    facts = {"values": f"acceleration in m/s2 = {_FORM}", "order": _GAMIT_ORDER}
    return Written(files, facts | {"mass": _GAMIT_MASS, "flux": _GAMIT_FLUX}, error, losses)
