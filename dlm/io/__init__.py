"""Files in and out: data tables, assessment files, saved fits and result folders."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    """Each is imported on first use, so that a command loads only the readers that it needs."""
    if name in ("Assessment", "import_ss3", "load", "read_assessment", "read_stock"):
        return getattr(importlib.import_module("dlm"), name)
    raise AttributeError(f"module 'dlm.io' has no attribute {name!r}")
