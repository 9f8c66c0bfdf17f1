"""How kernels are compiled.

Kernels release the interpreter lock, so batches run on ordinary threads. Their only fast-math
flag is fused multiply-add: the others would break tests for NaN and infinity, and the rounding
that `vector_math` relies on.
"""

import functools
import hashlib
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from dlm.common.computing.linking import HelperCompiler, KernelCompiler, keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
# Helpers allocate nothing, so they need no reference counts. Only compiled code may call them:
# leaving out their entry points from Python halves the time to compile.
_INNER = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": HelperCompiler}
_OUTER = _OPTIONS | {"_nrt": True, "pipeline_class": KernelCompiler}


#: A kernel may build in code from its own part of the package and from those before it.
_PARTS = ("dynamics", "likelihoods", "models/machinery/compiled.py")
#: Seconds between reports of progress.
_TELL_EVERY = 8.0


@functools.cache
def _source_digest(parts: tuple[str, ...]) -> str:
    """A fingerprint of what numba's cache overlooks: helpers in other files, and bounds checks."""
    files = [Path(__file__), Path(__file__).with_name("linking.py")]
    for path in (Path(__file__).parents[2] / part for part in parts):
        files += sorted(path.glob("**/*.py")) if path.is_dir() else [path]
    checks = b"bounds" if numba.config.BOUNDSCHECK else b""
    return hashlib.sha256(b"".join(file.read_bytes() for file in files) + checks).hexdigest()[:8]


def kernel(function: Function, cache: bool = True) -> Function:
    """Compile on first call, and keep the machine code on disk where some folder is writable."""
    # Numba checks only a kernel's own file, so after an upgrade it could load outdated helpers.
    # It names its cache after the function.
    depth = {"dlm.likelihoods": 2, "dlm.models": 3}.get(
        ".".join(function.__module__.split(".")[:2]), 1
    )
    function.__qualname__ += f"_{_source_digest(_PARTS[:depth])}"
    given = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = given or _folder_on_windows()
    compiled = numba.njit(**_OUTER)(function)
    try:
        if cache:
            with suppress(RuntimeError):  # no folder is writable
                keep_on_disk(compiled)
    finally:
        numba.config.CACHE_DIR = given
    return cast(Function, compiled)


def _folder_on_windows() -> str:
    """Beside the package, a path can pass the limit of 260 characters, or a test of access hang."""
    return str(Path(local, "dlm")) if (local := os.environ.get("LOCALAPPDATA")) else ""


def for_types_of(compiled: Function, *arguments: Any) -> Function:
    """A kernel that skips the check of its arguments' types, which is slow for nested tuples.

    Every call must pass arguments of exactly the types and layouts of these.
    """
    known, layout = _entry_points(compiled), _layout(arguments)
    if layout not in known:
        known[layout] = cast(Any, compiled).compile(tuple(map(numba.typeof, arguments)))
    return cast(Function, known[layout])


@functools.cache
def _entry_points(compiled: object) -> dict[object, object]:
    return {}


def _layout(value: object) -> object:
    """All that decides a value's type in numba, which is slow to work that out."""
    if isinstance(value, tuple):
        return type(value), *map(_layout, value)
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    return numba.typeof(value)


def allocating(function: Function) -> Function:
    """Compile a part of a kernel that makes arrays. Its reference counts slow any inner loop."""
    return cast(Function, numba.njit(**_INNER | {"_nrt": True})(function))


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it, so that their loops can vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def step(function: Function) -> Function:
    """Compile a part of a kernel that is too large to inline."""
    return cast(Function, numba.njit(**_INNER)(function))


def summing(function: Function) -> Function:
    """Compile a sum whose terms may be regrouped, so that it vectorises."""
    options = {**_INNER, "fastmath": {"contract", "reassoc"}}
    return cast(Function, numba.njit(forceinline=True, **options)(function))


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, tell_fn: Callable[[str], None]) -> None:
        self._tell_fn, self._count, self._due = tell_fn, 0, math.inf

    def on_start(self, started: Any) -> None:
        if _is_ours(started) and self._due == math.inf:
            self._tell("Compiling for this machine. It can take minutes; later runs skip it.")

    def on_end(self, ended: Any) -> None:
        self._count += _is_ours(ended)
        if _is_ours(ended) and time.monotonic() > self._due:
            self._tell(f"Still compiling: {self._count} functions are done.")

    def _tell(self, text: str) -> None:
        self._due = time.monotonic() + _TELL_EVERY
        self._tell_fn(text)


def _is_ours(compilation: Any) -> bool:
    """PyTensor also compiles, and does so in every run."""
    return bool(compilation.data["dispatcher"].py_func.__module__.startswith("dlm."))


@contextmanager
def announcing_compilation(tell_fn: Callable[[str], None]) -> Iterator[None]:
    """Say so if a kernel has to be compiled rather than loaded, and then how far that has got."""
    with event.install_listener("numba:compile", _Announcer(tell_fn)):
        yield
