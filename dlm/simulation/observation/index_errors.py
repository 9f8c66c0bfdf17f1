"""The catchability and error of each observation of a simulated index."""

from collections.abc import Callable

import numpy as np

from dlm.common.arrays import Floats
from dlm.likelihoods.indices import DRIFT_CORRELATION
from dlm.simulation.streams import Streams
from dlm.simulation.truth.fit_errors import Q_TREND
from dlm.simulation.truth.from_fit import LAST_DRIFT
from dlm.simulation.truth.population import Nature
from dlm.stock.index import Index

#: A log error with heavy tails is cut here, so that values stay finite and above zero.
_LARGEST_ERROR = 100.0


def index_factors(index: Index, nature: Nature, streams: Streams) -> Floats:
    """q times the error of each observation."""
    layout, model = nature.layout, nature.layout.model
    settings, turn = model._index(index.name), np.arange(len(index))
    turn -= np.searchsorted(index.years, index.years)

    def drawn(stem: str, otherwise: float = 0.0) -> float:
        return nature.parameters.get(f"{stem}[{index.name}]", otherwise)

    def random(purpose: str, draw_fn: Callable[[np.random.Generator, int], Floats]) -> Floats:
        """Drawn by year, so that a change of schedule keeps each year's number."""
        rngs = (streams(purpose, index.name, within) for within in range(turn.max() + 1))
        by_year = np.array([draw_fn(rng, layout.rows + 1) for rng in rngs])
        return by_year[turn, index.years - layout.start_year]

    if settings.added_variance is not None:
        sd = np.sqrt(index.log_se**2 + settings.added_variance)
    else:
        sd = np.sqrt((index.log_se + drawn("added_sd")) ** 2 + drawn("added_variance"))
    logs = sd * random("index", np.random.Generator.standard_normal)
    if (df := settings.df) is not None:
        logs /= np.sqrt(random("index tails", lambda rng, size: rng.chisquare(df, size)) / df)
        logs = logs.clip(-_LARGEST_ERROR, _LARGEST_ERROR)

    # Up to the last real observation, q is as the fit found it.
    times, real = index.years + np.nan_to_num(index.timing), _real_count(index, nature)
    pivot = times[max(real - 1, 0)]
    trend = drawn("q_trend") if settings.q_trend is None else settings.q_trend
    logs += drawn("q_trend") * (pivot - times[0]) + trend * (times - pivot)
    logs += drawn(Q_TREND) * (times - pivot)
    if model._posterior and index.name in model._posterior.q_change_year:
        changed = index.years >= model._posterior.q_change_year[index.name]
        logs += changed * np.log(drawn("q_change"))

    drift_sd = drawn("q_drift") if settings.q_drift is None else settings.q_drift
    drift = drawn(LAST_DRIFT) if real else 0.0
    if drift_sd or drift:
        given = settings.q_drift_correlation
        kept = np.append(0.0, (DRIFT_CORRELATION if given is None else given) ** np.diff(times))
        normals = random("index drift", np.random.Generator.standard_normal)
        for i in range(real, len(index)):
            drift = kept[i] * drift + drift_sd * np.sqrt(1 - kept[i] ** 2) * normals[i]
            logs[i] += drift
    return np.asarray((settings.q or drawn("q", 1.0)) * np.exp(logs))


def _real_count(index: Index, nature: Nature) -> int:
    """How many of its first observations are real data."""
    model = nature.layout.model
    fitted = model._posterior.stock.indices if model._posterior and model.past == "observed" else ()
    return sum(len(real) for real in fitted if real.name == index.name)
