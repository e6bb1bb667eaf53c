"""Facets that are pooled and drawn in pairs must push as they do one by one."""

import numpy as np
import pytest
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

from forces.grid.table import EVERYTHING
from raytrace.engines.tracer import Tracer
from raytrace.geometry import polygons
from raytrace.geometry.coincident import scene_of
from raytrace.tables.sampling import with_opposites
from sunforce import load_model
from tests.support import GREY, MIRROR, part, random_directions, rms, write_obj
from tools.generated.designs import design


def drawn(scene):
    """The number of polygons, and of the facets that get their light."""
    facets = polygons.polygons_of(scene, pooled=True).packs[:, polygons.FACETS]
    facets = facets[~np.isnan(facets)]
    return len(facets), len(set(facets))


def assert_pushes_as_with_embree(scene, seed):
    suns = with_opposites(random_directions(4, seed))
    found, expected = (
        Tracer(scene, engine).values(suns, scene.size / 400, 0, 1361, EVERYTHING)
        for engine in ("cpu", "embree")
    )
    for columns in np.arange(12).reshape(4, 3):
        assert rms((found - expected)[:, columns]) <= 2e-4 * rms(expected[:, columns])


def test_a_box_is_six_quadrilaterals(model):
    assert drawn(scene_of(model(GREY + part("box", "grey", size=[1, 2, 3])))) == (6, 6)


@pytest.mark.parametrize("seed", range(4))
def test_patchwork_sheets_push_as_with_embree(model, tmp_path, seed):
    """Crossing sheets with holes, concave pairs, two materials in one plane and either winding."""
    random = np.random.default_rng(seed)
    sheets = []
    for turn in Rotation.random(5, random_state=seed).as_matrix():
        points = random.normal(size=(60, 2))
        flat = np.column_stack([points * [1, 0.3], np.full(60, 0.3)])
        sheets.append((flat @ turn)[Delaunay(points).simplices])
    triangles = np.vstack(sheets)
    is_reversed = random.random(len(triangles)) < 0.1
    triangles[is_reversed] = triangles[is_reversed, ::-1]
    kind = random.choice(["grey", "mirror", "hole"], len(triangles), p=[0.7, 0.2, 0.1])
    text = GREY + MIRROR
    for name in ("grey", "mirror"):
        write_obj(tmp_path / f"{name}.obj", triangles[kind == name])
        text += part(None, name, mesh=f"{name}.obj")
    scene = scene_of(model(text))
    count, pools = drawn(scene)
    assert count < 0.9 * scene.traced and pools < 0.2 * scene.traced
    assert_pushes_as_with_embree(scene, seed)


@pytest.mark.parametrize("seed", [5, 6, 7])
def test_designs_with_joints_and_panels_push_as_with_embree(tmp_path, seed):
    assert_pushes_as_with_embree(scene_of(load_model(design(seed).write(tmp_path))), seed)
