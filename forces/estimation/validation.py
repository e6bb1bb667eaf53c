"""Propagates spacecraft against precise orbits, arc by arc."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from forces.base.constants import Array
from forces.base.errors import InputError, argument, require_positive, warn
from forces.base.threads import each_in_threads
from forces.base.time import iso
from forces.estimation.fit import UnusableArcError, linearised
from forces.estimation.fleet import Fleet, NoModelError, observations
from forces.estimation.statistics import Arc, Validation
from forces.formats.sp3 import PreciseOrbits
from forces.orbit.accelerations.empirical import FACTORS
from forces.orbit.attitude.law import sun_angles
from forces.orbit.attitude.orbex import MissingAttitudeError
from forces.orbit.dynamics import ForceModel

_ALIKE = 0.999  # the correlation past which two terms count as one


@dataclass(frozen=True)
class Plan:
    hours: float
    fit_hours: float
    terms: tuple[str, ...]
    carry: bool = False
    every: float | None = None  # hours between the arcs' starts

    def check(self, orbits: PreciseOrbits) -> None:
        interval = orbits.interval
        fitted = min(
            require_positive(argument("hours"), self.hours),
            require_positive(argument("fit_hours"), self.fit_hours),
        )
        needed = 3 if self.carry else max(3, (len(self.terms) + 8) // 3)
        if 3600 * fitted < (needed - 1) * interval or 3600 * self.hours < 6 * interval:
            raise InputError(
                f"{orbits.source}: epochs are {interval:g} s apart, too few for this fit; raise "
                f"{argument('fit_hours')} and {argument('hours')}"
            )
        if (
            self.every is not None
            and 3600 * require_positive(argument("every"), self.every) < interval
        ):
            raise InputError(
                f"{argument('every')} is shorter than the {interval:g} s between epochs; it is in hours"
            )
        if (
            self.carry
            and abs((ratio := self.hours / (self.every or self.hours)) - round(ratio)) > 1e-9
        ):
            raise InputError(
                f"{argument('carry')} needs the arc that ends where each starts; let "
                f"{argument('every')} divide {argument('hours')}"
            )

    def starts(self, orbits: PreciseOrbits) -> Array:
        """A last arc of one epoch is no arc, nor are overlapping ones that the orbits' end cuts short."""
        first = orbits.times[0]
        times = orbits.times
        starts = np.arange(first, times[-1], 3600 * (self.every or self.hours))
        counts = len(times) - np.searchsorted(times, starts - 1e-3)
        whole = (starts + 3600 * self.hours < times[-1] + 1.5 * orbits.interval) | (starts == first)
        return np.asarray(
            starts[(counts > 1) & (whole | ((self.every or self.hours) >= self.hours))]
        )


def reported(parameters: Mapping[str, float]) -> dict[str, float]:
    return {name: parameter + (name in FACTORS) for name, parameter in parameters.items()}


def _alike(terms: list[str], correlations: Array) -> list[str]:
    """Terms that one other term, or a mixture of the others, can stand in for."""
    pairs = np.argwhere(np.triu(np.abs(correlations), 1) > _ALIKE)
    return [f"'{terms[a]}' and '{terms[b]}' cannot be told apart" for a, b in pairs]


class _Fit(NamedTuple):
    """What is kept of an arc until the one before it is known."""

    arc: Arc
    missing: int
    whole: dict[str, float]  # the parameters that fit all of it
    response: Array | None  # (n, 3, terms): how imposed parameters would move its residuals


def _fit(
    orbits: PreciseOrbits,
    fleet: Fleet,
    environment: ForceModel,
    plan: Plan,
    name: str,
    start: float,
) -> _Fit:
    span = 3600 * plan.hours
    vehicle = fleet.vehicle(name, start + orbits.interval)
    seen = observations(orbits, fleet, name, start, span, environment.system)
    early = seen.times <= start + 3600 * plan.fit_hours + 1e-3
    seen.require(early, min(3600 * plan.fit_hours, span))
    used = early | plan.carry
    try:
        linear = linearised(
            environment.dynamics(vehicle), seen.times, seen.positions, plan.terms, used
        )
    except MissingAttitudeError as error:
        raise UnusableArcError(str(error).rpartition(";")[0]) from None
    for term in linear.held:
        warn(f"'{term}' is not estimated: its force is switched off or absent on this orbit")
    errors, parameters = linear.fitted(used)
    sigma, correlations = linear.uncertainty(used)
    response = None
    track = linear.forces.track
    if plan.carry:
        errors = linear.fitted(early, parameters)[0]
        units = np.diag([sigma[term] + 1e-12 for term in parameters])
        moved = (
            linear.fitted(
                early, dict(zip(parameters, unit + list(parameters.values()), strict=True))
            )[0]
            for unit in units
        )
        response = (
            np.stack([np.zeros_like(errors), *(own - errors for own in moved)], axis=2)[..., 1:]
            / units.diagonal()
        )
    arc = Arc(
        name,
        iso(start, orbits.time_scale, 0),
        vehicle.mass,
        reported(parameters),
        (seen.times - start) / 3600,
        errors,
        plan.fit_hours,
        sigma,
        float(np.degrees(sun_angles(track)[0].mean())),
        bool(track.sunlit.min() < 0.5),
        _alike(list(sigma), correlations),
    )
    return _Fit(arc, seen.missing, parameters, response)


def _carried(own: _Fit, before: _Fit) -> Arc:
    assert own.response is not None
    taken = own.whole | {term: value for term, value in before.whole.items() if term in own.whole}
    errors = own.arc.errors + own.response @ [
        taken[term] - value for term, value in own.whole.items()
    ]
    return replace(
        own.arc,
        errors=errors,
        estimates=reported(taken),
        sigma=before.arc.sigma,
        warnings=before.arc.warnings,
    )


def validate(
    title: str,
    orbits: PreciseOrbits,
    work: Sequence[tuple[str, float]],
    fleet: Fleet,
    environment: ForceModel,
    plan: Plan,
    progress: Callable[[int, int], None],
) -> Validation:
    """`work` lists each arc's satellite and start."""

    def attempt(item: tuple[str, float]) -> _Fit | UnusableArcError:
        try:
            return _fit(orbits, fleet, environment, plan, *item)
        except UnusableArcError as error:
            return error.with_traceback(None)

    scale = orbits.time_scale
    fits = dict[tuple[str, int], _Fit]()
    unmodelled = set[str]()
    result = Validation(title, scale)
    progress(0, len(work))
    for done, ((name, start), found) in enumerate(
        zip(work, each_in_threads(attempt, work), strict=True), 1
    ):
        progress(done, len(work))
        label = {"satellite": name, "start": iso(start, scale, 0)}
        before = fits.pop((name, round(start)), None)
        if isinstance(found, _Fit) and plan.carry:
            fits[name, round(start + 3600 * plan.hours)] = found
            found = (
                found if before else UnusableArcError("no arc before it to carry estimates from")
            )
        if isinstance(found, UnusableArcError):
            if name not in unmodelled or not isinstance(found, NoModelError):
                result.skipped.append(label | {"reason": found.reason(scale)})
            unmodelled |= {name} if isinstance(found, NoModelError) else set()
            continue
        result.arcs.append(_carried(found, before) if before else found.arc)
        if found.missing:
            result.gaps.append(label | {"reason": f"gap: {found.missing} epochs are missing"})
    if unmodelled:
        warn(f"no bundled model fits {', '.join(sorted(unmodelled))}, so they are left out")
    for note, count in Counter(note for arc in result.arcs for note in arc.warnings).most_common(6):
        warn(
            f"{note} on {count} of {len(result.arcs)} arcs; estimate fewer terms, or fit more hours"
        )
    if not result.arcs:
        why = "; ".join(dict.fromkeys(entry["reason"] for entry in result.skipped[:6]))
        raise InputError(
            f"{orbits.source}: no arc can be judged ({why}); change {argument('hours')} or "
            f"{argument('satellites')}"
        )
    return result
