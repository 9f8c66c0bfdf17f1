"""The result of an evaluation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from dlm.common import pages
from dlm.common.files import PathLike
from dlm.results.provenance import provenance


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation:
    """Procedures compared at the buffers that deliver P*, made by `dlm.evaluate`.

    `low` and `high` are the 95% limits of Monte Carlo error.

    Attributes
    ----------
    answer
        The findings, in a few sentences.
    procedures
        One row for each: its `buffer`, and its measures there. The buffer is blank if even the
        smallest tried is too risky, and the measures are then for that one. `most_catch` marks
        those that cannot be told from the best, and `least_overfished` those of them that cannot
        be told from the safest. With under 20 replicates, none is marked.
    curve
        As for `Calibration`: the measures at every buffer that was run.
    data_worth
        What each `procedure` gains over the one `without` some `indices`, at the same risk.
    standing_risk
        The probability of overfishing under the first procedure, with the buffer that it has now.
    first_errors
        Of that procedure's first assessment: the median of estimate / truth (`bias`), and the
        typical factor between them (`error`).
    risk_by_error
        Its risks at its calibrated buffer, among the stocks for which the fit is wrong in one way.
    notes
        What was assumed in building the experiment.
    """

    answer: tuple[str, ...]
    procedures: pd.DataFrame
    curve: pd.DataFrame
    data_worth: pd.DataFrame
    standing_risk: tuple[float, ...]
    first_errors: pd.DataFrame
    risk_by_error: pd.DataFrame
    notes: tuple[str, ...]
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    #: What the page says of the stock: its name, units, thresholds and start.
    _labels: Mapping[str, Any]
    provenance: Mapping[str, Any] = field(default_factory=provenance)

    @property
    def p_star(self) -> float:
        """The probability of overfishing that each buffer delivers."""
        return float(self.settings["calibration"]["p_star"])

    def report(self, path: PathLike) -> None:
        """Write a self-contained HTML report."""
        pages.WRITERS["evaluation"](self, path)

    @property
    def _tables(self) -> dict[str, pd.DataFrame]:
        names = ("curve", "data_worth", "first_errors", "risk_by_error")
        return {"procedures": self.procedures.reset_index()} | {n: getattr(self, n) for n in names}

    def __repr__(self) -> str:
        return "\n".join([*self.answer, *(f"Warning: {message}" for message in self.warnings)])
