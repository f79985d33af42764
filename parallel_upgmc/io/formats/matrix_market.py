"""Matrix Market. SciPy's reader of it fills in what is missing, and crashes on bad sizes."""

import re
from typing import Any

import numpy as np

from parallel_upgmc.inputs.table.arrow import pa
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.io.delimited import splitting
from parallel_upgmc.io.formats.arrays import Content, checked_sparse, from_array, scipy_sparse
from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.threads import mapped

_BANNER = re.compile(rb"\s*%%?matrixmarket", re.I)
_HEADER = re.compile(
    rb"[ \t]+matrix[ \t]+(?P<layout>array|coordinate)"
    rb"[ \t]+(?P<field>real|double|(?:unsigned-)?integer|pattern)"
    rb"[ \t]+(?P<symmetry>general|symmetric|hermitian|skew-symmetric)"
    rb"(?:\s*%[^\r\n]*+)*+\s+(?P<sizes>\d{1,18}(?:[ \t]+\d{1,18}){1,2})[ \t]*(?![^\r\n])",
    re.I,
)
_PLAIN = bytes.maketrans(b"dD\r", b"ee\n")  # Fortran writes 150 as 1.5D+02
_MIRRORS = {b"general": 0, b"symmetric": 1, b"hermitian": 1, b"skew-symmetric": -1}


def read(data: bytes, options: ReadOptions) -> Content | None:
    """Read a matrix, dense or sparse."""
    if not (banner := _BANNER.match(data)):
        return None
    if not (header := _HEADER.match(data, banner.end())):
        raise _invalid("it must declare a matrix of real numbers, and then its size")
    rows, columns, *count = map(int, header["sizes"].split())
    mirror = _MIRRORS[header["symmetry"].lower()]  # the factor for the other triangle
    if bool(count) != (header["layout"].lower() == b"coordinate"):
        raise _invalid("an array's size is two numbers, and that of coordinates is three")
    if not rows or not columns or (mirror and rows != columns):
        raise _invalid(f"a {header['symmetry'].decode()} matrix cannot be {rows} x {columns}")
    body = data[header.end() :].translate(_PLAIN, b"+")
    if not count:
        return from_array(_dense(body, rows, columns, mirror))
    entries = _entries(body, count[0], 2 if header["field"].lower() == b"pattern" else 3)
    return _sparse(entries, (rows, columns), mirror)


def _entries(body: bytes, count: int, width: int) -> Array:
    body = re.sub(rb"%.*", b"", body) if b"%" in body else body

    def numbers(piece: splitting.Piece) -> Array:
        cells, starts, counts, _ = splitting.split(body, piece, splitting.WHITESPACE, quoted=False)
        if width > 1 and (counts[counts > 0] != width).any():
            raise _invalid(f"each of its entries must be a line of {width} numbers")
        is_number = np.ones(len(cells), bool)
        is_number[starts + counts] = False
        return np.asarray(cells.filter(is_number).cast("float64"))

    try:
        entries = np.concatenate(
            [[], *mapped(numbers, [*splitting.pieces(body, 0, splitting.PIECE)])]
        )
    except pa.ArrowInvalid as error:
        raise _invalid(str(error).rstrip(".")) from None
    if entries.size != count * width:
        raise _invalid(f"it announces {count:,} entries, but has {entries.size:,} numbers")
    return entries.reshape(count, width)


def _dense(body: bytes, rows: int, columns: int, mirror: int) -> Array:
    """The values come column by column; with a mirror, only those of the lower triangle."""
    if not mirror:
        return _entries(body, rows * columns, 1).reshape(columns, rows).T
    values = _entries(body, rows * (rows + mirror) // 2, 1)[:, 0]
    square, upper = np.zeros((rows, rows)), ~np.tri(rows, k=-(mirror > 0), dtype=bool)
    square[upper], square.T[upper] = mirror * values, values
    return square


def _sparse(entries: Array, shape: tuple[int, int], mirror: int) -> Any:
    places = entries[:, :2]
    is_inside = ((places >= 1) & (places <= shape) & (places == np.floor(places))).all(axis=1)
    if not is_inside.all():
        raise _invalid(f"entry {is_inside.argmin() + 1} has no place in {shape[0]} x {shape[1]}")
    places = places.astype(np.int64) - 1
    values = entries[:, 2] if entries.shape[1] == 3 else np.ones(len(entries))
    if mirror:
        is_off = places[:, 0] != places[:, 1]
        places = np.concatenate([places, places[is_off, ::-1]])
        values = np.concatenate([values, mirror * values[is_off]])
    return checked_sparse(scipy_sparse().coo_array((values, tuple(places.T)), shape))


def _invalid(why: str) -> ValueError:
    return ValueError(f"not a valid Matrix Market file: {why}.")
