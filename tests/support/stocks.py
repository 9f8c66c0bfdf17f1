"""Small simulated stocks and models."""

import numpy as np
import pandas as pd

import dlm
from dlm.priors import Beta, LogNormal

YEARS = np.arange(1981, 2021)
CATCH = np.interp(YEARS, [1981, 1995, 2002, 2010, 2020], [10, 200, 160, 40, 50]).round(1)
PRIORS = {
    "M": LogNormal(median=0.1, log_sd=0.3),
    "fmsy_m": LogNormal(median=0.8, log_sd=0.3),
    "bmsy_b0": Beta(mean=0.4, sd=0.08, bounds=(0.05, 0.95)),
    "depletion": Beta(mean=0.4, sd=0.1),
}
POINT = {"M": 0.1, "fmsy_m": 0.8, "bmsy_b0": 0.4, "depletion": 0.4}


def index_table():
    rng = np.random.default_rng(0)
    parts = []
    for name, years, scale in (("cpue", YEARS[8:25], 2.0), ("survey", YEARS[20::2], 900.0)):
        trend = np.interp(years, [1988, 2005, 2020], [0.9, 0.35, 0.5])
        values = scale * trend * rng.lognormal(0, 0.2, len(years))
        parts.append(pd.DataFrame({"year": years, "index": name, "value": values, "log_se": 0.2}))
    return pd.concat(parts, ignore_index=True)


def stock(with_index=False):
    return dlm.Stock(pd.Series(CATCH, YEARS), index_table() if with_index else None)


def dcac(**changes):
    return dlm.DCAC(changes.pop("stock", stock()), **PRIORS | changes)


def dbsra(**changes):
    return dlm.DBSRA(changes.pop("stock", stock()), **{"age_at_maturity": 5} | PRIORS | changes)


def xdbsra(**changes):
    settings = {"age_at_maturity": 5, "depletion_year": 2005} | PRIORS | changes
    return dlm.XDBSRA(settings.pop("stock", stock(with_index=True)), **settings)


LIFE = {
    "max_age": 30,
    "linf": 50,
    "k": 0.15,
    "t0": -0.5,
    "weight_a": 1.5e-5,
    "weight_b": 3.0,
    "maturity": {"l50": 32, "l95": 40},
}
AGE_PRIORS = {
    "M": LogNormal(median=0.12, log_sd=0.3),
    "steepness": Beta(mean=0.72, sd=0.1, bounds=(0.2, 1)),
    "depletion": Beta(mean=0.4, sd=0.1),
}
AGE_POINT = {"M": 0.12, "steepness": 0.7, "depletion": 0.4}


def xsss(**changes):
    settings = {"life_history": LIFE, "depletion_year": 2005} | AGE_PRIORS | changes
    return dlm.XSSS(settings.pop("stock", stock(with_index=True)), **settings)


def quick_fit(model, **options):
    return model.fit(**{"seed": 1, "draws": 500, "precision": 0.05} | options)
