"""What every stage of a run needs on one worker."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from parallel_upgmc.algorithms.common.polling import Poller
from parallel_upgmc.algorithms.constraints import Constraints
from parallel_upgmc.algorithms.members import tuning
from parallel_upgmc.algorithms.members.clusters import Clusters
from parallel_upgmc.algorithms.members.pool import Pool
from parallel_upgmc.algorithms.store import Job, Observer, Team
from parallel_upgmc.definitions.job import PAIRS
from parallel_upgmc.system.arrays import Integers


class Progress:
    """The share of the work that is done, judged by the searches and by the merges."""

    observe: Observer

    def __init__(self, job: Job) -> None:
        self._n, self._rows = job.n, 0.0
        self._given = job.merged
        self._search_share = 0.1 if job.kind == PAIRS or job.suits_boxes else 0.9

    def report(self, live: int, rows: float = 0) -> None:
        """Take the number of live clusters, and of points paired with all others since."""
        self._rows, n, share = self._rows + rows, self._n, self._search_share
        by_rows, by_merges = min(self._rows / n / tuning.PASSES, 1), 1 - live / n
        self.observe(n - live - self._given, share * by_rows + (1 - share) * by_merges)


@dataclass
class Worker:
    """Ranks that share no memory divide the searches, the evaluations and the table."""

    job: Job
    team: Team
    local: Team  # those who share the state
    state: Clusters
    pool: Pool
    poller: Poller
    evaluator: Any
    progress: Progress
    constraints: Constraints

    @property
    def plain_evaluator(self) -> Any:
        """The evaluator without the boxes or the parts that may be around it."""
        return getattr(self.evaluator, "evaluator", self.evaluator)

    @contextlib.contextmanager
    def needing_distances_up_to(self, reach: float) -> Iterator[None]:
        """Within a block, the evaluator may give a lower bound for a distance beyond the reach."""
        cell = getattr(self.evaluator, "reach", [reach])
        cell[0] = reach
        yield
        cell[0] = math.inf

    def own(self, clusters: Integers) -> Integers:
        """Return those of some clusters that are in this worker's slot."""
        return clusters if self.local.size == 1 else clusters[self.local.owns(clusters)]

    def sizes(self, clusters: Integers) -> Integers:
        """Return the numbers of their members."""
        return self.state.clusters["size"][clusters].astype(int)

    def surviving(self, clusters: Integers) -> Integers:
        """Return those that have not been merged into others."""
        return clusters[self.state.points["cluster"][clusters] == clusters]
