"""The benchmark's section on the outputs and checks that follow a tree."""

import contextlib
import io
import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import Record
from racing import Options, race, workload

from parallel_upgmc import assign, cut, describe, linkage, profiles, representatives, verify
from parallel_upgmc.cli import main


def outputs(options: Options) -> Iterator[Record]:
    """``--table`` beside pandas, the summaries beside the tree, and their memory on float16."""
    with tempfile.TemporaryDirectory() as folder:
        yield from _tables(options, Path(folder))
        yield from _memory(options, Path(folder, "rows.npy"))
    title, y = workload(options, "blobs", 100_000, 2)
    labels = cut(linkage(y, "ward"), len(y) // 10)
    calls = {"tree": partial(linkage, y, "ward"), "profiles": partial(profiles, y, labels)}
    yield from race(calls, options, work=title)
    title, y = workload(options, "speakers", 10_000, 384)
    check = partial(verify, y, linkage(y, "ward"), "ward")
    calls = {"tree": partial(linkage, y, "ward"), "verify": check}
    yield from race({**calls, "verify, 10 steps": partial(check, sample=10)}, options, work=title)


def _tables(options: Options, folder: Path) -> Iterator[Record]:
    title, y = workload(options, "speakers", 20_000, 384)
    y, names = y.astype(np.float32), [f"text {row}" for row in range(len(y))]
    pd.DataFrame(y, names).add_prefix("x").to_csv(folder / "in.csv")
    pd.DataFrame({"text": names, "embedding": [*y]}).to_parquet(folder / "in.parquet")
    for form in ("csv", "parquet"):
        source, target = folder / f"in.{form}", folder / f"out.{form}"
        job = "cluster", source, "--method", "ward", "-k", 30
        calls = {
            "labels": partial(_command, *job, "--labels", folder / "labels.csv"),
            "table": partial(_command, *job, "--table", target),
            "pandas": partial(_copy_by_pandas, form, source, target),
        }
        yield from race(calls, options, work=f"{title}, {form}")


def _command(*arguments: object) -> None:
    with contextlib.redirect_stderr(io.StringIO()) as messages:
        assert main([*map(str, arguments)]) == 0, messages.getvalue()


def _copy_by_pandas(form: str, source: Path, target: Path) -> None:
    getattr(getattr(pd, f"read_{form}")(source), f"to_{form}")(target)


def _memory(options: Options, path: Path) -> Iterator[Record]:
    title, y = workload(options, "speakers", 20_000, 1536)
    np.save(path, y.astype(np.float16))
    y = np.load(path, mmap_mode="r")
    labels = cut(Z := linkage(y, "ward"), 30)
    calls = {
        "assign": partial(assign, y[:1], y, labels, "ward"),
        "representatives": partial(representatives, y, labels),
        "describe": partial(describe, Z, y),
        "profiles": partial(profiles, y, labels),
    }
    for name, call in calls.items():
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(title, name, peak, flush=True)
        yield {"work": f"{title}, float16", "contender": name, "peak_bytes": peak}
