"""The memory that one thread of the `cpu` engine works in."""

import numpy as np

from forces.base.constants import Array
from forces.base.simd import LANES
from forces.surface import tally
from raytrace.engines.cpu import beams, direct, quadrilaterals, raster
from raytrace.engines.cpu.ledger import Ledger
from raytrace.engines.cpu.loose_rays import RAY
from raytrace.engines.cpu.triangles import FAR
from raytrace.engines.cpu.zones import MAP
from raytrace.geometry.bvh import Bvh
from raytrace.geometry.rays import new_stack
from raytrace.geometry.streams import new_stream

# Of waiting beams, for each batch of runs that there is room for. Too few only make the room grow.
_BEAMS_PER_FACET = 2
_FEWEST_GROUPS = 1000  # a few mirrors that face each other make many beams


def _aligned(size: int, value: float, offset: int = 0) -> Array:
    """float32s that start `offset` bytes into a page."""
    array = np.full(size + 1024, value, np.float32)
    return array[(offset - array.ctypes.data) % 4096 // 4 :][:size]


class Workspace:
    """One thread's memory. Its size depends on the facets, not on the pixels."""

    def __init__(self, bvh: Bvh, facets: int, room: int) -> None:
        self.room = room
        records = 2 * facets + tally.SIDES_AT_ONCE
        # There is a group for each facet that a beam meets.
        groups = min(beams.FOUND, max(facets, _FEWEST_GROUPS))
        self.stream = new_stream(bvh.nodes, bvh.leaves, beams.MOST_RAYS * len(bvh.roots))
        self.stack = new_stack()
        self.surfaces = (
            _aligned(raster.CANVAS, FAR),
            _aligned(raster.CANVAS, -1, 2048),
            _aligned(raster.TABLE, 0),
            np.zeros(raster.MARKS, np.int32),
        )
        self.buffers = beams.Buffers(
            found=np.empty((beams.FOUND + raster.BUNDLE, raster.RUN), np.int32),
            runs=np.empty((room, raster.RUN), np.int32),
            beams=np.empty(
                (min(room // 2, _BEAMS_PER_FACET * groups * room // beams.FOUND), beams.BEAM)
            ),
            groups=np.empty((groups, beams.GROUP), np.int64),
            group_of=np.full(facets, -1, np.int32),
            rays=np.empty((beams.MOST_RAYS, RAY)),
            counters=np.zeros(beams.COUNTERS, np.int64),
            maps=np.empty((groups, MAP)),
        )
        self.ledger = Ledger(
            record_of=np.full(2 * facets, -1, np.int32),
            sides=np.empty(records, np.int64),
            light=np.empty((records, tally.COLUMNS)),
            count=np.zeros(1, np.int64),
        )


class DirectWorkspace:
    """One thread's memory for direct light. Its depth buffers grow with the pixel array."""

    def __init__(self, facets: int) -> None:
        records = 2 * facets + tally.SIDES_AT_ONCE
        self.sides = np.empty(records, np.int64)
        self.light = np.empty((records, tally.COLUMNS))
        self.screen = direct.Screen(
            *_blank_buffers(0),
            table=_aligned(quadrilaterals.TABLE, 0),
            groups=_aligned(direct.GROUPS * direct.GROUP, 0),
            spans=np.zeros((direct.GROUPS + 1) * LANES, np.int32),
            long_spans=np.zeros((direct.GROUPS + 1) * LANES, np.int32),
            sums=np.zeros((2, facets + 1, 2), np.int64),
            lit=np.empty(facets + 1, np.int32),
        )

    def make_room(self, sizes: Array) -> None:
        """For pixel arrays of the given columns and rows (n, 2)."""
        chunks = int(((sizes[:, 0] // LANES + 2) * sizes[:, 1]).max())
        if chunks > len(self.screen.is_drawn):
            self.screen = direct.Screen(*_blank_buffers(chunks), *self.screen[4:])


def _blank_buffers(chunks: int) -> tuple[Array, Array, Array, Array]:
    """The first four arrays of a Screen. An eighth more spares most of the later growth."""
    words = np.zeros(chunks * 9 // 64 + 1, np.int64)
    is_drawn = words.view(np.uint8)
    nearest = _aligned(len(is_drawn) * direct.CHUNK, 0)
    farthest = _aligned(len(is_drawn) * direct.CHUNK, 0, 2048)
    for buffer in (nearest, farthest):
        buffer.reshape(-1, direct.CHUNK)[:, :LANES] = FAR
    return nearest, farthest, is_drawn, words
