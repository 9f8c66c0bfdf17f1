"""Samples of ages or lengths from a fleet or a survey."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dlm.common.arrays import Bools, Floats, Ints, read_only
from dlm.common.errors import InputError, list_years, located, unknown_name
from dlm.common.from_r import accepts_r
from dlm.stock.years import as_numbers, as_years

KINDS = ("age", "length")
SEXES = ("female", "male")
#: In a table, the sex of a sample that ignores it, and of those that measured one sex alone.
UNSEXED = "both"
ONE_SEX = {"female only": "female", "male only": "male"}
COLUMNS = ("year", "source", "kind", "sex", "bin", "count", "sample_size")
MAX_BINS = 500


@dataclass(frozen=True, init=False, eq=False)
class Composition:
    """One source's samples, which are taken to be multinomial.

    Parameters
    ----------
    source
        The name of a fleet, or else of an index or of one of the stock's `surveys`.
    kind
        "age" or "length".
    years, bins
        One sample a year; and the lower edge of each bin. The first and last bin hold the tails.
    counts
        Numbers or proportions: (year, bin), or (year, 2, bin) for females and then males.
    sample_size
        The effective number of fish, for all years or each. By default, the sum of the counts.
        Fish caught together are alike, so the effective number is usually far smaller.
    only
        "female" or "male", if the samples hold that sex alone and say nothing of the other.
        A source can have one `Composition` of each kind for each treatment of sex.
    """

    source: str
    kind: Literal["age", "length"]
    years: Ints
    bins: Floats
    #: Shape (year, sex, bin), with one sex or two.
    counts: Floats
    sample_size: Floats
    only: Literal["female", "male"] | None

    @accepts_r
    def __init__(
        self,
        source: str,
        kind: Literal["age", "length"],
        years: ArrayLike,
        bins: ArrayLike,
        counts: ArrayLike,
        sample_size: ArrayLike | None = None,
        *,
        only: Literal["female", "male"] | None = None,
    ) -> None:
        if kind not in KINDS:
            raise unknown_name("kind of composition", kind, KINDS)
        if only not in (None, *SEXES):
            raise unknown_name("sex", only, SEXES)
        source = str(source).strip()
        with located(f"{kind}s of {source!r}"):
            year, edges = as_years(years), as_numbers(bins, "bins")
            _check_bins(edges, kind)
            numbers = as_numbers(np.ravel(np.asarray(counts)), "counts")
            if np.shape(counts) not in [
                (len(year), *sexes, len(edges)) for sexes in ((), (1,), (2,))
            ]:
                raise InputError(
                    f"counts has shape {np.shape(counts)}, for {len(year)} years and {len(edges)} "
                    "bins. Give (year, bin) or (year, 2, bin)."
                )
            if not len(year):
                raise InputError("has no samples. Remove it or fill it in.")
            numbers, order = numbers.reshape(len(year), -1, len(edges)), np.argsort(year)
            if only and numbers.shape[1] == 2:
                raise InputError(f"counts has both sexes, so it is not {only} only. Remove one.")
            size = _sample_size(sample_size, numbers)
            _check_samples(year[order], numbers[order], size[order])
        fields = {
            "source": source,
            "kind": kind,
            "years": read_only(year[order], np.int64),
            "bins": read_only(edges),
            "counts": read_only(numbers[order]),
            "sample_size": read_only(size[order]),
            "only": only,
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @property
    def proportions(self) -> Floats:
        """The counts, scaled to sum to 1 in each year over both sexes."""
        return np.asarray(self.counts / self.counts.sum(axis=(1, 2), keepdims=True))

    def to_frame(self) -> pd.DataFrame:
        """The samples in long form."""
        sexes = self._sexes
        keys = pd.MultiIndex.from_product(
            [self.years.tolist(), sexes, self.bins.tolist()], names=["year", "sex", "bin"]
        )
        table = keys.to_frame(index=False).assign(
            source=self.source,
            kind=self.kind,
            count=self.counts.ravel(),
            sample_size=np.repeat(self.sample_size, self.counts[0].size),
        )
        return table[list(COLUMNS)]

    @property
    def _sexes(self) -> tuple[str, ...]:
        """The labels of the second axis of `counts`."""
        return (
            SEXES if self.counts.shape[1] == 2 else (f"{self.only} only" if self.only else UNSEXED,)
        )

    @property
    def _label(self) -> str:
        """Like "trawl lengths", with the sexes if it tells them apart."""
        sexes = "" if self._sexes == (UNSEXED,) else f", {self.only}s" if self.only else ", by sex"
        return f"{self.source} {self.kind}s{sexes}"

    @property
    def _middles(self) -> Floats:
        """The age or length that each bin stands for."""
        widths = np.diff(self.bins, append=2 * self.bins[-1] - self.bins[-2])
        return self.bins + (widths - (self.kind == "age")) / 2

    def _through(self, year: int) -> list[Self]:
        """The samples up to a year, if there are any."""
        kept = self.years <= year
        arrays = (self.years[kept], self.bins, self.counts[kept], self.sample_size[kept])
        return [type(self)(self.source, self.kind, *arrays, only=self.only)] if kept.any() else []

    def __repr__(self) -> str:
        return (
            f"Composition({self.source!r}, {self.kind!r}, {len(self.years)} samples, "
            f"{self.years[0]}-{self.years[-1]})"
        )


def compositions_from_frame(frame: pd.DataFrame) -> list[Composition]:
    """Split a long table. A bin with no row counts zero; `sex` and `sample_size` are optional."""
    for column in frame.columns:
        if column not in COLUMNS:
            raise unknown_name("composition column", column, COLUMNS)
    if missing := [name for name in COLUMNS if name not in (*frame.columns, "sex", "sample_size")]:
        raise InputError(f"the table of compositions lacks {', '.join(missing)}. Add each.")
    frame = frame.reindex(columns=list(COLUMNS)).fillna({"source": "", "kind": ""})
    frame["sex"] = frame["sex"].astype(object).where(frame["sex"].notna(), "both")
    found, treatment = [], frame["sex"].replace("male", "female").astype(str)
    for (source, kind, sex), rows in frame.groupby(["source", "kind", treatment]):
        with located(f"{kind}s of {source!r}"):
            arrays = _widen(rows)
        found.append(Composition(str(source), kind, *arrays, only=ONE_SEX.get(str(sex))))  # type: ignore[arg-type]
    return found


def refuse_totals(compositions: Iterable[Composition]) -> None:
    """Refuse unsexed samples that are the sexed ones added up."""
    sexed: dict[tuple[str, str, int], Floats] = {}
    for data in sorted(compositions, key=lambda data: data._sexes == (UNSEXED,)):
        for year, counts in zip(data.years.tolist(), data.counts.sum(axis=1), strict=True):
            known = sexed.get(key := (data.source, data.kind, year), 0 * counts)
            if known.shape != counts.shape:
                continue
            if data._sexes != (UNSEXED,):
                sexed[key] = known + counts
            elif key in sexed and (counts > 0).sum() > 2 and np.allclose(known, counts):
                raise InputError(
                    f"{data.kind}s of {data.source!r}: the unsexed fish of {year} are the females "
                    "and males added up, so each would count twice. Keep one or the other."
                )


def as_frame(compositions: Iterable[Composition]) -> pd.DataFrame:
    """All samples in one long table."""
    frames = [composition.to_frame() for composition in compositions]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=list(COLUMNS))


def _widen(rows: pd.DataFrame) -> tuple[Ints, Floats, Floats, Floats | None]:
    sexes = set(rows["sex"])
    if sexes != set(SEXES) and not sexes <= {UNSEXED, *ONE_SEX}:
        raise InputError(
            'sex must be "female" and "male" together, or "both". If one sex was measured alone, '
            'write "female only" or "male only".'
        )
    years, year = np.unique(as_years(rows["year"]), return_inverse=True)
    bins, position = np.unique(as_numbers(rows["bin"], "bins"), return_inverse=True)
    _check_bins(bins, "length")
    cells = (year, (rows["sex"] == "male").to_numpy(dtype=int), position)
    counts, entries = np.zeros((2, len(years), len(sexes), len(bins)))
    counts[cells] = as_numbers(rows["count"], "counts")
    np.add.at(entries, cells, 1)
    if (repeated := entries.max(axis=(1, 2)) > 1).any():
        raise InputError(f"a bin is given twice in {list_years(years[repeated])}. Keep one.")
    sizes = pd.Series(as_numbers(rows["sample_size"], "sample sizes")).groupby(year)
    if (unequal := sizes.nunique().to_numpy() > 1).any():
        raise InputError(
            f"the sample size differs between the rows of {list_years(years[unequal])}. Give that "
            "of both sexes together in each."
        )
    return (
        years,
        bins,
        counts,
        np.asarray(sizes.first(), dtype=float) if sizes.count().any() else None,
    )


def _check_bins(edges: Floats, kind: str) -> None:
    if not (
        2 <= len(edges) <= MAX_BINS
        and edges[0] >= 0
        and (np.diff(edges) > 0).all()
        and np.isfinite(edges[-1])
    ):
        raise InputError(f"bins must be 2 to {MAX_BINS} lower edges, rising from 0 or more.")
    if kind == "age" and (edges != np.floor(edges)).any():
        raise InputError("age bins must be whole years.")


def _sample_size(given: ArrayLike | None, counts: Floats) -> Floats:
    if given is None:
        totals: Floats = counts.sum(axis=(1, 2))
        scaled = len(totals) > 2 and any(
            np.allclose(totals, whole, rtol=0.02) for whole in (1, 100)
        )
        if scaled or (np.nan_to_num(counts) % 1).any():
            raise InputError("the counts look like proportions. Give a sample_size for each year.")
        return totals
    size = as_numbers(given, "sample sizes")
    if size.shape not in ((1,), (len(counts),)):
        raise InputError(f"sample_size has {size.size} entries for {len(counts)} years.")
    return np.broadcast_to(size, len(counts))


def _check_samples(years: Ints, counts: Floats, size: Floats) -> None:
    def refuse(bad: Bools, problem: str, remedy: str) -> None:
        if bad.any():
            raise InputError(f"{problem} in {list_years(years[bad])}. {remedy}")

    refuse(np.r_[False, np.diff(years) == 0], "more than one sample", "Combine them.")
    valid = np.asarray((np.isfinite(counts) & (counts >= 0)).all(axis=(1, 2)))
    refuse(~valid, "blank, negative or infinite count", "Enter 0 for no fish.")
    refuse(counts.sum(axis=(1, 2)) == 0, "no fish", "Leave that year out.")
    refuse(~((size > 0) & (size < 1e9)), "no usable sample size", "Give a number above 0.")
