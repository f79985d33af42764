"""One table gives one result, in any format and any library. The tables are generated."""

import csv
import datetime
import json
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from parallel_upgmc import assign, cut, linkage, load_run
from parallel_upgmc.io.delimited.writing import unguarded

pytestmark = [
    pytest.mark.parametrize("seed", range(12)),
    pytest.mark.filterwarnings("ignore:the names in", "ignore:Some rows share"),
]
WORDS = ["None", "north", "São Paulo", "a, b", 'say "hi"', "=1+1", "-", "two\nlines", "#1"]


def generated(seed, n=24):
    """Return columns, and the job that suits them: mixed for odd seeds, and numbers for even."""
    random = np.random.default_rng(seed)

    def with_gaps(cells):
        return [None if random.random() < 0.1 else cell for cell in cells]

    names = [f"row {k}" for k in random.permutation(n)]
    if seed % 3 == 0:
        names[-1] = names[0]
    columns = {"name": names, "patient_id": random.permutation(10**5)[:n].tolist()}
    if seed % 4 == 0:
        columns["embedding"] = random.normal(size=(n, 5)).tolist()
        return columns, {"method": "ward"}
    columns |= {"x": random.normal(size=n).tolist(), "2020": random.normal(size=n).tolist()}
    columns["count"] = random.integers(9, size=n).tolist()
    if seed % 2 == 0:
        return columns, {"method": "average", "metric": "cosine"}
    days = (
        datetime.date(2020, 1, 1) + datetime.timedelta(int(k)) for k in random.integers(999, size=n)
    )
    columns["joined"] = with_gaps(days)
    columns["kind"] = with_gaps(random.choice(WORDS, n).tolist())
    columns["zip"] = random.choice(["00126", "10115", "00501"], n).tolist()
    columns["flag"] = with_gaps((random.random(n) < 0.5).tolist())
    columns["2020"] = with_gaps(columns["2020"])
    return columns, {"method": "average", "metric": "gower"}


def rows_of(columns):
    return [*zip(*columns.values(), strict=True)]


def as_csv(columns, path, delimiter=","):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows([columns, *rows_of(columns)])


def as_json(columns, path):
    with open(path, "w") as file:
        for row in rows_of(columns):
            print(json.dumps(dict(zip(columns, row, strict=True)), default=str), file=file)


def as_workbook(columns, path):
    table = pd.DataFrame(columns, dtype=object)
    options = {"options": {"strings_to_formulas": False}}
    with (
        open(path, "wb") as file,
        pd.ExcelWriter(file, "xlsxwriter", engine_kwargs=options) as book,
    ):
        table.to_excel(book, index=False)


FORMATS = {
    "CSV": as_csv,
    "TSV": lambda columns, path: as_csv(columns, path, "\t"),
    "JSON Lines": as_json,
    "xlsx": as_workbook,
    "Parquet": lambda columns, path: pq.write_table(pa.table(columns), path),
    "Parquet from pandas": lambda columns, path: (
        pd.DataFrame(columns).set_index("name").to_parquet(path)
    ),
    "Feather from Polars": lambda columns, path: pl.DataFrame(columns).write_ipc(path),
}
LIBRARIES = [pd.DataFrame, lambda x: pd.DataFrame(x).set_index("name"), pl.DataFrame, pa.table]


@pytest.fixture
def cluster(command):
    def run(job, *options):
        flags = [part for key, value in job.items() for part in (f"--{key}", value)]
        status, output, message = command("cluster", "table", *flags, "-k", 4, *options)
        assert status == 0, message
        return output

    return run


def shuffled(columns, seed):
    random = np.random.default_rng(seed)
    rows = random.permutation(len(columns["name"]))
    return {
        str(key): [columns[key][k] for k in rows] for key in random.permutation([*columns])
    }, rows


def test_every_format_and_library_gives_one_tree(cluster, seed):
    columns, job = generated(seed)
    expected = linkage(pa.table(columns), **job)
    for name, write in FORMATS.items():
        write(columns, "table")
        cluster(job, "--linkage", "z.npy")
        np.testing.assert_allclose(np.load("z.npy"), expected, rtol=1e-12, err_msg=name)
    for frame in LIBRARIES:
        np.testing.assert_array_equal(linkage(frame(columns), **job), expected)


def test_the_order_of_the_columns_changes_no_label(cluster, seed):
    columns, job = generated(seed)
    as_csv(columns, "table")
    expected = cluster(job)
    as_csv({key: columns[key] for key in shuffled(columns, seed)[0]}, "table")
    assert re.findall(r",\d+\n", cluster(job)) == re.findall(r",\d+\n", expected)


def test_the_order_of_a_later_file_changes_no_label(cluster, command, seed):
    def clusters(*arguments):
        status, _, message = command(*arguments, "--table", "out.parquet")
        assert status == 0, message
        return pq.read_table("out.parquet")["cluster"].to_numpy()

    columns, job = generated(seed)
    as_csv(columns, "table")
    cluster(job, "--save", "run.npz")
    labels, (later, rows) = load_run("run.npz").labels["cluster"], shuffled(columns, seed)
    np.testing.assert_array_equal(labels, cut(linkage(pd.DataFrame(columns), **job), 4))
    placed = clusters("assign", "run.npz", "table")
    for name, write in FORMATS.items():
        write(later, "later")
        np.testing.assert_array_equal(clusters("assign", "run.npz", "later"), placed[rows], name)
        if name != "xlsx" or seed % 3:  # which rounds the values that tell equal names apart
            found = clusters("cut", "run.npz", "--data", "later")
            np.testing.assert_array_equal(found, labels[rows], name)
    for frame in LIBRARIES:
        found = assign(frame(later), pd.DataFrame(columns), labels, **job)
        np.testing.assert_array_equal(found, placed[rows])


def test_the_table_gives_back_every_cell(cluster, seed):
    def cells(path):
        with open(path, newline="", encoding="utf-8") as file:
            return [[*map(unguarded, row)] for row in csv.reader(file)]

    columns, job = generated(seed)
    as_csv(columns, "table")
    cluster(job, "--table", "out.csv")
    assert [row[:-1] for row in cells("out.csv")] == cells("table")
    for name in ("CSV", "Parquet", "Feather from Polars"):
        FORMATS[name](columns, "table")
        cluster(job, "--table", "out.parquet")
        assert pq.read_table("out.parquet").drop_columns("cluster").to_pydict() == columns, name
    cluster(job, "--table", "out.csv")
    again = pd.read_csv("out.csv", dtype=str)
    for key in columns.keys() & {"x", "embedding"}:
        assert [json.loads(cell) for cell in again[key]] == columns[key]
