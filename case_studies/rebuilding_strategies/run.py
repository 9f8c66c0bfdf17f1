"""Which way of keeping a rebuilding plan on course works best? Wetzel (2016), chapter 3."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
import pandas as pd
import xarray as xr
from design import SPECIES, scenario
from matplotlib.figure import Figure
from study import Study, main, panels

from dlm.simulation import Experiment, Simulation, summarise

REPLICATES = 100
LEVELS = {"median": 0.5, "10%": 0.1, "90%": 0.9}
#: The years over which Figures 3.4 to 3.7 average the catch of a stock that is rebuilding.
EARLY_YEARS = dict(zip(SPECIES, (5, 10, 25, 50), strict=True))


def estimated_years(managed: xr.Dataset, under_plan: xr.DataArray) -> xr.DataArray:
    """When estimated depletion crossed the target, on a line between two assessments."""
    year = managed["year"]
    seen = managed["estimated_depletion"].where(managed["assessment"] == 1)
    declared = year.where(managed["plan_spr"].notnull()).min("year") + under_plan
    before = year.where(seen.notnull() & (year < declared)).max("year")
    low, high = (seen.where(year == when).max("year") for when in (before, declared))
    share = ((managed["target"] - low) / (high - low)).clip(1e-9, 1)
    return np.ceil(before + share * (declared - before)) - year[0].item()


def columns(result: Simulation, name: str) -> dict[tuple[str, str], xr.DataArray]:
    """By table and column: each strategy's value, with its interval."""
    managed = result.data.sel(year=slice(result.years[0], None)).isel(scenario=0)
    spell = result.rebuilding(by_replicate=True).isel(scenario=0)
    years, catch = (
        estimated_years(managed, spell["years_under_plan"]),
        managed["catch"].mean("year"),
    )
    planned = managed["plan_spr"].notnull() & (
        managed["year"] < result.years[0] + EARLY_YEARS[name]
    )
    early = managed["catch"].where(planned).mean("year")
    never = (managed["depletion"] < managed["target"]).all("year")
    found = {
        ("3.4", "% not rebuilt in truth"): 100 * summarise(never, "probability"),
        ("3.4", "% not rebuilt as estimated"): 100
        * summarise(1 - spell["p_plan_ended"], "probability"),
        **{("3.5", f"years {key}"): summarise(years, p) for key, p in LEVELS.items()},
        ("3.6", "catch, % of status quo"): summarise(100 * catch / catch.isel(procedure=0)),
    }
    for key in ("10%", "90%"):
        relative = 100 * catch / catch.median("replicate")
        found["3.6", f"catch {key}, % of median"] = summarise(relative, LEVELS[key])
    for key in ("spr_changes", "rebuilding_ratio"):
        found["figures", key] = summarise(spell[key])
    for key in ("t_target_changes", "failed_plans"):
        found["figures", f"mean {key}"] = summarise(spell[key], "mean")
    return found | {
        ("figures", "first SPR"): summarise(managed["plan_spr"].isel(year=0)),
        ("figures", "true years"): summarise(spell["years_to_rebuild"]),
        ("figures", "AAV"): summarise(result.by_replicate()["aav"].isel(scenario=0)),
        ("figures", "early catch, % of status quo"): summarise(
            100 * early / early.isel(procedure=0)
        ),
    }


def by_species(table: pd.DataFrame, measure: str, label: str) -> Figure:
    columns = [f"{name}: {measure}" for name in SPECIES]
    figure = panels(table, columns)
    for ax, name in zip(figure.axes, SPECIES, strict=True):
        ax.set(title=name, xlabel=label)
    if table.loc[table["column"].isin(columns), "published"].isna().all():
        figure.legends.clear()
    return figure


def tables(study: Study) -> None:
    replicates, rows = study.replicates or REPLICATES, []
    for name, species in SPECIES.items():
        experiment = Experiment(scenario(species), years=species.years, replicates=replicates)
        for (table, column), found in columns(study.run(experiment, name), name).items():
            for row in found["procedure"].to_numpy():
                rows.append((table, row, f"{name}: {column}", *found.sel(procedure=row).to_numpy()))
    table = study.compare(sorted(rows, key=lambda row: row[0]), replicates)
    study.save(by_species(table, "years median", "Median years to rebuild"), "years")
    study.save(by_species(table, "spr_changes", "Median changes of SPR"), "spr_changes")


if __name__ == "__main__":
    main(__file__, __doc__, {"tables": tables})
