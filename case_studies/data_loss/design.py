"""The experiment of Wetzel (2016), chapter 1 and appendix A. README.md lists what it omits."""

from dataclasses import dataclass

from study import growth, logistic

from dlm import CatchAtAge, LifeHistory
from dlm.priors import Beta, LogNormal, Normal
from dlm.simulation import Data, OperatingModel, Procedure, Scenario

YEARS = 100
#: The share of the fishery's samples that is still taken while the stock is overfished.
DATA = {"full data": 1.0, "reduced data": 0.2, "eliminated data": 0.0}
CASES = ("time-invariant", "time-varying")

LIFE = LifeHistory(
    max_age=70,
    **growth((2, 50), (18, 64), 0.05),
    weight_a=1.5e-5,
    weight_b=3,
    maturity=logistic(37, 0.5),
    young_age=2,
    length_bins=tuple(range(6, 98, 2)),
)
CATCH = dict.fromkeys(range(1, 51), 500)


def curve(peak: float = 45, plateau: float = 6) -> dict[str, object]:
    return {"double_normal": (peak, plateau, 4.25, 6, -999, -999)}


SURVEY = {"selectivity": curve(peak=39)}


def operating_model(case: str, data: str, with_survey: bool) -> OperatingModel:
    indices = {"cpue": {"first_year": 46, "log_se": 0.3, "q": 0.01, "selectivity": "catch"}}
    samples = {"catch": {"lengths": 50, "ages": 25, "first_year": 36, "ageing_cv": 0.05}}
    if with_survey:
        schedule = {"first_year": 40, "every": 2}
        indices["survey"] = {"log_se": 0.4, **schedule, **SURVEY}
        samples["survey"] = {"lengths": 10, "ages": 10, "ageing_cv": 0.05, **schedule}
    varying = {
        "M_variation": {"log_sd": 0.1, "autocorrelation": 0.707},
        "selectivity_variation": {"catch": {"peak": {"log_sd": 0.05}, "plateau": {"sd": 0.2}}},
    }
    return OperatingModel(
        life_history=LIFE,
        M=0.08,
        steepness=0.65,
        recruitment={"log_sd": 0.5},
        catch=CATCH,
        depletion=0.15,
        spr_target=0.5,
        fleets={"catch": {"selectivity": curve()}},
        indices=indices,
        compositions=samples,
        while_overfished={
            "selectivity": {"catch": curve(plateau=-2.5)},
            "sample_shares": {"catch": DATA[data]},
            "lost_indices": [] if data == "full data" else ["cpue"],
        },
        **(varying if case == "time-varying" else {}),
    )


PRIORS = {
    "steepness": Beta(mean=0.65, sd=0.2, bounds=(0.2, 1)),
    "linf": Normal(mean=LIFE.linf, sd=8),
    "k": LogNormal(median=0.05, log_sd=0.5),
    "young_length": Normal(mean=18, sd=5),
}


@dataclass(frozen=True)
class Assessment:
    """The catch-at-age model, with a block of selectivity for each spell of being overfished."""

    with_blocks: bool

    def __call__(self, data: Data) -> CatchAtAge:
        sampled = {
            year
            for item in data.stock.compositions
            if item.source == "catch"
            for year in item.years
        }
        spells = [span for span in data.overfished_periods if self.with_blocks]
        priors: dict[str, object] = {"catch_plateau": 6, "catch_rise": 4.25, "catch_fall": 6}
        for first, last in spells:
            if sampled.intersection(range(first, last + 1)):
                priors |= {f"catch_{first}_{key}": "same" for key in ("peak", "rise", "fall")}
        surveys = {"cpue": {"selectivity": "catch"}}
        if any(index.name == "survey" for index in data.stock.indices):
            surveys["survey"] = SURVEY
            priors |= {"survey_plateau": 6, "survey_rise": 4.25, "survey_fall": 6}
        blocks = [{"years": span, "selectivity": curve(plateau=0)} for span in spells]
        return CatchAtAge(
            data.stock,
            life_history=LIFE,
            M=0.08,
            **PRIORS,
            r0=LogNormal(median=2000, log_sd=2.5),
            recruitment_sd=0.5,
            ageing_cv=0.05,
            added_variance=0,
            fleets={"catch": {"selectivity": curve(), "blocks": blocks}},
            surveys=surveys,
            selectivity_priors=priors,
            spr_target=0.5,
        )


def scenario(case: str, data: str, with_survey: bool) -> Scenario:
    advice = {"buffer": 0.956, "control_rule": "40-10"}
    procedure = Procedure(Assessment(data != "eliminated data"), every=6, advice=advice)
    return Scenario(operating_model(case, data, with_survey), {"catch-at-age": procedure})
