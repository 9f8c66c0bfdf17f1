"""The alternatives that a review panel usually asks for, where they apply to a fit's model."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from scipy import special

from dlm.common.errors import InputError
from dlm.diagnostics.analysis.selectivity import other_shapes
from dlm.diagnostics.moves import moved, rounded
from dlm.diagnostics.refit import model_of
from dlm.inference.options import FILTER
from dlm.models import METHODS, CatchAtAge, CatchLength
from dlm.models.ages.model import AgeModel
from dlm.models.ages.weighting import FRANCIS_CHOICE
from dlm.models.base import Model
from dlm.models.derived.variants import Alternative, fitted_data, other_dynamics, reweighting
from dlm.models.errors import WithProcessError
from dlm.models.parameters import prior_fields
from dlm.priors.base import Prior
from dlm.priors.distributions import Fixed, LogUniform, Uniform
from dlm.results.fit import Fit

Named = Iterator[tuple[str, Alternative]]

#: The council's low and high states of nature are the 12.5% and 87.5% quantiles.
_STATE = float(special.ndtri(0.875))
#: Those quantiles of the prior on M of Hamel & Cope (2022), whose log-sd is 0.31.
_RATE_FACTOR = 1.43
_STEEPNESS_STEP, _DEPLETION_STEP, _CATCH_STEP, _LINF_STEP = 0.15, 0.1, 0.2, 0.05
_RECRUITMENT_SD = 0.5
_SIDES = {"Low": -1, "High": 1}


def default_alternatives(fit: Fit) -> dict[str, Alternative]:
    """By name, in the order of the table."""
    parts = (_parameters, _growth, _catch, _data, _dynamics, _recruitment, _weighting, _selectivity)
    return {name: alternative for part_fn in parts for name, alternative in part_fn(fit)}


def own_parameters(model: Model) -> list[str]:
    """The parameters that a user's own class declares, but for those of each index."""
    kinds = (Model, *(kind for kind in METHODS.values() if isinstance(model, kind)))
    inherited = {field.name for kind in kinds for field in prior_fields(kind)}
    return [f.name for f in prior_fields(model) if f.name in model.priors.keys() - inherited]


def estimate_of(fit: Fit, name: str) -> float:
    return fit._sample.median(fit._sample.values[name])


def _parameters(fit: Fit) -> Named:
    model = model_of(fit)
    steps: dict[str, Callable[[float, int], float | None]] = {
        "M": lambda x, side: x * _RATE_FACTOR**side,
        "fmsy_m": lambda x, side: x * _RATE_FACTOR**side,
        "steepness": lambda x, side: _within(x, x + side * _STEEPNESS_STEP, 0.25, 0.98),
        "depletion": lambda x, side: _within(x, x + side * _DEPLETION_STEP, 0.02, 0.98),
    }
    declared = {field.name for field in prior_fields(model)} & model.priors.keys()
    for name in dict.fromkeys([*steps, *own_parameters(model)]):
        if name not in declared:
            continue
        step_fn = steps.get(name) or _to_quantiles(model.priors[name])
        names = [name, "M_male"] if name == "M" and "M_male" in declared else [name]
        for word, side in _SIDES.items():
            changes = {n: _varied(fit, n, step_fn, side) for n in names}
            if all(changes.values()):
                yield f"{word} {name}", Alternative(describe(changes), changes=changes)


def _within(start: float, value: float, low: float, high: float) -> float | None:
    """The value, cut to its limits, unless that leaves next to no step."""
    kept = min(max(value, low), high)
    return kept if (kept - start) / (value - start) > 0.3 else None


def _to_quantiles(prior: Prior) -> Callable[[float, int], float]:
    if isinstance(prior, Fixed):
        return lambda x, side: x + side * 0.2 * abs(x)
    return lambda _, side: float(prior.quantile(special.ndtr(side * _STATE)))


def _varied(
    fit: Fit, name: str, step_fn: Callable[[float, int], float | None], side: int
) -> Prior | None:
    """The prior, moved. Where the data set a parameter that would do little, so it is fixed."""
    posterior = model_of(fit)._posterior
    prior, limits = posterior.unknowns[name].prior, posterior.unknowns[name].range
    has_samples = posterior.is_large and FILTER not in posterior.engines
    signs = (isinstance(prior, Uniform | LogUniform), has_samples)
    is_estimated = all(signs) if name == "depletion" else any(signs)
    start = estimate_of(fit, name) if is_estimated else float(prior.quantile(0.5))
    centre = step_fn(start, side)
    if centre is None or centre == start or not limits.admits(centre := rounded(centre)):
        return None
    if is_estimated:
        return Fixed(centre)
    try:
        upper = float("inf") if limits.skewed else limits.upper
        other = moved(prior, centre, limits.lower, upper)
        return other and limits.resolve(name, other)
    except InputError:  # it would reach beyond the parameter's range
        return Fixed(centre)


def describe(changes: Mapping[str, Any]) -> str:
    """Changes to a model's arguments, in words."""

    def words(name: str, value: object) -> str:
        if isinstance(value, Fixed):
            return f"{name} fixed at {value.value:g}"
        if isinstance(value, Prior):
            low, middle, high = value.quantile([0.05, 0.5, 0.95])
            return f"{name} prior with median {middle:.3g} (90%: {low:.3g} to {high:.3g})"
        return f"no {name}" if value is None else f"{name} = {value}"

    return "; ".join(words(*change) for change in changes.items())


def _growth(fit: Fit) -> Named:
    if not isinstance(model := model_of(fit), AgeModel) or not _depends_on_length(model):
        return
    life, priors = model.life_history, model.priors
    for word, side in _SIDES.items():
        factor = 1 + side * _LINF_STEP
        male = life.male and replace(life.male, linf=life.male.linf and factor * life.male.linf)
        changes: dict[str, Any] = {
            name: _varied(fit, name, lambda x, side: x * (1 + side * _LINF_STEP), side)
            for name in ("linf", "linf_male")
            if name in priors
        }
        text = f"linf {_LINF_STEP:.0%} {word.lower()}er{': ' * bool(changes)}{describe(changes)}"
        changes["life_history"] = life._to_table() | {"linf": factor * life.linf, "male": male}
        yield f"{word} linf", Alternative(text, changes=changes)


def _depends_on_length(model: AgeModel) -> bool:
    """Otherwise linf only changes the weight of every fish alike."""
    curves = [model.life_history.maturity, *(s.curve for s in model._structure.samplings)]
    return any(c.l50 or c.double_normal or c.by_length or c.length_range for c in curves) or any(
        name.endswith(" lengths") for name in fitted_data(model)
    )


def _catch(_fit: Fit) -> Named:
    for word, side in _SIDES.items():
        text = f"every catch {_CATCH_STEP:.0%} {word.lower()}er"
        yield f"{word} catch", Alternative(text, catch_scale=1 + side * _CATCH_STEP)


def _data(fit: Fit) -> Named:
    model = model_of(fit)
    names, indices = fitted_data(model), {index.name for index in model.stock.indices}
    can_lose_all = isinstance(model, AgeModel) or type(model) in METHODS.values()
    for name in names:
        alike = [other for other in names if (other in indices) == (name in indices)]
        if isinstance(model, CatchLength) and name.endswith(" lengths"):
            alike = [other for other in alike if other.endswith(" lengths")]
        if len(alike) > 1 or (name in indices and can_lose_all):
            kind = "the index " * (name in indices)
            yield f"Without {name}", Alternative(f"{kind}{name} left out", leave_out=(name,))


def _dynamics(fit: Fit) -> Named:
    if changes := other_dynamics(model_of(fit)):
        (key, other), *_ = changes.items()
        yield "Other dynamics", Alternative(describe({key: other}), changes=changes)


def _recruitment(fit: Fit) -> Named:
    model = model_of(fit)
    if not isinstance(model, WithProcessError | CatchAtAge):
        return
    if given := isinstance(model, AgeModel) and model.recruitment_deviations:
        text = f"the {len(given)} given recruitment deviations removed"
        yield "No given deviations", Alternative(text, changes={"recruitment_deviations": {}})
    if model.recruitment_sd:
        off = {"recruitment_sd": 0 if isinstance(model, CatchAtAge) else None}
        text = "recruitment follows its curve exactly"
        yield "No recruitment deviations", Alternative(text, changes=off)
    elif not given:
        on = {"recruitment_sd": _RECRUITMENT_SD}
        yield "Recruitment deviations", Alternative(describe(on), changes=on)


def is_francis(fit: Fit) -> bool:
    """Whether the weights that the fitted model states were found by Francis's method."""
    return any(choice.startswith(FRANCIS_CHOICE) for choice in fit.choices)


def _weighting(fit: Fit) -> Named:
    if not isinstance(model := model_of(fit), CatchAtAge):
        return
    used = {(own.weighting, own.weight == 1) for own in model._sampling.values()}
    for name, weighting, text in (
        ("Stated sample sizes", "stated", "every sample at its stated size, with no weight"),
        ("Francis weighting", "francis", "sample sizes scaled by Francis's method"),
        ("Dirichlet weighting", "dirichlet", "the worth of the samples estimated in the fit"),
    ):
        if not (is_francis(fit) if weighting == "francis" else used == {(weighting, True)}):
            yield name, Alternative(text, changes=reweighting(model, weighting))


def _selectivity(fit: Fit) -> Named:
    for gear, to_dome, changes in other_shapes(fit):
        shape, text = ("Domed", "may fall") if to_dome else ("Asymptotic", "cannot fall")
        text = f"the selectivity of {gear} {text} for large fish"
        yield f"{shape} {gear}", Alternative(text, changes=changes)
