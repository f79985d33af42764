"""Time every file reader on wide and on long input, at one and at ten times the size.

Writes files.csv. "growth" in the printed table is the time at ten times the size, over that at one.
"""

import gzip
import itertools
import json
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import scipy.io
import scipy.sparse
from measuring import Record, new_parser, save, timed

from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.io.loading import load_dataset

_CELLS, _PAIRS = 800_000, 1_600_000  # at one time the size
_ROWS_IF_WIDE, _COLUMNS_IF_LONG = 40, 8
_PATIENCE = 2  # seconds, after which a reading is not repeated


class Format(NamedTuple):
    """How to write a table of numbers between 0 and 1."""

    write: Callable[[Path, np.ndarray], object]
    share: float = 1.0  # of the usual size, for a format that takes long to write
    is_csv: bool = False
    shapes: tuple[str, ...] = ("wide", "long")
    options: ReadOptions = ReadOptions()


def _lines(path: Path, head: str, rows: np.ndarray, line: Callable[[int, list], str]) -> None:
    with open(path, "w") as file:
        file.write(head)
        file.writelines(line(k, row.tolist()) + "\n" for k, row in enumerate(rows))


def _text(path: Path, values: np.ndarray, head: str, mark: str) -> None:
    _lines(path, head, values, lambda k, row: mark.join([f"r{k}", *map(str, row)]))


def _headings(values: np.ndarray) -> list[str]:
    return [f"x{k}" for k in range(values.shape[1])]


def _csv(path: Path, values: np.ndarray) -> None:
    _text(path, values, ",".join(["name", *_headings(values)]) + "\n", ",")


def _gzip(path: Path, values: np.ndarray) -> None:
    _csv(path, values)
    path.write_bytes(gzip.compress(path.read_bytes(), 1))


def _gct(path: Path, values: np.ndarray) -> None:
    head = "#1.3\n{}\t{}\t0\t0\n".format(*values.shape) + "\t".join(["id", *_headings(values)])
    _text(path, values, head + "\n", "\t")


def _arff(path: Path, values: np.ndarray) -> None:
    attributes = "".join(f"@attribute {name} real\n" for name in _headings(values))
    _text(path, values, f"@relation r\n@attribute name string\n{attributes}@data\n", ",")


def _records(path: Path, values: np.ndarray) -> None:
    keys = _headings(values)
    _lines(path, "", values, lambda _, row: json.dumps(dict(zip(keys, row, strict=True))))


def _geojson(path: Path, values: np.ndarray) -> None:
    points = ({"type": "Point", "coordinates": row[:2]} for row in values.tolist())
    features = [{"type": "Feature", "geometry": point} for point in points]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def _fps(path: Path, values: np.ndarray) -> None:
    packed = np.packbits(values < 0.5, axis=1)
    _lines(path, "#FPS1\n", packed, lambda k, row: f"{bytes(row).hex()}\tr{k}")


def _table(values: np.ndarray) -> pa.Table:
    return pa.table([*values.T], names=_headings(values))


def _lists(path: Path, values: np.ndarray) -> None:
    column = pa.FixedSizeListArray.from_arrays(values.ravel(), values.shape[1])
    pa.parquet.write_table(pa.table({"embedding": column}), path)


def _feather(path: Path, values: np.ndarray) -> None:
    with pa.ipc.new_file(path, (table := _table(values)).schema) as file:
        file.write(table)


def _binary(write: Callable[..., object], form: Callable = np.asarray) -> Callable[..., None]:
    def to_path(path: Path, values: np.ndarray) -> None:
        with open(path, "wb") as file:
            write(file, form(values))

    return to_path


def _pairs(path: Path, values: np.ndarray) -> None:
    """Forty pairs for each point, each listed once."""
    line, n = np.arange(values.size), max(100, values.size // 40)
    names = pa.array([f"genome{k}" for k in np.random.default_rng(0).permutation(n)])
    ends = [names.take(line % n), names.take((line % n + 1 + line // n) % n)]
    table = pa.table([*ends, values.ravel()], names=["query", "reference", "distance"])
    with open(path, "wb") as file:
        file.write(",".join(table.column_names).encode() + b"\n")
        pa.csv.write_csv(
            table, file, pa.csv.WriteOptions(include_header=False, quoting_style="none")
        )


def _phylip(path: Path, values: np.ndarray) -> None:
    square = np.triu(values, 1) + np.triu(values, 1).T
    _text(path, square, f"{len(square)}\n", " ")


_DISTANCES = ReadOptions(distances=True)
FORMATS = {
    "CSV": Format(_csv, is_csv=True),
    "CSV of integers": Format(lambda p, v: _csv(p, (99 * v).astype(int)), is_csv=True),
    "CSV of booleans": Format(lambda p, v: _csv(p, v < 0.5), is_csv=True),
    "list of pairs": Format(_pairs, _PAIRS / _CELLS, True, ("long",), _DISTANCES),
    "gzip": Format(_gzip),
    "GCT": Format(_gct),
    "ARFF": Format(_arff, 0.25),
    "word2vec": Format(lambda p, v: _text(p, v, "{} {}\n".format(*v.shape), " "), 0.25),
    "JSON records": Format(_records, 0.25),
    "JSON lists": Format(lambda p, v: _lines(p, "", v, lambda _, row: str(row)), 0.25),
    "GeoJSON": Format(_geojson, 0.25, shapes=("long",)),
    "FPS": Format(_fps),
    "PHYLIP": Format(_phylip, shapes=("square",), options=_DISTANCES),
    "xlsx": Format(_binary(lambda f, v: pd.DataFrame(v).add_prefix("x").to_excel(f)), 0.025),
    "Parquet": Format(lambda p, v: pa.parquet.write_table(_table(v), p), 0.25),
    "Parquet lists": Format(_lists),
    "Feather": Format(_feather, 0.25),
    "npy": Format(_binary(np.save)),
    "npz": Format(_binary(np.savez)),
    "Matrix Market": Format(_binary(scipy.io.mmwrite, scipy.sparse.coo_array)),
    "sparse npz": Format(_binary(scipy.sparse.save_npz, scipy.sparse.csr_array)),
}


def _values(shape: str, cells: int) -> np.ndarray:
    rows = {"wide": _ROWS_IF_WIDE, "long": cells // _COLUMNS_IF_LONG, "square": int(cells**0.5)}
    columns = rows[shape] if shape == "square" else cells // rows[shape]
    return np.random.default_rng(0).uniform(0.01, 1, (rows[shape], columns)).round(6)


def measure(name: str, shape: str, scale: int, share: float, repeats: int) -> Iterator[Record]:
    """Write one file, and yield each reader's least time for it."""
    form = FORMATS[name]
    values = _values(shape, int(_CELLS * scale * share * form.share))
    with tempfile.TemporaryDirectory() as folder:
        form.write(path := Path(folder, "file"), values)
        readers = {"ours": partial(load_dataset, str(path), form.options)}
        if form.is_csv:
            readers["pandas"] = partial(pd.read_csv, path)
        for reader, read in readers.items():
            times: list[float] = []
            while len(times) < repeats and sum(times) < _PATIENCE:
                times.append(timed(read)[0])
            facts = {"format": name, "shape": shape, "scale": scale, "cells": values.size}
            yield {**facts, "bytes": path.stat().st_size, "reader": reader, "seconds": min(times)}


def main() -> None:
    """Measure the chosen formats."""
    parser = new_parser(__doc__)
    parser.add_argument("--quick", action="store_true", help="a hundredth of the size, once")
    parser.add_argument("--scales", type=int, nargs="+", default=[1, 10], metavar="N")
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=[*FORMATS], metavar="NAME")
    options = parser.parse_args()
    share, repeats = (0.01, 1) if options.quick else (1, 3)
    records = [
        record
        for name in options.formats
        for shape, scale in itertools.product(FORMATS[name].shapes, options.scales)
        for record in measure(name, shape, scale, share, repeats)
    ]
    table = save(records, options.output / "benchmark" / "files.csv")
    times = table.pivot_table("seconds", ["format", "shape", "reader"], "scale", sort=False)
    if {1, 10} <= {*options.scales}:
        times["growth"] = times[10] / times[1]
    print(times.round(3).to_string())


if __name__ == "__main__":
    main()
