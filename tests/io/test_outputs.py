"""What the command writes."""

import csv
import io

import pytest

from parallel_upgmc.io.outputs import write_columns


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_name_becomes_a_formula(delimiter):
    names = ["b;=3+3", "c\r=1+1", "d\n@x", "e\t+A1", 'f",=2', "=4", "-5", "plain"]
    write_columns(file := io.BytesIO(), [("name", names), ("cluster", range(len(names)))])
    rows = [*csv.reader(io.StringIO(file.getvalue().decode(), newline=""), delimiter=delimiter)]
    assert len(rows) == 1 + len(names)
    assert not [cell for row in rows for cell in row if cell.startswith(("=", "+", "@"))]
    if delimiter == ",":
        assert [name for name, _ in rows[1:]] == [*names[:5], "'=4", "-5", "plain"]
