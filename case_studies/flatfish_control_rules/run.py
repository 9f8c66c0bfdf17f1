"""Four harvest control rules for flatfish. Wetzel (2016), chapter 4."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import xarray as xr
from design import CASES, JUDGED, RULES, YEARS, scenario
from matplotlib.figure import Figure
from study import Study, main

from dlm.simulation import Experiment, Simulation, summarise

REPLICATES = 30
LEVELS = {"median": 0.5, "5%": 0.05, "95%": 0.95}
GROUPS = (
    ("h_COR85", "h_COR75", "h_COR95"),
    ("h_LO", "h_HI", "RD"),
    ("sigma_R", "rho_R", "sigma_R & rho_R"),
)
LABELS = {"catch": "Mean catch", "near target": "P(within 10% of the target)", "AAV": "AAV (%)"}


def spr_at(depletion: object, steepness: float) -> object:
    """Equation 4.7."""
    return (1 - steepness + (5 * steepness - 1) * depletion) / (4 * steepness)


def performance(result: Simulation) -> dict[str, xr.DataArray]:
    """The measures of section 4.2.6, over the last 25 years."""
    targets = xr.DataArray([rule[0] for rule in RULES.values()], {"procedure": list(RULES)})
    depletion, values = (
        result.data["depletion"].sel(year=slice(*JUDGED)),
        result.by_replicate(JUDGED),
    )
    return {
        "below MSST": summarise((depletion < targets / 2).mean("year"), "probability"),
        "near target": summarise((abs(depletion / targets - 1) < 0.1).mean("year"), "probability"),
        "depletion": summarise(depletion.mean("year")),
        "catch": summarise(values["catch"]),
        "AAV": summarise(values["aav"]),
    }


def trade_offs(measures: dict[str, xr.DataArray]) -> Figure:
    """Figure 4.5."""
    figure = Figure(figsize=(12, 10), layout="constrained")
    pairs = (("catch", "near target"), ("AAV", "near target"), ("catch", "AAV"))
    for row, cases in zip(figure.subplots(3, 3, sharex="col", sharey="col"), GROUPS, strict=True):
        for ax, pair in zip(row, pairs, strict=True):
            for case, colour in zip(cases, ("#0072B2", "#E69F00", "#009E73"), strict=True):
                x, y = (
                    measures[name].sel(scenario=case, statistic="value").to_numpy() for name in pair
                )
                ax.plot(x, y, color=colour, lw=1, label=case)
                for across, up, rule, marker in zip(x, y, RULES, "osD^", strict=True):
                    ax.plot(
                        across, up, marker, color=colour, label=rule if case == cases[-1] else None
                    )
            ax.set(xlabel=LABELS[pair[0]], ylabel=LABELS[pair[1]])
        row[0].legend(frameon=False, ncols=2, fontsize="small")
    return figure


def tables(study: Study) -> None:
    replicates = study.replicates or REPLICATES
    scenarios = {name: scenario(case) for name, case in CASES.items()}
    result = study.run(Experiment(scenarios, years=YEARS, replicates=replicates), "tables")
    rows = []
    for name in ("h_COR75", "h_COR85", "h_COR95"):
        steepness = CASES[name].steepness
        at_msy = result.data["truth"].sel(scenario=name, parameter="depletion_at_msy")
        for label, values in (("BMSY/B0", at_msy), ("SPR at MSY", spr_at(at_msy, steepness))):
            rows += [
                ("4.2", f"h {steepness}", f"{label} {k}", *summarise(values, p).to_numpy())
                for k, p in LEVELS.items()
            ]
        rows += [
            ("4.3", f"h {steepness}", rule, *[spr_at(RULES[rule][0], steepness)] * 3)
            for rule in RULES
        ]
    measures = performance(result)
    for key, found in measures.items():
        table, suffix = ("4.5", "") if key == "below MSST" else ("figure 4.5", f" {key}")
        rows += [
            (table, name, rule + suffix, *found.sel(scenario=name, procedure=rule).to_numpy())
            for name in CASES
            for rule in RULES
        ]
    study.compare(sorted(rows, key=lambda row: row[0]), replicates)
    study.save(trade_offs(measures), "trade_offs")


if __name__ == "__main__":
    main(__file__, __doc__, {"tables": tables})
