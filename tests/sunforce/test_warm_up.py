"""Compiling ahead of time, and installations that cannot be written to."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
AFTER_WARM_UP = """
import gc, numba, sunforce
from sunforce._commands.main import run

def compiled():
    kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher)]
    return {(k.py_func, signature) for k in kernels for signature in k.signatures}

assert run(["warm-up"]) == 0
before = compiled()
for line in sys.argv[1:]:
    assert run(line.split()) == 0
assert len(before) > 30 and not compiled() - before, compiled() - before
"""
TASKS_AND_THEN_A_BUILD = """
import gc, numba, sunforce
from raytrace.tables import warm_up

warm_up.compile_beside = lambda _, tasks: [task() for task in tasks]
warm_up.start_warm_up(exchange=True, table=True)
kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher)]
before = {k: list(k.signatures) for k in kernels if "no_cpython_wrapper" not in k.targetoptions}
sunforce.build_grid("gps-iir", tolerance=0.01, engine="cpu")
print(*(k.__name__ for k, signatures in before.items() if k.signatures != signatures))
"""


def test_the_shared_tasks_compile_the_very_kernels_that_a_build_calls():
    said = subprocess.check_output(
        [sys.executable, "-c", TASKS_AND_THEN_A_BUILD], cwd=ROOT, text=True
    )
    assert set(said.split()) <= {"_move_to_patches"}


def test_two_processes_share_the_tasks_and_do_each_once(tmp_path):
    task = "def task_{0}():\n    done({0})\n"
    (tmp_path / "jobs.py").write_text(
        "import os, time\n"
        "def done(number):\n"
        "    open(f'{number} {os.getpid()}.done', 'w').close()\n"
        "    while len({name.split()[1] for name in os.listdir() if name.endswith('.done')}) < 2:\n"
        "        time.sleep(0.01)\n" + "".join(map(task.format, range(6)))
    )
    script = f"""
import sys; sys.path.insert(1, {str(ROOT)!r})
import jobs
from forces.base import side_by_side, threads
side_by_side.awaits_caching = lambda _: True
with threads.thread_limit(2):
    side_by_side.compile_beside(None, [getattr(jobs, f"task_{{k}}") for k in range(6)])
side_by_side.finish_compiling()
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=120)
    numbers, processes = zip(*(own.stem.split() for own in tmp_path.glob("*.done")), strict=True)
    assert sorted(numbers) == list("012345")
    assert len(set(processes)) == 2


def test_after_warm_up_the_main_commands_compile_nothing(lopsided_file, tmp_path):
    orbit = "[orbit]\nsemi_major_axis = 7e6\ninclination = 70\n"
    craft = '[spacecraft]\ngrid = "g.nc"\n[attitude]\nlaw = "nadir"\n'
    (tmp_path / "o.toml").write_text(
        f'epoch = "2015-03-01"\nduration = 9000\nstep = 60\n{orbit}{craft}'
    )
    lines = [
        f"force {lopsided_file} --sun 1 2 3",
        f"build {lopsided_file} -o g.nc --tolerance 0.01",
        "propagate o.toml -o o.sp3",
        "validate g.nc o.sp3 --hours 2 --fit-hours 1 --attitude nadir",
    ]
    command = [sys.executable, "-c", "import sys" + AFTER_WARM_UP, *lines]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_code_that_was_kept_serves_where_nothing_can_be_written(tmp_path):
    (tmp_path / "meshes").mkdir()
    (tmp_path / "meshes" / "__init__.py").touch()
    job = "from forces.base.compiled import kernel\n@kernel\ndef job():\n    return {}\n"
    # Permissions would not stop an administrator, so numba's own test for them is made to fail.
    locked = "import tempfile; tempfile.TemporaryFile = lambda **_: open('/', 'w'); "
    script = f"import sys; sys.path.insert(1, {str(ROOT)!r}); from meshes.job import job; print(job(), len(job.stats.cache_hits))"
    said = []
    for value, prefix in ((1, ""), (1, locked), (22, locked), (22, locked)):
        (tmp_path / "meshes" / "job.py").write_text(job.format(value))
        said.append(
            subprocess.check_output(
                [sys.executable, "-c", prefix + script], cwd=tmp_path, text=True
            ).split()
        )
    assert said == [["1", "0"], ["1", "1"], ["22", "0"], ["22", "0"]]
