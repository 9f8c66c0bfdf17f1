"""An evaluation's findings in words."""

import math
from typing import Any

import pandas as pd

from dlm.common.wording import figure
from dlm.simulation.evaluation.result import Evaluation
from dlm.simulation.measures.result import MANY_FAILURES

#: With fewer replicates, resampling cannot be trusted to tell procedures apart.
FEWEST_TO_RANK = 20


def contenders(table: pd.DataFrame) -> list[str]:
    """The procedures that meet P* with the data at hand, and whose assessments seldom fail."""
    is_sound = table["buffer"].notna() & (table["p_failed"] <= MANY_FAILURES)
    return list(table.index[is_sound & ~table["needs_new_data"]])


def answer(result: Evaluation) -> tuple[str, ...]:
    """On the procedure in use, on the best, and on the worth of data."""
    return (_in_use(result), _best(result), *_worth(result))


def _listed(names: list[str]) -> str:
    quoted = [f"“{name}”" for name in names]
    return " and ".join(filter(None, [", ".join(quoted[:-1]), quoted[-1]]))


def _buffer(row: Any) -> str:
    if row["buffer"] == 1:
        return "no buffer"
    low = "lower" if math.isnan(row["buffer_low"]) else f"{row['buffer_low']:.2f}"
    return f"a buffer of {row['buffer']:.2f} (95%: {low} to {row['buffer_high']:.2f})"


def _outcome(row: Any) -> str:
    return (
        f"takes {row['catch_msy']:.0%} of MSY, changes the catch by {figure(row['aav'], 2)}% a "
        f"year, and leaves {row['p_overfished']:.0%} of stocks overfished"
    )


def _in_use(result: Evaluation) -> str:
    name, row = str(result.procedures.index[0]), result.procedures.iloc[0]
    text = "As it stands, “{}” overfishes in {:.0%} of years (95%: {:.0%} to {:.0%}). ".format(
        name, *result.standing_risk
    )
    if (labels := result._labels)["is_safe"]:
        text += (
            f"That is the safe limit, which takes {labels['catch_msy']:.0%} of MSY and leaves "
            f"{labels['p_overfished']:.0%} of stocks overfished. A buffer would replace it. "
        )
    if row["p_failed"] > MANY_FAILURES:
        return text + "So many of its assessments failed that no buffer can be recommended."
    if math.isnan(row["buffer"]):
        return text + f"No buffer that was tried brings that down to P* = {result.p_star:g}."
    return text + f"It meets P* = {result.p_star:g} with {_buffer(row)}. It then {_outcome(row)}."


def _best(result: Evaluation) -> str:
    table = result.procedures
    leaders = table[table["most_catch"]].sort_values("catch_msy", ascending=False)
    if not (sound := contenders(table)):
        return f"No procedure both meets P* = {result.p_star:g} and gives its advice reliably."
    if leaders.empty:
        return f"No procedure is named the best: that needs {FEWEST_TO_RANK} replicates or more."
    if len(leaders) == 1:
        row, name = leaders.iloc[0], _listed(list(leaders.index))
        others = ~table["most_catch"] & table.index.isin(sound)
        rank = "gives the most catch, beyond Monte Carlo error" if others.any() else "stands alone"
        text = f"Of the sound procedures that meet P*, {name} {rank}. With {_buffer(row)}, it "
        safer = table.index[others & (table["p_overfished_high"] < row["p_overfished_low"])]
        cost = f" That risk is clearly lower under {_listed(list(safer))}." if len(safer) else ""
        return f"{text}{_outcome(row)}.{cost}"
    text = (
        f"No procedure is a clear winner. At that risk, {_listed(list(leaders.index))} take "
        f"{leaders['catch_msy'].min():.0%} to {leaders['catch_msy'].max():.0%} of MSY, and the "
        "first does not beat the last by more than Monte Carlo error."
    )
    if len(safest := leaders.index[leaders["least_overfished"]]) < len(leaders):
        text += f" Of these, the stock ends overfished least often under {_listed(list(safest))}."
    return text


def _worth(result: Evaluation) -> list[str]:
    found = []
    for name, rows in result.data_worth.groupby("procedure", sort=False):
        gain = rows.set_index("measure").to_dict("index")
        is_new, indices = result.procedures["needs_new_data"][name], gain["catch_msy"]["indices"]
        subject = f"Starting “{indices}” would change" if is_new else "The present indices change"
        changes = [
            "{value:+.1f} (95%: {low:+.1f} to {high:+.1f})".format(
                **{key: 100 * gain[measure][key] for key in ("value", "low", "high")}
            )
            for measure in ("catch_msy", "p_overfished")
        ]
        is_clear = any(
            gain[m]["low"] > 0 or gain[m]["high"] < 0 for m in ("catch_msy", "p_overfished")
        )
        found.append(
            f"{subject} the catch by {changes[0]} points of MSY, and the risk of being overfished "
            f"by {changes[1]} points." + " Both are within Monte Carlo error." * (not is_clear)
        )
    return found
