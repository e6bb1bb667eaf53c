"""Samples a grid as one term, or as two: direct light, and all that follows from its reflection.

Reflected light is a few per cent of the force and most of the tracing. As a term of its own it needs
fewer directions and wider pixels than direct light, as in multilevel Monte Carlo. A pilot sets each
term's pixel, and each is then sampled until its own probes are content.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forces.base.constants import SOLAR_CONSTANT, Array
from forces.base.directions import OBLIQUE
from forces.grid.exchange import as_exchange, exchange_wrench, with_exchange
from raytrace.engines.depth import Depth
from raytrace.sweep.jobs import Job, Outcome
from raytrace.sweep.sweep import Sweep
from raytrace.tables.accuracy import (
    AIM,
    FORCE,
    PIXEL_POWER,
    Probes,
    choose_pixel,
    first_pixel,
    grid_probes,
    mean_squares,
    pilot_directions,
    probe_directions,
    scaled_pixel,
    squares,
)
from raytrace.tables.creases import creases_of
from raytrace.tables.sampling import SAMPLES_PER_ERROR, Plan, Sampler, with_opposites

_PROBES = 420
_TWICE_EVERY = 6  # one probe in so many is traced on two lattices
# The reflected term has more noise to be measured. On five real meshes these find its error to 5 to 10 %.
_REFLECTED_PROBES = 300
_REFLECTED_TWICE_EVERY = 3
# A trace whose noise is above this share of the target would hide the samples' progress, and its
# pixel is made fine enough for the second share.
_TOO_NOISY = 0.85
_QUIET = 0.6
# With fewer facets a direction costs little more to trace than to krige. Two terms were then slower.
_FEWEST_FACETS = 2000
# A larger share of the force needs about as many directions as the direct light does.
_MOST_REFLECTED = 0.15
# The next figures gave the least tracing on the benchmark set. They are the noise of a direct trace
# over that of a whole one, the reflected term's share of the error, and the noise of one of its
# traces over that error.
_DIRECT_NOISE = 0.8
_REFLECTED_SHARE = 0.75
_REFLECTED_NOISE = 0.8
_LEAST_DIRECT_SHARE = 0.4
# Once both have samples, that share is chosen anew among these. On the benchmark set a reflected trace
# costs as much as five or six direct ones, and the error of their term falls as samples^(−1 / 2.4).
_SHARES = np.linspace(0.9, 0.4, 11)
_REFLECTED_COST = 5.5
_GROWTH_PER_CHOICE = 1.4
# Filling a node costs this share of a direct trace. Half the step divides the spacing's error by the
# second figure, as it does at a crease.
_NODE_COST = 0.018
_SPACING_GAIN = 2.8
_REFLECTED_PER_ERROR = 2.4
# The reflected term's pixel in the pilot and at most, in those of direct light.
_PILOT_PIXEL = 2.0
_WIDEST_PIXEL = 5.0
# The reflected term's probes join its samples once they have judged it. That makes the grid about a
# tenth better than its estimate, so the estimate may come closer to the tolerance.
_AIM_OF_TWO = 0.92
# This term is so rough that more neighbours do not help it. Its probes cover the sky evenly, so it starts
# with few samples: on six real meshes, 300 took 8 % more tracing for the same error, and 120 took 5 % more.
# Its samples lie so far apart that a choice among all the nodes would only take longer.
_REFLECTED = Plan(
    180, 6, (1e-5, 1e-4, 5e-4, 3e-3), may_halve_step=False, neighbours=18, choices_per_sample=10
)
# With more samples it takes the grid's closer nodes, or it would run out of them where its error lies.
# On a glossy Hubble that saves a third of the time.
_CROWDING_SAMPLES = 1400
# A plate or a box meets its tolerance with a thousand samples, which leave its slopes 0.9 % off. It is so
# cheap that it gets enough for 0.3 %.
_SIMPLE_FACETS = 24
_SIMPLE = Plan(4000)


class Budget(NamedTuple):
    """Errors are shares of the force and of the torque."""

    targets: Callable[[float], Array]  # for pixels and interpolation, given the aim
    pixel_errors: Array | None  # of one trace; None if the pixel is settled
    effort: float


def _two_jobs(sweep: Sweep, whole: Job, budget: Budget, aims: Array) -> tuple[Job, Job] | None:
    """Those of the two terms, with their pixels; None if one term serves better."""
    if sweep.scene.traced < _FEWEST_FACETS or not (whole.depth.reflections or sweep.exchange):
        return None
    stage = "choosing the pixel"
    direct = whole._replace(depth=Depth(0), zones=False)
    direct = direct._replace(pixel=choose_pixel(sweep, direct, _DIRECT_NOISE * aims, budget.effort))
    reflected = whole._replace(pixel=_PILOT_PIXEL * direct.pixel, onward=True)
    pilot = Probes.traced(sweep, reflected._replace(sources=whole.sources[::2]), stage)
    size = Probes.traced(sweep, direct, stage, len(whole.sources)).size
    if squares(pilot.wrenches).mean(axis=0)[FORCE] > _MOST_REFLECTED**2 * size[FORCE]:
        return None
    allowed = _REFLECTED_NOISE * _REFLECTED_SHARE * budget.targets(_AIM_OF_TWO)
    excess = max(float((np.sqrt(pilot.noise / size) / allowed).max()), 1e-9)
    wider = np.clip(_PILOT_PIXEL / excess ** (1 / PIXEL_POWER), 1.0, _WIDEST_PIXEL)
    return direct, reflected._replace(pixel=float(f"{wider * direct.pixel:.2g}"))


def _jobs(sweep: Sweep, whole: Job, budget: Budget) -> tuple[Job, Job | None]:
    if (aims := budget.pixel_errors) is None:
        return whole, None
    pixel = first_pixel(sweep.scene, budget.effort)
    pilot = whole._replace(sources=pilot_directions(None), pixel=pixel)
    if (two := _two_jobs(sweep, pilot, budget, aims)) is not None:
        return two
    return whole._replace(pixel=choose_pixel(sweep, pilot, aims, budget.effort)), None


class Terms:
    """The samplers of one grid.

    Attributes:
        targets: The errors that they aim at together.
        pixel: That of direct light.
        main: The sampler of direct light, or of all light.
    """

    def __init__(self, sweep: Sweep, whole: Job, bands: int, budget: Budget) -> None:
        self._scene = sweep.scene
        self._panels = sweep.scene.surfaces.panels
        job, reflected = _jobs(sweep, whole, budget)
        self.targets = budget.targets(AIM if reflected is None else _AIM_OF_TWO)
        in_pairs = reflected is not None and sweep.scene.bodies == 1
        suns, weights = grid_probes(_PROBES, creases_of(sweep.scene).fixed)
        if in_pairs:
            is_kept = suns @ OBLIQUE > 0
            suns = with_opposites(suns[is_kept])
            weights = weights[is_kept].repeat(2)
        job = job._replace(sources=suns)
        probes = Probes.traced(sweep, job, every=_TWICE_EVERY, weights=weights)
        noise = float((probes.pixel_errors / self.targets).max())
        if budget.pixel_errors is not None and noise > _TOO_NOISY:
            pixel = scaled_pixel(sweep.scene, job.pixel, noise / _QUIET, budget.effort)
            if pixel < job.pixel:
                job = job._replace(pixel=pixel)
                probes = Probes.traced(sweep, job, every=_TWICE_EVERY, weights=weights)
        self.pixel = job.pixel
        plan = _SIMPLE if sweep.scene.traced <= _SIMPLE_FACETS else Plan(in_pairs=in_pairs)
        self.main = Sampler(sweep, job, bands, probes, budget.effort, plan)

        self._reflected = None
        if reflected is not None:
            reflected = reflected._replace(sources=probe_directions(_REFLECTED_PROBES))
            own = Probes.traced(sweep, reflected, every=_REFLECTED_TWICE_EVERY)
            own = replace(own, size=probes.size)
            self._reflected = Sampler(sweep, reflected, bands, own, budget.effort, _REFLECTED)

    @property
    def are_two(self) -> bool:
        return self._reflected is not None

    def _cheapest_share(self, reflected: Sampler) -> float:
        """The reflected term's share of the error with which the two terms need the least work.

        The step of the nodes is halved if that makes the work less.
        """
        total, spacing = self.main.excess(self.targets)
        reflected_excess = reflected.excess(self.targets).total / _SHARES
        onward = len(reflected.suns) * reflected_excess.clip(1) ** _REFLECTED_PER_ERROR

        def costs(of_spacing: float) -> Array:
            """No sample mends the error that is due to the spacing of the nodes."""
            room = np.maximum(1 - _SHARES**2 - of_spacing**2, 1e-9)
            excess = np.sqrt(max(total**2 - spacing**2, 0.0) / room)
            direct = len(self.main.suns) * excess.clip(1) ** SAMPLES_PER_ERROR
            return np.asarray(direct + _REFLECTED_COST * onward)

        now = costs(spacing)
        halved = costs(spacing / _SPACING_GAIN) + _NODE_COST * 8 * self.main.bands**2
        if halved.min() < now.min() and self.main.can_halve_step():
            self.main.halve_step()
            now = halved
        return float(_SHARES[np.argmin(now)])

    def _refine_reflected(self, reflected: Sampler) -> None:
        """Its share is chosen anew as it grows, since a narrow glint may yield to no number of samples."""
        while True:
            count = len(reflected.suns)
            share = self._cheapest_share(reflected)
            while count > _CROWDING_SAMPLES and reflected.bands < self.main.bands:
                reflected.halve_step()
            reached = reflected.refine(share * self.targets, _GROWTH_PER_CHOICE * count)
            if reached or len(reflected.suns) == count:
                return

    def refine(self) -> bool:
        """Add samples until the errors are within the targets; false if that fails."""
        targets = self.targets
        if self._reflected is not None:
            self._refine_reflected(self._reflected)
            left = targets**2 - self._reflected.variance() / self.main.probes.size
            targets = np.sqrt(np.maximum(left, (_LEAST_DIRECT_SHARE * targets) ** 2))
        return self.main.refine(targets)

    def count_unsteady_cells(self) -> bool:
        """As Sampler.count_unsteady_cells, for all terms."""
        if self._reflected is not None:
            self._reflected.count_unsteady_cells()
        return self.main.count_unsteady_cells()

    def summed(self) -> tuple[Outcome, Probes]:
        """The whole response at the main sampler's directions, and the probes to test it with."""
        samples = self.main.samples
        probes = self.main.probes
        if self._reflected is None:
            return samples, probes
        own, on_probes, again = (
            as_exchange(traced.rows, traced.patches, self._panels, SOLAR_CONSTANT)
            for traced in (self._reflected.samples, *self._reflected.probes.outcomes)
        )
        is_twice = self._reflected.probes.is_twice
        on_probes[is_twice] = (on_probes[is_twice] + again) / 2
        near = self._reflected.weights_with_probes(np.vstack([self.main.suns, probes.suns]))
        kriged = near.of(np.vstack([own, on_probes]))
        added, at_probes = np.split(kriged, [len(self.main.suns)])
        summed = with_exchange(samples.rows, samples.patches, added, self._panels, SOLAR_CONSTANT)
        wrenches = probes.wrenches + exchange_wrench(at_probes, SOLAR_CONSTANT)
        size = mean_squares(wrenches, self._scene, probes.own_noise, probes.weights)
        probes = replace(probes, wrenches=wrenches, size=size, unseen=self._reflected.variance())
        return Outcome(*summed, samples.engine), probes
