"""Finding an input file or, failing that, the copy of it that Stock Synthesis wrote."""

import re
from pathlib import Path

from dlm.common.errors import InputError
from dlm.io.ss3.files.refusals import Refusals
from dlm.io.ss3.files.tokens import Tokens, find_file


def open_input(
    folder: Path, name: str, copies: tuple[str, ...], refusals: Refusals, notes: list[str]
) -> Tokens:
    """`copies` are the names that the file's `.ss_new` may have, the newest first."""
    if (path := find_file(folder, name)) is not None:
        return Tokens(path, refusals)
    if (path := next(filter(None, (find_file(folder, copy) for copy in copies)), None)) is None:
        raise InputError(
            f"there is no {name!r}, nor {' or '.join(copies)}. Name the folder that holds all the "
            "model's files."
        )
    tokens = Tokens(path, refusals)
    if (fault := _fault(tokens, folder, refusals)) is not None:
        raise InputError(f"there is no {name!r}, and {path.name} {fault}. Add {name!r}.")
    notes.append(
        f"There is no {name!r}, so {path.name} was read in its place. Check that it is from the "
        "final run."
    )
    return tokens


def _fault(copy: Tokens, folder: Path, refusals: Refusals) -> str | None:
    """Later runs do not always write over a copy, so it may belong to an earlier model."""
    if re.match(r"(?:[ \t\r]*(?:#.*)?\n)*ENDDATA", copy.text):
        return "holds no data"
    control = find_file(folder, "control.ss_new")
    theirs = Tokens(control, refusals).origin if control else {}
    for what, own in copy.origin.items():
        if theirs.get(what, own) != own:
            return f"is from another run than control.ss_new ({what} {own}, not {theirs[what]})"
    return None
