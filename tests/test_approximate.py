"""Approximate trees: true heights, the same on any number of workers, and a measured error."""

import json

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist, pdist

from parallel_upgmc import UPGMC, AgglomerativeClustering, accuracy, cut, linkage, load_run, verify
from parallel_upgmc.algorithms.search import tuning
from parallel_upgmc.cli import clustering, main
from parallel_upgmc.definitions.job import Job
from parallel_upgmc.pipeline import approximate
from parallel_upgmc.pipeline.check import Request, check
from parallel_upgmc.tree.shape import node_heights
from parallel_upgmc.verification.points import PointReplay
from parallel_upgmc.verification.problem import state_problem

FEW = 128
ON_CENTRES = [
    ("ward", "euclidean"),
    ("centroid", "euclidean"),
    ("median", "euclidean"),
    ("average", "cosine"),
    ("weighted", "correlation"),
    ("average", "sqeuclidean"),
]


def embeddings(n=3000, d=40, seed=0):
    random = np.random.default_rng(seed)
    topics = random.normal(size=(n // 12, 10)) @ random.normal(size=(10, d))
    return topics[random.integers(len(topics), size=n)] + 1.5 * random.normal(size=(n, d))


def awkward(kind):
    y, random = embeddings(), np.random.default_rng(1)
    return {
        "plain": y,
        "noise": random.normal(size=y.shape),
        "ties": (y > 2).astype(np.int8) + np.eye(1, 40, dtype=np.int8),
        "float16": y.astype(np.float16),
        "near-copies": y[random.zipf(1.3, len(y)) % len(y)] + 1e-6 * random.normal(size=y.shape),
        "far groups": y + 40 * random.normal(size=(30, 40))[np.arange(len(y)) % 30],
        "outliers": np.vstack([y, 1e12 * y[:3]]),
    }[kind]


def true_heights(y, Z, method, metric, weights=None):
    data = check(Request(y, method, metric)).data
    masses = np.ones(len(y)) if weights is None else weights
    problem = state_problem(data, data.scan(0, y.size, is_plain=True), method, masses, 1.0)
    return problem.height_of(PointReplay(problem, Z, Z[:, :2].astype(int)).merge_distances)


def assert_true_heights(y, Z, method, metric, weights=None):
    assert hierarchy.is_valid_linkage(Z)
    expected, merges = true_heights(y, Z, method, metric, weights), np.isfinite(Z[:, 2])
    if method not in ("centroid", "median"):
        expected = np.maximum(expected, node_heights(Z)[Z[:, :2].astype(int)].max(axis=1))
        assert (np.diff(Z[merges, 2]) >= 0).all()
    np.testing.assert_allclose(Z[merges, 2], expected[merges], rtol=1e-7, atol=1e-14)


@pytest.mark.parametrize(("method", "metric"), ON_CENTRES)
@pytest.mark.parametrize(
    "kind", ["plain", "noise", "ties", "float16", "near-copies", "far groups", "outliers"]
)
def test_heights_are_true_and_workers_change_nothing(kind, method, metric):
    y = awkward(kind)
    Z = linkage(y, method, metric, approximate=FEW, n_jobs=1)
    assert np.isfinite(Z).all()
    assert_true_heights(y, Z, method, metric)
    np.testing.assert_array_equal(linkage(y, method, metric, approximate=FEW, n_jobs=3), Z)


@pytest.mark.parametrize("kind", ["plain", "ties", "near-copies", "far groups", "outliers"])
def test_single_linkage_is_a_spanning_tree_of_real_pairs(kind):
    y = awkward(kind)
    Z, exact = linkage(y, "single", approximate=FEW, n_jobs=1), linkage(y, "single")
    np.testing.assert_array_equal(linkage(y, "single", approximate=FEW, n_jobs=3), Z)
    assert hierarchy.is_valid_linkage(Z)
    assert (Z[:, 2] >= exact[:, 2] * (1 - 1e-12)).all()
    assert np.median(Z[:, 2] - 1.1 * exact[:, 2]) <= 0
    distances = np.append(np.sort(pdist(y)), np.inf)
    nearest = distances[distances.searchsorted(Z[:, 2] * (1 - 1e-9))]
    np.testing.assert_allclose(Z[:, 2], nearest, rtol=1e-9)


@pytest.mark.parametrize("method", ["ward", "centroid", "single"])
def test_cells_of_cells_and_many_workers(method, monkeypatch):
    y = embeddings(6000)
    Z = linkage(y, method, approximate=256, n_jobs=1)
    np.testing.assert_array_equal(linkage(y, method, approximate=256, n_jobs=7), Z)
    monkeypatch.setattr(tuning, "OF_COLUMNS", tuning.KMeans(8, 8, 2))
    monkeypatch.setattr(tuning, "FEW_CENTRES", 20)
    monkeypatch.setattr(tuning, "PANELS_TO_ASSIGN", 4)
    Z = linkage(y, method, approximate=256, n_jobs=1)
    assert np.isfinite(Z).all()
    assert accuracy(y, Z, method).nearest > 0.5


def test_more_candidates_come_nearer_to_the_exact_tree():
    y = awkward("noise")
    shares = [
        accuracy(y, linkage(y, "ward", approximate=k), "ward", sample=999) for k in (128, 700)
    ]
    assert 0.2 < shares[0].nearest < shares[1].nearest - 0.1 < 0.9
    with pytest.raises(ValueError, match="wrong at step"):
        verify(y, linkage(y, "ward", approximate=FEW), "ward")


def test_weights_and_a_stop():
    y, weights = embeddings(), np.random.default_rng(0).uniform(1, 3, 3000)
    Z = linkage(y, "ward", weights=weights, max_height=20, approximate=FEW)
    assert_true_heights(y, Z, "ward", "euclidean", weights)
    exact = linkage(y, "ward", weights=weights, max_height=20)
    assert Z[np.isfinite(Z[:, 2]), 2].max() <= 20
    assert np.isfinite(Z[:, 2]).sum() == pytest.approx(np.isfinite(exact[:, 2]).sum(), rel=0.1)


@pytest.mark.parametrize(
    ("method", "metric", "height"),
    [("complete", "cosine", 0.12), ("complete", "euclidean", 20), ("average", "euclidean", 13)],
)
def test_a_stopped_job_keeps_its_guarantee(method, metric, height):
    y = embeddings(5000)
    Z = linkage(y, method, metric, max_height=height, approximate=FEW, n_jobs=1)
    again = linkage(y, method, metric, max_height=height, approximate=FEW, n_jobs=2)
    np.testing.assert_array_equal(again, Z)
    nodes, reduce = hierarchy.to_tree(Z, rd=True)[1], np.max if method == "complete" else np.mean
    merges = np.flatnonzero(np.isfinite(Z[:, 2]))
    for one, other, found, _ in Z[merges]:
        sides = (y[nodes[int(node)].pre_order()] for node in (one, other))
        assert height >= found == pytest.approx(reduce(cdist(*sides, metric)))
    exact = linkage(y, method, metric, max_height=height)
    assert len(merges) > 0.9 * np.isfinite(exact[:, 2]).sum() > 500


def test_pieces_keep_small_trees_whole_and_cut_few_edges_of_a_large_one():
    random, job = np.random.default_rng(0), Job("members", 9000, 40, "complete", candidates=FEW)
    large = np.column_stack([np.arange(1, 5000), random.integers(np.arange(1, 5000))])
    edges = np.vstack([large, np.arange(5000, 8000).reshape(-1, 2)])
    pieces, owners = approximate.pieces(job, edges[:0], edges), np.full(9000, -1)
    for number, piece in enumerate(pieces):
        owners[piece] = number
    assert sum(map(len, pieces)) == np.count_nonzero(owners[:8000] >= 0) == 8000
    assert max(map(len, pieces)) <= 3 * approximate.piece_size(job)
    is_cut = owners[edges[:, 0]] != owners[edges[:, 1]]
    assert not is_cut[len(large) :].any()
    assert 0 < is_cut.sum() < 60


def slow_accuracy(y, Z, method, metric):
    """Replay all steps on a table."""
    squared = method in ("ward", "centroid", "median")
    n, table = len(y), np.full((2 * len(y), 2 * len(y)), np.inf)
    table[:n, :n] = cdist(y, y, metric) ** (1 + squared) + np.diag(np.full(n, np.inf))
    sizes, ratios = np.append(np.ones(n), [*Z[:, 3], 1]), []
    for node, (a, b) in enumerate(Z[:, :2].astype(int), n):
        sides = [b if sizes[a] >= sizes[b] else a] if method == "single" else [a, b]
        own = Z[node - n, 2] if method == "single" else table[a, b]
        ratios.append((table[sides].min() / own) ** (0.5 if squared else 1))
        s = 0.5 if method in ("median", "weighted") else sizes[a] / sizes[node]
        row = s * table[a] + (1 - s) * table[b] - squared * s * (1 - s) * table[a, b]
        if method == "ward":
            row = (
                (sizes[a] + sizes) * table[a] + (sizes[b] + sizes) * table[b] - sizes * table[a, b]
            )
            row /= sizes[node] + sizes
        elif method in ("single", "complete"):
            row = (np.minimum if method == "single" else np.maximum)(table[a], table[b])
        table[node] = table[:, node] = row
        table[[a, b]] = table[:, [a, b]] = np.inf
    missed = np.array([ratio for ratio in ratios if ratio < 1 - 1e-9])
    return 1 - len(missed) / len(Z), 1 - missed.mean(), 0, len(Z)


@pytest.mark.parametrize(("method", "metric"), ON_CENTRES)
def test_accuracy_agrees_with_a_table(method, metric):
    y = embeddings(60)
    Z = linkage(y + np.random.default_rng(1).normal(size=y.shape), method, metric)
    Z[:, 2] = true_heights(y, Z, method, metric)
    assert accuracy(y, Z, method, metric=metric) == pytest.approx(
        slow_accuracy(y, Z, method, metric)
    )


@pytest.mark.parametrize("method", ["complete", "average", "single"])
def test_accuracy_of_members_agrees_with_a_table(method):
    y = embeddings(60)
    Z = linkage(y + np.random.default_rng(1).normal(size=y.shape), method)
    nodes = hierarchy.to_tree(Z, rd=True)[1]
    reduce = {"complete": np.max, "average": np.mean, "single": np.min}[method]
    Z[:, 2] = [reduce(cdist(*(y[nodes[int(k)].pre_order()] for k in row[:2]))) for row in Z]
    assert accuracy(y, Z, method) == pytest.approx(slow_accuracy(y, Z, method, "euclidean"))


@pytest.mark.parametrize(
    ("method", "metric"), [*ON_CENTRES, ("single", "cosine"), ("complete", "l2")]
)
@pytest.mark.parametrize("kind", ["plain", "ties", "near-copies", "outliers"])
def test_an_exact_tree_has_no_error(kind, method, metric):
    y = awkward(kind)[-700:]
    assert accuracy(y, linkage(y, method, metric), method, metric=metric)[:2] == (1, 0)


@pytest.mark.parametrize("method", ["ward", "complete", "average", "single"])
def test_accuracy_counts_the_clusters_that_could_still_merge(method):
    y = embeddings(100)
    Z = linkage(y, method, max_height=(height := linkage(y, method)[30, 2]))
    assert accuracy(y, Z, method, max_height=height).unmerged == 0
    left = 100 - 31
    assert (
        accuracy(y, Z, method, max_height=linkage(y, method)[31, 2] * (1 + 1e-6)).unmerged
        == 2 / left
    )


def test_accuracy_notices_another_method_or_metric():
    y = embeddings(400)
    for Z, method in [
        (linkage(y, "ward"), "centroid"),
        (linkage(y, "average", "cosine"), "average"),
    ]:
        with pytest.raises(ValueError, match="that linkage had"):
            accuracy(y, Z, method)


def test_a_stopped_run_is_not_cut_higher(command):
    np.save("y.npy", embeddings())
    job = "--method", "complete", "--approximate", 128, "--height", 14, "--save", "run.npz"
    assert command("cluster", "y.npy", *job)[0] == 0
    assert command("cut", "run.npz", "--height", 13)[0] == 0
    assert "stops at the height 14" in command("cut", "run.npz", "--height", 15)[2]


@pytest.mark.parametrize("y", [embeddings(400), embeddings()[:, :3]])
def test_it_is_exact_where_that_is_as_quick(y):
    assert check(Request(y, "ward", approximate=FEW)).job.candidates == 0
    np.testing.assert_array_equal(linkage(y, "ward", approximate=FEW), linkage(y, "ward"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "complete"}, "only with a max_height.*distance_threshold.*Ward"),
        ({"method": "weighted", "max_height": 1}, "cannot run weighted.*cosine"),
        ({"method": "average", "metric": "cityblock"}, "one of the metrics euclidean"),
        ({"algorithm": "slots"}, "Leave out algorithm"),
        ({"approximate": 5}, "at least 128"),
        ({"approximate": 0.5}, "number of candidates"),
        ({"y": [1.0, 2.0, 3.0]}, "needs points"),
    ],
)
def test_refusals(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        linkage(**{"y": embeddings(50), "approximate": True} | options)


def test_mpi_is_refused():
    with pytest.raises(ValueError, match="on one machine"):
        check(Request(embeddings(50), approximate=True), is_mpi=True)


def test_progress_rises_to_the_end():
    seen = []
    linkage(awkward("near-copies"), "ward", approximate=FEW, progress=lambda *now: seen.append(now))
    assert seen == sorted(seen)
    assert len(seen) > 5
    assert seen[-1] == (2999, 2999)


def test_estimators():
    y = awkward("float16")
    labels = cut(linkage(y, "ward", approximate=FEW), 9)
    assert (AgglomerativeClustering(9, approximate=FEW).fit_predict(y) == labels).all()
    assert (UPGMC(9, method="ward", approximate=FEW).fit_predict(y) == labels).all()
    labels = cut(linkage(y, "complete", max_height=14, approximate=FEW), height=14)
    stop = {"n_clusters": None, "distance_threshold": 14, "approximate": FEW}
    assert (AgglomerativeClustering(linkage="complete", **stop).fit_predict(y) == labels).all()
    assert (UPGMC(method="complete", **stop).fit_predict(y) == labels).all()


def test_the_command_says_how_far_off_it_is(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("y.npy", y := embeddings())
    job = ["cluster", "y.npy", "--method", "ward", "-k", "5", "--labels", "labels.csv"]
    assert main([*job, "--approximate", "128", "--save", "run.npz"]) == 0
    run = load_run("run.npz")
    assert str(accuracy(y, run.linkage, "ward")) in capfd.readouterr().err
    assert json.dumps(run.options["approximate"]) == "128"
    assert main(["verify", "run.npz"]) == 1
    assert "the tree is approximate" in capfd.readouterr().err
    assert main([*job, "--approximate", "--save", "run.npz"]) == 0
    assert "the tree is exact" in capfd.readouterr().err
    assert not load_run("run.npz").options["approximate"]
    assert main([*job, "--approximate", "128", "--dry-run"]) == 0
    assert "algorithm  rows" in capfd.readouterr().out
    monkeypatch.setattr(clustering, "_LONG", 1e-6)
    monkeypatch.setattr(clustering, "_FEW_ROWS", 0)
    assert main(job) == 0
    assert "--approximate takes nearly linear time" in capfd.readouterr().err
