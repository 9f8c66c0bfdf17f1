"""What the workers do. Each task yields plain data for the pages."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

import dlm
from dlm.app.editing.draft import Draft
from dlm.app.editing.review import fingerprint_of
from dlm.app.folder import Folder
from dlm.common.errors import InputError
from dlm.common.files import parse_toml
from dlm.diagnostics import Diagnostic
from dlm.io.assessment import assessment_from
from dlm.io.data_options import confined_to
from dlm.io.evaluation.run import evaluate
from dlm.io.outputs import write_results
from dlm.io.writing import ASSESSMENT_FILE
from dlm.report import html, plot_trajectory, style
from dlm.report.pages import evaluation as evaluation_page
from dlm.report.pages import fit as fit_page
from dlm.simulation.measures.result import MANY_FAILURES


def fit(
    folder: Folder, text: str, fingerprint: str, out: Path, earlier: list[list[float]]
) -> Iterator[dict[str, Any]]:
    """The advice first, and then the files. `earlier` is the last run's depletion, if any."""
    with confined_to(folder.root):
        assessment = assessment_from(parse_toml(text), folder.root / ASSESSMENT_FILE)
    _refuse_changes(folder, text, fingerprint)
    result = assessment.fit()
    advice, model = result.advice(), result.model
    section = fit_page.advice_section(result, advice)
    status = result.timeseries().query("quantity == 'depletion'")

    def depletion(ax: Axes) -> None:
        plot_trajectory(result, "depletion", ax)
        if earlier:
            ax.plot(*earlier, color=style.GREY, lw=1, label="Run before")
            style.legend(ax)

    pictures = [section.pop("advice_picture")]
    if len(status):
        caption = "Depletion: the share of the stock left."
        if getattr(model, "starting_depletion", None) is not None:
            caption += " It starts from the prior ‘Depletion in the first year’, in step 2."
        pictures.insert(0, html.picture(caption, depletion))
    yield _plain(
        section
        | {
            "description": model.describe(),
            "units": model.stock.units,
            "converged": result.converged,
            "record": result.record,
            "choices": result.choices,
            "pictures": pictures,
            "depletion": [status[c].tolist() for c in ("year", "median") if len(status)],
            "regime": bool(section["regime"]),
        }
    )
    write_results(result, advice, out)
    yield {"is_saved": True}


def check(out: Path) -> Iterator[dict[str, Any]]:
    """The other figures of a saved fit, and then its diagnostics and its report."""
    result = dlm.load(out / "fit.nc")
    estimates = fit_page.estimates_section(result)
    shown = {key: estimates[key] for key in ("estimates", "distributions")}
    yield _plain(shown | {"index_pictures": fit_page.data_section(result)["index_pictures"]})
    checks = fit_page.write_report(result, out / "report.html", True, None)
    yield _plain({"checks": [fit_page.check_section(*item) for item in checks.items()]})


def evaluation(
    folder: Folder, file: str, fingerprint: str, out: str, replicates: int
) -> Iterator[dict[str, Any]]:
    """`dlm evaluate`, which resumes whatever `out` holds."""
    _refuse_changes(folder, folder.text_of(file), fingerprint)
    with confined_to(folder.root):
        result = evaluate(folder.path(file), folder.path(out), replicates=replicates)
    yield _plain(
        {
            "answer": result.answer,
            "warnings": result.warnings,
            "is_unsound": bool(result.procedures["p_failed"].iloc[0] > MANY_FAILURES),
            "picture": evaluation_page.comparison_picture(result),
        }
    )


def _refuse_changes(folder: Folder, text: str, fingerprint: str) -> None:
    """A task may start seconds after it was ordered, and its results go by that fingerprint."""
    if fingerprint_of(Draft(text), folder) != fingerprint:
        raise InputError("A file changed just as this began. Start it again.")


def _plain(value: Any) -> Any:
    """As JSON can hold it."""
    if isinstance(value, Diagnostic):
        return {"title": value.title, "verdict": value.verdict, "message": value.message}
    if dataclasses.is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.item() if hasattr(value, "item") else value
