"""The option ``--previous``: the numbers of an earlier run, matched by the rows' names."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from parallel_upgmc.cli.cuts import ONLY, cuts_of, title_of
from parallel_upgmc.cli.messages import counted
from parallel_upgmc.inputs.names import differences, places_of
from parallel_upgmc.inputs.table.arrow import pa
from parallel_upgmc.inputs.table.roles import CLUSTER_HEADING
from parallel_upgmc.io import runs
from parallel_upgmc.io.delimited.writing import unguarded
from parallel_upgmc.io.formats import errors_naming
from parallel_upgmc.io.lookups import read_lookup
from parallel_upgmc.system.arrays import Integers
from parallel_upgmc.system.doubts import doubt
from parallel_upgmc.tree.numbering import Changes, changes, renumber

_LISTED = 8


class Previous:
    """The labels of an earlier run, for the cuts of this one."""

    def __init__(self, path: str, cuts: dict[str, dict[str, Any]]) -> None:
        self._path, titles = path, [*cuts]
        if runs.is_run(path):
            run = runs.load_run(path)
            self._names = [*map(unguarded, run.names or range(len(run.linkage) + 1))]
            labels, first_new = run.labels, run.first_new
            if len(labels) == 1 < len(titles):
                (own,) = cuts_of(Namespace(**run.options)).values()
                labels, first_new = {title_of(own): labels[ONLY]}, {title_of(own): first_new[ONLY]}
        else:
            with errors_naming(path):
                self._names, labels = _read_labels(path)
            first_new = {title: int(cut.max(initial=-1)) + 1 for title, cut in labels.items()}
        theirs = [*labels] if len(titles) == len(labels) == 1 else [*map(title_of, cuts.values())]
        if lacking := [title for title in theirs if title not in labels]:
            has = ", ".join(labels) or "none"
            raise ValueError(f"{path} has no cut {lacking[0]}; it has {has}. Cut in the same way.")
        self._labels = {ours: labels[title] for ours, title in zip(titles, theirs, strict=True)}
        #: By cut: the lowest number that was never used.
        self.first_new = {ours: first_new[t] for ours, t in zip(titles, theirs, strict=True)}

    def match(self, names: Sequence[object]) -> None:
        """Put the labels in the order of the rows that there are now."""
        ours = [*map(unguarded, names)]
        try:
            places = places_of(ours, self._names, self._path)
            places_of(self._names, ours, "the data")
        except ValueError as error:
            advice = "Choose a column of unique names with --id-column."
            raise ValueError(f"--previous matches rows by name, but {error} {advice}") from None
        if places.max() < 0:
            finding = (
                f"{self._path} has no row of the data: it {differences(ours, self._names, places)}"
            )
            doubt("new", finding, "Choose the same names with --id-column")
        self._labels = {title: np.append(cut, -1)[places] for title, cut in self._labels.items()}

    def renumbered(self, title: str, labels: Integers) -> tuple[Integers, str]:
        """Return a cut with lasting numbers, and a line on what has changed."""
        lasting = renumber(labels, self._labels[title], first_new=self.first_new[title])
        found = "; ".join(_described(changes(lasting, self._labels[title])))
        kept = (lasting == self._labels[title])[self._labels[title] >= 0]
        if not kept.all():
            found += "; " * bool(found) + f"{kept.sum():,} of {len(kept):,} rows keep their number"
        return lasting, f"since {self._path}: {found or 'no cluster has changed'}"


def _read_labels(path: str) -> tuple[list[str], dict[str, Integers]]:
    names, columns = read_lookup(path, None)
    ours = {title: cells for title, cells in columns.items() if CLUSTER_HEADING.fullmatch(title)}
    cuts = ours or columns
    if not all(pa.types.is_integer(cells.type) for cells in cuts.values()):
        raise ValueError("neither a saved run, nor a file that --labels wrote.")
    return names, {
        title: np.asarray(cells.fill_null(-1), np.int64) for title, cells in cuts.items()
    }


def _described(found: Changes) -> Iterator[str]:
    merged = [f"{' + '.join(map(str, olds))} as {new}" for new, olds in found.merged.items()]
    split = [f"{old} into {' + '.join(map(str, news))}" for old, news in found.split.items()]
    kinds: list[Sequence[object]] = [merged, split, found.grew, found.appeared]
    for verb, items in zip(found._fields, kinds, strict=True):
        if items:
            listing = ", ".join(map(str, items[:_LISTED])) + ", ..." * (len(items) > _LISTED)
            yield f"{counted(len(items), 'cluster')} {verb} ({listing})"
