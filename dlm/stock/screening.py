"""What looks wrong in a stock's numbers: a slip of units, or a series that repeats others."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.errors import list_names, list_years
from dlm.stock.index import Index

#: Units differ by a factor of 1,000 or more; this leaves room for real change on top of that.
_SLIP = 200.0
#: Smaller slips, which stand out only in a steady series: pounds and kilograms, a lost digit.
_SMALL_SLIPS, _STEADY = (2.20462, 10.0, 100.0), 1.2
#: A fleet's swings are ignored while they stay under this share of the largest total catch.
_MATERIAL = 0.05
_WINDOW, _SHORT_RUN = 5, 3
_MAX_SEARCH = 5000


def screen(
    years: Ints, fleets: Sequence[str], catch: Floats, indices: Iterable[Index]
) -> list[str]:
    """A caution for each doubtful series. `catch` has shape (year, fleet)."""
    found, material = [], _MATERIAL * catch.sum(axis=1).max()
    for fleet, column in zip(fleets, catch.T, strict=True):
        whose = f"The catch of {fleet!r}" if len(fleets) > 1 else "The catch"
        caught = column > 0
        found += [f"{whose} {slip}" for slip in _slips(years[caught], column[caught], material)]
    for index in indices:
        seen = index.values > 0
        slips = _slips(index.years[seen], index.values[seen], 0)
        found += [f"Index {index.name!r} {slip}" for slip in slips]
        if _repeats_catch(index, years, catch):
            found.append(
                f"Index {index.name!r} has the same numbers as the catch. Catch is no index of "
                "abundance: give a survey or a catch rate, or leave the index out."
            )
    for place, fleet in enumerate(fleets if len(fleets) > 2 else ()):
        others = [name for name in fleets if name != fleet]
        if parts := parts_of(catch[:, place], np.delete(catch, place, axis=1).T):
            found.append(
                f"The catch of {fleet!r} equals the sum of "
                f"{list_names(repr(others[i]) for i in parts)}. If it is their total, it is being "
                "counted twice: leave it out."
            )
    return found


def _repeats_catch(index: Index, years: Ints, catch: Floats) -> bool:
    _, own, rows = np.intersect1d(index.years, years, return_indices=True)
    values, series = index.values[own], np.column_stack([catch, catch.sum(axis=1)])[rows].T
    is_same = (np.abs(series - values) <= 0.005 * values).all(axis=1)
    return len(np.unique(values)) > _SHORT_RUN and bool(is_same.any())


def _slips(years: Ints, values: Floats, material: float) -> list[str]:
    """Single years and lasting steps that are out of scale with the years around them."""
    logs, found = np.log(values), []
    jumps = np.diff(logs)
    if not (np.abs(jumps) > math.log(2)).any():
        return []
    # A short run between two opposite leaps, or one year beyond a leap at either end.
    leaps = np.flatnonzero(np.abs(jumps) > math.log(_SLIP)) + 1
    odd = np.zeros(len(logs), dtype=bool)
    for start, stop in itertools.pairwise([0, *leaps, len(logs)] if len(leaps) else []):
        sides = logs[[place for place in (start - 1, stop) if 0 <= place < len(logs)]]
        is_short = stop - start <= (_SHORT_RUN if len(sides) == 2 else 1) < len(logs) - 2
        is_apart = np.ptp(np.sign(sides - logs[start])) == 0 and not odd[max(start - 1, 0)]
        is_material = math.exp(max(logs[start], sides.min())) > material
        odd[start:stop] = is_short and is_apart and is_material
    if odd.any():
        found.append(
            f"in {list_years(years[odd])} differs from the years around it by a factor of over "
            f"{_SLIP:g}. Check its units and its decimal mark."
        )
    years, logs = years[~odd], logs[~odd]
    for at in np.flatnonzero(np.abs(np.diff(logs)) > math.log(2)) + 1:
        before, after = logs[max(at - _WINDOW, 0) : at], logs[at : at + _WINDOW]
        step = logs[at] - logs[at - 1]
        if _is_change_of_units(before, after) and math.exp(logs[at] - min(step, 0)) > material:
            found.append(
                f"{'rises' if step > 0 else 'falls'} by a factor of {math.exp(abs(step)):,.1f} in "
                f"{years[at]} and stays there. Check that its units do not change then."
            )
    return found


def _is_change_of_units(before: Floats, after: Floats) -> bool:
    step, shift = abs(after[0] - before[-1]), abs(np.median(after) - np.median(before))
    if min(len(before), len(after)) < 2:
        return False
    if step > math.log(_SLIP):
        return bool(shift > math.log(_SLIP / 2))
    changes = np.abs(np.r_[np.diff(before), np.diff(after)])
    is_steady = len(changes) > _WINDOW and 0 < changes.max() < math.log(_STEADY)
    return is_steady and any(abs(step - math.log(slip)) < changes.max() for slip in _SMALL_SLIPS)


def parts_of(total: Floats, columns: Floats, fewest_rows: int = 2) -> list[int]:
    """Two or more of `columns` (column, row) that add up to `total`, or none.

    Blanks among the parts count as zero. The sum may be off by rounding, and in one row of ten.
    """
    known = ~np.isnan(total)
    total, columns = total[known], np.nan_to_num(columns[:, known])
    slack = rounding_of(total, columns)
    if (telling := int((total > 2 * slack).sum())) < fewest_rows:
        return []
    allowed = telling // 10
    fitting = [i for i, c in enumerate(columns) if c.any() and (c > total + slack).sum() <= allowed]
    fitting.sort(key=lambda i: -columns[i].sum())
    # What the columns from each place on could still contribute.
    ahead = np.cumsum(np.vstack([columns[fitting], 0 * total])[::-1], axis=0)[::-1]
    stack: list[tuple[list[int], int, Floats]] = [([], 0, total)]
    for _ in range(_MAX_SEARCH):
        if not stack:
            break
        chosen, place, rest = stack.pop()
        if ((rest < -slack) | (rest > ahead[place] + slack)).sum() > allowed:
            continue
        if place < len(fitting):
            stack.append((chosen, place + 1, rest))
            stack.append(([*chosen, fitting[place]], place + 1, rest - columns[fitting[place]]))
        elif len(chosen) > 1:
            return sorted(chosen)
    return []


def rounding_of(total: Floats, parts: Floats) -> Floats:
    """How far rounding can put the sum of `parts` (part, row) from `total`, in each row."""
    step = max(_last_digit(column) for column in (total, *parts))
    # Small whole numbers are more likely exact than rounded.
    rounding = min(step * math.sqrt(len(parts) + 1), 0.02 * np.nanmax(total, initial=0))
    return 0.002 * np.abs(total) + rounding


def _last_digit(values: Floats) -> float:
    values = np.nan_to_num(values)
    if not values.any():
        return 0.0
    steps = (
        step for step in (1, 0.1, 0.01) if np.abs((values / step + 0.5) % 1 - 0.5).max() < 1e-6
    )
    return next(steps, 0.001)
