"""What the command writes."""

import csv
import io

import pyarrow as pa
import pytest

from parallel_upgmc.io.delimited.writing import write_csv


def written(names):
    write_csv(file := io.BytesIO(), pa.table([names, range(len(names))], ["a", "b"]), ["name", "k"])
    return io.StringIO(file.getvalue().decode(), newline="")


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_name_becomes_a_formula(delimiter):
    names = ["b;=3+3", "c\r=1+1", "d\n@x", "e\t+A1", 'f",=2', "=4", "-5", "plain"]
    rows = [*csv.reader(written(names), delimiter=delimiter)]
    assert len(rows) == 1 + len(names)
    assert not [cell for row in rows for cell in row if cell.startswith(("=", "+", "@"))]
    if delimiter == ",":
        assert [name for name, _ in rows[1:]] == [*names[:5], "'=4", "-5", "plain"]


def test_only_what_would_run_is_guarded():
    harmless = ["-", "+", "--", "-$5.00", "-1,5", "+44 20 7946 0000", "-3e-5", "-12%", "a-b"]
    running = ["=1", "-1+1", "+1-555-0100", "- item", "@ann", "\xa0=1", "-A1", "+e1", "\tx"]
    rows = [*csv.reader(written(harmless + running))][1:]
    assert [name for name, _ in rows] == harmless + [f"'{name}" for name in running]
