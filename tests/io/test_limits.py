"""Files that announce, or expand to, far more than they hold; and files that are damaged."""

import bz2
import gzip
import io
import json
import lzma
import re
import subprocess
import sys
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from parallel_upgmc.io.delimited.splitting import arrow_copy

MARKET = "%%MatrixMarket matrix "
# Reads each file with 1.5 GB of address space and 60 s of processor time, for all of them together.
CAPPED = """
import resource, sys, psutil, openpyxl, pyarrow.parquet, scipy.sparse
from parallel_upgmc.io.loading import load_dataset
from parallel_upgmc.inputs.table.options import ReadOptions
room = psutil.Process().memory_info().vms + 1_500_000_000
resource.setrlimit(resource.RLIMIT_AS, (room, room))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in sys.argv[1:]:
    try:
        print(load_dataset(path, ReadOptions(distances="PHYLIP" in path)).values.shape)
    except (ValueError, MemoryError) as error:
        print(error)
"""


def announcing(shape):
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue() + bytes(64)


def zipped(name, content):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return file.getvalue()


def equal_rows(count):
    file, table = io.BytesIO(), pa.table({"x": np.zeros(count // 40, np.int8)})
    pa.parquet.write_table(pa.concat_tables([table] * 40), file)
    return file.getvalue()


def compressed_zeros(count):
    file, table = io.BytesIO(), pa.table({"x": np.zeros(count // 40)})
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_file(file, table.schema, options=options) as writer:
        writer.write(pa.concat_tables([table] * 40))
    return file.getvalue()


def vast_files():
    limit = "GB or more, but the limit for this file is .* --read-limit"
    lines, n = b"0,0\n" * (1 << 22), 30_000
    attributes = "".join(f"@attribute a{k} real\n" for k in range(n))
    return {
        "gzip": (gzip.compress(lines) * 240, limit),
        "bzip2": (bz2.compress(bytes(1 << 24)) * 240, limit),
        "Parquet": (equal_rows(40_000_000), limit),
        "Feather": (compressed_zeros(80_000_000), "needs 0.64 " + limit),
        "JSON": ("".join(json.dumps({f"k{k}": 1}) + "\n" for k in range(n)), limit),
        "ARFF": (f"@relation r\n{attributes}@data\n" + "{0 1}\n" * n, limit),
        "sparse": (MARKET + "coordinate real general\n2 100000000 1\n1 1 1.0\n", limit),
        "dense": (MARKET + "array real general\n99999 99999\n1\n", "announces 9,999,800,001"),
        "PHYLIP": ("9999999\na 0.1\nb 0.2\n", "PHYLIP table of 9999999 points"),
        "ragged": (
            ",".join(["1"] * n) + "\n" + (",".join(["2"] * n) + "\n") * 30 + "3\n" * n,
            limit,
        ),
        "npy": (announcing((10**6, 10**6)), "cut short"),
        "npy in gzip": (gzip.compress(announcing((10**5, 10**4))), "cut short"),
        "npz": (zipped("X.npy", announcing((10**30, 2))), "cut short"),
    }


@pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore the cap on memory")
@pytest.mark.slow
def test_vast_files_are_refused_under_a_cap(tmp_path):
    files = vast_files()
    for name, (content, _) in files.items():
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    command = [sys.executable, "-c", CAPPED, *(tmp_path / name for name in files)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    for line, (name, (_, words)) in zip(lines, files.items(), strict=True):
        assert re.search(f"{name}[:,] .*{words}", line)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_the_limit_can_be_set(load, compress):
    content = compress(b"0.5,1.5\n" * 300)
    assert load(content, read_limit=1e-4).values.shape == (300, 2)
    with pytest.raises(MemoryError, match=r"unpacked content .* --read-limit"):
        load(content, read_limit=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("array real general\n0 3\n", "cannot be 0 x 3"),
        ("array real symmetric\n3 2\n1\n2\n3\n4\n5\n", "cannot be 3 x 2"),
        ("array real symmetric\n3 3\n1\n2\n3\n", "announces 6 entries, but has 3"),
        ("array real general\n2 1\n1\n2x\n", "2x"),
        ("coordinate real general\n2 2 1\n3 1 1\n", "entry 1 has no place in 2 x 2"),
        ("coordinate complex general\n2 2 1\n1 1 1 1\n", "real numbers"),
    ],
)
def test_malformed_matrix_market(load, text, words):
    with pytest.raises(ValueError, match=f"not a valid Matrix Market file: .*{words}"):
        load(MARKET + text)


def test_a_malformed_sparse_archive(load):
    arrays = {"data": [1.0, 2.0], "indices": [0, 2], "indptr": [0, 1, 2], "shape": [2, 2]}
    with pytest.raises(ValueError, match="2 in its indices is outside 0 to 1"):
        load(lambda file: np.savez(file, format="csr", **arrays))


@pytest.mark.parametrize("description", [b"{", b"\xff", b"[1]"])
def test_a_damaged_description_from_pandas(load, description):
    table = pa.table({"x": [1, 2]}, metadata={"pandas": description})
    with pytest.raises(ValueError, match="the file is damaged"):
        load(lambda file: pa.parquet.write_table(table, file))


def test_a_number_too_large_for_float64_is_named(load):
    with pytest.raises(ValueError, match="too large"):
        load(f'{{"x": 1{"0" * 400}}}\n{{"x": 2}}\n')


def test_pyarrow_holds_none_of_pythons_memory():
    """One of its threads could drop that during the exit, which aborts the process."""
    data = bytes(1000)
    references, before = sys.getrefcount(data), pa.total_allocated_bytes()
    buffer = arrow_copy(data)
    assert (sys.getrefcount(data), buffer.to_pybytes()) == (references, data)
    assert pa.total_allocated_bytes() >= before + len(data)
