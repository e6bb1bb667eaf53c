"""What is known of a spacecraft without its geometry. A grid carries this along."""

import msgspec
import numpy as np

from forces.base.constants import Array
from forces.spacecraft.joints import Joint
from forces.surface.materials import Material


class Transmitter(msgspec.Struct, frozen=True):
    power: float  # W
    direction: tuple[float, float, float]  # of the beam, a unit vector in body axes


class Panel(msgspec.Struct, frozen=True):
    """All the panel area of one material on one body."""

    front: Material
    back: Material
    body: int
    area: float  # m² of one face
    normal: tuple[float, float, float]  # area-weighted mean front normal, rest pose
    open_back: bool  # false for a panel mounted on a wall, whose back pushes nothing


class SpacecraftProperties(msgspec.Struct, frozen=True):
    name: str
    mass: float
    center_of_mass: tuple[float, float, float] = (0.0, 0.0, 0.0)
    attitude: str | None = None
    joints: tuple[Joint, ...] = ()
    transmitters: tuple[Transmitter, ...] = ()
    panels: tuple[Panel, ...] = ()
    sun_axis: tuple[float, float, float] = (0.0, 0.0, 1.0)  # for the sun-pointing law

    def beamed_power(self) -> Array:
        """Σ power · direction over the transmitters, W in body axes."""
        return sum((t.power * np.array(t.direction) for t in self.transmitters), np.zeros(3))
