"""The `cpu` engine."""

import threading
from collections.abc import Iterator, Sequence

import numpy as np

from forces.surface.tally import Tally
from raytrace.engines.cpu import beams, raster
from raytrace.engines.cpu.warm_up import finish_warm_up
from raytrace.engines.cpu.workspace import Workspace
from raytrace.engines.depth import Depth
from raytrace.geometry.lattice import View
from raytrace.geometry.scene import Scene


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
        finish_warm_up()
        for view in views:
            yield self._trace_one(view, depth, band)

    def _trace_one(self, view: View, depth: Depth, band: int) -> Tally:
        scene = self._scene
        work = getattr(self._local, "work", None) or Workspace(scene.traced, 2 * beams.FOUND)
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
                (depth.reflections, depth.faintest, depth.roulette),
                work.stack,
                work.surfaces,
                tuple(work.buffers),
            )
            if count >= 0:
                self._local.work = work
                buffers = work.buffers
                return Tally(buffers.sides[:count].copy(), buffers.light[:count].copy(), escaped)
            work = Workspace(scene.traced, 2 * work.room)
