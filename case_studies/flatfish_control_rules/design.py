"""The experiment of Wetzel (2016), chapter 4. README.md lists the values that it omits."""

from dataclasses import dataclass

from study import growth, logistic

from dlm import LifeHistory
from dlm.priors import LogNormal, Normal
from dlm.simulation import Method, OperatingModel, Procedure, Scenario

#: The target, the limit and the SPR of each rule (section 4.2.4).
RULES = {
    "20-5": (0.20, 0.05, 0.25),
    "25-5": (0.25, 0.05, 0.30),
    "30-10": (0.30, 0.10, 0.35),
    "40-10": (0.40, 0.10, 0.40),
}
YEARS, JUDGED = 75, (101, 125)

LIFE = LifeHistory(
    max_age=40,
    **growth((2, 40), (16, 54), 0.134),
    weight_a=2.08e-6,
    weight_b=3.47,
    male=growth((2, 40), (16, 43), 0.202) | {"weight_a": 3.05e-6, "weight_b": 3.36},
    maturity=logistic(33, 0.743),
    length_spread=(0.15, 0.05),
    young_age=2,
    length_bins=tuple(range(2, 78, 2)),
)
#: The peak and log ascending width of females and then males. None is domed.
CURVES = {"fishery1": (52, 5, 39, 3.2), "fishery2": (47, 4, 39.5, 3), "survey": (42, 5, 36, 4.5)}
#: Lengths and ages a year, in full and when reduced.
SAMPLES = {
    "fishery1": ((50, 25), (15, 7)),
    "fishery2": ((30, 15), (9, 4)),
    "survey": ((50, 50), (15, 15)),
}
#: Reached in year 26, and then held.
HIGHEST_F = 0.4


@dataclass(frozen=True)
class Case:
    """A row of Table 4.4."""

    steepness: float = 0.85
    assumed_steepness: float | None = None
    reduced_data: bool = False
    recruitment_sd: float = 0.4
    autocorrelation: float = 0.0


CASES = {
    "h_COR85": Case(),
    "h_COR75": Case(0.75),
    "h_COR95": Case(0.95),
    "h_LO": Case(assumed_steepness=0.75),
    "h_HI": Case(assumed_steepness=0.95),
    "RD": Case(reduced_data=True),
    "sigma_R": Case(recruitment_sd=0.6),
    "rho_R": Case(autocorrelation=0.707),
    "sigma_R & rho_R": Case(recruitment_sd=0.6, autocorrelation=0.707),
}


def gear(name: str) -> dict[str, object]:
    peak, rise, male_peak, male_rise = CURVES[name]
    male = {"double_normal": (male_peak, 6, male_rise, 9, -999, -999)}
    return {"selectivity": {"double_normal": (peak, 6, rise, 9, -999, -999), "male": male}}


def biology(spread: float) -> dict[str, object]:
    """The distributions of Table 4.1, with their sds multiplied by `spread`."""
    return {
        "M": LogNormal(median=0.15, log_sd=0.15 * spread),
        "M_male": LogNormal(median=0.16, log_sd=0.15 * spread),
        "k": LogNormal(median=0.134, log_sd=0.15 * spread),
        "k_male": LogNormal(median=0.202, log_sd=0.15 * spread),
        "linf": Normal(mean=LIFE.linf, sd=2.5 * spread),
        "linf_male": Normal(mean=LIFE.male.linf, sd=2.5 * spread),
        "young_length": Normal(mean=16, sd=2.5 * spread),
        "young_length_male": Normal(mean=16, sd=2.5 * spread),
    }


def operating_model(case: Case) -> OperatingModel:
    def samples(name: str) -> dict[str, object]:
        lengths, ages = SAMPLES[name][case.reduced_data]
        first_year = 36 if name == "survey" else 26
        return {
            "lengths": lengths,
            "ages": ages,
            "first_year": first_year,
            "by_sex": True,
            "ageing_cv": 0.1,
        }

    shares = {"fishery1": 0.75, "fishery2": 0.25}
    survey = {"first_year": 36, "log_se": 0.35 if case.reduced_data else 0.2, "q": 3}
    return OperatingModel(
        life_history=LIFE,
        **biology(1),
        steepness=case.steepness,
        recruitment={"log_sd": case.recruitment_sd, "autocorrelation": case.autocorrelation},
        f={
            name: {1: s * HIGHEST_F / 26, 26: s * HIGHEST_F, 50: s * HIGHEST_F}
            for name, s in shares.items()
        },
        allocation=shares,
        fleets={name: gear(name) for name in shares},
        indices={"survey": survey | gear("survey")},
        compositions={name: samples(name) for name in SAMPLES},
        target=0.25,
        overfished=0.125,
    )


def procedure(case: Case, rule: str) -> Procedure:
    flat = {"plateau": 6, "fall": 9}
    estimator = Method(
        "catch_at_age",
        life_history=LIFE,
        **biology(2),
        steepness=case.assumed_steepness or case.steepness,
        recruitment_sd=case.recruitment_sd,
        initial_deviations=False,
        ageing_cv=0.1,
        added_variance=0,
        fleets={name: gear(name) for name in ("fishery1", "fishery2")},
        surveys={"survey": gear("survey")},
        selectivity_priors={
            f"{name}{sex}_{key}": value
            for name in CURVES
            for sex in ("", "_male")
            for key, value in flat.items()
        },
        spr_target=RULES[rule][2],
    )
    return Procedure(estimator, every=5, advice={"buffer": 0.956, "control_rule": rule})


def scenario(case: Case) -> Scenario:
    return Scenario(operating_model(case), {rule: procedure(case, rule) for rule in RULES})
