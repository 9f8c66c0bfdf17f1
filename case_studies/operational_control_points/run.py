"""Which control points suit a harvest rule when MSY is hard to estimate? Forrest et al. (2018)."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import pandas as pd
import xarray as xr
from design import CASES, YEARS, scenario
from study import Study, main, panels

import dlm
from dlm.reference_points import msy
from dlm.simulation import Experiment, Simulation, summarise

REPLICATES = 100
PERIODS = {"short": (2014, 2030), "long": (2048, 2063)}
SHOWN = ("B/B0", "P(B < 0.4 BMSY)", "catch short", "catch long", "AAV long")
COLUMNS = ["scenario", "year", "f", "log_deviation"]


def statistics(result: Simulation) -> dict[tuple[str, str], xr.DataArray]:
    """By table and column. Catch is in thousands of tonnes, and errors in percent."""
    data, truth = result.data, result.data["truth"]
    depletion = data["depletion"].sel(year=result.years[1])
    status = depletion / truth.sel(parameter="depletion_at_msy")
    found = {
        ("C1", "B/B0"): summarise(depletion),
        ("C1", "B/BMSY"): summarise(status),
        ("C1", "P(B < 0.4 BMSY)"): summarise(status < 0.4, "probability"),
    }
    ratios = {
        "M": data["estimate"].sel(quantity="M") / data["M"].sel(year=data["assessment_year"]),
        "h": data["relative_error"].sel(quantity="steepness") + 1,
        "q": data["recorded"].sel(record="q[survey]"),
        "B0": data["recorded"].sel(record="sb0") / truth.sel(parameter="sb0"),
    }
    for name, period in PERIODS.items():
        measures = result.by_replicate(period)
        found["C1", f"catch {name}"] = summarise(measures["catch"] / 1000)
        found["C1", f"AAV {name}"] = summarise(measures["aav"])
        for key, ratio in ratios.items():
            within = ratio.sel(assessment_year=slice(*period)).median("assessment_year")
            found["C2", f"{key} {name}"] = summarise(100 * (within - 1))
    return found


def real_histories(path: Path | None) -> dict[str, pd.DataFrame]:
    if path is None:
        return {}
    table = pd.read_csv(path)
    if not set(COLUMNS) <= set(table) or not set(table["scenario"]) <= set(CASES):
        raise dlm.InputError(f"{path} needs the columns {COLUMNS}, and scenarios of {list(CASES)}.")
    return {str(name): rows.set_index("year") for name, rows in table.groupby("scenario")}


def tables(study: Study) -> None:
    replicates, real = study.replicates or REPLICATES, real_histories(study.data)
    scenarios = {name: scenario(case, real.get(name)) for name, case in CASES.items()}
    result = study.run(Experiment(scenarios, years=YEARS, replicates=replicates), "tables")
    rows = [
        (table, f"{name}, {rule}", column, *found.sel(scenario=name, procedure=rule).to_numpy())
        for (table, column), found in statistics(result).items()
        for name in CASES
        for rule in found["procedure"].to_numpy()
    ]
    for name, case in CASES.items():
        at_msy = msy(case.biology)
        rows.append(("equilibrium", name, "BMSY/B0", *[at_msy.depletion] * 3))
        rows.append(("equilibrium", name, "FMSY", *[at_msy.f] * 3))
    study.save(
        panels(study.compare(sorted(rows, key=lambda row: row[0]), replicates), SHOWN), "statistics"
    )


if __name__ == "__main__":
    main(__file__, __doc__, {"tables": tables}, data=f"a CSV file of {', '.join(COLUMNS)}")
