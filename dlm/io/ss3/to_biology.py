"""Stock Synthesis's biology parameters as a life history."""

import math
from typing import Any

from dlm.common.errors import InputError
from dlm.io.ss3.files.control_file.control import GROWTH_NAMES, Biology
from dlm.io.ss3.files.control_file.parameters import Line
from dlm.io.ss3.files.data import Data

_FECUNDITY_FORMS = ("per-weight", "length-power", "weight-power", "length-linear", "weight-linear")
#: From 3.30.25, a plus-group code of 0 means no growth; before, equal weights on older ages.
_ZERO_MEANS_NO_GROWTH_FROM = 25
L2_IS_LINF = 999


def by_sex(biology: Biology) -> tuple[dict[str, float], dict[str, float]]:
    """The female and male growth and mortality values, with offsets worked out."""
    female = {name: biology.female[name].value for name in GROWTH_NAMES}
    entered = {name: line.value for name, line in biology.male.items()}

    def offset(base: float, by: float) -> float:
        return base * math.exp(min(by, 50))

    if biology.offset_approach == 3:
        female["old CV"] = offset(female["young CV"], female["old CV"])
    male = dict(female)
    for name, value in entered.items():
        if name.startswith("weight"):
            male[name] = value
        elif biology.offset_approach == 1:
            male[name] = female[name] if follows_female(name, biology.male[name]) else value
        elif biology.offset_approach == 3 and name == "old CV":
            male[name] = offset(male["young CV"], value)
        else:
            male[name] = offset(female[name], value)
    return female, male


def follows_female(name: str, line: Line) -> bool:
    """Whether a male parameter that is not an offset stands for the female's value."""
    if name.endswith("CV"):
        return line.value <= 0
    # The control file decides this, whatever the par file holds.
    return (line.initial == 0 and line.phase < 0) or (name == "M" and line.value < 0)


def recruits_in_january(biology: Biology) -> tuple[float, float]:
    """The females and males on 1 January that M reduces to one recruit at settlement."""
    female, male = (math.exp(min(sex["M"] * biology.settlement, 50)) for sex in by_sex(biology))
    fraction = biology.female["fraction"].value
    return fraction * female, (1 - fraction) * male


def life_history(
    data: Data, biology: Biology, version: int | None, notes: list[str]
) -> dict[str, Any]:
    """The table `[model.life_history]`."""
    if (cohort := biology.female["cohort growth"]).value != 1:
        cohort.place.flag(f"cohort growth of {cohort.value:g}", "It must be 1.")
    female, male = (_growth(values, biology) for values in by_sex(biology))
    fraction = biology.female["fraction"].value
    if biology.settlement:
        females, males = recruits_in_january(biology)
        fraction = fraction if data.sexes != 2 else females / (females + males)
        notes.append(
            f"Recruits settle in month {1 + 12 * biology.settlement:g}, but XSSS counts them on 1 "
            f"January, so its R0 and recruits are {females + males:.4g} times Stock Synthesis's."
        )
    table = {
        "max_age": data.max_age,
        **female,
        "maturity": _maturity(biology),
        "fecundity": _fecundity(biology, 1 / fraction if data.sexes == 1 and fraction else 1.0),
        "female_fraction": fraction,
        "spread_is": "cv" if biology.spread_pattern < 2 else "sd",
        "spread_by": "age" if biology.spread_pattern % 2 else "length",
        "added_length_sd": biology.added_sd or None,
        "young_age": biology.first_age,
        "old_age": None if biology.second_age == L2_IS_LINF else biology.second_age,
        "plus_group_decay": _plus_group(biology, version, notes),
        "settlement": biology.settlement or None,
        "length_bins": data.length_bins,
        "male": {name: value for name, value in male.items() if value != female[name]} or None,
    }
    return {name: value for name, value in table.items() if value is not None}


def _growth(values: dict[str, float], biology: Biology) -> dict[str, Any]:
    first, second, k = values["L1"], values["L2"], values["k"]
    if not (k > 1e-6 and second > max(first, 0)):
        raise InputError(f"{biology.female['L1'].place}: growth needs k above 0, and L2 above L1.")
    linf = second
    if biology.second_age != L2_IS_LINF:
        linf = first - (second - first) / math.expm1(-k * (biology.second_age - biology.first_age))
    return {
        "linf": linf,
        "k": k,
        "t0": biology.first_age + math.log(max(1 - first / linf, 1e-300)) / k,
        "weight_a": values["weight a"],
        "weight_b": values["weight b"],
        "length_spread": [values["young CV"], values["old CV"]],
    }


def _maturity(biology: Biology) -> dict[str, Any]:
    youngest = {"min_age": biology.first_mature_age} if biology.first_mature_age else {}
    if biology.maturity_table:
        return {
            "by_age" if biology.maturity_option == 3 else "by_length": list(biology.maturity_table)
        } | youngest
    middle, slope = biology.female["maturity at 50%"].value, biology.female["maturity slope"]
    if slope.value >= 0:
        slope.place.flag("maturity that falls with size", "The slope must be negative.")
        return {}
    half, most = ("l50", "l95") if biology.maturity_option == 1 else ("a50", "a95")
    return {half: middle, most: middle - math.log(19) / slope.value} | youngest


def _fecundity(biology: Biology, scale: float) -> dict[str, Any]:
    """`scale` lets females stand for all fish, whose spawn a one-sex model counts."""
    form = _FECUNDITY_FORMS[biology.fecundity_option - 1]
    a, b = biology.female["eggs a"].value, biology.female["eggs b"].value
    return {"form": form, "a": a * scale, "b": b if form.endswith("power") else b * scale}


def _plus_group(biology: Biology, version: int | None, notes: list[str]) -> float | str | None:
    code = biology.plus_group_code
    if code == -999:
        return "3.24"
    if code == -998:
        return None
    if code < 0:
        biology.plus_group_place.flag(f"plus-group growth code {code:g}")
    if code > 0:
        return code
    if version is None:
        notes.append(
            f"{biology.plus_group_place}: code 0 is read as up to version 3.30.24. If the model "
            "was run with a later one, remove plus_group_decay."
        )
    return None if version is not None and version >= _ZERO_MEANS_NO_GROWTH_FROM else 0.0
