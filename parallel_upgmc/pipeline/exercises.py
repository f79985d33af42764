"""Toy jobs that between them call every kernel of an algorithm, with every type of argument."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from parallel_upgmc.algorithms import rulers, store_class
from parallel_upgmc.algorithms.common import handover
from parallel_upgmc.algorithms.slots.fill import Filling, complete_runs
from parallel_upgmc.algorithms.store import Job, Merges, Source
from parallel_upgmc.definitions.algorithms import ALGORITHMS
from parallel_upgmc.definitions.job import BITS, DISTANCES, POINTS, SPARSE
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.engine import board, ranks, stopwatch
from parallel_upgmc.engine.protocol import merge_loop
from parallel_upgmc.engine.teams import SoloTeam, solo_link
from parallel_upgmc.inputs import pairs
from parallel_upgmc.inputs.points import Points
from parallel_upgmc.inputs.sparse import SPARSE_METRICS
from parallel_upgmc.pipeline.check import Request, check
from parallel_upgmc.pipeline.on_cores import Cores
from parallel_upgmc.pipeline.run import cluster
from parallel_upgmc.system.arrays import read_only
from parallel_upgmc.system.imports import load

_N = 600
_POINTS = np.random.default_rng(0).normal(size=(_N, 2))
_DISTANCES = np.sqrt(np.arange(1.0, 46))
_CHAIN = pairs.PairList(40, np.arange(39), np.arange(1, 40), _DISTANCES[:39])
_AS_PAIRS = {"metric": "precomputed", "missing_distance": 9.0}
# For the stores that have variants: the input, the method and the options that call for each.
_VARIANTS: dict[str, tuple[Any, str, dict[str, Any]]] = {
    "members-pairs": (_CHAIN, "average", _AS_PAIRS),
    "members-boxes": (_POINTS[:40], "complete", {}),
    "members-spots": (_POINTS[:40], "average", {}),
    "members-filter": (_POINTS[:80].reshape(40, 4), "average", {}),
    "members-farthest": (_POINTS[:80].reshape(40, 4), "complete", {}),
    "members-ruler": (_POINTS[:40], "average", {"metric": "cityblock"}),
    "mst-distances": (_DISTANCES, "single", {}),
    "mst-pairs": (_CHAIN, "single", _AS_PAIRS),
    "mst-ruler": (_POINTS[:40], "single", {"metric": "cityblock"}),
}
#: The sets of kernels that are compiled together.
UNITS = (*(name for name in ALGORITHMS if name not in ("members", "mst")), *_VARIANTS, "extras")


def first_half(name: str) -> None:
    """Compile the part of an algorithm that the caller's process takes."""
    if name == "extras":
        _compile_extras()
        return
    board.try_barrier(solo_link())
    board.others_are_done(solo_link())
    if name in _VARIANTS:
        _exercise_variant(name.partition("-")[0], *_VARIANTS[name])
        return
    kinds, methods = ALGORITHMS[name].kinds, ALGORITHMS[name].methods
    method = "single" if name == "rows" else "centroid" if "centroid" in methods else min(methods)
    if DISTANCES in kinds:
        _cluster(_DISTANCES, name, method)
        handover.copy_past_caches(read_only(_DISTANCES[:0]), _DISTANCES[:0])
    if name == "slots":
        table: Any = store_class(name)(*_toy(name)).state  # type: ignore[attr-defined]
        complete_runs(Filling(table.slots, table.queue, table.tally, False, np.empty(0)), 0, 0)
    if POINTS in kinds:
        _cluster(_POINTS if name in SECOND_HALVES else _POINTS[:40], name, method)
    if name == "kdtree":
        _cluster(_POINTS, name, "ward")


def second_half(name: str) -> None:
    """Compile the rest, which needs little of the first half."""
    if name in SECOND_HALVES:
        SECOND_HALVES[name]()


class _Compiling(Cores):
    """One process, which calls the kernels whether they are compiled or not."""

    def _is_ready(self, job: Job) -> bool:
        return True


def _cluster(y: Any, algorithm: str, method: str, n_slots: int | None = 1, **options: Any) -> Job:
    overrides = {"algorithm": algorithm}
    return cluster(
        Request(y, method, n_slots=n_slots, overrides=overrides, **options), _Compiling(1)
    ).job


def _toy(algorithm: str) -> tuple[Job, SoloTeam]:
    job = Job(algorithm, _N, 2, "centroid")
    return job, SoloTeam(job, Source(Points(_POINTS, "euclidean"), np.ones(_N)))


def _exercise_variant(algorithm: str, y: Any, method: str, options: dict[str, Any]) -> None:
    job = _cluster(y, algorithm, method, **options)
    if algorithm == "members":
        source = Source(check(Request(y, method, **options)).data, np.ones(job.n))
        exercises = load("parallel_upgmc.algorithms.members.exercises")
        exercises.call_rare_kernels(job, SoloTeam(job, source))


def _rest_of_slots() -> None:
    _cluster(_DISTANCES, "slots", "centroid", n_slots=None)


def _rest_of_rows() -> None:
    load("parallel_upgmc.algorithms.rows.exercises").call_later_kernels(*_toy("rows"))


def _compile_extras() -> None:
    """Compile what few programs use: rulers, the loop over MPI, the stopwatch, ``SlotTable``."""
    _compile_rulers()
    load("parallel_upgmc.algorithms.graph").exercise()
    job, team = _toy("slots")
    team.shares_memory = False
    store: Any = store_class("slots")(job, team)
    link = ranks.MpiLink(np.empty(3), np.empty((2, 3)), np.zeros(3, np.int64), 0, 0, 0, 0, 0)
    merges = Merges(np.empty(2), np.empty((2, 2), np.int64))
    arguments = store.state, link, merges, stopwatch.started(), 0, 0, 0.0
    loop: Any = merge_loop
    loop.compile(tuple(map(load("numba").typeof, arguments)))
    table = load("parallel_upgmc.slot_table").SlotTable(2)
    table.insert(0, 1, 1.0)
    table.minimum()
    table.delete(0, 1)


def _compile_rulers() -> None:
    _cluster(_POINTS[:40], "slots", "single", metric="chebyshev")
    for name, metric in METRICS.items():
        forms = [(BITS, False)] * (metric.on_bits or name == "hamming")
        forms += [(SPARSE, False)] * (name in SPARSE_METRICS)
        forms += [(POINTS, False), (POINTS, not metric.has_panels and not metric.transform)] * (
            not metric.on_bits
        )
        for kind, in_bytes in forms:
            rulers.function_for(
                Job("slots", 1, 1, "single", kind=kind, metric=name, in_bytes=in_bytes)
            )
    ends = np.arange(pairs.FEW_PAIRS + 2)
    many = pairs.PairList(len(ends), ends[:-1], ends[1:], np.ones(len(ends) - 1))
    pairs.Pairs(many, np.inf).between(ends[:1], ends[:1])


SECOND_HALVES: dict[str, Callable[[], object]] = {
    "slots": _rest_of_slots,
    "rows": _rest_of_rows,
    "kdtree": functools.partial(_cluster, _POINTS, "kdtree", "single"),
}
