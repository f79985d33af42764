"""Importing optional dependencies."""

import importlib
from typing import Any


def require(module: str, extra: str, purpose: str) -> Any:
    """Import a module, or raise an error with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. In the project's "
            f'folder, run: pip install ".[{extra}]" (the extra parallel-upgmc[{extra}]).'
        ) from error
