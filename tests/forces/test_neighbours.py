"""The search for neighbours, against all distances."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from forces.grid.lookup import distinct_nodes
from forces.grid.neighbours import Neighbours

RANDOM = np.random.default_rng(0)
CLOUDS = {
    "one": RANDOM.normal(size=(1, 3)),
    "a leaf and one": RANDOM.normal(size=(9, 2)),
    "a full tree": RANDOM.normal(size=(512, 7)),
    "a full tree and one": RANDOM.normal(size=(513, 11)),
    "clumps": RANDOM.normal(size=(5000, 3)) * 10 ** RANDOM.uniform(-4, 0, (5000, 1)),
    "ties": distinct_nodes(18)[0],
    "all in one place": np.ones((200, 3)),
}


@pytest.mark.parametrize("name", CLOUDS)
@pytest.mark.parametrize("count", [1, 18, 131])
def test_the_nearest_are_those_of_a_search_through_all(name, count):
    points = CLOUDS[name]
    count = min(count, len(points))
    far = 3 * np.random.default_rng(1).normal(size=(40, points.shape[1]))
    queries = np.vstack([points[::7], far, points[:3]])
    distances, index = Neighbours(points).nearest(queries, count)
    every = cdist(queries, points)
    expected = np.sort(every)[:, :count]
    assert distances == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert np.take_along_axis(every, index, 1) == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert all(len(set(own)) == count for own in index)


def test_ties_do_not_depend_on_the_queries_before():
    nodes = CLOUDS["ties"]
    order = np.random.default_rng(2).permutation(len(nodes))
    search = Neighbours(nodes)
    assert (search.nearest(nodes[order], 18)[1] == search.nearest(nodes, 18)[1][order]).all()


@pytest.mark.parametrize("most", [None, 0, 20])
def test_thinning_keeps_each_point_that_no_kept_one_covers(most):
    points = CLOUDS["clumps"][:900]
    spacing = np.random.default_rng(3).uniform(0, 0.1, len(points))
    every = cdist(points, points)
    expected = []
    for k in range(len(points)):
        if (every[expected, k] > spacing[expected]).all():
            expected.append(k)
    assert Neighbours(points).thinned(spacing, most).tolist() == expected[:most]


def test_no_points_thin_to_none():
    assert not len(Neighbours(np.zeros((0, 3))).thinned(0.1))


@pytest.mark.parametrize(("query", "count"), [([np.nan, 0], 1), ([0, 0], 10)])
def test_a_search_that_could_not_end_is_refused(query, count):
    with pytest.raises(ValueError, match="neighbours"):
        Neighbours(CLOUDS["a leaf and one"]).nearest(np.array([query]), count)
