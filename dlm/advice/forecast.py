"""Catch advice by year: OFL, ABC and ACL along a forecast of every posterior draw."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from dlm.advice import buffers
from dlm.advice.explanation import record_of_advice, why_below_ofl
from dlm.advice.limits import Limits
from dlm.advice.outlook import Outlook, total
from dlm.advice.policy import ARITHMETIC, Policy, group_proxies
from dlm.advice.rebuilding.analysis import doubts_of
from dlm.advice.rebuilding.prospects import Prospects
from dlm.advice.rebuilding.review import Decision, decide
from dlm.advice.rebuilding.settings import Rebuilding
from dlm.common.errors import InputError, list_names, list_years

#: pandas prints only the ends of a wide table, so the limits come first and the risks last.
COLUMNS = (
    *("ofl", "abc", "acl", "fixed", "buffer", "sigma", "ofl_q025", "ofl_q975", "depletion"),
    *("rule_multiplier", "rule_target", "rule_limit", "rebuilding_spr"),
    *("p_collapsed", "p_overfished", "p_overfishing"),
)
#: The council's overfished threshold for most fish.
_LOW_STOCK = 0.25


def check_policy(policy: Policy, first_year: int, fleets: tuple[str, ...]) -> None:
    """Refuse a policy that does not fit these fleets, or advice starting in `first_year`."""
    last_year = first_year + policy.years - 1
    outside = [year for year in policy.fixed_catch if not first_year <= year <= last_year]
    if outside:
        raise InputError(
            f"fixed_catch has {list_years(outside)}, but the advice covers {first_year} to "
            f"{last_year}. Put earlier catches in the catch data."
        )
    for year, catch in policy.fixed_catch.items():
        if isinstance(catch, Mapping) and set(catch) != set(fleets):
            raise InputError(
                f"fixed_catch: {year} must name every fleet: {list_names(fleets, 30)}."
            )
    yearly = {f"alternatives: {name!r}": catch for name, catch in policy.alternatives.items()}
    for name, by_year in {"buffer": policy.buffer, **yearly}.items():
        if not isinstance(by_year, Mapping):
            continue
        if lacking := set(range(first_year, last_year + 1)) - {*by_year, *policy.fixed_catch}:
            raise InputError(
                f"{name} has no value for {list_years(lacking)}. Add it, or cut years."
            )
    if (
        policy.assessment_year is not None
        and not 0 <= policy.assessment_year - first_year + 1 <= 12
    ):
        raise InputError(
            f"assessment_year must lie between {first_year - 1}, the last year of catch, and "
            f"{first_year + 11}, not at {policy.assessment_year}."
        )


def catch_advice(outlook: Outlook, policy: Policy) -> pd.DataFrame:
    """The table of advice. Each year's OFL assumes that earlier ACLs were taken in full.

    Its `attrs` say in words how it was made (`basis`), why the limit is below the OFL (`why`), how
    the procedure fared in simulation (`record`), what to beware of (`warnings`), and what the
    regime calls each column (`terms`).
    """
    check_policy(policy, outlook.first_year, outlook.fleets)
    years = range(outlook.first_year, outlook.first_year + policy.years)
    decision, doubts = None, []
    if policy.rebuilding is not None:
        prospects = prospects_under(outlook, policy, policy.rebuilding)
        decision = decide(prospects, policy.rebuilding.plan, policy.last_limit)
        doubts = doubts_of(prospects, decision.plan) if decision.plan else []
    rows = advice_rows(outlook, policy, years, policy.last_limit, decision)
    table = pd.DataFrame(rows, index=pd.Index(list(years), name="year"))
    category, has_biomass = _category(outlook, policy), outlook.projection.depletion is not None
    table.attrs["basis"] = _basis(policy, category, outlook, has_biomass, decision)
    table.attrs["why"] = why_below_ofl(table, outlook, policy)
    table.attrs["record"] = record_of_advice(outlook, policy)
    table.attrs["terms"] = policy._terms._headings
    table.attrs["warnings"] = doubts + _warnings(table, policy, outlook)
    return table


def prospects_under(
    outlook: Outlook, policy: Policy, rebuilding: Rebuilding, rng: np.random.Generator | None = None
) -> Prospects:
    """The projections of a rebuilding analysis, with the policy's thresholds and fixed catches."""
    rng = rng or np.random.default_rng(rebuilding.seed)
    return Prospects(outlook, policy._completed(rebuilding), policy.fixed_catch, rng)


def advice_rows(
    outlook: Outlook,
    policy: Policy,
    years: range,
    last_limit: float | None,
    decision: Decision | None,
) -> list[dict[str, float]]:
    """The `COLUMNS` of each year, from the outlook's first."""
    sample, limits = outlook.sample, Limits(outlook, policy, decision)
    state, category, buffer = limits.start, _category(outlook, policy), policy._buffer
    rows = []
    for year in years:
        ofl = limits.ofl(year, state)
        row = dict.fromkeys(COLUMNS, math.nan) | limits.status(year, state, ofl, sample)
        row["fixed"] = year in policy.fixed_catch
        catch = policy.fixed_catch.get(year)
        if catch is None and limits.safe:
            row |= limits.safely(year, state, last_limit)
            catch = row["acl"]
        elif catch is None:
            given = buffer[year] if isinstance(buffer, Mapping) else buffer
            if given is None:
                age = year - (policy.assessment_year or outlook.first_year)
                row["sigma"] = _sigma(policy, category, age, outlook)
            row["buffer"] = buffers.buffer(row["sigma"], policy._p_star) if given is None else given
            row |= limits.in_year(year, state, row["buffer"], last_limit)
            if policy.buffer is None and given == 1:  # the regime is cautious in another way
                row["buffer"] = math.nan
            catch = row["acl"]
        row["acl"] = last_limit = total(catch)
        row["p_overfishing"] = sample.mean(row["acl"] > ofl * (1 + 1e-12))
        rows.append(row)
        if year != years[-1]:
            state = state.after(catch)
    return rows


def _category(outlook: Outlook, policy: Policy) -> int:
    return policy.category or outlook.default_category


def _sigma(policy: Policy, category: int, age: int, outlook: Outlook) -> float:
    if policy.sigma == "time-varying":
        return buffers.time_varying_sigma(category, age, outlook.m, outlook.own_sigma)
    if policy.sigma == "measured":
        if outlook.measured_sigma is None:
            raise InputError(
                'sigma = "measured": this method has not been scored on real stocks. Remove it, or '
                "give a number."
            )
        return buffers.aged_sigma(max(outlook.measured_sigma, outlook.own_sigma), age, outlook.m)
    return buffers.sigma_2011(category) if policy.sigma == "2011" else float(policy.sigma)


def _basis(
    policy: Policy,
    category: int,
    outlook: Outlook,
    has_biomass: bool,
    decision: Decision | None,
) -> str:
    basis = policy._describe(category, has_biomass, outlook.proven is not None)
    if outlook.proven and policy._wants_safe_limit:
        return basis
    if policy._buffer is None and policy.sigma in ("time-varying", "measured"):
        usual = buffers.time_varying_sigma(category, 0, 0)
        start = (outlook.measured_sigma or math.inf) if policy.sigma == "measured" else usual
        if outlook.own_sigma > start:
            basis += f"; sigma starts from the stock's own {outlook.own_sigma:.2f}"
        if math.isnan(outlook.m):
            basis += "; with no M, sigma grows at the rate for long-lived stocks"
    if decision is not None and (plan := decision.plan) is not None:
        basis += f"; {decision.step}, at SPR {plan.spr:g} with TTARGET {plan.t_target or 'none'}"
    elif decision is not None:
        basis += f"; {decision.step}"
    return basis


def doubts_of_proxy(policy: Policy, spr: object) -> list[str]:
    """A warning if the OFL is at another SPR than the group's."""
    if not (policy.group and isinstance(spr, float)) or (policy._regime and policy._regime.ofl_at):
        return []
    proxy = group_proxies(policy.group)["spr_target"]
    return [
        f"The OFL is at an SPR of {spr:g}, but the proxy for {policy.group} is {proxy:g}. To "
        "use that, fit again with it as the model's spr_target."
    ] * (spr != proxy)


def _warnings(table: pd.DataFrame, policy: Policy, outlook: Outlook) -> list[str]:
    found, terms = doubts_of_proxy(policy, outlook.spr_target), policy._terms
    own_sigma, is_safe = outlook.own_sigma, bool(outlook.proven and policy._wants_safe_limit)
    if outlook.proven and not is_safe and policy.regime is None:
        found.append(
            f"Naming {list_names(policy._named(ARITHMETIC))} replaces the safe limit with the "
            "Pacific council's arithmetic, which collapses more stocks in simulation. Remove it "
            'for the safe limit, or confirm the choice with regime = "pacific".'
        )
    unbuffered = table.index[table["buffer"] == 1]
    if len(unbuffered) and own_sigma > 0 and terms.abc:
        found.append(f"There is no buffer in {list_years(unbuffered)}: the ABC equals the OFL.")
    if policy._rule and table["depletion"].isna().all():
        found.append(
            f"This method has no yearly biomass and OFL, so the {policy._rule} cannot be applied "
            f"and does not lower the {terms.acl}."
        )
    if own_sigma > np.nan_to_num(table["sigma"].to_numpy(), nan=np.inf).min():
        found.append(
            f"The posterior of the OFL has sigma {own_sigma:.2f}, more than the "
            f"{table['sigma'].min():.2f} behind the buffer, so the risk may exceed P*."
        )
    excessive = table.index[table["fixed"] & (table["acl"] > table["ofl"])]
    if len(excessive):
        found.append(f"The fixed catch is above the median {terms.ofl} in {list_years(excessive)}.")
    rounded = bool(policy._rule and policy._rule.sharpness)
    name, cap = (
        (terms.abc, table["abc"]) if terms.abc else (terms.ofl, table["ofl"][~table["fixed"]])
    )
    excess = table["acl"] - cap * (1 + (1e-4 if rounded else 1e-9))
    if len(above := table.index[excess > 0]):
        found.append(
            f"The {terms.acl} is above the {name} in {list_years(above)}, because of the rule's "
            f"own f, {'its sharpness, ' * rounded}"
            "catch_ratios or catch_range."
        )
    if (table["rule_target"] < 1e-9).any():
        found.append(
            "The rule's control points are at zero, so it never cuts the catch: fishing at their "
            "SPR would collapse the stock. Choose a higher one."
        )
    if np.nan_to_num(collapsed := table["p_collapsed"].iloc[-1]) > 0.05:
        found.append(
            f"Under these catches the stock collapses by {table.index[-1]} with probability "
            f"{collapsed:.2f}."
        )
    status, threshold = table["depletion"].iloc[0], policy._overfished_below
    if threshold is not None and status < threshold and table["rebuilding_spr"].isna().all():
        found.append(
            f"Median depletion in {table.index[0]} is {status:.2f}, below the overfished threshold "
            f"of {threshold:g}. This advice is not a rebuilding plan; see `dlm rebuild`."
        )
    elif threshold is None and (risk := table["p_overfished"].iloc[0]) > 0.5:
        found.append(
            f"P({terms.overfished}) is {risk:.2f} in {table.index[0]}. This advice is not a "
            "rebuilding plan."
        )
    elif not (is_safe or policy._rule or policy._regime) and status < _LOW_STOCK:
        found.append(
            f"Median depletion in {table.index[0]} is only {status:.2f}, and no control rule cuts "
            "the catch of a stock so low. Give the group (the kind of fish), or a rule."
        )
    return found
