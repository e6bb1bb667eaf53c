"""Flies a spacecraft against precise orbits, arc by arc."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import msgspec
import numpy as np

from forces.base.constants import DAY, Array
from forces.base.errors import InputError, require_positive, warn
from forces.base.time import iso
from forces.estimation.fit import UnusableArcError, linearised
from forces.formats.sinex import Metadata
from forces.formats.sp3 import PreciseOrbits
from forces.orbit.accelerations.empirical import FACTORS
from forces.orbit.dynamics import ForceModel
from forces.orbit.track import Vehicle

COMPONENTS = ("radial", "cross", "along")
_LEAST_COVERAGE = 0.8


def _rms(errors: Array) -> dict[str, float]:
    return dict(zip(COMPONENTS, np.sqrt(np.mean(errors**2, axis=0)).tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Arc:
    satellite: str
    start: str  # ISO 8601 in the SP3 file's time scale
    mass: float  # kg
    estimates: dict[str, float]  # `scale` and `drag` are factors; the others are m/s²
    hours: Array = field(repr=False)  # since the start
    errors: Array = field(repr=False)  # (n, 3) m, flown less precise: radial, cross, along

    @property
    def rms(self) -> dict[str, float]:
        return _rms(self.errors)


@dataclass(frozen=True, eq=False)
class Validation:
    """`skipped` and `gaps` hold a satellite, a start and a reason each."""

    name: str
    time_scale: str
    arcs: list[Arc] = field(default_factory=list, repr=False)
    skipped: list[dict[str, str]] = field(default_factory=list, repr=False)
    gaps: list[dict[str, str]] = field(default_factory=list, repr=False)
    comparisons: dict[str, "Validation"] = field(default_factory=dict, repr=False)

    @property
    def rms(self) -> dict[str, float]:
        """Metres, pooled over whole arcs."""
        return _rms(np.vstack([arc.errors for arc in self.arcs]))


@dataclass(frozen=True)
class Plan:
    hours: float
    fit_hours: float
    terms: tuple[str, ...]
    carry: bool
    block: str | None
    metadata: Metadata | None
    mass: float | None

    def check(self, orbits: PreciseOrbits) -> None:
        interval = orbits.interval
        fitted = min(
            require_positive("hours", self.hours), require_positive("fit hours", self.fit_hours)
        )
        needed = 3 if self.carry else max(3, (len(self.terms) + 8) // 3)
        if 3600 * fitted < (needed - 1) * interval or 3600 * self.hours < 6 * interval:
            raise InputError(
                f"{orbits.source}: epochs are {interval:g} s apart, too few for this fit; raise "
                "--fit-hours and --hours"
            )
        if self.block is not None and self.metadata is None:
            raise InputError("--block needs --metadata, the IGS satellite metadata file (SINEX)")
        if self.metadata is not None and orbits.times[0] > self.metadata.newest + 365 * DAY:
            warn(
                f"the metadata end in {iso(self.metadata.newest, 'TAI')[:4]}, long before these "
                "orbits, and a PRN may have passed to another satellite since; fetch a newer file"
            )

    def vehicle(self, usual: Vehicle, name: str, time: float) -> Vehicle | None:
        """`usual` with this satellite's mass and power; None if it is of another block."""
        known = self.metadata.identify(name, time) if self.metadata else None
        if self.block is not None and (known is None or not known.belongs_to(self.block)):
            return None
        craft, mass = usual.craft, self.mass or (known and known.mass) or usual.mass
        if (
            known
            and known.power is not None
            and (total := sum(t.power for t in craft.transmitters))
        ):
            scaled = (
                msgspec.structs.replace(t, power=t.power * known.power / total)
                for t in craft.transmitters
            )
            craft = msgspec.structs.replace(craft, transmitters=tuple(scaled))
        return replace(usual, craft=craft, mass=mass)


def _arc_starts(orbits: PreciseOrbits, span: float) -> Iterator[float]:
    """Arcs follow one another from the first epoch. Those that hold next to nothing are no arcs."""
    first = orbits.times[0]
    numbers, counts = np.unique((orbits.times - first + 1e-3) // span, return_counts=True)
    yield from first + span * numbers[counts > 1]


def _observed(
    orbits: PreciseOrbits, name: str, start: float, span: float, environment: ForceModel
) -> tuple[Array, Array, int]:
    """The arc's times and ICRF positions, and how many epochs it lacks."""
    within = (orbits.times > start - 1e-3) & (orbits.times < start + span - 1e-3)
    if (flagged := orbits.times[within & orbits.manoeuvres[:, orbits.column(name)]]).size:
        raise UnusableArcError("manoeuvre flagged in the file", float(flagged[0]))
    times, positions = orbits.inertial_positions(name, environment.system, within)
    expected = int(np.ceil(span / orbits.interval - 1e-6))
    if len(times) < max(_LEAST_COVERAGE * expected, 6):
        raise UnusableArcError(f"gap: only {len(times)} of {expected} epochs")
    return times, positions, max(expected - len(times), 0)


def _reported(parameters: Mapping[str, float]) -> dict[str, float]:
    return {name: parameter + (name in FACTORS) for name, parameter in parameters.items()}


def validate(
    usual: Vehicle,
    orbits: PreciseOrbits,
    names: Sequence[str],
    environment: ForceModel,
    plan: Plan,
    progress: Callable[[int, int], None],
) -> Validation:
    scale, span = orbits.time_scale, 3600 * plan.hours
    result = Validation(usual.craft.name, scale)
    starts = list(_arc_starts(orbits, span))
    work = [
        (name, start, vehicle)
        for name in names
        for start in starts
        if (vehicle := plan.vehicle(usual, name, start + orbits.interval)) is not None
    ]
    if not work:
        raise InputError(
            f"{orbits.source}: has no arc of a satellite of block {plan.block}; check the block's "
            "name against the metadata, such as IIR, IIR-M or IIF"
        )
    least_early = max(3, _LEAST_COVERAGE * min(3600 * plan.fit_hours, span) // orbits.interval)
    carried: dict[tuple[str, int], dict[str, float]] = {}
    for done, (name, start, vehicle) in enumerate(work):
        progress(done, len(work))
        label = {"satellite": name, "start": iso(start, scale, 0)}
        number = round((start - starts[0]) / span)
        try:
            times, positions, missing = _observed(orbits, name, start, span, environment)
            early, whole = times <= start + 3600 * plan.fit_hours + 1e-3, np.ones(len(times), bool)
            if early.sum() < least_early:
                raise UnusableArcError(f"gap: only {early.sum()} epochs in the hours to fit")
            dynamics = partial(environment.dynamics, vehicle)
            arc = linearised(dynamics, times, positions, plan.terms, whole if plan.carry else early)
            if plan.carry:
                carried[name, number + 1] = arc.fitted(whole)[1]
                if (name, number) not in carried:
                    raise UnusableArcError("no arc before it to carry estimates from")
        except UnusableArcError as error:
            when = "" if error.time is None else f" at {iso(error.time, scale, 0)}"
            result.skipped.append(label | {"reason": f"{error}{when}"})
            continue
        for term in arc.held:
            warn(f"'{term}' is not estimated: its force is switched off or absent on this orbit")
        errors, parameters = arc.fitted(early, carried.get((name, number)))
        hours = (times - start) / 3600
        result.arcs.append(
            Arc(name, label["start"], vehicle.mass, _reported(parameters), hours, errors)
        )
        if missing:
            result.gaps.append(label | {"reason": f"gap: {missing} epochs are missing"})
    progress(len(work), len(work))
    if not result.arcs:
        why = "; ".join(dict.fromkeys(entry["reason"] for entry in result.skipped[:6]))
        raise InputError(f"{orbits.source}: no arc can be judged ({why}); change --hours or --sat")
    return result
