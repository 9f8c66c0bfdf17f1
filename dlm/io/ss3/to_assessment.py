"""A Stock Synthesis model as the tables of an assessment file."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dlm.common.errors import InputError
from dlm.io.ss3 import to_biology, to_priors
from dlm.io.ss3.estimate.assessment import Estimates, translate_estimates
from dlm.io.ss3.files.control_file.control import Control
from dlm.io.ss3.files.control_file.recruitment import log_multipliers
from dlm.io.ss3.files.forecast import Forecast, catch_buffer
from dlm.io.ss3.files.model import NEGLIGIBLE_F, Model
from dlm.io.ss3.files.refusals import Refusals
from dlm.io.ss3.to_indices import ImposedDepletion, translate_indices
from dlm.io.ss3.unknowns import check_estimates, penalties_on_r0
from dlm.models import parameters
from dlm.models.specification import build_model
from dlm.stock.index import COLUMNS
from dlm.stock.stock import Stock

#: What Stock Synthesis adds to spawning output in its stock-recruit curve.
_SPAWNING_OFFSET = 0.1
#: A depletion survey with at least this error states a prior rather than a value.
_PRIOR_FROM = 0.05


@dataclass(frozen=True)
class Translation:
    stock: Stock
    settings: dict[str, Any]
    priors: dict[str, Any]
    #: The settings and values of the model at its centre, without indices.
    central: tuple[dict[str, Any], dict[str, float]]
    #: The depletion survey that R0 is solved from, if any.
    imposed: ImposedDepletion | None = None
    estimates: Estimates | None = None


def translate(
    model: Model,
    fixed: bool,
    estimate: bool,
    refusals: Refusals,
    left_out: list[str],
    notes: list[str],
) -> Translation | None:
    """`left_out` and `notes` gain a sentence for each omission and assumption. None if refused."""
    data, control = model.data, model.control
    has_par = model.par is not None
    indices = translate_indices(data, control, model.estimation, fixed, has_par, left_out, notes)
    if model.is_whole and not estimate:
        check_estimates(model, fixed, indices, notes)
    catch = _catch(model)
    plain = _settings(model, catch, notes)
    estimates = translate_estimates(model, plain, indices, left_out, notes) if estimate else None
    if refusals:
        return None
    if plain["recruitment_deviations"] and not estimate:
        notes.append("Recruitment deviations are held at their values in every draw.")
    stock = Stock(
        catch,
        pd.DataFrame(indices.rows, columns=list(COLUMNS)),
        compositions=estimates.compositions if estimates else (),
        surveys=[fleet.name for fleet in data.fleets],
    )
    settings = plain | {"surveys": indices.surveys, "q_change_year": indices.q_change_year}
    if model.par is not None:
        model.par.check_all_taken()
    female, male = (values["M"] for values in to_biology.by_sex(control.biology))
    values = {"M": female, "steepness": control.steepness.value} | (
        {"M_male": male} if male != female else {}
    )
    r0 = math.exp(min(control.log_r0.value, 700)) * sum(
        to_biology.recruits_in_january(control.biology)
    )
    errors = {"added_sd": indices.added_sd, "q": indices.q, "q_change": indices.q_change}
    central = (plain, {**values, "r0": r0})
    if estimates:
        return Translation(stock, estimates.settings, estimates.priors, central, None, estimates)
    if fixed and (has_par or not control.log_r0.estimated):
        return Translation(stock, settings, {**values, "r0": r0, **errors}, central)

    imposed = indices.depletion
    if not fixed:
        left_out += [f"{what} ({place})." for what, place in penalties_on_r0(model)]
    if imposed is None:
        centre = _own_depletion(stock, *central, model)
        depletion: Any = to_priors.depletion(centre)
        notes.append(
            f"There is no depletion survey, so the depletion prior is centred on the model's own "
            f"final depletion, {centre:g}. If that was estimated from these indices, they now "
            "count twice: replace the prior."
        )
    else:
        depletion = imposed.value if fixed else _depletion_prior(imposed, notes)
        timing = {"depletion_year": imposed.year}
        if imposed.relative_to is not None:
            timing["depletion_relative_to"] = imposed.relative_to
        settings |= timing
        central = (plain | timing, {**values, "depletion": imposed.value})
    priors: dict[str, Any] = values if fixed else _biological_priors(control, values, notes)
    priors = {**priors, "depletion": depletion, **errors}
    return Translation(stock, settings, priors, central, imposed)


def _catch(model: Model) -> pd.DataFrame:
    data, columns = model.data, {}
    years = list(range(data.first_year, data.last_year + 1))
    for position, fleet in enumerate(data.fleets):
        if fleet.fishes:
            line = model.control.biology.catch_multipliers.get(position)
            if line is not None and line.value <= 0:
                raise InputError(f"{line.place}: {line.name} must be above 0.")
            columns[fleet.name] = [
                fleet.catch.get(y, 0.0) / (line.value if line else 1) for y in years
            ]
    return pd.DataFrame(columns, index=years)


def _settings(model: Model, catch: pd.DataFrame, notes: list[str]) -> dict[str, Any]:
    data, control, forecast = model.data, model.control, model.forecast
    if control.regime.value:
        control.regime.place.flag("a shift in the recruitment regime")
    deviations = log_multipliers(
        control.deviations,
        model.estimation.deviations,
        model.par,
        control.sigma_r.value,
        data.last_year,
        forecast.years,
    )
    if not forecast.limits_follow_deviations and max(deviations, default=0) > data.last_year:
        _refuse_numbers(forecast, "recruitment deviations")
        deviations = {year: value for year, value in deviations.items() if year <= data.last_year}
        notes.append(
            "The forecast's recruitment deviations are left out, as they are from Stock "
            "Synthesis's OFLs and limits. Its reported spawning output includes them."
        )
    years = range(data.last_year + 1, data.last_year + 1 + forecast.advice.get("years", 0))
    # Under Pope's equation, a share of the catch in numbers is that share in weight.
    if not control.fishing.pope and any(catch_buffer(forecast.advice, y) != 1 for y in years):
        _refuse_numbers(forecast, "a buffer on catch")
    shares = forecast.shares
    if not isinstance(shares, dict):
        fished = catch.loc[shares[0] : shares[1]].to_numpy().any()
        if not fished and len(catch.columns) > 1:
            raise InputError(
                f"forecast.ss takes relative F from {shares[0]}-{shares[1]}, when there was no "
                "catch. Choose other years there."
            )
    return {
        "method": "xsss",
        "spr_target": forecast.spr_target,
        "catch_equation": "pope" if control.fishing.pope else "baranov",
        "max_f": control.fishing.max_f,
        "spawning_offset": _SPAWNING_OFFSET,
        "subseasons": data.subseasons,
        **({"fleet_shares": shares} if len(catch.columns) > 1 else {}),
        "life_history": to_biology.life_history(data, control.biology, model.version, notes),
        "fleets": {f.name: _fleet(model, i) for i, f in enumerate(data.fleets) if f.fishes},
        "recruitment_deviations": deviations,
    }


def _refuse_numbers(forecast: Forecast, together_with: str) -> None:
    if forecast.in_numbers:
        forecast.in_numbers.flag(
            f"holding forecast catch in numbers, with {together_with},", "Use weight (2)."
        )


def _fleet(model: Model, position: int) -> dict[str, Any]:
    control, fleet = model.control, model.data.fleets[position]
    curves = control.selectivities
    final = curves.curve(position, model.data.last_year)
    for years, place in model.forecast.selectivity_years:
        if any(curves.curve(position, year) != final for year in years):
            place.flag(
                f"a reference or forecast selectivity for {fleet.name} other than the last year's",
                "Take selectivity from the last year (0 0), as a mean.",
            )
    table = curves.gear(position) | ({"units": "numbers"} if fleet.catch_in_numbers else {})
    if (line := control.initial_f.get(position)) is not None and line.value > NEGLIGIBLE_F:
        if control.steepness_in_equilibrium and line.value > 1e-5:
            control.steepness_in_equilibrium.flag("steepness in the initial equilibrium")
        table["initial_f"] = line.value
    return table


def _own_depletion(
    stock: Stock, settings: dict[str, Any], values: dict[str, Any], model: Model
) -> float:
    fit = build_model(Stock(stock.catch), settings, values).fit(
        draws=1, max_evaluations=5000, progress=False
    )
    depletion = round(float(fit._sample.values["depletion_final"][0]), 4)
    if not 0.001 < depletion < 0.999:
        raise InputError(
            f"{model.control.log_r0.place}: the model ends at depletion {depletion:g}, which "
            "cannot centre a prior. Add a depletion survey, or import with --fixed."
        )
    return depletion


def _depletion_prior(imposed: ImposedDepletion, notes: list[str]) -> dict[str, Any]:
    stated = f"The survey {imposed.fleet} became the prior on depletion in {imposed.year}"
    if imposed.log_se >= _PRIOR_FROM:
        notes.append(f"{stated}, with its own error.")
        return {
            "dist": "lognormal",
            "median": imposed.value,
            "log_sd": imposed.log_se,
            "truncate": [0, 1],
        }
    notes.append(
        f"{stated}. The files give only its centre, {imposed.value:g}; the sd is a default."
    )
    return to_priors.depletion(imposed.value)


def _biological_priors(
    control: Control, values: dict[str, float], notes: list[str]
) -> dict[str, Any]:
    biology, kind = control.biology, parameters.NATURAL_MORTALITY
    priors = {"M": to_priors.mortality("M", values["M"], biology.female["M"], kind, notes)}
    if "M_male" in values:
        line = biology.male["M"] if biology.offset_approach == 1 else None
        priors["M_male"] = to_priors.mortality("M_male", values["M_male"], line, kind, notes)
    priors["steepness"] = to_priors.steepness(control.steepness, parameters.STEEPNESS, notes)
    return priors
