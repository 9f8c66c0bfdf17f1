"""Reasons to doubt a model's inputs, or what an engine made of them."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from dlm.common.arrays import select_draws
from dlm.common.errors import InputError, list_names, list_years
from dlm.dynamics import deviations
from dlm.dynamics.population import CATCH_RATIO
from dlm.inference.options import AT_MODE
from dlm.inference.run import NoFeasibleDrawError, Run
from dlm.inference.sample import Sample
from dlm.likelihoods.catches import TAPER
from dlm.likelihoods.runs import FEWEST_VALUES, runs_and_probability
from dlm.models.machinery.posterior import Posterior
from dlm.priors.life_history import M_TIMES_MAX_AGE

MAX_CATCH_LOG_SD = 2.0
_LOW_FEASIBLE_FRACTION = 0.7
#: A normal approximation with fewer effective draws than this per draw is a poor one.
_LOW_OVERLAP = 0.3
#: Of the OFL. Its 95% interval then spans a factor of 7, over which no stock is linear.
_WIDE_LOG_SD = 0.5
_WEAK_CORRECTION = 0.5
#: About as much of the posterior is missed at that edge as turns out to lie beyond it.
_LOST_AT_EDGE = 0.05
#: The chance that a fit with independent residuals is told to add process error.
_FALSE_ALARMS = 0.05
_DRAWS_FOR_RESIDUALS = 64
_NEGLIGIBLE_RESIDUALS = 0.02
#: A fitted catch that is this many of its sds from the reported one calls for a caution.
_STRAY_CATCH = 2.0
_REMEDIES = {
    "mc": 'Try engine "ais" with the default scheme.',
    "ais": "Raise max_evaluations, or check that the priors and the data do not conflict.",
    "mcmc": 'Raise draws and tune, or try engine "ais".',
    "map": 'The mode may lie at the edge of what is feasible. Use engine "ais".',
    "linear": 'Use engine "mcmc".',
    "filter": "Raise max_evaluations, or check that the indices agree with each other.",
    "pymc": "Sample for longer, or with a higher target_accept.",
}
_REMEDIES_IF_LARGE = {"mcmc": "Raise draws and tune."} | dict.fromkeys(
    AT_MODE, "Try other starting curves, or fix a parameter that the data cannot inform."
)
_REMEDY_IF_COLLAPSED = (
    "F is very high in some years, where an exact catch is hard to fit. Add catch_log_sd = 0.05."
)
_VERY_HIGH_F = 1.0
#: That of a fish that lives 270 years.
_LOWEST_M = 0.02
#: Of linf. A length in cm beside a linf in mm is below it.
_SMALLEST_AT_MATURITY = 0.12


def check_catch_error(posterior: Posterior) -> None:
    given, years = posterior.model.catch_log_sd, posterior.model.stock.years.tolist()
    if isinstance(given, Mapping) and (outside := set(given) - set(years)):
        raise InputError(f"catch_log_sd: there is no catch in {list_years(outside)}.")
    if posterior.catch_log_sds.max() > MAX_CATCH_LOG_SD:
        raise InputError(
            f"catch_log_sd must lie between 0 and {MAX_CATCH_LOG_SD:g}. It is close to the CV "
            "as a fraction: 0.2 for 20%."
        )


def of_inputs(posterior: Posterior) -> list[str]:
    """The cautions that any method's stock and priors can call for."""
    model, stock = posterior.model, posterior.model.stock
    found = list(stock.warnings)
    for name, unknown in posterior.unknowns.items():
        source = unknown.prior.source
        if source and source.caution:
            found.append(f"{name}: {source.caution}")
        if source and source.year and unknown.year not in (None, source.year):
            found.append(
                f"{name}: {source.name!r} describes {source.year}, but is applied to "
                f"{unknown.year}."
            )
    mean_factor = np.average(np.exp(posterior.catch_log_sds**2 / 2), weights=stock.total_catch)
    if mean_factor > 1.05 and model.catch_multiplier is None:
        found.append(
            f"catch_log_sd: reported catches are medians, so mean catch is "
            f"{mean_factor - 1:.0%} higher, which raises the OFL too. If they are unbiased "
            f"means, add catch_multiplier = {1 / mean_factor:.2f}."
        )
    # A likelihood of the user's own may observe anything.
    known = (posterior.indices, posterior.compositions, posterior.catches)
    is_known = all(part in known for part in posterior.likelihoods)
    if posterior.indices:
        found += posterior.indices._cautions()
    elif stock.indices and is_known:
        found.append(f"{model.label} uses catch alone, so the index is ignored.")
    if stock.compositions and not posterior.compositions and is_known:
        found.append(
            f"{model.label} ignores the ages and lengths. The recommended assessment fits lengths "
            "if you give it growth, and the catch-at-age method fits both."
        )
    return found + _of_biology(posterior)


def _of_biology(posterior: Posterior) -> list[str]:
    """Values that no known fish has, and so are probably slips."""
    model, found = posterior.model, []
    life = getattr(model, "life_history", None)
    if life and (life.maturity.l50 or life.linf) < _SMALLEST_AT_MATURITY * life.linf:
        found.append(
            f"Half of the fish are mature at a length of {life.maturity.l50:g}, which is very "
            f"small beside linf, {life.linf:g}. Check that both are in one unit."
        )
    if "M" not in posterior.unknowns:
        return found
    m = float(posterior.unknowns["M"].prior.quantile(0.5))
    age = life.maturity.a50 if life else getattr(model, "age_at_maturity", None)
    lifespan = M_TIMES_MAX_AGE / m
    if m < _LOWEST_M:
        found.append(
            f"M is about {m:.2g}, as for a fish that lives {lifespan:.0f} years. Check it, "
            "or the oldest age that it comes from."
        )
    elif age and age > lifespan:
        found.append(
            f"Fish mature at age {age:g}, but with M near {m:.2g} hardly any live beyond "
            f"{lifespan:.0f}. Check both."
        )
    return found


def of_run(posterior: Posterior, engine: str, run: Run) -> list[str]:
    """The cautions that follow from a posterior sample."""
    found = []
    if run.problems:
        remedy = (
            _REMEDIES | (_REMEDIES_IF_LARGE if posterior.is_large or posterior.has_states else {})
        )[engine]
        if _is_collapsed_with_exact_catch(posterior, run.sample):
            remedy = _REMEDY_IF_COLLAPSED
        found.append(f"The fit did not converge: {'; '.join(run.problems)}. {remedy}")
    feasible = run.diagnostics["feasible_fraction"]
    if feasible < _LOW_FEASIBLE_FRACTION and not posterior.is_large:
        found.append(
            f"Only {100 * feasible:.2g}% of draws from the priors are feasible "
            f"({_count_causes(posterior, run.causes)}), so the priors in effect differ from those "
            "given. Compare the prior with the post-model distribution."
        )
    is_linearised = engine in AT_MODE and posterior.is_large
    if is_linearised and run.sample.sd(np.log(run.sample.values["ofl"])) > _WIDE_LOG_SD:
        found.append(
            "The OFL is so uncertain that intervals about the mode are rough, and may reach "
            'impossible values. Use engine "mcmc" for advice.'
        )
    if run.diagnostics.get("overlap", 1) < _LOW_OVERLAP:
        found.append(
            "The posterior is far from normal, so intervals about its mode are rough. Use engine "
            '"ais" or "mcmc" for advice.'
        )
    if run.diagnostics.get("correction", 1) < _WEAK_CORRECTION:
        found.append(
            "Abundance is far from linear in the process error, so this approximation is rough. "
            'Use engine "mcmc" for advice.'
        )
    if run.diagnostics.get("lost_at_edge", 0) > _LOST_AT_EDGE:
        found.append(
            "Much of the posterior lies at the edge of what is feasible, where this approximation "
            'cuts off its tails. Use engine "mcmc" for advice.'
        )
    found += _need_for_process_error(posterior, run.sample)
    found += _of_fitted_catch(posterior, run.sample)
    for number, doubt in enumerate(posterior.doubts):
        if (share := run.sample.mean(run.sample.values[f"doubt_{number}"])) > doubt.tolerated:
            found.append(f"In {share:.0%} of the posterior, {doubt.text}")
    return found


def _is_collapsed_with_exact_catch(posterior: Posterior, sample: Sample) -> bool:
    is_baranov = getattr(posterior.model, "catch_equation", None) == "baranov"
    if posterior.catches or not (posterior.compositions and is_baranov):
        return False
    f = posterior.trajectories(sample.values).get("f", ())
    return any(sample.median(year) > _VERY_HIGH_F for year in f[:-1])


def _of_fitted_catch(posterior: Posterior, sample: Sample) -> list[str]:
    """For a method that fits its catch: where it departs from the reports, or F nears its limit."""
    stock, sds, found = posterior.model.stock, posterior.catch_log_sds, []
    fitted = (sds > 0) & (stock.total_catch > 0)
    if not (posterior.compositions and fitted.any()):
        return []
    yearly, years = posterior.trajectories(sample.values), stock.years[fitted]
    if CATCH_RATIO not in yearly:
        return []
    ratios = yearly[CATCH_RATIO][:-1][fitted] / sample.values.get("catch_multiplier", 1.0)
    ratio = np.apply_along_axis(sample.median, 1, ratios)
    residuals = np.log(ratio) / sds[fitted]
    stray = np.abs(residuals) > _STRAY_CATCH
    if not stray.any() and abs(residuals.sum()) > _STRAY_CATCH * np.sqrt(len(years)):
        stray = residuals * residuals.sum() > 0
    if stray.any():
        worst = np.abs(residuals * stray).argmax()
        found.append(
            f"The fit did not take the reported catch in {list_years(years[stray].tolist())}: in "
            f"{years[worst]} it took {ratio[worst]:.0%} of it. That is more error than "
            "catch_log_sd allows, so the catches conflict with the other data. Check them, and "
            "the selectivity."
        )
    if posterior.catches:
        f = np.apply_along_axis(sample.median, 1, yearly["f"][:-1][fitted])
        if (near := f > TAPER * (limit := posterior.catches._data.max_f)).any():
            found.append(
                f"F is near max_f, {limit:g}, in {list_years(years[near].tolist())}, so that limit "
                "holds the stock up. Fit again with a higher max_f, to see how much it matters."
            )
    return found


def _need_for_process_error(posterior: Posterior, sample: Sample) -> list[str]:
    """For a method that could have it, if some index's residuals have too few runs."""
    if posterior.indices is None or getattr(posterior.model, deviations.SD, 0) is not None:
        return []
    chosen = sample.resample(_DRAWS_FOR_RESIDUALS, np.random.default_rng(0))
    values, likelihood = select_draws(sample.values, chosen), posterior.indices
    expected = likelihood._expected(posterior.abundance(values), values)
    residuals = (likelihood._log_observed(values) - expected).mean(axis=1)
    by_index = np.split(residuals, likelihood._starts[1:-1])
    chances = {
        repr(index.name): runs_and_probability(own > 0)[1]
        for index, own in zip(posterior.model.stock.indices, by_index, strict=True)
        if len(index) >= FEWEST_VALUES and own.std() > _NEGLIGIBLE_RESIDUALS
    }
    failed = [name for name, chance in chances.items() if chance < _FALSE_ALARMS / len(chances)]
    return [
        f"The residuals of {list_names(failed)} stay on one side for years at a time. A stock "
        "with no process error cannot follow them, so these intervals are too narrow. Add "
        'recruitment_sd = "recruitment_sd/other" to the priors, or use method = "auto".'
    ] * bool(failed)


def nothing_feasible(posterior: Posterior, error: NoFeasibleDrawError) -> InputError:
    conflict, remedy = "the size of the stock", "change the priors"
    if "depletion" in posterior.unknowns:
        low, high = posterior.unknowns["depletion"].prior.quantile([0.001, 0.999])
        conflict = "depletion " + (
            f"of {low:.3g}" if low == high else f"from {low:.3g} to {high:.3g}"
        )
        remedy = "change that prior or depletion_year"
    return InputError(
        f"none of {error.tried:,} draws from the priors is feasible: "
        f"{_count_causes(posterior, error.causes)}. The catches cannot be reconciled with "
        f"{conflict}; {remedy}."
    )


def _count_causes(posterior: Posterior, causes: Counter[int]) -> str:
    shares = [(count / causes.total(), code) for code, count in causes.most_common() if code]
    return "; ".join(f"in {s:.0%} {posterior.causes[code - 1]}" for s, code in shares if s >= 0.005)
