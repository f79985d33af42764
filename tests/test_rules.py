"""The rules as callers give them, and all that must keep them once there is a tree."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.sparse import coo_array, csr_array
from scipy.spatial.distance import pdist, squareform

from parallel_upgmc import (
    UPGMC,
    AgglomerativeClustering,
    FeatureAgglomeration,
    cut,
    linkage,
    stability,
    verify,
)
from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.rules import with_rules
from parallel_upgmc.pipeline.check import Request, check
from tests.naive_rules import KINDS, NaiveLoop, random_rules
from tests.support import assert_same_tree, gaussian

LINE = np.array([[0.0], [1], [3], [7], [15]])


def clusters(y=LINE, height=1e9, **rules):
    return cut(linkage(y, "average", **rules), height=height).tolist()


@pytest.mark.parametrize(
    "ids",
    [
        ["a", "a", None, None, ""],
        ["a", "a", np.nan, np.nan, np.nan],
        [5, 5, -1, -1, -1],
        np.array(["7.0", " 7", "-1", "-1", " "]),
        np.array([0.5, 0.5, np.nan, np.nan, np.nan]),
        np.ma.masked_equal([1, 1, 0, 0, 0], 0),
        pd.Series([2**60, 2**60, 2**60 + 1, None, None], dtype="Int64"),
        pd.Series(["x", "x", None, None, None], dtype="category"),
        pd.Series(pd.to_datetime(["2020-01-01", "2020-01-01", None, None, None])),
        pl.Series([2**60, 2**60, 2**60 + 1, None, None]),
        pa.array(["x", "x", None, None, None]),
        [(0, 1)],
        {(1, 0)},
        np.array([[0, 1], [1, 0]], np.uint8),
    ],
)
def test_ids_and_pairs_in_any_form(ids):
    assert clusters(cannot_link=ids) == [0, 1, 1, 1, 1]
    assert clusters(must_link=ids, height=0) == [0, 0, 1, 2, 3]


def test_a_row_without_a_block_stays_alone_unless_it_must_link():
    assert clusters(blocks=["a", None, "a", None, None]) == [0, 1, 0, 2, 3]
    assert (
        clusters(blocks=["a", None, "a", None, None], must_link=[(0, 1), (3, 4)])
        == [0] * 3 + [1] * 2
    )


def test_rules_that_bind_nothing_change_nothing():
    Z = linkage(LINE, "ward", cannot_link=[], must_link=range(5), max_size=5, blocks=[1] * 5)
    assert np.array_equal(Z, linkage(LINE, "ward"))
    assert clusters(max_size=1) == [0, 1, 2, 3, 4]


def test_rows_are_matched_by_name():
    table = pd.DataFrame(LINE, index=[*"abcde"])
    assert clusters(table, cannot_link=[("a", "b")]) == [0, 1, 1, 1, 1]
    assert clusters(table, blocks=pd.Series([1, 1, 1, 2, 2], [*"edcba"])) == [0, 0, 1, 1, 1]
    assert clusters(table.set_axis(range(10, 15)), cannot_link=[("10", "11")]) == [0, 1, 1, 1, 1]
    for model in (UPGMC(), AgglomerativeClustering()):
        blocks = pd.Series([1, 1, 1, 2, 2], [*"edcba"])
        assert model.fit_predict(table, blocks=blocks).tolist() == [0, 0, 1, 1, 1]
        assert model.fit_predict(table, must_link=[("a", "e")])[4] == 0
    with pytest.raises(ValueError, match='names "z", which no row'):
        clusters(table, must_link=[("a", "z")])
    with pytest.raises(ValueError, match="could be places, or names"):
        clusters(pd.DataFrame(LINE, [4, 3, 2, 1, 0]), must_link=pd.DataFrame([[0, 1]]))


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (
            {"must_link": [(0, 2), (2, 4)], "cannot_link": [(4, 0)]},
            "row 0 and row 4 must link, through row 2,",
        ),
        ({"must_link": [(1, 3)], "cannot_link": [*"abcbd"]}, "row 1 and row 3 must link"),
        ({"must_link": [(1, 3), (3, 4)], "max_size": 2}, "row 1, row 3, row 4 must link"),
        ({"must_link": [(1, 2), (2, 3)], "blocks": [0, 0, -1, 1, 1]}, "row 1 and row 3 .* blocks"),
        ({"cannot_link": [(2, 2)]}, "row 2 with itself"),
        ({"cannot_link": [(0, 1), (2, 5)]}, r"cannot_link\[1\] has 5"),
        ({"must_link": [(0, 1.5)]}, "has 1.5"),
        ({"must_link": [(0, None)]}, "has None"),
        ({"must_link": [("a", "b")]}, "have no names"),
        ({"must_link": [0, 1]}, "an id for each of the 5 rows, or be pairs"),
        ({"blocks": [(0, 1)]}, "an id for each of the 5 rows, but"),
        ({"blocks": ["crm", "CRM", "a", "b", "c"]}, 'the ids "crm" and "CRM". Spell them alike'),
        ({"blocks": ["021", "21", "a", "b", "c"]}, 'the ids "021" and "21"'),
        ({"max_size": 0}, "at least 1"),
        ({"max_size": 2, "algorithm": "kdtree"}, "cannot keep these rules"),
    ],
)
def test_bad_rules_are_named(rules, message):
    with pytest.raises(ValueError, match=message):
        linkage(LINE, "ward", **rules)


def test_jobs_that_cannot_keep_rules_say_so():
    data = with_rules(check_input(LINE), None, None, 2, None)
    with pytest.raises(ValueError, match="Rules need shared memory"):
        check(Request(data), is_mpi=True)
    with pytest.raises(ValueError, match="cannot run single linkage under these rules"):
        linkage(LINE, "single", max_size=2, approximate=True)
    with pytest.raises(MemoryError, match="Under rules, single linkage needs one"):
        linkage(gaussian(10**6, 1), "single", max_size=2)


def test_rows_that_must_link_are_below_negative_distances():
    Z = linkage(pdist(LINE) - 20, "average", must_link=[(0, 4)])
    assert Z[0].tolist() == [0, 4, -18, 2]
    verify(pdist(LINE) - 20, Z, "average", must_link=[(0, 4)])


@pytest.mark.parametrize("metric", ["cosine", "seuclidean", "mahalanobis", "canberra", "gower"])
def test_blocks_are_measured_as_all_rows_are(metric):
    points, blocks = (
        gaussian(300, 4) * np.repeat([[1], [5], [2]], 100, axis=0),
        np.arange(300) // 70,
    )
    square = check_input(points, metric).between(np.arange(300), np.arange(300))
    Z = linkage(points, "average", metric, blocks=blocks)
    assert_same_tree(Z[:-4], NaiveLoop(square, "average", blocks=blocks).tree())


def test_blocks_of_any_size_and_input():
    points, counts = np.abs(gaussian(6500, 6)), []
    blocks = np.r_[np.zeros(5200), np.arange(1300) ** 0.7 // 1]
    Z = linkage(
        points, "ward", blocks=blocks, n_jobs=2, progress=lambda *count: counts.append(count)
    )
    assert np.array_equal(Z, linkage(points, "ward", blocks=blocks, n_jobs=1))
    assert counts == sorted({*counts})
    assert counts[-1] == (6499, 6499)
    verify(points, Z, "ward", blocks=blocks, max_height=np.inf, sample=50)
    rows, own = points[-300:], {"blocks": np.arange(300) % 4}
    expected, pairs = linkage(rows, "ward", **own), coo_array(squareform(pdist(rows)))
    assert_same_tree(linkage(csr_array(rows), "ward", **own), expected)
    assert_same_tree(linkage(pairs, "ward", "precomputed", **own), expected)


def test_an_error_in_a_block_names_its_row_among_all():
    points, blocks = gaussian(200, 3), np.arange(200) % 2
    points[151] = 0
    with pytest.raises(ValueError, match=r"[Rr]ow 151\b"):
        linkage(points, "average", "cosine", blocks=blocks)
    points[151] = np.nan
    with pytest.raises(ValueError, match=r"y\[151, 0\]"):
        linkage(points, "average", blocks=blocks)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["single", "complete", "average", "centroid"])
@pytest.mark.parametrize("form", ["points", "pairs"])
def test_verify_finds_a_breach_and_a_needless_wait(form, method, kind):
    points = gaussian(200, 3)
    square = squareform(pdist(points))
    rules = random_rules(kind, square.argsort()[:, :6])
    y, options = (
        (points, {}) if form == "points" else (coo_array(square), {"metric": "precomputed"})
    )
    with pytest.raises(ValueError, match=r"cannot link|different blocks|more than|must link"):
        verify(y, linkage(points, method), method, **options, **rules)
    Z, given = linkage(points, method, **rules), len(NaiveLoop(square, method, **rules).given)
    pair = next(row[:2] for row in Z[given:] if row[3] == 2).astype(int)
    if (conflicts := rules.get("cannot_link", np.empty((0, 2), int))).ndim == 1:
        conflicts = np.argwhere(np.triu((conflicts[:, None] == conflicts) & (conflicts >= 0), 1))
    stricter = linkage(points, method, **rules | {"cannot_link": np.vstack([conflicts, pair])})
    with pytest.raises(ValueError, match=r"are closer|can merge"):
        verify(y, stricter, method, **options, **rules)


def test_verify_minds_the_order_across_blocks():
    points, blocks = np.r_[np.arange(40.0) ** 2, 1.1 * np.arange(40.0) ** 2], np.arange(80) // 40
    Z = linkage(points[:, None], "single", blocks=blocks)
    nodes = np.r_[:80, 81, 80, 82:159]
    Z[:2], Z[2:, :2] = Z[1::-1].copy(), nodes[Z[2:, :2].astype(int)]
    with pytest.raises(
        ValueError, match=r"step 0: it joins 40 and 41 at 1.1, but 0 and 1 are closer"
    ):
        verify(points[:, None], Z, "single", blocks=blocks)


def test_stability_keeps_the_rules():
    points, blocks = gaussian(200, 2), np.arange(200) % 4
    assert stability(points, blocks, "ward", blocks=blocks).tolist() == [1] * 4
    assert stability(points, blocks, "ward").max() < 0.4


def test_estimators():
    stop = {"n_clusters": None, "distance_threshold": 100}
    for model in (UPGMC(method="average", **stop), AgglomerativeClustering(**stop)):
        assert model.fit_predict(LINE, cannot_link=[(0, 1)], blocks=[*"aaabb"]).tolist() == [
            0,
            1,
            1,
            2,
            2,
        ]
        assert model.set_params(max_size=2).fit_predict(LINE, must_link=[(0, 4)]).tolist() == [
            0,
            1,
            1,
            2,
            0,
        ]
    assert FeatureAgglomeration(3, max_size=2).fit(LINE.T).labels_.tolist() == [0, 0, 1, 1, 2]
    with pytest.raises(ValueError, match="predict cannot keep the rules of the fit: blocks"):
        UPGMC().fit(LINE, blocks=[*"aaabb"]).predict(LINE)
    with pytest.raises(ValueError, match="connectivity cannot go with max_size"):
        AgglomerativeClustering(max_size=3, connectivity=np.ones((5, 5))).fit(LINE)
    with pytest.raises(ValueError, match="every sample_weight must be above zero"):
        UPGMC(max_size=3).fit(LINE, sample_weight=[1, 1, 1, 1, 0])
