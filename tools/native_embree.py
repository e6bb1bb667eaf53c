"""Builds a grid with native Embree 4 as the tracer, and with sunforce's own sampling and kriging.

The tracer is the C program embree_peer.c, which lies in `tools` beside the test data. It needs a C
compiler and Embree 4. Name Embree's prefix in EMBREE_ROOT if the compiler does not find it.
"""

import os
import re
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

import sunforce
from forces.base.constants import LIGHT_SPEED
from forces.grid.response import TRACED
from forces.thermal.patches import PATCH
from raytrace.sweep import sweep
from raytrace.sweep.jobs import Outcome
from raytrace.tables import terms
from tools.benchmark_set import DATA, DIFFUSE, SPECULAR, write_stl


def compiled_peer(folder: Path) -> Path:
    program = folder / "embree_peer"
    root = os.environ.get("EMBREE_ROOT")
    places = [f"-I{root}/include", f"-L{root}/lib", f"-Wl,-rpath,{root}/lib"] if root else []
    source = DATA.parent / "tools" / "embree_peer.c"
    command = ["cc", "-O3", "-march=native", source, "-o", program, *places, "-lembree4", "-lm"]
    subprocess.run(command, check=True)
    return program


class _Peer:
    """Stands in for a sweep's worker, and adds up the CPU seconds that the program reports."""

    def __init__(self, program: Path) -> None:
        self._program = program
        self._mesh = program.with_suffix(".stl")
        self.set_up = 0.0
        self.tracing = 0.0

    def worker(self, scene, *_, **__):
        write_stl(self._mesh, scene.triangles)
        return self

    def use_zones(self, _):
        """The peer follows no exchange."""

    def tracer(self):
        return SimpleNamespace(engine=SimpleNamespace(threaded=False, device=None))

    def run(self, job) -> Outcome:
        # The program's lattices follow from their place in the input, so each variant starts later.
        suns = np.vstack([job.sources[: job.variant], job.sources])
        done = subprocess.run(
            [self._program, self._mesh, *map(str, (job.pixel, SPECULAR, DIFFUSE))],
            input="\n".join(" ".join(map(str, sun)) for sun in suns),
            capture_output=True,
            text=True,
            check=True,
        )
        self.set_up, tracing = map(float, re.findall(r"([\d.]+) s", done.stderr))
        self.tracing += tracing * len(job.sources) / len(suns)
        rows = np.zeros((len(job.sources), TRACED))
        rows[:, :6] = np.loadtxt(done.stdout.splitlines())[-len(rows) :] / LIGHT_SPEED
        return Outcome(rows, np.zeros((len(rows), 0, PATCH), "f4"), "embree")


def embree_grid(program: Path, model: str) -> tuple[float, sunforce.Grid]:
    """The CPU seconds and the grid of a benchmark mesh. It has no exchange and no planet tables.

    The program gives only the whole force, so direct and mirrored light are sampled as one term.
    """
    peer = _Peer(program)
    craft = sunforce.load_model(model)
    with (
        patch.object(sweep, "Worker", peer.worker),
        patch.object(sweep.Sweep, "_pieces", lambda _, job, *__: [job]),
        patch.object(terms, "_FEWEST_FACETS", np.inf),
    ):
        start = time.process_time()
        grid = sunforce.build_grid(craft, threads=1, exchange=False, planet_light=False)
        return time.process_time() - start + peer.set_up + peer.tracing, grid
