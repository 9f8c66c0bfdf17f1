"""The report of one fit."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from dlm.advice.decision_table import STATES
from dlm.common.errors import InputError, quietly
from dlm.common.files import PathLike, write_text
from dlm.diagnostics import Diagnostic, diagnose
from dlm.diagnostics.analysis import presentation
from dlm.diagnostics.outcome import misfit_by_source
from dlm.diagnostics.residuals import index_fit, mean_weight_fit
from dlm.inference.options import AT_MODE
from dlm.io.writing import files_of
from dlm.models import METHODS
from dlm.models.derived.fitted_curves import fitted_curves
from dlm.priors.catalogue import library
from dlm.priors.distributions import Fixed
from dlm.report import check_figures, figures, html, style
from dlm.report.html import Picture, picture
from dlm.report.pages.samples import samples_section
from dlm.report.sensitivity_figure import draw_sensitivity
from dlm.results.fit import Fit

_ESTIMATES = {
    "quantity": "Quantity",
    "median": "Median",
    "q025": "2.5%",
    "q975": "97.5%",
    "mcse_median": "Monte Carlo error",
}
_SAMPLER = {
    "ess": "Effective sample size",
    "ess_tail": "Tail effective sample size",
    "r_hat": "Largest R-hat",
    "divergences": "Divergences",
    "stops_at_edge": "Stops at an edge of the model",
    "pareto_k": "Pareto k",
    "entropy": "Entropy of the weights",
    "parameters": "Parameters estimated",
    "distance_to_mode": "Distance to the mode, in standard deviations",
    "correction": "Strength of the correction for linearising, from 0 to 1",
    "evaluations": "Draws evaluated",
    "feasible_fraction": "Feasible share of the prior",
}
_TRAJECTORIES = {
    "depletion": "Depletion at the start of each year.",
    "biomass": "Biomass at the start of each year.",
    "spawning_output": "Spawning output at the start of each year.",
    "recruits": "Recruits of age 0.",
    "recruitment_deviation": "Good and bad years: the log of recruitment / its expected value. "
    "The median of an unknown year is a little below 0, because the mean ratio is 1.",
    "catch_ofl": "Each year's catch relative to its OFL. Above 1 is overfishing.",
}
_CHECK_FIGURES: dict[str, tuple[Callable[..., object], str]] = {
    "depletion_sensitivity": (
        check_figures.plot_sensitivity,
        "The OFL under other depletion priors.",
    ),
    "retrospective": (check_figures.plot_retrospective, "Medians with recent data removed."),
    "hindcast": (check_figures.plot_hindcast, "Errors in predicting values that were held back."),
    "runs_test": (check_figures.plot_residuals, "Residuals at the posterior median."),
}
_THESIS = "Wetzel (2016), doctoral dissertation, chapter 2 and appendix B."
_METHOD_SOURCES = {
    "dcac": "MacCall (2009), ICES Journal of Marine Science 66:2267-2271.",
    "dbsra": "Dick & MacCall (2011), Fisheries Research 110:331-341.",
    "xdbsra": "Dick & MacCall (2011), Fisheries Research 110:331-341.",
    "catch_at_age": "Methot & Wetzel (2013), Fisheries Research 142:86-99.",
    "catch_length": "Methot & Wetzel (2013), Fisheries Research 142:86-99.",
    "xsss": "Cope (2013), Fisheries Research 142:3-14.",
    "fishing_process": "Cope (2013), Fisheries Research 142:3-14.",
}


def write_report(
    fit: Fit,
    path: PathLike,
    with_diagnostics: bool,
    progress: bool | None,
    sensitivity: Diagnostic | None = None,
) -> dict[str, Diagnostic]:
    """Write the page, and return the diagnostics that it shows."""
    section = None if sensitivity is None else _sensitivity(fit, sensitivity)
    checks = diagnose(fit, progress=progress) if with_diagnostics else {}
    with quietly():
        advice = fit.advice()
        context = (
            advice_section(fit, advice) | data_section(fit) | estimates_section(fit) | _rerun(fit)
        )
        context |= samples_section(fit)
        context |= {
            "checks": [check_section(*item) for item in checks.items()],
            "sensitivity": section,
            "decisions": _decisions(fit),
        }
    write_text(path, html.render("report.html", fit=fit, stock=fit.model.stock, **context))
    return checks


def advice_section(fit: Fit, advice: pd.DataFrame) -> dict[str, Any]:
    """The headline, the table and the figure of the advice."""
    years = [f"{year}{' (fixed)' * fixed}" for year, fixed in advice["fixed"].items()]
    open_years = advice[~advice["fixed"]]
    headline = open_years if len(open_years) else advice
    return {
        "headline": {"year": headline.index[0], **headline.iloc[0].dropna().to_dict()},
        **{key: advice.attrs[key] for key in ("basis", "why")},
        "proving": advice.attrs["record"],
        "is_safe": fit._outlook.proven is not None and fit.policy._wants_safe_limit,
        "warnings": [*fit.warnings, *advice.attrs["warnings"]],
        "advice": html.table(advice.assign(year=years), {"year": "Year"} | advice.attrs["terms"]),
        "terms": fit.policy._terms,
        "regime": fit.policy._regime,
        "advice_picture": picture("Recent catches and the advice.", figures.plot_advice, fit),
    }


def data_section(fit: Fit) -> dict[str, Any]:
    """The catch, and the fit to each index."""
    stock = fit.model.stock
    indices = stock.index.groupby("index").agg(
        first=("year", "min"),
        last=("year", "max"),
        values=("value", "size"),
        log_se=("log_se", "median"),
    )
    headings = {
        "index": "Index",
        "first": "From",
        "last": "To",
        "values": "Values",
        "log_se": "Median log-se",
    }
    names = [index.name for index in stock.indices if fit.model._posterior.indices]
    fitted = {name: "the index" if name.lower() == "index" else name for name in names}
    table = index_fit(fit) if fitted else None
    return {
        "catch_picture": picture("Catch by year.", figures.plot_catch, fit),
        "total_catch": float(stock.total_catch.sum()),
        "indices": html.table(indices.reset_index(), headings),
        "index_pictures": [
            picture(f"The fit to {words}.", figures.draw_index_fit, table, name)
            for name, words in fitted.items()
        ]
        + _mean_weight_pictures(fit),
    }


def _mean_weight_pictures(fit: Fit) -> list[Picture]:
    if (table := mean_weight_fit(fit)) is None:
        return []
    return [
        picture(
            f"The mean weight of the fully selected fish among the {name}.",
            figures.draw_index_fit,
            rows.assign(index="Mean weight"),
            "Mean weight",
        )
        for name, rows in table.groupby("index")
    ]


def estimates_section(fit: Fit) -> dict[str, Any]:
    """Trajectories, and each parameter's prior and posterior."""
    summary, units = fit.summary(), fit.model.stock.units
    yearly = set(fit.timeseries()["quantity"])
    trajectories = [
        picture(text, figures.plot_trajectory, fit, name)
        for name, text in _TRAJECTORIES.items()
        if name in yearly
    ]
    if {"b_bmsy", "catch_ofl"} <= yearly:
        caption = "Kobe plot: medians by year, and draws of the last year. Below and right is safe."
        trajectories.append(picture(caption, figures.plot_kobe, fit))
    varying = summary.index[summary["q975"] - summary["q025"] > 1e-6 * summary["median"].abs()]
    # Selectivity is shown as curves instead.
    drawn = fit.model.priors.keys() - {n for c in fitted_curves(fit) for n in c.names.values()}
    plotted = [
        n for n in varying if n in ("ofl", "depletion_final") or (n in drawn and "[" not in n)
    ]
    priors = [
        [
            name,
            f"fixed at {prior.value:g}" if isinstance(prior, Fixed) else repr(prior),
            (prior.source.name or prior.source.citation) if prior.source else "",
        ]
        for name, prior in fit._own_priors.items()
    ]
    priors += [[name, "set in the PyMC model", ""] for name in fit.settings.get("given", ())]
    is_relative = getattr(fit.model, "depletion_relative_to", None) == "no_catch"
    basis = ", relative to the stock with no catch" * is_relative
    year = getattr(fit.model, "depletion_year", None)
    own = {"depletion": f"Depletion{f' in {year}' * bool(year)}{basis}"}
    names = [n if "[" in n else own.get(n) or style.label(n, units) for n in summary.index]
    return {
        "trajectories": trajectories,
        "has_post_model": bool(fit._prior) and not fit.model._posterior.is_large,
        "estimates": html.table(summary.assign(quantity=names), _ESTIMATES),
        "priors": html.Table(["Parameter", "Prior", "Library entry"], priors, labels=3),
        "distributions": [
            picture(
                f"{own.get(name) or style.label(name)}.",
                figures.plot_parameter,
                fit,
                name,
                scale=0.75,
            )
            for name in plotted
        ],
    }


def check_section(name: str, check: Diagnostic) -> dict[str, Any]:
    """One diagnostic, with its table and any figure."""
    shown: Picture | None = None
    if name in _CHECK_FIGURES and check.verdict != "not applicable":
        plot_fn, caption = _CHECK_FIGURES[name]
        shown = picture(caption, plot_fn, check)
    return {
        "name": name,
        "record": check,
        "table": html.table(check.table.reset_index()),
        "picture": shown,
    }


def _sensitivity(fit: Fit, result: Diagnostic) -> dict[str, Any]:
    if not isinstance(result, Diagnostic) or "compared_with" not in result.table:
        raise InputError(
            "sensitivity: expected the result of sensitivity_analysis, with its table."
        )
    if result.table["ofl"].iloc[0] != fit._sample.median(fit._sample.values["ofl"]):
        raise InputError("sensitivity: it is the analysis of another fit. Run it on this one.")
    headings, sections = presentation.sections(result.table)
    caption = (
        "Medians and 95% intervals; dashed lines mark the base. Look for assumptions that move the "
        "OFL far from the base. In a profile, a flat misfit means that the data say little about "
        "that parameter, and values below the dotted line are well supported. A cross marks a "
        "failed fit, and an arrow a median beyond the axis."
    )
    if any(str(name).startswith("nll[") for name in result.table):
        caption += (
            " Each part of the misfit is drawn from its own lowest value. Parts that are lowest at "
            "opposite ends are data in conflict."
        )
    return {
        "record": result,
        "picture": html.wide_picture(caption, draw_sensitivity, result, fit.model.stock.units),
        "explanations": presentation.explanations(fit, result.table),
        "warnings": presentation.own_warnings(result.table),
        "headings": headings,
        "sections": sections,
    }


def _decisions(fit: Fit) -> list[dict[str, Any]]:
    """For each stream, the states side by side, then the risks over the whole posterior."""
    streams, terms = [], fit.policy._terms
    for name, rows in fit.decision_table().groupby("stream", sort=False):
        by_state = {state: rows[rows["state"] == state].set_index("year") for state in STATES}
        measure = "depletion" if rows["depletion"].notna().any() else "ofl"
        risks = [risk for risk in ("p_overfishing", "p_overfished") if rows[risk].notna().any()]
        groups = [(state, [measure, *risks] if state != "all" else risks) for state in STATES]
        cells = [
            [
                str(year),
                html.cell(catch),
                *(html.cell(float(by_state[s][c][year]), c) for s, names in groups for c in names),
            ]
            for year, catch in zip(by_state["all"].index, by_state["all"]["catch"], strict=True)
        ]
        title = {"ACL": terms.acl, "OFL": terms.ofl}.get(str(name), name)
        streams.append({"name": title, "groups": groups, "rows": cells})
    return streams


def _likelihood(fit: Fit) -> html.Table:
    parts = misfit_by_source(fit)
    rows = [[name, f"{parts[name]:,.2f}"] for name in sorted(parts, key=lambda n: n == "total")]
    return html.Table(["Component", "Negative log likelihood"], rows)


def _rerun(fit: Fit) -> dict[str, Any]:
    model, policy = fit.model, fit.policy
    is_own = model._posterior.tables["model"]["method"] not in METHODS
    files = files_of(model, fit.settings, policy, fit.choices)
    if is_own or fit._is_from_pymc:
        del files["assessment.toml"]
    sources = [_METHOD_SOURCES.get(model.method), _THESIS if model.method in METHODS else None]
    sources += [prior.source.citation for prior in fit._own_priors.values() if prior.source]
    if fit._outlook.proven and policy._wants_safe_limit:
        sources.append(library.entry("fishing/process").citation)
    elif policy._buffer is None and isinstance(policy.sigma, str):
        sigma = "time-varying" if policy.sigma == "measured" else policy.sigma
        sources.append(library.entry(f"sigma/{sigma}").citation)
    if skill := model._posterior.skill:
        sources.append(skill.citation)
    if policy._regime:
        sources.append(policy._regime.source)
    elif policy.group:
        sources.append(library.entry(f"group/{policy.group.lower()}").citation)
    checks = [
        [words, html.cell(fit.diagnostics[key])]
        for key, words in _SAMPLER.items()
        if pd.notna(fit.diagnostics.get(key))
        and not (key == "ess" and fit.settings["engine"] in AT_MODE)
    ]
    checks += [
        [f"Prior draws in which {cause}", str(n)]
        for cause, n in fit.diagnostics["infeasible"].items()
    ]
    return {
        "can_rerun": "assessment.toml" in files,
        "files": [
            (name, text, html.data_address(text, "text/plain")) for name, text in files.items()
        ],
        "sources": list(dict.fromkeys(filter(None, sources))),
        "likelihood": _likelihood(fit),
        "sampler": html.Table(["Measure", "Value"], checks),
    }
