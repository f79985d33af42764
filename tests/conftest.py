import matplotlib
import pytest
from hypothesis import settings

from parallel_upgmc import linkage
from parallel_upgmc.cli import main
from tests.support import ALGORITHMS, gaussian

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def compiled():
    """Fill the kernel cache, for tests that wait on something with a deadline."""
    for algorithm in ALGORITHMS:
        linkage(gaussian(50, 3), algorithm=algorithm, n_jobs=2)
    linkage([1.0, 2.0, 3.0], n_jobs=2)
    linkage([1.0, 2.0, 3.0])


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Run the command in an empty folder; return its status, output and messages."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([*map(str, arguments)])
        except SystemExit as stop:
            status = stop.code
        return status, *capfd.readouterr()

    return run
