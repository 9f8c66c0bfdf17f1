"""The age-structured model written plainly, in absolute numbers, sharing no code with dlm.

Growth is given as Stock Synthesis gives it: lengths L1 and L2 at ages A1 and A2.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, stats


@dataclass
class Sex:
    m: float
    l1: float
    l2: float
    k: float
    spread: tuple
    weight: tuple


@dataclass
class Plain:
    sexes: list
    max_age: int
    edges: np.ndarray
    a1: float
    a2: float
    #: Functions of (length, age), the first also of weight.
    eggs: object
    selectivities: list
    #: (year, fleet).
    catch: np.ndarray
    steepness: float
    baranov: bool = False
    in_numbers: tuple = ()
    spread_pattern: int = 0
    decay: float | None = None
    female: float = 0.5
    offset: float = 0.0
    initial_f: tuple = ()
    deviations: dict = field(default_factory=dict)

    def __post_init__(self):
        self.ages = np.arange(self.max_age + 1)
        self.lengths = self.edges + np.r_[np.diff(self.edges), np.diff(self.edges)[-1]] / 2
        self.weights = np.array([s.weight[0] * self.lengths ** s.weight[1] for s in self.sexes])
        self.m = np.array([[sex.m] for sex in self.sexes])
        grid = self.lengths[None, :], self.ages[:, None]
        self.phi = (self.key(0)[0] * self.eggs(*grid, self.weights[0])).sum(axis=1) * (
            self.ages > 0
        )
        self.n, self.b = map(
            np.array, zip(*(self.gear(s, 0.5) for s in self.selectivities), strict=True)
        )

    def key(self, time):
        keys = []
        for sex in self.sexes:
            linf = sex.l1 + (sex.l2 - sex.l1) / (1 - math.exp(-sex.k * (self.a2 - self.a1)))

            def length(t, sex=sex, linf=linf):
                if t < self.a1:
                    return self.edges[0] + (sex.l1 - self.edges[0]) * t / self.a1
                return linf + (sex.l1 - linf) * math.exp(-sex.k * (t - self.a1))

            means = [length(age + time) for age in self.ages]
            if self.decay is not None:
                older = np.arange(2 * self.max_age + 1)
                plus = np.average(
                    [length(self.max_age + j) for j in older], weights=np.exp(-self.decay * older)
                )
                means[-1] = linf + (plus - linf) * math.exp(-sex.k * time)
            rows = []
            for t, mean in zip(self.ages + time, means, strict=True):
                old = min(self.a2, self.max_age)
                along = (
                    (t - self.a1) / (old - self.a1)
                    if self.spread_pattern % 2
                    else (mean - sex.l1) / (sex.l2 - sex.l1)
                )
                along = 0 if t < self.a1 else 1 if t >= old else along
                sd = (sex.spread[0] + along * (sex.spread[1] - sex.spread[0])) * (
                    mean if self.spread_pattern < 2 else 1
                )
                rows.append(
                    np.diff(stats.norm.cdf(np.r_[-np.inf, self.edges[1:], np.inf], mean, sd))
                )
            keys.append(rows)
        return np.array(keys)

    def gear(self, selectivity, time):
        selected = self.key(time) * selectivity(self.lengths[None, :], self.ages[:, None])
        return selected.sum(axis=2), (selected * self.weights[:, None, :]).sum(axis=2)

    def mortality(self, f):
        """Survival, and mean abundance relative to the start of the year."""
        fishing = np.tensordot(f, self.n, 1)
        if not self.baranov:
            return np.exp(-self.m) * (1 - fishing), np.exp(-self.m / 2) + 0 * fishing
        z = self.m + fishing
        return np.exp(-z), (1 - np.exp(-z)) / z

    def catches(self, numbers, f, in_numbers=()):
        per_fish = [self.n[i] if i in in_numbers else self.b[i] for i in range(len(f))]
        return f * np.array([(numbers * self.mortality(f)[1] * each).sum() for each in per_fish])

    def f_for(self, numbers, catch, in_numbers=()):
        f = np.full(len(catch), 1e-3)
        for _ in range(200 if self.baranov else 1):
            f, before = np.clip(f * catch / self.catches(numbers, f, in_numbers), 1e-100, 4), f
            if np.allclose(f, before, rtol=1e-14, atol=0):
                break
        return f if self.baranov else np.minimum(f, 0.95 / len(f))

    def per_recruit(self, f):
        survival = self.mortality(np.asarray(f, dtype=float))[0]
        numbers = np.cumprod(np.c_[[self.female, 1 - self.female], survival[:, :-1]], axis=1)
        numbers[:, -1] /= 1 - survival[:, -1]
        return numbers

    def following(self, numbers, f, year):
        survivors = numbers * self.mortality(f)[0]
        numbers = np.c_[[0, 0], survivors[:, :-1]]
        numbers[:, -1] += survivors[:, -1]
        return self.recruit(numbers, year)

    def recruit(self, numbers, year):
        s, h = numbers[0] @ self.phi + self.offset, self.steepness
        recruits = 4 * h * self.r0 * s / ((1 - h) * self.s0 + (5 * h - 1) * s)
        numbers[:, 0] = (
            recruits
            * math.exp(self.deviations.get(year, 0))
            * np.array([self.female, 1 - self.female])
        )
        return numbers

    def run(self, r0):
        """Sets numbers, f and spawning, by year counted from 0."""
        nothing = np.zeros(len(self.n))
        self.r0, self.s0 = r0, r0 * self.per_recruit(nothing)[0] @ self.phi
        start = r0 * self.per_recruit(self.initial_f or nothing)
        start *= np.exp([self.deviations.get(-age, 0) for age in self.ages])
        self.numbers, self.f = [self.recruit(start, 0)], []
        for year, catch in enumerate(self.catch, 1):
            self.f.append(self.f_for(self.numbers[-1], catch, self.in_numbers))
            self.numbers.append(self.following(self.numbers[-1], self.f[-1], year))
        self.spawning = np.array([numbers[0] @ self.phi for numbers in self.numbers])
        return self

    def solve(self, depletion, year, near, relative_to=None):
        def miss(r0):
            self.run(r0)
            return (
                self.spawning[year]
                / (self.s0 if relative_to is None else self.spawning[relative_to])
                - depletion
            )

        return self.run(optimize.brentq(miss, near / 1.05, near * 1.05, rtol=1e-12))

    def survey(self, selectivity, year, timing, key_time, in_numbers=False):
        """A timing of None is an average over the year."""
        survival, mean = self.mortality(self.f[year])
        per_fish = self.gear(selectivity, key_time)[0 if in_numbers else 1]
        return (
            self.numbers[year] * (mean if timing is None else survival**timing) * per_fish
        ).sum()

    def spr(self, f):
        return self.per_recruit(f)[0] @ self.phi * self.r0 / self.s0

    def equilibrium_yield(self, f):
        spr, h = self.spr(f), self.steepness
        recruits = self.r0 * (4 * h * spr - (1 - h)) / ((5 * h - 1) * spr)
        return recruits * self.catches(self.per_recruit(f), f).sum()

    def f_at_spr(self, shares, target):
        return shares * optimize.brentq(lambda x: self.spr(x * shares) - target, 0, 0.9, xtol=1e-14)

    def f_at_msy(self, shares):
        best = optimize.minimize_scalar(
            lambda x: -self.equilibrium_yield(x * shares),
            bounds=(1e-4, 0.9),
            options={"xatol": 1e-10},
        )
        return shares * best.x


def logistic(middle, most):
    return lambda x: 1 / (1 + 19 ** (-(x - middle) / (most - middle)))
