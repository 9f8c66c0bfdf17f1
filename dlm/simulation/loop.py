"""One replicate of one scenario, under each procedure in turn."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dlm.advice.forecast import advice_rows, total
from dlm.common.errors import InputError, located, quietly, unknown_name
from dlm.simulation.conditioning import Past, condition
from dlm.simulation.estimators import (
    QUANTITIES,
    Assessed,
    AssessmentFailedError,
    Method,
    assess,
    check_model,
)
from dlm.simulation.layout import Layout
from dlm.simulation.observation import Data, Observer
from dlm.simulation.population import State, Year
from dlm.simulation.procedure import Procedure
from dlm.simulation.streams import Streams

#: What is recorded of each year. `assessment` is 1 for one that was used, and 0 for a failure.
YEARLY = (
    *("depletion", "spawning_output", "biomass", "recruits", "ofl", "catch", "f", "shortfall"),
    *("estimated_ofl", "estimated_depletion", "abc", "acl", "intended_catch"),
    *("assessment", "evaluations", "declared_overfished", "M"),
)
TRUTH = (
    *("M", "steepness", "r0", "sb0", "msy", "f_msy", "depletion_at_msy", "f_ofl", "depletion"),
    "redraws",
)

_TRUE_LIMITS = (
    "it has a catch_multiplier, and limits are taken to bind the true catch. If they bind only the "
    "reported catch, give realised_catch that multiplier."
)

#: Arrays by name. All but `truth` have the procedure on their first axis.
Outcome = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a worker needs to run any replicate of a scenario."""

    layout: Layout
    procedures: Mapping[str, Procedure]
    seed: int

    def run(self, replicate: int) -> Outcome:
        streams = Streams(self.seed, replicate)
        with quietly(), np.errstate(under="ignore"):
            past = condition(self.layout, streams)
            start = _Start(past, Observer(past, streams), streams, {})
            recorded = _Records(self.layout)
            for year in past.years:
                recorded.add_year(year)
            runs = [_Managed(start, p, recorded.copy()).run() for p in self.procedures.values()]
        truth = _truth(past.state) | {"redraws": past.redraws}
        arrays = ("yearly", "fleet_catch", "estimates", "true_values", "failures")
        stacked = {name: np.array([getattr(run, name) for run in runs]) for name in arrays}
        own = json.dumps([run.recorded for run in runs])
        return stacked | {"truth": np.array([truth[name] for name in TRUTH]), "recorded": own}

    def check(self) -> list[tuple[str, str]]:
        """Refuse what would fail in every replicate. Returns warnings, each after its procedure."""
        streams, warnings = Streams(self.seed, 0), []
        with located("operating_model"):
            past = condition(self.layout, streams)
        start = _Start(past, Observer(past, streams), streams, {})
        for name, procedure in self.procedures.items():
            with located(f"procedure {name!r}"), quietly():
                for year, catch in procedure.advice.fixed_catch.items():
                    if (
                        isinstance(catch, Mapping)
                        or not self.layout.past <= year - self.layout.start_year < self.layout.rows
                    ):
                        raise InputError(
                            f"fixed_catch: {year} must be a year of management, with one total."
                        )
                for index in procedure.indices or ():
                    if index not in self.layout.model.indices:
                        raise unknown_name("index", index, self.layout.model.indices)
                if isinstance(procedure.estimator, Method):
                    data = _Managed(start, procedure, _Records(self.layout)).data()
                    model = procedure.estimator(data)
                    check_model(model, data)
                    warnings += [(name, w) for w in model.warnings if " ignore" not in w]
        if "catch_multiplier" in past.state.nature.parameters:
            warnings.append(("The fit", _TRUE_LIMITS))
        return warnings


@dataclass(frozen=True)
class _Start:
    past: Past
    observer: Observer
    streams: Streams
    #: First assessments, which procedures that differ only in their advice share.
    assessed: dict[object, Assessed]


class _Records:
    def __init__(self, layout: Layout) -> None:
        years = layout.rows - layout.past
        self.yearly = np.full((len(YEARLY), layout.rows + 1), np.nan)
        self.fleet_catch = np.full((layout.rows + 1, len(layout.structure.fleets)), np.nan)
        self.estimates = np.full((years, len(QUANTITIES)), np.nan)
        self.true_values = self.estimates.copy()
        self.failures = [""] * years
        #: What the estimator asked to keep, each with its year.
        self.recorded: list[tuple[int, dict[str, float]]] = []

    def copy(self) -> "_Records":
        other = object.__new__(_Records)
        vars(other).update({name: value.copy() for name, value in vars(self).items()})
        return other

    def add(self, row: int, **values: float) -> None:
        for name, value in values.items():
            self.yearly[YEARLY.index(name), row] = value

    def add_state(self, state: State) -> None:
        nature = state.nature
        self.add(
            state.row,
            depletion=state.depletion,
            spawning_output=state.depletion * nature.unfished * nature.r0,
            biomass=state.biomass,
            recruits=nature.r0 * state.numbers[:: nature.layout.rules.ages].sum(),
            ofl=state.ofl,
            declared_overfished=state.overfished,
            M=state.conditions.m[0],
        )

    def add_year(self, year: Year) -> None:
        self.add_state(year.start)
        self.add(year.start.row, catch=year.catch.sum(), f=year.f.sum(), shortfall=year.shortfall)
        self.fleet_catch[year.start.row] = year.catch


class _Managed:
    """The future of one replicate under one procedure."""

    def __init__(self, start: _Start, procedure: Procedure, records: _Records) -> None:
        self.start, self.procedure, self.records = start, procedure, records
        self.state, self.observer = start.past.state, start.observer.branch()
        self.layout = self.state.nature.layout
        self.limit = start.observer.last_catch
        self.memory: dict[str, Any] = {}
        self.pinned: dict[object, dict[str, Any]] = {}
        self.assessed: Assessed | None = None

    def run(self) -> _Records:
        layout, years = self.layout, self.layout.rows - self.layout.past
        normals = self.start.streams("realised catch").standard_normal(years)
        realised = layout.model.realised_catch._factors(normals)
        for period in self.procedure._periods(layout.model.first_year, years):
            for self.limit in self._limits(period):  # noqa: B020
                intended = self.limit * realised[self.state.row - layout.past]
                year = self.state.managed(intended)
                self.records.add_year(year)
                self.records.add(self.state.row, acl=self.limit, intended_catch=intended)
                self.observer.record(year, self.limit)
                self.state = year.following
        self.records.add_state(self.state)
        return self.records

    def data(self) -> Data:
        declared = self.records.yearly[YEARLY.index("declared_overfished"), : self.state.row] == 1
        turns = (
            np.flatnonzero(np.diff(declared, prepend=False, append=False)) + self.layout.start_year
        )
        return Data(
            overfished_periods=tuple((a, b - 1) for a, b in turns.reshape(-1, 2).tolist()),
            year=self.layout.start_year + self.state.row,
            last_limit=self.limit,
            memory=self.memory,
            _pinned=self.pinned,
            _state=self.state,
            _observer=self.observer,
            _streams=self.start.streams,
            _indices=self.procedure.indices,
        )

    def _limits(self, period: range) -> list[float]:
        row, records, policy = self.state.row, self.records, self.procedure.advice
        data = self.data()
        records.recorded.append((data.year, data._recorded))
        try:
            assessed = self._assess(data)
            advice = advice_rows(assessed.outlook, policy, period)
            if not all(0 <= year["acl"] < math.inf for year in advice):
                raise AssessmentFailedError("the catch limit is not a finite number")
        except MemoryError:
            raise
        except Exception as error:  # a user's estimator may raise anything
            known = isinstance(error, InputError | AssessmentFailedError)
            cause = str(error) if known else f"{type(error).__name__}: {error}"
            records.failures[row - self.layout.past] = cause[:200]
            records.add(row, assessment=0)
            fallback = self.limit if self.procedure.fallback == "last_limit" else 0.0
            return [total(policy.fixed_catch.get(year, fallback)) for year in period]
        self.assessed = assessed
        records.add(row, assessment=1, evaluations=assessed.evaluations)
        for later, year in enumerate(advice, row):
            records.add(
                later,
                estimated_ofl=year["ofl"],
                estimated_depletion=year["depletion"],
                abc=year["abc"],
            )
        self._record_estimates(assessed, advice[0])
        model, status = self.layout.model, advice[0]["depletion"]
        if status >= model.target if self.state.overfished else status < model.overfished:
            self.state = self.state.declared(not self.state.overfished)
        return [year["acl"] for year in advice]

    def _assess(self, data: Data) -> Assessed:
        procedure = self.procedure
        if self.state.row > self.layout.past or not isinstance(procedure.estimator, Method):
            return assess(procedure.estimator, data, procedure._options, self.assessed)
        key, shared = (
            (procedure.estimator, procedure._options(), procedure.indices),
            self.start.assessed,
        )
        if key in shared:
            procedure.estimator(data)  # this pins its depletion year
        else:
            shared[key] = assess(procedure.estimator, data, procedure._options, None)
        return shared[key]

    def _record_estimates(self, assessed: Assessed, first: Mapping[str, float]) -> None:
        state, records = self.state, self.records
        estimates = {
            "ofl": first["ofl"],
            "depletion_final": first["depletion"],
            **assessed.estimates,
        }
        truth = _truth(state) | {"ofl": state.ofl, "depletion_final": state.depletion}
        truth |= {"fmsy_m": truth["f_msy"] / truth["M"], "bmsy_b0": truth["depletion_at_msy"]}
        if assessed.depletion_year is not None:
            row = assessed.depletion_year - self.layout.start_year
            if 0 <= row < state.row:
                truth["depletion"] = records.yearly[YEARLY.index("depletion"), row]
        position = state.row - self.layout.past
        records.estimates[position] = [estimates.get(name, np.nan) for name in QUANTITIES]
        records.true_values[position] = [truth[name] for name in QUANTITIES]


def _truth(state: State) -> dict[str, float]:
    nature = state.nature
    return state.reference | {
        "M": float(nature.m[0]),
        "steepness": nature.curve.steepness,
        "r0": nature.r0,
        "sb0": nature.r0 * nature.unfished,
        "msy": nature.r0 * state.reference["msy"],
        "depletion": state.depletion,
    }
