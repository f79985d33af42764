"""What a table's columns say of a group: their typical values, and those that set it apart."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.profiling.groups import Groups, leaders, tally
from parallel_upgmc.system.arrays import Array, Floats, Integers

#: The most traits of a group.
TRAITS = 4
# In deviations for numbers, and as Cohen's h for shares. Less is hardly seen in a picture.
_LEAST_EFFECT = 0.4
# More columns than this, if their titles only count them, are the coordinates of an embedding.
_FEW_COORDINATES = 50
_COUNTED = re.compile(r"(.*?)(\d+)(\D*)", re.DOTALL)


class Trait(NamedTuple):
    """A column in which a cluster differs from all rows: in its mean, or in a category's share."""

    column: Any
    category: Any  # None for a mean
    value: Any
    overall: Any

    def __str__(self) -> str:
        if self.category is None:
            return f"{self.column}: {shown(self.value)} (all: {shown(self.overall)})"
        return f"{self.brief()}: {self.value:.0%} (all: {self.overall:.0%})"

    def brief(self) -> str:
        """Return it without figures, as part of a name."""
        if self.category is not None:
            return f"{self.column} = {self.category}"
        words = ("low", "high") if isinstance(self.value, float) else ("early", "late")
        return f"{words[self.value > self.overall]} {self.column}"


def rounded(value: Any, digits: int) -> Any:
    """Whole digits all stay, as those of a year or a price should."""
    if not isinstance(value, float):
        return value
    return round(value, 0) if abs(value) >= 10**digits else float(f"{value:.{digits}g}")


def shown(value: Any, digits: int = 3) -> str:
    """Return a number or a date as a reader wants it."""
    return str(rounded(value, digits)).removesuffix(".0").partition(" ")[0]


def meaningful(titles: Sequence[Any]) -> list[int]:
    """Return the places of the columns that mean something one by one, unlike an embedding's."""
    counted = defaultdict(list)
    for place, title in enumerate(titles):
        if parts := _COUNTED.fullmatch(str(title)):
            counted[parts[1], parts[3]].append((int(parts[2]), place))
    is_kept = np.ones(len(titles), bool)
    for run in counted.values():
        numbers, places = np.array(run, object).T
        if len(run) > _FEW_COORDINATES and min(numbers) <= 1 and max(numbers) <= len(run):
            is_kept[places.astype(np.int64)] = False
    return np.flatnonzero(is_kept).tolist()


class Summary(NamedTuple):
    """One column, by group."""

    typical: Array  # the mean; or a category that most rows have, and otherwise None
    effects: Floats
    categories: Array  # with the next, for a trait
    values: Array
    overall: Array


def summarize(cells: Array, groups: Groups) -> Summary:
    """Missing cells do not count."""
    with np.errstate(all="ignore"):
        if cells.dtype.kind in "iuf":
            return _of_numbers(cells.astype(np.float64), groups)
        if cells.dtype.kind != "M":
            return _of_categories(cells.tolist(), groups)
        ticks = np.where(np.isnat(cells), np.nan, cells.astype("M8[s]").astype(np.float64))
        found = _of_numbers(ticks, groups)
        means, overall = (part.astype("M8[s]").astype(object) for part in found[3:])
        return found._replace(typical=means, values=means, overall=overall)


def traits_of(summaries: dict[Any, Summary], count: int) -> list[list[Trait]]:
    """Return the strongest traits of each of so many groups."""
    found: list[list[Trait]] = [[] for _ in range(count)]
    titles, parts = [*summaries], [*summaries.values()]
    effects = np.nan_to_num([part.effects for part in parts]).reshape(len(parts), count)
    columns, owners = np.nonzero(effects >= _LEAST_EFFECT)
    best = leaders(owners, effects[columns, owners], TRAITS)
    for column, owner in zip(columns[best].tolist(), owners[best].tolist(), strict=True):
        facts = (field.item(owner) for field in parts[column][2:])
        found[owner].append(Trait(titles[column], *facts))
    return found


def _of_numbers(values: Floats, groups: Groups) -> Summary:
    own, count, known = values[groups.rows], len(groups.sizes), values[~np.isnan(values)]
    sums = np.bincount(groups.owners, np.nan_to_num(own), count)
    means = sums / np.bincount(groups.owners, ~np.isnan(own), count)
    mean = known.sum() / len(known)
    deviation = np.sqrt(np.square(known - mean).sum() / len(known))
    effects = np.abs(means - mean) / (deviation if deviation > 1e-12 * abs(mean) else np.inf)
    return Summary(means, effects, np.full(count, None), means, np.full(count, mean))


def _of_categories(cells: list[Any], groups: Groups) -> Summary:
    places: dict[Any, int] = {None: 0, "": 0}
    codes: Integers = np.array([places.setdefault(cell, len(places) - 1) for cell in cells])
    levels, count = np.array([None, *[*places][2:]], object), len(groups.sizes)
    is_known = codes[groups.rows] > 0
    owners, found, counts = tally(groups.owners[is_known], codes[groups.rows][is_known])
    shares = counts / np.bincount(owners, counts, count)[owners]
    overall = np.bincount(codes)[found] / np.count_nonzero(codes)
    effects = 2 * (np.arcsin(np.sqrt(shares)) - np.arcsin(np.sqrt(overall)))
    effects[(counts < 2) & (groups.sizes[owners] > 1)] = 0
    summary = Summary(np.full(count, None), np.zeros(count), *np.full((3, count), None))
    summary.typical[owners[shares > 1 / 2]] = levels[found[shares > 1 / 2]]
    best = leaders(owners, effects, 1)
    for field, values in zip(summary[1:], (effects, levels[found], shares, overall), strict=True):
        field[owners[best]] = values[best]
    return summary
