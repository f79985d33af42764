"""What the lower bounds allow for rounding. docs/exactness.md derives each margin."""

#: Of the greatest squared offset: for the float64 rounding of a centre's offset.
OFFSETS = 2.0**-70
#: Of a bound that a cluster inherits: for the float64 rounding of the formula behind it.
INHERITANCE = 2.0**-22
#: Of a bound that codes give: for the float32 rounding of the heads of those codes.
HEADS = 2.0**-20
#: Of half a threshold: for that, and for the float32 rounding of a tile's comparison.
COMPARISON = 2.0**-19
#: Of the measured error of rounding to bytes: for the float32 rounding in that measurement.
BYTE_ERROR = 2.0**-8
#: Of a squared length, and of half a threshold: for the float32 rounding of a box's corners.
BOX_CORNERS, BOX_THRESHOLD = 2.0**-32, 2.0**-7
#: Of a squared length: for the float64 rounding of a point's projection on the principal axes.
AXES = 2.0**-13
#: Of a limit: how much farther searches go, for the rounding of all merges below it.
BEYOND_LIMIT = 2.0**-10
#: For one merge's rounding: of the data's diameter, for each term in a sum.
DRIFT = 2.0**-50
#: In a local bound, of a centre's size and of a squared distance for each term in its sum.
LOCAL = 2.0**-50
#: In the k-d tree, of a centre's size and of a distance for each term in its sum.
TREE_CENTRES, TREE_SUMS = 2.0**-48, 2.0**-50
#: Of a centre in "members": for its own rounding, beside that of the mean behind it.
CENTRE = 2.0**-51
#: Of a squared distance to a box: for the rounding of a metric's kernel, which has another order.
FARTHEST = 2.0**-40
#: Of half a squared length, in NumPy's filter: for each term of a product, and each mean of those.
PRODUCTS = 2.0**-48
#: The factor by which a mean of pairs may be below the missing distance, and still count the
#: missing pairs as all less the given ones.
CANCELLATION = 2.0**8
#: Of the missing distance: for the few operations that take such a mean from its sums.
MISSING = 2.0**-49
#: Of the gap around a tight group: for the rounding of all merges below it.
GAP = 2.0**-10
#: Absolute: a distance whose square may underflow in float64.
UNDERFLOW = 2.0**-500


def of_means(n: int, pairs: int) -> float:
    """Return the share of a mean in "members" for the rounding of its sums, of any length."""
    return max(2.0**-40, (n + CANCELLATION * pairs) * 2.0**-51)
