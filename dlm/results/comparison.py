"""Fits side by side: across methods, priors or engines."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dlm.common.arviz_compat import pointwise_loo, stacking_weights
from dlm.common.errors import InputError, list_names, unknown_name, warn
from dlm.inference.importance.weights import MAX_PARETO_K, normalise
from dlm.results.ensemble import SHARED_RESULTS, Ensemble
from dlm.results.fit import Fit

WEIGHTINGS = ("equal", "stacking", "evidence")


def compare(fits: Mapping[str, Fit] | Iterable[Fit]) -> Comparison:
    """Compare fits, given in a dict by name or in a list."""
    if not isinstance(fits, Mapping):
        listed = list(fits) if isinstance(fits, Iterable) else [fits]
        labels = [fit.model.method if isinstance(fit, Fit) else "" for fit in listed]
        unique = len(set(labels)) == len(labels)
        fits = {
            label if unique else f"{n} {label}": fit
            for n, (label, fit) in enumerate(zip(labels, listed, strict=True), 1)
        }
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise InputError("compare needs two or more fits. Open saved ones with dlm.load.")
    return Comparison({str(name): fit for name, fit in fits.items()})


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Made by `dlm.compare`."""

    fits: Mapping[str, Fit]

    @property
    def table(self) -> pd.DataFrame:
        """One row per fit: the OFL and final depletion, and where valid, LOO and the evidence.

        `elpd_loo` is the leave-one-out log predictive density of the log indices, and
        `elpd_difference_se` the standard error of its gap to the best fit. Higher is better.
        """
        rows = {name: _row(fit) for name, fit in self.fits.items()}
        if self._why_no_loo is None:
            best = max(self._loo.values(), key=lambda loo: loo[0].sum())[0]
            for name, (pointwise, _) in self._loo.items():
                rows[name]["elpd_loo"] = pointwise.sum()
                rows[name]["elpd_difference_se"] = math.sqrt(len(best) * np.var(pointwise - best))
        if self._why_no_evidence is None:
            for name in self._indexed:
                for key in ("log_evidence", "log_evidence_mcse"):
                    rows[name][key] = self.fits[name].diagnostics.get(key, math.nan)
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("fit")

    @property
    def notes(self) -> tuple[str, ...]:
        """Why a column is absent, and what to beware of."""
        found = [
            f"{name} did not converge." for name, fit in self.fits.items() if not fit.converged
        ]
        if self._why_no_ensemble:
            found.append(f"The OFLs may not be comparable: {self._why_no_ensemble}.")
        found += self._notes_on_units
        if self._why_no_loo:
            return (*found, f"LOO and the evidence are left out: {self._why_no_loo}.")
        if self._why_no_evidence:
            found.append(f"The evidence is left out: {self._why_no_evidence}.")
        elif (shares := self._feasible_shares) and max(shares) > 1.1 * min(shares):
            found.append(
                f"The evidence also counts the share of each prior that is feasible, from "
                f"{min(shares):.0%} to {max(shares):.0%} here. That favours healthier stocks."
            )
        for name, (_, pareto_k) in self._loo.items():
            if count := int((pareto_k > MAX_PARETO_K).sum()):
                found.append(f"LOO is unreliable for {count} of the observations in {name}.")
        return tuple(found)

    def ensemble(self, weights: str | Mapping[str, float] = "equal") -> Ensemble:
        """Mix the fits. `weights` is "equal", "stacking" (of LOO), "evidence", or a dict."""
        if self._why_no_ensemble:
            raise InputError(f"these fits cannot be mixed: {self._why_no_ensemble}.")
        shares = np.array(self._shares(weights), dtype=float)
        if not (np.isfinite(shares).all() and (shares >= 0).all() and shares.any()):
            raise InputError("weights must be zero or more, and not all zero.")
        for note in self.notes if weights in ("stacking", "evidence") else self._notes_on_units:
            warn(note)
        return Ensemble(
            self.fits, dict(zip(self.fits, (shares / shares.sum()).tolist(), strict=True))
        )

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(float_format="{:.4g}".format), *self.notes])

    def _shares(self, weights: str | Mapping[str, float]) -> Any:
        if isinstance(weights, Mapping):
            if set(weights) != set(self.fits):
                raise InputError(f"weights must name every fit: {list_names(self.fits, 30)}.")
            return [weights[name] for name in self.fits]
        if weights not in WEIGHTINGS:
            raise unknown_name("weighting", weights, WEIGHTINGS)
        if weights == "equal":
            return np.ones(len(self.fits))
        reason = self._why_no_loo if weights == "stacking" else self._why_no_evidence
        if len(self._indexed) < len(self.fits):
            reason = "some fits have no index"
        elif weights == "evidence" and any(
            "log_evidence" not in f.diagnostics for f in self.fits.values()
        ):
            reason = "MCMC does not give the evidence"
        if reason:
            raise InputError(
                f'there are no {weights} weights: {reason}. Use "equal", or give your own.'
            )
        if weights == "evidence":
            return normalise(
                np.array([fit.diagnostics["log_evidence"] for fit in self.fits.values()])
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # `notes` reports the same
            weights = stacking_weights({name: fit.idata for name, fit in self.fits.items()})
        return [max(weights[name], 0) for name in self.fits]

    @property
    def _indexed(self) -> dict[str, Fit]:
        return {
            name: fit for name, fit in self.fits.items() if fit.model._posterior.indices is not None
        }

    @property
    def _feasible_shares(self) -> list[float]:
        return [fit.diagnostics["feasible_fraction"] for fit in self._indexed.values()]

    @property
    def _notes_on_units(self) -> list[str]:
        scaled = [n for n, fit in self.fits.items() if "catch_multiplier" in fit.model.priors]
        if len(scaled) in (0, len(self.fits)):
            return []
        return [
            f"With its catch_multiplier, the OFL of {list_names(scaled)} is in true removals. The "
            "others take the reported catch to be true."
        ]

    @property
    def _why_no_ensemble(self) -> str | None:
        stocks = [fit.model.stock for fit in self.fits.values()]
        if len({stock.last_year for stock in stocks}) > 1:
            return "they are for different years"
        if len({stock.units for stock in stocks} - {""}) > 1:
            return "they are in different units"
        totals = [stock.total_catch[-10:].sum() for stock in stocks]
        return (
            "their recent catches differ more than threefold"
            if max(totals) > 3 * min(totals)
            else None
        )

    @property
    def _why_no_loo(self) -> str | None:
        stocks = [fit.model.stock for fit in self._indexed.values()]
        if len(stocks) < 2:
            return "fewer than two fits have an index"
        observed = [stock.index[["index", "year", "value"]] for stock in stocks]
        if not all(table.equals(observed[0]) for table in observed):
            return "the fits have different index data"
        if len({tuple(i.detection_limit for i in s.indices if 0 in i.values) for s in stocks}) > 1:
            return "the fits have different detection limits"
        if any(f.model.method in ("catch_at_age", "catch_length") for f in self._indexed.values()):
            return "a fit to ages or lengths does not rest on its index alone"
        first = stocks[0]
        same = (
            np.array_equal(s.years, first.years) and np.allclose(s.total_catch, first.total_catch)
            for s in stocks
        )
        if not all(same):
            return "the fits have different catches"
        return None if len(self._loo) == len(stocks) else "a fit has too few distinct draws"

    @property
    def _why_no_evidence(self) -> str | None:
        with_q = {
            frozenset(n for n in f.model.priors if n.startswith("q["))
            for f in self._indexed.values()
        }
        return self._why_no_loo or (
            "a prior on q is flat in some fits and not in others" if len(with_q) > 1 else None
        )

    @functools.cached_property
    def _loo(self) -> dict[str, tuple[Any, Any]]:
        """Each observation's log predictive density and Pareto k, for fits that allow it."""
        found = {}
        for name, fit in self._indexed.items():
            # ArviZ raises these where one draw fills a tail, or there are too few for one.
            with warnings.catch_warnings(), suppress(ValueError, IndexError):
                warnings.simplefilter("ignore")  # `notes` reports the same
                if np.ptp(fit._sample.values["ofl"]) > 0:
                    found[name] = pointwise_loo(fit.idata)
        return found


def _row(fit: Fit) -> dict[str, Any]:
    row = {
        "method": fit.model.method,
        "engine": fit.settings["engine"],
        "converged": fit.converged,
        "ofl_year": fit.model.ofl_year,
    }
    summary = fit.summary().reindex(SHARED_RESULTS)
    for quantity, label in zip(SHARED_RESULTS, ("ofl", "depletion"), strict=True):
        row[label] = summary["median"][quantity]
        row |= {f"{label}_{column}": summary[column][quantity] for column in ("q025", "q975")}
    return row | {"ofl_mcse": summary["mcse_median"]["ofl"]}
