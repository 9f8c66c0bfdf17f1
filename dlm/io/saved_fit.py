"""Loading a saved fit, with its model rebuilt from the recorded inputs."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, cast

from dlm.common.errors import InputError, located, quietly
from dlm.common.files import PathLike
from dlm.models.base import Model
from dlm.models.derived.absent import AbsentModel
from dlm.models.machinery.posterior import saved_name
from dlm.models.specification import build_model
from dlm.results.fit import Fit
from dlm.results.fitted_model import FittedModel

if TYPE_CHECKING:
    from dlm.results.saved import Contents


def load(path: PathLike, *, model: type[Model] | None = None) -> Fit:
    """Read a file written by `Fit.save` or `dlm fit --out`. No code in it is ever executed.

    Parameters
    ----------
    model
        The class that made the fit, if it is your own. Without it the saved results still open,
        but advice and reports are refused.
    """
    from dlm.results import saved

    with located(path), quietly():
        contents = saved.read(Path(path))
        rebuilt = _model(contents, model)
    return Fit(
        model=rebuilt,
        settings=contents.settings,
        diagnostics=contents.diagnostics,
        warnings=contents.warnings,
        policy=contents.policy,
        provenance=contents.provenance,
        choices=tuple(contents.outline.get("choices", ())),
        _sample=contents.sample,
        _prior=contents.prior,
        _saved_groups=contents.groups,
        _saved_timeseries=contents.timeseries,
    )


def _model(contents: Contents, kind: type[Model] | None) -> FittedModel:
    tables = contents.specification
    name = str(tables["model"].get("method"))
    if kind is None:
        if "." in name and contents.outline:
            return cast(FittedModel, AbsentModel(contents.stock, tables, contents.outline))
    elif not (isinstance(kind, type) and issubclass(kind, Model)):
        raise InputError(f"model: give the class that made the fit, not {type(kind).__name__!r}.")
    elif not _is_named(kind, name, is_format_1=not contents.outline):
        raise InputError(
            f"was made by {name}, not by {saved_name(kind)}. Supply that class, or none."
        )
    model = build_model(contents.stock, tables["model"], tables["priors"], kind=kind)
    # Knowing their names, a summary needs no compiled code.
    parameters = {"q", *(name.partition("[")[0] for name in model.priors)}
    shown = (str(name) for name in contents.groups["posterior"] if name not in parameters)
    model._posterior.results = tuple(contents.outline.get("results") or shown)
    return model


def _is_named(kind: type[Model], name: str, is_format_1: bool) -> bool:
    if is_format_1:  # which recorded a subclass under its parent's name
        return name == kind.method
    # A class keeps its name, but not its module, when it moves from a notebook to a file.
    return saved_name(kind).rpartition(".")[1:] == name.rpartition(".")[1:]
