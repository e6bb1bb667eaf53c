"""The beams that three bodies keep from each other, against the overlaps of their projected outlines."""

import numpy as np
import pytest
import shapely

from raytrace.engines.shading import lost_beams, surface_points
from raytrace.geometry.scene import Scene
from tests.support import GREY, keys, part, unit

CENTRE_OF_MASS = [0.3, -0.2, 0.1]


def lost_by_outlines(plates, source):
    """`plates` hold their two triangles each, and lie so far apart that their middles give their order."""
    axes = np.linalg.svd(source[None])[2][1:]
    lost = np.zeros((2, 7))
    in_front = shapely.Polygon()
    for plate in sorted(plates, key=lambda own: -own.mean(axis=(0, 1)) @ source):
        outline = shapely.MultiPoint(plate.reshape(-1, 3) @ axes.T).convex_hull
        shaded = outline & in_front
        in_front |= outline
        if shaded.is_empty:
            continue
        normal = unit(np.cross(*(plate[0, 1:] - plate[0, 0])))
        normal *= np.sign(normal @ source)
        middle = shaded.centroid.coords[0] @ axes
        middle += source * ((plate[0, 0] - middle) @ normal) / (source @ normal)
        for row, push in zip(lost, (source, normal), strict=True):
            row += shaded.area * np.array([*push, *np.cross(middle - CENTRE_OF_MASS, push), -1])
    return lost


@pytest.mark.parametrize("heights", [(0, 3, -3), (-3, 0, 3), (0, 3)])
def test_each_plate_loses_what_those_in_front_of_it_cover(model, heights):
    text = keys(center_of_mass=CENTRE_OF_MASS) + GREY
    text += part("plate", size=[2, 3], position=[0.2, 0, heights[0]], rotation=[15, -10, 30])
    for k, height in enumerate(heights[1:]):
        place = [0.7 - k, 0.4 * k, height]
        text += f"[joints.j{k}]\n" + keys(axis=[k, 1 - k, 0], normal=[0, 0, 1], origin=place)
        text += part("plate", size=[2.5, 1.5 + k], position=place, joint=f"j{k}")
    scene = Scene(model(text))
    poses = scene.poses(unit(np.array([[0.3, -0.4, 1], [-0.5, 0.2, -1]])))
    sources = unit(np.array([[0.1, 0.2, 1], [-0.25, 0.1, 1], [0.15, -0.1, -1], [0, 0, -1]]))
    found = lost_beams(scene, surface_points(scene, 40_000), poses, sources)
    for own, pose in zip(found, poses, strict=True):
        plates = [
            scene.triangles[scene.body == body] @ turn[:9].reshape(3, 3).T + turn[9:] + scene.centre
            for body, turn in enumerate(pose)
        ]
        expected = np.array([lost_by_outlines(plates, source) for source in sources])
        assert expected[..., 6].max() < -1
        assert own == pytest.approx(expected, abs=0.01 * np.abs(expected).max())
