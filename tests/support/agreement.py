"""Comparing two samples of one posterior."""

import numpy as np


def largest_gap(first, second):
    """The largest difference in any median or 95% limit, in combined Monte Carlo errors."""
    a, b = first.summary(), second.summary()
    gaps = [
        (abs(a[name] - b[name]) / np.hypot(a[f"mcse_{name}"], b[f"mcse_{name}"]))[
            a["sd"] > 1e-9 * abs(a["mean"])
        ]
        for name in ("median", "q025", "q975")
    ]
    return float(np.max(gaps))
