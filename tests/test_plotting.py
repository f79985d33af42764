import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy import sparse, stats
from scipy.spatial.distance import pdist, squareform
from sklearn.decomposition import PCA

from parallel_upgmc import (
    cut,
    inversions,
    leaf_order,
    linkage,
    plot_dendrogram,
    plot_heatmap,
    plot_scatter,
)
from parallel_upgmc.plotting import names as naming
from parallel_upgmc.plotting.style import colour
from tests.support import gaussian
from tests.tree.test_unfinished import SMALL


@pytest.fixture
def ax():
    return Figure().subplots()


def ticks(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def test_a_dendrogram_shows_names_clusters_and_inversions(ax):
    Z = linkage(gaussian(30, 20) + 50 * (np.arange(30) % 3)[:, None])
    names = [rf"$\bad{k}$" for k in range(30)]
    plot_dendrogram(Z, 3, names=names, ax=ax).figure.draw_without_rendering()
    assert ticks(ax) == [names[k] for k in leaf_order(Z)]
    assert len({line.get_color() for line in ax.lines}) == 4
    np.testing.assert_array_equal(ax.collections[0].get_offsets()[:, 1], Z[inversions(Z), 2])


def test_a_large_tree_is_folded(ax):
    plot_dendrogram(linkage(gaussian(900, 2)), max_leaves=20, ax=ax)
    assert len(ticks(ax)) == 20
    assert sum(int(tick.strip("()")) if tick[0] == "(" else 1 for tick in ticks(ax)) == 900


def test_one_point(ax):
    assert ticks(plot_dendrogram(np.empty((0, 4)), ax=ax)) == ["0"]


@pytest.mark.parametrize("shape", [(50, 5), (5, 50)])
def test_a_scatter_is_on_the_principal_components(ax, shape):
    points = gaussian(*shape)
    drawn = plot_scatter(points, ax=ax).lines[0].get_xydata()
    np.testing.assert_allclose(abs(drawn), abs(PCA(2).fit_transform(points)), atol=1e-9)


def test_a_scatter_is_coloured_by_label(ax):
    plot_scatter(gaussian(4, 1), [0, -1, 1, 1], ax=ax)
    assert {line.get_label(): len(line.get_xdata()) for line in ax.lines} == {
        "none": 1,
        "0": 1,
        "1": 2,
    }


def test_a_gap_is_projected_as_its_columns_mean(ax):
    points = gaussian(50, 5)
    points[3, 1] = points[7, 4] = np.nan
    filled = np.where(np.isnan(points), np.nanmean(points, axis=0), points)
    drawn = plot_scatter(points, ax=ax).lines[0].get_xydata()
    np.testing.assert_allclose(abs(drawn), abs(PCA(2).fit_transform(filled)), atol=1e-9)


@pytest.mark.parametrize("count", [0, 2])
def test_a_place_with_a_gap_is_not_drawn(ax, count):
    places, names = [[np.nan, 5], [1, 2], [3, 4]][: count + 1], [*"abc"][: count + 1]
    plot_scatter(places, [0, 1, 1][: count + 1], names=names, columns=["lon", "lat"], ax=ax)
    assert [point for line in ax.lines for point in line.get_xydata().tolist()] == places[1:]
    assert [text.get_text() for text in ax.texts if text.get_text().isalpha()] == names[1:]


def cut_lines(ax):
    return [line.get_ydata()[0] for line in ax.lines if line.get_label() == "cut"]


def test_a_cut_line_only_where_a_height_makes_the_cut():
    Z = [[0, 1, 2.0, 2], [2, 4, 1.8, 3], [3, 5, 6.0, 4]]
    assert cut_lines(plot_dendrogram(Z, 2, ax=Figure().subplots())) == [4.0]
    assert cut_lines(plot_dendrogram(Z, 3, ax=Figure().subplots())) == []


def test_the_legend_matches_the_labels_and_outliers_hide_no_cluster(ax):
    Z, cutting = linkage(gaussian(2000, 5)), {"min_cluster_size": 60, "large_only": True}
    sizes = np.bincount(cut(Z, 6, **cutting) + 1)
    legend = plot_dendrogram(Z, 6, **cutting, max_leaves=12, ax=ax).get_legend()
    for label, (text, patch) in enumerate(
        zip(legend.texts[:6], legend.get_patches(), strict=False)
    ):
        assert text.get_text() == f"{label} ({sizes[label + 1]:,})"
        assert to_hex(patch.get_facecolor()) == colour(label)
        assert colour(label) in {line.get_color() for line in ax.lines}
    assert f"without the {sizes[0]:,}" in ax.get_xlabel()


def test_a_heatmap_has_the_rows_in_leaf_order(ax):
    points, names = gaussian(20, 3), [f"row {k}" for k in range(20)]
    order = leaf_order(Z := linkage(points))
    heatmap = plot_heatmap(points, Z, 3, names=names, columns=[*"xyz"], gaps=False, ax=ax)
    np.testing.assert_array_equal(heatmap.images[0].get_array(), points[order])
    assert [label.get_text() for label in heatmap.get_yticklabels()] == [names[k] for k in order]
    assert ticks(heatmap) == [*"xyz"]
    strip = ax.child_axes[1].images[0].get_array()[:, 0]
    assert [*map(to_hex, strip)] == [*map(colour, cut(Z, 3)[order])]
    square = plot_heatmap(pdist(points), Z, ax=Figure().subplots()).images[0].get_array()
    np.testing.assert_array_equal(square.filled(0), squareform(pdist(points[order])))


def test_a_heatmap_of_a_chain_of_100000_rows(ax):
    points = np.arange(100_000.0)[:, None] ** 1.5
    Z = linkage(points, "single")
    heatmap = plot_heatmap(points, Z, 2, gaps=False, ax=ax)
    ax.figure.draw_without_rendering()
    means = points[leaf_order(Z)].reshape(1000, 100).mean(axis=1)
    np.testing.assert_allclose(heatmap.images[0].get_array()[:, 0], means)


def test_a_heatmap_with_names_z_scores_and_a_tree_of_the_columns(ax):
    table = pd.DataFrame(gaussian(6, 4), [*"abcdef"], [*"wxyz"])
    table.loc["a"], table.loc["b", "x"] = 0.1, np.nan
    Z, across = linkage(table, "average", "nan_euclidean"), linkage(table.fillna(0).T)
    options = {"column_linkage": across, "z_score": True, "cmap": "magma", "limits": (-1, 2)}
    heatmap = plot_heatmap(table, Z, **options, ax=ax)
    expected = table.copy()
    expected.loc["a"], expected.iloc[1:] = 0, stats.zscore(table[1:], 1, 1, "omit")
    expected, image = expected.iloc[leaf_order(Z), leaf_order(across)], heatmap.images[0]
    np.testing.assert_allclose(image.get_array().filled(np.nan), expected)
    assert ticks(heatmap) == [*expected.columns]
    assert [label.get_text() for label in heatmap.get_yticklabels()] == [*expected.index]
    assert (image.get_cmap().name, image.get_clim()) == ("magma", (-1, 2))


@pytest.mark.parametrize("z_score", [False, True])
def test_a_heatmap_of_sparse_rows_is_that_of_dense_ones(z_score):
    Z = linkage(points := gaussian(1200, 3).clip(0))
    points[7, 1] = np.nan
    cells = [
        plot_heatmap(X, Z, z_score=z_score, ax=Figure().subplots()).images[0].get_array()
        for X in (points, sparse.coo_array(points))
    ]
    np.testing.assert_allclose(*(values.filled(np.nan) for values in cells))


def test_the_tree_of_a_heatmap_leaves_no_blank_stretch(ax):
    plot_heatmap(points := gaussian(2500, 8), linkage(points), ax=ax)
    places = np.concatenate([line.get_ydata() for line in ax.child_axes[0].lines])
    assert np.diff(np.unique([0, 2500, *places[np.isfinite(places)]])).max() <= 2500 / 1000


def test_a_folded_tree_spends_its_height_on_what_it_shows(ax):
    Z = linkage(gaussian(300, 200), "average", "cosine")
    low, high = plot_dendrogram(Z, 20, max_leaves=30, ax=ax).get_ylim()
    assert np.ptp(Z[-29:, 2]) > 0.8 * (high - low)
    assert sorted(int(text.get_text()) for text in ax.texts) == [*range(20)]


def test_pictures_of_an_unfinished_tree(ax):
    assert ticks(plot_dendrogram(SMALL, 3, ax=ax)) == [*map(str, leaf_order(SMALL))]
    assert ax.get_xlabel() == "the tree ends with 3 clusters"
    assert 3 < ax.get_ylim()[1] < 4
    Z = linkage(points := gaussian(400, 2), max_height=0.2)
    largest = np.sort(np.bincount(cut(Z, height=0.2)))[-10:]
    shown = ticks(plot_dendrogram(Z, max_leaves=20, ax=Figure().subplots()))
    assert sum(int(tick.strip("()")) if tick[0] == "(" else 1 for tick in shown) == largest.sum()
    for tree in (Z, linkage(points, max_height=0)):
        plot_heatmap(
            points, tree, height=0.2, ax=Figure().subplots()
        ).figure.draw_without_rendering()
        plot_dendrogram(tree, height=0.2, ax=Figure().subplots()).figure.draw_without_rendering()


@pytest.mark.parametrize("columns", [["Latitude", "lng"], ["LON", "start_lat"]])
def test_places_have_the_longitude_across(ax, columns):
    table = pd.DataFrame([[60, 10], [59, 11]], columns=columns)
    across = next(name for name in columns if "at" not in name)
    assert plot_scatter(table, ax=ax).get_xlabel() == across
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), table[across])


def test_the_numbers_of_clusters_with_one_middle_stand_apart(ax):
    rings = np.exp(2j * np.pi * np.arange(100) / 100) * np.arange(1, 6)[:, None]
    plot_scatter(rings.reshape(-1, 1).view(float), np.arange(500) // 100, ax=ax)
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 5


def test_only_a_small_scatter_shows_names():
    for n, shown in ((5, 5), (500, 0)):
        assert (
            len(plot_scatter(gaussian(n, 2), names=range(n), ax=Figure().subplots()).texts) == shown
        )


@pytest.mark.parametrize("pattern", ["{0}/sample_{1}.bam", "{1}/{0}", "{0}{1}{0}", "{2}{0}{1}{0}"])
def test_long_names_keep_what_differs(pattern):
    (short,), _ = naming.legible([pattern.format("/data/study" * 5, k, k % 2) for k in range(6)])
    assert len({*short}) == 6
    assert max(map(len, short)) <= 32


def test_a_missing_script_is_one_warning(ax, monkeypatch):
    monkeypatch.setattr(naming, "_installed_fonts", lambda: ())
    with pytest.warns(UserWarning, match="Install a font") as caught:
        plot_dendrogram([[0, 1, 1, 2]], names=["北京", "é"], ax=ax).figure.draw_without_rendering()
    assert (len(caught), ticks(ax)) == (1, ["□□", "é"])


def test_another_font_is_found(ax):
    # Of the fonts that come with matplotlib, only STIX has this character.
    plot_dendrogram(
        [[0, 1, 1, 2]], names=["\U0001d49c", "b"], ax=ax
    ).figure.draw_without_rendering()
    assert len(ax.get_xticklabels()[0].get_fontfamily()) == 2
