"""The stand-in for SciPy's module and for fastcluster."""

import inspect
import io
import pickle
import sys
import types

import fastcluster
import numpy as np
import pandas as pd
import pytest
import seaborn
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy.cluster import hierarchy as theirs
from scipy.spatial.distance import pdist
from sklearn.cluster import AgglomerativeClustering

import parallel_upgmc
from parallel_upgmc import api, cut, leaf_order
from parallel_upgmc import hierarchy as ours
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.hierarchy import drawing
from tests.support import assert_same_tree, gaussian
from tests.tree.test_unfinished import SMALL

POINTS = gaussian(80, 4)


def chain(n):
    steps = np.arange(n - 1.0)
    return np.column_stack([steps + 1, np.r_[0, n + steps[:-1]], steps + 1, steps + 2])


@pytest.fixture
def calls(monkeypatch):
    """The methods of the trees that we have built."""
    methods, linkage = [], api.linkage

    def counted(y, method, *arguments, **options):
        methods.append(method)
        return linkage(y, method, *arguments, **options)

    monkeypatch.setattr(api, "linkage", counted)
    yield methods
    pyplot.close("all")


@pytest.mark.parametrize("name", theirs.__all__)
def test_every_name_has_scipys_signature(name):
    def parameters(module):
        found = inspect.signature(getattr(module, name)).parameters.values()
        return [(p.name, p.default) for p in found if p.kind == p.POSITIONAL_OR_KEYWORD]

    assert name in ours.__all__
    assert getattr(ours, name) is getattr(theirs, name) or parameters(ours) == parameters(theirs)
    if name not in parallel_upgmc.__all__:
        assert not hasattr(parallel_upgmc, name)
        with pytest.raises(ImportError, match=f"from parallel_upgmc.hierarchy import {name}"):
            exec(f"from parallel_upgmc import {name}")


def test_the_defaults_are_scipys():
    assert_same_tree(ours.linkage(POINTS, preserve_input=False), theirs.linkage(POINTS))
    assert (ours.distance.pdist, ours.ClusterWarning) == (pdist, theirs.ClusterWarning)


@pytest.mark.parametrize(
    "options",
    [
        {"t": 1.0},
        {"t": 4, "criterion": "maxclust", "method": "average", "metric": "cosine"},
        {"t": 5, "criterion": "distance", "method": "ward", "metric": "cityblock"},
    ],
)
def test_fclusterdata(options, calls):
    expected = theirs.fclusterdata(POINTS, **options)
    np.testing.assert_array_equal(ours.fclusterdata(POINTS, **options), expected)
    assert len(calls) == 1


@pytest.mark.parametrize(
    "arguments",
    [
        (),
        ("ward",),
        *(("single", name) for name in ("chebychev", "hamming", "matching", "dice", "jaccard")),
        ("single", "minkowski", 3),
        ("single", "seuclidean", np.arange(1.0, 13)),
        ("single", "mahalanobis", np.diag(np.arange(1.0, 13))),
    ],
)
def test_linkage_vector(arguments):
    points = gaussian(40, 12).clip(0)
    heights = [module.linkage_vector(points, *arguments)[:, 2] for module in (ours, fastcluster)]
    np.testing.assert_allclose(*heights)


@pytest.mark.parametrize("points", [POINTS, POINTS.round()], ids=["distinct", "tied"])
@pytest.mark.parametrize("method", ["single", "ward"])
def test_cut_tree_is_scipys(points, method):
    Z = ours.linkage(points, method)
    for options in ({}, {"n_clusters": 7}, {"n_clusters": [99, 3, 1]}, {"height": [0, *Z[:, 2]]}):
        if "height" in options:  # SciPy fills in only the first column that has no merge
            options["height"] = [height for height in options["height"] if height > Z[0, 2]]
        np.testing.assert_array_equal(ours.cut_tree(Z, **options), theirs.cut_tree(Z, **options))


def test_cut_tree_where_scipys_fails():
    assert np.bincount(ours.cut_tree(chain(200_000), 3)[:, 0]).tolist() == [199_998, 1, 1]
    with_inversions = ours.centroid(gaussian(80, 30))
    assert (ours.cut_tree(with_inversions).max(axis=0) + 1).tolist() == [*range(80, 0, -1)]
    np.testing.assert_array_equal(ours.cut_tree(SMALL)[:, -1], cut(SMALL, 3))
    with pytest.raises(ValueError, match="ends with 3 clusters"):
        ours.cut_tree(SMALL, [4, 2])
    with pytest.raises(ValueError, match="at least 1"):
        ours.cut_tree(SMALL, 0)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"truncate_mode": "lastp", "p": 12, "show_contracted": True, "orientation": "left"},
        {"truncate_mode": "lastp", "p": 999, "color_threshold": 0},
        {"truncate_mode": "level", "p": 3, "show_leaf_counts": False, "count_sort": True},
        {"count_sort": "descending", "labels": [f"p{k}" for k in range(80)], "leaf_rotation": 9},
        {"distance_sort": "descending", "color_threshold": 1.2, "above_threshold_color": "k"},
        {"distance_sort": True, "leaf_label_func": hex, "link_color_func": "C{}".format},
    ],
)
def test_the_layout_without_recursion_is_scipys(monkeypatch, options):
    monkeypatch.setattr(drawing, "_SAFE_DEPTH", 0)
    Z, results, pictures = ours.average(POINTS), [], []
    for module in (ours, theirs):
        figure = Figure((4, 3), 40)
        results.append(module.dendrogram(Z, ax=figure.subplots(), **options))
        figure.savefig(picture := io.BytesIO(), format="raw")
        pictures.append(picture.getvalue())
    assert results[0] == results[1]
    assert pictures[0] == pictures[1]


def test_a_dendrogram_of_any_depth():
    Z = chain(20_000)
    assert ours.dendrogram(Z, no_plot=True)["leaves"] == leaf_order(Z).tolist()
    with pytest.raises(ValueError, match="truncation"):
        ours.dendrogram(Z, truncate_mode="top")


def test_a_dendrogram_of_an_unfinished_tree():
    result = ours.dendrogram(SMALL, color_threshold=5, ax=Figure().subplots())
    links = sorted(zip(np.array(result["dcoord"])[:, 1], result["color_list"], strict=True))
    assert [(height, colour == "C0") for height, colour in links] == [
        *((height, False) for height in (1, 2, 3)),
        *[(5.5, True)] * 2,
    ]


@pytest.mark.filterwarnings("ignore:Clustering large matrix")
@pytest.mark.parametrize("has_fastcluster", [True, False])
@pytest.mark.parametrize("options", [{"z_score": 1, "metric": "correlation"}, {"method": "ward"}])
def test_seaborn_under_the_patch(monkeypatch, calls, has_fastcluster, options):
    if not has_fastcluster:
        monkeypatch.setitem(sys.modules, "fastcluster", None)
    table = pd.DataFrame(POINTS * [1, 10, 100, 1000])
    expected = seaborn.clustermap(table, **options)
    with ours.patch():
        grid = seaborn.clustermap(table, **options)
    assert calls == [options.get("method", "average")] * 2
    pd.testing.assert_frame_equal(grid.data2d, expected.data2d)


def test_fastcluster_lets_ward_have_any_metric(calls):
    expected = fastcluster.linkage(POINTS, "ward", "cosine")
    with ours.patch():
        assert_same_tree(fastcluster.linkage(POINTS, "ward", "cosine"), expected)
    assert calls == ["ward"]


def test_fastcluster_takes_infinite_distances(calls):
    distances = pdist(POINTS)
    distances[[3, 500]] = np.inf
    expected = fastcluster.linkage(distances, "average")
    with ours.patch():
        Z = fastcluster.linkage(distances, "average")
    assert (calls, Z[-1, 2]) == (["average"], np.inf)
    assert_same_tree(Z, expected)


def test_seaborn_draws_a_deep_tree_under_the_patch(calls):
    with ours.patch():
        grid = seaborn.clustermap(
            np.arange(1200.0)[:, None] ** 2, method="single", col_cluster=False
        )
    assert grid.dendrogram_row.reordered_ind == [*range(1199, 1, -1), 0, 1]


def test_the_patch_reaches_earlier_imports_and_is_undone(monkeypatch, calls):
    early, late, before = types.ModuleType("early"), types.ModuleType("late"), theirs.linkage
    for module in (early, late):
        monkeypatch.setitem(sys.modules, module.__name__, module)
    early.linkage, early.dendrogram = theirs.linkage, ours.dendrogram
    with ours.patch():
        with ours.patch():
            late.linkage = fastcluster.linkage
        (
            early.linkage(POINTS),
            theirs.ward(POINTS),
            late.linkage(POINTS, "median", "euclidean", False),
        )
    early.linkage(POINTS), theirs.ward(POINTS), late.linkage(POINTS)
    assert calls == ["single", "ward", "median"]
    assert (theirs.linkage, early.dendrogram) == (before, ours.dendrogram)


def test_the_patch_leaves_scipys_order_of_the_leaves():
    expected = theirs.linkage(POINTS, "ward", optimal_ordering=True)
    assert (ours.linkage(POINTS, "ward", optimal_ordering=True)[:, 0] != expected[:, 0]).any()
    with ours.patch():
        assert_same_tree(theirs.linkage(POINTS, "ward", optimal_ordering=True), expected)


@pytest.mark.parametrize(
    "call",
    [
        lambda: fastcluster.linkage(np.array([3, 1, np.inf, 2, 5, 4]), "ward"),
        lambda: fastcluster.linkage_vector(POINTS[:1]),
        lambda: theirs.linkage([-2.0, 5, 4], "ward"),
        lambda: theirs.linkage(POINTS, "average", ours.distance.mahalanobis),
    ],
)
def test_the_patch_hands_back_what_we_refuse(call):
    expected = call()
    with ours.patch():
        np.testing.assert_array_equal(call(), expected)


def test_an_error_under_the_patch_is_the_originals():
    with ours.patch(), pytest.raises(ValueError, match="Invalid method"):
        theirs.linkage(POINTS, "nearest")


@pytest.mark.parametrize(
    ("options", "is_reached"),
    [
        ({}, True),
        ({"linkage": "average"}, True),
        ({"linkage": "single", "metric": "cosine"}, True),
        ({"linkage": "single"}, False),
        ({"connectivity": np.ones((80, 80))}, False),
    ],
)
def test_which_calls_of_scikit_learn_the_patch_reaches(calls, options, is_reached):
    with ours.patch():
        AgglomerativeClustering(**options).fit(POINTS)
    assert bool(calls) == is_reached


@pytest.mark.parametrize("method", METHODS)
def test_fastclusters_names_for_the_input(method):
    distances, function = pdist(POINTS), getattr(ours, method)
    expected = getattr(fastcluster, method)(D=distances)
    assert_same_tree(function(D=distances), expected)
    assert_same_tree(ours.linkage(X=distances, method=method), expected)
    assert pickle.loads(pickle.dumps(function)) is function
    with pytest.raises(TypeError, match="only one"):
        function(distances, D=distances)


@pytest.mark.parametrize(
    ("in_r", "here"), [("ward.D2", "ward"), ("ward.D", "ward"), ("mcquitty", "weighted")]
)
def test_rs_names_for_methods_lead_to_ours(in_r, here):
    with pytest.raises(ValueError, match=f"R's method '{in_r}' .*\"{here}\""):
        ours.linkage(POINTS, in_r)
