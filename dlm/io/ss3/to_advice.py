"""Stock Synthesis's forecast as the table `[advice]`, with every fixed catch as a weight."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dlm.advice.age_projection import AgeProjection
from dlm.advice.forecast import catch_advice
from dlm.advice.outlook import Outlook
from dlm.advice.policy import Policy
from dlm.common.errors import InputError, list_years
from dlm.dynamics.age_structured.fishing import single
from dlm.inference.sample import Sample
from dlm.io.ss3.files.forecast import catch_buffer
from dlm.io.ss3.files.model import Model


def translate_advice(model: Model, start: AgeProjection | None, notes: list[str]) -> dict[str, Any]:
    """`start` is the stock at the model's own values, if it can supply its catch."""
    advice, given = model.forecast.advice, model.forecast.fixed_catch
    counted = [fleet.name for fleet in model.data.fleets if fleet.catch_in_numbers]
    in_numbers = [year for year in given if any(given[year].get(name) for name in counted)]
    fixed: dict[int, dict[str, float]] = {}
    for year, catches in sorted(given.items()):
        if year in in_numbers:
            state = start and _stock_in(year, start, advice | {"fixed_catch": fixed})
            if state is None or (weights := _weights(state, catches, counted)) is None:
                raise InputError(
                    f"forecast.ss: at the model's own values the stock cannot supply the fixed "
                    f"catch of {year}, so its numbers have no weight. Lower it, or remove it."
                )
            catches = weights
        fixed[year] = {name: c * catch_buffer(advice, year) for name, c in catches.items()}
    if in_numbers:
        notes.append(
            f"The fixed catch of {list_years(in_numbers)} was given in numbers. It is now the "
            "weight of those fish at the model's own values, and stays so in every draw."
        )
    if changed := [y for y in fixed if catch_buffer(advice, y) != 1 and any(fixed[y].values())]:
        notes.append(
            f"The fixed catch of {list_years(changed)} is multiplied by the buffer, as Stock "
            "Synthesis does under control rules 3 and 4. If it is to be taken in full, set that "
            "buffer to 1 in forecast.ss and import again."
        )
    return advice | ({"fixed_catch": fixed} if fixed else {})


def _stock_in(year: int, start: AgeProjection, advice: Mapping[str, Any]) -> AgeProjection:
    """After the fixed catches and the limits of earlier years."""
    if year == start.year:
        return start
    outlook = Outlook(
        first_year=start.year,
        projection=start,
        sample=Sample({}, np.ones(1)),
        default_category=1,
        m=float(start.stocks.m[0, 0]),
        fleets=start.fleets,
        ages=start,
    )
    policy, state = Policy._from_table({**advice, "years": year - start.year}), start
    for limit in catch_advice(outlook, policy)["acl"]:
        state = state.after(policy.fixed_catch.get(state.year, limit))
    return state


def _weights(
    state: AgeProjection, catches: Mapping[str, float], counted: list[str]
) -> dict[str, float] | None:
    stocks, numbers, r0 = state.stocks, state.numbers[0], state.stocks.r0[0]
    conditions = single.Conditions(state.rules, state.schedules, stocks.m[0], stocks.gears)
    catch = np.array([catches[name] for name in state.fleets]) / r0
    is_counted = np.array([name in counted for name in state.fleets])
    rates = single.rates_for(conditions, numbers, catch, is_counted)
    if not (numbers.any() and rates[-1] <= 1e-9):
        return None
    exposed = numbers * single.fish(conditions, numbers, rates[:-1])[1]
    weights = r0 * rates[:-1] * (state.schedules.selected_weight[0, stocks.gears] @ exposed)
    return {
        name: float(weight) if name in counted else catches[name]
        for name, weight in zip(state.fleets, weights, strict=True)
    }
