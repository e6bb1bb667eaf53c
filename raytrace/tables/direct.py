"""Forces traced directly in the directions that are asked for, with no grid between."""

from dataclasses import replace
from functools import partial

import msgspec
import numpy as np

from forces.base.constants import LIGHT_SPEED, Array
from forces.base.directions import OBLIQUE, rms_length
from forces.base.errors import warn
from forces.base.side_by_side import finish_compiling
from forces.base.threads import in_threads
from forces.grid.response import LIT_AREA, STRIKE
from forces.grid.table import EVERYTHING, TOTAL_FORCE
from forces.surface.gas import Gas, molecular_beams
from forces.surface.materials import Material
from meshes.spacecraft import Spacecraft
from raytrace.engines.depth import Depth, depth_for, warn_of_light_left
from raytrace.engines.tracer import Tracer
from raytrace.engines.zone_gains import ZoneGains
from raytrace.exchange.exchange import Target, can_exchange
from raytrace.exchange.on_device import follower_for
from raytrace.exchange.shooter import Shooter
from raytrace.exchange.walls import unlit_power
from raytrace.geometry.coincident import scene_of
from raytrace.geometry.hidden import without_hidden
from raytrace.geometry.inspection import warn_of_model
from raytrace.geometry.lattice import checked_pixel, default_pixel
from raytrace.geometry.scene import Scene
from raytrace.tables.accuracy import DEFAULT_TOLERANCE
from raytrace.tables.exchange_table import ExchangeTable, fresh_exchange
from raytrace.tables.warm_up import start_warm_up

_TOLERANCE = 1e-4  # of mirrored light that is not followed
# The exchange's error that is aimed at, and that which draws a warning, as shares of the force.
_EXCHANGE_ERROR = 4e-4
_WORST_EXCHANGE_ERROR = 1.5e-3
_EXCHANGE_RAYS = 4e7  # some ten seconds
_OF_EMISSION = 0.1
# The recoil is reported by itself, so a radiator's must be good against the power that it emits, or against
# the whole recoil if that is larger.
_UNLIT_ERROR = 2e-4
_SIZING_SUNS = 16
# Up to so many directions are cheaper by fresh paths than by a gain table.
_FEW_SUNS = 8
# of molecular beams
_RINGS = 20
_SPOKES = 24


def _exchange(
    tracer: Tracer, suns: Array, flux: float, pixel: float, depth: Depth
) -> tuple[Array | None, ZoneGains | None]:
    """The last two arguments of `Tracer.values`."""
    scene = tracer.scene
    some = suns[:: len(suns) // _SIZING_SUNS + 1]
    rough = max(pixel, 4 * default_pixel(scene))
    values = tracer.values(some, rough, depth, flux, EVERYTHING)
    recoil = values[:, 6:9]
    force = rms_length(values[:, :3] + recoil)
    # An emitter's recoil may cancel altogether, and its errors are then measured against its power.
    emitted = max(unlit_power(scene).sum() / LIGHT_SPEED, 1e-30)
    force = max(force, _OF_EMISSION * emitted)
    aim = _EXCHANGE_ERROR * force
    target = Target(np.array([aim, aim * scene.size]), _EXCHANGE_RAYS)
    sunlight = Shooter.of_sunlight(scene, depth.reflections, flux, follower_for(tracer.engine))
    found: tuple[Array | None, ZoneGains | None]
    if len(suns) <= _FEW_SUNS:
        pair = fresh_exchange(
            sunlight, suns, target, 0, _UNLIT_ERROR * max(emitted, rms_length(recoil))
        )
        found = pair.rows, None
        errors = np.sqrt(pair.variance)
    else:
        table = ExchangeTable(sunlight, target, suns)
        found = table.rows(suns), table.zones
        errors = np.sqrt(table.variance)
    if errors[0] > _WORST_EXCHANGE_ERROR * force:
        warn(
            f"{scene.model.source}: the exchange is good to only {errors[0] / force:.2%} of the "
            "force for these Sun vectors; a grid with a low tolerance spends more rays on it"
        )
    return found


def traced_values(
    model: Spacecraft,
    suns: Array,
    flux: float,
    pixel: float | None,
    reflections: int | None,
    engine: str,
    *,
    exchange: bool,
) -> Array:
    """SRP wrench, recoil wrench and lit area (n, 13) for unit Sun vectors."""
    if model.traced:
        start_warm_up(exchange=exchange, table=False)
    depth = depth_for(reflections, _TOLERANCE)
    model = without_hidden(model)
    pixel = checked_pixel(Scene(model), pixel, len(suns))
    scene = scene_of(model, open_gaps=exchange)
    warn_of_model(scene, pixel)
    finish_compiling()
    tracer = Tracer(scene, engine)
    wanted = exchange and len(suns) and can_exchange(scene)
    added = _exchange(tracer, suns, flux, pixel, depth) if wanted else (None, None)
    values = tracer.values(suns, pixel, depth, flux, EVERYTHING, *added)
    if reflections is not None and scene.traced and len(suns):
        coarse = max(pixel, 4 * default_pixel(scene))
        some = suns[:: len(suns) // _SIZING_SUNS + 1]
        cut, whole = (
            tracer.values(some, coarse, own, flux, TOTAL_FORCE)
            for own in (depth, depth_for(None, _TOLERANCE))
        )
        warn_of_light_left(reflections, cut, whole, DEFAULT_TOLERANCE)
    return values


def traced_aerodynamics(
    model: Spacecraft, flows: Array, sun: Array | None, gas: Gas, pixel: float | None
) -> tuple[Array, Array]:
    """Force and torque over ½ρv², (n, 6), and the projected area, for unit vectors along the motion.

    The joints face `sun`, or with none they stay at zero or at their fixed angles.
    """
    model = model.in_gas or model
    if sun is None:
        held = tuple(msgspec.structs.replace(j, angle=j.angle or 0.0) for j in model.craft.joints)
        model = replace(model, craft=msgspec.structs.replace(model.craft, joints=held))
        sun = OBLIQUE
    # Only the outline matters, so no material is worked out.
    plain = tuple(
        Material(m.name, 0.0, 0.0, 1.0, back=m.back if m.core is None else k)
        for k, m in enumerate(model.materials)
    )
    scene = Scene(replace(model, materials=plain))
    fine = checked_pixel(scene, pixel, len(flows) * _RINGS * _SPOKES)
    tracer = Tracer(scene, "cpu")
    wrenches = []
    areas = []
    scene.prepare()

    def rows(sources: Array, size: float) -> Array:
        return tracer.responses(sources, size, 0, suns=np.tile(sun, (len(sources), 1)))[0]

    for flow in flows:
        (sources,), (weights,) = molecular_beams(gas.flow(flow[None]), _RINGS, _SPOKES)
        felt = weights.sum(axis=1) > 1e-7 * weights.max()
        beams = np.vstack(
            in_threads(partial(rows, size=pixel or 3 * fine), np.array_split(sources[felt], 16))
        )
        wrenches.append(np.einsum("mk,mkc->c", weights[felt], beams[:, STRIKE:].reshape(-1, 2, 6)))
        areas.append(rows(flow[None], fine)[0, LIT_AREA])
    return np.array(wrenches), np.array(areas)
