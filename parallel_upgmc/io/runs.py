"""A saved run: an .npz of plain arrays, one of which holds the rest as JSON."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from parallel_upgmc.inputs.pairs import PairList, Pairs
from parallel_upgmc.inputs.sparse_structure import check_structure
from parallel_upgmc.io.formats import errors_naming
from parallel_upgmc.system.arrays import Array, Floats, Integers
from parallel_upgmc.system.imports import load
from parallel_upgmc.tree.checking import check_labels, check_linkage

VERSION = 1
_HEADER = "parallel_upgmc_run"
_ZIP = b"PK\x03\x04"
_PARTS = {"sparse": ("data", "indices", "indptr"), "pairs": ("firsts", "seconds", "distances")}
_OPTIONAL = ("weights", "unscaled")


@dataclass
class Run:
    """What ``cluster --save`` keeps."""

    linkage: Floats
    #: What was clustered: points after any scaling, dense or sparse; or distances.
    rows: Any
    names: list[Any] | None
    columns: list[str]
    weights: Array | None
    #: The points in the file's own units, if they were scaled.
    unscaled: Array | None
    #: The command's options, by their names in Python.
    options: dict[str, Any]
    #: By cut. A single cut is called "cluster".
    labels: dict[str, Integers]
    #: By cut: the lowest number that no cluster has had, in this run or an earlier one.
    first_new: dict[str, int]
    #: The words that the rows hold as codes: 2**1000 + k * 2**950 stands for ``words[k]``.
    words: list[Any]


def write_run(file: BinaryIO, run: Run) -> None:
    """Write it uncompressed, so that the file's size bounds the memory that reading takes."""
    form, arrays = _as_arrays(run.rows)
    arrays |= {name: array for name in _OPTIONAL if (array := getattr(run, name)) is not None}
    arrays |= {f"labels_{k}": labels for k, labels in enumerate(run.labels.values())}
    header = {"version": VERSION, "form": form, "first_new": run.first_new}
    header |= {"names": run.names, "columns": run.columns, "options": run.options}
    header |= {"words": run.words}
    arrays |= {"linkage": run.linkage, _HEADER: np.frombuffer(json.dumps(header).encode(), "u1")}
    np.savez(file, **arrays)


def is_run(path: str) -> bool:
    """Tell whether a file is meant as a run. An .npz that cannot be opened may be a damaged one."""
    try:
        if not Path(path).is_file():  # a look into a pipe would use up its first bytes
            return False
        with open(path, "rb") as file:
            is_zip = file.read(len(_ZIP)) == _ZIP
            return is_zip and f"{_HEADER}.npy" in zipfile.ZipFile(file).namelist()
    except zipfile.BadZipFile:
        return path.lower().endswith(".npz")
    except OSError:  # which reading it will report
        return False


def load_run(path: str | Path) -> Run:
    """Read a run that ``parallel-upgmc cluster --save`` wrote.

    It has the attributes ``linkage``, ``rows``, ``names``, ``columns``, ``weights``, ``unscaled``,
    ``options``, ``labels``, ``first_new`` and ``words``.
    """
    with open(path, "rb") as file, errors_naming(str(path)):
        if not is_run(str(path)):
            raise ValueError("not a saved run. Make one with cluster --save run.npz.")
        try:
            arrays = _read_arrays(file)
            header = json.loads(arrays[_HEADER].tobytes())
            if (version := header["version"]) == VERSION:
                return _run_of(header, arrays)
        except MemoryError:
            raise
        except Exception as error:  # zipfile, NumPy and json raise many kinds for bad bytes
            cause = f"{type(error).__name__}: {error}".rstrip(".")
            raise ValueError(f"the run is damaged or cut short ({cause}).") from None
        raise ValueError(f"the run has the format version {version}. Upgrade parallel_upgmc.")


def _read_arrays(file: BinaryIO) -> dict[str, Array]:
    with np.load(file, allow_pickle=False) as archive:
        if any(member.compress_type for member in archive.zip.infolist()):
            raise ValueError("it has been compressed")
        return dict(archive)


def _run_of(header: dict[str, Any], arrays: dict[str, Array]) -> Run:
    matrix = check_linkage(arrays["linkage"])[0]
    n, names, first_new = len(matrix) + 1, header["names"], dict(header["first_new"])
    labels = {cut: check_labels(arrays[f"labels_{k}"], n) for k, cut in enumerate(first_new)}
    weights, unscaled = map(arrays.get, _OPTIONAL)
    if any(part is not None and len(part) != n for part in (names, weights, unscaled)):
        raise ValueError("its parts have different lengths")
    rows, columns = _from_arrays(header["form"], arrays, n), [*header["columns"]]
    options, words = dict(header["options"]), [*header.get("words", ())]
    return Run(matrix, rows, names, columns, weights, unscaled, options, labels, first_new, words)


def _as_arrays(rows: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    form: dict[str, Any]
    if isinstance(rows, Pairs):
        form, rows = {"kind": "pairs", "missing": rows.missing}, rows.values
    elif hasattr(rows, "tocsr"):
        form, rows = {"kind": "sparse", "d": rows.shape[1]}, rows.tocsr()
    else:
        return {"kind": "dense"}, {"rows": rows}
    return form, {name: getattr(rows, name) for name in _PARTS[form["kind"]]}


def _from_arrays(form: dict[str, Any], arrays: dict[str, Array], n: int) -> Any:
    if form["kind"] == "dense":
        return arrays["rows"]
    parts = tuple(arrays[name] for name in _PARTS[form["kind"]])
    if form["kind"] == "sparse":
        check_structure(rows := load("scipy.sparse").csr_array(parts, (n, form["d"])), "rows")
        return rows
    if len({*map(len, parts)}) > 1 or any(((ends < 0) | (ends >= n)).any() for ends in parts[:2]):
        raise ValueError("its pairs do not fit its points")
    return Pairs(PairList(n, *parts), float(form["missing"]))
