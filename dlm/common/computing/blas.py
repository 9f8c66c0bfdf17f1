"""Holding BLAS to one thread, safely from any number of Python threads."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# A limit belongs to the process in some builds and to the thread in others, and threadpoolctl may
# let only the thread that set one lift it. Taking turns is right in every case.
_TURN = threading.RLock()


@functools.cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401 (it has a BLAS of its own, and only loaded ones are found)
    import threadpoolctl

    return threadpoolctl.ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads take turns inside, unless BLAS has one thread already, as on most Dask workers."""
    with _TURN:
        if any(library["num_threads"] != 1 for library in _libraries().info()):
            with _libraries().limit(limits=1):
                yield
            return
    yield
