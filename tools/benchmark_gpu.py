"""The sections of the benchmark that need a device. For `host`, a driver such as PoCL will do."""

import threading
import time
from collections.abc import Sequence
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import sunforce
from raytrace.engines import selection
from raytrace.engines.gpu import opencl
from raytrace.engines.gpu.cuda import driver_present
from raytrace.engines.gpu.device import NoDeviceError
from tools.benchmark_set import benchmark_models
from tools.timing import best_seconds, print_row

_TURNS = 5


class RecordedDevice(opencl.OpenclDevice):
    """Keeps all that the host fetches."""

    def __init__(self) -> None:
        super().__init__(opencl.chosen_device())
        self.answers: list[np.ndarray] = []

    def download(self, buffer: Any, target: np.ndarray) -> None:
        super().download(buffer, target)
        self.answers.append(target.copy())


class PerfectDevice:
    """Gives the same answers with no work. The host still copies all that goes there and back."""

    def __init__(self, recorded: RecordedDevice) -> None:
        self.engine = recorded.engine
        self.name = recorded.name
        self.header = recorded.header
        self.room = recorded.room
        self.lock = threading.Lock()
        self._answers = iter(recorded.answers)

    def load(self, source: str, kernels: Sequence[str]) -> None:
        """Nothing is compiled."""

    def upload(self, array: np.ndarray) -> np.ndarray:
        return array.copy()

    def zeros(self, size: int) -> None:
        """Its memory costs the host nothing."""

    def download(self, buffer: Any, target: np.ndarray) -> None:
        np.copyto(target, next(self._answers).reshape(target.shape), "no")

    def launch(self, *_: Any) -> None:
        """It takes no time."""


def _built_on(device: Any, model: Any) -> Any:
    with patch.object(selection, "_open_device", return_value=device):
        return sunforce.build_grid(model, threads=1, engine="opencl")


def _replayed(recorded: RecordedDevice, model: Any) -> Any:
    return _built_on(PerfectDevice(recorded), model)


def host() -> None:
    """CPU seconds of a default build on the cpu engine, and on a GPU that takes no time."""
    try:
        opencl.chosen_device()
    except NoDeviceError as error:
        print(error)
        return
    print_row("model", "cpu engine", "perfect GPU", "host's share")
    for name, model in benchmark_models().items():
        recorded = RecordedDevice()
        real = _built_on(recorded, model)
        replay = partial(_replayed, recorded, model)
        if not np.array_equal(replay().responses, real.responses):
            raise RuntimeError("the replayed build is not the recorded one")
        builds = partial(sunforce.build_grid, model, threads=1, engine="cpu"), replay
        turns = [[best_seconds(own, 1, time.process_time) for own in builds] for _ in range(_TURNS)]
        whole, left = np.median(turns, axis=0)
        print_row(name, whole, left, f"{left / whole:.0%}")


def gpu() -> None:
    """Default builds on a GPU, against the cpu engine on all cores."""
    present = {"cuda": driver_present(), "opencl": opencl.gpu_present()}
    for engine in [name for name in present if present[name]]:
        for name, model in benchmark_models().items():
            builds = (partial(sunforce.build_grid, model, engine=own) for own in (engine, "cpu"))
            device, cores = (best_seconds(build, 2) for build in builds)
            print_row(name, engine, device, f"{cores / device:.3g} × cpu")
    if not any(present.values()):
        print("no GPU")
