"""A spacecraft against precise orbits: validation and prediction."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import msgspec
import numpy as np

from forces.base.constants import LIGHT_SPEED, SOLAR_CONSTANT
from forces.base.directions import inner
from forces.base.errors import match_name, require_positive
from forces.base.files.text import PathLike
from forces.base.progress import Progress, silent, thread_limit
from forces.estimation import prediction, validation
from forces.estimation.prediction import Prediction
from forces.estimation.statistics import Validation
from forces.grid.boxwing import fit_box_wing
from forces.grid.table import ForceTable
from forces.orbit.accelerations.empirical import expand_terms
from forces.orbit.attitude import ATTITUDE_LAWS
from forces.orbit.attitude.yaw_steering import YawSteering
from forces.orbit.custom import AttitudeFunction, ForceFunction
from forces.orbit.track import Vehicle
from forces.orbit.vehicles import Cannonball
from sunforce._campaign import Campaign, OrbitFiles, is_auto
from sunforce._orbits import listed


def _stand_in(kind: str, table: ForceTable, vehicle: Vehicle) -> Vehicle:
    """The vehicle with its sunlight from a simpler model that is fitted to the table."""
    craft = msgspec.structs.replace(vehicle.craft, panels=())
    if kind == "box-wing":
        return replace(vehicle, craft=craft, sunlight=fit_box_wing(table).sunlight)
    suns = table.sample_directions(
        issubclass(ATTITUDE_LAWS[craft.attitude or "nadir"], YawSteering)
    )
    area = -float(np.mean(inner(table.force(suns), suns))) * LIGHT_SPEED / SOLAR_CONSTANT
    return replace(vehicle, craft=craft, sunlight=Cannonball(area, 1.0).sunlight)


def validate(
    spacecraft: Any,
    sp3: OrbitFiles,
    *,
    hours: float = 12.0,
    fit_hours: float = 2.0,
    every: float | None = None,
    estimate: Iterable[str] = (),
    carry: bool = False,
    compare: Iterable[str] = (),
    satellites: Iterable[str] | None = None,
    block: str | None = None,
    metadata: PathLike | None = None,
    mass: float | None = None,
    start: str | None = None,
    end: str | None = None,
    without: Iterable[str] = (),
    attitude: str | AttitudeFunction | None = None,
    attitude_file: PathLike | Iterable[PathLike] | None = None,
    forces: Iterable[ForceFunction] = (),
    drag_coefficient: float | None = None,
    environment: Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Propagate a spacecraft against precise orbits, arc by arc, and give the residuals.

    Args:
        spacecraft: A model, a grid or a series, or its file or bundled name. With `metadata`, "auto"
            gives each satellite the bundled model of its block.
        sp3: One or more SP3 files, or what `read_sp3` returned.
        hours: The length of an arc.
        fit_hours: The first part of each arc, to which the state and the `estimate` terms are fitted.
        every: The hours between the arcs' starts; by default `hours`, so that they do not overlap.
        estimate: Terms to fit, such as "scale", "y-bias", "drag", "ecom", "ecom9" and "ecom2".
        carry: Take the terms (by default scale and Y-bias) from the whole arc before.
        compare: "cannonball" or "box-wing": simpler models that are fitted to the grid and validated too.
        satellites: SP3 ids, such as "G05".
        block: All the satellites of a block, such as "IIF" or "FOC". It needs `metadata`.
        metadata: The IGS satellite metadata (SINEX), with each vehicle's SVN, block, mass and power.
        mass: In kg, in place of the metadata's and the model's.
        start: The first date to use, as ISO 8601 in the orbit files' time scale.
        end: The date before which to stop.
        without: Forces to leave out, such as "thermal" or "albedo".
        attitude: The name of a law, or a function as for `propagate`; by default the model's law.
        attitude_file: One or more ORBEX files, in place of a law.
        forces: Further forces, as for `propagate`. Their seconds count from the first epoch used.
        drag_coefficient: On the projected area; 2.2 unless `environment` chooses Sentman's law.
        environment: A scenario's keys for the environment, such as {"gravity": {"file": "EGM2008.gfc"}}.
        threads: For the arcs; by default all cores, or one if `forces` or `attitude` is a function.
        progress: Called with (stage, done, total).

    Returns:
        The arcs with their residuals in metres, and the statistics over them.
    """
    campaign = Campaign(
        sp3, auto=is_auto(spacecraft), satellites=satellites, block=block, metadata=metadata, mass=mass,
        start=start, end=end, without=without, attitude=attitude, attitude_file=attitude_file, forces=forces,
        drag_coefficient=drag_coefficient, environment=environment,
    )  # fmt: skip
    terms = expand_terms(listed(estimate) or (("scale", "y-bias") if carry else ()))
    plan = validation.Plan(hours, fit_hours, terms, carry, every)
    plan.check(campaign.orbits)
    kinds = [match_name(kind, ("cannonball", "box-wing"), "the model") for kind in listed(compare)]
    work = campaign.arcs(plan.starts(campaign.orbits))
    with thread_limit(threads):
        tables = campaign.tables(spacecraft, work, progress)
    vehicles = {key: campaign.vehicle(table) for key, table in tables.items()}

    def run(title: str, stage: str, own: dict[str | None, Vehicle]) -> Validation:
        report, fleet = partial(progress or silent, stage), campaign.fleet_of(own)
        with thread_limit(campaign.threads(threads)):
            return validation.validate(
                title, campaign.orbits, work, fleet, campaign.environment, plan, report
            )

    result = run(tables[None].name if None in tables else "auto", "arcs", vehicles)
    for kind in kinds:
        result.comparisons[kind] = run(
            kind, kind, {k: _stand_in(kind, tables[k], v) for k, v in vehicles.items()}
        )
    return result


def predict(
    spacecraft: Any,
    sp3: OrbitFiles,
    *,
    hours: float = 24.0,
    fit_hours: float = 48.0,
    estimate: Iterable[str] = ("ecom",),
    satellites: Iterable[str] | None = None,
    block: str | None = None,
    metadata: PathLike | None = None,
    mass: float | None = None,
    start: str | None = None,
    end: str | None = None,
    without: Iterable[str] = (),
    attitude: str | AttitudeFunction | None = None,
    forces: Iterable[ForceFunction] = (),
    drag_coefficient: float | None = None,
    environment: Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Prediction:
    """Fit the last hours of precise orbits, and predict the next.

    The arguments that are not listed here are those of `validate`.

    Args:
        spacecraft: A model, a grid or a series, or "auto".
        sp3: One or more SP3 files, or what `read_sp3` returned.
        hours: How far to predict, from one interval after the last epoch read.
        fit_hours: How much of the orbits' end to fit.
        estimate: The terms to fit beside the state.

    Returns:
        Earth-fixed positions in metres; its `save` writes them as SP3. A satellite with a
        manoeuvre or too little data is left out, and named in `skipped`.
    """
    campaign = Campaign(
        sp3, auto=is_auto(spacecraft), satellites=satellites, block=block, metadata=metadata, mass=mass,
        start=start, end=end, without=without, attitude=attitude, attitude_file=None, forces=forces,
        drag_coefficient=drag_coefficient, environment=environment,
    )  # fmt: skip
    orbits, plan = (
        campaign.orbits,
        validation.Plan(hours, fit_hours, expand_terms(listed(estimate))),
    )
    replace(plan, hours=fit_hours).check(orbits)
    require_positive("hours", hours)
    work = campaign.arcs([orbits.times[-1] - orbits.interval])
    with thread_limit(threads):
        tables = campaign.tables(spacecraft, work, progress)
    fleet = campaign.fleet_of({key: campaign.vehicle(table) for key, table in tables.items()})
    title, names = (
        tables[None].name if None in tables else "each block's model",
        [name for name, _ in work],
    )
    with thread_limit(campaign.threads(threads)):
        return prediction.predict(
            title, orbits, names, fleet, campaign.environment, plan, progress or silent
        )
