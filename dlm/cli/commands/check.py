"""`dlm check`: how an assessment file was read."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from dlm.cli.console import columns, say, tell_warnings, wrapped
from dlm.cli.results import show_choices
from dlm.common.errors import list_names
from dlm.common.wording import figure
from dlm.io.assessment import read_assessment
from dlm.io.tables.table import Reading
from dlm.io.writing import write_assessment
from dlm.models import FishingProcess, Model
from dlm.stock.stock import Stock


def check_file(path: Path, folder: Path | None = None) -> None:
    """Print the data, the model and the priors as they would be fitted, and perhaps write them."""
    assessment = read_assessment(path)
    model = assessment.model
    say(wrapped(model.describe()))
    show_inputs(model.stock, assessment._readings)
    _show_priors(model)
    show_choices(assessment.choices)
    has_safe_limit = isinstance(model, FishingProcess)
    basis = assessment.policy._describe(model._posterior.category, True, has_safe_limit)
    say(f"\nAdvice from {model.ofl_year}: {basis}.")
    if folder is not None:
        own = (assessment.options, assessment.policy, assessment.choices)
        say(f"Wrote {list_names(write_assessment(model, *own, folder))} to {folder}.")
        if assessment.sensitivity:
            say("[sensitivity] is not copied, because its alternatives refer to this file.")
    tell_warnings(model.warnings)


def show_inputs(stock: Stock, readings: Iterable[tuple[str, Reading]]) -> None:
    """Print how each file was read, and the data that came of it."""
    for name, reading in readings:
        _show_reading(name, reading)
    _show_data(stock)
    _show_samples(stock)


def _show_reading(name: str, reading: Reading) -> None:
    """One row for the columns that were treated alike."""
    say(f"\n{wrapped(f'{name}: ' + '; '.join(reading.notes) + '.')}")
    fates = reading.used | {h: f"left out: {why}" for h, why in reading.left_out.items()}
    alike: dict[str, list[str]] = {}
    for heading, fate in fates.items():
        alike.setdefault(fate, []).append(heading[:30])
    rows = [(list_names(headings, limit=4), fate) for fate, headings in alike.items()]
    say(columns(("column", "read as"), rows, left=2))


def _show_data(stock: Stock) -> None:
    units = stock.units or "units not stated"
    say(f"\nCatch ({units}), {stock.first_year}-{stock.last_year}, {len(stock.years)} years")
    series = dict(zip(stock.fleets, stock.catch_by_fleet.T, strict=True))
    if len(series) > 1:
        series["(all fleets)"] = stock.total_catch
    rows = [
        (name, figure(catch.sum(), 6), figure(catch.max(), 4), str(stock.years[catch.argmax()]),
         figure(catch[-1], 4))
        for name, catch in series.items()
    ]  # fmt: skip
    say(columns(("fleet", "total", "peak", "peak year", "last year"), rows))
    if stock.indices:
        say("\nIndices")
        described = [
            (index.name, f"{index.years[0]}-{index.years[-1]}", str(len(index)),
             _span(index.values), _span(index.log_se) if index.log_se.any() else "none",
             "default" if np.isnan(index.timing).all() else _span(index.timing))
            for index in stock.indices
        ]  # fmt: skip
        say(columns(("index", "years", "n", "values", "log_se", "timing"), described))
    for index in stock.indices:
        if zeros := int((index.values == 0).sum()):
            kept = f"{zeros} zero{'s' * (zeros > 1)} kept"
            say(wrapped(f"{index.name}: {kept}, as below {index.detection_limit:g}.", "  "))


def _show_samples(stock: Stock) -> None:
    rows = [
        (data.source, data.kind, f"{data.years[0]}-{data.years[-1]}", str(len(data.years)),
         _span(data.bins), ("pooled", "two")[data.counts.shape[1] - 1], _span(data.sample_size))
        for data in stock.compositions
    ]  # fmt: skip
    if rows:
        say("\nCompositions")
        say(columns(("source", "kind", "years", "n", "bins", "sexes", "sample size"), rows, left=2))


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys((figure(values.min()), figure(values.max()))))


def _show_priors(model: Model) -> None:
    say("\nPriors")
    rows = [
        (name, repr(prior), *map(figure, prior.quantile([0.5, 0.025, 0.975])))
        for name, prior in model.priors.items()
    ]
    say(columns(("parameter", "prior", "median", "2.5%", "97.5%"), rows, left=2))
    for name, prior in model.priors.items():
        if prior.source:
            say(wrapped(f"{name} is {prior.source.name or 'from'}: {prior.source.citation}", "  "))
