"""The commands and their options."""

from pathlib import Path
from typing import Annotated

import typer

import dlm
from dlm.cli.console import guarded, say

app = typer.Typer(
    help="Bayesian data-limited fish stock assessment. Start with: dlm demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results to this folder.")]


def main() -> None:
    """Run the command line."""
    app(prog_name="dlm")


def _show_version(asked: bool) -> None:
    if asked:
        say(f"dlm {dlm.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show it.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(out: Out = None) -> None:
    """Assess a simulated stock and show the advice."""
    with guarded():
        from dlm.cli.starter import run_demo

        raise typer.Exit(run_demo(out))


@app.command()
def init(
    method: Annotated[str, typer.Argument(metavar="METHOD", help="dcac, dbsra, xdbsra or xsss.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")],
) -> None:
    """Write a commented assessment file, with example data."""
    with guarded():
        from dlm.cli.starter import write_example

        write_example(method, folder)


@app.command()
def check(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An assessment file.")],
) -> None:
    """Show how the data and priors were read, without fitting."""
    with guarded():
        from dlm.cli.check import check_file

        check_file(file)


@app.command()
def fit(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Assessment files.")],
    engine: Annotated[str | None, typer.Option(metavar="E", help="mc, ais or mcmc.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Repeat a result.")] = None,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Effective posterior draws, at least.")
    ] = None,
    out: Out = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Files to fit at once; by default one a core."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")] = False,
) -> None:
    """Fit, and give catch advice.

    Exits with 2 on bad input, and with 3 if a fit fails its checks.
    """
    with guarded():
        from dlm.cli.batch import fit_files
        from dlm.cli.fit import fit_file, show_outcome

        given = {"engine": engine, "seed": seed, "draws": draws}
        overrides = {name: value for name, value in given.items() if value is not None}
        if len(files) > 1:
            raise typer.Exit(fit_files(files, overrides, out, workers, as_json))
        raise typer.Exit(show_outcome(fit_file(files[0], overrides, out), as_json))


@app.command()
def compare(
    files: Annotated[list[Path], typer.Argument(metavar="FIT.nc...", help="Saved fits.")],
    weights: Annotated[
        str | None,
        typer.Option(
            metavar="W", help="Add an ensemble: equal, stacking, evidence, or like 2,1,1."
        ),
    ] = None,
    out: Out = None,
) -> None:
    """Compare saved fits."""
    with guarded():
        from dlm.cli.compare import compare_files

        raise typer.Exit(compare_files(files, weights, out))


@app.command("import-ss3")
def import_ss3(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder with starter.ss.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write assessment.toml.")],
    fixed: Annotated[
        bool, typer.Option("--fixed", help="Hold each parameter at its value.")
    ] = False,
) -> None:
    """Turn Stock Synthesis 3.30 files into an XSSS assessment."""
    with guarded():
        from dlm.cli.starter import import_model

        import_model(folder, out, fixed)


@app.command()
def priors(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="An entry, or a topic such as M.")
    ] = None,
    library: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="Add a library folder of your own.")
    ] = None,
) -> None:
    """List the library of priors, or show one with its citation."""
    with guarded():
        from dlm.cli.priors import show_library

        show_library(name, library or [])
