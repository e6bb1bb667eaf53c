"""Values between scattered Sun directions, by ordinary kriging on the nearest samples.

The covariance is Matérn's of order 3/2, (1 + r) exp(−r), and a nugget stands for the samples' own
noise (Rasmussen and Williams, Gaussian Processes for Machine Learning, section 4.2; second-hand).
Distances count the joints' angles too, so samples across a joint's jump are far apart.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.constants import Array
from forces.base.progress import in_threads
from forces.spacecraft.joints import Joint, joint_angles

_NEIGHBOURS = 18
_POSE_WEIGHT = 0.25
_AT_ONCE = 256
_LANES = 32


def embedded(joints: Sequence[Joint], suns: Array) -> Array:
    """Unit Sun vectors (n, 3) as points whose distances count the pose as well."""
    angles = joint_angles(joints, suns)[:, [joint.angle is None for joint in joints]]
    return np.hstack([suns, _POSE_WEIGHT * np.cos(angles), _POSE_WEIGHT * np.sin(angles)])


@inlined
def _decay(distance: float) -> float:
    """exp(−distance), within 1e-14 up to a distance of 8. Unlike libm's, it can run in vector lanes."""
    x = distance * (-1 / 64)
    tail = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880))))
    value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * tail))))
    for _ in range(6):
        value *= value
    return value


@inlined
def _add_square(squares: Array, a: Array, b: Array) -> None:
    for lane in range(_LANES):
        squares[lane] += (a[lane] - b[lane]) ** 2


@helper
def _fill_covariances(places: Array, covariances: Array) -> None:
    """Those below the diagonal, between `places` (samples + 1, dimensions, lanes)."""
    for i in range(len(places)):
        for j in range(i):
            own = covariances[i, j]
            for lane in range(_LANES):
                own[lane] = 0.0
            for k in range(places.shape[1]):
                _add_square(own, places[i, k], places[j, k])
            for lane in range(_LANES):
                distance = np.sqrt(own[lane])
                own[lane] = (1 + distance) * _decay(distance)


@inlined
def _subtract_products(rest: Array, a: Array, b: Array) -> None:
    for lane in range(_LANES):
        rest[lane] -= a[lane] * b[lane]


@helper
def _factorise(covariances: Array, nugget: float, factor: Array) -> None:
    """Cholesky's factor, with reciprocals on its diagonal."""
    count = factor.shape[1]
    for j in range(count):
        pivot = factor[j, j]
        for i in range(j, count + 2):
            rest = factor[i, j]
            given = covariances[i, j]
            for lane in range(_LANES):
                rest[lane] = given[lane]
            for k in range(j):
                _subtract_products(rest, factor[i, k], factor[j, k])
            if i == j:
                for lane in range(_LANES):
                    rest[lane] = 1 / np.sqrt(rest[lane] + nugget)
            else:
                for lane in range(_LANES):
                    rest[lane] *= pivot[lane]


@helper
def _substitute(factor: Array, weights: Array) -> None:
    """One query's weights from its factor, whose diagonal holds reciprocals."""
    count = len(weights)
    simple = 0.0
    even = 0.0
    for j in range(count):
        simple += factor[count, j] * factor[count + 1, j]
        even += factor[count + 1, j] ** 2
    for j in range(count - 1, -1, -1):
        rest = factor[count, j] + factor[count + 1, j] * (1 - simple) / even
        for k in range(j + 1, count):
            rest -= factor[k, j] * weights[k]
        weights[j] = rest * factor[j, j]


@in_place_kernel
def _solve(
    points: Array,
    queries: Array,
    index: Array,
    nuggets: Array,
    work: tuple[Array, Array, Array],
    weights: Array,
) -> None:
    """Fill `weights` (queries, nuggets, samples), by factorising the covariances among each query's samples.

    The covariances and their factor have two more rows: those with the query, and ones. The last axis
    of each array of `work` holds several queries side by side, for the processor's vector lanes. The
    covariances must start as ones.
    """
    places, covariances, factor = work
    count = index.shape[1]
    for first in range(0, len(queries), _LANES):
        for lane in range(_LANES):
            q = min(first + lane, len(queries) - 1)
            for k in range(points.shape[1]):
                places[count, k, lane] = queries[q, k]
                for j in range(count):
                    places[j, k, lane] = points[index[q, j], k]
        _fill_covariances(places, covariances)
        for n in range(len(nuggets)):
            _factorise(covariances, nuggets[n], factor)
            for q in range(first, min(first + _LANES, len(queries))):
                _substitute(factor[:, :, q - first], weights[q, n])


class Weights(NamedTuple):
    """For each query, its nearest samples (the nearest first) and their weights, which sum to 1."""

    samples: Array
    weights: Array

    def of(self, values: Array) -> Array:
        """The values (samples, columns) at the queries."""
        count, width = self.samples.shape
        starts = np.arange(count + 1, dtype=self.samples.dtype) * width
        parts = self.weights.ravel(), self.samples.ravel(), starts
        return np.asarray(scipy.sparse.csr_array(parts, (count, len(values))) @ values)


class Kriging:
    def __init__(self, points: Array, neighbours: int = _NEIGHBOURS) -> None:
        self.points = np.ascontiguousarray(points)
        self.tree = scipy.spatial.KDTree(points)
        self._neighbours = neighbours

    def weights(self, queries: Array, nugget: float = 1e-9, leave_out: bool = False) -> Weights:
        """With `leave_out` the queries are samples, and each is predicted without itself."""
        return self.weights_for(queries, [nugget], leave_out)[0]

    def weights_for(
        self, queries: Array, nuggets: Sequence[float], leave_out: bool = False
    ) -> list[Weights]:
        """The `weights` for each of several nuggets, from one search for the neighbours."""
        count = min(self._neighbours + leave_out, len(self.points))

        ranks = range(1 + leave_out, count + 1)
        index = np.empty((len(queries), len(ranks)), np.int32)
        weights = np.empty((len(queries), len(nuggets), len(ranks)))

        def solve(start: int) -> None:
            own = slice(start, start + _AT_ONCE)
            index[own] = self.tree.query(queries[own], ranks)[1]
            places = np.empty((len(ranks) + 1, self.points.shape[1], _LANES))
            covariances = np.ones((len(ranks) + 2, len(ranks), _LANES))
            work = places, covariances, np.empty_like(covariances)
            given = np.ascontiguousarray(queries[own]), index[own], np.array(nuggets, float)
            _solve(self.points, *given, work, weights[own])

        if len(queries) > _AT_ONCE:
            in_threads(solve, range(0, len(queries), _AT_ONCE))
        else:
            solve(0)
        return [Weights(index, weights[:, n]) for n in range(len(nuggets))]


def thinned(points: Array, spacing: Array | float, most: int | None = None) -> Array:
    """Indices of points, taken in order, each of which keeps later ones `spacing` away."""
    tree = scipy.spatial.KDTree(points)
    free = np.ones(len(points), bool)
    chosen = list[int]()
    for k, radius in enumerate(np.broadcast_to(spacing, len(points))):
        if free[k] and len(chosen) != most:
            chosen.append(k)
            free[tree.query_ball_point(points[k], radius)] = False
    return np.array(chosen, int)
