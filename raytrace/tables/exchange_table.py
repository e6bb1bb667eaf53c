"""The exchange for all the directions of a table, and its true error.

The terms are those of raytrace.exchange.exchange. Their sum is judged by fresh paths through the
whole spacecraft, which know nothing of cells, of single bodies or of kriging.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from forces.base.constants import SOLAR_CONSTANT, Array
from forces.base.directions import progressive
from forces.base.progress import Progress, silent
from forces.grid.table import EVERYTHING
from raytrace.engines.depth import Depth
from raytrace.engines.tracer import Tracer
from raytrace.exchange.exchange import (
    Estimate,
    OwnUnlit,
    Target,
    can_exchange,
    fresh_terms,
    own_sunlight,
)
from raytrace.exchange.gains import could_be_finer
from raytrace.exchange.on_device import follower_for
from raytrace.exchange.packets import BETWEEN_BODIES
from raytrace.exchange.shooter import Shooter
from raytrace.geometry.lattice import default_pixel
from raytrace.sweep.sweep import Sweep
from raytrace.tables.accuracy import EXCHANGE_MARGIN, PIXEL_POWER, effort_for, mean_squares, squares
from raytrace.tables.creases import creases_of
from raytrace.tables.levels import Level, Pair, points_for, traced_twice

# Each term's shares of the error that is aimed at, and of the rays. Errors add in squares.
_OWN_SUNLIGHT = (0.7, 0.35)
_OWN_UNLIT = (0.2, 0.03)
_BETWEEN_BODIES = ((0.9, 1.35), (0.3, 0.1))  # for sunlight, and for unlit emission
# If the bodies' exchange with each other takes more of the variance than this, then the cheaper
# term makes room for it.
_TIGHT = 0.85
_OWN_SUNLIGHT_IF_TIGHT = (0.4, 0.35)
_WHOLE = ((0.95, 0.85), (0.3, 0.15))
# With so few directions and so much noise in each, the judge still finds an error of the size aimed at,
# or of the size that the terms state if that is larger.
_JUDGED_SUNS = 32
_SECOND_TRIAL_SUNS = 128
_MATTERS = 0.6  # of the variance that is aimed at; less hardly adds to the samples of a grid
_BEYOND_SAMPLES = 100_000  # no level comes so far along the sequence of directions
_JUDGE = (1.6, 0.12)
# An exchange of so many times its own target is judged with the finest pixel. A weaker one has less
# noise from the pixels, and gets wider ones.
_STRONG = 200.0
_MOST_WIDER = 3.0
# The share of a grid's tolerance that the exchange aims at, and its budget at the default tolerance.
_OF_TOLERANCE = 0.5
_RAYS = 6e7
_SIZING_SUNS = 24
_TYPICAL_SUNS = 200
# Up to so many are cheaper to trace one by one than to krige.
_SOME_SUNS = 100
_SEEDS_PER_TERM = 1 << 20
_JUDGE_SEED = 4 * _SEEDS_PER_TERM
_LEAST_EFFORT = 0.25  # a looser tolerance does not widen the judge's pixel any further


def _sequence(suns: Array | None, count: int, first: int = 0) -> Array:
    """`count` directions, from the `first` on, of an even sequence: on the sphere, or among `suns`."""
    if suns is None:
        return progressive(count, first)
    golden = np.arange(first, first + count) * (np.sqrt(5) - 1) / 2 % 1
    return np.asarray(suns[(golden * len(suns)).astype(int)])


def _each_traced(term: Estimate, suns: Array, target: Target, first_seed: int, flux: float) -> Pair:
    points = points_for(term, suns, len(suns), target, first_seed, flux)
    return traced_twice(term, suns, points, first_seed, flux)


def fresh_exchange(
    sunlight: Shooter, suns: Array, target: Target, first_seed: int, unlit_error: float = np.inf
) -> Pair:
    """The whole exchange by fresh paths. `unlit_error` caps the error of the unlit force, in N."""
    lit, unlit = (target.part(*shares) for shares in _WHOLE)
    unlit = unlit._replace(errors=np.minimum(unlit.errors, [unlit_error, np.inf]))
    pairs = [
        _each_traced(term, suns, own, first_seed + k * _SEEDS_PER_TERM, sunlight.light.flux)
        for k, (term, own) in enumerate(
            zip(fresh_terms(sunlight, suns), (lit, unlit), strict=False)
        )
    ]
    return Pair._make(np.sum(own, axis=0) for own in zip(*pairs, strict=True))


class ExchangeTable:
    """The exchange for any of `suns`, or with none for any direction at all.

    Attributes:
        zones: What each body does to its own sunlight, for the engines to apply.
        variance: Of force and torque, in N² and (N·m)², as the terms themselves see it.
    """

    def __init__(
        self, sunlight: Shooter, target: Target, suns: Array | None, progress: Progress = silent
    ) -> None:
        progress("exchange", 0, 2)
        self.sunlight = sunlight
        self._target = target
        self._directions = partial(_sequence, suns)
        few = suns is not None and len(suns) <= _SOME_SUNS
        typical = self._directions(_TYPICAL_SUNS)
        self._parts: list[Callable[[Array], Array]] = []
        self.variance = np.zeros(2)
        jointed = len(sunlight.scene.corners) > 1
        for k, term in enumerate(fresh_terms(sunlight, typical, BETWEEN_BODIES) if jointed else []):
            share = target.part(*_BETWEEN_BODIES[k])
            self._add_between(term, share, k * _SEEDS_PER_TERM, suns if few else None)
        progress("exchange", 1, 2)

        is_tight = target.excess(self.variance) > _TIGHT
        own = target.part(*(_OWN_SUNLIGHT_IF_TIGHT if is_tight else _OWN_SUNLIGHT))
        self.zones, variance = own_sunlight(sunlight, typical, own)
        self.variance = self.variance + variance
        if (emission := sunlight.unlit()).amount.any():
            unlit = OwnUnlit(emission, typical, target.part(*_OWN_UNLIT))
            self._parts.append(unlit.rows)
            self.variance = self.variance + unlit.variance
        progress("exchange", 2, 2)

    def _add_between(self, term: Estimate, target: Target, seed: int, suns: Array | None) -> None:
        flux = self.sunlight.light.flux
        if suns is None:
            embedded = creases_of(self.sunlight.scene).embedded
            level = Level(term, self._directions, embedded, target, seed, flux)
            self._parts.append(level.rows)
            self.variance = self.variance + level.variance
        else:
            pair = _each_traced(term, suns, target, seed, flux)
            nearest = scipy.spatial.KDTree(suns)
            self._parts.append(lambda own: pair.rows[nearest.query(own)[1]])
            self.variance = self.variance + pair.variance

    def rows(self, suns: Array) -> Array | None:
        """The rows of forces.grid.exchange for all that the zones lack; None if they lack nothing."""
        return np.sum([part(suns) for part in self._parts], axis=0) if self._parts else None

    def _judged(self, count: int, look: int, tracer: Tracer, pixel: float, depth: Depth) -> Array:
        """The variances that fresh paths find in so many directions, or else the terms' own."""
        suns = self._directions(count, _BEYOND_SAMPLES * (1 + look))
        stated = max(self._target.excess(self.variance), 1.0) ** 0.5
        target = self._target.part(_JUDGE[0] * stated, _JUDGE[1] * count / _JUDGED_SUNS)
        seed = _JUDGE_SEED + 2 * look * _SEEDS_PER_TERM
        judge = fresh_exchange(self.sunlight, suns, target, seed)
        strength = self._target.excess(squares(judge.wrenches.mean(axis=0)).mean(axis=0)) ** 0.5
        wider = np.clip((_STRONG / max(strength, 1e-9)) ** (1 / PIXEL_POWER), 1.0, _MOST_WIDER)
        exchange = self.sunlight.light.flux, self.rows(suns), self.zones
        products = judge.products(tracer.gain_of_exchange(suns, wider * pixel, depth, *exchange))
        found = products.mean(axis=0)
        doubt = products.std(axis=0) / np.sqrt(count)
        # The terms know their noise better than the judge can. It overrules them if it sees more than
        # the margin for which a grid's samples leave room in any case.
        allowed = EXCHANGE_MARGIN**2 * self.variance + doubt
        return np.asarray(np.where(found > allowed, found, self.variance))

    def true_errors(self, tracer: Tracer, pixel: float, depth: Depth) -> Array:
        """RMS, in N and N·m, against fresh paths. `pixel` is fine enough for the strongest exchange."""
        variance = self._judged(_JUDGED_SUNS, 0, tracer, pixel, depth)
        # A verdict that matters is too costly to leave to chance, so it gets a longer trial.
        if self._target.excess(variance) > max(self._target.excess(self.variance), _MATTERS):
            variance = self._judged(_SECOND_TRIAL_SUNS, 1, tracer, pixel, depth)
        return np.asarray(np.sqrt(variance))


class Exchanged(NamedTuple):
    table: ExchangeTable | None
    errors: Array = np.zeros(2)  # RMS, in N and N·m
    shares: Array = np.zeros(2)  # those over the RMS force and torque


def exchanged(sweep: Sweep, tolerances: Array, depth: Depth, suns: Array | None) -> Exchanged:
    """The exchange for a table of the given `tolerances`, with its true errors."""
    scene = sweep.scene
    progress = sweep.progress
    if not can_exchange(scene):
        return Exchanged(None)
    pixel = default_pixel(scene)
    sizing = _sequence(suns, _SIZING_SUNS)
    tracer = sweep.local_tracer(scene)
    values = tracer.values(sizing, 4 * pixel, depth, SOLAR_CONSTANT, EVERYTHING)
    size = np.sqrt(mean_squares(values[:, :6] + values[:, 6:12], scene))
    # A GPU's last digits differ from run to run, and a resumed build must find the same exchange.
    size = np.array([float(f"{own:.3g}") for own in size])
    effort = effort_for(tolerances)
    if np.isfinite(tolerances[1]):
        # A balanced craft's torque is a small difference, so even a loose tolerance needs the usual budget.
        effort = max(effort, 1.0)
    target = Target(_OF_TOLERANCE * tolerances * size, _RAYS * effort**2)
    follower = follower_for(sweep.local_engine)
    sunlight = Shooter.of_sunlight(scene, depth.reflections, SOLAR_CONSTANT, follower)
    table = ExchangeTable(sunlight, target, suns, progress)
    judging_pixel = 2 * pixel / max(effort, _LEAST_EFFORT) ** (1 / PIXEL_POWER)
    errors = table.true_errors(tracer, judging_pixel, depth)
    # If the judge saw what the terms could not, then the cells were too few for this geometry.
    is_overruled = target.excess(errors**2) > 2 * max(target.excess(table.variance), 1.0)
    if is_overruled and could_be_finer(table.zones):
        table = ExchangeTable(sunlight, target.part(0.5, 1.0), suns, progress)
        errors = table.true_errors(tracer, judging_pixel, depth)
    return Exchanged(table, errors, errors / size)
