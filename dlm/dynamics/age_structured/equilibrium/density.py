"""Equilibria where M depends on total biomass (Forrest et al. 2018, appendix B).

Age 0 is spared: the stock-recruit curve already holds the effect of density on the young.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # which imports its slow `optimize` on first use

from dlm.common.arrays import Floats
from dlm.common.computing.compiled import kernel
from dlm.dynamics.age_structured.biology.recruitment import StockRecruit, equilibrium_recruits
from dlm.dynamics.age_structured.equilibrium import per_recruit
from dlm.dynamics.age_structured.fishing import year
from dlm.dynamics.age_structured.fishing.single import Conditions
from dlm.dynamics.vector_math import dot

_SCAN_STEP, _HALVINGS = 0.01, 36
#: Yield may fall off a cliff under depensation, so its peak is first found on a grid.
_GRID = 60


@kernel
def m_factor(relative_biomass: float, at_zero: float) -> float:
    """M relative to that of the unfished stock (equation 1). `at_zero` is M1 / M0."""
    return 1.0 + (at_zero - 1.0) * max(1.0 - relative_biomass, 0.0)


@kernel
def _at_rates(
    conditions: Conditions, shares: Floats, curve: StockRecruit, unfished: Floats, at_zero: float,
    f: Floats,
) -> Floats:  # fmt: skip
    """Biomass falls from its unfished level to the first one that sustains itself.

    That is the stable equilibrium. The paper's iteration finds it too, where it converges.
    """
    rules, schedules, m, gears = conditions
    cells, only = schedules.spawning.shape[1], len(schedules.spawning) - 1
    work, fishery, found = year.new_work(cells, 1), np.empty((3, cells)), np.empty((3, len(f)))
    per_recruit.combine_fleets(schedules, only, gears, shares, fishery)
    scaled = m.copy()
    for i in range(len(f)):
        low, high, trial, halvings = -1.0, 1.0, 1.0, 0
        while halvings < _HALVINGS:
            for sex in range(len(m)):
                scaled[sex] = m[sex] * m_factor(trial, at_zero)
            year.set_natural_mortality(work, rules, scaled)
            for sex in range(len(rules.sex_shares)):
                work.m[sex * rules.ages] = m[sex]
                work.natural_survival[sex * rules.ages] = math.exp(-m[sex])
            spawning, caught = per_recruit.per_recruit(work, rules, fishery, f[i])
            ratio = spawning / unfished[0]
            recruits = max(equilibrium_recruits(ratio + 1e-100, curve), 0.0)
            found[0, i], found[1, i], found[2, i] = spawning, recruits * ratio, recruits * caught
            biomass = recruits * dot(work.scratch, schedules.weight[only]) / unfished[1]
            if biomass >= trial - 1e-13:
                low = trial
            else:
                high = trial
            halvings += low >= 0.0
            trial = 0.5 * (low + high) if low >= 0.0 else max(high - _SCAN_STEP, 0.0)
    return found


@dataclass(frozen=True)
class Equilibria:
    """One stock under constant fishing. The M of its `conditions` is that when unfished."""

    conditions: Conditions
    shares: Floats
    curve: StockRecruit
    #: Spawning output and total biomass per recruit, with no fishing.
    unfished: Floats
    at_zero: float

    def at(self, f: Floats | float) -> Floats:
        """Three rows by F: SPR, depletion, and yield relative to R0."""
        rates = np.append(f, 0.0)
        found = _at_rates(
            self.conditions, self.shares, self.curve, self.unfished, self.at_zero, rates
        )
        found[0] /= found[0, -1]
        return found[:, :-1]

    def f_at_spr(self, spr: float) -> float:
        """`max_f` if no lower rate cuts spawning per recruit so far."""

        def excess(f: float) -> float:
            return float(self.at(f)[0, 0]) - spr

        highest = self.conditions.rules.max_f
        return (
            highest if excess(highest) >= 0 else float(scipy.optimize.brentq(excess, 0.0, highest))
        )

    def f_at_msy(self) -> float:
        highest = self.conditions.rules.max_f
        grid = np.append(0.0, np.geomspace(1e-3 * self.conditions.m[0], highest, _GRID))
        best = int(self.at(grid)[2].argmax())
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, _GRID)]
        for _ in range(8):  # each pass narrows the bracket fivefold
            grid = np.linspace(low, high, 11)
            best = int(self.at(grid)[2].argmax())
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, 10)]
        return float(grid[best])

    def reference_points(self, spr: float) -> dict[str, float]:
        """As `single.reference_points`, by name."""
        f_msy = self.f_at_msy()
        f_ofl = f_msy if math.isnan(spr) else self.f_at_spr(spr)
        _, depletion, caught = self.at(np.array([f_msy, f_ofl])).tolist()
        return {
            "f_msy": f_msy,
            "f_ofl": f_ofl,
            **dict(zip(("depletion_at_msy", "depletion_at_f_ofl"), depletion, strict=True)),
            **dict(zip(("msy", "yield_at_f_ofl"), caught, strict=True)),
        }
