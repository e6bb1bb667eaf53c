"""Direct light by the two-sided raster, and a grid whose reflected light is sampled apart."""

from unittest.mock import patch

import numpy as np
import pytest

from forces.base.directions import rms_length
from forces.grid.exchange import as_exchange, exchange_wrench
from forces.grid.table import EVERYTHING
from raytrace.engines.cpu import direct
from raytrace.engines.depth import Depth
from raytrace.engines.tracer import Tracer
from raytrace.geometry.coincident import scene_of
from raytrace.geometry.lattice import views
from raytrace.tables import terms
from raytrace.tables.sampling import with_opposites
from sunforce import build_grid, load_model, trace_force
from tests.support import GREY, part, random_directions, write_obj
from tools.generated import judging
from tools.generated.designs import design

BOX_WITH_DISH = (
    GREY
    + part("box", "grey", size=[1, 2, 1])
    + part("dish", "grey", radius=0.6, depth=0.3, position=[0.3, 0, 0.7], segments=12)
)


def areas(scene, engine, seen):
    found = np.zeros((len(seen), 2 * scene.traced, 4))
    for own, lit in zip(found, Tracer(scene, engine).tallies(seen, 0), strict=True):
        own[lit.sides] = lit.light[:, :4]
    return found


@pytest.mark.parametrize("seed", range(4))
def test_one_pass_lights_both_sides_as_embree_does(model, tmp_path, seed, monkeypatch):
    """Open triangles of every size and slenderness, round a closed ball."""
    random = np.random.default_rng(seed)
    soup = random.normal(size=(200, 1, 3)) + random.normal(size=(200, 3, 3)) * 10 ** random.uniform(
        -2, 0, (200, 3, 1)
    )
    write_obj(tmp_path / "soup.obj", soup)
    scene = scene_of(
        model(
            GREY
            + '[[parts]]\nmesh = "soup.obj"\nmaterial = "grey"\n'
            + part("sphere", "grey", radius=0.7)
        )
    )
    suns, pixel = with_opposites(random_directions(3, seed)), 0.02
    seen = views(scene, suns, pixel)
    assert seen.opposite_to_last().tolist() == [False, True] * 3
    found = areas(scene, "cpu", seen)
    assert np.abs(found - areas(scene, "embree", seen))[..., 0].sum() < 1e-4 * found[..., 0].sum()
    alone = [areas(scene, "cpu", views(scene, sun[None], pixel))[0] for sun in suns]
    assert np.array_equal(alone, found)
    monkeypatch.setattr(direct, "LONGEST_SIDE", 0)
    assert np.abs(found - areas(scene, "cpu", seen)).sum() < 1e-4 * np.abs(found).sum()


def test_direct_and_onward_light_make_the_whole(lopsided_file):
    scene, suns = scene_of(load_model(lopsided_file)), random_directions(12)
    scene.flats = scene.flats._replace(area=scene.flats.area[:0])
    scene.flats = scene.flats._replace(starts=scene.flats.starts[:1], edges=scene.flats.edges[:0])
    tracer = Tracer(scene, "cpu")
    whole, first = (tracer.values(suns, 0.02, depth, 1361, EVERYTHING) for depth in (5, 0))
    expected = (whole - first)[:, :6] + (whole - first)[:, 6:12]
    rows = as_exchange(*tracer.onward(suns, 0.02, Depth(5), 0, None), scene.surfaces.panels, 1361)
    assert rms_length(expected) > 1e-3 * rms_length(whole[:, :3])
    assert rms_length(exchange_wrench(rows, 1361) - expected) < 2e-3 * rms_length(expected)


@pytest.fixture
def two_terms(monkeypatch):
    """Even for a small model. Returns the stages that a build reports."""
    monkeypatch.setattr(terms, "_FEWEST_FACETS", 0)
    return set()


def test_two_terms_are_as_good_as_their_grid_says(tmp_path, two_terms):
    made, suns = design(5), judging.spread(40, 77)
    path = made.write(tmp_path)
    grid = build_grid(path, planet_light=False, progress=lambda stage, *_: two_terms.add(stage))
    assert "reflected light" in two_terms and grid.craft.panels and grid.craft.joints
    found = judging.true_error(
        grid.force(suns), judging.sunlit_truth(made, suns, 50_000, 1)[..., :3]
    )
    assert grid.provenance.total_error < 1e-3 and found.agrees_with(grid.provenance.total_error)
    near_the_sun = trace_force(path, suns, flux=9000).force
    assert rms_length(grid.force(suns, 9000) - near_the_sun) < 2e-3 * rms_length(near_the_sun)


def test_two_terms_give_one_grid_on_any_threads_and_after_a_stop(model, tmp_path, two_terms):
    craft = model(BOX_WITH_DISH)
    keys = {"tolerance": 3e-3, "planet_light": False}

    def stop(stage, done, total):
        if stage == "reflected light" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        build_grid(craft, checkpoint=tmp_path / "a.journal", progress=stop, **keys)
    resumed = build_grid(craft, threads=3, checkpoint=tmp_path / "a.journal", **keys)
    assert np.array_equal(resumed.responses, build_grid(craft, threads=1, **keys).responses)


@pytest.mark.parametrize("is_crowded", [False, True])
def test_a_crowded_reflected_term_takes_the_grids_closer_nodes(
    model, two_terms, monkeypatch, is_crowded
):
    craft = model(BOX_WITH_DISH)
    monkeypatch.setattr(terms, "_NODE_COST", -1e3)  # closer nodes then always pay
    monkeypatch.setattr(terms, "_SHARES", np.array([0.15]))  # and the first samples are too few
    monkeypatch.setattr(terms, "_CROWDING_SAMPLES", 0 if is_crowded else np.inf)
    with patch.object(Tracer, "onward", autospec=True, side_effect=Tracer.onward) as traced:
        grid = build_grid(craft, tolerance=3e-3, planet_light=False, exchange=False, threads=1)
    suns = np.vstack([call.args[1] for call in traced.call_args_list if call.args[4] == 0])
    latitudes = np.degrees(np.arcsin(suns[:, 2])).round()
    assert grid.step == 1 and (latitudes % 2 == 1).any() == is_crowded
