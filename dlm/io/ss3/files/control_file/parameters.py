"""Parameter lines of the control file, and their final values from the par file."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from dlm.common.errors import InputError, located
from dlm.common.files import decode, read_bytes
from dlm.io.ss3.files.tokens import Place, Tokens
from dlm.io.ss3.files.unused import Unused

#: A phase that takes the value from another file.
_PROFILED = -9999
#: Groups of the par file that are never used. Any other must be used, or be all zero.
_UNUSED_GROUPS = {
    "dummy_parm": Unused.IGNORED,
    "checksum999": Unused.IGNORED,
    "F_rate": Unused.REFUSED,
}


@dataclass
class Line:
    """One parameter. `value` is the control file's until a par file replaces it."""

    name: str
    place: Place
    lower: float
    upper: float
    value: float
    initial: float
    prior_centre: float
    prior_spread: float
    prior_type: int
    phase: float
    #: Settled once the whole control file is read, since a depletion survey shifts the phases.
    estimated: bool = False
    block_pattern: int = 0
    block_function: int = 0
    #: Each block's years and parameter, and whether the import follows blocks on this line.
    blocks: list[tuple[tuple[int, int], "Line"]] = field(default_factory=list)
    takes_blocks: bool = False
    #: Its environmental link, and whether it has yearly deviations. Both are refused.
    link: int = 0
    deviates: bool = False
    #: Stock Synthesis overwrites it, whatever its phase.
    derived: bool = False


class LineReader:
    """Reads parameter lines, and files them under the names that the par file uses."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self.groups: dict[str, list[Line]] = {
            name: [] for name in ("MGparm", "SRparm", "init_F", "Q_parm", "selparm")
        }

    def short(self, group: str, name: str) -> Line:
        row = self._tokens.row(f"the parameter line for {name}", 7)
        lower, upper, value, centre, spread, kind, phase = row.values
        if phase == _PROFILED:
            row.place.flag(
                f"taking {name} from profilevalues.ss", "Enter its value, with a phase of -1."
            )
        line = Line(name, row.place, lower, upper, value, value, centre, spread, int(kind), phase)
        self.groups[group].append(line)
        return line

    def long(self, group: str, name: str, blocks_allowed: bool = False) -> Line:
        line = self.short(group, name)
        years_and_phase = dict.fromkeys((2, 3, 4), Unused.REFUSED)
        row = self._tokens.row(f"the line for {name}", 7, years_and_phase)
        link, deviations, block, function = row.values
        for used, what in ((link, "an environmental link"), (deviations, "yearly deviations")):
            if used:
                line.place.flag(f"{what} on {name}")
        if block < 0 or (block and not blocks_allowed):
            line.place.flag(f"{'a trend' if block < 0 else 'a time block'} on {name}")
        line.block_pattern, line.block_function = int(block), int(function)
        line.takes_blocks, line.link, line.deviates = blocks_allowed, int(link), bool(deviations)
        return line

    def skip(self, group: str, name: str, because: Unused) -> None:
        """A long line whose value is not used, for a stated reason. It keeps the par in step."""
        self.long(group, name)


@dataclass(frozen=True)
class ParFile:
    """The final values that Stock Synthesis wrote, by group."""

    name: str
    groups: dict[str, list[float]]
    #: Stock Synthesis starts from this file. If not, values that it does not estimate must agree.
    is_the_source: bool
    #: The objective function that its heading reports.
    objective: float | None
    _taken: set[str] = field(default_factory=set)

    def mismatch(self, detail: str) -> InputError:
        return InputError(
            f"{self.name} is not from these input files: {detail}. Run Stock Synthesis again, or "
            "move it away to use the control file's values."
        )

    def take(self, group: str, count: int) -> list[float]:
        values = self.groups.get(group, [])
        if len(values) != count:
            raise self.mismatch(f"it has {len(values)} values of {group}, and they define {count}")
        self._taken.add(group)
        return values

    def check_fixed(self, name: str, value: float, given: float, place: Place) -> None:
        if not (self.is_the_source or math.isclose(value, given, rel_tol=1e-4, abs_tol=1e-11)):
            raise self.mismatch(f"{name} is {value:g} there, but fixed at {given:g} in {place}")

    def check_all_taken(self) -> None:
        for group, values in self.groups.items():
            if any(values) and group not in {*self._taken, *_UNUSED_GROUPS}:
                raise self.mismatch(f"it has values of {group}, and they define none")

    def apply(self, groups: dict[str, list[Line]]) -> None:
        """Replace each line's value."""
        for group, lines in groups.items():
            for line, value in zip(lines, self.take(group, len(lines)), strict=True):
                if not (line.estimated or line.derived):
                    self.check_fixed(line.name, value, line.initial, line.place)
                line.value = value


def read_par(path: Path, is_the_source: bool) -> ParFile:
    groups: dict[str, list[float]] = {}
    values: list[float] = []
    with located(path):
        text = decode(read_bytes(path))[0]
        for number, line in enumerate(text.split("\n"), 1):
            if heading := re.match(r"\s*#\s*(\w+)(\[\d+\])?:", line):
                values = groups.setdefault(heading[1].replace("SR_parm", "SRparm"), [])
            words = line.partition("#")[0].split()
            try:
                values.extend(map(float, words))
                readable = all(abs(float(word)) < 1e30 for word in words)
            except ValueError:
                readable = False
            if not readable:
                raise InputError(f"line {number} is not numbers. Run Stock Synthesis again.")
    stated = re.search(r"Objective function value = (-?\d+\.?\d*(?:e[+-]\d+)?)", text[:200])
    return ParFile(path.name, groups, is_the_source, float(stated[1]) if stated else None)
