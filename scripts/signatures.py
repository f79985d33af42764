"""Record which entries each unit has, and their types, by running toy jobs.

Run this after adding an entry, or changing its arguments. With --check it only compares.
"""

import argparse
import gc
import importlib
import json
import multiprocessing
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from numba import types
from numba.np.numpy_support import as_dtype

from parallel_upgmc import SlotTable, accuracy
from parallel_upgmc.algorithms import graph, store_class
from parallel_upgmc.algorithms.common import handover
from parallel_upgmc.algorithms.common.centroids import new_centroids
from parallel_upgmc.algorithms.constraints import Constraints, greedy
from parallel_upgmc.algorithms.members import rounds
from parallel_upgmc.algorithms.members.greedy import EDGE, label_components
from parallel_upgmc.algorithms.search.centres import CentreIndex
from parallel_upgmc.algorithms.search.centres.answers import certify_answers
from parallel_upgmc.algorithms.search.filter import axes
from parallel_upgmc.algorithms.search.neighbours import close_gaps
from parallel_upgmc.algorithms.search.new_rows import NewRows
from parallel_upgmc.algorithms.slots.fill import Filling, complete_runs
from parallel_upgmc.algorithms.store import Job, Merges, Source
from parallel_upgmc.compiler.kernels import compiled
from parallel_upgmc.compiler.signatures import RECORD
from parallel_upgmc.engine import board, ranks, stopwatch
from parallel_upgmc.engine.protocol import merge_loop
from parallel_upgmc.engine.teams import SoloTeam, solo_link
from parallel_upgmc.inputs import pairs
from parallel_upgmc.inputs.points import Points
from parallel_upgmc.inputs.rules import rules_of
from parallel_upgmc.pipeline import units
from parallel_upgmc.pipeline.blocks import name_by_ids
from parallel_upgmc.pipeline.check import Request
from parallel_upgmc.pipeline.on_cores import Cores
from parallel_upgmc.pipeline.run import cluster
from parallel_upgmc.system.arrays import read_only

_PACKAGE = "parallel_upgmc."
_MANY = np.random.default_rng(0).normal(size=(1600, 40))
_WIDE = _MANY[:600]
_FLAT = _WIDE[:, :2]
_DISTANCES = np.sqrt(np.arange(1.0, 46))
_CHAIN = pairs.PairList(40, np.arange(39), np.arange(1, 40), _DISTANCES[:39])
_AS_PAIRS = {"metric": "precomputed", "missing_distance": 9.0}


class _Compiled(Cores):
    """One process, which calls the kernels whether they are compiled or not."""

    def _is_ready(self, job: Job) -> bool:
        return True


def run(algorithm: str, y: Any, method: str, n_slots: int | None = 1, **options: Any) -> None:
    """Run a job, and what several workers would add to it."""
    request = Request(y, method, n_slots=n_slots, overrides={"algorithm": algorithm}, **options)
    cluster(request, _Compiled(1))
    board.try_barrier(solo_link())
    board.others_are_done(solo_link())
    if algorithm == "members":
        label_components(np.empty(0, EDGE), np.empty(0, np.int32), np.arange(0))
    if algorithm in ("members", "rows"):
        close_gaps(np.empty(0), np.arange(0), np.arange(0), np.arange(0))


def _toy_table(shares_memory: bool = True) -> Any:
    job = Job("slots", len(_FLAT), 2, "centroid")
    team = SoloTeam(job, Source(Points(_FLAT, "euclidean"), np.ones(job.n)))
    team.shares_memory = shares_memory
    team.source.data.hand_over(job, None, team.arrays, team.tick)
    store = store_class("slots")
    return type("Unfilled", (store,), {"write_slots": lambda *_: None})(job, team).state


def _run_on_distances(algorithm: str) -> None:
    run(algorithm, _DISTANCES, "centroid")
    handover.copy_past_caches(read_only(_DISTANCES[:0]), _DISTANCES[:0])
    if algorithm == "slots":
        table = _toy_table()
        complete_runs(Filling(table.slots, table.queue, table.tally, False, np.empty(0)), 0, 0)
    else:
        run(algorithm, _FLAT[:40], "centroid")


def _run_in_order() -> None:
    """Also check an earlier instalment, as many workers would."""
    search = CentreIndex.search

    def checking(index: CentreIndex, *arguments: Any) -> Any:
        reports = search(index, *arguments)
        certify_answers(index._searches, reports._replace(queries=reports.queries[:0]), 0, 0)
        return reports

    CentreIndex.search = checking
    run("rows", _MANY, "centroid")


def _run_probed() -> None:
    run("rows", _MANY, "ward", approximate=128)
    run("rows", _MANY, "single", approximate=128)
    accuracy(_FLAT[:3], [[0, 1, 1, 2], [2, 3, 2, 3]])


def _run_rules() -> None:
    constraints, ids = Constraints.of(rules_of(2, [], [], 1, None)), np.arange(2)
    constraints.forbid(ids, ids, np.empty((2, 2)))
    greedy.Forest(constraints, 2).join_along(ids[None])
    greedy.Forest(constraints, 2).join_tied(ids, ids)


def _run_rare() -> None:
    """Take the paths for many ties, early stops, MPI, graphs, many pairs and ``SlotTable``."""
    short, centres = (
        axes.new_axes(np.eye(32), np.eye(32), 32),
        new_centroids(_WIDE, np.ones(600), 0),
    )
    axes.encode_short(short, centres, np.empty((0, 0), np.float32), np.arange(0))
    run("rows", np.eye(200), "ward")
    groups = 1e9 * _WIDE[np.arange(1600) % 4] + _MANY
    for algorithm, method in (("rows", "ward"), ("rows", "single"), ("members", "complete")):
        run(algorithm, groups, method)
    run("rows", _FLAT, "ward")
    run("members", 1e9 * _WIDE[np.arange(600) % 4] + _WIDE, "average")
    rounds.Rounds.run = lambda state, _: setattr(state, "has_too_many_ties", True)
    run("members", _FLAT[:40], "average")
    NewRows(_WIDE, np.arange(1), np.ones(1, int), np.ones(1), 0).bounds(np.arange(1))
    for method in ("single", "average"):
        graph.edge_tree(method, 2, np.array([[0, 1]]), np.ones(1))
    link = ranks.MpiLink(np.empty(3), np.empty((2, 3)), np.zeros(3, np.int64), 0, 0, 0, 0, 0)
    merges = Merges(np.empty(2), np.empty((2, 2), np.int64))
    arguments = _toy_table(shares_memory=False), link, merges, stopwatch.started(), 0, 0, 0.0
    merge_loop.compile(tuple(map(numba.typeof, arguments)))
    ends = np.arange(pairs.FEW_PAIRS + 2)
    many = pairs.PairList(len(ends), ends[:-1], ends[1:], np.ones(len(ends) - 1))
    pairs.Pairs(many, np.inf).between(ends[:1], ends[:1])
    compiled(name_by_ids)(np.empty((0, 4)), ends, np.empty((0, 2), np.int64))
    table = SlotTable(2)
    table.insert(0, 1, 1.0)
    table.minimum()
    table.delete(0, 1)


TOYS: dict[str, Callable[[], None]] = {
    "slots points": partial(run, "slots", _FLAT, "centroid"),
    "slots metric": partial(run, "slots", _FLAT, "average", metric="chebyshev"),
    "slots distances": partial(_run_on_distances, "slots"),
    "slots small": partial(run, "slots", _DISTANCES, "centroid", n_slots=None),
    "rows in order": _run_in_order,
    "rows reciprocal": partial(run, "rows", _MANY, "ward"),
    "rows spanning": partial(run, "rows", _MANY, "single"),
    "rows probed": _run_probed,
    "kdtree merging": partial(run, "kdtree", _FLAT, "ward"),
    "kdtree spanning": partial(run, "kdtree", _FLAT, "single"),
    "members pairs": partial(run, "members", _CHAIN, "average", **_AS_PAIRS),
    "members metric": partial(run, "members", _FLAT, "average", metric="cityblock"),
    "members boxes complete": partial(run, "members", _FLAT, "complete"),
    "members boxes mean": partial(run, "members", _FLAT, "average"),
    "members codes complete": partial(run, "members", _WIDE, "complete"),
    "members codes mean": partial(run, "members", _WIDE, "average"),
    "mst pairs": partial(run, "mst", _CHAIN, "single", **_AS_PAIRS),
    "mst metric": partial(run, "mst", _FLAT, "single", metric="cityblock"),
    "mst distances": partial(run, "mst", _DISTANCES, "single"),
    "triples all": partial(_run_on_distances, "triples"),
    "naive all": partial(run, "naive", _FLAT[:40], "centroid"),
    units.RULES: _run_rules,
    units.RARE: _run_rare,
}


def _name_of(thing: Any) -> str:
    return f"{thing.__module__}.{thing.__name__}".removeprefix(_PACKAGE)


def _describe(kind: Any) -> Any:
    """Return a type as text; or a named tuple's as its class and its fields."""
    if hasattr(kind, "instance_class"):
        return _name_of(kind.instance_class), tuple(map(_describe, kind.types))
    if not isinstance(kind, types.Array):
        return "None" if kind == types.none else str(kind)
    dtype = as_dtype(kind.dtype)
    name = _find_record(dtype) if dtype.names else dtype.name
    return "const " * (not kind.mutable) + "strided " * (kind.layout == "A") + f"{name}:{kind.ndim}"


def _find_record(dtype: np.dtype) -> str:
    """Name the constant that defines a type of records."""
    for module in sorted(name for name in sys.modules if name.startswith(_PACKAGE)):
        for name, value in vars(importlib.import_module(module)).items():
            is_same = isinstance(value, np.dtype) and value == dtype
            if is_same and f"\n{name} = " in sys.modules[module].__loader__.get_source(module):
                return f"{module}.{name}".removeprefix(_PACKAGE)
    raise LookupError(f"No module names the type {dtype}.")


def _has_name(function: Any) -> bool:
    """Tell whether its module has it. A C function is made within another function."""
    return hasattr(sys.modules[function.__module__], function.__name__)


def entries_called(unit: str) -> dict[Any, int]:
    """Run a unit's toy. Return the entries that it called, and the size of each one's code."""
    TOYS[unit]()
    found = {}
    for dispatcher in (x for x in gc.get_objects() if type(x).__name__ == "CPUDispatcher"):
        function = dispatcher.py_func
        if function.__module__.startswith(_PACKAGE) and _has_name(function):
            for signature, result in dispatcher.overloads.items():
                size = len(result.library._get_module_for_linking().as_bitcode())
                found[_name_of(function), tuple(map(_describe, signature))] = size
    return found


def record() -> dict[str, Any]:
    """Return each entry with its units, the largest first, and the named tuples among the types."""
    names = [*units.STORE_UNITS, units.RULES, units.RARE]
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        called = dict(zip(names, pool.map(entries_called, names, chunksize=1), strict=True))
    sizes = {entry: size for entries in called.values() for entry, size in entries.items()}
    labels: dict[str, str] = {}

    def call(name: str, kinds: tuple[Any, ...]) -> str:
        return f"{name}({', '.join(k if isinstance(k, str) else label(*k) for k in kinds)})"

    def label(name: str, fields: tuple[Any, ...]) -> str:
        text, short = call(name, fields), name.rpartition(".")[2]
        namesakes = sum(taken.rstrip("'") == short for taken in labels.values())
        return labels.setdefault(text, short + "'" * namesakes)

    calls = {entry: call(*entry) for entry in sorted(sizes, key=repr)}
    entries = {
        calls[entry]: [unit for unit in names if entry in called[unit]]
        for entry in sorted(calls, key=sizes.__getitem__, reverse=True)
    }
    return {"entries": entries, "tuples": {short: text for text, short in labels.items()}}


def main() -> None:
    """Write the record, or compare it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if the record is out of date")
    is_check, fresh = parser.parse_args().check, record()
    if is_check:
        sys.exit("Run scripts/signatures.py." if fresh != json.loads(RECORD.read_text()) else 0)
    parts = (
        ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        for part in fresh.values()
    )
    RECORD.write_text('{{"entries": {{\n{}\n}}, "tuples": {{\n{}\n}}}}\n'.format(*parts))


if __name__ == "__main__":
    main()
