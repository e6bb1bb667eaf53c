"""View factors and radiative couplings between the fronts and backs of a model's parts."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from forces.base.constants import LIGHT_SPEED, Array
from forces.base.errors import InputError, warn
from forces.base.threads import in_threads
from forces.surface.optics import INFRARED, SOLAR
from raytrace.exchange.enclosure import about_center_of_mass, emitters_of, plain_enclosure
from raytrace.exchange.paths import Emitters, Enclosure, Paths, follow
from raytrace.geometry.exposure import exposed_alone
from raytrace.geometry.scene import Scene

SPACE = "space"
_RAYS_IN_ALL = 8_000_000
_RAYS_PER_GROUP = (2_000, 1_000_000)
_PILOT_RAYS = 200
_USUAL_HITS = 3
_MOST_PARTS_WITH_ZEROS = 200

Factors = dict[str, dict[str, float]]


@dataclass(frozen=True)
class ExchangeFactors:
    """Each table is [from][to], and "space" is among the targets.

    The two tables of couplings follow every mirror and diffuse reflection. They name a part's back
    as "name (back)", and leave zeros out.
    """

    view_factors: Factors = field(repr=False)  # from front sides, to the part that is met first
    back_view_factors: Factors = field(repr=False)
    solar: Factors = field(repr=False)  # where sunlight that leaves diffusely is absorbed; shares
    infrared: Factors = field(repr=False)  # m², as a network's `radiative`
    areas: dict[str, float] = field(repr=False)  # m² of one side
    standard_error: float  # of a view factor, at most
    coupling_error: float  # of a coupling, as a share of all that leaves its surface, at most
    rays: int  # from each side of each part
    seed: int


class Absorption(NamedTuple):
    fractions: Any  # sparse (groups, groups + 1): where what leaves each group ends; last is space
    recoil: Array  # (groups, 6) per watt, on top of a free emitter's
    rays: Array  # per group


def part_names(scene: Scene) -> tuple[list[str], Array]:
    """The distinct names, and each facet's index among them."""
    names = {name: k for k, name in enumerate(dict.fromkeys(p.name for p in scene.model.parts))}
    if SPACE in names:
        raise InputError(f"{scene.model.source}: '{SPACE}' is what no part stops; rename that part")
    return list(names), np.array([names[p.name] for p in scene.model.parts])[scene.model.part_of]


def back_sides(scene: Scene) -> Array:
    """Per side. A sheet's front follows its winding, and a solid's is its outside."""
    model = scene.model
    flipped = np.zeros(len(scene.area), bool)
    front, back = exposed_alone(scene, np.arange(scene.traced)).T
    flipped[: scene.traced] = back & ~front
    inward = np.bincount(model.part_of, flipped) == np.bincount(model.part_of)
    for index in np.intersect1d(np.nonzero(inward)[0], model.part_of):
        name = model.parts[index].name
        warn(f"part '{name}' is closed and wound inward throughout, so its front is the inside")
    flipped &= ~inward[model.part_of]
    return np.column_stack([flipped, ~flipped]).ravel()


def checked_rays(rays: int | None, groups: int, seed: int) -> int:
    if not 0 <= seed < 2**63:
        raise InputError(f"the seed is {seed}; give a whole number of zero or more")
    if rays is None:
        return int(np.clip(_RAYS_IN_ALL // groups, *_RAYS_PER_GROUP))
    if not 100 <= rays <= 1e10 / groups:
        raise InputError(f"rays is {rays}; give 100 to {1e10 // groups:.0f} for this model")
    return rays


def absorption(
    scene: Scene,
    poses: Array,
    enclosure: Enclosure,
    weight: Array,
    band: int,
    rays: int,
    seed: int,
    tilt: float = -1.0,
) -> Absorption:
    """Rays leave the sides of each of `enclosure.group` in proportion to `weight`."""
    groups = int(enclosure.group.max()) + 1
    sources = emitters_of(enclosure.group, weight, np.full(groups, rays))
    pilot = sources._replace(rays=np.full(groups, _PILOT_RAYS))
    sending = np.bincount(enclosure.group, weight) > 0

    def run(own: Emitters, group: int) -> Paths:
        return follow(scene.bvh, poses, enclosure, own, group, [band], seed, tilt)[0]

    def one(group: int) -> tuple[Any, Array]:
        if not sending[group]:
            return sparse.csr_array((1, groups + 1)), np.zeros(6)
        # Inside a bright closed shell paths are long, and fewer of them tell as much.
        hits = run(pilot, group)[2] / _PILOT_RAYS
        sources.rays[group] = max(rays * _USUAL_HITS // max(hits, _USUAL_HITS), min(rays, 2000))
        gain, absorbed, _ = run(sources, group)
        return sparse.csr_array(absorbed[None] / sources.rays[group]), gain

    rows, gains = zip(*in_threads(one, range(groups)), strict=True)
    recoil = about_center_of_mass(scene, np.array(gains) / LIGHT_SPEED)
    return Absorption(sparse.vstack(rows, "csr"), recoil, sources.rays)


def emitting_areas(scene: Scene) -> Array:
    """Emissivity times area, per side."""
    emissivity = scene.coefficients(INFRARED)[scene.surfaces.sides.material, 2]
    is_cell = np.arange(len(emissivity)) >= 2 * scene.traced
    return np.asarray(
        emissivity * np.repeat(scene.area, 2) * np.where(is_cell, scene.surfaces.exposed, 1)
    )


def couplings(found: Absorption, emitting: Array) -> Any:
    """Sparse (groups, groups + 1), m², made reciprocal: each way counts by its rays per m²."""
    density = found.rays / np.maximum(emitting, 1e-300)
    counts = sparse.diags_array(found.rays * 1.0) @ found.fractions[:, :-1]
    both = (counts + counts.T).tocoo()
    both.data /= density[both.row] + density[both.col]
    return sparse.hstack([both, found.fractions[:, [-1]] * emitting[:, None]], "csr")


def _named(matrix: Any, rows: list[str], columns: list[str], zeros: bool = False) -> Factors:
    table = {name: dict.fromkeys(columns if zeros else (), 0.0) for name in rows}
    entries = matrix.tocoo()
    for row, column, value in zip(entries.row, entries.col, entries.data.tolist(), strict=True):
        if value:
            table[rows[row]][columns[column]] = value
    return table


def exchange_factors(scene: Scene, poses: Array, rays: int | None, seed: int) -> ExchangeFactors:
    names, part = part_names(scene)
    count = len(names)
    area = np.repeat(scene.area, 2)
    enclosure = plain_enclosure(scene, np.repeat(part, 2) + count * back_sides(scene))
    rays = checked_rays(rays, 2 * count, seed)
    black = enclosure._replace(
        coefficients=np.ascontiguousarray(0 * enclosure.coefficients + [0, 0, 1])
    )
    first = absorption(scene, poses, black, area, SOLAR, rays, seed).fractions
    by_part = sparse.hstack([first[:, :count] + first[:, count:-1], first[:, [-1]]], "csr")
    solar = absorption(scene, poses, enclosure, area, SOLAR, rays // 2, seed)
    emitting = emitting_areas(scene)
    heat = absorption(scene, poses, enclosure, emitting, INFRARED, rays // 2, seed)
    sides = names + [f"{name} (back)" for name in names]
    zeros = count <= _MOST_PARTS_WITH_ZEROS
    return ExchangeFactors(
        view_factors=_named(by_part[:count], names, [*names, SPACE], zeros),
        back_view_factors=_named(by_part[count:], names, [*names, SPACE], zeros),
        solar=_named(solar.fractions, sides, [*sides, SPACE]),
        infrared=_named(
            couplings(heat, np.bincount(enclosure.group, emitting)), sides, [*sides, SPACE]
        ),
        areas=dict(zip(names, np.bincount(part, scene.area).tolist(), strict=True)),
        standard_error=_standard_error(first, np.full(2 * count, rays)),
        coupling_error=max(_standard_error(*found[::2]) for found in (solar, heat)),
        rays=rays,
        seed=seed,
    )


def _standard_error(fractions: Any, rays: Array) -> float:
    """That of independent rays, which the evenly spread ones only improve on."""
    entries = fractions.tocoo()
    variance = entries.data * (1 - entries.data) / rays[entries.row]
    return float(np.sqrt(variance.max(initial=0.0)))
