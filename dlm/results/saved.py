"""The saved form of a fit: NetCDF groups, with settings as JSON. See docs/reference/files.md.

Nothing in the file is code or a pickle, so reading one executes nothing.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dlm.advice.policy import Policy
from dlm.common.arrays import Floats, Values
from dlm.common.files import PathLike, replacing
from dlm.common.netcdf import reading_saved, seal
from dlm.inference.markov.chains import ChainSample
from dlm.inference.sample import Sample
from dlm.results.tables import TIMESERIES_COLUMNS
from dlm.stock.composition import COLUMNS as COMPOSITION_COLUMNS
from dlm.stock.composition import as_frame
from dlm.stock.index import COLUMNS as INDEX_COLUMNS
from dlm.stock.index import LIMIT
from dlm.stock.stock import Stock

FORMAT_VERSION = 2
_VERSION_KEY = "dlm_format_version"
_JSON_FIELDS = ("specification", "outline", "settings", "diagnostics", "warnings", "provenance")


@dataclass(frozen=True, kw_only=True)
class Contents:
    """Everything in a saved fit."""

    specification: Mapping[str, Any]
    #: What shows the results without the model's class. Empty in a fit of format 1.
    outline: Mapping[str, Any]
    stock: Stock
    settings: Mapping[str, Any]
    diagnostics: Mapping[str, Any]
    warnings: tuple[str, ...]
    policy: Policy
    provenance: Mapping[str, Any]
    sample: Sample
    prior: Values
    groups: Mapping[str, xr.Dataset]
    timeseries: pd.DataFrame


def write(path: PathLike, contents: Contents) -> None:
    """Write the file whole, or leave what was there."""
    stock = contents.stock
    records = {name: getattr(contents, name) for name in _JSON_FIELDS}
    records["policy"] = contents.policy._to_table()
    records["stock"] = {key: getattr(stock, key) for key in ("name", "units", "notes", "cautions")}
    attributes = {_VERSION_KEY: FORMAT_VERSION} | {k: json.dumps(v) for k, v in records.items()}
    sample = _pack(contents.sample.values).assign(weight=("sample", contents.sample.weights))
    groups = {
        "/": xr.Dataset(attrs=attributes),
        **contents.groups,
        "constant_data": _pack_stock(stock),
        "weighted_sample": sample,
        "prior_sample": _pack(contents.prior),
        "timeseries": _pack_table(contents.timeseries, "row"),
    }
    if stock.compositions:
        groups["compositions"] = _pack_table(as_frame(stock.compositions), "row")
    with replacing(path) as temporary:
        xr.DataTree.from_dict(groups).to_netcdf(temporary, engine="h5netcdf")
        seal(temporary)


def read(path: Path) -> Contents:
    """Read a file of this or any earlier format version."""
    with reading_saved(path, "fit", _VERSION_KEY, FORMAT_VERSION) as version:
        with xr.open_datatree(path, engine="h5netcdf", decode_times=False) as tree:
            keys = {*_JSON_FIELDS, "policy", "stock"} & tree.attrs.keys()
            records = {key: json.loads(tree.attrs[key]) for key in keys}
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        for upgrade_fn in _UPGRADES[version - 1 :]:
            upgrade_fn(records, groups)
        sample = groups.pop("weighted_sample")
        weighted = _unpack(sample.drop_vars("weight")), sample["weight"].to_numpy()
        if weighted[1].dtype.kind != "f" or not abs(weighted[1].sum() - 1) < 1e-6:
            raise ValueError("its weights do not sum to 1")
        chains = records["settings"].get("chains")
        return Contents(
            specification=records["specification"],
            outline=records["outline"],
            stock=_unpack_stock(
                groups.pop("constant_data"), groups.pop("compositions", None), records["stock"]
            ),
            settings=records["settings"],
            diagnostics=records["diagnostics"],
            warnings=tuple(records["warnings"]),
            policy=Policy._from_table(records["policy"]),
            provenance=records["provenance"],
            sample=ChainSample(*weighted, chains) if chains else Sample(*weighted),
            prior=_unpack(groups.pop("prior_sample")),
            timeseries=_unpack_table(groups.pop("timeseries"), TIMESERIES_COLUMNS),
            groups=groups,
        )


def _from_format_1(records: dict[str, Any], groups: Mapping[str, xr.Dataset]) -> None:
    """Format 1 has no outline, and its DCAC counted the years before the first catch."""
    records["outline"] = {}
    settings, data = records["specification"]["model"], groups["constant_data"]
    if settings.get("method") == "dcac" and "years" not in settings and not data["catch"][0].any():
        settings["years"] = data["year"].to_numpy()[[0, -1]].tolist()
        records["warnings"].append(
            "This DCAC counts the years before the first catch as years of fishing, which lowers "
            "the OFL. Fit it again with years that start at the first catch."
        )


#: Each brings the contents of one format up to the next, starting from format 1.
_UPGRADES = (_from_format_1,)


def _pack(values: Values) -> xr.Dataset:
    """Scalars go in one array, because a name that holds a user's text may not suit NetCDF."""
    if not values:
        return xr.Dataset()
    scalars = [name for name, array in values.items() if array.ndim == 1]
    variables: dict[str, Any] = {
        name: ((f"{name}_row", "sample"), array) for name, array in values.items() if array.ndim > 1
    }
    variables["values"] = (("quantity", "sample"), np.stack([values[name] for name in scalars]))
    return xr.Dataset(variables, {"quantity": scalars})


def _unpack(dataset: xr.Dataset) -> dict[str, Floats]:
    if "quantity" not in dataset.coords:
        return {}
    names = map(str, dataset["quantity"].to_numpy())
    values = dict(zip(names, dataset["values"].to_numpy(), strict=True))
    return values | {str(k): v.to_numpy() for k, v in dataset.data_vars.items() if k != "values"}


def _pack_table(table: pd.DataFrame, dimension: str, prefix: str = "") -> xr.Dataset:
    return xr.Dataset(
        {
            f"{prefix}{name}": (dimension, np.array(column.tolist()))
            for name, column in table.items()
            if len(table)
        }
    )


def _unpack_table(dataset: xr.Dataset, columns: tuple[str, ...], prefix: str = "") -> pd.DataFrame:
    return pd.DataFrame({name: dataset[prefix + name].to_numpy().tolist() for name in columns})


def _pack_stock(stock: Stock) -> xr.Dataset:
    dataset = _pack_table(stock.index, "observation", "observed_")
    dataset["catch"] = ("year", "fleet"), stock.catch_by_fleet
    return dataset.assign_coords(year=stock.years, fleet=list(stock.fleets))


def _unpack_stock(
    dataset: xr.Dataset, samples: xr.Dataset | None, labels: Mapping[str, Any]
) -> Stock:
    fleets = [str(name) for name in dataset["fleet"].to_numpy()]
    catch = pd.DataFrame(dataset["catch"].to_numpy(), dataset["year"].to_numpy(), fleets)
    has_index = "observation" in dataset.dims
    columns = (*INDEX_COLUMNS, LIMIT) if f"observed_{LIMIT}" in dataset else INDEX_COLUMNS
    index = _unpack_table(dataset, columns, "observed_") if has_index else None
    if samples is None:
        return Stock(catch, index, **labels)
    table = _unpack_table(samples, COMPOSITION_COLUMNS)
    return Stock(catch, index, compositions=table, surveys=table["source"].unique(), **labels)
