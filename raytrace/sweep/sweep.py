"""Traces many directions on threads or a cluster, with progress and a checkpoint."""

from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from forces.base.constants import SOLAR_CONSTANT, Array
from forces.base.errors import match_name
from forces.base.progress import Progress, checked_threads, silent
from forces.base.version import VERSION
from forces.grid.table import total_wrench
from forces.thermal.panel import panel_laws
from forces.thermal.patches import recoil
from raytrace.engines.selection import ENGINES
from raytrace.exchange.radiosity import Radiosity
from raytrace.geometry.lattice import pixels_per_view
from raytrace.geometry.scene import Scene
from raytrace.sweep.jobs import Job, Outcome, Worker, joined
from raytrace.sweep.journal import Journal

_PIXELS_PER_JOB = {"cuda": 4e9, "embree": 1e7}


def _same_panels(*scenes: Scene) -> bool:
    first, second = ([(p.front.name, p.body) for p in own.surfaces.panels] for own in scenes)
    return first == second


class _LocalRunner:
    def __init__(self, worker: Worker, threads: int) -> None:
        self._worker = worker
        self._pool = ThreadPoolExecutor(threads if worker.tracer().engine.threaded else 1)

    def run(self, jobs: Sequence[Job]) -> Generator[tuple[int, Outcome]]:
        futures = {self._pool.submit(self._worker.run, job): i for i, job in enumerate(jobs)}
        for future in as_completed(futures):
            yield futures[future], future.result()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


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
        gains: Radiosity | None = None,
        plain: Scene | None = None,
    ) -> None:
        """`plain` is the scene before it was cut into zones, which is faster where no exchange is needed."""
        self.scene = scene
        self.engines: set[str] = set()
        self._progress = progress or silent
        self._journal = Journal(checkpoint) if checkpoint else None
        self._engine, count = match_name(engine, ENGINES, "the engine"), checked_threads(threads)
        scene.prepare()
        plain = plain if plain is not None and _same_panels(plain, scene) else scene
        plain.prepare()
        self._runner: Any
        if scheduler is None:
            worker = Worker(scene, self._engine, gains, plain)
            self._runner, self._engine = _LocalRunner(worker, count), worker.tracer().engine.name
        else:
            from raytrace.sweep.cluster import ClusterRunner

            self._runner = ClusterRunner(scheduler, (scene, self._engine, gains, plain))
        self._context = f"{VERSION} {scene.model.digest} {self._engine} {gains and gains.fineness}"

    def close(self) -> None:
        self._runner.close()

    def _pieces(self, job: Job, total: int) -> list[Job]:
        """`total` counts the directions of all the jobs that run together."""
        work = pixels_per_view(self.scene, job.pixel) + 50 * self.scene.traced
        most = 256 if self._engine == "cuda" else 128
        size = int(np.clip(_PIXELS_PER_JOB.get(self._engine, 2e8) / work, 1, most))
        if self._engine != "cuda":  # short pieces let the cores finish together
            size = min(size, max(int(np.clip(1e7 / work, 4, 32)), total // 32))
        return [job.piece(start, size) for start in range(0, len(job.sources), size)]

    def run(self, stage: str, jobs: Sequence[Job]) -> list[Outcome]:
        """One outcome per job, however long the job is."""
        total = sum(len(job.sources) for job in jobs)
        split = [self._pieces(job, total) for job in jobs]
        pieces = [piece for own in split for piece in own]
        keys = [piece.key(self._context) for piece in pieces]
        known = self._journal.finished if self._journal else {}
        outcomes = {i: known[key] for i, key in enumerate(keys) if key in known}
        todo = [i for i in range(len(pieces)) if i not in outcomes]
        done = sum(len(pieces[i].sources) for i in outcomes)
        self._progress(stage, done, total)
        with closing(self._runner.run([pieces[i] for i in todo])) as results:
            for index, outcome in results:
                outcomes[todo[index]] = outcome
                if self._journal:
                    self._journal.add(keys[todo[index]], outcome)
                done += len(pieces[todo[index]].sources)
                self._progress(stage, done, total)
        self.engines |= {outcome.engine for outcome in outcomes.values()}
        ordered = (outcomes[i] for i in range(len(pieces)))
        return [joined([next(ordered) for _ in own]) for own in split]

    def wrenches(self, outcome: Outcome) -> Array:
        """Force and torque (n, 6) at 1 au."""
        laws = panel_laws(self.scene.surfaces.panels)
        return total_wrench(outcome.rows, recoil(laws, outcome.patches, SOLAR_CONSTANT))
