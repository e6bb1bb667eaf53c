"""NVIDIA's devices, through CuPy."""

import ctypes
import sys
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from forces.base.constants import Array
from forces.base.errors import argument
from raytrace.engines.gpu.device import KERNELS, NoDeviceError, Shape, kernel_source

OPTIONS = ("-std=c++17",)


def driver_present() -> bool:
    """Whether NVIDIA's driver is installed; far quicker than importing CuPy to find out."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def open_cupy() -> Any:
    """The CuPy module, once a device has answered."""
    try:
        import cupy
    except ImportError:
        raise NoDeviceError(
            "the cuda engine needs CuPy and an NVIDIA GPU, and CuPy is not installed; install "
            f"sunforce with its `cuda12` or `cuda13` extra, or use {argument('engine', 'cpu')}"
        ) from None
    try:
        reason = "" if cupy.cuda.runtime.getDeviceCount() else "the driver lists none"
    except RuntimeError as error:
        reason = str(error) if driver_present() else "no NVIDIA driver is installed"
    if reason:
        raise NoDeviceError(
            f"the cuda engine found no GPU device ({reason}); check `nvidia-smi` and "
            f"CUDA_VISIBLE_DEVICES, or use {argument('engine', 'cpu')}"
        )
    return cupy


class CudaDevice:
    """CuPy's current device is each thread's own, so every call names the one that was current at first."""

    engine = "cuda"
    header = "cuda.h"

    def __init__(self, cupy: Any) -> None:
        self.lock = threading.Lock()
        self._cupy = cupy
        self._device = cupy.cuda.Device()
        self.name = f"CUDA device {self._device.id}"
        self._kernels: dict[str, Any] = {}
        self.load(kernel_source(self.header), KERNELS)

    def load(self, source: str, kernels: Sequence[str]) -> None:
        with self._device:
            module = self._cupy.RawModule(code=source, options=OPTIONS)
            self._kernels |= {name: module.get_function(name) for name in kernels}

    def room(self) -> int:
        with self._device:
            return int(self._cupy.cuda.runtime.memGetInfo()[0])

    def upload(self, array: Array) -> Any:
        with self._device:
            return self._cupy.asarray(array.reshape(-1).view(np.uint8))

    def zeros(self, size: int) -> Any:
        with self._device:
            return self._cupy.zeros(size, np.uint8)

    def download(self, buffer: Any, target: Array) -> None:
        with self._device:
            target.reshape(-1).view(np.uint8)[:] = buffer[: target.nbytes].get()

    def launch(self, kernel: str, blocks: Shape, block: Shape, arguments: tuple[Any, ...]) -> None:
        with self._device:
            self._kernels[kernel](blocks, block, arguments)
            self._device.synchronize()
