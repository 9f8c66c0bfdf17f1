"""How near a posterior comes to the full assessment, for one stock and over many."""

import math

import numpy as np
import pandas as pd
from scipy import special
from stocks import Case

import dlm
from dlm.simulation.truth.measured_errors import mean_spread

P_STAR = 0.4
_BOOTSTRAPS = 1000
_NULL_YEARS = (3, 30)


def against(draws: np.ndarray, truth: float, weights: np.ndarray | None = None) -> dict[str, float]:
    """On logs: the median's error, the posterior probability below the truth, and the CRPS.

    That continuous ranked probability score is E|X − truth| − E|X − X′| / 2, for draws X and X′.
    """
    if not (truth > 0 and len(draws)):
        return {"error": math.nan, "below": math.nan, "crps": math.nan}
    order = np.argsort(draws)
    logs, aim = np.log(draws[order]), math.log(truth)
    shares = (
        np.full(len(logs), 1 / len(logs)) if weights is None else weights[order] / weights.sum()
    )
    below = np.cumsum(shares) - shares / 2
    return {
        "error": float(np.interp(0.5, below, logs)) - aim,
        "below": float(np.interp(aim, logs, below, left=0, right=1)),
        "crps": float(shares @ (np.abs(logs - aim) - logs * (2 * below - 1))),
    }


def score(case: Case, found: dict, weights: np.ndarray | None = None) -> dict:
    """One row, from draws of `ofl` and `depletion`."""
    row = {"id": case.id, "removed": case.removed, "species": case.facts["species"]}
    for name, truth in (("ofl", case.ofl), ("depletion", case.depletion)):
        row |= {f"{name}_{k}": v for k, v in against(found[name], truth, weights).items()}
    return row


def log_buffer(found: dict) -> float:
    """ln(ABC / OFL) in the first year: the council's sigma, or the posterior's if that is more."""
    ofl, category = found["ofl"], int(found["category"])
    low, high = np.quantile(np.log(ofl), special.ndtr([-1, 1]))
    sigma = dlm.priors.library.entry("sigma/time-varying").values[f"category_{category}"]
    return max(sigma, (high - low) / 2) * float(special.ndtri(P_STAR))


def null_models(cases: list[Case]) -> dict[str, list[dict]]:
    """Draws of a multiple of the mean catch, whose size and spread come from the other species."""
    normals, found = special.ndtri((np.arange(1000) + 0.5) / 1000), {}
    truth = np.log([case.ofl for case in cases])
    species, removed = np.array([(case.facts["species"], case.removed) for case in cases]).T
    for years in _NULL_YEARS:
        means = np.log([case.catch.iloc[-years:].mean() for case in cases])
        found[label := f"null: {years} years' catch"] = []
        for i, mean in enumerate(means):
            ratios = (truth - means)[(species != species[i]) & (removed == removed[i])]
            centre, sd = np.nanmedian(ratios), mean_spread(ratios[~np.isnan(ratios)])
            draws = {"ofl": np.exp(mean + centre + sd * normals), "depletion": np.empty(0)}
            found[label].append(draws | {"converged": True, "category": 3, "seconds": 0})
    return found


def measures(rows: pd.DataFrame) -> dict[str, float]:
    """The columns of the tables. Factors are those of our median over the full assessment's."""
    found = {}
    for name, label in (("ofl", "OFL"), ("depletion", "depletion")):
        error, below, crps = (
            rows[f"{name}_{k}"].dropna().to_numpy() for k in ("error", "below", "crps")
        )
        if len(error):
            found |= {
                f"{label} held 90": np.mean(np.abs(below - 0.5) < 0.45),
                f"{label} held 50": np.mean(np.abs(below - 0.5) < 0.25),
                f"{label} error": math.exp(np.median(np.abs(error))),
                f"{label} bias": math.exp(np.median(error)),
                f"{label} CRPS": crps.mean(),
            }
    error = rows["ofl_error"].dropna()
    found["OFL sigma"] = math.sqrt((error**2).mean())
    if "log_buffer" in rows:
        found["ABC above OFL"] = ((error + rows["log_buffer"]).dropna() > 0).mean()
    return found


def resampled(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Bootstrap samples of whole species, whose stocks are not independent."""
    rng, groups = np.random.default_rng(0), list(rows.groupby("species").indices.values())
    picks = rng.integers(len(groups), size=(_BOOTSTRAPS, len(groups)))
    return [
        rows.iloc[np.concatenate([groups[i] for i in pick])].reset_index(drop=True)
        for pick in picks
    ]


def with_limits(table: str, row: str, rows: pd.DataFrame) -> list[tuple]:
    """Rows of comparison.csv, with 95% limits for the chance choice of stocks."""
    limits = pd.DataFrame(map(measures, resampled(rows))).quantile([0.025, 0.975])
    return [
        (table, row, column, math.nan, value, *limits[column], rows[_counted(column)].count())
        for column, value in measures(rows).items()
    ]


def _counted(column: str) -> str:
    return "depletion_error" if column.startswith("depletion") else "ofl_error"


def differences(rows: pd.DataFrame, ours: str) -> list[tuple]:
    """Rows of comparison.csv: our CRPS of the OFL less each other method's, stock by stock."""
    wide = rows.pivot(index=["id", "species"], columns="method", values="ofl_crps")
    found = []
    for other in wide.columns.drop(ours):
        gaps = (wide[ours] - wide[other]).dropna().rename("gap").reset_index()
        limits = np.quantile([own["gap"].mean() for own in resampled(gaps)], [0.025, 0.975])
        table = f"{ours} less this method"
        found.append((table, other, "OFL CRPS", math.nan, gaps["gap"].mean(), *limits, len(gaps)))
    return found


def engines(rows: pd.DataFrame) -> pd.DataFrame:
    """How many of each method's fits converged, and the seconds that they took."""
    fitted = rows[~rows["method"].str.match("JABBA|null")].groupby("method", sort=False)
    return fitted.agg(
        stocks=("id", "size"),
        converged=("converged", "sum"),
        seconds=("seconds", "median"),
        seconds_95=("seconds", lambda own: own.quantile(0.95)),
    ).reset_index()
