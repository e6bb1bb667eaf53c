"""The `cpu` engine."""

import threading
from collections.abc import Iterator

import numpy as np

from forces.base.constants import Array
from forces.surface.tally import Tallies
from raytrace.engines.cpu import beams, direct, triangles
from raytrace.engines.cpu.workspace import DirectWorkspace, Workspace
from raytrace.engines.depth import Depth
from raytrace.geometry.lattice import Views
from raytrace.geometry.polygons import Polygons, polygons_of
from raytrace.geometry.scene import Scene
from raytrace.geometry.tiles import NO_TILING, Tiling

_VIEWS_AT_ONCE = 32
_ZONES_AT_ONCE = 200_000  # of all those views; so many still fit the processor's cache
# With more facets the beams' kernel is the quicker for direct light too, since it skips what is hidden.
_MOST_DIRECT_FACETS = 200_000
# A depth buffer of more pixels would hold more memory than all else in a build.
_MOST_DIRECT_PIXELS = 4_000_000


class CpuEngine:
    name = "cpu"
    threaded = True
    device = None

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._bvh = scene.bvh
        if scene.traced:
            facets = np.nan_to_num(self._bvh.leaves[:, triangles.FACETS]).astype(int)
            self._bvh.leaves[:, triangles.OUTWARD] = scene.outward[facets]
        self._local = threading.local()
        self._polygons: dict[bool, Polygons] = {}
        self._making_polygons = threading.Lock()

    def free_memory(self) -> None:
        """Drop every thread's workspace; the next trace makes a new one. One under way keeps its own."""
        self._local = threading.local()

    def trace_summed(
        self,
        views: Views,
        depth: Depth,
        band: int,
        tiling: Tiling = NO_TILING,
        *,
        onward: bool = False,
    ) -> tuple[Iterator[Tallies], float]:
        return self._traced(views, depth, band, tiling, pooled=True), 0.0

    def trace(
        self, views: Views, depth: Depth, band: int, tiling: Tiling = NO_TILING
    ) -> Iterator[Tallies]:
        return self._traced(views, depth, band, tiling, pooled=False)

    def _traced(
        self, views: Views, depth: Depth, band: int, tiling: Tiling, *, pooled: bool
    ) -> Iterator[Tallies]:
        sizes = np.column_stack([views.sizes, np.full(len(views), views.pixel)])
        is_small = (
            self._scene.traced <= _MOST_DIRECT_FACETS
            and views.sizes.prod(axis=1).max(initial=0) <= _MOST_DIRECT_PIXELS
            and views.sizes.max(initial=0) <= direct.LONGEST_SIDE
        )
        if is_small and not depth.reflections and not tiling.zones:
            with self._making_polygons:
                if pooled not in self._polygons:
                    self._polygons[pooled] = polygons_of(self._scene, pooled=pooled)
            return self._direct_light(self._polygons[pooled], views, sizes, band)
        return self._beams(views, sizes, depth, band, tiling)

    def _direct_light(
        self, polygons: Polygons, views: Views, sizes: Array, band: int
    ) -> Iterator[Tallies]:
        scene = self._scene
        work = getattr(self._local, "direct", None) or DirectWorkspace(scene.traced)
        self._local.direct = work
        is_opposite = views.opposite_to_last()
        starts = np.zeros(len(views) + 1, np.int64)
        done = 0
        while done < len(views):
            work.make_room(views.sizes)
            own = slice(done, done + _VIEWS_AT_ONCE)
            count = direct.light_views(
                *polygons,
                scene.facet_table(band),
                views.poses[own],
                views.axes[own],
                sizes[own],
                is_opposite[own],
                tuple(work.screen),
                starts,
                work.sides,
                work.light,
            )
            end = starts[count]
            yield Tallies(
                starts[: count + 1].copy(),
                work.sides[:end],
                work.light[:end],
                np.zeros(count),
                np.zeros((count, 0)),
            )
            done += count

    def _workspace(self, room: int) -> Workspace:
        return Workspace(self._bvh, self._scene.traced, room)

    def _beams(
        self, views: Views, sizes: Array, depth: Depth, band: int, tiling: Tiling
    ) -> Iterator[Tallies]:
        scene = self._scene
        results = np.empty((len(views), 2))
        most = min(_VIEWS_AT_ONCE, _ZONES_AT_ONCE // (tiling.zones + 1) + 1)
        done = 0
        while done < len(views):
            work = getattr(self._local, "work", None) or self._workspace(2 * beams.FOUND)
            self._local.work = None  # an overflow leaves it in disorder
            zones = np.zeros((min(len(views) - done, most), tiling.zones))
            own = slice(done, done + len(zones))
            count = beams.trace_views(
                work.stream,
                scene.facet_table(band),
                views.poses[own],
                views.axes[own],
                sizes[own],
                scene.clearance,
                (depth.reflections, depth.faintest, depth.roulette),
                work.stack,
                work.surfaces,
                work.buffers,
                work.ledger,
                tiling,
                zones,
                results,
            )
            if count < 0:
                self._local.work = self._workspace(2 * work.room)
                continue
            self._local.work = work
            ends, escaped = results[:count].T
            starts = np.append(0, ends).astype(np.int64)
            yield Tallies(
                starts,
                work.ledger.sides[: starts[-1]],
                work.ledger.light[: starts[-1]],
                escaped.copy(),
                zones[:count],
            )
            done += count
