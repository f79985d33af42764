"""Gower's metric, and text in tables: from Python, the estimators and the command."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy

from parallel_upgmc import UPGMC, AgglomerativeClustering, assign, cut, linkage, load_run, verify
from tests.support import assert_same_tree, gaussian
from tests.test_metrics import assert_kernel_agrees, distances

GRADES = ["low", "mid", "high", "top"]
TABLE = pd.DataFrame(
    {
        "size": [1.5, np.nan, 4, 10, 2],
        "kind": ["a", "b", None, "a", "c"],
        "grade": pd.Categorical(["low", "top", "mid", None, "low"], GRADES, ordered=True),
        "flag": pd.array([True, False, False, None, True], "boolean"),
        "same": pd.array([3, 3, 3, 3, None], "Int64"),
    }
)
WEIGHTS = [2, 1, 0.5, 3, 1]
# What R 4.2 gives for cluster::daisy(TABLE, "gower", weights = WEIGHTS).
DAISY = [
    *(0.818181818181818, 0.577677224736048, 0.5, 0.171945701357466, 0.222222222222222),
    *(0.5, 1, 0.470588235294118, 0.661319073083779, 0.960784313725490),
]
GOWER = "--metric", "gower", "--method", "average"


def records(n, seed=0):
    cells = gaussian(n, 11, seed)
    table = pd.DataFrame(np.where(gaussian(n, 11, seed + 1) > 1.8, np.nan, cells)).add_prefix("c")
    grades = pd.cut(table.c2, [-9, -1, 0, 1, 9], labels=GRADES)
    return table.assign(c0=cells[:, 0], c1=cells[:, 1] > 0, c2=grades, c3=grades.astype(object))


def test_the_distances_of_daisy():
    np.testing.assert_allclose(distances(TABLE, "gower", w=WEIGHTS), DAISY, rtol=1e-13)
    by_name = {"size": 2, "grade": 0.5, "flag": 3}
    np.testing.assert_allclose(distances(TABLE, "gower", w=by_name), DAISY, rtol=1e-13)
    rows = TABLE.astype(object).to_numpy().tolist()
    found = distances(rows, "gower", w=WEIGHTS, types={2: GRADES})
    np.testing.assert_allclose(found, DAISY, rtol=1e-13)


@pytest.mark.parametrize(
    ("cells", "types", "expected"),
    [
        ([-1.5e308, 0, 1.5e308], None, [0.5, 1, 0.5]),
        ([0, 5e-324, 2e-323], None, [0.25, 1, 0.75]),
        (pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-05"]), None, [0.25, 1, 0.75]),
        (pd.to_datetime([0, 1, 4], unit="D", utc=True), None, [0.25, 1, 0.75]),
        ([2**60, 2**60 + 1, 2**60], ["category"], [1, 0, 1]),
        ([False, False, True], ["category"], [0, 1, 1]),
    ],
)
def test_one_column(cells, types, expected):
    assert distances(pd.DataFrame({"x": cells}), "gower", types=types).tolist() == expected


@pytest.mark.parametrize("method", ["complete", "average", "weighted"])
def test_with_the_table_and_without(method):
    table, given = records(400), {"w": np.arange(1.0, 12)}
    assert_kernel_agrees(table[:50], "gower", **given)
    expected = hierarchy.linkage(distances(table, "gower", **given), method)
    for algorithm in ("slots", "members"):
        options = {"metric_params": given, "algorithm": algorithm, "n_jobs": 2}
        assert_same_tree(Z := linkage(table, method, "gower", **options), expected)
        stopped = linkage(table, method, "gower", max_height=(height := Z[200, 2]), **options)
        assert cut(stopped, height=height).tolist() == cut(Z, height=height).tolist()
    verify(table, Z, method, metric="gower", metric_params=given)


def test_a_spanning_tree():
    table = records(3100)
    Z = linkage(table, "single", "gower", n_jobs=2)
    assert_same_tree(Z, linkage(table, "single", "gower", algorithm="slots"))


def test_equal_records():
    table = records(3000)[["c1", "c2", "c3"]].dropna()
    verify(
        table, linkage(table, "average", "gower", algorithm="members"), "average", metric="gower"
    )


def test_new_rows_are_measured_in_the_old_ranges():
    old = pd.DataFrame({"x": [0, 10.0], "kind": ["a", "b"]})
    new = pd.DataFrame({"x": [6, 1000, 4], "kind": ["c", "a", None]})
    assert assign(new, old, [0, 1], "average", "gower").tolist() == [1, 0, 0]
    assert assign(new, old, [0, 1], "average", "gower", max_height=0.45).tolist() == [-1, -1, 0]
    assert assign(new[["kind", "x"]], old, [0, 1], "average", "gower").tolist() == [1, 0, 0]
    with pytest.raises(ValueError, match=r'no column "x".* has "y" instead'):
        assign(new.rename(columns={"x": "y"}), old, [0, 1], "average", "gower")


@pytest.mark.parametrize("metric", ["gower", "hamming"])
def test_estimators_take_text(metric):
    table = records(60).dropna()
    labels = cut(linkage(table, "complete", metric), 4)
    model = UPGMC(4, method="complete", metric=metric).fit(table)
    other = AgglomerativeClustering(4, linkage="complete", metric=metric).fit(table)
    assert model.labels_.tolist() == other.labels_.tolist() == labels.tolist()
    assert model.feature_names_in_.tolist() == table.columns.tolist()
    assert (
        model.predict(table).tolist() == assign(table, table, labels, "complete", metric).tolist()
    )


def test_a_row_of_gaps_gets_a_warning():
    table = records(50)
    table.iloc[7, 2:] = np.nan
    with pytest.warns(UserWarning, match="rest on little: row 7[.]"):
        linkage(table, "average", "gower")


@pytest.mark.parametrize(
    ("rows", "given", "message"),
    [
        ([[1, "a"], ["x", "b"]], {}, 'row 1, column "0": "x" is not a number.* "category"'),
        ([[1, "a"], [2, "b"]], {"types": {1: ["a"]}}, '"b" is not one of a'),
        ([[1, "a"], [2, "b"]], {"types": {1: "number"}}, '"a" is not a number'),
        ([[1, "a"], [2, "b"]], {"types": {0: "boolean"}}, '"2" is neither true nor false'),
        ([[1, "a"], [2, "b"]], {"types": {0: "ordinal"}}, "type of column 0 must be"),
        ([[1, "a"], [2, "b"]], {"w": {"age": 2}}, "w names 'age'"),
        ([[1, "a"], [2, "b"]], {"w": [1]}, "each of the 2 columns"),
        ([[1, "a"], [2, "b"]], {"w": [0, 0]}, "Every column has the weight 0"),
        ([[1, "a"], [2, "b"]], {"p": 3}, "takes w and types and ranges"),
        ([[np.inf, "a"], [2, "b"]], {}, "row 0, column 0.* is infinite"),
        ([[False], [False], [True]], {}, "undefined for row 0 and row 1"),
        ([[{"k": 2}, "a"], [{"k": 3}, "b"]], {}, "must hold numbers, text or lists"),
    ],
)
def test_bad_tables(rows, given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        linkage(rows, "average", "gower", metric_params=given)


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_file_gives_the_tree_of_its_dataframe(command, ending):
    table, name = records(80), f"table.{ending}"
    getattr(table, f"to_{ending}")(name, index=False)
    order = ["--metric-params", 'types={c2=["low","mid","high","top"]}'] * (ending == "csv")
    assert command("cluster", name, *GOWER, *order, "-k", 4, "--save", "run.npz")[0] == 0
    run = load_run("run.npz")
    assert_same_tree(run.linkage, linkage(table, "average", "gower"), rtol=1e-12)
    assert "Verified" in command("verify", "run.npz")[1]
    assert command("plot", "run.npz", "d.png", "--heatmap", "h.png", "--scatter", "s.png")[0] == 0
    new = records(30, seed=5)
    getattr(new[new.columns[::-1]], f"to_{ending}")(name, index=False)
    placed = [int(line[-1]) for line in command("assign", "run.npz", name)[1].split()[1:]]
    assert placed == assign(new, table, run.labels["cluster"], "average", "gower").tolist()


def test_profiles_of_a_run_have_its_words(command):
    Path("t.csv").write_text("name,x,home,note\na,1,flat,?\nb,3,flat,?\nc,9,=farm,?\n")
    command("cluster", "t.csv", *GOWER, "--exclude", "note", "-k", 2, "--save", "run.npz")
    rows = command("cut", "run.npz", "--profiles", "-")[1].splitlines()
    assert [row.split(",")[-2:] for row in rows] == [["x", "home"], ["2", "flat"], ["9", "'=farm"]]
    Path("new.csv").write_text("name,home,x\nd,=farm,6\ne,boat,2\n")
    assert command("assign", "run.npz", "new.csv")[1].split()[1:] == ["d,1", "e,0"]


@pytest.mark.parametrize(
    ("cells", "metric", "expected"),
    [
        ("red flat|red flat|blue flat", "hamming", [0, 0.5]),
        ("12345e67 7|123450e66 7|12345e67 7", "hamming", [0, 0.5]),
        ("9007199254740993 1|9007199254740992 1|9007199254740993 1", "hamming", [0, 0.5]),
        ("INF-8 LNF|8 2|7 2", "nan_hamming", [0, 1]),
        ("1 red|1 blue|2 red", "nan_hamming", [1, 1]),
    ],
)
@pytest.mark.parametrize("delimiter", ",\t;")
def test_codes_in_a_file(command, cells, metric, expected, delimiter):
    rows = (f"s{k},{row.replace(' ', ',')}\n" for k, row in enumerate(cells.split("|")))
    Path("t.csv").write_text("".join(["sample,a,b\n", *rows]).replace(",", delimiter))
    command("cluster", "t.csv", "--metric", metric, "--method", "single", "--linkage", "z.npy")
    assert np.load("z.npy")[:, 2].tolist() == expected
