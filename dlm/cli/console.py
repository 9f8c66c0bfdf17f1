"""Plain text for the terminal: results on standard output, all else on standard error."""

import functools
import re
import shutil
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import typer

from dlm.common.errors import InputError, quietly

BAD_INPUT, FAILED_CHECKS = 2, 3
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str = "") -> None:
    """Print a result."""
    _write(text, sys.stdout)


def tell(text: str) -> None:
    """Print progress, a warning or an error."""
    sys.stdout.flush()
    _write(text, sys.stderr)


@functools.cache
def tell_once(text: str) -> None:
    """Print a notice, unless this process already has."""
    tell(text)


def _write(text: str, stream: TextIO) -> None:
    # A redirected stream on Windows may not be able to encode every character.
    encoding = stream.encoding or "utf-8"
    printable = _CONTROL_CHARACTERS.sub("?", text).encode(encoding, "replace").decode(encoding)
    stream.write(printable + "\n")


def wrapped(text: str, indent: str = "") -> str:
    """A paragraph folded to the terminal, with later lines indented a little more."""
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    return textwrap.fill(
        text, width, initial_indent=indent, subsequent_indent=indent + "  ",
        break_long_words=False, break_on_hyphens=False,
    )  # fmt: skip


def tell_warnings(messages: Iterable[str], kind: str = "Warning") -> None:
    """Print each distinct warning."""
    for message in dict.fromkeys(messages):
        tell(wrapped(f"{kind}: {message}") if sys.stderr.isatty() else f"{kind}: {message}")


@contextmanager
def guarded() -> Iterator[None]:
    """Turn bad input into one message and exit code 2. Commands print warnings themselves."""
    try:
        with quietly():
            yield
    except InputError as error:
        tell(f"Error: {error}")
        raise typer.Exit(BAD_INPUT) from None


def columns(headings: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> str:
    """An indented table whose first `left` columns are aligned left, and the rest right."""
    lines = [headings, *rows]
    widths = [max(len(line[i]) for line in lines) for i in range(len(headings))]
    aligned = (
        (
            c.ljust(w) if i < left else c.rjust(w)
            for i, (c, w) in enumerate(zip(line, widths, strict=True))
        )
        for line in lines
    )
    return "\n".join(("  " + "  ".join(cells)).rstrip() for cells in aligned)


def distinct_names(files: Sequence[Path]) -> list[str]:
    """A short name for each file: the first of its stem, its folder and both that is unique."""
    stems, folders = [path.stem for path in files], [path.resolve().parent.name for path in files]
    both = [f"{folder}-{stem}" for folder, stem in zip(folders, stems, strict=True)]
    numbered = [f"{number}-{name}" for number, name in enumerate(both, 1)]
    names = stems
    for longer in (folders, both, numbered):
        uses = Counter(name.lower() for name in names)
        names = [
            name if name and uses[name.lower()] == 1 else other
            for name, other in zip(names, longer, strict=True)
        ]
    return names if len({name.lower() for name in names}) == len(files) else numbered
