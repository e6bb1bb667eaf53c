"""Whether to use a device: the check at start-up, the race against the CPU, and the way back."""

import time
from collections.abc import Iterable, Iterator

import numpy as np

from forces.base.constants import LIGHT_SPEED, Array
from forces.base.directions import spiral, unit_vectors
from forces.base.errors import argument, warn
from forces.base.threads import checked_threads
from forces.grid.response import HEAT, LIT_AREA, SRP, respond
from forces.surface.optics import SOLAR
from forces.surface.tally import MIRRORED, Tallies
from raytrace.engines.cpu.engine import CpuEngine
from raytrace.engines.depth import Depth, depth_for
from raytrace.engines.gpu.device import Device, DeviceError
from raytrace.engines.gpu.engine import GpuEngine
from raytrace.geometry.lattice import Views, default_pixel, views
from raytrace.geometry.scene import Scene
from raytrace.geometry.tiles import NO_TILING, Tiling

_TRIAL_SUN = (0.48, -0.36, 0.8)
_TRIAL_DEPTH = Depth(3)
_AGREEMENT = 1e-3  # sound engines differ by a few pixels on edges, which is under 1e-4
_RACED_SUNS = 64
_RACED_ON_CPU = 4


def _effects(scene: Scene, seen: Views, batches: Iterable[Tallies], sums: Array | float) -> Array:
    """One view's lit area, escaped light, forces, and torques over the scene's size, all as m²."""
    (batch,) = batches
    arm = scene.centre - scene.model.craft.center_of_mass
    laws = scene.surfaces.sides, scene.coefficients(SOLAR)
    (row,) = respond(batch, *laws, seen.poses, seen.sources, arm, seen.pixel).rows + sums
    wrenches = LIGHT_SPEED * row[SRP : HEAT + 6].reshape(2, 2, 3)
    wrenches[:, 1] /= scene.size + np.linalg.norm(arm)
    return np.array([row[LIT_AREA], batch.escaped[0], *wrenches.ravel()])


def _onward_effects(
    scene: Scene, seen: Views, batches: Iterable[Tallies], sums: Array | float
) -> Array:
    """As `_effects`, once the direct light is wiped from the tallies."""
    (batch,) = batches
    batch.light[:, :MIRRORED] = 0.0
    return _effects(scene, seen, [batch], sums)


def verified_engine(scene: Scene, device: Device) -> GpuEngine:
    """The engine, once it has matched the cpu engine on one direction of this spacecraft."""
    seen = views(scene, unit_vectors([_TRIAL_SUN]), default_pixel(scene))
    engine = GpuEngine(scene, device)
    trial = seen, _TRIAL_DEPTH, SOLAR
    on_cpu = list(CpuEngine(scene).trace(*trial))
    expected = _effects(scene, seen, on_cpu, 0.0)
    tallied = _effects(scene, seen, engine.trace(*trial), 0.0)
    summed = _effects(scene, seen, *engine.trace_summed(*trial))
    onward = _onward_effects(scene, seen, *engine.trace_summed(*trial, onward=True))
    onward -= _onward_effects(scene, seen, on_cpu, 0.0)
    difference = np.abs([tallied - expected, summed - expected, onward]).max()
    difference /= max(expected[0], seen.pixel**2)
    if not difference <= _AGREEMENT:
        raise DeviceError(
            f"the {engine.name} and cpu engines differ by {difference:.1e} in force or torque on a "
            f"trial direction, so {device.name} is not trusted; use {argument('engine', 'cpu')}, and "
            "report the device"
        )
    return engine


def is_faster(engine: GpuEngine, scene: Scene) -> bool:
    """Whether the device beats the allowed CPU threads together, on some directions of this spacecraft."""
    pixel = 2 * default_pixel(scene)
    depth = depth_for(None, 1e-3)
    start = time.perf_counter()
    engine.trace_summed(views(scene, spiral(_RACED_SUNS), pixel), depth, SOLAR)
    middle = time.perf_counter()
    list(CpuEngine(scene).trace(views(scene, spiral(_RACED_ON_CPU), pixel), depth, SOLAR))
    on_cpu = (time.perf_counter() - middle) / _RACED_ON_CPU / checked_threads(None)
    return (middle - start) / _RACED_SUNS < on_cpu


def warn_of_fallback(error: Exception) -> None:
    warn(f"{str(error).partition('; ')[0]}. The cpu engine is used instead")


class FallingBack:
    """A device's engine until it fails, and from then on the cpu engine."""

    def __init__(self, engine: GpuEngine, scene: Scene) -> None:
        self._engine: GpuEngine | CpuEngine = engine
        self._scene = scene
        self.name = engine.name
        self.threaded = engine.threaded
        self.device: Device | None = engine.device

    def _fall_back(self, error: DeviceError) -> None:
        warn_of_fallback(error)
        self._engine = CpuEngine(self._scene)
        self.name = CpuEngine.name
        self.threaded = CpuEngine.threaded
        self.device = None

    def trace(
        self, views: Views, depth: Depth, band: int, tiling: Tiling = NO_TILING
    ) -> Iterator[Tallies]:
        done = 0
        try:
            for batch in self._engine.trace(views, depth, band, tiling):
                yield batch
                done += len(batch)
        except DeviceError as error:
            self._fall_back(error)
            yield from self._engine.trace(views.part(done, len(views)), depth, band, tiling)

    def trace_summed(
        self,
        views: Views,
        depth: Depth,
        band: int,
        tiling: Tiling = NO_TILING,
        *,
        onward: bool = False,
    ) -> tuple[Iterable[Tallies], Array | float]:
        try:
            return self._engine.trace_summed(views, depth, band, tiling, onward=onward)
        except DeviceError as error:
            self._fall_back(error)
            return self._engine.trace_summed(views, depth, band, tiling, onward=onward)
