"""Running "rows" with tiny lists and batches, and checking its invariants after every round."""

import collections

import numpy as np
import pytest

from parallel_upgmc import linkage
from parallel_upgmc.algorithms.common.centroids import ALIVE
from parallel_upgmc.algorithms.rows import in_order, reciprocal, tuning
from parallel_upgmc.algorithms.rows.lists import NEAREST
from parallel_upgmc.algorithms.search import tuning as prices
from parallel_upgmc.algorithms.search.centres.costs import Costs
from parallel_upgmc.compiler.processor import instruction_set
from tests.algorithms import invariants
from tests.support import gaussian, hard_inputs

JOBS = [("centroid", "euclidean"), ("median", "euclidean"), ("ward", "euclidean")]
JOBS += [("average", "sqeuclidean"), ("weighted", "sqeuclidean")]


@pytest.fixture
def events(monkeypatch):
    """Check the state before each guess and each round of pairs, and count what happens."""
    seen, guess_merges = collections.Counter(), in_order.guess_merges
    run_round = reciprocal.ReciprocalRounds.run

    def checked_guess(guess, stop):
        n, done = guess.centroids.n, guess.batch["done"][0]
        invariants.check(guess)
        seen["wrong guesses"] += 0 < done < seen["guessed"]
        seen["in bytes" if guess.codes.frame.in_bytes else "in float32"] += 1
        result = guess_merges(guess, min(stop, done + 12))
        seen["guessed"], born = result[0], slice(n + done, n + result[0])
        is_alive = guess.centroids.clusters["death"][born] == ALIVE
        seen["inherited lists"] += (is_alive & (guess.lists.of["is_pending"][born] == 0)).sum()
        return result

    def checked_round(rounds):
        invariants.check_reciprocal(rounds._owner)
        counts = run_round(rounds)
        seen["early merges"] += counts[2]
        return counts

    tiny = tuning.Tuning(3, 8, 3, 8, 1, 4, gap=12, hub_searches=4, renewal_share=0.85)
    monkeypatch.setattr(tuning, "tuning_for", lambda *_: tiny)
    monkeypatch.setattr(tuning, "FEWEST_PAIRS", 4)
    monkeypatch.setattr(tuning, "FEWEST_TO_JOIN", 70)
    monkeypatch.setattr(prices, "build_nanoseconds", lambda *_: 60_000)
    monkeypatch.setattr(Costs, "repays_table", lambda *_: False)
    monkeypatch.setattr(in_order, "guess_merges", checked_guess)
    monkeypatch.setattr(reciprocal.ReciprocalRounds, "run", checked_round)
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
    assert bool(events["early merges"]) == (method not in ("centroid", "median"))


@pytest.mark.parametrize(("method", "metric"), JOBS)
@pytest.mark.parametrize("n_jobs", [2, 3])
def test_they_hold_on_several_processes(method, metric, n_jobs, monkeypatch):
    """The workers keep their usual settings. They wait while the coordinator guesses."""
    guess_merges, checked = in_order.guess_merges, []

    def checked_guess(guess, stop):
        checked.append(invariants.check(guess))
        return guess_merges(guess, min(stop, guess.batch["done"][0] + 24))

    monkeypatch.setattr(in_order, "guess_merges", checked_guess)
    for d in (2, 40):
        for points in (gaussian(330, d), np.round(gaussian(330, d))):
            assert_greedy(points, method, metric, n_jobs)
    assert len(checked) > 20


@pytest.mark.parametrize(("method", "metric"), JOBS[:3])
def test_guessing_while_the_others_check_changes_no_merge(method, metric, monkeypatch):
    """Short instalments leave most refutations to the answers of earlier ones."""
    settle, seen = in_order._settle, collections.Counter()

    def counting(owner, coordinator, instalments, used):
        seen["later instalments"] += len(instalments) - 1
        seen["refuted"] += instalments[-1].certified < coordinator.order.guessed
        settle(owner, coordinator, instalments, used)

    monkeypatch.setattr(in_order, "_settle", counting)
    monkeypatch.setattr(tuning, "INSTALMENT", 0.05)
    inputs = [points for _, points in hard_inputs(300, 12) if points.max() < 1e100]
    for points in (gaussian(3000, 40), gaussian(3000, 3), *inputs):
        assert_greedy(points, method, metric, n_jobs=6)
    assert seen["later instalments"] > 20
    assert seen["refuted"]


@pytest.mark.parametrize(("method", "metric"), JOBS[2:])
@pytest.mark.slow
def test_they_hold_below_a_height(method, metric, events):
    for seed, d in enumerate([2, 40]):
        inputs = (points for _, points in hard_inputs(100, d, seed) if points.max() < 1e100)
        for turn, points in enumerate(inputs):
            weights = 10 ** gaussian(100, 1, turn)[:, 0] if turn % 2 else None
            heights = linkage(points, method, metric, weights=weights)[[30, 60], 2]
            for height in heights:
                assert_greedy(points, method, metric, weights=weights, max_height=height)
    assert events["early merges"] > 200


@pytest.mark.parametrize(
    ("broken", "damage"),
    [
        ("A: ancestors", lambda lists: lists.of["radius"].fill(np.inf)),
        ("B: clear", lambda lists: np.copyto(lists.nearest[1:], np.array((0, 0, 1), NEAREST))),
    ],
)
def test_the_checker_notices_damage_among_reciprocal_pairs(broken, damage, events, monkeypatch):
    check = invariants.check_reciprocal
    monkeypatch.setattr(invariants, "check_reciprocal", lambda o: (damage(o.lists), check(o)))
    with pytest.raises(AssertionError, match=broken):
        linkage(gaussian(100, 40), "ward", algorithm="rows", n_jobs=1)


@pytest.mark.skipif(not instruction_set().dot, reason="this processor has only float32")
def test_they_hold_across_the_fall_back_to_float32(events, monkeypatch):
    # Pairs in float64 become dear once the merges have begun.
    monkeypatch.setattr(prices, "check_nanoseconds", lambda _: 1e6 if events["in bytes"] else 1e-3)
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
    monkeypatch.setattr(invariants, "check", lambda guess: (damage(guess), check(guess)))
    with pytest.raises(AssertionError, match=broken):
        linkage(gaussian(100, 40), algorithm="rows", n_jobs=1)
