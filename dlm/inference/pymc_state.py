"""Contexts that keep PyMC quiet, and spare it needless compilation."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

#: PyTensor's flags and the warning filters belong to the process, so its threads take turns.
_TURN = threading.RLock()


@contextmanager
def quiet_pymc() -> Iterator[None]:
    """Hold back the notices of PyMC and its libraries, which do not concern a fit's user."""
    loggers = [logging.getLogger(name) for name in ("pymc", "pytensor.configdefaults")]
    with _TURN, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", module=r"(arviz|pymc|pytensor|nutpie|numba)")
        warnings.filterwarnings("ignore", message=r"(?s).*(object mode|Cannot cache|ArviZ)")
        levels = [logger.level for logger in loggers]
        try:
            for logger in loggers:
                logger.addFilter(_only_errors)
                logger.setLevel(logging.ERROR)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.removeFilter(_only_errors)
                # Importing PyMC sets its own level, which the user's later sampling expects.
                logger.setLevel(level if logger.level == logging.ERROR else logger.level)


def _only_errors(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.ERROR


def interpreted() -> Any:
    """A context in which graphs that run only a few times are not compiled to machine code."""
    import pytensor

    # With fast-math, code from the cache rounds unlike fresh code, and a seed would not repeat.
    return pytensor.config.change_flags(mode="FAST_COMPILE", cxx="", numba__fastmath=False)
