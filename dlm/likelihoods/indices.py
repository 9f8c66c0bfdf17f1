"""The likelihood of abundance indices, with catchability q integrated out."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from dlm.common.arrays import Bools, Floats, Ints, Values, Vector
from dlm.common.errors import InputError, located, unknown_name
from dlm.dynamics.population import Population, worked_out
from dlm.likelihoods import index_density as density
from dlm.likelihoods.index_density import PARAMETERS, IndexData
from dlm.priors.base import Prior
from dlm.priors.distributions import Fixed, LogNormal
from dlm.stock.index import Index
from dlm.stock.stock import Stock

#: The correlation of the drift in ln q between one year and the next.
DRIFT_CORRELATION = 0.9
#: The latent values of Student-t errors, and of zeros.
WEIGHTS, GAPS = "index_weight", "index_gap"


class IndexLikelihood:
    """ln I = ln q + ln(abundance) + error, for every value of every index of a stock.

    The error's variance is log_se² plus the index's `added_variance` or, as in Stock Synthesis,
    the square of log_se plus its `added_sd`. ln q has a flat prior unless there is a lognormal
    one named `q`. Either integrates out exactly (Wetzel 2016, equation B.7). `XDBSRA` describes
    `q_drift`, `q_trend`, `q_change` and the keywords.

    Parameters
    ----------
    priors
        The model's priors. Each of those named here must be declared `per_index`.
    """

    def __init_subclass__(cls) -> None:
        raise InputError(
            "to change the likelihood of an index, call it from a function of your own."
        )

    def __init__(
        self,
        stock: Stock,
        priors: Mapping[str, Prior],
        *,
        q_drift_correlation: float = DRIFT_CORRELATION,
        q_change_year: Mapping[str, int] | None = None,
        index_df: float | Mapping[str, float] | None = None,
    ) -> None:
        if not stock.indices:
            raise InputError("this method needs an index. Add one to the stock.")
        for name in priors.keys() & {*PARAMETERS, "q"}:
            raise InputError(f"{name} belongs to each index. Declare it with per_index=True.")
        self._stock, self._indices = stock, stock.indices
        self._names = [[f"{stem}[{index.name}]" for stem in PARAMETERS] for index in stock.indices]
        values = np.concatenate([index.values for index in stock.indices])
        self._is_zero: Bools = values == 0
        self._log_values = np.log(np.concatenate([index._floored for index in stock.indices]))
        self._log_se = np.concatenate([index.log_se for index in stock.indices])
        self._starts = np.cumsum([0, *map(len, stock.indices)], dtype=np.int64)
        self._log_q_priors = np.array(
            [_log_q_prior(index.name, priors.get(f"q[{index.name}]")) for index in stock.indices]
        )
        self._facts = _facts(stock, priors, q_drift_correlation, q_change_year or {}, index_df)
        self._drift_correlation = q_drift_correlation
        self._is_t: Bools = self._facts[:, density.HALF_DF] > 0
        #: The observations that have each kind of latent value.
        self._latent = {
            name: np.flatnonzero(has).tolist()
            for name, has in ((WEIGHTS, self._is_t), (GAPS, self._is_zero))
            if has.any()
        }
        own = dict.fromkeys(name for names in self._names for name in names if name in priors)
        self._vector = Vector(own | {name: len(rows) for name, rows in self._latent.items()})
        #: Whether errors are independent and normal about a constant q.
        self._is_plain = all(name.startswith("added_") for name in self._vector.lengths)
        for index, names in zip(stock.indices, self._names, strict=True):
            added = (name in priors and priors[name].support[1] for name in names[:2])
            if not (index.log_se.all() or any(added)):
                raise InputError(
                    f"index {index.name!r} has observations with no error: give it a log_se above "
                    "0, or an added_variance."
                )

    def __call__(self, population: Population, draws: Values) -> Floats:
        """The log density of the log observations, for each draw."""
        return self._evaluate(self._abundance(population), draws)[0]

    def _evaluate(self, abundance: Floats, draws: Values) -> tuple[Floats, Floats]:
        """The log density, and ln q given the rest: (draw, index, mean or variance)."""
        return density.of_draws(*self._by_draw(abundance, draws))

    def _by_draw(self, abundance: Floats, draws: Values) -> tuple[IndexData, Floats, Floats]:
        """The data, and each draw's vector and abundance as rows."""
        size = next(iter(draws.values())).shape[-1]
        rows = np.array(np.broadcast_to(abundance, (len(abundance), size)).T, order="C")
        return self._data(self._vector), self._vector.pack(draws, size), rows

    def _abundance(self, population: Population) -> Floats:
        if population.abundance is not None:
            found = np.asarray(worked_out(population.abundance), dtype=float)
            if found.ndim != 2 or len(found) != len(self._log_se):
                raise InputError(
                    f"abundance has shape {found.shape}. Give it a row for each of the "
                    f"{len(self._log_se)} index values, and a column for each draw."
                )
            return found
        if "biomass" not in (yearly := worked_out(population.yearly)):
            raise InputError("to fit an index, the population needs yearly biomass or abundance.")
        return at_observations(yearly["biomass"], self._stock)

    def _data(self, vector: Vector, profiled: bool = False) -> IndexData:
        at = np.array([[vector.position(n) for n in names] for names in self._names], np.int64)
        latent_at = np.full((len(self._log_se), 2), -1, np.int64)
        for column, name in ((density.WEIGHT, WEIGHTS), (density.GAP, GAPS)):
            rows = self._latent.get(name, [])
            latent_at[rows, column] = vector.position(name) + np.arange(len(rows))
        return IndexData(
            self._log_values, self._log_se, self._starts, at, self._log_q_priors, self._facts,
            latent_at, profiled,
        )  # fmt: skip

    def _by_index(self, population: Population, draws: Values, profiled: bool) -> dict[str, float]:
        """The first draw's log density for each index."""
        data, *rows = self._by_draw(self._abundance(population), draws)
        found = {}
        for i, index in enumerate(self._indices):
            own = data._replace(
                starts=data.starts[i : i + 2], at=data.at[i : i + 1],
                log_q_priors=data.log_q_priors[i : i + 1], profiled=profiled,
            )  # fmt: skip
            found[index.name] = float(density.of_draws(own, *rows)[0][0])
        return found

    def _cautions(self) -> list[str]:
        return [
            f"Index {index.name!r} has one value and no prior on q, so it carries no information."
            for index, (mean, _) in zip(self._indices, self._log_q_priors, strict=True)
            if len(index) == 1 and np.isnan(mean)
        ]

    # The rest describes a fit's draws. Arrays are (observation, draw).

    def _each(self, stem: str, draws: Values, otherwise: float = 0.0) -> Floats:
        """A parameter of each observation's index."""
        absent = np.full(len(draws["ofl"]), otherwise)
        rows = np.stack([draws.get(f"{stem}[{index.name}]", absent) for index in self._indices])
        return np.repeat(rows, np.diff(self._starts), axis=0)

    def _variances(self, draws: Values) -> Floats:
        """That of each independent error; for Student's t, its squared scale."""
        stated = self._log_se[:, None] + self._each("added_sd", draws)
        return np.asarray(stated**2 + self._each("added_variance", draws))

    def _steady_log_q(self, draws: Values) -> Floats:
        """ln q with its trend and change, but not its drift."""
        elapsed, changed = self._facts.T[[density.ELAPSED, density.CHANGED], :, None]
        change = changed * np.log(self._each("q_change", draws, 1.0))
        return np.asarray(
            np.log(self._each("q", draws, np.nan)) + elapsed * self._each("q_trend", draws) + change
        )

    def _log_observed(self, draws: Values) -> Floats:
        """With each zero at its drawn value below the limit."""
        logs = np.repeat(self._log_values[:, None], len(draws["ofl"]), axis=1)
        logs[self._is_zero] -= np.logaddexp(0, draws.get(GAPS, 0.0))
        return logs

    def _drift(self, abundance: Floats, draws: Values) -> Floats:
        """A draw of the drift in ln q given the rest: filtered forwards, then drawn backwards."""
        stationary, kept = self._each("q_drift", draws) ** 2, self._facts[:, density.KEPT]
        if not stationary.any():
            return stationary
        residuals = self._log_observed(draws) - np.log(abundance) - self._steady_log_q(draws)
        noise = self._variances(draws)
        root = np.sqrt(self._facts[self._is_t, density.HALF_DF, None])
        noise[self._is_t] /= np.exp(draws.get(WEIGHTS, 0.0) / root)
        means, variances, predicted = np.zeros((3, len(kept) + 1, noise.shape[1]))
        for i, share in enumerate(kept):
            predicted[i] = share**2 * variances[i - 1] + (1 - share**2) * stationary[i]
            gain = predicted[i] / (predicted[i] + noise[i])
            means[i] = (1 - gain) * share * means[i - 1] + gain * residuals[i]
            variances[i] = gain * noise[i]
        drift = np.random.default_rng(0).standard_normal(means.shape)
        for i, share in reversed(list(enumerate([*kept[1:], 0.0]))):
            pull = share * variances[i] / np.maximum(predicted[i + 1], 1e-300)
            spread = np.sqrt(variances[i] * np.maximum(1 - share * pull, 0))
            drift[i] = means[i] + pull * (drift[i + 1] - share * means[i]) + spread * drift[i]
        return drift[:-1]

    def _expected(self, abundance: Floats, draws: Values) -> Floats:
        """The centre of each log observation."""
        return np.log(abundance) + self._steady_log_q(draws) + self._drift(abundance, draws)

    def _pointwise(self, expected: Floats, draws: Values) -> Floats:
        """The log density of each log observation, or the log probability of a zero."""
        variances, df = self._variances(draws), self._df
        scaled = (self._log_values[:, None] - expected) / np.sqrt(variances)
        found = -0.5 * (scaled**2 + math.log(2 * math.pi))
        found[self._is_t] = -special.betaln(df / 2, 0.5) - 0.5 * (
            np.log(df) + (df + 1) * np.log1p(scaled[self._is_t] ** 2 / df)
        )
        found -= np.log(variances) / 2
        found[self._is_zero] = special.log_ndtr(self._as_normal(scaled)[self._is_zero])
        return np.asarray(found)

    def _scores(self, expected: Floats, draws: Values) -> Floats:
        """Residuals that are standard normal if the model is right."""
        return self._as_normal(
            (self._log_observed(draws) - expected) / np.sqrt(self._variances(draws))
        )

    def _simulated(self, expected: Floats, draws: Values, rng: np.random.Generator) -> Floats:
        """New log observations, before any detection limit."""
        variances = self._variances(draws)
        shape, half = variances[self._is_t].shape, self._df / 2
        variances[self._is_t] /= rng.gamma(half, 1 / half, shape)
        return rng.normal(expected, np.sqrt(variances))

    @property
    def _df(self) -> Floats:
        return 2 * self._facts[self._is_t, density.HALF_DF, None]

    def _as_normal(self, scaled: Floats) -> Floats:
        scores, own = scaled.copy(), scaled[self._is_t]
        scores[self._is_t] = -np.sign(own) * special.ndtri(special.stdtr(self._df, -np.abs(own)))
        return scores


def _facts(
    stock: Stock,
    priors: Mapping[str, Prior],
    correlation: float,
    change_years: Mapping[str, int],
    df: float | Mapping[str, float] | None,
) -> Floats:
    """The columns of `IndexData.facts`."""
    names = [index.name for index in stock.indices]
    dfs = df if isinstance(df, Mapping) else dict.fromkeys(names, df or 0.0)
    for key, given in (("q_change_year", change_years), ("index_df", dfs)):
        for name in given.keys() - set(names):
            raise unknown_name(f"index in {key}", name, names)
    parts = []
    for index in stock.indices:
        times = index.years + np.nan_to_num(index.timing)
        with located(f"index {index.name!r}"):
            year = change_years.get(index.name)
            changed = _changed(index, year, f"q_change[{index.name}]" in priors)
        kept = np.append(0.0, correlation ** np.diff(times))
        half_df = np.full(len(index), dfs.get(index.name, 0.0) / 2)
        parts.append(np.column_stack([times - times[0], changed, kept, half_df]))
    return np.vstack(parts)


def _changed(index: Index, year: int | None, has_prior: bool) -> Floats:
    if has_prior != (year is not None):
        raise InputError(
            "q_change and q_change_year go together. Give both for this index by name, or neither."
        )
    if year is not None and year <= index.years[0]:
        raise InputError(
            f"q_change_year is {year}, but it has no values before then. Give the first year of "
            "the new catchability."
        )
    return (index.years >= (math.inf if year is None else year)).astype(float)


def observation_times(stock: Stock) -> tuple[Ints, Floats]:
    """Each index value's row among the years, and its time of year: by default the start."""
    years = np.concatenate([np.empty(0, np.int64), *(index.years for index in stock.indices)])
    timing = np.concatenate([np.empty(0), *(index.timing for index in stock.indices)])
    return years - stock.first_year, np.nan_to_num(timing)


def at_observations(yearly: Floats, stock: Stock) -> Floats:
    """A series at each index value, on a straight line between the starts of two years."""
    rows, timing = observation_times(stock)
    if not timing.any():
        return yearly[rows]
    following = yearly[np.minimum(rows + 1, len(stock.years))]
    return yearly[rows] + timing[:, None] * (following - yearly[rows])


def _log_q_prior(name: str, prior: Prior | None) -> tuple[float, float]:
    if prior is None:
        return math.nan, math.nan
    if isinstance(prior, Fixed):
        return math.log(prior.value), 0.0
    if isinstance(prior, LogNormal) and prior.truncate is None:
        return prior.log_mean, prior.log_sd
    raise InputError(f"q: {name}: give a lognormal with no truncation, or a number, not {prior!r}.")
