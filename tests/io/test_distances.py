"""Distances and similarities, as other programs write them."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.spatial.distance import pdist, squareform

from parallel_upgmc import confirm, hierarchy, linkage
from parallel_upgmc.inputs.pairs import Pairs
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.io.loading import load_dataset
from tests.support import gaussian

NAMES = list("abcd")
DISTANCES = np.array([0.01, 0.2, 0.19, 0.18, 0.21, 0.03])
SQUARE = squareform(DISTANCES)
PAIRS = pd.DataFrame({"query": [*"aaabbc"], "reference": [*"bcdcdd"], "dist": DISTANCES})


def as_csv(square):
    return pd.DataFrame(square, NAMES, NAMES).to_csv()


def as_npy(array):
    return lambda file: np.save(file, array)


def as_pairs(values, heading):
    return PAIRS[["query", "reference"]].assign(**{heading: values}).to_csv(index=False)


@pytest.mark.parametrize("full", [1, 100])
@pytest.mark.parametrize(
    "write",
    [
        lambda full: as_csv(full * (1 - SQUARE)),
        lambda full: as_csv(np.tril(full * (1 - SQUARE))),
        lambda full: as_csv(np.triu(full * (1 - SQUARE), 1)),
        lambda full: as_npy(full * (1 - DISTANCES)),
        lambda full: as_pairs(full * (1 - DISTANCES), "identity") + f"a,a,{full}\n",
    ],
)
def test_similarities(load, write, full):
    dataset = load(write(full), similarities=True)
    np.testing.assert_allclose(dataset.values, full * DISTANCES)
    assert any(note.endswith(f"the distance is {full} - s") for note in dataset.notes)


def test_similarities_are_not_taken_for_distances(load):
    with pytest.raises(ValueError, match=r'"similarity" .* --similarities.* --columns 3'):
        load(as_pairs(1 - DISTANCES, "similarity"), distances=True)
    with pytest.raises(ValueError, match=r"to itself is 1, not 0.* similarities"):
        load(as_csv(1 - SQUARE), distances=True)
    with pytest.raises(ValueError, match="fractions or percentages, but there is the value 250"):
        load(as_csv(250 * (1 - SQUARE)), similarities=True)
    assert load(as_pairs(DISTANCES, "dissimilarity"), distances=True).values.tolist() == [
        *DISTANCES
    ]


@pytest.mark.parametrize(
    ("square", "words"),
    [
        (1 - SQUARE, "diagonal holds each row's largest value"),
        (SQUARE + np.diag([2e-4, 3e-4, 0, 0]), "like an uncondensed distance matrix"),
    ],
)
def test_the_library_stops_at_a_table_that_is_passed_as_points(square, words):
    with pytest.raises(ValueError, match=rf'{words}.*confirm\("points"\)'):
        linkage(square, "average")
    with pytest.warns(UserWarning, match=words):
        expected = hierarchy.linkage(square, "average")
    with confirm("points"):
        np.testing.assert_array_equal(linkage(square, "average"), expected)


def test_other_square_points_get_no_warning():
    for points in (np.eye(4), gaussian(5, 5), [[3, 1], [0, 2]]):
        assert len(linkage(points, "average")) == len(points) - 1


@pytest.mark.parametrize(
    "square", [np.triu(SQUARE), np.tril(SQUARE), SQUARE + np.diag([2e-4, 3e-4, 0, 0])]
)
def test_a_triangle_of_zeros_and_a_small_diagonal(load, square):
    for content in (as_csv(square), as_npy(square)):
        assert load(content, distances=True).values.tolist() == [*DISTANCES]


def test_float32_rounding_that_was_cast_to_float64(load):
    rows = gaussian(30, 200).astype(np.float32)
    rows[1] = rows[0] = rows[0] / np.linalg.norm(rows[0]) * np.float32(1 + 2e-7)
    rows[2:] /= np.linalg.norm(rows[2:], axis=1, keepdims=True)
    square = 1 - (rows @ rows.T).astype(np.float64)
    assert square[0, 1] < 0
    distances = load(as_npy(square), distances=True).values
    np.testing.assert_allclose(distances, pdist(rows, "cosine"), atol=1e-6)
    assert distances[0] == 0
    assert linkage(square[np.triu_indices(30, 1)], "ward")[0].tolist() == [0, 1, 0, 2]


@pytest.mark.parametrize("options", [{}, {"columns": "dist"}, {"id_column": "query,reference"}])
@pytest.mark.parametrize(
    "order",
    ["cover dist query reference", "query cover reference dist", "tool query reference dist"],
)
def test_the_names_of_pairs_may_stand_anywhere(load, order, options):
    table = PAIRS.assign(cover=0.9, tool="mash")[order.split()]
    for content in (table.to_csv(index=False), table.to_parquet):
        dataset = load(content, distances=True, **options)
        assert (dataset.values.tolist(), dataset.names) == ([*DISTANCES], NAMES)


@pytest.mark.parametrize("delimiter", ";\t")
@pytest.mark.parametrize("header", [True, False])
def test_pairs_with_decimal_commas(load, delimiter, header):
    text = PAIRS.to_csv(index=False, header=header, sep=delimiter, decimal=",")
    assert load(text, distances=True).values.tolist() == [*DISTANCES]


def test_a_listed_pair_without_a_value_is_reported(load):
    content = "one,other,d\na,b,1\na,c,NA\nb,c,2\n"
    with pytest.raises(ValueError, match=r"line 3 has no value.* --missing-distance"):
        load(content, distances=True)
    pairs = load(content, distances=True, missing_distance=np.inf).values
    assert pairs.condensed(0, 2).tolist() == [1, np.inf, 2]


def test_the_columns_of_a_square_may_come_in_any_order(load):
    table = pd.DataFrame(SQUARE, NAMES, NAMES).reset_index(names="")
    dataset = load(table[[*"cadb", ""]].to_csv(index=False), distances=True)
    assert (dataset.values.tolist(), dataset.names) == ([*DISTANCES], NAMES)


def test_minus_one_is_a_gap_in_phylip(load):
    text = "3\nant 0.0 0.1 -1.0\nbee 0.1 0.0 0.8\ncat -1.0 0.8 0.0\n"
    with pytest.raises(ValueError, match="'ant' and 'cat' is missing"):
        load(text, distances=True, signed=True)
    assert load(text, distances=True, missing_distance=3).values.tolist() == [0.1, 3, 0.8]
    endless = load(text, distances=True, missing_distance=np.inf)
    assert endless.values.condensed(0, 2).tolist() == [0.1, np.inf, 0.8]
    assert endless.names == ["ant", "bee", "cat"]


@pytest.mark.parametrize(("given", "far"), [(None, np.inf), (0.5, 0.5)])
def test_pairs_that_are_not_listed(load, given, far):
    dataset = load(PAIRS.iloc[[0, 3, 5]].to_csv(), distances=True, missing_distance=given)
    assert isinstance(dataset.values, Pairs)
    assert dataset.values.condensed(0, 3).tolist() == [0.01, far, far, 0.18, far, 0.03]
    assert dataset.notes[-1].startswith("not listed: 3 of 6 pairs")


def test_absent_pairs_may_be_nearer_than_listed_ones(load):
    dataset = load(PAIRS.iloc[[0, 3, 5]].to_csv(), distances=True, missing_distance=0.1)
    assert dataset.values.tolist() == [0.01, 0.1, 0.1, 0.18, 0.1, 0.03]


def test_a_sparse_matrix_of_distances_is_a_list_of_pairs(load):
    matrix = scipy.sparse.coo_array(([0.0, 2.0], ([0, 2], [1, 1])), (3, 3))
    dataset = load(lambda file: scipy.sparse.save_npz(file, matrix), distances=True)
    assert dataset.values.condensed(0, 2).tolist() == [0, np.inf, 2]


def test_a_list_of_pairs_takes_memory_in_proportion_to_its_lines(tmp_path):
    n, path = 30_000, tmp_path / "pairs.tsv"
    path.write_text("".join(f"p{k}\tp{k + 1}\t0.{k % 7}\n" for k in range(n - 1)))
    tracemalloc.start()
    pairs = load_dataset(str(path), ReadOptions(distances=True, missing_distance=1)).values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (pairs.n, len(pairs.flat())) == (n, n - 1)
    assert peak < 1000 * n
