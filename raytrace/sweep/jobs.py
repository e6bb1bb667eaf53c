"""The unit of work in a sweep: a few directions, traced wherever a worker is."""

import hashlib
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forces.base.constants import Array
from forces.grid.response import TRACED
from forces.surface.optics import INFRARED, SOLAR
from forces.thermal import patches as patch
from raytrace.engines.depth import Depth
from raytrace.engines.tracer import Tracer
from raytrace.exchange.radiosity import Radiosity
from raytrace.geometry.lattice import views
from raytrace.geometry.scene import Scene


class Job(NamedTuple):
    sources: Array  # unit vectors toward the light
    pixel: float
    depth: Depth
    bands: tuple[int, ...] = (SOLAR,)  # both are served by one trace, in sunlight
    suns: Array | None = None  # where the joints face, if not the light; then there is no exchange
    body: int | None = None  # trace this body alone, in its rest pose
    variant: int = 0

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

    def __init__(self, scene: Scene, engine: str, gains: Radiosity | None, plain: Scene) -> None:
        self._scene, self._engine, self._gains, self._plain = scene, engine, gains, plain
        self._tracers: dict[tuple[int | None, Scene], Tracer] = {}
        self._lock = threading.Lock()

    def tracer(self, body: int | None = None, exchange: bool = True) -> Tracer:
        scene = self._scene if exchange else self._plain
        key = body if scene.bodies > 1 else None, scene
        with self._lock:
            if key not in self._tracers:
                own = scene if key[0] is None else scene.body_alone(key[0])
                self._tracers[key] = Tracer(own, self._engine)
                self._engine = self._tracers[key].engine.name  # `auto` chooses once
            return self._tracers[key]

    def run(self, job: Job) -> Outcome:
        tracer, panels = self.tracer(job.body, job.suns is None), len(self._scene.surfaces.panels)
        suns, gains = (job.sources, self._gains) if job.suns is None else (job.suns, None)
        if len(job.bands) == 1:
            found = [
                tracer.responses(
                    job.sources, job.pixel, job.depth, job.bands[0], suns, job.variant, gains
                )
            ]
        else:
            seen = views(tracer.scene, job.sources, job.pixel, suns, job.variant)
            tallies = list(tracer.tallies(seen, job.depth, job.bands[0]))
            found = [
                tracer.respond_to(seen, tallies, job.bands[0], suns, gains),
                tracer.respond_to(seen, tracer.in_infrared(tallies), INFRARED, suns, None),
            ]
        rows = np.stack([rows for rows, _ in found], axis=1).reshape(-1, TRACED)
        each = zip(*(patches for _, patches in found), strict=True)
        merged = patch.merged([own for both in each for own in both], panels)
        return Outcome(rows, merged, tracer.engine.name)
