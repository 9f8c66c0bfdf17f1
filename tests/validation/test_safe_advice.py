"""The proving ground runs, and the library holds what it found."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest
from support.commands import run_python

from dlm.priors import library

HOME = Path(__file__).parents[2] / "case_studies" / "safe_advice"


def printed_by(code):
    result = run_python("-c", f"import sys; sys.path.insert(0, {str(HOME)!r}); {code}")
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.slow
def test_the_library_has_the_kept_factors_and_records():
    """The kept tables are rounded, so a last digit may differ."""
    text = printed_by(
        f"import calibration, report, pandas as pd; home = {str(HOME)!r}; "
        "print(calibration.factors(pd.read_csv(home + '/calibration.csv'))); print('---'); "
        "print(report.records(pd.read_csv(home + '/results.csv')))"
    )
    parts = zip(("safe_limit", "proving_ground"), text.split("---"), strict=True)
    for family, tables in parts:
        for name, entry in tomllib.loads(tables).items():
            kept = dict(library.entry(f"{family}/{name}").values)
            assert kept == pytest.approx(entry["values"], rel=0.02, abs=0.0011)


@pytest.mark.slow
def test_every_part_runs_and_writes_the_tables_that_are_kept(reference, tmp_path):
    options = ("--reference", reference, "--workers", 1, "--out", tmp_path)
    for part, count, name, keys in (
        ("report", 1, "results.csv", ["data", "procedure"]),
        ("world", 8, "world.csv", ["year", "method"]),
    ):
        result = run_python(HOME / "run.py", "--part", part, "--replicates", count, *options)
        assert result.returncode == 0, result.stderr
        fresh, kept = (pd.read_csv(folder / name) for folder in (tmp_path, HOME))
        assert list(fresh) == list(kept)
        assert set(fresh.groupby(keys).groups) == set(kept.groupby(keys).groups)


@pytest.mark.slow
def test_our_copy_of_a_stock_of_fischer_has_its_fmsy(reference):
    """Ours has one M for all ages and spawns in January, which moves FMSY by up to a fifth."""
    text = printed_by(
        "import fischer, pathlib; "
        f"print(fischer.cases(pathlib.Path({str(reference)!r}), 1, 1, stocks=1)[0]['f_msy_ratio'])"
    )
    assert float(text) == pytest.approx(1, abs=0.2)
