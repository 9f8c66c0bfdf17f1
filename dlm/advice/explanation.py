"""In plain words: why a limit is below the OFL, and how its procedure has fared in simulation."""

import pandas as pd

from dlm.advice import safe
from dlm.advice.limits import safe_limit
from dlm.advice.outlook import Outlook
from dlm.advice.policy import Policy
from dlm.priors.catalogue import library

UNTESTED = "This procedure has not been run in the proving ground, so its risk there is unknown."


def closed_loop_record(name: str | None) -> str:
    """One sentence, from the library's entry of that name under proving_ground."""
    if (entry := library.entries.get(f"proving_ground/{name}")) is None:
        return UNTESTED
    found = entry.values
    return (
        f"Over {found['stocks']:.0f} simulated stocks, following {entry.description} for "
        f"{found['years']:.0f} years left {found['overfished']:.0%} overfished, collapsed "
        f"{found['collapsed']:.1%}, and took {found['catch']:.0%} of the maximum sustainable yield."
    )


def record_of_advice(outlook: Outlook, policy: Policy) -> str:
    """That of the tested procedure which this advice follows."""
    if outlook.proven and policy._wants_safe_limit:
        text = closed_loop_record(outlook.proven.data)
        if policy._risk == safe.RISK:
            return text
        return (
            f"{text[:-1]}, at an accepted risk of {safe.RISK:.0%} in place of {policy._risk:.0%}."
        )
    is_councils = not (policy._regime or policy._named(["buffer", "control_rule", "rebuilding"]))
    return closed_loop_record(outlook.tested_as if is_councils else None)


def why_below_ofl(advice: pd.DataFrame, outlook: Outlook, policy: Policy) -> str:
    """For the first year whose catch is not fixed."""
    if advice["fixed"].all():
        return "Every year's catch is fixed, so none follows from the OFL."
    year = advice.index[~advice["fixed"]][0]
    row, terms = advice.loc[year].to_dict(), policy._terms
    if not row["ofl"] > 0:
        return f"The {terms.ofl} for {year} is zero, and so is the limit."
    parts = [f"The limit for {year} is {row['acl'] / row['ofl']:.0%} of the {terms.ofl}."]
    if limit := safe_limit(outlook, policy):
        state = outlook.projection
        for earlier in range(outlook.first_year, year):
            state = state.after(policy.fixed_catch[earlier])
        parts += limit.reasons(year, state)
    else:
        parts += _of_buffer_and_rule(row, policy)
    if policy._catch_ratios or policy.catch_range:
        parts.append("It is also kept within the bounds that were set on the catch.")
    return " ".join(parts)


def _of_buffer_and_rule(row: dict[str, float], policy: Policy) -> list[str]:
    parts, rule = [], policy._rule
    if policy._fractile is not None:
        parts.append(
            f"The stock's size is uncertain, so the advice is a catch that has a "
            f"{policy._fractile:.0%} chance of being too high."
        )
    elif row["buffer"] < 1:
        parts.append(f"A buffer for uncertainty takes off {1 - row['buffer']:.0%}.")
    if rule is not None and rule.f is not None:
        parts.append("The rule aims at a fishing rate of its own.")
    if row["rebuilding_spr"] > 0:
        parts.append("The stock is overfished, so a rebuilding plan sets the fishing rate.")
    elif row["rule_multiplier"] < 1:
        parts.append(
            "The stock is below its target, so the control rule cuts fishing by "
            f"{1 - row['rule_multiplier']:.0%}."
        )
    return parts
