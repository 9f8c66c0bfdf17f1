"""Age or length samples from a table, with bins across the top or in a column."""

import re

import numpy as np
import pandas as pd

from dlm.common.errors import InputError, list_names
from dlm.io.tables import names
from dlm.io.tables.table import Table

_HEADINGS = {
    "source": "source fleet fishery gear sector survey index name",
    "sex": "sex gender",
    "sample_size": "sample_size n nsamp neff ess effective_n input_n",
    "count": "count counts number numbers frequency freq proportion",
    "bin": "bin age length size",
}
_SEXES = {"female": "f female females", "male": "m male males", "both": "both all combined u b"}
_BIN = re.compile(r"(?:age|len|length|a|l|x)?[ _]?(\d+(?:[.,]\d+)?) ?(?:cm|mm)?\+?", re.ASCII)


def compositions_from_table(table: Table, kind: str) -> pd.DataFrame:
    """The long table that `Stock` takes."""
    named, bins = _columns(table)
    if "source" not in named:
        raise InputError("has no column 'source'. Name the fleet or index of each row in one.")
    keys = pd.DataFrame({"year": table.years, "source": table.text(named["source"]), "kind": kind})
    keys["source"] = keys["source"].str.removeprefix("'")
    if "sex" in named:
        keys["sex"] = [_sex(cell) for cell in table.text(named["sex"])]
    if "sample_size" in named:
        keys["sample_size"] = table.numbers(named["sample_size"])[0]
    else:
        table.notes.append("no sample_size, so every fish counts as independent")
    if {"bin", "count"} <= named.keys() and not bins:
        edges, counts = table.numbers(named["bin"], named["count"])
        table.notes.append(f"{kind}s in long form; bins with no row count zero")
        return _on_all_bins(keys.assign(bin=edges, count=counts))
    if len(bins) < 2 or {"bin", "count"} & named.keys():
        raise InputError(f"needs one column for each {kind}, or else the columns {kind} and count.")
    table.notes.append(f"{len(bins)} {kind} bins from {min(bins.values()):g}, read as lower edges")
    counts = table.numbers(*bins)
    # A source may use fewer bins than the table has, but a blank among them is refused later.
    sources = keys["source"].to_numpy()
    used = np.array([pd.Series(row).notna().groupby(sources).transform("any") for row in counts])
    parts = [
        keys.assign(bin=edge, count=column)[kept]
        for edge, column, kept in zip(bins.values(), counts, used, strict=True)
    ]
    return pd.DataFrame(pd.concat(parts, ignore_index=True))


def _on_all_bins(long: pd.DataFrame) -> pd.DataFrame:
    """Refuse uneven bins, which mostly mean that one was left out for having no fish."""
    for source, rows in long.groupby("source"):
        edges = np.unique(rows["bin"].dropna())
        widths = np.diff(edges)
        if len(widths) and (rows["count"] > 0).all() and np.ptp(widths) > 1e-6 * widths.max():
            raise InputError(
                f"the bins of {source!r} are uneven after {edges[widths.argmax()]:g}. Add a row "
                "with count 0 for each empty bin, or give one column for each bin."
            )
    return long


def _columns(table: Table) -> tuple[dict[str, int], dict[int, float]]:
    named: dict[str, int] = {}
    bins: dict[int, float] = {}
    for column, heading in enumerate(table.headings):
        plain = names.simplify(re.sub(r"[(\[].*[)\]]\s*$", "", heading))
        role = next((key for key, words in _HEADINGS.items() if plain in words.split()), None)
        if match := _BIN.fullmatch(heading.strip().lower()):
            bins[column] = float(match[1].replace(",", "."))
        elif role in named:
            both = list_names(repr(table.headings[i]) for i in (named[role], column))
            raise InputError(f"columns {both} seem to hold the same thing. Keep or rename one.")
        elif role:
            named[role] = column
        elif names.role(heading) in ("total", "other"):
            table.notes.append(f"ignored column {heading!r}")
        elif heading and names.role(heading) not in ("year", "stock"):
            raise InputError(
                f"column {heading!r} is not understood. Use year, source, sex, sample_size, and "
                "the lower edge of each bin; put the sexes in separate rows."
            )
    return named, bins


def _sex(cell: str) -> str:
    for sex, words in _SEXES.items():
        if cell.lower() in words.split() or (not cell and sex == "both"):
            return sex
    raise InputError(f"sex {cell[:20]!r} is not understood. Write female, male or both.")
