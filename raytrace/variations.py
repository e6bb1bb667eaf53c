"""How the force changes with each figure of a model, one at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from forces.constants import Array
from forces.directions import rms_length
from forces.materials import Material
from forces.table import TOTAL_FORCE
from raytrace.scene import Scene
from raytrace.sweep import Progress
from raytrace.tracer import Tracer

# Adhya's chapter 7, where it has a figure; then the same as shares of the value.
_UNCERTAINTIES = {
    "absorptivity": 0.03, "specularity": 0.05, "emissivity": 0.02, "effective_emissivity": 0.02,
    "interior_temperature": 25.0, "temperature": 5.0, "flux": 0.7,
}  # fmt: skip
_RELATIVE = {"resistance": 0.05, "power_draw": 0.1, "leak": 0.2, "mass": 0.01}
_SHARES = ("absorptivity", "specularity", "emissivity", "effective_emissivity")
FIGURES = (*_UNCERTAINTIES, *_RELATIVE)


@dataclass(frozen=True)
class Sensitivity:
    figure: str
    material: str | None  # None for mass and flux
    value: float
    uncertainty: float
    change: float  # RMS over the Sun directions of the acceleration's change for that much, m/s²
    share: float  # of the RMS acceleration


class _Figure(NamedTuple):
    name: str
    value: float
    changed: Callable[[float], Material]


def _with_optics(material: Material, absorptivity: float, specularity: float) -> Material:
    mirrored = (1 - absorptivity) * specularity
    return replace(material, specular=mirrored, diffuse=1 - absorptivity - mirrored)


def _with_emissivity(material: Material, value: float) -> Material:
    law, value = material.emissivity_law, max(value, 1e-6)
    shifted = law and (law[0] + value - material.emissivity, law[1], law[2])
    return replace(material, emissivity=value, emissivity_law=shifted)


def _with_resistance(material: Material, value: float) -> Material:
    assert material.core is not None
    factor = 1 / (value * material.core.conductance)
    return replace(
        material,
        core=replace(material.core, conductance=1 / value, slope=factor * material.core.slope),
    )


def _figures(material: Material, radiates: bool) -> Iterator[_Figure]:
    absorbed, mirrored = material.absorptivity, material.specular / (1 - material.absorptivity or 1)
    yield _Figure("absorptivity", absorbed, lambda x: _with_optics(material, x, mirrored))
    yield _Figure("specularity", mirrored, partial(_with_optics, material, absorbed))
    if radiates:
        yield _Figure("emissivity", material.emissivity, partial(_with_emissivity, material))
    if material.core is not None:
        resistance = 1 / material.core.conductance
        yield _Figure("resistance", resistance, partial(_with_resistance, material))
    for name in (
        "effective_emissivity",
        "interior_temperature",
        "leak",
        "temperature",
        "power_draw",
    ):
        if value := getattr(material, name):
            yield _Figure(name, value, partial(lambda key, x: replace(material, **{key: x}), name))


def vary(
    scene: Scene, suns: Array, flux: float, pixel: float, reflections: int,
    uncertainties: dict[str, float], progress: Progress,
) -> list[Sensitivity]:  # fmt: skip
    """Largest first. Every trace uses the same pixels, so their error cancels."""
    materials, mass = scene.model.materials, scene.model.mass

    def forces(own: Scene, at: float = flux) -> Array:
        return Tracer(own, "cpu").values(suns, pixel, reflections, at, TOTAL_FORCE)

    def with_figure(index: int, figure: _Figure, value: float) -> Array:
        changed = (*materials[:index], figure.changed(value), *materials[index + 1 :])
        return forces(scene.repainted(changed))

    nominal = forces(scene)
    backs = {m.back for m in materials if m.thermal == "panel"}
    cases: list[tuple[str | None, str, float, Callable[[float], Array]]] = [
        (None, "mass", mass, lambda value: nominal * mass / max(value, 1e-3 * mass)),
        (None, "flux", flux, partial(forces, scene)),
    ]
    for k in np.unique(scene.surfaces.sides.material):
        for figure in _figures(materials[k], materials[k].thermal != "none" or k in backs):
            cases.append((materials[k].name, *figure[:2], partial(with_figure, k, figure)))
    results = []
    for done, (material, name, value, forces_at) in enumerate(cases):
        progress("figures", done, len(cases))
        size = uncertainties.get(name) or _UNCERTAINTIES.get(name) or _RELATIVE[name] * value
        low, high = (
            max(value - size, 1e-3 * value),
            min(value + size, 1.0 if name in _SHARES else np.inf),
        )
        change = rms_length(forces_at(high) - forces_at(low)) * size / (high - low)
        share = change / (rms_length(nominal) or 1.0)
        results.append(Sensitivity(name, material, value, size, change / mass, share))
    progress("figures", len(cases), len(cases))
    return sorted(results, key=lambda result: -result.change)
