"""Saved linkage matrices: SciPy's four columns as float64 in .npy, or as CSV under a header."""

from pathlib import Path

import numpy as np

from parallel_upgmc.inputs.table.numbers import read_numbers
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source, column_of, table_of
from parallel_upgmc.io.formats import errors_naming, read_file
from parallel_upgmc.io.outputs import writing
from parallel_upgmc.io.tables import write_table
from parallel_upgmc.system.arrays import Floats
from parallel_upgmc.tree.checking import check_linkage

_HEADINGS = ["first", "second", "height", "size"]


def write_linkage(path: str, matrix: Floats) -> None:
    """Write a linkage. As text too, every bit of the heights is kept."""
    if path.lower().endswith(".npy"):
        with writing(path) as file:
            return np.save(file, matrix)
    columns = [column_of(values) for values in matrix[:, [0, 1, 3]].astype(np.int64).T]
    columns.insert(2, column_of(matrix[:, 2].astype(str)))
    write_table(path, table_of(columns), _HEADINGS)


def read_linkage(path: str) -> Floats:
    """Read and check a linkage, ours or another program's."""
    with errors_naming(path):
        if _is_header_alone(path):
            return np.empty((0, 4))
        content = read_file(path, options := ReadOptions())
        if isinstance(content, Source) and content.width == 4:
            matrix = np.hstack([read_numbers(content, [k], options)[0] for k in range(4)])
        elif not isinstance(content, Source) and content.values.shape[1:] == (4,):
            matrix = np.array(content.values)
        else:
            raise ValueError(
                "not a linkage, which has four columns. Save one with cluster --linkage."
            )
        return check_linkage(matrix)[0]


def _is_header_alone(path: str) -> bool:
    """Tell whether a file holds the tree of one point."""
    file = Path(path)
    is_short = file.is_file() and file.stat().st_size < 99
    return is_short and file.read_bytes().strip() == ",".join(_HEADINGS).encode()
