"""From true ages and the stock's length bins to the bins of a sample."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from dlm.common.arrays import Floats
from dlm.stock.life_history import LifeHistory


def ageing_matrix(
    max_age: int, bins: Floats, sd: ArrayLike, cv: float, means: ArrayLike | None = None
) -> Floats:
    """The share of each true age that is read into each bin: (age, bin).

    A reading is normal with sd + cv × age, about the true age unless `means` are given, and is
    rounded to whole years. `sd` is one number, or one for each age.
    """
    ages = np.arange(max_age + 1.0)
    centres, sds = ages if means is None else np.asarray(means), np.asarray(sd) + cv * ages
    below = special.ndtr((bins[1:] - 0.5 - centres[:, None]) / np.maximum(sds[:, None], 1e-9))
    return np.asarray(np.diff(below, prepend=0.0, append=1.0))


def rebinning_matrix(life: LifeHistory, bins: Floats) -> Floats:
    """The share of each of the stock's length bins in each of a sample's: (bin, sample bin)."""
    lower = life.bin_edges[:, None]
    below = np.clip((bins[1:] - lower) / (2 * (life._bin_middles[:, None] - lower)), 0, 1)
    return np.diff(below, prepend=0.0, append=1.0)
