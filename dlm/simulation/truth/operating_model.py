"""The simulated truth: a stock, its fishing history, and how it is observed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field

from dlm.common.errors import InputError, list_names, located, unknown_name, warn
from dlm.common.records import CHECKED_BY_OWNER, Fraction, Integer, NonNegative, Positive
from dlm.dynamics import deviations
from dlm.models.ages.settings import AgeSettings, SprTarget
from dlm.models.parameters import prior_fields, resolve_priors
from dlm.priors.base import Prior
from dlm.priors.distributions import Fixed
from dlm.results.fit import Fit
from dlm.simulation.fingerprint import describe_function
from dlm.simulation.truth.fit_errors import FitErrors
from dlm.simulation.truth.from_fit import POSTERIOR, START, Posterior, arguments_from
from dlm.simulation.truth.measured_errors import measured_errors
from dlm.simulation.truth.parts import (
    CatchError,
    Recruitment,
    SimulatedIndex,
    SimulatedSamples,
    Variation,
    WeightWalk,
    WhileOverfished,
)
from dlm.stock.curves import Curve
from dlm.stock.gear import Survey
from dlm.stock.stock import Stock
from dlm.stock.years import as_years

_OWN = {CHECKED_BY_OWNER: True}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OperatingModel(AgeSettings):
    """An age-structured stock on the core of `XSSS`, with random recruitment.

    Management starts in the year after the history. `M`, `M_male`, `steepness`, `depletion`, `r0`
    and the growth parameters each take a number, or a prior that is drawn for each replicate.
    They, `life_history`, `fleets`, `fleet_shares`, `max_f`, `spawning_offset` and `subseasons` are
    as for `XSSS`.

    Parameters
    ----------
    catch
        The history as true catches: a `Stock`, anything that makes one, or a dict of such series
        by fleet. It needs `depletion` or `r0`.
    f
        Or the history as fishing rates, in the same forms, with years between those given
        interpolated. With a `depletion`, all are scaled to meet it. `r0` is 1,000 by default.
    depletion
        Spawning output / unfished equilibrium, at the start of management.
    recruitment
        A `Recruitment`, or a dict of its arguments.
    recruitment_deviations
        Log multipliers by year, which replace the random ones.
    burn_in
        Unfished years before the history. By default the maximum age, or none where the stock
        starts from an `initial_f`, given deviations, or a fit's `starting_depletion`.
    spr_target
        The true OFL is the catch at FMSY, or at this spawning potential ratio.
    catch_equation
        "baranov" or "pope". A catch that needs more than `max_f` is not taken in full.
    allocation
        Each fleet's share of future catch, and so of the true OFL. By default the fleets keep their
        shares of F. Or a function of the limit, and of a dict with that year's standard normal
        number for each fleet, that returns a dict of their catches. These may exceed the limit.
    indices
        A `SimulatedIndex`, or a dict of its arguments, by name.
    compositions
        `SimulatedSamples` by fleet or index.
    M_variation, selectivity_variation
        A `Variation` in M; and by fleet, in parameters of its curve: l50, l_width, a50, a_width,
        peak, plateau, rise or fall. Reference points use the mean M, and the year's selectivity.
    M_ratio_at_zero
        Makes M from age 1 depend on density: it changes linearly to this multiple as total biomass
        falls from unfished to zero. Reference points allow for it (Forrest et al. 2018).
    weight_variation
        A `WeightWalk`.
    while_overfished
        A `WhileOverfished`: the data and selectivity that follow the estimated status.
    reported_catch, realised_catch
        A `CatchError` for reported / true catch in all years, and for true catch / the limit.
    data_lag
        The number of latest years whose data an assessment lacks. It takes their catch to have
        been the limit.
    target, overfished, extinct
        The depletions by which performance is judged.
    past
        For `from_fit`.
    fit_errors
        For `from_fit`: a `FitErrors`, by which the truth departs from the posterior. "measured"
        sizes them so that the fit is as wrong as the recommended assessment is on real stocks.
    """

    recruitment: Recruitment
    catch: Any = field(default=None, metadata=_OWN)
    f: Any = field(default=None, metadata=_OWN)
    burn_in: Annotated[Integer, Field(ge=0, le=2000)] | None = None
    spr_target: SprTarget = "msy"
    catch_equation: Literal["pope", "baranov"] = "baranov"
    allocation: Mapping[str, NonNegative] | Callable[..., Any] | None = None
    indices: Mapping[str, SimulatedIndex] = field(default_factory=dict)
    compositions: Mapping[str, SimulatedSamples] = field(default_factory=dict)
    M_variation: Variation | None = None
    selectivity_variation: Mapping[str, Mapping[str, Variation]] = field(default_factory=dict)
    M_ratio_at_zero: Annotated[Positive, Field(le=10)] | None = None
    weight_variation: WeightWalk | None = None
    while_overfished: WhileOverfished = field(default_factory=WhileOverfished)
    reported_catch: CatchError = field(default_factory=CatchError)
    realised_catch: CatchError = field(default_factory=CatchError)
    data_lag: Annotated[Integer, Field(ge=0, le=20)] = 0
    target: Fraction = 0.4
    overfished: Fraction = 0.25
    extinct: Fraction = 0.01
    past: Literal["simulated", "observed"] = "simulated"
    fit_errors: FitErrors | None = None
    _posterior: Posterior | None = field(default=None, metadata=_OWN)

    @classmethod
    def from_fit(cls, fit: Fit, **changes: Any) -> Self:
        """Continue a fit of XSSS, with one posterior draw as the truth of each replicate.

        `recruitment` must be given unless the fit has process error. Then each draw's series of
        deviations goes on, with its own sd or the `log_sd` given. Keywords replace arguments,
        except that a dict changes only the keys that it has.

        With `past="observed"`, the default, each replicate's history is its draw's, and procedures
        see the real data. With "simulated", recruitment varies in the past too, R0 is solved for
        the draw's final depletion, and index values are drawn anew. Only then can the history be
        changed, as with `depletion=0.2`. Either way, the stock starts at any `starting_depletion`.
        """
        arguments = arguments_from(fit, changes)
        if isinstance(named := arguments.get("fit_errors"), str):
            if named != "measured":
                raise unknown_name("fit_errors", named, ["measured"])
            arguments["fit_errors"], shortfalls = measured_errors(fit)
            for message in shortfalls:
                warn(message)
        return cls._from_table(arguments)

    def __post_init__(self) -> None:
        drawn = self._posterior.values if self._posterior else {}
        kept = [name for name in drawn if getattr(self, name, None) == POSTERIOR]
        if isinstance(self.steepness, Real) and 1 < float(self.steepness) <= 20:
            self._set("steepness", Fixed(float(self.steepness)))
        if isinstance(self.steepness, Fixed) and self.steepness.value > 1:
            kept.append("steepness")  # whether the curve allows it is checked later
        resolve_priors(self, [], kept)
        if (self.catch is None) == (self.f is None):
            raise InputError("give the history as catch, or else as f, but not both.")
        if self.f is None:
            self._set("catch", _as_stock(self.catch, interpolated=False))
        else:
            with located("f"):
                self._set("f", _as_stock(self.f, interpolated=True))
        super().__post_init__()

    def _check(self) -> None:
        self._check_age_settings()
        self._target_for(self._history)
        if self.f is None and (self.depletion is None) == (self.r0 is None):
            raise InputError("a history of catch needs a depletion, or else r0, but not both.")
        if self.f is not None and self.depletion is None and self.f.total_catch.max() > self._max_f:
            raise InputError(f"f goes above max_f, {self._max_f:g}. Lower it, or raise max_f.")
        highest, allowed = self._highest("steepness"), self.recruitment._highest_steepness
        if highest > allowed:
            raise InputError(
                f"steepness reaches {highest:g}, but this curve allows up to {allowed:.3g}."
            )
        if self.burn_in and self._starts_as_given:
            raise InputError(
                "burn_in would replace the start set by initial_f, earlier recruitment_deviations, "
                "a fit's starting_depletion or an observed past. Remove it."
            )
        fleets = self._history.fleets
        if isinstance(self.allocation, Mapping) and (
            set(self.allocation) != set(fleets) or abs(sum(self.allocation.values()) - 1) > 1e-6
        ):
            raise InputError(f"allocation needs shares of {list_names(fleets, 30)} that sum to 1.")
        if self.allocation is not None and self.fleet_shares is not None and not self._posterior:
            raise InputError("allocation and fleet_shares both divide the fishery. Keep one.")
        if not self.extinct <= self.overfished <= self.target:
            raise InputError(
                f"extinct ({self.extinct:g}), overfished ({self.overfished:g}) and target "
                f"({self.target:g}) must not fall in that order. Set all that differ from these."
            )
        if self.past == "observed" and not (
            self._posterior and self.catch is self._posterior.stock
        ):
            raise InputError(
                'past = "observed" needs an operating model from a fit, and its catch.'
            )
        if self._posterior and not np.array_equal(self._history.years, self._posterior.stock.years):
            raise InputError("the history must have the years of the fit. Keep its catch.")

        if self.past == "observed":
            self._check_real_indices()
        self._check_drawn()
        self._check_changes()

    def _check_drawn(self) -> None:
        drawn = self._posterior.values if self._posterior else {}
        if self.recruitment.log_sd == POSTERIOR and deviations.SD not in drawn:
            raise InputError(
                'recruitment: log_sd = "posterior" needs a fit with process error. Give a number.'
            )
        if self.fit_errors is not None:
            if not self._posterior or self._parameters.get("depletion") != POSTERIOR:
                raise InputError("fit_errors needs a fit that supplies the depletion. Remove it.")
            if self.fit_errors.productivity and self._parameters["M"] != POSTERIOR:
                raise InputError(
                    "fit_errors: productivity changes the fit's M. Remove one of them."
                )
        if self._starts_depleted and self._initial_f:
            raise InputError(
                "initial_f and the fit's starting_depletion both set the start. Remove initial_f."
            )
        for name, index in self.indices.items():
            drifts = index.q_drift is not None or f"q_drift[{name}]" in drawn
            if index.q_drift_correlation is not None and not drifts:
                raise InputError(f"index {name!r}: q_drift_correlation needs a q_drift. Add one.")

    def _check_changes(self) -> None:
        switch = self.while_overfished
        if self.M_variation is not None and self.M_variation.log_sd is None:
            raise InputError("M_variation needs a log_sd, which keeps M above 0.")
        curved = {
            n: f.selectivity for n, f in self.fleets.items() if isinstance(f.selectivity, Curve)
        }
        for kind, given, known in (
            ("fleet with a curve", [*self.selectivity_variation, *switch.selectivity], curved),
            ("index in lost_indices", switch.lost_indices, self.indices),
            ("source in sample_shares", switch.sample_shares, self.compositions),
        ):
            for name in given:
                if name not in known:
                    raise unknown_name(kind, name, known)
        for name, curve in switch.selectivity.items():
            self.life_history._check_curve(curve)
            if curve.male and not curved[name].male:
                raise InputError(f"while_overfished: give {name!r} a usual curve for males too.")
        for name, by_key in self.selectivity_variation.items():
            for key in by_key:
                if key not in curved[name]._parameters:
                    raise unknown_name(f"parameter of {name!r}:", key, curved[name]._parameters)

    def _check_real_indices(self) -> None:
        assert self._posterior
        for real in self._posterior.stock.indices:
            if (name := real.name) not in self.indices:
                continue
            limit = self.indices[name].detection_limit
            if limit not in (None, real.detection_limit) and (real.values < limit).any():
                raise InputError(
                    f"index {name!r}: a detection_limit of {limit:g} would change the meaning of "
                    'its real values. Add a new index instead, or set past = "simulated".'
                )
            fitted = self._posterior.surveys.get(name, Survey())
            if any(
                getattr(self.indices[name], key) != value for key, value in vars(fitted).items()
            ):
                raise InputError(
                    f"index {name!r}: another selectivity or unit would not continue its real "
                    'values. Add a new index instead, or set past = "simulated".'
                )

    @property
    def first_year(self) -> int:
        """The first year of management."""
        return self._history.last_year + 1

    @property
    def _history(self) -> Stock:
        """Catch or F, by year and fleet."""
        stock: Stock = self.catch if self.f is None else self.f
        return stock

    @property
    def _starts_as_given(self) -> bool:
        earlier = any(year < self._history.first_year for year in self.recruitment_deviations)
        return earlier or self._initial_f > 0 or self._starts_depleted or self.past == "observed"

    @property
    def _starts_depleted(self) -> bool:
        return self._posterior is not None and START in self._posterior.values

    def _index(self, name: str) -> SimulatedIndex:
        """An index, with the fit's settings for those that it lacks."""
        own = self.indices[name]
        fitted = self._posterior.index_settings.get(name, {}) if self._posterior else {}
        lacking: dict[str, Any] = {k: v for k, v in fitted.items() if getattr(own, k) is None}
        return replace(own, **lacking) if lacking else own

    @property
    def _burn_in(self) -> int:
        if self.burn_in is not None:
            return self.burn_in
        return 0 if self._starts_as_given else self.life_history.max_age

    @property
    def _parameters(self) -> dict[str, Prior | str]:
        given = {f.name: getattr(self, f.name) for f in prior_fields(self)}
        return {name: value for name, value in given.items() if value is not None}

    def _highest(self, name: str) -> float:
        if isinstance(prior := self._parameters[name], Prior):
            return prior.support[1]
        assert self._posterior
        return float(self._posterior.values[name].max())

    def _to_table(self) -> dict[str, Any]:
        table, history = super()._to_table(), self._history
        table["catch" if self.f is None else "f"] = {
            fleet: dict(zip(map(str, history.years), column.tolist(), strict=True))
            for fleet, column in zip(history.fleets, history.catch_by_fleet.T, strict=True)
        }
        if callable(self.allocation):
            table["allocation"] = describe_function(self.allocation)
        if table.pop("_posterior", None) and self._posterior:
            table["fit"] = self._posterior.digest
        return table

    def __repr__(self) -> str:
        history = self._history
        values = "".join(f"\n  {name}: {value!r}" for name, value in self._parameters.items())
        return f"OperatingModel, history {history.first_year}-{history.last_year}{values}"


def _as_stock(series: Any, interpolated: bool) -> Stock:
    if isinstance(series, Stock):
        return series
    if isinstance(series, Mapping):
        nested = all(isinstance(value, Mapping | pd.Series) for value in series.values())
        series = pd.DataFrame(dict(series) if nested else {"catch": dict(series)})
    if interpolated and isinstance(series, pd.Series | pd.DataFrame) and len(series):
        frame = pd.DataFrame(series.rename("catch") if isinstance(series, pd.Series) else series)
        frame = frame.set_index("year") if "year" in frame.columns else frame
        years = as_years(frame.index.to_numpy())
        if len(set(years.tolist())) == len(years):
            known = frame.set_axis(years.tolist()).apply(pd.to_numeric, errors="coerce")
            if known.isna().equals(frame.isna().set_axis(years.tolist())):
                spanned = known.reindex(np.arange(years.min(), years.max() + 1))
                series = spanned.interpolate(limit_area="inside")
    return Stock(series)
