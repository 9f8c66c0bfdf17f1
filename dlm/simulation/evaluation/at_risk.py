"""A procedure's measures at the buffer that delivers P*, with the Monte Carlo error of both."""

import functools
import math
import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from dlm.common.arrays import Floats, Ints
from dlm.simulation.calibration import risk_curve
from dlm.simulation.measures.intervals import Z_95, probability
from dlm.simulation.measures.result import Period, Simulation

#: The years that `p_overfishing_early` covers.
EARLY_YEARS = 5
#: Summarised by their median over replicates; the rest by their mean.
_MEDIANS = ("first_limit", "catch", "aav")
MEASURES = ("p_overfishing", "p_overfishing_early", "catch_msy", *_MEDIANS, "p_overfished")


def measures_of(result: Simulation, years: Period) -> xr.Dataset:
    """`MEASURES` and `p_failed` by replicate. `first_limit` is the first that is not fixed."""
    first, last = years or result.years
    early = result.by_replicate((first, min(first + EARLY_YEARS - 1, last)))["p_overfishing"]
    advised = result.data["abc"].notnull().any(["scenario", "procedure", "replicate"])
    year = int(advised.idxmax("year")) if advised.any() else result.years[0]
    values = result.by_replicate(years).assign(
        p_overfishing_early=early, first_limit=result.data["acl"].sel(year=year, drop=True)
    )
    return values[list(MEASURES)].assign(p_failed=result.by_replicate()["p_failed"].fillna(0))


@dataclass(frozen=True, eq=False)
class AtRisk:
    """One procedure's curve. A series holds the result itself, and then that of each resample.

    All procedures met the same replicates and get the same resamples, so their series can be
    subtracted.
    """

    #: By buffer and replicate.
    values: xr.Dataset
    p_star: float

    @functools.cached_property
    def crossing(self) -> risk_curve.Crossing:
        return risk_curve.crossing(self._buffers, self._of("p_overfishing"), self.p_star)

    def series(self, measure: str) -> Floats:
        """At each resample's own buffer, or at the smallest that was run if that is too risky."""
        values = self._of(measure)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            summary_fn = np.nanmedian if measure in _MEDIANS else np.nanmean
            curves = np.array([summary_fn(row[self._chosen], axis=1) for row in values])
        return np.asarray((self._shares * curves).sum(axis=0, where=self._shares > 0))

    def summary(self, measure: str) -> tuple[float, float, float]:
        """The value and its 95% limits."""
        value, low, high = with_limits(self.series(measure), self._count)
        if measure.startswith("p_"):  # resampling shows no error where an event never happened
            _, lowest, highest = probability(self.by_replicate(measure).clip(0, 1))
            # Nor does it for the risk that each resample's buffer is chosen to give.
            is_blind = min(value, 1 - value) * self._count < 10 or measure == "p_overfishing"
            low, high = (min(low, lowest), max(high, highest)) if is_blind else (low, high)
            high = min(high, 1.0)
        return value, max(low, 0.0), high

    def by_replicate(self, measure: str, values: xr.Dataset | None = None) -> Floats:
        """At the buffer that was found; of other `values`, such as one scenario's, if given."""
        own = (self.values if values is None else values)[measure].transpose("replicate", "buffer")
        return np.array([np.interp(self._found[0], self._buffers, row) for row in own.to_numpy()])

    @property
    def _buffers(self) -> Floats:
        return self.values["buffer"].to_numpy()

    @property
    def _count(self) -> int:
        return self.values.sizes["replicate"]

    def _of(self, measure: str) -> Floats:
        return self.values[measure].transpose("buffer", "replicate").to_numpy()

    @functools.cached_property
    def _found(self) -> Floats:
        times = risk_curve.resamples(self._count)
        return risk_curve.crossings(self._buffers, self._of("p_overfishing"), self.p_star, times)

    @functools.cached_property
    def _shares(self) -> Floats:
        """Of each buffer that was run, in interpolating to each resample's: (buffer, resample)."""
        buffers = self._buffers
        return np.array([np.interp(self._found, buffers, own) for own in np.eye(len(buffers))])

    @functools.cached_property
    def _chosen(self) -> Ints:
        """The replicates in each resample."""
        times = risk_curve.resamples(self._count)
        every = np.tile(np.arange(self._count), len(times))
        return np.repeat(every, times.ravel()).reshape(times.shape)


def with_limits(series: Floats, count: int) -> tuple[float, float, float]:
    """A result and its 95% limits, widened as Student's t is for so few replicates."""
    value, resampled = float(series[0]), series[1:][np.isfinite(series[1:])]
    if not len(resampled):
        return value, math.nan, math.nan
    wider = float(special.stdtrit(count - 1, 0.975)) / Z_95 * math.sqrt(count / (count - 1))
    low, high = value + wider * (np.quantile(resampled, [0.025, 0.975]) - value)
    return value, min(float(low), value), max(float(high), value)
