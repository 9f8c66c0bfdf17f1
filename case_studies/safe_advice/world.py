"""The recommended assessment on real stocks from around the world, from catch alone."""

import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from loky import get_reusable_executor
from scipy import stats

import dlm
from dlm.priors import LogNormal
from dlm.simulation.truth.measured_errors import mean_spread

FEWEST_YEARS = 15
#: Each null model is a multiple of the mean catch of so many last years.
NULLS = {"the last 3 years' catch": 3, "the last 10 years' catch": 10, "30 years' catch": 30}


def read_cases(reference: Path, removed: int) -> list[tuple[pd.Series, pd.Series]]:
    """The facts and earlier catches of each stock that is not blind, some years before its last."""
    folder = reference / "world_stocks"
    stocks = pd.read_csv(folder / "stocks.csv").query("blind == 0")
    series, cases = pd.read_csv(folder / "series.csv").set_index(["id", "year"]), []
    for _, facts in stocks.iterrows():
        own, year = series.loc[facts["id"]], facts["ofl_year"] - removed
        catch = own["catch"].loc[: year - 1]
        if len(catch) >= FEWEST_YEARS and (own.loc[year, ["catch", "u_umsy"]] > 0).all():
            truth = {"ofl": own["catch"][year] / own["u_umsy"][year], "b": own["b_bmsy"][year]}
            cases.append((pd.concat([facts, pd.Series(truth)]), catch))
    return cases


def scored(facts: pd.Series, catch: pd.Series) -> dict:
    warnings.simplefilter("ignore", dlm.DlmWarning)
    life = {
        "max_age": math.ceil(max(min(5.4 / facts["M"], 60), 2 * facts["a50"], 3)),
        "linf": facts["linf"], "k": facts["k"], "t0": 0, "weight_a": 1e-5, "weight_b": 3,
        "maturity": {"a50": facts["a50"], "a95": 1.5 * facts["a50"]},
    }  # fmt: skip
    fit = dlm.assess(
        dlm.Stock(catch),
        M=LogNormal(median=facts["M"], log_sd=0.31),
        life_history=life,
        group=facts["group"] if isinstance(facts["group"], str) else None,
        **{"seed": 1, "threads": 1, "progress": False, "draws": 1200, "precision": 0.06},
    )
    errors = np.sort(np.log(fit.draws()["ofl"].to_numpy() / facts["ofl"]))
    below = (np.arange(len(errors)) + 0.5) / len(errors)
    limit = fit.advice(years=1)["acl"].iloc[0]
    found = {
        "species": facts["species"],
        "is_low": facts["b"] < 0.5,
        "error": np.median(errors),
        "crps": np.mean(np.abs(errors) - errors * (2 * below - 1)),
        "held": abs(np.mean(errors < 0) - 0.5) < 0.45,
        "too_high": limit > facts["ofl"],
        "limit_over_catch": limit / catch.iloc[-3:].mean(),
    }
    means = {name: catch.iloc[-years:].mean() for name, years in NULLS.items()}
    return found | {name: math.log(mean / facts["ofl"]) for name, mean in means.items()}


def null_scores(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """A lognormal whose multiple and spread come from the other species."""
    parts = []
    for species, own in rows.groupby("species"):
        others = rows.loc[rows["species"] != species, name]
        error = own[name] - others.median()
        sd = mean_spread(others.to_numpy())
        z = error / sd
        crps = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - math.pi**-0.5)
        parts.append(own.assign(error=error, crps=crps, held=z.abs() < 1.645, too_high=error > 0))
    return pd.concat(parts).assign(limit_over_catch=np.nan)


def measures(rows: pd.DataFrame) -> dict[str, float]:
    return {
        "CRPS": rows["crps"].mean(),
        "held 90": rows["held"].mean(),
        "bias": math.exp(rows["error"].median()),
        "spread": mean_spread(rows["error"].to_numpy()),
        "limit above the OFL, below 0.5 BMSY": rows.loc[rows["is_low"], "too_high"].mean(),
        "limit / recent catch": rows["limit_over_catch"].dropna().median(),
    }


def table(reference: Path, stocks: int | None, workers: int | None) -> pd.DataFrame:
    """With 95% limits from resampling whole species."""
    rng, rows = np.random.default_rng(0), []
    map_fn = map if workers == 1 else get_reusable_executor(workers).map
    for removed, title in ((0, "last year"), (8, "eight years earlier")):
        cases = read_cases(reference, removed)[:stocks]
        ours = pd.DataFrame(map_fn(scored, *zip(*cases, strict=True)))
        for method, own in {"assess": ours, **{n: null_scores(ours, n) for n in NULLS}}.items():
            groups = list(own.groupby("species").indices.values())
            picks = rng.integers(len(groups), size=(500, len(groups)))
            again = (own.iloc[np.concatenate([groups[i] for i in pick])] for pick in picks)
            limits = pd.DataFrame(map(measures, again)).quantile([0.025, 0.975])
            for measure, value in measures(own).items():
                rows.append((title, method, measure, value, *limits[measure], len(own)))
    columns = ["year", "method", "measure", "value", "low", "high", "stocks"]
    return pd.DataFrame(rows, columns=columns).dropna(subset="value")
