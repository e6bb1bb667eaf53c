"""A radiator held at a given temperature."""

from forces.base.constants import STEFAN_BOLTZMANN
from forces.base.errors import InputError
from forces.surface.materials import Material
from forces.thermal.laws.law import Kelvin, ThermalLaw


class FixedTemperature(ThermalLaw):
    """It emits εσT⁴ in W/m² whatever it absorbs; Adhya's equation 3.19 gives the recoil."""

    temperature: Kelvin | None = None

    uncertainties = {"temperature": (5.0, 0.0)}

    def figures(self) -> dict[str, float]:
        if self.temperature is None:
            raise InputError('thermal = "fixed" needs a `temperature` in kelvin')
        return {"temperature": self.temperature}

    @staticmethod
    def unlit_emission(material: Material) -> float:
        return material.emissivity * STEFAN_BOLTZMANN * material.figures["temperature"] ** 4
