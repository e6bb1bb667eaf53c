"""The packets' mean and scatter between two parallel squares, against the integral of the view factor."""

import numpy as np
import pytest

from raytrace.exchange.packets import BETWEEN_BODIES, WHOLE
from raytrace.exchange.sending import PACKETS, PACKETS_BETWEEN
from raytrace.exchange.shooter import Shooter
from raytrace.geometry.scene import Scene
from tests.raytrace.test_exchange import GLOW, HOT
from tests.support import C, keys, part

SHOTS = 300


def moment_of_cosine(power):
    """Over the packets that leave a unit square, of the cosine of those that meet another 1 m above."""
    nodes, weights = np.polynomial.legendre.leggauss(30)
    gap = (nodes + 1) / 2
    overlap = weights * (1 - gap)
    squared = 1 + gap[:, None] ** 2 + gap**2
    return overlap @ squared ** (-2 - power / 2) @ overlap / np.pi


@pytest.mark.parametrize(
    ("scope", "packets"), [(WHOLE, PACKETS), (BETWEEN_BODIES, PACKETS_BETWEEN)]
)
def test_packets_have_no_bias_and_far_less_noise_than_chance(model, scope, packets):
    hinge = "[joints.hinge]\n" + keys(axis=[0, 1, 0], normal=[0, 0, 1])
    plates = part("plate", size=[1, 1], material="hot")
    plates += part("plate", size=[1, 1], position=[0, 0, 1], material="black", joint="hinge")
    scene = Scene(model(HOT + hinge + plates), open_gaps=True)
    shooter = Shooter.of_sunlight(scene, 0, 1.0).unlit()
    suns = np.tile([0.0, 0.0, 1.0], (SHOTS, 1))
    ratios = []
    for points in (100, 300, 1000, 3000):
        rows, _ = shooter.rows(scope, suns, np.arange(SHOTS), points)
        pushes = rows[:, 2::6].sum(axis=1) * C / GLOW
        assert abs(pushes.mean() - moment_of_cosine(1)) < 4 * pushes.std() / np.sqrt(SHOTS)
        by_chance = (moment_of_cosine(2) - moment_of_cosine(1) ** 2) / (points * packets)
        ratios.append(pushes.var() / by_chance)
    assert np.exp(np.log(ratios).mean()) < 1 / 5
