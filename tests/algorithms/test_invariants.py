"""Running "rows" with tiny lists and batches, and checking its invariants after every round."""

import collections

import numpy as np
import pytest

from parallel_upgmc import linkage
from parallel_upgmc.algorithms.common.centroids import ALIVE
from parallel_upgmc.algorithms.filter import prices
from parallel_upgmc.algorithms.rows import closure, merging, tuning
from parallel_upgmc.algorithms.rows.costs import Costs
from parallel_upgmc.compiler.processor import instruction_set
from tests.algorithms import invariants
from tests.support import gaussian, hard_inputs

JOBS = [("centroid", "euclidean"), ("median", "euclidean"), ("ward", "euclidean")]
JOBS += [("average", "sqeuclidean"), ("weighted", "sqeuclidean")]


@pytest.fixture
def events(monkeypatch):
    """Check the state before each guess, and count what happens."""
    seen, first, guess_merges = collections.Counter(), {}, merging.guess_merges

    def checked(guess, stop, *arguments):
        n, done = len(guess.centroids.anchors), guess.batch["done"][0]
        if first.get("guess") is not guess.batch:
            first.update(guess=guess.batch, places=guess.places.copy())
        invariants.check(guess, first["places"])
        seen["wrong guesses"] += 0 < done < seen["guessed"]
        seen["in bytes" if guess.frame.in_bytes else "in float32"] += 1
        seen["closed lists"] += guess.batch["is_closed"][0]
        result = guess_merges(guess, min(stop, done + 12), *arguments)
        seen["guessed"], born = result[0], slice(n + done, n + result[0])
        is_alive = guess.centroids.clusters["death"][born] == ALIVE
        seen["inherited lists"] += (is_alive & (guess.lists.of["is_pending"][born] == 0)).sum()
        return result

    tiny = tuning.Tuning(
        2, 0, 3, 0, 1, 4, gap=12, streak_searches=4, renewal_share=0.85, crew_rows=1
    )
    monkeypatch.setattr(tuning, "tuning_for", lambda *_: tiny)
    monkeypatch.setattr(tuning, "build_nanoseconds", lambda *_: 60_000)
    monkeypatch.setattr(Costs, "repays_table", lambda *_: False)
    monkeypatch.setattr(merging, "guess_merges", checked)
    return seen


def assert_greedy(points, method, metric, n_jobs=1, **options):
    Z = linkage(points, method, metric, algorithm="rows", n_jobs=n_jobs, **options)
    expected = linkage(points, method, metric, algorithm="kdtree", n_jobs=1, **options)
    np.testing.assert_array_equal(Z, expected)


@pytest.mark.parametrize(("method", "metric"), JOBS)
def test_the_invariants_hold_after_every_round(method, metric, events):
    for seed, d in enumerate([2, 40]):
        weights = 10 ** gaussian(100, 1, seed)[:, 0]
        inputs = (points for _, points in hard_inputs(100, d, seed) if points.max() < 1e100)
        for turn, points in enumerate(inputs):
            assert_greedy(points, method, metric, weights=weights if turn % 3 == seed else None)
    assert events["wrong guesses"]
    assert events["inherited lists"]


@pytest.mark.parametrize(("method", "metric"), JOBS)
@pytest.mark.parametrize("n_jobs", [2, 3])
def test_they_hold_on_several_processes(method, metric, n_jobs, events):
    for d in (2, 40):
        for points in (gaussian(200, d), np.round(gaussian(200, d))):
            assert_greedy(points, method, metric, n_jobs)
    assert events["wrong guesses"]


@pytest.mark.parametrize(("method", "metric"), JOBS[2:])
@pytest.mark.slow
def test_they_hold_below_a_height(method, metric, events, monkeypatch):
    tiny = tuning.tuning_for()._replace(first_neighbours=6)
    monkeypatch.setattr(tuning, "tuning_for", lambda *_: tiny)
    for seed, d in enumerate([2, 40]):
        inputs = (points for _, points in hard_inputs(100, d, seed) if points.max() < 1e100)
        for turn, points in enumerate(inputs):
            weights = 10 ** gaussian(100, 1, turn)[:, 0] if turn % 2 else None
            heights = linkage(points, method, metric, weights=weights)[[30, 60], 2]
            for height in heights:
                assert_greedy(points, method, metric, weights=weights, max_height=height)
    assert events["closed lists"] > 20


def test_the_checker_notices_a_list_that_is_not_closed(events, monkeypatch):
    monkeypatch.setattr(closure, "closed", lambda lists, _: lists)
    points = np.repeat(10 * gaussian(50, 40), 3, axis=0) + gaussian(150, 40, 1)
    with pytest.raises(AssertionError, match="6: closed"):
        linkage(points, "ward", algorithm="rows", n_jobs=1, max_height=20)


@pytest.mark.skipif(not instruction_set().dot, reason="this processor has only float32")
def test_they_hold_across_the_fall_back_to_float32(events, monkeypatch):
    # Pairs in float64 become dear once the merges have begun.
    monkeypatch.setattr(prices, "check_nanoseconds", lambda _: 1e6 * bool(events["in bytes"]))
    groups = 100 * gaussian(3, 40, 1)[np.arange(150) % 3]
    assert_greedy(groups + gaussian(150, 40), "centroid", "euclidean")
    assert events["in bytes"]
    assert events["in float32"]


@pytest.mark.parametrize(
    ("broken", "damage"),
    [
        ("1: bounds", lambda guess: np.copyto(guess.lists.pool.view(np.int32)[1::2], 0x7FE00000)),
        ("2: radii|3: coverage", lambda guess: guess.lists.of["radius"].fill(np.inf)),
        ("4: keys", lambda guess: guess.queue.distances.fill(np.inf)),
        (
            "4: keys",
            lambda guess: guess.queue.distances[guess.queue.first_leaf + 50 :][:1].fill(np.inf),
        ),
        ("5: attained", lambda guess: guess.queue.distances.fill(0)),
    ],
)
def test_the_checker_notices_damage(broken, damage, events, monkeypatch):
    check = invariants.check
    monkeypatch.setattr(invariants, "check", lambda guess, x: (damage(guess), check(guess, x)))
    with pytest.raises(AssertionError, match=broken):
        linkage(gaussian(100, 40), algorithm="rows", n_jobs=1)
