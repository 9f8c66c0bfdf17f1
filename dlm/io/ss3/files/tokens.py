"""A Stock Synthesis file as the stream of values that its own reader sees."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from dlm.common.errors import InputError, located
from dlm.common.files import decode, read_bytes
from dlm.io.ss3.files.refusals import Refusals
from dlm.io.ss3.files.unused import Unused

END_OF_LIST = -9999
_VERSION = re.compile(r"V?3\.30\.(\d+)")
_ORIGIN = {
    "version": re.compile(r"\A#V(3[\d.]+)"),
    "input files": re.compile(r"#_data_and_control_files:(.*)"),
}
_OUT_OF_STEP = (
    "A value may be missing or extra above it; check that Stock Synthesis reads the file."
)


@dataclass(frozen=True)
class Place:
    """A line of a file, for messages."""

    file: str
    line: int
    refusals: Refusals = field(compare=False, repr=False)

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"

    def refuse(self, setting: str, remedy: str = "") -> InputError:
        """The error for a setting that would change the result and has no counterpart."""
        remedy = remedy or "Remove it from the model to import the rest."
        return InputError(
            f"{self}: {setting} is not supported, and would change the result. {remedy}"
        )

    def flag(self, setting: str, remedy: str = "") -> None:
        """Refuse a setting and carry on, to find the others. The import fails in the end."""
        self.refusals.add(self.refuse(setting, remedy), f"{self.file}: {setting}")


@dataclass(frozen=True)
class Row:
    """Consecutive numbers, and where they start."""

    values: tuple[float, ...]
    place: Place

    def __getitem__(self, position: int) -> float:
        return self.values[position]

    def without(self, unused: Mapping[int, Unused]) -> "Row":
        return Row(tuple(v for i, v in enumerate(self.values) if i not in unused), self.place)


def find_file(folder: Path, name: str) -> Path | None:
    """A file in any letter case, as Windows would find it."""
    wanted = folder / name.replace("\\", "/")
    try:
        if wanted.is_file():
            return wanted
        matches = (
            p for p in sorted(wanted.parent.iterdir()) if p.name.lower() == wanted.name.lower()
        )
        return next(matches, None)
    except (OSError, ValueError):
        return None


class Tokens:
    """Values separated by white space; `#` starts a comment. Each read names what it expects."""

    def __init__(self, path: Path, refusals: Refusals) -> None:
        with located(path):
            self.text = decode(read_bytes(path))[0]
        self._name, self._line, self._refusals = path.name, 1, refusals
        self._stream: Iterator[tuple[int, str]] = self._words()

    def _words(self) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(self.text.split("\n"), 1):
            for word in line.partition("#")[0].split():
                yield number, word

    @property
    def place(self) -> Place:
        """Where the last value was read."""
        return Place(self._name, self._line, self._refusals)

    @property
    def version(self) -> int | None:
        """The NN of a leading comment '#V3.30.NN', which Stock Synthesis writes."""
        match = _VERSION.match(self.text.lstrip("# "))
        return int(match[1][:3]) if match else None

    @property
    def origin(self) -> dict[str, str]:
        """What the heading of a `.ss_new` file says of the run that wrote it."""
        found = {what: pattern.search(self.text[:10_000]) for what, pattern in _ORIGIN.items()}
        return {what: match[1].strip() for what, match in found.items() if match}

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}. {_OUT_OF_STEP}")

    def word(self, what: str) -> str:
        try:
            self._line, word = next(self._stream)
        except StopIteration:
            raise self.error(f"the file ends before {what}") from None
        return word

    def number(self, what: str) -> float:
        word = self.word(what)
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30:
            raise self.error(f"expected {what}, but found {word[:30]!r}")
        return value

    def integer(self, what: str, low: int = -10_000, high: int = 10_000) -> int:
        value = self.number(what)
        if value != int(value) or not low <= value <= high:
            raise self.error(f"{what} should be a whole number from {low} to {high}, not {value:g}")
        return int(value)

    def option(
        self,
        what: str,
        supported: Collection[int],
        remedy: str = "",
        readable: Collection[int] | None = None,
    ) -> int:
        """A code, refused by name unless it is supported. Reading stops if it is not `readable`.

        By default every code is: what follows has the same layout.
        """
        value = self.integer(what, -20_000)
        if value not in supported:
            remedy = remedy or f"It must be {' or '.join(map(str, supported))}."
            if readable is not None and value not in readable:
                raise self.place.refuse(f"{what} = {value}", remedy)
            self.place.flag(f"{what} = {value}", remedy)
        return value

    def skip(self, what: str, because: Unused, count: int = 1) -> None:
        """Discard values, for a stated reason."""
        self.row(what, count, dict.fromkeys(range(count), because))

    def skip_list(self, what: str, because: Unused, width: int) -> list[Place]:
        """Discard a list, for a stated reason. Returns where its rows are."""
        return [row.place for row in self.rows(what, width, dict.fromkeys(range(width), because))]

    def skip_rest(self, what: str, because: Unused, *also: Unused) -> None:
        """Discard the rest of the file, for stated reasons."""
        self._stream = iter(())

    def row(self, what: str, width: int, unused: Mapping[int, Unused] | None = None) -> Row:
        """`width` values, less the columns that are `unused`."""
        first = self.number(what) if width else 0.0
        place = self.place
        values = (first, *(self.number(what) for _ in range(width - 1)))[:width]
        return Row(values, place).without(unused or {})

    def rows(self, what: str, width: int, unused: Mapping[int, Unused] | None = None) -> list[Row]:
        """A list that ends with a row starting -9999."""
        found = []
        while (row := self.row(what, width))[0] != END_OF_LIST:
            found.append(row.without(unused or {}))
        return found

    def end(self) -> None:
        """The closing 999, which shows that the reading stayed in step."""
        if self.number("the closing 999") != 999:
            raise self.error("expected the closing 999")


def whole(row: Row, position: int, what: str, low: int, high: int) -> int:
    """A whole number in a row, such as a fleet or a year."""
    value = row[position]
    if value != int(value) or not low <= value <= high:
        raise InputError(
            f"{row.place}: {what} should be {low} to {high}, not {value:g}. {_OUT_OF_STEP}"
        )
    return int(value)
