import itertools
import signal
import time

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from parallel_upgmc import cut, leaf_order, linkage, optimal_leaf_ordering
from parallel_upgmc.tree.min_plus import min_plus
from tests.support import gaussian, needs_posix


def length(order, square):
    return square[order[:-1], order[1:]].sum()


def all_orders(Z):
    orders = [[[point]] for point in range(len(Z) + 1)]
    for a, b in Z[:, :2].astype(int):
        pairs = itertools.product(orders[a], orders[b])
        orders.append([order for x, y in pairs for order in (x + y, y + x)])
    return orders[-1]


@pytest.mark.parametrize("method", ["centroid", "single", "ward"])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock", "chebyshev"])
def test_against_brute_force(method, metric):
    for seed in range(40):
        points = gaussian(1 + seed % 10, 3, seed).round(1 if seed % 3 else 9) + 0.01
        Z, y = linkage(points, method), pdist(points, metric)
        best = min(length(order, squareform(y)) for order in all_orders(Z))
        for given in (points, y - 5, y * 1e300)[: 3 if len(y) else 1]:
            ordered = optimal_leaf_ordering(Z, given, metric)
            assert length(leaf_order(ordered), squareform(y)) == pytest.approx(best, abs=1e-12)
            np.testing.assert_array_equal(np.sort(ordered[:, :2]), Z[:, :2])
            np.testing.assert_array_equal(ordered[:, 2:], Z[:, 2:])


@pytest.mark.parametrize("shape", [(1, 1, 9), (40, 30, 5), (2, 300, 400), (60, 250, 300)])
def test_the_product(shape):
    a, b = gaussian(*shape[:2]), gaussian(*shape[1:], seed=1) + gaussian(shape[1], 1)
    np.testing.assert_allclose(min_plus(a, b), (a[:, :, None] + b).min(axis=1), atol=1e-14)


@pytest.mark.parametrize("method", ["single", "ward"])
def test_points_on_a_line_come_out_sorted_however_deep_the_tree(method):
    places = np.random.default_rng(0).permutation(1500)
    Z = linkage(places[:, None] ** 1.5, method, optimal_ordering=True)
    assert {*np.diff(places[leaf_order(Z)])} in ({1}, {-1})
    np.testing.assert_array_equal(cut(Z, 9), cut(linkage(places[:, None] ** 1.5, method), 9))


@needs_posix("interval timer")
def test_it_can_be_interrupted():
    points = gaussian(5000, 5)
    Z, handler = (
        linkage(points, "ward"),
        signal.signal(signal.SIGVTALRM, signal.default_int_handler),
    )
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.4, 0.4)  # one that lands in a gc callback is lost
    start = time.thread_time()
    with pytest.raises(KeyboardInterrupt):
        optimal_leaf_ordering(Z, points)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, handler)
    assert time.thread_time() - start < 2


def test_faults_are_named_before_the_work():
    with pytest.raises(MemoryError, match="Ordering 3,000,000 leaves"):
        linkage(np.full((3_000_000, 1), np.nan), optimal_ordering=True)
    Z = linkage([[0], [1], [3]])
    with pytest.raises(ValueError, match="3 points, but y has 4"):
        optimal_leaf_ordering(Z, np.ones(6))
    with pytest.raises(ValueError, match=r"y\[1\].* is NaN"):
        optimal_leaf_ordering(Z, [1, np.nan, 2])
