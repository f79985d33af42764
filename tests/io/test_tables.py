"""Every line of a plain table is accounted for, whichever way it is read and however long it is."""

import csv
import io
import warnings
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.io.delimited import records, splitting
from parallel_upgmc.io.formats import _from_bytes
from parallel_upgmc.io.points import points_of

NAMES = [
    "a",
    "b c",
    "#",
    "#f00",
    "# x",
    " p ",
    '"q,r"',
    ' "s"',
    '5" t',
    '"u\nv"',
    "é",
    "",
    "NA",
    "7",
]
ODD = ["", "NA", "nan", "-nan", "nan(1)", "inf", " 2 ", "+3", "0x1", "1_0", "1e", "5.", "(4)", "$1"]
ODD += ['"1,5"', '"1,520.5"', '"2"', "#N/A", "1d3", "true", "\xa01", ",", ";", "Infinity", "null"]
numbers = st.one_of(*[st.floats(-99, 99).map(repr)] * 12, st.sampled_from(ODD))
names = st.one_of(st.sampled_from(NAMES[:2]), st.sampled_from(NAMES))
rows = st.one_of(
    *[st.tuples(names, numbers, numbers)] * 8,
    st.sampled_from([("",), ("", "", ""), ("# note",), ("#1", "2", "3", "4"), ("a", "1"), (" ",)]),
)


def outcome(text, piece):
    options = ReadOptions(drop_missing=True)
    size = mock.patch.object(splitting, "PIECE", piece)
    with (
        size,
        mock.patch.object(records, "_LEAST_ROWS", 0),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        try:
            dataset = points_of(_from_bytes(text.encode(), options), options)
        except ValueError:
            return "refused"
    return dataset.values.tolist(), dataset.names, dataset.notes, [str(w.message) for w in caught]


@settings(max_examples=1500)
@given(
    st.lists(rows, min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.booleans(),
    st.sampled_from([slice(None), slice(1, None), slice(2, None), slice(None, None, -1)]),
)
@pytest.mark.slow
def test_the_cuts_between_pieces_change_nothing(body, delimiter, end, has_header, columns):
    lines = [("name", "x", "y")] * has_header + body
    text = "".join(delimiter.join(row[columns]) + end for row in lines)
    assert outcome(text, 1) == outcome(text, 1000)


@settings(max_examples=300)
@given(
    st.lists(st.lists(st.text('ab ,;"\r\né\x01', max_size=5), min_size=5, max_size=5), min_size=1),
    st.sampled_from(",;\t¦"),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_splitting_gives_back_what_was_written(table, delimiter, end):
    csv.writer(
        file := io.StringIO(), delimiter=delimiter, lineterminator=end, quoting=csv.QUOTE_ALL
    ).writerows(table)
    rows = splitting.first_rows(file.getvalue().encode(), delimiter, 0)
    assert [row.cells for row in rows] == table


@pytest.mark.parametrize("filler", [3, 3000])
@pytest.mark.parametrize(
    ("delimiter", "last", "values"),
    [
        (",", 'b,"1,520.5",2', [1520.5, 2]),
        (",", 'b,"1,200,000",(0.5)', [1.2e6, -0.5]),
        (",", 'b,"1,520",2.5', [1520, 2.5]),
        (";", "b;1.520,5;2", [1520.5, 2]),
        (";", "b;1 520,5;1.200", [1520.5, 1200]),
        (";", "b;1'520.5;2", [1520.5, 2]),
        ("\t", "b\t2,5\t2", [2.5, 2]),
        (",", "#,7,8", [7, 8]),
        (";", "b;1.234;2", "could have a decimal mark"),
        (",", 'b,"1,234",2', "could have a decimal mark"),
    ],
)
@pytest.mark.filterwarnings("ignore:the names in")
def test_a_late_row_is_read_as_an_early_one(load, filler, delimiter, last, values):
    text = "name,x,y\n".replace(",", delimiter) + "a,5,6\n".replace(",", delimiter) * filler + last
    if isinstance(values, str):
        with pytest.raises(ValueError, match=f"line {filler + 2}, .*{values}"):
            load(text)
    else:
        assert load(text).values.tolist() == [[5, 6]] * filler + [values]


def test_lines_that_are_not_data_are_reported(load):
    dataset = load("# made by us\nTowns\nname,x,y\na,1.5,2\n# a note\n#b,3,4\n")
    assert dataset.names == ["a", "#b"]
    assert dataset.notes[:2] == ["skipped lines 1, 2 above the header", "skipped line 5 as comment"]
    assert load("code,r,g\n#f00,15,0\n#0a0,0,10\n").names == ["#f00", "#0a0"]
    for text in ("1.5 2\n# 3 4\n5.5 1\n", "x,y\n#3,4\n1.5,2\n5.5,1\n"):
        assert len(load(text, confirm=["comments"]).values) == 2
    with pytest.raises(ValueError, match=r'line 2, .* remove the "#".* --confirm comments'):
        load("x,y\n#3,4\n1.5,2\n5.5,1\n")
    text = "name,colour,shape\n#1,red,round\n# a note\n#2,red,flat\nc,blue,flat\n"
    assert load(text, metric="gower").names == ["#1", "#2", "c"]
    assert load(f"{text}d,red,flat\n", metric="gower", confirm=["comments"]).names == ["c", "d"]
    assert load("name,x\na,1\n#b,2\nc,9\n", confirm=["comments"]).names == ["a", "c"]


def test_choosing_and_excluding_columns(load):
    text = 'ok,name,e,stars\nTrue,a,"[1, 2]",5\nFalse,b,"[3, 4]",1\n'
    assert load(text, confirm=["columns"]).names == ["a", "b"]
    for options in ({"columns": "e"}, {"columns": "3"}, {"exclude": "stars"}, {"exclude": "4-"}):
        assert load(text, **options).values.tolist() == [[1, 2], [3, 4]]
    assert load(text, exclude="name,e").values.tolist() == [[5], [1]]
    assert load(text, exclude="name,e").names is None
    with pytest.raises(ValueError, match='--exclude: there is no column "f"'):
        load(text, exclude="f")
    ragged = load('x,tokens\n1.5,"[1]"\n2,"[1, 2]"\n4,"[1, 2, 3]"\n')
    assert (
        'left out column "tokens": neither numbers, text nor lists of equal length' in ragged.notes
    )


def test_text_of_several_lines_is_no_open_quote(load):
    assert load('text,x,y\n"good\nall in all, 5",1.5,2\nbad,3,4\n').values.shape == (2, 2)
    assert load('text,e\n"good\nall in all, 5","[1, 2]"\nbad,"[3, 4]"\n').values.shape == (2, 2)
    with pytest.raises(ValueError, match="line 2: a quote"):
        load('name,x,y\n"a,1.5,2\n"b,3,4\nc,5,1\n')
