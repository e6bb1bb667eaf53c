"""What the GPU engine needs of a driver, and the source that a driver compiles."""

import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from forces.base.constants import Array
from forces.base.errors import InputError
from forces.surface import tally
from forces.surface.optics import LAMBERT
from raytrace.geometry import tiles
from raytrace.geometry.scene import GRAZING

KERNELS = ("trace_views", "sum_tallies", "count_tallies", "pack_tallies")
BLOCK = (32, 4, 1)  # a row is one of NVIDIA's warps
STRIP = 8  # pixel rows that one thread traces
PACK_BLOCK = 32
PACK_SPAN = 64  # sides that one thread packs
LEAF_SIZE = 4
SUMS = 25  # four wrenches and the lit area
_FRAME_COLUMNS = ("ALONG", "ACROSS", "COLUMNS", "ROWS", "FIRST_TILE")
Shape = tuple[int, int, int]


class NoDeviceError(InputError):
    """This machine cannot run the engine."""


class DeviceError(InputError):
    """A device has failed, or cannot be trusted."""


class Device(Protocol):
    """One device with the kernels compiled for it. Any thread may call it while it holds the `lock`."""

    engine: str  # the engine's name
    name: str
    lock: threading.Lock
    header: str  # the file that makes the kernels' source its own language

    def load(self, source: str, kernels: Sequence[str]) -> None:
        """Compile further kernels."""

    def room(self) -> int:
        """The bytes that one buffer may have."""

    def upload(self, array: Array) -> Any:
        """A buffer with the bytes of a contiguous array."""

    def zeros(self, size: int) -> Any:
        """A buffer of so many bytes."""

    def download(self, buffer: Any, target: Array) -> None:
        """Fill `target` from the start of the buffer."""

    def launch(self, kernel: str, blocks: Shape, block: Shape, arguments: tuple[Any, ...]) -> None:
        """Run a kernel on buffers and NumPy scalars, and wait for it."""


def program_source(header: str, constants: Mapping[str, float], kernels: Path) -> str:
    """The constants, then cuda.h or opencl.h, then rays.cu, and then the file of `kernels`."""
    shared = {"BLOCK_X": BLOCK[0], "BLOCK_Y": BLOCK[1], "LEAF_SIZE": LEAF_SIZE, "LAMBERT": LAMBERT}
    lines = [
        f"#define {name} {value}{'f' * isinstance(value, float)}\n"
        for name, value in {**shared, **constants}.items()
    ]
    files = Path(__file__).with_name(header), Path(__file__).with_name("rays.cu"), kernels
    return "".join(lines + [file.read_text("ascii") for file in files])


def kernel_source(header: str) -> str:
    """That of KERNELS."""
    constants = {name: value for name, value in vars(tally).items() if name.isupper()}
    constants |= {f"FRAME_{name}": getattr(tiles, name) for name in _FRAME_COLUMNS}
    constants |= {"FRAME": tiles.FRAME, "GRAZING": GRAZING}
    constants |= {"PACK_BLOCK": PACK_BLOCK, "PACK_SPAN": PACK_SPAN, "STRIP": STRIP, "SUMS": SUMS}
    return program_source(header, constants, Path(__file__).with_name("trace.cu"))
