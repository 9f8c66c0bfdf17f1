"""Stock Synthesis's numerical shortcuts, measured on the imported model at its central values.

It solves the hybrid F in a set number of steps, blends every F towards the maximum, and rounds the
corners of the control rule. It fits a depletion survey within the bounds of ln R0, as a compromise
between its points. XSSS does none of these, so they must be too small to matter. The exception is
the rounding, which depends on unfished spawning output and so is followed where that is fixed.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from dlm.advice.age_projection import AgeProjection
from dlm.common.arrays import Floats, Values
from dlm.common.errors import InputError
from dlm.dynamics.age_structured.biology.recruitment import StockRecruit
from dlm.dynamics.age_structured.fishing import single
from dlm.inference.target import CAUSE
from dlm.io.ss3.estimate.bounds import check_bounds
from dlm.io.ss3.files.control_file.control import Fishing
from dlm.io.ss3.files.model import Model
from dlm.io.ss3.files.refusals import Refusals
from dlm.io.ss3.files.tokens import Place
from dlm.io.ss3.to_advice import translate_advice
from dlm.io.ss3.to_assessment import Translation
from dlm.io.ss3.to_biology import recruits_in_january
from dlm.io.ss3.to_indices import ImposedDepletion
from dlm.io.ss3.unknowns import RUN_FIRST
from dlm.models.ages.model import AgeModel
from dlm.models.base import Model as Method
from dlm.models.specification import build_model
from dlm.stock.stock import Stock

#: The largest relative difference in biomass or F that passes.
_TOLERANCE = 1e-3
_ENOUGH_ITERATIONS = 30
#: The hybrid method's blend is centred at this share of the maximum F.
_HYBRID_CENTRE = 0.95
#: From this version, the corners of the control rule are ten times as sharp.
_SHARP_RULE_FROM = 24
#: Below this sharpness times unfished spawning output, rounding can move the ACL by over 0.3%.
_BLUNT_RULE_BELOW = 100


def check_approximations(
    model: Model, translation: Translation, fixed: bool, refusals: Refusals, notes: list[str]
) -> dict[str, Any]:
    """Refuse a shortcut that changes the result, or note one that changes only a prior's centre.

    Returns the table `[advice]`, whose catches in numbers need the same run.
    """
    fishing = model.control.fishing
    settings, point = translation.central
    no_limit = {"max_f": 0.999 if fishing.pope else 40.0}
    if translation.estimates and model.par is None:  # the files hold only starting values
        exact = build_model(translation.stock, translation.settings, translation.priors)
        values = exact.fit("mle", draws=1, seed=1, progress=False)._sample.values
    else:
        exact = build_model(Stock(translation.stock.catch), settings | no_limit, point)
        values = _solved(exact, point)
    assert isinstance(exact, AgeModel)
    if estimates := translation.estimates:
        fitted = (exact, values) if model.par is None else None
        check_bounds(model, estimates.made, estimates.multipliers, fitted)
    if values[CAUSE][0]:
        problem = "no trajectory takes every catch and meets any depletion survey"
        if fixed:
            raise InputError(
                f"at these parameter values, {problem}. Check the catch, ln R0 and selectivity."
            )
        notes.append(f"At the model's own values, {problem}, so its F settings were not checked.")
        return translate_advice(model, None, notes)
    if imposed := translation.imposed:
        for place, what in _pulls_on_r0(model, imposed, exact, point, values):
            if fixed:
                place.flag(f"{what},", RUN_FIRST)
            notes.append(f"{place}: {what}, has no effect here.")
    if not fishing.pope:
        with refusals.carrying_on():
            _check_history(exact, values, fishing)
    elif fixed:
        limited = build_model(Stock(translation.stock.catch), settings, point)
        if _solved(limited, point)[CAUSE][0]:
            raise _too_low(fishing, "leaves some of the catch untaken")
    start = exact.forecast(values, exact._posterior.catch(values))
    assert isinstance(start, AgeProjection)
    advice = translate_advice(model, start, notes)
    _check_forecast(start, fishing, advice)
    slope = 100 if (model.version or 0) >= _SHARP_RULE_FROM else 10
    sharpness = slope * float(values["sb0"][0])
    rule = advice.get("control_rule")
    if rule and fixed and model.version and rule["limit"]:
        advice["control_rule"] = rule | {"sharpness": sharpness}
    elif rule and sharpness < _BLUNT_RULE_BELOW:
        notes.append(
            f"Unfished spawning output is only {values['sb0'][0]:.3g}, so Stock Synthesis rounds "
            "the control rule widely and its ACLs can differ. The rule here has sharp corners."
        )
    return advice


def _solved(exact: Method, point: Mapping[str, float]) -> Values:
    values = {name: np.array([value], dtype=float) for name, value in point.items()}
    return exact._posterior.evaluate(values)


def _pulls_on_r0(
    model: Model,
    imposed: ImposedDepletion,
    exact: AgeModel,
    point: Mapping[str, float],
    values: Values,
) -> Iterator[tuple[Place, str]]:
    """What keeps Stock Synthesis from the depletion that its survey states."""
    line = model.control.log_r0
    log_r0 = math.log(values["r0"][0] / sum(recruits_in_january(model.control.biology)))
    if line.estimated and not line.lower <= log_r0 <= line.upper:
        yield line.place, f"a bound on ln R0 that excludes the depletion survey's {log_r0:.4g}"
    if (first := imposed.unfished_point) is None:
        return

    def log_depletion(solved: Values) -> float:
        spawning = exact._posterior.trajectories(solved)["spawning_output"].ravel()
        return math.log(spawning[first.year - model.data.first_year] / solved["sb0"][0])

    # One Gauss-Newton step in ln depletion, from meeting the last point exactly.
    step = 0.01 * (1 - imposed.value)
    nearby = _solved(exact, {**point, "depletion": imposed.value * math.exp(step)})
    slope = (log_depletion(nearby) - log_depletion(values)) / step
    residual = math.log(max(first.value, 1e-300)) - log_depletion(values)
    weight = (imposed.log_se / first.log_se) ** 2
    if (shift := abs(weight * slope * residual / (1 + weight * slope**2))) > _TOLERANCE:
        what = f"a first point of {imposed.fleet} that follows some catch"
        yield first.place, f"{what}, which moves Stock Synthesis's depletion by about {shift:.1%}"


def _too_low(fishing: Fishing, effect: str) -> InputError:
    return fishing.max_f_place.refuse(
        f"a maximum F of {fishing.max_f:g}, which {effect},",
        "Raise it well above every F, and run Stock Synthesis again.",
    )


def _blend(f: Floats, max_f: float, centre: float) -> Floats:
    return np.asarray(f + (max_f - f) * special.expit(30 * (f - centre * max_f)))


def _check_history(exact: AgeModel, values: Values, fishing: Fishing) -> None:
    series = exact._posterior.trajectories(values)
    expected = np.hstack([series["spawning_output"], series["biomass"]])

    def gap(iterations: int) -> float:
        return float(abs(_replay(exact, values, fishing.max_f, iterations) / expected - 1).max())

    if (found := gap(min(fishing.iterations, _ENOUGH_ITERATIONS))) <= _TOLERANCE:
        return
    effect = f"moves biomass by {found:.1%}"
    if gap(_ENOUGH_ITERATIONS) > _TOLERANCE:
        raise _too_low(fishing, effect)
    raise fishing.iterations_place.refuse(
        f"the number of F iterations = {fishing.iterations}, which misses the catch and {effect},",
        "Raise it, and run Stock Synthesis again.",
    )


def _replay(exact: AgeModel, values: Values, max_f: float, iterations: int) -> Floats:
    """Spawning output and biomass in each year, with F found as the hybrid method finds it."""
    history, schedules, draws, (r0,) = next(exact._runs(values, exact._posterior.catch(values)))
    rules, weights = exact._rules, np.zeros((2, len(history.initial_numbers)))
    weights[0, : rules.ages], weights[1] = schedules.spawning[0, : rules.ages], schedules.weight[0]
    m, steepness = np.repeat(draws.m[0, : len(rules.sex_shares)], rules.ages), draws.steepness[0]
    first = single.Conditions(rules, schedules, draws.m[0], history.gears[0])
    numbers = r0 * single.numbers_per_recruit(first, history.initial_f) * history.initial_numbers
    found = []
    for year, multiplier in enumerate(history.recruitment):
        depletion = (weights[0] @ numbers + rules.spawning_offset) / values["sb0"][0]
        recruits = r0 * single.recruits(depletion, StockRecruit(steepness, 1.0))
        numbers[:: rules.ages] = recruits * multiplier * rules.sex_shares
        found.append(weights @ numbers)
        if year == len(history.catch):
            break
        gears, catch = history.gears[year], history.catch[year]
        selected, counted = schedules.selected[0, gears], history.in_numbers[:, None]
        available = numbers * np.where(counted, selected, schedules.selected_weight[0, gears])
        f, fishes = np.zeros(len(catch)), catch > 0
        f[fishes] = _hybrid_f(
            catch[fishes], available[fishes], selected[fishes], m, max_f, iterations
        )
        numbers = single.fish(first._replace(gears=gears), numbers, f)[2]
    return np.array(found)


def _hybrid_f(
    catch: Floats, available: Floats, selected: Floats, m: Floats, max_f: float, iterations: int
) -> Floats:
    """Each fleet's F. `available` and `selected` are (fleet, cell)."""

    def mean_available(fishing: Floats) -> Floats:
        return np.asarray(available @ special.exprel(-m - fishing))

    harvest = catch / (available @ np.exp(-m / 2) + 0.1 * catch)
    f: Floats = -np.log1p(-_blend(harvest, 0.95, 1.0))
    for _ in range(iterations - 1):
        fishing = f @ selected
        fishing *= catch.sum() / (f @ mean_available(fishing) + 1e-4)
        f = _blend(catch / (mean_available(fishing) + 1e-4), max_f, _HYBRID_CENTRE)
    return f


def _check_forecast(start: AgeProjection, fishing: Fishing, advice: Mapping[str, Any]) -> None:
    max_f, centre = fishing.max_f, 1.0 if fishing.pope else _HYBRID_CENTRE
    capped = np.minimum(start.f_ofl, max_f)
    rates = [("the F of the OFL", capped, _blend(start.f_ofl, max_f, 1.0))]
    buffers = advice.get("buffer", 1.0)
    for buffer in buffers.values() if isinstance(buffers, dict) else [buffers]:
        f = buffer * capped * start.stocks.shares[0]
        rates.append(("the F of the ACL", f, _blend(f, max_f, centre) * (f > 0)))
    gears = start.stocks.gears
    conditions = single.Conditions(start.rules, start.schedules, start.stocks.m[0], gears)
    for year, catches in advice.get("fixed_catch", {}).items():
        # Judged on the stock at the start of the forecast, whose numbers are relative to R0.
        catch = np.array([catches[name] for name in start.fleets]) / start.stocks.r0[0]
        f = single.rates_for(conditions, start.numbers[0], catch, np.zeros(len(gears), bool))[:-1]
        rates.append((f"the F of the catch in {year}", f, _blend(f, max_f, centre) * (f > 0)))
    for what, ours, theirs in rates:
        if (gap := abs(theirs - ours).sum()) > _TOLERANCE * ours.sum():
            raise _too_low(fishing, f"moves {what} by {gap / ours.sum():.1%}")
