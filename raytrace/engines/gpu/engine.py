"""The `cuda` and `opencl` engines: launches of trace.cu on batches of views."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from forces.base.constants import Array
from forces.base.errors import argument
from forces.surface import tally
from forces.surface.tally import Tallies
from raytrace.engines.depth import Depth
from raytrace.engines.gpu import packing
from raytrace.engines.gpu.device import (
    BLOCK,
    PACK_BLOCK,
    PACK_SPAN,
    STRIP,
    SUMS,
    Device,
    DeviceError,
)
from raytrace.geometry.lattice import Views
from raytrace.geometry.scene import Scene
from raytrace.geometry.tiles import NO_TILING, Tiling

_RECORD_BYTES = 8 * tally.COLUMNS
_MOST_VIEWS = 256
# Two buffers take most of the memory. The engines of single bodies and other programs share the device.
_SHARE_OF_MEMORY = 1 / 8
_LARGEST_BUFFER = 2**27
# A watchdog ends a launch of two seconds on a GPU that also drives a screen. The first launch is
# small, and each one's time sizes the next.
_SECONDS_PER_LAUNCH = 0.2
_FIRST_RAYS = 2**22
_MOST_GROWTH = 4.0
_MOST_BLOCKS = 65535
_SIDES_PER_THREAD = 16


@contextmanager
def failures_of(engine: str) -> Iterator[None]:
    """Turn a driver's errors into ours. Its compiler, memory and launch errors have no common base."""
    try:
        yield
    except DeviceError:
        raise
    except Exception as error:
        raise DeviceError(
            f"the {engine} engine failed on this device ({str(error).strip()[:300]}); check its "
            f"driver, or use {argument('engine', 'cpu')}"
        ) from None


def covering(count: int, size: int) -> int:
    """How many pieces of `size` it takes to cover `count`."""
    return -(-count // size)


class GpuEngine:
    threaded = False

    def __init__(self, scene: Scene, device: Device) -> None:
        self.name = device.engine
        self._scene = scene
        self.device: Device = device
        self._sides = 2 * scene.traced
        self._tables: dict[Any, Any] = {}
        self._tiling: tuple[Tiling, list[Any]] | None = None
        self._records: tuple[int, Any, Any, Any] | None = None
        self._rays_per_launch = float(_FIRST_RAYS)
        with failures_of(self.name):
            self._bvh = [device.upload(own) for own in packing.packed_bvh(scene)]
            room = min(_SHARE_OF_MEMORY * device.room(), _LARGEST_BUFFER)
        self._batch = int(np.clip(room // (self._sides * _RECORD_BYTES), 1, _MOST_VIEWS))

    def _table(self, packed: Callable[[Scene, int], Array], band: int) -> Any:
        if (packed, band) not in self._tables:
            self._tables[packed, band] = self.device.upload(packed(self._scene, band))
        return self._tables[packed, band]

    def _tiling_tables(self, tiling: Tiling) -> list[Any]:
        if self._tiling is None or self._tiling[0] is not tiling:
            self._tiling = (
                tiling,
                [self.device.upload(own) for own in packing.packed_tiling(tiling)],
            )
        return self._tiling[1]

    def _take_records(self, count: int) -> tuple[int, Any, Any, Any]:
        """Their number, and the buffers for the light, for the packed light and for its sides.

        The first is blank only after a whole batch, so they are put back only then.
        """
        records = self._records
        self._records = None
        if records is not None and records[0] >= count:
            return records
        del records  # frees the old ones first
        zeros = self.device.zeros
        return count, zeros(count * _RECORD_BYTES), zeros(count * _RECORD_BYTES), zeros(8 * count)

    def _fetched(self, buffer: Any, shape: Any, dtype: str = "f8") -> Array:
        array = np.empty(shape, dtype)
        if array.size:
            self.device.download(buffer, array)
        return array

    def _most_hits(self, depth: Depth, band: int) -> int:
        """How many rays one pixel can make, before its light is too faint to follow."""
        brightest = float(np.clip(self._scene.coefficients(band)[:, 0].max(), 1e-9, 1 - 1e-9))
        return 1 + min(depth.reflections, int(np.log(depth.faintest + 1e-45) / np.log(brightest)))

    def _launch(self, views: Views, depth: Depth, band: int, buffers: tuple[Any, ...]) -> None:
        """Trace the views in launches of a safe length. `buffers` are the arguments up to `zones`."""
        columns, rows = views.sizes.max(axis=0).tolist()
        height = BLOCK[1] * STRIP
        strips = covering(rows, height)
        strip_rays = columns * height * self._most_hits(depth, band)
        view = 0
        strip = 0
        while view < len(views):
            allowed = max(int(self._rays_per_launch / strip_rays), 1)
            down = min(allowed, strips - strip, _MOST_BLOCKS)
            together = min(allowed // strips, len(views) - view) if down == strips else 1
            counts = self._scene.bodies, self._sides, view, strip * height, depth.reflections
            limits = map(np.float32, (self._scene.clearance, depth.faintest, views.pixel**2))
            blocks = covering(columns, BLOCK[0]), down, together
            start = time.perf_counter()
            self.device.launch(
                "trace_views", blocks, BLOCK, (*buffers, *map(np.int32, counts), *limits)
            )
            self._pace(down * together * strip_rays, time.perf_counter() - start)
            strip += down
            if strip == strips:
                view += together
                strip = 0

    def _pace(self, rays: int, seconds: float) -> None:
        """Size the next launch. A short one of few rays tells nothing, since its time is overhead."""
        factor = min(_SECONDS_PER_LAUNCH / max(seconds, 1e-9), _MOST_GROWTH)
        wanted = factor * rays
        self._rays_per_launch = wanted if factor < 1 else max(wanted, self._rays_per_launch)

    def _summed(
        self, light: Any, poses: Any, axes: Any, band: int, views: int, *, onward: bool
    ) -> Array:
        sums = self.device.zeros(8 * views * 2 * SUMS)
        tables = (
            self._table(packing.packed_facets, band),
            self._table(packing.packed_surfaces, band),
        )
        counts = map(np.int32, (self._scene.bodies, self._sides, onward))
        blocks = covering(self._sides, _SIDES_PER_THREAD * BLOCK[0] * BLOCK[1]), views, 2
        self.device.launch(
            "sum_tallies", blocks, BLOCK, (light, *tables, poses, axes, sums, *counts)
        )
        return self._fetched(sums, (views, 2, SUMS))

    def _packed(self, buffers: tuple[Any, ...], views: Views) -> tuple[Array, Array, Array]:
        """The first three arrays of the Tallies of the records that hold light."""
        device = self.device
        spans = covering(self._sides, PACK_SPAN)
        shape = (covering(spans, PACK_BLOCK), len(views), 1), (PACK_BLOCK, 1, 1)
        sizes = np.int32(spans), np.int32(self._sides)
        light, packed, sides = buffers
        counts = device.zeros(4 * len(views) * spans)
        device.launch("count_tallies", *shape, (light, counts, *sizes))
        places = np.append(0, np.cumsum(self._fetched(counts, len(views) * spans, "i4")))
        if lit := int(places[-1]):
            arguments = *buffers, device.upload(places.astype("i4")), *sizes
            device.launch("pack_tallies", *shape, (*arguments, np.float64(views.pixel**2)))
        values = self._fetched(packed, (lit, tally.COLUMNS))
        return places[::spans].copy(), self._fetched(sides, lit, "i8"), values

    def _trace_batch(
        self,
        views: Views,
        depth: Depth,
        band: int,
        tiling: Tiling,
        *,
        summing: bool,
        onward: bool = False,
    ) -> tuple[Tallies, Array]:
        device = self.device
        count = len(views)
        steps = views.axes * np.repeat([1.0, views.pixel, views.pixel, 1.0], 3)
        sums = np.zeros((count, 2, SUMS))
        with device.lock, failures_of(self.name):
            records = self._take_records(count * self._sides)
            light = records[1]
            poses = device.upload(views.poses.astype("f4"))
            axes = device.upload(steps.astype("f4"))
            sizes = device.upload(views.sizes.astype("i4"))
            escaped = device.zeros(8 * count)
            on_zones = device.zeros(8 * count * max(tiling.zones, 1))
            scene = *self._bvh, self._table(packing.packed_facets, band), poses, axes, sizes
            zones = *self._tiling_tables(tiling), on_zones, np.int32(tiling.zones)
            self._launch(views, depth, band, (*scene, light, escaped, *zones))
            if summing:
                sums = self._summed(light, poses, axes, band, count, onward=onward)
            packed = self._packed(records[1:], views)
            lost = self._fetched(escaped, count)
            zone_light = self._fetched(on_zones, (count, tiling.zones))
            self._records = records
        return Tallies(*packed, lost * views.pixel**2, zone_light), sums * views.pixel**2

    def _parts(self, views: Views) -> Iterator[Views]:
        return (views.part(start, self._batch) for start in range(0, len(views), self._batch))

    def trace(
        self, views: Views, depth: Depth, band: int, tiling: Tiling = NO_TILING
    ) -> Iterator[Tallies]:
        for own in self._parts(views):
            yield self._trace_batch(own, depth, band, tiling, summing=False)[0]

    def trace_summed(
        self,
        views: Views,
        depth: Depth,
        band: int,
        tiling: Tiling = NO_TILING,
        *,
        onward: bool = False,
    ) -> tuple[list[Tallies], Array]:
        each = [
            self._trace_batch(own, depth, band, tiling, summing=True, onward=onward)
            for own in self._parts(views)
        ]
        batches, sums = zip(*each, strict=True)
        return list(batches), packing.response_rows(self._scene, np.concatenate(sums))
