"""The cache of machine code, in a copy of the package that cannot hold it."""

import re
import shutil
from pathlib import Path

import numba
import numpy as np
import pytest
from support.commands import run_python

import dlm
from dlm.common.computing.compiled import for_types_of, kernel, step

CODE = """
import numpy as np
from dlm.common.computing.compiled import announcing_compilation
from dlm.dynamics.delay_difference import biomass as model
one = np.ones(1)
with announcing_compilation(print):
    constants = model.coefficients(0.1 * one, one, 0.4 * one, True)
    print(model.project(constants, 0.5 * one[None], 0 * one[None], one, model.STEADY)[-1, 0])
"""


@pytest.mark.slow
def test_a_read_only_install_caches_elsewhere_and_never_runs_outdated_code(tmp_path):
    package = tmp_path / "dlm"
    shutil.copytree(Path(dlm.__file__).parent, package, ignore=shutil.ignore_patterns("__py*"))
    # A file in the way of the folder stops even an administrator.
    (package / "dynamics" / "__pycache__").touch()

    def output(**settings):
        home = {name: str(tmp_path / "home") for name in ("HOME", "XDG_CACHE_HOME")}
        result = run_python("-c", CODE, cwd=tmp_path, NUMBA_CACHE_DIR="", **home, **settings)
        assert result.returncode == 0, result.stderr
        return result.stdout.splitlines()

    notice, *_, depletion = output()
    assert "Compiling" in notice
    assert output() == [depletion]
    assert output(NUMBA_BOUNDSCHECK="1")[0] == notice

    assert output(LOCALAPPDATA=str(tmp_path / "local"))[0] == notice
    assert list((tmp_path / "local" / "dlm").glob("*/biomass.project_*.nbc"))

    helper = package / "dynamics" / "vector_math.py"
    helper.write_bytes(helper.read_bytes().replace(b"1 / math.factorial", b"2 / math.factorial"))
    assert output()[-1] != depletion


def test_a_kernel_shares_no_machine_code_with_others():
    """Or else the last digits of a result would depend on what was compiled or loaded before."""

    @step
    def halves(x):
        return 0 if x < 1 else 1 + halves(x // 2)  # recursion keeps it from being inlined

    halvings = kernel(lambda x: halves(x), cache=False)
    assert halvings(1000) == 10
    (code,) = halvings.inspect_llvm().values()
    (helper,) = re.findall(r"^define (\w+) .*halves", code, re.MULTILINE)
    assert helper == "internal"


def test_a_kernel_that_skips_its_checks_is_compiled_for_each_layout():
    corner = kernel(lambda pair: pair[0][0, 1] + pair[1], cache=False)
    table = np.arange(12.0).reshape(3, 4)
    for array in (table, table.T, table[:, ::2], table.astype(np.int64), table + 1):
        assert for_types_of(corner, (array, 0.5))((array, 0.5)) == array[0, 1] + 0.5
    assert len(corner.signatures) == 4


def test_a_cache_whose_files_were_mixed_up_is_not_used(tmp_path, monkeypatch):
    def halved(x):
        return x // 2

    def fresh():
        halved.__qualname__ = "halved"
        return kernel(halved)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    first = fresh()
    assert (first(5), first(5.5)) == (2, 2.0)
    assert (second := fresh())(5) == 2
    assert second.stats.cache_hits.total() == 1

    one, other = tmp_path.glob("*/*.nbc")
    contents = one.read_bytes(), other.read_bytes()
    other.write_bytes(contents[0])
    one.write_bytes(contents[1])
    assert type((third := fresh())(5)) is int
    assert not third.stats.cache_hits
