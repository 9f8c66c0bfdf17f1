"""The buffer whose realised probability of overfishing is P*."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from dlm.common import pages
from dlm.common.arrays import Floats
from dlm.common.errors import InputError, list_names, unknown_name, warn
from dlm.common.files import PathLike
from dlm.common.from_r import accepts_r
from dlm.common.records import Integer, NonNegative, Number, Record
from dlm.results.provenance import provenance
from dlm.simulation.calibration.buffer_search import POOLED, BufferSearch
from dlm.simulation.calibration.risk_curve import Crossing, implied_sigma
from dlm.simulation.measures.result import check_period
from dlm.simulation.running.experiment import Experiment

MIN_REPLICATES = 10

Buffer = Annotated[Number, Field(ge=0.01, le=1)]


@dataclass(frozen=True, kw_only=True)
class CalibrationOptions(Record):
    """The arguments of `calibrate`, which are also the keys of `[calibration]` in a file."""

    p_star: Annotated[Number, Field(gt=0, le=0.5)] = 0.40
    buffers: Annotated[tuple[Buffer, ...], Field(min_length=1, max_length=50)] = (
        0.1,
        0.3,
        0.5,
        0.75,
    )
    years: tuple[Integer, Integer] | None = None
    weights: Mapping[str, NonNegative] | None = None
    procedures: Annotated[tuple[str, ...], Field(min_length=1)] | None = None

    def check_against(self, experiment: Experiment, fewest: int = MIN_REPLICATES) -> None:
        """Refuse options that do not fit the experiment."""
        first, names = experiment.first_year, list(experiment.scenarios)
        check_period(self.years, (first, first + experiment.years - 1))
        if POOLED in names:
            raise InputError(f"{POOLED!r} names the scenarios together. Rename that scenario.")
        if self.weights is not None and not (
            set(self.weights) == set(names) and any(self.weights.values())
        ):
            raise InputError(f"weights needs each of {list_names(names, 30)}, not all at 0.")
        for name in self.procedures or ():
            if name not in experiment._names:
                raise unknown_name("procedure", name, experiment._names)
        if experiment.replicates < fewest:
            raise InputError(f"a calibration needs at least {fewest} replicates. Raise them.")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration:
    """Calibrated buffers, made by `calibrate`.

    Attributes
    ----------
    buffers
        By procedure and scenario, where "all" is their weighted set: `buffer` with its 95% limits
        `low` and `high`, and the `sigma` that gives it at P*. A buffer or limit is blank where even
        the smallest buffer tried is too risky, and 1 where none is needed.
    confirmation
        By procedure, on fresh replicates at its buffer: `p_overfishing` with its limits, the
        `highest_yearly` risk, and whether the risk is `confirmed` as P*, or as below it where no
        buffer is needed.
    curve
        Risk and yield at each buffer: procedure, scenario, buffer, measure, value, low and high.
    statements
        Each procedure's result in words.
    """

    buffers: pd.DataFrame
    confirmation: pd.DataFrame
    curve: pd.DataFrame
    statements: Mapping[str, str]
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    #: The largest share of assessments that failed, in any scenario and at any buffer.
    _most_failures: float
    provenance: Mapping[str, Any] = field(default_factory=provenance)

    def report(self, path: PathLike) -> None:
        """Write a self-contained HTML report."""
        pages.WRITERS["calibration"](self, path)

    def __repr__(self) -> str:
        lines = [f"{name}: {text}" for name, text in self.statements.items()]
        return "\n".join([*lines, *(f"Warning: {message}" for message in self.warnings)])


@accepts_r
def calibrate(
    experiment: Experiment,
    folder: PathLike | None = None,
    *,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> Calibration:
    """Find each procedure's buffer, and confirm it on fresh replicates.

    The closed loop is run at every buffer of a grid, and once more where each risk seems to cross
    P*. The first arguments are as for `Experiment.run`.

    Parameters
    ----------
    p_star
        The probability of overfishing to deliver, averaged over years and scenarios; 0.40.
    buffers
        The grid of ABC / OFL, to which 1 is added.
    years
        The first and last year in which risk counts; all by default.
    weights
        Of each scenario, by name; equal by default.
    procedures
        The names of those to calibrate; all by default.
    """
    chosen = CalibrationOptions._from_table(options)
    chosen.check_against(experiment)
    search = BufferSearch(
        experiment,
        chosen.p_star,
        chosen.years,
        chosen.weights or dict.fromkeys(experiment.scenarios, 1.0),
        lambda variant, stage: variant._run(folder, stage, workers, client, progress),
    )
    names = list(dict.fromkeys(chosen.procedures or experiment._names))
    search.explore(names, sorted({*chosen.buffers, 1.0}))
    found = {
        (n, scenario): search.crossing(n, scenario) for n in names for scenario in search.scenarios
    }
    trials = [(name, round(found[name, POOLED].buffer, 3)) for name in names]
    confirmation = search.confirm([trial for trial in trials if trial[1]])
    rows = [{"procedure": n, "scenario": s, **vars(c)} for (n, s), c in found.items()]
    buffers = pd.DataFrame(rows).set_index(["procedure", "scenario"]).round(3).replace(0.0, np.nan)
    failures = [
        f"{name}: up to {share:.1%} of assessments failed in one scenario, and the fallback was "
        "used. Simulate the procedure to see why."
        for name, share in search.failed.items()
        if share
    ]
    result = Calibration(
        buffers=buffers.assign(sigma=[implied_sigma(b, chosen.p_star) for b in buffers["buffer"]]),
        confirmation=confirmation,
        curve=search.curve(),
        statements={
            name: _finding(found[name, POOLED], *search.risks(name), chosen.p_star)
            + _verdict(confirmation, name)
            for name in names
        },
        settings={**experiment._to_table(), "calibration": chosen._to_table()},
        warnings=(*failures, *search.warnings, *experiment._warnings),
        _most_failures=max(search.failed.values()),
    )
    for message in result.warnings:
        warn(message)
    return result


def _finding(found: Crossing, buffers: Floats, risks: Floats, p_star: float) -> str:
    if not found.buffer:
        return (
            f"No buffer tried keeps the probability of overfishing to {p_star:g}. Even at "
            f"{buffers[0]:g} it is {risks[0].mean():.2f}."
        )
    if found.buffer == 1:
        text = (
            f"With no buffer the probability of overfishing is {risks[-1].mean():.2f}, within P*."
        )
        return text + " More replicates may yet show that one is needed." * (found.low < 1)
    low = f"{found.low:.2f}" if found.low else f"below {buffers[0]:g}"
    sigma = implied_sigma(found.buffer, p_star)
    text = f"A buffer of {found.buffer:.2f} (95%: {low} to {found.high:.2f}) delivers P* = "
    return text + (f"{p_star:g}." if math.isnan(sigma) else f"{p_star:g}: a sigma of {sigma:.2f}.")


def _verdict(confirmation: pd.DataFrame, name: str) -> str:
    if name not in confirmation.index:
        return ""
    fresh = confirmation.to_dict("index")[name]
    verdict = "That confirms it, within the error of the two runs."
    if not fresh["confirmed"]:
        verdict = "That does NOT confirm it: run more replicates, or a finer grid of buffers."
    return (
        f" On fresh replicates the risk is {fresh['p_overfishing']:.2f} ({fresh['low']:.2f} to "
        f"{fresh['high']:.2f}), and {fresh['highest_yearly']:.2f} in the worst year. {verdict}"
    )
