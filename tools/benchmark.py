"""The figures of docs/evidence/performance.md: python -m tools.benchmark [SECTION ...]

The meshes are looked for in SUNFORCE_TEST_DATA. Run it on an otherwise idle machine.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numba
import numpy as np

if not __package__:  # run as a script
    sys.path[0] = str(Path(__file__).parents[1])

import sunforce
from forces.base.directions import length, normalised, rms_length, spiral, to_angles
from forces.grid.lookup import node_directions
from forces.planets.bodies import BODIES
from forces.planets.light import planet_beams
from raytrace.engines.cpu import beams, direct
from raytrace.engines.tracer import Tracer
from raytrace.geometry.coincident import scene_of
from raytrace.geometry.scene import Scene
from raytrace.tables.accuracy import probe_directions
from tools.benchmark_files import in_c, readers
from tools.benchmark_gpu import gpu, host
from tools.benchmark_release import arcs, default, designs, glossy, plain, small, startup
from tools.benchmark_set import (
    cad_assembly,
    lro_example,
    model_files,
)
from tools.timing import best_seconds, in_a_process, print_row, run_sections

EXAMPLES = Path(__file__).parents[1] / "examples"


def vectors() -> None:
    """The instructions of the two rasters, as compiled for this processor."""
    print_row("kernel", "instructions", "on eight lanes or more", "masked stores")
    for reflections in (0, 1):
        sunforce.trace_force("gps-iir", [1, 2, 3], reflections=reflections, exchange=False)
    for kernel, inner in ((direct.light_views, "_draw_spans"), (beams.trace_views, "cast_bundle")):
        # Code that came from the cache cannot be inspected.
        fresh = numba.njit(error_model="numpy", _nrt=False)(kernel.py_func)
        fresh.compile(kernel.signatures[0])
        text = fresh.inspect_asm(kernel.signatures[0])
        body = re.search(rf"(?ms)^_ZN\w*{inner}\w*:.*?\.size", text)[0]
        lines = re.findall(r"(?m)^\t[a-z].*", body)
        wide = sum(bool(re.search(r"%[yz]mm|\.4s", line)) for line in lines)
        # AVX2 has instructions of their own for these, and AVX-512 puts a mask on the address.
        masked = sum(bool(re.search(r"maskmov.*\)$|\) \{%k", line)) for line in lines)
        print_row(inner, len(lines), wide, masked)


def cad() -> None:
    """An assembly of a million triangles, most of them hidden, with no exchange."""
    print_row("pixel", "start to first force (s)", "peak MB")
    with tempfile.TemporaryDirectory() as folder:
        path = str(cad_assembly(Path(folder) / "assembly.stl"))
        load = f"sunforce.load_model({path!r}, mass=1000, specular=0.3, diffuse=0.1)"
        code = f"import sunforce; sunforce.trace_force({load}, [1, 2, 3], exchange=False)"
        print_row("default", *in_a_process(code))


def _gain_of_two_processes() -> float:
    """What the machine itself gives, for tracing that shares nothing."""
    code = "import sunforce, time; from forces.base.directions import spiral; "
    code += "from forces.base.threads import thread_limit; "
    code += "f = lambda n: sunforce.trace_force('gps-iir', spiral(n), exchange=False); f(1)\n"
    code += "with thread_limit(1): t = time.perf_counter(); f(2500); print(time.perf_counter() - t)"
    run = partial(subprocess.check_output, [sys.executable, "-c", code], cwd=EXAMPLES.parent)
    alone = float(run())
    with ThreadPoolExecutor(2) as pool:
        return sum(alone / float(own) for own in pool.map(lambda _: run(), range(2)))


def _wall_and_cpu(work: Callable[[], Any]) -> tuple[float, float]:
    start = time.process_time()
    return best_seconds(work, 1), time.process_time() - start


def threads() -> None:
    """Wall seconds of a default build, on one thread and on two."""
    print_row("model", "one thread (s)", "two (s)", "gain", "cores kept busy")
    sunforce.warm_up()
    with tempfile.TemporaryDirectory() as folder:
        for name, file in model_files(Path(folder)).items():
            build = partial(sunforce.build_grid, sunforce.load_model(file), engine="cpu")
            # By turns, and the best of three, since a shared machine's speed drifts.
            turns = [[_wall_and_cpu(partial(build, threads=n)) for n in (1, 2)] for _ in range(3)]
            (one, _), (two, busy) = map(min, zip(*turns, strict=True))
            print_row(name, one, two, one / two, busy / two)
    print_row("two separate processes", "", "", _gain_of_two_processes())


def fine() -> None:
    """GPS IIR at a tolerance of 1e-4, against traces at a third of the default pixel."""
    start, suns = time.process_time(), probe_directions(777)
    grid = sunforce.build_grid("gps-iir", tolerance=1e-4, exchange=False)
    spent, pixel = time.process_time() - start, sunforce.check_model("gps-iir").pixel / 3
    truth = sunforce.trace_force("gps-iir", suns, pixel=pixel, exchange=False).force
    print_row("CPU s", "step (°)", "true error", "stated")
    print_row(
        spent,
        grid.step,
        rms_length(grid.force(suns) - truth) / rms_length(truth),
        grid.provenance.total_error,
    )


def orbits() -> None:
    """Whole runs on two threads, each with the tracing of its models."""
    print_row("job", "seconds", "peak MB")
    jobs = {
        "predict auto, gfz-2025": "predict('auto', orbit_files('gfz-2025'), ",
        "calibrate, 14 days of GPS IIR": "calibrate('gps-iir', orbit_files('igs-2016'), block='IIR', ",
    }
    for name, call in jobs.items():
        head = "import sunforce; from tools.benchmark_set import *; sunforce."
        print_row(name, *in_a_process(f"{head}{call}metadata=METADATA, threads=2)"))


def _rough_ball(path: Path, count: int) -> None:
    """A bumpy sphere, which shades and mirrors itself, in the format of the path's suffix."""
    import trimesh

    rows = round(np.sqrt(count / 8))
    ball = trimesh.creation.uv_sphere(count=[rows + 1, 2 * rows])
    ball.vertices *= 1 + 0.1 * np.prod(np.sin(9 * ball.vertices), axis=1, keepdims=True)
    ball.export(path)


def scale() -> None:
    """Time and memory from a cold start to the first traced direction."""
    print_row(
        "triangles", "file", "pixel (mm)", "start to first force (s)", "ms per direction", "peak MB"
    )
    cases = [(20_000, "stl", p) for p in (5, 1.6, 0.5, 0.16)] + [(200_000, "stl", 1.6)]
    with tempfile.TemporaryDirectory() as folder:
        for count, kind, pixel in [*cases, *((2_000_000, k, 1.6) for k in ("stl", "obj", "glb"))]:
            _rough_ball(path := Path(folder) / f"ball.{kind}", count)
            load = f"sunforce.load_model({str(path)!r}, mass=1, material='bright-blanket')"
            options = f"pixel={pixel / 1e3}, exchange=False"
            trace = f"import sunforce; sunforce.trace_force({load}, [1, 2, 3], {options})"
            seconds, memory = in_a_process(trace)
            scene = Scene(sunforce.load_model(path, mass=1, specular=0.3))
            tracer, suns = Tracer(scene, "cpu"), probe_directions(2)
            each = best_seconds(lambda t=tracer, s=suns, p=pixel: t.responses(s, p / 1e3, 3), 2) / 2
            print_row(
                f"{scene.traced:,}", kind, pixel, seconds, round(1e3 * each, 1), round(memory)
            )


def directions() -> None:
    """Whole builds of GPS IIR at 2 cm pixels, saved, with the usual directions and eleven times as many."""
    print_row("step (°)", "seconds", "peak MB", "file MB")
    with tempfile.TemporaryDirectory() as folder:
        for step in (2, 0.6):
            path = Path(folder) / "grid.nc"
            build = f"sunforce.build_grid('gps-iir', step={step}, pixel=0.02)"
            code = f"import sunforce; {build}.save({str(path)!r})"
            print_row(step, *map(round, in_a_process(code)), round(path.stat().st_size / 1e6))


def flight() -> None:
    """Grid look-ups against SciPy's, and half-day orbits with every force."""
    from scipy.interpolate import RegularGridInterpolator

    start, grid = time.perf_counter(), sunforce.build_grid("gps-iir")
    print_row("build gps-iir, 2° (s)", time.perf_counter() - start)
    suns = np.random.default_rng(0).permutation(spiral(1_000_000))
    table = grid.force(node_directions(len(grid.latitude) - 1))
    peer = RegularGridInterpolator((grid.latitude, grid.longitude), table)
    ours, theirs = (
        best_seconds(lambda: grid.force(suns)),
        best_seconds(lambda: peer(np.degrees(to_angles(suns)).T)),
    )
    print_row("look-up (µs a vector)", ours, f"{theirs / ours:.1f} × SciPy")
    for name, propagated in (("gps", grid), ("messenger", None)):
        scenario = sunforce.load_scenario(EXAMPLES / f"{name}.toml", grid=propagated)
        print_row(f"12 h of {name} (s)", best_seconds(lambda s=scenario: sunforce.propagate(s), 4))


def budget() -> None:
    """CPU seconds of the examples' budgets, once their grids are built."""
    print_row("scenario", "build", "12 seasons", "52 seasons")
    for name in ("cubesat", "geostationary"):
        start = time.process_time()
        grid = sunforce.build_grid(EXAMPLES / f"{name}.toml", threads=1)
        spent = time.process_time() - start
        scenario = sunforce.load_scenario(EXAMPLES / f"{name}-orbit.toml", grid=grid)
        years = (partial(sunforce.budget, scenario, seasons=count) for count in (12, 52))
        print_row(name, spent, *(best_seconds(own, 1, time.process_time) for own in years))


def exchange() -> None:
    """What exchange does to the force."""
    print_row("model", "RMS change", "largest change", "of the recoil")
    with tempfile.TemporaryDirectory() as folder:
        for model in map(sunforce.load_model, ("gps-iir", lro_example(Path(folder)))):
            build = partial(sunforce.build_grid, model, tolerance=2e-3, planet_light=False)
            grids = build(exchange=False), build()
            both, recoil = (
                sunforce.compare_grids(*grids, include=own) for own in ("both", "thermal")
            )
            changes = both.relative, both.largest / both.rms * both.relative, recoil.relative
            print_row(model.name, *(f"{share:.1%}" for share in changes))


def planet() -> None:
    """The RMS and the largest error of a default grid's planet light, against direct traces."""
    print_row("model", "800 km up", "20,000 km up")
    places = normalised(np.random.default_rng(1).normal(size=(30, 2, 3)))
    with tempfile.TemporaryDirectory() as folder:
        for model in map(sunforce.load_model, ("gps-iir", lro_example(Path(folder)))):
            tables, tracer = (
                sunforce.build_grid(model, exchange=False).planet_response,
                Tracer(scene_of(model), "cpu"),
            )
            errors = np.zeros((2, len(places)))
            for (i, radius), (k, (up, sun)) in product(
                enumerate((7.2e6, 2.64e7)), enumerate(places)
            ):
                sources, flux = planet_beams(
                    BODIES["earth"], radius * up[None], 1.496e11 * sun[None], 1361, 3, None
                )
                facing = np.tile(sun, (len(sources[0]), 1))
                rows = sum(
                    flux[0, :, band] @ tracer.responses(sources[0], 0.015, 3, band, facing)[0]
                    for band in (0, 1)
                )
                found, traced = (
                    tables.respond(sun[None], sources, flux)[0].sum(axis=0),
                    rows[:3] + rows[6:9],
                )
                errors[i, k] = length(found[:3] + found[3:6] - traced) / length(traced)
            print_row(
                model.name, *(f"{np.sqrt(np.mean(own**2)):.1%}, {own.max():.1%}" for own in errors)
            )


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
    print_row(
        "10,000 nodes, one orbit (s)", best_seconds(lambda: sunforce.solve_network(description), 1)
    )


SECTIONS = {
    f.__name__: f
    for f in (
        default,
        designs,
        plain,
        glossy,
        small,
        fine,
        vectors,
        threads,
        cad,
        scale,
        directions,
        startup,
        gpu,
        host,
        orbits,
        arcs,
        flight,
        in_c,
        budget,
        readers,
        exchange,
        planet,
        network,
    )
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", sunforce.SunforceWarning)
    run_sections(SECTIONS)
