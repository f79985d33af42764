import pytest

from parallel_upgmc.io import table
from parallel_upgmc.io.dataset import load_dataset
from parallel_upgmc.io.frame import ReadOptions


@pytest.fixture(params=["careful", "quick"])
def load(request, tmp_path, monkeypatch):
    """Read some content, as a small file is read and as a large one is."""
    monkeypatch.setattr(table, "_LARGE", 0 if request.param == "quick" else 10**9)

    def read(content, **options):
        path = tmp_path / "table"
        if callable(content):
            with open(path, "wb") as file:
                content(file)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_dataset(str(path), ReadOptions(**options))

    return read
