"""Traces the models that a campaign needs, and validates them or predicts with them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import msgspec
import numpy as np

from forces.base.constants import LIGHT_SPEED, SOLAR_CONSTANT
from forces.base.directions import inner
from forces.base.threads import thread_limit
from forces.estimation import prediction, validation
from forces.estimation.prediction import Prediction
from forces.estimation.statistics import Validation
from forces.estimation.validation import Plan
from forces.grid.boxwing import fit_box_wing
from forces.grid.table import ForceTable
from forces.orbit.attitude import ATTITUDE_LAWS
from forces.orbit.attitude.yaw_steering import YawSteering
from forces.orbit.track import Vehicle
from forces.orbit.vehicles import Cannonball
from forces.planets.eop import rapid_eop
from sunforce._workflows.campaign import Campaign

STAND_INS = ("cannonball", "box-wing")


def _stand_in(kind: str, table: ForceTable, vehicle: Vehicle) -> Vehicle:
    """The vehicle with its sunlight from a simpler model that is fitted to the table."""
    craft = msgspec.structs.replace(vehicle.craft, panels=())
    vehicle = replace(vehicle, craft=craft, face_tables=None)
    if kind == "box-wing":
        return replace(vehicle, sunlight=fit_box_wing(table).sunlight)
    steers = issubclass(ATTITUDE_LAWS[craft.attitude or "nadir"], YawSteering)
    suns = table.sample_directions(xz_only=steers)
    area = -float(np.mean(inner(table.force(suns), suns))) * LIGHT_SPEED / SOLAR_CONSTANT
    return replace(vehicle, sunlight=Cannonball(area, 1.0).sunlight)


def run_validation(
    campaign: Campaign, spacecraft: Any, plan: Plan, stand_ins: Sequence[str]
) -> Validation:
    work = campaign.arcs(plan.starts(campaign.orbits))
    with thread_limit(campaign.options.threads):
        tables = campaign.tables(spacecraft, work)
    vehicles = {key: campaign.vehicle(table) for key, table in tables.items()}

    def run(title: str, stage: str, own: dict[str | None, Vehicle]) -> Validation:
        report = partial(campaign.options.progress, stage)
        fleet = campaign.fleet_of(own)
        with thread_limit(campaign.threads):
            return validation.validate(
                title, campaign.orbits, work, fleet, campaign.environment, plan, report
            )

    result = run(tables[None].name if None in tables else "auto", "arcs", vehicles)
    for kind in stand_ins:
        simpler = {key: _stand_in(kind, tables[key], own) for key, own in vehicles.items()}
        result.comparisons[kind] = run(kind, kind, simpler)
    return result


def run_prediction(
    campaign: Campaign, spacecraft: Any, plan: Plan, *, may_learn: bool
) -> Prediction:
    orbits = campaign.orbits
    work = campaign.arcs([orbits.times[-1] - orbits.interval])
    with thread_limit(campaign.options.threads):
        tables = campaign.tables(spacecraft, work, calibrated=True)
    fleet = campaign.fleet_of({key: campaign.vehicle(table) for key, table in tables.items()})
    title = tables[None].name if None in tables else "each block's model"
    names = [name for name, _ in work]
    entry = campaign.environment.entry
    with thread_limit(campaign.threads):
        return prediction.predict(
            title,
            orbits,
            names,
            fleet,
            campaign.environment,
            plan,
            campaign.options.progress,
            may_learn=may_learn,
            rapid=None if entry.earth_orientation else rapid_eop(subdaily=entry.subdaily_rotation),
        )
