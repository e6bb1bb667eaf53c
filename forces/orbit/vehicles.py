"""What is flown: a grid or series, a cannonball, or a bare point mass."""

from dataclasses import dataclass

import numpy as np

from forces.base.constants import LIGHT_SPEED, Array
from forces.base.errors import InputError
from forces.grid.planet_response import AREA, PANELS, PUSH
from forces.grid.table import ForceTable
from forces.orbit.track import Attitude, Vehicle
from forces.spacecraft.properties import SpacecraftProperties


@dataclass(frozen=True)
class Cannonball:
    """Pushed straight away from any light by `reflectivity` (C_R) · `area` · flux / c."""

    area: float
    reflectivity: float

    def sunlight(self, suns: Array, flux: Array) -> tuple[Array, Array]:
        push = -self.reflectivity * self.area / LIGHT_SPEED * flux[:, None] * suns
        return push, np.zeros_like(push)

    def respond(self, suns: Array, sources: Array, flux: Array) -> Array:
        columns = np.zeros((len(sources), 2, PANELS))
        beams = flux.swapaxes(1, 2) @ sources
        columns[..., PUSH : PUSH + 3] = -self.reflectivity * self.area / LIGHT_SPEED * beams
        columns[..., AREA] = self.area * flux.sum(axis=1)
        return columns


def require_attitude(craft: SpacecraftProperties, law: str | None, cure: str) -> str:
    if not (law or craft.attitude):
        raise InputError(f"{craft.name} has no attitude law of its own; {cure}")
    return law or craft.attitude or ""


def table_vehicle(
    table: ForceTable, mass: float | None, attitude: Attitude, drag_coefficient: float
) -> Vehicle:
    mass = mass or table.mass
    return Vehicle(
        table.craft,
        mass,
        attitude,
        table.sunlight,
        table.planet_response,
        drag_coefficient,
        table.panel_light,
    )
