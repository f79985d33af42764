"""Runs of every format open whole. Each was made from the file of its name in ``stored/1/runs``."""

import json

import numpy as np
import pytest

from parallel_upgmc import linkage, load_run
from tests.support import ROOT

STORED = ROOT / "tests" / "stored"
RUNS = sorted([*STORED.glob("1/runs/*.npz"), *STORED.glob("2/*.npz")])
pytestmark = [
    pytest.mark.parametrize("path", RUNS, ids=lambda path: f"{path.parent.name}-{path.stem}"),
    pytest.mark.filterwarnings("ignore:The metric .dice. is for booleans"),
]


def table_of(path):
    return STORED / "1" / "runs" / f"{path.stem.partition('-')[0]}.csv"


def test_it_has_all_that_was_stored(path):
    run, arrays = load_run(path), np.load(path)
    header = json.loads(arrays["parallel_upgmc_run"].tobytes())
    np.testing.assert_array_equal(run.linkage, arrays["linkage"])
    np.testing.assert_array_equal(run.labels["cluster"], arrays["labels_0"])
    np.testing.assert_equal(
        (run.weights, run.unscaled), (arrays.get("weights"), arrays.get("unscaled"))
    )
    assert (run.options, run.first_new) == (header["options"], header["first_new"])
    assert run.names == (header["names"] or [0, 2, 3, 4])
    assert run.columns == header.get("columns", run.columns)


def test_its_rows_give_its_tree(path, command):
    run = load_run(path)
    assert "Verified" in command("verify", path)[1]
    if path.stem != "counts":  # which only SciPy's leniency takes
        options = {key: run.options[key] for key in ("method", "metric", "metric_params")}
        np.testing.assert_allclose(linkage(run.rows, **options, weights=run.weights), run.linkage)


def test_it_takes_its_own_file_in_another_order(path, command, tmp_path):
    header, *rows = table_of(path).read_text().splitlines()
    has_header = path.stem not in ("bare", "pairs")
    lines = [header, *rows[::-1]] if has_header else [*rows[::-1], header]
    (tmp_path / "t.csv").write_text("\n".join(lines))
    expected = command("cut", path)[1]
    status, labels, message = command("cut", path, "--data", "t.csv")
    assert (status, labels if has_header else expected) == (0, expected), message
    if path.stem not in ("pairs", "counts"):
        assert command("assign", path, table_of(path))[1] == expected
