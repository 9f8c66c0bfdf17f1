"""A method's parts joined into one posterior, which is evaluated for batches of draws."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from dlm.advice.outlook import Outlook
from dlm.advice.skill import record_of
from dlm.common.arrays import Bools, Floats, Values, copied, join_draws, select_draws
from dlm.common.errors import InputError, located
from dlm.dynamics.population import CATCH_ERROR, Doubt, Population, worked_out
from dlm.inference.options import AT_MODE, FILTER
from dlm.inference.sample import Sample
from dlm.inference.target import CAUSE, LOG_LIKELIHOOD
from dlm.likelihoods.compositions import CompositionLikelihood
from dlm.likelihoods.indices import IndexLikelihood
from dlm.models.definition import Definition
from dlm.models.machinery.outlook import outlook_of
from dlm.models.parameters import Deviations, Unknown, prior_fields, vector_of
from dlm.priors.catalogue import Entry
from dlm.priors.distributions import Fixed

#: Draws per batch. It is fixed, so that results cannot depend on the number of threads.
_CHUNK = 1024
#: Standard normals, one for each index, that draw q given the rest.
Q_ERROR = "q_error"
_NO_NUMBER = "the OFL is not above zero, or the data have no likelihood"


class Posterior:
    """Values hold one entry per draw, on their last axis."""

    def __init__(self, model: Definition) -> None:
        self.model, years = model, model.stock.years
        declared, self.catch_log_sds = (
            model.parameters() | model._catch_errors,
            model._catch_log_sds,
        )
        #: A method that eases its catch needs this, whatever data a subclass fits.
        self.catches = model._catch_likelihood
        self.likelihoods = tuple(model.likelihoods())
        if self.catches:
            self.likelihoods += (self.catches,)
        self.indices = next((p for p in self.likelihoods if isinstance(p, IndexLikelihood)), None)
        self.compositions = next(
            (p for p in self.likelihoods if isinstance(p, CompositionLikelihood)), None
        )
        latent = self.indices._latent if self.indices else {}
        declared |= {name: Deviations(f"{name}_row", rows) for name, rows in latent.items()}
        self.unknowns = {n: p for n, p in declared.items() if isinstance(p, Unknown)}
        self.deviations = {n: p for n, p in declared.items() if isinstance(p, Deviations)}
        #: The deviations that are process error.
        self.process = {name: d for name, d in self.deviations.items() if d.sd}
        #: Whether data inform deviations that importance sampling would draw from their prior.
        self.has_states = bool(latent or (self.process and self.likelihoods))
        # The likelihood of an index integrates its catchability out.
        priors = {
            name: unknown.prior
            for name, unknown in self.unknowns.items()
            if not (unknown.is_implied or (self.indices and name.startswith("q[")))
        }
        self.fixed = {name: p.value for name, p in priors.items() if isinstance(p, Fixed)}
        #: The priors that an engine explores.
        self.free = {name: p for name, p in priors.items() if name not in self.fixed}
        #: One draw, as compiled code holds it.
        self.vector = vector_of(declared, len(years))
        self._catch = model.stock.total_catch[:, None]
        # These are known once any population has been seen.
        self._results: tuple[str, ...] | None = None
        self.causes: tuple[str, ...] = ()
        self.doubts: list[Doubt] = []
        #: A refit's search begins at these values, by names like M and recruitment_error[1990].
        self.start_from: Mapping[str, float] = {}

    @property
    def plain_indices(self) -> IndexLikelihood | None:
        """The indices, if their errors are independent and normal about a constant q."""
        return self.indices if self.indices and self.indices._is_plain else None

    @property
    def skill(self) -> Entry | None:
        """The record on real stocks of the method in this form, if it has been scored."""
        form = saved_name(type(self.model))
        form += "-catch-only" * (form in ("xsss", "fishing_process") and not self.indices)
        form += "-process-error" * bool(self.process)
        if getattr(self.model, "depletion_relative_to", None) == "no_catch":
            return record_of(f"{form}-no-catch") or record_of(form)
        return record_of(form)

    @property
    def tested_as(self) -> str:
        """The name of any record in the proving ground, under the council's arithmetic."""
        form = saved_name(type(self.model)) + "-index" * bool(self.indices)
        return form + "-process-error" * bool(self.process)

    @property
    def category(self) -> int:
        """The stock category that the method's data imply."""
        return self.model._category or (1 if self.compositions else 2 if self.indices else 3)

    @property
    def engines(self) -> tuple[str, ...]:
        """Those that suit this model, led by the default if that is not the usual one."""
        if not self.has_states or FILTER in self.model.engines:
            return self.model.engines
        is_linear = (
            self.indices and self.likelihoods == (self.indices,) and not self.indices._latent
        )
        return ("mcmc", "linear") if is_linear and len(self.process) == 1 else ("mcmc",)

    @property
    def is_large(self) -> bool:
        """Whether draws from the prior say nothing of the posterior."""
        return "mc" not in self.model.engines

    @property
    def depletion_year(self) -> int | None:
        """The year at whose start the depletion prior applies."""
        return self.unknowns["depletion"].year if "depletion" in self.unknowns else None

    @property
    def results(self) -> tuple[str, ...]:
        """The names of the results that summaries show."""
        if self._results is None:
            self.evaluate(self.at_medians())
        return self._results or ()

    @results.setter
    def results(self, names: tuple[str, ...]) -> None:
        self._results = names

    def at_medians(self) -> dict[str, Floats]:
        """One draw, at the middle of every prior."""
        free = {name: prior.quantile([0.5]) for name, prior in self.free.items()}
        free |= {name: np.zeros((len(d.labels), 1)) for name, d in self.deviations.items()}
        return self.complete(free, 1, np.random.default_rng(0))

    def complete(self, free: Values, size: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Add the fixed values, and draws from the prior of any deviations that are not given."""
        values = {name: np.full(size, value) for name, value in self.fixed.items()}
        for name, deviations in self.deviations.items():
            if name not in free:
                values[name] = rng.standard_normal((len(deviations.labels), size))
        if self.indices:
            values[Q_ERROR] = rng.standard_normal((len(self.model.stock.indices), size))
        return {**values, **free}

    def catch_factor(self, values: Values) -> Floats:
        """True / reported catch: (year, draw), or (year, 1) where catch is known.

        An eased year takes less than this at a high F. Its population says how much.
        """
        factor: Floats = np.ones(self._catch.shape)
        if CATCH_ERROR in values:
            factor = np.exp(self.catch_log_sds[:, None] * values[CATCH_ERROR])
        return factor * values["catch_multiplier"] if "catch_multiplier" in values else factor

    def catch(self, values: Values) -> Floats:
        return self._catch * self.catch_factor(values)

    def population(self, values: Values) -> Population:
        with np.errstate(all="ignore"):
            population = self.model.population(copied(values), self.catch(values))
        if not isinstance(population, Population):
            raise InputError(f"{self.model.label}: population must return a dlm.models.Population.")
        return population

    def evaluate(self, values: Values, linearised: bool = False) -> dict[str, Floats]:
        """The values, with their results, `CAUSE`, `LOG_LIKELIHOOD` and a draw of each q."""
        return self.judge(self.population(values), values, linearised)

    def judge(
        self, population: Population, values: Values, linearised: bool = False
    ) -> dict[str, Floats]:
        """`evaluate`, given the values' population.

        `linearised` values bring their own results. They are never weighted, so their compositions
        and catches are spared.
        """
        size = next(iter(values.values())).shape[-1]
        with np.errstate(all="ignore"), located(self.model.label):
            results, total, drawn = (
                results_of(population, len(self._catch), size),
                np.zeros(size),
                {},
            )
            self._check_names(population, results)
            if linearised:
                results = {name: values.get(name, array) for name, array in results.items()}
            for part in self.likelihoods:
                if part is self.indices and Q_ERROR in values:
                    density, log_q = part._evaluate(part._abundance(population), values)
                    q = np.exp(log_q[..., 0].T + np.sqrt(log_q[..., 1].T) * values[Q_ERROR])
                    names = (f"q[{index.name}]" for index in self.model.stock.indices)
                    total, drawn = total + density, dict(zip(names, q, strict=True))
                elif not (linearised and part in (self.compositions, self.catches)):
                    total = total + _shaped("a likelihood", part(population, values), (size,))
            has_number = (results["ofl"] > 0) & (results["ofl"] < np.inf) & np.isfinite(total)
            failures: dict[str, Bools] = {**population.infeasible, _NO_NUMBER: ~has_number}
            cause = np.zeros(size)
            for code, (reason, failed) in reversed(list(enumerate(failures.items(), start=1))):
                cause[_shaped(repr(reason), failed, (size,)) > 0] = code
        self._results, self.causes = tuple(results), self.causes or tuple(failures)
        self.doubts = list(population.doubts)
        return {
            **{name: array for name, array in values.items() if name != Q_ERROR},
            **population.state,
            **{name: np.where(cause == 0, array, np.nan) for name, array in results.items()},
            **{f"doubt_{i}": 1.0 * doubt.where for i, doubt in enumerate(population.doubts)},
            **drawn,
            CAUSE: cause,
            LOG_LIKELIHOOD: np.where(cause == 0, total, -np.inf),
        }

    def _check_names(self, population: Population, results: Values) -> None:
        drawn = (name for name, unknown in self.unknowns.items() if not unknown.is_implied)
        taken = {*drawn, *self.deviations, CAUSE, LOG_LIKELIHOOD, Q_ERROR}
        if clashes := sorted(taken & {*results, *population.state}):
            raise InputError(f"{clashes[0]!r} names both a result and a parameter. Rename one.")
        if self.causes and self.causes[:-1] != tuple(population.infeasible) != ():
            raise InputError("infeasible must list the same reasons for every batch of draws.")

    def evaluate_in_chunks(self, values: Values, size: int, **options: bool) -> dict[str, Floats]:
        return join_draws([self.evaluate(chunk, **options) for chunk in in_chunks(values, size)])

    # The rest takes the feasible draws of a fit.

    def trajectories(self, values: Values) -> dict[str, Floats]:
        """Quantities from the first year of catch to the OFL's, each of shape (year, draw)."""
        shape = (len(self._catch) + 1, len(values["ofl"]))
        with np.errstate(all="ignore"), located(self.model.label):
            given = worked_out(self.population(values).yearly)
            yearly = {name: _shaped(f"yearly {name}", x, shape) for name, x in given.items()}
            if "depletion" in yearly and (at_msy := self.depletion_at_msy(values)) is not None:
                yearly["b_bmsy"] = yearly["depletion"] / at_msy
            if "ofl" in yearly:
                catch = yearly.pop("catch")[:-1] if "catch" in yearly else self.catch(values)
                yearly["catch_ofl"] = np.vstack(
                    [catch / yearly["ofl"][:-1], np.nan * values["ofl"]]
                )
        return yearly

    def abundance(self, values: Values) -> Floats:
        """What each index observation is proportional to: (observation, draw)."""
        assert self.indices is not None
        return self.indices._abundance(self.population(values))

    def depletion_at_msy(self, values: Values) -> Floats | None:
        return values.get("depletion_at_msy", values.get("bmsy_b0"))

    def mortality(self, sample: Sample) -> float:
        """The median M, between the sexes. It is NaN for a method that has none."""
        m = sample.values.get("M", np.full(len(sample), np.nan))
        return sample.median(np.sqrt(m * sample.values.get("M_male", m)))

    def recent_catch(self, sample: Sample) -> float:
        """The mean true catch of the last three years, in the units of the OFL."""
        paths = self.trajectories(sample.values)
        catch = (
            (paths["catch_ofl"] * paths["ofl"])[:-1]
            if "ofl" in paths
            else self.catch(sample.values)
        )
        return sample.mean(catch[-3:].mean(axis=0))

    def central(self, sample: Sample, engine: str) -> Sample:
        """The draws that sums over years or ages may use.

        Linearised draws are lognormal about the mode, so their sums exceed its own. The mode,
        which is their median, then stands for all.
        """
        if engine not in AT_MODE or not self.is_large or len(sample) == 1:
            return sample
        medians = {name: np.median(x, -1, keepdims=True) for name, x in sample.values.items()}
        return Sample(medians, np.ones(1))

    def parameters_of(self, sample: Sample) -> dict[str, Floats]:
        """The parameters of a fit to part of the data, with any that it lacks at its median."""
        size, names = len(sample), self.vector.lengths
        values = {
            n: np.repeat(x, size, axis=-1) for n, x in self.at_medians().items() if n in names
        }
        return values | {name: x for name, x in sample.values.items() if name in values}

    def medians_of(self, sample: Sample) -> dict[str, Floats]:
        """The same, as one draw at their medians."""
        values = self.parameters_of(sample).items()
        return {name: np.apply_along_axis(sample.median, -1, x)[..., None] for name, x in values}

    def outlook(self, sample: Sample, central: Sample) -> Outlook:
        return outlook_of(self, sample, central)

    @functools.cached_property
    def tables(self) -> dict[str, dict[str, Any]]:
        """The `[model]` and `[priors]` tables of an assessment file for the model."""
        table = self.model._to_table()
        del table["stock"]
        priors = {f.name: table.pop(f.name) for f in prior_fields(self.model) if f.name in table}
        return {"model": {"method": saved_name(type(self.model)), **table}, "priors": priors}


def saved_name(kind: type[Definition]) -> str:
    """A subclass inherits `method`, so a user's own class goes by its full name."""
    is_built_in = kind.__module__.startswith("dlm.models.")
    return kind.method if is_built_in else f"{kind.__module__}.{kind.__name__}"


def in_chunks(values: Values, size: int) -> list[dict[str, Floats]]:
    """The draws in batches that are small enough to evaluate at once."""
    return [select_draws(values, slice(i, i + _CHUNK)) for i in range(0, size, _CHUNK)]


def results_of(population: Population, years: int, size: int) -> dict[str, Floats]:
    """A population's results, with the OFL first and those that its last year implies."""
    results = dict(population.results)
    if "ofl" not in results or not callable(population.yearly):
        yearly = worked_out(population.yearly)
        for name, array in yearly.items():
            _shaped(f"yearly {name}", array, (years + 1, size))
        for name, series in (("ofl", "ofl"), ("depletion_final", "depletion")):
            if name not in results and series in yearly:
                results[name] = np.asarray(yearly[series])[-1]
    if "ofl" not in results:
        raise InputError("the population needs an ofl, among its yearly values or its results.")
    ordered = {"ofl": results["ofl"]} | results
    return {name: _shaped(name, x, (size,)) for name, x in ordered.items()}


def _shaped(name: str, given: Any, shape: tuple[int, ...]) -> Floats:
    """An array of the shape, from one that may be the same for all draws."""
    array = np.asarray(given, dtype=float)
    if array.shape == shape:
        return array
    if array.shape[:-1] != shape[:-1] or array.shape[-1:] not in ((), (1,)):
        meaning = "one row more than the catch, and a column" if shape[1:] else "one value"
        raise InputError(f"{name} has shape {array.shape}, not {shape}: {meaning} for each draw.")
    return np.broadcast_to(array, shape)
