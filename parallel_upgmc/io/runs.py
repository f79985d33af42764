"""A saved run: an .npz of plain arrays, one of which holds the rest as JSON."""

import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from parallel_upgmc.definitions.rules import Rules
from parallel_upgmc.inputs.pairs import PairList, Pairs
from parallel_upgmc.inputs.sparse_structure import check_structure
from parallel_upgmc.inputs.table import arrow
from parallel_upgmc.inputs.table.arrow import pa
from parallel_upgmc.inputs.table.frames import as_frame
from parallel_upgmc.inputs.table.options import TYPED_METRICS
from parallel_upgmc.inputs.table.schema import Schema
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.formats import errors_naming
from parallel_upgmc.io.formats.arrays import RUN_HEADER, ZIP
from parallel_upgmc.io.migration import from_format_1
from parallel_upgmc.system.arrays import Array, Floats, Integers
from parallel_upgmc.system.imports import load
from parallel_upgmc.tree.checking import check_labels, check_linkage

VERSION = 2
_PARTS = {"sparse": ("data", "indices", "indptr"), "pairs": ("firsts", "seconds", "distances")}


@dataclass
class Run:
    """What ``cluster --save`` keeps."""

    linkage: Floats
    dataset: Dataset
    #: The command's options, by their names in Python.
    options: dict[str, Any]
    #: By cut. A single cut is called "cluster".
    labels: dict[str, Integers]
    #: By cut: the lowest number that no cluster has had, in this run or an earlier one.
    first_new: dict[str, int]
    #: By cut, if it was measured: that of each cluster, in the order of the labels.
    stability: dict[str, Floats] = field(default_factory=dict)

    @property
    def rows(self) -> Any:
        """What was clustered, after any scaling. With categories or dates, it is an Arrow table."""
        values, schema = self.dataset.values, self.dataset.schema
        has_types = schema and (schema.has_levels or self.options.get("metric") in TYPED_METRICS)
        return as_frame(values, schema) if schema and has_types else values

    @property
    def weights(self) -> Array | None:
        """The rows' masses."""
        return self.dataset.weights

    @property
    def unscaled(self) -> Array | None:
        """The points in the file's own units, if they were scaled."""
        return self.dataset.unscaled

    @property
    def names(self) -> Any:
        """The rows' names."""
        return self.dataset.shown_names

    @property
    def columns(self) -> list[str]:
        """The names of the columns that were clustered."""
        return self.dataset.features


def write_run(file: BinaryIO, run: Run) -> None:
    """Write it uncompressed, so that the file's size bounds the memory that reading takes."""
    dataset = run.dataset
    form, arrays = _as_arrays(dataset.values)
    optional = {"weights": dataset.weights, "unscaled": dataset.unscaled, "places": dataset.rows}
    arrays |= {name: array for name, array in optional.items() if array is not None}
    arrays |= {f"labels_{k}": labels for k, labels in enumerate(run.labels.values())}
    arrays |= {f"stability_{[*run.labels].index(cut)}": own for cut, own in run.stability.items()}
    if dataset.texts is not None and dataset.schema and dataset.schema.text != dataset.schema.names:
        texts = json.dumps(arrow.as_text(dataset.texts).to_pylist())
        arrays["texts"] = np.frombuffer(texts.encode(), "u1")
    if rules := dataset.rules:
        arrays |= {f"rule_{name}": np.asarray(part) for name, part in rules._asdict().items()}
    header = {"version": VERSION, "form": form, "first_new": run.first_new, "names": dataset.names}
    header |= {"schema": dataset.schema and dataset.schema.to_json(), "options": run.options}
    arrays |= {"linkage": run.linkage, RUN_HEADER: np.frombuffer(json.dumps(header).encode(), "u1")}
    np.savez(file, **arrays)


def is_run(path: str) -> bool:
    """Tell whether a file is meant as a run. An .npz that cannot be opened may be a damaged one."""
    try:
        if not Path(path).is_file():  # a look into a pipe would use up its first bytes
            return False
        with open(path, "rb") as file:
            is_zip = file.read(len(ZIP)) == ZIP
            return is_zip and f"{RUN_HEADER}.npy" in zipfile.ZipFile(file).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return path.lower().endswith(".npz")
    except OSError:  # which reading it will report
        return False


def load_run(path: str | Path) -> Run:
    """Read a run that ``parallel-upgmc cluster --save`` wrote.

    It has the attributes ``linkage``, ``rows``, ``names``, ``columns``, ``weights``, ``unscaled``,
    ``options``, ``labels``, ``first_new`` and ``stability``.
    """
    with open(path, "rb") as file, errors_naming(str(path)):
        if not is_run(str(path)):
            raise ValueError("not a saved run, or a damaged one. Make one with cluster --save.")
        try:
            arrays = _read_arrays(file)
            header = json.loads(arrays[RUN_HEADER].tobytes())
            if header["version"] == 1:
                from_format_1(header, arrays)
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
    weights, unscaled, places = map(arrays.get, ("weights", "unscaled", "places"))
    texts = json.loads(arrays["texts"].tobytes()) if "texts" in arrays else None
    if any(
        len(part) != n for part in (names, weights, unscaled, places, texts) if part is not None
    ):
        raise ValueError("its parts have different lengths")
    values = _from_arrays(header["form"], arrays, n)
    schema = header["schema"] and Schema.from_json(header["schema"])
    if schema and values.shape != (n, len(schema.encoded)):
        raise ValueError("its rows do not fit its schema")
    dataset = Dataset(values, schema, names, weights, rows=places, unscaled=unscaled)
    dataset.rules = _rules_of(arrays, n) if "rule_tags" in arrays else None
    if schema and schema.text is not None and (texts or names):
        dataset.texts = pa.array(texts or names, "large_string")
    scores = {cut: arrays.get(f"stability_{k}") for k, cut in enumerate(first_new)}
    stability = {cut: own for cut, own in scores.items() if own is not None}
    if any(
        own.shape != np.unique(labels[cut][labels[cut] >= 0]).shape
        for cut, own in stability.items()
    ):
        raise ValueError("its stability does not fit its labels")
    return Run(matrix, dataset, dict(header["options"]), labels, first_new, stability)


def _rules_of(arrays: dict[str, Array], n: int) -> Rules:
    *parts, max_size = (arrays[f"rule_{name}"].astype(np.int64) for name in Rules._fields)
    rules = Rules(*parts, int(max_size))  # type: ignore[call-arg,arg-type]
    fits = rules.groups.shape == rules.blocks.shape == (n,) and np.array_equal(rules.sizes, [1] * n)
    fits = fits and rules.starts[0] == 0 and rules.holders.shape == rules.tags.shape
    if (
        not fits
        or len(rules.starts) != n + 1
        or not 0 <= rules.blocks.min() <= rules.blocks.max() < 2 * n
    ):
        raise ValueError("its rules do not fit its points")
    return rules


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
