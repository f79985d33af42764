"""In Python, whatever has names is matched by name."""

import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import parallel_upgmc as pu
from parallel_upgmc import hierarchy
from tests.support import gaussian, run_python

X = pd.DataFrame({"a": [0, 1, 3, 10, 11.5], "b": [10, 11, 10.5, 0, 1]}, index=[*"vwxyz"])
LABELS = pd.Series([0, 0, 0, 1, 1], X.index)
WEIGHTS = pd.Series([1, 9, 2, 5, 3], X.index)
TREE = pu.average(X)


def pixels(axes):
    axes.figure.canvas.draw()
    image = np.array(axes.figure.canvas.buffer_rgba())
    sys.modules["matplotlib.pyplot"].close(axes.figure)
    return image


CALLS = {
    "linkage": lambda labels, weights: pu.ward(X, weights=weights),
    "verify": lambda labels, weights: pu.verify(
        X, pu.ward(X, weights=WEIGHTS), "ward", weights=weights
    ),
    "assign": lambda labels, weights: pu.assign(X, X, labels, "ward", weights=weights),
    "representatives": lambda labels, _: pu.representatives(X, labels),
    "profiles": lambda labels, _: pu.profiles(X, labels),
    "page": lambda labels, weights: (
        pu.explore(TREE, X, labels=labels, annotations={"w": weights}).html
    ),
    "heatmap": lambda labels, weights: pixels(
        pu.plot_heatmap(X, TREE, labels=labels, annotations=weights.to_frame())
    ),
    "scatter": lambda labels, _: pixels(pu.plot_scatter(X, labels)),
    "dendrogram": lambda labels, _: pixels(pu.plot_dendrogram(TREE, labels=labels, names=X.index)),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_series_may_come_in_any_order(name):
    call = CALLS[name]
    expected = call(LABELS, WEIGHTS)
    np.testing.assert_equal(call(LABELS[::-1], WEIGHTS[::-1]), expected)
    np.testing.assert_equal(call(*(x.reset_index(drop=True) for x in (LABELS, WEIGHTS))), expected)
    with pytest.raises(ValueError, match='lacks "w", and has "other"'):
        call(*(x.rename({"w": "other"}) for x in (LABELS, WEIGHTS)))


def test_a_default_index_beside_shuffled_numbers_is_ambiguous():
    with pytest.raises(ValueError, match="to_numpy"):
        pu.representatives(X.set_axis([4, 0, 3, 1, 2]), pd.Series([0, 0, 0, 1, 1]))


def test_annotations_may_be_partial_if_that_is_confirmed():
    with pu.confirm("partial"):
        page = pu.explore(TREE, X, annotations={"w": WEIGHTS[1:]})
    assert page.html == pu.explore(TREE, X, annotations={"w": [None, 9, 2, 5, 3]}).html


def test_columns_are_found_by_name():
    assert pu.assign(X.assign(c="more")[["c", "b", "a"]], X, LABELS, "ward").tolist() == [*LABELS]
    given = pd.Series({"b": 0, "a": 1})
    np.testing.assert_array_equal(pu.average(X, metric_params={"w": given}), pu.average(X[["a"]]))
    square = pd.DataFrame(np.abs(X[["a"]].to_numpy() - X.a.to_numpy()), X.index, X.index)
    turned = square[square.columns[::-1]]
    np.testing.assert_array_equal(pu.average(turned, metric="precomputed"), pu.average(X[["a"]]))
    assert pu.assign(turned, square, LABELS, "average", "precomputed").tolist() == [*LABELS]


def test_earlier_labels_are_found_by_name():
    assert pu.renumber(LABELS, pd.Series({"z": 4, "v": 7})).tolist() == [7, 7, 7, 4, 4]


def test_longitude_may_come_first():
    places = pd.DataFrame({"lon": [2.35, -0.13], "lat": [48.85, 51.5]})
    assert round(pu.single(places, metric="great_circle")[0, 2]) == 343
    assert pu.assign(places[["lat", "lon"]], places, [0, 1], "single", "great_circle").tolist() == [
        0,
        1,
    ]


def test_ids_clusters_and_totals_are_no_data_except_in_scipys_place():
    table = X.assign(customer_id=[900, 10, 500, 905, 15], cluster=LABELS)
    np.testing.assert_array_equal(pu.average(table), TREE)
    np.testing.assert_array_equal(hierarchy.average(table), pu.average(table.to_numpy()))
    with pytest.raises(ValueError, match='Row "All" is the sum'):
        pu.average(pd.concat([X, X.sum().to_frame("All").T]))


def test_a_category_is_not_averaged():
    table = pd.DataFrame({"zip": pd.Categorical([10115, 10115, 80331]), "x": [1.0, 2, 3]})
    assert pu.profiles(table, [0, 0, 0], metric="gower")[0].typical == {"zip": 10115, "x": 2}


def test_numbers_need_no_pyarrow():
    program = """
import sys, numpy as np, polars as pl, parallel_upgmc as pu
for rows in (np.eye(3, 4), pl.DataFrame({"a": [1, 2, 5], "b": [0.5, 1, 7]})):
    pu.profiles(rows, pu.cut(pu.ward(rows), 2))
print("pyarrow" in sys.modules)
"""
    assert run_python(program).stdout == "False\n"


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_what_follows_the_tree_needs_no_float64_copy(tmp_path, metric):
    np.save(tmp_path / "x.npy", gaussian(24_000, 600).astype(np.float16))
    rows, labels = np.load(tmp_path / "x.npy", mmap_mode="r"), np.arange(24_000) % 7
    tree = pu.ward(rows[:, :1])
    tracemalloc.start()
    pu.representatives(rows, labels, metric=metric)
    pu.profiles(rows, labels, metric=metric)
    pu.describe(tree, rows, metric=metric)
    assert pu.assign(rows[:1].astype(np.float64), rows, labels, "single", metric) == [0]
    pu.assign(rows[:1], rows, labels, "average", metric)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * rows.size
