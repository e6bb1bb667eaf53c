"""Light on shapes whose force is known."""

import numpy as np
import pytest

from sunforce import trace_force
from tests.support import BLACK, GREY, MIRROR, C, miss, part, plate_force, random_directions, unit

AXES = np.vstack([np.eye(3), -np.eye(3)])


def box_wrench(size, sun, centre):
    forces = [plate_force(np.prod(size) / abs(n @ size), n, sun, 0.3, 0.2) for n in AXES]
    return sum(forces), np.cross(centre + AXES * size / 2, forces).sum(axis=0)


@pytest.mark.parametrize("engine", ["cpu", "embree"])
def test_box_from_any_direction(model, engine):
    size, centre = np.array([1.0, 1.2, 0.8]), np.array([0.5, -0.3, 0.2])
    suns = np.vstack([AXES, [[1, 1, 0], [1, 1, 1], [1, 1e-3, 0]], random_directions(40)])
    suns = suns if engine == "cpu" else suns[[0, 7, 9]]
    box = model(GREY + part("box", size=size, position=centre))
    found = trace_force(box, suns, pixel=0.002, engine=engine)
    force, torque = np.array([box_wrench(size, sun, centre) for sun in suns]).swapaxes(0, 1)
    assert miss(found.srp, force) < 5e-4
    assert np.abs(found.torque - torque).max() < 5e-4 * np.abs(force).max()
    assert found.lit_area == pytest.approx(np.abs(unit(suns)) @ (size.prod() / size), rel=5e-4)
    assert not found.thermal.any()


@pytest.mark.parametrize(("specular", "diffuse"), [(0, 0), (1, 0), (0, 1), (0.3, 0.2)])
def test_sphere(model, specular, diffuse):
    text = f"[materials.grey]\nspecular = {specular}\ndiffuse = {diffuse}\n"
    suns = np.vstack([AXES[:3], random_directions(6)])
    found = trace_force(model(text + part("sphere", radius=0.5)), suns, pixel=0.002)
    assert miss(found.srp, -suns * np.pi * 0.25 * 1361 / C * (1 + 4 * diffuse / 9)) < 1e-3


@pytest.mark.parametrize(
    ("shape", "sun", "area"),
    [
        (part("disc", "black", radius=0.5), [0, 0, 1], np.pi / 4),
        (part("dish", "black", radius=0.5, depth=0.2), [0, 0, 1], np.pi / 4),
        (part("cylinder", "black", radius=0.5, height=2), [1, 0.3, 0], 2.0),
        (part("tube", "black", radius=0.5, height=2), [0.2, 1, 0], 2.0),
        (part("cone", "black", radius=0.5, height=2), [1, 0.7, 0], 1.0),
    ],
)
def test_curved_shapes_keep_their_outline(model, shape, sun, area):
    found = trace_force(model(BLACK + shape), sun, pixel=0.002)
    assert miss(found.srp, -unit(sun) * area * 1361 / C) < 1e-3


def test_mirror_cylinder(model):
    found = trace_force(model(MIRROR + part("tube", "mirror", radius=0.5, height=1)), [1, 0.4, 0])
    assert miss(found.srp, -unit([1, 0.4, 0]) * 4 / 3 * 1361 / C) < 1e-3


@pytest.mark.parametrize("engine", ["cpu", "embree"])
@pytest.mark.parametrize(("reflections", "factor"), [(0, 1), (1, 2), (50, 2)])
def test_corner_mirror(model, engine, reflections, factor):
    half = np.sqrt(0.125)
    walls = [
        part("plate", "mirror", size=[1, 1], rotation=[0, -45 * s, 0], position=[s * half, 0, half])
        for s in (1, -1)
    ]
    options = {"pixel": 0.002, "reflections": reflections, "engine": engine}
    found = trace_force(model(MIRROR + "".join(walls)), [0, 0, 1], **options)
    assert miss(found.srp, [0, 0, -factor * np.sqrt(2) * 1361 / C]) < 5e-4


def test_a_shadow_takes_its_own_area(model):
    parts = part("plate", "mirror", size=[2, 2]) + part(
        "plate", "black", size=[1, 1], position=[0.2, 0, 1]
    )
    found = trace_force(model(MIRROR + BLACK + parts), [0, 0, 1], pixel=0.002)
    assert miss(found.srp, [0, 0, -(2 * 3 + 1) * 1361 / C]) < 5e-4


def test_wing_tracks_the_sun_and_shades_the_bus(model):
    joint = "[joints.wing]\naxis = [0, 1, 0]\nnormal = [0, 0, 1]\norigin = [3, 0, 0]\n"
    wing = part("plate", "mirror", size=[2, 2], position=[3, 0, 0], joint="wing")
    craft = model(MIRROR + BLACK + joint + wing + part("box", "black", size=[1, 1, 1]))
    found = trace_force(craft, [[1, 0, 0], [-1, 0, 0], [0, 0, 1]], pixel=0.002, reflections=0)
    expected = np.array([[-8, 0, 0], [1 + 2 * 3, 0, 0], [0, 0, -9]]) * 1361 / C
    assert miss(found.srp, expected) < 5e-4


@pytest.mark.parametrize(
    ("keys", "angle"),
    [("", 70), ("offset = 25", 95), ("limits = [-40, 40]", 40), ("angle = 10", 10)],
)
def test_offset_limits_and_held_joints(model, keys, angle):
    joint = f"[joints.wing]\naxis = [0, 1, 0]\nnormal = [0, 0, 1]\n{keys}\n"
    sun, normal = ([np.sin(a), 0, np.cos(a)] for a in np.radians([70, angle]))
    found = trace_force(model(GREY + joint + part("plate", size=[1, 1], joint="wing")), sun)
    assert miss(found.srp, plate_force(1, normal, sun, 0.3, 0.2)) < 5e-4


def test_two_nested_joints_face_the_sun_from_anywhere(model):
    joints = (
        "[joints.outer]\naxis = [0, 0, 1]\nnormal = [1, 0, 0]\n"
        '[joints.inner]\naxis = [0, 1, 0]\nnormal = [1, 0, 0]\nparent = "outer"\n'
    )
    wing = part("plate", size=[1, 1], rotation=[0, 90, 0], joint="inner")
    suns = random_directions(12)
    found = trace_force(model(GREY + joints + wing), suns)
    assert miss(found.srp, [plate_force(1, sun, sun, 0.3, 0.2) for sun in suns]) < 5e-4


def test_cells_cast_no_shadows_and_have_one_side(model):
    cells = [{"area": 2, "normal": [0, 0, 1], "center": [1, 0, z]} for z in (0, 1)]
    craft, sun = model(GREY + part(cells=cells)), [0.3, 0.1, 1]
    found, expected = trace_force(craft, sun), plate_force(4, [0, 0, 1], sun, 0.3, 0.2)
    assert miss(found.srp, expected) < 1e-12
    assert miss(found.torque, np.cross([1, 0, 0.5], expected)) < 1e-12
    assert not trace_force(craft, [0, 0, -1]).force.any()
