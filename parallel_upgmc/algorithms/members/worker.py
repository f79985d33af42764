"""What every stage of a run needs on one worker."""

from collections.abc import Callable
from typing import Any, NamedTuple

from parallel_upgmc.algorithms.common.polling import Poller
from parallel_upgmc.algorithms.members.clusters import Clusters
from parallel_upgmc.algorithms.members.pool import Pool
from parallel_upgmc.algorithms.store import Job, Team
from parallel_upgmc.system.arrays import Integers


class Worker(NamedTuple):
    """Ranks that share no memory divide the searches, the evaluations and the table."""

    job: Job
    team: Team
    local: Team  # those who share the state
    state: Clusters
    pool: Pool
    poller: Poller
    evaluator: Any
    #: Told the number of live clusters, and the points that have been paired with all others since.
    report: Callable[[int, float], None]

    @property
    def plain_evaluator(self) -> Any:
        """The evaluator without the boxes that may be around it."""
        return getattr(self.evaluator, "evaluator", self.evaluator)

    def own(self, clusters: Integers) -> Integers:
        """Return those of some clusters that are in this worker's slot."""
        return clusters if self.local.size == 1 else clusters[self.local.owns(clusters)]

    def sizes(self, clusters: Integers) -> Integers:
        """Return the numbers of their members."""
        return self.state.clusters["size"][clusters].astype(int)

    def surviving(self, clusters: Integers) -> Integers:
        """Return those that have not been merged into others."""
        return clusters[self.state.points["cluster"][clusters] == clusters]
