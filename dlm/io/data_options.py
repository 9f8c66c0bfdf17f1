"""The options that say how a stock's files are read."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from dlm.common.errors import InputError, located, unknown_name
from dlm.common.records import Fraction, Integer, Number, Positive, Record
from dlm.io.tables.names import ERROR_ROLES
from dlm.io.tables.request import Request
from dlm.stock.index import LIMIT

_ANY_TABLE = ("year", "stock", "ignore")
_OF_SAMPLES = (*_ANY_TABLE, "source", "sex", "sample_size", "bin", "count", "part")
#: The roles that a user can give to a column, by kind of table.
ROLES = {
    "catch": (*_ANY_TABLE, "catch", "fleet", "part", "unit"),
    "index": (*_ANY_TABLE, "index", "log_index", "name", *ERROR_ROLES, "timing", "month", LIMIT),
    "ages": _OF_SAMPLES,
    "lengths": _OF_SAMPLES,
}
#: The file that an option needs, where the option's name does not start with it.
_NEEDS = {
    **dict.fromkeys(("index_errors", "indices", "timing", "error_type", "confidence"), "index"),
    **dict.fromkeys(("length_bin_width", "length_bin_labels"), "lengths"),
    "index_errors_sheet": "index_errors",
    LIMIT: "index",
}


def _path_text(value: object) -> object:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _as_text(value: object) -> object:
    """Fleets and areas often have numbers for names."""
    return (
        f"{value:.15g}" if isinstance(value, int | float) and not isinstance(value, bool) else value
    )


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


FileName = Annotated[str, BeforeValidator(_path_text)]
Label = Annotated[str, BeforeValidator(_as_text)]
Labels = Annotated[tuple[Label, ...], Field(min_length=1)]
Limit = Positive | Literal["smallest"]
Rows = Mapping[str, Annotated[Labels, BeforeValidator(_as_list)]]


_boundary = ContextVar[Path | None]("boundary", default=None)


@contextmanager
def confined_to(folder: Path) -> Iterator[None]:
    """Refuse every path in a file that leads outside this folder, by a link or otherwise."""
    token = _boundary.set(folder.resolve())
    try:
        yield
    finally:
        _boundary.reset(token)


def locate(name: str, folder: Path) -> Path:
    """A path from an assessment file, which may have been written on Windows."""
    path = folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 - it never raises
    if (boundary := _boundary.get()) is not None and not _is_within(path, boundary):
        raise InputError(
            f"{name!r} is outside the folder {boundary}. Copy it in, and use the copy."
        )
    return path


def _is_within(path: Path, boundary: Path) -> bool:
    try:
        # The name is judged first, since Windows would contact a network path to resolve it.
        return (
            Path(os.path.normpath(path.absolute())).is_relative_to(boundary)
            and path.resolve().is_relative_to(boundary)
            and all(own.resolve().is_relative_to(boundary) for own in _library_files(path))
        )
    except (OSError, RuntimeError, ValueError):
        return False


def _library_files(path: Path) -> Iterable[Path]:
    return path.glob("*.toml") if path.is_dir() else ()


@dataclass(frozen=True, kw_only=True)
class DataFiles(Record):
    """The arguments of `read_stock`, which are also the keys of `[data]` in a file."""

    catch: FileName
    index: FileName | None = None
    index_errors: FileName | None = None
    ages: FileName | None = None
    lengths: FileName | None = None
    name: str | None = None
    units: str | None = None
    stock: Label | None = None
    years: tuple[Integer, Integer] | None = None
    fleets: Labels | None = None
    indices: Labels | None = None
    surveys: Annotated[Labels, BeforeValidator(_as_list)] | None = None
    timing: Fraction | Mapping[str, Fraction] | None = None
    error_type: Literal["log_se", "cv", "cv_percent", "sd"] | None = None
    confidence: Annotated[Number, Field(gt=0, lt=1)] | None = None
    detection_limit: Limit | Mapping[Label, Limit] | None = None
    fill_gaps: Literal["zero", "interpolate"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    catch_sheet: str | None = None
    index_sheet: str | None = None
    index_errors_sheet: str | None = None
    ages_sheet: str | None = None
    lengths_sheet: str | None = None
    catch_columns: Mapping[str, str] | None = None
    index_columns: Mapping[str, str] | None = None
    ages_columns: Mapping[str, str] | None = None
    lengths_columns: Mapping[str, str] | None = None
    catch_rows: Rows | None = None
    index_rows: Rows | None = None
    ages_rows: Rows | None = None
    lengths_rows: Rows | None = None
    ages_source: str | Mapping[Label, str] | None = None
    lengths_source: str | Mapping[Label, str] | None = None
    ages_sample_size: Positive | None = None
    lengths_sample_size: Positive | None = None
    length_bin_width: Positive | None = None
    length_bin_labels: Literal["lower", "midpoint"] | None = None

    def _check(self) -> None:
        for key in self._to_table():
            file = _NEEDS.get(key, key.partition("_")[0])
            if file in (*ROLES, "index_errors") and getattr(self, file) is None:
                raise InputError(f"{key} is set, but no {file} file is named. Add {file}.")
        for kind, roles in ROLES.items():
            for role in (getattr(self, f"{kind}_columns") or {}).values():
                if role not in roles:
                    with located(f"{kind}_columns"):
                        raise unknown_name("role", role, roles)

    def paths(self, folder: Path) -> tuple[Path, ...]:
        """The files that are read."""
        named = (self.catch, self.index, self.index_errors, self.ages, self.lengths)
        return tuple(locate(name, folder) for name in named if name is not None)

    def request(self, key: str, in_python: bool, used: set[str]) -> Request:
        """What is asked of the file that the option `key` names."""
        kind = key.removesuffix("_errors")
        return Request(
            key=key,
            sheet=getattr(self, f"{key}_sheet"),
            stock=self.stock,
            columns=getattr(self, f"{kind}_columns") or {},
            rows=getattr(self, f"{kind}_rows") or {},
            decimal=self.decimal,
            encoding=self.encoding,
            keeps_zeros=self.detection_limit is not None,
            in_python=in_python,
            used=used,
        )
