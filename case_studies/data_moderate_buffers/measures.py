"""Tables 2.4 to 2.7 by the paper's definitions, and the same results by ours."""

import numpy as np
import pandas as pd
import xarray as xr
from design import CATCH_ONLY, METHODS, SPECIES

from dlm.simulation import Simulation, summarise

STATUS_TABLES = {"flatfish": "2.4", "rockfish": "2.6"}
CATCH_TABLES = {"flatfish": "2.5", "rockfish": "2.7"}
RISK_FIGURES = {"flatfish": "figure 2.3", "rockfish": "figure 2.8"}
LEVELS = {"median": 0.5, "2.5%": 0.025, "97.5%": 0.975}
#: A value is near the paper's within this many points of status, or this factor of catch.
POINTS, FACTOR = 10, 1.2
RESAMPLES = 1000


def species_of(data: xr.Dataset, name: str) -> xr.DataArray:
    values = [getattr(SPECIES[row.split()[0]], name) for row in data["scenario"].to_numpy()]
    return xr.DataArray(values, {"scenario": data["scenario"]})


def papers_ofl(result: Simulation) -> xr.DataArray:
    """The catch at Table 2.1's FMSY, after the control rule has cut it for last year's depletion.

    Ours is moved to that rate by Baranov's equation for fully selected fish.
    """
    data = result.data
    target, limit, m = (species_of(data, name) for name in ("target", "limit", "m"))
    before = data["depletion"].shift(year=1).clip(1e-12)
    cut = (target / before * (before - limit) / (target - limit)).clip(0).where(before < target, 1)

    def caught(f: xr.DataArray) -> xr.DataArray:
        return f / (f + m) * -np.expm1(-f - m)

    ours = data["truth"].sel(parameter="f_ofl", drop=True)
    ofl = data["ofl"] * caught(cut * species_of(data, "f_msy")) / caught(ours)
    return ofl.sel(year=slice(*result.years))


def over_years(limits: np.ndarray, ofls: np.ndarray, level: float) -> np.ndarray:
    """A quantile over years of mean limit / mean OFL, with limits from resampling replicates."""
    count = len(limits)
    times = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    times = np.vstack([np.ones(count), times])
    value, *resampled = np.quantile(times @ limits / np.maximum(times @ ofls, 1e-9), level, axis=1)
    return np.array([value, *np.quantile(resampled, [0.025, 0.975])])


def rows_of(tables: dict[str, str], label: str, found: xr.DataArray) -> list[tuple]:
    return [
        (
            tables[row.split()[0]],
            row,
            f"{name} {label}",
            *100 * found.sel(scenario=row, procedure=name).to_numpy(),
        )
        for row in found["scenario"].to_numpy()
        for name in found["procedure"].to_numpy()
    ]


def as_published(result: Simulation) -> list[tuple]:
    """Rows of comparison.csv."""
    measures, ofl = result.measures(), papers_ofl(result)
    limit = result.data["acl"].sel(year=ofl["year"])
    rows = rows_of(
        RISK_FIGURES, "overfishing", summarise((limit > ofl).mean("year"), "probability")
    )
    for name in ("below target", "overfished", "extinct"):
        rows += rows_of(STATUS_TABLES, name, measures[f"p_{name.replace(' ', '_')}"])
    share = limit.sum("year") / ofl.sum("year").clip(1e-9)
    for label, level in LEVELS.items():
        found = summarise(share, level)
        for row in found["scenario"].to_numpy():
            for name in set(CATCH_ONLY) & set(found["procedure"].to_numpy()):
                own = {"scenario": row, "procedure": name}
                by_year = (
                    x.sel(own).transpose("replicate", "year").to_numpy() for x in (limit, ofl)
                )
                found.loc[own] = over_years(*by_year, level)
        rows += rows_of(CATCH_TABLES, label, found)
    return rows


def as_ours(result: Simulation) -> list[tuple]:
    """Rows with the catch that was taken, against the catch at the true FMSY with no rule."""
    tables, share = dict.fromkeys(SPECIES, "our definitions"), result.by_replicate()["catch_ofl"]
    rows = rows_of(tables, "overfishing", result.measures()["p_overfishing"])
    for label, level in LEVELS.items():
        rows += rows_of(tables, label, summarise(share, level))
    return rows


def nearness(table: pd.DataFrame) -> pd.DataFrame:
    """By method: how many of its 48 published values are near ours, and its error in status."""
    table = table.dropna(subset="published")
    is_status, gap = table["table"].isin(STATUS_TABLES.values()), table["ours"] - table["published"]
    ratio = np.log(table["ours"].clip(1e-9) / table["published"].clip(1e-9)).abs()
    is_near = (gap.abs() <= POINTS + 1e-9).where(is_status, ratio <= np.log(FACTOR))
    values = {"near_status": is_near & is_status, "near_catch": is_near & ~is_status}
    method = table["column"].str.split().str[0].rename("method")
    found = pd.DataFrame(values).astype(int).groupby(method).sum()
    found["status_error"] = gap.abs()[is_status].groupby(method).mean()
    return found.reindex([name for name in METHODS if name in found.index])
