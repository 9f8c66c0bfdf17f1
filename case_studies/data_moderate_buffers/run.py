"""Do the category buffers prevent overfishing? Wetzel (2016), chapter 2."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import beyond
import figures
import leads
import pandas as pd
from design import BUFFERS, METHODS, SCENARIOS, SPECIES, YEARS, scenario
from matplotlib.figure import Figure
from measures import as_ours, as_published, nearness
from study import Study, main

from dlm.report import plot_risk_curve
from dlm.simulation import Experiment, calibrate


def tables(study: Study) -> None:
    scenarios = {f"{s} {name}": scenario(SPECIES[s], name) for s in SPECIES for name in SCENARIOS}
    replicates = study.replicates or 100
    result = study.run(Experiment(scenarios, years=YEARS, replicates=replicates), "tables")
    table = study.compare(sorted(as_published(result) + as_ours(result)), replicates)
    print(nearness(table))
    figures.draw(study, result)


def buffers(study: Study) -> None:
    """Each method's buffer, with the four scenarios of a life history weighted equally."""
    replicates, found = study.replicates or 40, []
    figure = Figure(figsize=(13, 6.4), layout="constrained")
    axes = figure.subplots(2, 4, sharex=True, sharey=True)
    for row, (name, species) in zip(axes, SPECIES.items(), strict=True):
        scenarios = {key: scenario(species, key, perfect=False) for key in SCENARIOS}
        experiment = Experiment(scenarios, years=YEARS, replicates=replicates)
        folder = study.progress(f"buffers-{name}")
        result = calibrate(experiment, folder, workers=study.workers, buffers=(0.45, 0.7))
        print(name, result, sep="\n")
        fresh = (
            result.confirmation.drop(columns="buffer").add_prefix("fresh_").assign(scenario="all")
        )
        table = result.buffers.join(fresh.set_index("scenario", append=True)).reset_index()
        table.insert(2, "in_use", table["procedure"].map(BUFFERS))
        found.append(table.assign(replicates=replicates))
        found[-1].insert(0, "life_history", name)
        for ax, method in zip(row, METHODS, strict=True):
            plot_risk_curve(result, method, ax=ax).axvline(BUFFERS[method], color="k", ls=":")
            ax.text(
                0.03, 0.97, f"{name}, {method}", transform=ax.transAxes, va="top", weight="bold"
            )
            ax.label_outer()
            if ax is not axes[0, 0]:
                ax.get_legend().remove()
    study.write(pd.concat(found), "buffers.csv")
    study.save(figure, "buffers")


if __name__ == "__main__":
    parts = {"tables": tables, "leads": leads.run, "beyond": beyond.run}
    main(__file__, __doc__, parts | {"buffers": buffers})
