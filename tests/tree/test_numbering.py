import numpy as np
import pytest

from parallel_upgmc import renumber
from parallel_upgmc.tree.numbering import changes


@pytest.mark.parametrize(
    ("labels", "previous", "expected"),
    [
        ([0, 0, 1], [7, 7, 2], [7, 7, 2]),
        ([0, 0, 0], [1, 5, 5], [5, 5, 5]),  # a merge
        ([0, 1, 1], [3, 3, 3], [4, 3, 3]),  # a split
        ([0, 1], [3, 3], [3, 4]),
        ([-1, -1, 0], [2, 2, 2], [-1, -1, 2]),
        ([0, 1], [-1, -1], [0, 1]),
        ([-1], [4], [-1]),
    ],
)
def test_the_rule(labels, previous, expected):
    assert renumber(labels, previous).tolist() == expected


def test_a_retired_number_stays_away():
    assert renumber([0, 1], [0, -1], first_new=9).tolist() == [0, 9]


def test_the_partition_stays():
    labels, previous = np.random.default_rng(0).integers(-1, 40, (2, 300))
    lasting = renumber(labels, previous)
    np.testing.assert_array_equal(lasting[:, None] == lasting, labels[:, None] == labels)


def test_changes():
    previous, labels = np.array([0, 1, 2, 2, 3, -1, -1]), np.array([0, 0, 2, 4, 3, 3, 5])
    assert changes(labels, previous) == ({0: [0, 1]}, {2: [2, 4]}, [3], [5])


def test_lengths_must_agree():
    with pytest.raises(ValueError, match="previous must be 2 integers"):
        renumber([0, 1], [0])
