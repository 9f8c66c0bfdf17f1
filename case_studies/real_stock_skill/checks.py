"""Which of a report's checks foretold a large error."""

import math
from functools import partial

import numpy as np
import pandas as pd
from methods import METHODS
from runs import Runs
from scipy import stats
from stocks import Case

from dlm import diagnostics

#: An OFL that is out by more than this factor, either way, is a large error.
LARGE = 2.0
FITS = {"xdbsra": "XDB-SRA"}
_MOST_INDICES = 3
#: Those that need no refit. The slow rest are tried only on XDB-SRA, with few indices.
_QUICK = (
    diagnostics.prior_movement,
    diagnostics.index_contrast,
    diagnostics.runs_test,
    diagnostics.posterior_predictive,
)


def _verdicts(name: str, case: Case) -> dict:
    """1 for a caution, 0 for a pass, and NaN where a check does not apply."""
    fit = METHODS[name][1](case)
    checks = (
        diagnostics.diagnose(fit, progress=False).values()
        if name == "xdbsra" and len(fit.model.stock.indices) <= _MOST_INDICES
        else [fn(fit) for fn in _QUICK]
    )
    found = {
        check.title: {"caution": 1.0, "pass": 0.0}.get(check.verdict, math.nan) for check in checks
    }
    ofl = fit.summary().loc["ofl"]
    return found | {
        "Under 70% of the prior is feasible": 1.0 * (fit.diagnostics["feasible_fraction"] < 0.7),
        "The 95% interval spans a factor of 20": 1.0 * (ofl["q975"] > 20 * ofl["q025"]),
        "is_large": 1.0 * (abs(math.log(ofl["median"] / case.ofl)) > math.log(LARGE)),
    }


def foresight(runs: Runs, cases: list[Case]) -> pd.DataFrame:
    """The share of large errors after a caution and after a pass, with Fisher's exact test."""
    rows, scored = [], [case for case in cases if case.ofl > 0]
    for name, label in FITS.items():
        found = runs.of(f"checks-{name}", partial(_verdicts, name), scored)
        table = pd.DataFrame([own for own in found if "failure" not in own]).astype(float)
        for check in table.columns.drop(["is_large", "seconds"]):
            warned, passed = (table.loc[table[check] == flag, "is_large"] for flag in (1, 0))
            if len(warned) + len(passed):
                counts = [[own.sum(), len(own) - own.sum()] for own in (warned, passed)]
                p_value = stats.fisher_exact(np.array(counts, int)).pvalue
                rows.append(
                    (label, check, len(warned), warned.mean(), len(passed), passed.mean(), p_value)
                )
    columns = ["cautions", "large_after_caution", "passes", "large_after_pass", "p_value"]
    return pd.DataFrame(rows, columns=["method", "check", *columns])
