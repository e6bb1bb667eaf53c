"""The cuda engine: compiled for real architectures, run on the host, and on a device if there is one."""

import shutil
import sys

import numpy as np
import pytest

from forces.grid.table import EVERYTHING
from forces.surface.optics import INFRARED, SOLAR
from raytrace.engines.cuda import engine as cuda
from raytrace.engines.cuda.device import NoDeviceError, driver_present, open_device
from raytrace.engines.depth import Depth
from raytrace.engines.tracer import Tracer
from raytrace.geometry.lattice import default_pixel, views
from raytrace.geometry.scene import Scene
from sunforce import InputError, build_grid, load_model, trace_force
from tests.raytrace.host_cupy import HostCupy
from tests.support import miss, random_directions
from tools import compile_cuda
from tools.benchmark_set import ALL_MESHES, uniform_model


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not shutil.which("g++"):
        pytest.skip("needs g++ to run the kernel on the host")
    return tmp_path_factory.mktemp("shim")


def against_embree(scene, cupy, suns, pixel):
    tracer, reference = Tracer(scene, "cpu"), Tracer(scene, "embree")
    tracer.engine = cuda.CudaEngine(scene, cupy)
    return (t.values(suns, pixel, 3, 1361.0, EVERYTHING) for t in (tracer, reference))


def test_compiles_for_every_architecture_without_spills():
    pytest.importorskip("cupy")
    assert {75, 80, 86, 90} <= set(compile_cuda.architectures())
    for arch in compile_cuda.architectures():
        kernels = compile_cuda.resources(arch)
        assert set(kernels) == {"trace_views", "pack_tallies"}
        assert all(k["spills"] == 0 and k["registers"] <= 128 for k in kernels.values()), arch


@pytest.mark.parametrize("name", ALL_MESHES)
def test_kernel_on_the_host_agrees_with_embree(data, folder, name):
    scene = Scene(uniform_model(data / "meshes" / name, ALL_MESHES[name]))
    pixel, suns = 2 * default_pixel(scene), random_directions(2, 8)
    found, expected = against_embree(scene, HostCupy(folder), suns, pixel)
    assert miss(found[:, :3], expected[:, :3]) < 1e-4


def test_joints_recoil_and_small_batches(folder, lopsided_file, monkeypatch):
    monkeypatch.setattr(cuda, "_PIXELS_PER_LAUNCH", 100_000)
    scene, cupy = Scene(load_model(lopsided_file)), HostCupy(folder, free_bytes=300_000)
    found, expected = against_embree(scene, cupy, random_directions(7), 0.01)
    batches = [grid[2] for name, grid in cupy.launches if name == "trace_views"]
    assert 1 < max(batches) < 7 and len(batches) > 7
    for first in (0, 3, 6):
        assert miss(found[:, first : first + 3], expected[:, first : first + 3]) < 3e-4


@pytest.mark.parametrize("band", [SOLAR, INFRARED])
def test_same_tallies_as_the_cpu_engine(folder, lopsided_file, band):
    scene = Scene(load_model(lopsided_file))
    seen = views(scene, random_directions(2, 3), 0.01)
    engines = cuda.CudaEngine(scene, HostCupy(folder)), Tracer(scene, "cpu").engine
    for found, expected in zip(
        *(engine.trace(seen, Depth(3), band) for engine in engines), strict=True
    ):
        difference = np.zeros((2 * scene.traced, 15))
        difference[found.sides] += found.light
        difference[expected.sides] -= expected.light
        assert np.abs(difference[:, :14]).max() < 5e-4  # five pixels
        assert found.escaped == pytest.approx(expected.escaped, abs=5e-4)


def test_a_faulty_device_is_refused(folder, lopsided_file):
    scene = Scene(load_model(lopsided_file))
    assert cuda.verified_engine(scene, HostCupy(folder)).name == "cuda"
    faulty = HostCupy(folder, edit=lambda code: code.replace("run.pixels += 1", "run.pixels += 2"))
    with pytest.raises(InputError, match="cuda and cpu engines differ"):
        cuda.verified_engine(scene, faulty)


def test_the_host_stand_in_follows_cupy():
    cupy = pytest.importorskip("cupy")
    assert "code=None" in cupy.RawModule.__doc__ and "options=()" in cupy.RawModule.__doc__
    assert "(self, grid, block, args" in cupy.RawKernel.__call__.__doc__
    for owner, name in (
        (cupy.RawModule, "get_function"),
        (cupy.ndarray, "get"),
        (cupy.cuda.runtime, "memGetInfo"),
    ):
        assert callable(getattr(owner, name))


def test_without_a_device_the_message_says_what_is_missing(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert cli("force", "jason-1", "--sun", 1, 0, 0, "--engine", "cuda").refused(
        "CuPy", "--engine cpu"
    )


@pytest.fixture
def device():
    try:
        if driver_present():
            return open_device()
    except NoDeviceError:
        pass
    pytest.skip("needs a CUDA device")


@pytest.mark.device
def test_device_agrees_with_embree(device, lopsided_file):
    suns = random_directions(5)
    found, expected = (
        trace_force(lopsided_file, suns, pixel=0.005, engine=e) for e in ("cuda", "embree")
    )
    assert miss(found.force, expected.force) < 1e-4


@pytest.mark.device
def test_auto_builds_on_the_device(device, lopsided_file):
    assert build_grid(lopsided_file, step=30).provenance.engine == "cuda"
