"""Values as R sends them through reticulate, and data frames on their way back.

R has no scalars and few integers. reticulate turns each kind of NA into another Python value.
"""

import functools
import inspect
import math
import re
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

NA_INTEGER = -(2**31)
_INTEGER = re.compile(r"(<class ')?int\b")

#: For a reticulate, such as 1.28, that does not know the frames of pandas 3.
_FRAME_METHOD = """
if (!exists("py_to_r.pandas.DataFrame", asNamespace("reticulate"), inherits = FALSE))
  registerS3method("py_to_r", "pandas.DataFrame", envir = asNamespace("reticulate"), function(x) {
    parts <- reticulate::import("dlm.common.from_r")$frame_parts(x)
    columns <- lapply(parts$columns, function(column) {
      if (is.list(column)) column[vapply(column, is.null, TRUE)] <- NA
      c(logical(), unlist(column))
    })
    rows <- if (length(parts$rows)) parts$rows else .set_row_names(parts$size)
    structure(columns, names = as.character(parts$names), class = "data.frame", row.names = rows)
  })
"""


def is_inside_r() -> bool:
    """Whether reticulate started this Python."""
    return "rpytools" in sys.modules


def is_na(value: object, hint: object = "") -> bool:
    """Whether R sent NA. A plain one arrives as True, so it shows only where `hint` has no bool."""
    if not is_inside_r():
        return False
    if isinstance(value, bool):
        return value and "bool" not in str(hint).lower()
    if isinstance(value, float):
        return math.isnan(value)
    return isinstance(value, int | str) and value in (NA_INTEGER, "NA")


def accepts_r(function: Function) -> Function:
    """Let a double do for an `int`, and in R let NA leave an optional argument at its default."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def accepting(*arguments: Any, **keywords: Any) -> Any:
        def taken(own: inspect.Parameter | None, value: Any) -> Any:
            if own is None:
                return value
            if own.default is not own.empty and is_na(value, own.annotation):
                return own.default
            is_whole = isinstance(value, float) and value.is_integer()
            return int(value) if is_whole and _INTEGER.match(str(own.annotation)) else value

        declared = signature.parameters
        placed = map(taken, [*declared.values(), *[None] * len(arguments)], arguments)
        named = {
            name: taken(declared.get(name), value)
            for name, value in keywords.items()
            if name in declared or not is_na(value, "bool")
        }
        return function(*placed, **named)

    return cast(Function, accepting)


def plain_frame(frame: Any) -> Any:
    """A data frame with text in place of factors, and NaN for every NA. Anything else is kept."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        return frame

    def plain(column: Any) -> Any:
        # A column of nothing but NA arrives as all True or all False, by reticulate's version.
        if column.dtype.kind == "b" and column.nunique() == 1 and is_inside_r():
            return column * math.nan
        if column.dtype.kind == "i":
            return column.mask(column == NA_INTEGER)
        if column.dtype.kind == "O":
            column = column.astype(object)
            return column.mask(column.isin(["NA"] * is_inside_r()))
        return column

    columns = [plain(column) for _, column in frame.items()]
    return pd.concat(columns, axis="columns") if columns else frame


def frame_parts(frame: Any) -> dict[str, Any]:
    """A frame as lists, which every reticulate converts. As there, its index names the rows."""
    import pandas as pd

    def cells(column: Any) -> list[object]:
        kind = {"f": float, "i": float, "b": bool}.get(column.dtype.kind, str)
        return [None if pd.isna(cell) else kind(cell) for cell in column]

    is_named = frame.index.is_unique and not frame.index.equals(pd.RangeIndex(len(frame)))
    return {
        "names": [str(name) for name in frame.columns],
        "columns": [cells(column) for _, column in frame.items()],
        "rows": [str(label) for label in frame.index] if is_named else [],
        "size": len(frame),
    }


def convert_frames_for_r() -> None:
    """Inside R, mend reticulate's conversion of data frames where it fails."""
    if is_inside_r() and (session := getattr(sys.modules["__main__"], "r", None)) is not None:
        import pandas as pd

        # reticulate 1.45 garbles the type in which pandas 3 keeps text.
        pd.set_option("future.infer_string", False)
        session[f"{{{_FRAME_METHOD}; NULL}}"]
