"""The experiments' figures."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from parallel_upgmc.engine.stopwatch import PHASES

Tables = dict[str, pd.DataFrame]


def draw_all(tables: Tables, folder: Path) -> None:
    """Save one picture for each experiment."""
    for draw, shape in [
        (size, (1, 1)),
        (slots, (1, 3)),
        (processes, (2, 3)),
        (memory, (1, 1)),
        (projection, (1, 2)),
    ]:
        figure = Figure(figsize=(2 + 3.8 * shape[1], 4 * shape[0]), layout="constrained")
        draw(tables, figure.subplots(*shape))
        figure.savefig(folder / f"{draw.__name__}.png", dpi=90)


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


def size(tables: Tables, ax: Any) -> None:
    """Time against n."""
    for fit in tables["exponents"].itertuples():
        runs = tables["size"][tables["size"].algorithm == fit.algorithm]
        ax.plot(runs.n, runs.seconds, "o-", label=f"{fit.algorithm}: exponent {fit.exponent:.2f}")
    _finish(ax, "One process, 16 dimensions", "points", "seconds")


def slots(tables: Tables, axes: Any) -> None:
    """Time against l."""
    runs = tables["slots"]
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


def processes(tables: Tables, grid: Any) -> None:
    """Strong and weak scaling by phase, and the balance between workers."""
    for axes, (algorithm, rows) in zip(grid, tables["processes"].groupby("algorithm"), strict=True):
        for ax, scaling in zip(axes, ("strong", "weak"), strict=False):
            runs = rows[rows.scaling == scaling].groupby("processes").mean(numeric_only=True)
            ticks = [
                f"{p}{'*' * bool(run.oversubscribed)}\nn={run.n:.0f}" for p, run in runs.iterrows()
            ]
            runs["other"] = (runs.seconds - runs[list(PHASES)].sum(axis=1)).clip(lower=0)
            bottom, hatches = np.zeros(len(runs)), np.where(runs.oversubscribed, "//", "")
            for phase in (*PHASES, "other"):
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
            busy, crowded = workers[list(PHASES[:3])].sum(axis=1), workers.oversubscribed.any()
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


def memory(tables: Tables, ax: Any) -> None:
    """Peak memory against n."""
    for algorithm, runs in tables["memory"].groupby("algorithm"):
        ax.plot(runs.n, runs.peak_bytes / 1e6, "o-", label=algorithm)
    _finish(ax, "Peak memory of all processes, 16 dimensions", "points", "MB, shared pages once")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def projection(tables: Tables, axes: Any) -> None:
    """The cost model, beside what it was fitted to."""
    runs = tables["processes"].query("scaling == 'strong' and worker == 0 and not oversubscribed")
    for ax, (algorithm, rows) in zip(axes, tables["projection"].groupby("algorithm"), strict=True):
        alone, measured = rows.projected_seconds.iloc[0], runs[runs.algorithm == algorithm]
        ax.plot(rows.cores, alone / rows.projected_seconds, "--", label="projected")
        for column in rows.filter(like="at_"):
            if (rows[column] > rows.projected_seconds).any():
                ax.plot(
                    rows.cores,
                    alone / rows[column],
                    ":",
                    label=f"projected, memory at {column.split('_')[1]} GB/s",
                )
        ax.plot(measured.processes, alone / measured.seconds, "ko", label="measured")
        _finish(
            ax, f"PROJECTION: {algorithm}, n = {rows.n.iloc[0]:,}", "cores", "speed-up", "x", base=2
        )
