"""A table's own error, estimated from extra traced directions, and settings that meet a tolerance.

Errors are RMS force differences at 1 au, as shares of the RMS force.
"""

from typing import NamedTuple

import numpy as np

from forces.base.constants import SOLAR_CONSTANT, Array
from forces.base.directions import from_angles, rms_length, spiral, to_angles
from forces.base.errors import InputError
from forces.grid.table import TOTAL_FORCE, ForceTable
from forces.thermal.panel import panel_laws
from forces.thermal.patches import recoil
from raytrace.geometry.lattice import checked_pixel, default_pixel, round_down
from raytrace.sweep.jobs import Job
from raytrace.sweep.sweep import Sweep

_BANDS = (6, 12, 18, 24, 30, 36, 48, 60, 72, 90, 120, 144, 180, 240, 360, 480, 720)
_SEARCH_PROBES = 96
# Mean share of the nodes' noise variance that is left after bilinear interpolation.
_BILINEAR_NOISE = 4 / 9


class Errors(NamedTuple):
    pixel_error: float
    interpolation_error: float
    total_error: float


def probe_directions(count: int) -> Array:
    """Directions spread over the sphere, turned so as to share nothing with any grid."""
    return np.asarray(spiral(count) @ np.linalg.qr([[3, 1, 4], [1, 5, 9], [2, 6, 5]])[0])


def _forces(sweep: Sweep, stage: str, jobs: list[Job]) -> list[Array]:
    laws = panel_laws(sweep.scene.surfaces.panels)
    return [
        TOTAL_FORCE.of(rows, recoil(laws, patches, SOLAR_CONSTANT), SOLAR_CONSTANT)
        for rows, patches, _ in sweep.run(stage, jobs)
    ]


def _traced_twice(sweep: Sweep, stage: str, job: Job) -> tuple[Array, float]:
    """The mean force on two unrelated lattices, and the pixel error that their difference shows."""
    first, second = _forces(sweep, stage, [job._replace(variant=1), job._replace(variant=2)])
    mean = (first + second) / 2
    return mean, rms_length(first - second) / np.sqrt(2) / (rms_length(mean) or 1.0)


def _errors(interpolated: Array, traced: Array, pixel_error: float) -> Errors:
    observed = (rms_length(interpolated - traced) / (rms_length(traced) or 1.0)) ** 2
    noise = _BILINEAR_NOISE * pixel_error**2
    between = max(observed - pixel_error**2 / 2 - noise, 0.0)
    return Errors(float(pixel_error), float(np.sqrt(between)), float(np.sqrt(between + noise)))


def estimate_errors(sweep: Sweep, table: ForceTable, probes: Job) -> Errors:
    traced, pixel_error = _traced_twice(sweep, "error estimate", probes)
    return _errors(table.force(probes.sources), traced, pixel_error)


def choose_pixel(sweep: Sweep, tolerance: float, reflections: int) -> float:
    """The coarsest pixel tried whose error is under half the tolerance."""
    pixel, probes = (
        round_down(4 * default_pixel(sweep.scene)),
        probe_directions(_SEARCH_PROBES // 2),
    )
    while True:
        _, error = _traced_twice(sweep, "choosing the pixel", Job(probes, pixel, reflections))
        if error <= tolerance / 2:
            return pixel
        # The error falls about as the pixel to the power 1.5.
        wanted = pixel * min((tolerance / 2 / error) ** (1 / 1.5), 0.9)
        try:
            pixel = checked_pixel(sweep.scene, round_down(wanted), 10_000)
        except InputError:
            raise InputError(
                f"a tolerance of {tolerance:g} needs pixels of about {wanted:.1g} m, which would "
                "take days; raise it"
            ) from None


def _through_corners(sweep: Sweep, probes: Job, bands: int) -> Array:
    """What a grid would give at the probes, from the four nodes round each."""
    step = np.pi / bands
    latitude, longitude = to_angles(probes.sources)
    (row, north), (column, east) = np.divmod(latitude + np.pi / 2, step), np.divmod(longitude, step)
    corners = list(np.ndindex(2, 2))
    nodes = [from_angles((row + i) * step - np.pi / 2, (column + j) * step) for i, j in corners]
    forces = _forces(sweep, "choosing the step", [probes._replace(sources=n) for n in nodes])
    weights = [np.abs(1 - i - north / step) * np.abs(1 - j - east / step) for i, j in corners]
    return np.asarray(np.einsum("cn,cni->ni", weights, forces))


def choose_bands(sweep: Sweep, tolerance: float, pixel: float, reflections: int) -> int:
    """The fewest steps from pole to pole that keep the total error well within the tolerance."""
    probes = Job(probe_directions(_SEARCH_PROBES), pixel, reflections)
    traced, pixel_error = _traced_twice(sweep, "choosing the step", probes)
    least = 0.0
    for bands in _BANDS:
        if bands >= min(least, _BANDS[-1]):
            errors = _errors(_through_corners(sweep, probes, bands), traced, pixel_error)
            if errors.total_error <= 0.7 * tolerance:
                return bands
            # At best the error falls with the square of the step.
            least = bands * np.sqrt(errors.total_error / (0.7 * tolerance))
    raise InputError(
        f"even a 0.25° step leaves {errors.total_error:.1e}, too near the tolerance of "
        f"{tolerance:g}; raise it, or give a finer pixel"
    )
