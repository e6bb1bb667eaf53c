"""What makes a build fast must not make it wrong: kriging, creases, quads, roulette and batches."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from forces.base.directions import spiral
from forces.grid.kriging import Kriging, Weights
from forces.grid.lookup import distinct_nodes
from forces.surface import tally
from forces.surface.optics import INFRARED, SOLAR
from raytrace.engines.depth import Depth
from raytrace.engines.tracer import Tracer
from raytrace.geometry.lattice import views
from raytrace.geometry.quads import quads_of
from raytrace.geometry.scene import Scene
from raytrace.sweep.jobs import Job, Worker, joined
from raytrace.tables.creases import creases_of
from sunforce import build_grid, load_model
from tests.support import GREY, part, plate_force, random_directions, rms, unit, write_obj

TILTED = Rotation.from_rotvec([0.5, 0.7, 0.0]).as_matrix()
SQUARE = np.array([[[0, 0, 0], [1, 0, 0], [1, 1, 0]], [[0, 0, 0], [1, 1, 0], [0, 1, 0]]], float)


def test_kriging_solves_the_textbook_system():
    points, queries, nugget = random_directions(15), random_directions(40, 1), 1e-4

    def matern(a, b):
        return (1 + cdist(a, b)) * np.exp(-cdist(a, b))

    system = np.pad(matern(points, points) + nugget * np.eye(15), (0, 1), constant_values=1)
    system[-1, -1] = 0
    expected = np.linalg.solve(system, np.vstack([matern(points, queries), np.ones(40)]))[:-1].T
    found = Kriging(points).weights(queries, nugget).of(np.eye(15))
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("columns", [1, 8, 19])
def test_weights_blend_every_column(columns):
    rng = np.random.default_rng(columns)
    samples, weights = rng.integers(0, 50, (9, 5)), rng.normal(size=(9, 5))
    values = rng.normal(size=(50, columns))
    expected = np.einsum("qs,qsc->qc", weights, values[samples])
    assert Weights(samples, weights).of(values) == pytest.approx(expected, abs=1e-13)


def test_queries_in_groups_are_kriged_as_well_as_alone():
    def field(suns):
        return (np.sin(7 * suns @ TILTED) * np.cos(5 * suns)).sum(axis=1, keepdims=True)

    # Groups of close nodes, then of unrelated directions, and then a part of a group.
    queries = np.vstack([distinct_nodes(180)[0][20_000:24_000], random_directions(403, 1)])
    kriging = Kriging(spiral(3000))
    alone, grouped = kriging.weights(queries, 1e-9), kriging.weights_in_groups(queries, 1e-9)
    assert (np.sort(alone.samples) != np.sort(grouped.samples)).any(axis=1)[:4000].mean() > 0.5
    for own in (slice(4000), slice(4000, None)):
        errors = [
            rms((near.of(field(kriging.points)) - field(queries))[own]) for near in (alone, grouped)
        ]
        assert errors[1] < 1.15 * errors[0]


def test_a_fixed_plate_makes_a_crease_and_a_tracking_wing_none(model, tmp_path):
    write_obj(tmp_path / "plate.obj", SQUARE @ TILTED.T)
    joint = "[joints.wing]\naxis = [0, 1, 0]\nnormal = [0, 0, 1]\n"
    wing = part("plate", size=[2, 2], position=[0, 4, 0], joint="wing")
    (normal,) = creases_of(Scene(model(GREY + joint + wing + part(mesh="plate.obj")))).normal
    assert abs(unit(normal) @ TILTED[:, 2]) == pytest.approx(1)


@pytest.mark.parametrize(("tolerance", "most"), [(1e-3, 2500), (2.5e-4, 10_000)])
def test_a_grid_follows_an_oblique_crease(model, tmp_path, monkeypatch, tolerance, most):
    # A model this simple would get more samples than its tolerance needs, for the sake of its slopes.
    monkeypatch.setattr("raytrace.tables.terms._SIMPLE_FACETS", 0)
    write_obj(tmp_path / "plate.obj", SQUARE @ TILTED.T)
    grid = build_grid(model(GREY + part(mesh="plate.obj")), tolerance=tolerance, planet_light=False)
    suns, normal = random_directions(3000), TILTED[:, 2]
    truth = np.array([plate_force(1, normal * np.sign(s @ normal), s, 0.3, 0.2) for s in suns])
    assert rms(grid.force(suns) - truth) < tolerance * rms(truth)
    assert grid.provenance.directions < most


@pytest.mark.parametrize(
    ("lift", "specular", "mates"), [(0, 0.3, [1, 0]), (1e-4, 0.3, [-1, -1]), (0, 0.4, [-1, -1])]
)
def test_only_flat_halves_that_mirror_alike_make_a_quad(model, tmp_path, lift, specular, mates):
    triangles = SQUARE.copy()
    triangles[1, 2, 2] = lift
    write_obj(tmp_path / "plate.obj", triangles @ TILTED.T)
    scene = Scene(model(GREY + part(mesh="plate.obj")))
    assert quads_of(scene, np.array([[0.3, 0.3], [0.3, specular]])).mate.tolist() == mates


def test_roulette_loses_no_light(model, tmp_path):
    random = np.random.default_rng(0)
    write_obj(
        tmp_path / "soup.obj", random.normal(size=(400, 1, 3)) + random.normal(size=(400, 3, 3)) / 3
    )
    scene = Scene(model(GREY + part(mesh="soup.obj")))
    seen = views(scene, random_directions(200), 0.05)
    whole, played = (
        np.array(
            [
                own.light[:, tally.MIRRORED].sum()
                for own in Tracer(scene, "cpu").tallies(seen, depth)
            ]
        )
        for depth in (Depth(20), Depth(20, roulette=3.0))
    )
    assert np.std(played / whole) > 0.01
    assert played.sum() == pytest.approx(whole.sum(), rel=0.01)


@pytest.mark.parametrize("bands", [(SOLAR,), (SOLAR, INFRARED)])
def test_a_direction_gives_the_same_alone_and_in_a_batch(bands):
    scene = Scene(load_model("gps-iir"))
    scene.prepare()
    worker, job = Worker(scene, "cpu"), Job(spiral(70), 0.03, Depth(3), bands)
    together = worker.run(job)
    alone = joined([worker.run(job.piece(k, 1)) for k in range(70)])
    assert together.patches.any()
    np.testing.assert_allclose(together.rows, alone.rows, rtol=1e-12, atol=1e-24)
    np.testing.assert_allclose(together.patches, alone.patches, rtol=1e-6, atol=1e-24)
