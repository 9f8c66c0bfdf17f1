"""Which estimators of B0, BMSY and depletion work best? Haltuch et al. (2008)."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import factors
import numpy as np
import xarray as xr
from design import SPECIES, VARIANTS, scenario, trials
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from study import Study, main

from dlm.simulation import Experiment, Simulation

REPLICATES = 28
TABLES = {"B0": "4", "depletion": "5", "BMSY": "6", "h": "7"}
RESAMPLES = 200


def absolute_errors(result: Simulation) -> xr.DataArray:
    """In percent (equation 17). As in the paper, fits that did not converge are kept."""
    truth = result.data["truth"].to_dataset("parameter")
    true = {
        "B0": truth["sb0"],
        "depletion": truth["depletion"],
        "BMSY": truth["sb0"] * truth["depletion_at_msy"],
        "h": truth["steepness"],
    }
    estimates = result.data["recorded"].isel(assessment_year=0, drop=True).to_dataset("record")
    errors = {
        name: 100 * abs(values / true[name.split()[0]] - 1) for name, values in estimates.items()
    }
    return (
        xr.Dataset(errors)
        .to_dataarray("record")
        .transpose("procedure", "record", "scenario", "replicate")
    )


def with_limits(values: np.ndarray) -> tuple[float, float, float]:
    """The first value, and the 95% range of the resampled ones after it."""
    return (values[0], *np.quantile(values[1:], [0.025, 0.975]))


def draw(ax: Axes, by_trial: dict[str, np.ndarray], title: str) -> None:
    """A panel of Figures 4 to 6."""
    ax.boxplot(list(by_trial.values()), tick_labels=list(by_trial), showfliers=False, whis=(5, 95))
    ax.tick_params("x", labelrotation=90)
    ax.set(title=title, ylabel="Median absolute error (%)", ylim=(0, None))


def tables(study: Study) -> None:
    replicates, rows = study.replicates or REPLICATES, []
    # Trials share their random numbers, so whole replicates are resampled.
    chosen = np.vstack(
        [
            np.arange(replicates),
            np.random.default_rng(0).integers(replicates, size=(RESAMPLES, replicates)),
        ]
    )
    analysed = set(study.published().query("table == '8'")["row"])
    figure = Figure(figsize=(13, 12), layout="constrained")
    for axes, (name, species) in zip(
        figure.subplots(3, 3, width_ratios=[4, 4, 8]), SPECIES.items(), strict=True
    ):
        levels = trials(species)
        scenarios = {str(trial): scenario(species, trial) for trial in levels}
        result = study.run(Experiment(scenarios, years=1, replicates=replicates), name)
        redrawn = float((result.data["truth"].sel(parameter="redraws") > 0).mean())
        print(f"{name}: {redrawn:.0%} of stocks were drawn again, to supply their catch")
        errors = absolute_errors(result)
        shown = {quantity: {} for quantity in TABLES}
        for variant in VARIANTS:
            for record, own in (
                errors.sel(procedure=variant)
                .dropna("record", how="all")
                .to_dataset("record")
                .items()
            ):
                (quantity, estimator), resampled = record.split(" ", 1), own.to_numpy()[:, chosen]
                overall = np.nanmedian(resampled, axis=(0, 2))
                rows.append(
                    (TABLES[quantity], f"{name} {variant}", estimator, *with_limits(overall))
                )
                if variant == "B0":
                    shown[quantity][estimator] = own.median("replicate").dropna("scenario")
                if (row := f"{name} {variant} {record}") in analysed:
                    logs = np.log(
                        np.ma.median(np.ma.masked_invalid(resampled), axis=2).filled(overall[0])
                    )
                    for column, terms in factors.models(np.array(levels), logs[:, 0]).items():
                        rows.append(
                            (
                                "8",
                                row,
                                column,
                                *with_limits(factors.explained(np.array(levels), terms, logs)[0]),
                            )
                        )
        for ax, quantity in zip(axes, shown, strict=False):
            draw(ax, shown[quantity], f"{name}: {quantity}")
    study.compare(sorted(rows, key=lambda row: row[0]), replicates)
    study.save(figure, "errors")


if __name__ == "__main__":
    main(__file__, __doc__, {"tables": tables})
