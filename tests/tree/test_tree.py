import io

import dendropy
import numpy as np
import pytest
import seaborn
import skbio
from Bio import Phylo
from matplotlib import pyplot
from scipy.cluster import hierarchy
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

from parallel_upgmc import cut, inversions, leaf_order, linkage, monotone, to_newick
from tests.support import gaussian

N = 120
POINTS = gaussian(N, 30)


@pytest.fixture(scope="module")
def Z():
    return linkage(POINTS)


def by_first_appearance(labels):
    seen = {}
    return [seen.setdefault(label, len(seen)) for label in labels]


def test_exactly_k_clusters_by_merge_order(Z):
    assert len(inversions(Z)) > 20
    labels = np.arange(N)
    for step in range(N):
        assert cut(Z, N - step).tolist() == by_first_appearance(labels)
        if step < N - 1:
            labels[np.isin(labels, Z[step, :2])] = N + step


def test_a_height_gives_scipys_partition(Z):
    for height in [0, *Z[:, 2], np.inf]:
        expected = hierarchy.fcluster(Z, height, "distance")
        assert cut(Z, height=height).tolist() == by_first_appearance(expected)


def test_small_clusters_are_marked():
    Z = linkage([[50], [0], [1], [20], [21], [22], [90]])
    assert cut(Z, 4, min_cluster_size=2).tolist() == [-1, 0, 0, 1, 1, 1, -1]
    assert cut(Z, 4, min_cluster_size=4).tolist() == [-1] * 7


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "exactly one"),
        ({"n_clusters": 2, "height": 1}, "exactly one"),
        ({"n_clusters": 0}, "at least 1"),
        ({"n_clusters": N + 1}, "121 clusters of 120"),
        ({"height": np.nan}, "height"),
    ],
)
def test_impossible_cuts(Z, options, words):
    with pytest.raises(ValueError, match=words):
        cut(Z, **options)


def test_order_and_heights_agree_with_scipy(Z):
    np.testing.assert_array_equal(leaf_order(Z), hierarchy.leaves_list(Z))
    np.testing.assert_array_equal(monotone(Z)[:, 2], hierarchy.maxdists(Z))
    assert len(inversions(monotone(Z))) == 0


def test_other_libraries_take_the_tree(Z):
    assert hierarchy.is_valid_linkage(Z)
    grid = seaborn.clustermap(POINTS, row_linkage=Z, col_cluster=False)
    assert grid.dendrogram_row.reordered_ind == leaf_order(Z).tolist()
    pyplot.close("all")


def test_biopython_reads_names_and_heights_back(Z):
    names = ["it's", "a b", "(x,y):1;", "[z]", "snake_case", "Zürich", "=1+1", "c\\d", "7", "t\tu"]
    names += [f"p{k}" for k in range(N - len(names))]
    tree = Phylo.read(io.StringIO(to_newick(Z, names, half_heights=False)), "newick")
    assert [leaf.name for leaf in tree.get_terminals()] == [names[k] for k in leaf_order(Z)]
    cophenetic = hierarchy.cophenet(Z)
    for other in range(1, 10):
        assert tree.distance(names[0], names[other]) == pytest.approx(2 * cophenetic[other - 1])


def test_names_that_newick_cannot_hold_do_not_break_the_tree():
    text = to_newick(linkage([[0], [1], [5]]), ["a\nb", "c d\\", "e\\'f"])
    leaves = skbio.TreeNode.read(io.StringIO(text)).tips()
    assert [leaf.name for leaf in leaves] == ["e\\'f", "a b", "c d\\"]


def test_a_long_chain():
    n = 100_000
    steps = np.arange(n - 1)
    Z = np.column_stack([steps + 1, np.r_[0, n + steps[:-1]], 1.0 / (steps + 1), steps + 2])
    assert leaf_order(Z).tolist() == list(range(n))[::-1]
    assert np.bincount(cut(Z, 3)).tolist() == [n - 2, 1, 1]
    assert cut(Z, height=0.9).max() == n - 1
    assert len(inversions(Z)) == n - 2
    assert (monotone(Z)[:, 2] == 1).all()
    assert to_newick(Z).count("(") == n - 1


def test_one_point():
    Z = np.empty((0, 4))
    assert (cut(Z, 1).tolist(), leaf_order(Z).tolist(), to_newick(Z)) == ([0], [0], "0;")
    assert (len(inversions(Z)), monotone(Z).shape) == (0, (0, 4))


@pytest.mark.parametrize("size", [1, 3, 12])
def test_large_only_stops_at_the_first_cut_with_enough(size):
    Z = linkage(gaussian(150, 6))
    cuts = [cut(Z, k, min_cluster_size=size) for k in range(1, 151)]
    most = max(labels.max() + 1 for labels in cuts)
    for k in range(1, most + 1):
        first = next(labels for labels in cuts if labels.max() + 1 == k)
        np.testing.assert_array_equal(cut(Z, k, min_cluster_size=size, large_only=True), first)
    with pytest.raises(ValueError, match=f"the most is {most}|Cannot make 151"):
        cut(Z, most + 1, min_cluster_size=size, large_only=True)
    with pytest.raises(ValueError, match="needs both"):
        cut(Z, 2, large_only=True)


def test_large_only_finds_the_digits():
    points, digits = load_digits(return_X_y=True)
    labels = cut(linkage(points), 10, min_cluster_size=20, large_only=True)
    assert adjusted_rand_score(digits, labels) == pytest.approx(0.54, abs=0.01)


def test_newick_in_dendropy_and_scikit_bio():
    names = [
        "a\\b",
        "c_d",
        "e f",
        "g'h",
        'i"j',
        "k=l",
        "{m}",
        "[n]",
        "o:p",
        "é北",
        "q|r/s+*#",
        "t\\",
    ]
    points = gaussian(len(names), 2)
    Z = linkage(points, "average")
    text = to_newick(Z, names)
    assert ("'é" in text, "'q|" in text) == (False, False)
    ours = dendropy.Tree.get(data=text, schema="newick")
    assert [leaf.taxon.label for leaf in ours.leaf_nodes()] == [names[k] for k in leaf_order(Z)]
    theirs = skbio.TreeNode.from_linkage_matrix(Z, names).cophenet(names).data
    for newick, factor in ((text, 1), (to_newick(Z, names, half_heights=False), 2)):
        paths = skbio.TreeNode.read(io.StringIO(newick)).cophenet(names).data
        np.testing.assert_allclose(paths, factor * theirs)
