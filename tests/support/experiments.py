"""Small operating models and experiments."""

import numpy as np

from dlm.priors import Beta, LogNormal
from dlm.simulation import Estimate, Experiment, Method, OperatingModel, Procedure

LIFE = {
    "max_age": 20, "linf": 50, "k": 0.25, "t0": -0.3, "weight_a": 1e-5, "weight_b": 3.0,
    "maturity": {"l50": 30, "l95": 38},
}  # fmt: skip
CATCH = {year: min(20.0 * (year - 1990), 200.0) for year in range(1991, 2021)}
PRIORS = {
    "M": LogNormal(median=0.2, log_sd=0.2),
    "fmsy_m": LogNormal(median=0.8, log_sd=0.2),
    "bmsy_b0": Beta(mean=0.35, sd=0.05),
    "depletion": Beta(mean=0.4, sd=0.1),
}
UNBUFFERED = {"buffer": 1}


def operating_model(**changes):
    arguments = {
        "life_history": LIFE, "M": 0.2, "steepness": 0.7, "catch": CATCH, "depletion": 0.4,
        "recruitment": {"log_sd": 0.4, "autocorrelation": 0.5},
        "indices": {"survey": {"first_year": 2006, "log_se": 0.2}},
    }  # fmt: skip
    return OperatingModel(**arguments | changes)


def xdbsra(**changes):
    return Method("xdbsra", **{"age_at_maturity": 4, **PRIORS, **changes})


def noisy(log_sd, bias=1.0):
    """An estimator whose error is known exactly."""

    def estimator(data):
        error = bias * np.exp(log_sd * data.rng.standard_normal())
        return Estimate(data.true_ofl * error, data.true_depletion)

    return estimator


def simulate(model, estimator="perfect", years=10, replicates=2, seed=1, **procedure):
    """One procedure, by default yearly and with no buffer, in this process."""
    procedures = {"only": Procedure(estimator, **{"every": 1, "advice": UNBUFFERED, **procedure})}
    return Experiment(model, procedures, years=years, replicates=replicates, seed=seed).run(
        workers=1
    )


def only(result):
    return result.data.isel(scenario=0, procedure=0)


class Spy:
    """An estimator that keeps what it is shown. Its list is shared by all its copies."""

    seen = []  # noqa: RUF012

    def __init__(self, ofl=100.0):
        self.ofl = ofl
        self.seen.clear()

    def __call__(self, data):
        self.seen.append((data.year, data.stock))
        return self.ofl
