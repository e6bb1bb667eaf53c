"""One term of the exchange over many Sun directions, sampled until it meets its target.

Each direction is estimated twice, with other random numbers. The product of the two differences from
any third value holds none of their noise on average, and so measures that value's true error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from forces.base.constants import Array
from forces.grid.exchange import exchange_wrench
from forces.grid.kriging import Kriging
from raytrace.exchange.exchange import Estimate, Target

_TRIAL_SUNS = 24
_TRIAL_POINTS = 12_000  # in all
_FEWEST_POINTS = 100
_FIRST_SUNS = 300
_MOST_SUNS = 12_000
# The first directions take no more of the budget: many noisy samples beat a few good ones.
_FIRST_SHARE = 0.06
# The samples are noisy. On the LRO example, 60 neighbours leave 6 % less error than 28 do, and a nugget
# that is chosen from the samples nearby leaves 10 % less than one for the whole sky.
_NEIGHBOURS = 50
_SAMPLES_FOR_A_NUGGET = 60
# New directions are the best of so many for each sample, judged by so many samples nearby.
_POOL_PER_SAMPLE = 5
_LOCAL_SAMPLES = 8
# Kriging averages about six samples, so one sample may have so much more noise than is aimed at.
_NOISE_OF_A_SAMPLE = 2.3
# The last serves a term that is nearly all noise, such as the heat that leaks from gaps.
_NUGGETS = (3e-4, 2.5e-3, 2e-2, 0.3)
# The least and the most by which a round multiplies the directions.
_GROWTH = (1.25, 1.8)
# A term that takes more than this share of its rays costs far more than the grid's own samples. Its
# variance may then pass its target in proportion, up to the second figure, and they make up for it.
_COSTLY = 0.3
_MOST_LEEWAY = 1.6
_WORTH_A_ROUND = 1.1  # less growth than this would not show in the error
_SECOND_LOOK_SHARE = 1 / 8  # of the whole work, at most


class Pair(NamedTuple):
    """Two independent estimates of the same exchange rows."""

    rows: Array  # their mean
    wrenches: Array  # (2, n, 6) in N and N·m
    rays: int

    def variance_of(self, found: Array) -> Array:
        """The mean squared errors (2,) of force and torque of wrenches `found`; it may fall below zero."""
        return np.asarray(self.products(found).mean(axis=0))

    def products(self, found: Array) -> Array:
        """Those squared errors (n, 2) in each direction."""
        first, second = found - self.wrenches
        return np.asarray((first * second).reshape(-1, 2, 3).sum(axis=2))

    @property
    def variance(self) -> Array:
        """That of `rows`."""
        return -self.variance_of(self.wrenches.mean(axis=0))


def traced_twice(term: Estimate, suns: Array, points: float, first_seed: int, flux: float) -> Pair:
    """Each of the two has half of the `points`."""
    seeds = 2 * first_seed + np.arange(2 * len(suns))
    rows, rays = term(np.repeat(suns, 2, axis=0), seeds, points / 2)
    wrenches = exchange_wrench(rows, flux).reshape(-1, 2, 6).swapaxes(0, 1)
    return Pair((rows[::2] + rows[1::2]) / 2, wrenches, rays)


def points_for(
    term: Estimate, suns: Array, count: int, target: Target, first_seed: int, flux: float
) -> float:
    """The points for each of `count` directions like `suns` that meet `target`, or use up its rays."""
    trial = np.resize(suns[:: len(suns) // _TRIAL_SUNS + 1], (_TRIAL_SUNS, 3))
    points = _TRIAL_POINTS / _TRIAL_SUNS
    while True:
        pair = traced_twice(term, trial, points, first_seed, flux)
        affordable = target.rays / max(pair.rays, 1) * _TRIAL_SUNS / count
        factor = min(target.excess(pair.variance), affordable)
        # Evenly spread points beat the square-root law, so a long way is worth a second look.
        second_look = _SECOND_LOOK_SHARE * factor * count / _TRIAL_SUNS
        if min(factor / 2, second_look) < 3:
            return max(points * factor, _FEWEST_POINTS)
        points *= min(factor / 2, second_look)


def _growth_needed(excess: float, spent: float) -> float:
    """By how much a term's directions must multiply, if it has `spent` that share of its rays.

    Its variance falls in proportion, and its leeway grows in proportion.
    """
    with_leeway = np.sqrt(excess * _COSTLY / max(spent, 1e-9))
    return float(np.clip(with_leeway, excess / _MOST_LEEWAY, excess))


class Level:
    """A term that is kriged between directions of its own.

    Each is predicted from its neighbours, and more are added where that fails worst. The error
    gathers along a few lines, such as where a wing sweeps past the bus.

    Attributes:
        variance: Of force and torque (2,), over all directions.
    """

    def __init__(
        self,
        term: Estimate,
        directions: Callable[[int], Array],
        embedded: Callable[[Array], Array],
        target: Target,
        first_seed: int,
        flux: float,
    ) -> None:
        """`directions` gives the first so many of an evenly spread sequence."""
        self._embedded = embedded
        self._target = target
        suns = directions(_FIRST_SUNS)
        each = target.part(_NOISE_OF_A_SAMPLE, _FIRST_SHARE)
        points = points_for(term, suns, len(suns), each, first_seed, flux)
        self._samples = traced_twice(term, suns, points, first_seed, flux)
        while True:
            self._kriging = Kriging(embedded(suns), _NEIGHBOURS)
            pool = directions((1 + _POOL_PER_SAMPLE) * len(suns))[len(suns) :]
            places = embedded(pool)
            distances, near = self._kriging.neighbours.nearest(places, _LOCAL_SAMPLES)
            missed = self._fit(np.bincount(near[:, 0], minlength=len(suns)) / len(pool))
            needed = _growth_needed(target.excess(self.variance), self._samples.rays / target.rays)
            affordable = min(target.rays / max(self._samples.rays, 1), _MOST_SUNS / len(suns))
            growth = min(float(np.clip(needed, *_GROWTH)), affordable)
            if needed <= 1 or growth < _WORTH_A_ROUND:
                return
            # An area's samples should go about as the root of its variance.
            score = np.sqrt(missed[near].mean(axis=1)) * distances[:, :3].mean(axis=1) ** 2
            score *= 0.5 + np.random.default_rng(len(suns)).random(len(pool))
            new = pool[np.argsort(-score, kind="stable")[: int((growth - 1) * len(suns))]]
            more = traced_twice(term, new, points, first_seed + len(suns), flux)
            suns = np.vstack([suns, new])
            self._samples = Pair(
                np.vstack([self._samples.rows, more.rows]),
                np.hstack([self._samples.wrenches, more.wrenches]),
                self._samples.rays + more.rays,
            )

    def _fit(self, shares: Array) -> Array:
        """Choose the smoothing round each sample, given each one's share of all directions.

        Returns how many times each sample's squared error is too large.
        """
        kriging = self._kriging
        wrenches = self._samples.wrenches.mean(axis=0)
        allowed = self._target.errors**2
        each = kriging.weights_for(kriging.points, _NUGGETS, leave_out=True)
        products = np.array([self._samples.products(near.of(wrenches)) for near in each])
        kept = np.array([(near.weights**2).sum(axis=1) for near in each])
        # A sample has no say in its own nugget, so its miss still measures the true error.
        others = kriging.neighbours.nearest(kriging.points, _SAMPLES_FOR_A_NUGGET + 1)[1][:, 1:]
        misses = (products / allowed).sum(axis=2)
        self._best: Array = np.argmin([own[others].sum(axis=1) for own in misses], axis=0)
        chosen = self._best, np.arange(len(shares))
        noise_kept = self._samples.variance * (shares @ kept[chosen])
        self.variance: Array = np.maximum(shares @ products[chosen], noise_kept)
        return np.asarray((np.maximum(products[chosen], noise_kept) / allowed).sum(axis=1))

    def rows(self, suns: Array) -> Array:
        places = self._embedded(suns)
        choice = self._best[self._kriging.neighbours.nearest(places, 1)[1][:, 0]]
        rows = np.empty((len(suns), self._samples.rows.shape[1]))
        for k in np.unique(choice):
            near = self._kriging.weights(places[choice == k], _NUGGETS[k])
            rows[choice == k] = near.of(self._samples.rows)
        return rows
