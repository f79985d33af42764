"""An account of wasted time, which says when to change the columns or the codes."""

import numpy as np

from parallel_upgmc.algorithms.common.ties import fits_table
from parallel_upgmc.algorithms.search import tuning
from parallel_upgmc.algorithms.search.centres import queries
from parallel_upgmc.algorithms.search.filter.encoding import Filter
from parallel_upgmc.system.arrays import Integers


class Costs:
    """Prices the work that the reports count, so all workers make the same choices."""

    def __init__(self, filter: Filter, has_boxes: bool) -> None:
        self._filter, self._d, self._has_boxes = filter, filter.d, has_boxes
        self._columns = filter.n  # at the last build
        #: Not if the columns have tight groups, whose points float32 cannot tell apart either.
        self.may_take_floats = True
        # In nanoseconds.
        self._lost_to_dead = self._lost_to_bytes = self._lost_to_axes = self._lost_to_ties = 0.0
        self._is_all_tied, self._last = False, (0.0, 0.0, 0.0)

    def product_nanoseconds(self) -> float:
        """Return the price of a row times a column."""
        filter = self._filter
        return tuning.product_nanoseconds(filter.short_length or self._d, filter.in_bytes)

    def note_build(self, columns: int) -> None:
        """Start the account of dead columns again."""
        self._columns, self._lost_to_dead = columns, 0.0

    def note_searches(self, totals: list[float], wanted: Integers, live: int) -> None:
        """Enter the sums of the heads of the reports, on searches for so many neighbours."""
        d, in_bytes, rows = self._d, self._filter.in_bytes, len(wanted)
        usual = max(tuning.USUAL_CHECKS * rows, int(wanted.sum()) / tuning.WANTED_PER_CHECK)
        products, checks = totals[queries.PRODUCTS], totals[queries.CHECKS]
        price = self.product_nanoseconds()
        self._lost_to_dead += products * price * (1 - live / self._columns)
        # In 8 bits, concentrated distances look like ties too. Only float32 can tell.
        seems_tied = live <= 2 * d and checks > max(products / 2, 2 * usual)
        self._is_all_tied = seems_tied and not in_bytes
        needless = (checks - usual) * tuning.check_nanoseconds(d)
        may_take_table = fits_table(live, d) and not in_bytes
        self._lost_to_ties = max(0, self._lost_to_ties + needless) if may_take_table else 0
        in_floats = products * (tuning.product_nanoseconds(d, False) - price)
        self._lost_to_bytes = max(0, self._lost_to_bytes + needless - in_floats)
        self._last = needless, in_floats, checks / rows if rows else 0
        if seems_tied:
            self._lost_to_bytes = np.inf
        looks = totals[queries.SECOND_LOOKS] * tuning.bound_nanoseconds(d)
        in_whole = products * (tuning.product_nanoseconds(d, in_bytes) - price)
        self._lost_to_axes = max(0, self._lost_to_axes + looks - in_whole)

    def foresee(self, factor: float) -> float:
        """Take the last searches for a sample of so many times as many. Return their checks each.

        With codes that need few checks, a self-join then halves the products.
        """
        needless, in_floats, checks = self._last
        self._lost_to_bytes = max(self._lost_to_bytes, needless - in_floats / 2) * factor
        self._lost_to_axes *= factor
        return checks

    def repays_build(self, live: int) -> bool:
        """Tell whether dead columns have cost more than leaving them out would."""
        return self._lost_to_dead > self._build_nanoseconds(live)

    def repays_table(self, live: int) -> bool:
        """Tell whether so many pairs tie that a table of all would be cheaper."""
        return self._is_all_tied or self._lost_to_ties > tuning.table_nanoseconds(live, self._d)

    def changes_codes(self, live: int) -> bool:
        """Give up short codes or 8 bits if they rule too little out. Tell whether it did so now."""
        filter, price = self._filter, tuning.PATIENCE * self._build_nanoseconds(live)
        before = filter.in_bytes, filter.short_length
        if self._lost_to_bytes > price and self.may_take_floats:
            filter.in_bytes = False
        if self._lost_to_axes > price or not filter.in_bytes:
            filter.short_length = 0
        return (filter.in_bytes, filter.short_length) != before

    def _build_nanoseconds(self, live: int) -> float:
        return tuning.build_nanoseconds(live, self._filter.short_length or self._d, self._has_boxes)
