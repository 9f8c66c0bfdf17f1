"""The experiment file that an assessment file leads to."""

import textwrap
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import tomlkit

from dlm.common.errors import InputError, quietly
from dlm.io.assessment import Assessment
from dlm.io.evaluation.procedures import NEW_SURVEY, Table, candidates
from dlm.io.evaluation.truth import Truth
from dlm.io.experiment import experiment_from
from dlm.io.writing import toml_section
from dlm.models import CatchAtAge, FishingProcess
from dlm.priors.catalogue import library
from dlm.simulation import OperatingModel
from dlm.simulation.truth.from_fit import schedule_after
from dlm.simulation.truth.measured_errors import measured_errors

TRUTH_FILE = "truth.nc"
_SIZES = {"years": 20, "replicates": 200, "seed": 1}
_BUFFERS = [0.6, 0.8]
#: The median stated error of the real stocks' indices.
_NEW_SURVEY_ERROR = 0.2
#: The worth of a measured fish, where no fit has found it. It is that of the proving ground.
_EFFECTIVE_SHARE = 0.25
_COMMENTS = {
    "operating_model": "The simulated stocks. Each replicate continues one draw from the fit, made "
    "wrong by fit_errors: the true depletion, M and past catch, as multiples of the fit's median, "
    "and a yearly trend in catchability. They are sized from real stocks (`dlm priors fit_error`).",
    "calibration": "The risk to deliver, and the buffers to try first. Others are added until they "
    "surround each procedure's answer.",
    "procedures": "The first is taken to be the one in use. Remove any to save time, or add more.",
}
_HEADING = (
    "Written by `dlm evaluate`, for you to edit. Give this file to `dlm evaluate`, `dlm calibrate` "
    "or `dlm simulate`. Paths are relative to it."
)
_SCENARIOS = """
# To weigh cases of your own, name each as a scenario. Each takes as long as the whole does now.
# [scenarios."As on real stocks"]
# [scenarios."A third more depleted".operating_model]
# fit_errors.depletion = {{ multiplier = {} }}
"""


def design(
    assessment: Assessment, truth: Truth, folder: Path, libraries: list[str]
) -> tuple[str, list[str]]:
    """The file's text, and what was assumed or left out.

    `libraries` are the paths, from `folder`, of the assessment's own libraries of priors.
    """
    policy, notes = assessment.policy, list(truth.notes)
    errors, shortfalls = measured_errors(truth.fit, truth.estimate)
    notes += shortfalls
    drift = {k: v for k, v in library.entry("fishing/survey").values.items() if k != "q_trend"}
    model = {
        "fit": TRUTH_FILE,
        "fit_errors": errors._to_table(),
        "indices": {NEW_SURVEY: {"log_se": _NEW_SURVEY_ERROR, **drift}},
        "compositions": _sampling(truth),
    }
    if NEW_SURVEY in (index.name for index in assessment.model.stock.indices):
        raise InputError(f"an index is named {NEW_SURVEY!r}, as the simulated one is. Rename it.")
    regime = policy._regime
    tables: dict[str, Table] = {
        "experiment": _SIZES,
        "calibration": {
            "p_star": (regime and regime.fractile) or policy._p_star,
            "buffers": _BUFFERS,
        },
        "library": {"folders": libraries} if libraries else {},
        "operating_model": model,
        "procedures": {},
    }
    stock = OperatingModel.from_fit(truth.fit, **{k: v for k, v in model.items() if k != "fit"})
    trial_years = max(policy.fixed_catch, default=stock.first_year - 1) - stock.first_year + 2
    for name, table in candidates(assessment, truth, stock).items():
        if obstacle := _obstacle(tables | {"procedures": {name: table}}, folder, trial_years):
            if not tables["procedures"]:
                raise InputError(f"this assessment cannot be simulated: {obstacle}")
            notes.append(f"{name} is not tested: {obstacle}")
        else:
            tables["procedures"][name] = table
    if policy.rebuilding is not None:
        notes.append("The rebuilding plan is not simulated: the control rule applies throughout.")
    if isinstance(policy.buffer, Mapping):
        notes.append(
            "The file has a buffer for each year. As it stands, the first is used for all."
        )
    lower = round(2 / 3 * (errors.depletion.multiplier if errors.depletion else 1), 2)
    return _text(tables, notes) + _SCENARIOS.format(lower), notes


def _sampling(truth: Truth) -> dict[str, Table]:
    """Samples go on as in their last five years, unless they have lapsed."""
    model, found = truth.estimate.model, dict[str, Table]()
    fits_lengths = isinstance(model, FishingProcess) and model._mean_weights
    if not (fits_lengths or isinstance(model, CatchAtAge)):
        return found
    stock = model.stock
    sources = {*stock.fleets, *(index.name for index in stock.indices)}
    for data in stock.compositions:
        schedule = schedule_after(data.years, model.ofl_year)
        if "last_year" in schedule or data.only or data.source not in sources:
            continue
        if fits_lengths and data.kind == "age":
            continue
        own = found.setdefault(data.source, schedule | {"by_sex": data.counts.shape[1] == 2})
        if own["by_sex"] != (data.counts.shape[1] == 2):
            continue
        own[f"{data.kind}s"] = max(round(float(np.median(data.sample_size[-5:]))), 1)
        own[f"{data.kind}_bins"] = data.bins.astype(int if data.kind == "age" else float).tolist()
        weight = _EFFECTIVE_SHARE
        if isinstance(model, CatchAtAge):
            weight = model._sampling[data.source, data.kind].weight
            if data.kind == "age":
                own |= {"ageing_sd": model.ageing_sd, "ageing_cv": model.ageing_cv}
        own["effective_share"] = min(weight, own.get("effective_share", 1.0))
    return found


def _obstacle(tables: Mapping[str, Table], folder: Path, years: int) -> str | None:
    """Why the one procedure of these tables cannot give its first advice, if it cannot."""
    sizes = {"years": years, "replicates": 1}
    try:
        with quietly():
            result = experiment_from(tables, folder, sizes).experiment._run(
                None, "trial", 1, None, False
            )
    except InputError as error:
        return str(error).rpartition("': ")[2]
    return str(result.failures["cause"].iloc[0]) if len(result.failures) else None


def _text(tables: Mapping[str, Table], notes: list[str]) -> str:
    parts = [_comment(text) for text in (_HEADING, *notes)]
    for key, table in tables.items():
        if table:
            comment = _comment(_COMMENTS[key]) if key in _COMMENTS else ""
            parts.append(f"\n{comment}{tomlkit.dumps({key: toml_section(table)})}")
    return "".join(parts)


def _comment(text: str) -> str:
    return "".join(f"# {line}\n" for line in textwrap.wrap(text, 96))
