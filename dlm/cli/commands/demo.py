"""`dlm demo`: the recommended assessment of a simulated stock, beside its truth."""

import dataclasses
import functools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pandas as pd

from dlm.cli.commands.fit import fit_assessment, show_outcome
from dlm.cli.console import columns, say, tell, tell_once, wrapped
from dlm.cli.starter import EXAMPLES
from dlm.common.computing.compiled import announcing_compilation
from dlm.common.computing.workers import cores, processes
from dlm.common.errors import quietly
from dlm.common.wording import figure
from dlm.io.assessment import Assessment, read_assessment
from dlm.priors.distributions import Beta
from dlm.results.fit import Fit
from dlm.stock.stock import Stock

_RECOMMENDED = EXAMPLES / "auto.toml"
_PUBLISHED = {"xdbsra": "XDB-SRA as published", "xsss": "XSSS as published"}
#: DB-SRA's default, as Cope et al. (2015) quote it.
_DEPLETION = Beta(mean=0.4, sd=0.2)


def run_demo(out: Path | None) -> int:
    """Returns the exit code of the recommended assessment."""
    with _help_with_compiling():
        with announcing_compilation(tell_once):
            assessment = read_assessment(_RECOMMENDED)
        code = show_outcome(outcome := fit_assessment(assessment, _RECOMMENDED, {}, out))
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


@contextmanager
def _help_with_compiling() -> Iterator[None]:
    """Should anything need compiling, a second process starts on what is needed later."""
    with ExitStack() as stack:

        @functools.cache
        def start() -> None:
            if cores() > 1:
                with suppress(OSError, NotImplementedError):  # the system allows no workers
                    stack.enter_context(processes(1)).submit(_compile_ahead)

        with announcing_compilation(lambda _: start()):
            yield


def _compile_ahead() -> None:
    """Leave kernels in the cache. Should this fail, the demo compiles them itself."""
    with quietly():
        model = read_assessment(_RECOMMENDED).model
        for method in _PUBLISHED:
            _on(model.stock, EXAMPLES / f"{method}.toml").fit(progress=False).advice()


def _on(stock: Stock, path: Path) -> Assessment:
    """A method's example, on the demo's data and with no knowledge of depletion."""
    example = read_assessment(path)
    changes = {"depletion": _DEPLETION, "depletion_year": None}
    model = dataclasses.replace(example.model, stock=stock, **changes)  # type: ignore[arg-type]
    return dataclasses.replace(example, model=model)


def _interval(fit: Fit, name: str) -> str:
    middle, low, high = fit._sample.quantile(fit._sample.values[name], [0.5, 0.05, 0.95])
    return f"{figure(middle)} ({figure(low)} to {figure(high)})"
