"""Which of several series add up to the catch, with nothing counted twice."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dlm.common.arrays import Ints
from dlm.common.errors import InputError, list_names, list_years
from dlm.io.series.resemblance import Series, doubts_of
from dlm.io.tables import names
from dlm.io.tables.table import Table
from dlm.stock.screening import parts_of, rounding_of

#: Tonnes give way to a finer unit if rounding them changed the total by more than this.
_COARSE = 0.01
#: More columns than this, headed 1, 2, 3 and so on, are more likely ages.
_FEW_FLEETS = 7


@dataclass(frozen=True)
class Addition:
    """Chooses among series that have a value for each of `years`."""

    table: Table
    years: Ints
    #: From the names of some series to the setting that uses just those.
    setting_fn: Callable[[list[str]], Mapping[str, Any]]

    def choose(self, series: list[Series], is_mixed: bool) -> list[Series]:
        """The catch. `is_mixed` says that the table holds other things too."""
        named = [one for one in series if one.role and not one.is_empty]
        if named or is_mixed:
            series = self._without(series, lambda one: "empty" if one.is_empty else None)
        if any(one.meaning.is_exact or not one.meaning.owner for one in named):
            series = self._without(series, _is_count)
        series = self._in_one_unit(self._distinct(series))
        series, are_proven = self.without_totals(series)
        if whole := self._whole(series):
            return [whole]
        if not are_proven:
            self._refuse_doubts(series, is_mixed)
        self._refuse_species_by_fleet(series)
        self.refuse_hidden_total(series)
        return series

    def ask(self, problem: str, *choices: Sequence[Series]) -> InputError:
        settings = (self.setting_fn([one.name for one in chosen]) for chosen in choices if chosen)
        return self.table.request.ask(problem, *settings)

    def _without(
        self, series: list[Series], why_fn: Callable[[Series], str | None]
    ) -> list[Series]:
        reasons = {one.name: why for one in series if (why := why_fn(one))}
        if len(reasons) == len(series):
            return series
        self.table.reading.left_out |= reasons
        return [one for one in series if one.name not in reasons]

    def _distinct(self, series: list[Series]) -> list[Series]:
        """RAM Legacy repeats its catch under several names."""
        wholes = [one for one in series if one.role == "catch" and not one.meaning.owner]

        def repeats(one: Series) -> str | None:
            for earlier in wholes[: wholes.index(one)] if one in wholes else ():
                known = ~np.isnan(one.values)
                if np.array_equal(one.values[known], earlier.values[known]):
                    return f"the same as {earlier.name!r}"
            return None

        return self._without(series, repeats)

    def _in_one_unit(self, series: list[Series]) -> list[Series]:
        """Where one thing is given in several units, keep tonnes, or else the largest weight."""
        kept = list(series)
        for pair in itertools.combinations(series, 2):
            sizes = {one: names.tonnes_in(one.meaning.unit) for one in pair}
            best, other = sorted(pair, key=lambda one: (sizes[one] != 1, -(sizes[one] or 0)))
            size, other_size = sizes[best], sizes[other]
            is_same = best.meaning.owner == other.meaning.owner and (
                best.role == other.role or "amount" in (best.role, other.role)
            )
            if not (is_same and size and other_size not in (None, size) and {*pair} <= {*kept}):
                continue
            converted = other.values * (other_size or np.nan) / size
            if (np.abs(converted - best.values) > 0.01 * best.values + 1).any():
                continue
            if abs(np.nansum(converted - best.values)) > _COARSE * np.nansum(converted):
                self.table.reading.note(f"{best.name!r} is rounded, so {other.name!r} is converted")
                kept[kept.index(best)] = dataclasses.replace(best, values=converted)
            self.table.reading.left_out[other.name] = f"{best.name!r} in other units"
            kept.remove(other)
        return kept

    def without_totals(self, series: list[Series]) -> tuple[list[Series], bool]:
        """Leave out each total that is the sum of others. Also say if one covers all the rest."""
        totals = [one for one in series if _is_total(one)]
        covered: set[str] = set()
        for total in sorted(totals, key=lambda one: np.nansum(one.values)):
            others = [one for one in series if one is not total]
            if total.role == "catch" and all(one.role and not one.meaning.owner for one in others):
                continue  # catch, landings and discards: see `_whole`
            parts = self._parts(total, others)
            if any((one.values < 0).any() for one in parts):  # such as ICES's unallocated catch
                self.table.reading.left_out |= {s.name: f"part of {total.name!r}" for s in parts}
                series = [one for one in series if one not in parts]
            elif parts:
                self.table.reading.left_out[total.name] = f"the sum of {_quoted(parts)}"
                self.table.reading.note(f"{total.name!r} is the sum of others, and is left out")
                series = [self._with_zeros(one, total) if one in parts else one for one in others]
                covered = {one.name for one in parts}
                if (
                    not total.meaning.owner
                    and (outside := [s for s in series if s.name not in covered])
                    and not any(map(_is_total, outside))
                    and any(np.nansum(s.values) for s in outside)
                ):
                    raise self.ask(
                        f"{total.name!r} is not the sum of all the other columns: it leaves "
                        f"out {_quoted(outside)}.",
                        parts,
                        others,
                    )
        return series, {one.name for one in series if np.nansum(one.values)} <= covered

    def _with_zeros(self, part: Series, total: Series) -> Series:
        """A total that the other parts already reach implies that a blank is zero."""
        is_zero = np.isnan(part.values) & ~np.isnan(total.values)
        if is_zero.any():
            self.table.reading.cautions.append(
                f"{part.name!r} is blank in {list_years(self.years[is_zero])}. That is read as no "
                f"catch, since the rest add up to {total.name!r}. If the catch is unknown, enter "
                "an estimate, and add it to the total."
            )
        return dataclasses.replace(part, values=np.where(is_zero, 0.0, part.values))

    def _parts(self, total: Series, others: list[Series]) -> list[Series]:
        if not others:
            return []
        values = np.array([one.values for one in others])
        if not self._mismatch(total, others).any():
            return others
        parts = [others[i] for i in parts_of(total.values, values)]
        return parts if parts and not self._mismatch(total, parts).any() else []

    def _mismatch(self, total: Series, parts: list[Series]) -> Any:
        values = np.array([one.values for one in parts])
        slack = rounding_of(total.values, values) + 0.008 * total.values
        slack += 0.002 * np.nanmax(total.values, initial=0)
        return np.abs(total.values - np.nansum(values, axis=0)) > slack

    def _whole(self, series: list[Series]) -> Series | None:
        """The one that is the whole catch, if the others are plainly within it."""
        wholes = [one for one in series if _is_total(one)]
        if len(series) == 1 or not wholes:
            return None
        if (
            len(wholes) == len(series)
            and all(one.meaning.owner or one.role != "catch" for one in wholes)
            and "total" not in [one.role for one in wholes if not one.meaning.owner]
        ):
            return None  # 'commercial total' beside 'recreational total'
        whole = max(wholes, key=lambda one: (one.role == "catch", np.nansum(one.values)))
        others = [one for one in series if one is not whole]
        kinds = [one for one in others if one.role in ("landings", "discards")]
        if (
            whole.role == "catch"
            and not whole.meaning.owner
            and kinds == others
            and self._holds(whole, [one for one in kinds if not one.meaning.owner] or kinds)
        ):
            self.table.reading.left_out |= {one.name: f"part of {whole.name!r}" for one in kinds}
            return whole
        refuse_mixed_units(others, weights_only=True)
        wrong = self.years[self._mismatch(whole, others) | np.isnan(whole.values)]
        problem = f"{whole.name!r} is not the sum of {_quoted(others)}"
        problem += f" in {list_years(wrong)}" * bool(len(wrong))
        parts = [one for one in others if "version" not in one.meaning.hints] or others
        raise self.ask(
            f"it is unclear which of {_quoted(series)} are catch: {problem}.",
            [whole],
            series if whole.role == "catch" else (),
            parts,
        )

    def _holds(self, whole: Series, kinds: list[Series]) -> bool:
        """Whether a catch includes these landings and discards in every year."""
        values = np.array([one.values for one in kinds])
        summed = np.nansum(values, axis=0)
        is_short = ~(1.02 * whole.values + rounding_of(whole.values, values) >= summed) & (
            summed > 0
        )
        return any(one.role == "landings" for one in kinds) and not is_short.any()

    def _refuse_doubts(self, series: list[Series], is_mixed: bool) -> None:
        doubts = doubts_of(series, are_added=True) if len(series) > 1 else {}
        numbered = [re.fullmatch(r"[aAxX]?(\d+)\+?", one.name) for one in series]
        first = numbered[0] and numbered[0][1]
        are_bins = len(series) > 1 and all(numbered) and (first != "1" or len(series) > _FEW_FLEETS)
        has_named = any(one.role and not one.meaning.owner for one in series)
        for one in series:
            if one.role is None and not one.is_ordinary and (is_mixed or has_named):
                doubts.setdefault(one.name, "is not known as a fleet's name")
            if one.role is None and self.table.columns("output"):
                doubts.setdefault(one.name, "may be an assessment's result")
            if are_bins:
                doubts.setdefault(one.name, "may be an age or a length")
            if one.role in ("index", "value") or (len(series) == 1 and _is_count(one)):
                doubts.setdefault(one.name, "may be an index or a measurement")
            if one.role == "amount" and len(series) > 1:
                doubts.setdefault(one.name, "may be the whole catch")
            for other in series:
                if why := other is not one and _overlap(one, other):
                    doubts.setdefault(one.name, why)
        if not doubts:
            return
        sure = [one for one in series if one.name not in doubts]
        reasons = "; ".join(f"{name!r} {why}" for name, why in list(doubts.items())[:3])
        problem = f"it is unclear which of {_quoted(series)} are catch: {reasons}."
        if (
            (species := [name for name, why in doubts.items() if "species" in why])
            and self.table.request.stock is None
            and self.table.position(species[0]) is not None
        ):
            stocks = ({"stock": name} for name in species[:3])
            everything = self.setting_fn([one.name for one in series])
            raise self.table.request.ask(problem, *stocks, everything)
        wholes = [[one] for one in series if one.role == "amount"]
        versions: dict[str, list[Series]] = {}  # 'ICES landings' goes with 'ICES discards'
        for one in series:
            is_version = one.role and "version" in one.meaning.hints
            versions.setdefault(one.meaning.owner if is_version else one.name, []).append(one)
        choices = [sure] if sure else list(versions.values())[:3]
        raise self.ask(problem, *wholes[:2], *choices, series)

    def _refuse_species_by_fleet(self, series: list[Series]) -> None:
        """A fleet may be named after its target, but 'Cod trawl, Hake trawl' are two species."""
        species, fleets = zip(*(names.split_species(one.name) for one in series), strict=True)
        if all(species) and len(set(species)) > 1 and len(set(fleets)) < len(fleets):
            groups: dict[str, list[Series]] = {}
            for name, one in zip(species, series, strict=True):
                groups.setdefault(name, []).append(one)
            problem = f"{_quoted(series)} seem to be of {len(groups)} species."
            raise self.ask(problem, *list(groups.values())[:3], series)

    def refuse_hidden_total(self, series: list[Series]) -> None:
        """Refuse a sum of others that is not named as one."""
        rest, found = list(series), []
        for one in sorted(series, key=lambda one: -np.nansum(one.values)):
            others = [other for other in rest if other is not one]
            values = np.array([other.values for other in others])
            if len(others) > 1 and (parts := parts_of(one.values, values)):
                found.append(
                    f"{one.name!r} equals the sum of {_quoted([others[i] for i in parts])}"
                )
                rest = others
        if found:
            raise self.ask(f"{found[0]}, so adding it would count that catch twice.", rest, series)


def refuse_mixed_units(series: Sequence[Series], weights_only: bool = False) -> None:
    """Series can be added up only if their headings agree."""
    units = {one: one.meaning.unit for one in series if one.meaning.unit}
    kinds = {
        names.tonnes_in(unit) or names.simplify(unit): one
        for one, unit in units.items()
        if names.tonnes_in(unit) or not weights_only
    }
    if len(kinds) > 1:
        raise InputError(
            f"the headings {_quoted([*kinds.values()])} give different units or qualifiers. In "
            "your file, convert the catches to one unit, and correct the headings."
        )


def _quoted(series: Sequence[Series]) -> str:
    return list_names(repr(one.name) for one in series)


def _is_total(one: Series) -> bool:
    is_whole = one.role == "catch" and not one.meaning.owner
    return is_whole or one.role == "total" or "total" in one.meaning.hints


def _overlap(one: Series, other: Series) -> str | None:
    """Why, by their headings, one series may repeat another."""
    own, others = one.meaning, other.meaning
    if own.owner == others.owner and one.role == other.role and own.unit != others.unit:
        return f"may be {other.name!r} in other units"
    if one.role not in ("landings", "discards"):
        return None
    if one.role == other.role == "discards" and "dead" in own.hints ^ others.hints:
        is_all = "dead" in others.hints and not own.owner
        return "may include fish that survived" if is_all else None
    # Such as 'Landings last year' beside 'Landings'.
    is_narrower = one.role == other.role and own.owner and not (others.owner or one.is_ordinary)
    is_part = is_narrower or (other.role == "catch" and own.owner == others.owner)
    return f"may be part of {other.name!r}" if is_part else None


def _is_count(one: Series) -> str | None:
    is_count = one.role is None and "doubtful" in one.meaning.hints and not one.is_ordinary
    return "a count or a measurement" if is_count else None
