"""Orbit prediction: fit the last days of precise orbits, and propagate on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from forces.base import limits
from forces.base.constants import DAY, Array
from forces.base.directions import length, rms_length, rotated
from forces.base.errors import InputError, argument, warn
from forces.base.files.atomic import write_file
from forces.base.files.text import PathLike
from forces.base.notebook import dataset
from forces.base.progress import Progress
from forces.base.threads import each_in_threads
from forces.base.time import iso, to_scale
from forces.estimation.drifting_fit import DriftingFit
from forces.estimation.fit import UnusableArcError, linearised
from forces.estimation.fleet import Fleet, Observations
from forces.estimation.frame_errors import in_rapid_frame, with_frame_errors
from forces.estimation.hindcasts import Hindcast, Lesson, hindcasts_of
from forces.estimation.statistics import component_rms
from forces.estimation.undisturbed import Undisturbed, is_high, undisturbed_end
from forces.estimation.validation import Plan, reported
from forces.formats.sp3 import PreciseOrbits
from forces.formats.sp3_writer import sp3_text
from forces.orbit.dynamics import ForceModel
from forces.orbit.propagator import propagate_orbit
from forces.orbit.track import Vehicle
from forces.planets.eop import EarthOrientation

T = TypeVar("T")
_LEARNT_DAYS = (3, 9)  # the fewest that allow a hindcast, and the most that are read
# Without hindcasts, a day's error is taken as so many times the RMS of a fit of two days. It grows
# with the time ahead, and falls with the time fitted, by these powers. All are medians on GPS orbits.
_ERROR_PER_FIT = 3.0
_WITH_HOURS = 1.3
_WITH_FIT_HOURS = -2.0
_LEAST_ERROR = 1e-3  # m; SP3 files round to this
_POOR_FIT = 2.0  # m


@dataclass(frozen=True, eq=False)
class Prediction:
    """What `predict` returns.

    Attributes:
        satellites: Those that were predicted, in the order of the columns.
        epochs: ISO 8601 dates in `time_scale`, `interval` seconds apart.
        positions: Earth-fixed, in m, (epochs, satellites, 3).
        fits: For each satellite, the "rms" of its fit in m, its "estimates" and their "sigma",
            the "method" and the "hours" of the fit, and the "expected_error": the 3-D RMS in m that
            the prediction is expected to have.
        skipped: The satellites that were left out, each with its "reason".
        earth_orientation: The series that turned the prediction into Earth-fixed axes: the IERS's
            "final" or "rapid" one, or the one that was "given".
    """

    name: str
    satellites: tuple[str, ...]
    time_scale: str
    interval: float
    times: Array = field(repr=False)
    positions: Array = field(repr=False)
    fits: dict[str, dict[str, Any]] = field(repr=False)
    skipped: list[dict[str, str]] = field(repr=False)
    earth_orientation: str = field(default="final", repr=False)

    @property
    def epochs(self) -> list[str]:
        return [iso(t, self.time_scale) for t in self.times]

    def to_xarray(self) -> Any:
        """A dataset over `date` and `satellite`, in Earth-fixed axes."""
        expected = np.array([self.fits[name]["expected_error"] for name in self.satellites])
        variables = {
            "position": ("date satellite axis", self.positions, "m"),
            "expected_error": ("satellite", expected, "m"),
        }
        coordinates = {"date": self.epochs, "satellite": list(self.satellites)}
        return dataset(variables, coordinates, name=self.name, time_scale=self.time_scale)

    def save(self, path: PathLike) -> Path:
        """Write an SP3 file, with the expected errors as its accuracies, and return its path."""
        return write_file(
            path,
            sp3_text(
                self.name,
                self.satellites,
                self.time_scale,
                self.times,
                self.interval,
                self.positions,
                predicted=True,
                accuracies=[self.fits[name].get("expected_error") for name in self.satellites],
            ),
        )


class _Start(NamedTuple):
    """What a satellite's prediction starts from."""

    vehicle: Vehicle
    time: float
    state: Array
    terms: Mapping[str, float]
    fit: dict[str, Any]


def _growth(plan: Plan) -> float:
    return float((plan.hours / 24) ** _WITH_HOURS)


def _error_without_hindcasts(errors: Array, hours: float, plan: Plan) -> float:
    shortness = min(hours / 48, 1.0) ** _WITH_FIT_HOURS
    return max(_ERROR_PER_FIT * rms_length(errors) * shortness * _growth(plan), _LEAST_ERROR)


def _hours(seen: Observations) -> float:
    return float(seen.times[-1] + seen.seconds[-1] - seen.times[0]) / 3600


def _plain_start(found: Undisturbed, environment: ForceModel, plan: Plan) -> _Start:
    vehicle, seen, arc = found
    used = np.ones(len(seen.times), bool)
    if arc is None or plan.terms != arc.terms:
        arc = linearised(
            environment.dynamics(vehicle), seen.times, seen.positions, plan.terms, used
        )
    errors, parameters = arc.fitted(used)
    state = arc.forces.orbit(arc.unknowns + arc.correction(used)).state(seen.times[-1:])[0]
    fit = {
        "rms": component_rms(errors),
        "estimates": reported(parameters),
        "sigma": arc.uncertainty(used)[0],
        "method": "plain",
        "hours": _hours(seen),
        "expected_error": _error_without_hindcasts(errors, _hours(seen), plan),
    }
    return _Start(vehicle, seen.times[-1], state, parameters, fit)


def _learnt_start(
    found: Undisturbed, fit: DriftingFit, lesson: Lesson, end: float, plan: Plan
) -> _Start:
    priors = lesson.priors
    fitted = fit.fitted(priors, end)
    hours = min(priors.hours, _hours(found.seen))
    errors = fit.errors(fitted, end - 3600 * min(hours, priors.plain_hours or hours), end)
    terms, sigma = fit.lasting_terms(fitted)
    expected = _error_without_hindcasts(errors, hours, plan)
    if (learnt := lesson.expected_error(fit)) is not None:
        # A burn may have left fewer hours than the hindcasts had.
        expected = max(learnt * _growth(plan), expected * (hours < 48))
    told = {
        "rms": component_rms(errors),
        "estimates": dict(terms),
        "sigma": dict(sigma),
        "method": "plain" if priors.factors is None else "priors",
        "hours": hours,
        "expected_error": expected,
    }
    return _Start(found.vehicle, fit.times[-1], fit.last_state(fitted), terms, told)


class _Predictor:
    def __init__(
        self,
        orbits: PreciseOrbits,
        environment: ForceModel,
        rapid: EarthOrientation | None,
        progress: Progress,
    ) -> None:
        self._orbits = orbits
        self._environment = environment
        self._progress = progress
        self._to_earth_fixed: Callable[[Array], Array] = environment.system.rotation
        self._rapid = rapid
        self.skipped: list[dict[str, str]] = []

    @property
    def earth_orientation(self) -> str:
        if self._rapid is None:
            return "given"
        return "rapid" if self._to_earth_fixed is self._rapid else "final"

    def each(self, stage: str, work: Callable[[str], T], names: Sequence[str]) -> dict[str, T]:
        """`work` on each satellite. Those that it cannot use join `skipped`."""

        def attempt(name: str) -> T | UnusableArcError:
            try:
                return work(name)
            except UnusableArcError as error:
                return error.with_traceback(None)

        done = {}
        self._progress(stage, 0, len(names))
        for count, (name, outcome) in enumerate(
            zip(names, each_in_threads(attempt, names), strict=True), 1
        ):
            self._progress(stage, count, len(names))
            if isinstance(outcome, UnusableArcError):
                self.skipped.append(
                    {"satellite": name, "reason": outcome.reason(self._orbits.time_scale)}
                )
            else:
                done[name] = outcome
        return done

    def learnt_starts(
        self, found: Mapping[str, Undisturbed], end: float, plan: Plan
    ) -> dict[str, _Start]:
        """Satellites of one model and system learn together, and those in eclipse season apart."""
        midnight = end - float(to_scale(end, self._orbits.time_scale) + DAY / 2) % DAY

        def drifting(name: str) -> DriftingFit:
            arc = found[name].arc
            assert arc is not None
            return DriftingFit.of(arc, found[name].seen.times, midnight)

        def kind(name: str, hindcast: Hindcast) -> tuple[str, str, bool]:
            return found[name].vehicle.craft.name, name[0], hindcast.in_eclipse

        fits = self.each("hindcasts", drifting, list(found))
        if self._rapid is not None and (turned := in_rapid_frame(fits, self._rapid, end)):
            fits = turned
            self._to_earth_fixed = self._rapid
        fits = with_frame_errors(fits, end)
        hindcasts = defaultdict(list)
        for name, fit in fits.items():
            for hindcast in hindcasts_of(fit, end):
                hindcasts[kind(name, hindcast)].append(hindcast)
        kinds = {name: kind(name, Hindcast(fit, end)) for name, fit in fits.items()}
        lessons = {own: Lesson(hindcasts[own]) for own in set(kinds.values())}

        def start(name: str) -> _Start:
            return _learnt_start(found[name], fits[name], lessons[kinds[name]], end, plan)

        return self.each("fits", start, list(fits))

    def positions(self, start: _Start, times: Array) -> Array:
        dynamics = self._environment.dynamics(start.vehicle, start.terms)
        orbit = propagate_orbit(dynamics, start.time, start.state, times[-1])
        if orbit.edges[-1] < times[-1]:
            raise UnusableArcError("the predicted orbit meets the ground", float(orbit.edges[-1]))
        return rotated(self._to_earth_fixed(times), orbit.state(times)[:, :3])


def _warn_of_fits(fits: Mapping[str, dict[str, Any]], skipped: list[dict[str, str]]) -> None:
    if skipped:
        warn(f"left out of the prediction: {', '.join(entry['satellite'] for entry in skipped)}")
    for name, fit in fits.items():
        if (size := float(length(np.array(list(fit["rms"].values()))))) > _POOR_FIT:
            warn(
                f"{name}: the fit misses its positions by {size:.3g} m RMS, so its prediction may be "
                f"{fit['expected_error']:.3g} m off; check the model, or look for a manoeuvre"
            )


def predict(
    title: str,
    orbits: PreciseOrbits,
    names: Sequence[str],
    fleet: Fleet,
    environment: ForceModel,
    plan: Plan,
    progress: Progress,
    *,
    may_learn: bool,
    rapid: EarthOrientation | None,
) -> Prediction:
    """Predict `plan.hours` from one interval after the last epoch.

    The last `plan.fit_hours` are fitted, unless it `may_learn` how to fit and has the days for that.
    It may then take the `rapid` series of Earth orientation, which is None if the user gave one.
    """
    interval = float(np.median(np.diff(orbits.times[-8:])))
    count = int(3600 * plan.hours / interval + 1e-6)
    if not 1 <= count * len(names) <= limits.OUTPUT_ROWS:
        raise InputError(
            f"{plan.hours:g} hours make {count:,} epochs of {interval:g} s; change {argument('hours')}"
        )
    times = orbits.times[-1] + interval * np.arange(1, count + 1)
    end = float(times[0])
    days = (end - orbits.times[0]) / DAY
    learns = (
        may_learn and days > _LEARNT_DAYS[0] - 0.01 and all(is_high(orbits, name) for name in names)
    )
    span = DAY * min(days, _LEARNT_DAYS[1]) if learns else 3600 * plan.fit_hours
    predictor = _Predictor(orbits, environment, rapid, progress)

    def undisturbed(name: str) -> Undisturbed:
        return undisturbed_end(orbits, fleet, environment, name, end - span, end, whole=not learns)

    found = predictor.each("satellites", undisturbed, names)
    if learns:
        starts = predictor.learnt_starts(found, end, plan)
    else:
        starts = predictor.each(
            "fits", lambda name: _plain_start(found[name], environment, plan), list(found)
        )
    positions = predictor.each(
        "predictions", lambda name: predictor.positions(starts[name], times), list(starts)
    )
    if not positions:
        why = "; ".join(dict.fromkeys(entry["reason"] for entry in predictor.skipped[:6]))
        raise InputError(
            f"{orbits.source}: no satellite can be predicted ({why}); give more days, or lower "
            f"{argument('fit_hours')}"
        )
    fits = {name: starts[name].fit for name in positions}
    _warn_of_fits(fits, predictor.skipped)
    columns = np.stack(list(positions.values()), axis=1)
    return Prediction(
        title,
        tuple(fits),
        orbits.time_scale,
        interval,
        times,
        columns,
        fits,
        predictor.skipped,
        predictor.earth_orientation,
    )
