import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.commands import run_python

REAL_STOCKS = Path(__file__).parents[2] / "case_studies" / "real_stocks"


@pytest.mark.slow
def test_the_committed_comparison_is_what_the_script_gives(reference, tmp_path):
    options = ("--data", reference / "stocks", "--replicates", 2000, "--out", tmp_path)
    result = run_python(REAL_STOCKS / "run.py", *options)
    assert result.returncode == 0, result.stderr
    fresh, kept = (pd.read_csv(folder / "comparison.csv") for folder in (tmp_path, REAL_STOCKS))
    assert fresh.iloc[:, :4].equals(kept.iloc[:, :4])
    error = np.hypot(*((table["high"] - table["low"]) / 3.92 for table in (fresh, kept)))
    assert ((fresh["ours"] - kept["ours"]).abs() <= 4 * error).all()
    assert (tmp_path / "depletion.png").exists()


@pytest.mark.slow
def test_missing_data_lead_to_the_instructions(tmp_path):
    result = run_python(REAL_STOCKS / "run.py", "--data", tmp_path, "--out", tmp_path)
    assert result.returncode == 2
    assert "says where to get them" in result.stderr


ONE_CELL = {
    "flatfish_control_rules": "design.scenario(design.CASES['RD']), years=6",
    "data_loss": "design.scenario('time-varying', 'reduced data', True), years=13",
    "reference_points": "design.scenario(design.SPECIES['hake'], (0.9, 50, 0.4, 50, 25)), years=1",
    "rebuilding_strategies": "design.scenario(design.SPECIES['flatfish']), years=9",
    "west_coast_procedure": "design.scenario(design.Case(), list(design.POLICIES)), years=7",
    "operational_control_points": "design.scenario(design.CASES['cod DM']), years=3",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ONE_CELL)
def test_a_study_that_is_too_long_for_ci_runs_one_of_its_scenarios(name):
    code = (
        f"import sys; sys.path.insert(0, {str(REAL_STOCKS.with_name(name))!r}); "
        f"import run, design; experiment = run.Experiment({ONE_CELL[name]}, replicates=1); "
        "print(len(experiment.run().failures))"
    )
    result = run_python("-c", code)
    assert result.stdout == "0\n", result.stderr


@pytest.mark.parametrize(
    "name", ["data_moderate_buffers", "halibut_spr", "quillback_rebuilding", *ONE_CELL]
)
def test_the_results_kept_for_a_study_cover_every_published_value(name):
    home, keys = REAL_STOCKS.with_name(name), ["table", "row", "column"]
    kept, published = (
        pd.read_csv(home / file, dtype={"table": str})
        for file in ("comparison.csv", "published.csv")
    )
    both = published.merge(kept, on=keys, validate="one_to_one").dropna(subset="ours")
    assert len(both) == len(published)
    assert both["published_y"].tolist() == pytest.approx(both["published_x"].tolist(), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["data_moderate_buffers", "halibut_spr"])
def test_a_simulation_study_runs_and_writes_the_tables_that_are_kept(name, tmp_path):
    home = REAL_STOCKS.with_name(name)
    result = run_python(home / "run.py", "--replicates", 1, "--workers", 1, "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    fresh, kept = (pd.read_csv(folder / "comparison.csv") for folder in (tmp_path, home))
    assert fresh.iloc[:, :4].equals(kept.iloc[:, :4])
    assert fresh["ours"].notna().all()
    assert {path.name for path in tmp_path.glob("*.png")} <= {path.name for path in home.iterdir()}


@pytest.fixture(scope="module")
def agreement():
    return runpy.run_path(str(REAL_STOCKS.with_name("agreement.py")))


def test_a_match_allows_for_both_errors_and_for_rounding(agreement):
    """With a quarter of the paper's replicates, our error of 2 makes a joint one of 2.24."""
    table = pd.DataFrame(
        {"published": ["12.2", "12.3", "7.8", "20", "10"], "high": [12.0] * 3 + [np.nan] * 2}
    )
    table = table.assign(table="1", column="a", ours=10.0, low=8.0, replicates=25)
    assert agreement["matches"](table, 100).tolist() == [True, False, True, pd.NA, True]


def test_the_counts_of_matches_are_current(agreement):
    counts = agreement["counts"]()
    kept = pd.read_csv(REAL_STOCKS.with_name("agreement.csv"), dtype={"table": str})
    assert counts.to_numpy().tolist() == kept.to_numpy().tolist()
    lines = REAL_STOCKS.with_name("README.md").read_text(encoding="utf-8").splitlines()
    for study, row in counts.groupby("study").sum(numeric_only=True).iterrows():
        assert any(
            f"({study}/" in text and f"| {row['match']} of {row['tested']} |" in text
            for text in lines
        )
