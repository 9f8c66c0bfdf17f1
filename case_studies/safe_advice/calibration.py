"""The factors of the safe limit, and the settings of the simple rules, from the development set."""

from functools import partial

import pandas as pd
import procedures
from ground import Stock
from trials import Trials, risk_of, setting_for

from dlm.priors import library
from dlm.simulation import Procedure

#: The risks that the library has factors for, and those that are tried.
RISKS, TRIED = ("0.05", "0.1", "0.3"), ("0.1", "0.3")
DEFAULT_RISK = 0.1
#: Settings aim this far inside each risk, since other stocks will fare a little differently.
MARGIN = 0.85
#: The library's entry that each kind of data calibrates.
ENTRIES = {"catch": "catch", "lengths": "lengths", "survey": "survey", "fishery": "index"}
SHARES, BUFFERS = (0.2, 0.27, 0.35, 0.45, 0.6), (0.6, 0.75, 0.9, 1.0)


def _at_each_risk(kind: str, stock: Stock) -> dict[str, Procedure]:
    """As updates, which take the most catch. Half of the analysts give each other option."""
    has_kinds = kind == "survey" or stock.seed % 4 < 2
    at = procedures.recommended(
        stock, kind, group=bool(stock.seed % 2), kinds=has_kinds, previous=True
    )
    return {f"risk {risk}": at(risk=float(risk)) for risk in TRIED}


def _rivals(stock: Stock) -> dict[str, Procedure]:
    found = {f"perfect {buffer}": procedures.perfect(buffer) for buffer in BUFFERS}
    for kind in ("catch", *procedures.INDICES):
        found |= {f"{kind} {share}": procedures.simple(stock, kind, share) for share in SHARES}
    return found


def curves(trials: Trials) -> pd.DataFrame:
    """Risk and catch at each setting that is tried. The safe limit's are the library's now."""
    rows = []
    for kind, entry in ENTRIES.items():
        table = trials.run(f"factors {kind}", partial(_at_each_risk, kind), kind == "lengths")
        factors = library.entry(f"safe_limit/{entry}").values
        for name, own in table.groupby("procedure"):
            rows.append(_point("safe limit", kind, factors[str(name).split()[1]], own))
    for name, own in trials.run("rivals", _rivals).groupby("procedure"):
        kind, setting = str(name).split()
        rows.append(_point("perfect" if kind == "perfect" else "simple", kind, float(setting), own))
    return pd.DataFrame(rows)


def _point(procedure: str, kind: str, setting: float, rows: pd.DataFrame) -> dict:
    means = rows[["overfished", "collapsed", "catch"]].mean().to_dict()
    return {"procedure": procedure, "data": kind, "setting": setting, "risk": risk_of(rows)} | means


def setting(curves: pd.DataFrame, procedure: str, kind: str, risk: float = DEFAULT_RISK) -> float:
    """That which delivers a risk."""
    own = curves[(curves["procedure"] == procedure) & (curves["data"] == kind)]
    return round(setting_for(MARGIN * risk, own["setting"].tolist(), own["risk"].tolist()), 2)


def factors(curves: pd.DataFrame) -> str:
    """The lines of values for priors/safe_limit.toml."""
    lines = []
    for kind, entry in ENTRIES.items():
        pairs = (f'"{r}" = {setting(curves, "safe limit", kind, float(r))}' for r in RISKS)
        lines.append(f"[{entry}]\nvalues = {{ {', '.join(pairs)} }}")
    return "\n".join(lines)
