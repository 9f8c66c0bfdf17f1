"""An estimated parameter's bounds and penalty, as a prior."""

import math
from typing import Any

from dlm.io.ss3.files.control_file.estimation import Estimation
from dlm.io.ss3.files.control_file.parameters import Line

_SYMMETRIC_BETA, _BETA, _LOGNORMAL, _MEAN_LOGNORMAL, _NORMAL = 1, 2, 3, 4, 6
#: A normal prior on a logarithm that is wider than this is taken as flat.
_WIDEST_LOG_SD = 10.0
#: What Stock Synthesis adds inside the logarithms of a beta.
_OFFSET = 1e-4


class Priors:
    """Translates lines, and remembers which it has seen."""

    def __init__(self, estimation: Estimation, notes: list[str]) -> None:
        self._weight, self._notes = estimation.prior_weight, notes
        self._seen: set[int] = set()

    def take(self, *lines: Line | None) -> None:
        """Record that these lines are followed by other means, or cannot affect the fit."""
        self._seen.update(map(id, lines))

    def has(self, line: Line) -> bool:
        return id(line) in self._seen

    def penalises(self, line: Line) -> bool:
        return line.prior_type > 0 and self._weight > 0

    def of(self, line: Line, lower: float = -math.inf, upper: float = math.inf) -> Any:
        """A prior's table, within the range that the model allows; or the value if it is fixed."""
        self.take(line)
        if not line.estimated:
            return line.value
        bounds, kind = [max(line.lower, lower), min(line.upper, upper)], line.prior_type
        if not bounds[0] < bounds[1]:
            line.place.flag(f"estimating {line.name} between {line.lower:g} and {line.upper:g}")
        if not self.penalises(line):
            return {"dist": "uniform", "bounds": bounds}
        centre, spread = line.prior_centre, line.prior_spread / math.sqrt(self._weight)
        if kind == _NORMAL:
            return {"dist": "normal", "mean": centre, "sd": spread, "truncate": bounds}
        if kind in (_LOGNORMAL, _MEAN_LOGNORMAL) and line.lower > 0:
            median = math.exp(
                min(centre - (kind == _MEAN_LOGNORMAL) * line.prior_spread**2 / 2, 700)
            )
            return {"dist": "lognormal", "median": median, "log_sd": spread, "truncate": bounds}
        if kind == _SYMMETRIC_BETA and line.prior_spread >= 0:
            centre, power = (line.lower + line.upper) / 2, line.prior_spread * self._weight
            spread = (line.upper - line.lower) / (2 * math.sqrt(2 * power + 3))
        elif kind != _BETA or self._weight != 1:
            return self._refused(line)
        own = [line.lower, line.upper]
        beta = {"dist": "beta", "mean": centre, "sd": spread, "bounds": own}
        return beta | ({"truncate": bounds} if bounds != own else {})

    def of_exponent(self, line: Line, scale: float = 1.0) -> Any:
        """The same for `scale` times e to the power of the parameter."""

        def power(x: float) -> float:
            return scale * math.exp(min(max(x, -100), 100))

        self.take(line)
        if not line.estimated:
            return power(line.value)
        bounds = [power(line.lower), power(line.upper)]
        if self.penalises(line):
            if line.prior_type != _NORMAL:
                return self._refused(line)
            if (log_sd := line.prior_spread / math.sqrt(self._weight)) <= _WIDEST_LOG_SD:
                median = power(line.prior_centre)
                return {"dist": "lognormal", "median": median, "log_sd": log_sd, "truncate": bounds}
            self._notes.append(f"The prior on {line.name} is so wide that it is taken as flat.")
        return {"dist": "loguniform", "bounds": bounds}

    def _refused(self, line: Line) -> float:
        line.place.flag(
            f"prior type {line.prior_type} on {line.name}, with its bounds and lambda,",
            "Use a normal prior (6), or none.",
        )
        return line.value


def penalty(line: Line) -> float:
    """What Stock Synthesis adds to its objective for a line's prior. NaN for a gamma."""
    x, centre, spread, kind = line.value, line.prior_centre, line.prior_spread, line.prior_type
    try:
        if kind in (_NORMAL, _LOGNORMAL, _MEAN_LOGNORMAL):
            if kind != _NORMAL and line.lower <= 0:
                return 0.0
            x = x if kind == _NORMAL else math.log(x) + (kind == _MEAN_LOGNORMAL) * spread**2 / 2
            return ((x - centre) / spread) ** 2 / 2
        above, below = x - line.lower + _OFFSET, line.upper - x + _OFFSET
        if kind == _SYMMETRIC_BETA:
            return -spread * math.log(4 * above * below / (line.upper - line.lower) ** 2)
        if kind == _BETA:
            share = (centre - line.lower) / (line.upper - line.lower)
            total = (centre - line.lower) * (line.upper - centre) / spread**2 - 1
            rising = (1 - total * share) * math.log(above / (centre - line.lower + _OFFSET))
            return rising + (1 - total * (1 - share)) * math.log(
                below / (line.upper - centre + _OFFSET)
            )
    except (ArithmeticError, ValueError):
        return math.nan
    return math.nan if kind > 0 else 0.0
