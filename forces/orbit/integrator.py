"""A six-stage Gauss–Legendre Runge–Kutta–Nyström method, of order twelve.

The central body's gravity is evaluated here. Every other force arrives as a table of values at the
stage times, which `relaxation` refines until the two agree.

The stages lie on the Gauss–Legendre nodes of each step. Their accelerations define a polynomial,
whose two integrals give the velocity and the position at any time: this is collocation (Hairer,
Lubich and Wanner, Geometric Numerical Integration, section II.1; second-hand). States are (x, y, z,
vx, vy, vz) in m and m/s, in ICRF axes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from forces.base.compiled import inlined, kernel
from forces.base.constants import Array
from forces.base.vectors import Vector, dot, plus, read, scaled, turned, turned_back, write
from forces.planets.gravity import Harmonics, harmonic_pull

STAGES = 6
_ROOTS = legendre.leggauss(STAGES)[0]
NODES = (_ROOTS + 1) / 2
# From values at the nodes to the Legendre series of the acceleration, and of its two integrals.
TO_SERIES = np.linalg.inv(legendre.legvander(_ROOTS, STAGES - 1))
_ONCE, _TWICE = (legendre.legint(TO_SERIES, m, lbnd=-1, scl=0.5) for m in (1, 2))
# A step is this share of the time in which the orbit turns a radian.
STEP_FRACTION = 0.04
_LEAPFROG_STEPS = 16  # to each planned step; the plan needs the radius to a per cent only
_STRETCHED_LAST_STEP = 1.001  # spares a sliver at the end
# The stages converge about a thousandfold a sweep, so the costly harmonics are needed in two only.
_SWEEPS = 7
_SWEEPS_WITH_HARMONICS = (2, 4)
_VARIATION_SWEEPS = 4  # the partials only steer a fit


def _weights(series: Array, share: Array) -> Array:
    return np.asarray(legendre.legvander(2 * share - 1, len(series) - 1) @ series)


_STAGE_WEIGHTS = _weights(_TWICE, NODES)
_END_WEIGHTS = np.vstack([_weights(series, np.ones(1)) for series in (_TWICE, _ONCE)])


def stage_times(edges: Array) -> Array:
    return np.asarray((edges[:-1, None] + np.diff(edges)[:, None] * NODES).ravel())


def step_weights(share: Array) -> tuple[Array, Array]:
    """What the stages' accelerations add to the position and the velocity, at shares of a unit step."""
    return _weights(_TWICE, share), _weights(_ONCE, share)


def stage_weights(size: float) -> Array:
    """(2, STAGES, STAGES): what the accelerations add to the stages' positions, and to their velocities."""
    return np.array([size**2 * _STAGE_WEIGHTS, size * _weights(_ONCE, NODES)])


def stage_states(state: Array, size: float, accelerations: Array) -> Array:
    """The states (STAGES, 6) in a step of `size` seconds from `state`."""
    bend, change = stage_weights(size) @ accelerations
    return np.hstack([state[:3] + size * NODES[:, None] * state[3:] + bend, state[3:] + change])


@dataclass(frozen=True, eq=False)
class Solution:
    edges: Array  # (steps + 1,) times
    states: Array  # (steps + 1, 6)
    accelerations: Array  # (steps, STAGES, 3)

    def state(self, time: Array) -> Array:
        """Position and velocity (n, 6) at any times within the span."""
        step = np.clip(np.searchsorted(self.edges, time, side="right") - 1, 0, len(self.edges) - 2)
        size = np.diff(self.edges)[step, None]
        elapsed = (time - self.edges[step])[:, None]
        share = (elapsed / size)[:, 0]
        start = self.states[step]
        once, twice = (
            np.einsum("ns,nsi->ni", _weights(series, share), self.accelerations[step])
            for series in (_ONCE, _TWICE)
        )
        position = start[:, :3] + elapsed * start[:, 3:] + size**2 * twice
        return np.hstack([position, start[:, 3:] + size * once])


@inlined
def _point_mass(gm: float, place: Vector) -> Vector:
    square = dot(place, place)
    return scaled(place, -gm / (square * np.sqrt(square)))


@kernel
def plan_steps(
    state: Array,
    gm: float,
    start: float,
    end: float,
    share: float,
    longest: float,
    most: int,
    floor: float,
) -> Array:
    """Step edges along a rough two-body orbit, until `end`, `most` steps, or a radius of `floor`."""
    edges = [start]
    place = read(state, 0)
    velocity = read(state, 3)
    while edges[-1] < end and len(edges) <= most and dot(place, place) > floor**2:
        radius = np.sqrt(dot(place, place))
        turning = radius / max(np.sqrt(gm / radius), np.sqrt(dot(velocity, velocity) / 2))
        size = min(share * STEP_FRACTION * turning, longest)
        leap = size / _LEAPFROG_STEPS
        for _ in range(_LEAPFROG_STEPS):
            place = plus(place, velocity, leap / 2)
            velocity = plus(velocity, _point_mass(gm, place), leap)
            place = plus(place, velocity, leap / 2)
        edges.append(end if edges[-1] + _STRETCHED_LAST_STEP * size > end else edges[-1] + size)
    return np.array(edges)


@kernel
def _integrate(
    state: Array, edges: Array, field: Harmonics, rotations: Array, others: Array, floor: float
) -> tuple[Array, Array]:
    steps = len(edges) - 1
    states = np.empty((steps + 1, 6))
    pulls = np.empty((steps, STAGES, 3))
    places = np.empty((STAGES, 3))
    small = np.zeros((STAGES, 3))
    lost = np.zeros(6)
    work = np.zeros((2, *field.factors.shape[1:]))
    # Assigning the row as a whole would compile numba's error messages, which takes two seconds.
    for k in range(6):
        states[0, k] = state[k]
    for step in range(steps):
        size = edges[step + 1] - edges[step]
        now = states[step]
        pull = pulls[step]
        for i in range(STAGES):
            write(pull[i], 0, _point_mass(field.gm, read(now, 0)))
        for sweep in range(_SWEEPS):
            for i in range(STAGES):
                bend = (0.0, 0.0, 0.0)
                for j in range(STAGES):
                    bend = plus(bend, read(pull[j], 0), _STAGE_WEIGHTS[i, j])
                moved = plus(scaled(read(now, 3), NODES[i] * size), bend, size * size)
                write(places[i], 0, plus(read(now, 0), moved, 1.0))
            for i in range(STAGES):
                place = read(places[i], 0)
                at = step * STAGES + i
                if sweep in _SWEEPS_WITH_HARMONICS:
                    uneven = harmonic_pull(field, turned(rotations[at], 0, place), work)
                    uneven = turned_back(rotations[at], 0, uneven)
                    write(small[i], 0, plus(uneven, read(others[at], 0), 1.0))
                write(pull[i], 0, plus(_point_mass(field.gm, place), read(small[i], 0), 1.0))
        for k in range(6):
            change = 0.0
            for j in range(STAGES):
                change += _END_WEIGHTS[k // 3, j] * pull[j, k % 3]
            # Compensated summation: rounding must not build up over a long cruise.
            change = size * (now[k + 3] + size * change if k < 3 else change) + lost[k]
            states[step + 1, k] = now[k] + change
            lost[k] = change - (states[step + 1, k] - now[k])
        if not dot(read(states[step + 1], 0), read(states[step + 1], 0)) > floor**2:
            return states[: step + 2], pulls[: step + 1]
    return states, pulls


def integrate(
    state: Array,
    edges: Array,
    field: Harmonics,
    rotations: Array,
    others: Array,
    floor: float = 0.0,
) -> Solution:
    """Step through `edges`, or until the radius falls below `floor`.

    `rotations` (to body-fixed axes) and `others` (m/s²) are given at `stage_times(edges)`.
    """
    matrices = np.ascontiguousarray(rotations).reshape(-1, 9)
    states, pulls = _integrate(
        np.array(state), edges, field, matrices, np.ascontiguousarray(others), floor
    )
    return Solution(edges[: len(states)], states, pulls)


@kernel
def _integrate_variations(
    edges: Array, gradients: Array, forcing: Array, steps: Array, elapsed: Array, weights: Array
) -> Array:
    columns = 6 + forcing.shape[2]
    wanted = 0
    result = np.empty((len(steps), 3, columns))
    pull = np.zeros((STAGES, 3, columns))
    place = np.zeros((3, columns))
    rate = np.zeros((3, columns))
    stage = np.empty((STAGES, 3, columns))
    for k in range(3):
        place[k, k] = rate[k, k + 3] = 1.0
    for step in range(len(edges) - 1):
        size = edges[step + 1] - edges[step]
        for _ in range(_VARIATION_SWEEPS):
            # The columns are innermost, so that they run on vector lanes.
            for i, k in np.ndindex(STAGES, 3):
                for c in range(columns):
                    bend = 0.0
                    for j in range(STAGES):
                        bend += _STAGE_WEIGHTS[i, j] * pull[j, k, c]
                    stage[i, k, c] = place[k, c] + size * (NODES[i] * rate[k, c] + size * bend)
            for i, k in np.ndindex(STAGES, 3):
                at = step * STAGES + i
                x, y, z = read(gradients[at, k], 0)
                for c in range(columns):
                    pull[i, k, c] = x * stage[i, 0, c] + y * stage[i, 1, c] + z * stage[i, 2, c]
                for c in range(columns - 6):
                    pull[i, k, c + 6] += forcing[at, k, c]
        while wanted < len(steps) and steps[wanted] == step:
            for k, c in np.ndindex(3, columns):
                result[wanted, k, c] = place[k, c] + elapsed[wanted] * rate[k, c]
                for j in range(STAGES):
                    result[wanted, k, c] += size * size * weights[wanted, j] * pull[j, k, c]
            wanted += 1
        for k, c in np.ndindex(3, columns):
            place[k, c] += size * rate[k, c]
            for j in range(STAGES):
                place[k, c] += size * size * _END_WEIGHTS[0, j] * pull[j, k, c]
                rate[k, c] += size * _END_WEIGHTS[1, j] * pull[j, k, c]
    return result


def integrate_variations(edges: Array, gradients: Array, forcing: Array, times: Array) -> Array:
    """The variational equations, δẍ = G δx + ∂a/∂p, by the same method (Montenbruck and Gill; second-hand).

    The gravity gradients G (n, 3, 3) and the `forcing` ∂a/∂p (n, 3, k) are given at `stage_times(edges)`.
    The result (times, 3, 6 + k) holds the position rows of the state transition matrix, and then of
    the sensitivity matrix, at the ascending `times`.
    """
    steps = np.clip(np.searchsorted(edges, times, side="right") - 1, 0, len(edges) - 2)
    elapsed = times - edges[steps]
    weights = _weights(_TWICE, elapsed / np.diff(edges)[steps])
    arrays = map(np.ascontiguousarray, (gradients, forcing, steps, elapsed, weights))
    return np.asarray(_integrate_variations(edges, *arrays))
