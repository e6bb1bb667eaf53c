"""How bright and how warm a planet's ground is. All ground reflects and emits diffusely."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from forces.base.constants import STEFAN_BOLTZMANN, Array

GROUND_LAWS = ("zonal", "subsolar", "day-night", "uniform")


class Cells(NamedTuple):
    """Patches of ground (n, m) seen at n times, in the planet's own axes."""

    normal: Array  # (n, m, 3)
    sun_cosine: Array  # (n, m); zero at night
    sun: Array  # (n, 3) unit vectors
    flux: Array  # (n, 1) sunlight at the planet, W/m²
    time: Array | None


class Ground(Protocol):
    def radiate(self, cells: Cells) -> tuple[Array | float, Array]:
        """The albedo, and the emitted infrared in W/m²."""


@dataclass(frozen=True)
class GroundLaw:
    law: str
    albedo: float
    night_temperature: float = 100.0  # K

    def radiate(self, cells: Cells) -> tuple[Array | float, Array]:
        if self.law == "zonal":
            return _zonal_earth(cells)
        absorbed = (1 - self.albedo) * cells.flux
        night = STEFAN_BOLTZMANN * self.night_temperature**4
        if self.law == "subsolar":  # Friso: each spot emits what it absorbs
            return self.albedo, np.maximum(absorbed * cells.sun_cosine, night)
        if self.law == "day-night":  # Rievers, equation 32: the day side shares it evenly
            return self.albedo, np.where(cells.sun_cosine > 0, absorbed / 2, night)
        return self.albedo, np.broadcast_to(absorbed / 4, cells.sun_cosine.shape)


def _zonal_earth(cells: Cells) -> tuple[Array, Array]:
    """Albedo a = 0.34 + 0.10 w P₁ + 0.29 P₂, and emissivity e = 0.68 − 0.07 w P₁ − 0.18 P₂.

    Pn are Legendre polynomials of the sine of latitude, and w is the season, 1 in northern winter,
    here taken from the Sun's declination. The infrared is e times a quarter of the sunlight
    (Knocke, Ries and Tapley 1988; second-hand).
    """
    winter = np.clip(-cells.sun[:, 2:] / np.sin(np.radians(23.44)), -1, 1)
    first = cells.normal[..., 2]
    second = 1.5 * first**2 - 0.5
    albedo = 0.34 + 0.10 * winter * first + 0.29 * second
    return albedo, (0.68 - 0.07 * winter * first - 0.18 * second) * cells.flux / 4
