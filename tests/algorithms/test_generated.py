"""A short hunt among generated jobs. It counts work, where scripts/hunt.py measures time."""

import numpy as np
import pytest
from scipy import sparse

from parallel_upgmc import verify
from parallel_upgmc.algorithms.search import groups
from parallel_upgmc.definitions.algorithms import ALGORITHMS
from scripts import traits
from tests.support import assert_same_tree, gaussian, job_for, result_of

pytestmark = pytest.mark.filterwarnings("ignore")
WITHOUT_TABLE = ("rows", "kdtree", "members", "mst")
# In simple operations for each pair and each column, of which there count at least 64.
MOST_WORK = 8


def algorithms_for(y, options):
    job = job_for(y, **options)
    return [name for name in WITHOUT_TABLE if ALGORITHMS[name].runs(job)]


def run(algorithm, y, n_jobs=1, **options):
    """Return the tree, and the work that the store counted."""
    result = result_of(y, n_jobs=n_jobs, overrides={"algorithm": algorithm}, **options)
    counts = result.outcome.distance_counts
    return result.matrix, 0 if counts is None else counts.sum()


@pytest.mark.parametrize("seed", range(120))
def test_every_step_is_right(seed):
    y, options = traits.build(traits.draw(seed), 400)
    verify(y, result_of(y, **options).matrix, **options)
    for algorithm in algorithms_for(y, options):
        Z = run(algorithm, y, **options)[0]
        verify(y, Z, **options)
        np.testing.assert_array_equal(run(algorithm, y, n_jobs=2, **options)[0], Z)


@pytest.mark.parametrize("seed", range(120, 180))
@pytest.mark.slow
def test_the_work_is_at_most_quadratic(seed):
    recipe, n = traits.draw(seed), 2400
    y, options = traits.build(recipe, n)
    for algorithm in algorithms_for(y, options):
        assert run(algorithm, y, **options)[1] < MOST_WORK * n * n * max(recipe.d, 64), algorithm


@pytest.mark.parametrize("method", ["complete", "average", "weighted"])
def test_a_dense_spot_costs_about_as_much_as_none(method):
    even = np.random.default_rng(0).random((6000, 2))
    spotted = np.vstack([even[0] + 1e-4 * gaussian(3000, 2), even[3000:]])
    assert run("members", spotted, method=method)[1] < 3 * run("members", even, method=method)[1]


@pytest.mark.parametrize("d", [6, 12])
def test_a_spot_that_codes_cannot_resolve_is_not_searched_by_them_again(d, monkeypatch):
    spotted = np.vstack([100 + 1e-5 * gaussian(1400, d), gaussian(1600, d, 1)])
    Z = run("members", spotted, method="complete")[0]  # this compiles the real search
    assert_same_tree(Z, run("slots", spotted, method="complete")[0])
    monkeypatch.setattr(groups, "sweep_by_codes", lambda *_: pytest.fail("a search in vain"))
    run("members", spotted, method="complete")


def star(distances):
    n = len(distances) + 1
    return sparse.coo_array((distances, (np.zeros(n - 1, int), np.arange(1, n))), shape=(n, n))


def test_a_star_of_pairs_is_nearly_linear():
    options = {"method": "average", "metric": "precomputed", "missing_distance": 1}
    small, large = (
        run("members", star(np.random.default_rng(0).random(n)), **options)[1]
        for n in (20_000, 80_000)
    )
    assert large < 2.5**2 * small


def test_the_tied_neighbours_of_a_hub_skip_the_queue():
    options, n = {"method": "average", "metric": "precomputed", "missing_distance": 2}, 1500
    Z, work = run("members", star(np.ones(n - 1)), **options)
    np.testing.assert_array_equal(Z[1:, 0], np.arange(2, n))
    assert work < 32 * n * n  # a turn of the queue counts 256


def test_ties_among_all_clusters_leave_one_edge_for_each_pair():
    y, options = traits.build(traits.draw(141), 700)
    assert run("members", y, **options)[1] < 300 * 700**2


def test_single_linkage_reads_each_distance_once():
    points = 1e6 * gaussian(200, 3)[np.arange(4000) % 200] + gaussian(4000, 3, 1)
    assert run("mst", points, method="single", metric="cityblock")[1] < 0.55 * 4000**2
