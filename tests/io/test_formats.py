"""The formats that are known by their signatures."""

import bz2
import io
import itertools
import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse
import xlsxwriter
from scipy.spatial.distance import squareform

NAMES = ["ant", "bee", "cat"]
VALUES = [[0.5, -1.25], [2.5, 0.0], [7.0, 3.5]]
ROW_KINDS = [(name, *map(str, row)) for name, row in zip(NAMES, VALUES, strict=True)]
RECORDS = [{"note": "x", "id": n, "data": {"v": v}} for n, v in zip(NAMES, VALUES, strict=True)]


def body(pattern):
    return "".join(pattern.format(*row) + "\n" for row in ROW_KINDS)


def tensors(file):
    column = pa.FixedShapeTensorArray.from_numpy_ndarray(np.array(VALUES).reshape(3, 1, 2))
    pa.parquet.write_table(pa.table({"name": NAMES, "e": column}), file)


def workbook(**sheets):
    def write(file):
        with xlsxwriter.Workbook(file) as book:
            for title, rows in sheets.items():
                sheet = book.add_worksheet(title)
                for k, row in enumerate(rows):
                    for column, cell in enumerate(row):
                        sheet.write(k, column, *(cell if isinstance(cell, tuple) else [cell]))

    return write


SHEET = [["name", "x", "y"], *([name, *row] for name, row in zip(NAMES, VALUES, strict=True))]
NAMED = {
    "JSON Lines": "\n".join(map(json.dumps, RECORDS)),
    "commented JSON": "// exported\n" + "\n".join(map(json.dumps, RECORDS)),
    "JSON": json.dumps(RECORDS, indent=1),
    "JSON rows": body('["{}", {}, {}]'),
    "word2vec": "3 2\n" + body("{} {} {} "),
    "GloVe": body("{} {} {}"),
    "tensors": tensors,
    "bzip2": bz2.compress(body("{},{},{}").encode()),
    "ARFF": "% a comment\n@RELATION r\n@attribute 'the name' string\n@attribute x numeric\n"
    "@attribute y real\n@attribute class{1, 2}\n@data\n% more\n" + body("'{}', {}, {},1"),
    "sparse ARFF": "@relation r\n@attribute n string\n@attribute x real\n@attribute y real\n"
    "@data\n" + body("{{0 {}, 1 {}, 2 {}}}").replace(", 2 0.0", ""),
    "GCT 1.2": "#1.2\n3\t2\nName\tDescription\ta\tb\n" + body("{}\t17\t{}\t{}"),
    "GCT 1.3": "#1.3\n3\t2\t1\t2\nid\tentrez\ta\tb\ndose\tna\t1\t2\nsex\tna\tf\tm\n"
    + body("{}\t17\t{}\t{}"),
    "GEO": '!Series_title\t"5" disk"\n' * 99
    + '!series_matrix_table_begin\n"ID_REF"\t"a"\t"b"\n'
    + body('"{}"\t{}\t{}')
    + "!series_matrix_table_end\n",
    "PCL": "UID\tNAME\tGWEIGHT\t1\t2\nEWEIGHT\t\t\t1\t1\n" + body("{}\tgene\t1\t{}\t{}"),
    "CDT": "GID\tUID\tNAME\tGWEIGHT\ta\tb\nAID\t\t\t\tA0X\tA1X\nEWEIGHT\t\t\t\t1\t1\n"
    + body("G1X\t{}\tgene\t1\t{}\t{}"),
    "featureCounts": '# Program; "a"\nGeneid\tChr\tStart\tEnd\tStrand\tLength\ta\tb\n'
    + body("{}\t1\t10\t90\t+\t81\t{}\t{}"),
    "second sheet": workbook(Notes=[["version", 2]], Data=SHEET),
    "formulas": workbook(Data=[SHEET[0], *([n, x, ("=1", None, y)] for n, x, y in SHEET[1:])]),
}
UNNAMED = {
    "JSON lists": body("[{1}, {2}]"),
    "NumPy's rows": body("[{1} {2}]"),
    "Matrix Market": lambda file: scipy.io.mmwrite(file, scipy.sparse.coo_array(VALUES)),
    "dense Matrix Market": lambda file: scipy.io.mmwrite(file, np.array(VALUES)),
    "sparse .npz": lambda file: scipy.sparse.save_npz(file, scipy.sparse.csr_array(VALUES)),
    "booleans": pd.DataFrame(VALUES, columns=["x", "y"]).assign(ok=True).to_parquet,
}


@pytest.mark.parametrize("kind", [*NAMED, *UNNAMED])
def test_the_same_values(load, kind):
    content = {**NAMED, **UNNAMED}[kind]
    for variant in [content, *[content.replace("\n", "\r\n") for _ in range(type(content) is str)]]:
        dataset = load(variant)
        is_sparse = kind in ("Matrix Market", "sparse .npz")
        assert (dataset.values.toarray() if is_sparse else dataset.values).tolist() == VALUES
        assert dataset.names == (NAMES if kind in NAMED else None)


@pytest.mark.parametrize("shape", ["", "25 2\n"])
def test_any_word_is_a_word(load, shape):
    words = ["#", '"', "name", "1999", "#x", ",", "'", "NA", "a\xa0b", *"abcdefghijklmno", ". . ."]
    assert (
        load(shape + "".join(f"{word} 0.25 {k}.5\n" for k, word in enumerate(words))).names == words
    )


def test_a_range_index_gives_names(load):
    table = pd.DataFrame(VALUES, pd.RangeIndex(101, 107, 2), ["x", "y"])
    assert load(table.to_parquet, columns="1").names == ["101", "103", "105"]


def test_a_formula_that_gave_nothing_is_missing(load):
    written, changed = io.BytesIO(), io.BytesIO()
    workbook(Data=[*SHEET, ["dog", 1, ('=""', None, "NOTHING")]])(written)
    with zipfile.ZipFile(written) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"NOTHING", b""))
    assert load(changed.getvalue(), drop_missing=True).values.tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "words", "doubt"),
    [
        ("9 2\n" + body("{} {} {}"), "announces 9 rows", "count"),
        (NAMED["GCT 1.2"].replace("3\t2", "4\t2"), "announces 4 rows", "count"),
        (NAMED["PCL"].replace("\t1\t1\n", "\t1\t0.5\n"), r"w=\[1,0.5\]", "unweighted"),
        (NAMED["PCL"].replace("gene\t1", "gene\t2", 1), "--weights GWEIGHT", "unweighted"),
    ],
)
def test_a_format_that_says_otherwise_stops(load, content, words, doubt):
    with pytest.raises(ValueError, match=f"{words}.* --confirm {doubt}"):
        load(content)
    assert load(content, confirm=[doubt]).values.tolist() == VALUES


def test_a_sheet_is_read_as_it_shows(load):
    def write(file):
        with xlsxwriter.Workbook(file) as book:
            hidden, sheet = book.add_worksheet(), book.add_worksheet()
            for k, row in enumerate(SHEET):
                hidden.write_row(k, 0, [1, 2])
                sheet.write_row(k, 1, row[1:])
                sheet.write(k, 0, k or "id", book.add_format({"num_format": "00000"}))
                sheet.write(k, 3, 45000 + k if k else "day", book.add_format({"num_format": 14}))
            sheet.activate()
            hidden.hide()

    dataset = load(write, keeps_table=True)
    assert (dataset.values.tolist(), dataset.names) == (VALUES, ["00001", "00002", "00003"])
    assert dataset.source.text(3).to_pylist() == ["2023-03-16", "2023-03-17", "2023-03-18"]


def strict_workbook(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("xl/workbook.xml", '<workbook xmlns="http://purl.oclc.org/ooxml/x"/>')


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\x89HDF\r\n\x1a\n\0\0", "HDF5.*CSV"),
        (b"\xd0\xcf\x11\xe0\xa1", r"\.xls\).*save it as"),
        (pickle.dumps(VALUES), "a pickle.*Export"),
        (b"3 2\nant " + np.float32([1, 2]).tobytes(), "binary word2vec"),
        (strict_workbook, "Strict.*ordinary"),
        (workbook(Data=[["x", "y"], [1, "=A2*2"], [5, "=A3*2"]]), r'"=A2\*2" was never calculated'),
        (workbook(A=SHEET, B=SHEET), "A, B all hold numbers.*--sheet"),
        ('{"v": [1, 2]}\n{"v": [3, 4]}\n{"v": [5,\n', "line 3 is not valid JSON"),
        ('{"v": 1}\n\n{"v": "x"}\n', 'line 3, column "v": "x" is not'),
        ('{"v": [1, 2]}\n{"w": "x"}\n', "line 2.* missing"),
        ('{"x": {"0": 1, "1": 2}}', "JSON Lines"),
        ("a,[1,2,3,4]\nb,[5,6,7,8]\n", "line 1: the list .* is cut up"),
        (NAMED["GEO"].removesuffix("!series_matrix_table_end\n"), "cut short"),
        (NAMED["ARFF"] + "'dog',1\n", "line 12 has 2 values for 4"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 1\n", "not a valid Matrix"),
        ("3\nant\nbee 1\ncat 2 3\n", "PHYLIP.*--distances"),
        ("a 0.5 1.5\n" * 30 + "b 0.5 1.5 2.5\n", "line 31 has 4 cells"),
    ],
)
def test_refusals(load, content, words):
    with pytest.raises(ValueError, match=words):
        load(content)


POINTS = ["Ash", "Bay 2", "Cob nut", "Doum", "Elm"]
CONDENSED = [1.5, 2, 3.25, 4, 5e-5, 6, 7.5, 8, 9, 10]
SQUARE = squareform(CONDENSED)
SPANS = {
    "square": lambda k: slice(None),
    "lower": lambda k: slice(k),
    "lower with diagonal": lambda k: slice(k + 1),
    "upper": lambda k: slice(k + 1, None),
    "upper with diagonal": lambda k: slice(k, None),
}


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize(("gap", "wrap"), [("\t", ""), (" ", "\n "), ("  ", "\n")])
@pytest.mark.parametrize("names", [POINTS, ["1", "2", "3", "40", "5"]])
def test_phylip(load, span, gap, wrap, names):
    text = "   5\n"
    for k, name in enumerate(names):
        cells = [f"{gap}{value:.5f}" for value in SQUARE[k, SPANS[span](k)]]
        rest = "".join(cells[2:])
        text += f"{name:10}{''.join(cells[:2])}{wrap + rest.lstrip() if wrap and rest else rest}\n"
    dataset = load(text, distances=True)
    assert (dataset.values.tolist(), dataset.names) == (CONDENSED, names)
    with pytest.raises(ValueError, match="PHYLIP table of 6"):
        load(text.replace("5", "6", 1), distances=True)


def test_phylip_names_that_touch_their_numbers(load):
    dataset = load("2\nABCDEFGHIJ0.0 1.5\nKLMNOPQRST1.5 0.0\n", distances=True)
    assert (dataset.values.tolist(), dataset.names) == ([1.5], ["ABCDEFGHIJ", "KLMNOPQRST"])


@pytest.mark.parametrize("names", [POINTS, ["0", "1", "2", "3", "4"]])
@pytest.mark.parametrize(
    ("header", "pattern"),
    [("", "{}\t{}\t{}\t0\t9/99"), ("a,b,p,dist\n", "{},{},0.5,{}"), (",a,b,d\n", "7,{},{},{}")],
)
@pytest.mark.parametrize("both_ways", [False, True])
def test_pairs_in_any_order(load, names, header, pattern, both_ways):
    pairs = [*itertools.product(range(5), repeat=2)] if both_ways else np.argwhere(np.tri(5, k=-1))
    pairs = np.random.default_rng(0).permutation(pairs)
    lines = [pattern.format(names[a], names[b], SQUARE[a, b]) + "\n" for a, b in pairs]
    dataset = load(header + "".join(lines), distances=True)
    order = [names.index(name) for name in dataset.names]
    np.testing.assert_array_equal(squareform(dataset.values), SQUARE[np.ix_(order, order)])


def test_pairs_that_are_missing_or_disagree(load):
    text = "from,to,d\na,b,1\nb,c,2\nc,b,3\n"
    with pytest.raises(ValueError, match="'b' and 'c' is given as 2 and as 3"):
        load(text, distances=True, missing_distance=9)
    dataset = load(text, distances=True, missing_distance=9, symmetrize=True)
    assert dataset.values.condensed(0, 2).tolist() == [1, 9, 2.5]
    with pytest.raises(ValueError, match=r"line 2 .* a later one gives them 5"):
        load(text + "a,b,5\n", distances=True)
    assert load("i,j,d\n1,2,5\n2,3,7\n1,3,6\n", distances=True).values.tolist() == [5, 6, 7]
    assert load("0,5,6\n5,0,7\n6,7,0\n", distances=True).values.tolist() == [5, 6, 7]
