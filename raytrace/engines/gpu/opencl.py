"""Devices of any maker, through pyopencl."""

import os
import threading
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from forces.base.constants import Array
from forces.base.errors import argument
from raytrace.engines.gpu.device import KERNELS, NoDeviceError, Shape, kernel_source

_CHOICE = "SUNFORCE_OPENCL_DEVICE"
_NEEDED = {"cl_khr_fp64": "double precision", "cl_khr_int64_base_atomics": "64-bit atomics"}
_GPU = 1 << 2  # CL_DEVICE_TYPE_GPU


@cache
def _all_devices() -> list[Any]:
    import pyopencl

    found = []
    try:
        platforms = pyopencl.get_platforms()
    except pyopencl.Error:  # no driver is installed
        return []
    for platform in platforms:
        try:
            found += platform.get_devices()
        except pyopencl.Error:  # a driver with no device
            continue
    return found


def _lacks(device: Any) -> list[str]:
    return [words for extension, words in _NEEDED.items() if extension not in device.extensions]


def _candidates() -> list[Any]:
    """Those that the user allows: GPUs first, and among those the ones that can run the kernel."""
    wanted = os.environ.get(_CHOICE, "").casefold()
    allowed = [own for own in _all_devices() if wanted in own.name.casefold()]
    return sorted(allowed, key=lambda own: (not own.type & _GPU, bool(_lacks(own))))


def gpu_present() -> bool:
    """Whether a real GPU could run the kernel. A processor that poses as a device does not count."""
    try:
        best = _candidates()[:1] if find_spec("pyopencl") else []
    except ImportError:
        return False
    return any(own.type & _GPU and not _lacks(own) for own in best)


def chosen_device() -> Any:
    """pyopencl's device, or a message that says what is missing."""
    instead = f"or use {argument('engine', 'cpu')}"
    try:
        candidates = _candidates()
    except ImportError:
        raise NoDeviceError(
            "the opencl engine needs pyopencl, which is not installed; install sunforce with its "
            f"`opencl` extra, {instead}"
        ) from None
    if not _all_devices():
        raise NoDeviceError(
            f"the opencl engine found no device; install your GPU's OpenCL driver, {instead}"
        )
    if not candidates:
        names = ", ".join(own.name.strip() for own in _all_devices())
        raise NoDeviceError(
            f"{_CHOICE} is {os.environ[_CHOICE]!r}, which is in no device's name; choose among {names}"
        )
    if lacking := _lacks(candidates[0]):
        raise NoDeviceError(
            f"the OpenCL device {candidates[0].name.strip()} has no {' and no '.join(lacking)}, which "
            f"the opencl engine needs; name another in {_CHOICE}, {instead}"
        )
    return candidates[0]


@cache
def _context_of(device: Any) -> Any:
    import pyopencl

    return pyopencl.Context([device])


@cache
def _built(device: Any, source: str) -> Any:
    """The program, which the engines of all bodies share."""
    import pyopencl

    return pyopencl.Program(_context_of(device), source).build(["-w"])


class OpenclDevice:
    engine = "opencl"
    header = "opencl.h"

    def __init__(self, device: Any) -> None:
        import pyopencl

        self.lock = threading.Lock()
        self._cl = pyopencl
        self._device = device
        self.name = str(device.name).strip()
        self._context = _context_of(device)
        self._queue = pyopencl.CommandQueue(self._context)
        self._kernels: dict[str, Any] = {}
        self.load(kernel_source(self.header), KERNELS)

    def load(self, source: str, kernels: Sequence[str]) -> None:
        program = _built(self._device, source)
        self._kernels |= {name: self._cl.Kernel(program, name) for name in kernels}

    def room(self) -> int:
        return int(min(self._device.max_mem_alloc_size, self._device.global_mem_size))

    def upload(self, array: Array) -> Any:
        flags = self._cl.mem_flags.READ_ONLY | self._cl.mem_flags.COPY_HOST_PTR
        return self._cl.Buffer(self._context, flags, hostbuf=array)

    def zeros(self, size: int) -> Any:
        buffer = self._cl.Buffer(self._context, self._cl.mem_flags.READ_WRITE, size)
        self._cl.enqueue_fill_buffer(self._queue, buffer, np.int32(0), 0, size).wait()
        return buffer

    def download(self, buffer: Any, target: Array) -> None:
        self._cl.enqueue_copy(self._queue, target, buffer)

    def launch(self, kernel: str, blocks: Shape, block: Shape, arguments: tuple[Any, ...]) -> None:
        threads = tuple(count * size for count, size in zip(blocks, block, strict=True))
        self._kernels[kernel](self._queue, threads, block, *arguments).wait()
