"""Making names fit in a picture, and finding fonts that can show them."""

import contextlib
import functools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from parallel_upgmc.inputs.table.frames import is_frame, rows_of
from parallel_upgmc.system.audience import warn
from parallel_upgmc.system.doubts import confirm
from parallel_upgmc.system.imports import load

#: The most characters of a name in a picture.
LONGEST = 32


def legible(*groups: Sequence[str]) -> tuple[list[list[str]], dict[str, Any]]:
    """Return each group of names shortened, and the text properties to draw them all with."""
    short = [_shortened([" ".join(name.split()) for name in names]) for names in groups]
    families, missing = _fonts_for({letter for names in short for letter in "".join(names)})
    if missing:
        warn(
            f"No installed font has the characters {''.join(sorted(missing))[:12]}, so they are "
            "drawn as boxes. Install a font for their script, such as one of the Noto fonts."
        )
    boxes = str.maketrans(dict.fromkeys(missing, "□"))
    style = {"fontfamily": families, "fontsize": 8, "parse_math": False, "usetex": False}
    return [[name.translate(boxes) for name in names] for names in short], style


def own_names(X: Any, names: Any, columns: Any) -> tuple[Any, Any, Any]:
    """Return what was clustered of a DataFrame, and by default its names of rows and columns."""
    names, columns = (x if x is None or isinstance(x, str) else [*x] for x in (names, columns))
    if not is_frame(X):
        return X, names, columns
    with confirm("totals"):
        values, schema, own = rows_of(X, None, {}, "X")
    titles = schema.titles if schema else None
    return values, own if names is None else names, titles if columns is None else columns


def _shortened(names: list[str]) -> list[str]:
    """Cut the long names down to the parts in which they differ."""
    long = sorted({name for name in names if len(name) > LONGEST})
    common = long[0][: _shared(long[0], long[-1])] if len(long) > 1 else ""
    breaks = [0, *(found.end() for found in re.finditer(r"[\W_]", common))]
    excess = max(map(len, long), default=0) - LONGEST
    start = next((k for k in breaks if k > excess), breaks[-1])
    short, alike = {}, defaultdict(list)
    for name in long:
        rest = "…" * (start > 1) + name[start * (start > 1) :]
        alike[rest if len(rest) <= LONGEST else f"{rest[:16]}…{rest[-15:]}"].append(name)
    for text, group in alike.items():
        for name in group:
            others = [other for other in group if other != name]
            at = max((_shared(name, other) for other in others), default=0)
            short[name] = f"{text[:10]}…{name[max(at - 10, 0) : at + 10]}…" if others else text
    return [short.get(name, name) for name in names]


def _shared(one: str, other: str) -> int:
    """Return the length of the start that two names have in common."""
    unequal = (k for k, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(unequal, min(len(one), len(other)))


def _fonts_for(letters: set[str]) -> tuple[list[str], set[str]]:
    """Return the families to try in turn, and the letters that none of them has."""
    fonts = load("matplotlib.font_manager")
    families = list(load("matplotlib").rcParams["font.family"])
    for family in families:
        letters = letters - _letters_of(fonts.findfont(fonts.FontProperties(family=[family])))
    for family, path in _installed_fonts() if letters else ():
        if found := letters & _letters_of(path):
            families.append(family)
            if not (letters := letters - found):
                break
    return families, letters


def _installed_fonts() -> Iterator[tuple[str, str]]:
    fonts = load("matplotlib.font_manager")
    known = {font.fname for font in fonts.fontManager.ttflist}
    for path in sorted({*fonts.findSystemFonts()} - known):  # installed after its list was made
        with contextlib.suppress(OSError, RuntimeError):
            fonts.fontManager.addfont(path)
    for font in sorted(
        fonts.fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)
    ):
        is_regular = font.style == "normal" and font.weight in (400, "normal", "regular")
        if is_regular and "Last Resort" not in font.name:  # which has a box for everything
            yield font.name, font.fname


@functools.lru_cache(maxsize=8)
def _letters_of(path: str) -> set[str]:
    try:
        return {*map(chr, load("matplotlib.ft2font").FT2Font(path).get_charmap())}
    except (OSError, RuntimeError):
        return set()
