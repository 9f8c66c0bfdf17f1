"""The recommended assessment and the catch-and-length method, beside the paper's four."""

from dataclasses import replace

import pandas as pd
import xarray as xr
from design import BUFFERS, METHODS, SCENARIOS, SPECIES, YEARS, Species, arguments, scenario
from matplotlib.figure import Figure
from study import Study

from dlm.simulation import Experiment, Method, Procedure, Scenario, summarise

REPLICATES = 20
#: As many a year as in chapter 1, in the years of the survey.
LENGTHS = {"catch": {"lengths": 50, "first_year": 31}}
NEAR_COLLAPSE = {"catch_equation": "baranov", "catch_log_sd": 0.05}
QUICK = {"draws": 200, "precision": 0.15, "max_evaluations": 40_000}
NEW = ("assess", "assess, XSSS's buffer", "Catch and lengths")
MEASURES = {
    "p_overfishing": "P(overfishing)",
    "p_overfished": "P(overfished)",
    "catch_msy": "Catch / MSY",
    "aav": "AAV (%)",
    "depletion_miss": "Size of the error in depletion",
}


def with_assess(species: Species, name: str) -> Scenario:
    """It has XSSS's priors and schedule. It gives its own advice, or has XSSS's buffer and rule."""
    given = arguments(species, name, "XSSS")
    del given["added_variance"]
    method, as_xsss = Method("auto", **given), {"buffer": BUFFERS["XSSS"]}
    advice = {NEW[0]: {}, NEW[1]: as_xsss | {"control_rule": species.rule}}
    return Scenario(
        scenario(species, name).operating_model,
        {label: Procedure(method, advice=own, fit=QUICK) for label, own in advice.items()},
    )


def with_lengths(species: Species, name: str) -> Scenario:
    """It has XSSS's priors, buffer, rule and schedule. The lengths replace the survey."""
    given = arguments(species, name, "XSSS")
    del given["added_variance"]
    advice = {"buffer": BUFFERS["XSSS"], "control_rule": species.rule}
    method = Method(
        "catch_length", **given, recruitment_sd=0.5, weighting="stated", **NEAR_COLLAPSE
    )
    model = replace(scenario(species, name).operating_model, indices={}, compositions=LENGTHS)
    return Scenario(model, {NEW[2]: Procedure(method, advice=advice, fit={"restarts": 0})})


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
    for number, scenario_fn in enumerate((with_assess, with_lengths)):
        scenarios = {row: scenario_fn(*case) for row, case in cases.items()}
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
