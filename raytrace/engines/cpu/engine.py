"""The `cpu` engine."""

import threading
from collections.abc import Iterator, Sequence

import numpy as np

from forces.base.constants import Array
from forces.surface import tally
from forces.surface.tally import Tally
from raytrace.engines.cpu import beams, raster
from raytrace.engines.depth import Depth
from raytrace.geometry.lattice import View
from raytrace.geometry.rays import new_stack
from raytrace.geometry.scene import Scene


def _aligned(size: int, value: float, offset: int = 0) -> Array:
    """float32s that start `offset` bytes into a page."""
    array = np.full(size + 1024, value, np.float32)
    return array[(offset - array.ctypes.data) % 4096 // 4 :][:size]


class _Workspace:
    """One thread's memory. Its size depends on the facets, not on the pixels."""

    def __init__(self, facets: int, room: int) -> None:
        self.room = room
        self.stack = new_stack()
        self.surfaces = (
            _aligned(raster.CANVAS, raster.FAR),
            _aligned(raster.CANVAS, -1, 2048),
            _aligned(raster.TABLE, 0),
            np.zeros(raster.MARKS, np.int32),
        )
        self.buffers = beams.Buffers(
            found=np.empty((beams.FOUND + raster.BUNDLE, raster.RUN), np.int32),
            runs=np.empty((room, raster.RUN), np.int32),
            beams=np.empty((room // 2, beams.BEAM)),
            groups=np.empty((beams.FOUND, beams.GROUP), np.int64),
            group_of=np.full(facets, -1, np.int32),
            record_of=np.full(2 * facets, -1, np.int32),
            sides=np.empty(2 * facets, np.int64),
            light=np.empty((2 * facets, tally.COLUMNS)),
            counters=np.zeros(4, np.int64),
        )


class CpuEngine:
    name = "cpu"
    threaded = True

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._bvh = scene.bvh
        if scene.traced:
            facets = np.nan_to_num(self._bvh.leaves[:, 9]).astype(int)
            self._bvh.leaves[:, raster.OUTWARD] = scene.outward[facets]
        self._local = threading.local()

    def trace(self, views: Sequence[View], depth: Depth, band: int) -> Iterator[Tally]:
        for view in views:
            yield self._trace_one(view, depth, band)

    def _trace_one(self, view: View, depth: Depth, band: int) -> Tally:
        scene = self._scene
        work = getattr(self._local, "work", None) or _Workspace(scene.traced, 2 * beams.FOUND)
        while True:
            count, escaped = beams.trace_view(
                self._bvh.nodes,
                self._bvh.leaves,
                scene.facet_table(band),
                view.poses,
                view.axes,
                view.columns,
                view.rows,
                view.pixel,
                scene.clearance,
                (depth.reflections, depth.faintest),
                work.stack,
                work.surfaces,
                tuple(work.buffers),
            )
            if count >= 0:
                self._local.work = work
                buffers = work.buffers
                return Tally(buffers.sides[:count].copy(), buffers.light[:count].copy(), escaped)
            work = _Workspace(scene.traced, 2 * work.room)
