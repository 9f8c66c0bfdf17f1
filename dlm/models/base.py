"""A method as users hold it: its definition, with the ways to fit it."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

from dlm.common.errors import InputError, warn
from dlm.inference.options import FitOptions
from dlm.inference.pymc_state import quiet_pymc
from dlm.models.definition import Definition
from dlm.models.machinery import cautions
from dlm.models.machinery.fitting import fit_posterior
from dlm.models.machinery.posterior import Posterior
from dlm.models.parameters import resolve_priors
from dlm.models.pymc_bridge.trace import fit_from_trace
from dlm.results.fit import Fit
from dlm.stock.stock import Stock

#: A subclass that wrote these for release 0.1 must not be fitted as if it had not.
_RETIRED = {"_evaluate", "_trajectories", "_projection", "_graph", "_abundance", "_catch_factor"}


@dataclass(frozen=True, eq=False, repr=False)
class Model(Definition):
    """An immutable assessment model. `dataclasses.replace(model, M=...)` gives a variant.

    Wherever a prior is expected, give a distribution from `dlm.priors`, a number to fix the
    value, a library name, or an interval such as "90% between 0.2 and 0.6".

    To add a method, subclass this and write `population`. See docs/how-to/tools/own-method.md.

    Parameters
    ----------
    catch_log_sd
        Independent lognormal error in each year's catch, whose median is the reported catch: one
        log-sd for all years, or a dict by year, in which other years are exact.
    catch_multiplier
        A prior on true / reported catch, the same in all years. Advice is then in true catch.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if retired := sorted(_RETIRED & vars(cls).keys()):
            raise InputError(
                f"{cls.__name__} defines {retired[0]}, which nothing calls. Put its equations in "
                "population, as docs/how-to/tools/own-method.md shows."
            )
        if not hasattr(cls, "method"):
            cls.method = cls.__name__.lower()
        cls.label = getattr(cls, "label", cls.__name__)

    def __post_init__(self) -> None:
        if any(isinstance(value, dataclasses.Field) for value in vars(type(self)).values()):
            raise InputError(f"put @dataclass(frozen=True, kw_only=True) above {self.label}.")
        if not isinstance(self.stock, Stock):
            raise InputError("stock: expected a dlm.Stock. Make one with dlm.read_stock(...).")
        self._default_each_na()
        resolve_priors(self, [index.name for index in self.stock.indices])
        super().__post_init__()
        own = self.check() or ()
        cautions.check_catch_error(self._posterior)
        self._set("_cautions", (*cautions.of_inputs(self._posterior), *own))
        for message in vars(self)["_cautions"]:
            warn(message)

    def fit(
        self,
        engine: str | None = None,
        *,
        draws: int = FitOptions.draws,
        seed: int | None = None,
        precision: float = FitOptions.precision,
        scheme: str = FitOptions.scheme,
        max_evaluations: int | None = None,
        sampler: str = FitOptions.sampler,
        chains: int = FitOptions.chains,
        tune: int = FitOptions.tune,
        restarts: int | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Fit:
        """Sample the posterior. A fit that fails its checks is returned, with a warning.

        Parameters
        ----------
        engine
            "mc" draws from the prior, and is the default without an index. "ais", adaptive
            importance sampling, is the default with one. "mcmc" runs Markov chains. "map",
            the mode with a Laplace approximation, is the default for the catch-at-age model.
            That model also has "mle": penalised maximum likelihood, as in Stock Synthesis.
            A fit to an index with process error uses "mcmc", or the quicker approximation "linear".
            The model of `dlm.assess` always uses "filter", a particle filter.
        draws
            The smallest effective sample size, and the number of equally weighted draws in
            `Fit.idata`. For "mcmc", the draws kept from all chains together. For "map", 1 gives
            the mode alone. For "filter", just the draws that are kept.
        seed
            One seed gives one result, on any number of threads. By default a new one is chosen,
            and recorded.
        precision
            "mc", "ais" and "filter" go on until the median OFL has this relative Monte Carlo error.
        scheme
            For "ais": "default", or "wetzel-punt" as published.
        max_evaluations
            The most draws to try. By default a million, or 100 times `draws` if that is more.
        sampler, chains, tune
            For "mcmc": "nuts", or the gradient-free "de-metropolis"; and warm-up draws per chain.
        restarts
            For "map" and "mle": how many more searches start from other points. The best is kept.
        threads
            By default, one for each core.
        progress
            Whether to show a bar. By default only in a terminal.
        """
        options = FitOptions._from_table(
            {
                "engine": engine,
                "draws": draws,
                "seed": seed,
                "precision": precision,
                "scheme": scheme,
                "max_evaluations": max_evaluations,
                "sampler": sampler,
                "chains": chains,
                "tune": tune,
                "restarts": restarts,
                "threads": threads,
            }
        )
        settled, choices = self._settled(options.engine)
        return dataclasses.replace(
            fit_posterior(settled._posterior, options, progress), choices=choices
        )

    def to_pymc(self, name: str = "", **variables: Any) -> Any:
        """This model as a `pymc.Model`, to sample or extend.

        Called inside another PyMC model, it adds itself to that one, with `name` as the prefix of
        its variables and dimensions. A keyword such as `fmsy_m=shared` replaces that parameter's
        prior with a PyMC variable of your own, which is infeasible outside the parameter's range.
        """
        with quiet_pymc():
            from dlm.models.pymc_bridge.build import build_pymc

        return build_pymc(self._settled(None)[0]._posterior, name, variables)

    def fit_from_pymc(self, trace: Any, name: str = "") -> Fit:
        """A fit from your own draws of a PyMC model that holds `to_pymc(name)`.

        `trace` is what `pymc.sample`, `nutpie.sample` or `dlm.sample_ais` returned. The fit gives
        advice and a report like any other, but cannot run the diagnostics that need a refit.
        """
        return fit_from_trace(self._settled(None)[0]._posterior, trace, name)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to look again at the inputs."""
        shapes = [f"{name}: {text}" for name, p in self.priors.items() for text in p.warnings]
        return (*shapes, *vars(self)["_cautions"])

    def __repr__(self) -> str:
        priors = "".join(f"\n  {name}: {prior!r}" for name, prior in self.priors.items())
        return f"{self.describe()}\n  {self.stock!r}{priors}"

    def _settled(self, engine: str | None) -> tuple[Model, tuple[str, ...]]:
        """The model with any settings that trial fits must supply, and a sentence on each."""
        return self, ()

    @functools.cached_property
    def _posterior(self) -> Posterior:
        """The one link from a model to the machinery."""
        return Posterior(self)
