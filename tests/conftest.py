import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

DEFAULT_REFERENCE = Path(__file__).parents[2] / "shared" / "reference"


@pytest.fixture(scope="session")
def reference():
    """The folder of outside data, which is not part of the project."""
    folder = Path(os.environ.get("DLM_REFERENCE_DIR", DEFAULT_REFERENCE)).resolve()
    if not (folder / "stocks").is_dir():
        missing = pytest.fail if os.environ.get("DLM_REQUIRE_REFERENCE") else pytest.skip
        missing("outside data not found: set DLM_REFERENCE_DIR")
    return folder


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "reference" in item.fixturenames:
            item.add_marker(pytest.mark.reference)
