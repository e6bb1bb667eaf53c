"""Errors of the Earth-fixed frame, which turn the positions of all satellites alike.

Each daily file has a frame of its own, and the Earth's rotation angle is known only to some 20 µs. That
is 4 cm at a navigation satellite's height. One satellite cannot tell such a turn from a force, but a
constellation can. So a turn and its drift are solved for each day, from all satellites together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from forces.base.constants import DAY, Array
from forces.base.directions import rotated, rotated_back
from forces.estimation.drifting_fit import DriftingFit
from forces.estimation.hindcasts import USUAL, hindcasts_of, mean_log_error
from forces.planets.eop import EarthOrientation

# Priors in radians about the Earth-fixed X, Y and Z axes: of a day's mean turn, and then of its change
# in half a day. They are near the best for GPS in hindcasts of 2016-07-13 to 16.
_PRIORS = np.array([2e-10, 2e-10, 4e-10, 1e-10, 1e-10, 4e-10])
# Times the median misfit. A worse satellite is weighed down by the square of the excess.
_POOR_FIT = 2.0
# On real orbits the rapid series predicts up to a tenth better than the final one, and a few days tell
# that only roughly. So it gives way only if its errors are larger by this much, as a logarithm.
_CLEARLY_WORSE = 0.2


def _per_turn(fit: DriftingFit) -> Array:
    """The residuals (times, 3, 3) that a radian about each Earth-fixed axis makes."""
    positions = fit.arc.orbit.state(fit.times)[:, :3]
    axes = fit.arc.forces.dynamics.system.rotation(fit.times)
    return np.asarray(fit.arc.axes @ np.cross(axes, positions[:, None]).swapaxes(1, 2))


def _shapes(fit: DriftingFit, per_turn: Array, end: float) -> Array:
    """The partials (times, 3, k) by the unknowns of each day that a fit up to `end` sees, in priors."""
    # A second's margin keeps an epoch at midnight in the day that it begins.
    day, part = np.divmod((fit.times - fit.midnight + 1) / DAY, 1)
    first, last = (np.array([end - 3600 * USUAL.hours + 1, end - 1]) - fit.midnight) // DAY
    each = np.concatenate([per_turn, per_turn * (2 * part - 1)[:, None, None]], axis=2) * _PRIORS
    days = np.arange(first, last + 1)
    return np.concatenate([each * (day == own)[:, None, None] for own in days], axis=2)


def _shared_errors(fits: Sequence[DriftingFit], per_turn: list[Array], end: float) -> list[Array]:
    shapes = [_shapes(fit, own, end) for fit, own in zip(fits, per_turn, strict=True)]
    evidence = [fit.evidence(USUAL, end, own) for fit, own in zip(fits, shapes, strict=True)]
    misfits = np.array([own.misfit for own in evidence]).clip(1e-12)
    weights = np.minimum(_POOR_FIT * np.median(misfits) / misfits, 1.0) ** 2
    normal = np.tensordot(weights, [own.normal for own in evidence], 1)
    pull = weights @ [own.pull for own in evidence]
    turns = np.linalg.solve(normal + np.eye(len(pull)), pull)
    return [own @ turns for own in shapes]


def with_frame_errors(fits: Mapping[str, DriftingFit], end: float) -> dict[str, DriftingFit]:
    """The fits with their `shared_errors`, for `end` and for each hindcast. None sees past its own end."""
    per_turn = {name: _per_turn(fit) for name, fit in fits.items()}
    ends = {name: {end, *(own.cut for own in hindcasts_of(fit, end))} for name, fit in fits.items()}
    shared: dict[str, dict[float, Array]] = {name: {} for name in fits}
    for cut in set().union(*ends.values()):
        names = [name for name in fits if cut in ends[name]]
        errors = _shared_errors([fits[own] for own in names], [per_turn[own] for own in names], cut)
        for name, own in zip(names, errors, strict=True):
            shared[name][cut] = own
    return {name: replace(fit, shared_errors=shared[name]) for name, fit in fits.items()}


def _reoriented(fit: DriftingFit, orientation: EarthOrientation) -> DriftingFit:
    """The fit to the same Earth-fixed positions, had they been turned to the sky by `orientation`."""
    positions = fit.arc.orbit.state(fit.times)[:, :3]
    fixed = rotated(fit.arc.forces.dynamics.system.rotation(fit.times), positions)
    moved = rotated_back(orientation(fit.times), fixed) - positions
    return fit.with_residuals(fit.arc.residuals - rotated(fit.arc.axes, moved))


def in_rapid_frame(
    fits: Mapping[str, DriftingFit], rapid: EarthOrientation, end: float
) -> dict[str, DriftingFit] | None:
    """The fits under the `rapid` series of Earth orientation; None if the hindcasts speak against it."""
    turned = {name: _reoriented(fit, rapid) for name, fit in fits.items()}
    before, after = (mean_log_error(list(own.values()), end) for own in (fits, turned))
    return None if after > before + _CLEARLY_WORSE else turned
