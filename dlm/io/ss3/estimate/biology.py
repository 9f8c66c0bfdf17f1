"""The priors on mortality, growth and recruitment of what Stock Synthesis estimates."""

import math
from typing import Any

from dlm.io.ss3 import to_biology
from dlm.io.ss3.estimate.priors import Priors
from dlm.io.ss3.files.control_file.parameters import Line
from dlm.io.ss3.files.control_file.recruitment import bias_fraction
from dlm.io.ss3.files.model import Model

_GROWTH = {"L1": "young_length", "L2": "linf", "k": "k"}
_HIGHEST_RATE = 10.0
_RECRUITS = 33


def biological_priors(model: Model, priors: Priors) -> tuple[dict[str, Any], dict[str, float]]:
    """The table `[priors]` for M, growth, steepness and R0, and their values."""
    control, biology = model.control, model.control.biology
    female, male = to_biology.by_sex(biology)
    lines = [own[name] for own in (biology.female, biology.male) for name in _GROWTH if name in own]
    grows = any(line.estimated for line in lines)
    if grows and biology.second_age != to_biology.L2_IS_LINF:
        lines[0].place.flag("estimating growth when L2 is not L∞", "Set the age of L2 to 999.")
    edges = model.data.length_bins
    limits = {"L2": 1.5 * edges[-1] - edges[-2] / 2, "L1": math.inf}
    found, values = {}, {}
    for name, key in ({"M": "M"} | (_GROWTH if grows else {})).items():
        line, own = biology.female[name], biology.male.get(name)
        if name == "L1" and not _needs_young_length(model, female, male):
            continue
        upper = limits.get(name, _HIGHEST_RATE)
        found[key], values[key] = priors.of(line, 0.0, upper), female[name]
        if own is None:
            continue
        is_own = biology.offset_approach == 1 and not to_biology.follows_female(name, own)
        if (
            is_own
            or (male[name] != female[name] and not line.estimated)
            or (name == "L1" and not line.estimated)
        ):
            found[f"{key}_male"] = priors.of(own, 0.0, upper) if is_own else male[name]
            values[f"{key}_male"] = male[name]
        elif male[name] != female[name] or (name == "L1" and male != female):
            own.place.flag(
                f"tying {own.name} to an estimate", "Use offset approach 1, with a value."
            )
    if "M_male" in found and found["M_male"] == found["M"] == female["M"]:
        del found["M_male"], values["M_male"]
    if (
        biology.settlement
        and "M_male" in found
        and any(isinstance(found[k], dict) for k in ("M", "M_male"))
    ):
        biology.female["M"].place.flag("estimating M by sex, with settlement after January,")
    if biology.settlement and biology.female["M"].estimated and _counts_recruits(model, priors):
        biology.female["M"].place.flag(
            "estimating M with settlement after January, and an ln R0 that is fixed or has a "
            "prior, or an index of recruits,",
            "Fix M, or let recruits settle in month 1.",
        )
    scale = sum(to_biology.recruits_in_january(biology))
    found |= {
        "steepness": priors.of(control.steepness, 0.2, 1.0),
        "r0": priors.of_exponent(control.log_r0, scale),
    }
    r0 = scale * math.exp(min(control.log_r0.value, 100))
    return found, values | {"steepness": control.steepness.value, "r0": r0}


def _counts_recruits(model: Model, priors: Priors) -> bool:
    """Whether anything is known of their number at settlement, which M ties to that in January."""
    log_r0, fleets = model.control.log_r0, model.data.fleets
    is_indexed = any(fleet.observations and fleet.index_units == _RECRUITS for fleet in fleets)
    return is_indexed or not log_r0.estimated or priors.penalises(log_r0)


def _needs_young_length(model: Model, female: dict[str, float], male: dict[str, float]) -> bool:
    """An L1 that is fixed at 0 makes its age t0, which the life history holds already."""
    biology = model.control.biology
    lines: list[Line] = [own["L1"] for own in (biology.female, biology.male) if own]
    if not (female["L1"] or male["L1"] or any(line.estimated for line in lines)):
        return False
    if min(female["L1"], male["L1"]) <= 0:
        lines[0].place.flag(
            "estimating growth with an L1 that is not above 0", "Raise the age of L1."
        )
    return True


def recruitment(model: Model, multipliers: dict[int, float]) -> tuple[dict[str, Any], range]:
    """The settings of the deviations, and the years of those that are estimated.

    `multipliers` holds each year's log multiplier at Stock Synthesis's values.
    """
    setup, last = model.control.deviations, model.data.last_year
    eras = (setup.early, setup.main, range(setup.main.stop, last + 1))
    free = [
        y
        for era, is_free in zip(eras, model.estimation.deviations, strict=True)
        for y in era
        if is_free
    ]
    years = range(min(free, default=0), max(free, default=-1) + 1)
    end = math.inf if model.estimation.deviations[2] else years.stop
    fixed = {y: x for y, x in multipliers.items() if y not in years and not last < y < end}
    if not free:
        return {"recruitment_sd": 0, "recruitment_deviations": fixed}, years
    reasons = {
        "estimating early and late deviations without the main ones": len(free) != len(years),
        "a lambda on recruitment deviations": model.estimation.recruitment_weight != 1
        or (setup.late_weight != 1 and years[-1] in eras[2]),
        "autocorrelation in estimated deviations": model.control.autocorrelation.value,
    }
    for reason in filter(reasons.get, reasons):
        setup.place.flag(reason)
    shares = [bias_fraction(setup.ramp, year, last) for year in years]
    corners = {
        year: round(share, 12)
        for i, (year, share) in enumerate(zip(years, shares, strict=True))
        if i in (0, len(years) - 1) or abs(shares[i - 1] + shares[i + 1] - 2 * share) > 1e-12
    }
    settings = {
        "recruitment_sd": model.control.sigma_r.value,
        "recruitment_years": [years[0], years[-1]],
        "bias_adjustment": corners,
        "recruitment_deviations": fixed,
    }
    if setup.kind == 1 and setup.main and model.estimation.deviations[1]:
        settings["zero_sum_years"] = [setup.main[0], setup.main[-1]]
    return settings, years
