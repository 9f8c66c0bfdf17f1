"""The table of `sensitivity_analysis` in words, for the terminal and the report."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from dlm.common.errors import list_names
from dlm.common.wording import figure
from dlm.diagnostics.outcome import CONVERGED
from dlm.inference.options import AT_MODE
from dlm.models.derived.variants import BASE
from dlm.priors.distributions import Fixed
from dlm.results.fit import Fit

_HEADINGS = {
    "ofl": "OFL",
    "depletion_final": "Final depletion",
    "sb0": "Unfished spawning output",
    "b0": "Unfished biomass",
}


class Row(NamedTuple):
    cells: list[str]
    description: str
    note: str
    is_sound: bool


class Section(NamedTuple):
    title: str
    rows: list[Row]


def quantities_shown(table: pd.DataFrame) -> list[str]:
    """The OFL, depletion and one measure of unfished size, so far as the method has them."""
    return [name for name in _HEADINGS if name in table and (name != "b0" or "sb0" not in table)]


def sections(table: pd.DataFrame, brief: bool = False) -> tuple[list[str], list[Section]]:
    """The headings, and the rows in groups. A cell's second line is its interval.

    `brief` has one line a cell, and gives the interval and the change of the OFL alone.
    """
    shown = quantities_shown(table)
    has_fit, headings = bool(table["delta_nll"].notna().any()), [""]
    for name in shown:
        if not brief:
            headings += [f"{_HEADINGS[name]}\n95% interval", "Change"]
        else:
            headings += ["OFL", "95%", "Change"] if name == "ofl" else [name.removesuffix("_final")]
    groups: dict[str, list[Row]] = {}
    for row in table.to_dict("records"):
        cells = [str(row["name"])]
        for name in shown:
            middle, interval, change = own = _cells(row, name)
            cells += (
                own[: 3 if name == "ofl" else 1] if brief else [f"{middle}\n{interval}", change]
            )
        cells += [_misfit(row)] * has_fit
        status = "yes" if row["status"] == CONVERGED else row["status"].upper()
        cells.append(status + "*" * bool(row["warnings"] and row["name"] != BASE))
        title, text = {"base": "Base", "alternative": "Alternatives"}.get(row["kind"]), ""
        if title is None:
            title = f"Profile: {row['description']}"
        else:
            text = row["description"]
        groups.setdefault(title, []).append(
            Row(cells, text, row["note"], not row["note"] and row["status"] == CONVERGED)
        )
    headings += [*["Misfit"] * has_fit, "Converged"]
    return headings, [Section(*group) for group in groups.items()]


def _cells(row: Mapping[Any, Any], name: str) -> list[str]:
    if math.isnan(row[name]):
        return ["", "", ""]
    middle, low, high = (
        f"{x:.2f}" if name == "depletion_final" else figure(x) if x < 1e8 else f"{x:.1e}"
        for x in (row[name], row[f"{name}_q025"], row[f"{name}_q975"])
    )
    change, error = row[f"{name}_change"], row[f"{name}_change_mcse"]
    text = "" if math.isnan(change) else change_in_words(change)
    if error > 1e-6 and text.endswith("%"):
        text += f" ± {math.ceil(100 * error)}"
    return [middle, "" if row[f"{name}_q025"] == row[f"{name}_q975"] else f"{low} to {high}", text]


def change_in_words(change: float) -> str:
    """A percentage, or a factor if it is huge."""
    if change >= 9:
        return f"× {figure(1 + change, 2)}"
    return f"{round(100 * change):+d}%".replace("+0%", "0%")


def own_warnings(table: pd.DataFrame) -> list[str]:
    """Each warning of the refits, after the names of those that gave it."""
    names: dict[str, list[str]] = {}
    for name, texts in zip(table["name"][1:], table["warnings"][1:], strict=True):
        for text in texts.splitlines():
            names.setdefault(text, []).append(name)
    return [f"{list_names(own, limit=60)}: {text}" for text, own in names.items()]


def _misfit(row: Mapping[Any, Any]) -> str:
    if math.isnan(row["delta_nll"]):
        return ""
    error = row["nll_mcse"]
    return f"{row['delta_nll']:.2f}" + (f" ± {error:.2f}" if error >= 0.005 else "")


def explanations(fit: Fit, table: pd.DataFrame) -> list[str]:
    """How to read the changes and the misfit."""
    found = ["Each change is in the median, as a percentage of the base's."]
    if (table["ofl_change_mcse"] > 1e-6).any():
        found[0] += (
            " After ± comes its Monte Carlo error, the noise from random draws, in percentage "
            "points. A change of less than twice that may be noise."
        )
    used = table["compared_with"].value_counts()
    if set(used.index) - {BASE}:
        others = table[table["compared_with"].isin(used.index[1:])]
        found[0] += f' To keep engines alike, changes are from "{used.index[0]}"'
        found[0] += "".join(
            f', but from "{base}" for {", ".join(rows["name"])}'
            for base, rows in others.groupby("compared_with")
        )
        found[0] += "."
    if isinstance(fit.model.priors.get("r0"), Fixed):
        found.append(
            "R0 is fixed in the base, and refits keep it unless they change R0 or depletion. The "
            "stock's size cannot adjust to the data, so a higher M or catch can lower the OFL."
        )
    profiles = table[table["kind"] == "profile"]
    if profiles.empty:
        return found
    if profiles["nll"].isna().all():
        return [*found, "These refits give no measure of fit that could be compared."]
    rule = "A value with a misfit above 2 is poorly supported."
    if profiles["engine"].isin(AT_MODE).any():
        meaning = (
            "Misfit is the negative log likelihood at the best fit with that value, including "
            f"the other priors and penalties, less its lowest value in the profile. {rule}"
        )
    else:
        meaning = (
            "Misfit is the negative log marginal likelihood, less its lowest value in the "
            "profile. That is the likelihood of the data, averaged over the priors of all the "
            "other parameters. "
        ) + (
            rule
            if getattr(fit.model._posterior, "likelihoods", ())
            else "With catch alone, it shows only how often the stock could supply the catches."
        )
    return [*found, meaning]
