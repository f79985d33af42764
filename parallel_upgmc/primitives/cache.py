"""Where compiled kernels are kept between runs."""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


@functools.cache
def cache_folder() -> Path | None:
    """Return a writable folder for this exact source code, or None if there is none.

    Numba does not notice an edit to a callee in another file, so the folder is named after
    a digest of every file that holds kernels.
    """
    digest = _source_digest()
    for root in _candidates():
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds pickles and machine code: never trust another user's folder.
            if hasattr(os, "geteuid") and root.lstat().st_uid != os.geteuid():
                continue
            (root / digest).mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=root / digest).close()
        except OSError:
            continue
        return root / digest
    return None


def _candidates() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if folder := os.environ.get(variable):
            yield Path(folder, "parallel_upgmc")
    if (home := os.path.expanduser("~")) != "~":
        yield Path(home, ".cache", "parallel_upgmc")
    try:
        temporary = tempfile.gettempdir()
    except FileNotFoundError:
        return
    yield Path(temporary, f"parallel_upgmc-{os.geteuid() if hasattr(os, 'geteuid') else 'user'}")


def _source_digest() -> str:
    digest = hashlib.sha256(sys.version.encode())
    for file in sorted(_PACKAGE.rglob("*.py")):
        source = file.read_bytes()
        if (
            file.parent.name == "primitives"
            or b"@kernel" in source
            or b"primitives.jit" in source
            or b"@instruction" in source
        ):
            digest.update(source)
    return digest.hexdigest()[:16]
