"""The one interface behind which the engines stand, and the choice among them."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from forces.errors import InputError, match_name, warn
from forces.tally import Tally
from raytrace.cuda.device import NoDeviceError, driver_present, open_device
from raytrace.lattice import View
from raytrace.scene import Scene

ENGINES = ("auto", "cpu", "cuda", "embree")


class Engine(Protocol):
    name: str
    threaded: bool  # whether several threads gain from calling it at once

    def trace(self, views: Sequence[View], reflections: int, band: int) -> Iterator[Tally]:
        """One tally per view, following `reflections` mirror bounces with the shares of `band`."""


def make_engine(name: str, scene: Scene) -> Engine:
    name = match_name(name, ENGINES, "the engine")
    if name == "embree":
        from raytrace.embree import EmbreeEngine

        return EmbreeEngine(scene)
    if name == "cuda" or (name == "auto" and scene.traced and driver_present()):
        from raytrace.cuda.engine import verified_engine

        try:
            cupy = open_device()
            if scene.traced:
                return verified_engine(scene, cupy)
        except InputError as error:
            if name == "cuda":
                raise
            if not isinstance(error, NoDeviceError):
                warn(f"{error}. The cpu engine is used instead")
    from raytrace.cpu.engine import CpuEngine

    return CpuEngine(scene)
