"""All that a command's outputs are made from."""

import functools
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from parallel_upgmc.cli import messages
from parallel_upgmc.cli.cuts import cuts_of
from parallel_upgmc.cli.loading import read_options
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.table import arrow, roles
from parallel_upgmc.inputs.table.arrow import pa
from parallel_upgmc.inputs.table.choosing import chosen_columns
from parallel_upgmc.inputs.table.options import RULE_COLUMNS, RULE_FILES
from parallel_upgmc.inputs.table.schema import BOOLEAN, DATE, NUMBER, OTHER, VECTOR
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.tables import with_type
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.system.imports import Late, load
from parallel_upgmc.tree.levels import coarse_to_fine

profiling: Any = Late("parallel_upgmc.profiling")
_LONGEST_EXAMPLE, _NAMED_COLUMNS = 200, 8


@dataclass
class Result:
    """The dicts are by the titles of the cuts, or of further columns."""

    matrix: Floats
    labels: dict[str, Integers]
    dataset: Dataset | None
    data: Input | None
    options: Namespace
    stability: dict[str, Floats] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)

    @functools.cached_property
    def names(self) -> Sequence[object]:
        """The rows' names, or else their places in the file."""
        count = len(self.first_cut) if self.labels else len(self.matrix) + 1
        return (self.dataset and self.dataset.shown_names) or range(count)

    @property
    def first_cut(self) -> Any:
        """The labels for the outputs that show one cut; None if there is none."""
        return next(iter(self.labels.values()), None)

    @property
    def title(self) -> str:
        """The heading of a page or an outline."""
        options = self.options
        return options.title or options.source or Path(options.data or options.tree).name

    @functools.cached_property
    def facts(self) -> Any:
        """The features in the file's own units, all else that is not a name, and the texts."""
        dataset, columns = self.dataset, dict[str, Any]()
        found = _described(dataset, self.options) if dataset else []
        for title, cells in found:
            columns[unused(title, columns, "_2")] = cells
        facts = profiling.Facts(columns, dataset and dataset.texts, len(self.matrix) + 1)
        if dataset and (source := dataset.source):
            excluded = chosen_columns(source, self.options.exclude, "--exclude")
            facts.without_traits = {source.heading(k) or str(k + 1) for k in excluded}
        return facts

    @functools.cached_property
    def profiles(self) -> dict[str, list[Any]]:
        """By cut, from coarse to fine."""
        found, coarser = {}, None
        for title in coarse_to_fine(cuts_of(self.options)):
            found[title] = self.facts.profiles(self.data, self.labels[title], coarser)
            coarser = self.labels[title]
        return found

    def example(self, row: int) -> str:
        """Return a row's text, or else its name, on one line."""
        texts = self.dataset.texts if self.dataset else None
        text = " ".join(str((texts is not None and texts[row].as_py()) or self.names[row]).split())
        return text if len(text) <= _LONGEST_EXAMPLE else text[:_LONGEST_EXAMPLE] + "…"

    def name_of(self, profile: Any) -> str:
        """Return a cluster's keywords, or else what sets it apart, or else its central row."""
        terms = profile.keywords or [trait.brief() for trait in profile.traits]
        return ", ".join(terms) or f"like {self.example(profile.central)}"

    def stability_of(self, title: str, cluster: int) -> float:
        """Return that of one cluster."""
        return float(self.stability[title][self._present[title].searchsorted(cluster)])

    @functools.cached_property
    def _present(self) -> dict[str, Integers]:
        return {title: np.unique(labels[labels >= 0]) for title, labels in self.labels.items()}

    def measure_stability(self) -> None:
        """Resample as ``--stability`` asks."""
        assert self.dataset
        options, cuts = self.options, cuts_of(self.options)
        request = load("parallel_upgmc.pipeline.check").Request(
            self.data,
            options.method,
            weights=self.dataset.weights,
            progress=messages.shows_bars(options),
            approximate=options.approximate or False,
        )
        titles = coarse_to_fine(cuts)
        levels = [(cuts[title], self.labels[title]) for title in titles]
        with messages.announcing_compilation(options.quiet):
            resampling = load("parallel_upgmc.resampling")
            scores = resampling.of_levels(request, levels, options.stability, 0, options.jobs)
        self.stability.update(zip(titles, scores, strict=True))

    @property
    def about(self) -> str:
        """What was clustered and how, as far as the command knows."""
        options, dataset = self.options, self.dataset
        if not dataset or not hasattr(options, "method"):
            return ""
        way = f"{'approximate ' * bool(options.approximate)}{options.method} linkage".capitalize()
        if options.metric != "euclidean" and not options.distances:
            way += f" in the metric {options.metric},"
        way = f"{way} of {_what(dataset)}" + ", standardized" * options.standardize
        way += f", with weights from {options.weights}" * bool(options.weights)
        if rules := [*_rules(options)]:
            way += f". Its rules are {', '.join(rules)}"
        if options.most_variable:
            way += ". They are the rows that vary most"
        elif dataset.lacks_rows:
            way += ". Some rows of the file are left out"
        if options.grown_from:
            way += f". The last {len(self.names) - options.grown_from:,} were added after the cut"
        return f"{way}."


def _rules(options: Namespace) -> Iterator[str]:
    for name in (*RULE_COLUMNS, *RULE_FILES):
        yield from (f"{name.replace('_', '-')} {own}" for own in getattr(options, name) or ())
    if options.max_size:
        yield f"max-size {options.max_size:,}"


def _what(dataset: Dataset) -> str:
    if not (schema := dataset.schema):
        return "sparse rows" if hasattr(dataset.values, "tocsr") else "given distances"
    if not schema.has_header or len(schema.features) > _NAMED_COLUMNS:
        return f"{len(schema.encoded):,} columns"
    columns = (schema.columns[k] for k in schema.features)
    return ", ".join(
        f"{own.heading}" + f" ({own.width:,} numbers)" * (own.width > 1) for own in columns
    )


def unused(title: str, taken: Any, ending: str) -> str:
    """Return a title, made longer until it is not taken."""
    return unused(title + ending, taken, ending) if title in taken else title


def carried(dataset: Dataset, k: int, options: Namespace) -> Any:
    """Return a column of the file in its type, for the rows that were clustered."""
    assert dataset.source
    cells = with_type(dataset.source, k, dataset.columns[k], read_options(options))
    if dataset.columns[k].type not in (NUMBER, BOOLEAN, DATE) or arrow.is_text(cells.type):
        is_whole = pa.types.is_integer(arrow.plain(cells[:0]).type)
        cells = arrow.as_text(cells) if is_whole else dataset.source.text(k)
    return cells if dataset.rows is None else cells.take(dataset.rows)


def _described(dataset: Dataset, options: Namespace) -> list[tuple[str, Any]]:
    if not dataset.schema:
        return []
    cells = [*dataset.schema.decoded(dataset.in_own_units)]
    found = [(dataset.features[k], cells[k]) for k in profiling.meaningful(dataset.features)]
    if dataset.source and dataset.columns:
        found += _unclustered(dataset, options)
        places = {heading: k for k, heading in enumerate(dataset.source.headings or ())}
        found.sort(key=lambda column: places.get(column[0], len(places)))
    return found


def _unclustered(dataset: Dataset, options: Namespace) -> Iterator[tuple[str, Any]]:
    source, features, reading = dataset.source, {*dataset.features}, read_options(options)
    assert source
    assert dataset.schema
    text = dataset.schema.text is not None and dataset.schema.columns[dataset.schema.text]
    for k, column in enumerate(dataset.columns):
        title = column.heading or str(k + 1)
        if title in features or k == source.names or column.type in (VECTOR, OTHER):
            continue
        if column != text and not roles.why_no_data(source, k, column, reading):
            cells = carried(dataset, k, options)
            yield title, arrow.to_numpy(cells) if arrow.is_number(cells.type) else np.asarray(cells)
