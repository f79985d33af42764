"""Tables of facts by name, such as labels and annotations. They may hold no number at all."""

from typing import Any

from parallel_upgmc.inputs.table import types
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.io.delimited.writing import unguarded
from parallel_upgmc.io.formats import read_file
from parallel_upgmc.io.tables import with_type


def read_lookup(path: str, encoding: str | None) -> tuple[list[str], dict[str, Any]]:
    """Return the names in the first column, and the others as Arrow columns by their headings."""
    options = ReadOptions(header=True, metric="gower", encoding=encoding)
    source = read_file(path, options)
    if not isinstance(source, Source) or not source.headings or source.width < 2:
        raise ValueError("it needs a header, a column of names, and at least one more.")
    names = source.names = source.names or 0
    columns = enumerate(types.columns_of(source, options))
    facts = {source.headings[k]: with_type(source, k, c, options) for k, c in columns if k != names}
    return [*map(unguarded, source.text(names).to_pylist())], facts
