"""The protocol of a method: its parameters, its population, and what the data observe."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from types import MappingProxyType
from typing import ClassVar

import numpy as np

from dlm.advice.outlook import Projection, Proven
from dlm.common.arrays import Floats, Values, Vector
from dlm.common.records import CHECKED_BY_OWNER, NonNegative, Record, is_required
from dlm.dynamics.population import CATCH_ERROR, Gradient, Population
from dlm.inference.particles import Swarm
from dlm.likelihoods.catches import CatchLikelihood
from dlm.models.parameters import CATCH_MULTIPLIER, Deviations, Unknown, parameter, prior_fields
from dlm.priors.base import Prior
from dlm.priors.parameters import PriorLike
from dlm.stock.stock import Stock


@dataclass(frozen=True, eq=False, repr=False)
class Definition(Record, ABC):
    """All that the machinery knows of a method. Only `population` has to be written."""

    #: The method's name in files and on the command line, and its name in sentences.
    method: ClassVar[str]
    label: ClassVar[str]
    #: A method that is too large to sample from its prior leaves out "mc", and leads with its own.
    engines: ClassVar[tuple[str, ...]] = ("mc", "ais", "mcmc", "map")
    #: How many more searches for a mode start from other points, even if the first succeeds.
    _restarts: ClassVar[int] = 0

    stock: Stock = dataclasses.field(metadata={CHECKED_BY_OWNER: True})
    _: KW_ONLY
    catch_log_sd: NonNegative | Mapping[int, NonNegative] | None = None
    catch_multiplier: PriorLike | None = parameter(CATCH_MULTIPLIER, default=None)

    def parameters(self) -> dict[str, Unknown | Deviations]:
        """What is uncertain, by name: by default, the fields declared with `parameter`."""
        found: dict[str, Unknown | Deviations] = {}
        for field in sorted(prior_fields(self), key=lambda field: not is_required(field)):
            given, limits = getattr(self, field.name), field.metadata["parameter"]
            if isinstance(given, Mapping):
                found |= {f"{field.name}[{n}]": Unknown(p, limits) for n, p in given.items()}
            elif given is not None:
                year = self.stock.first_year if field.name == "starting_depletion" else None
                found[field.name] = Unknown(given, limits, year)
        return found

    @abstractmethod
    def population(self, draws: Values, catch: Floats) -> Population:
        """The stock that each draw of the parameters implies.

        Parameters
        ----------
        draws
            Each parameter's values, with draws on the last axis. Those of a finished fit also
            hold its results, so a costly solution need not be found again.
        catch
            True catch of all fleets: (year, draw), or (year, 1) if draws share it.
        """

    def likelihoods(self) -> Sequence[Callable[[Population, Values], Floats]]:
        """What the data observe. Each part gives the log likelihood of every draw."""
        return ()

    def check(self) -> list[str]:
        """Raise `InputError` if the settings do not fit together, and return any cautions."""
        return []

    def forecast(self, draws: Values, catch: Floats) -> Projection | None:
        """The stock in the year after its catches. By default `population` runs on, with more."""
        return None

    def gradient(self, vector: Vector) -> Gradient | None:
        """A compiled form of `population`, for speed. By default slopes are finite differences."""
        return None

    def _swarm(self, draws: Values, copies: int, rng: np.random.Generator) -> Swarm:
        """Copies of each draw that go through the years one at a time, for engine "filter"."""
        raise NotImplementedError

    def _proven(self, draws: Values) -> Proven | None:
        """What the safe limit needs, if that has been calibrated for this method."""
        return None

    def describe(self) -> str:
        """The method and its main assumptions, in one line."""
        return self.label

    @property
    def _category(self) -> int | None:
        """The stock category, if it is not the one that the kinds of data imply."""
        return None

    @property
    def _catch_log_sds(self) -> Floats:
        """By year."""
        given, years = self.catch_log_sd, self.stock.years.tolist()
        if isinstance(given, Mapping):
            return np.array([given.get(year, 0.0) for year in years], dtype=float)
        return np.full(len(years), float(given or 0.0))

    @property
    def _catch_errors(self) -> dict[str, Deviations]:
        errors = Deviations("catch_year", self.stock.years.tolist())
        return {CATCH_ERROR: errors} if self._catch_log_sds.any() else {}

    @property
    def _catch_likelihood(self) -> CatchLikelihood | None:
        """For a method whose catch gives way at a high F."""
        return None

    @property
    def priors(self) -> Mapping[str, Prior]:
        """Every prior in use. Those of one index are named like `added_variance[survey]`."""
        found = self.parameters().items()
        return MappingProxyType({n: p.prior for n, p in found if isinstance(p, Unknown)})

    @property
    def ofl_year(self) -> int:
        """The year after the last catch."""
        return self.stock.last_year + 1
