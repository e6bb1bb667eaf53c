"""One bounded least-squares problem over all arcs, with a Gaussian prior on each parameter.

Residuals of real orbits are far from independent, and two things allow for that. Their variance is
raised by (1 + ρ) / (1 − ρ), where ρ is their correlation from one epoch to the next. And each arc
gets small ECOM terms of its own, with a prior. For white noise both fall away. An arc whose RMS
passes 2.5 times the median is weighed down by the square of the excess.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from forces.base.constants import Array
from forces.estimation.arc_equations import PASSING_TERMS, ArcEquations
from forces.estimation.parameters import SATELLITE_TERMS, Parameter, linear_figures

_BAD = 2.5
_LEAST_NOISE = 3e-4  # m; SP3 files round to 1 mm
_ROUNDS, _STEPS = 8, 60
_OWN = len(PASSING_TERMS)


class Weighting(NamedTuple):
    weights: Array  # of the arcs, 0 to 1
    variance: float  # of a residual, raised for the correlation
    passing: float  # the factor on the priors of PASSING_TERMS, 0 to 1


class Solved(NamedTuple):
    values: Array
    covariance: Array
    pressed: Array  # against a bound
    weighting: Weighting
    cost: float  # χ² of the residuals and of the priors


class Adjustment:
    """The arcs' equations hold at the parameters' values `now`. The model's parameters come first."""

    def __init__(
        self, parameters: Sequence[Parameter], now: Array, arcs: Sequence[ArcEquations]
    ) -> None:
        self._parameters, self._arcs, self._now = parameters, arcs, now
        self._prior, self._sigma = np.array([(p.prior, p.uncertainty) for p in parameters]).T
        self._bounds = (np.array([p.bounds for p in parameters]).T - self._prior) / self._sigma
        self._figures, self._freedom = (
            linear_figures(parameters, now)[0],
            np.array([arc.freedom for arc in arcs]),
        )
        shared = [k for k, p in enumerate(parameters) if p.kind != "satellite"]
        own = {(p.owner, p.figure): k for k, p in enumerate(parameters) if p.kind == "satellite"}
        # For each arc, the parameter of each column. Past the last come a held term, and the residuals.
        self._places = [
            np.array(
                [*shared, *(own.get((a.key, t), len(now)) for t in SATELLITE_TERMS), len(now) + 1]
            )
            for a in arcs
        ]

    def _change(self, z: Array) -> tuple[Array, Array]:
        """δ of the arcs' equations, and its derivative, for z = (value − prior) / uncertainty."""
        figures, slopes = linear_figures(self._parameters, self._prior + self._sigma * z)
        return np.append(figures - self._figures, [0.0, 1.0]), np.vstack(
            [slopes * self._sigma, np.zeros((2, len(z)))]
        )

    def _eliminated(self, arc: ArcEquations, weighting: Weighting) -> tuple[Array, Array]:
        """The arc's factor without its own ECOM terms, and the matrix that gives those from δ."""
        priors = np.sqrt(weighting.variance) / (
            max(weighting.passing, 1e-6) * np.array(list(PASSING_TERMS.values()))
        )
        root: Any = np.linalg.qr(
            np.vstack([np.eye(_OWN, arc.root.shape[1]) * priors[:, None], arc.root]), mode="r"
        )
        return root[_OWN:, _OWN:], -np.linalg.solve(root[:_OWN, :_OWN], root[:_OWN, _OWN:])

    def _noise(self, found: Solved, passing: float) -> tuple[Array, float]:
        """Each arc's RMS, and the factor on the variance for the residuals' correlation."""
        change, squares = self._change((found.values - self._prior) / self._sigma)[0], []
        for arc, places in zip(self._arcs, self._places, strict=True):
            own = (
                self._eliminated(arc, found.weighting._replace(passing=passing))[1] @ change[places]
            )
            squares.append(
                [
                    np.sum((root @ np.append(own, change[places])) ** 2)
                    for root in (arc.root, arc.step_root)
                ]
            )
        plain, stepped = np.array(squares).T + 1e-30
        # Durbin and Watson's ratio is 2 (1 − ρ). No arc counts for less than six observations.
        factor = np.clip(
            4 / np.median(stepped / plain) - 1, 1.0, max(np.median(self._freedom) / 6, 1.0)
        )
        return np.maximum(np.sqrt(plain / self._freedom), _LEAST_NOISE), float(factor)

    def weighted(self, weighting: Weighting, start: Array, frozen: Array | None = None) -> Solved:
        """Gauss–Newton steps from the values `start`. The `frozen` parameters stay as they are there."""
        normal = np.zeros((len(start) + 2, len(start) + 2))
        for arc, places, weight in zip(self._arcs, self._places, weighting.weights, strict=True):
            root = self._eliminated(arc, weighting)[0]
            normal[np.ix_(places, places)] += weight / weighting.variance * root.T @ root

        def cost(z: Array) -> float:
            change = self._change(z)[0]
            return float(change @ normal @ change + z @ z)

        z, free = (
            (start - self._prior) / self._sigma,
            np.ones(len(start), bool) if frozen is None else ~frozen,
        )
        for _ in range(_STEPS):
            change, slopes = self._change(z)
            matrix, pull = (
                slopes.T @ normal @ slopes + np.eye(len(z)),
                -slopes.T @ normal @ change - z,
            )
            step = np.zeros(len(z))
            if free.any():
                lower, room = (
                    np.linalg.cholesky(matrix[np.ix_(free, free)]),
                    tuple((self._bounds - z)[:, free]),
                )
                step[free] = lsq_linear(
                    lower.T,
                    np.linalg.solve(lower, pull[free]),
                    room,
                    "bvls",
                    tol=1e-13,
                    max_iter=500,
                ).x
            while cost(z + step) > cost(z) and np.abs(step).max() > 1e-9:
                step /= 2
            z, gain = (z + step).clip(*self._bounds), cost(z) - cost(z + step)
            if gain < 1e-4:
                break
        covariance = np.linalg.inv(matrix)
        # Pressed: with the bound lifted, it would pass it by more than its formal error.
        pressed = (np.abs(self._bounds - z).min(axis=0) < 1e-3) & (
            np.abs(pull) * np.sqrt(covariance.diagonal()) > 1
        )
        return Solved(
            self._prior + self._sigma * z,
            covariance * np.outer(self._sigma, self._sigma),
            pressed,
            weighting,
            cost(z),
        )

    def robust(self) -> Solved:
        """The solution with the weighting that its own residuals call for."""
        found = self.weighted(Weighting(np.ones(len(self._arcs)), 0.1, 0.0), self._now)
        for _ in range(_ROUNDS):
            rms, factor = self._noise(found, 0.0)
            weights, passing = (
                np.minimum(_BAD * np.median(rms) / rms, 1.0) ** 2,
                float(np.clip(factor / 5 - 0.3, 0, 1)),
            )
            rms, factor = self._noise(found, passing)
            found = self.weighted(
                Weighting(weights, float(factor * np.median(rms) ** 2), passing), found.values
            )
        return found
