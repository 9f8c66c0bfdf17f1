"""California quillback rockfish under the assumptions of Langseth's (2024) rebuilding analysis."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

import dlm

#: The weight of each state of nature in M.
WEIGHTS = {"low": 0.25, "base": 0.5, "high": 0.25}
#: Tonnes, before the plan starts.
REMOVALS = {2021: 15.58, 2022: 18.11, 2023: 11.12, 2024: 10.62}
#: The years whose F sets each fleet's share.
SHARE_YEARS = (2017, 2019)
RECRUITMENT_SD = 0.6
TARGET = 0.4
LAST_YEAR = 2076


def states(folder: Path) -> dict[str, dlm.XSSS]:
    """The assessment in `folder`, and the same with the estimates of states.csv."""
    with tempfile.TemporaryDirectory() as out:
        imported = dlm.read_assessment(dlm.import_ss3(folder, out, fixed=True).path).model
    base = replace(imported, fleet_shares=SHARE_YEARS)
    table = pd.read_csv(Path(__file__).with_name("states.csv"), index_col="parameter")
    return {name: _refitted(base, table[name]) if name in table else base for name in WEIGHTS}


def _refitted(base: dlm.XSSS, values: pd.Series) -> dlm.XSSS:
    fleets = {}
    for name, fleet in base.fleets.items():
        _, plateau, _, *rest = fleet.selectivity.double_normal
        shape = (values[f"{name} peak"], plateau, values[f"{name} rise"], *rest)
        fleets[name] = replace(fleet, selectivity=replace(fleet.selectivity, double_normal=shape))
    deviations = {int(year): value for year, value in values.items() if year.isdigit()}
    return replace(
        base, M=values["M"], r0=values["r0"], fleets=fleets, recruitment_deviations=deviations
    )


def yearly(fit: dlm.Fit, quantity: str) -> pd.Series:
    return fit.timeseries().set_index(["quantity", "year"])["median"][quantity]


def without_offset(model: dlm.XSSS) -> dlm.XSSS:
    """The same stock up to 2021, whose later recruits follow a plain Beverton-Holt curve."""
    fit = model.fit(draws=1)
    unfished, steepness = fit.summary().loc["sb0", "median"], model.steepness.value

    def log_recruits(spawning: float) -> float:
        return math.log(spawning / ((1 - steepness) * unfished + (5 * steepness - 1) * spawning))

    deviations = {
        int(year): model.recruitment_deviations.get(year, 0.0)
        + log_recruits(spawning + model.spawning_offset)
        - log_recruits(spawning)
        for year, spawning in yearly(fit, "spawning_output").items()
    }
    return replace(model, spawning_offset=0.0, recruitment_deviations=deviations)


def implied_removals(model: dlm.XSSS, ofls: Mapping[int, float]) -> dict[int, dict[str, float]]:
    """Each year's split between the two fleets, if its OFL is the catch times F(OFL) / F."""
    first, second = model.stock.fleets
    found: dict[int, dict[str, float]] = {}

    def gap(share: float, year: int) -> float:
        found[year] = {first: share * REMOVALS[year], second: (1 - share) * REMOVALS[year]}
        catch = pd.concat([model.stock.catch, pd.DataFrame(found).T])
        fit = replace(model, stock=dlm.Stock(catch)).fit(draws=1)
        scale = fit.summary().loc["f_ofl", "median"] / yearly(fit, "f")[year]
        return REMOVALS[year] * scale - ofls[year]

    for year in REMOVALS:
        gap(optimize.brentq(gap, 0, 1, args=(year,), xtol=1e-4), year)
    return found


@dataclass(frozen=True)
class Mixture:
    """Each state's own rebuilding analysis, and the probabilities of all together."""

    fits: dict[str, dlm.Fit]
    weights: Mapping[str, float]
    #: By state, and then by SPR and year.
    paths: dict[str, pd.DataFrame]
    generation_times: dict[str, float]
    simulations: int

    @classmethod
    def of(
        cls,
        models: Mapping[str, dlm.XSSS],
        sprs: Sequence[float],
        simulations: int,
        weights: Mapping[str, float] = WEIGHTS,
        removals: Mapping[int, float | Mapping[str, float]] = REMOVALS,
    ) -> "Mixture":
        fits, paths, times = {}, {}, {}
        shared = {"group": "rockfish", "fixed_catch": removals, "recruitment_sd": RECRUITMENT_SD}
        for name, weight in weights.items():
            fit = fits[name] = models[name].fit(draws=1)
            times[name] = fit.rebuild(**shared, simulations=20).generation_time
            # Paths end ten years after a state's own TMAX, so this puts that late enough for all.
            late = {"ten_year_rule": False, "generation_time": 35}
            seed, count = 1 + list(WEIGHTS).index(name), round(weight * simulations)
            found = fit.rebuild(**shared, **late, sprs=sprs, simulations=count, seed=seed).paths
            found["spr"] = found["alternative"].map({f"SPR {spr:g}": spr for spr in sprs})
            kept = found[found["spr"].notna() & (found["year"] <= LAST_YEAR)]
            paths[name] = kept.set_index(["spr", "year"])
        return cls(fits, weights, paths, times, simulations)

    def chances(self, errors: float = 0.0) -> pd.DataFrame:
        """Of having rebuilt, by year and SPR, plus a number of Monte Carlo standard errors."""
        parts = [(w, self.paths[n]["p_rebuilt"].unstack("spr")) for n, w in self.weights.items()]
        variance = sum(weight * p * (1 - p) for weight, p in parts) / self.simulations
        return (sum(weight * p for weight, p in parts) + errors * variance**0.5).clip(0, 1)

    def median(self, quantity: str, spr: float, year: int, errors: float = 0.0) -> float:
        """Of "status" or "catch" over all states, taking each state's as lognormal."""
        columns = [quantity, f"{quantity}_q05", f"{quantity}_q95"]
        logs = np.log([self.paths[n].loc[(spr, year), columns].tolist() for n in self.weights])
        sds, weights = (
            (logs[:, 2] - logs[:, 1]) / (2 * stats.norm.ppf(0.95)),
            [*self.weights.values()],
        )

        def gap(log: float) -> float:
            below = stats.norm.cdf(log, logs[:, 0], sds)
            error = math.sqrt(weights @ (below * (1 - below)) / self.simulations)
            return weights @ below - 0.5 - errors * error

        return math.exp(optimize.brentq(gap, logs.min(), logs.max()))

    def median_year(self, spr: float, errors: float = 0.0) -> float:
        chances = self.chances(errors)[spr]
        return chances.index[chances >= 0.5].min()

    def even_spr(self, year: int, errors: float = 0.0) -> float:
        """The SPR that gives an even chance by a year, between those that were run."""
        chances = self.chances(errors).loc[year]
        return float(np.interp(0.5, chances, chances.index, left=np.nan, right=np.nan))

    @property
    def generation_time(self) -> float:
        """The mean over the states, as the Rebuilder takes it."""
        return sum(weight * self.generation_times[name] for name, weight in self.weights.items())
