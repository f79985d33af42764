import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.decomposition import PCA

from parallel_upgmc import inversions, leaf_order, linkage, plot_dendrogram, plot_scatter
from tests.support import gaussian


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
