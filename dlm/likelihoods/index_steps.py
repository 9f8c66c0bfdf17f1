"""The likelihood of indices one value at a time, for a particle filter.

Each particle carries a Kalman filter of ln q and its drift. The steps add up to the density of
`index_density`, less a constant.
"""

import numpy as np

from dlm.common.arrays import Floats, Ints, Values
from dlm.common.computing.compiled import kernel
from dlm.dynamics import vector_math
from dlm.likelihoods import index_density as density
from dlm.likelihoods.indices import GAPS, WEIGHTS, IndexLikelihood

#: Rows of a filter: the means of ln q and of the drift, their variances, and their covariance.
_Q, _DRIFT, _Q_VARIANCE, _DRIFT_VARIANCE, _COVARIANCE = range(5)
#: Stands for a flat prior on ln q.
_FLAT_VARIANCE = 1e7


class IndexSteps:
    """The filters of all particles. `draws` has the parameters of each family."""

    def __init__(self, likelihood: IndexLikelihood, draws: Values) -> None:
        self._likelihood, self._draws, self._filters = likelihood, draws, dict[int, Floats]()

    def keep(self, parents: Ints) -> None:
        self._filters = {index: own.take(parents, axis=1) for index, own in self._filters.items()}

    def absorb(
        self, i: int, abundance: Floats, family: Ints, rng: np.random.Generator
    ) -> tuple[Floats, dict[tuple[str, int], Floats]]:
        """The log density of observation `i`, and its latent values by name and row."""
        likelihood, facts = self._likelihood, self._likelihood._facts[i]
        index = int(np.searchsorted(likelihood._starts, i, "right")) - 1
        absent = np.zeros(next(iter(self._draws.values())).shape[-1])
        added_sd, added_variance, drift, trend, change = (
            self._draws.get(name, absent + (stem == "q_change"))
            for stem, name in zip(density.PARAMETERS, likelihood._names[index], strict=True)
        )
        steady = trend * facts[density.ELAPSED] + np.log(change) * facts[density.CHANGED]
        residual = (likelihood._log_values[i] - steady)[family] - np.log(abundance)
        noise = ((likelihood._log_se[i] + added_sd) ** 2 + added_variance)[family]
        total, latent = np.zeros(len(family)), {}
        # Latent values have standard normal priors in the draws, which these terms replace.
        if half := facts[density.HALF_DF]:
            score = rng.standard_normal(len(family))
            noise /= (weight := np.exp(score / half**0.5))
            total += half**0.5 * score - half * weight + score**2 / 2
            latent[WEIGHTS, likelihood._latent[WEIGHTS].index(i)] = score
        if likelihood._is_zero[i]:
            score = rng.standard_normal(len(family))
            residual -= (gap := np.logaddexp(0, score))
            total += score - gap + score**2 / 2
            latent[GAPS, likelihood._latent[GAPS].index(i)] = score
        if index not in self._filters:
            mean, sd = likelihood._log_q_priors[index]
            own = self._filters[index] = np.zeros((5, len(family)))
            own[_Q], own[_Q_VARIANCE] = (0.0, _FLAT_VARIANCE) if np.isnan(mean) else (mean, sd**2)
        stationary = (drift**2)[family]
        _update(self._filters[index], residual, noise, stationary, facts[density.KEPT], total)
        if i + 1 == likelihood._starts[index + 1]:
            del self._filters[index]
        return total, latent


@kernel
def _update(
    filters: Floats, residual: Floats, noise: Floats, stationary: Floats, kept: float, total: Floats
) -> None:
    """Add each residual's log density to `total`, and learn from it."""
    q, drift, covariance = filters[_Q], filters[_DRIFT], filters[_COVARIANCE]
    q_variance, drift_variance = filters[_Q_VARIANCE], filters[_DRIFT_VARIANCE]
    for i in range(len(total)):
        own = kept**2 * drift_variance[i] + (1 - kept**2) * stationary[i]
        shared = kept * covariance[i]
        with_q, with_drift = q_variance[i] + shared, own + shared
        variance, miss = with_q + with_drift + noise[i], residual[i] - q[i] - kept * drift[i]
        precision = 1 / variance
        total[i] -= (miss * miss * precision + vector_math.log(variance)) / 2
        q[i] += with_q * precision * miss
        drift[i] = kept * drift[i] + with_drift * precision * miss
        q_variance[i] -= with_q * with_q * precision
        drift_variance[i] = own - with_drift * with_drift * precision
        covariance[i] = shared - with_q * with_drift * precision
