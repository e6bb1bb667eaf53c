"""The sections of the benchmark that run release 1.0.0 beside this code. They need the git history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import sunforce
from forces.base.directions import normalised, rms_length
from raytrace.geometry.lattice import views
from raytrace.geometry.scene import Scene
from tools.benchmark_set import BENCHMARK_SET, cad_assembly, model_files
from tools.peers import Baseline
from tools.timing import ROOT, best_seconds, geometric_mean, print_row

RELEASE = "ebe2abe"
_SUNS = normalised(np.random.default_rng(0).normal(size=(400, 3)))
# Each runs in a process of its own, on one thread, after a small job that loads the kernels.
_HEAD = """
import json, sys, time, numpy, sunforce
model, options = json.loads(sys.argv[1])
def seconds(work):
    start, result = time.process_time(), work()
    return time.process_time() - start, result
"""
_BUILD = """
sunforce.build_grid("gps-iir", step=45, pixel=0.1, threads=1, engine="cpu")
path = options.pop("path")
spent, grid = seconds(lambda: sunforce.build_grid(model, threads=1, engine="cpu", **options))
grid.save(path)
print(spent)
"""
_FORCES = """
sunforce.trace_force("gps-iir", [1, 2, 3], exchange=False)
def forces(count):
    craft = sunforce.load_model(model, mass=1000, specular=0.3, diffuse=0.1)
    suns = numpy.random.default_rng(0).normal(size=(count, 3))
    return sunforce.trace_force(craft, suns, engine="cpu", exchange=False, **options).force
(first, _), (many, found) = seconds(lambda: forces(1)), seconds(lambda: forces(401))
print(json.dumps([first, (many - first) / 400, found.tolist()]))
"""
_DIRECTIONS = """
craft, suns = sunforce.load_model(model), numpy.random.default_rng(0).normal(size=(26, 3))
def spent(count):
    trace = lambda: sunforce.trace_force(craft, suns[:count], engine="cpu", exchange=False, **options)
    return min(seconds(trace)[0] for _ in range(2))
print((spent(26) - spent(1)) / 25)
"""


@cache
def _release() -> Path:
    """The release's source, which is kept so that its kernels are compiled once."""
    folder = Path(sys.prefix) / f"sunforce-{RELEASE}"
    if not folder.is_dir():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def _run(source: Path, code: str, model: str, **options: Any) -> Any:
    command = [sys.executable, "-W", "ignore", "-c", _HEAD + code, json.dumps([model, options])]
    return json.loads(subprocess.check_output(command, cwd=source))


def _build(source: Path, model: str, folder: str, **options: Any) -> tuple[float, Any]:
    path = Path(folder) / "grid.nc"
    return _run(source, _BUILD, model, path=str(path), **options), sunforce.load_grid(path)


def _true_error(grid: Any, truth: Any) -> float:
    return rms_length(grid.force(_SUNS) - truth) / rms_length(truth)


def _baseline_seconds(model: str, pixel: float, directions: float) -> float:
    """What one Embree ray per pixel needs for so many directions, from twelve of them."""
    scene = Scene(sunforce.load_model(model))
    peer, seen = (
        Baseline(scene.triangles, scene.normal, scene.clearance),
        views(scene, _SUNS[:12], pixel),
    )
    return (
        best_seconds(lambda: [peer.force(view, 3) for view in seen], 2, time.process_time)
        * directions
        / 12
    )


def tolerance() -> None:
    """CPU seconds on one thread to a 0.1 % grid with planet tables, without exchange."""
    print_row(
        "model",
        "s",
        "true error",
        "stated",
        "1.0.0 (s)",
        "its true error",
        "× 1.0.0",
        "Embree, on 1.0.0's nodes (s)",
        "×",
        "Embree, on our samples (s)",
        "×",
    )
    ratios, embree = [], []
    with tempfile.TemporaryDirectory() as folder:
        for name, model in model_files(Path(folder)).items():
            truth = sunforce.trace_force(model, _SUNS, exchange=False).force
            (ours, new), (theirs, old) = (
                _build(source, model, folder, tolerance=1e-3, exchange=False)
                for source in (ROOT, _release())
            )
            ratios.append(theirs / ours)
            cells = [
                ours,
                _true_error(new, truth),
                new.provenance.total_error,
                theirs,
                _true_error(old, truth),
                ratios[-1],
            ]
            if name in BENCHMARK_SET:
                plain = _baseline_seconds(model, old.provenance.pixel, 2 * (180 / old.step) ** 2)
                sampled = _baseline_seconds(model, new.provenance.pixel, new.provenance.directions)
                embree.append([plain / ours, sampled / ours])
                cells += [plain, embree[-1][0], sampled, embree[-1][1]]
            print_row(name, *cells)
    print_row(
        "geometric means: 1.0.0, and Embree both ways",
        geometric_mean(ratios),
        *geometric_mean(embree),
    )


def default() -> None:
    """CPU seconds on one thread for a default build, with exchange, against 1.0.0's, which had none."""
    print_row("model", "s", "true error", "stated", "1.0.0 (s)", "× 1.0.0")
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for name, model in model_files(Path(folder)).items():
            (ours, grid), (theirs, _) = (
                _build(source, model, folder) for source in (ROOT, _release())
            )
            error = _true_error(grid, sunforce.trace_force(model, _SUNS).force)
            ratios.append(theirs / ours)
            print_row(name, ours, error, grid.provenance.total_error, theirs, ratios[-1])
    print_row("geometric mean", geometric_mean(ratios))


def release() -> None:
    """CPU milliseconds for one direction at the fine pixel, with three reflections."""
    print_row("mesh", "ms", "1.0.0", "× 1.0.0")
    with tempfile.TemporaryDirectory() as folder:
        files = model_files(Path(folder))
        for name, (_, pixel) in BENCHMARK_SET.items():
            ours, theirs = (
                _run(source, _DIRECTIONS, files[name], pixel=pixel, reflections=3)
                for source in (ROOT, _release())
            )
            print_row(name, 1e3 * ours, 1e3 * theirs, theirs / ours)


def cad() -> None:
    """An assembly of a million triangles, at the default pixel and at one of 5 cm, with three reflections."""
    print_row("pixel", "start (s)", "1.0.0", "ms a direction", "1.0.0", "RMS difference")
    with tempfile.TemporaryDirectory() as folder:
        path = str(cad_assembly(Path(folder) / "assembly.stl"))
        for pixel in (None, 0.05):
            new, old = (
                _run(source, _FORCES, path, pixel=pixel, reflections=3)
                for source in (ROOT, _release())
            )
            apart = rms_length(np.subtract(new[2], old[2])) / rms_length(np.array(old[2]))
            print_row(pixel or "default", new[0], old[0], 1e3 * new[1], 1e3 * old[1], apart)


def startup() -> None:
    """Seconds of the whole command `force gps-iir`: with nothing compiled yet, and then again."""
    print_row("code", "first", "later", "later, --no-exchange")
    command = [sys.executable, "-m", "sunforce", "force", "gps-iir", "--sun", "1", "0", "1"]
    for name, source, plain in (("this", ROOT, ["--no-exchange"]), ("1.0.0", _release(), [])):
        with tempfile.TemporaryDirectory() as folder:
            run = partial(
                subprocess.run,
                cwd=source,
                # An installed package has its bytecode.
                env=os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONDONTWRITEBYTECODE": ""},
                capture_output=True,
                check=True,
            )
            print_row(
                name,
                *(
                    best_seconds(partial(run, command + more), count)
                    for more, count in (([], 1), ([], 3), (plain, 3))
                ),
            )
