"""The command ``scaling``: what further processes gain on this machine, by the clock."""

import time
from argparse import Namespace
from typing import Any

import numpy as np

from parallel_upgmc.cli import messages, summary
from parallel_upgmc.cli.loading import input_of, load_data
from parallel_upgmc.cli.messages import counted, tell
from parallel_upgmc.cli.pictures import check_picture, picture
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.outputs import check_outputs, print_lines
from parallel_upgmc.pipeline.check import Request
from parallel_upgmc.pipeline.estimate import estimate, on_sample
from parallel_upgmc.pipeline.on_cores import Cores, requested_processes
from parallel_upgmc.pipeline.run import cluster
from parallel_upgmc.system.cores import usable_cores

# Without a file: so many points around some centres, of which a sample is taken.
_POINTS, _DIMENSIONS, _CENTRES = 300_000, 64, 1000
# All runs together take about so many times as long as the one in one process.
_IN_ALL = 2.5
_WARM_UP, _MOST_TURNS, _TOO_SHORT = 2000, 3, 0.05


def scaling(options: Namespace) -> None:
    """Time one job on 1, 2, 4, ... processes."""
    check_outputs([options.plot], [options.data] if options.data else [])
    check_picture(options.plot)
    most = requested_processes(options.jobs) or usable_cores()
    counts = sorted({1 << k for k in range(most.bit_length())} | {most})
    dataset = load_data(options) if options.data else Dataset(_made_up())
    data = input_of(dataset, options)
    tell(summary.of_data(dataset, data.n) if options.data else [], options)
    tell([f"choosing a size that takes about {options.seconds:g} s in all"], options)
    request = Request(data, options.method, weights=dataset.weights)
    with messages.announcing_compilation(options.quiet):
        foretold, size = estimate(request, 1), data.n
        while size > _WARM_UP and _IN_ALL * foretold.seconds(size) > options.seconds:
            size = max(_WARM_UP, size * 9 // 10)
        job = on_sample(request, size)._replace(overrides={"algorithm": foretold.algorithm})
        title = f'{options.method} linkage of {size:,} points, algorithm "{foretold.algorithm}"'
        tell([title], options)
        seconds = _times(job, counts, options)
    print_lines(f"{'processes':>9} {'seconds':>9} {'speed-up':>9}")
    for count, taken in seconds.items():
        print_lines(f"{count:>9} {taken:>9.3f} {seconds[1] / taken:>9.2f}")
    if seconds[1] < _TOO_SHORT:
        tell(["so short a job shows only the cost of the processes; give more rows"], options)
    with picture(options.plot) as axes:
        _draw(axes, seconds, title)
    tell([f"saved the plot as {options.plot}"], options)


def _made_up() -> Any:
    random = np.random.default_rng(0)
    centres = random.standard_normal((_CENTRES, _DIMENSIONS), np.float32)
    noise = random.standard_normal((_POINTS, _DIMENSIONS), np.float32)
    return centres[random.integers(_CENTRES, size=_POINTS)] + noise


def _times(job: Request, counts: list[int], options: Namespace) -> dict[int, float]:
    """Return the best time of each count. They take further turns while time is left."""
    best, began = dict.fromkeys(counts, np.inf), time.perf_counter()
    warm_up = on_sample(job, min(_WARM_UP, job.y.n))
    for turn in range(1, _MOST_TURNS + 1):
        for count in counts:
            cluster(warm_up, Cores(count))  # which starts the workers
            start = time.perf_counter()
            cluster(job._replace(progress=messages.shows_bars(options)), Cores(count))
            taken = time.perf_counter() - start
            best[count] = min(best[count], taken)
            tell([f"{counted(count, 'process')}: {taken:.2f} s"], options)
        if (time.perf_counter() - began) * (turn + 1) / turn > options.seconds:
            break
    return best


def _draw(axes: Any, seconds: dict[int, float], title: str) -> None:
    counts, gains = [*seconds], [seconds[1] / taken for taken in seconds.values()]
    axes.plot(counts, counts, ":", color="grey", label="ideal")
    axes.plot(counts, gains, "o-", label="measured")
    for count, gain in zip(counts, gains, strict=True):
        axes.annotate(f"{gain:.2f}", (count, gain), xytext=(6, -14), textcoords="offset points")
    axes.set(xscale="log", yscale="log", xlabel="processes", ylabel="speed-up", title=title)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(counts, labels=map(str, counts))
        axis.set_ticks([], minor=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
