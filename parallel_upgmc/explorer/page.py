"""One HTML file, made of the files in ``web/`` and the packed data.

All that the user gave is packed in base64, so none of it is ever parsed as markup.
"""

import base64
import hashlib
import html
import json
import os
import re
import string
import zlib
from importlib import resources
from typing import Any

import numpy as np

from parallel_upgmc.io.outputs import writing
from parallel_upgmc.system.arrays import Array

#: Of names and annotations. The browser parses them as one string, and those end at 512 MB.
MOST_TEXT_BYTES = 200_000_000
# Higher levels take twice as long, and save a few per cent.
_COMPRESSION = 4
# Each follows those that it imports. Joined into one script, they need no imports.
_MODULES = (
    "search dom data tree mass cuts colouring layout names address csv dendrogram picture lists "
    "controls main"
)
_IMPORT = re.compile(r"^import [^;]*;\n", re.MULTILINE)


class Page:
    """What ``explore`` returns. ``html`` is the whole document."""

    def __init__(self, document: str, n: int) -> None:
        self.html, self._n = document, n

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page as one file, which needs nothing but a browser."""
        with writing(os.fspath(path)) as file:
            file.write(self.html.encode())

    def _repr_html_(self) -> str:
        """A sandboxed frame keeps the page apart from the notebook, and from other pages."""
        return (
            '<iframe title="Cluster tree" sandbox="allow-scripts allow-downloads" '
            'allow="clipboard-write" style="width: 100%; height: 760px; border: 0" '
            f'srcdoc="{html.escape(self.html)}"></iframe>'
        )

    def __repr__(self) -> str:
        return f"<Page of {self._n:,} rows: show it in a notebook, or save(path)>"


def assemble(contents: dict[str, Any], arrays: dict[str, Array]) -> str:
    """Return the document that holds this data. ``web/data.js`` unpacks it."""
    blocks = {"contents": _as_json(contents)}
    blocks |= {name: _by_significance(array) for name, array in arrays.items()}
    script = "\n".join(_IMPORT.sub("", _source(f"{name}.js")) for name in _MODULES.split())
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return string.Template(_source("page.html")).substitute(
        digest=digest,
        style=f"<style>{_source('page.css')}</style>",
        data="\n".join(_block(name, raw) for name, raw in blocks.items()),
        script=f'<script type="module">{script}</script>',
    )


def _as_json(contents: dict[str, Any]) -> bytes:
    # A lone surrogate has no UTF-8, but its backslash form is also JSON's.
    text = json.dumps(contents, ensure_ascii=False, separators=(",", ":"))
    raw = text.encode(errors="backslashreplace")
    if len(raw) > MOST_TEXT_BYTES:
        raise ValueError(
            f"A page holds at most {MOST_TEXT_BYTES / 1e6:,.0f} MB of names and annotations, and "
            f"these take {len(raw) / 1e6:,.0f} MB. Shorten the names, or give fewer annotations."
        )
    return raw


def _by_significance(array: Array) -> bytes:
    """Return every number's first byte, then every second one, and so on. That packs better."""
    return array.ravel().view(np.uint8).reshape(-1, array.itemsize).T.tobytes()


def _block(name: str, raw: bytes) -> str:
    packed = base64.b64encode(zlib.compress(raw, _COMPRESSION)).decode()
    return f'<script type="application/octet-stream" id="packed-{name}">{packed}</script>'


def _source(name: str) -> str:
    return (resources.files(__package__) / "web" / name).read_text(encoding="utf-8")
