"""The experiment of Wetzel (2016), chapter 2. README.md lists the values that it omits."""

from dataclasses import dataclass

from study import growth, logistic

from dlm import LifeHistory
from dlm.priors import Beta, LogNormal, Uniform
from dlm.simulation import Method, OperatingModel, Procedure, Scenario

METHODS = ("DCAC", "DB-SRA", "XDB-SRA", "XSSS")
BUFFERS = {"DCAC": 0.69, "DB-SRA": 0.69, "XDB-SRA": 0.83, "XSSS": 0.83}
SCENARIOS = ("T_at", "T_below", "D_below", "DP_below")
YEARS = 25
CATCH_ONLY = ("DCAC", "DB-SRA")
#: The survey's log-sd, and that which the assessments are told.
SURVEY_SD, STATED_SD = 0.25, 0.5


@dataclass(frozen=True, kw_only=True)
class Species:
    """Tables 2.1 to 2.3. Each pair is the right prior mean, then the wrong one."""

    life: LifeHistory
    m: float
    steepness: float
    compensation: float
    age_at_maturity: int
    target: float
    below: float
    overfished: float
    limit: float
    f_msy: float
    bmsy_b0: float
    fmsy_m_priors: tuple[float, float]
    steepness_priors: tuple[float, float]

    @property
    def rule(self) -> dict[str, float]:
        return {"target": self.target, "limit": self.limit}


SPECIES = {
    "flatfish": Species(
        life=LifeHistory(
            max_age=40, **growth((2.833, 17.8), (24.6, 55.4), 0.14),
            weight_a=3.4e-6, weight_b=3.346,
            male=growth((2.833, 17.8), (24.6, 40.7), 0.3) | {"weight_a": 7.2e-6, "weight_b": 3.134},
            maturity=logistic(33.1, 0.734), length_spread=0.08, young_age=2.833,
        ),
        m=0.2, steepness=0.875, compensation=1.75, age_at_maturity=5, target=0.25, below=0.10,
        overfished=0.125, limit=0.05, f_msy=0.27, bmsy_b0=0.26, fmsy_m_priors=(1.35, 0.80),
        steepness_priors=(0.88, 0.75),
    ),
    "rockfish": Species(
        life=LifeHistory(
            max_age=80, **growth((1, 80), (6.6, 60), 0.13), weight_a=1.6e-6, weight_b=3.03,
            male=growth((1, 80), (6.6, 52), 0.26), maturity=logistic(40.5, 0.25),
            length_spread=0.08, young_age=1,
        ),
        m=0.05, steepness=0.511, compensation=1.5, age_at_maturity=8, target=0.40, below=0.20,
        overfished=0.25, limit=0.10, f_msy=0.045, bmsy_b0=0.45, fmsy_m_priors=(0.89, 0.60),
        steepness_priors=(0.50, 0.40),
    ),
}  # fmt: skip

CATCH = {
    year: min(25 * 1.4 ** (year - 1), 1000) * 0.97 ** max(year - 39, 0) for year in range(1, 51)
}


def operating_model(species: Species, scenario: str) -> OperatingModel:
    return OperatingModel(
        life_history=species.life,
        M=species.m,
        steepness=species.steepness,
        recruitment={
            "curve": "shepherd",
            "compensation": species.compensation,
            "log_sd": 0.36,
            "autocorrelation": 0.707,
        },
        catch=CATCH,
        depletion=species.target if scenario == "T_at" else species.below,
        indices={"survey": {"first_year": 31, "log_se": SURVEY_SD}},
        target=species.target,
        overfished=species.overfished,
    )


def arguments(species: Species, scenario: str, method: str) -> dict[str, object]:
    """A method's priors and settings in one scenario."""
    wrong = scenario == "DP_below"
    depletion = species.below if scenario == "T_below" else species.target
    shared = {
        "M": LogNormal(mean=species.m, log_sd=0.25),
        "depletion": Beta(mean=depletion, sd=0.2, truncate=(0.01, 0.99)),
    }
    if method not in CATCH_ONLY:
        overstated = STATED_SD**2 - SURVEY_SD**2
        shared["added_variance"] = Uniform(bounds=(overstated, overstated + 1))
    if method == "XSSS":
        steepness = Beta(mean=species.steepness_priors[wrong], sd=0.1, bounds=(0.2, 1))
        return shared | {"steepness": steepness, "life_history": species.life, "spr_target": "msy"}
    shared |= {
        "fmsy_m": LogNormal(mean=species.fmsy_m_priors[wrong], log_sd=0.3),
        "bmsy_b0": Beta(mean=species.bmsy_b0, sd=0.1, truncate=(0.05, 0.95)),
    }
    lagged = {"age_at_maturity": species.age_at_maturity, "dynamics": "original"}
    return shared if method == "DCAC" else shared | lagged


def procedure(species: Species, scenario: str, method: str, **changes: object) -> Procedure:
    """Catch-only methods are applied once, with no control rule (section 2.2.3)."""
    estimator = Method(method, **arguments(species, scenario, method) | changes)
    if method in CATCH_ONLY:
        advice = {"buffer": BUFFERS[method]}
        return Procedure(estimator, every="once", advice=advice, fit={"draws": 4000})
    return Procedure(estimator, advice={"buffer": BUFFERS[method], "control_rule": species.rule})


def scenario(species: Species, name: str, perfect: bool = True) -> Scenario:
    procedures = {method: procedure(species, name, method) for method in METHODS}
    if perfect:
        procedures |= {
            "Perfect 0.69": Procedure("perfect", every=1, advice={"buffer": 0.69}),
            "Perfect 0.83": Procedure(
                "perfect", every=1, advice={"buffer": 0.83, "control_rule": species.rule}
            ),
        }
    return Scenario(operating_model(species, name), procedures)
