"""The store's sizes. They affect the time and the memory taken, and never an exact tree.

They were set on the benchmark's sections "peers", "methods" and "cliffs", and on the critical path.
"""

from typing import NamedTuple

from parallel_upgmc.algorithms.search.tuning import LONGEST, most_rows
from parallel_upgmc.algorithms.store import Job

#: With fewer points, searching for each costs less than setting a self-join up.
FEWEST_TO_JOIN = 1500
#: Reciprocal pairs are looked for among the clusters with the lowest keys: this share of them.
#: With more, a late cluster would be searched for again each time that its neighbours merge.
DUE_SHARE = 0.3
#: The keys from which that share is judged.
SAMPLED_KEYS = 512
#: A round of them must merge so many pairs, and one for so many clusters whose nearest is due.
#: After so many rounds in a row that do not, the merges go on in order.
FEWEST_PAIRS, DUE_PER_PAIR, IDLE_ROUNDS = 40, 40, 2
#: The steps that are expected to stand in the first batch of guesses, and the fewest in any. After
#: a success, the next is expected to be longer by this factor.
FIRST_BATCH, SMALLEST_BATCH, GROWTH = 256, 48, 1.5
#: In an approximate job, a batch has one step for so many live clusters at most.
UNCHECKED = 32
#: Where guessing and checking overlap: an instalment's share of the steps that are expected to
#: stand.
INSTALMENT = 0.6
#: After so many absorptions in a row, a longer list would spare a cluster its searches.
MANY_ABSORPTIONS = 8
#: A new cluster whose heavier parent has more than this share can expect heirs that inherit.
NEARLY_ALL = 0.98
#: The neighbours of a new cluster that learn of it.
MOST_HINTED = 32
#: A list is renewed early only if its radius is this factor above the latest merges.
FAR_AHEAD = 1.05
#: Of the progress bar: the share of the time that the first lists take.
LISTING_SHARE = 0.5
#: No live cluster's list takes more of the pool than this, for each of its points.
POOL_PER_POINT, _POOL_IF_PROBED = 56, 40
# The most entries that one more guess can write: two lists, and the clusters born since.
_ONE_GUESS = 8 * LONGEST
_FEWEST_TO_OVERLAP, _PROBED_HUBS = 6, 16


class Tuning(NamedTuple):
    """The lengths of the lists, and the like."""

    first_neighbours: int  # on a point's first list, and on any list outside a batch of guesses
    first_room: int  # the places of such a list
    neighbours: int  # on a list that a batch asks for
    spare: int  # further places on that, for younger clusters
    per_absorption: int  # further neighbours for each absorption
    hints: int  # the most that a guessed cluster keeps
    gap: int  # a merge within this many steps of the last counts as an *absorption*
    hub_searches: int  # for clusters with many absorptions, at which a batch ends
    renewal_share: float  # a list is renewed when the merges reach this share of its radius


def tuning_for(job: Job, has_boxes: bool) -> Tuning:
    """Longer lists cost time in every merge, and spare searches, which cost products."""
    # The more workers share a product, the less a wrong guess costs beside a round.
    # But an approximate tree must not depend on them.
    hub_searches = _PROBED_HUBS if job.candidates else round(16 * job.workers**0.5)
    for_hubs = {"per_absorption": 16, "hints": 512, "hub_searches": hub_searches}
    if has_boxes:
        return Tuning(12, 16, 12, 8, gap=64, renewal_share=0.85, **for_hubs)
    if job.candidates:  # first lists must be within ``FIRST_WANTED``, or batches would trim them
        return Tuning(24, 32, 24, 8, gap=768, renewal_share=0.88, **for_hubs)
    cells = job.n * job.d
    first = 32 if cells > 5_000_000 else 24 if cells > 500_000 else 16
    return Tuning(first, first + 16, 24, 8, gap=768, renewal_share=0.88, **for_hubs)


def overlaps(job: Job, workers: int) -> bool:
    """Tell whether the others can spare the coordinator from their searches, to guess meanwhile."""
    return workers >= _FEWEST_TO_OVERLAP and not job.candidates


def trials(job: Job) -> int:
    """Return the searches that show, before all others, whether the codes are fine enough."""
    return min(max(job.n // 96, 24), 192, most_rows(job))


def batch_room(job: Job) -> int:
    """Return the entries at which a batch of guesses ends."""
    return min(1 << 20, 128 * job.n)


def scratch_length(job: Job) -> int:
    """Return the end of the pool that holds a batch's lists until they are certified."""
    return batch_room(job) + _ONE_GUESS


def pool_length(job: Job) -> int:
    """Return the entries of the pool. A quarter more than the least makes compacting it rare."""
    per_point = _POOL_IF_PROBED if job.candidates else POOL_PER_POINT
    return per_point * job.n * 5 // 4 // 8 * 8 + 2 * scratch_length(job)
