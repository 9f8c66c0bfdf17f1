"""The data file's ages and lengths, and the other data that no import fits."""

from dataclasses import dataclass, field
from typing import NamedTuple

from dlm.io.ss3.files.tokens import Place, Row

#: Codes of the likelihood's components.
LENGTHS, AGES = 4, 5
_COMPONENTS = {
    "discard observations": 2,
    "mean body sizes": 3,
    "length compositions": LENGTHS,
    "age compositions": AGES,
    "mean sizes at age": 7,
}


class Treatment(NamedTuple):
    """One fleet's settings for one kind of composition."""

    smallest_tail: float
    added: float
    unsexed_bins: float
    pooled_bins: float
    #: 0 for the multinomial; 1 and 2 are the two Dirichlet-multinomials.
    error: float
    parameter: float
    smallest_size: float
    place: Place


@dataclass
class Samples:
    bins: tuple[float, ...]
    #: By the fleet's position.
    treatments: list[Treatment]
    #: Year, month, fleet, sex, partition; for ages the ageing error and a range of lengths; then
    #: the sample size and the bins.
    rows: list[Row]
    #: The mean and the sd of the reading of each age, for each definition of ageing error.
    ageing: list[tuple[Row, Row]] = field(default_factory=list)


@dataclass(frozen=True)
class Omitted:
    """Data that an import lists as left out."""

    what: str
    note: str
    place: Place
    #: Each starts with year, month and fleet. None if they were not read.
    rows: list[Row] | None

    @property
    def component(self) -> int:
        return _COMPONENTS.get(self.what, 0)
