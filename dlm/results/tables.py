"""Tables that summarise a weighted sample."""

import numpy as np
import pandas as pd

from dlm.common.arrays import Ints
from dlm.inference.sample import SUMMARY_COLUMNS, Sample
from dlm.results.fitted_model import FittedModel

TIMESERIES_COLUMNS = ("year", "quantity", "mean", "median", "q025", "q975")


def quantity_names(model: FittedModel, stage: str) -> list[str]:
    """The quantities that have a meaning in the prior, the post-model stage or the posterior."""
    # Draws of q are conditional on the index, so only the posterior has them.
    parameters = [name for name in model.priors if not name.startswith("q[")]
    if stage == "prior":
        return parameters
    fitted = model.stock.indices if stage == "posterior" and model._posterior.indices else ()
    return [*model._posterior.results, *parameters, *(f"q[{index.name}]" for index in fitted)]


def summary(sample: Sample, names: list[str]) -> pd.DataFrame:
    """One row of statistics for each named value."""
    rows = [sample.summarise(sample.values[name]) if len(sample) else {} for name in names]
    return pd.DataFrame(rows, pd.Index(names, name="quantity"), list(SUMMARY_COLUMNS), dtype=float)


def timeseries(model: FittedModel, sample: Sample) -> pd.DataFrame:
    """One row for each yearly quantity and year. A method with no dynamics has only its OFL."""
    series = model._posterior.trajectories(sample.values) or {"ofl": sample.values["ofl"][None]}
    rows = [
        (year, name, sample.mean(draws), *sample.quantile(draws, [0.5, 0.025, 0.975]))
        for name, by_year in series.items()
        for year, draws in enumerate(by_year, start=model.ofl_year - len(by_year) + 1)
        if not np.isnan(draws[0])
    ]
    return pd.DataFrame(rows, columns=list(TIMESERIES_COLUMNS))


def equally_weighted(sample: Sample, size: int, seed: int) -> tuple[Ints, np.random.Generator]:
    """The places of the draws that users get, and the generator that chose them, to go on with."""
    rng = np.random.default_rng([seed, 1])
    return sample.resample(size, rng, along=sample.values["ofl"]), rng
