import matplotlib
import pytest
from hypothesis import settings

from parallel_upgmc import precompile
from parallel_upgmc.cli import main

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Fill the kernel cache, or small jobs would run in NumPy alone."""
    precompile()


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
