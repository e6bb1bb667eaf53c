"""Least squares of a flown orbit against observed positions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from forces.base.constants import Array
from forces.base.directions import length, rotated, rtn_axes
from forces.formats.trajectories import Tabulated
from forces.orbit.accelerations.attraction import point_mass_pull
from forces.orbit.accelerations.empirical import FACTORS, term_acceleration
from forces.orbit.dynamics import Dynamics
from forces.orbit.integrator import Solution, integrate, stage_times
from forces.orbit.propagator import propagate_orbit

_STATE_NUDGES = np.repeat([0.1, 1e-4], 3)
# The partials are good to 1e-3 or better, so a correction this small (m) needs no further flight.
_LINEAR = 1.0
_FLIGHTS = 8
_SMALLEST_MANOEUVRE = 5e-4  # m/s


class UnusableArcError(Exception):
    """The arc cannot be judged. The message says why, and `time` when, if that is known."""

    def __init__(self, reason: str, time: float | None = None) -> None:
        super().__init__(reason)
        self.time = time


@dataclass(frozen=True, eq=False)
class LinearArc:
    """An orbit so near the observed one that every fit is one linear step away."""

    parameters: dict[str, float]
    residuals: Array  # (n, 3) flown less observed: radial, cross-track, along-track
    partials: Array  # (n, 3, 6 + terms), by the state and then by each amount
    held: tuple[str, ...]  # terms whose force is absent on this arc

    def correction(self, used: Array, given: Mapping[str, float] | None = None) -> Array:
        """The change of state and amounts that fits the `used` epochs; `given` ones are imposed."""
        change = np.zeros(6 + len(self.parameters))
        free = np.array(
            [True] * 6 + [given is None and n not in self.held for n in self.parameters]
        )
        if given is not None:
            change[6:] = [
                given.get(name, parameter) - parameter
                for name, parameter in self.parameters.items()
            ]
        design = self.partials[used][..., free].reshape(-1, free.sum())
        scales = np.linalg.norm(design, axis=0) + 1e-300
        wanted = -(self.residuals + self.partials @ change)[used].ravel()
        change[free] = np.linalg.lstsq(design / scales, wanted, rcond=1e-9)[0] / scales
        return change

    def fitted(
        self, used: Array, given: Mapping[str, float] | None = None
    ) -> tuple[Array, dict[str, float]]:
        """The misses at all epochs and the amounts, after `correction`."""
        change = self.correction(used, given)
        parameters = {
            name: float(parameter + step)
            for (name, parameter), step in zip(self.parameters.items(), change[6:], strict=True)
            if name not in self.held
        }
        return self.residuals + self.partials @ change, parameters


def _partials(
    dynamics: Dynamics, orbit: Solution, times: Array, terms: tuple[str, ...]
) -> tuple[Array, tuple[str, ...]]:
    """By differences of orbits in a field of low degree, which is enough for derivatives."""
    stages, field = stage_times(orbit.edges), dynamics.gravity.truncated(4).harmonics
    track = dynamics.track(stages, orbit.state(stages), replay=True)
    parts = dynamics.perturbations(track, [f for term in terms for f in FACTORS.get(term, ())])
    still = np.zeros((len(stages), 3))

    def positions(nudge: Array | float, push: Array) -> Array:
        propagated = integrate(orbit.states[0] + nudge, orbit.edges, field, track.rotation, push)
        return propagated.state(times)[:, :3]

    base, held = positions(0.0, still), []
    columns = [(positions(n, still) - base) / n.sum() for n in np.diag(_STATE_NUDGES)]
    for term in terms:
        push = term_acceleration(term, track, parts)
        strongest = float(length(push).max())
        held += [term] if strongest < 1e-14 else []
        size = 1e-8 / max(strongest, 1e-14)
        columns.append((positions(0.0, size * push) - base) / size)
    return np.stack(columns, axis=2), tuple(held)


def _require_no_manoeuvre(gm: float, times: Array, propagated: Array, observed: Array) -> None:
    """A burn is a kink in the misses that the difference in gravity does not explain."""
    steps = np.diff(times)[:, None]
    kinks = np.diff(np.diff(observed - propagated, axis=0) / steps, axis=0)
    pull = point_mass_pull(gm, -observed) - point_mass_pull(gm, -propagated)
    spans = (steps[1:] + steps[:-1]) / 2
    unexplained = length(kinks - spans * (pull[:-2] + 10 * pull[1:-1] + pull[2:]) / 12)
    # Across a gap, ordinary model errors add up to as much.
    unexplained *= np.minimum(np.median(spans) / spans[:, 0], 1.0)
    worst = int(unexplained.argmax())
    if unexplained[worst] > max(_SMALLEST_MANOEUVRE, 12 * np.median(unexplained)):
        reason = f"manoeuvre or bad position: a jump of about {unexplained[worst]:.2g} m/s"
        raise UnusableArcError(reason, float(times[worst + 1]))


def linearised(
    dynamics_with: Callable[[Mapping[str, float]], Dynamics],
    times: Array,
    observed: Array,
    terms: tuple[str, ...],
    used: Array,
) -> LinearArc:
    """Fly and correct until the orbit fits the `used` ones of the ICRF positions `observed`."""
    state = Tabulated([(times, observed)], "the arc", "TAI").state(times[:1])[0]
    parameters, orbit = dict.fromkeys(terms, 0.0), None
    for flight in range(_FLIGHTS):
        dynamics = dynamics_with(parameters)
        orbit = propagate_orbit(dynamics, times[0], state, times[-1], guess=orbit)
        if orbit.edges[-1] < times[-1]:
            raise UnusableArcError("the flown orbit meets the ground", float(orbit.edges[-1]))
        propagated = orbit.state(times)
        if flight == 0:
            _require_no_manoeuvre(dynamics.gravity.gm, times, propagated[:, :3], observed)
        partials, held = _partials(dynamics, orbit, times, terms)
        radial, along, normal = rtn_axes(propagated)
        axes = np.stack([radial, normal, along], axis=1)
        arc = LinearArc(
            parameters, rotated(axes, propagated[:, :3] - observed), axes @ partials, held
        )
        change = arc.correction(used)
        if length(arc.partials @ change).max() < _LINEAR:
            return arc
        state, parameters = state + change[:6], parameters | arc.fitted(used)[1]
    raise UnusableArcError("the fit does not converge; estimate less, or fit more hours")
