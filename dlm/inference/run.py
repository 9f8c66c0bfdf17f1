"""What every engine returns."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from dlm.common.arrays import Values
from dlm.inference.sample import Sample


@dataclass(frozen=True, eq=False)
class Run:
    """A posterior sample with its diagnostics, and the reasons, if any, not to trust it."""

    sample: Sample
    #: Independent draws from the base distribution, infeasible ones included.
    prior: Values
    #: All draws from the base distribution, counted by their `CAUSE`.
    causes: Counter[int]
    diagnostics: dict[str, Any]
    problems: tuple[str, ...]
    #: What a fit to similar data may start from: the final `Batch`, or a mode.
    start: Any = None


class NoFeasibleDrawError(RuntimeError):
    """Every draw had zero likelihood. `causes` counts the draws from the base by their code."""

    def __init__(self, causes: Counter[int], tried: int) -> None:
        super().__init__(f"none of {tried:,} draws was feasible")
        self.causes, self.tried = causes, tried
