"""What Python does for the page. These need no browser."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.cluster.hierarchy import linkage, to_tree
from scipy.spatial.distance import pdist

from parallel_upgmc import representatives
from parallel_upgmc.explorer import api, explore, page
from parallel_upgmc.explorer.annotations import encode_annotation
from parallel_upgmc.explorer.central import central_rows
from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.names import annotation_cells
from parallel_upgmc.tree.checking import check_linkage
from tests.support import gaussian

X = gaussian(30, 4)
Z = linkage(X, "average")
WITH_NAN = np.where(np.arange(30)[:, None] == 3, np.nan, X)


@pytest.mark.parametrize(
    ("data", "metric"),
    [
        (X, "euclidean"),
        (1e200 * X, "euclidean"),
        (X, "cosine"),
        (X, "cityblock"),
        (pdist(X), "euclidean"),
        (scipy.sparse.csr_array(X), "cosine"),
        (gaussian(30, 200) > 0, "jaccard"),
    ],
)
def test_the_central_row_of_a_small_branch_is_its_representative(data, metric):
    centres = central_rows(*check_linkage(Z), check_input(data, metric))
    for centre, node in zip(centres, to_tree(Z, rd=True)[1][30:], strict=True):
        assert centre in node.pre_order()
        if node.count > 2:
            labels = np.where(np.isin(range(30), node.pre_order()), 0, -1)
            assert [centre] == representatives(data, labels, metric=metric).tolist()


def test_the_central_row_of_a_large_branch_is_near_its_mean():
    points = gaussian(3000, 2)
    centre = central_rows(*check_linkage(linkage(points, "ward")), check_input(points))[-1]
    distances = np.linalg.norm(points - points.mean(axis=0), axis=1)
    assert distances[centre] < np.quantile(distances, 0.05)


def test_a_data_frame_gives_its_names():
    frame = pd.DataFrame(X, index=[f"r{row}" for row in range(30)])
    assert explore(Z, frame, columns={}).html == explore(Z, X, names=frame.index).html


def test_missing_annotations_have_no_value():
    frame = pd.DataFrame({"a": pd.array([1, None, 2, 2]), "b": [np.nan, 0.5, 0.5, 0.5]})
    columns = annotation_cells(frame, None, 4, "annotations")
    assert [encode_annotation(*column) for column in columns.items()] == [
        {"title": "a", "values": ["2", "1"], "codes": [1, -1, 0, 0]},
        {"title": "b", "values": ["0.5"], "codes": [-1, 0, 0, 0]},
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"X": X[:5]}, "X has 5 rows, but the tree has 30"),
        ({"X": WITH_NAN}, r"X\[3, 0\].* is NaN"),
        ({"X": WITH_NAN, "metric": "cityblock"}, r"X\[3, 0\].* is NaN"),
        ({"names": ["a"]}, "1 names for 30"),
        ({"labels": [0.5] * 30}, "30 integers"),
        ({"annotations": ["a"] * 30}, "a mapping such as"),
        ({"annotations": {"kind": "a" * 30}}, '"kind" must be a sequence'),
        ({"annotations": {"kind": [1, 2]}}, '"kind" has 2 values for 30 rows'),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        explore(Z, **options)


def test_too_much_is_refused(monkeypatch):
    monkeypatch.setattr(page, "MOST_TEXT_BYTES", 1000)
    with pytest.raises(ValueError, match="Shorten the names"):
        explore(Z, names=["x" * 100] * 30)
    monkeypatch.setattr(api, "MOST_ROWS", 29)
    with pytest.raises(ValueError, match="at most 29 rows, and this tree has 30"):
        explore(Z)


@pytest.mark.slow
def test_the_demo_writes_a_page(command):
    assert "demo-tree.html" in command("demo")[1]
    assert 'id="packed-centres"' in Path("demo-tree.html").read_text(encoding="utf-8")
