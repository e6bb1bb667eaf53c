"""Propagates an orbit by waveform relaxation, a stretch at a time.

All forces but the central field are evaluated together, as arrays, along the last solution. The
integrator then steps through them, and this repeats until the orbit stops moving. Shadow edges on
the last solution become step edges, and steps in which the forces are rough are cut up.
"""

import numpy as np

from forces.base import limits
from forces.base.constants import DAY, Array
from forces.base.directions import length
from forces.base.errors import InputError
from forces.base.time import iso
from forces.orbit.dynamics import Dynamics
from forces.orbit.events import crossings, shadow_crossings
from forces.orbit.integrator import STAGES, TO_SERIES, Solution, integrate, plan_steps, stage_times

_STEPS_PER_STRETCH = 1200
_LONGEST_STEP = DAY / 4
_LONGEST_PLANETARY_STRETCH = 13 * 3600.0
_PASSES = 14
_SETTLED = 3e-5  # m that a further pass would move the orbit
_ROUGH = 5e-8  # m/s in a step's highest Legendre term
_SHORTEST_STEP = 1e-3
_ON_THE_GROUND = 0.05  # m


def with_events(edges: Array, events: Array) -> Array:
    """`edges` with the events inside added, and none left so near to another as to make a sliver."""
    events = events[(events > edges[0] + _SHORTEST_STEP) & (events < edges[-1] - _SHORTEST_STEP)]
    merged = np.sort(np.concatenate([edges, events]))
    return np.asarray(merged[np.append(True, np.diff(merged) > 1e-6)])


def rough_cuts(edges: Array, others: Array) -> Array:
    """Times that cut up each step in which the accelerations `others`, at its stages, are far from smooth."""
    sizes, values = np.diff(edges), others.reshape(-1, STAGES, 3)
    # Strong forces, such as drag in a descent, are held to a share of themselves.
    allowed = _ROUGH + 1e-4 * length(values).max(axis=1) * sizes * (
        length(values).max(axis=1) > 1e-4
    )
    rough = (length(TO_SERIES[-1] @ values) * sizes > allowed) & (sizes > 2.0)
    return np.asarray((edges[:-1][rough, None] + sizes[rough, None] * np.arange(1, 6) / 6).ravel())


def _landing(dynamics: Dynamics, solution: Solution) -> float | None:
    system, times = dynamics.system, np.union1d(solution.edges, stage_times(solution.edges))
    if length(solution.states[:, :3]).min() > 1.003 * system.body.radius:
        return None
    found = crossings(lambda t: system.height(t, solution.state(t)[:, :3])[:, None], times)[0]
    return float(found[0]) if len(found) else None


def planned_steps(
    dynamics: Dynamics, state: Array, start: float, end: float, longest: float | None, most: int
) -> Array:
    """Step edges that resolve the orbit and its gravity field, until `end` or for `most` steps."""
    gravity, floor = dynamics.gravity, 0.99 * dynamics.system.body.polar_radius
    share = min(1.0, 130 / max(gravity.degree, 1))
    return np.asarray(
        plan_steps(state, gravity.gm, start, end, share, longest or _LONGEST_STEP, most, floor)
    )


def _relax(dynamics: Dynamics, state: Array, edges: Array) -> Solution | None:
    """The orbit over `edges`, cut short at the ground; None if the passes do not settle."""
    system, field = dynamics.system, dynamics.gravity.harmonics
    floor = 0.999 * system.body.polar_radius
    times = stage_times(edges)
    guess = integrate(state, edges, field, system.rotation(times), np.zeros((len(times), 3)), floor)
    moved_before = 0.0
    for number in range(_PASSES):
        if (landing := _landing(dynamics, guess)) is not None and landing < edges[-1]:
            edges = np.append(edges[edges < landing - 1e-6], max(landing, edges[0] + 1e-6))
        if len(edges) < 2:
            return None
        steps, last = edges, guess
        if dynamics.vehicle.sunlight is not None and system.occulters:
            steps = with_events(edges, shadow_crossings(system, last.state, edges)[0])
        times = stage_times(steps)
        track = dynamics.track(times, last.state(times))
        others = sum(dynamics.perturbations(track).values(), np.zeros((len(times), 3)))
        guess = integrate(state, steps, field, track.rotation, others, floor)
        shift = guess.states - last.state(guess.edges)
        moved = float(length(shift[:, :3]).max())
        settled = _SETTLED + 1e-14 * float(length(state[:3]))
        # The density of air comes in single precision, which no pass can improve on.
        settled += (
            1e-7
            * float(length(others).max() > 1e-4)
            * length(others).max()
            * (edges[-1] - edges[0]) ** 2
        )
        if not np.isfinite(moved) or (number > 1 and moved > max(moved_before, 1e3 * settled)):
            return None
        cuts = rough_cuts(steps, others) if number < 6 else edges[:0]
        if not len(cuts) and moved * min(moved / (moved_before or 1e-300), 1.0) < settled:
            return guess if _landing(dynamics, guess) is None else _cut_at_ground(dynamics, guess)
        edges, moved_before = with_events(edges, cuts), moved
    return None


def _cut_at_ground(dynamics: Dynamics, solution: Solution) -> Solution:
    """The same polynomials, ending where they meet the ground."""
    end = _landing(dynamics, solution) or solution.edges[-1]
    count = max(int(np.searchsorted(solution.edges, end)), 1)
    start, size = solution.edges[count - 1], solution.edges[count] - solution.edges[count - 1]
    edges = np.append(solution.edges[:count], max(end, start + 1e-6))
    fractions = 2 * (stage_times(edges[-2:]) - start) / size - 1
    last = (
        np.polynomial.legendre.legvander(fractions, STAGES - 1)
        @ TO_SERIES
        @ solution.accelerations[count - 1]
    )
    states = np.vstack([solution.states[:count], solution.state(edges[-1:])])
    return Solution(
        edges, states, np.concatenate([solution.accelerations[: count - 1], last[None]])
    )


def propagate_orbit(
    dynamics: Dynamics,
    start: float,
    state: Array,
    end: float,
    longest_step: float | None = None,
) -> Solution:
    """The orbit from `state` at `start` until `end`, or until it meets the ground."""
    system = dynamics.system
    longest = np.inf if system.centre == "sun" else _LONGEST_PLANETARY_STRETCH
    reach = longest
    stretches: list[Solution] = []
    while start < end and system.height(np.array([start]), state[None, :3])[0] > _ON_THE_GROUND:
        stop = end if start + reach > end - 1.0 else start + reach
        edges = planned_steps(dynamics, state, start, stop, longest_step, _STEPS_PER_STRETCH)
        if not stretches and (end - start) / np.diff(edges).mean() > limits.ORBIT_STEPS:
            raise InputError(
                f"needs more than the limit of {limits.ORBIT_STEPS:,} steps; shorten `duration`, or "
                "raise any `max_step`"
            )
        stretch = _relax(dynamics, state, edges)
        if stretch is None:
            reach = (edges[-1] - start) / 3
            if reach < 1e-2:
                raise InputError(
                    f"the forces at {iso(start, 'TAI')} TAI are too strong to follow; check the "
                    "mass and the area, or end the orbit earlier"
                )
            continue
        stretches.append(stretch)
        start, state, reach = (
            float(stretch.edges[-1]),
            stretch.states[-1],
            min(1.3 * reach, longest),
        )
    if not stretches:
        raise InputError(f"the orbit starts inside {system.centre}; give metres from its centre")
    return Solution(
        np.concatenate([s.edges[:-1] for s in stretches] + [stretches[-1].edges[-1:]]),
        np.concatenate([s.states[:-1] for s in stretches] + [stretches[-1].states[-1:]]),
        np.concatenate([s.accelerations for s in stretches]),
    )
