"""Builds that are interrupted, killed, or spread over a cluster."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from forces.base.threads import thread_limit
from raytrace.engines.depth import Depth
from raytrace.sweep.ahead import Ahead
from raytrace.sweep.jobs import Job
from sunforce import InputError, build_grid, load_grid, load_model
from tests.support import random_directions

OPTIONS = {"step": 10, "pixel": 0.02, "planet_light": False, "engine": "cpu"}
SUNS = random_directions(300)


@pytest.fixture(scope="module")
def expected(lopsided_file):
    return build_grid(lopsided_file, **OPTIONS).force(SUNS)


def interrupted(model, checkpoint):
    def stop(stage, done, total):
        if stage == "sunlight" and done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        build_grid(model, checkpoint=checkpoint, progress=stop, **OPTIONS)


def resumed(model, checkpoint, **changes):
    calls = []
    options = OPTIONS | changes
    grid = build_grid(model, checkpoint=checkpoint, progress=lambda *c: calls.append(c), **options)
    return grid, next(done for stage, done, _ in calls if stage == "sunlight")


def test_resumes_even_from_a_torn_checkpoint(lopsided_file, expected, tmp_path):
    checkpoint = tmp_path / "partial"
    interrupted(lopsided_file, checkpoint)
    checkpoint.write_bytes(checkpoint.read_bytes()[:-100])
    grid, reused = resumed(lopsided_file, checkpoint)
    assert reused > 250
    assert np.array_equal(grid.force(SUNS), expected)


@pytest.mark.parametrize("change", [{"pixel": 0.03}, {"reflections": 1}, {"engine": "embree"}, {}])
def test_never_resumes_from_another_build(lopsided_file, tmp_path, change):
    interrupted(lopsided_file, tmp_path / "partial")
    other = tmp_path / "other.toml"
    other.write_text(lopsided_file.read_text().replace("= 280", "= 280" if change else "= 281"))
    calls = []

    def first(*call):
        if call[0] == "sunlight":
            calls.append(call)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        build_grid(other, checkpoint=tmp_path / "partial", progress=first, **OPTIONS | change)
    assert calls[0][1] == 0


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_command_keeps_the_old_grid_and_resumes(
    lopsided_file, lopsided, cli, tmp_path, blow
):
    target, partial = tmp_path / "grid.nc", tmp_path / "grid.nc.partial"
    target.write_bytes(lopsided.read_bytes())
    arguments = [
        "build",
        lopsided_file,
        "-o",
        target,
        "--step",
        "5",
        "--pixel",
        "0.004",
        "--no-exchange",
        "--threads",
        "1",
    ]
    child = subprocess.Popen(
        [sys.executable, "-m", "sunforce", *arguments],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while child.poll() is None and not (partial.exists() and partial.stat().st_size > 100_000):
        time.sleep(0.01)
    child.send_signal(blow)
    assert b"Traceback" not in child.communicate()[1]
    assert child.returncode != 0 and target.read_bytes() == lopsided.read_bytes()
    assert "resuming after" in cli(*arguments, "--no-planet-light").err
    assert load_grid(target).provenance.pixel == 0.004 and not partial.exists()


def test_cluster_survives_a_killed_worker(lopsided_file, expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    copy = tmp_path / "model.toml"
    copy.write_bytes(lopsided_file.read_bytes())
    model = load_model(copy)
    copy.unlink()  # workers must need no file
    shape = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**shape) as cluster, distributed.Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(stage, done, total):
            if victims and stage == "sunlight" and done > 0:
                os.kill(victims.pop(), signal.SIGKILL)

        grid = build_grid(model, scheduler=cluster.scheduler_address, progress=kill_one, **OPTIONS)
    assert not victims
    assert np.array_equal(grid.force(SUNS), expected)


def test_a_bad_scheduler_address_gets_a_message(lopsided_file):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        build_grid(lopsided_file, scheduler="nonsense://127.0.0.1", **OPTIONS)


def test_work_on_a_cluster_waits_for_a_first_worker_and_outlives_one():
    """It is how `calibrate` shares out its arcs."""
    distributed = pytest.importorskip("distributed")
    from raytrace.sweep.cluster import each_on_cluster

    def slowly(item, factor):
        time.sleep(0.2)
        return factor * item

    shape = {
        "n_workers": 0,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**shape) as cluster, distributed.Client(cluster) as client:
        threading.Timer(1.0, cluster.scale, [1]).start()
        results = each_on_cluster(client, slowly, range(6), 10)
        first = next(results)
        os.kill(*client.run(os.getpid).values(), signal.SIGKILL)
        assert [first, *results] == [0, 10, 20, 30, 40, 50]


def test_a_piece_that_is_traced_ahead_is_traced_once():
    pieces = [Job(random_directions(2, seed), 1.0, Depth(0)) for seed in range(4)]
    traced = []
    is_done = threading.Event()

    def trace(piece):
        traced.append(piece)
        if piece is pieces[2]:
            is_done.set()
            raise MemoryError
        return piece.sources

    with thread_limit(2), closing(Ahead(trace, pieces[:3])) as ahead:
        assert is_done.wait(60)
        for piece in (pieces[1], pieces[3], pieces[0]):
            assert ahead.outcome(piece._replace(pixel=1.0)) is piece.sources
        with pytest.raises(MemoryError):
            ahead.outcome(pieces[2])
    assert [id(own.sources) for own in traced] == [id(own.sources) for own in pieces]


def test_a_build_asks_for_all_that_it_foresees(lopsided_file, monkeypatch):
    made = []
    monkeypatch.setattr(
        "raytrace.sweep.sweep.Ahead", lambda *given: made.append(Ahead(*given)) or made[-1]
    )
    build_grid(lopsided_file, tolerance=0.02, threads=2, engine="cpu")
    assert len(made) == 1 and not made[0]._futures
