"""`rebuild` against Punt's Rebuilder, as published for California quillback rockfish."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

from dlm.common.errors import quietly

HOME = Path(__file__).parents[2] / "case_studies" / "quillback_rebuilding"
SIMULATIONS, PUBLISHED_SIMULATIONS = 600, 1000


def test_the_probabilities_of_rebuilding_are_the_rebuilders(reference):
    design = runpy.run_path(str(HOME / "design.py"))
    published = pd.read_csv(HOME / "published.csv").set_index(["row", "column"])["published"]
    with quietly():
        states = design["states"](reference / "ss3_council" / "quillback_ca")
        mixture = design["Mixture"].of(states, (0.55, 1.0), SIMULATIONS)
    ours = mixture.chances()
    errors = (mixture.chances(1) - ours) * (1 + SIMULATIONS / PUBLISHED_SIMULATIONS) ** 0.5
    for spr in (0.55, 1.0):
        theirs = published[f"SPR {spr:g}"]
        for year in (2040, 2050, 2060):
            gap = ours.loc[year, spr] - theirs[f"probability by {year}"]
            assert abs(gap) < 4 * errors.loc[year, spr]
        share = mixture.median("status", spr, 2025) / design["TARGET"]
        assert share == pytest.approx(theirs["share of target in 2025"], abs=0.005)
    assert abs(mixture.generation_time - published["all", "generation time"]) < 1
