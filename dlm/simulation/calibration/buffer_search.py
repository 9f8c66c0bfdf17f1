"""The closed-loop runs behind a calibration."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from dlm.common.arrays import Floats
from dlm.simulation.calibration.risk_curve import Crossing, crossing, next_buffer
from dlm.simulation.measures import intervals
from dlm.simulation.measures import performance as measures
from dlm.simulation.measures.result import Period, Simulation, as_table
from dlm.simulation.running.experiment import Experiment, Scenario

#: Stands for the weighted set of scenarios, in tables that also have each one.
POOLED = "all"
_CURVE = ["p_overfishing", "p_overfished", "catch_msy"]
_CONFIRMATION = [
    "procedure",
    "buffer",
    "p_overfishing",
    "low",
    "high",
    "highest_yearly",
    "confirmed",
]
#: Gives the confirming run streams that share nothing with those of the search.
_FRESH = 2**62
_MOST_REFINEMENTS = 8

#: A procedure's name, and a buffer.
Trial = tuple[str, float]


class BufferSearch:
    """Runs procedures at chosen buffers, and keeps their curves of risk and yield."""

    def __init__(
        self,
        experiment: Experiment,
        p_star: float,
        years: Period,
        weights: Mapping[str, float],
        run_fn: Callable[[Experiment, str], Simulation],
        measure_fn: Callable[[Simulation], xr.Dataset] | None = None,
    ) -> None:
        """`measure_fn` gives the values to keep of each replicate, among them the risk."""
        self._measure_fn = measure_fn or (lambda result: result.by_replicate(years)[_CURVE])
        self._experiment, self._p_star, self._years, self._run_fn = (
            experiment,
            p_star,
            years,
            run_fn,
        )
        self._weights = xr.DataArray(list(weights.values()), {"scenario": list(weights)})
        self.scenarios = [POOLED, *experiment.scenarios] if len(weights) > 1 else [POOLED]
        #: Each replicate's measures, by procedure and scenario, and then by buffer.
        self._points: dict[tuple[str, str], dict[float, xr.Dataset]] = defaultdict(dict)
        #: The largest share of each procedure's assessments that failed, in any run.
        self.failed: dict[str, float] = {}
        self.warnings: tuple[str, ...] = ()

    def explore(self, names: Sequence[str], grid: Sequence[float]) -> None:
        """Run the grid, and then near each curve's crossing."""
        self.warnings = self._add([(n, b) for n in names for b in grid], "grid", POOLED)._cautions()
        for scenario in self.scenarios:
            guesses = [(name, round(self.crossing(name, scenario).buffer, 2)) for name in names]
            if new := [
                (n, b) for n, b in guesses if b > min(grid) and b not in self._points[n, scenario]
            ]:
                self._add(new, "refinement", scenario)

    def home_in(self, names: Sequence[str], grid: Sequence[float]) -> None:
        """Run the grid, and then until buffers that were run surround each pooled crossing."""
        self.warnings = self._add([(n, b) for n in names for b in grid], "grid", POOLED)._cautions()
        for _ in range(_MOST_REFINEMENTS):
            wanted = [(name, next_buffer(*self.risks(name), self._p_star)) for name in names]
            if not (new := [(name, buffer) for name, buffer in wanted if buffer]):
                return
            self._add(new, "refinement", POOLED)

    def values(self, name: str, scenario: str = POOLED) -> xr.Dataset:
        """Each replicate's measures, by buffer."""
        buffers, points = zip(*sorted(self._points[name, scenario].items()), strict=True)
        joined: xr.Dataset = xr.concat(points, pd.Index(buffers, name="buffer"))
        return joined

    def risks(self, name: str, scenario: str = POOLED) -> tuple[Floats, Floats]:
        """The buffers that were run, and each replicate's risk at them."""
        points = sorted(self._points[name, scenario].items())
        risks = [point["p_overfishing"].to_numpy() for _, point in points]
        return np.array([buffer for buffer, _ in points]), np.stack(risks)

    def crossing(self, name: str, scenario: str = POOLED) -> Crossing:
        return crossing(*self.risks(name, scenario), self._p_star)

    def curve(self) -> pd.DataFrame:
        tables = [
            as_table(measures.summarise(point)).assign(
                procedure=name, scenario=scenario, buffer=buffer
            )
            for (name, scenario), points in self._points.items()
            for buffer, point in sorted(points.items())
        ]
        columns = ["procedure", "scenario", "buffer", "measure", *intervals.STATISTICS]
        return pd.concat(tables, ignore_index=True)[columns]

    def confirm(self, trials: Sequence[Trial]) -> pd.DataFrame:
        """The pooled risk on fresh replicates."""
        rows = []
        if trials:
            seed = (self._experiment.seed + _FRESH) % 2**63
            result = self._simulate(trials, "confirmation", POOLED, seed)
            period = result.data.sel(year=slice(*(self._years or result.years)))
            events = (
                measures.by_year(period)["p_overfishing"].weighted(self._weights).mean("scenario")
            )
        for name, buffer in trials:
            own = events.sel(procedure=_label(name, buffer))
            risk, low, high = intervals.summarise(
                own.mean("year").clip(0, 1), "probability"
            ).to_numpy()
            excess = risk - self._p_star
            # The buffer carries the error of the search, which is about as large as this one.
            reach = math.sqrt(2) * (risk - low if excess > 0 else high - risk)
            agrees = (excess if buffer == 1 else abs(excess)) <= reach
            rows.append((name, buffer, risk, low, high, float(own.mean("replicate").max()), agrees))
        return pd.DataFrame(rows, columns=_CONFIRMATION).set_index("procedure")

    def _add(self, trials: Sequence[Trial], stage: str, scenario: str) -> Simulation:
        result = self._simulate(trials, stage, scenario, self._experiment.seed)
        values = self._measure_fn(result)
        if scenario == POOLED:
            pooled = values.weighted(self._weights).mean("scenario")
            values = xr.concat([pooled.expand_dims(scenario=[POOLED]), values], "scenario")
        for name, buffer in trials:
            for shown in self.scenarios if scenario == POOLED else [scenario]:
                own = values.sel(scenario=shown, procedure=_label(name, buffer), drop=True)
                self._points[name, shown][buffer] = own
        return result

    def _simulate(self, trials: Sequence[Trial], stage: str, only: str, seed: int) -> Simulation:
        scenarios = {}
        for name, scenario in self._experiment.scenarios.items():
            given = self._experiment._procedures_in(scenario)
            procedures = {
                _label(n, b): replace(given[n], advice=given[n].advice._changed({"buffer": b}))
                for n, b in trials
            }
            if only in (POOLED, name):
                scenarios[name] = Scenario(scenario.operating_model, procedures)
        variant = replace(self._experiment, scenarios=scenarios, procedures={}, seed=seed)
        if stage != "grid":
            # More replicates move the later stages to other buffers, which need their own files.
            stage += " " + hashlib.sha256(ascii((only, trials)).encode()).hexdigest()[:8]
        result = self._run_fn(variant, stage)
        failed = 1 - result.data["assessment"].mean(["replicate", "year"]).min("scenario")
        for (name, _), share in zip(trials, failed.to_numpy().tolist(), strict=True):
            self.failed[name] = max(self.failed.get(name, 0.0), share)
        return result


def _label(name: str, buffer: float) -> str:
    return f"{name} at {buffer!r}"
