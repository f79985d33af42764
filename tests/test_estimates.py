"""The dry run, and the command that times several processes."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist

from parallel_upgmc.inputs import check_input
from parallel_upgmc.pipeline.estimate import Estimate, Timing
from tests.support import gaussian

POINTS = gaussian(40, 5)


@pytest.mark.parametrize(
    ("y", "metric"),
    [
        (POINTS, "cosine"),
        (POINTS > 0, "hamming"),
        (sparse.csr_array(POINTS), "euclidean"),
        (np.abs(POINTS), "jensenshannon"),
        (POINTS, "gower"),
        (pdist(POINTS), "euclidean"),
        (sparse.coo_array(np.triu(np.abs(POINTS @ POINTS.T), 1)), "precomputed"),
    ],
)
def test_a_sample_keeps_its_distances(y, metric):
    data, rows = check_input(y, metric), np.array([0, 3, 4, 17, 39])
    found = data.subset(rows).between(np.arange(5), np.arange(5))
    np.testing.assert_allclose(found, data.between(rows, rows), rtol=1e-12)


def test_the_time_follows_the_counted_work():
    def timing(n, power):
        return Timing(n, 1e-5 * n + 1e-9 * n**power, n**power)

    pairs = Estimate("rows", 1, 0, False, timing(10_000, 2), timing(20_000, 2))
    assert pairs.seconds(400_000) == pytest.approx(timing(400_000, 2).seconds)
    tree = Estimate("kdtree", 1, 0, False, timing(10_000, 1), timing(20_000, 1))
    assert 1 < tree.seconds(400_000) / timing(400_000, 1).seconds < 2


def test_a_dry_run_writes_nothing(command):
    np.save("x.npy", gaussian(9000, 40))
    options = "--method", "ward", "--jobs", 2, "-k", 3, "--labels", "l.csv", "--dry-run"
    status, told, _ = command("cluster", "x.npy", *options)
    facts = dict(line.split(maxsplit=1) for line in told.splitlines())
    assert (status, facts["algorithm"], facts["processes"]) == (0, "rows", "2")
    assert 0.01 < float(facts["memory"].split()[2]) < 0.5
    assert facts["time"].startswith("about")
    assert [path.name for path in Path().iterdir()] == ["x.npy"]


def test_scaling_says_when_a_job_is_too_short(command, monkeypatch):
    np.save("x.npy", gaussian(50, 4))
    monkeypatch.setattr("parallel_upgmc.cli.scaling._times", lambda *_: {1: 0.001, 2: 0.01})
    assert "give more rows" in command("scaling", "x.npy")[2]


def test_scaling_times_each_count_of_processes(command):
    np.save("x.npy", gaussian(3000, 40))
    status, table, progress = command("scaling", "x.npy", "--jobs", 3, "--seconds", 2)
    rows = np.array([line.split() for line in table.splitlines()[1:]], float)
    assert (status, rows[:, 0].tolist(), rows[0, 2]) == (0, [1, 2, 3], 1)
    assert "3 processes: " in progress
    assert sorted(path.name for path in Path().iterdir()) == ["scaling.png", "x.npy"]
