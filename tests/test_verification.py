import itertools

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from parallel_upgmc import linkage, verify
from parallel_upgmc.verification.filtering import close_pairs, rough
from tests.support import gaussian


def tree_with_a_wrong_step(points, wrong):
    """Merge the second closest pair at one step, with true heights throughout."""
    members, rows = {k: [k] for k in range(len(points))}, []
    while len(members) > 1:
        centres = np.array([points[group].mean(axis=0) for group in members.values()])
        distances = pdist(centres)
        choice = np.argsort(distances)[int(len(rows) == wrong)]
        a, b = next(itertools.islice(itertools.combinations(members, 2), choice, None))
        merged = members[len(points) + len(rows)] = members.pop(a) + members.pop(b)
        rows.append([a, b, distances[choice], len(merged)])
    return np.array(rows)


@pytest.mark.parametrize("d", [1, 6])
@pytest.mark.parametrize("wrong", [0, 1, 140, 297])
@pytest.mark.parametrize("form", [np.asarray, pdist, lambda points: points * 1.0 + 64])
def test_names_the_first_wrong_step(d, wrong, form):
    points = np.round(gaussian(300, d) * 2**30) / 2**30
    with pytest.raises(ValueError, match=rf"at step {wrong}: .* are closer"):
        verify(form(points), tree_with_a_wrong_step(points, wrong))


@pytest.mark.parametrize("form", [np.asarray, pdist])
def test_a_sample_searches_its_own_steps_only(form):
    points = gaussian(102, 3)
    Z = tree_with_a_wrong_step(points, 50)
    with pytest.raises(ValueError, match="at step 50"):
        verify(form(points), Z, sample=3)
    assert verify(form(points), Z, sample=2) is None


@pytest.mark.parametrize("method", ["centroid", "median"])
@pytest.mark.parametrize("form", [np.asarray, pdist])
def test_accepts_another_programs_order_of_ties(method, form):
    y = form(np.round(gaussian(200, 2) * 3))
    assert verify(y, hierarchy.linkage(y, method), method) is None


@pytest.mark.parametrize(
    ("place", "change", "words"),
    [
        ((9, 2), lambda x: x * (1 + 1e-7), "step 9: .* their distance is"),
        ((9, 3), lambda x: x + 1, "step 9 miscounts"),
        ((9, 0), lambda x: 55, "step 9 joins a cluster that does not exist"),
        ((9, 2), lambda x: np.nan, "step 9 has an impossible height"),
    ],
)
def test_a_damaged_tree(place, change, words):
    points = gaussian(30, 3)
    Z = linkage(points)
    Z[place] = change(Z[place])
    with pytest.raises(ValueError, match=words):
        verify(points, Z, sample=2)


def test_the_wrong_method_weights_or_data():
    points = gaussian(30, 3)
    Z = linkage(points)
    for arguments, options in [
        ((points, Z, "median"), {}),
        ((points, Z), {"weights": np.arange(1, 31)}),
        ((points * 1e-200, Z * [1, 1, 2e-200, 1]), {}),
    ]:
        with pytest.raises(ValueError, match="wrong at step"):
            verify(*arguments, **options)
    with pytest.raises(ValueError, match="30 points, but the data has 29"):
        verify(points[1:], Z)
    with pytest.raises(ValueError, match="already merged"):
        verify(points[:3], [[0, 1, 1, 2], [0, 3, 1, 3]])


def test_a_close_pair_is_found_among_many_points_in_cells():
    points = gaussian(21_000, 12) + 9 * gaussian(5, 12, 1)[np.arange(21_000) % 5]
    planted = np.random.default_rng(0).permutation(21_000)[:2000].reshape(2, -1)
    points[planted[0]] = points[planted[1]] + 0.2 * gaussian(1000, 12, 2)
    limit = np.square(points[planted[0]] - points[planted[1]]).sum(axis=1).max()
    found = {
        frozenset(pair)
        for i, j in close_pairs(rough(points), None, limit)
        for pair in zip(i.tolist(), j.tolist(), strict=True)
    }
    assert found >= set(map(frozenset, planted.T.tolist()))
