"""Outside evidence on the status of a stock."""

import numpy as np

from dlm.common.arrays import Floats, Values
from dlm.dynamics.population import Population
from dlm.priors.base import Prior
from dlm.priors.distributions import Fixed

#: A stock whose size is not solved for can meet a fixed depletion only this nearly, in logs.
_NEARLY = 0.03


class DepletionLikelihood:
    """A prior on depletion, as the likelihood of the `depletion` in a population's state."""

    def __init__(self, prior: Prior) -> None:
        self._prior = prior

    def __call__(self, population: Population, _draws: Values) -> Floats:
        return self.at(population.state["depletion"])

    def at(self, depletion: Floats) -> Floats:
        if isinstance(self._prior, Fixed):
            return np.asarray(-((np.log(depletion / self._prior.value) / _NEARLY) ** 2) / 2)
        return self._prior.logpdf(depletion)
