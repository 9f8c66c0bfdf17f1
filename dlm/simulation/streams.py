"""Random numbers that depend only on the seed, the replicate and what they are for."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from dlm.common.arrays import Floats


@dataclass(frozen=True)
class Streams:
    """Every scenario and procedure meets the same numbers, whatever else is drawn."""

    seed: int
    replicate: int

    def __call__(self, *purpose: object) -> np.random.Generator:
        digest = hashlib.sha256("\0".join(map(str, purpose)).encode("utf-8", "replace")).digest()
        key = (self.replicate, *np.frombuffer(digest[:16], "<u4").tolist())
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


def autocorrelated(normals: Floats, correlation: float) -> Floats:
    """A stationary series of variance 1, from independent normals (Wetzel 2016, equation B.3)."""
    series, fresh = normals.tolist(), math.sqrt(1 - correlation**2)
    for i in range(1, len(series)):
        series[i] = correlation * series[i - 1] + fresh * series[i]
    return np.array(series)
