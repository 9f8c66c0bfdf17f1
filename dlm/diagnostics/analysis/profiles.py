"""The values at which a profile fixes a parameter, and what it measures there."""

from collections.abc import Iterable

import numpy as np

from dlm.diagnostics.analysis.alternatives import estimate_of, own_parameters
from dlm.diagnostics.moves import rounded
from dlm.diagnostics.refit import model_of
from dlm.inference.options import AT_MODE
from dlm.models.ages.model import AgeModel
from dlm.models.base import Model
from dlm.models.derived.variants import fixable, with_fixed
from dlm.models.parameters import describe_depletion
from dlm.results.fit import Fit

_STEPS = np.arange(-3, 4)
_MOST_OF_OWN = 4
#: In ln R0, from the smallest stock that supplies the catches.
_CLEARANCE = 0.04
_NEIGHBOURS = 100


def default_profiles(fit: Fit) -> dict[str, list[float]]:
    """About seven values around the estimate of each parameter that the method has."""
    model, found = model_of(fit), {}
    swapped = ("r0", "depletion") if isinstance(model, AgeModel) else ()
    usual = [n for n in ("M", "steepness", "r0", "depletion") if n in (*model.priors, *swapped)]
    for name in dict.fromkeys([*usual, *own_parameters(model)[:_MOST_OF_OWN]]):
        if limits := fixable(model).get(name):
            values = dict.fromkeys(_grid(fit, name))
            found[name] = [value for value in values if limits.admits(value)]
    return {name: values for name, values in found.items() if len(values) > 1}


def base_value(fit: Fit, name: str) -> float:
    """Where the base lies on a profile's axis."""
    name = _quantity(fit, name)
    return estimate_of(fit, name) if name in fit._sample.values else np.nan


def _quantity(fit: Fit, name: str) -> str:
    return "depletion_final" if name == "depletion" and name not in fit.model.priors else name


def _grid(fit: Fit, name: str) -> Iterable[float]:
    draws = fit._sample.values[_quantity(fit, name)]
    low, centre, high = fit._sample.quantile(draws, [0.025, 0.5, 0.975])
    if name == "steepness":
        return (tenths / 10 for tenths in range(3, 11))
    if name == "depletion":
        step = 0.05 if 0 < high - low < 0.3 else 0.1
        # A search starts with median recruitment, which may not sustain 0.9 even with no catch.
        posterior = model_of(fit)._posterior
        top = 0.8 if posterior.is_large and posterior.deviations else 0.9
        middle = np.clip(round(centre / step), 4, round(top / step) - 3)
        return map(rounded, step * (middle + _STEPS))
    if name == "M":
        reach = np.clip(np.log(high / low) / 2, 0.3, 0.6) if high > low else 0.45
        return map(rounded, centre * np.exp(reach * _STEPS / 3))
    if low <= 0:
        return map(rounded, centre + ((high - low) or 0.6 * abs(centre)) / 6 * _STEPS)
    # The catches set a floor under the size of a stock, so each side has its own reach.
    down, up = np.clip(1.25 * np.log([centre / low, high / centre]), 0.1, 1.5)
    if name == "r0" and model_of(fit)._posterior.is_large:
        down = _feasible_reach(fit, centre, down)
    return map(rounded, centre * np.exp(np.where(_STEPS < 0, down, up) * _STEPS / 3))


def _feasible_reach(fit: Fit, r0: float, reach: float) -> float:
    """How far ln R0 can fall, up to `reach`, while the fitted stock still supplies the catches."""
    posterior = with_fixed(model_of(fit), "r0", r0)._posterior
    falls = np.linspace(0, reach + _CLEARANCE, 25)
    sizes, drawn = r0 * np.exp(-falls), posterior.parameters_of(fit._sample)
    # The other parameters are those typical of draws with about that R0.
    nearest = np.argsort(np.abs(fit._sample.values["r0"] - sizes[:, None]))[:, :_NEIGHBOURS]
    values = {name: np.median(x[..., nearest], axis=-1) for name, x in drawn.items()}
    ofls = posterior.population(values | {"r0": sizes}).results["ofl"]
    furthest = float(falls[np.asarray(ofls) > 0].max(initial=0))
    return max(furthest - _CLEARANCE, furthest / 2)


def describe_profile(model: Model, name: str) -> str:
    """What else changes when the parameter is fixed."""
    if name == "depletion" and (year := model._posterior.depletion_year):
        basis = getattr(model, "depletion_relative_to", None)
        text = describe_depletion(year, basis).replace("prior", "fixed")
        return text + f", relative to {basis}" * isinstance(basis, int)
    if isinstance(model, AgeModel):
        if name == "depletion":
            return f"depletion fixed at the start of {model.ofl_year}, and r0 solved to meet it"
        if name == "r0" and model.depletion is not None:
            return "r0 fixed, in place of the depletion prior"
        if name == "M" and "M_male" in model._posterior.fixed:
            return "M fixed, with that of males in proportion"
    return f"{name} fixed"


def measure_of(engine: str) -> str:
    """The name of the change in fit that an engine gives, if it gives one."""
    if engine in AT_MODE:
        return "negative log likelihood"
    return "negative log marginal likelihood" if engine in ("mc", "ais", "linear") else ""
