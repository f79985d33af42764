"""The main program of a worker process. Its orders come as lines of JSON on standard input."""

import gc
import json
import os
import queue
import signal
import sys
import threading
import traceback
from contextlib import closing
from typing import Any

from parallel_upgmc.engine import names


def main() -> None:
    """Serve jobs until the caller closes the pipe or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller decides what Ctrl-C ends
    gc.set_threshold(200_000)  # imports are quicker without collections
    orders: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders,), daemon=True).start()
    try:
        while True:
            _serve(**orders.get())
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
        os._exit(1)


def _listen(orders: queue.SimpleQueue[dict[str, Any]]) -> None:
    """Pass orders on, and end the process at end-of-file, whatever it is doing."""
    segment = None
    try:
        for line in sys.stdin.buffer:
            order = json.loads(line)
            segment = order["segment"]
            if "fields" in order:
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
        if not team.reserve():
            return
    work(job, team)
