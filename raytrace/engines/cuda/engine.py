"""The `cuda` engine: packs the scene for trace.cu, and launches it on batches of views."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from forces.base.constants import Array
from forces.base.directions import unit_vectors
from forces.base.errors import InputError
from forces.surface import tally
from forces.surface.optics import SOLAR
from forces.surface.tally import Tally
from raytrace.engines.cpu.engine import CpuEngine
from raytrace.engines.depth import Depth
from raytrace.geometry.bvh import LEAF_ROWS, build_bvh
from raytrace.geometry.lattice import View, default_pixel, views
from raytrace.geometry.scene import BODY, GRAZING, SPECULAR, Scene

SOURCE = Path(__file__).with_name("trace.cu")
_SHAPE = {"BLOCK_X": 32, "BLOCK_Y": 4, "STRIP": 8, "LEAF_SIZE": 4}
_PACK_BLOCK = 256
_RECORD_BYTES = 2 * 8 * tally.COLUMNS + 4
_MOST_VIEWS = 256
# A launch this small stays clear of the watchdog on a GPU that also drives a screen.
_PIXELS_PER_LAUNCH = 2**27
_AGREEMENT = 1e-3


def compiler_options() -> tuple[str, ...]:
    columns = {name: value for name, value in vars(tally).items() if name.isupper()}
    constants = _SHAPE | columns | {"GRAZING": f"{GRAZING}f"}
    return ("-std=c++17", *(f"-D{name}={value}" for name, value in constants.items()))


def _packed_bvh(scene: Scene) -> tuple[Array, Array]:
    own = slice(scene.traced)
    bvh = build_bvh(scene.triangles[own], scene.body[own], scene.bodies, 2, _SHAPE["LEAF_SIZE"])
    nodes = np.zeros((len(bvh.nodes), 16), "f4")
    nodes[:, :14] = bvh.nodes.reshape(-1, 14)
    rows = bvh.leaves.transpose(0, 2, 1).reshape(-1, LEAF_ROWS)
    triangles = np.zeros((len(rows), 3, 4), "f4")
    triangles[:, :, :3] = np.nan_to_num(rows[:, :9]).reshape(-1, 3, 3)
    triangles[:, 1:] -= triangles[:, :1]
    triangles[:, 0, 3] = np.nan_to_num(rows[:, 9], nan=-1)
    return nodes, triangles


class CudaEngine:
    name = "cuda"
    threaded = False

    def __init__(self, scene: Scene, cupy: Any) -> None:
        self._scene, self._cupy = scene, cupy
        module = cupy.RawModule(code=SOURCE.read_text("ascii"), options=compiler_options())
        self._trace, self._pack = map(module.get_function, ("trace_views", "pack_tallies"))
        self._bvh = tuple(map(cupy.asarray, _packed_bvh(scene)))
        self._facets: dict[int, Any] = {}
        self._sides = 2 * scene.traced
        # A quarter, since the engines of single bodies and other programs share the device.
        room = min(cupy.cuda.runtime.memGetInfo()[0] // 4, 2**30)
        self._batch = int(np.clip(room // (self._sides * _RECORD_BYTES), 1, _MOST_VIEWS))
        self._buffers: tuple[Any, ...] = ()

    def _facet_table(self, band: int) -> Any:
        if band not in self._facets:
            table = self._scene.facet_table(band)[: self._scene.traced]
            columns = [0, 1, 2, 3, BODY, SPECULAR, SPECULAR + 1, BODY]
            self._facets[band] = self._cupy.asarray(table[:, columns].astype("f4", "C"))
        return self._facets[band]

    def _tally_buffers(self, records: int) -> tuple[Any, ...]:
        if not self._buffers or len(self._buffers[0]) < records:
            self._buffers = ()  # frees the old ones first
            shapes = (
                ((records, tally.COLUMNS), "f8"),
                ((records, tally.COLUMNS), "f8"),
                (records, "i4"),
            )
            self._buffers = tuple(self._cupy.zeros(shape, dtype) for shape, dtype in shapes)
        return self._buffers

    def _launch(
        self, batch: Sequence[View], depth: Depth, band: int, light: Any, escaped: Any
    ) -> None:
        steps = np.array([view.axes for view in batch])
        steps[:, 3:9] *= np.array([[view.pixel] for view in batch])
        sizes = np.array([(view.columns, view.rows) for view in batch], "i4")
        poses = np.array([view.poses for view in batch], "f4")
        arrays = (
            *self._bvh, self._facet_table(band),
            *map(self._cupy.asarray, (poses, steps.astype("f4"), sizes)), light, escaped,
        )  # fmt: skip
        columns, rows = map(int, sizes.max(axis=0))
        block, height = (
            (_SHAPE["BLOCK_X"], _SHAPE["BLOCK_Y"], 1),
            _SHAPE["BLOCK_Y"] * _SHAPE["STRIP"],
        )
        most = min(max(_PIXELS_PER_LAUNCH // (columns * len(batch) * height), 1), 65535)
        for first_row in range(0, rows, most * height):
            grid = -(-columns // block[0]), min(most, -((first_row - rows) // height)), len(batch)
            counts = map(np.int32, (self._scene.bodies, self._sides, first_row, depth.reflections))
            self._trace(
                grid,
                block,
                (*arrays, *counts, np.float32(self._scene.clearance), np.float32(depth.faintest)),
            )

    def _trace_batch(self, batch: Sequence[View], depth: Depth, band: int) -> list[Tally]:
        records = len(batch) * self._sides
        light, packed, origins = self._tally_buffers(records)
        escaped, count = self._cupy.zeros(len(batch), "f8"), self._cupy.zeros(1, "i4")
        self._launch(batch, depth, band, light, escaped)
        arguments = light, packed, origins, count, np.int32(records)
        self._pack((-(-records // _PACK_BLOCK),), (_PACK_BLOCK,), arguments)
        lit = int(count.get()[0])
        index, values, lost = origins[:lit].get(), packed[:lit].get(), escaped.get()
        order = np.argsort(index)
        view_of, sides = np.divmod(index[order].astype(np.int64), self._sides)
        edges = np.searchsorted(view_of, np.arange(len(batch) + 1))
        return [
            Tally(sides[a:b], values[order[a:b]] * view.pixel**2, float(gone) * view.pixel**2)
            for view, a, b, gone in zip(batch, edges[:-1], edges[1:], lost, strict=True)
        ]

    def trace(self, views: Sequence[View], depth: Depth, band: int) -> Iterator[Tally]:
        for start in range(0, len(views), self._batch):
            yield from self._trace_batch(views[start : start + self._batch], depth, band)


def _signature(scene: Scene, result: Tally) -> Array:
    """Sums that any fault would change, but a tie between coincident facets would not."""
    normals = scene.normal[result.sides >> 1] * (1 - 2 * (result.sides & 1))[:, None]
    direct, momentum = result.light[:, tally.DIRECT], tally.MIRRORED_MOMENTUM
    place = result.light[:, tally.DIRECT_PLACE : tally.DIRECT_PLACE + 3].sum(0) / scene.size
    mirrored = result.light[:, [tally.MIRRORED, momentum, momentum + 1, momentum + 2]].sum(0)
    return np.array([direct.sum(), *(direct @ normals), *place, *mirrored, result.escaped])


def verified_engine(scene: Scene, cupy: Any) -> CudaEngine:
    """The engine, once it has matched the cpu engine on one direction of this spacecraft."""
    probe = views(scene, unit_vectors([[0.48, -0.36, 0.8]]), default_pixel(scene))
    try:
        engine = CudaEngine(scene, cupy)
        found = _signature(scene, next(engine.trace(probe, Depth(3), SOLAR)))
    except Exception as error:  # CuPy has no common base for compiler, driver and memory errors
        raise InputError(
            f"the cuda engine failed on this device ({str(error).strip()[:300]}); check that "
            "CuPy matches the driver's CUDA version, or use --engine cpu"
        ) from None
    expected = _signature(scene, next(CpuEngine(scene).trace(probe, Depth(3), SOLAR)))
    difference = np.abs(found - expected).max() / max(expected[0], probe[0].pixel ** 2)
    if not difference <= _AGREEMENT:
        raise InputError(
            f"the cuda and cpu engines differ by {difference:.1e} of the light on a trial "
            "direction, so this device is not trusted; use --engine cpu, and report the device"
        )
    return engine
