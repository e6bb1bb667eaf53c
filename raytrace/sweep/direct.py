"""Forces traced directly in the directions that are asked for, with no grid between."""

from forces.base.constants import Array
from forces.grid.table import EVERYTHING, TOTAL_FORCE
from meshes.spacecraft import Spacecraft
from raytrace.engines.depth import depth_for, warn_of_light_left
from raytrace.engines.tracer import Tracer
from raytrace.exchange.radiosity import RadiosityTracer, zoned
from raytrace.geometry.coincident import scene_of
from raytrace.geometry.inspection import warn_of_model
from raytrace.geometry.lattice import checked_pixel, default_pixel
from raytrace.geometry.scene import Scene
from raytrace.sweep.build import DEFAULT_TOLERANCE

_TOLERANCE = 1e-4  # of mirrored light that is not followed


def prepared(
    model: Spacecraft, suns: Array, exchange: bool
) -> tuple[Scene, RadiosityTracer | None]:
    """The scene to trace, and what traces its exchange if it has any. Many Suns get a finer one."""
    scene, fineness = scene_of(model), 1.0 if len(suns) <= 200 else 2.0
    finer = zoned(scene, fineness) if exchange else None
    return (scene, None) if finer is None else (finer, RadiosityTracer(finer, fineness))


def traced_values(
    model: Spacecraft, suns: Array, flux: float, pixel: float | None, reflections: int | None,
    engine: str, exchange: bool,
) -> Array:  # fmt: skip
    """SRP wrench, recoil wrench and lit area (n, 13) for unit Sun vectors."""
    depth, pixel = depth_for(reflections, _TOLERANCE), checked_pixel(Scene(model), pixel, len(suns))
    scene, source = prepared(model, suns, exchange)
    warn_of_model(scene, pixel)
    tracer, radiosity = Tracer(scene, engine), source.traced(suns) if source else None
    values = tracer.values(suns, pixel, depth, flux, EVERYTHING, radiosity)
    if reflections is not None and scene.traced and len(suns):
        coarse, some = max(pixel, 4 * default_pixel(scene)), suns[:: len(suns) // 16 + 1]
        cut, whole = (
            tracer.values(some, coarse, own, flux, TOTAL_FORCE, radiosity)
            for own in (depth, depth_for(None, _TOLERANCE))
        )
        warn_of_light_left(reflections, cut, whole, DEFAULT_TOLERANCE)
    return values
