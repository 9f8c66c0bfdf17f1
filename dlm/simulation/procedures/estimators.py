"""From data to an outlook for the stock: by a method, a user's function, or the truth."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from dlm.advice.outlook import Outlook
from dlm.advice.policy import Policy
from dlm.advice.rules.base import Rule
from dlm.common.arrays import Floats
from dlm.common.errors import InputError, unknown_name
from dlm.common.records import is_required, to_plain
from dlm.inference.importance.sampler import Batch
from dlm.inference.options import FitOptions
from dlm.inference.sample import Sample
from dlm.likelihoods.indices import DRIFT_CORRELATION
from dlm.models.base import Model
from dlm.models.derived.variants import lasting_arguments
from dlm.models.errors import AUTOCORRELATION
from dlm.models.fishing_process.model import FishingProcess
from dlm.models.machinery import fitting
from dlm.models.machinery.posterior import Posterior, saved_name
from dlm.models.parameters import prior_fields, resolve_field
from dlm.models.recommended import ARGUMENTS, AUTO, NONE_IS_DEFAULT, OF_LENGTH_BINS, recommend
from dlm.models.specification import method_named, with_proxy
from dlm.results.fit import Fit
from dlm.simulation.observation.data import Data
from dlm.simulation.procedures.true_values import certain

#: Summarised by their posterior mean, as in Wetzel (2016, section 2.2.6); the rest by the median.
_PARAMETERS = ("M", "steepness", "fmsy_m", "bmsy_b0", "depletion")
QUANTITIES = (*_PARAMETERS, "ofl", "depletion_final", "msy")
#: At their defaults these do nothing, and stay out of the settings that identify an experiment.
_IDLE_BY_DEFAULT = {
    "recruitment_autocorrelation": AUTOCORRELATION,
    "q_drift_correlation": DRIFT_CORRELATION,
    "q_change_year": {},
}


@dataclass(frozen=True)
class Estimate:
    """An estimator's answer. Each is one number, or a list by year whose last entry repeats.

    Without a depletion, no control rule applies.
    """

    ofl: float | Sequence[float]
    depletion: float | Sequence[float] | None = None


Estimator: TypeAlias = Callable[[Data], "float | Estimate | Model | Fit | Outlook"] | Rule


class Method:
    """An assessment method that waits for its data: `Method("xdbsra", M=..., ...)`.

    It takes a model's name or class, and that model's arguments but for the stock. A depletion
    prior with no `depletion_year` stays at the year of the first assessment. The name "auto" takes
    the arguments of `dlm.assess`, and treats each later assessment as an update of the first. With
    `limits_since=None`, each starts afresh.
    """

    def __init__(self, method: str | type[Model], /, **arguments: Any) -> None:
        is_class = inspect.isclass(method) and issubclass(method, Model)
        self._is_auto = not is_class and str(method).lower() == AUTO
        kind: Any = method if is_class else FishingProcess
        self._kind: type[Model] = (
            kind if is_class or self._is_auto else method_named(method, (AUTO,))
        )
        fields = {f.name: f for f in dataclasses.fields(self._kind) if f.name != "stock"}
        known, required = list(fields), [n for n, f in fields.items() if is_required(f)]
        if self._is_auto:
            known, required = [*ARGUMENTS, *OF_LENGTH_BINS, "group"], ["M"]
            known.remove("previous")
        for name in arguments:
            if name not in known:
                raise unknown_name("argument", name, dict.fromkeys(known))
        if missing := [name for name in required if name not in arguments]:
            raise InputError(f"missing {', '.join(missing)}. Add a value for each.")
        # As for `assess`, None switches off what "auto" would otherwise add.
        switches = set(arguments) - set(NONE_IS_DEFAULT) if self._is_auto else set()
        self._arguments = {k: v for k, v in arguments.items() if v is not None or k in switches}
        self._by_index = ["surveys", "q_change_year", "index_df", "index_kinds"]
        for prior in prior_fields(self._kind):
            if prior.metadata["per_index"]:
                self._by_index.append(prior.name)
            elif self._arguments.get(prior.name) is not None:
                self._arguments[prior.name] = resolve_field(prior, arguments[prior.name], [])

    def __call__(self, data: Data) -> Model:
        planned = data._state.nature.layout.model.indices
        absent = set(planned) - {index.name for index in data.stock.indices}
        arguments = self._arguments | data._pinned.get(self, {})
        for name in self._by_index:
            if isinstance(given := arguments.get(name), Mapping):
                arguments[name] = {k: value for k, value in given.items() if k not in absent}
        pinned: tuple[str, ...] = ("depletion_year", "years", "r0")
        if self._has_safe_limit:
            arguments.setdefault("limits_since", data.year)
        if self._is_auto:
            policy = Policy(group=arguments.pop("group", None))
            model: Model = recommend(data.stock, policy, arguments)[0]
            pinned = ("depletion_year",) * ("depletion" in arguments)
        else:
            model = self._kind(data.stock, **arguments)
        lasting = lasting_arguments(model)
        data._pinned[self] = {
            name: lasting[name] for name in (*pinned, "limits_since") if name in lasting
        }
        return model

    def _with_proxy(self, policy: Policy) -> Method:
        arguments = with_proxy(self._kind, self._arguments, policy)
        if self._is_auto and policy.group:
            arguments = {"group": policy.group} | arguments
        is_same = arguments.keys() == self._arguments.keys()
        return self if is_same else Method(AUTO if self._is_auto else self._kind, **arguments)

    @property
    def _has_safe_limit(self) -> bool:
        return issubclass(self._kind, FishingProcess)

    @property
    def _name(self) -> str:
        return AUTO if self._is_auto else saved_name(self._kind)

    def _to_table(self) -> dict[str, Any]:
        table = {"method": self._name, **to_plain(self._arguments)}
        idle = [name for name, default in _IDLE_BY_DEFAULT.items() if table.get(name) == default]
        return {name: value for name, value in table.items() if name not in idle}

    def __repr__(self) -> str:
        return f"Method({self._name!r}, ...)"


@dataclass(frozen=True)
class Assessed:
    """One assessment."""

    outlook: Outlook
    #: Of `QUANTITIES`.
    estimates: Mapping[str, float] = field(default_factory=dict)
    depletion_year: int | None = None
    evaluations: float = 0
    #: The free parameters and the result of a fit, from which the next one can start.
    start: tuple[tuple[str, ...], object] = ((), None)
    #: Of a rule, which has its own: the limit / the outlook's OFL.
    buffer: float | None = None


class AssessmentFailedError(RuntimeError):
    """An assessment ran, but cannot be used."""


def assess(
    estimator: Estimator,
    data: Data,
    options_fn: Callable[[Posterior], FitOptions],
    previous: Assessed | None,
) -> Assessed:
    """Call the estimator, and fit the model if that is what it returns."""
    if isinstance(estimator, Rule):
        return _by_rule(estimator, data)
    found = estimator(data)
    if isinstance(found, Outlook):
        return Assessed(found)
    if isinstance(found, Fit):
        if not found.converged:
            raise AssessmentFailedError("the fit did not converge")
        assert isinstance(found.model, Model)
        check_model(found.model, data)
        return _from_sample(found.model, found._sample, found.settings["engine"])
    if isinstance(found, Model):
        check_model(found, data)
        found, _ = found._settled(options_fn(found._posterior).engine)
        names, (earlier_names, earlier) = (
            tuple(found._posterior.free),
            previous.start if previous else ((), None),
        )
        if isinstance(earlier, Batch) and names != earlier_names:
            earlier = _with_parameters(earlier, earlier_names, names, data.rng)
        options = options_fn(found._posterior)
        run = fitting.sample(found._posterior, options, data.rng, earlier=earlier)
        if run.problems:
            raise AssessmentFailedError(f"the fit did not converge: {run.problems[0]}")
        return dataclasses.replace(
            _from_sample(found, run.sample, fitting.engine_of(found._posterior, options)),
            evaluations=run.diagnostics.get("evaluations", 0),
            start=(names, run.start),
        )
    if isinstance(found, Real) and not isinstance(found, bool):
        found = Estimate(float(found))
    if not isinstance(found, Estimate):
        raise AssessmentFailedError(
            f"the estimator returned {type(found).__name__}, not an OFL, Estimate, model or fit"
        )
    depletion = None if found.depletion is None else _series(found.depletion, "depletion")
    return Assessed(certain(data, _Listed(_series(found.ofl, "OFL"), depletion), category=3))


def _with_parameters(
    earlier: Batch, old: tuple[str, ...], new: tuple[str, ...], rng: np.random.Generator
) -> Batch | None:
    """The sample with the parameters of a new index added, as draws from their priors."""
    if not set(old) < set(new):
        return None
    rows, size = dict(zip(old, earlier.points, strict=True)), earlier.points.shape[1]
    points = [rows[name] if name in rows else rng.standard_normal(size) for name in new]
    return dataclasses.replace(earlier, points=np.array(points))


def _by_rule(rule: Rule, data: Data) -> Assessed:
    """Its reference values stay as they were first set, and it goes on from the last limit."""
    check_rule(data)
    if earlier := data._pinned.get(Rule):
        rule = earlier["rule"]._after(data.last_limit)
    advice = rule.advise(data.stock)
    data._pinned[Rule] = {"rule": advice.rule}
    ofl = max(advice.ofl or 0.0, advice.limit)
    outlook = certain(data, _Listed(np.array([ofl]), None), category=3)
    return Assessed(outlook, buffer=advice.limit / ofl if ofl else 1.0)


def check_rule(data: Data) -> None:
    """Refuse data that a rule would read in the wrong units."""
    for name, fleet in data._state.nature.layout.model.fleets.items():
        if fleet.units != "weight":
            raise InputError(
                f"the catch of {name!r} is in numbers, but a rule's limit is taken as a weight. "
                "Use XSSS, with the same units."
            )


def check_model(model: Model, data: Data) -> None:
    """Refuse a model whose advice would be for another year, or in other units."""
    if model.ofl_year != data.year:
        raise InputError(
            f"the model's catch ends in {model.stock.last_year}, but advice is needed from "
            f"{data.year}. Build it on data.stock."
        )
    fleets = (data._state.nature.layout.model.fleets, getattr(model, "fleets", {}))
    for name in model.stock.fleets:
        true, assumed = (getattr(by_name.get(name), "units", "weight") for by_name in fleets)
        if true != assumed:
            raise InputError(
                f"fleet {name!r}: its catch is in {true}, but the method reads {assumed}. Use "
                "XSSS, with the same units."
            )


def _from_sample(model: Model, sample: Sample, engine: str) -> Assessed:
    estimates = {
        name: (sample.mean if name in _PARAMETERS else sample.median)(sample.values[name])
        for name in QUANTITIES
        if name in sample.values
    }
    if getattr(model, "depletion_relative_to", None) == "no_catch":
        del estimates["depletion"]  # the truth records none on that scale
    outlook = model._posterior.outlook(sample, model._posterior.central(sample, engine))
    return Assessed(outlook, estimates, model._posterior.depletion_year)


def _series(given: float | Sequence[float], name: str) -> Floats:
    values = np.atleast_1d(np.asarray(given, dtype=float))
    if values.ndim != 1 or not len(values) or not (np.isfinite(values) & (values >= 0)).all():
        raise AssessmentFailedError(f"the {name} is missing, negative or infinite")
    return values


@dataclass(frozen=True)
class _Listed:
    """A forecast that does not respond to catch."""

    ofls: Floats
    depletions: Floats | None

    @property
    def ofl(self) -> Floats:
        return self.ofls[:1]

    @property
    def depletion(self) -> Floats | None:
        return None if self.depletions is None else self.depletions[:1]

    def catch_at(self, fraction: float | Floats) -> Floats:
        return fraction * self.ofl

    def after(self, catch: object) -> _Listed:
        def rest(values: Floats) -> Floats:
            return values[min(1, len(values) - 1) :]

        return _Listed(rest(self.ofls), None if self.depletions is None else rest(self.depletions))
