"""The options that say how to read a table."""

import functools
from dataclasses import dataclass
from typing import Any

from parallel_upgmc.definitions.metrics import own_name

#: The metrics that ask only whether two cells are equal.
CODE_METRICS = ("hamming", "nan_hamming")
#: Those that compare each column by its type, and all that take text.
TYPED_METRICS = ("gower", "mixed")
TEXT_METRICS = (*CODE_METRICS, *TYPED_METRICS)
#: The options that give rules: those that name columns, those that name files, and all.
RULE_COLUMNS = ("cannot_link", "must_link", "blocks")
RULE_FILES = ("ids_from", "cannot_link_pairs", "must_link_pairs")
RULE_OPTIONS = (*RULE_COLUMNS, *RULE_FILES, "max_size")


@dataclass(frozen=True)
class ReadOptions:
    """They have the names of the command's options. None leaves a choice to detection."""

    columns: str | None = None
    exclude: str | None = None
    exclude_rows: str | None = None
    id_column: str | None = None
    weights: str | None = None
    text: str | None = None
    cannot_link: str | None = None
    must_link: str | None = None
    blocks: str | None = None
    ids_from: str | None = None
    cannot_link_pairs: str | None = None
    must_link_pairs: str | None = None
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
        """By option, such as "--blocks": the columns of the data that hold the ids of a rule."""
        if self.ids_from or self.distances or self.transpose or self.pivot:
            return {}
        given = {"--" + rule.replace("_", "-"): getattr(self, rule) for rule in RULE_COLUMNS}
        return {option: columns for option, columns in given.items() if columns}

    @property
    def method_advice(self) -> str:
        """What to add to advice that centroid, median and Ward's linkage could not follow."""
        return "" if self.signed else " --method average"
