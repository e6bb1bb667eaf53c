"""Values between scattered Sun directions, by ordinary kriging on the nearest samples.

The covariance is Matérn's of order 3/2, (1 + r) exp(−r), and a nugget stands for the samples' own
noise (Rasmussen and Williams, Gaussian Processes for Machine Learning, section 4.2; second-hand).
Distances count the joints' angles too, so samples across a joint's jump are far apart.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.constants import Array
from forces.base.simd import LANES, advanced, doubles_of, load, multiply_add, pointer, store
from forces.base.threads import checked_threads, in_threads
from forces.grid.neighbours import Neighbours
from forces.spacecraft.joints import Joint, joint_angles

_NEIGHBOURS = 18
_POSE_WEIGHT = 0.25
# The bounds of one thread's piece of work. Fewer queries are not worth starting a thread.
_FEWEST_QUERIES = 200
_MOST_WEIGHTS = 30_000


def embedded(joints: Sequence[Joint], suns: Array) -> Array:
    """Unit Sun vectors (n, 3) as points whose distances count the pose as well."""
    angles = joint_angles(joints, suns)[:, [joint.angle is None for joint in joints]]
    return np.hstack([suns, _POSE_WEIGHT * np.cos(angles), _POSE_WEIGHT * np.sin(angles)])


@inlined
def _decay(distance: Any) -> Any:
    """exp(−distance), within 1e-14 up to a distance of 8. Unlike libm's, it can run in vector lanes."""
    x = distance * (-1 / 64)
    value = multiply_add(x, 1 / 362880, 1 / 40320)
    for factor in (1 / 5040, 1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        value = multiply_add(value, x, factor)
    for _ in range(6):
        value = value * value
    return value


@inlined
def _row(matrix: Any, row: int, count: int) -> Any:
    return advanced(matrix, LANES * count * row)


@helper
def _fill_covariances(places: Any, count: int, dimensions: int, covariances: Any) -> None:
    """Those below the diagonal, between the samples and then the query."""
    for i in range(count + 1):
        first = _row(places, i, dimensions)
        own = _row(covariances, i, count)
        for j in range(i):
            second = _row(places, j, dimensions)
            square = doubles_of(0.0)
            for k in range(dimensions):
                gap = load(first, LANES * k) - load(second, LANES * k)
                square = multiply_add(gap, gap, square)
            store(own, LANES * j, math.sqrt(square))
        for j in range(i):
            distance = load(own, LANES * j)
            store(own, LANES * j, (distance + 1.0) * _decay(distance))


@helper
def _factorise(covariances: Any, count: int, nugget: float, factor: Any) -> None:
    """Cholesky's factor, with reciprocals on its diagonal."""
    for j in range(count):
        above = _row(factor, j, count)
        pivot = doubles_of(0.0)
        # Two rows at a time hide the latency of the sums. The last may be taken twice.
        for i in range(j, count + 2, 2):
            other = min(i + 1, count + 1)
            first = _row(factor, i, count)
            second = _row(factor, other, count)
            first_sum = doubles_of(0.0)
            second_sum = first_sum
            for k in range(j):
                shared = load(above, LANES * k)
                first_sum = multiply_add(load(first, LANES * k), shared, first_sum)
                second_sum = multiply_add(load(second, LANES * k), shared, second_sum)
            rest = load(_row(covariances, i, count), LANES * j) - first_sum
            if i == j:
                pivot = 1.0 / math.sqrt(rest + nugget)
            store(first, LANES * j, pivot if i == j else rest * pivot)
            rest = load(_row(covariances, other, count), LANES * j) - second_sum
            store(second, LANES * j, rest * pivot)


@helper
def _substitute(factor: Any, count: int) -> Any:
    """Turn the query's row of the factor into the weights, and return it."""
    weights = _row(factor, count, count)
    ones = _row(factor, count + 1, count)
    simple = doubles_of(0.0)
    even = simple
    for at in range(0, LANES * count, LANES):
        simple = multiply_add(load(weights, at), load(ones, at), simple)
        even = multiply_add(load(ones, at), load(ones, at), even)
    lacking = (1.0 - simple) / even
    for at in range(0, LANES * count, LANES):
        store(weights, at, multiply_add(load(ones, at), lacking, load(weights, at)))
    for j in range(count - 1, -1, -1):
        row = _row(factor, j, count)
        weight = load(weights, LANES * j) * load(row, LANES * j)
        store(weights, LANES * j, weight)
        for at in range(0, LANES * j, LANES):
            store(weights, at, load(weights, at) - load(row, at) * weight)
    return weights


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
    dimensions = points.shape[1]
    for first in range(0, len(queries), LANES):
        lanes = min(LANES, len(queries) - first)
        for lane in range(lanes):
            for j in range(count + 1):
                point = points[index[first + lane, j]] if j < count else queries[first + lane]
                for k in range(dimensions):
                    places[j, k, lane] = point[k]
        _fill_covariances(pointer(places), count, dimensions, pointer(covariances))
        for n in range(len(nuggets)):
            _factorise(pointer(covariances), count, nuggets[n], pointer(factor))
            found = _substitute(pointer(factor), count)
            for lane in range(lanes):
                for j in range(count):
                    weights[first + lane, n, j] = found[LANES * j + lane]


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
        self.neighbours = Neighbours(points)
        self._count = neighbours

    def weights(self, queries: Array, nugget: float = 1e-9, leave_out: bool = False) -> Weights:
        """With `leave_out` the queries are samples, and each is predicted without itself."""
        return self.weights_for(queries, [nugget], leave_out)[0]

    def weights_for(
        self, queries: Array, nuggets: Sequence[float], leave_out: bool = False
    ) -> list[Weights]:
        """The `weights` for each of several nuggets, from one search for the neighbours."""
        count = min(self._count, len(self.points) - leave_out)
        queries = np.ascontiguousarray(queries)
        index = np.empty((len(queries), count), np.int32)
        weights = np.empty((len(queries), len(nuggets), count))
        share = max(len(queries) // checked_threads(None) + 1, _FEWEST_QUERIES)
        size = min(share, _MOST_WEIGHTS // (count * len(nuggets)))

        def solve(start: int) -> None:
            own = slice(start, start + size)
            index[own] = self.neighbours.nearest(queries[own], count + leave_out)[1][:, leave_out:]
            places = np.zeros((count + 1, self.points.shape[1], LANES))
            covariances = np.ones((count + 2, count, LANES))
            work = places, covariances, np.empty_like(covariances)
            given = queries[own], index[own], np.array(nuggets, float)
            _solve(self.points, *given, work, weights[own])

        in_threads(solve, range(0, len(queries), size))
        return [Weights(index, weights[:, n]) for n in range(len(nuggets))]
