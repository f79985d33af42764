"""Z never depends on whether the kernels were compiled."""

import numpy as np
import pytest
from scipy.spatial import distance
from scipy.spatial.distance import cdist, pdist

from parallel_upgmc.algorithms.plain import costs, sums
from parallel_upgmc.definitions.algorithms import ALGORITHMS
from parallel_upgmc.definitions.job import Job
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.pipeline import compile
from scripts import traits
from tests.support import algorithms_on_points, gaussian, hard_inputs, job_for, result_of

pytestmark = pytest.mark.filterwarnings("ignore:The values range")


def twins(method, metric, d):
    jobs = (Job(name, 2, d, method, metric=metric) for name in algorithms_on_points(method, metric))
    return [job.algorithm for job in jobs if costs.has_twin(job)]


@pytest.fixture
def assert_same_bits(monkeypatch):
    monkeypatch.setattr(compile, "_start_helpers", lambda *_, **__: 1)

    def check(*arguments, **options):
        outcomes = []
        for is_plain in (False, True):
            monkeypatch.setattr(compile, "_ready", set())
            monkeypatch.setattr(compile, "is_plain", lambda *_, answer=is_plain: answer)
            try:
                outcomes.append(result_of(*arguments, **options).matrix.view(np.int64))
            except ValueError as error:
                outcomes.append(str(error))
        np.testing.assert_array_equal(*outcomes, err_msg=str((arguments[1:], options)))

    return check


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("d", [3, 29])
@pytest.mark.slow
def test_hard_inputs(method, d, assert_same_bits):
    metric, weights = ("sqeuclidean" if method == "average" else "euclidean"), gaussian(75, 1)[:, 0]
    for _, points in hard_inputs(75, d):
        for algorithm in twins(method, metric, d):
            assert_same_bits(points, method, metric, algorithm=algorithm)
            assert_same_bits(points, method, metric, algorithm=algorithm, weights=30.0**weights)
        assert_same_bits(pdist(points), method)


@pytest.mark.parametrize(
    "metric", ["euclidean", "sqeuclidean", "cityblock", "cosine", "correlation", "mahalanobis"]
)
@pytest.mark.parametrize("method", ["single", "average"])
def test_metrics(method, metric, assert_same_bits):
    for points in (gaussian(800, 9), gaussian(60, 16).astype(np.float32), gaussian(70, 8).round()):
        for algorithm in twins(method, metric, points.shape[1]):
            assert_same_bits(points, method, metric, algorithm=algorithm)


@pytest.mark.parametrize("shape", [(1, 3), (2, 1), (2, 300), (3, 8), (130, 1100), (40, 1)])
def test_shapes(shape, assert_same_bits):
    for algorithm in ("slots", "rows"):
        assert_same_bits(gaussian(*shape), algorithm=algorithm)
        assert_same_bits(np.zeros(shape), "ward", algorithm=algorithm)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine"])
def test_scipy_fills_the_table_only_if_it_has_the_same_bits(metric, assert_same_bits, monkeypatch):
    monkeypatch.setattr(sums, "_WORTH_IMPORTING", 0)
    monkeypatch.setattr(sums, "scipy_sums", sums.scipy_sums.__wrapped__)
    assert_same_bits(gaussian(300, 37), "average", metric, algorithm="slots")
    monkeypatch.setattr(
        distance, "cdist", lambda x, y, metric: cdist(x[:, ::-1], y[:, ::-1], metric)
    )
    assert sums.scipy_sums(metric, 37) is None
    assert_same_bits(gaussian(300, 37), "average", metric, algorithm="slots")


@pytest.mark.parametrize("seed", range(60))
def test_generated_jobs(seed, assert_same_bits):
    y, options = traits.build(traits.draw(seed), 300)
    job = job_for(y, **options)
    for name, facts in ALGORITHMS.items():
        if facts.runs(job) and costs.has_twin(job._replace(algorithm=name)):
            is_table_refused = facts.has_table and options.get("missing_distance", 0) is None
            if not is_table_refused:
                assert_same_bits(y, overrides={"algorithm": name}, **options)


def test_signs_and_faults(assert_same_bits):
    for method in METHODS:
        assert_same_bits(gaussian(190, 1)[:, 0].round(1), method)
        assert_same_bits([1, np.nan, 2], method)
        assert_same_bits([[1e308], [-1e308], [0]], method)
