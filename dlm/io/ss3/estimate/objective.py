"""The imported model's objective at Stock Synthesis's estimates, beside the one it reported."""

import math

import numpy as np
from scipy import special

from dlm.common.errors import list_names
from dlm.io.ss3.estimate.assessment import Estimates
from dlm.io.ss3.estimate.priors import penalty
from dlm.io.ss3.files.control_file.recruitment import bias_fraction
from dlm.io.ss3.files.model import Model
from dlm.models.base import Model as Method
from dlm.models.machinery.modes import ModeScores

#: Its soft bounds and its fit to the catch, which have no counterpart, add far less than this.
_TOLERANCE = 0.05


def at_estimates(model: Model, method: Method, estimates: Estimates) -> dict[str, float]:
    """The negative log likelihood by component, at Stock Synthesis's values."""
    posterior, sd = method._posterior, model.control.sigma_r.value
    scores = [special.ndtri(prior.cdf(estimates.values[n])) for n, prior in posterior.free.items()]
    errors = [multiplier / sd + sd / 2 for multiplier in estimates.multipliers.values()]
    point = np.array([*np.clip(scores, -8, 8), *errors])
    smooth = ModeScores(posterior, np.random.default_rng(0), "mle")
    found, _ = smooth.components(point, smooth.centre(np.zeros(len(point))))
    constants = {
        "priors": _fixed_priors(model),
        "recruitment": _fixed_recruitment(model, estimates),
    }
    for name, constant in constants.items():
        if constant:
            found[name], found["total"] = found.get(name, 0.0) + constant, found["total"] + constant
    return found


def compare_objectives(model: Model, method: Method, estimates: Estimates) -> str | None:
    """A sentence on whether they agree, if the par file is from a fit."""
    if model.par is None or not model.par.objective:
        return None
    ours, theirs = at_estimates(model, method, estimates), model.par.objective
    if not math.isfinite(total := ours.pop("total")) or model.control.weighting.sd_offset[0] != 1:
        return f"The objective in {model.par.name} could not be checked against this model's."
    parts = list_names(f"{name} {value:.3f}" for name, value in ours.items())
    found = f"At the estimates in {model.par.name}, the negative log likelihood is {total:.3f}"
    found += f" ({parts})"
    if abs(total - theirs) <= _TOLERANCE:
        return f"{found}. Stock Synthesis's is {theirs:.3f}."
    return (
        f"THE FITS DIFFER. {found}, but Stock Synthesis's is {theirs:.3f}. Unless the files were "
        "changed after that run, this is not the same model: do not use it in its place."
    )


def _fixed_priors(model: Model) -> float:
    """Stock Synthesis can count the priors of parameters that it does not estimate."""
    lines = (line for group in model.control.lines.groups.values() for line in group)
    total = sum(penalty(line) for line in lines if not (line.estimated or line.derived))
    return total * model.estimation.prior_weight if model.estimation.all_priors else 0.0


def _fixed_recruitment(model: Model, estimates: Estimates) -> float:
    """And it counts the deviations that it does not estimate."""
    setup, sd, total = model.control.deviations, model.control.sigma_r.value, 0.0
    for year, multiplier in estimates.settings["recruitment_deviations"].items():
        phase = setup.phases[(year >= setup.main.start) + (year >= setup.main.stop)]
        is_adjusted = setup.kind and (phase >= 0 or year in setup.given)
        share = bias_fraction(setup.ramp, year, model.data.last_year) if is_adjusted else 0.0
        total += (multiplier / sd + share * sd / 2) ** 2 / 2 + share * math.log(sd)
    last, counted = model.data.last_year, estimates.settings["recruitment_deviations"]
    for year in range(last + 1, last + 1 + model.forecast.years * model.estimation.deviations[2]):
        total += bias_fraction(setup.ramp, year, last) * math.log(sd) * (year not in counted)
    return total * model.estimation.recruitment_weight
