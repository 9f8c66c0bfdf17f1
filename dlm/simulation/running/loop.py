"""One replicate of one scenario, under each procedure in turn."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dlm.advice.forecast import advice_rows, doubts_of_proxy, prospects_under
from dlm.advice.outlook import total
from dlm.advice.rebuilding.review import Decision, decide
from dlm.advice.rules.base import Rule
from dlm.common.errors import InputError, located, quietly, unknown_name
from dlm.simulation.observation.data import Data, Observer
from dlm.simulation.procedures.estimators import (
    QUANTITIES,
    Assessed,
    AssessmentFailedError,
    Method,
    assess,
    check_model,
    check_rule,
)
from dlm.simulation.procedures.first_assessment import of_real_data
from dlm.simulation.procedures.procedure import Procedure
from dlm.simulation.procedures.true_values import NoisyTruth, perfect_information
from dlm.simulation.running.records import PLAN, Records
from dlm.simulation.streams import Streams
from dlm.simulation.truth.conditioning import Past, condition
from dlm.simulation.truth.fit_errors import PAST_CATCH, Q_TREND
from dlm.simulation.truth.layout import Layout
from dlm.simulation.truth.population import State

TRUTH = (
    *("M", "steepness", "r0", "sb0", "msy", "f_msy", "depletion_at_msy", "f_ofl", "depletion"),
    "redraws",
)
#: Follow those where the operating model has `fit_errors`.
DRAWN_ERRORS = (PAST_CATCH, Q_TREND)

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

    @property
    def truth(self) -> tuple[str, ...]:
        """The names of the true values that are kept of each replicate."""
        return TRUTH + DRAWN_ERRORS * (self.layout.model.fit_errors is not None)

    def run(self, replicate: int) -> Outcome:
        streams = Streams(self.seed, replicate)
        with quietly(), np.errstate(under="ignore"):
            start, waiting = _Start.of(self.layout, streams), list(self.procedures.values())
            runs = []
            while waiting:
                procedure = waiting.pop(0)
                is_shared = any(other.estimator is procedure.estimator for other in waiting)
                runs.append(_Managed(start, procedure, is_shared).run())
        truth = _truth(start.past.state) | {"redraws": start.past.redraws}
        if self.layout.model.fit_errors is not None:
            truth |= _drawn_errors(start.past.state)
        arrays = ("yearly", "fleet_catch", "estimates", "true_values", "failures")
        stacked = {name: np.array([getattr(run, name) for run in runs]) for name in arrays}
        own = json.dumps([run.recorded for run in runs])
        return stacked | {"truth": np.array([truth[name] for name in self.truth]), "recorded": own}

    def check(self) -> list[tuple[str, str]]:
        """Refuse what would fail in every replicate. Returns warnings, each after its procedure."""
        streams, warnings = Streams(self.seed, 0), []
        with located("operating_model"), np.errstate(under="ignore"):
            start = _Start.of(self.layout, streams)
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
                warnings += [(name, text) for text in _Managed(start, procedure, True).try_out()]
        if "catch_multiplier" in start.past.state.nature.parameters:
            warnings.append(("The fit", _TRUE_LIMITS))
        return warnings


@dataclass(frozen=True)
class _Start:
    past: Past
    observer: Observer
    records: Records
    streams: Streams
    #: Assessments, which procedures share for as long as they have set the same limits. Each
    #: comes with what its method pinned.
    assessed: dict[object, tuple[Assessed, dict[str, Any]]]

    @classmethod
    def of(cls, layout: Layout, streams: Streams) -> "_Start":
        past = condition(layout, streams)
        return cls(past, Observer(past, streams), Records(past), streams, {})


class _Managed:
    """The future of one replicate under one procedure."""

    def __init__(self, start: _Start, procedure: Procedure, is_shared: bool) -> None:
        self.start, self.procedure, self.is_shared = start, procedure, is_shared
        self.state, self.observer = start.past.state, start.observer.branch()
        self.layout, self.records = self.state.nature.layout, start.records.copy()
        self.limit = start.observer.last_catch
        self.memory: dict[str, Any] = {}
        self.pinned: dict[object, dict[str, Any]] = {}
        self.assessed: Assessed | None = None
        rebuilding = procedure.advice.rebuilding
        self.plan = rebuilding.plan if rebuilding else None

    def run(self) -> Records:
        layout, years = self.layout, self.layout.rows - self.layout.past
        normals = self.start.streams("realised catch").standard_normal(years)
        realised = layout.model.realised_catch._factors(normals)
        for period in self.procedure._periods(layout.model.first_year, years):
            for self.limit in self._limits(period):  # noqa: B020
                state, aim = self.state, self.limit * realised[self.state.row - layout.past]
                year = state.managed(aim)
                self.records.add_year(year)
                self.records.add(state.row, acl=self.limit, intended_catch=state.intended(aim))
                self._record_plan()
                self.observer.record(year, self.limit)
                self.state = year.following
        self.records.add_state(self.state)
        self._record_plan()
        return self.records

    def try_out(self) -> list[str]:
        """Refuse a model, or advice, that cannot work in the first year. Returns any warnings."""
        estimator, policy, data = self.procedure.estimator, self.procedure.advice, self.data()
        warnings = []
        if isinstance(estimator, Method):
            check_model(model := estimator(data), data)
            warnings = [text for text in model.warnings if " ignore" not in text]
            warnings += doubts_of_proxy(policy, getattr(model, "spr_target", None))
        elif isinstance(estimator, Rule):
            warnings = self._try_rule(estimator, data)
        is_ours = isinstance(estimator, Method | NoisyTruth) or estimator is perfect_information
        if is_ours and (policy._needs_more_than_depletion or self.procedure.record):
            try:
                assessed = self._assess(data)
            except (InputError, AssessmentFailedError):
                return warnings  # one failed fit says nothing of the others
            self._keep(assessed, data)
            self._advise(assessed, range(data.year, data.year + 1))
        return warnings

    def _try_rule(self, rule: Rule, data: Data) -> list[str]:
        """What the data lack may be down to this replicate, so it is a warning."""
        check_rule(data)
        if (name := getattr(rule, "index", None)) and name not in self.layout.model.indices:
            raise unknown_name("index", name, self.layout.model.indices)
        try:
            return list(self.procedure._buffered.advise(data.stock)._working.warnings)
        except InputError as error:
            return [f"the rule fails at the start of the first replicate: {error}"]

    def data(self) -> Data:
        row = self.state.row
        declared = self.records["declared_overfished"][:row] == 1
        turns = (
            np.flatnonzero(np.diff(declared, prepend=False, append=False)) + self.layout.start_year
        )
        return Data(
            overfished_periods=tuple((a, b - 1) for a, b in turns.reshape(-1, 2).tolist()),
            year=self.layout.start_year + row,
            last_limit=self.limit,
            plan=self.plan,
            memory=self.memory,
            _pinned=self.pinned,
            _state=self.state,
            _unfished=self.start.past.unfished[row],
            _past={name: self.records[name][:row] for name in ("depletion", "recruits", "f")},
            _observer=self.observer,
            _streams=self.start.streams,
            _indices=self.procedure.indices,
        )

    def _limits(self, period: range) -> list[float]:
        row, records, policy = self.state.row, self.records, self.procedure.advice
        if isinstance(self.procedure.estimator, Rule) and policy.fixed_catch.keys() >= set(period):
            return [total(policy.fixed_catch[year]) for year in period]  # the rule has not begun
        data = self.data()
        records.recorded.append((data.year, data._recorded))
        try:
            assessed = self._assess(data)
            self._keep(assessed, data)
            advice, decision = self._advise(assessed, period)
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
        self._declare(advice[0]["depletion"], decision)
        limits = [year["acl"] for year in advice]
        held = period[len(limits) :]
        return limits + [total(policy.fixed_catch.get(year, limits[-1])) for year in held]

    def _advise(
        self, assessed: Assessed, period: range
    ) -> tuple[list[dict[str, float]], Decision | None]:
        outlook, policy, decision = assessed.outlook, self.procedure.advice, None
        if assessed.buffer is not None:
            policy = replace(policy, buffer=assessed.buffer)
        last = policy.last_limit if self.state.row == self.layout.past else self.limit
        if policy.rebuilding is not None:
            rng = self.start.streams("rebuilding", outlook.first_year, policy.rebuilding.seed)
            prospects = prospects_under(outlook, policy, policy.rebuilding, rng)
            decision = decide(prospects, self.plan, last)
        if self.procedure.between == "constant":
            is_fixed = [year in policy.fixed_catch for year in period]
            period = period[: [*is_fixed, False].index(False) + 1]
        advice = advice_rows(outlook, policy, period, last, decision)
        if not all(0 <= year["acl"] < math.inf for year in advice):
            raise AssessmentFailedError("the catch limit is not a finite number")
        return advice, decision

    def _declare(self, depletion: float, decision: Decision | None) -> None:
        model, was = self.layout.model, self.state.overfished
        overfished = not depletion >= model.target if was else depletion < model.overfished
        if decision is not None:
            self.plan, overfished = decision.plan, decision.plan is not None
        if overfished != was:
            self.state = self.state.declared(overfished)

    def _assess(self, data: Data) -> Assessed:
        procedure, shared = self.procedure, self.start.assessed
        if not isinstance(procedure.estimator, Method):
            return assess(procedure._buffered, data, procedure._options, self.assessed)
        managed = slice(self.layout.past, self.state.row)
        so_far = (self.records[n][managed] for n in ("acl", "assessment", "declared_overfished"))
        key = (procedure.estimator, procedure._options(), procedure.indices, *map(bytes, so_far))
        if key in shared:
            assessed, self.pinned[procedure.estimator] = shared[key]
            return assessed
        if self.state.row == self.layout.past and self.layout.starts_from_real_data:
            assessed = of_real_data(procedure, data, self.start.streams.seed)
        else:
            assessed = assess(procedure.estimator, data, procedure._options, self.assessed)
        if self.is_shared:
            shared[key] = assessed, self.pinned[procedure.estimator]
        return assessed

    def _keep(self, assessed: Assessed, data: Data) -> None:
        sample = assessed.outlook.sample
        for name in self.procedure.record:
            if name not in (known := [n for n, v in sample.values.items() if v.ndim == 1]):
                raise unknown_name("quantity to record", name, known)
            data.record(**{name: sample.median(sample.values[name])})

    def _record_plan(self) -> None:
        for name in PLAN if self.plan else ():
            if (value := getattr(self.plan, name)) is not None:
                self.records.add(self.state.row, **{f"plan_{name}": value})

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
                truth["depletion"] = records["depletion"][row]
        position = state.row - self.layout.past
        records.estimates[position] = [estimates.get(name, np.nan) for name in QUANTITIES]
        records.true_values[position] = [truth[name] for name in QUANTITIES]


def _drawn_errors(state: State) -> dict[str, float]:
    """The trend is the mean of the real indices'."""
    drawn, posterior = state.nature.parameters, state.nature.layout.model._posterior
    names = [f"{Q_TREND}[{index.name}]" for index in posterior.stock.indices] if posterior else []
    trends = [drawn[name] for name in names if name in drawn]
    return {PAST_CATCH: drawn[PAST_CATCH], Q_TREND: sum(trends) / len(trends) if trends else np.nan}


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
