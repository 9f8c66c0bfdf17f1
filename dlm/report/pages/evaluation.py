"""The report of an evaluation."""

import math
from typing import Any

import pandas as pd

from dlm.common.files import PathLike, write_text
from dlm.priors.catalogue import library
from dlm.report import evaluation_figures, html
from dlm.report.pages.simulation import with_interval
from dlm.simulation import Evaluation
from dlm.simulation.evaluation.at_risk import EARLY_YEARS
from dlm.simulation.measures.intervals import STATISTICS
from dlm.simulation.measures.result import MANY_FAILURES

_OF_FIRST = {
    ("ofl", "bias"): "OFL: median of estimate / truth",
    ("ofl", "error"): "OFL: typical factor between them",
    ("depletion_final", "bias"): "Depletion: median of estimate / truth",
    ("depletion_final", "error"): "Depletion: typical factor between them",
}


def comparison_picture(result: Evaluation) -> html.Picture:
    """Every procedure at its buffer."""
    caption = (
        "Each procedure at its buffer, with 95% Monte Carlo intervals. Blue marks the best for "
        "catch."
    )
    return html.wide_picture(caption, evaluation_figures.draw_comparison, result)


def write_report(result: Evaluation, path: PathLike) -> None:
    """Write the page."""
    by_buffer = (
        "The risk of overfishing at each buffer that was run, with 95% intervals. The dashed line "
        "is P*, and the band is the interval of the buffer that delivers it."
    )
    page = html.render(
        "evaluation.html",
        result=result,
        labels=result._labels,
        options=result.settings["calibration"],
        name=result.procedures.index[0],
        own=result.procedures.iloc[0].dropna().to_dict(),
        severe=result.procedures["p_failed"].iloc[0] > MANY_FAILURES,
        early=EARLY_YEARS,
        procedures=[_row(name, row) for name, row in result.procedures.iterrows()],
        compared=comparison_picture(result),
        by_buffer=html.wide_picture(by_buffer, evaluation_figures.draw_curves, result),
        worth=_worth(result.data_worth),
        risks=_risks(result.risk_by_error),
        first_errors=_first_errors(result),
        has_errors=any(
            "fit_errors" in own["operating_model"] for own in result.settings["scenarios"].values()
        ),
        life={
            "with_index": library.entry("fit_error/with-index").values["ofl_bias"],
            "catch_only": library.entry("fit_error/catch-only").values["ofl_bias"],
            "error": round(library.entry("skill/xsss-process-error-no-catch").values["error"], 1),
        },
    )
    write_text(path, page)


def _row(name: object, row: Any) -> dict[str, Any]:
    def cell(measure: str, form: Any = "{:.2f}".format) -> str:
        value, low, high = (row[f"{measure}{end}"] for end in ("", "_low", "_high"))
        limits = " to ".join("lower" if math.isnan(v) else form(v) for v in (low, high))
        return "–" if math.isnan(value) else form(value) + f"\n{limits}" * (low != high)

    cells = [
        cell("buffer") if row["buffer"] > 0 else "none will do",
        cell("first_limit", html.cell),
        *map(cell, ("p_overfishing", "p_overfishing_early", "catch_msy")),
        cell("catch", html.cell),
        cell("aav", "{:.1f}".format),
        cell("p_overfished"),
    ]
    remarks = {
        "among the best for catch": row["most_catch"],
        "needs data that you do not have": row["needs_new_data"],
        "shown at the smallest buffer tried": not row["buffer"] > 0,
        f"{row['p_failed']:.0%} of assessments failed": row["p_failed"] >= 0.01,
    }
    return {
        "name": name,
        "remark": "; ".join(text for text, applies in remarks.items() if applies),
        "cells": cells,
        "is_best": row["most_catch"],
        "is_sound": row["buffer"] > 0 and row["p_failed"] <= MANY_FAILURES,
    }


def _worth(table: pd.DataFrame) -> html.Table:
    rows = [
        [
            str(own["indices"].iloc[0]),
            *(
                "{:+.1f} ({:+.1f} to {:+.1f})".format(*row * (1 if measure == "aav" else 100))
                for measure, row in zip(
                    own["measure"], own[list(STATISTICS)].to_numpy(), strict=True
                )
            ),
        ]
        for _, own in table.groupby("procedure", sort=False)
    ]
    headings = ["Catch, in points of MSY", "Yearly change in catch, points", "Overfished, points"]
    return html.Table(["Index", *headings], rows)


def _risks(table: pd.DataFrame) -> html.Table:
    rows = [
        [str(case), *(with_interval(row, "") for row in own[list(STATISTICS)].to_numpy())]
        for case, own in table.groupby("case", sort=False)
    ]
    return html.Table(["Stocks", "P(overfishing)", "P(overfished)"], rows)


def _first_errors(result: Evaluation) -> html.Table:
    rows = [
        [_OF_FIRST[quantity, measure], with_interval(statistics, "")]
        for quantity, measure, *statistics in result.first_errors.itertuples(index=False)
    ]
    return html.Table(["First assessment", "In this simulation"], rows)
