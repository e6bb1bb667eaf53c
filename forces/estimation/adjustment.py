"""One bounded least-squares problem over all arcs, with a Gaussian prior on each parameter.

Residuals of real orbits are far from independent. So their variance is raised by (1 + ρ) / (1 − ρ),
where ρ is their correlation from one epoch to the next; for white noise that changes nothing. An arc
whose RMS passes 2.5 times the median is weighed down by the square of the excess.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from forces.base.constants import Array
from forces.estimation.arc_equations import ArcEquations
from forces.estimation.parameters import SATELLITE_TERMS, Parameter

_BAD = 2.5
_LEAST_NOISE = 3e-4  # m; SP3 files round to 1 mm
_ROUNDS = 12


class Solved(NamedTuple):
    values: Array
    covariance: Array
    pressed: Array  # against a bound
    weights: Array  # of the arcs, 0 to 1
    rms: Array  # of each arc after the fit, m
    variance: float  # of a residual, raised for the correlation
    cost: float  # χ² of the residuals and of the priors


class Adjustment:
    """The arcs' equations hold at the parameters' values `now`. The model's parameters come first."""

    def __init__(
        self, parameters: Sequence[Parameter], now: Array, arcs: Sequence[ArcEquations]
    ) -> None:
        self._now, self._arcs = now, arcs
        self._prior, self._sigma = np.array([(p.prior, p.uncertainty) for p in parameters]).T
        self._bounds = (np.array([p.bounds for p in parameters]).T - self._prior) / self._sigma
        shared = [k for k, p in enumerate(parameters) if p.kind != "satellite"]
        own = {(p.owner, p.figure): k for k, p in enumerate(parameters) if p.kind == "satellite"}
        # For each arc, the parameter of each column; one past the last stands for a term that is held.
        self._places = [
            np.array([*shared, *(own.get((a.key, t), len(now)) for t in SATELLITE_TERMS)])
            for a in arcs
        ]

    def _squares(self, values: Array, root: str = "root") -> Array:
        change = np.append(values - self._now, 0.0)
        pairs = zip(self._arcs, self._places, strict=True)
        return np.array(
            [
                np.sum((getattr(arc, root) @ np.append(change[places], 1.0)) ** 2)
                for arc, places in pairs
            ]
        )

    def _normals(self, weights: Array) -> tuple[Array, Array]:
        """In z = (value − prior) / uncertainty, whose prior is the unit matrix."""
        size, sigma, start = (
            len(self._now),
            np.append(self._sigma, 0.0),
            np.append(self._prior - self._now, 0.0),
        )
        matrix, right = np.eye(size + 1), np.zeros(size + 1)
        for arc, places, weight in zip(self._arcs, self._places, weights, strict=True):
            design = arc.root[:, :-1] * sigma[places]
            matrix[np.ix_(places, places)] += weight * design.T @ design
            right[places] -= weight * design.T @ (arc.root @ np.append(start[places], 1.0))
        return matrix[:size, :size], right[:size]

    def weighted(self, weights: Array, variance: float, frozen: Array | None = None) -> Solved:
        """The solution for given weights. The `frozen` parameters stay as they are now."""
        matrix, right = self._normals(weights / variance)
        z, free = (
            (self._now - self._prior) / self._sigma,
            np.ones(len(right), bool) if frozen is None else ~frozen,
        )
        if free.any():
            lower = np.linalg.cholesky(matrix[np.ix_(free, free)])
            target = np.linalg.solve(lower, right[free] - matrix[np.ix_(free, ~free)] @ z[~free])
            z[free] = lsq_linear(
                lower.T, target, tuple(self._bounds[:, free]), "bvls", tol=1e-13, max_iter=1000
            ).x
        values, covariance = self._prior + self._sigma * z, np.linalg.inv(matrix)
        # Pressed: with the bound lifted, it would pass it by more than its formal error.
        pressed = (np.abs(self._bounds - z).min(axis=0) < 1e-6) & (
            np.abs(right - matrix @ z) * np.sqrt(covariance.diagonal()) > 1
        )
        squares, counts = self._squares(values), np.array([arc.freedom for arc in self._arcs])
        cost = float(weights @ squares / variance + z @ z)
        return Solved(
            values,
            covariance * np.outer(self._sigma, self._sigma),
            pressed,
            weights,
            np.sqrt(squares / counts),
            variance,
            cost,
        )

    def robust(self) -> Solved:
        """The solution with the weights and the variance that its own residuals call for."""
        found = self.weighted(np.ones(len(self._arcs)), 0.1)
        for _ in range(_ROUNDS):
            usual = max(float(np.median(found.rms)), _LEAST_NOISE)
            weights = np.minimum(_BAD * usual / np.maximum(found.rms, _LEAST_NOISE), 1.0) ** 2
            # Durbin and Watson's ratio d is 2 (1 − ρ). No arc counts for less than six observations.
            ratio = float(
                np.median(
                    self._squares(found.values, "step_root") / (self._squares(found.values) + 1e-30)
                )
            )
            factor = np.clip(
                4 / max(ratio, 1e-9) - 1,
                1.0,
                max(np.median([arc.freedom for arc in self._arcs]) / 6, 1.0),
            )
            found = self.weighted(weights, float(factor * usual**2))
        return found
