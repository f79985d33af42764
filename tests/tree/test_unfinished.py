"""Trees whose last rows have infinite height."""

import io

import numpy as np
import pytest
import skbio
from scipy.cluster import hierarchy

from parallel_upgmc import cut, inversions, leaf_order, linkage, monotone, to_newick
from parallel_upgmc.io.linkages import read_linkage, write_linkage
from tests.support import gaussian

INF = np.inf
#: The clusters {0, 1, 4}, {2} and {3, 5} remain.
SMALL = np.array([[0, 1, 1, 2], [3, 5, 2, 2], [4, 6, 3, 3], [2, 8, INF, 4], [7, 9, INF, 6]])


def test_cuts_are_those_of_the_whole_tree_or_an_error():
    whole = linkage(gaussian(60, 8))
    Z = whole.copy()
    Z[50:, 2] = INF
    for k in range(10, 61):
        np.testing.assert_array_equal(cut(Z, k), cut(whole, k))
    for height in whole[:50, 2][whole[:50, 2] < whole[50:, 2].min()]:
        np.testing.assert_array_equal(cut(Z, height=height), cut(whole, height=height))
    np.testing.assert_array_equal(cut(Z, height=1e308), cut(whole, 10))
    for too_few in ({"n_clusters": 9}, {"n_clusters": 1}, {"height": INF}):
        with pytest.raises(ValueError, match="ends with 10 clusters"):
            cut(Z, **too_few)


def test_large_only_counts_the_large_clusters_that_remain():
    options = {"min_cluster_size": 2, "large_only": True}
    assert cut(SMALL, 2, **options).tolist() == [0, 0, -1, 1, 0, 1]
    with pytest.raises(ValueError, match="ends with 2 clusters of at least 2 points"):
        cut(SMALL, 1, **options)


def test_order_and_heights():
    np.testing.assert_array_equal(leaf_order(SMALL), hierarchy.leaves_list(SMALL))
    np.testing.assert_array_equal(monotone(SMALL), SMALL)
    assert len(inversions(SMALL)) == 0


def test_what_remains_hangs_from_the_root_in_newick():
    text = to_newick(SMALL, half_heights=False)
    assert text == "((3:2.0,5:2.0),2,(4:3.0,(0:1.0,1:1.0):2.0));"
    assert len(skbio.TreeNode.read(io.StringIO(text)).children) == 3
    assert to_newick([[0, 1, INF, 2], [2, 3, INF, 3]]) == "(2,0,1);"


@pytest.mark.parametrize("heights", [(INF, 1), (1, -INF), (1, np.nan)])
def test_only_the_last_heights_may_be_infinite(heights):
    with pytest.raises(ValueError, match=r"step 1 has .* height"):
        leaf_order([[0, 1, heights[0], 2], [2, 3, heights[1], 3]])


@pytest.mark.parametrize("name", ["z.npy", "z.csv"])
def test_it_can_be_saved(tmp_path, name):
    write_linkage(str(tmp_path / name), SMALL)
    np.testing.assert_array_equal(read_linkage(str(tmp_path / name)), SMALL)
