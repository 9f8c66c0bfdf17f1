"""The experiment of Haltuch et al. (2008). README.md lists what it gives only as figures."""

import itertools
import math
import warnings
from dataclasses import dataclass

import numpy as np

from dlm import CatchAtAge, LifeHistory, reference_points
from dlm.priors import Beta, LogNormal
from dlm.simulation import Data, OperatingModel, Procedure, Scenario

VARIANTS = ("B0", "B1+B0", "B0+h")
FACTORS = ("recruitment sd", "catch years", "index sd", "sample size", "survey years")
LAST_YEAR = 50
#: The paper has no prior. This one is nearly flat on the logit, and costs under 0.1 in log density.
with warnings.catch_warnings(action="ignore"):
    FREE = Beta(mean=0.6, sd=0.38, bounds=(0.2, 1))


@dataclass(frozen=True)
class Species:
    """Table 3, and what is assumed of Figures 1 and 2."""

    max_age: int
    depletion: float
    steepness: float
    m: float
    recruitment_sds: tuple[float, float, float]
    k: float
    mature_at: float

    @property
    def life(self) -> LifeHistory:
        return LifeHistory(
            max_age=self.max_age, linf=55, k=self.k, t0=-0.5, weight_a=1e-5, weight_b=3,
            maturity=self.ogive, length_spread=0.05,
        )  # fmt: skip

    @property
    def ogive(self) -> dict[str, float]:
        """Of maturity, the fishery and the survey."""
        return {"a50": self.mature_at, "a95": 1.5 * self.mature_at}


SPECIES = {
    "rockfish": Species(50, 0.10, 0.30, 0.12, (0.2, 0.4, 0.6), 0.14, 8),
    "flatfish": Species(15, 0.30, 0.80, 0.20, (0.3, 0.5, 0.7), 0.16, 5),
    "hake": Species(17, 0.35, 0.75, 0.23, (0.9, 1.13, 1.3), 0.33, 3),
}


def trials(species: Species) -> list[tuple[float, int, float, int, int]]:
    """The levels of the `FACTORS` in each of the 81 trials."""
    levels = itertools.product(
        species.recruitment_sds, ((25, 25), (50, 50), (50, 25)), (0.2, 0.4, 0.6), (10, 50, 200)
    )
    return [
        (sd, years, index_sd, size, surveyed) for sd, (years, surveyed), index_sd, size in levels
    ]


def gears(species: Species) -> tuple[dict[str, object], dict[str, object]]:
    """Under Pope's equation, an averaged survey is taken after half of M (equation 11)."""
    return {"selectivity": species.ogive}, {"selectivity": species.ogive, "averaged": True}


@dataclass(frozen=True)
class Estimators:
    """Fits one variant of the assessment, and records every estimator of Table 2."""

    species: Species
    recruitment_sd: float
    variant: str

    def model(self, data: Data) -> CatchAtAge:
        species, (fleet, survey) = self.species, gears(self.species)
        informed = Beta(mean=species.steepness, sd=0.001, bounds=(0.2, 1))
        has_b1 = self.variant == "B1+B0"
        return CatchAtAge(
            data.stock,
            life_history=species.life,
            M=species.m,
            steepness=informed if self.variant == "B0+h" else FREE,
            initial_recruitment=LogNormal(median=1, log_sd=2) if has_b1 else None,
            initial_deviations=has_b1,
            recruitment_sd=self.recruitment_sd,
            bias_adjustment=1,
            added_variance=0,
            catch_equation="pope",
            max_f=0.99,
            fleets={"catch": fleet},
            surveys={"survey": survey},
        )

    def __call__(self, data: Data) -> object:
        fit = self.model(data).fit(seed=0, draws=1, progress=False)
        found, first = fit.summary()["median"], data.stock.first_year
        periods = {"R_ALL": None, "R_F10": (first, first + 9)}
        b0 = {
            "SR": found["sb0"],
            "SR_DynB0": reference_points.dynamic_b0(fit).iloc[:-1].mean(),
            **{
                key: reference_points.b0_from_recruitment(fit, years)
                for key, years in periods.items()
            },
        }
        if "initial_recruitment" in found:
            b0["SR_B1"] = found["sb0"] * found["initial_recruitment"]
        last_half = (math.ceil((first + LAST_YEAR) / 2), LAST_YEAR)
        bmsy = {
            **{key: found["depletion_at_msy"] * b0[key] for key in ("SR", "SR_B1") if key in b0},
            **{
                key: reference_points.bmsy_from_recruitment(fit, years)
                for key, years in periods.items()
            },
            "R_Lhalf": reference_points.bmsy_from_recruitment(fit, last_half, at=0.4),
            **{f"{key} proxy": 0.4 * value for key, value in b0.items()},
        }
        current = found["depletion_final"] * found["sb0"]
        data.record(
            **{f"B0 {key}": value for key, value in b0.items()},
            **{f"depletion {key}": current / value for key, value in b0.items()},
            **{f"BMSY {key}": value for key, value in bmsy.items()},
            **{"h steepness": found["steepness"]},
        )
        return fit


def scenario(species: Species, trial: tuple[float, int, float, int, int]) -> Scenario:
    recruitment_sd, years, index_sd, size, surveyed = trial
    catch = np.interp(np.arange(1, years + 1), [0, 15, 23], [0, 1000, 500])
    (fleet, survey), observed = gears(species), {"first_year": LAST_YEAR - surveyed + 1}
    model = OperatingModel(
        life_history=species.life,
        M=species.m,
        steepness=species.steepness,
        recruitment={"log_sd": recruitment_sd},
        catch=dict(enumerate(catch.tolist(), LAST_YEAR - years + 1)),
        depletion=species.depletion,
        burn_in=2 * species.max_age,
        catch_equation="pope",
        max_f=0.99,
        fleets={"catch": fleet},
        indices={"survey": {"log_se": index_sd, **observed, **survey}},
        compositions={source: {"ages": size, **observed} for source in ("catch", "survey")},
    )
    return Scenario(
        model,
        {v: Procedure(Estimators(species, recruitment_sd, v), every="once") for v in VARIANTS},
    )
