"""Which algorithm runs which job."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from parallel_upgmc.definitions.job import COMPUTED, DISTANCES, PAIRS, POINTS, ROW_KINDS, Job
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.definitions.metrics import ANGULAR, METRICS


class Algorithm(NamedTuple):
    """The facts about an algorithm that the pipeline asks for."""

    #: The module within ``parallel_upgmc.algorithms`` that has its ``STORE``.
    module: str
    #: The kinds of input that it takes.
    kinds: tuple[str, ...]
    #: The methods that it runs, and for each the metrics in which it can compare rows.
    methods: Mapping[str, Collection[str]]
    #: Whether it keeps a value for every pair.
    has_table: bool = False
    #: Whether it works on the squared distances of the clusters' centres.
    on_centres: bool = False
    #: Whether identical rows are merged before it starts.
    on_distinct_rows: bool = False
    #: Whether it runs on workers that share no memory.
    runs_on_mpi: bool = False
    #: Whether it keeps the user's rules.
    takes_rules: bool = False
    #: Whether callers may name it. If not, only "auto" takes it.
    is_public: bool = True
    #: An algorithm with the same bits, which takes over if "auto" chose this one and it gives up.
    rescue: str | None = None

    def runs(self, job: Job) -> bool:
        """Tell whether it can run a job."""
        metrics = self.methods.get(job.method, ())
        return job.kind in self.kinds and job.metric in metrics and self._keeps_rules(job)

    def _keeps_rules(self, job: Job) -> bool:
        """If merges can be forbidden, single linkage is no longer a minimum spanning tree."""
        if job.has_rules and job.method == "single" and not self.has_table:
            return self.takes_rules and (job.kind == PAIRS or (self.on_centres and not job.forbids))
        return self.takes_rules or not job.has_rules


_SQUARED = ("sqeuclidean", *ANGULAR)
_ON_CENTRES = {
    "single": [name for name, metric in METRICS.items() if metric.is_geometric],
    "average": _SQUARED,
    "weighted": _SQUARED,
    "centroid": ("euclidean",),
    "median": ("euclidean",),
    "ward": ("euclidean",),
}
_IN_PAPER = dict.fromkeys(("centroid", "median"), ("euclidean",))

ALGORITHMS = {
    "slots": Algorithm(
        "slots",
        (*ROW_KINDS, DISTANCES, COMPUTED, PAIRS),
        dict.fromkeys(METHODS, METRICS),
        has_table=True,
        runs_on_mpi=True,
        takes_rules=True,
    ),
    "rows": Algorithm(
        "rows",
        (POINTS,),
        _ON_CENTRES,
        on_centres=True,
        on_distinct_rows=True,
        runs_on_mpi=True,
        takes_rules=True,
    ),
    "kdtree": Algorithm(
        "kdtree",
        (POINTS,),
        _ON_CENTRES,
        on_centres=True,
        on_distinct_rows=True,
        rescue="rows",
    ),
    "members": Algorithm(
        "members",
        (*ROW_KINDS, PAIRS),
        dict.fromkeys(("complete", "average", "weighted"), METRICS),
        on_distinct_rows=True,
        runs_on_mpi=True,
        takes_rules=True,
    ),
    "triples": Algorithm("paper.triples", (POINTS, DISTANCES, PAIRS), _IN_PAPER, has_table=True),
    "naive": Algorithm("paper.naive", (POINTS,), _IN_PAPER),
    "mst": Algorithm(
        "mst",
        (*ROW_KINDS, DISTANCES, PAIRS),
        {"single": METRICS},
        on_distinct_rows=True,
        runs_on_mpi=True,
        takes_rules=True,
        is_public=False,
    ),
}
#: What callers may pass as ``algorithm``.
CHOICES = ("auto", *(name for name, algorithm in ALGORITHMS.items() if algorithm.is_public))


def algorithms_for(job: Job) -> list[str]:
    """Return the algorithms that a caller could name for a job."""
    return [name for name in CHOICES[1:] if ALGORITHMS[name].runs(job)]
