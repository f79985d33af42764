"""Timing, memory and record keeping for the other scripts."""

import argparse
import contextlib
import datetime
import importlib.metadata
import json
import os
import pickle
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
import psutil
import threadpoolctl

import parallel_upgmc

CORES = joblib.cpu_count()
MEMORY = psutil.virtual_memory().total
_ROOT = Path(__file__).parent.parent
Record = dict[str, Any]
_PACKAGES = ("numpy", "numba", "scipy", "fastcluster", "pandas", "pyarrow", "mpi4py")
_MEASURED_CHILD = """
import pickle, sys, time, numpy as np
from parallel_upgmc import linkage
folder = sys.argv[1]
options = pickle.load(open(folder + "/options", "rb"))
y, start = pickle.load(open(folder + "/y", "rb")), time.perf_counter()
Z = linkage(y, **options)
np.savez(folder + "/Z.npz", Z=Z, seconds=time.perf_counter() - start)
"""


def new_parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser with the option that every script has."""
    parser = argparse.ArgumentParser(description=description)
    # A quick run only checks a script, and must not replace the published results.
    is_quick = "--quick" in sys.argv
    results = Path(tempfile.gettempdir(), "upgmc-quick") if is_quick else _ROOT / "results"
    parser.add_argument("--output", type=Path, default=results, help=f"default: {results}")
    return parser


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """Return a call's seconds and its result."""
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def peak_memory(y: Any, **options: Any) -> tuple[Record, np.ndarray]:
    """Cluster in a fresh process. Memory is the peak sum of PSS, which counts shared pages once."""
    with tempfile.TemporaryDirectory() as folder:
        with open(f"{folder}/y", "wb") as file:
            pickle.dump(y, file, protocol=5)  # which is loaded without a second copy
        Path(folder, "options").write_bytes(pickle.dumps(options))
        command = [sys.executable, "-c", _MEASURED_CHILD, folder]
        child, peak, start = psutil.Popen(command), 0, time.monotonic()
        while child.poll() is None:
            with contextlib.suppress(psutil.Error):
                sizes = [process.memory_full_info() for process in (child, *child.children())]
                peak = max(peak, sum(getattr(size, "pss", size.rss) for size in sizes))
            time.sleep(min(2, 0.02 + (time.monotonic() - start) / 30))  # a look takes time
        with np.load(f"{folder}/Z.npz") as saved:
            sizes = {"peak_bytes": peak, "input_bytes": os.path.getsize(f"{folder}/y")}
            return {**sizes, "seconds": float(saved["seconds"])}, saved["Z"]


@contextlib.contextmanager
def busy_program() -> Iterator[None]:
    """Keep one core busy for as long as the block, or this process, lasts."""
    code = f"import os\nwhile os.getppid() == {os.getpid()}: sum(range(10**5))"
    with subprocess.Popen([sys.executable, "-c", code]) as program:
        try:
            yield
        finally:
            program.kill()


def save(records: list[Record] | pd.DataFrame, path: Path) -> pd.DataFrame:
    """Write records as CSV, and describe the machine in a JSON file beside it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame(records)
    table.to_csv(path, index=False, float_format="%.6g")
    path.with_suffix(".json").write_text(json.dumps(_machine(), indent=2) + "\n")
    return table


def _machine() -> Record:
    processor = platform.processor()
    with contextlib.suppress(OSError, KeyError, ValueError):
        lines = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
        facts = dict(map(str.strip, line.split(":", 1)) for line in lines)
        processor = f"{facts['model name']}, family {facts['cpu family']}, model {facts['model']}"
    blas = next(pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas")
    return {
        "date": datetime.date.today().isoformat(),
        "processor": processor,
        "cores": CORES,
        "memory_bytes": MEMORY,
        "system": f"{platform.system()} {platform.release().split('-')[0]} {platform.machine()}",
        "python": platform.python_version(),
        "blas": " ".join(str(blas.get(key)) for key in ("internal_api", "version", "architecture")),
        "parallel-upgmc": parallel_upgmc.__version__,  # an editable install's record can be stale
        **dict(_versions()),
    }


def _versions() -> Iterator[tuple[str, str]]:
    for name in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            yield name, importlib.metadata.version(name)
