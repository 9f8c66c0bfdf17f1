"""Four harvest control rules for flatfish. Wetzel (2016), chapter 4."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import xarray as xr
from design import CASES, JUDGED, RULES, YEARS, operating_model, scenario
from matplotlib.figure import Figure
from study import Study, main

from dlm.simulation import Experiment, Procedure, Simulation, summarise

REPLICATES = 24
LEVELS = {"median": 0.5, "5%": 0.05, "95%": 0.95}
GROUPS = (
    ("h_COR85", "h_COR75", "h_COR95"),
    ("h_LO", "h_HI", "RD"),
    ("sigma_R", "rho_R", "sigma_R & rho_R"),
)
LABELS = {
    "catch": "Median of mean catch",
    "near target": "P(within 10% of the target)",
    "AAV": "AAV (%)",
}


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
        row[-1].legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def depletions(result: Simulation) -> Figure:
    """Figure 4.4: the last 25 years of every replicate, with each rule's target."""
    figure = Figure(figsize=(12, 9), layout="constrained")
    judged = result.data["depletion"].sel(year=slice(*JUDGED))
    axes = figure.subplots(3, 3, sharex=True, sharey=True)
    for ax, name in zip(axes.flat, sum(GROUPS, ()), strict=True):
        values = [judged.sel(scenario=name, procedure=rule).to_numpy().ravel() for rule in RULES]
        ax.boxplot(values, whis=(5, 95), showfliers=False, manage_ticks=False)
        ax.set_xticks(range(1, 5), list(RULES))
        ax.plot(range(1, 5), [rule[0] for rule in RULES.values()], "D", color="#0072B2")
        ax.set(title=name, xlabel="Control rule", ylabel="Depletion", ylim=(0, 0.8))
        ax.label_outer()
    return figure


def reference_rows(study: Study, replicates: int) -> list[tuple[object, ...]]:
    """Tables 4.2 and 4.3, which need no assessment."""
    cases = {f"h {CASES[name].steepness}": CASES[name] for name in sorted(GROUPS[0])}
    models = {row: operating_model(case) for row, case in cases.items()}
    experiment = Experiment(models, {"none": Procedure("perfect")}, years=1, replicates=replicates)
    truth, rows = study.run(experiment, "biology").data["truth"], []
    for row, case in cases.items():
        at_msy = truth.sel(scenario=row, parameter="depletion_at_msy")
        for label, values in (("BMSY/B0", at_msy), ("SPR at MSY", spr_at(at_msy, case.steepness))):
            rows += [
                ("4.2", row, f"{label} {level}", *summarise(values, p).to_numpy())
                for level, p in LEVELS.items()
            ]
        rows += [
            ("4.3", row, n, *[spr_at(rule[0], case.steepness)] * 3) for n, rule in RULES.items()
        ]
    return rows


def tables(study: Study) -> None:
    replicates = study.replicates or REPLICATES
    rows = reference_rows(study, 10 * replicates)
    scenarios = {name: scenario(case) for name, case in CASES.items()}
    result = study.run(Experiment(scenarios, years=YEARS, replicates=replicates), "tables")
    measures = performance(result)
    for key, found in measures.items():
        table, suffix = ("4.5", "") if key == "below MSST" else ("figure 4.5", f" {key}")
        rows += [
            (table, name, rule + suffix, *found.sel(scenario=name, procedure=rule).to_numpy())
            for name in CASES
            for rule in RULES
        ]
    study.compare(sorted(rows, key=lambda row: row[0]), replicates, {"4.2": 10 * replicates})
    study.save(trade_offs(measures), "trade_offs")
    study.save(depletions(result), "depletion")


if __name__ == "__main__":
    main(__file__, __doc__, {"tables": tables})
