"""Count the published values that each simulation study matches, and write agreement.csv.

A value matches if it differs from ours by no more than the 95% Monte Carlo errors of both, added
in quadrature, plus half of the last digit printed. A paper's error is taken to be ours, scaled to
its number of replicates.
"""

from pathlib import Path

import numpy as np
import pandas as pd

HOME, KEYS = Path(__file__).parent, ["table", "row", "column"]
#: The papers' replicates. Hicks (2017) gives no number for Table 2, and uses 1,000 elsewhere.
REPLICATES = {
    "data_loss": 100,
    "data_moderate_buffers": 100,
    "rebuilding_strategies": 100,
    "flatfish_control_rules": 200,
    "reference_points": 100,
    "west_coast_procedure": 100,
    "operational_control_points": 100,
    "halibut_spr": 1000,
    "quillback_rebuilding": 1000,
}
#: Chapter 2 of Wetzel (2016) has fewer for XSSS.
XSSS_REPLICATES = 60


def judged(study: str) -> pd.DataFrame:
    """Each published value, and whether it `matches`. That is blank if our limit is unknown."""
    published = pd.read_csv(HOME / study / "published.csv", dtype=str)
    ours = pd.read_csv(HOME / study / "comparison.csv", dtype=dict.fromkeys(KEYS, str))
    table = published.merge(ours.drop(columns="published"), on=KEYS, validate="one_to_one")
    theirs = np.where(table["column"].str.startswith("XSSS"), XSSS_REPLICATES, REPLICATES[study])
    return table.assign(matches=matches(table, theirs))


def matches(table: pd.DataFrame, their_replicates: np.ndarray | int) -> pd.Series:
    """`published` is text. Final zeros may be missing, so a column has its longest's digits."""
    digits = table["published"].str.partition(".")[2].str.len()
    rounding = 0.5 * 10.0 ** -digits.groupby([table["table"], table["column"]]).transform("max")
    gap = table["published"].astype(float) - table["ours"]
    error = (table["high"] - table["ours"]).where(gap > 0, table["ours"] - table["low"])
    excess = gap.abs() - rounding * (1 + 1e-9)
    found = excess <= error * np.sqrt(1 + table["replicates"] / their_replicates)
    return (found | (excess <= 0)).astype("boolean").mask(error.isna() & (excess > 0))


def counts() -> pd.DataFrame:
    """By study and table: the values, those that we can test, and those that match."""
    found = {
        study: judged(study)
        .groupby("table")["matches"]
        .agg(values="size", tested="count", match="sum")
        for study in REPLICATES
    }
    return pd.concat(found, names=["study"]).astype(int).reset_index()


if __name__ == "__main__":
    counts().to_csv(HOME / "agreement.csv", index=False)
    print(counts().groupby("study", sort=False).sum(numeric_only=True))
