"""The catch, index and lengths that a rule reads from a stock, each by year."""

import statistics
from collections.abc import Mapping

import numpy as np

from dlm.advice.rules.base import Evidence, Level, Working
from dlm.common.errors import InputError, list_names, unknown_name
from dlm.stock.composition import Composition
from dlm.stock.index import Index
from dlm.stock.stock import Stock

#: An index or sample this many years older than the last catch draws a warning.
_STALE = 3


def span(years: tuple[int, int]) -> str:
    return "{}-{}".format(*years) if years[0] != years[1] else str(years[0])


def catches(stock: Stock) -> dict[int, float]:
    return dict(zip(stock.years.tolist(), stock.total_catch.tolist(), strict=True))


def catch_years(stock: Stock, years: tuple[int, int]) -> tuple[int, int]:
    """Negative years count back from the one after the last catch."""
    first, last = (year + stock.last_year + 1 if year < 0 else year for year in years)
    if not stock.first_year <= first <= last <= stock.last_year:
        raise InputError(
            f"the rule needs the catch of {first} to {last}, but the data cover "
            f"{stock.first_year} to {stock.last_year}. Add them, or choose other years."
        )
    return first, last


def mean_catch(stock: Stock, years: tuple[int, int], working: Working) -> float:
    years, by_year = catch_years(stock, years), catches(stock)
    mean = mean_in(by_year, years, "catch")
    working.evidence.append(Evidence("Catch", by_year, (Level("Mean", mean, years),)))
    return working.step(f"Mean catch, {span(years)}", mean)


def index_named(stock: Stock, name: str | None) -> Index:
    """With no name, the stock's only index."""
    by_name = {index.name: index for index in stock.indices}
    if not by_name:
        raise InputError("this rule needs an index of biomass. Add one to the data.")
    if name is None and len(by_name) > 1:
        raise InputError(f"this rule follows one index. Set index to one of {list_names(by_name)}.")
    if name is not None and name not in by_name:
        raise unknown_name("index", name, by_name)
    return by_name[name] if name else stock.indices[0]


def index_values(stock: Stock, name: str | None) -> dict[int, float]:
    """Several values in one year are averaged."""
    index = index_named(stock, name)
    years, turn = np.unique(index.years, return_inverse=True)
    means = np.bincount(turn, index.values) / np.bincount(turn)
    return dict(zip(years.tolist(), means.tolist(), strict=True))


def latest(series: Mapping[int, float], stock: Stock, what: str, working: Working) -> int:
    """The last year of a series, with a warning if that is long ago."""
    last = max(series)
    if stock.last_year - last >= _STALE:
        working.warnings.append(
            f"The last {what} is from {last}, {stock.last_year - last} years before the last "
            "catch. The rule treats it as current."
        )
    return last


def mean_in(series: Mapping[int, float], years: tuple[int, int], what: str) -> float:
    """Years with no value are left out."""
    values = [value for year, value in series.items() if years[0] <= year <= years[1]]
    if not values:
        raise InputError(
            f"the rule needs the {what} in {span(years)}, and there is none. Add it, or use "
            "another rule."
        )
    return statistics.fmean(values)


def lengths_of(stock: Stock, fleet: str | None) -> Composition:
    """With no name, those of the only fleet that has any. Surveys do not count."""
    found = {
        data.source: data
        for data in stock.compositions
        if data.kind == "length" and data.source in stock.fleets and data.only is None
    }
    if not found:
        raise InputError("this rule needs lengths from the catch. Add them, or give mean_length.")
    if fleet is None and len(found) > 1:
        raise InputError(f"several fleets have lengths. Set lengths to one of {list_names(found)}.")
    if fleet is not None and fleet not in found:
        raise unknown_name("fleet with lengths", fleet, found)
    return found[fleet] if fleet else next(iter(found.values()))


def length_at_first_capture(lengths: Composition, pooled_years: int) -> float:
    """The first class with at least half the fish of the fullest, in the latest samples pooled."""
    counts = lengths.counts[-pooled_years:].sum(axis=(0, 1))
    return float(lengths.bins[np.argmax(counts >= counts.max() / 2)])


def mean_lengths(lengths: Composition, smallest: float) -> dict[int, float]:
    """Of the classes from `smallest` up. Each class counts at its lower edge, as ICES has it."""
    kept = lengths.bins >= smallest
    counts = lengths.counts.sum(axis=1)[:, kept]
    means = {
        year: float(row @ lengths.bins[kept] / row.sum())
        for year, row in zip(lengths.years.tolist(), counts, strict=True)
        if row.any()
    }
    if not means:
        raise InputError(f"no fish is as long as lc, {smallest:g}. Check its units.")
    return means
