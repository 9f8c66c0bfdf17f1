"""A scenario in words, for `dlm check` and the reports."""

from collections.abc import Mapping

from dlm.advice.rules.base import Rule
from dlm.common.errors import list_years
from dlm.common.records import Record
from dlm.priors.base import Prior
from dlm.priors.distributions import Fixed
from dlm.simulation.procedures.estimators import Method
from dlm.simulation.procedures.procedure import Procedure
from dlm.simulation.procedures.true_values import NoisyTruth, perfect_information
from dlm.simulation.running.loop import Plan
from dlm.simulation.truth.layout import Layout
from dlm.simulation.truth.operating_model import OperatingModel


def describe(plan: Plan) -> list[str]:
    """One sentence or two for each part."""
    model, history = plan.layout.model, plan.layout.model._history
    recruitment, kind = model.recruitment, "catch" if model.f is None else "F"
    start = f"after {model._burn_in} unfished years" if model._burn_in else "with no burn-in"
    start = "from each draw's starting depletion" if model._starts_depleted else start
    past = "Each replicate has the history of a posterior draw, and the real data. " * (
        model.past == "observed"
    )
    basis = "FMSY" if model.spr_target == "msy" else f"SPR {model.spr_target:g}"
    shape = f" (compensation {recruitment.compensation:g})" if recruitment.compensation else ""
    sd = "from the posterior" if isinstance(recruitment.log_sd, str) else f"{recruitment.log_sd:g}"
    lines = [
        f"History: {kind} of {', '.join(history.fleets)} in {history.first_year}-"
        f"{history.last_year}, {start}. {past}".strip(),
        f"Truth: {_values(model._parameters)}. The OFL is at {basis}. Target {model.target:g}, "
        f"overfished {model.overfished:g}.",
        f"Recruitment: {recruitment.curve.title()}{shape}, log-sd {sd}, "
        f"autocorrelation {recruitment.autocorrelation:g}.",
        *_indices(plan.layout),
        *_samples_and_changes(plan.layout),
    ]
    for words, error in (
        ("Reported / true catch", model.reported_catch),
        ("Catch / limit", model.realised_catch),
    ):
        if error.log_sd or error.multiplier != 1:
            lines.append(f"{words}: median {error.multiplier:g}, log-sd {error.log_sd:g}.")
    if model.fit_errors is not None:
        ways = model.fit_errors._to_table()
        found = "; ".join(f"{way} with {_settings(table)}" for way, table in ways.items())
        lines.append(f"The fit is wrong in: {found or 'nothing'}.")
    if model.data_lag:
        lines.append(f"Years of data that an assessment lacks: {model.data_lag}.")
    return lines + [
        f"Procedure {n}: {_procedure(p, plan.layout)}" for n, p in plan.procedures.items()
    ]


def _every(years: int) -> str:
    return "every year" if years == 1 else f"every {years} years"


def _settings(table: Mapping[str, object]) -> str:
    return ", ".join(f"{k} {v:g}" if isinstance(v, float) else f"{k} {v}" for k, v in table.items())


def _values(priors: Mapping[str, object]) -> str:
    return ", ".join(
        f"{name} {prior.value:g}" if isinstance(prior, Fixed)
        else f"{name} {prior!r}" if isinstance(prior, Prior)
        else f"{name} from the {prior}"
        for name, prior in priors.items()
    )  # fmt: skip


def _indices(layout: Layout) -> list[str]:
    lines = []
    for index in layout.indices:
        settings, future = layout.model._index(index.name), index.years >= layout.model.first_year
        years = f"{index.years[0]}-{index.years[-1]}" if len(index) > 4 else list_years(index.years)
        text = f"Index {index.name}: {len(index)} values in {years}"
        if future.any():
            text += f"; in future {_every(settings.every)}, log-se {index.log_se[-1]:.3g}"
        else:
            text += "; NONE during management"
        power = f", hyperstability {settings.hyperstability:g}" * (settings.hyperstability != 1)
        lines.append(f"{text}{power}{_index_errors(layout.model, index.name)}.")
    return lines


def _index_errors(model: OperatingModel, name: str) -> str:
    settings, drawn = model._index(name), model._posterior.values if model._posterior else {}
    text = ""
    for key in ("q_drift", "q_drift_correlation", "q_trend", "q_change", "df", "detection_limit"):
        if (value := getattr(settings, key, None)) is not None:
            text += f", {key} {value:g}"
        elif f"{key}[{name}]" in drawn:
            text += f", {key} from the posterior"
    return text


def _samples_and_changes(layout: Layout) -> list[str]:
    model, switch = layout.model, layout.model.while_overfished
    lines = [
        f"Samples from {plan.source}: {plan.sample_size[0]:g} {plan.kind}s in each of "
        f"{len(plan.years)} years, {plan.years[0]}-{plan.years[-1]}."
        for plan in layout.compositions
    ]
    if model.M_ratio_at_zero is not None:
        lines.append(
            f"M depends on density, and is {model.M_ratio_at_zero:g} times as high at zero."
        )
    if model.allocation is not None:
        lines.append(f"Catch is allocated: {_settings(model._to_table()['allocation'])}.")
    varying: dict[str, Record | None] = {
        "M": model.M_variation,
        "weight": model.weight_variation,
        "the regime of recruitment": model.recruitment.regimes,
    }
    for fleet, by_key in model.selectivity_variation.items():
        varying |= {f"{key} of {fleet}": variation for key, variation in by_key.items()}
    for name, variation in varying.items():
        if variation is not None:
            lines.append(f"Yearly variation in {name}: {_settings(variation._to_table())}.")
    changes = [
        *(f"{fleet} changes its selectivity" for fleet in switch.selectivity),
        *(f"index {name} is lost" for name in switch.lost_indices),
        *(f"{name} has {share:.0%} of its samples" for name, share in switch.sample_shares.items()),
    ]
    return lines + [f"While the stock is declared overfished: {'; '.join(changes)}."] * bool(
        changes
    )


def _procedure(procedure: Procedure, layout: Layout) -> str:
    estimator, category, has_biomass = procedure.estimator, 3, True
    if isinstance(estimator, Method):
        priors = {n: p for n, p in estimator._arguments.items() if isinstance(p, Prior)}
        label = "the recommended assessment" if estimator._is_auto else estimator._kind.label
        what = f"{label} with {_values(priors)}"
        sees_index = layout.indices and procedure.indices != ()
        category = 2 if sees_index and hasattr(estimator._kind, "added_variance") else 3
        category = 1 if estimator._kind.method == "catch_at_age" else category
        has_biomass = estimator._kind.method != "dcac"
    elif estimator is perfect_information:
        what, category = "perfect information", 1
    elif isinstance(estimator, NoisyTruth):
        what, category = f"the truth with an error of {_settings(estimator._to_table())}", 1
    elif isinstance(estimator, Rule):
        what = (
            f"{estimator.label} with {_settings(procedure._buffered._to_table()) or 'its defaults'}"
        )
    else:
        what = f"the function {procedure._to_table()['estimator']['function']}"
    when = "once" if procedure.every == "once" else _every(procedure.every)
    when += ", with a constant limit in between" * (procedure.between == "constant")
    has_safe_limit = isinstance(estimator, Method) and estimator._has_safe_limit
    advice = procedure.advice._describe(category, has_biomass, has_safe_limit)
    if procedure.advice.buffer is not None:
        advice = advice.replace("buffers as given", f"buffer {procedure.advice.buffer:g}")
    if isinstance(estimator, Rule):
        advice = "the rule sets the limit"
    fallback = (
        "the last limit stands" if procedure.fallback == "last_limit" else "the limit is zero"
    )
    return f"{what}; {when}; {advice}. After a failure {fallback}."
