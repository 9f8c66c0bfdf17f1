"""The ages and lengths that Stock Synthesis fits, with the details of their likelihood."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from dlm.common.errors import located
from dlm.io.ss3.estimate.priors import Priors
from dlm.io.ss3.files.data import FleetData
from dlm.io.ss3.files.model import Model
from dlm.io.ss3.files.samples import AGES, LENGTHS, Samples, Treatment
from dlm.io.ss3.files.tokens import Row, whole
from dlm.stock.composition import Composition

Kind = Literal["age", "length"]
#: For each kind: its component of the likelihood, which is also its variance adjustment's code,
#: and the column of its sample size.
_LAYOUT: dict[Kind, tuple[int, int]] = {"length": (LENGTHS, 5), "age": (AGES, 8)}
_DISCARDS, _BOTH_SEXES, _LINEAR_DIRICHLET = 1, 3, 1
_ONLY: dict[int, Any] = {1: "female", 2: "male"}
_SMALLEST_SIZE = 1e-3


@dataclass
class Fitted:
    compositions: list[Composition] = field(default_factory=list)
    #: The tables `ages` and `lengths` of the model.
    settings: dict[str, dict[str, Any]] = field(default_factory=lambda: {"ages": {}, "lengths": {}})
    #: The θ of each Dirichlet-multinomial, by source and kind.
    thetas: dict[tuple[str, str], float] = field(default_factory=dict)


def translate_samples(model: Model, priors: Priors, left_out: list[str]) -> Fitted:
    """Refuse any other data that count in Stock Synthesis's fit."""
    data, found = model.data, Fitted()
    for omitted in data.omitted:
        if omitted.component in (LENGTHS, AGES):
            left_out.remove(omitted.note)
        elif omitted.rows is None or any(
            _counts(model, omitted.component, r) for r in omitted.rows
        ):
            omitted.place.flag(f"fitting {omitted.what}", "Remove them, or import with --fixed.")
    for kind, (component, _) in _LAYOUT.items():
        if (table := data.samples.get(kind)) is None:
            continue
        rows = [row for row in table.rows if _counts(model, component, row)]
        if idle := len(table.rows) - len(rows):
            left_out.append(
                f"{idle:,} {kind} compositions that Stock Synthesis does not fit either."
            )
        for position in sorted({int(row[2]) - 1 for row in rows}):
            own = [row for row in rows if row[2] == position + 1]
            _add_source(found, model, priors, kind, position, own)
    priors.take(*model.control.selectivities.composition_lines)
    return found


def _counts(model: Model, component: int, row: Row) -> bool:
    fleets = len(model.data.fleets)
    fleet = whole(row, 2, "the fleet", -fleets, fleets)
    in_years = model.data.first_year <= row[0] <= model.data.last_year
    return in_years and fleet > 0 and model.estimation.weight_of(component, fleet - 1) > 0


def _add_source(
    found: Fitted, model: Model, priors: Priors, kind: Kind, position: int, rows: list[Row]
) -> None:
    table, fleet, (component, size_at) = (
        model.data.samples[kind],
        model.data.fleets[position],
        _LAYOUT[kind],
    )
    treatment, what = table.treatments[position], f"the {kind}s of {fleet.name}"
    factor = model.control.weighting.sample_factors.get((component, position), 1.0)
    emphasis = model.estimation.weight_of(component, position)
    if factor <= 0:
        rows[0].place.flag(
            f"a variance adjustment of {factor:g} on {what}", "Set their lambda to 0."
        )
        return
    if fleet.ignores_size and model.control.selectivities.size[position].code:
        rows[0].place.flag(
            f"fitting {what}, whose index units of {fleet.index_units:g} turn its size "
            "selectivity off,",
            "Give the samples a fleet of their own.",
        )
    if kind == "length":
        _check_bins(model.data.length_bins, table)
    settings = {"weight": factor * emphasis, **_treated(treatment, table, what)}
    settings |= _timing(fleet, rows, what) | (_ageing(table, rows, what) if kind == "age" else {})
    if treatment.error:
        lines = model.control.selectivities.composition_lines
        shared = sum(
            other.error > 0 and other.parameter == treatment.parameter
            and any(row[2] == i + 1 and _counts(model, _LAYOUT[k][0], row) for row in samples.rows)
            for k in _LAYOUT if (samples := model.data.samples.get(k))
            for i, other in enumerate(samples.treatments)
        )  # fmt: skip
        line = lines[int(treatment.parameter) - 1] if treatment.parameter >= 1 else None
        if (
            line is None
            or treatment.error != _LINEAR_DIRICHLET
            or emphasis != 1
            or (shared > 1 and line.estimated)
        ):
            treatment.place.flag(
                f"this Dirichlet-multinomial for {what}",
                "Use error type 1, a lambda of 1, and a parameter of its own.",
            )
            return
        settings |= {"weighting": "dirichlet", "theta": priors.of_exponent(line)}
        found.thetas[fleet.name, kind] = float(np.exp(line.value))
    found.settings[f"{kind}s"][fleet.name] = settings
    by_sex: dict[int, dict[int, Row]] = {}
    for row in rows:
        sex = whole(row, 3, "the sex", 0, _BOTH_SEXES) * (model.data.sexes == 2)
        if row[1] < 0 or row[size_at] < 0:
            row.place.flag(f"a super-period in {what}")
        elif row[4] == _DISCARDS:
            row.place.flag(f"a sample of discards in {what}")
        elif by_sex.setdefault(sex, {}).setdefault(int(row[0]), row) is not row:
            row.place.flag(f"a second sample of one year and sex in {what}", "Combine them.")
    smallest = max(treatment.smallest_size, _SMALLEST_SIZE) / factor
    for sex, by_year in by_sex.items():
        values = np.array([row.values[size_at:] for row in by_year.values()])
        counts = values[:, 1:].reshape(len(values), -1, len(table.bins))
        counts = counts if sex == _BOTH_SEXES else counts[:, int(sex == 2)]
        sizes = np.maximum(values[:, 0], smallest)
        with located(rows[0].place):
            found.compositions.append(
                Composition(
                    fleet.name, kind, list(by_year), table.bins, counts, sizes, only=_ONLY.get(sex)
                )
            )


def _check_bins(edges: list[float], table: Samples) -> None:
    """Stock Synthesis misplaces or loses some fish of a population bin that the data's split."""
    if split := [
        x for x in table.bins[1:] if not np.isclose(x, edges[1:], rtol=0, atol=1e-6).any()
    ]:
        table.treatments[0].place.flag(
            f"a data length bin from {split[0]:g}, which is not between two population bins,",
            "Choose population bins whose edges include those of the data.",
        )


def _treated(treatment: Treatment, table: Samples, what: str) -> dict[str, Any]:
    if treatment.pooled_bins > 0:
        treatment.place.flag(f"compressing the last bins of {what}", "Set CompressBins to 0.")
    if treatment.unsexed_bins >= len(table.bins):
        treatment.place.flag(f"combining the sexes in every bin of {what}", "Enter them as sex 0.")
    unsexed = min(int(treatment.unsexed_bins), len(table.bins) - 1)
    found = {
        "added": treatment.added if treatment.added > 0 else None,
        "pooled_tails": treatment.smallest_tail if treatment.smallest_tail >= 0 else None,
        "sexed_from": table.bins[unsexed] if unsexed > 0 else None,
    }
    return {name: value for name, value in found.items() if value is not None}


def _timing(fleet: FleetData, rows: list[Row], what: str) -> dict[str, float]:
    timings = {fleet.timing_of(abs(row[1])) for row in rows}
    if len(timings) > 1:
        rows[0].place.flag(f"more than one month among {what}", "Give them all the same.")
    timing = timings.pop()
    if timing is None and not fleet.fishes:
        rows[0].place.flag(f"averaging {what} over the year", "Set the survey's timing to 1.")
    return {} if timing is None else {"timing": timing}


def _ageing(table: Samples, rows: list[Row], what: str) -> dict[str, Any]:
    if conditional := [row for row in rows if max(row[6], row[7]) > 0]:
        conditional[0].place.flag(
            f"conditioning {what} on length", "Enter marginal ages, with Lbin_lo and Lbin_hi -1."
        )
    used = {whole(row, 5, "the ageing error", 1, len(table.ageing)) for row in rows}
    if len(used) > 1:
        rows[0].place.flag(f"more than one ageing error among {what}")
    means, sds = table.ageing[min(used) - 1]
    # Stock Synthesis's readings are rounded down, so a fish of age a is read about a + 0.5.
    read = [age if mean <= -1 else mean - 0.5 for age, mean in enumerate(means.values)]
    return {"read_ages": read, "read_sds": list(sds.values)}
