"""How well ages and lengths are fitted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from dlm.common.arrays import Floats, select_draws
from dlm.common.errors import list_names
from dlm.diagnostics.record import Diagnostic, verdict
from dlm.diagnostics.refit import model_of
from dlm.inference.options import AT_MODE
from dlm.likelihoods.compositions import FEWEST_SAMPLES, _means_of
from dlm.results.fit import Fit
from dlm.stock.composition import Composition

#: A posterior's expected proportions are the mean of this many draws.
_DRAWS = 100


@dataclass(frozen=True, eq=False)
class FittedSamples:
    """One composition beside the model. Proportions are (year, sex, bin)."""

    data: Composition
    observed: Floats
    expected: Floats
    #: The effective number of fish in each sample, after weighting.
    sizes: Floats

    @property
    def edges(self) -> Floats:
        """Of the bins, with each age centred on its number. The last repeats the width before."""
        bins = self.data.bins - 0.5 * (self.data.kind == "age")
        return np.append(bins, 2 * bins[-1] - bins[-2])

    def overall(self) -> tuple[Floats, Floats]:
        """The observed and expected proportions of all years, which count by their sizes."""
        observed, expected = np.average([self.observed, self.expected], 1, self.sizes)
        return observed, expected

    def residuals(self) -> Floats:
        """Pearson's: (observed − expected) / its standard deviation in a multinomial sample."""
        variances = np.maximum(self.expected * (1 - self.expected), 1e-12)
        return np.asarray(
            (self.observed - self.expected) * np.sqrt(self.sizes[:, None, None] / variances)
        )

    def means(self) -> pd.DataFrame:
        """By year: the observed and expected mean, and the sd of the first."""
        return _means_of(self.data, self.expected.sum(axis=1), self.sizes)


def fitted_samples(fit: Fit) -> list[FittedSamples]:
    """The model at its mode, or averaged over the posterior. Nothing, if that is infeasible."""
    posterior, sample = model_of(fit)._posterior, fit._sample
    if (likelihood := posterior.compositions) is None:
        return []
    centre = values = posterior.medians_of(sample)
    if fit.settings["engine"] not in AT_MODE:
        chosen = sample.resample(_DRAWS, np.random.default_rng(0))
        values = select_draws(posterior.parameters_of(sample), chosen)
    means = likelihood._proportions(posterior.population(values)).mean(axis=1)
    if np.isnan(means).any():
        return []
    found = []
    for data, settings, sizes in zip(
        fit.model.stock.compositions, likelihood._settings, likelihood._effective_sizes(centre),
        strict=True,
    ):  # fmt: skip
        own, means = np.split(means, [data.counts.size])
        pair = np.array([data.proportions, own.reshape(data.counts.shape)])
        # Fish too small to be sexed are fitted together, and are shown as females.
        small = data.bins < (settings.sexed_from or 0)
        pair[:, :, 0, small] = pair.sum(axis=2)[..., small]
        pair[:, :, 1:, small] = 0
        found.append(FittedSamples(data, pair[0], pair[1], sizes))
    return found


def composition_fit(fit: Fit) -> Diagnostic:
    """Whether each sample's mean age or length is as close to the model's as its size implies.

    `weight` is the factor on sample sizes that would make it so (Francis 2011, equation TA1.8).
    The sizes are those in force after any weighting, so `weight` is a further factor.
    """
    title = "Fit to ages and lengths"
    if model_of(fit)._posterior.compositions is None:
        return Diagnostic(title, "not applicable", "It needs a fit to compositions.")
    if not (fitted := fitted_samples(fit)):
        return Diagnostic(title, "caution", "The median parameters cannot supply the catch.")
    series = pd.concat([samples.means() for samples in fitted], ignore_index=True)
    squares = (((series["observed"] - series["expected"]) / series["sd"]) ** 2).groupby(
        series["samples"]
    )
    table = pd.DataFrame({"years": squares.size(), "weight": 1 / squares.mean()})
    table["p_value"] = special.chdtrc(table["years"], squares.sum())
    table = table[table["years"] >= FEWEST_SAMPLES]
    if table.empty:
        return Diagnostic(
            title, "not applicable", f"No source has {FEWEST_SAMPLES} samples.", series=series
        )
    worse = table[table["p_value"] < 0.05 / len(table)]["weight"]
    weights = list_names(f"{weight:.2f} for {name}" for name, weight in worse.items())
    message = (
        "The means stray further than the sample sizes allow. Multiply those sizes by the weights "
        f"({weights}), or look for a change in selectivity."
        if len(worse)
        else "Mean ages and lengths are fitted as closely as their sample sizes imply."
    )
    return Diagnostic(title, verdict(len(worse)), message, table, series)
