"""The GPU kernel: run by a real OpenCL driver, compiled for NVIDIA's devices, and run as warps on the host."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

from forces.base.directions import rms_length
from forces.base.threads import thread_limit
from forces.grid.table import EVERYTHING
from forces.surface.optics import INFRARED, SOLAR
from raytrace.engines import selection
from raytrace.engines.cpu.engine import CpuEngine
from raytrace.engines.depth import Depth
from raytrace.engines.gpu import cuda, opencl, trust
from raytrace.engines.gpu import engine as gpu
from raytrace.engines.gpu.device import NoDeviceError, kernel_source
from raytrace.engines.tracer import Tracer
from raytrace.exchange import on_device as exchange_there
from raytrace.exchange.exchange import Target, own_sunlight
from raytrace.exchange.on_device import DeviceFollower
from raytrace.exchange.packets import BETWEEN_BODIES, OWN_BODY, WHOLE
from raytrace.exchange.shooter import Shooter
from raytrace.exchange.walls import BEAMED
from raytrace.geometry.coincident import scene_of
from raytrace.geometry.lattice import default_pixel, views
from raytrace.geometry.scene import Scene
from raytrace.tables import terms
from sunforce import InputError, build_grid, load_model, trace_force
from tests.support import BLACK, LOPSIDED, MIRROR, miss, part, random_directions
from tools import compile_cuda
from tools.benchmark_set import ALL_MESHES, uniform_model
from tools.host_cupy import HostCupy


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not shutil.which("g++"):
        pytest.skip("needs g++ to run the kernel on the host")
    return tmp_path_factory.mktemp("shim")


@pytest.fixture(scope="module")
def driver():
    try:
        return opencl.chosen_device()
    except NoDeviceError:
        pytest.skip("needs an OpenCL driver, such as PoCL")


class Watched(opencl.OpenclDevice):
    """Lists its launches, and fails from the given one on. Callers must hold its lock."""

    def __init__(self, device, room=2**32, failing=10**9):
        super().__init__(device)
        self.launches, self.failing, self.room = [], failing, lambda: room

    def launch(self, kernel, blocks, block, arguments):
        assert self.lock.locked()
        self.launches.append((kernel, blocks))
        if len(self.launches) >= self.failing:
            raise RuntimeError("out of resources")
        super().launch(kernel, blocks, block, arguments)


def on_device(scene, device):
    tracer = Tracer(scene, "cpu")
    tracer.engine = gpu.GpuEngine(scene, device)
    return tracer


def against_embree(scene, device, suns, pixel):
    tracers = on_device(scene, device), Tracer(scene, "embree")
    return (t.values(suns, pixel, 3, 1361.0, EVERYTHING) for t in tracers)


@pytest.mark.parametrize("which", ["three", pytest.param("all", marks=pytest.mark.slow)])
def test_compiles_for_nvidias_architectures_without_spills(which):
    pytest.importorskip("cupy")
    known = compile_cuda.architectures()
    assert {75, 80, 86, 90} <= set(known)
    for arch in known if which == "all" else (75, 90, max(known)):
        kernels = compile_cuda.resources(arch)
        assert set(kernels) == {
            "trace_views",
            "sum_tallies",
            "count_tallies",
            "pack_tallies",
            "send_packets",
        }
        assert all(k["spills"] == 0 and k["registers"] <= 128 for k in kernels.values()), arch


@pytest.mark.parametrize("name", ALL_MESHES)
def test_the_kernel_agrees_with_embree(data, driver, name):
    scene = Scene(uniform_model(data / "meshes" / name, ALL_MESHES[name]))
    pixel, suns = 2 * default_pixel(scene), random_directions(2, 8)
    found, expected = against_embree(scene, Watched(driver), suns, pixel)
    assert miss(found[:, :3], expected[:, :3]) < 1e-4


def test_joints_recoil_and_small_batches(driver, lopsided_file, monkeypatch):
    monkeypatch.setattr(gpu, "_SECONDS_PER_LAUNCH", 1e-9)
    scene, device = Scene(load_model(lopsided_file)), Watched(driver, room=300_000)
    found, expected = against_embree(scene, device, random_directions(7), 0.01)
    batches = [blocks[1] for name, blocks in device.launches if name == "sum_tallies"]
    assert 1 < max(batches) < 7 < [name for name, _ in device.launches].count("trace_views")
    for first in (0, 3, 6):
        assert miss(found[:, first : first + 3], expected[:, first : first + 3]) < 3e-4


@pytest.mark.parametrize("band", [SOLAR, INFRARED])
def test_same_tallies_as_the_cpu_engine(driver, lopsided_file, band):
    scene = Scene(load_model(lopsided_file))
    seen = views(scene, random_directions(2, 3), 0.01)
    each = (Tracer(scene, name).tallies(seen, 3, band) for name in ("opencl", "cpu"))
    for found, expected in zip(*each, strict=True):
        difference = np.zeros((2 * scene.traced, 15))
        difference[found.sides] += found.light
        difference[expected.sides] -= expected.light
        assert np.abs(difference[:, :14]).max() < 5e-4  # five pixels
        assert found.escaped == pytest.approx(expected.escaped, abs=5e-4)


def test_a_default_build_is_that_of_the_cpu_engine(driver, model, monkeypatch):
    """Two sheets and a ball: exchange, two terms and all."""
    monkeypatch.setattr(terms, "_FEWEST_FACETS", 0)
    monkeypatch.setattr(terms, "_MOST_REFLECTED", 1.0)
    text = "[materials.white]\nspecular = 0.2\ndiffuse = 0.6\n"
    text += part("plate", "white", size=[1, 1]) + part(
        "plate", "white", size=[1, 0.6], position=[0.2, 0, 0.4]
    )
    craft = model(text + part("sphere", "white", radius=0.3, position=[0, 0.3, -0.5]))
    device = Watched(driver)
    monkeypatch.setattr(selection, "_open_device", lambda _: device)
    expected = build_grid(craft, engine="cpu")
    with patch.object(CpuEngine, "trace", autospec=True, side_effect=CpuEngine.trace) as on_host:
        found = build_grid(craft, engine="opencl")
    assert [len(call.args[1]) for call in on_host.call_args_list] == [1]  # the start-up check
    faces = [own.face_tables.sun for own in (found, expected)]
    assert np.abs(faces[0] - faces[1]).mean() < 1e-3 * faces[1].mean()
    assert {"send_packets", "trace_views"} <= {name for name, _ in device.launches}
    assert (found.provenance.engine, found.provenance.exchange) == ("opencl", True)
    suns = random_directions(200)
    assert rms_length(found.force(suns) - expected.force(suns)) < 1e-3 * rms_length(
        expected.force(suns)
    )


@pytest.mark.parametrize(
    "fault",
    [
        ("lit[0] += 1.0f", "lit[0] += 2.0f"),
        ("momentum * stopped + normal * along_normal", "momentum * stopped"),
        ("outer(arm, normal) + moment * stopped", "outer(arm, normal) - moment * stopped"),
        ("onward && record[DIRECT] != 0.0", "false"),
    ],
    ids=["area", "force", "torque", "onward"],
)
def test_a_faulty_device_is_refused(driver, model, monkeypatch, fault):
    ball = part("sphere", "black", radius=1) + part(
        "sphere", "mirror", radius=0.3, position=[3, 1, 0]
    )
    scene = Scene(model(BLACK + MIRROR + ball))
    assert trust.verified_engine(scene, Watched(driver)).name == "opencl"
    monkeypatch.setattr(opencl, "kernel_source", lambda name: kernel_source(name).replace(*fault))
    with pytest.raises(InputError, match="opencl and cpu engines differ"):
        trust.verified_engine(scene, Watched(driver))


def batch_of(shooter, suns):
    (batch,) = shooter.each_batch(lambda own: own, suns, np.arange(len(suns)) - 2, 1500)
    return batch


@pytest.mark.parametrize("scope", [WHOLE, OWN_BODY, BETWEEN_BODIES])
@pytest.mark.parametrize("lit", [True, False], ids=["sunlight", "unlit"])
def test_packets_take_the_same_paths_on_the_device(driver, model, scope, lit):
    """The wing stands between the bus and a shield on it. Some sides scatter in a narrow lobe."""
    shield = part("plate", "bright-blanket", size=[3, 3], position=[0, 3.4, 0], rotation=[90, 0, 0])
    scene = Scene(model(LOPSIDED + shield), open_gaps=True)
    on_cpu = Shooter.of_sunlight(scene, 3, 1361)
    on_cpu.walls.optics[1::3, BEAMED] = 0.8
    on_cpu = on_cpu if lit else on_cpu.unlit()
    there = replace(on_cpu, follower=DeviceFollower(Watched(driver), may_fall_back=False))
    expected, found = (batch_of(own, random_directions(5)) for own in (on_cpu, there))
    assert there.follow(found, scope) == pytest.approx(on_cpu.follow(expected, scope), rel=2e-3)
    sizes = np.abs(expected.gains).max(axis=1)
    differences = np.abs(found.gains - expected.gains).max(axis=1)
    assert np.count_nonzero(sizes) > 200
    assert np.count_nonzero(differences > 1e-4 * sizes.max()) <= 0.01 * np.count_nonzero(sizes)


def test_a_device_whose_packets_go_astray_is_not_trusted(driver, lopsided_file, monkeypatch):
    fault = "hit.normal * -1.0f, pushing", "hit.normal, pushing"
    right = exchange_there.packets_source
    monkeypatch.setattr(exchange_there, "packets_source", lambda own: right(own).replace(*fault))
    on_cpu = Shooter.of_sunlight(Scene(load_model(lopsided_file), open_gaps=True), 3, 1361)
    job = WHOLE, random_directions(3), np.arange(3), 2000
    named, automatic = (
        replace(on_cpu, follower=DeviceFollower(Watched(driver), may_fall_back=own))
        for own in (False, True)
    )
    with pytest.raises(InputError, match="trial paths of the exchange"):
        named.rows(*job)
    with pytest.warns(UserWarning, match="The cpu engine is used instead"):
        assert np.array_equal(automatic.rows(*job).rows, on_cpu.rows(*job).rows)


def test_coincident_faces_do_not_condemn_a_good_device(driver, model):
    decal = part("plate", "mirror", size=[1, 1], position=[0, 0, 0.5])
    scene = scene_of(model(BLACK + MIRROR + part("box", "black", size=[1.5, 1.5, 1]) + decal))
    assert Tracer(scene, "opencl").engine.name == "opencl"


@pytest.mark.parametrize("where", ["opencl", "address,undefined,float-cast-overflow", "thread"])
def test_the_device_sums_what_the_host_would(request, lopsided_file, where):
    """On OpenCL, and as CUDA's warps under sanitizers."""
    if where == "opencl":
        device = Watched(request.getfixturevalue("driver"))
    else:
        device = cuda.CudaDevice(HostCupy(request.getfixturevalue("folder"), sanitizers=where))
    suns = random_directions(3, 5)
    scene = Scene(load_model(lopsided_file), open_gaps=True)
    # The cone's facets are no flat faces, and so are left to the device.
    scene.flats = scene.flats._replace(face_of=np.where(scene.area < 0.2, -1, scene.flats.face_of))
    sunlight = Shooter.of_sunlight(scene, 3, 1361)
    zones, _ = own_sunlight(sunlight, random_directions(50), Target(np.ones(2), 0))
    tracer = on_device(scene, device)
    seen = views(scene, suns, 0.06)
    expected, _ = tracer.respond_to(
        seen, tracer.batches(seen, 3, SOLAR, zones.tiling), SOLAR, zones
    )
    found, _ = tracer.responses(suns, 0.06, 3, zones=zones)
    for own, other in zip(
        tracer.tallies(seen, 3, SOLAR, zones.tiling),
        Tracer(scene, "embree").tallies(seen, 3, SOLAR, zones.tiling),
        strict=True,
    ):
        assert np.abs(own.zones - other.zones).sum() < 5e-3 * other.zones.sum()
    size = np.where(np.abs(expected).max(axis=0) > 1e-4, 3.0, 1e-8)
    assert np.abs((found - expected) / size).max() < 1e-5


@pytest.mark.parametrize("has_panels", [False, True])
def test_the_device_sums_onward_light_as_the_whole_less_the_direct(driver, model, has_panels):
    text = LOPSIDED if has_panels else "[materials.grey]\nspecular = 0.5\ndiffuse = 0.2\n"
    if not has_panels:
        text += part("box", "grey", size=[1, 2, 1.5])
        text += part("cone", "grey", radius=0.6, height=1, position=[1.2, 0.5, 0.3])
    scene, suns = Scene(model(text)), random_directions(6, 2)
    assert bool(scene.surfaces.panels) == has_panels
    seen = views(scene, suns, 0.02)
    embree = Tracer(scene, "embree")
    whole, direct = (
        embree.respond_to(seen, embree.engine.trace(seen, Depth(n), SOLAR), SOLAR)[0]
        for n in (3, 0)
    )
    tracer = on_device(scene, Watched(driver))
    for _ in range(2):  # the first must leave the device's records blank
        found, _ = tracer.onward(suns, 0.02, Depth(3), 0, None)
        assert np.abs(found - whole + direct)[:, :12].max() < 2e-3 * np.abs(found[:, :12]).max()


def test_a_plain_addition_would_be_caught_as_a_race(folder, lopsided_file):
    racing = (
        "add_double(target + (size_t)stride * key + k, (double)values[k])",
        "target[(size_t)stride * key + k] += values[k]",
    )
    cupy = HostCupy(folder, edit=lambda code: code.replace(*racing), sanitizers="thread")
    tracer = on_device(Scene(load_model(lopsided_file)), cuda.CudaDevice(cupy))
    with pytest.raises(InputError, match="data race"):
        tracer.responses(random_directions(2), 0.03, 3)


def test_several_threads_may_share_the_engine(driver, lopsided_file):
    tracer, suns = Tracer(Scene(load_model(lopsided_file)), "opencl"), random_directions(8)[:, None]
    expected = [tracer.responses(sun, 0.05, 3)[0] for sun in suns]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda sun: tracer.responses(sun, 0.05, 3)[0], suns))
    assert miss(np.vstack(found)[:, :3], np.vstack(expected)[:, :3]) < 1e-9


def test_empty_tiles_cast_no_rays_and_a_warp_adds_once(folder, model):
    apart = [part("plate", "mirror", size=[1, 1], position=[x, x, 0]) for x in (-4, 4)]
    scene, cupy = Scene(model(MIRROR + "".join(apart))), HostCupy(folder)
    seen = views(scene, np.array([[0, 0, 1.0]]), 0.01)
    (lit,) = gpu.GpuEngine(scene, cuda.CudaDevice(cupy)).trace(seen, Depth(0), SOLAR)
    assert lit.light[:, 0].sum() == pytest.approx(2, rel=0.01)
    rays, _, atomics = cupy.counts
    assert 20_000 <= rays < 0.1 * seen[0].rows * seen[0].columns and atomics < 20_000 / 4


@pytest.mark.parametrize("rays_per_second", [1e6, 1e9])
def test_launches_are_sized_by_their_time(driver, model, monkeypatch, rays_per_second):
    scene, device = Scene(model(MIRROR + part("plate", "mirror", size=[1, 1]))), Watched(driver)

    def seconds():
        threads = [
            np.prod(blocks) * 32 * 4 for name, blocks in device.launches if name == "trace_views"
        ]
        return np.array(threads) * 8 / rays_per_second

    monkeypatch.setattr(gpu, "time", SimpleNamespace(perf_counter=lambda: seconds().sum()))
    monkeypatch.setattr(gpu, "_FIRST_RAYS", 500_000)
    on_device(scene, device).responses(random_directions(12), 0.002, 0)
    if rays_per_second == 1e6:
        assert 0.1 < seconds()[1:].max() < 0.25
    else:
        assert len(seconds()) <= 3


@pytest.fixture
def as_a_gpu(driver, monkeypatch):
    """Lets `auto` take the driver's device; returns a switch for the race and the launch that fails."""
    plan = SimpleNamespace(faster=True, failing=10**9)
    monkeypatch.setattr(selection, "_gpus_present", lambda: ["opencl"])
    monkeypatch.setattr(selection, "_open_device", lambda _: Watched(driver, failing=plan.failing))
    monkeypatch.setattr(trust, "is_faster", lambda *_: plan.faster)
    return plan


@pytest.mark.parametrize("failing", [1, 7, 12, 30])
def test_auto_falls_back_whenever_the_device_fails(as_a_gpu, lopsided_file, failing):
    as_a_gpu.failing = failing
    with pytest.warns(UserWarning, match=r"out of resources.*The cpu engine is used instead"):
        found = build_grid(lopsided_file, step=30, pixel=0.05, exchange=False)
    expected = build_grid(lopsided_file, step=30, pixel=0.05, exchange=False, engine="cpu")
    suns = random_directions(50)
    assert "cpu" in found.provenance.engine and miss(found.force(suns), expected.force(suns)) < 2e-4


def test_a_named_engine_does_not_fall_back(as_a_gpu, lopsided_file):
    as_a_gpu.failing = 12
    with pytest.raises(InputError, match="opencl engine failed on this device"):
        build_grid(lopsided_file, step=30, pixel=0.05, exchange=False, engine="opencl")


def test_a_resume_does_not_depend_on_who_won_the_race(as_a_gpu, lopsided_file, tmp_path):
    """The device's exchange differs from the processor's by rounding, so the first choice must stand."""
    keys = {"step": 15, "pixel": 0.05, "planet_light": False, "checkpoint": tmp_path / "a.journal"}

    def stop(stage, done, total):
        if stage == "error estimate":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        build_grid(lopsided_file, progress=stop, **keys)
    as_a_gpu.faster = False
    reports = []
    grid = build_grid(lopsided_file, progress=lambda *report: reports.append(report), **keys)
    assert next(own for own in reports if own[0] == "sunlight") == ("sunlight", 266, 266)
    assert grid.provenance.engine == "opencl"


@pytest.mark.parametrize("faster", [False, True])
def test_auto_takes_the_faster_engine(driver, model, monkeypatch, faster):
    monkeypatch.setattr(opencl, "gpu_present", lambda: True)
    monkeypatch.setattr(cuda, "driver_present", lambda: False)
    scene = Scene(model(MIRROR + part("box", "mirror", size=[1, 1, 1])))
    clock = iter([0.0, 1e-3 if faster else 1e3, 2e-3 if faster else 1e3 + 1e-3])
    monkeypatch.setattr(trust, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    with thread_limit(1):
        assert selection.make_engine("auto", scene).name == ("opencl" if faster else "cpu")


def test_opencl_devices_are_chosen_and_refused_by_name(cli, monkeypatch):
    both = "cl_khr_fp64 cl_khr_int64_base_atomics"
    processor = SimpleNamespace(name="Processor", type=2, extensions=both)
    small = SimpleNamespace(name="Laptop Graphics", type=4, extensions="cl_khr_int64_base_atomics")
    large = SimpleNamespace(name="Workstation Card", type=4, extensions=both)
    devices = [processor]
    monkeypatch.setattr(opencl, "_all_devices", lambda: devices)
    assert not opencl.gpu_present() and opencl.chosen_device() is processor
    devices.append(small)
    force = "force", "jason-1", "--sun", 1, 0, 0, "--engine", "opencl"
    assert not opencl.gpu_present() and cli(*force).refused("Laptop Graphics", "double precision")
    devices.append(large)
    assert opencl.gpu_present() and opencl.chosen_device() is large
    monkeypatch.setenv("SUNFORCE_OPENCL_DEVICE", "proc")
    assert opencl.chosen_device() is processor
    monkeypatch.setenv("SUNFORCE_OPENCL_DEVICE", "other")
    assert cli(*force).refused("'other'", "Workstation Card")


def test_the_host_stand_in_follows_cupy():
    cupy = pytest.importorskip("cupy")
    assert "code=None" in cupy.RawModule.__doc__ and "options=()" in cupy.RawModule.__doc__
    assert "(self, grid, block, args" in cupy.RawKernel.__call__.__doc__
    for owner, name in (
        (cupy.RawModule, "get_function"),
        (cupy.ndarray, "get"),
        (cupy.cuda.Device, "synchronize"),
        (cupy.cuda.Device, "__enter__"),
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
        if cuda.driver_present():
            return cuda.open_cupy()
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
