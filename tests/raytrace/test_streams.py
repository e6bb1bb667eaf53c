"""Streams of rays against every triangle in turn, and the share of detours against a closed form."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from forces.base.simd import pointer
from forces.base.vectors import read
from raytrace.exchange.detours import detour_shares
from raytrace.geometry.bvh import build_bvh
from raytrace.geometry.rays import geometry, is_blocked, load_vector, may_meet, new_stack
from raytrace.geometry.scene import Scene
from raytrace.geometry.streams import aim, cast, nearest_of, new_stream, stream_pointers
from tests.support import GREY, keys, part, unit

BODIES = 3


@numba.njit
def streamed(arrays, poses, origins, directions, near, facets, distances):
    stream = stream_pointers(arrays)
    due = 0
    for ray in range(len(origins)):
        for body in range(BODIES):
            origin = read(origins[ray], 0)
            direction = read(directions[ray], 0)
            due = aim(
                stream, BODIES * ray + body, due, pointer(poses), body, origin, direction, near
            )
    cast(stream, due)
    for ray in range(len(origins)):
        facets[ray], distances[ray] = nearest_of(stream, BODIES * ray, BODIES * (ray + 1))


@numba.njit
def doubtful(nodes, poses, body, origin, fan):
    return may_meet(pointer(nodes), pointer(poses), body, origin, load_vector(pointer(fan), 0))


@numba.njit
def blocked(nodes, leaves, poses, stack, body, origin, direction):
    scene = geometry(nodes, leaves, poses, stack[0], stack[1])
    return is_blocked(scene, body, read(origin, 0), read(direction, 0))


def posed_soup(random, count, size):
    """The tree, the poses, and the posed triangles with their bodies. The middle body is empty."""
    triangles = random.normal(size=(count, 1, 3)) + size * random.normal(size=(count, 3, 3))
    body = 2 * random.integers(0, 2, count)
    turns = np.array([np.eye(3), *Rotation.random(2, random).as_matrix()])
    shifts = np.vstack([np.zeros(3), random.normal(size=(2, 3))])
    posed = np.einsum("nij,nkj->nki", turns[body], triangles) + shifts[body, None]
    poses = np.hstack([turns.reshape(-1, 9), shifts])
    return build_bvh(triangles, body, BODIES), poses, posed, body


def distances_to(triangles, origin, direction, near=0.0):
    """Infinite where a triangle is missed. Each is a system of three linear equations."""
    edges = triangles[:, 1:] - triangles[:, :1]
    matrices = np.dstack([edges[:, 0], edges[:, 1], -np.tile(direction, (len(edges), 1))])
    a, b, far = np.linalg.solve(matrices, (origin - triangles[:, 0])[..., None])[..., 0].T
    return np.where((a >= 0) & (b >= 0) & (a + b <= 1) & (far > near), far, np.inf)


# With large triangles every ray meets nearly every box, which fills the lists of visits.
@pytest.mark.parametrize(("count", "size"), [(3, 1.0), (400, 0.1), (3000, 3.0)])
@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_a_stream_finds_the_nearest_triangle(count, size, seed):
    random = np.random.default_rng(seed)
    bvh, poses, triangles, _ = posed_soup(random, count, size)
    origins = random.normal(size=(150, 3))
    directions = np.vstack([np.eye(3), unit(random.normal(size=(147, 3)))])
    facets = np.empty(150, int)
    found = np.empty(150)
    stream = new_stream(bvh.nodes, bvh.leaves, BODIES * 150)
    streamed(stream, poses, origins, directions, 0.2, facets, found)
    each = np.array(
        [distances_to(triangles, *ray, 0.2) for ray in zip(origins, directions, strict=True)]
    )
    expected = np.where(np.isfinite(each).any(axis=1), each.argmin(axis=1), -1)
    # Single precision may put one ray on the other side of an edge.
    assert np.count_nonzero(facets != expected) <= 1
    alike = (facets == expected) & (facets >= 0)
    assert found[alike] == pytest.approx(each.min(axis=1)[alike], rel=1e-3)


@pytest.mark.parametrize(("count", "size"), [(3, 1.0), (400, 0.1), (3000, 3.0)])
def test_a_body_blocks_the_rays_that_meet_any_of_its_triangles(count, size):
    random = np.random.default_rng(count)
    bvh, poses, triangles, body = posed_soup(random, count, size)
    rays = list(
        zip(2 * random.normal(size=(150, 3)), unit(random.normal(size=(150, 3))), strict=True)
    )
    for own in range(BODIES):
        found = [blocked(*bvh[:2], poses, new_stack(), own, *ray) for ray in rays]
        assert found == [
            np.isfinite(distances_to(triangles, *ray)[body == own]).any() for ray in rays
        ]


def test_a_fan_keeps_every_ray_that_meets_the_body_and_drops_most_others():
    random = np.random.default_rng(0)
    bvh, poses, triangles, body = posed_soup(random, 200, 0.3)
    kept = []
    meets = []
    for origin in 4 * random.normal(size=(200, 3)):
        fan = np.vstack([poses[2, :9].reshape(3, 3).T, unit(random.normal(size=(5, 3)))])
        mask = doubtful(bvh.nodes, poses, 2, tuple(origin), np.ascontiguousarray(fan.T, "f4"))
        kept += [mask >> lane & 1 for lane in range(8)]
        meets += [np.isfinite(distances_to(triangles[body == 2], origin, own)).any() for own in fan]
    assert sum(meets) > 30
    assert np.array(kept)[meets].all()
    assert np.mean(kept) < 0.4


def test_detours_go_by_the_root_of_a_bodys_view_of_itself(model):
    """In a long right-angled groove the inner sides see each other by 1 − sin 45°, and the outer see space."""
    groove = part("plate", size=[1, 200], position=[0.5, 0, 0])
    groove += part("plate", size=[1, 200], position=[0, 0, 0.5], rotation=[0, 90, 0])
    hinge = "[joints.hinge]\n" + keys(axis=[0, 1, 0], normal=[0, 0, 1])
    wing = part("plate", size=[1, 200], position=[0, 0, -5], joint="hinge")
    of_groove, of_wing = detour_shares(Scene(model(GREY + hinge + groove + wing)))
    assert of_groove == pytest.approx(np.sqrt((1 - np.sqrt(0.5)) / 2), rel=0.1)
    assert 0 < of_wing < 0.1
