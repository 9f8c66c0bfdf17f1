"""Proportions by length and age: maturity and selectivity."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import Field

from dlm.common.errors import InputError
from dlm.common.records import Fraction, Integer, Number, Positive, Record

Age = Annotated[Integer, Field(ge=0)]
#: The names of the double normal's parameters.
DOUBLE_NORMAL = ("peak", "plateau", "rise", "fall", "first", "last")
#: As `first` or `last`, this leaves that end of the curve where the normal limb puts it.
FREE_END = -999.0


@dataclass(frozen=True, kw_only=True)
class Curve(Record):
    """A proportion that is the product of a part in length and a part in age, each 1 by default.

    Parameters
    ----------
    l50, l95, a50, a95
        A logistic curve, from the lengths or the ages at 50% and 95%.
    double_normal
        Stock Synthesis's six parameters: peak, logit of the plateau, log ascending and descending
        widths, and logit of the first and last bin's value (−999 to leave either free).
    first_length
        The double normal starts in the first bin whose lower edge is at least this, and falls
        off as length² below it.
    by_length, by_age
        One value for each length bin, or for each age from 0.
    length_range, min_age, max_age
        The curve is 0 outside these. A bin counts by its mid-point.
    male
        Another curve for the selectivity of males.
    """

    l50: Number | None = None
    l95: Number | None = None
    double_normal: tuple[Number, Number, Number, Number, Number, Number] | None = None
    first_length: Number | None = None
    by_length: tuple[Fraction, ...] | None = None
    length_range: tuple[Number, Positive] | None = None
    a50: Number | None = None
    a95: Number | None = None
    by_age: tuple[Fraction, ...] | None = None
    min_age: Age | None = None
    max_age: Age | None = None
    male: Curve | None = None

    def _of_sex(self, male: bool) -> Curve:
        """The curve of one sex."""
        return self.male if male and self.male else self

    @property
    def _parameters(self) -> dict[str, float]:
        """The values that set its shape, as they are estimated."""
        found = dict(zip(DOUBLE_NORMAL[:4], self.double_normal or (), strict=False))
        if self.l50 is not None and self.l95 is not None:
            found |= {"l50": self.l50, "l_width": self.l95 - self.l50}
        if self.a50 is not None and self.a95 is not None:
            found |= {"a50": self.a50, "a_width": self.a95 - self.a50}
        return found

    @property
    def _ends(self) -> dict[str, float]:
        """The double normal's other two, which are estimated only if that is asked for."""
        return dict(zip(DOUBLE_NORMAL[4:], (self.double_normal or ())[4:], strict=False))

    def _with(self, parameters: Mapping[str, float]) -> Curve:
        """The curve with some of its `_parameters` and `_ends` changed."""
        own, changes = self._parameters | self._ends | dict(parameters), dict[str, Any]()
        if self.double_normal:
            changes["double_normal"] = tuple(own[name] for name in DOUBLE_NORMAL)
        for axis in (axis for axis in "la" if f"{axis}50" in own):
            half = own[f"{axis}50"]
            changes |= {f"{axis}50": half, f"{axis}95": half + own[f"{axis}_width"]}
        return replace(self, **changes)

    def _check(self) -> None:
        if self.male is not None and self.male.male is not None:
            raise InputError("the curve of males has one for males too. Remove it.")
        for half, most in (("l50", "l95"), ("a50", "a95")):
            low, high = getattr(self, half), getattr(self, most)
            if (low is None) != (high is None) or (low is not None and not low < high):
                raise InputError(f"give both {half} and {most}, with {half} below {most}.")
        for shapes in (("l50", "double_normal", "by_length"), ("a50", "by_age")):
            if len(given := [name for name in shapes if getattr(self, name) is not None]) > 1:
                raise InputError(f"{' and '.join(given)} both set the shape. Keep one.")
        if self.first_length is not None and self.double_normal is None:
            raise InputError("first_length belongs to a double_normal. Remove it.")
        if self.double_normal and min(self.double_normal[4:]) < -1000:
            raise InputError("double_normal: bin codes below -1000 are not supported. Use -999.")
