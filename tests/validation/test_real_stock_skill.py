"""The scores of the study of real stocks, and that the product quotes what it measured."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dlm.priors import library

HOME = Path(__file__).parents[2] / "case_studies" / "real_stock_skill"


@pytest.fixture(scope="module")
def study():
    """Its modules, under names that other studies use too."""
    before = set(sys.modules)
    sys.path.insert(0, str(HOME))
    yield importlib.import_module
    sys.path.remove(str(HOME))
    for name in set(sys.modules) - before:
        if str(getattr(sys.modules[name], "__file__", "")).startswith(str(HOME)):
            del sys.modules[name]


def test_the_score_of_a_lognormal_is_its_closed_form(study):
    draws, z = np.exp(0.7 * stats.norm.ppf((np.arange(4000) + 0.5) / 4000)), 0.5 / 0.7
    found = study("scores").against(draws, np.exp(0.5))
    crps = 0.7 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    expected = {"error": -0.5, "below": stats.norm.cdf(z), "crps": crps}
    assert found == pytest.approx(expected, abs=1e-3)


def test_no_blind_stock_is_read_and_every_other_has_a_species(study, reference):
    folder = reference / "assessed_stocks"
    cases, listed = study("stocks").read_cases([folder]), pd.read_csv(folder / "stocks.csv")
    assert {case.id for case in cases} == set(listed.loc[listed["blind"] == 0, "id"])
    assert all(" " in case.facts["species"] for case in cases)


@pytest.mark.parametrize(
    ("name", "row"), [("fishing_process-process-error", "assess"), ("xdbsra", "XDB-SRA")]
)
def test_the_library_quotes_the_kept_results(name, row):
    table = pd.read_csv(HOME / "comparison.csv").set_index(["table", "row", "column"])["ours"]
    quoted = library.entry(f"skill/{name}").values
    for key, column in (("held_90", "OFL held 90"), ("error", "OFL error"), ("sigma", "OFL sigma")):
        assert quoted[key] == pytest.approx(table["all stocks", row, column], abs=0.0051)
