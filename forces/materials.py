"""What a surface does with light and heat."""

import msgspec

from forces.constants import STEFAN_BOLTZMANN, Array
from forces.optics import SOLAR


class Layer(msgspec.Struct, frozen=True):
    resistance: float  # m² K/W
    capacity: float  # J/(m² K)


class Core(msgspec.Struct, frozen=True):
    """What carries heat from a panel's front to its back."""

    conductance: float  # W/(m² K) at 273.15 K
    slope: float = 0.0  # W/(m² K²), with the mean of the two temperatures
    radiation: float = 0.0  # times σ (T_front⁴ − T_back⁴)
    layers: tuple[Layer, ...] = ()  # front first; none means no heat capacity


class Material(msgspec.Struct, frozen=True):
    name: str
    specular: float  # shares of the incident sunlight
    diffuse: float
    emissivity: float
    thermal: str = "none"
    back: int | None = None  # index of the other face's material
    effective_emissivity: float = 0.0
    interior_temperature: float = 0.0
    leak: float = 0.0  # W/m²
    temperature: float = 0.0
    power_draw: float = 0.0  # W/m²
    core: Core | None = None
    # Panels only: c0 + c1 T + c2 T², held constant outside the range (K).
    emissivity_law: tuple[float, float, float] | None = None
    emissivity_range: tuple[float, float] = (0.0, 1e9)
    infrared_specularity: float = 0.0

    @property
    def absorptivity(self) -> float:
        return max(0.0, 1.0 - self.specular - self.diffuse)

    def shares(self, band: int) -> tuple[float, float, float]:
        """Specular, diffuse and absorbed shares of the incident light in `band`."""
        if band == SOLAR:
            return self.specular, self.diffuse, self.absorptivity
        reflected, mirrored = 1.0 - self.emissivity, self.infrared_specularity
        return reflected * mirrored, reflected * (1.0 - mirrored), self.emissivity

    @property
    def reemitted(self) -> float:
        """Share of the absorbed power that a blanket sends out again; the rest goes inward."""
        if self.thermal != "mli":
            return 0.0
        return self.emissivity / (self.emissivity + self.effective_emissivity)

    @property
    def glow(self) -> float:
        """What a blanket or a radiator emits with no light on it, W/m²."""
        if self.thermal == "fixed":
            return self.emissivity * STEFAN_BOLTZMANN * self.temperature**4
        inside = self.effective_emissivity * STEFAN_BOLTZMANN * self.interior_temperature**4
        return self.reemitted * (inside + self.leak)

    def surface_temperature(self, absorbed: Array) -> Array:
        """Temperature (K) of a blanket or radiator that absorbs `absorbed` W/m² of true area."""
        emitted = self.glow + self.reemitted * absorbed
        return (emitted / (self.emissivity * STEFAN_BOLTZMANN)) ** 0.25
