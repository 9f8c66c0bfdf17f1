"""The experiment of Wetzel (2016), chapter 3. README.md lists what it omits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from study import logistic

from dlm import CatchAtAge, LifeHistory
from dlm.priors import LogNormal
from dlm.simulation import Data, Method, OperatingModel, Procedure, Scenario

R0, RECRUITMENT_SD = 1000, 0.6
Pair = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Species:
    """A column of Table 3.2. Pairs are for females and males, or a curve's middle and width."""

    M: Pair
    steepness: float
    linf: Pair
    k: Pair
    weight_a: Pair
    weight_b: Pair
    l50_and_slope: Pair
    generation_time: float
    fishery: Pair
    survey: Pair
    max_age: int
    years: int
    #: The years between assessments in the sensitivity runs.
    other_interval: int
    spr: float = 0.5
    depletion: float = 0.1
    target: float = 0.4
    overfished: float = 0.25
    rule: str = "40-10"
    #: Of the assessment. A stock that was fished very hard cannot be fitted with exact catch.
    catch_log_sd: float | None = None

    @property
    def biology(self) -> dict[str, Any]:
        """What the operating model and the assessment share."""
        by_sex = {name: getattr(self, name) for name in ("linf", "k", "weight_a", "weight_b")}
        life = LifeHistory(
            max_age=self.max_age,
            t0=0,
            **{name: pair[0] for name, pair in by_sex.items()},
            male={name: pair[1] for name, pair in by_sex.items()},
            maturity=logistic(*self.l50_and_slope),
            length_bins=tuple(np.linspace(0, 1.3 * max(self.linf), 30).tolist()),
        )
        return {
            "life_history": life,
            "M": self.M[0],
            "M_male": self.M[1],
            "steepness": self.steepness,
            "fleets": {"catch": selecting(*self.fishery)},
            "spr_target": self.spr,
        }


def selecting(middle: float, width: float) -> dict[str, Any]:
    return {"selectivity": {"a50": middle, "a95": middle + width}}


SPECIES = {
    "flatfish": Species(
        M=(0.15, 0.17), steepness=0.85, linf=(58, 51), k=(0.133, 0.213),
        weight_a=(2.06e-6, 3.05e-6), weight_b=(3.5, 3.4), l50_and_slope=(33, 0.75),
        generation_time=18, fishery=(7, 2), survey=(5, 2), max_age=30, years=50, other_interval=2,
        spr=0.3, depletion=0.05, target=0.25, overfished=0.125, rule="25-5", catch_log_sd=0.05,
    ),
    "roundfish": Species(
        M=(0.2, 0.2), steepness=0.7, linf=(65, 58), k=(0.12, 0.15),
        weight_a=(8.5e-6, 7.7e-6), weight_b=(3.1, 3.05), l50_and_slope=(35, 0.7),
        generation_time=28, fishery=(5, 2), survey=(3, 2), max_age=25, years=50, other_interval=2,
        spr=0.45,
    ),
    "medium-lived rockfish": Species(
        M=(0.08, 0.09), steepness=0.65, linf=(34, 32), k=(0.115, 0.153),
        weight_a=(7.4e-6, 8.3e-6), weight_b=(3.17, 3.13), l50_and_slope=(21, 0.67),
        generation_time=40, fishery=(7, 5), survey=(3, 3), max_age=40, years=75, other_interval=8,
    ),
    "long-lived rockfish": Species(
        M=(0.05, 0.06), steepness=0.5, linf=(64, 66), k=(0.047, 0.047),
        weight_a=(9.76e-6, 8.7e-6), weight_b=(3.17, 3.1), l50_and_slope=(38, 0.44),
        generation_time=50, fishery=(15, 7), survey=(10, 7), max_age=70, years=125,
        other_interval=8,
    ),
}  # fmt: skip


def operating_model(species: Species) -> OperatingModel:
    sampled = {"ages": 100, "first_year": 31}
    return OperatingModel(
        **species.biology,
        r0=R0,
        recruitment={"log_sd": RECRUITMENT_SD},
        f={1: 0.002, 50: 0.1},
        depletion=species.depletion,
        target=species.target,
        overfished=species.overfished,
        indices={"survey": {"log_se": 0.2, "first_year": 31, **selecting(*species.survey)}},
        compositions={"catch": sampled, "survey": sampled},
    )


def assessment(species: Species) -> dict[str, Any]:
    return species.biology | {
        "r0": LogNormal(median=R0, log_sd=2.5),
        "recruitment_sd": RECRUITMENT_SD,
        "initial_deviations": False,
        "surveys": {"survey": selecting(*species.survey)},
        "added_variance": 0,
        "catch_log_sd": species.catch_log_sd,
    }


@dataclass(frozen=True)
class TooHopeful:
    """Assumes values that are 10% too high, until halfway to the first plan's TTARGET."""

    species: Species
    parameters: tuple[str, ...]

    def __call__(self, data: Data) -> CatchAtAge:
        if data.plan and data.plan.t_target:
            data.memory.setdefault("halfway", (data.plan.start + data.plan.t_target) / 2)
        arguments = assessment(self.species)
        if data.year < data.memory.get("halfway", np.inf):
            arguments |= {name: 1.1 * arguments[name] for name in self.parameters}
        return CatchAtAge(data.stock, **arguments)


def procedures(species: Species) -> dict[str, Procedure]:
    """The six strategies and seven sensitivities of Table 3.3."""
    correct = Method("catch_at_age", **assessment(species))

    def strategy(estimator: Any = correct, every: int = 4, **choices: Any) -> Procedure:
        rebuilding = {
            "target": species.target,
            "overfished": species.overfished,
            "generation_time": species.generation_time,
            "probability": 0.6,
            "catch_ratios": (0.5, 1.2),
            "simulations": 500,
        }
        advice = {"buffer": 1, "control_rule": species.rule, "rebuilding": rebuilding | choices}
        return Procedure(estimator, every=every, advice=advice)

    fixed = {"catch_ratios": None, "overdue_spr": 1.25 * species.spr}
    neutral = {"probability": 0.5, "t_target": "t_max"}
    return {
        "status quo": strategy(),
        "flexible": strategy(threshold=0.4),
        "risk averse": strategy(probability=0.75, threshold=0.6),
        "risk neutral": strategy(**neutral),
        "fixed": strategy(review="never", **fixed),
        "constant harvest rate": strategy(review="never", spr=1.25 * species.spr, **fixed),
        "status quo, M": strategy(TooHopeful(species, ("M", "M_male"))),
        "status quo, steepness": strategy(TooHopeful(species, ("steepness",))),
        "status quo, frequency": strategy(every=species.other_interval),
        "flexible, frequency": strategy(every=species.other_interval, threshold=0.4),
        "risk averse, flexible": strategy(probability=0.75, threshold=0.4, restored=0.75),
        "risk neutral, maintain 50%": strategy(review="track", **neutral),
        "fixed, mid-course update": strategy(review="halfway", **fixed),
    }


def scenario(species: Species) -> Scenario:
    return Scenario(operating_model(species), procedures(species))
