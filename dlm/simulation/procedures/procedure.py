"""A management procedure: an estimator, a buffer, a control rule and a schedule."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

from dlm.advice.policy import RISK_SETTINGS, Policy
from dlm.advice.rules.base import Rule
from dlm.common.errors import InputError, located, unknown_name
from dlm.common.records import CHECKED_BY_OWNER, Count, Record
from dlm.inference.options import AT_MODE, FILTER, FitOptions
from dlm.models.base import Model
from dlm.models.derived.variants import lasting_arguments
from dlm.models.machinery.posterior import Posterior
from dlm.simulation.fingerprint import describe_function
from dlm.simulation.procedures.estimators import Method
from dlm.simulation.procedures.true_values import NoisyTruth, perfect_information

#: Monte Carlo error of this size is small beside any method's own, and averages out.
FIT_DEFAULTS = {"draws": 400, "precision": 0.05, "max_evaluations": 300_000}


@dataclass(frozen=True, eq=False)
class Procedure(Record):
    """How catch limits are set: an estimator, and then its advice as in `Fit.advice`.

    Parameters
    ----------
    estimator
        A `Method`; a model, whose settings and priors are then applied to the simulated data;
        "perfect" for perfect information; a `NoisyTruth`; a `Rule`; or a function of `Data`. A
        function returns an OFL, an `Estimate`, a model to be fitted, or a fit.
    every, between
        Years between assessments, or "once". In between, limits come from the "forecast", or stay
        "constant".
    advice
        A `Policy`, or a dict of its arguments. The default category is 2 for a fit to an index, 1
        for the truth, and otherwise 3. A rebuilding plan carries over between assessments. A
        `Rule` sets its limit itself, and a `buffer` here replaces its multiplier.
    indices
        The names of the indices that the estimator sees; all by default.
    fit
        Arguments of `Model.fit`. The defaults are 400 effective draws and a precision of 5%;
        for engine "map", the mode alone. A model with process error uses engine "linear" if it
        can, and otherwise "mcmc" with 4,000 draws; but the recommended assessment has its filter.
    fallback
        The limit, until the next assessment, after one that raises an error or does not converge:
        the "last_limit", which at the start is the last catch, or "zero".
    record
        Rows of a fit's summary, such as "sb0", whose medians are kept as by `Data.record`.
    """

    estimator: Any = field(metadata={CHECKED_BY_OWNER: True})
    _: KW_ONLY
    every: Count | Literal["once"] = 4
    between: Literal["forecast", "constant"] = "forecast"
    advice: Policy = field(default_factory=Policy)
    indices: tuple[str, ...] | None = None
    fit: Mapping[str, Any] = field(default_factory=dict)
    fallback: Literal["last_limit", "zero"] = "last_limit"
    record: tuple[str, ...] = ()

    def _check(self) -> None:
        if isinstance(self.estimator, Model):
            model = self.estimator
            self._set("estimator", Method(type(model), **lasting_arguments(model)))
            if self.indices is None and model._posterior.indices is None:
                self._set("indices", ())
        elif isinstance(self.estimator, Mapping):
            with located("estimator"):
                self._set("estimator", NoisyTruth._from_table(self.estimator))
        elif isinstance(self.estimator, str):
            if self.estimator != "perfect":
                raise unknown_name("estimator", self.estimator, ["perfect"])
            self._set("estimator", perfect_information)
        elif isinstance(self.estimator, Rule):
            others = (*RISK_SETTINGS, "risk", "group", "control_rule", "regime", "rebuilding")
            if given := self.advice._unusual(others):
                raise InputError(
                    f"advice: a rule sets its limit itself. Remove {', '.join(given)}."
                )
            if self.advice.buffer == 0:
                raise InputError("advice: a rule's buffer must be above 0.")
        elif not callable(self.estimator) or isinstance(self.estimator, type):
            raise InputError(
                'estimator: give a Method, a model, a rule, "perfect" or a function, not '
                f"{type(self.estimator).__name__}."
            )
        if isinstance(self.estimator, Method):
            with located("advice"):
                self.advice._check_method(self.estimator._has_safe_limit)
            self._set("estimator", self.estimator._with_proxy(self.advice))
        if self.advice.assessment_year is not None or isinstance(self.advice.buffer, Mapping):
            raise InputError(
                "advice: assessment_year and buffers by year describe one assessment. Remove them."
            )
        with located("fit"):
            if "seed" in self.fit or "threads" in self.fit:
                raise InputError("the experiment sets seed and threads. Remove them.")
            self._options()

    @property
    def _buffered(self) -> Any:
        """The estimator, with any buffer inside it if it is a rule."""
        if isinstance(self.estimator, Rule) and self.advice.buffer is not None:
            return replace(self.estimator, multiplier=self.advice.buffer)  # type: ignore[arg-type]
        return self.estimator

    def _options(self, posterior: Posterior | None = None) -> FitOptions:
        options = FitOptions._from_table({**FIT_DEFAULTS, **self.fit, "threads": 1})
        if posterior is None or FILTER in posterior.engines:
            return options
        if posterior.has_states:
            # A sampler or a scheme names its engine too.
            is_named = options.engine or options.sampler != "nuts" or options.scheme != "default"
            if not is_named:
                engine: Any = "linear" if "linear" in posterior.engines else "mcmc"
                options = replace(options, engine=engine)
            # Chains of 400 draws cannot reach the effective size that convergence requires.
            is_short = options.engine_for(True) == "mcmc" and "draws" not in self.fit
            return replace(options, draws=FitOptions.draws) if is_short else options
        at_mode = posterior.is_large and self.fit.get("engine", "map") in AT_MODE
        return replace(options, draws=1) if at_mode and "draws" not in self.fit else options

    def _periods(self, first_year: int, years: int) -> list[range]:
        """The years that each assessment advises on."""
        step, end = years if isinstance(self.every, str) else self.every, first_year + years
        return [range(year, min(year + step, end)) for year in range(first_year, end, step)]

    def _to_table(self) -> dict[str, Any]:
        estimator: Any = "perfect"
        if isinstance(self.estimator, Method | NoisyTruth):
            estimator = self.estimator._to_table()
        elif isinstance(self.estimator, Rule):
            estimator = {"method": self.estimator.method, **self.estimator._to_table()}
        elif self.estimator is not perfect_information:
            estimator = describe_function(self.estimator)
        return super()._to_table() | {"estimator": estimator}
