"""Tables of facts by name, such as labels and annotations. They may hold no number at all."""

from typing import Any

from parallel_upgmc.inputs.table import types
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.io.delimited.writing import unguarded
from parallel_upgmc.io.formats import read_file
from parallel_upgmc.io.tables import with_type


def open_lookup(path: str, encoding: str | None) -> tuple[list[str], Source]:
    """Return the names in the first column, and the table as it was read."""
    source = read_file(path, lookup_options(encoding))
    if not isinstance(source, Source) or not source.headings or source.width < 2:
        raise ValueError("it needs a header, a column of names, and at least one more.")
    source.names = source.names or 0
    return [*map(unguarded, source.text(source.names).to_pylist())], source


def read_lookup(path: str, encoding: str | None) -> tuple[list[str], dict[str, Any]]:
    """Return the names in the first column, and the others as Arrow columns by their headings."""
    (names, source), options = open_lookup(path, encoding), lookup_options(encoding)
    columns = zip(source.headings or (), types.columns_of(source, options), strict=True)
    return names, {
        heading: with_type(source, k, column, options)
        for k, (heading, column) in enumerate(columns)
        if k != source.names
    }


def lookup_options(encoding: str | None, header: bool = True) -> ReadOptions:
    """Return the options that let a table hold any kind of cell."""
    return ReadOptions(header=header, is_bare=not header, metric="gower", encoding=encoding)
