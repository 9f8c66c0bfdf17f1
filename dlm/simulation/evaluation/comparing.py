"""Running an experiment's procedures at the buffers that matter, and comparing them there."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dlm.advice.rules.base import Rule
from dlm.simulation.calibration.buffer_search import POOLED, BufferSearch
from dlm.simulation.calibration.buffers import CalibrationOptions
from dlm.simulation.evaluation import errors
from dlm.simulation.evaluation.answer import FEWEST_TO_RANK, answer, contenders
from dlm.simulation.evaluation.at_risk import MEASURES, AtRisk, measures_of, with_limits
from dlm.simulation.evaluation.result import Evaluation
from dlm.simulation.measures import intervals
from dlm.simulation.measures.result import Simulation
from dlm.simulation.procedures.estimators import Method
from dlm.simulation.procedures.true_values import NoisyTruth, perfect_information
from dlm.simulation.running.experiment import Experiment, Scenario

#: The stages whose progress is kept, each in files that start with its name.
STAGES = ("simulation", "grid", "refinement")
_DATA_COLUMNS = ["procedure", "without", "indices", "measure", *intervals.STATISTICS]


def evaluate_experiment(
    experiment: Experiment,
    options: CalibrationOptions,
    run_fn: Callable[[Experiment, str], Simulation],
    notes: tuple[str, ...] = (),
) -> Evaluation:
    """The first procedure is taken to be the one in use, and is also run as it stands."""
    options.check_against(experiment, fewest=2)
    names = list(dict.fromkeys(options.procedures or experiment._names))
    weights = options.weights or dict.fromkeys(experiment.scenarios, 1.0)
    standing = run_fn(_only(experiment, names[0]), "simulation")
    search = BufferSearch(
        experiment, options.p_star, options.years, weights, run_fn,
        lambda result: measures_of(result, options.years),
    )  # fmt: skip
    search.home_in(names, sorted(set(options.buffers)))
    curves = {name: AtRisk(search.values(name), options.p_star) for name in names}
    seen = {name: _indices_seen(experiment, name) for name in names}
    real = _real_indices(experiment)
    table = _procedures(curves, {name: bool(seen[name] - real) for name in names})
    by_scenario = xr.DataArray(list(weights.values()), {"scenario": list(weights)})
    measured = standing.by_replicate(options.years)
    means = measured[["catch_msy", "p_overfished"]].weighted(by_scenario).mean("scenario")
    risk = measured["p_overfishing"].weighted(by_scenario)
    as_it_stands = intervals.summarise(risk.mean("scenario").clip(0, 1), "probability")
    scenarios = {name: search.values(names[0], name) for name in search.scenarios if name != POOLED}
    failures = [
        f"{name}: {share:.0%} of its assessments failed, and the last limit stood instead."
        for name, share in table["p_failed"].items()
        if share >= 0.01
    ]
    few = f"{experiment.replicates} replicates are too few to rank procedures. Use 200 for advice."
    result = Evaluation(
        procedures=table,
        curve=search.curve(),
        data_worth=_data_worth(experiment, curves, seen),
        first_errors=errors.first_errors(standing),
        risk_by_error=errors.risk_by_error(standing, curves[names[0]], scenarios),
        standing_risk=tuple(as_it_stands.to_numpy().ravel().tolist()),
        answer=(),
        notes=notes,
        settings={**experiment._to_table(), "calibration": options._to_table()},
        warnings=(
            *[few] * (experiment.replicates < FEWEST_TO_RANK),
            *failures,
            *search.warnings,
            *experiment._warnings,
        ),
        _labels=_labels(experiment, names[0])
        | {"start": _overfished_at_start(standing, by_scenario)}
        | {str(name): float(means[name].mean()) for name in means},
    )
    return replace(result, answer=answer(result))


def _only(experiment: Experiment, name: str) -> Experiment:
    scenarios = {
        key: Scenario(scenario.operating_model, {name: experiment._procedures_in(scenario)[name]})
        for key, scenario in experiment.scenarios.items()
    }
    return replace(experiment, scenarios=scenarios, procedures={})


def _first(experiment: Experiment) -> Scenario:
    scenario: Scenario = next(iter(experiment.scenarios.values()))
    return scenario


def _labels(experiment: Experiment, name: str) -> dict[str, Any]:
    model = _first(experiment).operating_model
    procedure = experiment._procedures_in(_first(experiment))[name]
    regime, estimator = procedure.advice._regime, procedure.estimator
    has_safe_limit = isinstance(estimator, Method) and estimator._has_safe_limit
    is_at_its_rate = regime is not None and regime._spr_target == model.spr_target
    return {
        "stock": model._history.name,
        "units": model._history.units,
        "is_safe": has_safe_limit and procedure.advice._wants_safe_limit,
        "overfished": model.overfished,
        "first_year": experiment.first_year,
        "overfishing": (regime and is_at_its_rate and regime.terms.overfishing) or "overfishing",
    }


def _overfished_at_start(result: Simulation, weights: xr.DataArray) -> float:
    first = result.data.sel(year=result.years[0])
    return float((first["depletion"] < first["overfished"]).weighted(weights).mean())


def _real_indices(experiment: Experiment) -> set[str]:
    """Those that exist. Without a fit behind the truth, all are taken to."""
    model = _first(experiment).operating_model
    return (
        {i.name for i in model._posterior.stock.indices} if model._posterior else {*model.indices}
    )


def _indices_seen(experiment: Experiment, name: str) -> set[str]:
    procedure = experiment._procedures_in(_first(experiment))[name]
    estimator, available = procedure.estimator, _first(experiment).operating_model.indices
    if isinstance(estimator, Rule):
        uses_any = hasattr(estimator, "index")
    elif isinstance(estimator, Method):
        uses_any = hasattr(estimator._kind, "added_variance")
    else:
        uses_any = not (isinstance(estimator, NoisyTruth) or estimator is perfect_information)
    if followed := getattr(estimator, "index", None):
        return {followed}
    return set(available if procedure.indices is None else procedure.indices) if uses_any else set()


def _procedures(curves: Mapping[str, AtRisk], is_new: Mapping[str, bool]) -> pd.DataFrame:
    rows = {}
    for name, curve in curves.items():
        found = curve.crossing
        row = {"buffer": found.buffer, "buffer_low": found.low, "buffer_high": found.high}
        row = {key: value or np.nan for key, value in row.items()}
        for measure in MEASURES:
            keys = (measure, f"{measure}_low", f"{measure}_high")
            row |= dict(zip(keys, curve.summary(measure), strict=True))
        rows[name] = row | {"p_failed": curve.series("p_failed")[0], "needs_new_data": is_new[name]}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("procedure")
    leaders = _unbeaten(curves, contenders(table), "catch_msy", 1)
    return table.assign(
        most_catch=table.index.isin(leaders),
        least_overfished=table.index.isin(_unbeaten(curves, leaders, "p_overfished", -1)),
    )


def _unbeaten(curves: Mapping[str, AtRisk], names: list[str], measure: str, sign: int) -> list[str]:
    """Those from the best down to the last that it does not beat by more than Monte Carlo error."""
    if not names or (count := curves[names[0]].values.sizes["replicate"]) < FEWEST_TO_RANK:
        return []
    series = {name: sign * curves[name].series(measure) for name in names}
    best = max(series.values(), key=lambda own: own[0])
    last = min(own[0] for own in series.values() if not with_limits(best - own, count)[1] > 0)
    return [name for name in names if series[name][0] >= last]


def _data_worth(
    experiment: Experiment, curves: Mapping[str, AtRisk], seen: Mapping[str, set[str]]
) -> pd.DataFrame:
    """Each procedure less the nearest that differs from it only in seeing fewer indices."""
    given, rows = experiment._procedures_in(_first(experiment)), []
    rest = {name: given[name]._to_table() | {"indices": None} for name in curves}
    alike = [(a, b) for a, b in itertools.permutations(curves, 2) if rest[a] == rest[b]]
    for name, curve in curves.items():
        fewer = [other for own, other in alike if own == name and seen[other] < seen[name]]
        other = max(fewer, key=lambda key: len(seen[key]), default=None)
        if other is None or not (curve.crossing.buffer and curves[other].crossing.buffer):
            continue
        added = ", ".join(sorted(seen[name] - seen[other]))
        for measure in ("catch_msy", "aav", "p_overfished"):
            gain = curve.series(measure) - curves[other].series(measure)
            rows.append((name, other, added, measure, *with_limits(gain, experiment.replicates)))
    return pd.DataFrame(rows, columns=_DATA_COLUMNS)
