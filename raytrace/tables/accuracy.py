"""A table's own error, from directions that it never saw, and the pixel that meets a tolerance.

Errors are RMS differences at 1 au. They come in pairs, for the force and for the torque, and are
shares of the RMS force and of the RMS torque unless a unit is given.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forces.base.constants import Array
from forces.base.directions import from_angles, inner, spiral
from forces.base.errors import InputError
from forces.grid.table import ForceTable
from raytrace.geometry.lattice import checked_pixel, default_pixel, pixels_per_view
from raytrace.geometry.scene import Scene
from raytrace.sweep.jobs import Job, Outcome
from raytrace.sweep.sweep import Sweep

FORCE, TORQUE = range(2)
DEFAULT_TOLERANCE = 1e-3
# An estimate from some hundred probes is good to a tenth, so the aim lies below the tolerance.
AIM = 0.8
# On the LRO example, long runs of fresh paths find the exchange's error a tenth above its estimate.
EXCHANGE_MARGIN = 1.1
# These three are shares of the tolerance. An exchange that errs by more than the first leaves so little
# that the samples would need their whole budget.
_HOPELESS = 0.86
_LITTLE_LEFT = 0.6
_CLOSEST_AIM = 0.96
_BESIDE_HOPELESS = 0.45  # of the exchange's error; that adds a tenth to the total
# Mean share of the nodes' noise variance that is left after bilinear interpolation.
BILINEAR_NOISE = 4 / 9
# A pixel's error goes as its size to this power: an edge of n pixels miscounts about √n of them.
PIXEL_POWER = 1.5
_PIXEL_PROBES = 40
_TRUSTED_EXCESS = 2.5  # that power is trusted for no larger change of the error
# The first, the widest and the finest pixel that are tried, in default pixels at the default
# tolerance. The finest is part of the budget of work, and so is the most pixels in one direction.
_FIRST_PIXEL = 4.0
_WIDEST_PIXEL = 7.0
_FINEST_PIXEL = 0.6
_MOST_PIXELS = 1.5e7
# A torque below this, in force times size, is rounding.
_NO_TORQUE = 1e-9
# A looser tolerance widens the pixel, but no further than one that is so many times the default.
_LOOSEST = 8
# What is left of a torque that is all noise is known only to this share of that noise's variance.
_KNOWN_OF_NOISE = 0.03
_DIRECTIONS_FOR_A_SHARE = 20_000  # measure the cells with jumps, which are about 1 % of the sky
_DIRECTIONS_OF_A_HARD_BUILD = 10_000
# Further probes lie in rows on either side of some planes, midway between these angles. Each row has
# the given share of the even ones. Closer than the first row, a sheet may be thinner than a pixel, and
# its traces would have a noise that no node has.
_ROW_EDGES = np.radians([0.0, 0.2, 0.5, 1.0, 2.0])
_IN_A_ROW = 0.012
_ALONG_AN_AXIS = np.cos(np.radians(0.5))  # such a crease is served by the probes of that axis
_GOLDEN_SECTION = (np.sqrt(5) - 1) / 2


class Errors(NamedTuple):
    """As in forces.grid.contents.Provenance."""

    pixel_error: float
    interpolation_error: float
    exchange_error: float
    total_error: float
    torque_error: float
    absolute_torque_error: float
    worst_error: float


def probe_directions(count: int) -> Array:
    """Directions spread over the sphere, turned so as to share nothing with any grid."""
    return np.asarray(spiral(count) @ np.linalg.qr([[3, 1, 4], [1, 5, 9], [2, 6, 5]])[0])


class Spread(NamedTuple):
    """Unit vectors, and weights in proportion to the sky that each stands for."""

    suns: Array
    weights: Array


def grid_probes(count: int, creases: Array) -> Spread:
    """`count` probes over the sphere, and more beside the planes of the body axes and of the `creases`.

    Those are unit normals. A grid rounds off a crease that runs between its nodes. And where one boom
    shades another, mostly in a plane of the body axes, it smears a narrow dip over a step to either side.
    A few directions then hold most of its error, and evenly spread probes would find them only by luck.
    """
    in_a_row = max(round(_IN_A_ROW * count), 1)
    middles = (_ROW_EDGES[:-1] + _ROW_EDGES[1:]) / 2
    latitudes = np.repeat([middles, -middles], in_a_row)
    band = from_angles(latitudes, 2 * np.pi * _GOLDEN_SECTION * (np.arange(len(latitudes)) + 0.5))
    normals = np.vstack([np.eye(3), creases[np.abs(creases).max(axis=1) < _ALONG_AN_AXIS]])
    frames = (np.linalg.svd(normal[None])[2][::-1] for normal in normals)  # the normal comes last
    suns = np.vstack([probe_directions(count), *(band @ frame for frame in frames)])
    heights = np.sin(_ROW_EDGES)
    densities = np.append(2 * in_a_row / np.diff(heights), 0.0)
    rows = np.searchsorted(heights[1:], np.abs(suns @ normals.T))
    return Spread(suns, count / (count + densities[rows].sum(axis=1)))


def squares(wrenches: Array) -> Array:
    """The squared lengths (n, 2) of forces and of torques."""
    vectors = wrenches.reshape(-1, 2, 3)
    return inner(vectors, vectors)


def mean_squares(
    wrenches: Array, scene: Scene, noise: Array | float = 0.0, weights: Array | None = None
) -> Array:
    """Of force and torque (2,), without the variance `noise` that the wrenches hold, and above zero."""
    size = np.average(squares(wrenches), 0, weights)
    size = np.maximum(size - noise, np.maximum(_KNOWN_OF_NOISE * np.asarray(noise), 1e-300))
    size[TORQUE] = max(size[TORQUE], size[FORCE] * (_NO_TORQUE * scene.size) ** 2)
    return np.asarray(size)


@dataclass(frozen=True)
class Probes:
    """Directions traced to test a table, on lattices of their own. Variances are of force and torque."""

    suns: Array
    weights: Array  # as in a Spread
    outcomes: list[Outcome]  # of all, and of some on a second lattice
    is_twice: Array  # which those are
    wrenches: Array
    noise: Array  # the variances of one trace, from the probes that are traced on two lattices
    own_noise: Array  # those of `wrenches`
    size: Array  # the mean squares that errors are shares of
    # The variances of a term that was kriged for the probes as for the table, so that they cannot see it.
    unseen: Array | float = 0.0

    @classmethod
    def traced(
        cls,
        sweep: Sweep,
        job: Job,
        stage: str = "error estimate",
        every: int = 1,
        weights: Array | None = None,
    ) -> "Probes":
        """One in `every` is traced twice. Opposite directions in a row count as one."""
        weights = np.ones(len(job.sources)) if weights is None else weights
        is_twice = np.arange(len(job.sources)) // 2 % every == 0
        twice = job._replace(sources=job.sources[is_twice], variant=2)
        outcomes = sweep.run(stage, [job._replace(variant=1), twice])
        wrenches, second = map(sweep.wrenches, outcomes)
        noise = np.average(squares(wrenches[is_twice] - second), 0, weights[is_twice]) / 2
        wrenches[is_twice] = (wrenches[is_twice] + second) / 2
        own_noise = noise * (1 - np.average(is_twice, 0, weights) / 2)
        size = mean_squares(wrenches, sweep.scene, own_noise, weights)
        return cls(job.sources, weights, outcomes, is_twice, wrenches, noise, own_noise, size)

    @property
    def pixel_errors(self) -> Array:
        return np.asarray(np.sqrt(self.noise / self.size))

    def variance(self, found: Array, used: Array | slice = slice(None)) -> Array:
        """The mean squared errors of force and torque of wrenches `found` at the `used` probes."""
        return np.asarray(self.mean_square(found - self.wrenches[used], used) - self.own_noise)

    def mean_square(self, wrenches: Array, used: Array | slice) -> Array:
        """That (2,) over the sky of `wrenches` at the `used` probes."""
        weights = self.weights[used]
        return np.asarray(weights @ squares(wrenches) / weights.sum())


def _looked_up(table: ForceTable, suns: Array) -> Array:
    found = table.evaluate(suns)
    return np.hstack([found.force, found.torque])


def estimate_errors(
    table: ForceTable, probes: Probes, at_jumps: Probes | None, exchange: Array, noise_left: float
) -> Errors:
    """`exchange` holds the exchange's errors in N and N·m. `noise_left` is the least share of the
    pixels' variance that the table can hold. `at_jumps` are spread over the cells with jumps."""
    used = np.ones(len(probes.suns), bool)
    if table.jumps is not None:
        used = ~table.jumps.covers(probes.suns)
    found = _looked_up(table, probes.suns)
    variance = probes.variance(found[used], used) if used.any() else np.zeros(2)
    variance = variance.clip(0) + probes.unseen
    worst = squares(found - probes.wrenches)[:, FORCE].max()
    if table.jumps is not None and at_jumps is not None:
        found = _looked_up(table, at_jumps.suns)
        share = table.jumps.covers(spiral(_DIRECTIONS_FOR_A_SHARE)).mean()
        variance += share * (at_jumps.variance(found) - variance)
        worst = max(worst, squares(found - at_jumps.wrenches)[:, FORCE].max())

    noise = noise_left * probes.noise
    variance = np.maximum(variance, noise)
    total = np.sqrt(variance + exchange**2)
    force, torque = np.sqrt(probes.size)
    return Errors(
        pixel_error=float(probes.pixel_errors[FORCE]),
        interpolation_error=float(np.sqrt(variance[FORCE] - noise[FORCE]) / force),
        exchange_error=float(exchange[FORCE] / force),
        total_error=float(total[FORCE] / force),
        torque_error=float(total[TORQUE] / torque),
        absolute_torque_error=float(total[TORQUE]),
        worst_error=float(max(np.sqrt(worst + exchange[FORCE] ** 2), total[FORCE]) / force),
    )


def sampling_target(tolerance: float, exchange: float, aim: float) -> float:
    """The error that is left for pixels and interpolation, beside that of the exchange."""
    share = exchange / tolerance
    if share > _HOPELESS:  # more samples would not show
        return max(aim * tolerance, _BESIDE_HOPELESS * exchange)
    spent = min(EXCHANGE_MARGIN * share, _HOPELESS) ** 2
    # Where the exchange leaves little, the sum may come closer to the tolerance than `aim`.
    left = max(aim**2 - spent, min(_LITTLE_LEFT**2, _CLOSEST_AIM**2 - spent))
    return tolerance * float(np.sqrt(left))


def effort_for(tolerances: Array) -> float:
    """How many times stricter than the default the stricter of the tolerances is."""
    return float(DEFAULT_TOLERANCE / tolerances.min())


def _widening(effort: float) -> float:
    return float(np.clip(1 / effort, 1, _LOOSEST) ** (1 / PIXEL_POWER))


def scaled_pixel(scene: Scene, pixel: float, excess: float, effort: float) -> float:
    """The pixel whose error is `excess` times smaller than that of `pixel`, within the budget."""
    unit = default_pixel(scene) / effort ** (1 / PIXEL_POWER)
    widest = _WIDEST_PIXEL * default_pixel(scene) * _widening(effort)
    crowded = np.sqrt(pixels_per_view(scene, 1.0) / _MOST_PIXELS) * unit / default_pixel(scene)
    finest = min(max(_FINEST_PIXEL * unit, crowded), widest)
    wanted = pixel / max(excess, 1e-30) ** (1 / PIXEL_POWER)
    return float(f"{np.clip(wanted, finest, widest):.2g}")


def require_affordable(scene: Scene, tolerances: Array) -> None:
    """Refuse tolerances whose budget of work would take days."""
    finest = scaled_pixel(scene, 0.0, 1.0, effort_for(tolerances))
    try:
        checked_pixel(
            scene, finest, _DIRECTIONS_OF_A_HARD_BUILD * int(max(effort_for(tolerances), 1.0))
        )
    except InputError:
        raise InputError(
            f"a tolerance of {tolerances.min():g} needs pixels of about {finest:.1g} m, which would "
            "take days; raise it"
        ) from None


def pilot_directions(suns: Array | None) -> Array:
    """A few of `suns`, or of the whole sphere, from which to judge the pixels' noise."""
    if suns is None:
        return probe_directions(_PIXEL_PROBES)
    return suns[:: len(suns) // (_PIXEL_PROBES + 1) + 1]


def first_pixel(scene: Scene, effort: float) -> float:
    coarser = _widening(effort)
    return scaled_pixel(scene, _FIRST_PIXEL * coarser * default_pixel(scene), 1.0, effort)


def choose_pixel(sweep: Sweep, job: Job, aims: Array, effort: float) -> float:
    """A pixel whose errors in one trace are about `aims`. The search starts from that of `job`."""
    while sweep.scene.traced:
        errors = Probes.traced(sweep, job, "choosing the pixel").pixel_errors
        excess = float((errors / aims).max())
        pixel = scaled_pixel(sweep.scene, job.pixel, excess, effort)
        if excess <= _TRUSTED_EXCESS or pixel == job.pixel:
            return pixel
        job = job._replace(pixel=pixel)
    return job.pixel
