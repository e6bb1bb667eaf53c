"""From the celestial frame (GCRF) to the Earth-fixed one (ITRF), after the IERS Conventions 2010."""

from functools import cache
from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np
from scipy.interpolate import CubicSpline

from forces.base.constants import DAY, Array
from forces.base.daily_fit import DailyFit
from forces.base.errors import InputError
from forces.base.files.text import read_text
from forces.base.time import J2000, J2000_MJD, from_scale, iso, to_scale

ARCSECOND = np.pi / 648_000
_FIRST_MJD = 41_317  # 1972, when UTC took its present form
# The largest ocean-tide terms (Q1, O1, P1, K1, N2, M2, S2, K2, and the nodal partners of O1 and K1).
# Multiples of GMST + π, l, F, D and Ω; then sine and cosine parts of x, y (µas) and UT1 (µs).
_TIDES = np.array([
    [1, -1, -2, 0, -2, 6.2, 26.3, -26.3, 6.2, 5.12, -2.50],
    [1, 0, -2, 0, -1, 9.2, 25.1, -25.1, 9.2, 3.02, -2.28],
    [1, 0, -2, 0, -2, 48.8, 132.9, -132.9, 48.8, 16.02, -12.07],
    [1, 0, -2, 2, -2, 26.1, 51.2, -51.2, 26.1, 5.51, -3.10],
    [1, 0, 0, 0, 0, -77.5, -151.7, 151.7, -77.5, -17.62, 8.55],
    [1, 0, 0, 0, -1, -10.5, -20.6, 20.6, -10.5, -2.39, 1.16],
    [2, -1, -2, 0, -2, -56.9, -12.9, 11.1, 32.9, -3.79, -1.56],
    [2, 0, -2, 0, -2, -330.2, -27.0, 37.6, 195.9, -16.19, -7.25],
    [2, 0, -2, 2, -2, -144.1, 63.6, 59.2, 86.6, -7.55, -0.16],
    [2, 0, 0, 0, 0, -38.5, 19.1, 17.7, 23.1, -2.10, 0.04],
])  # fmt: skip


def _row(line: str) -> list[float]:
    """MJD, x, y (″), UT1 − UTC (s), dX and dY (″) from a C04 or a finals2000A line."""
    if line[57:58] in ("I", "P"):
        spans = ((7, 15), (18, 27), (37, 46), (58, 68))
        offsets = [float(line[a:b].strip() or 0) / 1000 for a, b in ((97, 106), (116, 125))]
        return [float(line[a:b]) for a, b in spans] + offsets
    words = line.split()
    first = 4 if float(words[3]) < 24 else 3
    picks = (0, 1, 2, 3, 4, 5) if first == 4 else (0, 1, 2, 3, 5, 6)
    return [float(words[first + k]) for k in picks]


def read_eop(path: Path) -> Array:
    rows = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line.strip()[:1].isdigit() and len(line.rstrip()) > 20:
            try:
                rows.append(_row(line))
            except (ValueError, IndexError):
                raise InputError(
                    f"{path}: line {number} is cut off or is not IERS C04 or finals2000A"
                ) from None
    table = np.array(rows).reshape(-1, 6)
    table = table[table[:, 0] >= _FIRST_MJD]
    if len(table) < 4 or not np.isfinite(table).all() or (np.diff(table[:, 0]) <= 0).any():
        raise InputError(
            f"{path}: needs four or more days in order; use an IERS C04 or finals2000A file"
        )
    return table


def _celestial_pole(time: Array) -> Array:
    return np.column_stack(erfa.xys06a(J2000, to_scale(time, "TT") / DAY))


def tidal_angles(time: Array, ut1: Array) -> Array:
    """GMST + π and the Delaunay angles l, F, D and Ω, (n, 5)."""
    terrestrial = to_scale(time, "TT") / DAY
    delaunay = (f(terrestrial / 36525) for f in (erfa.fal03, erfa.faf03, erfa.fad03, erfa.faom03))
    return np.column_stack([erfa.gmst06(J2000, ut1 / DAY, J2000, terrestrial) + np.pi, *delaunay])


class EarthOrientation:
    def __init__(self, table: Array, source: str, subdaily: bool = True) -> None:
        midnight = (table[:, 0] - J2000_MJD) * DAY
        self._times, self._source, self._subdaily = from_scale(midnight, "UTC"), source, subdaily
        values = table[:, 1:] * [ARCSECOND, ARCSECOND, 1, ARCSECOND, ARCSECOND]
        values[:, 2] += midnight - self._times  # UT1 − TAI has no leaps
        self._spline = CubicSpline(self._times, values)
        self._pole = DailyFit(_celestial_pole)

    def parameters(self, time: Array) -> Array:
        """Polar motion x and y (rad), UT1 − TAI (s), and the pole offsets dX and dY (rad)."""
        outside = (time < self._times[0]) | (time > self._times[-1])
        if outside.any():
            first, last = (iso(t, "UTC")[:10] for t in self._times[[0, -1]])
            raise InputError(
                f"{iso(time[outside][0], 'TAI')[:10]} is beyond the Earth-orientation table "
                f"({self._source}: {first} to {last}); run `pip install -U astropy-iers-data`, or "
                "name a newer IERS file as `earth_orientation`"
            )
        return np.asarray(self._spline(time))

    def __call__(self, time: Array) -> Array:
        """Matrices (n, 3, 3) that take celestial vectors to Earth-fixed ones."""
        values = self.parameters(time)
        if self._subdaily:
            phase = tidal_angles(time, time + values[:, 2]) @ _TIDES[:, :5].T
            tidal = np.sin(phase) @ _TIDES[:, 5::2] + np.cos(phase) @ _TIDES[:, 6::2]
            values[:, :3] += 1e-6 * tidal * [ARCSECOND, ARCSECOND, 1]
        x, y, s = self._pole(time).T
        days, seconds = np.divmod(time, DAY)
        angle = erfa.era00(J2000 + days, (seconds + values[:, 2]) / DAY)
        wobble = erfa.pom00(values[:, 0], values[:, 1], erfa.sp00(J2000, time / DAY))
        return np.asarray(
            erfa.c2tcio(erfa.c2ixys(x + values[:, 3], y + values[:, 4], s), angle, wobble)
        )


@cache
def load_eop(path: Path | None = None, subdaily: bool = True) -> EarthOrientation:
    """From the user's file, or else IERS C04 continued by the rapid values and predictions."""
    if path is not None:
        return EarthOrientation(read_eop(path), str(path), subdaily)
    final = read_eop(Path(astropy_iers_data.IERS_B_FILE))
    rapid = read_eop(Path(astropy_iers_data.IERS_A_FILE))
    return EarthOrientation(np.vstack([final, rapid[rapid[:, 0] > final[-1, 0]]]), "IERS", subdaily)
