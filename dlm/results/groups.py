"""A fit's draws as the groups that ArviZ knows, held as plain xarray Datasets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from dlm.common.arrays import Floats, Values, select_draws
from dlm.inference.markov.chains import ChainSample
from dlm.inference.sample import Sample
from dlm.priors.distributions import Fixed
from dlm.results.fitted_model import FittedModel
from dlm.results.tables import equally_weighted, quantity_names

#: The observed variable: the log of each index value.
OBSERVED = "log_index"
_STATISTICS = {
    "diverging": bool,
    "stopped_at_edge": bool,
    "energy": float,
    "tree_depth": int,
    "step_size": float,
}


def build_groups(
    model: FittedModel, stages: Mapping[str, Sample], draws: int, seed: int
) -> dict[str, xr.Dataset]:
    """Every group that applies to the model, with `draws` equally weighted posterior draws."""
    posterior = stages["posterior"]
    chosen, rng = equally_weighted(posterior, draws, seed)
    values = select_draws(posterior.values, chosen)
    statistics: dict[str, Any] = {
        name: values[name].astype(kind) for name, kind in _STATISTICS.items() if name in values
    }
    if not isinstance(posterior, ChainSample):
        statistics["source_draw"] = chosen
    groups = {
        "posterior": _scalars(model, values, "posterior"),
        "sample_stats": _by_draw(statistics),
    }
    if series := model._posterior.trajectories(values):
        years = np.arange(model.stock.first_year, model.ofl_year + 1)
        groups["trajectories"] = _by_draw(series, "year").astype("f4").assign_coords(year=years)
    if model._posterior.indices is not None:
        groups |= _observation_groups(model, values, rng)
    if isinstance(posterior, ChainSample):
        groups = {name: _split(group, posterior.chains) for name, group in groups.items() if group}
    earlier = {
        stage: sample for stage, sample in stages.items() if stage != "posterior" and len(sample)
    }
    return groups | {
        stage: _scalars(model, sample.values, stage) for stage, sample in earlier.items()
    }


def _split(group: xr.Dataset, chains: int) -> xr.Dataset:
    """Cut one long chain into the chains that it was joined from."""
    if "draw" not in group.dims:
        return group
    length = group.sizes["draw"] // chains
    parts = [
        group.isel(draw=slice(chain * length, (chain + 1) * length)).assign_coords(
            chain=[chain], draw=np.arange(length)
        )
        for chain in range(chains)
    ]
    return xr.concat(parts, "chain", coords="minimal", compat="override")


def _by_draw(values: Values, dimension: str = "") -> xr.Dataset:
    """Arrays of shape (draw) or (dimension, draw) as one chain."""
    size = next(iter(values.values())).shape[-1] if values else 0
    variables = {
        name: (("chain", "draw", dimension)[: array.ndim + 1], array.T[None])
        for name, array in values.items()
    }
    return xr.Dataset(variables, {"chain": [0], "draw": np.arange(size)})


def _scalars(model: FittedModel, values: Values, stage: str) -> xr.Dataset:
    """Parameters and results, with those named like `q[survey]` gathered along `index`."""
    indices = [index.name for index in model.stock.indices]
    gathered: dict[str, Floats] = {}
    for name in quantity_names(model, stage):
        # A constant breaks ArviZ's densities and diagnostics.
        if isinstance(model.priors.get(name), Fixed) and np.allclose(values[name], values[name][0]):
            continue
        stem, bracket, _ = name.partition("[")
        # An index with another kind of added error has none of this kind.
        absent = 0 * values[name] + (stem == "q_change")
        rows = [values.get(f"{stem}[{index}]", absent) for index in indices]
        gathered[stem] = np.stack(rows) if bracket else values[name]
    dataset = _by_draw(gathered, "index")
    return dataset.assign_coords(index=indices) if "index" in dataset.dims else dataset


def _observation_groups(
    model: FittedModel, values: Values, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    likelihood = model._posterior.indices
    assert likelihood is not None
    expected = likelihood._expected(model._posterior.abundance(values), values)
    by_group = {
        "posterior_predictive": {OBSERVED: likelihood._simulated(expected, values, rng)},
        "log_likelihood": {OBSERVED: likelihood._pointwise(expected, values)},
    }
    table = model.stock.index
    coordinates = {
        "observation": np.arange(len(table)),
        "index_name": ("observation", table["index"].to_numpy(dtype=str)),
        "index_year": ("observation", table["year"].to_numpy()),
    }
    groups = {name: _by_draw(data, "observation") for name, data in by_group.items()}
    groups["observed_data"] = xr.Dataset({OBSERVED: ("observation", likelihood._log_values)})
    return {name: group.assign_coords(coordinates) for name, group in groups.items()}
