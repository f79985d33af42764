"""Bare arrays: NumPy's .npy and .npz, and SciPy's sparse .npz."""

import contextlib
import io
import math
import tokenize
import zipfile
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from parallel_upgmc.inputs.sparse_structure import check_structure
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source, of_array
from parallel_upgmc.io import limits
from parallel_upgmc.system import extras
from parallel_upgmc.system.arrays import Array

NPY, ZIP = b"\x93NUMPY", b"PK\x03\x04"
#: The array by which a saved run is known.
RUN_HEADER = "parallel_upgmc_run"


class Matrix(NamedTuple):
    """Numbers without a table around them: an array, one vector, or a SciPy sparse matrix."""

    values: Any
    notes: tuple[str, ...] = ()
    names: list[str] | None = None  # of the rows and the columns of a square


#: What a file holds.
Content = Source | Matrix


def read_npy(data: bytes, options: ReadOptions) -> Content | None:
    """Read an array that cannot be mapped, because it was compressed or piped."""
    return load_npy(io.BytesIO(data)) if data.startswith(NPY) else None


def load_npy(file: str | io.BytesIO) -> Content:
    """Read an array; from a path, by mapping it."""
    mode: Any = "r" if isinstance(file, str) else None
    try:
        with open(file, "rb") if isinstance(file, str) else contextlib.nullcontext(file) as stream:
            _require_whole(stream)
        array = np.load(file, mmap_mode=mode, allow_pickle=False)
    except (ValueError, TypeError, EOFError, SyntaxError, tokenize.TokenError) as error:
        if "object arrays" in str(error).lower() or "Python objects" in str(error):
            raise ValueError(
                "holds pickled objects, which are never loaded. Save an array of numbers."
            ) from None
        raise ValueError(f"the file is damaged or cut short ({error}).") from None
    return from_array(array)


def _require_whole(file: BinaryIO) -> None:
    """NumPy allocates or maps the size that a header announces, before it finds data missing."""
    npy = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
    shape, _, kind = read(file)
    end = file.tell() + math.prod(shape) * kind.itemsize
    if end > file.seek(0, io.SEEK_END) and not kind.hasobject:
        raise EOFError(f"it announces the shape {shape}")
    file.seek(0)


def read_npz(data: bytes, options: ReadOptions) -> Content | None:
    """Read one of an archive's arrays."""
    if not data.startswith(ZIP):
        return None
    archive = open_archive(data)
    names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    if not names:
        raise ValueError("a zip archive, but neither .npz nor .xlsx. Unpack it first.")
    if {"format", "shape", "data"} <= {*names} and not options.sheet:
        require_room(archive.infolist())
        return _load_sparse(data)
    usual = "y" if options.distances else "X"
    name = options.sheet or (names[0] if len(names) == 1 else usual)
    if name not in names and RUN_HEADER in names:
        raise ValueError("a saved run. Give it to cut, or cluster the file that it was made from.")
    if name not in names:
        raise ValueError(f"holds the arrays {', '.join(names)}. Choose one with --array.")
    require_room([archive.getinfo(name + ".npy")])
    content = load_npy(io.BytesIO(archive.read(name + ".npy")))
    if len(names) > 1 and isinstance(content, Matrix):
        return content._replace(notes=(f'read the array "{name}"; choose another with --array',))
    return content


def open_archive(data: bytes) -> zipfile.ZipFile:
    """Read a zip archive's list of members."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if any(member.header_offset < 0 for member in archive.infolist()):
        raise zipfile.BadZipFile("a member starts before the file does")
    return archive


def require_room(members: list[zipfile.ZipInfo]) -> None:
    """Check the sizes that an archive announces. No member is unpacked beyond its own."""
    limits.require(sum(member.file_size for member in members), "its unpacked content")


def scipy_sparse() -> Any:
    """Return the module."""
    return extras.require("scipy.sparse", "scipy", "Reading a sparse matrix")


def _load_sparse(data: bytes) -> Matrix:
    try:
        matrix = scipy_sparse().load_npz(io.BytesIO(data))
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        raise ValueError(f"not a valid sparse matrix ({error}).") from None
    return checked_sparse(matrix)


def checked_sparse(matrix: Any) -> Matrix:
    """Return a sparse matrix, if it is a sound table of real numbers."""
    _require_real(matrix, dimensions=(2,))
    check_structure(matrix, "this")
    rows, columns = matrix.shape
    if not rows or not columns:
        raise ValueError(f"holds an empty matrix of {rows} x {columns}.")
    limits.require(limits.CELL * (rows + columns), f"a sparse matrix of {rows:,} x {columns:,}")
    return Matrix(matrix)


def _require_real(array: Any, dimensions: tuple[int, ...]) -> None:
    if array.dtype.kind not in "fiub" or array.ndim not in dimensions:
        raise ValueError(
            f"holds {array.dtype} in the shape {array.shape}, and not a table of real numbers."
        )


def from_array(array: Array) -> Content:
    """Return an array of records as a table, and one of numbers as it is."""
    if array.dtype.names and array.ndim == 1:
        return of_array(array)
    _require_real(array, dimensions=(1, 2))
    if array.ndim == 2 and not array.shape[1]:
        raise ValueError(f"holds an empty array of the shape {array.shape}.")
    return Matrix(array)
