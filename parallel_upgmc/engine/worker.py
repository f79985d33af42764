"""The main program of a worker process. Its orders come as lines of JSON on standard input."""

import gc
import importlib
import json
import os
import queue
import signal
import sys
import threading
import traceback
from contextlib import closing
from typing import Any, BinaryIO

from parallel_upgmc.engine import names


def main() -> None:
    """Serve jobs until the caller closes the pipe or dies; or do one task, and end."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller decides what Ctrl-C ends
    gc.set_threshold(200_000)  # imports are quicker without collections
    orders: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
    try:
        threading.Thread(target=_listen, args=(_take_input(), orders), daemon=True).start()
        while "task" not in (order := orders.get()):
            _serve(**order)
        module, function, arguments = order["task"]
        getattr(importlib.import_module(module), function)(*arguments)
        os._exit(0)
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
        os._exit(1)


def _take_input() -> BinaryIO:
    """Move the caller's pipe away from standard input.

    On Windows a library that loads asks standard input what kind of file it is, and that waits for
    any read in progress: importing NumPy would hang (numpy/numpy#24290).
    """
    pipe = os.dup(0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return open(pipe, "rb")


def _listen(pipe: BinaryIO, orders: queue.SimpleQueue[dict[str, Any]]) -> None:
    """Pass orders on, and end the process at end-of-file, whatever it is doing."""
    segment = None
    try:
        for line in pipe:
            order = json.loads(line)
            segment = order.get("segment")
            if "fields" in order or "task" in order:
                orders.put(order)
    finally:
        if segment:
            names.remove(segment)
        os._exit(0)


def _serve(segment: str, rank: int, fields: list[Any]) -> None:
    # Imported late, so that the listener is at its post during the slow imports.
    from parallel_upgmc.algorithms.store import Job
    from parallel_upgmc.engine import stopwatch
    from parallel_upgmc.engine.driver import work
    from parallel_upgmc.engine.segment import Segment
    from parallel_upgmc.engine.teams import SharedTeam, segment_layouts

    job = Job(*fields)
    with closing(Segment(segment, *segment_layouts(job), create=False)) as mapped:
        team = SharedTeam(job, rank, mapped)
        team.barrier()
        if job.timed:
            team.watch = stopwatch.started(job.trace_length)
        if team.reserve():
            work(job, team)
