"""Fitting many stocks in parallel. Each result is kept, so that a stopped study can go on."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from loky import get_reusable_executor
from stocks import Case

import dlm


@dataclass(frozen=True)
class Runs:
    folder: Path
    workers: int | None

    def of(self, name: str, result_fn: Callable[[Case], dict], cases: list[Case]) -> list[dict]:
        """Each case's arrays. A case that the method refuses has only a `failure`."""
        (self.folder / name).mkdir(parents=True, exist_ok=True)
        paths = [self.folder / name / f"{case.key}.npz" for case in cases]
        due = [(case, path) for case, path in zip(cases, paths, strict=True) if not path.exists()]
        if self.workers == 1:
            for job in due:
                _keep(result_fn, *job)
        elif due:
            pool = get_reusable_executor(self.workers)
            list(pool.map(partial(_keep, result_fn), *zip(*due, strict=True)))
        return [dict(np.load(path)) for path in paths]


def _keep(result_fn: Callable[[Case], dict], case: Case, path: Path) -> None:
    warnings.simplefilter("ignore", dlm.DlmWarning)
    begun = time.process_time()
    try:
        found = {"seconds": np.nan} | result_fn(case)
        found["seconds"] = np.nan_to_num(found["seconds"], nan=time.process_time() - begun)
    except dlm.InputError as error:
        found = {"failure": str(error)}
    np.savez(unfinished := path.with_suffix(".part.npz"), **found)
    unfinished.replace(path)


def draws_of(fit: dlm.Fit) -> dict:
    """Equally weighted draws, with what the tables say of the fit."""
    posterior = fit.idata["posterior"]
    named = {"ofl": "ofl", "depletion": "depletion_final", "prior_depletion": "depletion"}
    found = {
        key: posterior[name].to_numpy().ravel() if name in posterior else np.empty(0)
        for key, name in named.items()
    }
    if isinstance(fit.model, dlm.FishingProcess):  # whose advice is not the council's
        first = fit.advice(years=1).iloc[0]
        found["log_buffer"] = np.log(max(first["acl"] / first["ofl"], 1e-9))
    return found | {
        "converged": fit.converged,
        "category": 2 if any(name.startswith("q[") for name in fit.summary().index) else 3,
        "asks_for_process_error": any("no process error" in text for text in fit.warnings),
    }
