"""Opening a file of any supported kind. The kind is told from its content, never from its name.

A reader takes the file's bytes, and returns None unless it finds its format's signature.
"""

import contextlib
import dataclasses
import lzma
import sys
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.io import limits
from parallel_upgmc.io.delimited import text, triangle
from parallel_upgmc.io.delimited.records import read_text
from parallel_upgmc.io.formats import (
    arff,
    arrays,
    arrow,
    compression,
    fingerprints,
    genomics,
    json_lines,
    matrix_market,
    phylip,
    refused,
    word_vectors,
    workbook,
)
from parallel_upgmc.io.formats.arrays import Content
from parallel_upgmc.system import memory

STANDARD_STREAM = "-"
_BINARY = (refused.refuse, arrays.read_npy, arrow.read, workbook.read, arrays.read_npz)
_TEXT = (
    refused.refuse_text,
    matrix_market.read,
    fingerprints.read,
    arff.read,
    genomics.read_gct,
    genomics.read_geo,
    genomics.read_cluster3,
    genomics.read_feature_counts,
)
# These have only their layout for a signature, so options that describe a plain table overrule it.
_BY_LAYOUT = (json_lines.read, phylip.read, word_vectors.read, fingerprints.read_bare)


# What the libraries raise for bad bytes. RuntimeError is for an encrypted or unknown kind of zip.
_DAMAGE = (EOFError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def read_file(path: str, options: ReadOptions) -> Content:
    """Return what a file holds."""
    if path != STANDARD_STREAM and Path(path).is_file():
        with open(path, "rb") as file:
            if file.read(len(arrays.NPY)) == arrays.NPY:
                limits.set_limit(Path(path).stat().st_size, options.read_limit)
                return arrays.load_npy(path)
        memory.require(Path(path).stat().st_size, "the file", "Save it as .npy, which is mapped.")
    data = sys.stdin.buffer.read() if path == STANDARD_STREAM else Path(path).read_bytes()
    try:
        return _from_bytes(data, options)
    except _DAMAGE as error:
        raise ValueError(f"the file is damaged or cut short ({error}).") from None


@contextlib.contextmanager
def errors_naming(path: str) -> Iterator[None]:
    """Have the errors of a block say which file they are about."""
    where = "standard input" if path == STANDARD_STREAM else path
    try:
        yield
    except MemoryError as error:
        raise MemoryError(f"{where}: {str(error) or 'too large for the free memory.'}") from None
    except OverflowError as error:
        raise ValueError(f"{where}: it holds a number that is too large ({error}).") from None
    except ValueError as error:
        joint = ", " if str(error).startswith(("line ", "row ", "column ")) else ": "
        raise ValueError(f"{where}{joint}{error}") from None


def _from_bytes(data: bytes, options: ReadOptions) -> Content:
    limits.set_limit(len(data), options.read_limit)
    data = compression.unpacked(data)
    limits.set_limit(len(data), options.read_limit)
    for read in _BINARY:
        if (content := read(data, options)) is not None:
            return content
    data = text.unfenced(text.to_utf8(data, options.encoding))
    is_described = options.skip_rows or options.delimiter or options.header is not None
    for read in _TEXT if is_described else (*_TEXT, *_BY_LAYOUT):
        if (content := read(data, options)) is not None:
            return content
    delimiter, skip = text.detect_delimiter(data, options.delimiter, options.skip_rows)
    options = dataclasses.replace(options, skip_rows=skip)
    return read_text(data, delimiter, options, triangle.heading_of(data, delimiter, options))
