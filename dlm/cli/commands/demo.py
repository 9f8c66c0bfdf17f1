"""`dlm demo`: the recommended assessment of a simulated stock, beside its truth."""

import dataclasses
from pathlib import Path

import pandas as pd

from dlm.cli.commands.fit import fit_assessment, show_outcome
from dlm.cli.console import columns, say, tell, wrapped
from dlm.cli.starter import EXAMPLES
from dlm.common.wording import figure
from dlm.io.assessment import Assessment, read_assessment
from dlm.models.recommended import DEPLETION
from dlm.results.fit import Fit
from dlm.stock.stock import Stock

_PUBLISHED = {"xdbsra": "XDB-SRA as published", "xsss": "XSSS as published"}


def run_demo(out: Path | None) -> int:
    """Returns the exit code of the recommended assessment."""
    assessment = read_assessment(path := EXAMPLES / "auto.toml")
    code = show_outcome(outcome := fit_assessment(assessment, path, {}, out))
    fits = {"Recommended": outcome.fit}
    for method, label in _PUBLISHED.items():
        published = _on(assessment.model.stock, path := EXAMPLES / f"{method}.toml")
        fits[label] = fit_assessment(published, path, {}, out and out / method).fit
    truth = pd.read_csv(EXAMPLES / "truth.csv", index_col="quantity")["truth"]
    rows = [
        ("The truth", *map(figure, truth)),
        *((label, *(_interval(fit, name) for name in truth.index)) for label, fit in fits.items()),
    ]
    say(wrapped("This stock is simulated, so the truth is known. Medians and 90% intervals:"))
    say(columns(("", f"OFL in {outcome.fit.model.ofl_year} (t)", "depletion"), rows))
    say(wrapped("The published methods have no process error: no good or bad years for fish."))
    say()
    if out is None:
        tell("For the report, with figures and checks: dlm demo --out demo-results")
    else:
        tell(f"Open {out / 'report.html'} in a browser for the report.")
    tell("To start on your own stock: dlm init auto my-stock")
    return code


def _on(stock: Stock, path: Path) -> Assessment:
    """A method's example, on the demo's data and with as little knowledge of depletion."""
    example = read_assessment(path)
    changes = {"depletion": DEPLETION, "depletion_year": None}
    model = dataclasses.replace(example.model, stock=stock, **changes)  # type: ignore[arg-type]
    return dataclasses.replace(example, model=model)


def _interval(fit: Fit, name: str) -> str:
    middle, low, high = fit._sample.quantile(fit._sample.values[name], [0.5, 0.05, 0.95])
    return f"{figure(middle)} ({figure(low)} to {figure(high)})"
