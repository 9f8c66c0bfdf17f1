"""Loading a saved fit, with its model rebuilt from the recorded inputs."""

from pathlib import Path

from dlm.common.errors import located, quietly
from dlm.common.files import PathLike
from dlm.models.specification import build_model
from dlm.results.fit import Fit


def load(path: PathLike) -> Fit:
    """Read a file written by `Fit.save` or `dlm fit --out`. No code in it is ever executed."""
    from dlm.results import saved

    with located(path), quietly():
        contents = saved.read(Path(path))
        tables = contents.specification
        model = build_model(contents.stock, tables["model"], tables["priors"])
    return Fit(
        model=model,
        settings=contents.settings,
        diagnostics=contents.diagnostics,
        warnings=contents.warnings,
        policy=contents.policy,
        provenance=contents.provenance,
        _sample=contents.sample,
        _prior=contents.prior,
        _saved_groups=contents.groups,
        _saved_timeseries=contents.timeseries,
    )
