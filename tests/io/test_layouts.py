"""Names, gaps, and similarities and pairs in their many layouts."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("zone,town,x\nn,Ash,1.5\nn,Bay,2\ns,Cob,4\n", ["Ash", "Bay", "Cob"]),
        ("zone,town,x\n,Ash,1.5\n,Bay,2\ns,Cob,4\n", ["Ash", "Bay", "Cob"]),
        ("note,x,Town name\nold,1.5,Ash\nnew,2,Bay\nodd,4,Cob\n", ["Ash", "Bay", "Cob"]),
        ("x,group_id,town\n1.5,g,Ash\n2,g,Bay\n4,g,Cob\n", ["Ash", "Bay", "Cob"]),
    ],
)
def test_the_names_are_those_that_identify_the_rows(load, content, names):
    assert load(content).names == names


def test_names_that_repeat_or_are_empty(load):
    content = "zone,town,x\n,Ash,1.5\n,Bay,2\ns,Bay,4\n"
    with pytest.warns(UserWarning, match='"town" .* "Bay" names 2 rows'):
        load(content)
    with pytest.warns(UserWarning, match='"zone" .* 2 of 3 are empty'):
        load(content, id_column="zone")


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_table_in_a_markdown_fence(load, end):
    lines = ["```csv", "town,kind,x", "Ash,old,1.5", "Bay,new,2", "Cob,old,4", "```", ""]
    assert load(end.join(lines), metric="gower").names == ["Ash", "Bay", "Cob"]
    with pytest.raises(ValueError, match='line 4, column "x"'):
        load(end.join(lines).replace(",2", ","))


def test_a_heading_in_another_case(load):
    content = "LAT,Lon,lon\n1.5,2,3\n4,5.5,6\n"
    assert load(content, columns="lat,lon").features == ["LAT", "lon"]
    with pytest.raises(ValueError, match='no column "LON"'):
        load(content, columns="LON")


def test_filling_gaps(load):
    content = "taxon,p,q,r\na,7,,\nb,,NA,\nc,3,5,\nd,1,2,\n"
    dataset = load(content, fill_missing=0.1, transpose=True)
    assert dataset.values.tolist() == [[7, 0.1, 3, 1], [0.1, 0.1, 5, 2], [0.1] * 4]
    assert "filled 7 of 12 cells with 0.1" in dataset.notes
    for other in ("drop_missing", "distances"):
        with pytest.raises(ValueError, match="--fill-missing"):
            load(content, fill_missing=0, **{other: True})


def test_a_filled_triangle_is_refused(load):
    with pytest.raises(ValueError, match="pass --distances"):
        load(",a,b,c\na,0\nb,1.5,0\nc,8,9,0\n", fill_missing=0)


@pytest.mark.parametrize("n", [4, 150])
@pytest.mark.parametrize("is_padded", [False, True])
@pytest.mark.parametrize("layout", ["diagonal", "none", "no header", "short header", "shifted"])
def test_a_lower_triangle(load, n, is_padded, layout):
    distances, names = np.arange(n * (n - 1) // 2) + 0.5, [f"p{k}" for k in range(n)]
    square, extra = squareform(distances), layout == "diagonal"
    rows = [[name, *map(str, square[k, : k + extra])] for k, name in enumerate(names)]
    rows = {
        "no header": rows,
        "short header": [names, *rows],
        "shifted": [["", *names[:-1]], *rows[1:]],
    }.get(layout, [["", *names], *rows])
    width = max(map(len, rows)) * is_padded
    text = "".join(",".join(row + [""] * (width - len(row))) + "\n" for row in rows)
    dataset = load(text, distances=True)
    assert (dataset.names, dataset.values.tolist()) == (names, distances.tolist())


def test_a_triangle_with_other_headings_or_a_bad_cell(load):
    content = ",A,B,C,D\na\nb,1.5\nc,2,4\nd,3,5,6\n"
    assert load(content, distances=True).values.tolist() == [1.5, 2, 3, 4, 5, 6]
    with pytest.raises(ValueError, match='line 4, column "B": "oops" is not a number'):
        load(content.replace("4", "oops"), distances=True)


def test_an_upper_triangle_without_its_empty_row_and_column(load):
    dataset = load(",b,c,d\na,1.5,2,3\nb,,4,5\nc,,,6\n", distances=True)
    assert (dataset.names, dataset.values.tolist()) == ([*"abcd"], [1.5, 2, 3, 4, 5, 6])


@pytest.mark.parametrize("dimensions", [1, 2, 30])
def test_distances_without_a_diagonal_are_not_taken_for_similarities(load, dimensions):
    distances = pdist(np.random.default_rng(0).random((12, dimensions)))
    distances /= distances.max()
    pairs = zip(*np.triu_indices(12, 1), distances, strict=True)
    dataset = load("".join(f"p{i},p{j},{d}\n" for i, j, d in pairs), distances=True)
    np.testing.assert_array_equal(dataset.values, distances)


@pytest.mark.parametrize(
    "content",
    ["a,a,0.998\na,b,0.99\nb,b,0.999\n", ",a,b\na,0.998,0.99\nb,0.99,0.999\n"],
)
def test_a_point_may_be_nearly_identical_to_itself(load, content):
    assert load(content, similarities=True).values.tolist() == [0.01]
    with pytest.raises(ValueError, match=r'similarity of "b" to itself is 0\.6, not 1\. Scale'):
        load(content.replace("0.999", "0.6"), similarities=True)


@pytest.mark.parametrize(
    "header",
    [
        "weight,match_probability,unique_id_l,unique_id_r",
        "weight,p,source,target",
        "weight,p,id2,id1",
    ],
)
def test_numbered_pairs_with_several_scores(load, header):
    dataset = load(f"{header}\n7,0.75,11,12\n-3,0.25,11,13\n1,0.5,12,13\n", similarities=True)
    order = np.argsort(dataset.names)
    assert sorted(dataset.names) == ["11", "12", "13"]
    assert squareform(squareform(dataset.values)[np.ix_(order, order)]).tolist() == [
        0.25,
        0.75,
        0.5,
    ]


def test_keeping_the_best_line(load):
    lines = "a,a,100\na,a,30\na,b,40\na,b,90\nb,a,80\na,b,\n"
    assert load(lines, similarities=True, keep_best=True).values.tolist() == [10]
    assert load(lines, similarities=True, keep_best=True, symmetrize=True).values.tolist() == [15]
    for content in ("a,b,4.5\na,b,2\nb,a,3\n", ",a,b\na,0,4.5\nb,2,0\n"):
        assert load(content, distances=True, keep_best=True).values.tolist() == [2]
