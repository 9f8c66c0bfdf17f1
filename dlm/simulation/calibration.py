"""The buffer whose realised probability of overfishing is P*."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field
from scipy import special

from dlm.common.errors import InputError, list_names, unknown_name, warn
from dlm.common.files import PathLike
from dlm.common.records import Integer, NonNegative, Number, Record
from dlm.results.provenance import provenance
from dlm.simulation import intervals, measures
from dlm.simulation.experiment import Experiment, Scenario
from dlm.simulation.result import Simulation, as_table, check_period
from dlm.simulation.risk_curve import Crossing, crossing

#: Stands for the weighted set of scenarios, in tables that also have each one.
POOLED = "all"
MIN_REPLICATES = 10
_CURVE = ("p_overfishing", "p_overfished", "catch_msy")
#: Gives the confirming run streams that share nothing with those of the search.
_FRESH = 2**62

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

    def check_against(self, experiment: Experiment) -> None:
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
        if experiment.replicates < MIN_REPLICATES:
            raise InputError(
                f"a calibration needs at least {MIN_REPLICATES} replicates. Raise them."
            )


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
        Risk and yield at each buffer: procedure, buffer, scenario, measure, value, low and high.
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
        from dlm.report.calibration_page import write_report

        write_report(self, path)

    def __repr__(self) -> str:
        lines = [f"{name}: {text}" for name, text in self.statements.items()]
        return "\n".join([*lines, *(f"Warning: {message}" for message in self.warnings)])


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

    The closed loop is run at every buffer of a grid, and once more where the risk seems to cross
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
    search = _Search(
        experiment, chosen, lambda e, stage: e._run(folder, stage, workers, client, progress)
    )
    result = search.run()
    for message in result.warnings:
        warn(message)
    return result


class _Search:
    def __init__(
        self,
        experiment: Experiment,
        options: CalibrationOptions,
        run_fn: Callable[[Experiment, str], Simulation],
    ) -> None:
        self.experiment, self.options, self.run_fn = experiment, options, run_fn
        self.names = list(dict.fromkeys(options.procedures or experiment._names))
        weights = options.weights or dict.fromkeys(experiment.scenarios, 1.0)
        self.weights = xr.DataArray(list(weights.values()), {"scenario": list(weights)})
        #: Each replicate's measures, by procedure and buffer.
        self.points: dict[str, dict[float, xr.Dataset]] = {name: {} for name in self.names}
        self.failed: dict[str, float] = {}
        self.warnings: list[str] = []

    def run(self) -> Calibration:
        grid = sorted({*self.options.buffers, 1.0})
        self._add([(name, buffer) for name in self.names for buffer in grid], "grid")
        first = {name: round(self._crossing(name, POOLED).buffer, 2) for name in self.names}
        self._add([(n, b) for n, b in first.items() if grid[0] < b and b not in grid], "refinement")
        scenarios = [POOLED, *self.experiment.scenarios][: None if len(self.weights) > 1 else 1]
        found = {(n, s): self._crossing(n, s) for n in self.names for s in scenarios}
        confirmation = self._confirm({n: round(found[n, POOLED].buffer, 3) for n in self.names})
        buffers = pd.DataFrame(
            [{"procedure": n, "scenario": s, **vars(c)} for (n, s), c in found.items()]
        )
        buffers = buffers.set_index(["procedure", "scenario"]).round(3).replace(0.0, np.nan)
        buffers["sigma"] = [_sigma(b, self.options.p_star) for b in buffers["buffer"]]
        curves = [
            as_table(measures.summarise(point.sel(scenario=scenarios))).assign(
                procedure=n, buffer=b
            )
            for n in self.names
            for b, point in sorted(self.points[n].items())
        ]
        columns = ["procedure", "buffer", "scenario", "measure", *intervals.STATISTICS]
        failures = [
            f"{name}: up to {share:.1%} of assessments failed in one scenario, and the fallback "
            "was used. Simulate the procedure to see why."
            for name, share in self.failed.items()
            if share
        ]
        return Calibration(
            buffers=buffers,
            confirmation=confirmation,
            curve=pd.concat(curves, ignore_index=True)[columns],
            statements={n: self._statement(n, found[n, POOLED], confirmation) for n in self.names},
            settings={**self.experiment._to_table(), "calibration": self.options._to_table()},
            warnings=(*failures, *dict.fromkeys(self.warnings), *self.experiment._warnings),
            _most_failures=max(self.failed.values()),
        )

    def _simulate(self, pairs: list[tuple[str, float]], stage: str, seed: int) -> Simulation:
        scenarios = {}
        for name, scenario in self.experiment.scenarios.items():
            given = self.experiment._procedures_in(scenario)
            procedures = {
                _label(n, b): replace(given[n], advice=given[n].advice._changed({"buffer": b}))
                for n, b in pairs
            }
            scenarios[name] = Scenario(scenario.operating_model, procedures)
        variant = replace(self.experiment, scenarios=scenarios, procedures={}, seed=seed)
        # More replicates move the later stages to other buffers, which need files of their own.
        key = "" if stage == "grid" else " " + "-".join(f"{b:g}" for _, b in pairs)[:100]
        result = self.run_fn(variant, stage + key)
        failed = 1 - result.data["assessment"].mean(["replicate", "year"]).min("scenario")
        for (name, _), share in zip(pairs, failed.to_numpy().tolist(), strict=True):
            self.failed[name] = max(self.failed.get(name, 0.0), share)
        self.warnings += [] if stage != "grid" else result._redraw_warnings()
        return result

    def _pooled(self, values: xr.Dataset) -> xr.Dataset:
        together = values.weighted(self.weights).mean("scenario").expand_dims(scenario=[POOLED])
        return xr.concat([together, values], "scenario")

    def _add(self, pairs: list[tuple[str, float]], stage: str) -> None:
        if pairs:
            result = self._simulate(pairs, stage, self.experiment.seed)
            values = self._pooled(result.by_replicate(self.options.years)[list(_CURVE)])
            for name, buffer in pairs:
                self.points[name][buffer] = values.sel(procedure=_label(name, buffer), drop=True)

    def _risks(self, name: str, buffer: float, scenario: str = POOLED) -> Any:
        return self.points[name][buffer]["p_overfishing"].sel(scenario=scenario).to_numpy()

    def _crossing(self, name: str, scenario: str) -> Crossing:
        buffers = sorted(self.points[name])
        risks = np.stack([self._risks(name, buffer, scenario) for buffer in buffers])
        return crossing(np.array(buffers), risks, self.options.p_star)

    def _confirm(self, buffers: Mapping[str, float]) -> pd.DataFrame:
        columns = [
            "procedure",
            "buffer",
            "p_overfishing",
            "low",
            "high",
            "highest_yearly",
            "confirmed",
        ]
        pairs, rows = [(name, buffer) for name, buffer in buffers.items() if buffer], []
        if pairs:
            result = self._simulate(pairs, "confirmation", (self.experiment.seed + _FRESH) % 2**63)
            period = slice(*(self.options.years or result.years))
            events = measures.by_year(result.data.sel(year=period))[["p_overfishing"]]
            pooled = self._pooled(events)["p_overfishing"].sel(scenario=POOLED)
        for name, buffer in pairs:
            own = pooled.sel(procedure=_label(name, buffer))
            risk, low, high = intervals.over_replicates(
                intervals.probability, own.mean("year")
            ).to_numpy()
            # The buffer carries the error of the search, which is about as large as this one.
            reach = math.sqrt(2) * (risk - low if risk > self.options.p_star else high - risk)
            excess = risk - self.options.p_star
            agrees = excess <= reach if buffer == 1 else abs(excess) <= reach
            rows.append((name, buffer, risk, low, high, float(own.mean("replicate").max()), agrees))
        return pd.DataFrame(rows, columns=columns).set_index("procedure")

    def _statement(self, name: str, found: Crossing, confirmation: pd.DataFrame) -> str:
        p_star, smallest = self.options.p_star, min(self.points[name])
        if not found.buffer:
            return (
                f"No buffer tried keeps the probability of overfishing to {p_star:g}. Even at "
                f"{smallest:g} it is {self._risks(name, smallest).mean():.2f}."
            )
        if found.buffer == 1:
            risk = self._risks(name, 1.0).mean()
            text = f"With no buffer the probability of overfishing is {risk:.2f}, within P*."
            text += " More replicates may yet show that one is needed." * (found.low < 1)
        else:
            low = f"{found.low:.2f}" if found.low else f"below {smallest:g}"
            sigma = _sigma(found.buffer, p_star)
            text = f"A buffer of {found.buffer:.2f} (95%: {low} to {found.high:.2f}) delivers P* = "
            text += (
                f"{p_star:g}." if math.isnan(sigma) else f"{p_star:g}, as sigma {sigma:.2f} would."
            )
        fresh = confirmation.loc[name]
        verdict = "That confirms it, within the error of the two runs."
        if not fresh["confirmed"]:
            verdict = "That does NOT confirm it: run more replicates."
        return (
            f"{text} On fresh replicates the risk is {fresh['p_overfishing']:.2f} "
            f"({fresh['low']:.2f} to {fresh['high']:.2f}), and {fresh['highest_yearly']:.2f} in "
            f"the worst year. {verdict}"
        )


def _sigma(buffer: float, p_star: float) -> float:
    """The log-sd whose `p_star` quantile is the buffer."""
    score = float(special.ndtri(p_star))
    return abs(math.log(buffer) / score) if buffer > 0 and score else math.nan


def _label(name: str, buffer: float) -> str:
    return f"{name} at {buffer!r}"
