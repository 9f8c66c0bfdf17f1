"""The one folder that the workbench may read and write."""

import functools
import hashlib
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dlm.common.errors import InputError, list_names, located
from dlm.common.files import decode, read_bytes
from dlm.io.data_options import confined_to, locate

#: Holds the draft and the runs, so that they outlast the program.
OWN_FOLDER = ".workbench"
DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")
_MOST_LISTED, _LONGEST_STEM = 200, 60
_NOT_IN_NAMES = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*~\ud800-\udfff]')
#: Hidden files, a spreadsheet's lock files, and names that are not valid text.
_UNLISTED = re.compile(r"(^|/)[.~]|[\ud800-\udfff]")
_COPY_NUMBER = re.compile(r"-\d{1,3}(?=\.\w+$)")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Folder:
    """Names are relative to `root`, which is resolved."""

    root: Path

    def path(self, name: str) -> Path:
        """Refused if it leads outside."""
        with confined_to(self.root):
            return locate(name, self.root)

    def own(self, *parts: str) -> Path:
        """A path among the workbench's own files."""
        return self.path("/".join([OWN_FOLDER, *parts]))

    def text_of(self, name: str) -> str:
        with located(name):
            return decode(read_bytes(self.path(name)))[0]

    def digest_of(self, name: str) -> str:
        """Of a file's content, or empty if it cannot be read."""
        try:
            status = (path := self.path(name)).stat()
            return _digest(path, status.st_mtime_ns, status.st_size) if path.is_file() else ""
        except (InputError, OSError):
            return ""

    def assessment_files(self) -> list[str]:
        return self._listed((".toml",), "*")

    def data_files(self) -> list[str]:
        return self._listed(DATA_SUFFIXES, "*", "*/*")

    def _listed(self, suffixes: tuple[str, ...], *patterns: str) -> list[str]:
        paths = (path for pattern in patterns for path in self.root.glob(pattern))
        names = (p.relative_to(self.root).as_posix() for p in paths if p.suffix.lower() in suffixes)
        shown = (name for name in names if not _UNLISTED.search(name) and self._holds(name))
        return sorted(itertools.islice(shown, _MOST_LISTED), key=lambda n: ("/" in n, n.lower()))

    def _holds(self, name: str) -> bool:
        try:
            return self.path(name).is_file()
        except (InputError, OSError):
            return False

    def add_data(self, name: str, content: bytes) -> str:
        """Store a data file under a name like its own, and return that name."""
        stem, dot, suffix = re.split(r"[/\\]", name)[-1].rpartition(".")
        if (suffix := dot + suffix.lower()) not in DATA_SUFFIXES:
            raise InputError(
                f"{name[:80]!r} is not a table. Choose a file that ends in "
                f"{list_names(DATA_SUFFIXES)}, or paste its cells."
            )
        stem = _NOT_IN_NAMES.sub("_", stem)[:_LONGEST_STEM].strip(". ") or "data"
        return self.add("_" * bool(_WINDOWS_DEVICE.fullmatch(stem)) + stem, suffix, content)

    def add(self, stem: str, suffix: str, content: bytes) -> str:
        """Write a file that replaces none, unless its twin is there, and return its name."""
        names, digest = _numbered(stem, suffix), hashlib.sha256(content).hexdigest()
        while self.digest_of(name := next(names)) != digest:
            if (self.root / name).is_symlink() or (self.root / name).is_dir():
                continue
            try:
                with self.path(name).open("xb") as stream:
                    stream.write(content)
                break
            except FileExistsError:
                continue
            except OSError as error:
                raise InputError(
                    f"{name} cannot be written ({error.strerror}). Start the workbench in a "
                    "folder that you may write to."
                ) from None
        return name

    def unused(self, stem: str) -> str:
        """A name that nothing has yet."""
        paths = (self.root / name for name in _numbered(stem, ""))
        return next(path.name for path in paths if not (path.exists() or path.is_symlink()))


def assessment_name(typed: str) -> str:
    """The name of an assessment file, from what the user typed."""
    stem = re.sub(r"\.toml$", "", typed.strip(), flags=re.IGNORECASE)
    is_odd = _NOT_IN_NAMES.search(stem) or _WINDOWS_DEVICE.fullmatch(stem)
    if is_odd or not 0 < len(stem) <= _LONGEST_STEM or stem.startswith("."):
        raise InputError(
            f"Give a plain name of up to {_LONGEST_STEM} characters, such as assessment.toml. "
            "It is saved in this folder."
        )
    return typed.strip() if stem != typed.strip() else f"{stem}.toml"


def are_versions(first: str, second: str) -> bool:
    """Whether two files were added under one name."""
    stems = [_COPY_NUMBER.sub("", name) for name in (first, second)]
    return stems[0] in (stems[1], second) or stems[1] == first


def _numbered(stem: str, suffix: str) -> Iterator[str]:
    return (f"{stem}{f'-{n}' * (n > 1)}{suffix}" for n in itertools.count(1))


@functools.lru_cache(maxsize=64)
def _digest(path: Path, _modified: int, _size: int) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
