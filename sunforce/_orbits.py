"""Flying a spacecraft: scenarios, eclipses, heat loads and validation."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from forces.boxwing import fit_box_wing
from forces.constants import LIGHT_SPEED, SOLAR_CONSTANT
from forces.directions import inner
from forces.errors import InputError, match_name, require_positive
from forces.files.schema import as_toml, checked
from forces.files.text import PathLike, find_file
from forces.orbit import flight, loads, passages, recovery, validation
from forces.orbit.attitude import attitude_law
from forces.orbit.dynamics import checked_switches
from forces.orbit.empirical import expand_terms
from forces.orbit.scenario import Scenario
from forces.orbit.scenariofile import Environment
from forces.orbit.sinex import read_metadata
from forces.orbit.sp3 import PreciseOrbits, is_sp3_file, read_sp3
from forces.orbit.surroundings import Surroundings
from forces.orbit.track import Vehicle
from forces.orbit.vehicles import Cannonball, require_attitude, table_vehicle
from forces.table import ForceTable
from sunforce._grids import as_table, is_grid_file

_Progress = Callable[[str, int, int], None]
_FLIGHT_STEP = 3.0


def _built(
    model: Any, folder: Path | None, law: str | None, progress: _Progress | None
) -> ForceTable:
    """A table that is good enough to fly: under yaw steering, the one circle that the Sun is on."""
    import sunforce
    from meshes.assembly import find_model

    if not isinstance(model, sunforce.Spacecraft):
        model = sunforce.load_model(find_model(model, folder))
    options: dict[str, Any] = {"geometry": False, "progress": progress}
    if (law or model.craft.attitude) == "yaw-steering":
        return sunforce.build_series(model, order=179, **options)
    return sunforce.build_grid(model, step=_FLIGHT_STEP if model.traced else 2.0, **options)


def _listed(values: Any) -> list[Any]:
    if isinstance(values, str):
        return [word.strip() for word in values.split(",") if word.strip()]
    return list(values or ())


def load_scenario(
    path: PathLike, *, grid: ForceTable | PathLike | None = None, progress: _Progress | None = None
) -> Scenario:
    """A scenario file. `grid` is flown in place of the spacecraft that the file names.

    `progress` gets (stage, done, total) while a model that the file names is traced.
    """
    table = None if grid is None else as_table(grid)
    return Scenario(find_file(path), partial(_built, progress=progress), table)


def as_scenario(scenario: Scenario | PathLike) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def propagate(scenario: Scenario | PathLike) -> flight.Flight:
    """Fly the scenario's orbit, or follow its trajectory, and give each force along it."""
    return flight.propagate(as_scenario(scenario))


def heat_loads(
    scenario: Scenario | PathLike,
    *,
    faces: Mapping[str, ArrayLike] | None = None,
    seasons: int | None = None,
    drift: bool = True,
) -> loads.HeatLoads:
    """Flux and Sun angle on `faces`, normals in body axes; by default on those of the scenario.

    With `seasons`, that many orbits are spread through the central body's year, their node and
    periapsis moved by J2 unless `drift` is false.
    """
    return loads.heat_loads(as_scenario(scenario), faces, seasons, drift)


def recover_acceleration(
    scenario: Scenario | PathLike, *, interval: float = 300.0
) -> recovery.Recovery:
    """The acceleration left in velocities ±`interval` seconds apart once gravity is taken out."""
    return recovery.recover(as_scenario(scenario), interval)


def _surroundings(environment: Mapping[str, Any] | None, time: float, without: Any) -> Surroundings:
    entry = checked(as_toml(environment or {}), Environment)
    entry.without = sorted(checked_switches([*entry.without, *_listed(without)]))
    surroundings = Surroundings(entry, Path(), time)
    if surroundings.world.centre != "earth":
        raise InputError("SP3 orbits go round the Earth; remove `central_body`")
    return surroundings


def _as_orbits(sp3: PreciseOrbits | PathLike | Iterable[PathLike]) -> PreciseOrbits:
    if isinstance(sp3, PreciseOrbits):
        return sp3
    return read_sp3(*([sp3] if isinstance(sp3, str | Path) else sp3))


def find_eclipses(
    source: Scenario | PreciseOrbits | PathLike | Iterable[PathLike],
    *,
    satellites: Iterable[str] | None = None,
    environment: Mapping[str, Any] | None = None,
) -> list[passages.Eclipse]:
    """The passages through shadow of a scenario's orbit, or of the `satellites` in SP3 files.

    For SP3 files, `environment` takes a scenario's keys, as {"eclipse": {"atmosphere": 20e3}}.
    """
    if isinstance(source, str | Path) and not is_sp3_file(find_file(source)):
        source = load_scenario(source)
    if isinstance(source, Scenario):
        if satellites or environment:
            raise InputError(f"{source.path}: set the satellite and [eclipse] in the file itself")
        return passages.scenario_eclipses(source)
    orbits = _as_orbits(source)
    names = [orbits._only(name, "") for name in _listed(satellites)] or orbits.satellites
    world = _surroundings(environment, orbits._time[0], ()).world
    return passages.precise_eclipses(orbits, names, world)


def _stand_in(kind: str, table: ForceTable, vehicle: Vehicle) -> Vehicle:
    """The vehicle with its sunlight from a simpler model that is fitted to the table."""
    craft = msgspec.structs.replace(vehicle.craft, panels=())
    if kind == "box-wing":
        return replace(vehicle, craft=craft, sunlight=fit_box_wing(table)._sunlight)
    suns = table._fair_directions(vehicle.craft.attitude == "yaw-steering")
    area = -float(np.mean(inner(table.force(suns), suns))) * LIGHT_SPEED / SOLAR_CONSTANT
    return replace(vehicle, craft=craft, sunlight=Cannonball(area, 1.0).sunlight)


def validate(
    spacecraft: Any,
    sp3: PreciseOrbits | PathLike | Iterable[PathLike],
    *,
    satellites: Iterable[str] | None = None,
    block: str | None = None,
    metadata: PathLike | None = None,
    mass: float | None = None,
    hours: float = 12.0,
    fit_hours: float = 2.0,
    estimate: Iterable[str] = (),
    carry: bool = False,
    without: Iterable[str] = (),
    compare: Iterable[str] = (),
    attitude: str | None = None,
    drag_coefficient: float = 2.2,
    environment: Mapping[str, Any] | None = None,
    progress: _Progress | None = None,
) -> validation.Validation:
    """Fly a model, grid or series against SP3 orbits, in arcs of `hours` from the first epoch.

    The state and the terms in `estimate` are fitted to each arc's first `fit_hours`. With `carry`
    the terms (by default scale and Y-bias) come from the whole arc before. `compare` may name
    "cannonball" and "box-wing". `environment` takes a scenario's keys, such as
    {"gravity": {"file": "EGM2008.gfc"}}. `metadata` gives each satellite's block, mass and power.
    """
    orbits, chosen = _as_orbits(sp3), _listed(satellites)
    terms = expand_terms(_listed(estimate) or (("scale", "y-bias") if carry else ()))
    known = None if metadata is None else read_metadata(find_file(metadata))
    mass = None if mass is None else require_positive("the mass", mass)
    plan = validation.Plan(hours, fit_hours, terms, carry, block, known, mass)
    plan.check(orbits)
    kinds = [match_name(kind, ("cannonball", "box-wing"), "the model") for kind in _listed(compare)]
    names = list(dict.fromkeys(orbits._only(name, "") for name in chosen))
    names = names or (
        list(orbits.satellites) if block else [orbits._only(None, "--sat or --block")]
    )
    surroundings = _surroundings(environment, orbits._time[0], without)
    # Refuse what is wrong with these before a model is traced.
    _ = orbits._inertial(names[0], surroundings.world), surroundings.gravity, surroundings.weather

    stored = isinstance(spacecraft, str | Path) and is_grid_file(spacecraft)
    if stored or isinstance(spacecraft, ForceTable):
        table = as_table(spacecraft)
    else:
        table = _built(spacecraft, None, attitude, progress)
    law = require_attitude(table._craft, attitude, "give --attitude")
    coefficient = require_positive("the drag coefficient", drag_coefficient, or_zero=True)
    pointing = attitude_law(law, np.array(table._craft.sun_axis))
    vehicle = table_vehicle(table, mass, pointing, coefficient)

    def flown(stage: str, flyer: Vehicle) -> validation.Validation:
        report = partial(progress or (lambda *_: None), stage)
        return validation.validate(flyer, orbits, names, surroundings, plan, report)

    result = flown("arcs", vehicle)
    for kind in kinds:
        result.comparisons[kind] = replace(flown(kind, _stand_in(kind, table, vehicle)), name=kind)
    return result
