"""Whatever the bytes, reading gives a sound result or a clear error."""

import io
import random
import warnings

import numpy as np
import pytest

from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.io.loading import load_dataset
from tests.io import test_formats, test_kinds, test_reading

TOKENS = [b"", b"\n", b"\r", b'"', b",", b" ", b"\t", b"#", b"{", b"[", b"]", b"-", b"0", b"\xff"]
TOKENS += [b"nan", b"1e999", b"99999999999999999999", b"null", b"true", "²".encode(), b"%", b"\0"]
OPTIONS = [
    {},
    {"distances": True},
    {"similarities": True, "symmetrize": True},
    {"squared": True, "missing_distance": np.inf},
    {"metric": "nan_hamming", "missing": ("0",), "transpose": True},
    {"metric": "cosine", "drop_missing": True, "standardize": True, "normalize": True},
]


def as_bytes(content):
    if callable(content):
        content(file := io.BytesIO())
        return file.getvalue()
    return content.encode() if isinstance(content, str) else content


def samples():
    """Valid files of every format."""
    named = (test_formats.NAMED, test_formats.UNNAMED, test_reading.NAMED, test_reading.UNNAMED)
    contents = [content for group in named for content in group.values()]
    contents += [*test_kinds.WITH_BITS, *test_kinds.PLACES]
    contents += ["3\nant\nbee 1.5\ncat 2 3\n", "a,b,0.5\nb,c,1\nc,b,1\nd,d,0\n", "0,1\n1,0\n"]
    return [*map(as_bytes, contents)]


def check_reading(path, options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            dataset = load_dataset(str(path), ReadOptions(**options))
        except (ValueError, MemoryError) as error:
            message = str(error)
        else:
            message = None
    if message:
        assert message.startswith(str(path))
        assert message.endswith((".", "?"))  # our own sentence, not a library's stray remark
    elif dataset.names is not None:
        assert len(dataset.names) == check_input(dataset.values).n


@pytest.mark.parametrize("seed", range(2))
def test_damaged_files(tmp_path, seed):
    """After a failure, the file is still there to look at."""
    path, contents, chance = tmp_path / "file", samples(), random.Random(seed)
    for _ in range(1000):
        content = chance.choice(contents)
        for _ in range(chance.randint(1, 3)):
            at = chance.randint(0, len(content))
            content = content[:at] + chance.choice(TOKENS) + content[at + chance.randint(0, 12) :]
        path.write_bytes(content)
        check_reading(path, chance.choice(OPTIONS))
