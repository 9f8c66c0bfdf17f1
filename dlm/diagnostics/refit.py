"""Fitting variants of a fit's model, quickly and repeatably."""

import dataclasses
import functools
import pickle
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from dlm.common.computing.workers import cores, processes
from dlm.common.errors import InputError, quietly
from dlm.diagnostics.outcome import Outcome
from dlm.diagnostics.record import Diagnostic
from dlm.inference.options import AT_MODE, FitOptions
from dlm.models.base import Model
from dlm.models.derived.absent import AbsentModel
from dlm.models.derived.variants import arguments_of, like, with_stock
from dlm.models.machinery.fitting import engine_of
from dlm.results.fit import Fit

VariantFn = Callable[[Model], Model]

#: These differ only by Monte Carlo error. The others are approximations.
_EXACT = ("mc", "ais", "mcmc")
#: Refits compare medians, for which this is ample.
_SETTINGS: dict[str, Any] = {"draws": 1000, "precision": 0.015, "max_evaluations": 100_000}
#: Medians are less precise with process error, because the posterior is wider.
_WITH_STATES: dict[str, Any] = {"draws": 2000, "precision": 0.05, "max_evaluations": 200_000}
#: The median of a Laplace approximation is exact with few draws.
_DRAWS_AT_MODE = 200
#: Seconds of work for which it pays to start other processes.
_WORTH_SHARING = 10


def model_of(fit: Fit) -> Model:
    if isinstance(model := cast(object, fit.model), AbsentModel):
        raise model.refusal()
    assert isinstance(fit.model, Model)
    return fit.model


def cannot_refit(title: str) -> Diagnostic:
    """The answer for a fit that came from the user's own sampling of a PyMC model."""
    message = "It needs other fits or prior draws, which only your PyMC model can make."
    return Diagnostic(title, "not applicable", message)


class Job(NamedTuple):
    """A refit in a form that another process can take: with none of a model's compiled parts."""

    kind: type[Model]
    arguments: Mapping[str, Any]
    settings: Mapping[str, Any]
    start: Mapping[str, float]

    def outcome(self, threads: int | None) -> Outcome:
        try:
            with quietly():
                model = self.kind(**self.arguments)
                model._posterior.start_from = self.start
                return Outcome.of(model.fit(threads=threads, **self.settings))
        except Exception as error:  # a user's own model may raise anything
            return Outcome.failure(error, self.settings["engine"])


class Refitter:
    """Refits of one fit, with its seed. Checks that share one fit the baseline only once."""

    def __init__(self, fit: Fit, precision: float | None = None) -> None:
        self.fit, self._precision = fit, precision

    @property
    def model(self) -> Model:
        return model_of(self.fit)

    def refit(self, variant_fn: VariantFn) -> Fit | None:
        """A variant by its quickest engine, or None if it is invalid or does not converge."""
        try:
            with quietly():
                variant = variant_fn(self.model)
                result = variant.fit(**self._settings(variant, self.engine_for(variant)))
        except InputError:
            return None
        return result if result.converged else None

    @functools.cached_property
    def baseline(self) -> Fit:
        """What to compare refits with, so that the error of an engine is not a finding."""
        if self.was_fitted_by(self.engine_for(self.model)):
            return self.fit
        return self.refit(lambda model: model) or self.fit

    def was_fitted_by(self, engine: str) -> bool:
        settings = self.fit.settings
        return (settings["engine"], settings.get("scheme", "default")) == (engine, "default")

    def engine_for(self, variant: Model) -> str:
        """The quickest, but no approximation that the base cannot share."""
        engines = variant._posterior.engines
        if self.fit.settings["engine"] == "mle" and "mle" in engines:
            return "mle"
        if "linear" in engines and "linear" in self.model._posterior.engines:
            return "linear"
        return engine_of(variant._posterior, FitOptions())

    def base_engine_for(self, engine: str) -> str:
        """The engine of the base with which to compare a refit by this one."""
        usual, engines = self.engine_for(self.model), self.model._posterior.engines
        if engine in _EXACT:
            return "mcmc" if usual == "linear" else usual
        return engine if engine in engines else usual

    def job(self, variant_fn: VariantFn, engine: str | None = None) -> Job | Outcome:
        """A refit for `run_jobs`, or its failure if the variant is invalid."""
        try:
            with quietly():
                variant = variant_fn(self.model)
                settings = self._settings(variant, engine or self.engine_for(variant))
        except Exception as error:
            return Outcome.failure(error)
        # These refits show intervals too.
        settings["draws"] = max(settings["draws"], _SETTINGS["draws"])
        return Job(type(variant), arguments_of(variant), settings, self._estimates)

    @functools.cached_property
    def _estimates(self) -> dict[str, float]:
        """A large model can have several peaks, so its refits set out from the fit's own."""
        posterior = self.model._posterior
        if not posterior.is_large:
            return {}
        medians = posterior.medians_of(self.fit._sample)
        found = {name: float(medians[name][0]) for name in posterior.free if name in medians}
        for name, declared in posterior.deviations.items():
            pairs = zip(declared.labels, medians.get(name, ()), strict=False)
            found |= {f"{name}[{label}]": float(x[0]) for label, x in pairs}
        return found

    def _settings(self, variant: Model, engine: str) -> dict[str, Any]:
        is_wide = variant._posterior.has_states or engine == "mcmc"
        settings, own = dict(_WITH_STATES if is_wide else _SETTINGS), self.fit.settings
        if engine in AT_MODE:
            settings["draws"] = _DRAWS_AT_MODE
        if self._precision is not None:
            settings |= {"precision": self._precision, "max_evaluations": None}
        # A fit that needed more effort than usual passes that on.
        settings |= {
            name: own[name] for name in ("max_evaluations", "tune", "restarts") if name in own
        }
        return settings | {"engine": engine, "seed": own["seed"], "progress": False}


def run_jobs(jobs: Sequence[Job | Outcome], workers: int | None) -> Iterator[Outcome]:
    """The outcomes in order. By default other processes start only if there is work for them."""
    count, spent = workers or cores(), 0.0
    for done, job in enumerate(jobs):
        # The first two may include loading compiled code.
        expected = spent / max(done - 2, 1) * (len(jobs) - done)
        if count > 1 and (workers or expected > _WORTH_SHARING):
            if packed := _packed(jobs[done:]):
                with processes(min(count, len(packed))) as pool:
                    yield from pool.map(_run_packed, packed)
                return
            count = 1
        start = time.perf_counter()
        yield job.outcome(1 if workers else None) if isinstance(job, Job) else job
        spent += (time.perf_counter() - start) * (done >= 2)


def _packed(jobs: Sequence[Job | Outcome]) -> list[bytes]:
    """Nothing, if a model of the user's own holds something that cannot be copied."""
    import cloudpickle

    try:
        return [cloudpickle.dumps(job) for job in jobs]
    except (TypeError, pickle.PicklingError):
        return []


def _run_packed(packed: bytes) -> Outcome:
    with quietly():
        job: Job | Outcome = pickle.loads(packed)
    return job.outcome(threads=1) if isinstance(job, Job) else job


def with_changes(**changes: Any) -> VariantFn:
    return lambda model: dataclasses.replace(model, **changes)


def with_data_through(catch_year: int, index_year: int) -> VariantFn:
    """Cut the data by calendar year."""

    def cut(model: Model) -> Model:
        sample_year = min(catch_year, index_year)
        stock, index = model.stock, model.stock.index
        kept = index[index["year"] <= index_year]
        catch = stock.catch[np.asarray(stock.years <= catch_year)]
        samples = [c for data in stock.compositions for c in data._through(sample_year)]
        return with_stock(model, like(stock, catch, kept, samples))

    return cut
