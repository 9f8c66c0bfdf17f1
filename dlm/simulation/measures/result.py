"""The result of an experiment, and its saved form."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd
import xarray as xr

from dlm.common import pages
from dlm.common.errors import InputError, located
from dlm.common.files import PathLike, replacing
from dlm.common.netcdf import reading_saved, seal
from dlm.results.provenance import provenance
from dlm.simulation.measures import intervals, recovery
from dlm.simulation.measures import performance as measures

FORMAT_VERSION = 1
_VERSION_KEY = "dlm_simulation_format_version"
FAILURE_COLUMNS = ("scenario", "procedure", "replicate", "year", "cause")
#: With more failures than this, results describe the fallback as much as the procedure.
MANY_FAILURES = 0.1
_NOTABLE_SHARE = 0.1

Period = tuple[int, int] | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation:
    """Every replicate of an experiment, made by `Experiment.run` or `Simulation.load`.

    Attributes
    ----------
    data
        By scenario, procedure, replicate and year. See docs/reference/experiments.md.
    failures
        One row for each failed assessment, with its cause.
    settings
        The experiment, as plain data.
    warnings, provenance
        As for a `Fit`.
    """

    data: xr.Dataset
    failures: pd.DataFrame
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    provenance: Mapping[str, Any] = field(default_factory=provenance)

    @classmethod
    def _of(cls, data: xr.Dataset, settings: Mapping[str, Any], warnings: tuple[str, ...]) -> Self:
        failures = pd.DataFrame(data.attrs.pop("failures"), columns=list(FAILURE_COLUMNS))
        result = cls(data=data, failures=failures, settings=settings, warnings=())
        found = (*_failure_warnings(data, failures), *result._cautions(), *warnings)
        return replace(result, warnings=found)

    @property
    def _most_failures(self) -> float:
        """The largest share of assessments that failed, for any scenario and procedure."""
        return 1 - float(self.data["assessment"].mean(["replicate", "year"]).min())

    def _cautions(self) -> tuple[str, ...]:
        """About the operating models."""
        truth = self.data["truth"]
        redraws = truth.sel(parameter="redraws").mean("replicate").to_series()
        capped = (truth.sel(parameter="f_ofl") >= self.data["max_f"]).mean("replicate").to_series()
        return (
            *(
                f"{scenario}: {share:.0%} of the stocks drawn could not have had the history and "
                "were drawn again, which narrows the operating model's distributions."
                for scenario, share in (redraws / (1 + redraws)).items()
                if share > _NOTABLE_SHARE
            ),
            *(
                f"{scenario}: in {share:.0%} of replicates the true OFL is the catch at max_f, "
                "which is too low to reach the target. Check selectivity against maturity."
                for scenario, share in capped.items()
                if share > _NOTABLE_SHARE
            ),
        )

    @property
    def years(self) -> tuple[int, int]:
        """The first and last year of management."""
        last = int(self.data["year"][-1]) - 1
        return last - self.settings["years"] + 1, last

    def measures(self, years: Period = None) -> xr.Dataset:
        """Performance by scenario and procedure, over all of management or a `(first, last)`.

        The dimension `statistic` holds the value, and the low and high 95% limits of its Monte
        Carlo error.
        """
        return measures.summarise(self.by_replicate(years))

    def by_replicate(self, years: Period = None) -> xr.Dataset:
        """The measures of each replicate, before they are summarised."""
        return measures.by_replicate(self.data, *check_period(years, self.years))

    def yearly(self) -> xr.Dataset:
        """The measures in each year of management, and the status at the start of the next."""
        managed = self.data.sel(year=slice(self.years[0], None))
        return measures.summarise(measures.by_year(managed))

    def rebuilding(self, by_replicate: bool = False) -> xr.Dataset:
        """How each procedure's first spell under a rebuilding plan went, as for `measures`."""
        found = recovery.by_replicate(self.data.sel(year=slice(self.years[0], None)))
        return found if by_replicate else measures.summarise(found, recovery.MEASURES)

    @property
    def _has_plans(self) -> bool:
        return "plan_spr" in self.data and bool(self.data["plan_spr"].notnull().any())

    def relative_errors(self) -> xr.DataArray:
        """The median of (estimate − truth) / truth, by assessment year and quantity."""
        return intervals.over_replicates(intervals.quantile, self.data["relative_error"])

    def summary(self, years: Period = None) -> pd.DataFrame:
        """`measures` as a table: scenario, procedure, measure, value, low and high."""
        return as_table(self.measures(years))

    def report(self, path: PathLike) -> None:
        """Write a self-contained HTML report."""
        pages.WRITERS["simulation"](self, path)

    def save(self, path: PathLike) -> None:
        """Write a NetCDF file, which `Simulation.load` and xarray can open."""
        records = {
            "settings": self.settings,
            "warnings": self.warnings,
            "provenance": self.provenance,
            "failures": self.failures.to_numpy().tolist(),
        }
        attributes = {_VERSION_KEY: FORMAT_VERSION} | {k: json.dumps(v) for k, v in records.items()}
        packed = {name: {"zlib": True, "complevel": 1} for name in self.data.data_vars}
        with replacing(path) as temporary:
            self.data.assign_attrs(attributes).to_netcdf(
                temporary, engine="h5netcdf", encoding=packed
            )
            seal(temporary)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a file written by `save` or `dlm simulate`. No code in it is ever executed."""
        with located(path), reading_saved(Path(path), "simulation", _VERSION_KEY, FORMAT_VERSION):
            data = xr.load_dataset(Path(path), engine="h5netcdf", decode_times=False)
            records, data.attrs = data.attrs, {}
            return cls(
                data=data,
                failures=pd.DataFrame(
                    json.loads(records["failures"]), columns=list(FAILURE_COLUMNS)
                ),
                settings=json.loads(records["settings"]),
                warnings=tuple(json.loads(records["warnings"])),
                provenance=json.loads(records["provenance"]),
            )

    def __repr__(self) -> str:
        shown = ["p_overfishing", "p_overfished", "depletion", "catch_msy", "catch_ofl", "aav"]
        table = (
            self.measures()[shown]
            .sel(statistic="value", drop=True)
            .to_dataframe(["scenario", "procedure"])
        )
        first, last = self.years
        return "\n".join(
            [
                f"Simulation of {first}-{last}, {self.settings['replicates']} replicates",
                table.to_string(float_format="{:.3g}".format),
                *(f"Warning: {message}" for message in self.warnings),
            ]
        )


def check_period(years: Period, managed: tuple[int, int]) -> tuple[int, int]:
    """A first and last year within those of management; by default all."""
    if years is None:
        return managed
    pair = isinstance(years, tuple | list) and len(years) == 2
    if not (
        pair
        and years[0] in range(managed[0], managed[1] + 1)
        and years[1] in range(int(years[0]), managed[1] + 1)
    ):
        raise InputError(
            f"years must be [first, last] within {managed[0]} to {managed[1]}, not {years!r}."
        )
    return int(years[0]), int(years[1])


def as_table(summaries: xr.Dataset) -> pd.DataFrame:
    """One row for each measure that applies, with its statistics as columns."""
    stacked = summaries.to_dataarray("measure").to_dataset("statistic")
    order = [name for name in ("scenario", "procedure", "year", "measure") if name in stacked.dims]
    return stacked.to_dataframe(order).dropna(subset="value").reset_index()


def _failure_warnings(data: xr.Dataset, failures: pd.DataFrame) -> list[str]:
    found = []
    for procedure, own in failures.groupby("procedure", sort=False):
        due = int(data["assessment"].sel(procedure=procedure).count())
        kinds = own["cause"].map(lambda cause: re.sub(r"[\d.,]+", "", cause))
        commonest = own["cause"][kinds == kinds.mode()[0]].iloc[0]
        found.append(
            f"{procedure}: {len(own):,} of {due:,} assessments failed, and the fallback was used. "
            f"The commonest kind: {commonest.rstrip('.')}."
        )
    return found
