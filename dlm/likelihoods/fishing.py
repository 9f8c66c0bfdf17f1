"""Fishing as a process, through which the catch informs a fit.

A catch is a fishing rate times a stock. Rates change slowly, and are seldom far from those that
managers aim at, so some histories of the stock explain the catches better than others.
"""

import math
from collections import ChainMap

import numpy as np

from dlm.common.arrays import Floats, Ints, Values
from dlm.dynamics.population import Population, worked_out
from dlm.priors.catalogue import library

#: Among a population's state: the total F that the level of fishing is measured against.
REFERENCE = "reference_f"
#: Turns a median absolute deviation into the sd of a normal distribution.
_MAD_TO_SD = 1.4826
_HIGHEST_HARVEST = 0.99
#: A closure is at least this many years with no catch, but for bycatch.
_SHORTEST_CLOSURE = 2
#: That is a catch below this share of the mean of the three years before.
_BYCATCH = 0.05


class FishingLikelihood:
    """The density of the log catches, for a population with yearly `f` and `depletion`.

    Steps in ln F are Student's t. So is the recent mean of ln(F / `REFERENCE`). The library's
    entries under fishing have their sizes.

    Parameters
    ----------
    catch
        By year, up to the last that followed no limit.
    is_harvest_rate
        Whether `f` is the share that is taken, as under Pope's equation, and not a rate per year.
    is_monitored
        Whether the stock has a current index. Such stocks are more often fished lightly.
    """

    def __init__(self, catch: Floats, is_harvest_rate: bool, is_monitored: bool) -> None:
        names = ("process", "monitored" if is_monitored else "unmonitored")
        self._sizes = sizes = ChainMap(*({**library.entry(f"fishing/{n}").values} for n in names))
        self._is_harvest_rate, rows = is_harvest_rate, _fished_rows(catch)
        steps = np.abs(np.diff(np.log(catch[rows])))
        seen = _MAD_TO_SD * float(np.median(steps)) if len(steps) else 0.0
        scales = max(seen, sizes["smallest_step"]) * np.sqrt(np.diff(rows))
        self._scales = dict(zip(rows[1:].tolist(), scales.tolist(), strict=True))
        weights = np.sqrt(catch[rows]) * np.exp((rows - rows[-1]) / sizes["memory"])
        self._weights = dict(zip(rows.tolist(), (weights / weights.sum()).tolist(), strict=True))
        self._last = int(rows[-1])
        #: The first row of a closure that the catches end in, if they do.
        self.closed_from = self._last + 1 if len(catch) - self._last > _SHORTEST_CLOSURE else None

    def __call__(self, population: Population, draws: Values) -> Floats:
        """The log likelihood of each draw."""
        yearly, memory = worked_out(population.yearly), dict[str, Floats]()
        total = np.zeros(yearly["f"].shape[1])
        for row, year in enumerate(zip(yearly["f"], yearly["depletion"], strict=True)):
            total += self.in_year(row, *year, population.state[REFERENCE], memory)
        return total

    def in_year(
        self, row: int, f: Floats, depletion: Floats, reference: Floats, memory: dict[str, Floats]
    ) -> Floats | float:
        """One year's part of it. `memory` starts empty, and goes from each year to the next."""
        sizes = self._sizes
        if row == self.closed_from:
            is_low = 1 / (1 + (depletion / sizes["closed_below"]) ** 4)
            return np.log(sizes["closed_anyway"] + (1 - sizes["closed_anyway"]) * is_low)
        if row not in self._weights:
            return 0.0
        rate, harvest = self._rate_and_harvest(f)
        log_rate, total = np.log(rate), np.zeros(len(f))
        if row in self._scales:
            # The second term is the Jacobian from ln F to ln catch.
            total = _student((log_rate - memory["log_f"]) / self._scales[row], sizes["step_df"])
            total += np.log(harvest / ((1 - harvest) * rate))
        memory["log_f"] = log_rate
        memory["level"] = memory.get("level", 0.0) + self._weights[row] * log_rate
        if row == self._last:
            level = memory["level"] - np.log(self._rate_and_harvest(reference)[0])
            centred = level - math.log(sizes["level"])
            total += _student(centred / sizes["level_log_sd"], sizes["level_df"])
        return total

    def _rate_and_harvest(self, f: Floats) -> tuple[Floats, Floats]:
        if not self._is_harvest_rate:
            return f, -np.expm1(-f)
        harvest = np.minimum(f, _HIGHEST_HARVEST)
        return -np.log1p(-harvest), harvest


def _fished_rows(catch: Floats) -> Ints:
    """Those with a catch, but for any bycatch that the series ends in."""
    highest_since = np.maximum.accumulate(catch[::-1])[::-1]
    rows = range(1, len(catch))
    closed = (r for r in rows if highest_since[r] < _BYCATCH * catch[max(r - 3, 0) : r].mean())
    return np.flatnonzero(catch[: next(closed, None)])


def _student(scores: Floats, df: float) -> Floats:
    """The log density, less a constant."""
    return -(df + 1) / 2 * np.log(1 + scores * scores / df)
