"""Running R, with this Python behind its reticulate."""

import os
import shutil
import subprocess
import sys

import pytest


def run_r(code, folder):
    """What the code prints. DLM_RSCRIPT names another R than the one on the PATH."""
    program = os.environ.get("DLM_RSCRIPT") or shutil.which("Rscript")
    (script := folder / "script.R").write_text(code, encoding="utf-8")
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    result = program and subprocess.run(
        [program, script.name], cwd=folder, env=environment, capture_output=True, text=True
    )
    if not result or "there is no package called" in result.stderr:
        missing = pytest.fail if os.environ.get("DLM_REQUIRE_REFERENCE") else pytest.skip
        missing("R with reticulate and ggplot2 was not found")
    assert result.returncode == 0, result.stderr
    return result.stdout
