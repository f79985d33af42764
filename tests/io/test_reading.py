"""One small table, as people and their programs save it."""

import gzip
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.io.loading import load_dataset
from tests.support import gaussian

NAMES = ["Zürich", "St Ives", "Malmö", "Nice"]
VALUES = [[1.5, 20, -3], [0.25, 10, 4e-3], [7, 30.5, 2], [2, 15, 1]]
CLEAN = "town,x,y,z\nZürich,1.5,20,-3\nSt Ives,0.25,10,4e-3\nMalmö,7,30.5,2\nNice,2,15,1\n"
BARE = "1.5,20,-3\n0.25,10,4e-3\n7,30.5,2\n2,15,1\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FRAME = pd.DataFrame(VALUES, index=NAMES, columns=list("xyz"))


def zip_of_something_else(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("xl/workbook.bin", "")


NAMED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": re.sub(r"([^;\n]+)", r'"\1"', EUROPEAN).replace(";", ","),
    "sep=": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Towns, 2024\n\n" + CLEAN,
    "padded title": "Towns,,,\n,,,\n" + CLEAN,
    "comments": '# 5" disk, 1,2,3\n#\n' + CLEAN.replace("Nice", "# note\nNice"),
    "units": CLEAN.replace("z\n", "z\n,km,,m\n"),
    "no header": CLEAN.partition("\n")[2],
    "empty rows": CLEAN.replace("Nice", "\n,,,\nNice") + ",,,\n\n",
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "stray commas": EUROPEAN.replace("\n", ";;,,\n") + ";;;;;,,\n",
    "delimiter after the data only": CLEAN.replace("\n", ",\n").replace("z,", "z"),
    "padded": CLEAN.replace(",", " ,  "),
    "typographic minus": CLEAN.replace("-3", "\u22123"),
    "R write.csv": FRAME.to_csv(quoting=2),
    "R write.table": FRAME.to_csv(sep=" ", index_label=False),
    "pandas": FRAME.to_csv(),
    "pandas, unnamed columns": FRAME.set_axis(range(3), axis=1).to_csv(),
    "names last": FRAME.assign(town=NAMES).to_csv(index=False),
    "accounting": CLEAN.replace(",-3", ",(3)"),
    "currency": re.sub(r"(?m),(-?)([\d.e-]+)$", r",\1$\2", CLEAN),
    "percent": re.sub(r"(?m)(\d)$", r"\1 %", EUROPEAN),
    "dashes": CLEAN.replace("z\n", "z\n,-,-,-\n"),
    "categories": CLEAN.replace("z\n", "z\ngroup,a,,b\n"),
    "lists": pd.DataFrame({"name": NAMES, "e": VALUES}).to_csv(index=False),
    "NumPy's lists": pd.DataFrame({"e": [*map(np.array, VALUES)]}, NAMES).to_csv(),
    "lists of NumPy's numbers": pd.DataFrame({"e": [*map(list, np.array(VALUES))]}, NAMES).to_csv(),
    "lists of several lines": pd.DataFrame({"e": VALUES}, NAMES).to_csv().replace(", ", ",\n "),
    "Feather": FRAME.reset_index().to_feather,
    "Parquet": FRAME.to_parquet,
    "Parquet lists": pd.DataFrame({"name": NAMES, "embedding": VALUES}).to_parquet,
    "xlsx": lambda file: FRAME.to_excel(file, startrow=2, startcol=1),
}
UNNAMED = {
    "bare": BARE,
    "aligned": "  1.5   20\t-3\n 0.25  10 4e-3 \n7 30.5   2\n2 15 1\n",
    "spaces and decimal commas": BARE.replace(",", " ").replace(".", ","),
    "title with a year": "Results 12 2020\nx y z\n" + BARE.replace(",", " "),
    "bare, with a last delimiter": "x,y,z\n" + BARE.replace("\n", ",\n"),
    "savetxt": lambda file: np.savetxt(file, VALUES, header="x y z"),
    "pandas without names": pd.DataFrame(VALUES).to_csv(index=False),
    "npy": lambda file: np.save(file, VALUES),
    "npz": lambda file: np.savez(file, X=VALUES, other=[1]),
}


@pytest.mark.parametrize("kind", [*NAMED, *UNNAMED])
def test_the_same_values(load, kind):
    dataset = load({**NAMED, **UNNAMED}[kind])
    assert dataset.values.tolist() == VALUES
    assert dataset.names == (NAMES if kind in NAMED else None)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-be"])
def test_an_encoding_is_never_guessed(load, encoding):
    with pytest.raises(ValueError, match="--encoding cp1252"):
        load(CLEAN.encode(encoding))
    assert load(CLEAN.encode(encoding), encoding=encoding).names == NAMES


def test_a_byte_order_mark_overrules_the_encoding(load):
    assert load(CLEAN.encode("utf-8-sig"), encoding="cp1252").names == NAMES


def test_a_large_table_keeps_every_digit(tmp_path):
    values = gaussian(30_000, 5)
    pd.DataFrame(values).to_csv(tmp_path / "large.csv", sep=";", decimal=",")
    dataset = load_dataset(str(tmp_path / "large.csv"), ReadOptions())
    np.testing.assert_array_equal(dataset.values, values)
    assert dataset.names[-1] == "29999"


def test_an_array_is_mapped_and_not_copied(load):
    assert isinstance(load(UNNAMED["npy"]).values, np.memmap)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace("10", "1O"), 'line 3, column "y": "1O" is not a number'),
        (CLEAN.replace("20", "n.d."), 'line 2, column "y": "n.d." is not'),
        (CLEAN.replace("1.5", "1_5"), 'line 2, column "x": "1_5" is not'),
        (BARE.replace("1.5", "oops"), 'line 1, column 1: "oops" .* --header'),
        (BARE.replace("7", "oops"), 'line 3, column 1: "oops"'),
        (CLEAN.replace("30.5", ""), 'line 4, column "y": missing .* --drop-missing'),
        ("\n\n" + CLEAN.replace("30.5", "NA"), 'line 6, column "y": missing'),
        (CLEAN.replace("1.5,20,-3", ",,"), 'line 2, column "x": missing'),
        (BARE.replace("1.5,20,", ",,"), "line 1, column 1: missing"),
        (CLEAN.replace(",15,1", ",15"), 'line 5, column "z": missing'),
        (CLEAN.replace("30.5", "30,5"), "line 4 has 5 cells"),
        (CLEAN.replace("30.5", "1e999"), 'line 4, column "y": .* infinite'),
        (CLEAN.replace("Malmö", '"Malmö'), "line 4: a quote"),
        ("a;b\n1,234;5\n2,500;7\n", 'line 2, column "a": "1,234" .* --decimal'),
        ("a,b\n5%,1\n0.07,2\n", 'line 3, column "a": "0.07" is not in the unit of "5%"'),
        ("a,b\n$5,1\n€7,2\n", 'line 3, column "a": "€7" is not in the unit'),
        ('a,b\n1.49,1\n"1,520",2\n', 'line 3, column "a": "1,520" .* --thousands'),
        ('e\n"[1, 2]"\n"[3, 4]"\n"[5, 6, 7]"\n', 'line 4, column "e": .* has 3 numbers'),
        ("n,e\na,[1. 2. ... 8. 9.]\nb,[3. 2. ... 8. 9.]\n", 'line 2, column "e": .* cut short'),
        ("x\n1,5\n2,5\n", "decimal commas"),
        ("9999999\na 0.1\nb 0.2\n", "line 1 has one number"),
        ("land,2001,2002\nPeru,5,3\nChad,9,1\n", "--header or --no-header"),
        ("land,2020,2019\nPeru,5,3\nChad,9,1\n", "--header or --no-header"),
        (",20,-3\n0.5,10,4\n7.5,30,2\n", "--header or --no-header"),
        ("x,name\n1,a\n#VALUE!,b\n3,c\n", 'line 3, column "x": "#VALUE!"'),
        ("x,y\n#DIV/0!,#REF!\n3,4\n5,1\n", 'line 2, column "x": "#DIV/0!"'),
        ("x,y\n1,2\n#N/A,#N/A\n3,4\n", 'line 3, column "x": missing'),
        ('x\n1.5\n""\n3\n""\n', 'line 3, column "x": missing'),
        pytest.param("x,z\n1,oops\n" + "1,\n" * 3000 + "3,4\n", 'line 2, column "z"', id="sparse"),
        (zip_of_something_else, "not a workbook"),
        ("", "empty"),
        ("a,b\n", "no numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not UTF-8 text, nor"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (lambda file: np.save(file, np.array([{}])), "never loaded"),
        (lambda file: np.save(file, np.ones(3)), "--distances"),
        (lambda file: np.save(file, [[1, 2], [np.nan, 3]]), "row 2, column 1: missing"),
        (lambda file: np.savez(file, a=VALUES, b=VALUES), "a, b. Choose one with --array"),
        (FRAME.assign(y=["1", "2", "x", "4"]).to_parquet, 'row 3, column "y": "x"'),
        (FRAME.assign(y=[1, None, 2, 3]).to_parquet, 'row 2, column "y": missing'),
        (FRAME.assign(y=[1, "=A1", 2, 3]).to_excel, 'line 3, column "y": "=A1"'),
    ],
)
def test_nothing_is_misread_in_silence(load, content, words):
    with pytest.raises(ValueError, match=words):
        load(content)


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        ("a;b\n1,234;5\n2,500;7\n", {"decimal": ","}, [[1.234, 5], [2.5, 7]]),
        ("a;b\n1,234;5\n2,500;7\n", {"thousands": ","}, [[1234, 5], [2500, 7]]),
        ("x\n1,5\n2,5\n", {"delimiter": ";"}, [[1.5], [2.5]]),
        ("land,2001,2002\nPeru,5,3\nChad,9,1\n", {"header": True}, [[5, 3], [9, 1]]),
        ("land,2001,2002\nChad,9,1\n", {"header": False}, [[2001, 2002], [9, 1]]),
        ("9,9\n1,2\n5,3\n", {"skip_rows": 1}, [[1, 2], [5, 3]]),
        (CLEAN, {"columns": "z,2"}, [[z, x] for x, _, z in VALUES]),
        (CLEAN, {"columns": "3-"}, [row[1:] for row in VALUES]),
        (CLEAN, {"id_column": "y"}, [row[::2] for row in VALUES]),
        (CLEAN, {"transpose": True}, np.transpose(VALUES)),
        (CLEAN, {"standardize": True}, (FRAME - FRAME.mean()) / FRAME.std()),
        ("3e200,4e200\n0,2\n", {"normalize": True}, [[0.6, 0.8], [0, 1]]),
        (
            "a,b\n.1,1\n.1,4\n.1,1\n.1,-2\n",
            {"standardize": True},
            np.outer([0, 1, 0, -1], [0, 1.5**0.5]),
        ),
    ],
)
def test_options(load, content, options, values):
    np.testing.assert_allclose(load(content, **options).values, values, rtol=1e-12)


def test_names_and_weights_follow_dropped_rows(load):
    dataset = load(CLEAN.replace("0.25", "NA").replace("15", ""), drop_missing=True, weights="y")
    assert (dataset.names, dataset.weights.tolist()) == (["Zürich", "Malmö"], [20, 30.5])
    assert dataset.values.tolist() == [[1.5, -3], [7, 2]]
    assert load(BARE.replace("0.25", "NA"), drop_missing=True).shown_names == [0, 2, 3]


def test_names_stay_as_they_were_written(load):
    assert load("id,x\n007,1.5\n008,2\n").names == ["007", "008"]
    assert load("code,x\nNA,1.5\n#2,2\n12,3\nB,4\n").names == ["NA", "#2", "12", "B"]


@pytest.mark.filterwarnings("ignore:the names in")
def test_numbers_as_labels(load):
    years = pd.DataFrame(VALUES, columns=[2020, 2019, 2018])
    for content in (
        years.to_csv(),
        years.set_axis([[1, 1, 2, 2], [5, 6, 5, 6]]).rename(columns=str).to_parquet,
    ):
        assert load(content).values.tolist() == VALUES
    for doubtful in ("dose,0.5,1.0,1.5\nA,3,1,4\nB,1,5,9\n", "0\n1.5\n7.1\n"):
        with pytest.raises(ValueError, match="--header or --no-header"):
            load(doubtful)
        assert [len(load(doubtful, header=x).values) for x in (True, False)] == [2, 3]


def test_tables_of_distances(load):
    condensed = pdist(VALUES)
    square = pd.DataFrame(squareform(condensed), NAMES, NAMES)
    numbered = pd.DataFrame(square.to_numpy(), range(1, 5), range(1, 5))
    for text in (numbered.to_csv(), numbered.to_csv(sep=" ", index_label=False)):  # as R has them
        assert load(text, distances=True).values.tolist() == condensed.tolist()
    lower = np.tri(4, k=-1) > 0
    for table in (square, square.where(~lower), square.where(lower), square.where(lower.T)):
        dataset = load(table.to_csv(), distances=True)
        assert (dataset.values.tolist(), dataset.names) == (condensed.tolist(), NAMES)
    column = load(lambda file: np.savetxt(file, condensed**2), squared=True)
    np.testing.assert_allclose(column.values, condensed)
    for table, words in [
        (square + np.tri(4, k=-1), "'Zürich' and 'St Ives' .* symmetric"),
        (square + 1, "to itself"),
        (square[1:], "square"),
    ]:
        with pytest.raises(ValueError, match=words):
            load(table.to_csv(), distances=True)
