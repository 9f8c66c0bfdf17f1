"""The lognormal likelihood of abundance indices, with catchability q integrated out."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from dlm.common.arrays import Floats, Values
from dlm.common.errors import InputError
from dlm.inference.target import LOG_LIKELIHOOD
from dlm.priors.base import Prior
from dlm.priors.distributions import Fixed, LogNormal
from dlm.stock.index import Index

_LOG_2PI = math.log(2 * math.pi)


class IndexLikelihood:
    """ln I = ln q + ln(abundance) + normal error, for every observation of every index.

    The error's variance is log_se² plus the index's added variance or, as in Stock Synthesis,
    the square of log_se plus its added sd. ln q has a normal prior, or a
    flat one of density 1; either integrates out exactly (Wetzel 2016, equation B.7).
    Observations are stacked index by index, and by year within each.
    """

    def __init__(
        self,
        indices: Sequence[Index],
        priors: Mapping[str, Prior],
        default_timing: float,
    ) -> None:
        self.indices = tuple(indices)
        self.years = np.concatenate([index.years for index in indices])
        self.log_values = np.log(np.concatenate([index.values for index in indices]))
        timing = np.concatenate([index.timing for index in indices])
        self.timing = np.nan_to_num(timing, nan=default_timing)
        ends = np.cumsum([len(index) for index in indices])
        self.rows = [slice(end - len(i), end) for i, end in zip(indices, ends, strict=True)]
        #: The mean and sd of each index's ln q, or None for a flat prior.
        self.log_q_priors = [_log_q_prior(i.name, priors.get(f"q[{i.name}]")) for i in indices]
        for index in indices:
            added = priors.get(f"added_sd[{index.name}]") or priors[f"added_variance[{index.name}]"]
            if added.support[1] == 0 and not index.log_se.all():
                raise InputError(
                    f"index {index.name!r} has observations with no error: give it a log_se above "
                    "0, or an added_variance."
                )

    def cautions(self) -> list[str]:
        return [
            f"Index {index.name!r} has one value and no prior on q, so it carries no information."
            for index, prior in zip(self.indices, self.log_q_priors, strict=True)
            if len(index) == 1 and prior is None
        ]

    def variances(self, values: Values) -> Floats:
        """The variance of each log observation: (observation, draw)."""
        return np.vstack([self.variance(index, values) for index in self.indices])

    @staticmethod
    def variance(index: Index, values: Values) -> Floats:
        """The variance of each log observation of one index."""
        if f"added_sd[{index.name}]" in values:
            return (index.log_se[:, None] + values[f"added_sd[{index.name}]"]) ** 2
        return index.log_se[:, None] ** 2 + values[f"added_variance[{index.name}]"]

    def evaluate(self, abundance: Floats, values: Values) -> dict[str, Floats]:
        """The log density of the log observations, and a draw of each q given the rest."""
        residuals, variances = self.log_values[:, None] - np.log(abundance), self.variances(values)
        results = {LOG_LIKELIHOOD: np.zeros(abundance.shape[1])}
        for number, (index, rows) in enumerate(zip(self.indices, self.rows, strict=True)):
            deviance, log_q, q_variance = _integrate_q(
                residuals[rows], 1 / variances[rows], self.log_q_priors[number]
            )
            results[LOG_LIKELIHOOD] -= deviance / 2
            noise = np.sqrt(q_variance) * values["q_error"][number]
            results[f"q[{index.name}]"] = np.exp(log_q + noise)
        return results

    def gradient(
        self, abundance: Floats, values: Mapping[str, float]
    ) -> tuple[float, Floats, dict[str, float]]:
        """One draw's log density, and its gradient by abundance and by each added error.

        Each is the mean, over q given the rest, of the gradient at a fixed q.
        """
        residuals, total = self.log_values - np.log(abundance), 0.0
        by_log, by_name = np.empty(len(abundance)), {}
        for index, rows, prior in zip(self.indices, self.rows, self.log_q_priors, strict=True):
            name = f"added_sd[{index.name}]"
            if name in values:
                sd = index.log_se + values[name]
                precisions, growth = 1 / sd**2, 2 * sd
            else:
                name = f"added_variance[{index.name}]"
                precisions, growth = 1 / (index.log_se**2 + values[name]), np.ones(1)
            deviance, log_q, q_variance = _integrate_q(residuals[rows], precisions, prior)
            total -= float(deviance) / 2
            by_log[rows] = precisions * (residuals[rows] - log_q)
            by_variance = (by_log[rows] ** 2 + precisions * (precisions * q_variance - 1)) / 2
            by_name[name] = float((by_variance * growth).sum())
        return total, by_log / abundance, by_name

    def expected(self, abundance: Floats, values: Values) -> Floats:
        """The mean of each log observation: (observation, draw)."""
        q = np.stack([values[f"q[{index.name}]"] for index in self.indices])
        return np.asarray(np.log(np.repeat(q, [len(i) for i in self.indices], axis=0) * abundance))


def _integrate_q(
    residuals: Floats, precisions: Floats, prior: tuple[float, float] | None
) -> tuple[Floats, Floats, Floats]:
    """One index's deviance, and the mean and variance of ln q. Observations come first."""
    q_variance = 1 / precisions.sum(axis=0)
    log_q = (precisions * residuals).sum(axis=0) * q_variance
    deviance = (precisions * (residuals - log_q) ** 2 - np.log(precisions)).sum(axis=0)
    deviance += (len(residuals) - 1) * _LOG_2PI - np.log(q_variance)
    if prior is not None:
        mean, sd = prior
        spread = q_variance + sd**2
        deviance += (log_q - mean) ** 2 / spread + np.log(spread) + _LOG_2PI
        log_q = (log_q * sd**2 + mean * q_variance) / spread
        q_variance = q_variance * sd**2 / spread
    return deviance, log_q, q_variance


def _log_q_prior(name: str, prior: Prior | None) -> tuple[float, float] | None:
    if prior is None:
        return None
    if isinstance(prior, Fixed):
        return math.log(prior.value), 0.0
    if isinstance(prior, LogNormal) and prior.truncate is None:
        return prior.log_mean, prior.log_sd
    raise InputError(f"q: {name}: give a lognormal with no truncation, or a number, not {prior!r}.")
