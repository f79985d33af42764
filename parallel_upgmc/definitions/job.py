"""What a worker is told about a run."""

import math
from typing import NamedTuple

from parallel_upgmc.definitions.methods import METHODS, Method
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.system.arrays import share

#: The kinds of input. Each is a class in ``inputs``.
POINTS, BITS, SPARSE = "points", "bits", "sparse rows"
DISTANCES, COMPUTED, PAIRS = "distances", "distances from SciPy", "pairs"
#: The kinds whose distances the workers compute themselves.
ROW_KINDS = (POINTS, BITS, SPARSE)


class Job(NamedTuple):
    """All that a worker needs to know about a run, apart from the data."""

    algorithm: str
    n: int
    d: int  # the columns of the rows that workers get, if any
    method: str
    scale: float = 1.0  # a power of two by which the input is multiplied, to keep squares in range
    kind: str = POINTS
    metric: str = "euclidean"  # of rows; one of ``METRICS``
    power: float = 2.0  # Minkowski's p
    in_bytes: bool = False  # whether the points' coordinates are unsigned bytes
    fits_float32: bool = False  # whether they are, but for a map of each row; see ``mapped_rows``
    merged: int = 0  # the merges that are given, and from which the store goes on
    has_rules: bool = False  # whether it has any of the user's; see ``definitions.rules``
    forbids: bool = False  # whether those can rule a merge out
    tags: int = 0  # at most so many are held
    entries: int = 0  # the stored values of sparse rows, or the pairs given
    ceiling: float = math.inf  # no distance is greater; pairs that are not given have this one
    limit: float = math.inf  # in the store's units: no merge from the first above it on is wanted
    candidates: int = 0  # the most columns that a search reads; 0 for an exact tree
    may_give_up: bool = False  # whether the store may return None, to be replaced by its ``rescue``
    workers: int = 1
    n_slots: int = 1
    sorted_runs: bool = True  # "triples" only: the paper's order by both ids
    timed: bool = False
    trace_length: int = 0  # with ``timed``: measure processor time, by synchronisation

    @property
    def linkage(self) -> Method:
        """The facts about the method."""
        return METHODS[self.method]

    @property
    def is_geometric(self) -> bool:
        """Whether distances follow from coordinates, so that codes and boxes can bound them."""
        return self.kind == POINTS and METRICS[self.metric].is_geometric

    @property
    def is_narrow(self) -> bool:
        """Whether workers hold the points in float32. In few dimensions that would save little."""
        return self.fits_float32 and self.algorithm == "rows" and self.d > 32

    @property
    def suits_boxes(self) -> bool:
        """Whether boxes rule most clusters out."""
        return self.is_geometric and (self.d <= 3 or 16 * 4 ** min(self.d, 32) <= self.n)

    def probes_among(self, clusters: int) -> bool:
        """Tell whether searches among so many are approximate. Among few, that saves nothing."""
        return 0 < 4 * self.candidates < clusters

    def slots_of(self, rank: int) -> tuple[int, int]:
        """Return the ``(start, stop)`` of the slots that a worker owns."""
        return share(self.n_slots, rank, self.workers)
