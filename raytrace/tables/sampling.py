"""Traces only some of a grid's nodes, adds more where they are needed, and fills in the rest.

Each sample is predicted from its neighbours, and new nodes go where that fails worst and the
samples are thinnest. Kriging fills in the other nodes, and averages the pixels' noise as it does.
"""

from typing import NamedTuple

import numpy as np

from forces.base.constants import Array
from forces.base.directions import OBLIQUE, circle, circle_angles, spiral
from forces.grid.jumps import unsteady_cells
from forces.grid.kriging import Kriging, Weights
from forces.grid.lookup import bilinear_weights, cells_of, distinct_nodes
from forces.grid.neighbours import Neighbours
from raytrace.engines.tracer import craft_of
from raytrace.sweep.jobs import Job, Outcome, joined
from raytrace.sweep.sweep import Sweep
from raytrace.tables.accuracy import Probes, squares
from raytrace.tables.creases import creases_of
from raytrace.tables.filling import filled

# The error falls as samples^(−1 / this) on the benchmark set, which tells how many are still needed.
SAMPLES_PER_ERROR = 1.6
# The least and the most that a round adds, as a share of the samples so far.
_GROWTH = (0.06, 0.7)
# Beyond this share of the nodes the best places are taken, and closer nodes serve better.
_CROWDED = 0.6
# Closer nodes cannot show while there are so many of them to each sample.
_NODES_PER_SAMPLE = 20
# Between samples the error grows as their distance to this power, as for Matérn's covariance.
_DISTANCE_POWER = 1.5
# The budget of work at the default tolerance: samples, and steps from pole to pole. A stricter
# tolerance has more of both. Patches are what fills the memory.
_MOST_SAMPLES = 16_000
_MOST_BANDS = 180
_MOST_BANDS_EVER = 720
_MOST_PATCHES = 2_000_000
KRIGED_NOISE = 0.2  # the least share of the pixels' variance that kriging was found to leave
# The best nodes come in clumps, one for each gap between the samples. A clump has about this share of
# the nodes per sample, and no fewer than the second figure.
_CLUMP_SHARE = 0.7
_SMALLEST_CLUMP = 12
# Near the poles the nodes crowd, and one within this share of a step from a sample adds nothing.
_TOO_CLOSE = 0.3
_APART = 0.95  # new samples keep this share of their gap from each other
# Closer nodes cannot help if one trace's noise is so many times the target. They are needed if the
# spacing alone takes the second share of it.
_TOO_NOISY = 1.5
_TOO_COARSE = 0.95


def first_nodes(bands: int, count: int, every: int = 1) -> Array:
    """Indices of `count` evenly spread nodes, and of nodes on the three planes of the body axes.

    Faces along those planes make kinks there, and yaw steering keeps the Sun on the XZ plane.
    """
    angles = circle_angles(2 * bands)
    rings = [
        circle(angles[::every]),
        *(np.roll(circle(angles[:: 2 * every]), k, axis=1) for k in (1, 2)),
    ]
    index, weights = bilinear_weights(np.vstack([spiral(count), *rings]), bands)
    return np.asarray(np.unique(index[np.arange(len(index)), weights.argmax(axis=1)]))


def with_opposites(suns: Array) -> Array:
    """Each direction, and then its opposite."""
    return np.stack([suns, -suns], axis=1).reshape(-1, 3)


class Plan(NamedTuple):
    """How one term of the response is sampled."""

    first_samples: int = 600
    ring_every: int = 1  # of the nodes on the planes of the body axes
    nuggets: tuple[float, ...] = (1e-9, 1e-7, 1e-6, 5e-6, 2e-5, 1e-4)
    in_pairs: bool = False  # of opposite directions, which one trace serves
    may_halve_step: bool = True
    # On six real meshes, 24 leave 6 % less error than 18 do, and 50 only another 4 %.
    neighbours: int = 24
    # New samples are chosen among at most so many nodes for each sample so far.
    choices_per_sample: float = np.inf


class Excess(NamedTuple):
    """Errors over their targets, for whichever of force and torque is worse off."""

    total: float  # of a look-up
    spacing: float  # the part that is due to the spacing of the nodes


class Sampler:
    """The samples of one grid so far. `job` gives their pixel and depth."""

    def __init__(
        self, sweep: Sweep, job: Job, bands: int, probes: Probes, effort: float, plan: Plan
    ) -> None:
        self._sweep = sweep
        self._job = job
        self.probes = probes
        self._effort = max(effort, 1.0)
        self._plan = plan
        self._nugget = plan.nuggets[0]
        self._embedded = creases_of(sweep.scene).embedded
        self._set_bands(bands)
        self.suns = self._nodes[first_nodes(bands, plan.first_samples, plan.ring_every)]
        if plan.in_pairs:
            self.suns = with_opposites(self.suns[self.suns @ OBLIQUE > 0])
        self._take(self._traced(self.suns))

    def _traced(self, suns: Array) -> Outcome:
        stage = "reflected light" if self._job.onward else "sunlight"
        return self._sweep.run(stage, [self._job._replace(sources=suns)])[0]

    def _set_bands(self, bands: int) -> None:
        self.bands = bands
        self._nodes = distinct_nodes(bands)[0]
        self._points = self._embedded(self._nodes)
        is_choice = self._nodes @ OBLIQUE > 0 if self._plan.in_pairs else slice(None)
        self._choices = self._nodes[is_choice]
        self._choice_points = self._points[is_choice]
        # Cells with jumps may get samples of their own, later.
        unsteady = unsteady_cells(self._sweep.scene.model.craft.joints, bands)
        self._count(~unsteady[cells_of(self.probes.suns, bands)])

    def _count(self, probes: Array) -> None:
        self._steady = probes
        self._variances_by_nugget: dict[float, tuple[Array, Array]] = {}
        self._corners = Weights(*bilinear_weights(self.probes.suns[probes], self.bands))

    def count_unsteady_cells(self) -> bool:
        """Let every probe count in the error, for a grid that keeps no jumps; false if all did."""
        before = self._steady
        self._count(np.ones_like(before))
        return not before.all()

    def _take(self, samples: Outcome) -> None:
        self.samples = samples
        self._wrenches = self._sweep.wrenches(samples)
        self._kriging = Kriging(self._embedded(self.suns), self._plan.neighbours)
        self._variances_by_nugget = {}
        each = self._kriging.weights_for(self._embedded(self.probes.suns), self._plan.nuggets)
        self._at_probes = [near.of(self._wrenches) for near in each]

    @property
    def _kriged_probes(self) -> Array:
        """The wrenches that the samples give at the probes that count."""
        return np.asarray(self._at_probes[self._plan.nuggets.index(self._nugget)][self._steady])

    def _variances(self) -> tuple[Array, Array]:
        """Those of a look-up's force and torque, and the parts that are due to the spacing of the nodes."""
        if self._nugget not in self._variances_by_nugget:
            index, weights = self._corners
            near = self._kriging.weights_in_groups(self._points[index.ravel()], self._nugget)
            found = np.einsum("nc,nck->nk", weights, near.of(self._wrenches).reshape(-1, 4, 6))
            total = self.probes.variance(found, self._steady).clip(0)
            spacing = self.probes.mean_square(found - self._kriged_probes, self._steady)
            self._variances_by_nugget[self._nugget] = total, spacing
        return self._variances_by_nugget[self._nugget]

    def _excess(self, allowed: Array) -> Excess:
        """`allowed` are the variances of force and torque that are aimed at."""
        return Excess(*(float(np.sqrt((own / allowed).max())) for own in self._variances()))

    def _choose_nugget(self, allowed: Array) -> float:
        """The smoothing that best predicts the probes, which are no samples."""
        errors = [(self.probes.variance(found) / allowed).sum() for found in self._at_probes]
        return self._plan.nuggets[int(np.argmin(errors))]

    def _add(self, count: int, allowed: Array) -> bool:
        """Trace up to `count` more nodes; false if the lattice has too few left that are worth it."""
        kriging = self._kriging
        others = kriging.weights(kriging.points, self._nugget, leave_out=True)
        missed = squares(others.of(self._wrenches) - self._wrenches)
        variance = (np.maximum(missed, self.probes.noise / 2) / allowed).sum(axis=1)
        if self._plan.in_pairs:
            variance = variance.reshape(-1, 2).mean(axis=1).repeat(2)
            count = count // 2
        every = int(len(self._choices) / (self._plan.choices_per_sample * len(self.suns))) + 1
        some = slice(len(self.suns) % every, None, every)
        points = self._choice_points[some]
        distances, near = kriging.neighbours.nearest(points, 4)
        gap = distances[:, 0]
        score = np.sqrt(variance.take(near.T).mean(axis=0)) * gap**_DISTANCE_POWER
        clump = max(_SMALLEST_CLUMP, int(_CLUMP_SHARE * len(self._nodes) / every / len(self.suns)))
        order = np.argsort(-score)[: clump * count]
        order = order[gap[order] > _TOO_CLOSE * np.pi / self.bands]
        apart = Neighbours(points[order]).thinned(_APART * gap[order], count)
        new = self._choices[some][order[apart]]
        if len(new):
            suns = with_opposites(new) if self._plan.in_pairs else new
            self.suns = np.vstack([self.suns, suns])
            self._take(joined([self.samples, self._traced(suns)]))
        return len(new) > count / 4

    def can_halve_step(self) -> bool:
        most_bands = min(_MOST_BANDS * self._effort, _MOST_BANDS_EVER)
        patches = 4 * len(self._nodes) * self.samples.patches.shape[1]
        fits = 2 * self.bands <= most_bands and patches <= _MOST_PATCHES * self._effort
        return self._plan.may_halve_step and fits

    def halve_step(self) -> None:
        self._set_bands(2 * self.bands)

    def excess(self, targets: Array) -> Excess:
        """That of the samples so far."""
        allowed = targets**2 * self.probes.size
        self._nugget = self._choose_nugget(allowed)
        return self._excess(allowed)

    def refine(self, targets: Array, most: float = np.inf) -> bool:
        """Add samples, up to `most`, and then nodes, until the errors are within `targets`.

        Returns false if that fails.
        """
        allowed = targets**2 * self.probes.size
        too_noisy = (self.probes.pixel_errors > _TOO_NOISY * targets).any()
        self._nugget = self._choose_nugget(allowed)
        while (excess := self._excess(allowed)).total > 1:
            growth = float(np.clip(excess.total**SAMPLES_PER_ERROR - 1, *_GROWTH))
            left = int(min(_MOST_SAMPLES * self._effort**SAMPLES_PER_ERROR, most)) - len(self.suns)
            count = min(int(growth * len(self.suns)), left)
            crowded = len(self.suns) + count > _CROWDED * len(self._nodes)
            coarse = excess.spacing > _TOO_COARSE and _NODES_PER_SAMPLE * len(self.suns) > len(
                self._nodes
            )
            can_halve = self.can_halve_step() and not too_noisy
            if can_halve and (crowded or coarse):
                self.halve_step()
            elif count < 0.5 * _GROWTH[0] * len(self.suns):
                return False
            elif not self._add(count, allowed):
                if not can_halve:
                    return False
                self.halve_step()
            self._nugget = self._choose_nugget(allowed)
        return True

    def variance(self) -> Array:
        """That of the kriged force and torque, as the probes see it."""
        found = self.probes.variance(self._kriged_probes, self._steady)
        return np.maximum(found, KRIGED_NOISE * self.probes.noise)

    def weights_with_probes(self, suns: Array) -> Weights:
        """Those of the samples and then of the probes, taken as samples too."""
        points = self._embedded(np.vstack([self.suns, self.probes.suns]))
        kriging = Kriging(points, self._plan.neighbours)
        return kriging.weights(self._embedded(suns), self._nugget)

    def at_nodes(self, samples: Outcome, bands: int) -> Outcome:
        """At every node of a table, row by row. `samples` are this one's own, with other terms added."""
        nodes, index = distinct_nodes(bands)
        points = self._points if bands == self.bands else self._embedded(nodes)

        def near(some: Array) -> Weights:
            return self._kriging.weights_in_groups(points.take(some, axis=0), self._nugget)

        return filled(craft_of(self._sweep.scene), samples, near, index.ravel())
