"""Adaptive importance sampling of any continuous PyMC model."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from dlm.common.arrays import Floats
from dlm.common.arviz_compat import to_arviz
from dlm.common.errors import InputError, list_names, warn
from dlm.common.progress import progress_bar
from dlm.common.records import Count, Integer, Record
from dlm.inference.importance.adaptive import adaptive_importance
from dlm.inference.importance.mixture import StudentMixture
from dlm.inference.pymc_state import interpreted, quiet_pymc
from dlm.inference.run import NoFeasibleDrawError, Run
from dlm.inference.sample import SUMMARY_COLUMNS
from dlm.inference.target import LOG_LIKELIHOOD, Goal, Target

MAX_DIMENSION = 50
_PRIOR_DRAWS = 200
#: The scale given to a variable whose prior cannot be drawn from.
_VAGUE_SCALE = 10.0


@dataclass(frozen=True, kw_only=True)
class _Options(Record):
    draws: Annotated[Count, Field(le=1_000_000)]
    seed: Annotated[Integer, Field(ge=0, lt=2**63)]
    max_evaluations: Annotated[Integer, Field(ge=5000)]


def sample_ais(
    model: Any = None,
    *,
    draws: int = 4000,
    seed: int | None = None,
    max_evaluations: int = 1_000_000,
    progress: bool | None = None,
) -> Any:
    """Sample a PyMC model, by default the current one, by adaptive importance sampling.

    It suits continuous models of up to about 20 dimensions, and needs no gradients. Sampling goes
    on until the effective sample size reaches `draws`. A poor sample is returned with a warning.

    Returns the container that the installed ArviZ expects. `posterior` holds equally weighted
    draws. `summary` holds the free variables' statistics with Monte Carlo errors that reflect the
    weights, and the attributes of `sample_stats` hold `converged`, `ess`, `pareto_k` and
    `log_evidence`.
    """
    seed = secrets.randbelow(2**32) if seed is None else seed
    _Options(draws=draws, seed=seed, max_evaluations=max_evaluations)
    rng = np.random.default_rng(seed)
    with quiet_pymc(), progress_bar(progress) as progress_fn:
        compiled = _Compiled(_checked(model))
        goal = Goal(ess=draws, max_evaluations=max_evaluations, progress_fn=progress_fn)
        try:
            run = adaptive_importance(compiled.target(rng), goal, rng)
        except NoFeasibleDrawError as error:
            raise InputError(
                f"the model's density is zero at all of {error.tried:,} points. Check it with "
                "model.debug()."
            ) from None
        groups = compiled.groups(run, draws, rng)
    groups["sample_stats"].attrs |= {
        "converged": int(not run.problems),
        "seed": seed,
        **run.diagnostics,
    }
    if run.problems:
        warn(f"The sample did not converge: {'; '.join(run.problems)}. Try NUTS.")
    return to_arviz(groups)


def _checked(model: Any) -> Any:
    import pymc as pm

    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not isinstance(model, pm.Model):
        raise InputError("sample_ais needs a pymc.Model. For a dlm model, use its fit method.")
    if model.discrete_value_vars or not model.free_RVs:
        found = list_names(variable.name for variable in model.discrete_value_vars) or "none"
        raise InputError(
            f"sample_ais needs free variables, all continuous (discrete ones: {found}). Sum "
            "discrete variables out, or use pymc.sample."
        )
    return model


class _Compiled:
    """A model's log density and variables, as functions of one unconstrained vector."""

    def __init__(self, model: Any) -> None:
        import pytensor
        from pymc.pytensorf import compile as compile_fn
        from pymc.pytensorf import join_nonshared_inputs

        self._model = model
        with interpreted():
            point = model.initial_point(0)
        self._centre = self._ravel(point)
        if len(self._centre) > MAX_DIMENSION:
            raise InputError(
                f"the model has {len(self._centre)} dimensions, and importance sampling fails long "
                f"before the limit of {MAX_DIMENSION}. Use pymc.sample."
            )

        def function(outputs: list[Any]) -> Any:
            joined, vector = join_nonshared_inputs(point, outputs, model.value_vars)
            # Without a C compiler, PyTensor 2 would otherwise interpret the graph.
            return compile_fn(
                [vector],
                joined,
                mode=None if pytensor.config.cxx else "NUMBA",
                on_unused_input="ignore",
            )

        self._log_density_fn = function([model.logp()])
        self._free_fn = function(model.replace_rvs_by_values(model.free_RVs))
        self._derived_fn = (
            function(model.replace_rvs_by_values(model.deterministics))
            if model.deterministics
            else None
        )

    def _ravel(self, point: dict[str, Any]) -> Floats:
        return np.hstack([np.ravel(point[variable.name]) for variable in self._model.value_vars])

    def target(self, rng: np.random.Generator) -> Target:
        base = self._base(rng)

        def evaluate(points: Floats, _rng: np.random.Generator) -> dict[str, Floats]:
            density = np.array([self._log_density_fn(x)[0] for x in np.ascontiguousarray(points.T)])
            ratio = np.where(np.isfinite(density), density, -np.inf) - base.log_density(points)
            return {LOG_LIKELIHOOD: ratio, "point": points}

        return Target(base, evaluate)

    def _base(self, rng: np.random.Generator) -> StudentMixture:
        """A heavy-tailed stand-in for the prior, which need not be proper or have a density."""
        from pymc.initial_point import make_initial_point_fn

        # These also override any `initval`, which would make every draw the same.
        strategies = {
            v: "support_point" if "flat" in str(v.owner.op.name).lower() else "prior"
            for v in self._model.free_RVs
        }
        try:
            with interpreted():
                draw_fn = make_initial_point_fn(model=self._model, overrides=strategies)
                seeds = rng.integers(2**31, size=_PRIOR_DRAWS)
                prior = np.array([self._ravel(draw_fn(int(seed))) for seed in seeds])
        except NotImplementedError:
            prior = self._centre[None]
        low, centre, high = np.quantile(
            np.clip(np.nan_to_num(prior), -1e100, 1e100), [0.16, 0.5, 0.84], axis=0
        )
        scale = np.where(high > low, (high - low) / 2, _VAGUE_SCALE)
        return StudentMixture(np.ones(1), centre[None], np.diag(scale)[None], 4.0)

    def groups(self, run: Run, draws: int, rng: np.random.Generator) -> dict[str, Any]:
        import xarray as xr
        from pymc.backends.arviz import find_observations

        model, sample = self._model, run.sample
        points, chosen = np.ascontiguousarray(sample.values["point"].T), sample.resample(draws, rng)
        free = self._apply(self._free_fn, model.free_RVs, points)
        posterior = {name: values[chosen] for name, values in free.items()}
        if self._derived_fn:
            posterior |= self._apply(self._derived_fn, model.deterministics, points[chosen])
        rows = {
            f"{name}{list(cell) if cell else ''}": sample.summarise(values[(slice(None), *cell)])
            for name, values in free.items()
            for cell in np.ndindex(values.shape[1:])
        }
        summary = {
            column: ("quantity", [row[column] for row in rows.values()])
            for column in SUMMARY_COLUMNS
        }
        by_draw = {"chain": [0], "draw": np.arange(draws)}
        groups = {
            "posterior": self._dataset({name: x[None] for name, x in posterior.items()}, by_draw),
            "sample_stats": xr.Dataset({"source_draw": (tuple(by_draw), chosen[None])}, by_draw),
            "summary": xr.Dataset(summary, {"quantity": list(rows)}),
        }
        with interpreted():
            observed = find_observations(model)
        return groups | ({"observed_data": self._dataset(observed, {})} if observed else {})

    @staticmethod
    def _apply(function: Any, variables: list[Any], points: Floats) -> dict[str, Floats]:
        by_point = [[np.array(value) for value in function(point)] for point in points]
        return {
            v.name: np.array(x) for v, x in zip(variables, zip(*by_point, strict=True), strict=True)
        }

    def _dataset(self, arrays: dict[str, Any], leading: dict[str, Any]) -> Any:
        """Arrays labelled with the model's dimensions, after the `leading` ones."""
        import xarray as xr

        variables = {}
        for name, array in arrays.items():
            stated = self._model.named_vars_to_dims.get(name) or [None] * (
                np.ndim(array) - len(leading)
            )
            variables[name] = (
                [*leading, *(d or f"{name}_dim_{i}" for i, d in enumerate(stated))],
                array,
            )
        dataset = xr.Dataset(variables, leading)
        known = {
            d: np.asarray(c)
            for d, c in self._model.coords.items()
            if c is not None and d in dataset.dims
        }
        return dataset.assign_coords(known)
