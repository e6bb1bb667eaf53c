"""The regression tree that parts the lit surface into cells."""

import numpy as np
import pytest

from raytrace.exchange import tree


def pilot(count, seed=0):
    """Unit powers at random places, with no gain yet."""
    samples = np.zeros((count, tree.SAMPLE), "f4")
    samples[:, : tree.TRAITS] = np.random.default_rng(seed).random((count, tree.TRAITS))
    samples[:, tree.POWER] = 1
    return samples


def cells_of(nodes, body, samples):
    return tree.cells_of(nodes, body, samples[:, : tree.TRAITS].copy())


@pytest.mark.parametrize("trait", range(tree.TRAITS))
def test_the_first_cut_follows_a_step_in_the_gain(trait):
    samples = pilot(4000)
    samples[:, tree.FORCE + trait % 3] = samples[:, trait] > 11 / 16
    nodes, cells = tree.grow_tree(samples, np.zeros(4000, int), 1, 4000)
    assert (cells, nodes[0, tree.TRAIT]) == (2, trait)
    assert nodes[0, tree.THRESHOLD] == pytest.approx(11 / 16, abs=2e-3)


def test_an_even_gain_is_halved_across_the_greatest_width():
    samples = pilot(4000)
    samples[:, tree.PLACE + 1] *= 3
    samples[:, tree.FORCE] = 1
    nodes, _ = tree.grow_tree(samples, np.zeros(4000, int), 1, 4000)
    assert nodes[0, [tree.TRAIT, tree.THRESHOLD]] == pytest.approx([tree.PLACE + 1, 1.5], abs=0.05)


def test_bodies_share_no_cell_and_only_one_that_gains_is_cut():
    samples = pilot(3001)
    body = np.arange(3001) % 2
    samples[:, tree.FORCE] = body * samples[:, tree.PLACE]
    nodes, cells = tree.grow_tree(samples, body, 2, 20)
    found = cells_of(nodes, body, samples)
    assert len(set(found[body == 0])) == 1 and set(found) == set(range(cells))
    assert found[0] not in found[body == 1]
    # The samples descend to the very cells that they shaped, which are cut until they are small.
    assert np.bincount(found[body == 1]).max() < 20
