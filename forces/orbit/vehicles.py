"""What is propagated: a grid or series, a cannonball, or a bare point mass."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from forces.base.constants import DAY, LIGHT_SPEED, Array
from forces.base.errors import InputError, warn
from forces.formats.sinex import BLOCK_MODELS, Identity
from forces.grid.aerodynamics import gas_tables
from forces.grid.planet_response import AREA, PANELS, PUSH
from forces.grid.series import Series
from forces.grid.table import ForceTable
from forces.orbit.attitude.turns import TurningLaw, WithoutTurns
from forces.orbit.track import Attitude, Vehicle
from forces.spacecraft.properties import SatelliteTerms, SpacecraftProperties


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


@dataclass(frozen=True)
class GasSphere:
    """A cannonball's answer to molecular beams. Over its lit half, the inward normals sum to ⅔ of the
    beam.
    """

    area: float

    def respond(self, suns: Array, sources: Array, flux: Array) -> Array:
        columns = np.zeros((len(sources), 2, PANELS))
        columns[..., PUSH : PUSH + 3] = -self.area * (flux * [1, 2 / 3]).swapaxes(1, 2) @ sources
        return columns


def require_attitude(craft: SpacecraftProperties, law: str | None, cure: str) -> str:
    if not (law or craft.attitude):
        raise InputError(f"{craft.name} has no attitude law of its own; {cure}")
    return law or craft.attitude or ""


def table_vehicle(
    table: ForceTable, mass: float | None, attitude: Attitude, drag_coefficient: float | None
) -> Vehicle:
    """With no `drag_coefficient`, drag follows Sentman's law."""
    if isinstance(table, Series) and isinstance(attitude, TurningLaw):
        attitude = WithoutTurns(attitude, table.name)
    return Vehicle(
        table.craft,
        mass or table.mass,
        attitude,
        table.sunlight,
        table.planet_response,
        drag_coefficient or 0.0,
        table.panel_light,
        None,
        table.wing_response,
        gas_tables(table) if drag_coefficient is None else None,
        table.face_tables,
        table,
    )


def satellite_terms(
    craft: SpacecraftProperties, keys: Iterable[str | None]
) -> SatelliteTerms | None:
    """Those of the first key that has any, or else the mean; None if the model is not calibrated."""
    found = [
        craft.satellites[key.upper()] for key in keys if key and key.upper() in craft.satellites
    ]
    return found[0] if found else craft.mean_terms() if craft.satellites else None


def years_apart(craft: SpacecraftProperties, start: float, end: float) -> float:
    """How far a span reaches outside the dates that the model was calibrated on."""
    if (record := craft.calibration) is None:
        return 0.0
    first, last = record.span()
    return max(first - start, end - last, 0.0) / (365.25 * DAY)


def warn_of_age(craft: SpacecraftProperties, start: float, end: float) -> None:
    years = years_apart(craft, start, end)
    if (record := craft.calibration) is not None and craft.satellites and years > 1:
        warn(
            f"{craft.name} was calibrated on {record.first[:10]} to {record.last[:10]}, over a year "
            f"({years:.1f}) from these dates, and a satellite's own terms age; calibrate it "
            f"on nearer orbits"
        )


def warn_of_other_block(craft: SpacecraftProperties, name: str, known: Identity) -> None:
    """A model is taken to be of the block whose attitude law it has."""
    if craft.attitude in BLOCK_MODELS.values() and craft.attitude != known.model:
        cure = f"use the model {known.model}" if known.model else "use a model of that block"
        warn(
            f"the metadata make {name} ({known.svn}) a {known.block}, but the model is {craft.name}; {cure}"
        )


def individual(
    usual: Vehicle, name: str | None, known: Identity | None, mass: float | None
) -> Vehicle:
    """`usual` as one satellite, which goes by an SVN or an SP3 id `name`, or is `known` to the metadata.

    A given `mass` comes first, then the one that it was calibrated with, then that of the metadata.
    """
    craft = usual.craft
    keys = [key.upper() for key in (known and known.svn, name) if key]
    if known is not None:
        warn_of_other_block(craft, name or known.svn, known)
    terms = satellite_terms(craft, keys)
    sources = [(known.mass if not craft.keep_mass else None, known.power)] if known else []
    if terms is not None:
        sources.insert(
            0 if craft.satellites.keys() & keys else 1, (terms.mass, terms.transmit_power)
        )
    power = next((watts for _, watts in sources if watts is not None), None)
    if power is not None and (total := sum(t.power for t in craft.transmitters)):
        scaled = (
            msgspec.structs.replace(t, power=t.power * power / total) for t in craft.transmitters
        )
        craft = msgspec.structs.replace(craft, transmitters=tuple(scaled))
    mass = mass or next((kg for kg, _ in sources if kg), usual.mass)
    return replace(usual, craft=craft, mass=mass, terms=terms)


def warn_of_unknown_vehicle(craft: SpacecraftProperties, name: str, cure: str) -> None:
    """A PRN passes from vehicle to vehicle, so it cannot stand for an SVN."""
    if name.upper() not in craft.satellites and any(
        re.fullmatch(r"[A-Z]\d{3}", key) for key in craft.satellites
    ):
        warn(f"{craft.name} has terms for each vehicle (SVN), and their mean is used; {cure}")
