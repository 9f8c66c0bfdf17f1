"""A check of the simulator: ICES's chr rule on the 29 stocks of Fischer et al. (2022)."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from loky import get_reusable_executor
from scipy import optimize

import dlm
from dlm.advice import CHR
from dlm.simulation import Data, Experiment, OperatingModel, Procedure

HISTORIES = ("one-way", "random")
PAST, YEARS, FIRST_OBSERVED = 100, 50, 50
#: Simulated years start from this one.
ORIGIN = 1900
RECRUITMENT_SD, ERROR, BLIM = 0.6, 0.2, 0.163
PUBLISHED_ROW = "chr m=0.5 conditional clause"


def biomass_curve(at_age: pd.DataFrame, m: float) -> tuple[dict[str, float], np.ndarray]:
    """Growth under which one M gives the same unfished biomass at age as their M at age.

    Also their survivors at each age / ours, which turns our numbers into theirs.
    """
    ages = at_age["age"].to_numpy()
    alive = np.exp(at_age["m"] - at_age["m"].cumsum())
    biomass = (alive * at_age["stock_weight"]).to_numpy()

    def misfit(point: np.ndarray) -> np.ndarray:
        scale, m, k, t0, power = point
        logs = scale - m * ages + power * np.log(-np.expm1(-k * (ages - t0)))
        return (np.exp(logs) * biomass.max() - biomass) / biomass.max()

    bounds = ([-20, 0.5 * m, 0.01, -10, 1], [20, 2 * m, 3, 0.95, 5])
    _, m, k, t0, power = optimize.least_squares(misfit, [1, m, m, 0, 2], bounds=bounds).x
    return {"M": m, "k": k, "t0": t0, "weight_b": power}, alive.to_numpy() * np.exp(m * ages)


def maturity_in_january(at_age: pd.DataFrame) -> pd.Series:
    """Their fish spawn part of the way through the year, so we share that between two Januaries."""
    late, eggs = at_age["m_spwn"], at_age["maturity"] * at_age["stock_weight"]
    now = (1 - late) * eggs * np.exp(-late * at_age["m"])
    following = late * eggs * np.exp((1 - late) * at_age["m"])
    shares = (now + following.shift(fill_value=0)) / at_age["stock_weight"]
    return shares / shares.max()


def history_of(facts: pd.Series, kind: str, rng: np.random.Generator) -> np.ndarray:
    if kind == "one-way":
        start = 0.5 * facts["fmsy"]
        return np.append(np.full(74, start), np.geomspace(start, 0.8 * facts["fcrash"], 26))
    return np.interp(range(1, PAST + 1), [1, 50, PAST], [0, *rng.uniform(0, facts["fcrash"], 2)])


def model_of(
    facts: pd.Series, at_age: pd.DataFrame, growth: dict, kind: str, rng: np.random.Generator
) -> OperatingModel:
    """Their recruitment deviations have a median of 1, so they are given, not drawn."""
    peak, oldest = at_age["selectivity"].max(), max(len(at_age), 2)
    ones = {"by_age": [0.0] + [1.0] * oldest}
    life = {name: growth[name] for name in ("k", "t0", "weight_b")} | {
        "max_age": oldest, "linf": 100, "weight_a": 1e-5, "length_spread": 0.01,
        "length_bins": np.linspace(0, 104, 300).tolist(),
        "maturity": {"by_age": [0.0, *maturity_in_january(at_age)]},
    }  # fmt: skip
    years = range(ORIGIN + 1, ORIGIN + PAST + YEARS + 2)
    selectivity = {"by_age": [0.0, *at_age["selectivity"] / peak]}
    seen = {"first_year": ORIGIN + FIRST_OBSERVED}
    return OperatingModel(
        life_history=life,
        M=growth["M"],
        steepness=facts["steepness"],
        recruitment={"log_sd": 0},
        recruitment_deviations=dict(
            zip(years, rng.normal(0, RECRUITMENT_SD, len(years)).tolist(), strict=True)
        ),
        burn_in=0,
        f=pd.Series((peak * history_of(facts, kind, rng)).clip(max=5 * peak), years[:PAST]),
        max_f=5 * peak,
        fleets={"catch": {"selectivity": selectivity, "size_timing": 0}},
        indices={"biomass": seen | {"log_se": ERROR, "timing": 0, "selectivity": ones}},
        compositions={"catch": seen | {"ages": 10**6, "last_year": ORIGIN + PAST}},
    )


def chr_rule(facts: pd.Series, at_age: pd.DataFrame, to_theirs: np.ndarray) -> Procedure:
    """As they did, it takes mean lengths from the catch at age, and then adds their error."""
    lengths = ((at_age["catch_weight"] / facts["a"]) ** (1 / facts["b"])).to_numpy()

    def estimator(data: Data) -> float:
        if "rule" in data.memory:
            rule = replace(data.memory["rule"], last_limit=data.last_limit)
        else:
            (ages,) = data.stock.compositions
            numbers = ages.counts[:, 0, -len(lengths) :] * to_theirs
            first = int(np.median((numbers >= numbers.max(axis=1)[:, None] / 2).argmax(axis=1)))
            means = numbers[:, first:] @ lengths[first:] / numbers[:, first:].sum(axis=1)
            means *= data.rng.lognormal(0, ERROR, len(means))
            light = ages.years[means >= 0.75 * lengths[first] + 0.25 * facts["linf"]]
            (index,) = data.stock.indices
            rates = data.stock.total_catch[index.years - data.stock.first_year] / index.values
            rate = rates[np.isin(index.years, light)].mean() if len(light) else rates.mean()
            rule = CHR(harvest_rate=rate, last_limit=data.last_limit)
        advice = rule.advise(data.stock)
        data.memory["rule"] = advice.rule
        return advice.limit

    return Procedure(estimator, every=1, advice={"buffer": 1.0})


def one_case(replicates: int, facts: pd.Series, at_age: pd.DataFrame, kind: str) -> dict:
    warnings.simplefilter("ignore", dlm.DlmWarning)
    growth, to_theirs = biomass_curve(at_age, facts["m_mature"])
    procedures, below, yields = {"chr": chr_rule(facts, at_age, to_theirs)}, [], []
    for replicate in range(replicates):
        rng = np.random.default_rng([int(facts.name), HISTORIES.index(kind), replicate])
        model, seed = model_of(facts, at_age, growth, kind, rng), int(rng.integers(2**31))
        result = Experiment(model, procedures, years=YEARS, replicates=1, seed=seed).run(workers=1)
        data = result.data.sel(year=slice(*result.years))
        msy, f_msy = data["truth"].sel(parameter=["msy", "f_msy"]).to_numpy().ravel()
        below.append(float((data["depletion"] < BLIM).mean()))
        yields.append(data["catch"].to_numpy().ravel() / msy)
    return {
        "id": facts["id"],
        "k": facts["k"],
        "history": kind,
        "f_msy_ratio": f_msy / at_age["selectivity"].max() / facts["fmsy"],
        "risks": np.array(below),
        "yields": np.array(yields),
    }


def cases(reference: Path, replicates: int, workers: int | None, stocks: int = 29) -> list[dict]:
    folder = reference / "fischer_stocks"
    table, at_age = (pd.read_csv(folder / f"fischer_{name}.csv") for name in ("stocks", "at_age"))
    jobs = [
        (facts, at_age[at_age["id"] == facts["id"]], kind)
        for _, facts in table.head(stocks).iterrows()
        for kind in HISTORIES
    ]
    map_fn = map if workers == 1 else get_reusable_executor(workers).map
    return list(map_fn(partial(one_case, replicates), *zip(*jobs, strict=True)))


def compared(found: list[dict], reference: Path) -> pd.DataFrame:
    """Medians over cases, with limits from resampling each case's replicates."""
    summary = pd.read_csv(reference / "fischer_stocks" / "fischer_summary.csv")
    rng, count, rows = np.random.default_rng(0), len(found[0]["risks"]), []
    picks = [np.arange(count), *rng.integers(count, size=(300, count))]
    for _, band in summary[summary["rule"] == PUBLISHED_ROW].iterrows():
        ends = (0, 9) if band["k_band"] == "all" else map(float, band["k_band"][1:-1].split(","))
        low, high = ends
        if not (own := [case for case in found if low <= case["k"] < high]):
            continue
        for column, key, summary_fn in (
            ("median_risk", "risks", np.mean),
            ("median_catch_msy", "yields", np.median),
        ):
            values = [np.median([summary_fn(case[key][pick]) for case in own]) for pick in picks]
            limits = np.quantile(values[1:], [0.025, 0.975])
            row = f"k in {band['k_band']}" if band["k_band"] != "all" else "all"
            rows.append(("chr rule", row, column, band[column], values[0], *limits, count))
    columns = ["table", "row", "column", "published", "ours", "low", "high", "replicates"]
    return pd.DataFrame(rows, columns=columns)
