"""The searches' sizes and prices. They affect the time and the memory, and never an exact tree.

They were set on the benchmark's sections "peers", "methods", "cliffs" and "error".
"""

from typing import NamedTuple

from parallel_upgmc.algorithms.search.filter.tiles import PANEL
from parallel_upgmc.algorithms.store import Job
from parallel_upgmc.compiler.processor import instruction_set
from parallel_upgmc.system.arrays import round_up

#: From so many dimensions on, codes start in 8 bits: for centres, whose loose bounds float64 mends
#: at once, and for groups of points, whose loose bounds cost a second search.
BYTES_FOR_CENTRES, BYTES_FOR_GROUPS = 12, 24
#: The longest list that a search supplies, and the most on average over a batch of searches.
LONGEST, MOST_ON_AVERAGE = 1024, 128
#: The most neighbours that a search of a round without guesses may want.
FIRST_WANTED = 48
#: About so many neighbours are within a search's threshold while it runs.
WITHIN_THRESHOLD = 96
#: A point's radius in a self-join is the bound of at least this rank in its sample.
SAMPLE_RANK = 3
#: The mail that a row of a self-join may cause between two deliveries, on average.
MAIL_PER_ROW = 512
#: The fewest searches that repay a worker group of their own, with boxes and without. Without, a
#: group reads every column.
GROUP_ROWS_WITH_BOXES, GROUP_ROWS = 12, 72
#: Where workers divide the columns, each finds this many neighbours beyond its share.
BEYOND_SHARE = 3
#: A search is expected to compute so many pairs in float64, or one for so many neighbours that it
#: wants. Any more are the fault of the codes.
USUAL_CHECKS, WANTED_PER_CHECK = 8, 3
#: Other codes are taken once the present ones have cost so many times the price of changing.
PATIENCE = 3


class KMeans(NamedTuple):
    """How cells are made."""

    cell: int  # the columns in one, on average
    sampled: int  # those of them from which its centre is found
    rounds: int


OF_COLUMNS, OF_CENTRES = KMeans(128, 32, 3), KMeans(32, 32, 6)
#: With more centres than this, they are sorted into cells themselves.
FEW_CENTRES = 512
#: The panels of centres among which a column's cell is chosen.
PANELS_TO_ASSIGN = 8
#: As a slice of work counts a column that is assigned. So a few thousand go together.
ASSIGNING_WORK = 1 << 11
#: Cells are made anew when only this share of their columns is alive.
LIVE_SHARE = 0.5
#: A probed search that wants so many neighbours is a hub's, and reads every column.
HUB_WANTED = 128
#: The searches that show whether new cells need finer codes.
TRIALS = 96
# The coordinates of the rows in one product, which should stay in a core's own cache.
_CACHED = 1 << 19
# Rows that probe read different panels, and only many of them fill the tiles.
_PROBING_TOGETHER = 8192


def most_rows(job: Job) -> int:
    """Return the most searches that one worker runs together."""
    if job.candidates:
        return round_up(min(job.n // 16 + 1, _PROBING_TOGETHER), PANEL)
    return max(1, min(4096, _CACHED // job.d, job.n + PANEL) // PANEL) * PANEL


def centre_panels(panels: int) -> int:
    """Return the panels of centres that a row reads, to choose so many panels beneath them."""
    return max(PANELS_TO_ASSIGN, panels // 4)


def room_for_long_lists(job: Job) -> int:
    """Return what one worker's searches may want beyond ``FIRST_WANTED`` each, if it has all."""
    return most_rows(job) * (MOST_ON_AVERAGE - FIRST_WANTED)


def join_rows(job: Job) -> int:
    """Return the rows that one worker takes at a time in a self-join."""
    return min(most_rows(job), 1024, round_up(job.n // (4 * job.workers) + 1, PANEL))


def join_sample(n: int, wanted: int, pair_nanoseconds: float) -> tuple[int, int]:
    """Return the size of a self-join's sample, and the rank in it that is a node's radius.

    A larger sample costs pairs, and a smaller one leaves wide radii, with many hits.
    """
    stride = min(max((n * pair_nanoseconds / SAMPLE_RANK / hit_nanoseconds()) ** 0.5, 24), 128)
    size = min(n, round_up(max(1, int(n / stride)), PANEL))
    return size, min(max(SAMPLE_RANK, round(1.5 * wanted / stride)), max(2, wanted))


def product_nanoseconds(d: int, in_bytes: bool) -> float:
    """Return the price of a row times a column, in a tile."""
    if not in_bytes:
        return (d + 5) / 40
    return (d + 60) / 120 if instruction_set().span else (d + 20) / 150


def hit_nanoseconds() -> float:
    """Return the price of listing a hit."""
    return 15


def bound_nanoseconds(d: int) -> float:
    """Return the price of a hit that is looked at again, with both whole codes."""
    return hit_nanoseconds() + d / 16


def check_nanoseconds(d: int) -> float:
    """Return the price of a pair in float64."""
    return 40 + 0.6 * d


def local_checks(d: int) -> tuple[int, int]:
    """Return the prices, in such pairs, of a row's local bounds, and of taking their panel in."""
    return round((80 + 5 * d) / check_nanoseconds(d)), round(
        PANEL * (20 + d) / check_nanoseconds(d)
    )


def build_nanoseconds(columns: int, d: int, has_boxes: bool) -> float:
    """Return the price of building the columns anew."""
    return 300_000 + columns * (1000 if has_boxes else 100 + d / 2)


def table_nanoseconds(clusters: int, d: int) -> float:
    """Return the price of merging the remaining clusters on a table."""
    return clusters * (50_000 + clusters * check_nanoseconds(d))
