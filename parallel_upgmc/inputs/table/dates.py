"""Reading a column of dates, times or durations, as microseconds."""

import contextlib
import datetime
import re

import numpy as np

from parallel_upgmc.inputs.table import arrow
from parallel_upgmc.inputs.table.arrow import pa
from parallel_upgmc.inputs.table.numbers import cleaned
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.system.arrays import Floats
from parallel_upgmc.system.doubts import confirmation, is_confirmed

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_PART = rf"(\d{{1,2}}|\d{{4}}|(?:{'|'.join(_MONTHS)})[a-z]*)"
_CLOCK = r"(\d\d?)(:\d\d(?::\d\d(?:\.\d+)?)?) ?([ap]m)? ?(Z|UTC|[-+]\d\d:?(?:\d\d)?)?"
_DATE = re.compile(rf"{_PART}([-/. ]) ?{_PART},?\2 ?(\d{{1,2}}|\d{{4}})(?:[T ,]+{_CLOCK})?", re.I)
# The order of year, month and day.
_ORDERS = ("ymd", "dmy", "mdy")
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def is_date(cell: str) -> bool:
    """Tell whether text is a date, with a time or without."""
    return any(_microseconds(cell, order) is not None for order in _ORDERS)


def read_dates(source: Source, column: int, order: str, options: ReadOptions) -> tuple[Floats, str]:
    """Return the values and their order: that of an earlier table, if these allow it."""
    given = arrow.plain(source.table.column(column))
    if pa.types.is_temporal(given.type):
        units = {"duration": pa.duration("us"), "time": pa.time64("us")}
        unit = units.get(re.split(r"[\d\[]", str(given.type))[0], pa.timestamp("us"))
        return np.asarray(given.cast(unit, safe=False).cast("int64"), np.float64), order
    texts, codes = arrow.distinct(cleaned(arrow.as_text(given), options))
    words = texts.to_pylist()
    filled = [word for word in words if word]
    fitting = [o for o in _ORDERS if all(_microseconds(word, o) is not None for word in filled)]
    if not fitting:
        best = next((o for o in _ORDERS if _microseconds(filled[0], o) is not None), "ymd")
        bad = next(word for word in filled if _microseconds(word, best) is None)
        row = int((codes == words.index(bad)).argmax())
        raise source.error(row, column, "is not a date like the others. Fix it.")
    if filled and len(fitting) > 1 and order not in fitting:
        order = _settled(source, column, int((codes == words.index(filled[0])).argmax()))
    order = order if order in fitting else fitting[0]
    return np.array([word and _microseconds(word, order) for word in words], float)[codes], order


def _settled(source: Source, column: int, row: int) -> str:
    if is_confirmed("month-first"):
        return "mdy"
    if is_confirmed("day-first") or "." in source.text(column)[row].as_py()[:6]:
        return "dmy"
    ways = f"{confirmation('day-first').capitalize()}; {confirmation('month-first')}"
    raise source.error(row, column, f"can be read in two ways. {ways}.")


def _microseconds(cell: str, order: str) -> int | None:
    if not (found := _DATE.fullmatch(cell)):
        return None
    parts = dict(zip(order, found.group(1, 3, 4), strict=True))
    year, month, (hour, rest, half, zone) = parts["y"], parts["m"], found.groups()[4:]
    is_short = len(year) == 2 and order != "ymd" and (found[2] == "/" or month.isalpha())
    if len(year) != 4 and not is_short:  # or 1.2.10 would be a date
        return None
    with contextlib.suppress(ValueError):
        number = _MONTHS.index(month[:3].lower()) + 1 if month.isalpha() else int(month)
        century = (1900 if int(year) > 68 else 2000) if is_short else 0
        hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour or 0)
        day = f"{century + int(year):04}-{number:02}-{int(parts['d']):02}"
        offset = "Z" if (zone or "Z").isalpha() else zone
        moment = datetime.datetime.fromisoformat(f"{day}T{hours:02}{rest or ':00'}{offset}")
        return (moment - _EPOCH) // datetime.timedelta(microseconds=1)
    return None
