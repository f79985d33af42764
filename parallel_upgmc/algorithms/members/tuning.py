"""The store's settings. All but ``table_size`` affect only the time taken, and never the tree."""

import math

from parallel_upgmc.definitions.job import PAIRS, Job

#: A list of means is to have this many more entries for each further member.
PER_MEMBER = 8
#: A round passes at least so many keys, and at most one for so many clusters.
FEWEST_KEYS, CLUSTERS_PER_KEY = 32, 3
#: A round that short lists cut short must still pass one key for so many of them.
SHORT_PER_KEY = 16
#: The entries that the pool has beyond those in proportion to n, for clusters with many ties.
SPARE_ENTRIES = 1 << 22
#: Once this share of the points is searched for again in float64, a table costs less.
WORTH_A_TABLE = 1 / 4
#: Once this share of them is searched for twice in a row, 8 bits are too loose to pay.
WORTH_FLOATS = 1 / 16
#: A tree that stops may never need a table of parts. It gets one after searching for each point so
#: many times, which costs about as much.
WORTH_PARTS = 1.5
#: The price of an entry of that table, beside its products.
PART_NANOSECONDS = 20
#: The length of a list that is read from that table.
FROM_PARTS = 96
#: A search for maxima goes so many times as far beyond the old radii as the last one came.
FORECAST = 1.2
#: The members that are searched for in one pass: by the metric, by codes, and by boxes.
METRIC_BATCH, CODE_BATCH, BOX_BATCH = 192, 192, 2048
#: A search by boxes is cheap, so it renews the lists that end within this factor of the horizon.
BOX_FORESIGHT = 1.25
#: The edges in one queue, if components allow. Its clusters then stay in the cache.
QUEUE_EDGES = 1024
#: For the progress bar: a whole run pairs each point with all others about this many times.
PASSES = 2.0
# The clusters in a table of a quarter of a gigabyte, and of one; and the parts in one of one.
_USUAL_TABLE, _LARGEST_TABLE, MOST_PARTS = 8192, 16_384, 23_000
_MOST_FIRST_ENTRIES = 20_000_000


def first_length(job: Job) -> int:
    """Return the length of a point's first list. The dearer a search, the longer it should last."""
    if job.suits_boxes:
        return min(32, 4 * job.d + 4)
    if job.is_geometric:
        is_long = job.method == "complete" and job.limit == math.inf
        length = min(job.n // 1024, 96) if is_long else 0
    else:
        length = min(job.n // 128, 192)
    return max(32, min(length, _MOST_FIRST_ENTRIES // job.n))


def pool_capacity(job: Job) -> int:
    """Return the entries that all lists together may have."""
    if job.kind == PAIRS:
        return 5 * job.entries // 2
    return 3 * first_length(job) * job.n // 2 + min(SPARE_ENTRIES, job.n * job.n)


def table_capacity(job: Job) -> int:
    """Return the most clusters that may go to the table.

    A maximum is the same in any order. So complete linkage may go there early, if lists do not pay.
    """
    may_go_early = job.method == "complete" and job.kind != PAIRS and not job.suits_boxes
    return max(table_size(job), min(job.n, _LARGEST_TABLE) * may_go_early)


def most_parts(job: Job) -> int:
    """Return the most ``parts`` that a job may have."""
    has_parts = job.method == "complete" and job.is_geometric and not job.suits_boxes
    return min(job.n, MOST_PARTS) if has_parts else 0


def part_table_length(parts: int) -> int:
    """Return the float64 that have room for their table."""
    return -(-parts * parts // 4)


def table_size(job: Job) -> int:
    """Return the clusters that go to the table; 1 if it would not pay.

    The table rounds its means differently, so this depends on the input alone.
    """
    # Few points in many dimensions may all be equally far apart. Their table is small beside them.
    if job.is_geometric and job.n <= min(2 * job.d, _USUAL_TABLE):
        return job.n
    if job.method == "complete" and (job.is_geometric or job.kind == PAIRS):
        return 1
    size = min(job.n // 8, max(_USUAL_TABLE, min(job.n // 12, _LARGEST_TABLE)))
    if job.kind == PAIRS:
        return max(1, min(size, math.isqrt(2 * job.entries))) if job.ceiling < math.inf else 1
    return max(1, size, min(2 * job.d, _USUAL_TABLE) if job.is_geometric else 0)
