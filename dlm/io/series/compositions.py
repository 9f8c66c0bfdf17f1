"""Age or length samples: bins across the top or down a column, or one row a fish."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dlm.common.errors import InputError, list_names, list_years, unknown_name
from dlm.io.series import bins as binning
from dlm.io.tables import names
from dlm.io.tables.table import Table
from dlm.stock.composition import ONE_SEX

_SEXES = {
    "female": "f female females",
    "male": "m male males",
    "both": "both all combined u b unknown unsexed undetermined i immature na",
}
#: Stock Synthesis's codes; with 3, a row holds the females' bins and then the males'.
_SEX_CODES = {"0": "both", "1": "female", "2": "male", "3": "both"}
_BIN = re.compile(
    r"(?:(age|len|length|[alxfm])[ _]?)?(\d+(?:[.,]\d+)?(?:e[+-]\d\d)?)"
    r"(?: ?[-–] ?\d+(?:[.,]\d+)?)? ?(?:cm|mm)?\+?",
    re.ASCII,
)
_KEYS = ["year", "source", "sex"]


@dataclass(frozen=True)
class SampleOptions:
    """The options of `read_stock` for one file of samples, and what a sample can come from."""

    source: str | Mapping[str, str] | None
    sample_size: float | None
    bin_width: float | None
    bin_labels: str | None
    fleets: Sequence[str]
    indices: Sequence[str]
    surveys: Sequence[str]
    #: The fleets and indices that the SS-DL tool's numbers stand for.
    numbered: Mapping[str, str]


def compositions_from_table(table: Table, options: SampleOptions) -> pd.DataFrame:
    """The long table that `Stock` takes."""
    kind = table.request.kind.removesuffix("s")
    across = _bins_across(table)
    bin_column = None if across else table.only("bin")
    count, size = table.only("count"), table.only("sample_size")
    if bin_column is not None and count is None and size is not None and size not in table.by_hand:
        count, size = (size, None) if table.headings[size].lower() == "n" else (count, size)
    is_synthesis = size is not None and "nsamp" in table.headings[size].lower()
    _refuse_the_unknown(table, across, kind)
    if (bin_column is None and len(across) < 2) or (
        across and (count is not None or table.columns("bin"))
    ):
        raise InputError(f"needs one column for each {kind}, or else a column headed {kind}.")
    rows = pd.DataFrame({"year": table.years, "source": _sources(table, options)})
    rows["sex"] = _sexes(table, is_synthesis, is_raw=not across and count is None)
    rows["row"] = range(len(rows))
    if size is not None:
        rows["sample_size"] = table.numbers(size)[0]
        table.use(size, "sample size")
    if across:
        long = _from_bins_across(table, rows, across, options)
    else:
        assert bin_column is not None
        table.use(bin_column, kind)
        long = binning.from_column(
            table, rows, bin_column, count, options.bin_width, options.bin_labels
        )
    if (
        is_synthesis
        or _has_parts(table)
        or isinstance(options.source, str)
        or (not across and count is None)
    ):
        long = _pooled(table, long, sizes_add_up=bool(across))
    return _with_sample_size(table, long.drop(columns="row", errors="ignore"), options).assign(
        kind=kind
    )


def _bins_across(table: Table) -> dict[int, tuple[str, float]]:
    """The sex, if its heading gives one, and the label of each column that is a bin."""
    found = {}
    for column, heading in enumerate(table.headings):
        if column not in table.by_hand and (match := _BIN.fullmatch(heading.strip().lower())):
            sex = {"f": "female", "m": "male"}.get(match[1], "")
            found[column] = sex, float(match[2].replace(",", "."))
    labels = [label for _, label in found.values()]
    if len(labels) > 3 and labels[: len(labels) // 2] == labels[len(labels) // 2 :]:
        sexes = np.repeat(["female", "male"], len(labels) // 2)
        return {
            i: (found[i][0] or str(sex), found[i][1]) for i, sex in zip(found, sexes, strict=True)
        }
    if any(sex for sex, _ in found.values()):
        raise InputError(
            "has bins of one sex. Give both the same bins, or put the sexes in separate rows."
        )
    return found


def _refuse_the_unknown(table: Table, across: Mapping[int, object], kind: str) -> None:
    for column in table.columns("conditional"):
        if not set(table.distinct(column)) <= {
            "0",
            "-1",
            "2" * (table.headings[column][0] in "pP"),
        }:
            raise table.request.ask(
                f"{table.headings[column]!r} marks samples of discards or of ages at length, which "
                "cannot be fitted.",
                table.request.with_rows(table.headings[column], min(table.distinct(column))),
            )
    for column in table.columns("variable"):
        heading, present = table.headings[column], table.distinct(column)
        if len(present) > 1 and heading not in table.reading.used:
            raise table.request.ask(
                f"the rows differ under {heading!r}: {list_names(present)}. Choose or pool.",
                table.request.with_rows(heading, present[0]),
                table.request.with_columns({heading: "part"}),
            )
    for column in table.columns(None):
        if column not in across and not table.is_empty(column):
            lacking = [role for role in ("bin", "count") if not (across or table.columns(role))]
            roles = ["ignore", *lacking]
            raise table.request.ask(
                f"column {table.headings[column]!r} is not understood. A table of {kind}s has "
                "year, source, sex, sample_size, and the bins.",
                *(table.request.with_columns({table.headings[column]: role}) for role in roles),
            )


def _sources(table: Table, options: SampleOptions) -> list[str]:
    valid, key = (
        [*options.fleets, *options.indices, *options.surveys],
        f"{table.request.kind}_source",
    )
    column = table.only("source", "fleet") if not isinstance(options.source, str) else None
    if isinstance(options.source, str):
        return [options.source] * len(table.rows)
    if column is None:
        if options.source or len(options.fleets) > 1 or options.surveys:
            raise table.request.ask(
                "has no column 'source', to name the fleet or index that was sampled.",
                *({key: name} for name in valid[:4]),
            )
        table.reading.note(f"no column names a source, so the samples are of {valid[0]!r}")
        return [valid[0]] * len(table.rows)
    table.use(column, "source")
    given, present = (
        dict(options.source or {}),
        [c.removeprefix("'") for c in table.distinct(column)],
    )
    for name in given:
        if name not in present:
            raise unknown_name(f"{key}:", name, present)
    plain = [names.simplify(names.without_unit(name)[0]) for name in valid]
    alike = {key: name for key, name in zip(plain, valid, strict=True) if plain.count(key) == 1}
    alike |= {names.simplify(name): name for name in valid}
    found = {}
    for cell in present:
        named = given.get(cell) or (cell if cell in valid else None)
        found[cell] = named or options.numbered.get(cell) or alike.get(names.simplify(cell), "")
        if found[cell] != cell and found[cell]:
            table.reading.note(f"source {cell} is {found[cell]!r}")
    if lacking := [cell for cell, name in found.items() if not name]:
        raise table.request.ask(
            f"{unknown_name('fleet or index', lacking[0], valid)} Say which one each source is, "
            "or that it is a survey with no index.",
            *({key: given | dict.fromkeys(lacking, name)} for name in valid[:3]),
            {"surveys": [*options.surveys, *lacking]},
        )
    return [found[cell.removeprefix("'")] for cell in table.text(column)]


def _sexes(table: Table, is_synthesis: bool, is_raw: bool) -> list[str] | str:
    if (column := table.only("sex")) is None:
        return "both"
    known = {word: sex for sex, words in _SEXES.items() for word in words.split()} | {"": "both"}
    known |= {label: label for label in ONE_SEX}
    known |= _SEX_CODES if is_synthesis or set(table.distinct(column)) == {"0"} else {}
    if strange := [cell for cell in table.distinct(column) if cell.lower() not in known]:
        if not is_raw:
            raise InputError(
                f"sex {strange[0][:20]!r} is not understood. Write female, male or both."
            )
        table.leave_out(
            column, f"sex {strange[0][:20]!r} is not understood, so the sexes are pooled"
        )
        return "both"
    table.use(column, "sex")
    return [known[cell.lower()] for cell in table.text(column)]


def _from_bins_across(
    table: Table,
    rows: pd.DataFrame,
    across: Mapping[int, tuple[str, float]],
    options: SampleOptions,
) -> pd.DataFrame:
    labels = np.array([label for _, label in across.values()])
    edges = binning.lower_edges(table, labels, options.bin_labels, usually="lower")
    for column in across:
        table.use(column, "bin")
    counts = table.numbers(*across)
    # A source may use fewer bins than the table has, but a blank among them is refused later.
    sources = rows["source"].to_numpy()
    used = [pd.Series(row).notna().groupby(sources).transform("any").to_numpy() for row in counts]
    parts = []
    for (sex, _), edge, column, kept in zip(across.values(), edges, counts, used, strict=True):
        part = rows.assign(bin=edge, count=column)
        if sex:  # a row of one sex, or of none, fills only its own half
            is_both = (
                np.isin(table.text(table.columns("sex")[0]), ["3"])
                if table.columns("sex")
                else True
            )
            part["sex"] = np.where(is_both, sex, part["sex"])
        parts.append(part[kept])
    return pd.DataFrame(pd.concat(parts, ignore_index=True))


def _has_parts(table: Table) -> bool:
    parts = [
        i
        for i in table.columns("month", "quarter", "part", "area", "time")
        if table.varies_within_a_year(i)
    ]
    for column in parts:
        if any(names.is_summary(cell) for cell in table.distinct(column)):
            total = next(filter(names.is_summary, table.distinct(column)))
            raise table.request.ask(
                f"{total!r} under {table.headings[column]!r} seems to sum up the other rows.",
                table.request.with_rows(table.headings[column], total),
            )
        table.use(column, "parts to add up")
    return bool(parts)


def _pooled(table: Table, long: pd.DataFrame, sizes_add_up: bool) -> pd.DataFrame:
    """One sample a year and source, from its months, areas and sexes."""
    long = long[
        long.groupby("row")["count"].transform(lambda c: c.ne(0).any()) | (not sizes_add_up)
    ]
    if long.empty:
        raise InputError("has no fish.")
    sexes = long.groupby("source")["sex"].transform(lambda sex: set(sex) == {"female", "male"})
    if len(mixed := long[~sexes.astype(bool) & (long["sex"] != "both")]):
        table.reading.note(
            f"the sexes of {list_names(map(repr, mixed['source'].unique()))} are pooled"
        )
        long = long.assign(sex=long["sex"].where(sexes.astype(bool), "both"))
    sampled = long.groupby(["year", "source"])["sex"].nunique()
    if sizes_add_up and len(
        lone := sampled[(sampled == 1) & (sampled.groupby("source").transform("max") == 2)]
    ):
        table.reading.cautions.append(
            f"only one sex has a row in {list_years(lone.index.get_level_values('year'))}, which "
            "is read as none of the other being caught. If it was not measured, remove those years."
        )
    sizes = None
    if "sample_size" in long:
        totals = long.groupby("row")["count"].transform("sum")
        if sizes_add_up and (
            np.allclose(totals, 1, rtol=0.02) or np.allclose(totals, 100, rtol=0.02)
        ):
            long = long.assign(count=long["count"] * long["sample_size"] / totals)
        each = long.drop_duplicates("row" if sizes_add_up else ["year", "source", "sample_size"])
        sizes = each.groupby(["year", "source"])["sample_size"].sum(min_count=1)
    counts = long.groupby([*_KEYS, "bin"])["count"]
    pooled = counts.sum().mask(counts.count() < counts.size()).reset_index()
    return pooled if sizes is None else pooled.join(sizes, on=["year", "source"])


def _with_sample_size(table: Table, long: pd.DataFrame, options: SampleOptions) -> pd.DataFrame:
    key = f"{table.request.kind}_sample_size"
    if options.sample_size is not None:
        return long.assign(sample_size=options.sample_size)
    if "sample_size" in long:
        return long
    totals = long.groupby(["year", "source"])["count"].sum()
    is_scaled = len(totals) > 2 and any(np.allclose(totals, whole, rtol=0.02) for whole in (1, 100))
    if is_scaled or (long["count"].fillna(0) % 1).any():
        raise table.request.ask(
            "the counts look like proportions or raised numbers, so they do not say how many fish "
            "were sampled. Give a column sample_size, or your own number for every year.",
            {key: 50},
        )
    table.reading.note("no sample_size, so every fish counts as independent")
    if totals.median() > 2000:
        table.reading.cautions.append(
            f"a typical year has {totals.median():,.0f} fish, each taken as independent. That "
            f"overstates what they tell: set {key} to about the number of trips or hauls."
        )
    return long
