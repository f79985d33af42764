"""Opening a file of any supported kind. The kind is told from its first bytes, not its name."""

import gzip
import io
import sys
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from parallel_upgmc.io import arrow, text
from parallel_upgmc.io.frame import Column, Frame, ReadOptions
from parallel_upgmc.io.records import Records
from parallel_upgmc.primitives.arrays import Array
from parallel_upgmc.support import extras

STANDARD_STREAM = "-"
_NPY = b"\x93NUMPY"
# Text above this size repays the import of pyarrow.
_LARGE = 2 << 20


def read_file(path: str, options: ReadOptions) -> Frame | Array:
    """Return a file's table, or its vector if it holds a one-dimensional array."""
    try:
        if path != STANDARD_STREAM and Path(path).is_file():
            with open(path, "rb") as file:
                if file.read(len(_NPY)) == _NPY:
                    return _from_array(_load_npy(path, "r"))
        data = sys.stdin.buffer.read() if path == STANDARD_STREAM else Path(path).read_bytes()
        return _from_bytes(data, options)
    except (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"the file is damaged or cut short ({error}).") from None


def _from_bytes(data: bytes, options: ReadOptions) -> Frame | Array:
    if data.startswith(b"\x1f\x8b"):
        data = gzip.decompress(data)
    if data.startswith(_NPY):
        return _from_array(_load_npy(io.BytesIO(data)))
    if data.startswith(b"PAR1"):
        return arrow.read_parquet(data)
    if data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if any(name.startswith("xl/") for name in archive.namelist()):
            try:
                return _read_workbook(data, options)
            except (KeyError, SyntaxError, OSError) as error:  # a part is missing, or is bad XML
                raise ValueError(f"not a workbook that can be read as .xlsx ({error}).") from None
        return _read_npz(archive, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("an old or encrypted Excel file. Save it as .xlsx or CSV.")
    data = text.to_utf8(data, options.encoding)
    delimiter, skip = text.detect_delimiter(data, options.delimiter, options.skip_rows)
    records = Records(lambda: text.split_rows(data, delimiter, skip), delimiter, options)
    frame = arrow.read_quickly(data, delimiter, records) if len(data) > _LARGE else None
    return frame or records.read()


def _load_npy(file: Any, mode: Any = None) -> Array:
    try:
        return np.load(file, mmap_mode=mode, allow_pickle=False)
    except ValueError as error:
        if "object" in str(error).lower():
            raise ValueError(
                "holds pickled Python objects, which are never loaded. Save an array of numbers."
            ) from None
        raise ValueError(f"the file is damaged or cut short ({error}).") from None


def _read_npz(archive: zipfile.ZipFile, options: ReadOptions) -> Frame | Array:
    names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    if not names:
        raise ValueError("a zip archive, but neither .npz nor .xlsx. Unpack it first.")
    usual = "y" if options.distances else "X"
    name = options.sheet or (names[0] if len(names) == 1 else usual)
    if name not in names:
        raise ValueError(f"holds the arrays {', '.join(names)}. Choose one with --array.")
    content = _from_array(_load_npy(io.BytesIO(archive.read(name + ".npy"))))
    if len(names) > 1 and isinstance(content, Frame):
        content.notes.append(f'read the array "{name}"; choose another with --array')
    return content


def _from_array(array: Array) -> Frame | Array:
    if array.dtype.names and array.ndim == 1:
        fields = {name: array[name] for name in array.dtype.names}
        columns = [
            Column(name, values if values.dtype.kind in "fiub" and values.ndim == 1 else None)
            for name, values in fields.items()
        ]
        return Frame(columns, len(array), lambda k: [*fields.values()][k].astype(str).tolist())
    if array.dtype.kind not in "fiub" or array.ndim not in (1, 2):
        raise ValueError(
            f"holds {array.dtype} in the shape {array.shape}, and not a table of real numbers."
        )
    if array.ndim == 1:
        return array
    return Frame(
        [Column(None, column) for column in np.asarray(array).T],
        len(array),
        texts=lambda k: [f"{x:.17g}" for x in array[:, k]],
        matrix=array,
        matrix_columns=[*range(array.shape[1])],
        is_array=True,
    )


def _read_workbook(data: bytes, options: ReadOptions) -> Frame:
    openpyxl = extras.require("openpyxl", "excel", "Reading .xlsx")
    with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
        books = [
            openpyxl.load_workbook(io.BytesIO(data), True, data_only=only) for only in (True, False)
        ]
        titles = [sheet.title for sheet in books[0].worksheets]
        title = options.sheet or titles[0]
        if title not in titles:
            raise ValueError(f"has the sheets {', '.join(titles)}. Choose one with --sheet.")
        values, formulas = (_sheet_cells(book[title]) for book in books)
    width = max(map(len, values), default=0)
    rows = []
    for line, (shown, written) in enumerate(zip(values, formulas, strict=True), start=1):
        # A formula that was never calculated has no value: let its text be reported.
        cells = [
            formula if value is None else value
            for value, formula in zip(shown, written, strict=True)
        ]
        texts = ["" if cell is None else str(cell) for cell in cells]
        rows.append(text.Row(line, texts + [""] * (width - len(texts))))
    frame = Records(lambda: iter(rows[options.skip_rows :]), None, options).read()
    if len(titles) > 1:
        frame.notes.append(f'read the sheet "{title}"; choose another with --sheet')
    return frame


def _sheet_cells(sheet: Any) -> list[Any]:
    sheet.reset_dimensions()  # some programs record too small a size, which would cut rows off
    return list(sheet.iter_rows(values_only=True))
