"""The recommended assessment and the catch-and-length method, beside the paper's four."""

from dataclasses import replace

import pandas as pd
import xarray as xr
from design import BUFFERS, METHODS, SCENARIOS, SPECIES, YEARS, Species, arguments, scenario
from matplotlib.figure import Figure
from study import Study

from dlm.simulation import Experiment, Method, Procedure, Scenario, summarise

REPLICATES = 40
#: As many a year as in chapter 1, in the years of the survey.
LENGTHS = {"catch": {"lengths": 50, "first_year": 31}}
NEAR_COLLAPSE = {"catch_equation": "baranov", "catch_log_sd": 0.05}
QUICK = {"precision": 0.1, "max_evaluations": 30_000}
NEW = ("assess", "Catch and lengths")
MEASURES = {
    "p_overfishing": "P(overfishing)",
    "p_overfished": "P(overfished)",
    "catch_msy": "Catch / MSY",
    "aav": "AAV (%)",
    "depletion_miss": "Size of the error in depletion",
}
#: Changes to `assess`, to find why it fails for flatfish.
CAUSES = {
    "as it is": {},
    "no drift": {"q_drift": None},
    "no process error": {"recruitment_sd": None},
    "neither": {"q_drift": None, "recruitment_sd": None},
    "OFL at an SPR of 0.3": {"spr_target": 0.3},
}


def with_new_method(species: Species, name: str, new: str, **changes: object) -> Scenario:
    """It has XSSS's priors, buffer, rule and schedule. The lengths replace the survey."""
    given = arguments(species, name, "XSSS") | changes
    del given["added_variance"]
    advice = {"buffer": BUFFERS["XSSS"], "control_rule": species.rule}
    model = scenario(species, name).operating_model
    if new == "assess":
        procedure = Procedure(Method("auto", **given), advice=advice, fit=QUICK)
        return Scenario(model, {new: procedure})
    method = Method(
        "catch_length", **given, recruitment_sd=0.5, weighting="stated", **NEAR_COLLAPSE
    )
    procedure = Procedure(method, advice=advice, fit={"restarts": 0})
    return Scenario(replace(model, indices={}, compositions=LENGTHS), {new: procedure})


def by_replicate(study: Study, scenarios: dict[str, Scenario], name: str) -> xr.Dataset:
    experiment = Experiment(scenarios, years=YEARS, replicates=study.replicates or REPLICATES)
    result = study.run(experiment, name)
    data = result.data.sel(year=slice(*result.years))
    miss = abs(data["estimated_depletion"] - data["depletion"]).mean("year")
    return result.by_replicate().assign(depletion_miss=miss)[[*MEASURES, "p_failed"]]


def run(study: Study) -> None:
    """All runs have the same seed, so each method meets the same stocks."""
    cases = {f"{s} {name}": (SPECIES[s], name) for s in SPECIES for name in SCENARIOS}
    parts = [by_replicate(study, {row: scenario(*case) for row, case in cases.items()}, "tables")]
    parts[0] = parts[0].sel(procedure=list(METHODS))
    for number, new in enumerate(NEW):
        scenarios = {row: with_new_method(*case, new) for row, case in cases.items()}
        parts.append(by_replicate(study, scenarios, f"beyond-{number}"))
    values = xr.concat(parts, "procedure")
    pooled = [
        values.sel(scenario=[f"{s} {name}" for name in SCENARIOS])
        .mean("scenario")
        .expand_dims(scenario=[s])
        for s in SPECIES
    ]
    values = xr.concat([*pooled, values], "scenario")
    tables = [rows_of(values, "")]
    for other in METHODS:
        gain = values.sel(procedure=list(NEW)) - values.sel(procedure=other, drop=True)
        tables.append(rows_of(gain.sel(scenario=list(SPECIES)), other))
    table = pd.concat(tables).assign(replicates=values.sizes["replicate"])
    study.write(table, "beyond.csv")
    study.save(figure(tables[0]), "beyond")


def causes(study: Study) -> None:
    """For flatfish at their target, where every prior is right."""
    scenarios = {
        label: with_new_method(SPECIES["flatfish"], "T_at", "assess", **changes)
        for label, changes in CAUSES.items()
    }
    values = by_replicate(study, scenarios, "causes")
    table = rows_of(values, "").drop(columns=["procedure", "less"])
    study.write(table.assign(replicates=values.sizes["replicate"]), "causes.csv")


def rows_of(values: xr.Dataset, less: str) -> pd.DataFrame:
    """Means over replicates; of differences from another method, if one is named."""
    found = summarise(values.to_array("measure"), "mean").to_series().unstack("statistic")
    table = found[["value", "low", "high"]].dropna(subset="value").reset_index().assign(less=less)
    return table[["scenario", "procedure", "less", "measure", "value", "low", "high"]]


def figure(table: pd.DataFrame) -> Figure:
    drawn, order = Figure(figsize=(13, 5), layout="constrained"), [*METHODS, *NEW]
    axes = drawn.subplots(len(SPECIES), len(MEASURES), sharex="col", sharey=True)
    for row, species in zip(axes, SPECIES, strict=True):
        for ax, (measure, label) in zip(row, MEASURES.items(), strict=True):
            own = table[(table["scenario"] == species) & (table["measure"] == measure)]
            own = own.set_index("procedure").reindex(order)
            colours = ["#0072B2" if name in NEW else "0.4" for name in order]
            ax.hlines(range(len(order)), own["low"].clip(0), own["high"], colors=colours)
            ax.scatter(own["value"], range(len(order)), color=colours, clip_on=False)
            ax.set(yticks=range(len(order)), yticklabels=order, ylim=(len(order) - 0.5, -0.5))
            ax.set(xlabel=label, ylabel=species.title())
            ax.spines[["top", "right"]].set_visible(False)
            ax.label_outer()
    return drawn
