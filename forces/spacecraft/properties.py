"""What is known of a spacecraft without its geometry. A grid carries this along."""

from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from forces.base.constants import LIGHT_SPEED, Array
from forces.base.files.schema import NonNegative, Positive, Triple
from forces.base.time import parse_time
from forces.spacecraft.joints import Joint
from forces.surface.materials import Material
from forces.surface.optics import LAMBERT


class Transmitter(msgspec.Struct, frozen=True):
    power: float  # W
    direction: tuple[float, float, float]  # of the beam, a unit vector in body axes


class Radiator(msgspec.Struct, frozen=True):
    """A flat, diffuse emitter of a stated power, fixed to the bus. Its heat goes straight to space."""

    name: str
    power: float  # W
    normal: tuple[float, float, float]  # outward, a unit vector in body axes
    position: tuple[float, float, float]  # m
    uncertainty: float  # W

    @property
    def recoil_per_watt(self) -> Array:
        """N/W in body axes: −⅔ n / c."""
        return -LAMBERT / LIGHT_SPEED * np.array(self.normal)


class SatelliteTerms(msgspec.Struct, frozen=True):
    """How one vehicle differs from its model: a `[satellites.SVN]` table of a model file."""

    scale: Positive = 1.0  # on the force of sunlight and on the thermal recoil
    y_bias: float = 0.0  # m/s² along body +Y, also in shadow
    wing_lag: float = 0.0  # degrees by which the wings trail the Sun, whichever way they turn
    wing_offset: float = 0.0  # degrees, right-handed about the wings' axis
    mass: Positive | None = None  # kg; the one that `scale` goes with
    transmit_power: NonNegative | None = None  # W


TAILORED_DEGREE = 6
# Cosine (0) or sine (1), degree and order.
TAILORED_TERMS = [
    (kind, degree, order)
    for degree in range(2, TAILORED_DEGREE + 1)
    for order in range(degree + 1)
    for kind in range(1 + (order > 0))
]
_TAILORED = msgspec.Meta(min_length=len(TAILORED_TERMS), max_length=len(TAILORED_TERMS))


class GravityCorrections(msgspec.Struct, frozen=True):
    field: str  # that they correct, by forces.orbit.accelerations.tailored.field_name
    changes: Annotated[
        tuple[float, ...], _TAILORED
    ]  # of normalised coefficients, over the fitted days
    latest: Annotated[tuple[float, ...], _TAILORED] | None = None  # those of the last fitted arc


class CalibrationRecord(msgspec.Struct, frozen=True):
    """What a model was calibrated on: the `[calibration]` table of a model file."""

    first: str  # the dates fitted, as ISO 8601 in `time_scale`
    last: str
    time_scale: Literal["UTC", "TAI", "GPS", "TT", "TDB", "BDT"] = "GPS"
    orbits: tuple[str, ...] = ()
    settings: dict[str, Any] = {}
    gravity: GravityCorrections | None = None

    def span(self) -> tuple[float, float]:
        """The first and the last time fitted, as forces.base.time counts them."""
        return parse_time(self.first, self.time_scale), parse_time(self.last, self.time_scale)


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
    radiators: tuple[Radiator, ...] = ()
    keep_mass: bool = False  # whether the areas go with `mass`, so that no metadata may replace it
    satellites: dict[str, SatelliteTerms] = {}
    calibration: CalibrationRecord | None = None
    inertia: tuple[Triple, Triple, Triple] | None = None  # kg·m² about the centre of mass
    dipole: Triple | None = None  # A·m², magnetic

    def beamed_power(self) -> Array:
        """Σ power · direction over the transmitters, W in body axes."""
        return sum((t.power * np.array(t.direction) for t in self.transmitters), np.zeros(3))

    def mean_terms(self) -> SatelliteTerms:
        """The mean over the calibrated satellites."""
        columns = zip(*map(msgspec.structs.astuple, self.satellites.values()), strict=True)
        means: list[Any] = [
            None if None in column else float(np.mean(column)) for column in columns
        ]
        return SatelliteTerms(*means)
