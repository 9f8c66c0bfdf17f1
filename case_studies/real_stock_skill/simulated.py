"""The errors that `dlm evaluate` simulates: their sizes, and whether they mimic the real ones."""

import math

import numpy as np
import pandas as pd
import scores
from methods import ROUGH, assess
from scipy import optimize
from stocks import Case

from dlm.priors import library
from dlm.simulation import Experiment, OperatingModel, Procedure
from dlm.simulation.truth.measured_errors import mean_spread

#: The drift in catchability that `dlm.assess` already allows for.
DRIFT, DRIFT_CORRELATION = (
    library.entry("fishing/unknown").values[name] for name in ("q_drift", "q_drift_correlation")
)
#: Simulated stocks for each real one.
TRUTHS = 20
#: An index needs this many values, over this many years, to show a trend.
FEWEST_VALUES, SHORTEST = 5, 8


def truths(indexed: bool, case: Case) -> dict:
    """True OFLs and depletions that `dlm evaluate` might simulate for a stock."""
    fit = assess(case, indexed, **ROUGH | {"max_evaluations": 300_000})
    model = OperatingModel.from_fit(fit, fit_errors="measured")
    experiment = Experiment(model, {"none": Procedure("perfect")}, years=1, replicates=TRUTHS)
    first = experiment.run(workers=1).data.sel(year=experiment.first_year)
    return {name: first[name].to_numpy().ravel() for name in ("ofl", "depletion")}


def measures(errors: pd.Series) -> dict[str, float]:
    """Of ln(estimate / truth). The spread is the sd of a normal with the same mean deviation."""
    return {
        "bias": math.exp(errors.median()),
        "error": math.exp(errors.abs().median()),
        "spread": mean_spread(errors.dropna().to_numpy()),
    }


def compared(label: str, cases: list[Case], fits: list[dict], simulated: list[dict]) -> list[dict]:
    """One method's errors against the full assessments, and against the simulated truths."""
    rows = []
    for name in ("ofl", "depletion"):
        kept = [
            (case, math.log(np.median(fit[name])), true[name])
            for case, fit, true in zip(cases, fits, simulated, strict=True)
            if len(fit.get(name, ())) and name in true and getattr(case, name) > 0
        ]
        if not kept:
            continue
        real = pd.DataFrame(
            {"species": case.facts["species"], "error": log - math.log(getattr(case, name))}
            for case, log, _ in kept
        )
        limits = pd.DataFrame(measures(own["error"]) for own in scores.resampled(real))
        ours = measures(pd.Series(np.concatenate([log - np.log(true) for _, log, true in kept])))
        for measure, value in measures(real["error"]).items():
            low, high = limits[measure].quantile([0.025, 0.975])
            found = {"real": value, "low": low, "high": high, "simulated": ours[measure]}
            rows.append(
                {
                    "method": label,
                    "quantity": name,
                    "measure": measure,
                    **found,
                    "stocks": len(kept),
                }
            )
    return rows


def catchability(cases: list[Case], assessed: pd.Series) -> dict[str, float]:
    """The mean and sd of the trend in ln(index / assessed depletion), beyond noise and drift."""
    slopes, variances = [], []
    for case in cases:
        seen = case.index.assign(id=case.id).join(assessed, on=["id", "year"])
        for _, own in seen[(seen["value"] > 0) & (seen["depletion"] > 0)].groupby("index"):
            if len(own) < FEWEST_VALUES or np.ptp(own["year"]) < SHORTEST:
                continue
            time = (own["year"] - own["year"].mean()).to_numpy()
            logs, weights = np.log(own["value"] / own["depletion"]).to_numpy(), time / (time @ time)
            slopes.append(weights @ logs)
            noise = ((logs - logs.mean() - slopes[-1] * time) ** 2).sum() / (len(time) - 2)
            drift = DRIFT**2 * DRIFT_CORRELATION ** np.abs(time[:, None] - time)
            variances.append(noise / (time @ time) + weights @ drift @ weights)

    def misfit(point: np.ndarray) -> float:
        total = np.array(variances) + point[1] ** 2
        return (np.log(total) + (np.array(slopes) - point[0]) ** 2 / total).sum()

    mean, sd = optimize.minimize(misfit, [0, 0.02], method="Nelder-Mead", tol=1e-8).x
    return {"indices": len(slopes), "mean": mean, "sd": abs(sd)}
