import pytest

from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.io.delimited import records, splitting
from parallel_upgmc.io.loading import load_dataset
from parallel_upgmc.system import audience, doubts


@pytest.fixture(params=["whole", "in pieces"])
def load(request, tmp_path, monkeypatch):
    """Read some content, as the command does: at once, and a line at a time."""
    if request.param == "in pieces":
        monkeypatch.setattr(splitting, "PIECE", 1)
        monkeypatch.setattr(records, "_LEAST_ROWS", 0)

    def read(content, confirm=(), keeps_table=False, **options):
        path = tmp_path / "table"
        if callable(content):
            with open(path, "wb") as file:
                content(file)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with audience.command_line(), doubts.confirm(*confirm):
            return load_dataset(str(path), ReadOptions(**options), None, keeps_table)

    return read
