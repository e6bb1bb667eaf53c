"""The engines against each other, and what no result may depend on."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from threadpoolctl import threadpool_info, threadpool_limits

import sunforce
from forces.surface import tally
from forces.surface.optics import SOLAR
from raytrace.engines.depth import Depth
from raytrace.engines.tracer import Tracer
from raytrace.geometry.lattice import default_pixel, views
from raytrace.geometry.scene import Scene
from sunforce import build_grid, load_model
from tests.support import EXAMPLES, GREY, miss, part, random_directions, write_model, write_obj
from tools.benchmark_set import ALL_MESHES, uniform_model

# Exchange has an error of its own, from its zones and rays, which test_accuracy.py holds to account.
trace_force = partial(sunforce.trace_force, exchange=False)
SEEDS = given(st.integers(0, 10**6))
WARM = GREY + 'emissivity = 0.7\nthermal = "mli"\n'


def soup(seed, count=30):
    random = np.random.default_rng(seed)
    return random.normal(size=(count, 1, 3)) * 0.4 + random.normal(size=(count, 3, 3)) * 0.4


def craft_of(folder, triangles, surface=GREY):
    write_obj(folder / "soup.obj", triangles)
    return load_model(write_model(folder, surface + part(mesh="soup.obj")))


@pytest.mark.parametrize("name", ALL_MESHES)
def test_engines_agree_on_real_meshes(data, name):
    craft, suns = uniform_model(data / "meshes" / name, ALL_MESHES[name]), random_directions(3, 5)
    pixel = 1.5 * default_pixel(Scene(craft))
    cpu, embree = (trace_force(craft, suns, pixel=pixel, engine=e) for e in ("cpu", "embree"))
    assert miss(cpu.force, embree.force) < 1e-4


def test_engines_agree_with_joints_and_recoil(data, tmp_path):
    text = (
        (EXAMPLES / "lro.toml").read_text().replace("../../shared/data", data.resolve().as_posix())
    )
    (tmp_path / "lro.toml").write_text(text)
    craft, suns = load_model(tmp_path / "lro.toml"), random_directions(3, 6)
    cpu, embree = (trace_force(craft, suns, pixel=0.01, engine=e) for e in ("cpu", "embree"))
    assert miss(cpu.force, embree.force) < 1e-4
    assert miss(cpu.torque, embree.torque) < 1e-3


@settings(max_examples=15)
@SEEDS
def test_engines_agree_on_random_triangles(tmp_path, seed):
    craft, sun = craft_of(tmp_path, soup(seed), WARM), random_directions(1, seed)
    cpu, embree = (trace_force(craft, sun, pixel=0.01, engine=e) for e in ("cpu", "embree"))
    assert miss(cpu.force, embree.force) < 1e-4


@settings(max_examples=20)
@SEEDS
def test_energy_is_conserved(tmp_path, seed):
    scene = Scene(craft_of(tmp_path, soup(seed)))
    seen = views(scene, random_directions(1, seed), 0.01)
    lit = next(iter(next(Tracer(scene, "cpu").engine.trace(seen, Depth(40), SOLAR))))
    entering, mirrored = lit.light[:, [tally.DIRECT, tally.MIRRORED]].sum(axis=0)
    assert mirrored > 0
    assert 0.7 * (entering + mirrored) + lit.escaped == pytest.approx(entering, rel=1e-6)


@settings(max_examples=15)
@SEEDS
def test_turning_spacecraft_and_sun_turns_the_force(tmp_path, seed):
    turn, sun = Rotation.random(random_state=seed).as_matrix(), random_directions(1, seed)[0]
    plain = trace_force(craft_of(tmp_path, soup(seed)), sun, pixel=0.002)
    turned = trace_force(craft_of(tmp_path, soup(seed) @ turn.T), turn @ sun, pixel=0.002)
    assert miss(turned.force, turn @ plain.force) < 5e-4
    assert np.linalg.norm(turned.torque - turn @ plain.torque) < 5e-4 * np.linalg.norm(plain.force)


@settings(max_examples=15)
@SEEDS
def test_flipping_splitting_and_doubling_change_nothing(tmp_path, seed):
    whole, sun = soup(seed), random_directions(1, seed)
    flipped = np.where(np.random.default_rng(seed).random((30, 1, 1)) < 0.5, whole[:, ::-1], whole)
    a, b, c = whole.swapaxes(0, 1)
    halves = np.concatenate([np.stack([a, (a + b) / 2, c], 1), np.stack([(a + b) / 2, b, c], 1)])
    expected = trace_force(craft_of(tmp_path, whole, WARM), sun, pixel=0.005)
    for changed in (
        flipped,
        halves,
        np.concatenate([whole, flipped]),
        np.concatenate([whole, halves]),
    ):
        found = trace_force(craft_of(tmp_path, changed, WARM), sun, pixel=0.005)
        assert miss(found.force, expected.force) < 1e-4


def test_a_mesh_far_from_the_origin_keeps_its_force(tmp_path):
    sun = random_directions(1)
    near = trace_force(craft_of(tmp_path, soup(1)), sun, pixel=0.005)
    with pytest.warns(UserWarning, match="from the centre of mass"):
        far = trace_force(craft_of(tmp_path, soup(1) + 5000), sun, pixel=0.005)
    assert miss(far.force, near.force) < 1e-5


@pytest.mark.parametrize(
    "options", [{"step": 30, "pixel": 0.02, "exchange": False}, {"tolerance": 0.01}]
)
def test_threads_do_not_change_the_result(lopsided_file, options):
    options = options | {"planet_light": False}
    one, three = (build_grid(lopsided_file, threads=n, **options) for n in (1, 3))
    suns = random_directions(200)
    assert np.array_equal(one.force(suns), three.force(suns))
    assert np.array_equal(one.torque(suns), three.torque(suns))


def test_blas_keeps_to_one_thread_during_a_build_and_gets_its_own_back(lopsided_file):
    def blas_threads():
        return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}

    if not blas_threads():
        pytest.skip("this BLAS has no threads to set")
    during = set()
    options = {"step": 30, "pixel": 0.05, "exchange": False, "planet_light": False}
    with threadpool_limits(2, user_api="blas"):
        build_grid(lopsided_file, progress=lambda *_: during.update(blas_threads()), **options)
        assert blas_threads() == {2}
    assert during == {1}
