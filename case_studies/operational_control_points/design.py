"""The experiment of Forrest et al. (2018). README.md says which inputs are stand-ins."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dlm import LifeHistory
from dlm.priors import Beta, LogNormal, Normal
from dlm.reference_points import Biology, msy
from dlm.simulation import Method, OperatingModel, Procedure, Scenario

YEARS, LAST_YEAR = 50, 2013
Pair = tuple[float, float]


def curve(ages: Pair) -> dict[str, Any]:
    """The paper's fish start at age 1."""
    return {"a50": ages[0], "a95": ages[1], "min_age": 1}


def life(oldest: int, linf: float, l1: float, k: float, weight: Pair, mature: Pair) -> LifeHistory:
    """Table A1. Weights are in kg, so that with catch in tonnes, numbers are in thousands."""
    return LifeHistory(
        max_age=oldest, linf=linf, k=k, t0=1 + math.log(1 - l1 / linf) / k, weight_a=weight[0],
        weight_b=weight[1], maturity=curve(mature), length_spread=0.03,
        length_bins=tuple(np.linspace(0, 1.1 * linf, 40).tolist()),
    )  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Case:
    """A row of Table 1, with its stock's priors and control points."""

    life: LifeHistory
    steepness: float
    M: float
    M_ratio_at_zero: float | None = None
    #: Spawning biomass of both sexes, in tonnes.
    b0: float
    #: Of each year's shock, before autocorrelation adds to it.
    recruitment_sd: float
    autocorrelation: float = 0
    fishery: Pair
    survey: Pair
    priors: dict[str, Any]
    spr: float
    #: The history-based rule's target, limit and fishing rate.
    history: dict[str, Any]
    #: The stand-in for the assessment's fishing rates.
    f: dict[int, float]
    #: Of the assessment. A stock that collapses cannot be fitted with exact catch.
    catch_log_sd: float | None = None

    @property
    def log_sd(self) -> float:
        return self.recruitment_sd / math.sqrt(1 - self.autocorrelation**2)

    @property
    def biology(self) -> Biology:
        return Biology(
            life_history=self.life, M=self.M, steepness=self.steepness,
            selectivity=curve(self.fishery), size_timing=0, M_ratio_at_zero=self.M_ratio_at_zero,
        )  # fmt: skip

    @property
    def r0(self) -> float:
        at_msy = msy(self.biology)
        return self.life.female_fraction * self.b0 * at_msy.depletion / at_msy.spawning_output


COD = Case(
    life=life(10, 89.48, 23.2, 0.307, (7.4e-6, 3.1), (1.8, 2.5)),
    steepness=0.608, M=0.4, b0=46_300, recruitment_sd=0.8, fishery=(1.8, 2.5), survey=(1.8, 2.5),
    priors={
        "steepness": Beta(mean=0.7, sd=0.15, bounds=(0.2, 1)),
        "M": Normal(mean=0.4, sd=0.15, truncate=(0.02, 2)),
    },
    spr=0.4,
    history={
        "target": {"mean": (1956, 2004)}, "limit": {"lowest": (1956, 2004)},
        "f": {"mean": (1956, 2004)},
    },
    f={1956: 0.22, 2004: 0.22, 2005: 0.07, LAST_YEAR: 0.07}, catch_log_sd=0.05,
)  # fmt: skip
SOLE = Case(
    life=life(12, 46.44, 7.62, 0.21, (6.6e-6, 3.18), (5.6, 8)),
    steepness=0.86, M=0.25, b0=19_330, recruitment_sd=0.22, autocorrelation=0.41,
    fishery=(5.7, 7.7), survey=(4.8, 7),
    priors={
        "steepness": Beta(mean=0.85, sd=0.0425, bounds=(0.2, 1)),
        "M": Normal(mean=0.25, sd=0.15, truncate=(0.02, 2)),
    },
    spr=0.3,
    history={
        "target": {"mean": (1971, 1980)}, "limit": {"lowest": (1966, 2005)},
        "f": {"mean": (1966, 2005)},
    },
    f={1945: 0.01, 1966: 0.15, LAST_YEAR: 0.15},
)  # fmt: skip
CASES = {
    "cod base": COD,
    "cod DM": replace(COD, steepness=0.795, M=0.35, M_ratio_at_zero=0.43 / 0.35, b0=52_300),
    "rock sole base": SOLE,
    "rock sole low M": replace(
        SOLE, steepness=0.85, M=0.2, b0=17_400, recruitment_sd=0.23, autocorrelation=0.46,
        fishery=(5.7, 7.6), survey=(4.6, 6.8),
    ),
}  # fmt: skip


def rules(case: Case) -> dict[str, dict[str, Any]]:
    """Section 2.2.4."""
    of_msy, of_b0 = {"target": 0.8, "limit": 0.4}, {"target": 0.4, "limit": 0.2}
    return {
        "MSY": of_msy | {"relative_to": "msy", "f": "msy"},
        "SPR": of_msy | {"relative_to": {"spr": case.spr}, "f": {"spr": case.spr}},
        "Hist": case.history,
        "B0 FMSY": of_b0 | {"f": "msy"},
        "B0 FHist": of_b0 | {"f": case.history["f"]},
    }


def scenario(case: Case, real: pd.DataFrame | None = None) -> Scenario:
    """`real` has the assessment's `f` and `log_deviation` of age-1 recruits, by year."""
    history: dict[str, Any] = {"f": case.f}
    if real is not None:
        deviations = real["log_deviation"].dropna() - case.log_sd**2 / 2
        born = {year - 1: value for year, value in deviations.items()}
        history = {"f": real["f"].dropna(), "recruitment_deviations": born}
        if case.life is COD.life:
            case = replace(case, history=case.history | {"limit": {"lowest": (1971, 1971)}})
    fleet = {"selectivity": curve(case.fishery), "size_timing": 0}
    shared = {"life_history": case.life, "fleets": {"catch": fleet}}
    survey, r0 = {"selectivity": curve(case.survey)}, case.r0
    sampled = {
        "ages": 100, "logistic_sd": 0.2, "every": 2,
        "age_bins": tuple(range(1, case.life.max_age + 1)),
    }  # fmt: skip
    truth = OperatingModel(
        **shared,
        **history,
        M=case.M,
        M_ratio_at_zero=case.M_ratio_at_zero,
        steepness=case.steepness,
        r0=r0,
        recruitment={"log_sd": case.log_sd, "autocorrelation": case.autocorrelation},
        indices={"survey": survey | {"log_se": 0.2, "every": 2, "timing": 0}},
        compositions={"catch": sampled, "survey": sampled},
    )
    method = Method(
        "catch_at_age",
        **shared,
        **case.priors,
        r0=LogNormal(median=r0, log_sd=2.5),
        q=LogNormal(median=1, log_sd=1),
        recruitment_sd=case.log_sd,
        surveys={"survey": survey},
        added_variance=0,
        catch_log_sd=case.catch_log_sd,
        spr_target="msy",
    )
    procedures = {}
    for name, rule in rules(case).items():
        ramp = rule | {"linear_in": "rate", "above_ofl": True}
        advice = {"buffer": 1, "control_rule": ramp, "rule_scales": "f"}
        procedures[name] = Procedure(
            method, every=2, between="constant", advice=advice, record=("sb0", "q[survey]")
        )
    return Scenario(truth, procedures)
