"""Jobs in NumPy alone, for when the kernels are not yet compiled.

Each operation is that of the compiled store, in the same order, so Z has the same bits. NumPy sums
pairwise only along an array's last axis; along any other it adds in order, as the kernels do.
"""

import functools

import numpy as np

from parallel_upgmc.algorithms.plain import centres, table
from parallel_upgmc.algorithms.plain.centres import TooSlow as TooSlow
from parallel_upgmc.algorithms.store import Job, Merges, Observer, Source
from parallel_upgmc.definitions.algorithms import ALGORITHMS


def run(job: Job, source: Source, observe: Observer, may_give_up: bool = False) -> Merges:
    """Return the merges that the job's own algorithm would. It gives up by raising ``TooSlow``."""
    merges = Merges(np.empty(job.n - 1), np.empty((job.n - 1, 2), np.int64))
    look_up = functools.partial(observe, 0, 0.0)
    with np.errstate(all="ignore"):
        if ALGORITHMS[job.algorithm].on_centres:
            found = centres.merge_all(job, source, look_up, may_give_up)
        else:
            found = table.merge_all(job, source, look_up)
        for step, (distance, first, second) in enumerate(found):
            if distance > job.limit or (job.algorithm != "slots" and distance >= job.ceiling):
                return merges.part(0, step)
            merges.distances[step], merges.pairs[step] = distance, (first, second)
            observe(step + 1, (step + 1) / (job.n - 1))
    return merges
