"""The same model on other data, with a parameter fixed, or with its other dynamics."""

import contextlib
import dataclasses
from collections.abc import Container, Iterable, Mapping
from typing import Annotated, Any

from pydantic import Field, StrictBool

from dlm.common.errors import InputError, located, unknown_name
from dlm.common.records import Number, Record
from dlm.models.ages.model import AgeModel
from dlm.models.base import Model
from dlm.models.catch_at_age import CatchAtAge
from dlm.models.dbsra import DBSRA, XDBSRA
from dlm.models.dcac import DCAC
from dlm.models.errors import WithIndices
from dlm.models.fishing_process.model import FishingProcess
from dlm.models.fishing_process.sizes import usable_lengths
from dlm.models.parameters import prior_fields
from dlm.priors.distributions import LogNormal
from dlm.priors.parameters import Parameter
from dlm.stock.composition import Composition
from dlm.stock.stock import Stock
from dlm.stock.weighting import CompositionSettings

BASE = "Base"
_MOST_VALUES = 200


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sensitivity(Record):
    """The keys of `[sensitivity]`, which `sensitivity_analysis` documents."""

    alternatives: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    profiles: Mapping[str, Annotated[tuple[Number, ...], Field(max_length=_MOST_VALUES)]] = (
        dataclasses.field(default_factory=dict)
    )
    defaults: StrictBool = True
    precision: Annotated[Number, Field(ge=0.0005, le=1)] | None = None

    def check_against(self, model: Model) -> None:
        """Refuse a request that could give no table."""
        if not (self.defaults or self.alternatives or any(self.profiles.values())):
            raise InputError(
                "there is nothing to refit. Add alternatives or profiles, or defaults."
            )
        for name in self.alternatives:
            if not name.strip() or name == BASE or name.startswith(f"{BASE} by "):
                raise InputError(f"an alternative cannot be named {name!r}. Choose another name.")
        known = fixable(model)
        for name, values in self.profiles.items():
            with located("profiles"):
                if name not in known:
                    raise unknown_name("parameter", name, known)
                for value in values:
                    known[name].resolve(name, value)


@dataclasses.dataclass(frozen=True, eq=False)
class Alternative:
    """A stated departure from the base: another model or other arguments, then other data."""

    description: str
    model: Model | None = None
    changes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    leave_out: tuple[str, ...] = ()
    catch_scale: float = 1.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class DataChanges(Record):
    """The keys of an alternative that change the data."""

    leave_out: tuple[str, ...] | str = ()
    catch_scale: Annotated[Number, Field(ge=0.01, le=100)] = 1.0

    def names_in(self, model: Model) -> tuple[str, ...]:
        """What is to be left out, which the model must fit."""
        names = (self.leave_out,) if isinstance(self.leave_out, str) else self.leave_out
        known = fitted_data(model)
        for name in names:
            if not known:
                raise InputError("leave_out: this model fits no index or samples. Remove it.")
            if name not in known:
                raise unknown_name("data to leave out", name, known)
        return names


def arguments_of(model: Model) -> dict[str, Any]:
    """The arguments that build the model again."""
    return {f.name: getattr(model, f.name) for f in dataclasses.fields(model) if f.init}


def lasting_arguments(model: Model) -> dict[str, Any]:
    """The arguments, but for the stock, that keep their meaning as years of data are added."""
    arguments = arguments_of(model)
    del arguments["stock"]
    if isinstance(model, DCAC):
        arguments["years"] = model._span
    for name in ("fleets", "surveys") if isinstance(model, AgeModel) else ():
        arguments[name] = {
            k: g._continued(model.stock.last_year) for k, g in arguments[name].items()
        }
    return arguments | _pinned_year(model)


def with_stock(model: Model, stock: Stock) -> Model:
    """The model on part of its data, with the settings for the rest left out."""
    names, changes = {index.name for index in stock.indices}, _pinned_year(model)
    by_index = [field.name for field in prior_fields(model)]
    if isinstance(model, WithIndices):
        by_index += ["q_change_year", "index_df"]
    if isinstance(model, FishingProcess):
        by_index.append("index_kinds")
        changes["limits_since"] = model.limits_since and min(
            model.limits_since, stock.last_year + 1
        )
    if isinstance(model, AgeModel):
        changes["surveys"] = {
            k: v for k, v in model.surveys.items() if k in {*names, *stock.surveys}
        }
        if isinstance(model.fleet_shares, tuple) and model.fleet_shares[1] > stock.last_year:
            changes["fleet_shares"] = None
    for name in by_index:
        if isinstance(given := getattr(model, name), Mapping):
            changes[name] = {key: value for key, value in given.items() if key in names}
    if isinstance(sds := model.catch_log_sd, Mapping):
        changes["catch_log_sd"] = {year: sd for year, sd in sds.items() if year <= stock.last_year}
    if isinstance(model, CatchAtAge):
        if indexless := set(stock.surveys) - set(model.stock.surveys):
            model = _with_timings(model, indexless)
        return model._kept_for(stock, changes)
    return dataclasses.replace(model, stock=stock, **changes)


def samples_name(data: Composition) -> str:
    """Like "trawl lengths"."""
    return f"{data.source} {data.kind}s"


def fitted_data(model: Model) -> list[str]:
    """The names of the indices, and of the sources of ages and lengths, that the model fits."""
    posterior, stock = model._posterior, model.stock
    indices = [index.name for index in stock.indices] if posterior.indices else []
    samples = list(stock.compositions) if posterior.compositions else []
    if isinstance(model, FishingProcess) and model._mean_weights:
        samples = usable_lengths(stock)
    return list(dict.fromkeys([*indices, *map(samples_name, samples)]))


def like(stock: Stock, catch: Any, index: Any, samples: Iterable[Composition]) -> Stock:
    """Other data under the same labels."""
    surveys = [data.source for data in stock.compositions]
    return Stock(
        catch, index, compositions=samples, surveys=surveys, name=stock.name, units=stock.units
    )


def without(model: Model, names: Container[str]) -> Model:
    """The model with some of its `fitted_data` left out."""
    stock = model.stock
    indices = [index for index in stock.indices if index.name not in names]
    samples = [data for data in stock.compositions if samples_name(data) not in names]
    rest = like(stock, stock.catch, indices, samples)
    if type(model) is XDBSRA and not indices:
        shared: dict[str, Any] = {f.name: getattr(model, f.name) for f in dataclasses.fields(DBSRA)}
        return dataclasses.replace(DBSRA(**shared), stock=rest)
    return with_stock(model, rest)


def _with_timings(model: CatchAtAge, surveys: Container[str]) -> CatchAtAge:
    """These surveys' samples keep the time of year that their index gave them."""
    structure = model._structure
    changes = {"ages": dict(model.ages), "lengths": dict(model.lengths)}
    for data, moments in zip(model.stock.compositions, structure.sampled_at, strict=True):
        if data.source in surveys and (time := structure.moments.timing[moments[0]]) >= 0:
            own = changes[f"{data.kind}s"]
            own[data.source] = dataclasses.replace(
                own.get(data.source, CompositionSettings()), timing=float(time)
            )
    return dataclasses.replace(model, ages=changes["ages"], lengths=changes["lengths"])


def with_catch_scaled(model: Model, factor: float) -> Model:
    """The model with every catch multiplied."""
    stock = model.stock
    scaled = like(stock, stock.catch * factor, stock.indices, stock.compositions)
    changes: dict[str, Any] = {"stock": scaled}
    # The default prior on R0 comes from the catches, so it follows them.
    if isinstance(model, CatchAtAge) and isinstance(model.r0, LogNormal):
        with contextlib.suppress(InputError):
            if model.r0 == dataclasses.replace(model, r0=None).r0:
                changes["r0"] = None
    return dataclasses.replace(model, **changes)


def same_cohorts(model: Model) -> dict[str, Any]:
    """The change that keeps the years with deviations, where M or the data would set others."""
    if isinstance(model, CatchAtAge) and model._cohorts and not model.initial_deviations:
        return {"recruitment_years": (model._cohorts[0], model._cohorts[-1])}
    return {}


def reweighting(model: CatchAtAge, weighting: str) -> dict[str, Any]:
    """The changes that weight every sample in one way, starting from its stated size."""
    plain: dict[str, Any] = {"weight": 1.0, "weighting": None, "theta": None}
    return {"weighting": weighting} | {
        kind: {name: dataclasses.replace(own, **plain) for name, own in given.items()}
        for kind, given in (("ages", model.ages), ("lengths", model.lengths))
    }


def fixable(model: Model) -> dict[str, Parameter]:
    """The parameters that a profile can fix, with their ranges."""
    fields = [field for field in prior_fields(model) if not field.metadata["per_index"]]
    found = {field.name: field.metadata["parameter"] for field in fields}
    if isinstance(model, CatchAtAge):
        found |= {name: unknown.range for name, unknown in model._selectivity[1].items()}
    return found


def with_fixed(model: Model, name: str, value: float) -> Model:
    """The model with one parameter fixed. R0 and depletion each take the other's place."""
    changes: dict[str, Any] = {name: value}
    if isinstance(model, CatchAtAge) and name in model._selectivity[1]:
        changes = {"selectivity_priors": {**model.selectivity_priors, name: value}}
    if isinstance(model, AgeModel):
        fixed = model._posterior.fixed
        if name == "M" and "M_male" in fixed:
            changes["M_male"] = value * fixed["M_male"] / float(model.priors["M"].quantile(0.5))
        elif name == "depletion":
            changes["r0"] = None
        elif name == "r0":
            of_depletion = ("depletion", "depletion_year", "depletion_relative_to")
            changes |= dict.fromkeys(of_depletion)
    return dataclasses.replace(model, **changes | same_cohorts(model))


def other_dynamics(model: Model) -> dict[str, Any]:
    """The changes that give the method's other form, starting with the one that names it."""
    if isinstance(model, DBSRA):
        return {"dynamics": "lagged-mortality" if model.dynamics == "original" else "original"}
    if isinstance(model, AgeModel):
        return {
            "catch_equation": "baranov" if model.catch_equation == "pope" else "pope",
            "max_f": None,
        }
    return {}


def _pinned_year(model: Model) -> dict[str, Any]:
    year = model._posterior.depletion_year
    return {"depletion_year": year} if year and hasattr(model, "depletion_year") else {}
