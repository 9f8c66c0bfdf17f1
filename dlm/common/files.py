"""Reading text in any usual encoding, and writing files whole or not at all."""

import codecs
import os
import re
import tomllib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

from dlm.common.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 20_000_000
TOO_LARGE = f"larger than the limit of {MAX_FILE_BYTES // 10**6} MB. Keep only the data needed."

#: A quoted path, in which TOML would read the backslash of "data\new.csv" as an escape.
_PATH_KEYS = "catch|index|index_errors|ages|lengths|folders|fit|assessment|function"
_WINDOWS_PATH = re.compile(rf"^([ \t]*(?:{_PATH_KEYS})[ \t]*=)(.*\\.*)$", re.MULTILINE)

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """Read an input file, refusing one that is absent or too large."""
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError("no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        reason = "it is a folder" if os.path.isdir(path) else getattr(error, "strerror", error)  # noqa: PTH112
        raise InputError(f"cannot be read ({reason}). Name a readable file.") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(TOO_LARGE)
    return content


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Return the text with plain line ends, and the name of its encoding."""
    given, encoding = encoding, encoding or _detect_encoding(content)
    try:
        text = content.decode(
            encoding, "replace" if encoding == "utf-8" and not given else "strict"
        )
    except UnicodeError:
        raise InputError(f"is not valid {encoding} text. Save it again as UTF-8.") from None
    except LookupError:
        raise InputError(f'unknown encoding {encoding!r}. Name one such as "cp1251".') from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), encoding


def _detect_encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    if content.count(0) > len(content) / 4:
        return "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    # UTF-8 that is intact, or has only a few stray bytes.
    as_utf8 = content.decode("utf-8", "replace")
    if 4 * as_utf8.count("\ufffd") <= len(as_utf8) - len(as_utf8.encode("ascii", "ignore")):
        return "utf-8"
    # Digits are the same in every code page, so a wrong guess can only garble names. Western
    # text has few accented letters in a row; other scripts have little else.
    if 2 * len(b"".join(re.findall(rb"[\x80-\xff]{3,}", content))) < len(
        re.findall(rb"[\x80-\xff]", content)
    ):
        with suppress(UnicodeDecodeError):
            content.decode("cp1252")
            return "cp1252"
    import charset_normalizer

    guess = charset_normalizer.from_bytes(content).best()
    return guess.encoding if guess else "latin-1"


def _literal_path(match: re.Match[str]) -> str:
    # Doubled backslashes are TOML's own way, and a network path starts with two of either kind.
    doubled = "\\" not in match[2].replace("\\\\", "")
    return match[0] if doubled else match[1] + match[2].replace("\\", "/")


def with_plain_paths(text: str) -> str:
    """TOML text with slashes in any path that had single backslashes."""
    return _WINDOWS_PATH.sub(_literal_path, text)


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file, also as Windows editors save it."""
    return parse_toml(decode(read_bytes(path))[0])


def parse_toml(text: str) -> dict[str, Any]:
    """The tables of TOML text, whose paths may have single backslashes."""
    try:
        return tomllib.loads(with_plain_paths(text))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"is not valid TOML: {error}. Text needs straight quotes, and decimals a point."
        ) from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once it is fully written."""
    target = Path(path)
    temporary = target.with_name(f".{target.stem}.{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(target, error) from None


def cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: cannot be written ({error.strerror or error}). "
        "Close it if it is open in another program, or choose another folder."
    )


def make_writable(folder: Path) -> None:
    """Make a folder, and raise `OSError` if it takes no file. On Windows, `tempfile` would hang."""
    folder.mkdir(parents=True, exist_ok=True)
    (trial := folder / f".{uuid.uuid4().hex[:8]}").open("xb").close()
    trial.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode("utf-8", "replace"))
