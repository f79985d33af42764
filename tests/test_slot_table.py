import pytest
from hypothesis import given
from hypothesis import strategies as st

from parallel_upgmc import SlotTable

pairs = st.lists(st.integers(0, 9), min_size=2, max_size=2, unique=True).map(sorted).map(tuple)
changes = st.lists(
    st.tuples(pairs, st.none() | st.sampled_from([0.0, 1.5, 2.0, 1e300])), max_size=80
)


@pytest.mark.parametrize("order", ["both", "first"])
@given(st.integers(1, 20), changes)
def test_behaves_as_a_dict(order, n_slots, changes):
    table, model = SlotTable(n_slots, order), {}
    for pair, distance in changes:
        if distance is not None:
            table.insert(*pair, distance)
            model[pair] = distance
        elif model.pop(pair, None) is not None:
            table.delete(*pair)
        else:
            with pytest.raises(KeyError):
                table.delete(*pair)
        assert (table.get(*pair), pair in table) == (model.get(pair), pair in model)
        assert len(table) == len(model)
    triples = sorted((*pair, distance) for pair, distance in model.items())
    assert sorted(table) == triples
    assert all(triple in table for triple in triples)
    if triples:
        assert table.minimum() == min(triples, key=lambda triple: triple[2])
    key = (lambda triple: triple) if order == "both" else (lambda triple: triple[0])
    for j in range(n_slots):
        assert table.slot(j) == sorted(table.slot(j), key=key)
        assert sorted(table.slot(j)) == [t for t in triples if (t[0] + t[1]) % n_slots == j]


def test_a_new_triple_goes_to_the_front_of_its_run_as_in_the_paper():
    table = SlotTable(1, order="first")
    for second in (2, 4, 3):
        table.insert(1, second, 1.0)
    assert [second for _, second, _ in table] == [3, 4, 2]


@pytest.mark.parametrize(
    ("action", "error", "words"),
    [
        (lambda: SlotTable(0), ValueError, "n_slots"),
        (lambda: SlotTable(2, "second"), ValueError, "order"),
        (lambda: SlotTable(2).insert(3, 3, 1), ValueError, "less than second"),
        (lambda: SlotTable(2).insert(0, 1, float("nan")), ValueError, "nan"),
        (lambda: SlotTable(2).insert(0.5, 1, 1), TypeError, "integer"),
        (lambda: SlotTable(2).minimum(), ValueError, "empty"),
        (lambda: SlotTable(2).slot(2), IndexError, "no slot 2"),
    ],
)
def test_misuse(action, error, words):
    with pytest.raises(error, match=words):
        action()
