"""The largest differences from the paper, with one assumption changed at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import pandas as pd
from design import CATCH, SPECIES, YEARS, Species, arguments, operating_model, procedure
from study import Study

import dlm
from dlm.priors import Beta, Uniform
from dlm.simulation import Estimate, Experiment, Procedure, Scenario, summarise

CASES = {
    "DB-SRA": [(species, name) for species in SPECIES for name in ("T_below", "D_below")],
    "XDB-SRA": [("flatfish", "T_at")],
    "XSSS": [("flatfish", "T_at")],
}
PROXY_SPR = {"flatfish": 0.3, "rockfish": 0.5}


@dataclass(frozen=True)
class Change:
    """To the operating model, to the method's arguments, or to the procedure."""

    truth: dict[str, object] = field(default_factory=dict)
    method: dict[str, object] = field(default_factory=dict)
    procedure_fn: Callable[[Procedure], Procedure] = lambda unchanged: unchanged


def forecast_without_catch(species: Species, name: str) -> Callable[[Procedure], Procedure]:
    """All replicates have the same catches, so one fit serves them."""
    stock = dlm.Stock(CATCH | dict.fromkeys(range(51, 51 + YEARS), 0))
    model = dlm.DBSRA(stock, depletion_year=51, **arguments(species, name, "DB-SRA"))
    ofl = model.fit(seed=1).timeseries().query("quantity == 'ofl' and year > 50")["median"].round(1)
    estimate = Estimate(ofl.tolist())
    return lambda base: replace(base, estimator=lambda data: estimate)


def changes(method: str, species_name: str, name: str) -> dict[str, Change]:
    species, spr = SPECIES[species_name], PROXY_SPR[species_name]
    recruitment = operating_model(species, name).recruitment
    mean = arguments(species, name, method)["depletion"].mean
    steady = {year: CATCH[min(year, 39)] for year in CATCH}
    shared = {
        "none": Change(),
        "true OFL at the SPR proxy": Change({"spr_target": spr}),
    }
    if method == "XSSS":
        return {
            "none": Change(),
            "estimated OFL at the SPR proxy": Change(method={"spr_target": spr}),
        }
    shared |= {
        "original dynamics": Change(method={"dynamics": "original"}),
        "age at maturity 2": Change(method={"age_at_maturity": 2}),
    }
    if method == "DB-SRA":
        peaked = min(0.2, 0.999 * mean * math.sqrt((1 - mean) / (1 + mean)))
        return shared | {
            "no catch in the forecast": Change(procedure_fn=forecast_without_catch(species, name)),
            "depletion prior not cut off": Change(method={"depletion": Beta(mean=mean, sd=0.2)}),
            "depletion prior cut off at 0.05": Change(
                method={"depletion": Beta(mean=mean, sd=0.2, truncate=(0.05, 0.95))}
            ),
            "depletion prior not J-shaped": Change(
                method={"depletion": Beta(mean=mean, sd=peaked)}
            ),
        }
    shared["recruitment log-sd 0.6"] = Change({"recruitment": replace(recruitment, log_sd=0.6)})
    survey = {"first_year": 31, "log_se": 0.25}
    return shared | {
        "equation B.9 as printed": Change(method={"added_variance": Uniform(bounds=(1, 2))}),
        "catch does not fall after year 39": Change({"catch": steady}),
        "survey log-sd 0.5": Change({"indices": {"survey": survey | {"log_se": 0.5}}}),
        "index fitted at mid-year": Change({"indices": {"survey": survey | {"timing": 0.5}}}),
        "both B.9 as printed and no fall in catch": Change(
            {"catch": steady}, {"added_variance": Uniform(bounds=(1, 2))}
        ),
    }


def run(study: Study) -> None:
    replicates, rows = study.replicates or 100, []
    for method, cases in CASES.items():
        scenarios = {}
        for species_name, name in cases:
            species = SPECIES[species_name]
            for label, change in changes(method, species_name, name).items():
                changed = change.procedure_fn(procedure(species, name, method, **change.method))
                model = replace(operating_model(species, name), **change.truth)
                scenarios[f"{species_name} {name}: {label}"] = Scenario(model, {method: changed})
        result = study.run(
            Experiment(scenarios, years=YEARS, replicates=replicates), f"causes-{method}"
        )
        data = result.data.sel(year=slice(*result.years))
        values = result.by_replicate()
        percents = {
            "ratio of sums": summarise(values["catch_ofl"], "median"),
            "mean of ratios": summarise((data["catch"] / data["ofl"]).mean("year"), "median"),
            "limit in place of catch": summarise(
                data["acl"].sum("year") / data["ofl"].sum("year"), "median"
            ),
            **{
                key: summarise(values[f"p_{key}"], "probability")
                for key in ("below_target", "extinct", "failed")
            },
        }
        for scenario in scenarios:
            for key, found in percents.items():
                statistics = 100 * found.sel(scenario=scenario, procedure=method).to_numpy()
                rows.append((method, *scenario.split(": "), key.replace("_", " "), *statistics))
    columns = ["method", "row", "change", "percent", "ours", "low", "high"]
    study.write(pd.DataFrame(rows, columns=columns).assign(replicates=replicates), "causes.csv")
