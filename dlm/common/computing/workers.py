"""Worker processes on this computer."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager

from dlm.common.errors import InputError

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def cores() -> int:
    """The number that this process may use."""
    import loky

    return int(loky.cpu_count())


@contextmanager
def processes(workers: int, kept: str = "") -> Iterator[futures.Executor]:
    """A pool that ends with its block. `kept` says what outlasts the death of a worker."""
    import loky

    executor = loky.ProcessPoolExecutor(
        min(workers, 60) if os.name == "nt" else workers,
        initializer=_follow_parent,
        initargs=(os.getpid(),),
        # loky takes growth of 300 MB for a leak, and warns. A long-lived stock's fit can need that.
        env=dict.fromkeys(_THREAD_LIMITS, "1") | {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"},
    )
    try:
        yield executor
    except futures.BrokenExecutor:
        raise InputError(
            "a worker process died, perhaps for lack of memory. Run again with fewer workers"
            + (f": {kept}." if kept else ".")
        ) from None
    finally:
        executor.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends if the parent is killed."""

    def watch() -> None:
        # On Windows a process keeps the number of a dead parent, but can wait for its end.
        if os.name == "nt" and (process := multiprocessing.parent_process()):
            process.join()
            os._exit(1)
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
