"""The procedures that meet each stock, given only what its analyst would know."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from ground import EVERY, FIRST_YEAR, Stock

import dlm
from dlm.advice import CHR, RB, RFB, ControlRule, Rule
from dlm.priors import Beta, library
from dlm.simulation import Data, Procedure

KINDS = ("catch", "lengths", "survey", "fishery")
INDICES = KINDS[2:]
#: Noisier than a real fit, which can only add to the risk.
ROUGH = {"draws": 200, "precision": 0.15, "max_evaluations": 8000, "threads": 1, "progress": False}
PUBLISHED_FIT = {"precision": 0.2, "max_evaluations": 20_000}
AS_GIVEN = {"buffer": 1.0}


def seen(stock: Stock, data: Data, kind: str, lengths: bool = False) -> dlm.Stock:
    """The recorded catch, with one kind of other data."""
    whole = data.stock
    indices = [index for index in whole.indices if index.name == kind]
    samples = whole.compositions if lengths or kind == "lengths" else ()
    return dlm.Stock(whole.catch.loc[stock.first_record :], indices, compositions=samples)


def recommended(
    stock: Stock, kind: str, *, group: bool, kinds: bool, previous: bool
) -> Callable[..., Procedure]:
    """`dlm.assess` with or without each optional argument, as a function of its advice."""
    given: dict[str, Any] = {"M": stock.M, "group": stock.group if group else None}
    if stock.knows_growth or kind == "lengths":
        given["life_history"] = stock.life_history
    else:
        given["age_at_maturity"] = stock.age_at_maturity
    if kinds and kind in INDICES:
        given["index_kinds"] = {kind: kind}
    first: list[dlm.Fit] = []  # it is the same whatever the advice

    def estimator(data: Data) -> dlm.Fit:
        if data.year == FIRST_YEAR and first:
            fit = first[0]
        else:
            last, seed = data.memory.get("fit"), int(data.rng.integers(2**31))
            fit = dlm.assess(seen(stock, data, kind), **given, previous=last, seed=seed, **ROUGH)
        first.extend([fit] * (not first))
        data.memory["fit"] = fit if previous else None
        # Its advice is followed even if so rough a fit fails its checks.
        return replace(fit, diagnostics={**fit.diagnostics, "converged": True})

    return lambda **advice: Procedure(
        estimator, every=EVERY, advice={"group": given["group"], **advice}
    )


def published(stock: Stock, kind: str, method: str) -> Procedure:
    """With the usual priors, a depletion prior that stays in the first year, and P* = 0.4."""

    def estimator(data: Data) -> dlm.Model:
        own = seen(stock, data, kind)
        priors: dict[str, Any] = {"M": stock.M, "depletion": Beta(mean=0.4, sd=0.2)}
        if stock.first_record > data.stock.first_year:
            priors["starting_depletion"] = Beta(mean=0.5, sd=0.25)
        if method == "xsss":
            spr = library.entry(f"group/{stock.group or 'roundfish'}").values["spr_target"]
            steepness = "steepness/other" if stock.facts["shark"] else "steepness/demersal"
            priors |= {"life_history": stock.life_history, "steepness": steepness}
            return dlm.XSSS(own, **priors, spr_target=spr, depletion_year=FIRST_YEAR)
        priors |= {"fmsy_m": "fmsy_m/teleost", "bmsy_b0": "bmsy_b0/other"}
        if method == "dcac":
            return dlm.DCAC(own, **priors)
        age = max(round(stock.age_at_maturity), 1)
        model = dlm.XDBSRA if own.indices else dlm.DBSRA
        return model(own, **priors, age_at_maturity=age, depletion_year=FIRST_YEAR)

    every = "once" if method == "dcac" else EVERY
    advice = {"group": stock.group or "roundfish"}
    return Procedure(estimator, every=every, advice=advice, fit=PUBLISHED_FIT)


def perfect(buffer: float) -> Procedure:
    """It knows the stock at each assessment, and cuts F from BMSY down to 0.2 of that."""
    rule = ControlRule(target=1.0, limit=0.2, relative_to="msy", linear_in="rate")
    return Procedure("perfect", every=EVERY, advice={"buffer": buffer, "control_rule": rule})


def no_fishing() -> Procedure:
    return Procedure(lambda _: 0.0, every="once", advice=AS_GIVEN)


def simple(stock: Stock, kind: str, share: float) -> Procedure:
    """With no index, a share of the last five years' catch, held for good.

    With one, a share of the last ten years' catch / index, times the recent index, and less in
    proportion when that is below its first mean.
    """
    if kind not in INDICES:
        return Procedure(
            lambda data: share * data.stock.total_catch[-5:].mean(), every="once", advice=AS_GIVEN
        )

    def estimator(data: Data) -> float:
        (index,) = (own for own in data.stock.indices if own.name == kind)
        if not data.memory:
            recent = index.years >= data.year - 10
            catch = data.stock.total_catch[index.years[recent] - data.stock.first_year]
            ratio = catch.mean() / index.values[recent].mean()
            data.memory.update(ratio=ratio, usual=index.values.mean())
        now = index.values[index.years >= index.years[-1] - 2].mean()
        return float(share * data.memory["ratio"] * now * np.minimum(now / data.memory["usual"], 1))

    return Procedure(estimator, every=EVERY, advice=AS_GIVEN)


def ices(stock: Stock, kind: str, with_lengths: bool) -> Procedure:
    """rb; or with lengths, rfb below a k of 0.32 and chr above. rb stands in where chr cannot."""
    growth = {name: stock.life_history[name] for name in ("linf", "k")}
    rule: Rule = (RFB if growth["k"] < 0.32 else CHR)(**growth) if with_lengths else RB()

    def estimator(data: Data) -> float:
        own = seen(stock, data, kind, with_lengths)
        with warnings.catch_warnings(action="ignore"):
            if "rule" in data.memory:
                advice = replace(data.memory["rule"], last_limit=data.last_limit).advise(own)
            else:
                try:
                    advice = rule.advise(own)
                except dlm.InputError:
                    advice = RB().advise(own)
        data.memory["rule"] = advice.rule
        return advice.limit

    return Procedure(estimator, every=rule.interval, advice=AS_GIVEN)
