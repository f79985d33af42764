"""Kernels are compiled in *units*: those that every job of one kind calls."""

import functools
from collections.abc import Callable
from typing import Any

from parallel_upgmc.compiler import cache, sources
from parallel_upgmc.definitions.algorithms import ALGORITHMS
from parallel_upgmc.definitions.job import BITS, DISTANCES, PAIRS, POINTS, ROW_KINDS, SPARSE, Job
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.inputs.sparse import SPARSE_METRICS
from parallel_upgmc.pipeline.plan import is_small
from parallel_upgmc.system.imports import load

#: The kernels that few jobs call. Those compile them when they get there.
RARE = "rare"
#: Those of a job that has rules.
RULES = "rules"
_VARIANTS = {
    "slots": ("points", "metric", "distances", "small"),
    "rows": ("in order", "reciprocal", "spanning", "probed"),
    "kdtree": ("merging", "spanning"),
    "members": ("pairs", "metric", "boxes complete", "boxes mean", "codes complete", "codes mean"),
    "mst": ("pairs", "metric", "distances"),
    "triples": ("all",),
    "naive": ("all",),
}
#: Those whose entries are on record. Each metric's kernel is one more unit.
STORE_UNITS = [f"{name} {variant}" for name in _VARIANTS for variant in _VARIANTS[name]]


def units_of(job: Job) -> tuple[str, ...]:
    """Return the units that a job needs. This does not load the compiler."""
    variant = _variant(job)
    units = [f"{job.algorithm} {variant}"]
    if job.has_rules:
        units.append(RULES)
    if job.candidates:
        units.append("rows probed")
    if job.algorithm == "slots" and is_small(job):
        units.append("slots small")
    if variant == "metric" or (job.algorithm == "members" and job.kind in ROW_KINDS):
        units.append(_metric_unit(job.metric, job.kind, job.in_bytes))
    return tuple(units)


def _variant(job: Job) -> str:
    if job.algorithm == "slots":
        is_own = job.kind == POINTS and METRICS[job.metric].has_panels
        return "points" if is_own else "metric" if job.kind in ROW_KINDS else DISTANCES
    if job.algorithm == "rows" and job.method != "single":
        return "reciprocal" if job.linkage.reducible else "in order"
    if ALGORITHMS[job.algorithm].on_centres:
        return "spanning" if job.method == "single" else "merging"
    if job.algorithm == "members" and job.is_geometric:
        bounds = "boxes" if job.suits_boxes else "codes"
        return f"{bounds} complete" if job.method == "complete" else f"{bounds} mean"
    if job.algorithm in ("members", "mst"):
        return job.kind if job.kind in (PAIRS, DISTANCES) else "metric"
    return "all"


def all_units() -> list[str]:
    """Return every unit that there is."""
    units = [*STORE_UNITS, RULES, RARE]
    for name, metric in METRICS.items():
        if name == "mixed":
            continue
        if metric.on_bits or name == "hamming":
            units.append(_metric_unit(name, BITS))
        if name in SPARSE_METRICS:
            units.append(_metric_unit(name, SPARSE))
        if not metric.on_bits:
            units.append(_metric_unit(name, POINTS))
        if not (metric.on_bits or metric.has_panels or metric.transform):
            units.append(_metric_unit(name, POINTS, in_bytes=True))
    return units


def _metric_unit(metric: str, kind: str, in_bytes: bool = False) -> str:
    return f"metric {metric} {'bytes' if in_bytes else kind}"


def is_cached(unit: str) -> bool:
    """Tell whether a unit has been compiled for this machine."""
    return may_be_cached(unit) and bool(cache.read(_marker(unit)))


def may_be_cached(unit: str) -> bool:
    """Tell, without loading the compiler, whether it probably has been."""
    return cache.may_hold(_marker(unit))


@functools.cache
def _marker(unit: str) -> str:
    """Name the file that says that a unit is compiled, from the source that it has now."""
    modules = {
        "metric": ["metric_kernels"],
        RULES: ["constraints.greedy"],
        **{name: [facts.module] for name, facts in ALGORITHMS.items()},
    }
    stores = modules.get(unit.split()[0]) or [module for [module] in modules.values()]
    roots = [f"parallel_upgmc.algorithms.{store}" for store in stores]
    digest = sources.digest([*roots, "parallel_upgmc.engine.driver"])
    return f"{unit.replace(' ', '-')}-{digest}.ready"


def compile_share(units: list[str], rank: int, count: int) -> None:
    """Compile some units, as one of several processes that all save to the cache.

    Each begins with a share of its own. It then takes the others' from the far end, where it finds
    most of them done. So whichever process ends first leaves the units whole.
    """
    tasks = _tasks(units)
    turns = [*range(count), *reversed(range(count))]
    is_own = [turns[place % len(turns)] == rank for place in range(len(tasks))]
    own = [task for task, mine in zip(tasks, is_own, strict=True) if mine]
    for task in (*own, *reversed([task for task in tasks if task not in own])):
        task()
    for unit in () if cache.unsaved else units:
        cache.write(_marker(unit), b"ready")


def _tasks(units: list[str]) -> list[Callable[[], Any]]:
    """Return calls that each compile one entry, about the slowest first."""
    signatures = load("parallel_upgmc.compiler.signatures")
    entries = [functools.partial(signatures.compile_entry, e) for e in signatures.entries_of(units)]
    metrics = [
        functools.partial(_compile_metric, unit) for unit in units if unit.startswith("metric")
    ]
    if RULES in units:
        metrics.append(load("parallel_upgmc.algorithms.constraints.tags").functions)
    return [*entries[: len(entries) // 4], *metrics, *entries[len(entries) // 4 :]]


def _compile_metric(unit: str) -> None:
    _, metric, form = unit.split(" ", 2)
    kind = POINTS if form == "bytes" else form
    job = Job("slots", 1, 1, "single", kind=kind, metric=metric, in_bytes=form == "bytes")
    load("parallel_upgmc.algorithms.metric_kernels").function_for(job)
