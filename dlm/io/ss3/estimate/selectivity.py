"""Each gear's curves, and the priors of the parameters that Stock Synthesis estimates in them."""

import itertools
import math
from collections.abc import Collection
from typing import Any

from dlm.dynamics.age_structured.biology.schedules import Owner
from dlm.io.ss3.estimate.bounds import Made
from dlm.io.ss3.estimate.priors import Priors
from dlm.io.ss3.files.control_file import blocks
from dlm.io.ss3.files.control_file.parameters import Line
from dlm.io.ss3.files.model import Model
from dlm.models.ages.selectivity import parameter_name
from dlm.stock.curves import DOUBLE_NORMAL, FREE_END

#: The names of the parameters of each pattern that has a shape, by size and by age.
_KEYS: tuple[dict[int, tuple[str, ...]], ...] = (
    {1: ("l50", "l_width"), 24: DOUBLE_NORMAL},
    {12: ("a50", "a_width")},
)
_POSITIVE = ("l50", "l_width", "a50", "a_width", "peak")


class Curves:
    """Gears that use the same parameter lines share one estimate."""

    def __init__(self, model: Model, priors: Priors) -> None:
        self._data, self._all, self._priors = model.data, model.control.selectivities, priors
        #: The table `selectivity_priors`, and the value of each that is estimated.
        self.table: dict[str, Any] = {}
        self.values: dict[str, float] = {}
        self.made: list[Made] = []
        self._names: dict[tuple[int, ...], str] = {}

    def gear(
        self, position: int, name: str, seen: Collection[int], sampled: bool
    ) -> dict[str, Any]:
        """The curve and blocks of a fleet or survey that is used in the years `seen`."""
        years = range(self._data.first_year, self._data.last_year + 1)
        runs = [
            (key, list(run))
            for key, run in itertools.groupby(years, lambda year: self._signature(position, year))
        ]
        usual, found = runs[0][0], []
        for key, run in runs:
            if key != usual:
                curve = self._all.curve(position, run[0])
                found.append({"years": [run[0], run[-1]], "selectivity": curve})
            if any(year in seen for year in run):
                self._add(
                    Owner(name, True, run[0] if key != usual else None), position, run[0], sampled
                )
        return {"selectivity": self._all.curve(position, years[0]), "blocks": found}

    def finish(self) -> None:
        """The rest belong to gears or years that the data never see."""
        for pattern in (*self._all.size, *self._all.age):
            for base in pattern.lines:
                self._priors.take(base, *(line for _, line in base.blocks))

    def _lines(self, position: int) -> dict[str, Line]:
        found: dict[str, Line] = {}
        for patterns, keys in zip((self._all.size, self._all.age), _KEYS, strict=True):
            pattern = self._all.shape_of(patterns, position)
            found |= dict(zip(keys.get(pattern.code, ()), pattern.lines, strict=False))
        return found

    def _signature(self, position: int, year: int) -> object:
        parts = (blocks.lines_in(base, year) for base in self._lines(position).values())
        estimated = [[id(line) for line in own if line.estimated] for own in parts]
        return estimated, self._all.curve(position, year)

    def _add(self, owner: Owner, position: int, year: int, sampled: bool) -> None:
        curve = self._all.curve(position, year)
        for key, base in self._lines(position).items():
            name, value = parameter_name(owner, False, key), blocks.value_in(base, year)
            parts = blocks.lines_in(base, year)
            parts = [line for line in parts if line is parts[0] or line.estimated or line.value]
            falls = (
                "by_length" if key[0] == "l" else "by_age"
            ) in curve and key not in DOUBLE_NORMAL
            if not any(line.estimated for line in parts):
                if sampled and not falls and key not in DOUBLE_NORMAL[4:]:
                    self.table[name] = value
            elif falls or value <= (0 if key in _POSITIVE else FREE_END):
                base.place.flag(f"estimating {base.name} from a value of {value:g}", "Fix it.")
            elif (first := self._names.setdefault(tuple(map(id, parts)), name)) != name:
                self.table[name] = first
            else:
                self.table[name], self.values[name] = self._prior(key, base, parts), value
                self.made.append(Made(base, year, (name,)))

    def _prior(self, key: str, base: Line, parts: list[Line]) -> Any:
        lower = 0.0 if key in _POSITIVE else -math.inf
        if len(parts) == 1:
            return self._priors.of(parts[0], lower)
        # A block's own value is estimated in place of its offset, which is the same without priors.
        if not parts[-1].estimated or self._priors.penalises(parts[-1]):
            base.place.flag(
                f"a block that is an offset from {base.name}, and is fixed or has a prior,",
                "Let the block replace the value (block function 2).",
            )
        return {"dist": "uniform", "bounds": [max(base.lower, lower), base.upper]}
