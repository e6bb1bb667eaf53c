"""How the force changes with each figure of a model, one at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from forces.base.constants import Array
from forces.base.directions import rms_length
from forces.base.progress import Progress
from forces.surface.materials import Material
from forces.thermal.laws import THERMAL_LAWS
from raytrace.sweep.repainting import Repainter

# A part in the figure's own unit, plus a fraction of its value. Those of absorptivity, emissivity,
# resistance and flux are from Adhya's chapter 7.
UNCERTAINTIES = {
    "absorptivity": (0.03, 0.0), "specularity": (0.05, 0.0), "emissivity": (0.02, 0.0),
    "resistance": (0.0, 0.05), "flux": (0.7, 0.0), "mass": (0.0, 0.01),
    **{name: size for law in THERMAL_LAWS.values() for name, size in law.uncertainties.items()},
}  # fmt: skip
_FRACTIONS = ("absorptivity", "specularity", "emissivity", "effective_emissivity")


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


def _with_figure(material: Material, name: str, value: float) -> Material:
    return replace(material, figures=material.figures | {name: value})


def _figures(material: Material, radiates: bool) -> Iterator[_Figure]:
    absorbed, mirrored = material.absorptivity, material.specular / (1 - material.absorptivity or 1)
    yield _Figure("absorptivity", absorbed, lambda x: _with_optics(material, x, mirrored))
    yield _Figure("specularity", mirrored, partial(_with_optics, material, absorbed))
    if radiates:
        yield _Figure("emissivity", material.emissivity, partial(_with_emissivity, material))
    if material.core is not None:
        resistance = 1 / material.core.conductance
        yield _Figure("resistance", resistance, partial(_with_resistance, material))
    for name, value in material.figures.items():
        if value and name in UNCERTAINTIES:
            yield _Figure(name, value, partial(_with_figure, material, name))


def vary(
    repainter: Repainter, flux: float, uncertainties: dict[str, float], progress: Progress
) -> list[Sensitivity]:
    """Largest first."""
    scene = repainter.scene
    materials, mass = scene.model.materials, scene.model.mass

    def with_figure(index: int, figure: _Figure, value: float) -> Array:
        return repainter.forces(
            (*materials[:index], figure.changed(value), *materials[index + 1 :]), flux
        )

    nominal = repainter.forces(materials, flux)
    backs = {panel.back.name for panel in scene.surfaces.panels}
    cases: list[tuple[str | None, str, float, Callable[[float], Array]]] = [
        (None, "mass", mass, lambda value: nominal * mass / max(value, 1e-3 * mass)),
        (None, "flux", flux, partial(repainter.forces, materials)),
    ]
    for k in np.unique(scene.surfaces.sides.material):
        for figure in _figures(
            materials[k], materials[k].thermal != "none" or materials[k].name in backs
        ):
            cases.append((materials[k].name, *figure[:2], partial(with_figure, k, figure)))
    results = []
    for done, (material, name, value, forces_at) in enumerate(cases):
        progress("figures", done, len(cases))
        size = uncertainties.get(name) or UNCERTAINTIES[name][0] + UNCERTAINTIES[name][1] * value
        low, high = (
            max(value - size, 1e-3 * value),
            min(value + size, 1.0 if name in _FRACTIONS else np.inf),
        )
        change = rms_length(forces_at(high) - forces_at(low)) * size / (high - low)
        share = change / (rms_length(nominal) or 1.0)
        results.append(Sensitivity(name, material, value, size, change / mass, share))
    progress("figures", len(cases), len(cases))
    return sorted(results, key=lambda result: -result.change)
