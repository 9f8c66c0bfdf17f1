"""What an operating model takes from a fit of XSSS."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dlm.common.arrays import Floats, Ints, Values, autocorrelated, select_draws
from dlm.common.errors import InputError
from dlm.common.records import merged, to_plain
from dlm.dynamics import deviations
from dlm.models.ages.settings import GROWTH_PRIORS, AgeSettings
from dlm.models.derived.variants import lasting_arguments
from dlm.models.xsss import XSSS
from dlm.results.fit import Fit
from dlm.stock.gear import Survey
from dlm.stock.index import Index
from dlm.stock.stock import Stock

#: In place of a prior, this takes each replicate's value from its posterior draw.
POSTERIOR = "posterior"
_DRAWS = 2000
#: The operating model's default, which must not lie above the target.
_OVERFISHED = 0.25
_PARAMETERS = ("M", "M_male", "steepness", *GROWTH_PRIORS)
START = "starting_depletion"
#: By index, the drift in ln q at its last real observation.
LAST_DRIFT = "last_drift"


@dataclass(frozen=True, eq=False)
class Posterior:
    """Equally weighted draws, and the data that they were fitted to."""

    stock: Stock
    surveys: Mapping[str, Survey]
    #: `depletion` is that after the last catch.
    values: Mapping[str, Floats]
    #: True / reported catch: (year, draw), or (year, 1).
    catch_factor: Floats
    #: Of recruitment, up to the first year of management: (cohort, draw). Without process error
    #: there are no rows.
    scores: Floats
    #: By index, any of the fit's `df`, `q_drift_correlation` and `detection_limit`.
    index_settings: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    q_change_year: Mapping[str, int] = field(default_factory=dict)

    @property
    def earlier_cohorts(self) -> int:
        """Those with a deviation that were born before the first year."""
        return max(len(self.scores) - len(self.stock.years) - 1, 0)

    def draw(self, rng: np.random.Generator) -> tuple[dict[str, float], Floats, Floats]:
        """One draw's values, catch factors and recruitment scores."""
        chosen = int(rng.integers(_DRAWS))
        factors = self.catch_factor[:, min(chosen, self.catch_factor.shape[1] - 1)]
        drawn = {name: float(values[chosen]) for name, values in self.values.items()}
        return drawn, factors, self.scores[:, chosen]

    @property
    def digest(self) -> str:
        observed = self.stock.index.drop(columns="index").to_numpy(dtype=float)
        arrays = (*self.values.values(), self.catch_factor, observed, self.scores)
        content = b"".join(array.tobytes() for array in arrays)
        if self.index_settings or self.q_change_year:
            content += json.dumps(
                [self.index_settings, self.q_change_year], sort_keys=True
            ).encode()
        return hashlib.sha256(content).hexdigest()[:16]


def arguments_from(fit: Fit, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of the operating model that continues a fit, with some changed."""
    model = getattr(fit, "model", None)
    if not isinstance(model, XSSS):
        raise InputError(
            "an operating model takes a fit of XSSS. Fit one, starting from "
            "`dlm init xsss DIR`; any method can then be tested on it."
        )
    if "catch" in changes or "f" in changes:
        raise InputError(
            "a fit supplies the history and the biology. Remove catch or f, and with it every "
            "setting that should come from the fit: depletion, M, steepness, life_history, indices."
        )
    if not fit.converged:
        raise InputError("the fit did not converge, so its draws are not a posterior. Fit again.")
    values = select_draws(
        fit._sample.values, fit._sample.resample(_DRAWS, np.random.default_rng(0))
    )
    wanted = (*_PARAMETERS, "r0", "catch_multiplier", deviations.SD, START)
    kept = [name for name in values if name in wanted or "[" in name]
    draws = {name: values[name] for name in sorted(kept)} | {"depletion": values["depletion_final"]}
    draws |= _last_drifts(model, values)
    errors = values.get(deviations.ERRORS, np.empty((0, _DRAWS)))

    lasting = lasting_arguments(model)
    arguments = {f.name: lasting[f.name] for f in dataclasses.fields(AgeSettings)}
    arguments |= {name: POSTERIOR for name in (*_PARAMETERS, "depletion") if name in draws}
    arguments |= {
        "r0": None,
        "recruitment_deviations": to_plain(model.recruitment_deviations),
        "catch": model.stock,
        "past": "observed",
        "reported_catch": {"log_sd": float(model._posterior.catch_log_sds[-1])},
        "_posterior": Posterior(
            stock=model.stock,
            surveys=lasting["surveys"],
            values=draws,
            catch_factor=model._posterior.catch_factor(values),
            scores=autocorrelated(errors, model.recruitment_autocorrelation)
            if len(errors)
            else errors,
            index_settings=_index_settings(model),
            q_change_year=dict(model.q_change_year),
        ),
    }
    if model.recruitment_sd is not None:
        arguments["recruitment"] = {
            "log_sd": POSTERIOR,
            "autocorrelation": model.recruitment_autocorrelation,
        }
    if fit.policy._rule and (target := fit.policy._rule._target_depletion):
        arguments["target"] = target
        arguments["overfished"] = target / 2 if target < _OVERFISHED else _OVERFISHED
    if fit.policy._overfished_below is not None:
        arguments["overfished"] = fit.policy._overfished_below
    indices: dict[str, Any] = {}
    for index in model.stock.indices:
        survey = lasting["surveys"].get(index.name, Survey())
        indices[index.name] = _continuation(index, survey, model.ofl_year)
    given = changes.get("indices")
    for name, change in given.items() if isinstance(given, Mapping) else ():
        if isinstance(change, Mapping) and {"every", "first_year"} & change.keys():
            indices.get(name, {}).pop("last_year", None)  # a schedule revives a lapsed index
    return merged(arguments | {"indices": indices}, changes)


def _last_drifts(model: XSSS, values: Values) -> dict[str, Floats]:
    likelihood = model._posterior.indices
    if likelihood is None or not model.q_drift:
        return {}
    drift = likelihood._drift(model._posterior.abundance(values), values)
    return {
        f"{LAST_DRIFT}[{index.name}]": drift[end - 1]
        for index, end in zip(model.stock.indices, likelihood._starts[1:], strict=True)
        if f"q_drift[{index.name}]" in values
    }


def _index_settings(model: XSSS) -> dict[str, dict[str, float]]:
    found, df = {}, model.index_df
    for index in model.stock.indices:
        drifts = f"q_drift[{index.name}]" in model.priors
        settings = {
            "df": df.get(index.name) if isinstance(df, Mapping) else df,
            "q_drift_correlation": model.q_drift_correlation if drifts else None,
            "detection_limit": index.detection_limit,
        }
        if given := {key: value for key, value in settings.items() if value is not None}:
            found[index.name] = given
    return found


def _continuation(index: Index, survey: Survey, next_year: int) -> dict[str, Any]:
    """An index goes on with its recent error."""
    table = to_plain(survey) | {"log_se": float(np.median(index.log_se[-5:]))}
    if not np.isnan(index.timing[-1]):
        table["timing"] = float(index.timing[-1])
    return dict(table | schedule_after(index.years, next_year))


def schedule_after(observed: Ints, next_year: int) -> dict[str, Any]:
    """Observation goes on at its usual spacing, unless it has missed three turns."""
    years = np.unique(observed)
    every = int(np.median(np.diff(years[-6:]))) if len(years) > 1 else 1
    turns = max(-((int(years[-1]) - next_year) // every), 1)
    schedule = {"first_year": int(years[-1]) + turns * every, "every": every}
    return schedule | ({"last_year": int(years[-1])} if turns > 3 or len(years) == 1 else {})
