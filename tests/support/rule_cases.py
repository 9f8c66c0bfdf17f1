"""Invented stocks for the rules that need no fit, and our answers under the peers' names."""

import math

import numpy as np

import dlm
from dlm.advice import CHR, RB, RFB, AverageCatch, IndexSlope, IndexTarget

COUNT = 60


def invented(number):
    """A stock and its settings. Some indices have gaps, and many fall below their trigger."""
    # The legacy generator's numbers never change, so the peers' kept answers stay valid.
    rng = np.random.RandomState(number)
    years = np.arange(1995, 2025)
    index = np.exp(np.cumsum(rng.normal(rng.normal(0, 0.03), 0.25, len(years)))).round(4)
    seen = (rng.uniform(size=len(years)) > 0.15 * (number % 2)) | np.isin(years, (2021, 2024))
    bins = np.arange(10.0, 60, 1 + number % 3)
    modes = rng.normal(rng.uniform(26, 36), 2, (8, 1))
    counts = (1000 * np.exp(-(((bins - modes) / rng.uniform(6, 12)) ** 2))) + rng.uniform(
        0, 5, (8, len(bins))
    )
    stock = dlm.Stock(
        dict(zip(years.tolist(), rng.lognormal(6, 0.3, len(years)).round(1), strict=True)),
        dlm.Index("survey", years[seen], index[seen], 0.2),
        compositions=[dlm.Composition("catch", "length", years[-8:], bins, counts.round(2), 100)],
    )
    settings = {"linf": rng.uniform(45, 65), "k": rng.uniform(0.08, 0.31)}
    return stock, settings | {"last_limit": rng.lognormal(6, 0.3)}


def our_answers(number):
    stock, given = invented(number)
    last = {"last_limit": given["last_limit"]}
    rules = {
        "rfb": RFB(**given),
        "rb": RB(**last),
        "chr": CHR(linf=given["linf"], **last),
        "AvC": AverageCatch(),
        "CC1": AverageCatch(years=(-5, -1)),
        "Islope1": IndexSlope(),
        "Islope1_later": IndexSlope(**last),
        "Itarget1": IndexTarget(),
        "Itarget1_later": IndexTarget(reference_year=stock.last_year - 6),
    }
    found = {}
    for name, rule in rules.items():
        try:
            found[name] = rule.advise(stock).limit
        except dlm.InputError:
            found[name] = math.nan
    return found
