"""Selectivity in the control file, and the curve that it gives each fleet in each year."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from dlm.common.errors import InputError
from dlm.io.ss3.files.control_file.blocks import Blocks, value_in
from dlm.io.ss3.files.control_file.parameters import Line, LineReader, ParFile
from dlm.io.ss3.files.data import Data
from dlm.io.ss3.files.tokens import Row, Tokens, whole

#: The number of parameters of each supported pattern. Size pattern 10 is read but does nothing.
_SIZE_PATTERNS = {0: 0, 1: 2, 5: 2, 10: 0, 11: 2, 15: 0, 24: 6}
_AGE_PATTERNS = {0: 0, 10: 0, 11: 2, 12: 2, 15: 0}
#: The same for refused patterns that have a set number.
_OTHER_PATTERNS = {2: 6, 3: 6, 4: 0, 7: 8, 8: 8, 9: 6, 13: 8, 16: 2, 18: 8, 19: 6, 20: 6, 22: 4}
_OTHER_PATTERNS |= {23: 6, 25: 3, 26: 3}
_RANGES = (5, 11)
#: From this version, the ends of a range come from the control file and never from the par file.
_RANGES_FROM_CONTROL_FROM = 16


@dataclass
class Pattern:
    code: int
    row: Row
    lines: list[Line] = field(default_factory=list)

    def values(self, year: int) -> list[float]:
        """The parameters in one year."""
        return [value_in(line, year) for line in self.lines]


@dataclass(frozen=True)
class Selectivities:
    data: Data
    size: list[Pattern]
    age: list[Pattern]
    #: The lines of Dirichlet-multinomials, which the control file keeps with these.
    composition_lines: list[Line]

    def shape_of(self, patterns: list[Pattern], fleet: int) -> Pattern:
        """The pattern that a fleet has or mirrors."""
        pattern = patterns[fleet]
        mirrors = pattern.code in (5, 15)
        return self.shape_of(patterns, self._mirrored(pattern, fleet)) if mirrors else pattern

    def curve(self, fleet: int, year: int) -> dict[str, Any]:
        """The arguments of a `Curve` for a fleet, by its position."""
        return self._by_size(fleet, year) | self._by_age(fleet, year)

    def gear(self, fleet: int) -> dict[str, Any]:
        """The first year's selectivity, with a block for each run of years that differs."""
        years = range(self.data.first_year, self.data.last_year + 1)
        runs = [
            (c, list(run)) for c, run in itertools.groupby(years, lambda y: self.curve(fleet, y))
        ]
        usual = runs[0][0]
        blocks = [{"years": [r[0], r[-1]], "selectivity": c} for c, r in runs if c != usual]
        return {"selectivity": usual} | ({"blocks": blocks} if blocks else {})

    def settle_ranges(self, par: ParFile, version: int | None, notes: list[str]) -> None:
        """Put back the control file's ends of each range that the par file changed."""
        for patterns, ends_fn in ((self.size, self._bin_range), (self.age, self._age_range)):
            for lines in (pattern.lines for pattern in patterns if pattern.code in _RANGES):
                low, high = lines
                if ends_fn(low.value, high.value) == ends_fn(low.initial, high.initial):
                    continue
                for line in lines:
                    par.check_fixed(line.name, line.value, line.initial, line.place)
                    line.value = line.initial
                if version is not None and version < _RANGES_FROM_CONTROL_FROM:
                    low.place.flag(
                        f"a range of selectivity that differs in {par.name}", "Make the two agree."
                    )
                notes.append(
                    f"{low.place}: this range of selectivity differs in {par.name}. The control "
                    "file's is used, as by Stock Synthesis from version 3.30.16."
                )

    def _bin_range(self, first: float, last: float) -> tuple[int, int]:
        count = len(self.data.length_bins)
        return min(max(int(first), 1), count), int(last) if 1 <= last < count else count

    def _age_range(self, first: float, last: float) -> tuple[int, int]:
        return max(int(first), 0), min(max(int(last), 0), self.data.max_age)

    def _mirrored(self, pattern: Pattern, fleet: int) -> int:
        return (
            whole(pattern.row, 3, "the fleet to mirror, which must be an earlier one,", 1, fleet)
            - 1
        )

    def _by_size(self, fleet: int, year: int) -> dict[str, Any]:
        pattern, edges = self.size[fleet], self.data.length_bins
        values = pattern.values(year)
        if pattern.code == 10:
            pattern.row.place.flag("size selectivity pattern 10", "Use 0.")
        if pattern.code == 1:
            if values[1] <= 0:
                middles = np.array(edges) + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2
                return {"by_length": _falling(pattern, middles.tolist(), *values)}
            return {"l50": values[0], "l95": values[0] + values[1]}
        if pattern.code == 24:
            if min(values[4:]) < -1000:
                pattern.row.place.flag("a double normal with bin codes below -1000")
            start = self.data.first_data_length or 0.0
            return {"double_normal": values} | ({"first_length": start} if start > edges[0] else {})
        curve = (
            self._by_size(self._mirrored(pattern, fleet), year) if pattern.code in (5, 15) else {}
        )
        if values:
            first, last = self._bin_range(*values)
            if (first, last) != (1, len(edges)):
                low, high = curve.get("length_range", (0.0, 3 * edges[-1]))
                top = edges[last] if last < len(edges) else high
                curve["length_range"] = [max(low, edges[first - 1]), min(high, top)]
        return curve

    def _by_age(self, fleet: int, year: int) -> dict[str, Any]:
        pattern = self.age[fleet]
        values = pattern.values(year)
        if pattern.code == 15:
            return self._by_age(self._mirrored(pattern, fleet), year)
        if pattern.code == 11:
            return dict(zip(("min_age", "max_age"), self._age_range(*values), strict=True))
        if pattern.code == 12:
            if values[1] <= 0:
                return {"by_age": _falling(pattern, range(self.data.max_age + 1), *values)}
            return {"a50": values[0], "a95": values[0] + values[1]}
        return {"min_age": 1} if pattern.code == 10 else {}


def _falling(pattern: Pattern, points: Iterable[float], middle: float, width: float) -> list[float]:
    """A `Curve`'s logistic only rises, so one that falls becomes a table."""
    if not width:
        pattern.lines[1].place.flag("a logistic selectivity with a width of 0", "Give it a width.")
    return [float(special.expit(math.log(19) * (x - middle) / (width or -1))) for x in points]


def read_selectivities(
    tokens: Tokens, lines: LineReader, data: Data, blocks: Blocks
) -> Selectivities:
    kinds = {"size": _SIZE_PATTERNS, "age": _AGE_PATTERNS}
    patterns = {
        kind: [
            _read_pattern(tokens, f"{kind} selectivity", fleet.name, known) for fleet in data.fleets
        ]
        for kind, known in kinds.items()
    }
    for kind, known in kinds.items():
        for fleet, pattern in zip(data.fleets, patterns[kind], strict=True):
            name = f"{kind} selectivity parameter {{}} of {fleet.name}"
            count = known.get(pattern.code, 0)
            for number in range(1, count + 1):
                # Whether blocks move the ends of a range depends on the version of Stock Synthesis.
                is_range = pattern.code in _RANGES
                line = lines.long("selparm", name.format(number), blocks_allowed=not is_range)
                line.derived = is_range
                pattern.lines.append(line)
            for number in range(_refused_lines(pattern, pattern.code in known, data)):
                lines.long("selparm", name.format(count + number + 1), blocks_allowed=True)
            if pattern.code not in known:
                pattern.code = 0
    weights = [
        lines.long("selparm", "the weight of compositions")
        for _ in range(data.composition_parameters)
    ]
    blocks.read_lines(lines, "selparm")
    return Selectivities(data, patterns["size"], patterns["age"], weights)


def _read_pattern(tokens: Tokens, kind: str, fleet: str, known: dict[int, int]) -> Pattern:
    row = tokens.row(f"the {kind} pattern of {fleet}", 4)
    # The fourth column names the fleet to mirror. No other supported pattern reads it.
    code, discards, male = row.values[:3]
    if code not in known:
        supported = ", ".join(map(str, known))
        row.place.flag(f"{kind} pattern {code:g} for {fleet}", f"These are: {supported}.")
    if discards:
        row.place.flag(f"discarding by {fleet}", "Add dead discards to the catch instead.")
    if male:
        row.place.flag(f"separate male {kind} for {fleet}")
    return Pattern(int(code), row)


def _refused_lines(pattern: Pattern, is_known: bool, data: Data) -> int:
    """The number of lines that a fleet's refused settings have, so that reading can go on."""
    code, discards, male, special = (int(value) for value in pattern.row.values)
    code, ages, sexes = code % 100, data.max_age + 1, abs(data.sexes)
    walk, by_sex = abs(special) + 1 if special else ages, 2 + sexes * (1 + special)
    counts = _SIZE_PATTERNS | _AGE_PATTERNS | _OTHER_PATTERNS
    counts |= {6: 2 + special, 43: 4 + special, 14: ages, 17: walk, 41: 2 + walk}
    counts |= {21: 2 * special, 27: 3 + 2 * special, 42: 5 + 2 * special, 44: by_sex, 45: by_sex}
    if code not in counts:
        raise InputError(f"{pattern.row.place}: the layout of pattern {code} is not known.")
    of_males = 0 if male < 1 else 4 if male < 3 else 3 if code == 1 else 5
    return counts[code] * (not is_known) + {1: 4, 2: 8, 4: 11}.get(discards, 0) + of_males
