"""The result of fitting any method with any engine."""

from __future__ import annotations

import dataclasses
import functools
import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dlm.advice.decision_table import decision_table
from dlm.advice.forecast import catch_advice, check_policy, prospects_under
from dlm.advice.outlook import Outlook
from dlm.advice.policy import Policy
from dlm.advice.rebuilding.analysis import Alternatives, RebuildingAnalysis, analyse
from dlm.advice.rebuilding.settings import Rebuilding
from dlm.advice.skill import in_words
from dlm.common import pages
from dlm.common.arrays import Values
from dlm.common.errors import InputError, unknown_name, warn
from dlm.common.files import PathLike
from dlm.common.records import to_plain
from dlm.inference.options import AT_MODE
from dlm.inference.sample import Sample
from dlm.inference.target import LOG_LIKELIHOOD
from dlm.priors.base import Prior
from dlm.results import tables
from dlm.results.fitted_model import FittedModel
from dlm.results.provenance import provenance

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit:
    """A posterior, made by a model's `fit` method or by `dlm.load`.

    Summaries and advice use the engine's whole weighted sample. `idata` holds an equally
    weighted resample of it.

    Attributes
    ----------
    model
        The model, with its stock and priors.
    settings
        The engine, seed and other arguments that repeat the fit.
    diagnostics
        `converged`, and the measures behind it.
    warnings
        Every reason found to doubt the inputs or the result.
    policy
        The defaults of `advice`: those of the assessment file, if there was one.
    provenance
        When the fit was made, and with which package versions.
    choices
        What `dlm.assess` or the method "auto" chose, and why.
    """

    model: FittedModel
    settings: Mapping[str, Any]
    diagnostics: Mapping[str, Any]
    warnings: tuple[str, ...]
    policy: Policy = field(default_factory=Policy)
    provenance: Mapping[str, Any] = field(default_factory=provenance)
    choices: tuple[str, ...] = ()
    _sample: Sample
    _prior: Values
    #: What a saved file held, kept as it was rather than computed again.
    _saved_groups: Mapping[str, xr.Dataset] | None = None
    _saved_timeseries: pd.DataFrame | None = None

    @property
    def converged(self) -> bool:
        """Whether the sampler passed all its checks."""
        return bool(self.diagnostics["converged"])

    @property
    def record(self) -> str:
        """How near this method came to the full assessments of real stocks, in one sentence."""
        return in_words(self.model._posterior.skill)

    def summary(self, stage: str = "posterior") -> pd.DataFrame:
        """Mean, sd, median, 95% limits and their Monte Carlo errors, one row per quantity.

        `stage` is "posterior", "prior", or "post_model": the feasible part of the prior, before
        any index is seen. For engine "mle", mean and median are the estimate, and sd is its
        standard error.
        """
        table = tables.summary(self._stage(stage), tables.quantity_names(self.model, stage))
        if stage == "posterior" and "standard_errors" in self.diagnostics:
            found = {
                "median": self.diagnostics["estimates"],
                "sd": self.diagnostics["standard_errors"],
            }
            table.update(pd.DataFrame(found))
            table["mean"] = table["median"]
        return table

    def draws(self) -> pd.DataFrame:
        """Equally weighted posterior draws, a row each, with a column for each row of `summary`.

        They are those of `idata`. Quantiles from them are a little less precise than `summary`'s.
        """
        size, seed = self.settings["draws"], self.settings["seed"]
        chosen, _ = tables.equally_weighted(self._sample, size, seed)
        names = tables.quantity_names(self.model, "posterior")
        return pd.DataFrame({name: self._sample.values[name][chosen] for name in names})

    def timeseries(self) -> pd.DataFrame:
        """Yearly quantities: columns year, quantity, mean, median, q025 and q975.

        Biomass and depletion are at the start of the year, before its catch.
        """
        return self._timeseries.copy()

    def advice(self, **choices: Any) -> pd.DataFrame:
        """OFL, buffer, ABC and ACL by year, with each year's risks.

        Takes the keywords of `dlm.advice.Policy`, such as group, risk and fixed_catch. The ACL of
        the recommended assessment is by default the safe limit. Then and otherwise, ABC = buffer ×
        median OFL, and ACL = rule_multiplier × ABC. The same ACL is removed from every draw, year
        by year. `attrs["why"]` explains the limit, and `attrs["record"]` says how safe it proved.
        """
        table = catch_advice(self._outlook, self.policy._changed(choices))
        if "catch_multiplier" in self.model.priors:
            table.attrs["basis"] += "; in true removals, not reported catch"
        self._warn_if_unconverged()
        for message in table.attrs["warnings"]:
            warn(message)
        return table

    def decision_table(self, axis: str = "ofl", **choices: Any) -> pd.DataFrame:
        """Catch streams against states of nature, with each year's risks.

        The states low, base and high are the lowest quarter, middle half and highest quarter of
        the posterior of `axis`, any row of `summary`; "all" is the whole posterior. Other keywords
        are those of `advice`, and `alternatives` sets the streams beside the ACL.
        """
        if axis not in (names := tables.quantity_names(self.model, "posterior")):
            raise unknown_name("axis", axis, names)
        self._warn_if_unconverged()
        outlook, recent = self._outlook, self.model._posterior.recent_catch(self._sample)
        return decision_table(
            outlook, self.policy._changed(choices), self._sample.values[axis], recent
        )

    def rebuild(
        self, *, sprs: Sequence[float] = (), catches: Sequence[float] = (), **choices: Any
    ) -> RebuildingAnalysis:
        """TMIN, TMAX, TTARGET and the SPR of a rebuilding plan, with a table of alternatives.

        Takes the keywords of `dlm.advice.Rebuilding`, and group, fixed_catch and last_limit as for
        `advice`. `sprs` and constant `catches` add alternatives. It needs XSSS or catch-at-age.
        """
        own, outlook = Alternatives(sprs=sprs, catches=catches), self._outlook
        outlook.ages_for("rebuilding")
        shared: dict[str, Any] = {
            k: choices.pop(k) for k in ("group", "fixed_catch", "last_limit") if k in choices
        }
        policy = self.policy._changed(shared)
        check_policy(policy, outlook.first_year, outlook.fleets)
        settings = (policy.rebuilding or Rebuilding())._changed(Rebuilding._without_na(choices))
        if settings.overfished is None and (
            settings.relative_to != "b0" or not policy._overfished_below
        ):
            settings = dataclasses.replace(settings, overfished=settings.target)  # it is not used
        prospects = prospects_under(outlook, policy, settings)
        doubts = ["The fit did not converge. See its warnings."] * (not self.converged)
        source = ": ".join(filter(None, [self.model.stock.name, self.model.describe()]))
        analysis = analyse(prospects, policy.last_limit, own, doubts, source)
        for message in analysis.warnings:
            warn(message)
        return analysis

    def report(
        self,
        path: PathLike,
        *,
        diagnostics: bool = True,
        progress: bool | None = None,
        sensitivity: Any = None,
        **choices: Any,
    ) -> None:
        """Write a self-contained HTML report. Other keywords are those of `advice`.

        The diagnostics refit the model about 15 times, more coarsely. `sensitivity` adds the result
        of `dlm.diagnostics.sensitivity_analysis`.
        """
        advised = dataclasses.replace(self, policy=self.policy._changed(choices))
        pages.WRITERS["fit"](advised, path, diagnostics, progress, sensitivity)

    def write_assessment(self, folder: PathLike) -> None:
        """Write assessment.toml and its data, which repeat this fit. It replaces no file."""
        if self._is_from_pymc:
            raise InputError("a fit from PyMC has no assessment file. Keep the code that made it.")
        pages.WRITERS["assessment"](self.model, self.settings, self.policy, self.choices, folder)

    @functools.cached_property
    def idata(self) -> Any:
        """The draws, in the container that the installed ArviZ expects."""
        from dlm.common.arviz_compat import to_arviz

        return to_arviz(self._groups)

    def to_dict(self) -> dict[str, Any]:
        """The headline results as plain data, which `dlm fit --json` prints."""
        columns = ["mean", "sd", "median", "q025", "q975", "mcse_median"]
        return {
            "method": self.model.method,
            "engine": self.settings["engine"],
            "model": self.model.describe(),
            "seed": self.settings["seed"],
            "ofl_year": self.model.ofl_year,
            "quantities": self.summary()[columns].to_dict("index"),
            "diagnostics": {
                name: None if isinstance(value, float) and not math.isfinite(value) else value
                for name, value in self.diagnostics.items()
            },
            "warnings": list(self.warnings),
            **({"choices": list(self.choices)} if self.choices else {}),
        }

    def save(self, path: PathLike) -> None:
        """Write a NetCDF file that `dlm.load`, xarray and ArviZ can open."""
        from dlm.results import saved

        saved.write(
            path,
            saved.Contents(
                specification=self.model._posterior.tables,
                outline={
                    "description": self.model.describe(),
                    "results": self.model._posterior.results,
                    "priors": to_plain(self.model.priors),
                    "fits_indices": self.model._posterior.indices is not None,
                    "choices": self.choices,
                },
                stock=self.model.stock,
                settings=self.settings,
                diagnostics=self.diagnostics,
                warnings=self.warnings,
                policy=self.policy,
                provenance=self.provenance,
                sample=self._sample,
                prior=self._prior,
                groups=self._groups,
                timeseries=self._timeseries,
            ),
        )

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT CONVERGED"
        table = self.summary()[["median", "q025", "q975", "mcse_median"]]
        return "\n".join(
            [
                self.model.describe(),
                f"{self.settings['engine']}, seed {self.settings['seed']}: {verdict}, "
                f"{self._sampling}; the OFL is for {self.model.ofl_year}",
                table.to_string(float_format="{:.4g}".format),
                *(f"Choice: {choice}" for choice in self.choices),
                *(f"Warning: {message}" for message in self.warnings),
            ]
        )

    def _repr_html_(self) -> str:
        heading, verdict, *_ = map(html.escape, repr(self).split("\n"))
        table = self.summary()[["median", "q025", "q975", "mcse_median"]]
        warnings = "".join(f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in self.warnings)
        choices = "".join(f"<li>{html.escape(text)}</li>" for text in self.choices)
        shown = table.rename_axis(None).to_html(float_format="{:.4g}".format, border=0)
        return f"<div><p><b>{heading}</b><br>{verdict}</p>{warnings}{shown}<ul>{choices}</ul></div>"

    def _warn_if_unconverged(self) -> None:
        if not self.converged:
            warn("This advice rests on a fit that did not converge. See its warnings.")

    def _stage(self, stage: str) -> Sample:
        if stage == "posterior":
            return self._sample
        if stage not in ("prior", "post_model"):
            raise unknown_name("stage", stage, ("prior", "post_model", "posterior"))
        if not self._prior:
            raise InputError(
                "a fit from PyMC has no prior draws. Use pymc.sample_prior_predictive."
                if self._is_from_pymc
                else "a fit of the mode alone has no prior draws. Fit with more draws."
            )
        feasible = self._prior[LOG_LIKELIHOOD] > -np.inf
        return Sample.equally_weighted(self._prior, feasible | (stage == "prior"))

    @functools.cached_property
    def _outlook(self) -> Outlook:
        outlook = self.model._posterior.outlook(self._sample, self._central)
        if self._saved_groups is not None:
            self._check_reproduced(outlook)
        return outlook

    def _check_reproduced(self, outlook: Outlook) -> None:
        """A saved fit's model must give the saved OFLs, or it is not the one that made them."""
        saved, now = map(self._sample.median, (self._sample.values["ofl"], outlook.projection.ofl))
        if not math.isclose(saved, now, rel_tol=1e-4):
            raise InputError(
                f"the saved draws have a median OFL of {saved:.5g}, but this model makes it "
                f"{now:.5g}, so another class or other code fitted them. Supply that class with "
                "dlm.load(path, model=...), or fit again."
            )

    @functools.cached_property
    def _central(self) -> Sample:
        return self.model._posterior.central(self._sample, self.settings["engine"])

    @property
    def _is_from_pymc(self) -> bool:
        """Whether the posterior is that of a larger model, which only its author can refit."""
        return bool(self.settings["engine"] == "pymc")

    @property
    def _own_priors(self) -> dict[str, Prior]:
        """The model's priors, but for those that the user's PyMC variables replaced."""
        replaced = self.settings.get("given", ())
        return {name: prior for name, prior in self.model.priors.items() if name not in replaced}

    @property
    def _sampling(self) -> str:
        """The engine's main measure, in words."""
        if self.settings["engine"] in AT_MODE:
            return f"Laplace approximation in {self.diagnostics['parameters']} parameters"
        return f"effective sample size {self.diagnostics['ess']:,.0f}"

    @functools.cached_property
    def _timeseries(self) -> pd.DataFrame:
        if self._saved_timeseries is not None:
            return self._saved_timeseries
        return tables.timeseries(self.model, self._sample)

    @functools.cached_property
    def _groups(self) -> Mapping[str, xr.Dataset]:
        if self._saved_groups is not None:
            return self._saved_groups
        from dlm.results.groups import build_groups

        names = ("posterior", "prior", "post_model") if self._prior else ("posterior",)
        stages = {stage: self._stage(stage) for stage in names}
        return build_groups(self.model, stages, self.settings["draws"], self.settings["seed"])
