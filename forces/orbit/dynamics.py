"""The set of forces that an orbit is flown with."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from forces.base.constants import Array
from forces.base.directions import rotated_back
from forces.base.errors import InputError, match_name, warn
from forces.orbit.accelerations import attraction, radiation
from forces.orbit.accelerations.drag import Drag
from forces.orbit.accelerations.empirical import term_acceleration
from forces.orbit.track import Track, Vehicle
from forces.planets.atmosphere import SpaceWeather
from forces.planets.gravity import GravityField
from forces.planets.solar_system import SolarSystem
from forces.surface.optics import INFRARED, SOLAR

GRAVITATIONAL = (
    "gravity",
    "harmonics",
    "sun",
    "moon",
    "planets",
    "tides",
    "pole-tide",
    "relativity",
)
SWITCHES = (
    *GRAVITATIONAL[1:],
    "srp",
    "thermal",
    "thermal-lag",
    "albedo",
    "infrared",
    "antenna",
    "drag",
)


class Force(Protocol):
    @property
    def name(self) -> str: ...

    def acceleration(self, track: Track) -> Array:
        """m/s² in ICRF axes, (n, 3)."""


@dataclass(frozen=True, eq=False)
class Dynamics:
    system: SolarSystem
    vehicle: Vehicle
    gravity: GravityField
    forces: tuple[Force, ...]  # all but the central body's field
    # Amounts of empirical terms; for "scale" and "drag", the factor less one.
    terms: Mapping[str, float] = field(default_factory=dict)

    def track(self, time: Array, state: Array, replay: bool = False) -> Track:
        return Track(self.system, self.vehicle, time, state, replay)

    def perturbations(self, track: Track, only: Container[str] | None = None) -> dict[str, Array]:
        parts = {
            f.name: f.acceleration(track) for f in self.forces if only is None or f.name in only
        }
        if self.terms and only is None:
            each = (
                size * term_acceleration(name, track, parts) for name, size in self.terms.items()
            )
            parts["empirical"] = sum(each, np.zeros_like(track.position))
        return parts

    def accelerations(self, track: Track) -> dict[str, Array]:
        """Every force by name, the central body's included."""
        parts = {"gravity": attraction.point_mass_pull(self.gravity.gm, -track.position)}
        if self.gravity.degree:
            parts["harmonics"] = rotated_back(
                track.rotation, self.gravity.acceleration(track.fixed)
            )
        return parts | self.perturbations(track)


class ForceModel(Protocol):
    """The environment of an orbit, which gives any vehicle its dynamics."""

    @property
    def system(self) -> SolarSystem: ...

    def dynamics(self, vehicle: Vehicle, terms: Mapping[str, float] | None = None) -> Dynamics: ...


def checked_switches(names: Iterable[str]) -> frozenset[str]:
    return frozenset(match_name(name, SWITCHES, "the force") for name in names)


def _gravitational(system: SolarSystem, gravity: GravityField) -> list[Force]:
    others = [name for name in system.bodies if name != system.centre]
    forces: list[Force] = [attraction.ThirdBodies(n, (n,)) for n in ("sun", "moon") if n in others]
    forces.append(
        attraction.ThirdBodies("planets", tuple(n for n in others if n not in ("sun", "moon")))
    )
    if system.centre == "earth":
        forces += [attraction.SolidTides(gravity), attraction.PoleTide(gravity)]
    return [*forces, attraction.Relativity(gravity.gm)]


def _on_surfaces(
    system: SolarSystem,
    vehicle: Vehicle,
    without: frozenset[str],
    weather: SpaceWeather,
) -> list[Force]:
    forces: list[Force] = [radiation.SolarPressure()]
    bands = "albedo" not in without, "infrared" not in without
    light = radiation.PlanetLight(bands) if any(bands) and system.body.ground else None
    airy = system.centre == "earth" and "drag" not in without
    if vehicle.response is None:
        if light or airy:
            warn(
                f"{vehicle.craft.name}: the grid has no tables for planet light, so albedo, infrared "
                "and drag are left out; build it with them, or switch those forces off"
            )
        light, airy = None, False
    forces.append(
        radiation.ThermalRecoil(vehicle.craft.panels, light, "thermal-lag" not in without)
    )
    if light:
        forces += [
            radiation.PlanetPressure(n, b, light)
            for n, b in (("albedo", SOLAR), ("infrared", INFRARED))
        ]
    if vehicle.craft.transmitters:
        forces.append(radiation.AntennaThrust())
    return [*forces, Drag(weather)] if airy else forces


def assemble_dynamics(
    system: SolarSystem,
    vehicle: Vehicle,
    gravity: GravityField,
    without: frozenset[str],
    weather: SpaceWeather,
    terms: Mapping[str, float] | None = None,
    custom: Sequence[Force] = (),
) -> Dynamics:
    """All forces that apply, less those named. Some have a memory, so each flight needs its own."""
    forces = _gravitational(system, gravity)
    if vehicle.sunlight is not None:
        forces += _on_surfaces(system, vehicle, without, weather)
    gravity = gravity.truncated(0) if "harmonics" in without else gravity
    kept = tuple(force for force in forces if force.name not in without)
    taken = {"gravity", "harmonics", "empirical", *(force.name for force in kept)}
    for name in taken & {force.name for force in custom}:
        raise InputError(
            f"the force '{name}' has the name of one of sunforce's; rename your function, or leave "
            "ours out with `without`"
        )
    return Dynamics(system, vehicle, gravity, (*kept, *custom), terms or {})
