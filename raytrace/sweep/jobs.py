"""The unit of work in a sweep: a few directions, traced wherever a worker is."""

import hashlib
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forces.base.constants import Array
from forces.grid.response import TRACED
from forces.surface.optics import SOLAR
from forces.thermal import patches as patch
from raytrace.engines.depth import Depth
from raytrace.engines.tracer import Tracer
from raytrace.engines.zone_gains import ZoneGains
from raytrace.geometry.scene import Scene


class Job(NamedTuple):
    sources: Array  # unit vectors toward the light
    pixel: float
    depth: Depth
    bands: tuple[int, ...] = (SOLAR,)  # both are served by one trace, in sunlight
    suns: Array | None = None  # where the joints face, if not the light
    body: int | None = None  # trace this body alone, in its rest pose
    variant: int = 0
    zones: bool = True  # whether to add each body's exchange with itself, if the worker has it
    onward: bool = False  # leave out the push of the direct light

    @property
    def facing(self) -> Array:
        """The Suns that pose the joints."""
        return self.sources if self.suns is None else self.suns

    def piece(self, start: int, count: int) -> "Job":
        own = slice(start, start + count)
        suns = None if self.suns is None else self.suns[own]
        return self._replace(sources=self.sources[own], suns=suns)

    def key(self, context: str) -> bytes:
        """A hash of the job and of `context`, which stands for the model and the settings."""
        parts = [x.tobytes() if isinstance(x, np.ndarray) else repr(x).encode() for x in self]
        return hashlib.sha256(b"|".join([context.encode(), *parts])).digest()


class Outcome(NamedTuple):
    rows: Array  # (n · bands, TRACED), with each direction's bands together
    patches: Array  # (n, k, PATCH), padded with zeros
    engine: str

    @classmethod
    def empty(cls, engine: str) -> "Outcome":
        return cls(np.zeros((0, TRACED)), np.zeros((0, 0, patch.PATCH), "f4"), engine)


def joined(outcomes: Sequence[Outcome]) -> Outcome:
    rows, patches, engines = zip(*outcomes, strict=True)
    return Outcome(np.vstack(rows), stacked(list(patches)), engines[0])


def stacked(blocks: list[Array]) -> Array:
    """Arrays (n, k, PATCH) of different k, joined along n."""
    result = np.zeros((sum(map(len, blocks)), max(b.shape[1] for b in blocks), patch.PATCH), "f4")
    start = 0
    for block in blocks:
        result[start : start + len(block), : block.shape[1]] = block
        start += len(block)
    return result


class Worker:
    """Does jobs for one spacecraft; any number of threads may share it."""

    def __init__(
        self, scene: Scene, engine: str, zones: ZoneGains | None = None, chosen: str | None = None
    ) -> None:
        """`chosen` is the engine that `auto` has already taken for this spacecraft."""
        self._scene = scene
        self._engine = engine
        self._chosen = chosen
        self._tracers: dict[int | None, Tracer] = {}
        self._zones: dict[int | None, ZoneGains | None] = {None: zones}
        self._lock = threading.Lock()

    def use_zones(self, zones: ZoneGains | None) -> None:
        """Those of the whole spacecraft. This must come before the first job."""
        self._zones[None] = zones

    def tracer(self, body: int | None = None) -> Tracer:
        """That of the whole spacecraft, or of one body alone."""
        body = body if self._scene.bodies > 1 else None
        with self._lock:
            if body not in self._tracers:
                scene = self._scene if body is None else self._scene.body_alone(body)
                chosen = self._tracers[None].engine.name if None in self._tracers else self._chosen
                self._tracers[body] = Tracer(scene, self._engine, chosen)
                if body is not None:
                    self._zones[body] = self._zones_alone(body, scene)
            return self._tracers[body]

    def _zones_alone(self, body: int, alone: Scene) -> ZoneGains | None:
        whole = self._zones[None]
        facets = np.nonzero(self._scene.body[: self._scene.traced] == body)[0]
        if whole is None or not len(facets):
            return None
        return whole.of_body(facets, self._scene.centre - alone.centre)

    def run(self, job: Job) -> Outcome:
        tracer = self.tracer(job.body)
        panels = len(self._scene.surfaces.panels)
        band = job.bands[0]
        zones = self._zones.get(job.body, self._zones[None]) if job.zones else None
        if job.onward:
            rows, patches = tracer.onward(job.sources, job.pixel, job.depth, job.variant, zones)
            return Outcome(rows, patches, tracer.engine.name)
        if len(job.bands) == 1:
            found = [
                tracer.responses(
                    job.sources, job.pixel, job.depth, band, job.suns, job.variant, zones
                )
            ]
        else:
            seen = tracer.views(job.sources, job.pixel, job.suns, job.variant)
            found = tracer.in_both_bands(seen, job.depth, zones)
        rows = np.stack([rows for rows, _ in found], axis=1).reshape(-1, TRACED)
        each = zip(*(patches for _, patches in found), strict=True)
        merged = patch.merged([own for both in each for own in both], panels)
        return Outcome(rows, merged, tracer.engine.name)
