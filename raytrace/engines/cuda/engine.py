"""The `cuda` engine: packs the scene for trace.cu, and launches it on batches of views."""

import itertools
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from forces.base.constants import LIGHT_SPEED, Array
from forces.base.directions import spiral, unit_vectors
from forces.base.errors import InputError
from forces.base.progress import checked_threads
from forces.grid import response
from forces.grid.response import GAINS, NO_EXCHANGE, OPEN_HEAT, ZoneResponse
from forces.surface import tally
from forces.surface.optics import LAMBERT, SOLAR
from forces.surface.tally import Tally
from raytrace.engines.cpu.engine import CpuEngine
from raytrace.engines.depth import Depth, depth_for
from raytrace.geometry.bvh import LEAF_ROWS, build_bvh
from raytrace.geometry.lattice import View, default_pixel, views
from raytrace.geometry.scene import BODY, GRAZING, SPECULAR, Scene

SOURCE = Path(__file__).with_name("trace.cu")
_SHAPE = {"BLOCK_X": 32, "BLOCK_Y": 4, "STRIP": 8, "LEAF_SIZE": 4, "SUMS": 25}
_BLOCK = _SHAPE["BLOCK_X"], _SHAPE["BLOCK_Y"], 1
_PACK_BLOCK = 256
_RECORD_BYTES = 2 * 8 * tally.COLUMNS + 4
_MOST_VIEWS = 256
# A launch of so few rays stays clear of the watchdog on a GPU that also drives a screen.
_RAYS_PER_LAUNCH = 2**28
_SIDES_PER_THREAD = 16
_AGREEMENT = 1e-3


def compiler_options() -> tuple[str, ...]:
    columns = {name: value for name, value in vars(tally).items() if name.isupper()}
    constants = (
        _SHAPE
        | columns
        | {
            "GRAZING": f"{GRAZING}f",
            "LAMBERT": f"{LAMBERT}f",
            "GAINS": GAINS,
            "OPEN_HEAT": OPEN_HEAT,
        }
    )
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
        self._trace, self._sum, self._pack = map(
            module.get_function, ("trace_views", "sum_tallies", "pack_tallies")
        )
        self._lock = threading.Lock()  # the tallies' buffers serve one batch at a time
        self._surfaces: dict[tuple[int, int], tuple[Any, Any, ZoneResponse]] = {}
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

    def _most_hits(self, depth: Depth, band: int) -> int:
        """How many rays one pixel can make, before its light is too faint to follow."""
        brightest = float(np.clip(self._scene.coefficients(band)[:, 0].max(), 1e-9, 1 - 1e-9))
        return 1 + min(depth.reflections, int(np.log(depth.faintest + 1e-45) / np.log(brightest)))

    def _launch(
        self, batch: Sequence[View], depth: Depth, band: int, light: Any, escaped: Any
    ) -> tuple[Any, Any]:
        """Trace the views into `light`; return their poses and axes as the device holds them."""
        steps = np.array([view.axes for view in batch])
        steps[:, 3:9] *= np.array([[view.pixel] for view in batch])
        sizes = np.array([(view.columns, view.rows) for view in batch], "i4")
        poses, axes = map(
            self._cupy.asarray, (np.array([view.poses for view in batch], "f4"), steps.astype("f4"))
        )
        arrays = (
            *self._bvh,
            self._facet_table(band),
            poses,
            axes,
            self._cupy.asarray(sizes),
            light,
            escaped,
        )
        (columns, rows), height = map(int, sizes.max(axis=0)), _SHAPE["BLOCK_Y"] * _SHAPE["STRIP"]
        strips = max(_RAYS_PER_LAUNCH // (columns * height * self._most_hits(depth, band)), 1)
        together = int(np.clip(strips // -(-rows // height), 1, len(batch)))
        most = min(strips // together, 65535)
        for first_view, first_row in itertools.product(
            range(0, len(batch), together), range(0, rows, most * height)
        ):
            grid = (
                -(-columns // _BLOCK[0]),
                min(most, -((first_row - rows) // height)),
                min(together, len(batch) - first_view),
            )
            counts = map(
                np.int32,
                (self._scene.bodies, self._sides, first_view, first_row, depth.reflections),
            )
            self._trace(
                grid,
                _BLOCK,
                (*arrays, *counts, np.float32(self._scene.clearance), np.float32(depth.faintest)),
            )
        return poses, axes

    def _surface_tables(self, band: int, zones: ZoneResponse) -> tuple[Any, Any]:
        """What `sum_tallies` needs of each side, and the zones' gains about the scene's centre."""
        if (band, id(zones.gains)) not in self._surfaces:
            scene, own = self._scene, slice(self._sides)
            optics, table = (
                scene.coefficients(band)[scene.surfaces.sides.material[own]],
                np.zeros((self._sides, 8), "f4"),
            )
            table[:, :4] = np.column_stack([optics[:, [0, 1, 4]], optics[:, 2] * optics[:, 3]])
            table[:, 4] = np.where(
                scene.surfaces.sides.panel[own] < 0, zones.zone[own] if len(zones.zone) else 0, -1
            )
            gains = LIGHT_SPEED * zones.gains.reshape(-1, 2, 3).astype(float)
            gains[:, 1] -= np.cross(scene.centre - scene.model.craft.center_of_mass, gains[:, 0])
            self._surfaces[band, id(zones.gains)] = (
                self._cupy.asarray(table),
                self._cupy.asarray(np.append(gains, 0).astype("f4")),
                zones,
            )
        return self._surfaces[band, id(zones.gains)][:2]

    def _summed(
        self, light: Any, placed: tuple[Any, Any], band: int, zones: ZoneResponse, weights: Array
    ) -> Array:
        (surfaces, gains), count = self._surface_tables(band, zones), len(weights)
        sums, blend = (
            self._cupy.zeros((count, 2, _SHAPE["SUMS"]), "f8"),
            self._cupy.asarray(np.append(weights, 0).astype("f4")),
        )
        counts = map(np.int32, (self._scene.bodies, self._sides, weights.shape[1]))
        grid = -(-self._sides // (_SIDES_PER_THREAD * _BLOCK[0] * _BLOCK[1])), count, 2
        self._sum(
            grid,
            _BLOCK,
            (light, self._facet_table(band), surfaces, *placed, gains, blend, sums, *counts),
        )
        return np.asarray(sums.get())

    def _trace_batch(
        self,
        batch: Sequence[View],
        depth: Depth,
        band: int,
        linear: tuple[ZoneResponse, Array] | None = None,
    ) -> tuple[list[Tally], Array]:
        records, areas = len(batch) * self._sides, np.array([view.pixel**2 for view in batch])
        with self._lock:
            (light, packed, origins), self._buffers = (
                self._tally_buffers(records),
                (),
            )  # dropped if a launch fails
            escaped, count = self._cupy.zeros(len(batch), "f8"), self._cupy.zeros(1, "i4")
            placed = self._launch(batch, depth, band, light, escaped)
            sums = (
                np.zeros((len(batch), 0, 0))
                if linear is None
                else self._summed(light, placed, band, *linear)
            )
            self._pack(
                (-(-records // _PACK_BLOCK),),
                (_PACK_BLOCK,),
                (light, packed, origins, count, np.int32(records)),
            )
            lit = int(count.get()[0])
            index, values, lost = origins[:lit].get(), packed[:lit].get(), escaped.get() * areas
            self._buffers = light, packed, origins
        order = np.argsort(index)
        view_of, sides = np.divmod(index[order].astype(np.int64), self._sides)
        edges, values = (
            np.searchsorted(view_of, np.arange(len(batch) + 1)).tolist(),
            values[order] * areas[view_of, None],
        )
        tallies = [
            Tally(sides[a:b], values[a:b], gone)
            for a, b, gone in zip(edges[:-1], edges[1:], lost.tolist(), strict=True)
        ]
        return tallies, sums * areas[:, None, None]

    def trace(self, views: Sequence[View], depth: Depth, band: int) -> Iterator[Tally]:
        for start in range(0, len(views), self._batch):
            yield from self._trace_batch(views[start : start + self._batch], depth, band)[0]

    def trace_summed(
        self, views: Sequence[View], depth: Depth, band: int, zones: ZoneResponse, weights: Array
    ) -> tuple[list[Tally], Array]:
        """The tallies of panels alone, and the response rows of all other sides, which the device sums."""
        pieces = [slice(start, start + self._batch) for start in range(0, len(views), self._batch)]
        tallies, blocks = zip(
            *(self._trace_batch(views[own], depth, band, (zones, weights[own])) for own in pieces),
            strict=True,
        )
        sums, rows = np.concatenate(blocks), np.zeros((len(views), response.TRACED))
        wrenches = (
            sums[..., :24].reshape(len(views), 2, 4, 2, 3)
            * np.repeat([1 / LIGHT_SPEED, 1.0], 2)[:, None, None]
        )
        wrenches[..., 1, :] += np.cross(
            self._scene.centre - self._scene.model.craft.center_of_mass, wrenches[..., 0, :]
        )
        whole, bus = (own.reshape(len(views), 24) for own in (wrenches.sum(axis=1), wrenches[:, 1]))
        rows[:, : response.UNLIT], rows[:, response.STRIKE :] = whole[:, :12], whole[:, 12:]
        rows[:, response.BUS : response.BUS + response.UNLIT], rows[:, response.LIT_AREA] = (
            bus[:, :12],
            sums[..., 24].sum(axis=1),
        )
        return list(itertools.chain(*tallies)), rows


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
        panels, sums = engine.trace_summed(probe, Depth(3), SOLAR, NO_EXCHANGE, np.zeros((1, 0)))
    except Exception as error:  # CuPy has no common base for compiler, driver and memory errors
        raise InputError(
            f"the cuda engine failed on this device ({str(error).strip()[:300]}); check that "
            "CuPy matches the driver's CUDA version, or use --engine cpu"
        ) from None
    expected = _signature(scene, next(CpuEngine(scene).trace(probe, Depth(3), SOLAR)))
    unsummed = sums[0, response.LIT_AREA] + panels[0].light[:, tally.DIRECT].sum() - expected[0]
    difference = np.abs([*(found - expected), unsummed]).max() / max(
        expected[0], probe[0].pixel ** 2
    )
    if not difference <= _AGREEMENT:
        raise InputError(
            f"the cuda and cpu engines differ by {difference:.1e} of the light on a trial "
            "direction, so this device is not trusted; use --engine cpu, and report the device"
        )
    return engine


def is_faster(engine: CudaEngine, scene: Scene) -> bool:
    """Whether the device beats the allowed CPU threads together, on some directions of this spacecraft."""
    seen, depth = views(scene, spiral(64), 2 * default_pixel(scene)), depth_for(None, 1e-3)
    start = time.perf_counter()
    engine.trace_summed(seen, depth, SOLAR, NO_EXCHANGE, np.zeros((len(seen), 0)))
    middle = time.perf_counter()
    list(CpuEngine(scene).trace(seen[::16], depth, SOLAR))
    return middle - start < 16 * (time.perf_counter() - middle) / checked_threads(None)
