"""Drawing a replicate's stock, and fishing it through its history."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dlm.common.arrays import Floats, Ints, autocorrelated
from dlm.common.errors import InputError
from dlm.dynamics import deviations
from dlm.dynamics.age_structured.fishing import single
from dlm.dynamics.age_structured.fishing.history import SHORTFALL_PENALTY, Draws, first_guess
from dlm.dynamics.scale_solver import solve_pressure
from dlm.models.ages.settings import GROWTH_PRIORS
from dlm.models.ages.variation import with_start
from dlm.simulation.streams import Streams
from dlm.simulation.truth.allocation import Allocation
from dlm.simulation.truth.fit_errors import PAST_CATCH, FitErrors
from dlm.simulation.truth.from_fit import START
from dlm.simulation.truth.layout import Layout
from dlm.simulation.truth.population import Nature, State, Year
from dlm.simulation.truth.variation import Changes, regime_factors

MAX_ATTEMPTS = 200
_DEFAULT_R0 = 1000.0
_NO_PRESSURE = 1e-100


@dataclass(frozen=True, eq=False)
class Past:
    """A replicate at the start of management."""

    years: tuple[Year, ...]
    #: Stocks that were drawn before this one, and could not have had the history.
    redraws: int

    @property
    def state(self) -> State:
        return self.years[-1].following

    @functools.cached_property
    def unfished(self) -> tuple[State, ...]:
        """Every year to the end of management, had there never been any fishing."""
        first = self.years[0].start
        nature, history = first.nature, first.nature.layout.structure.history
        fished_before = history.initial_f.any() or START in nature.parameters
        states = [
            nature.state(0, nature.per_recruit * _initial_multipliers(nature, unfished=True))
            if fished_before
            else first
        ]
        for _ in range(nature.layout.rows):
            states.append(states[-1].left_alone())
        return tuple(states)


def condition(layout: Layout, streams: Streams) -> Past:
    """The first stock drawn that supplies its past catches and meets its depletion."""
    model = layout.model
    for attempt in range(MAX_ATTEMPTS):
        years = _met(*_draw_nature(layout, streams, attempt))
        if years and model.fit_errors is not None:
            wrong = _met(*_draw_nature(layout, streams, attempt, model.fit_errors))
            if not wrong:
                continue
            years = _with_indices_joined(wrong, years)
        if years:
            return Past(_with_shares(years), attempt)
        if layout.model.past == "observed":
            raise InputError(
                "these settings no longer reproduce the fit's history, so the real data cannot "
                'have come from this stock. Set past = "simulated", or undo the change.'
            )
    raise InputError(
        f"none of {MAX_ATTEMPTS} stocks drawn can supply the past catches and end at the "
        "depletion. Raise depletion or r0, or change the history."
    )


def _met(nature: Nature, given: Floats) -> list[Year]:
    """The stock's history; empty unless it supplies the catches and meets the depletion."""
    years, wanted = _History(nature, given).solved(), nature.parameters.get("depletion")
    met = years and (wanted is None or abs(years[-1].following.depletion / wanted - 1) < 1e-4)
    return years if met and not any(year.shortfall > 1e-9 for year in years) else []


def _with_indices_joined(years: list[Year], fitted: list[Year]) -> list[Year]:
    """Each real index has the q that gives its last value the residual that it had in the fit."""
    nature = years[0].start.nature
    layout, parameters, first = nature.layout, dict(nature.parameters), 0
    seen = layout.structure.observations
    for index in layout.indices:
        real = first + np.flatnonzero(~np.isnan(layout.observed[first : first + len(index)]))
        first += len(index)
        if len(real) and (name := f"q[{index.name}]") in parameters:
            i = real[-1]
            old, new = (
                history[min(seen.rows[i], len(years) - 1)].abundance(
                    seen.measures[i], seen.gears[i], seen.timing[i]
                )
                for history in (fitted, years)
            )
            parameters[name] *= old / new
    return _of_nature(years, replace(nature, parameters=parameters))


def _draw_nature(
    layout: Layout, streams: Streams, attempt: int, errors: FitErrors | None = None
) -> tuple[Nature, Floats]:
    """A stock with no R0 solved yet, and its history of catch or F."""
    model, given = layout.model, layout.given
    parameters: dict[str, float] = {}
    scores = np.empty(0)
    if model._posterior is not None:
        parameters, catch_factor, scores = model._posterior.draw(streams("posterior", attempt))
        given = given * catch_factor[:, None] / model.reported_catch.multiplier
        if model.past != "observed":
            del parameters["r0"]
        if errors is not None:
            rng_fn = functools.partial(streams, "fit error", attempt)
            parameters = errors._applied(parameters, model._posterior.values, rng_fn)
            parameters |= errors._trends(model.indices, streams)
            given = given * parameters[PAST_CATCH]
    for name in ("depletion", "M_male", *GROWTH_PRIORS):
        if name not in model._parameters:
            parameters.pop(name, None)
    for name, prior in model._parameters.items():
        if not isinstance(prior, str):
            parameters[name] = float(prior.sample(1, streams("parameter", name, attempt))[0])

    growth = {n: np.array([parameters[n]]) for n in GROWTH_PRIORS if n in parameters}
    gears = layout.structure.gears.with_growth(growth)
    schedules = gears.schedules
    m = np.array([parameters["M"], parameters.get("M_male", parameters["M"])])
    no_f = np.zeros(given.shape[1])
    conditions = single.Conditions(layout.rules, schedules, m, layout.structure.history.gears[0])
    numbers = single.numbers_per_recruit(conditions, no_f)
    nature = Nature(
        layout=layout,
        parameters=parameters,
        changes=Changes(layout, gears, streams, attempt),
        m=m,
        curve=model.recruitment._with_steepness(parameters["steepness"]),
        per_recruit=numbers,
        unfished=float((numbers * schedules.spawning[0]).sum()),
        r0=parameters.get("r0", _DEFAULT_R0),
        multipliers=_recruitment_multipliers(layout, parameters, scores, streams, attempt),
        shares=no_f,
        allocation=None
        if model.allocation is None
        else Allocation(model.allocation, layout.structure.fleets, layout.rows + 1, streams),
    )
    return nature, given


def _recruitment_multipliers(
    layout: Layout, drawn: Mapping[str, float], scores: Floats, streams: Streams, attempt: int
) -> Floats:
    """Each period has its own stream, so that the length of one cannot change another.

    `scores` are those of the posterior draw, if it has any.
    """
    model, recruitment = layout.model, layout.model.recruitment
    future = streams("future recruitment").standard_normal(layout.rows + 1 - layout.past)
    lead = model._burn_in or (model._posterior.earlier_cohorts if model._posterior else 0)
    is_fitted = model.past == "observed" and len(scores) > 0
    if model.past == "observed":
        random = np.append(scores[-1], future[1:]) if is_fitted else future
    else:
        burn_in = streams("burn-in", attempt).standard_normal(lead)[::-1]
        history = streams("recruitment", attempt).standard_normal(layout.past)
        random = np.concatenate([burn_in, history, future])
    logs, sd = np.zeros(lead + layout.rows + 1), recruitment._log_sd_of(drawn)
    logs[-len(random) :] = sd * (autocorrelated(random, recruitment.autocorrelation) - sd / 2)
    if is_fitted:
        logs[: len(scores)] = drawn[deviations.SD] * (scores - drawn[deviations.SD] / 2)
    logs = np.roll(logs, -lead)
    if recruitment.regimes is not None:
        first = layout.past * (model.past == "observed") + is_fitted
        factors = regime_factors(recruitment.regimes, layout.rows + 1, streams("regimes", attempt))
        logs[first : layout.rows + 1] += np.log(factors[first:])
    for year, deviation in model.recruitment_deviations.items():
        row = year - layout.start_year
        if is_fitted and 0 <= row <= layout.past:
            logs[row] += deviation  # as in the fit
        elif 0 <= row <= layout.rows:
            logs[row] = deviation
    return np.exp(logs)


def _initial_multipliers(nature: Nature, unfished: bool = False) -> Floats:
    """On the first year's numbers, as in XSSS. NaN if no F gives the starting depletion."""
    layout, posterior = nature.layout, nature.layout.model._posterior
    history = layout.structure.history
    if posterior is None or START not in nature.parameters:
        return history.initial_numbers
    initial = history.initial_numbers.reshape(-1, layout.rules.ages).copy()
    young = np.arange(1, posterior.earlier_cohorts + 1)
    initial[:, young] *= nature.multipliers[-young]
    draws = Draws(
        nature.m[None], np.array([nature.curve.steepness]), np.ones((1, layout.past)),
        initial_numbers=initial.reshape(1, -1),
    )  # fmt: skip
    depletion = np.array([1.0 if unfished else nature.parameters[START]])
    fished = with_start(draws, layout.rules, history, nature.usual.schedules, depletion)
    return np.asarray(fished.initial_numbers[0])


class _History:
    """The history of one stock, at any pressure: 1 / R0 under given catch, or a factor on F."""

    def __init__(self, nature: Nature, given: Floats) -> None:
        self.nature, self.given, self.layout = nature, given, nature.layout
        self.by_catch = self.layout.model.f is None
        history = self.layout.structure.history
        numbers = single.numbers_per_recruit(nature.usual, history.initial_f)
        # The offset to spawning output depends on R0, so the burn-in leaves it out.
        state = replace(nature, r0=np.inf).state(
            -self.layout.model._burn_in, numbers * _initial_multipliers(nature)
        )
        while state.row < 0:
            state = state.left_alone()
        self.numbers = state.numbers

    def solved(self) -> list[Year]:
        """The history that meets the depletion, if one is asked for; empty if none does."""
        nature, parameters = self.nature, self.nature.parameters
        if np.isnan(self.numbers).any():
            return []
        if "depletion" not in parameters or (self.by_catch and "r0" in parameters):
            return self.at(1 / nature.r0 if self.by_catch else 1.0)
        # The search expects 1 at no pressure, which a fit's own variation may be far from.
        is_varied = deviations.SD in parameters or START in parameters
        ceiling = self.at(_NO_PRESSURE)[-1].following.depletion if is_varied else 1.0
        depletion, guess = np.array([parameters["depletion"] / ceiling]), np.ones(1)
        if is_varied and not depletion[0] < 1:
            return []
        if self.by_catch:
            layout, steepness = self.layout, np.array([nature.curve.steepness])
            draws = Draws(nature.m[None], steepness, np.ones((1, layout.past)))
            history = layout.structure.history
            guess = first_guess(
                layout.rules, history, nature.usual.schedules, draws, depletion, layout.past
            )
        pressure = float(
            solve_pressure(lambda *at: self._shoot(*at) / ceiling, depletion, guess)[0]
        )
        return self.at(pressure) if 0 < pressure < np.inf else []

    def at(self, pressure: float) -> list[Year]:
        nature = replace(self.nature, r0=1 / pressure) if self.by_catch else self.nature
        state, years = nature.state(0, self.numbers), []
        for amounts in self.given:
            if self.by_catch:
                years.append(state.caught(amounts, in_own_units=True))
            else:
                excess = max(pressure * amounts.sum() / self.layout.rules.max_f, 1.0)
                years.append(state.fished(pressure * amounts / excess, 1 - 1 / excess))
            state = years[-1].following
        return years

    def _shoot(self, pressure: Floats, _draws: Ints) -> Floats:
        years = self.at(float(pressure[0]))
        shortfall = sum(year.shortfall for year in years)
        return np.array(
            [[years[-1].following.depletion - SHORTFALL_PENALTY * shortfall], [np.nan], [0.0]]
        )


def _with_shares(years: list[Year]) -> tuple[Year, ...]:
    """The fleets' shares of F are known only once the history is."""
    nature = years[0].start.nature
    target = nature.layout.target
    shares = target.shares
    if not shares.any():
        shares = np.sum([year.f for year in years[target.first_row : target.last_row + 1]], axis=0)
    return tuple(_of_nature(years, replace(nature, shares=shares / shares.sum())))


def _of_nature(years: list[Year], nature: Nature) -> list[Year]:
    return [replace(year, start=replace(year.start, nature=nature)) for year in years]
