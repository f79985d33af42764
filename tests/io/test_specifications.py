"""What the formats allow, though few files use it."""

import json

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import feather


@pytest.mark.parametrize("header", ["", "#type=toy\n", "#FPS1\n"])
@pytest.mark.parametrize("gap", ["\t", " "])
def test_fps(load, header, gap):
    dataset = load(f"{header}0a01{gap}oil of clove\n00ff{gap}urea\n")
    assert dataset.names == ["oil of clove", "urea"]
    assert [np.flatnonzero(row).tolist() for row in dataset.values] == [[1, 3, 8], [*range(8, 16)]]


def test_a_metric_of_bits_decides_between_fps_and_a_table(load):
    assert load("12\ta\n34\tb\n").values.tolist() == [[12], [34]]
    assert load("12\ta\n34\tb\n", metric="jaccard").values.shape == (2, 8)
    assert load(f"{'0f' * 8}\t702\n{'f1' * 8}\t887\n", metric="dice").names == ["702", "887"]
    assert load("0a\t1\t0\nff\t0\t1\n", metric="jaccard").names == ["0a", "ff"]


def test_arff(load):
    content = r"""@relation bags
        @attribute name string
        @attribute bag relational
          @attribute inner numeric
        @end bag
        @attribute x numeric
        @data
        'a\tb\\t', "1\n2", 1.5, {1.0E-4}
        'it\'s\n\u00e9', "3", 4 {2}
    """
    with pytest.raises(ValueError, match="--weights weight"):
        load(content)
    dataset = load(content, weights="weight")
    assert dataset.weights.tolist() == [1e-4, 2]
    assert (dataset.names, dataset.values.tolist()) == (["a\tb\\t", "it's\né"], [[1.5], [4]])
    with pytest.raises(ValueError, match="no @end"):
        load(content.replace("@end bag", ""))


def test_geojson_is_in_degrees(load):
    places = [{"type": "Point", "coordinates": place} for place in ([0.5, 1], [0.25, -1])]
    content = json.dumps([{"type": "Feature", "geometry": place} for place in places])
    degrees = load(content, metric="great_circle").values
    assert degrees.tolist() == [[1, 0.5], [-1, 0.25]]
    np.testing.assert_array_equal(load(content, metric="haversine").values, np.radians(degrees))


@pytest.mark.skipif(not hasattr(pa, "string_view"), reason="pyarrow is too old")
def test_arrows_views_and_dictionaries(load):
    def saved(**columns):
        return lambda file: feather.write_feather(pa.table(columns), file)

    def view(*cells):
        return pa.array(cells, pa.string_view())

    doses = pa.array([2.5, None, 2.5]).dictionary_encode()
    content = saved(name=view("a", "b", "c"), x=view("1.5", "7", "3"), dose=doses)
    dataset = load(content, fill_missing=0)
    assert (dataset.names, dataset.values.tolist()) == ([*"abc"], [[1.5, 2.5], [7, 0], [3, 2.5]])
    pairs = saved(p=view(*"aab"), q=view(*"bcc"), d=[1.5, 2, 3])
    assert load(pairs, distances=True).values.tolist() == [1.5, 2, 3]


def test_phylip_with_pairs_that_are_not_available(load):
    dataset = load("3\na\nNA\tNA\nc\tNA\t90.5\n", similarities=True, missing_distance=30)
    assert (dataset.names, dataset.values.tolist()) == (["a", "NA", "c"], [30, 30, 9.5])


@pytest.mark.parametrize(
    ("start", "name"),
    [
        ("\ufeff#NEXUS\nbegin distances;\n", "NEXUS"),
        ("#mega\n!Title: toy;\n", "MEGA"),
        ("Distance Matrix\n---------------\n", "EMBOSS"),
        ("NAME: toy\nEDGE_WEIGHT_SECTION\n", "TSPLIB"),
    ],
)
def test_other_formats_of_distances_are_named(load, start, name):
    content = start + "a 0 1.5\nb 1.5 0\n"
    with pytest.raises(ValueError, match=f"{name}.* PHYLIP"):
        load(content, distances=True)
    assert load(content, distances=True, skip_rows=2).values.tolist() == [1.5]
