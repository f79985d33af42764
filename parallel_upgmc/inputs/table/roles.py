"""Deciding, once, which columns of a table are its names, its weights and its features."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.inputs.table import arrow, types
from parallel_upgmc.inputs.table import schema as s
from parallel_upgmc.inputs.table.arrow import pc
from parallel_upgmc.inputs.table.cells import ID_HEADING, ROW_HEADING
from parallel_upgmc.inputs.table.choosing import chosen_columns, given_types
from parallel_upgmc.inputs.table.encoding import as_codes
from parallel_upgmc.inputs.table.options import (
    CODE_METRICS,
    TEXT_METRICS,
    TYPED_METRICS,
    ReadOptions,
)
from parallel_upgmc.inputs.table.schema import Column, Schema
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.system.audience import advise

#: Why a column is left out, if another metric would take it.
CATEGORIES, FLAGS = "text", "true or false"
#: How R, pandas and readr head an index, and how the command heads its clusters.
INDEX_HEADING = re.compile(r"|Unnamed: 0|\.\.\.1")
CLUSTER_HEADING = re.compile(r"(cluster|(?P<cut>(k|size)_\d+|height_-?[\d.]+(e[-+]\d+)?))(_new)*")
_NAME_HEADING = re.compile(
    rf"{ROW_HEADING.pattern}|(?i:(.*[ _.-])?names?|sample|title)|.*[a-z]Name"
)
_REASONS = {s.TEXT: CATEGORIES, s.CATEGORY: CATEGORIES, s.ORDERED: CATEGORIES, s.DATE: "dates"}
_MOST_CANDIDATES = 6  # for the names: each costs a pass over its column
_MANY_NAMES = 4096
#: The cells by which running text is known, and their least mean length.
GLANCE, _FEWEST_WORDS = 200, 3.5
_BEYOND_CHANCE = 8  # rows, whose categories would not all differ


def infer(source: Source, options: ReadOptions) -> tuple[Schema, dict[int, str]]:
    """Follow the options, and where they are silent, take all that the metric can compare.

    Return the schema, and by column why it was left out.
    """
    columns = types.columns_of(source, options)
    chosen = chosen_columns(source, options.columns, "--columns")
    excluded = chosen_columns(source, options.exclude, "--exclude")
    weights = next(iter(chosen_columns(source, options.weights, "--weights")), None)
    named = _named_by_parameters(source, options.metric_params)
    names = next(iter(chosen_columns(source, options.id_column, "--id-column")), None)
    with_ids = options.id_columns.items()
    ruling = {k: flag for listing, flag in with_ids for k in chosen_columns(source, listing, flag)}
    if names is None:
        names = find_names(source, columns, options, {*chosen, *excluded, *named, *ruling, weights})
    told, left_out = chosen_columns(source, options.text, "--text"), {}
    for k in range(source.width):
        if k in excluded:
            reason: str | None = "--exclude"
        elif k in told and k not in chosen:
            reason = "--text"
        elif k in ruling and k not in chosen:
            reason = ruling[k]
        elif chosen:
            reason = None if k in chosen else "not in --columns"
        else:
            reason = None if k in named else _why_not(source, k, columns[k], options)
        if reason and k not in (names, weights):
            left_out[k] = reason
    candidates = [k for k in chosen or range(source.width) if k not in (names, weights)]
    if all(k in left_out for k in candidates):
        left_out = {k: reason for k, reason in left_out.items() if reason != FLAGS}
    if not (features := [k for k in candidates if k not in left_out]):
        has_text = CATEGORIES in left_out.values()
        raise ValueError(
            "no column of numbers is left to cluster."
            + advise("", " Check --columns and --delimiter.")
            + advise(
                ' For text, pass metric="gower" or "mixed".',
                f" For text, pass {mixed_advice(options)}.",
            )
            * has_text
        )
    text = next(iter(told), None)
    if text is None and not (options.is_frame or options.distances):
        text = _running_text(source, columns, {*features, *excluded, *ruling})
    schema = Schema((*columns,), (*features,), names, weights, text=text)
    return with_feature_types(source, schema, options), left_out


def _running_text(source: Source, columns: list[Column], taken: set[int]) -> int | None:
    """Return the column whose first cells have the most words, if they read as sentences."""
    texts = [k for k, column in enumerate(columns) if column.type == s.TEXT and k not in taken]
    starts = {k: arrow.as_text(source.table.column(k)[:GLANCE]).to_pylist() for k in texts}
    texts = [k for k in texts if reads_as_sentences(starts[k])]
    return max(texts, key=lambda k: _mean_words(starts[k]), default=None)


def reads_as_sentences(cells: list[Any]) -> bool:
    """Tell whether some cells are running text, and not names or categories."""
    return _mean_words(cells) >= _FEWEST_WORDS


def _mean_words(cells: list[Any]) -> float:
    """A cell that is repeated adds no words."""
    filled = [*filter(None, cells)]
    return sum(len(cell.split()) for cell in {*filled}) / max(len(filled), 1)


def mixed_advice(options: ReadOptions) -> str:
    """Return the options that cluster categories too."""
    scalings = [f"--{name}" for name in ("standardize", "normalize") if getattr(options, name)]
    without = f" without {' or '.join(scalings)}" * bool(scalings)
    return f"--metric {'gower' if options.signed else 'mixed'}{without}"


def _named_by_parameters(source: Source, parameters: Any) -> set[int]:
    """Return the columns to which the metric's parameters give a type or a weight."""
    given = [value for value in (parameters or {}).values() if isinstance(value, Mapping)]
    headings = {str(heading) for value in given for heading in value}
    return {k for k, heading in enumerate(source.headings or ()) if heading in headings}


def _why_not(source: Source, k: int, column: Column, options: ReadOptions) -> str | None:
    if reason := source.aside.get(k) or why_no_data(source, k, column, options):
        return reason
    metric = options.own_metric
    if options.is_frame:
        return None
    if column.type == s.EMPTY:  # which may be the end of a triangle, or about to be filled
        is_kept = options.distances or options.fill_missing is not None
        return None if is_kept and column.heading else "empty"
    if column.type == s.OTHER:
        return "neither numbers, text nor lists of equal length"
    if metric in TEXT_METRICS:
        return None
    if column.type == s.BOOLEAN:
        return None if metric and METRICS[metric].on_bits else FLAGS
    return _REASONS.get(column.type)


def why_no_data(source: Source, k: int, column: Column, options: ReadOptions) -> str | None:
    """Tell if a column that could be clustered only names or numbers the rows."""
    takes_text, heading = options.own_metric in TEXT_METRICS, column.heading or ""
    if column.type == s.TEXT and takes_text and _only_names(source, k, options.own_metric):
        return "different in every row"
    if column.type != s.NUMBER or options.distances:
        return None
    if (labels := CLUSTER_HEADING.fullmatch(heading)) and _are_clusters(source, k, labels):
        return "the clusters of an earlier run"
    if ID_HEADING.fullmatch(heading) and types.are_whole(source, k, column):
        return None if takes_text and source.count_distinct(k) < len(source) else "ids"
    return None


def _are_clusters(source: Source, k: int, heading: re.Match[str]) -> bool:
    """A measurement may be headed height_1 too, but does not count from 0."""
    cells = source.text(k)
    are_labels = pc.all(pc.match_substring_regex(cells, r"^(\d*|-1)(\.0)?$")).as_py()
    return bool(are_labels and (not heading["cut"] or pc.index(cells, "0").as_py() >= 0))


def _only_names(source: Source, k: int, metric: str | None) -> bool:
    """Tell whether text that a metric could compare differs in every row, and not by chance."""
    is_headed = _NAME_HEADING.fullmatch(source.heading(k) or "")
    is_likely = k == 0 or is_headed or (metric in TYPED_METRICS and len(source) >= _BEYOND_CHANCE)
    return bool(is_likely) and source.width > 1 and source.count_distinct(k) == len(source)


def is_index(source: Source, k: int) -> bool:
    """Tell whether a column is headed as R and pandas head the names of their rows."""
    headings = source.headings
    return bool(headings and INDEX_HEADING.fullmatch(headings[k]) and any(headings[k + 1 :]))


def find_names(
    source: Source, columns: list[Column], options: ReadOptions, taken: set[Any]
) -> int | None:
    """Return the column that tells the rows apart, if there is one."""
    if source.names is not None and source.names not in taken:
        return source.names
    filled = [k for k, column in enumerate(columns) if column.type != s.EMPTY]
    free = [k for k in filled if k not in taken and columns[k].type not in (s.VECTOR, s.OTHER)]
    if len(filled) < 2 or not free:
        return None
    if (first := free[0]) == filled[0] and columns[first].type != s.BOOLEAN:
        is_headed = ROW_HEADING.fullmatch(columns[first].heading or "")
        if is_index(source, first) or (
            is_headed and types.are_whole(source, first, columns[first])
        ):
            return first
        is_one_too_many = options.distances and len(free) == len(source) + 1 > 2
        if is_one_too_many and columns[free[-1]].type == s.NUMBER:
            return first
    takes_text = options.own_metric in TEXT_METRICS
    kinds = (s.TEXT,) if takes_text else (s.TEXT, s.DATE, s.CATEGORY)
    texts = [k for k in free if columns[k].type in kinds and k not in source.aside]
    texts = [k for k in texts if not _are_ordinals(source, k)] if len(texts) == 2 else texts
    if options.distances:  # whose headings repeat the first names
        return next(iter(texts), None)
    ids = [k for k in free if ID_HEADING.fullmatch(columns[k].heading or "")]
    ids = [k for k in ids if types.are_whole(source, k, columns[k])]
    return _best_names(source, texts + ids, options)


def _are_ordinals(source: Source, k: int) -> bool:
    """Tell whether a column only counts its rows, as 1:, 2:, 3: does."""
    return bool(pc.all(pc.match_substring_regex(source.text(k), r"^\d+[:)]$")).as_py())


def _start_distinct(source: Source, k: int) -> bool:
    """Tell whether a long column starts with so many different cells that it is no category."""
    start = arrow.as_text(source.table.column(k)[:_MANY_NAMES])
    return len(pc.unique(start)) == _MANY_NAMES


def _best_names(source: Source, candidates: list[int], options: ReadOptions) -> int | None:
    """Prefer a heading like "name", and then cells that all differ. Most of them must."""
    headed = [k for k in candidates if _NAME_HEADING.fullmatch(source.heading(k) or "")]
    headed.sort(key=lambda k: not arrow.is_text(source.kinds[k]))
    fair = []
    for k in [*dict.fromkeys(headed + candidates)][:_MOST_CANDIDATES]:
        is_only_choice = len(candidates) == 1 and options.own_metric not in TEXT_METRICS
        if (k in headed or is_only_choice) and _start_distinct(source, k):
            return k
        count = source.count_distinct(k)
        if k in headed and 2 * count > len(source):
            return k
        if options.own_metric in TEXT_METRICS:
            if _only_names(source, k, options.own_metric):
                return k
        elif count == len(source):
            return k
        elif 2 * count > len(source):
            fair.append((count, -k))
    return -max(fair)[1] if fair else None


def with_feature_types(source: Source, schema: Schema, options: ReadOptions) -> Schema:
    """Give each feature the type in which the metric compares it, or raise if it cannot."""
    metric, columns = options.own_metric, [*schema.columns]
    given = given_types(schema, options.metric_params) if metric in TYPED_METRICS else {}
    for k in schema.features:
        column = columns[k]
        if k in given:
            columns[k] = given[k]
        elif column.type == s.EMPTY:
            columns[k] = column._replace(type=s.NUMBER)
        elif column.type == s.OTHER:
            raise ValueError(f"{source.title(k)} must hold numbers, text or lists of equal length.")
        elif metric in TYPED_METRICS and (column.type == s.TEXT or _are_codes(source, k, column)):
            columns[k] = Column(column.heading, s.CATEGORY)
        elif metric not in TEXT_METRICS and column.type in _REASONS:
            if not arrow.is_number(arrow.plain(source.table.column(k)[:0]).type):
                advice = advise('metric="gower" or "mixed"', mixed_advice(options))
                what = _REASONS[column.type]
                raise ValueError(f"{source.title(k)} holds {what}. To cluster it, pass {advice}.")
            columns[k] = column._replace(type=s.NUMBER, levels=())
    schema = schema.but(columns=(*columns,))
    return as_codes(schema) if metric in CODE_METRICS and schema.has_levels else schema


def _are_codes(source: Source, k: int, column: Column) -> bool:
    """Tell whether whole numbers only name things, by their heading, padding or type."""
    if not types.are_whole(source, k, column):
        return False
    if source.is_typed and arrow.is_text(source.kinds[k]):
        return bool(np.all(pc.match_substring_regex(source.text(k), r"^\d*$")))
    return bool(ID_HEADING.fullmatch(column.heading or "")) or column.spelling == types.PADDED
