"""Bits, codes, places and sparse rows, and the warnings that any table of them gets."""

import bz2
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse
import xlsxwriter

from parallel_upgmc import linkage

NAMES = ["m0", "m1", "m2"]
BITS = np.array([[bit == "1" for bit in f"{k:016b}"] for k in (0x0F01, 0x0E01, 0xF0C0)])
FLAGS = pd.DataFrame(BITS, NAMES).add_prefix("b")
STRINGS = pd.DataFrame({"id": NAMES, "fp": ["".join(map(str, row * 1)) for row in BITS]})
VALUES = [[0.5, 1.5], [0.7, 0], [9.5, 3.5]]


def as_lists(matrix):
    column = pa.FixedSizeListArray.from_arrays(pa.array(matrix.ravel()), matrix.shape[1])
    return lambda file: pa.parquet.write_table(pa.table({"id": NAMES, "e": column}), file)


WITH_BITS = [
    FLAGS.to_csv(),
    FLAGS.to_csv().upper().replace("M", "m"),
    FLAGS.to_parquet,
    FLAGS.to_excel,
    FLAGS.reset_index(names="id").to_json(orient="records", lines=True),
    STRINGS.to_csv(index=False),
    STRINGS.to_json(orient="records"),
    STRINGS.to_parquet,
    as_lists(BITS),
    "#FPS1\n#num_bits=16\nf080\tm0\n7080\tm1\n0f03\tm2\n",
]


@pytest.mark.parametrize("content", WITH_BITS)
def test_bits_stay_booleans(load, content):
    dataset = load(content, metric="jaccard")
    np.testing.assert_array_equal(dataset.values, BITS, strict=True)
    assert dataset.names == NAMES


@pytest.mark.parametrize("kind", [np.uint8, np.int8, np.float32])
def test_narrow_numbers_keep_their_type(load, kind):
    matrix = np.array([[5, 1, 8], [7, 0, 3], [99, 2, 2]], kind)
    table = pd.DataFrame(matrix).add_prefix("x")
    for content in (as_lists(matrix), table.to_parquet, lambda file: np.savez(file, matrix)):
        np.testing.assert_array_equal(load(content).values, matrix, strict=True)
    chosen = load(lambda file: np.save(file, matrix), columns="3,1").values
    np.testing.assert_array_equal(chosen, matrix[:, [2, 0]], strict=True)


@pytest.mark.parametrize(
    ("last", "kind"),
    [(255, "u1"), (256, "f4"), (-1, "f4"), (2**24 + 1, "f8"), (0.5, "f8"), (1e-60, "f8")],
)
def test_whole_numbers_of_text_take_the_narrowest_exact_type(load, last, kind):
    values = load(f"x,y\n0,1\n1,1\n7,{last}\n").values
    assert (values.tolist(), values.dtype) == ([[0, 1], [1, 1], [7, last]], kind)


@pytest.mark.parametrize("kind", [np.uint8, np.float32])
@pytest.mark.parametrize(
    "metric", ["euclidean", "cityblock", "cosine", "correlation", "canberra", "mahalanobis"]
)
def test_a_narrow_type_changes_no_bit_of_the_tree(kind, metric):
    points = np.random.default_rng(0).integers(256, size=(30, 5)).astype(np.float64)
    narrow, wide = (linkage(x, "average", metric) for x in (points.astype(kind), points))
    np.testing.assert_array_equal(narrow, wide)


def test_bytes_with_gaps_are_float32(load):
    content = lambda file: np.save(file, np.array([[4, 2], [4, 0]], np.uint8))  # noqa: E731
    values = load(content, missing=("0",), metric="nan_hamming").values
    np.testing.assert_array_equal(values, np.array([[4, 2], [4, np.nan]], "f4"), strict=True)


def test_numbers_of_zeros_and_ones_are_no_bits(load):
    assert load("n,x\na,1000\nb,1010\n").values.tolist() == [[1000], [1010]]
    assert load("id,x\n0001,5\n0010,7\n").names == ["0001", "0010"]


@pytest.mark.parametrize("mark", ["0", "LNF", "-999"])
def test_marks_for_no_value(load, mark):
    text = f"FILE\tl1\tl2\ns1\t4\t2\ns2\t4\t{mark}\ns3\t7\t2\n"
    table = pd.DataFrame({"l1": [4, 4, 7], "l2": ["2", mark, "2"]})
    for content in (text, table.to_parquet):
        values = load(content, missing=("x", mark), metric="nan_hamming").values
        np.testing.assert_array_equal(values, [[4, 2], [4, np.nan], [7, 2]])
    with pytest.raises(ValueError, match='line 3, column "l2": missing value'):
        load(text, missing=(mark,))


def test_gaps_stay_gaps_when_standardized(load):
    values = load("x,y\n1,5\n,9\n3,7\n", metric="nan_euclidean", standardize=True).values
    np.testing.assert_allclose(values, [[-(0.5**0.5), -1], [np.nan, 1], [0.5**0.5, 0]])


def feature(name, kind, coordinates):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"name": name, "people": 7}, "geometry": geometry}


FEATURES = [feature("a", "Point", [179.9, 10]), feature("b", "Point", [-179.9, 11, 250])]


PLACES = [
    json.dumps({"type": "FeatureCollection", "features": FEATURES}, indent=1),
    "\n".join(map(json.dumps, FEATURES)),
    "name,lat,lon\na,10,179.9\nb,11,-179.9\n",
    "name,Longitude,Latitude\na,179.9,10\nb,-179.9,11\n",
]


@pytest.mark.parametrize("content", PLACES)
def test_places_have_the_latitude_first(load, content):
    dataset = load(content, metric="great_circle")
    assert (dataset.values.tolist(), dataset.names) == ([[10, 179.9], [11, -179.9]], ["a", "b"])


def test_other_geometries_are_refused_by_name(load):
    features = [*FEATURES, feature("c", "LineString", [[0, 0], [1, 1]])]
    with pytest.raises(ValueError, match="row 3 is a LineString"):
        load(json.dumps({"type": "FeatureCollection", "features": features}))


@pytest.mark.parametrize("write", [scipy.io.mmwrite, scipy.sparse.save_npz])
def test_sparse_rows_stay_sparse(load, write):
    matrix = scipy.sparse.coo_array(([1.5, 2, 3], ([0, 1, 2], [5, 999_999, 5])))
    for transpose in (False, True):
        values = load(lambda file: write(file, matrix), transpose=transpose).values
        assert (values != (matrix.T if transpose else matrix)).nnz == 0


NUMBERED = pd.DataFrame({"k": range(1, 13), "x": np.sin(range(12)), "y": np.cos(range(12))})


def in_all_formats(table):
    rows = [" ".join(map(str, row)) for row in table.to_numpy()]
    yield table.to_csv(index=False)
    yield table.to_parquet
    yield table.to_json(orient="records", lines=True)
    yield "".join(f"POP{k % 2} {row}\n" for k, row in enumerate(rows))
    yield lambda file: np.save(file, table.to_numpy())
    yield lambda file: scipy.io.mmwrite(file, scipy.sparse.coo_array(table.to_numpy()))


@pytest.mark.parametrize("content", [*in_all_formats(NUMBERED)])
def test_row_numbers_are_reported_whatever_the_format(load, content):
    with pytest.raises(ValueError, match="looks like row numbers"):
        load(content)
    assert load(content, confirm=["columns"]).values.shape == (12, 3)


@pytest.mark.parametrize("content", [*in_all_formats(NUMBERED.assign(k=0.03))])
@pytest.mark.filterwarnings("ignore:the names in")
def test_constant_columns_are_reported_if_they_change_the_metric(load, content):
    with pytest.raises(ValueError, match=r'same value in column "[k12]", .* braycurtis'):
        load(content, metric="braycurtis")
    assert load(content).values.shape == (12, 3)


def stray_format(file):
    with xlsxwriter.Workbook(file) as book:
        sheet, bold = book.add_worksheet(), book.add_format({"bold": True})
        for k, row in enumerate([["x", "y"], *VALUES]):
            sheet.write_row(k, 0, row)
        sheet.write_blank(0, 16_383, None, bold)
        sheet.write_blank(100_000, 0, None, bold)


ARFF = "@relation r\n@attribute x real\n@attribute y real\n@data\n"


@pytest.mark.parametrize(
    "content",
    [
        "ID#,x,y\n1,0.5,1.5\n2,0.7,0\n3,9.5,3.5\n",
        "PAR1,PAR2\n0.5,1.5\n0.7,0\n9.5,3.5\n",
        bz2.compress(b"0.5,1.5\n0.7,0\n9.5,3.5\n", 1),
        ARFF + "{0 0.5,1 1.5} % first\n{0 0.7}\n{0 9.5,1 3.5}\n",
        "%%MatrixMarket matrix array real general\n3 2\n5D-01\n.7\n0.95d+01\n1.5\n0\n3.5\n",
        stray_format,
    ],
)
def test_rare_spellings(load, content):
    assert load(content).values.tolist() == VALUES


def test_pandas_header_of_several_levels(load):
    dataset = load("group,1,2\nside,l,r\n,,\n0,0.5,1.5\n1,0.7,0\n2,9.5,3.5\n")
    assert (dataset.values.tolist(), dataset.features) == (VALUES, ["1 l", "2 r"])
