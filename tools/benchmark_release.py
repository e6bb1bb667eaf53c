"""The sections of the benchmark that run the last release beside this code. They need the git history."""

import importlib.util
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import sunforce
from forces.base.constants import SOLAR_CONSTANT
from forces.base.directions import normalised, rms_length
from forces.grid.table import TOTAL_FORCE
from raytrace.engines.depth import depth_for
from raytrace.engines.tracer import Tracer
from raytrace.exchange.exchange import Target
from raytrace.exchange.shooter import Shooter
from raytrace.geometry.coincident import scene_of
from raytrace.geometry.lattice import default_pixel
from raytrace.tables.exchange_table import fresh_exchange
from tools.benchmark_set import BENCHMARK_SET, DATA, model_files, orbit_files
from tools.native_embree import compiled_peer, embree_grid
from tools.timing import ROOT, best_seconds, geometric_mean, print_row

RELEASE = "fb949b7"
_SUNS = normalised(np.random.default_rng(0).normal(size=(400, 3)))
_PATIENCE = 120  # CPU seconds, for each of the referee's designs
# Each build has a process of its own and one thread. A small build first loads the kernels.
_BUILD = """
import json, signal, sys, time, sunforce
model, path, patience, options = json.loads(sys.argv[1])
sunforce.build_grid("gps-iir", step=45, pixel=0.1, threads=1, engine="cpu")
craft = sunforce.load_model(model)
def report(*_):
    peak = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
    print(json.dumps([time.process_time() - start, int(peak) / 1024]), flush=True)
def give_up(*_):
    report()
    signal.raise_signal(signal.SIGKILL)
signal.signal(signal.SIGPROF, give_up)
signal.setitimer(signal.ITIMER_PROF, patience)
start = time.process_time()
grid = sunforce.build_grid(craft, threads=1, engine="cpu", **options)
report()
grid.save(path)
"""


class Built(NamedTuple):
    seconds: float
    megabytes: float
    grid: Any


@cache
def _release() -> Path:
    """The release's source, which is kept so that its kernels are compiled once."""
    folder = Path(sys.prefix) / f"sunforce-{RELEASE}"
    if not folder.is_dir():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


@cache
def _compiled(source: Path) -> Path:
    """`source`, once a default build has compiled its kernels."""
    code = "import sunforce; sunforce.build_grid('gps-iir', tolerance=0.02)"
    code += "; sunforce.warm_up()" * (source == ROOT)
    subprocess.run([sys.executable, "-W", "ignore", "-c", code], cwd=source, check=True)
    return source


def built(source: Path, model: str, patience: float = 0, **options: Any) -> Built:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "grid.nc")
        given = json.dumps([model, str(path), patience, options])
        command = [sys.executable, "-W", "ignore", "-c", _BUILD, given]
        done = subprocess.run(command, cwd=_compiled(source), stdout=subprocess.PIPE)
        return Built(*json.loads(done.stdout), sunforce.load_grid(path) if path.exists() else None)


def _truth(model: str, *, exchange: bool) -> np.ndarray:
    """Two forces (2, n, 3): fine traces, with independent sets of fresh paths for the exchange."""
    scene = scene_of(sunforce.load_model(model), open_gaps=exchange)
    depth = depth_for(None, 1e-4)
    forces = Tracer(scene, "cpu").values(
        _SUNS, default_pixel(scene), depth, SOLAR_CONSTANT, TOTAL_FORCE
    )
    if not exchange:
        return np.array([forces, forces])
    sunlight = Shooter.of_sunlight(scene, depth.reflections, SOLAR_CONSTANT)
    target = Target(np.array([4e-4 * rms_length(forces), np.inf]), 1.5e8)
    return forces + fresh_exchange(sunlight, _SUNS, target, 1 << 26).wrenches[..., :3]


def _true_error(grid: Any, truth: np.ndarray) -> float:
    """In per cent. The product of the two misses holds none of the paths' noise."""
    first, second = grid.force(_SUNS) - truth
    return float(100 * np.sqrt(np.sum(first * second) / np.sum(truth[0] * truth[1])))


def _against_release(files: dict[str, str], *, exchange: bool, peer: Path | None = None) -> None:
    heads = ["s", "MB", "true %", "stated %", "release: s", "MB", "true %", "× release"]
    print_row("model", *heads, *["Embree: s", "true %", "× Embree"] * bool(peer))
    ratios = []
    for name, model in files.items():
        new, old = (built(source, model, exchange=exchange) for source in (ROOT, _release()))
        truth = _truth(model, exchange=exchange)
        own = [old.seconds / new.seconds]
        cells = [*new[:2], _true_error(new.grid, truth), 100 * new.grid.provenance.total_error]
        cells += [*old[:2], _true_error(old.grid, truth), own[0]]
        if peer:
            seconds, grid = embree_grid(peer, model)
            own.append(seconds / new.seconds)
            cells += [seconds, _true_error(grid, truth), own[1]]
        print_row(name, *cells)
        ratios += [own] * (name != "gps-iir")
    print_row("geometric mean, without gps-iir", *geometric_mean(ratios))


def default() -> None:
    """A default build on one thread, with its exchange, error estimate and planet tables."""
    with tempfile.TemporaryDirectory() as folder:
        _against_release(model_files(Path(folder)), exchange=True)


def plain() -> None:
    """The same without exchange, beside native Embree, which makes no planet tables."""
    with tempfile.TemporaryDirectory() as folder:
        files = model_files(Path(folder))
        sunforce.build_grid("gps-iir", tolerance=0.02)
        meshes = {name: files[name] for name in BENCHMARK_SET}
        _against_release(meshes, exchange=False, peer=compiled_peer(Path(folder)))


def _timed_pairs(files: dict[str, str], patience: float = 0) -> None:
    """Given a `patience`, the release is stopped after so many CPU seconds, and counted as that."""
    print_row("model", "s", "MB", "stated %", "release: s", "MB", "× release")
    ratios = []
    for name, model in files.items():
        new = built(ROOT, model)
        old = built(_release(), model, patience)
        ratios.append(min(old.seconds, patience or np.inf) / new.seconds)
        print_row(name, *new[:2], 100 * new.grid.provenance.total_error, *old[:2], ratios[-1])
    print_row("geometric mean", geometric_mean(ratios))


def glossy() -> None:
    """A default build of the benchmark meshes with a specular share of 0.7."""
    with tempfile.TemporaryDirectory() as folder:
        files = model_files(Path(folder), specular=0.7)
        _timed_pairs({name: files[name] for name in BENCHMARK_SET})


def designs() -> None:
    """A default build of the referee's first twelve random designs."""
    found = importlib.util.spec_from_file_location("referee", DATA.parent / "tools" / "referee.py")
    referee = importlib.util.module_from_spec(found)
    found.loader.exec_module(referee)
    with tempfile.TemporaryDirectory() as folder:
        seeds = range(1, 13)
        files = (referee.write_model(*referee.design(k), Path(folder, str(k))) for k in seeds)
        _timed_pairs(
            {f"design {k}": str(file) for k, file in zip(seeds, files, strict=True)}, _PATIENCE
        )


def small() -> None:
    """A default build of small models that are hard for a pixel array."""
    print_row("model", "s", "MB", "stated %")
    for model in sorted((DATA.parent / "cases" / "designs").resolve().glob("*.toml")):
        if "parts" in tomllib.loads(model.read_text("utf-8")):
            new = built(ROOT, str(model))
            print_row(model.stem, *new[:2], 100 * new.grid.provenance.total_error)


_ARCS = """
import sys, time, sunforce
grid, orbits, scenario = sys.argv[1:]
grid = sunforce.load_grid(grid)
loaded = sunforce.load_scenario(scenario, grid=grid)
def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start
fly = lambda: sunforce.propagate(loaded)
fit = lambda: sunforce.validate(grid, orbits, satellites=["G02", "G11", "G13", "G28"], threads=1)
print(*(min(seconds(work) for _ in range(5)) for work in (fly, fit)))
"""


def arcs() -> None:
    """CPU seconds for 12 hours of a GPS orbit, and for `validate` on eight such arcs, with one grid."""
    print_row("code", "propagate", "validate")
    with tempfile.TemporaryDirectory() as folder:
        grid = Path(folder, "grid.nc")
        code = f"import sunforce; sunforce.build_grid('gps-iir').save({str(grid)!r})"
        subprocess.run([sys.executable, "-c", code], cwd=_release(), check=True)
        files = grid, orbit_files("igs-2016")[0].resolve(), ROOT / "examples" / "gps.toml"
        for name, source in (("this", ROOT), ("release", _release())):
            said = subprocess.check_output(
                [sys.executable, "-W", "ignore", "-c", _ARCS, *files], cwd=source
            )
            print_row(name, *map(float, said.split()))


def startup() -> None:
    """Wall seconds of whole commands on all cores: with nothing compiled yet, and then again."""
    print_row("command", "first", "later", "release: first", "later")
    with tempfile.TemporaryDirectory() as folder:
        orbit = orbit_files("igs-2016")[0].resolve()
        for words in (
            ["force", "gps-iir", "--sun", "1", "0", "1"],
            ["build", "gps-iir", "-o", f"{folder}/grid.nc"],
            ["validate", "gps-iir", orbit, "--sat", "G11"],
        ):
            times = []
            for source in (ROOT, _release()):
                # An installed package has its bytecode.
                fresh = {
                    "NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder),
                    "PYTHONDONTWRITEBYTECODE": "",
                }
                command = [sys.executable, "-m", "sunforce", *words]
                options = {"env": os.environ | fresh, "capture_output": True, "check": True}
                run = partial(subprocess.run, command, cwd=source, **options)
                times += [best_seconds(run, 1), best_seconds(run, 2)]
            print_row(words[0], *times)
