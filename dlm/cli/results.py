"""A fit and its advice as text."""

import pandas as pd

from dlm.cli.console import columns, say, wrapped
from dlm.common.wording import figure
from dlm.results.fit import Fit

_CHECKS = {
    "pareto_k": ", Pareto k {:.2f}",
    "r_hat": ", R-hat {:.3f}",
    "divergences": ", {:.0f} divergences",
    "feasible_fraction": ", {:.1%} of prior draws feasible",
}


def show_estimates(fit: Fit) -> None:
    model, checks = fit.model, fit.diagnostics
    say(
        wrapped(f"{model.stock.name}: {model.describe()}" if model.stock.name else model.describe())
    )
    verdict = "Converged" if fit.converged else "NOT CONVERGED"
    tail = "".join(
        wording.format(checks[name])
        for name, wording in _CHECKS.items()
        if pd.notna(checks.get(name))
    )
    how = f"{fit.settings['engine']}, seed {fit.settings['seed']}"
    say(wrapped(f"{verdict} ({how}): {fit._sampling}{tail}"))
    rows = [
        (str(name), figure(row["median"], 4), figure(row["q025"]), figure(row["q975"]),
         figure(row["mcse_median"], 2))
        for name, row in fit.summary().iterrows()
    ]  # fmt: skip
    say()
    say(columns(("", "median", "2.5%", "97.5%", "MC error"), rows))


def show_choices(choices: tuple[str, ...]) -> None:
    if choices:
        say("\n".join(["\nWhat was chosen, and why", *(wrapped(f"- {c}", "  ") for c in choices)]))


def show_advice(fit: Fit, advice: pd.DataFrame) -> None:
    units = fit.model.stock.units or "units of the catch"
    say()
    say(wrapped(f"Advice ({units}): {advice.attrs['basis']}"))
    terms = advice.attrs["terms"]
    shown = [name for name in terms if advice[name].notna().any()]
    rows = [
        (f"{year}{' fixed' * row['fixed']}", *(_advice_cell(name, row[name]) for name in shown))
        for year, row in advice.iterrows()
    ]
    say(columns(("Year", *(terms[name] for name in shown)), rows))
    say()
    say(wrapped(advice.attrs["why"]))
    say()
    say(wrapped(f"{advice.attrs['record']} {fit.record}"))
    say()


def _advice_cell(name: str, value: float) -> str:
    return figure(value, 4) if name in ("ofl", "abc", "acl") or pd.isna(value) else f"{value:.3f}"
