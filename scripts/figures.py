"""The experiments' figures."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from parallel_upgmc.engine.stopwatch import PHASES


def draw(name: str, table: pd.DataFrame, folder: Path) -> None:
    """Save the picture of an experiment."""
    paint, shape = {
        "size": (size, (1, 1)),
        "slots": (slots, (1, 3)),
        "processes": (processes, (2, 3)),
        "path": (path, (1, 1)),
        "memory": (memory, (1, 1)),
    }[name]
    figure = Figure(figsize=(2 + 3.8 * shape[1], 4 * shape[0]), layout="constrained")
    paint(table, figure.subplots(*shape))
    figure.savefig(folder / f"{name}.png", dpi=90)


def _finish(ax: Any, title: str, x: str, y: str, logarithmic: str = "xy", base: int = 10) -> None:
    ax.set(title=title, xlabel=x, ylabel=y)
    for name in logarithmic:
        getattr(ax, f"set_{name}scale")("log", base=base)
        axis = getattr(ax, f"{name}axis")
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axis.set_minor_formatter(NullFormatter())
    if "y" not in logarithmic:
        ax.set_ylim(bottom=0)
    ax.grid(alpha=0.25)
    ax.legend(fontsize=8)


def size(table: pd.DataFrame, ax: Any) -> None:
    """Time against n, with time = c * n**exponent fitted to the three largest runs."""
    for algorithm, runs in table.groupby("algorithm"):
        largest = runs.nlargest(3, "n")
        exponent = np.polyfit(np.log(largest.n), np.log(largest.seconds), 1)[0]
        ax.plot(runs.n, runs.seconds, "o-", label=f"{algorithm}: exponent {exponent:.2f}")
    _finish(ax, "One process, 16 dimensions", "points", "seconds")


def slots(table: pd.DataFrame, axes: Any) -> None:
    """Time against l."""
    runs = table
    axes[1].sharey(axes[0])
    for ax, order in zip(axes, ("first", "both"), strict=False):
        for n, rows in runs[(runs.algorithm == "triples") & (runs.order == order)].groupby("n"):
            ax.plot(rows.n_slots, rows.seconds, "o-", label=f"n = {n}")
        _finish(ax, f'triples, order="{order}"', "slots", "seconds")
    for (n, count), rows in runs[runs.algorithm == "slots"].groupby(["n", "processes"]):
        axes[2].plot(
            rows.n_slots, rows.seconds, "o-" if count == 1 else "s--", label=f"n = {n}, p = {count}"
        )
    _finish(axes[2], "the packed table", "slots", "seconds")
    axes[2].legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def processes(table: pd.DataFrame, grid: Any) -> None:
    """Strong and weak scaling by phase, and the balance between workers."""
    table = table.assign(work=table[list(PHASES[:3])].sum(axis=1))
    for axes, (algorithm, rows) in zip(grid, table.groupby("algorithm"), strict=True):
        phases = PHASES if algorithm == "slots" else ("work", "wait")  # rounds have no such steps
        for ax, scaling in zip(axes, ("strong", "weak"), strict=False):
            runs = rows[rows.scaling == scaling].groupby("processes").mean(numeric_only=True)
            ticks = [
                f"{p}{'*' * bool(run.oversubscribed)}\nn={run.n:.0f}" for p, run in runs.iterrows()
            ]
            runs["other"] = (runs.seconds - runs[list(PHASES)].sum(axis=1)).clip(lower=0)
            bottom, hatches = np.zeros(len(runs)), np.where(runs.oversubscribed, "//", "")
            for phase in (*phases, "other"):
                ax.bar(ticks, runs[phase], bottom=bottom, label=phase, hatch=list(hatches))
                bottom += runs[phase].to_numpy()
            ax.set_ylim(top=1.35 * bottom.max())
            _finish(
                ax,
                f"{algorithm}, {scaling} scaling",
                "processes (* oversubscribed)",
                "seconds, mean of workers",
                "",
            )
        for count, workers in rows[(rows.scaling == "strong") & (rows.processes > 1)].groupby(
            "processes"
        ):
            busy, crowded = workers.work, workers.oversubscribed.any()
            axes[2].plot(
                workers.worker,
                busy / busy.mean(),
                "o--" if crowded else "o-",
                label=f"p = {count}{'*' * bool(crowded)}",
            )
        axes[2].set_ylim(top=max(1.5, axes[2].get_ylim()[1]))
        _finish(
            axes[2], f"{algorithm}, balance", "worker (0 also coordinates)", "busy time / mean", ""
        )


def memory(table: pd.DataFrame, ax: Any) -> None:
    """Peak memory against n."""
    for algorithm, runs in table.groupby("algorithm"):
        ax.plot(runs.n, runs.peak_bytes / 1e6, "o-", label=algorithm)
    _finish(ax, "Peak memory of all processes, 16 dimensions", "points", "MB, shared pages once")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def path(table: pd.DataFrame, ax: Any) -> None:
    """By how much more workers shorten the critical path."""
    for (workload, shape, method), runs in table.groupby(["workload", "shape", "method"]):
        best = runs.groupby("processes").critical_path.min()
        ax.plot(
            best.index,
            best.iloc[0] / best,
            "o-",
            label=f"{workload}{shape}, {method}".replace(",)", ")"),
        )
    ax.plot(*[[1, table.processes.max()]] * 2, "k:", label="ideal")
    _finish(ax, "Critical path (not a run on many cores)", "workers", "times shorter", base=2)
