"""The orbits, the environment and the force table that a flight or a fit needs."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from forces.base.errors import InputError, match_name
from forces.base.files.schema import as_toml, checked
from forces.base.files.text import PathLike
from forces.base.progress import Progress
from forces.formats.sp3 import PreciseOrbits, read_sp3
from forces.grid.jumps import jumps_on_xz_circle
from forces.grid.table import ForceTable
from forces.orbit.accelerations.registry import checked_switches
from forces.orbit.attitude import ATTITUDE_LAWS, keeps_sun_in_xz
from forces.scenario.environment import Environment
from forces.scenario.scenariofile import EnvironmentEntry

OrbitFiles: TypeAlias = PreciseOrbits | PathLike | Iterable[PathLike]
_FLIGHT_ORDER = 179  # of a series: half of what its 720 directions can hold


def listed(values: Any) -> list[Any]:
    """The items of a list, or of one string with commas."""
    if isinstance(values, str):
        return [word.strip() for word in values.split(",") if word.strip()]
    return list(values or ())


def listed_files(files: PathLike | Iterable[PathLike] | None) -> list[PathLike]:
    return [files] if isinstance(files, str | Path) else list(files or ())


def as_orbits(sp3: OrbitFiles) -> PreciseOrbits:
    return sp3 if isinstance(sp3, PreciseOrbits) else read_sp3(*listed_files(sp3))


def earth_environment(
    environment: Mapping[str, Any] | None, time: float, without: Any
) -> Environment:
    entry = checked(as_toml(environment or {}), EnvironmentEntry)
    entry.without = sorted(checked_switches([*entry.without, *listed(without)]))
    setting = Environment(entry, Path(), time)
    if setting.system.centre != "earth":
        raise InputError("SP3 orbits go round the Earth; remove `central_body`")
    return setting


def flight_table(
    model: Any,
    folder: Path | None,
    law: str | None,
    progress: Progress | None,
    tolerance: float | None = None,
) -> ForceTable:
    """A table that is good enough for orbits: under yaw steering, the one circle that the Sun is on.

    `law` is the attitude law's name, "given" for any other attitude, or None for the model's own.
    """
    # Only now, so that flying a stored grid loads no mesh library and no engine.
    from forces.scenario.warm_up import FOR_AN_ORBIT
    from meshes.assembly import find_model
    from meshes.spacecraft import Spacecraft
    from raytrace.tables.build import build_grid, build_series
    from raytrace.tables.settings import Settings
    from raytrace.tables.warm_up import start_warm_up
    from sunforce._workflows.models import loaded_model

    if not isinstance(model, Spacecraft | Mapping):
        model = find_model(model, folder)
    model = loaded_model(model)
    if model.traced:
        start_warm_up(*FOR_AN_ORBIT, exchange=True, table=True)
    if law is not None and law != "given":
        law = match_name(law, ATTITUDE_LAWS, "the attitude law")
    settings = Settings(tolerance=tolerance, geometry=False, progress=progress)
    if keeps_sun_in_xz(law or model.craft.attitude) and not jumps_on_xz_circle(model.craft.joints):
        return build_series(model, settings, _FLIGHT_ORDER)
    return build_grid(model, settings)
