"""The one interface behind which the engines stand, and the choice among them."""

from collections.abc import Iterable, Iterator
from typing import Protocol

from forces.base.constants import Array
from forces.base.errors import match_name
from forces.surface.tally import Tallies
from raytrace.engines.cpu.engine import CpuEngine
from raytrace.engines.depth import Depth
from raytrace.engines.gpu import cuda, opencl, trust
from raytrace.engines.gpu.device import Device, DeviceError, NoDeviceError
from raytrace.engines.gpu.engine import failures_of
from raytrace.geometry.lattice import Views
from raytrace.geometry.scene import Scene
from raytrace.geometry.tiles import NO_TILING, Tiling

ENGINES = ("auto", "cpu", "cuda", "opencl", "embree")


class Engine(Protocol):
    name: str
    threaded: bool  # whether several threads gain from calling it at once

    @property
    def device(self) -> Device | None:
        """That on which it runs, unless that is the processor."""

    def trace(
        self, views: Views, depth: Depth, band: int, tiling: Tiling = NO_TILING
    ) -> Iterator[Tallies]:
        """The views' tallies in batches, following mirrored light to `depth` with the coefficients of `band`.

        With a `tiling`, the tallies hold the light on its zones too. A batch may lie in the engine's
        own memory, and then lasts only until this thread asks for another.
        """

    def trace_summed(
        self,
        views: Views,
        depth: Depth,
        band: int,
        tiling: Tiling = NO_TILING,
        *,
        onward: bool = False,
    ) -> tuple[Iterable[Tallies], Array | float]:
        """As `trace`, but the engine may leave sides out, and return the sum of their response rows.

        That spares a device the transfer. Panels always stay in the tallies, and so do flat faces unless
        the sum is `onward`, which means that it leaves out the direct light. The engine may also give one
        side the direct light of others that lie in its plane and have its surface.
        """


def _open_device(name: str) -> Device:
    found = cuda.open_cupy() if name == "cuda" else opencl.chosen_device()
    with failures_of(name):
        return cuda.CudaDevice(found) if name == "cuda" else opencl.OpenclDevice(found)


def _gpus_present() -> Iterator[str]:
    if cuda.driver_present():
        yield "cuda"
    if opencl.gpu_present():
        yield "opencl"


def _automatic(scene: Scene, chosen: str | None) -> Engine:
    for name in _gpus_present() if chosen is None else {chosen} - {"cpu"}:
        try:
            engine = trust.verified_engine(scene, _open_device(name))
            if chosen or trust.is_faster(engine, scene):
                return trust.FallingBack(engine, scene)
        except NoDeviceError:
            continue
        except DeviceError as error:
            trust.warn_of_fallback(error)
        break
    return CpuEngine(scene)


def make_engine(name: str, scene: Scene, chosen: str | None = None) -> Engine:
    """`chosen` is the engine that `auto` has already taken for the whole of this spacecraft."""
    name = match_name(name, ENGINES, "the engine")
    if name == "embree":
        from raytrace.engines.embree import EmbreeEngine

        return EmbreeEngine(scene)
    if name == "auto" and scene.traced:
        return _automatic(scene, chosen)
    if name in ("cuda", "opencl"):
        device = _open_device(name)
        if scene.traced:
            return trust.verified_engine(scene, device)
    return CpuEngine(scene)
