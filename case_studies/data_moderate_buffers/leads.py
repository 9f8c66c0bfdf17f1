"""Other readings of the paper, each tried once and scored against all of its tables."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd
from design import METHODS, SCENARIOS, SPECIES, STATED_SD, YEARS, operating_model, procedure
from measures import as_published, nearness
from study import KEYS, Study

from dlm.priors import Uniform
from dlm.simulation import Experiment, OperatingModel, Scenario

INDEXED = ("XDB-SRA", "XSSS")
PROXY_SPR = {"flatfish": 0.3, "rockfish": 0.5}
#: The peak of selectivity that gives the author's F at the proxy SPR, and the compensation that
#: gives her flatfish BMSY/B0. No curve gives her rockfish constants at the paper's steepness.
FROM_CONSTANTS = {"flatfish": (39.45, 1.2), "rockfish": (40.0, 1.5)}
AS_STATED = {"added_variance": Uniform(bounds=(0, 1))}


@dataclass(frozen=True)
class Lead:
    """The methods that it affects, and its changes to the truth and to their arguments."""

    methods: tuple[str, ...]
    truth_fn: Callable[[str, OperatingModel], dict] = lambda species, model: {}
    method_fn: Callable[[str, str], dict] = lambda species, method: {}


def from_constants(species: str, model: OperatingModel) -> dict:
    peak, compensation = FROM_CONSTANTS[species]
    return {
        "fleets": {"catch": {"selectivity": {"double_normal": (peak, 3, 4.25, 6, -12, 70)}}},
        "recruitment": replace(model.recruitment, compensation=compensation),
    }


def noisier(species: str, model: OperatingModel) -> dict:
    return {"indices": {"survey": replace(model.indices["survey"], log_se=STATED_SD)}}


def at_proxy(species: str, method: str) -> dict:
    return AS_STATED | ({"spr_target": PROXY_SPR[species]} if method == "XSSS" else {})


LEADS = {
    "as in comparison.csv": Lead(METHODS),
    "equation 2.2 as printed": Lead(
        ("DB-SRA", "XDB-SRA"), method_fn=lambda *_: {"dynamics": "lagged-mortality"}
    ),
    "assessments told the survey's true error": Lead(INDEXED, method_fn=lambda *_: AS_STATED),
    "stock set from the author's constants": Lead(METHODS, from_constants),
    "survey log-sd 0.5, and XSSS at the SPR proxy": Lead(INDEXED, noisier, at_proxy),
}


def scenario(lead: Lead, species: str, name: str) -> Scenario:
    model = operating_model(SPECIES[species], name)
    procedures = {
        method: procedure(SPECIES[species], name, method, **lead.method_fn(species, method))
        for method in lead.methods
    }
    return Scenario(replace(model, **lead.truth_fn(species, model)), procedures)


def run(study: Study) -> None:
    replicates, found = study.replicates or 40, {}
    for number, (label, lead) in enumerate(LEADS.items()):
        scenarios = {f"{s} {name}": scenario(lead, s, name) for s in SPECIES for name in SCENARIOS}
        result = study.run(
            Experiment(scenarios, years=YEARS, replicates=replicates), f"lead-{number}"
        )
        ours = pd.DataFrame(as_published(result), columns=[*KEYS, "ours", "low", "high"])
        found[label] = nearness(ours.merge(study.published(), on=KEYS))
    table = pd.concat(found, names=["lead"]).reset_index()
    study.write(table.assign(replicates=replicates), "leads.csv")
