"""What `validate`, `predict` and `calibrate` share: the orbits, the satellites and the forces chosen."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from forces.base.constants import DAY
from forces.base.errors import InputError, require_positive, warn
from forces.base.files.schema import located
from forces.base.files.text import PathLike, find_file
from forces.base.progress import Progress
from forces.base.time import iso, parse_time
from forces.estimation.fleet import Fleet
from forces.formats.orbex import read_orbex
from forces.formats.sinex import Identity, read_metadata
from forces.formats.sp3 import PreciseOrbits
from forces.grid.table import ForceTable
from forces.orbit.attitude import attitude_law
from forces.orbit.custom import AttitudeFunction, CustomAttitude, ForceFunction, custom_forces
from forces.orbit.track import Attitude, Vehicle
from forces.orbit.vehicles import require_attitude, table_vehicle, warn_of_age
from forces.spacecraft.properties import SpacecraftProperties
from sunforce._grids import as_table, is_grid_file
from sunforce._orbits import as_orbits, earth_environment, flight_table, listed

# Each block that has a bundled model.
BLOCK_MODELS = {
    "GPS-IIR": "gps-iir", "GPS-IIF": "gps-iif", "III": "gps-iii", "FOC": "galileo-foc", "IOV": "galileo-iov",
    "GLONASS-M": "glonass-m",
}  # fmt: skip

OrbitFiles: TypeAlias = PreciseOrbits | PathLike | Iterable[PathLike]


def block_model(known: Identity | None) -> str | None:
    return next(
        (model for block, model in BLOCK_MODELS.items() if known and known.belongs_to(block)), None
    )


class Campaign:
    """The arguments are `validate`'s. All that can be checked without tracing a model is checked here."""

    def __init__(
        self, sp3: OrbitFiles, *, auto: bool, satellites: Iterable[str] | None, block: str | None,
        metadata: PathLike | None, mass: float | None, start: str | None, end: str | None,
        without: Iterable[str], attitude: str | AttitudeFunction | None,
        attitude_file: PathLike | Iterable[PathLike] | None, forces: Iterable[ForceFunction],
        drag_coefficient: float | None, environment: Mapping[str, Any] | None,
    ) -> None:  # fmt: skip
        whole = as_orbits(sp3)
        with located("--start or --end"):
            span = [
                None if date is None else parse_time(str(date), whole.time_scale)
                for date in (start, end)
            ]
        self.orbits = orbits = whole.observed(
            -np.inf if span[0] is None else span[0], np.inf if span[1] is None else span[1]
        )
        if metadata is None and (block is not None or auto):
            raise InputError(
                f"{'--block' if block else 'auto'} needs --metadata, the IGS satellite metadata file (SINEX)"
            )
        known = None if metadata is None else read_metadata(find_file(metadata))
        if known is not None and orbits.times[0] > known.newest + 365 * DAY:
            warn(
                f"the metadata end in {iso(known.newest, 'TAI')[:4]}, long before these "
                "orbits, and a PRN may have passed to another satellite since; fetch a newer file"
            )
        files = (
            [attitude_file] if isinstance(attitude_file, str | Path) else list(attitude_file or ())
        )
        if files and attitude is not None:
            raise InputError("give --attitude or --attitude-file, not both")
        records = read_orbex([find_file(name) for name in files]) if files else None
        mass = None if mass is None else require_positive("the mass", mass)
        self.fleet = Fleet(lambda _: None, block, known, mass, records)
        names = list(dict.fromkeys(orbits.single(name, "") for name in listed(satellites)))
        self.names = names or (
            list(orbits.satellites) if block or auto else [orbits.single(None, "--sat or --block")]
        )
        setting = earth_environment(environment, orbits.times[0], without)
        self.environment = replace(setting, custom=custom_forces(forces, orbits.times[0]))
        self._attitude, self._drag_coefficient = attitude, drag_coefficient
        if drag_coefficient is not None:
            require_positive("the drag coefficient", drag_coefficient, or_zero=True)
        orbits.inertial_positions(self.names[0], self.environment.system)
        self.environment.dynamics(
            Vehicle(SpacecraftProperties("", 1.0), 1.0, attitude_law("nadir"))
        )

    def threads(self, asked: int | None) -> int | None:
        """One thread for a user's own functions, unless more are asked for."""
        return (
            1 if asked is None and (self.environment.custom or callable(self._attitude)) else asked
        )

    def arcs(self, starts: Iterable[float]) -> list[tuple[str, float]]:
        """Each chosen satellite at each start at which it belongs to the block."""
        ahead = min(self.orbits.interval, 3600.0)
        work = [
            (n, float(t)) for n in self.names for t in starts if self.fleet.includes(n, t + ahead)
        ]
        if not work and self.fleet.block is None:
            raise InputError(
                f"{self.orbits.source}: holds too few epochs for an arc; give longer orbits"
            )
        if not work:
            found = {
                known.block
                for n in self.names
                if (known := self.fleet.identity(n, self.orbits.times[-1]))
            }
            raise InputError(
                f"{self.orbits.source}: has no arc of a satellite of block {self.fleet.block}; use one of "
                f"{', '.join(sorted(found)) or 'the blocks in the metadata'}, or a name such as "
                f"IIR, III, FOC or GLONASS-M"
            )
        return work

    def table(self, spacecraft: Any, progress: Progress | None) -> ForceTable:
        if isinstance(spacecraft, ForceTable) or (
            isinstance(spacecraft, str | Path) and is_grid_file(spacecraft)
        ):
            return as_table(spacecraft)
        law = "given" if callable(self._attitude) or self.fleet.attitudes else self._attitude
        return flight_table(spacecraft, None, law, progress)

    def vehicle(self, table: ForceTable) -> Vehicle:
        pointing: Attitude
        if callable(self._attitude):
            pointing = CustomAttitude(self._attitude, self.orbits.times[0])
        else:
            law = require_attitude(
                table.craft, "nadir" if self.fleet.attitudes else self._attitude, "give --attitude"
            )
            pointing = attitude_law(law, sun_axis=table.craft.sun_axis)
        return table_vehicle(
            table, self.fleet.mass, pointing, self.environment.drag_law(self._drag_coefficient)
        )

    def tables(
        self, spacecraft: Any, work: Iterable[tuple[str, float]], progress: Progress | None
    ) -> dict[str | None, ForceTable]:
        """The one table, under None; or for `auto`, that of each block's model that the arcs need."""
        if not is_auto(spacecraft):
            tables: dict[str | None, ForceTable] = {None: self.table(spacecraft, progress)}
        else:
            models = {
                block_model(self.fleet.identity(name, time + self.orbits.interval))
                for name, time in work
            }
            tables = {model: self.table(model, progress) for model in sorted(filter(None, models))}
        for table in tables.values():
            warn_of_age(table.craft, self.orbits.times[0], self.orbits.times[-1])
        return tables

    def fleet_of(self, vehicles: Mapping[str | None, Vehicle]) -> Fleet:
        """`vehicles` are keyed as `tables` are."""
        return replace(
            self.fleet, usual=lambda known: vehicles.get(None) or vehicles.get(block_model(known))
        )


def is_auto(spacecraft: Any) -> bool:
    return isinstance(spacecraft, str) and spacecraft.lower() == "auto"
