"""The figures of docs/performance.md: python -m tools.benchmark [SECTION ...]

The meshes are looked for in SUNFORCE_TEST_DATA. Run it on an otherwise idle machine.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

if not __package__:  # run as a script
    sys.path[0] = str(Path(__file__).parents[1])

import sunforce
from forces.base.directions import length, spiral, to_angles
from forces.grid.lookup import node_directions
from raytrace.engines.cuda.device import driver_present
from raytrace.engines.tracer import Tracer
from raytrace.geometry.lattice import views
from raytrace.geometry.scene import Scene
from raytrace.sweep.accuracy import probe_directions
from tools.benchmark_set import BENCHMARK_SET, DATA, uniform_model
from tools.peers import Baseline, Mitsuba, bounding_rectangle

EXAMPLES = Path(__file__).parents[1] / "examples"
_DIRECTIONS = 8


def _seconds(
    work: Callable[[], Any], repeats: int = 3, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The best of a few runs, which is the one least disturbed."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def _row(*cells: Any) -> None:
    print(
        "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )


def _in_a_process(code: str) -> tuple[float, float]:
    """Seconds and peak megabytes of a fresh interpreter."""
    start = time.perf_counter()
    report = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    output = subprocess.check_output(
        [sys.executable, "-W", "ignore", "-c", code + report], text=True, cwd=EXAMPLES.parent
    )
    return time.perf_counter() - start, int(output.split()[-1]) / 1024


def _models() -> list[tuple[str, Any, float]]:
    return [
        (n, uniform_model(DATA / "meshes" / n, size), pixel)
        for n, (size, pixel) in BENCHMARK_SET.items()
    ]


def _race(
    scene: Scene, pixel: float, reflections: int, peers: list[Any]
) -> tuple[float, list[float], float]:
    """Pixels per direction; CPU seconds per direction, ours first; the forces' worst mismatch."""
    suns, tracer = probe_directions(_DIRECTIONS), Tracer(scene, "cpu")
    seen = views(scene, suns, pixel)
    ours = tracer.responses(suns, pixel, reflections)[0][:, :3] * 299_792_458
    times = [_seconds(lambda: tracer.responses(suns, pixel, reflections), 3, time.process_time)]
    mismatch = 0.0
    for peer in peers:
        peer.force(views(scene, suns[:1], 10 * pixel)[0], reflections)
        start, theirs = time.process_time(), [peer.force(view, reflections) for view in seen]
        times.append(time.process_time() - start)
        mismatch = max(mismatch, float((length(ours - theirs) / length(ours)).max()))
    pixels = np.mean([np.prod(bounding_rectangle(peers[0].vertices, view)[1:]) for view in seen])
    return float(pixels), [t / _DIRECTIONS for t in times], mismatch


def engines() -> None:
    """One core, against one embreex ray per pixel with NumPy, and against Mitsuba 3."""
    _row("mesh", "reflections", "ms", "baseline Mpx/s", "× baseline", "× Mitsuba", "mismatch")
    ratios: dict[int, list[Any]] = {0: [], 3: []}
    for name, model, pixel in _models():
        scene = Scene(model)
        peers: list[Any] = [Baseline(scene.triangles, scene.normal, scene.clearance)]
        try:
            peers.append(Mitsuba(scene.triangles, scene.clearance))
        except ImportError as error:
            print(f"no Mitsuba ({error}); it needs libLLVM, found through DRJIT_LIBLLVM_PATH")
        for reflections, own in ratios.items():
            pixels, (ours, *theirs), mismatch = _race(scene, pixel, reflections, peers)
            own.append(np.array(theirs) / ours)
            _row(name, reflections, 1e3 * ours, pixels / theirs[0] / 1e6, *own[-1], mismatch)
    for reflections, own in ratios.items():
        _row("geometric mean", reflections, "", "", *np.exp(np.log(own).mean(axis=0)), "")


def gpu() -> None:
    """The cuda engine with three reflections, against one core of the cpu engine."""
    if not driver_present():
        print("no GPU")
        return
    suns = probe_directions(256)
    for name, model, pixel in _models():
        scene = Scene(model)
        pixels = sum(view.rows * view.columns for view in views(scene, suns, pixel))
        tracers = Tracer(scene, "cuda"), Tracer(scene, "cpu")
        device, core = (_seconds(lambda t=t, p=pixel: t.responses(suns, p, 3), 2) for t in tracers)
        _row(name, f"{pixels / device:.3g} pixels/s", f"{core / device:.3g} × one core")


def threads() -> None:
    """Whole 10° builds on one thread and on two, and the peak memory of such a build."""
    _row("mesh", "one thread (s)", "two (s)", "gain", "peak MB")
    for name, model, pixel in _models():
        options = {"step": 10, "pixel": pixel, "engine": "cpu", "planet_light": False}
        one, two = (
            _seconds(lambda n=n, m=model, o=options: sunforce.build_grid(m, threads=n, **o), 2)
            for n in (1, 2)
        )
        code = (
            "import sunforce; from tools.benchmark_set import *; sunforce.build_grid(uniform_model("
            f"DATA / 'meshes' / {name!r}, {BENCHMARK_SET[name][0]}), threads=2, **{options})"
        )
        _row(name, one, two, one / two, _in_a_process(code)[1])


def _rough_ball(path: Path, count: int) -> None:
    """A bumpy sphere, which shades and mirrors itself, in the format of the path's suffix."""
    import trimesh

    rows = round(np.sqrt(count / 8))
    ball = trimesh.creation.uv_sphere(count=[rows + 1, 2 * rows])
    ball.vertices *= 1 + 0.1 * np.prod(np.sin(9 * ball.vertices), axis=1, keepdims=True)
    ball.export(path)


def scale() -> None:
    """Time and memory from a cold start to the first traced direction."""
    _row(
        "triangles", "file", "pixel (mm)", "start to first force (s)", "ms per direction", "peak MB"
    )
    cases = [(20_000, "stl", p) for p in (5, 1.6, 0.5, 0.16)] + [(200_000, "stl", 1.6)]
    with tempfile.TemporaryDirectory() as folder:
        for count, kind, pixel in [*cases, *((2_000_000, k, 1.6) for k in ("stl", "obj", "glb"))]:
            _rough_ball(path := Path(folder) / f"ball.{kind}", count)
            load = f"sunforce.load_model({str(path)!r}, mass=1, material='bright-blanket')"
            trace = f"import sunforce; sunforce.trace_force({load}, [1, 2, 3], pixel={pixel / 1e3})"
            seconds, memory = _in_a_process(trace)
            scene = Scene(sunforce.load_model(path, mass=1, specular=0.3))
            tracer, suns = Tracer(scene, "cpu"), probe_directions(2)
            each = _seconds(lambda t=tracer, s=suns, p=pixel: t.responses(s, p / 1e3, 3), 2) / 2
            _row(f"{scene.traced:,}", kind, pixel, seconds, round(1e3 * each, 1), round(memory))


def directions() -> None:
    """Whole builds of GPS IIR at 2 cm pixels, saved, with the usual directions and eleven times as many."""
    _row("step (°)", "seconds", "peak MB", "file MB")
    with tempfile.TemporaryDirectory() as folder:
        for step in (2, 0.6):
            path = Path(folder) / "grid.nc"
            build = f"sunforce.build_grid('gps-iir', step={step}, pixel=0.02)"
            code = f"import sunforce; {build}.save({str(path)!r})"
            _row(step, *map(round, _in_a_process(code)), round(path.stat().st_size / 1e6))


def startup() -> None:
    """The whole `force` command on a small model, with warm caches."""
    command = [sys.executable, "-m", "sunforce", "force", "gps-iir", "--sun", "1", "0", "1"]
    _row(
        "force gps-iir (s)",
        _seconds(lambda: subprocess.run(command, capture_output=True, check=True)),
    )


def flight() -> None:
    """Grid look-ups against SciPy's, and half-day orbits with every force."""
    from scipy.interpolate import RegularGridInterpolator

    start, grid = time.perf_counter(), sunforce.build_grid("gps-iir")
    _row("build gps-iir, 2° (s)", time.perf_counter() - start)
    suns = np.random.default_rng(0).permutation(spiral(1_000_000))
    table = grid.force(node_directions(len(grid.latitude) - 1))
    peer = RegularGridInterpolator((grid.latitude, grid.longitude), table)
    ours, theirs = (
        _seconds(lambda: grid.force(suns)),
        _seconds(lambda: peer(np.degrees(to_angles(suns)).T)),
    )
    _row("look-up (µs a vector)", ours, f"{theirs / ours:.1f} × SciPy")
    for name, propagated in (("gps", grid), ("messenger", None)):
        scenario = sunforce.load_scenario(EXAMPLES / f"{name}.toml", grid=propagated)
        _row(f"12 h of {name} (s)", _seconds(lambda s=scenario: sunforce.propagate(s), 4))


def exchange() -> None:
    """A 5° build with and without exchange, and what exchange does to the force."""
    _row(
        "model",
        "plain (s)",
        "exchange (s)",
        "ratio",
        "RMS change",
        "largest change",
        "of the recoil",
    )
    with tempfile.TemporaryDirectory() as folder:
        text = (
            (EXAMPLES / "lro.toml")
            .read_text()
            .replace("../../shared/data", DATA.resolve().as_posix())
        )
        (lro := Path(folder) / "lro.toml").write_text(text)
        for model in (sunforce.load_model(lro), sunforce.load_model("gps-iir")):
            sunforce.trace_force(model, [1, 0, 0], exchange=True)
            times, grids = [], []
            for on in (False, True):
                start = time.perf_counter()
                grids.append(sunforce.build_grid(model, step=5, exchange=on))
                times.append(time.perf_counter() - start)
            both, recoil = (
                sunforce.compare_grids(*grids, include=part) for part in ("both", "thermal")
            )
            changes = both.relative, both.largest / both.rms * both.relative, recoil.relative
            _row(model.name, *times, times[1] / times[0], *(f"{share:.1%}" for share in changes))


def network() -> None:
    """A radiating plate of 100 × 100 nodes, one edge of it heated, through a 95-minute orbit."""
    nodes: dict[str, Any] = {"space": {"temperature": 3, "fixed": True}}
    links = []
    for i, j in np.ndindex(100, 100):
        nodes[f"{i} {j}"] = {"capacity": 0.25, "temperature": 290, "heat": 0.02}
        if i < 10:
            nodes[f"{i} {j}"]["heat"] = [[0, 0.1], [1800, 0.2], [3600, 0.1], [3600, 0]]
        links.append({"between": [f"{i} {j}", "space"], "radiative": 8e-5})
        for k, m in ((i + 1, j), (i, j + 1)):
            links += [{"between": [f"{i} {j}", f"{k} {m}"], "conductance": 0.15}] * (
                max(k, m) < 100
            )
    description = {"duration": 5700, "step": 60, "nodes": nodes, "links": links}
    _row("10,000 nodes, one orbit (s)", _seconds(lambda: sunforce.solve_network(description), 1))


SECTIONS = {
    f.__name__: f
    for f in (engines, gpu, threads, scale, directions, startup, flight, exchange, network)
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        if section not in SECTIONS:
            sys.exit(f"no section '{section}'; choose from {', '.join(SECTIONS)}")
        print(f"\n{section}: {SECTIONS[section].__doc__}")
        SECTIONS[section]()
