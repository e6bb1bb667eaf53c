"""Traces many directions on threads or a cluster, with progress and a checkpoint."""

import hashlib
import zlib
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from forces.base.constants import SOLAR_CONSTANT, Array
from forces.base.errors import match_name
from forces.base.progress import Progress, silent
from forces.base.threads import Pool, checked_threads
from forces.base.version import VERSION
from forces.grid.exchange import with_exchange
from forces.grid.table import total_wrench
from forces.thermal.panel import panel_laws
from forces.thermal.patches import recoil
from raytrace.engines.cpu.engine import CpuEngine
from raytrace.engines.selection import ENGINES, Engine
from raytrace.engines.tracer import Tracer
from raytrace.engines.zone_gains import ZoneGains
from raytrace.exchange.shooter import Shooter
from raytrace.geometry.lattice import pixels_per_view
from raytrace.geometry.scene import Scene
from raytrace.sweep.ahead import Ahead
from raytrace.sweep.jobs import Job, Outcome, Worker, joined
from raytrace.sweep.journal import Journal

# A piece is what one worker takes and one record of a checkpoint holds. Its size goes by the engine
# that was asked for, and not by the one that `auto` chose, so that a resumed build finds its records.
_PIXELS_PER_PIECE = {"cuda": 4e9, "opencl": 4e9, "embree": 1e7}
_USUAL_PIXELS = 2e8
_PIXELS_PER_FACET = 50  # take about as long as one facet
_MOST_DIRECTIONS = 128
_EXCHANGE_AT_ONCE = 8192  # directions; all of a fine grid would double its memory
# A small sweep has shorter pieces, so that the cores finish together. They have at least so many
# pixels, within the given directions, which keeps Python's share small.
_FEWEST_PIECES = 32
_SHORT_PIXELS = 1e7
_SHORT_DIRECTIONS = (4, 48)
# Toward its end, what is left makes at least so many pieces, down to so many times shorter ones.
_PIECES_LEFT = 3
_LAST_SHORTER = 6


class Exchange(Protocol):
    """The exchange in two parts: what the engines apply, and the rest."""

    zones: ZoneGains
    sunlight: Shooter  # for fresh paths

    def rows(self, suns: Array) -> Array | None:
        """Those of forces.grid.exchange at 1 au, with the joints facing `suns`."""


class _LocalRunner:
    def __init__(self, worker: Worker, threads: int) -> None:
        self._trace: Callable[[Job], Outcome] = worker.run
        self._engine = worker.tracer().engine
        self._threads = threads
        self._pool = Pool(threads)
        self._closing = ExitStack()

    def trace_ahead(self, pieces: Sequence[Job]) -> None:
        if self._threads > 1 and self._engine.threaded:
            self._trace = self._closing.enter_context(closing(Ahead(self._trace, pieces))).outcome

    def run(self, jobs: Sequence[Job]) -> Generator[tuple[int, Outcome]]:
        if self._threads == 1 or not self._engine.threaded:
            yield from enumerate(map(self._trace, jobs))
            return
        futures = {self._pool.submit(self._trace, job): i for i, job in enumerate(jobs)}
        for future in as_completed(futures):
            yield futures[future], future.result()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        self._closing.close()


class Sweep:
    """Every direction is traced on its own, so no result depends on who traced it, or with what."""

    def __init__(
        self,
        scene: Scene,
        engine: str = "auto",
        threads: int | None = None,
        scheduler: Any = None,
        checkpoint: Path | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.scene = scene
        self.engines: set[str] = set()
        self.progress = progress or silent
        self._journal = Journal(checkpoint) if checkpoint else None
        self._engine = match_name(engine, ENGINES, "the engine")
        self._threads = checked_threads(threads)
        self._scheduler = scheduler
        self.exchange: Exchange | None = None
        self._context = f"{VERSION} {scene.model.digest} {self._engine} {scene.open_gaps}"
        self._runner: Any = None  # starts with the first job, once the exchange is known
        scene.prepare()
        self._worker = self._local_worker() if scheduler is None else None

    def _local_worker(self) -> Worker:
        """A resumed build keeps the engine that `auto` took, since another's exchange would not match."""
        key = hashlib.sha256(self._context.encode()).digest()
        before = self._journal.finished.get(key) if self._journal else None
        worker = Worker(self.scene, self._engine, chosen=before.engine if before else None)
        if self._journal and before is None and self._engine == "auto":
            self._journal.add(key, Outcome.empty(worker.tracer().engine.name))
        return worker

    @property
    def local_engine(self) -> Engine | None:
        """None if the work is done on a cluster."""
        return self._worker.tracer().engine if self._worker else None

    def local_tracer(self, scene: Scene) -> Tracer:
        """One for traces that are no jobs. It uses the sweep's GPU if it has one, and else the cpu engine."""
        engine = self.local_engine
        if self._worker is None or engine is None or engine.device is None:
            return Tracer(scene, "cpu")
        if scene is self.scene:
            return self._worker.tracer()
        return Tracer(scene, self._engine, engine.name)

    def add_exchange(self, exchange: Exchange) -> None:
        """Let every outcome hold it. This must come before the first job."""
        self.exchange = exchange
        self._context += f" {zlib.crc32(exchange.zones.gains.tobytes())}"

    def _started_runner(self) -> Any:
        zones = self.exchange.zones if self.exchange else None
        if self._worker is not None:
            self._worker.use_zones(zones)
            return _LocalRunner(self._worker, self._threads)
        from raytrace.sweep.cluster import ClusterRunner

        return ClusterRunner(self._scheduler, (self.scene, self._engine, zones))

    def free_memory(self) -> None:
        """That of the depth buffers, for work between the runs that needs much of its own."""
        if isinstance(engine := self.local_engine, CpuEngine):
            engine.free_memory()

    def close(self) -> None:
        if self._runner is not None:
            self._runner.close()

    def _pieces(self, job: Job, total: int, later: int) -> list[Job]:
        """`total` counts the directions of all the jobs that run together, and `later` those after `job`."""
        work = pixels_per_view(self.scene, job.pixel) + _PIXELS_PER_FACET * self.scene.traced
        most = int(
            np.clip(_PIXELS_PER_PIECE.get(self._engine, _USUAL_PIXELS) / work, 1, _MOST_DIRECTIONS)
        )
        least = most
        if self._engine not in ("cuda", "opencl"):
            short = int(np.clip(_SHORT_PIXELS / work, *_SHORT_DIRECTIONS))
            most = min(most, max(short, total // _FEWEST_PIECES))
            least = min(most, short // _LAST_SHORTER + 1)
        pieces = []
        start = 0
        while start < len(job.sources):
            size = min(max((len(job.sources) - start + later) // _PIECES_LEFT, least), most)
            size += size % 2  # opposite directions stay together
            pieces.append(job.piece(start, size))
            start += size
        return pieces

    def _split(self, jobs: Sequence[Job]) -> list[list[Job]]:
        """The pieces of each of the jobs of one run."""
        total = sum(len(job.sources) for job in jobs)
        later = total - np.cumsum([len(job.sources) for job in jobs])
        return [self._pieces(job, total, int(own)) for job, own in zip(jobs, later, strict=True)]

    def trace_ahead(self, runs: Sequence[Sequence[Job]]) -> None:
        """Let this computer's idle cores start on the jobs of later runs. That changes no outcome."""
        self._runner = self._runner or self._started_runner()
        if isinstance(self._runner, _LocalRunner):
            known = self._journal.finished if self._journal else {}
            pieces = [piece for jobs in runs for own in self._split(jobs) for piece in own]
            self._runner.trace_ahead([own for own in pieces if own.key(self._context) not in known])

    def run(self, stage: str, jobs: Sequence[Job]) -> list[Outcome]:
        """One outcome per job, however long the job is."""
        self._runner = self._runner or self._started_runner()
        total = sum(len(job.sources) for job in jobs)
        split = self._split(jobs)
        pieces = [piece for own in split for piece in own]
        keys = [piece.key(self._context) for piece in pieces] if self._journal else []
        known = self._journal.finished if self._journal else {}
        outcomes = {i: known[key] for i, key in enumerate(keys) if key in known}
        todo = [i for i in range(len(pieces)) if i not in outcomes]
        done = sum(len(pieces[i].sources) for i in outcomes)
        self.progress(stage, done, total)
        with closing(self._runner.run([pieces[i] for i in todo])) as results:
            for index, outcome in results:
                outcomes[todo[index]] = outcome
                if self._journal:
                    self._journal.add(keys[todo[index]], outcome)
                done += len(pieces[todo[index]].sources)
                self.progress(stage, done, total)
        self.engines |= {outcome.engine for outcome in outcomes.values()}
        ordered = (outcomes.pop(i) for i in range(len(pieces)))
        whole = (joined([next(ordered) for _ in own]) for own in split)
        return list(map(self._with_exchange, jobs, whole))

    def _with_exchange(self, job: Job, outcome: Outcome) -> Outcome:
        """The rest of the exchange is known for sunlight only, which the joints face."""
        if self.exchange is None or job.suns is not None or job.onward:
            return outcome
        panels = self.scene.surfaces.panels
        for start in range(0, len(job.sources), _EXCHANGE_AT_ONCE):
            own = slice(start, start + _EXCHANGE_AT_ONCE)
            if (rest := self.exchange.rows(job.sources[own])) is not None:
                outcome.rows[own], outcome.patches[own] = with_exchange(
                    outcome.rows[own], outcome.patches[own], rest, panels, SOLAR_CONSTANT
                )
        return outcome

    def wrenches(self, outcome: Outcome) -> Array:
        """Force and torque (n, 6) at 1 au."""
        laws = panel_laws(self.scene.surfaces.panels)
        return total_wrench(outcome.rows, recoil(laws, outcome.patches, SOLAR_CONSTANT))
