"""Values between scattered Sun directions, by ordinary kriging on the nearest samples.

The covariance is Matérn's of order 3/2, (1 + r) exp(−r), and a nugget stands for the samples' own
noise (Rasmussen and Williams, Gaussian Processes for Machine Learning, section 4.2; second-hand).
Distances count the joints' angles too, so samples across a joint's jump are far apart.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.constants import Array
from forces.base.directions import inner
from forces.base.simd import LANES, advanced, doubles_of, load, multiply_add, pointer, store
from forces.base.threads import checked_threads, in_threads
from forces.grid.neighbours import Neighbours
from forces.spacecraft.joints import Joint, joint_angles

_NEIGHBOURS = 18
_POSE_WEIGHT = 0.25
_FEWEST_COVARIANCES = 60_000  # fewer are not worth starting a thread
# A group of queries shares the samples round its middle. One that lies farther from there than this
# share of the farthest sample's distance gets its own.
_GROUP = 4
_OFF_CENTRE = 0.3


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
def _fill_covariances(
    places: Any, count: int, points: int, dimensions: int, covariances: Any
) -> None:
    """Those below the diagonal, of all `points` with the first `count`, which are the samples."""
    for i in range(points):
        first = _row(places, i, dimensions)
        own = _row(covariances, i, count)
        for j in range(min(i, count)):
            second = _row(places, j, dimensions)
            square = doubles_of(0.0)
            for k in range(dimensions):
                gap = load(first, LANES * k) - load(second, LANES * k)
                square = multiply_add(gap, gap, square)
            store(own, LANES * j, math.sqrt(square))
        for j in range(min(i, count)):
            distance = load(own, LANES * j)
            store(own, LANES * j, (distance + 1.0) * _decay(distance))


@helper
def _factorise(covariances: Any, count: int, rows: int, nugget: float, factor: Any) -> None:
    """Cholesky's factor, with reciprocals on its diagonal."""
    for j in range(count):
        above = _row(factor, j, count)
        pivot = doubles_of(0.0)
        # Two rows at a time hide the latency of the sums. The last may be taken twice.
        for i in range(j, rows, 2):
            other = min(i + 1, rows - 1)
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
def _substitute(factor: Any, count: int, weights: Any, ones: Any) -> None:
    """Turn a query's row of the factor into its `weights`."""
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


@in_place_kernel
def _solve(
    points: Array,
    queries: Array,
    index: Array,
    span: tuple[int, int],
    nuggets: Array,
    work: tuple[Array, Array, Array],
    weights: Array,
) -> None:
    """Fill `weights` (nuggets, groups, queries, samples), for a `span` of the groups of `queries`.

    The covariances among a group's samples are factorised. They and their factor have further rows: those
    with each query, and ones. The last axis of each array of `work` holds several groups side by side,
    for the processor's vector lanes. The covariances must start as ones.
    """
    places, covariances, factor = work
    count = index.shape[1]
    _, members, dimensions = queries.shape
    ones = _row(pointer(factor), count + members, count)
    for first in range(span[0], span[1], LANES):
        lanes = min(LANES, span[1] - first)
        for lane in range(lanes):
            for j in range(count + members):
                group = first + lane
                point = points[index[group, j]] if j < count else queries[group, j - count]
                for k in range(dimensions):
                    pointer(places)[LANES * (dimensions * j + k) + lane] = pointer(point)[k]
        _fill_covariances(pointer(places), count, count + members, dimensions, pointer(covariances))
        for n in range(len(nuggets)):
            _factorise(pointer(covariances), count, len(factor), nuggets[n], pointer(factor))
            for member in range(members):
                found = _row(pointer(factor), count + member, count)
                _substitute(pointer(factor), count, found, ones)
                for lane in range(lanes):
                    target = pointer(weights[n, first + lane, member])
                    for j in range(count):
                        target[j] = found[LANES * j + lane]


@in_place_kernel
def _blend(samples: Array, weights: Array, values: Array, result: Array) -> None:
    """`values` have at least LANES columns."""
    count = samples.shape[1]
    columns = values.shape[1]
    for n in range(len(samples)):
        chosen = advanced(pointer(samples), count * n)
        shares = advanced(pointer(weights), count * n)
        row = advanced(pointer(result), columns * n)
        for first in range(0, columns, LANES):
            at = min(first, columns - LANES)  # the last vector overlaps the one before
            total = doubles_of(0.0)
            for j in range(count):
                sample = load(pointer(values), columns * chosen[j] + at)
                total = multiply_add(sample, shares[j], total)
            store(row, at, total)


class Weights(NamedTuple):
    """For each query, some samples near it and their weights, which sum to 1."""

    samples: Array
    weights: Array

    @property
    def heaviest(self) -> Array:
        """The sample that counts most for each query."""
        return np.asarray(self.samples[np.arange(len(self.samples)), self.weights.argmax(axis=1)])

    def of(self, values: Array) -> Array:
        """The values (samples, columns) at the queries."""
        columns = values.shape[1]
        if columns < LANES:
            padded = np.hstack([values, np.zeros((len(values), LANES - columns))])
            return self.of(padded)[:, :columns].copy()
        result = np.empty((len(self.samples), columns))
        given = (np.ascontiguousarray(own, float) for own in (self.weights, values))
        _blend(np.ascontiguousarray(self.samples, np.int32), *given, result)
        return result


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
        index = self._nearest(queries, leave_out)[1]
        return [Weights(index, own) for own in self._solved(queries[:, None], index, nuggets)]

    def weights_in_groups(self, queries: Array, nugget: float) -> Weights:
        """As `weights`, and quicker where four queries in a row lie close together, as a table's nodes do."""
        groups = np.vstack([queries, *[queries[-1:]] * (-len(queries) % _GROUP)])
        groups = groups.reshape(-1, _GROUP, queries.shape[1])
        middles = np.einsum("gmk->gk", groups) / _GROUP
        distances, index = self._nearest(middles)
        (weights,) = self._solved(groups, index, [nugget])
        found = Weights(index.repeat(_GROUP, axis=0)[: len(queries)], weights[: len(queries)])
        offsets = groups - middles[:, None]
        is_far = inner(offsets, offsets) > (_OFF_CENTRE * distances[:, -1:]) ** 2
        far = np.nonzero(is_far.ravel()[: len(queries)])[0]
        if len(far):
            found.samples[far], found.weights[far] = self.weights(queries[far], nugget)
        return found

    def _nearest(self, queries: Array, leave_out: bool = False) -> tuple[Array, Array]:
        count = min(self._count + leave_out, len(self.points))
        distances, index = self.neighbours.nearest(queries, count)
        return distances, np.ascontiguousarray(index[:, leave_out:])

    def _solved(self, groups: Array, index: Array, nuggets: Sequence[float]) -> Array:
        """The weights (nuggets, queries, samples) for `groups` of queries, each with a row of `index`."""
        count = index.shape[1]
        members = groups.shape[1]
        groups = np.ascontiguousarray(groups)
        weights = np.empty((len(nuggets), len(groups), members, count))
        size = max(len(groups) // checked_threads(None) + 1, _FEWEST_COVARIANCES // count**2)

        def solve(start: int) -> None:
            places = np.zeros((count + members, self.points.shape[1], LANES))
            covariances = np.ones((count + members + 1, count, LANES))
            work = places, covariances, np.empty_like(covariances)
            span = start, min(start + size, len(groups))
            _solve(self.points, groups, index, span, np.array(nuggets, float), work, weights)

        in_threads(solve, range(0, len(groups), size))
        return weights.reshape(len(nuggets), -1, count)
