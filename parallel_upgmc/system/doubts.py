"""Input that can be taken in two ways. A doubt stops the work, until its owner settles it."""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any

from parallel_upgmc.system.audience import advise, warn

#: By name: what confirming a doubt means.
DOUBTS = {
    "points": "to cluster its rows as points",
    "distances": "if they are distances",
    "totals": "to cluster it too",
    "columns": "to cluster these columns as they are",
    "NA": "if it is a value",
    "day-first": "if the day comes first",
    "month-first": "if the month comes first",
    "presence": "to count all but 0 as present",
    "rounding": "to let them be equal",
    "comments": "if it is a comment",
    "count": "to read the rows that are there",
    "unweighted": "to go without them",
    "partial": "to leave those blank",
    "new": "if every row is new",
    "again": "to add them once more",
    "extremes": "to add them too",
    "spelling": "if they are different",
    "fit": "to use it all the same",
}
_confirmed: contextvars.ContextVar[Any] = contextvars.ContextVar("confirmed", default=frozenset())
_is_lenient = contextvars.ContextVar("lenient", default=False)


@contextlib.contextmanager
def confirm(*doubts: str) -> Iterator[None]:
    """Within a block, take input as it stands, although it raises the doubts of these names.

    Examples
    --------
    >>> from parallel_upgmc import linkage
    >>> with confirm("points"):
    ...     Z = linkage([[0, 1, 5], [1, 0, 4], [5, 4, 0]])
    """
    if unknown := [name for name in doubts if name not in DOUBTS]:
        raise ValueError(f"There is no doubt {unknown[0]!r}. The doubts are {', '.join(DOUBTS)}.")
    with _setting(_confirmed, _confirmed.get() | {*doubts}):
        yield


def lenient() -> Any:
    """Within a block or a function, do as SciPy does: warn of a doubt, and use every column."""
    return _setting(_is_lenient, True)


@contextlib.contextmanager
def _setting(variable: contextvars.ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def is_lenient() -> bool:
    """Tell whether this is within ``lenient``."""
    return _is_lenient.get()


def is_confirmed(name: str) -> bool:
    """Tell whether a doubt has been settled."""
    return name in _confirmed.get()


def doubt(name: str, finding: str, remedy: str, category: type[Warning] = UserWarning) -> None:
    """Stop, unless the doubt is confirmed. The error offers the remedy, and the confirmation."""
    if is_confirmed(name):
        return
    if is_lenient():
        return warn(f"{finding}. {remedy}.", category)
    raise ValueError(f"{finding}. {remedy}; or {confirmation(name)}.")


def confirmation(name: str) -> str:
    """Say how to confirm a doubt."""
    way = advise(f'work within parallel_upgmc.confirm("{name}")', f"pass --confirm {name}")
    return f"{DOUBTS[name]}, {way}"
