"""The options that say how to read a table."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from parallel_upgmc.definitions.metrics import own_name
from parallel_upgmc.system.audience import flag_of

#: The metrics that ask only whether two cells are equal.
CODE_METRICS = ("hamming", "nan_hamming")
#: Those that compare each column by its type, and all that take text.
TYPED_METRICS = ("gower", "mixed")
TEXT_METRICS = (*CODE_METRICS, *TYPED_METRICS)
#: The options that give rules: those that name columns, those that name files, and all.
RULE_COLUMNS = ("cannot_link", "must_link", "blocks")
RULE_FILES = ("cannot_link_pairs", "must_link_pairs")
RULE_OPTIONS = (*RULE_COLUMNS, *RULE_FILES, "ids_from", "max_size")


@dataclass(frozen=True)
class ReadOptions:
    """They have the names of the command's options. None leaves a choice to detection."""

    columns: str | None = None
    exclude: str | None = None
    exclude_rows: str | None = None
    id_column: str | None = None
    weights: str | None = None
    text: str | None = None
    cannot_link: Sequence[str] | None = None  # these options can be repeated
    must_link: Sequence[str] | None = None
    blocks: Sequence[str] | None = None
    ids_from: str | None = None
    cannot_link_pairs: Sequence[str] | None = None
    must_link_pairs: Sequence[str] | None = None
    max_size: int | None = None
    pivot: str | None = None
    transpose: bool = False
    most_variable: int | None = None
    standardize: bool = False
    normalize: bool = False
    missing: tuple[str, ...] = ()
    drop_missing: bool = False
    fill_missing: float | None = None
    distances: bool = False
    squared: bool = False
    similarities: bool = False
    missing_distance: float | None = None
    symmetrize: bool = False
    keep_best: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    sheet: str | None = None
    read_limit: float | None = None
    metric: Any = "euclidean"  # None if the command clusters nothing
    metric_params: Any = None
    signed: bool = False  # whether distances may be negative
    is_frame: bool = False  # whose owner has chosen the columns, and sees no summary
    is_bare: bool = False  # whether every line is a row, whatever its cells look like
    headings: frozenset[str] = frozenset()  # of an earlier table, which tell this one's header

    @functools.cached_property
    def own_metric(self) -> str | None:
        """The name of the metric that compares the rows, if they are points and it is ours."""
        return None if self.distances else own_name(self.metric)

    @property
    def id_columns(self) -> dict[str, str]:
        """The columns of the data that hold the ids of a rule, each listing with its option."""
        if self.ids_from or self.distances or self.transpose or self.pivot:
            return {}
        given = ((rule, own) for rule in RULE_COLUMNS for own in getattr(self, rule) or ())
        return {columns: flag_of(rule) for rule, columns in given}

    @property
    def method_advice(self) -> str:
        """What to add to advice that centroid, median and Ward's linkage could not follow."""
        return "" if self.signed else " --method average"
