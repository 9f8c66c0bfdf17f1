"""Every procedure on the stocks that no setting was chosen on."""

from functools import partial

import numpy as np
import pandas as pd
import procedures
from calibration import setting
from ground import YEARS, Stock
from matplotlib.figure import Figure
from procedures import INDICES, KINDS
from trials import CLASSES, Trials, risk_of

from dlm.simulation import Procedure

BARE, INFORMED = "safe limit, no options", "safe limit, as updates"
#: The stocks that each of those is run on, and that the costly procedures with no target are.
MOST, FEWER = {INFORMED: 10**6, BARE: 200}, 100
COUNCIL = "recommended fit, council's rules"
MEASURES = ["overfished", "collapsed", "catch", "late_catch", "all_overfished", "failed"]
#: Further ways to divide the stocks, which have no target.
TRAITS = ("cut", "regimes", "immature", "domed", "hyperstable", "misreported", "late")
#: The library's records: the data, the procedure, and how a report's sentence names it.
RECORDS = {
    "catch": ("catch", INFORMED, "the safe limit from catch alone, updated every third year,"),
    "lengths": ("lengths", INFORMED, "the safe limit with lengths, updated every third year,"),
    "survey": ("survey", INFORMED, "the safe limit with a survey, updated every third year,"),
    "index": ("fishery", INFORMED, "the safe limit with catch rates, updated every third year,"),
    "fishing_process-process-error": ("catch", COUNCIL, "the council's rules with this model"),
    "fishing_process-index-process-error": (
        "survey", COUNCIL, "the council's rules with this model and a survey",
    ),
    "dcac": ("catch", "DCAC", "DCAC with the usual priors and the council's rules"),
    "dbsra": ("catch", "DB-SRA", "DB-SRA with the usual priors and the council's rules"),
    "xsss": ("catch", "XSSS", "XSSS from catch alone with the council's rules"),
    "xdbsra-index": ("survey", "XDB-SRA", "XDB-SRA with a survey and the council's rules"),
    "xsss-index": ("survey", "XSSS", "XSSS with a survey and the council's rules"),
    "rb": ("survey", "ICES rb", "the rb rule with a survey"),
    "rfb": ("survey", "ICES rfb or chr", "the rfb or chr rule with a survey"),
    "chr": ("survey", "ICES rfb or chr", "the rfb or chr rule with a survey"),
}  # fmt: skip


def _ours(kind: str, name: str, stock: Stock) -> dict[str, Procedure]:
    options = dict.fromkeys(("group", "kinds", "previous"), name == INFORMED)
    return {f"{kind}: {name}": procedures.recommended(stock, kind, **options)()}


def _other_advice(stock: Stock) -> dict[str, Procedure]:
    found = {}
    for kind in ("catch", "survey"):
        at = procedures.recommended(stock, kind, group=True, kinds=True, previous=True)
        found[f"{kind}: safe limit, risk 0.3"] = at(risk=0.3)
        found[f"{kind}: {COUNCIL}"] = at(regime="pacific", group=stock.group or "roundfish")
    return found


def _rules(curves: pd.DataFrame, stock: Stock) -> dict[str, Procedure]:
    found = {
        "any: perfect knowledge": procedures.perfect(min(setting(curves, "perfect", "perfect"), 1))
    }
    for kind in ("catch", *INDICES):
        found[f"{kind}: simple rule"] = procedures.simple(
            stock, kind, setting(curves, "simple", kind)
        )
    for kind in INDICES:
        found[f"{kind}: ICES rb"] = procedures.ices(stock, kind, with_lengths=False)
        found[f"{kind}: ICES rfb or chr"] = procedures.ices(stock, kind, with_lengths=True)
    return found


def _published(stock: Stock) -> dict[str, Procedure]:
    at = partial(procedures.published, stock)
    found = {"catch: DCAC": at("catch", "dcac"), "catch: DB-SRA": at("catch", "dbsra")}
    found |= {f"{kind}: XDB-SRA": at(kind, "dbsra") for kind in INDICES}
    return found | {f"{kind}: XSSS": at(kind, "xsss") for kind in ("catch", *INDICES)}


def results(trials: Trials, curves: pd.DataFrame) -> pd.DataFrame:
    """A row for each stock and procedure."""
    parts = [
        trials.run(f"{name} {kind}", partial(_ours, kind, name), kind == "lengths", most)
        for name, most in MOST.items()
        for kind in KINDS
    ]
    parts += [
        trials.run("rules", partial(_rules, curves), lengths=True),
        trials.run("published", _published, most=FEWER),
        trials.run("other advice", _other_advice, most=FEWER),
    ]
    table = pd.concat(parts, ignore_index=True)
    table[["data", "procedure"]] = table["procedure"].str.split(": ", n=1, expand=True)
    return table


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Means and their standard errors, for all stocks and, for the safe limit, by class."""
    rows = []
    for (kind, name), own in table.groupby(["data", "procedure"], sort=False):
        parts = {"all": own}
        if name in (BARE, INFORMED, "simple rule"):
            parts |= {label: own.query(text) for label, text in CLASSES.items()}
        if name == INFORMED:
            parts |= {trait: own[own[trait]] for trait in TRAITS}
        for label, part in parts.items():
            errors = part[MEASURES[:3]].sem().add_suffix("_se")
            rows.append(
                {"data": kind, "procedure": name, "class": label, "stocks": len(part)}
                | part[MEASURES].mean().to_dict()
                | errors.to_dict()
                | {"first_limit": part["first_limit"].median()}
                | {"risk_met": risk_of(own) if label == "all" else np.nan}
            )
    return pd.DataFrame(rows)


def records(found: pd.DataFrame) -> str:
    """The text of the library's priors/proving_ground.toml."""
    whole = found[found["class"] == "all"].set_index(["data", "procedure"])
    text = (
        "# Each procedure's record in closed-loop simulation. Risks are those beyond what no\n"
        "# fishing would leave, and catch is a share of MSY.\n"
    )
    for name, (kind, procedure, words) in RECORDS.items():
        row = whole.loc[kind, procedure]
        text += (
            f'\n[{name}]\ndescription = "{words}"\n'
            f"values = {{ stocks = {row['stocks']}, years = {YEARS}, "
            f"overfished = {row['overfished']:.3f}, collapsed = {row['collapsed']:.3f}, "
            f"catch = {row['catch']:.2f} }}\n"
            'status = "derived"\ncitation = ["safe-advice"]\n'
        )
    return text


def figure(found: pd.DataFrame) -> Figure:
    """Risk and catch of each procedure, with 95% Monte Carlo intervals."""
    whole = found[found["class"] == "all"]
    whole = whole.iloc[np.argsort([[*KINDS, "any"].index(k) for k in whole["data"]], kind="stable")]
    drawn, places = (
        Figure(figsize=(12, 1.2 + 0.24 * len(whole)), layout="constrained"),
        range(len(whole)),
    )
    colours = ["#0072B2" if "safe limit" in name else "0.45" for name in whole["procedure"]]
    panels = (("overfished", "Overfished (%)", 10), ("collapsed", "Collapsed (%)", 2))
    axes = drawn.subplots(1, 3, sharey=True)
    for ax, (name, label, target) in zip(
        axes, (*panels, ("catch", "Catch (% of MSY)", 0)), strict=True
    ):
        values, reach = 100 * whole[name], 196 * whole[f"{name}_se"]
        ax.hlines(places, (values - reach).clip(0), values + reach, colors=colours)
        ax.scatter(values, places, color=colours, s=18, clip_on=False)
        if target:
            ax.axvline(target, color="#D55E00", ls="--", lw=1)
        ax.set(xlabel=label, xlim=(0, None), ylim=(len(whole) - 0.5, -0.5))
        ax.grid(axis="y", color="0.93")
        ax.set_axisbelow(True)
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set(yticks=places, yticklabels=whole["data"] + ": " + whole["procedure"])
    return drawn
