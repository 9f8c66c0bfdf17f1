"""The commands and their options."""

import gc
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
Seed = Annotated[int | None, typer.Option(metavar="N", help="Repeat a result.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
ExperimentFile = Annotated[Path, typer.Argument(metavar="FILE", help="An experiment file.")]
RunFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="For results and progress; by default FILE-results."),
]
Replicates = Annotated[int | None, typer.Option(metavar="N", help="In place of the file's.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes; by default one a core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
]
Restart = Annotated[bool, typer.Option("--restart", help="Discard the saved progress first.")]


def main() -> None:
    """Run the command line."""
    # Imports, compiling and figures make objects by the million, and little garbage. Python's own
    # thresholds would spend a fifth of a short command on looking for it, and again at exit.
    gc.set_threshold(100_000, 20, 20)
    try:
        app(prog_name="dlm")
    finally:
        gc.freeze()


def _given(**options: object) -> dict[str, object]:
    return {name: value for name, value in options.items() if value is not None}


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
    """Assess a simulated stock, and show the advice beside the truth."""
    with guarded():
        from dlm.cli.commands.demo import run_demo

        raise typer.Exit(run_demo(out))


@app.command("app")
def workbench(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Your stock's folder; by default this one.")
    ] = Path(),
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="By default any that is free.")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the address, and open no browser.")
    ] = False,
) -> None:
    """Assess a stock in your browser. Nothing leaves this computer."""
    with guarded():
        from dlm.cli.starter import start_workbench

        start_workbench(folder, port, not no_browser)


@app.command()
def init(
    method: Annotated[
        str,
        typer.Argument(
            metavar="METHOD",
            help="auto (recommended), dcac, dbsra, xdbsra, xsss, catch_length, catch_at_age,"
            " rebuilding, simulation or calibration; or a rule: rfb, rb, chr, tier5, tier6,"
            " average_catch, index_slope or index_target.",
        ),
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")],
) -> None:
    """Write a commented assessment or experiment file, with example data."""
    with guarded():
        from dlm.cli.starter import write_example

        write_example(method, folder)


@app.command()
def check(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An assessment or experiment file.")],
    write: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the assessment here, with every choice spelt out."),
    ] = None,
) -> None:
    """Show how the data and priors were read, without fitting."""
    with guarded():
        from dlm.cli.commands.check import check_file
        from dlm.cli.commands.rule import check_rule
        from dlm.cli.commands.simulate import check_experiment
        from dlm.io.experiment import is_experiment
        from dlm.io.rule_file import is_rule_file

        if write is None and is_experiment(file):
            check_experiment(file)
        elif is_rule_file(file):
            check_rule(file, write)
        else:
            check_file(file, write)


@app.command()
def fit(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Assessment files.")],
    engine: Annotated[
        str | None, typer.Option(metavar="E", help="mc, ais, mcmc, map, linear or filter.")
    ] = None,
    seed: Seed = None,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Effective posterior draws, at least.")
    ] = None,
    out: Out = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Files to fit at once; by default one a core."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Fit, and give catch advice.

    Exits with 2 on bad input, and with 3 if a fit fails its checks.
    """
    with guarded():
        from dlm.cli.commands.fit import fit_file, show_outcome
        from dlm.io.rule_file import is_rule_file

        overrides = _given(engine=engine, seed=seed, draws=draws)
        if len(files) > 1:
            from dlm.cli.commands.batch import fit_files

            raise typer.Exit(fit_files(files, overrides, out, workers, as_json))
        if is_rule_file(files[0]):
            from dlm.cli.commands.rule import show_rule

            show_rule(files[0], overrides, out, as_json)
            return
        raise typer.Exit(show_outcome(fit_file(files[0], overrides, out), as_json))


@app.command()
def sensitivity(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An assessment file.")],
    out: Out = None,
    seed: Seed = None,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Refit under other assumptions, and profile M, steepness, R0 and depletion.

    Exits with 3 if the fit or any refit fails its checks.
    """
    with guarded():
        from dlm.cli.commands.sensitivity import sensitivity_file

        raise typer.Exit(sensitivity_file(file, _given(seed=seed), out, workers, as_json))


@app.command()
def rebuild(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An assessment file or saved fit.")],
    probability: Annotated[
        float | None, typer.Option(metavar="P", help="Of rebuilding by TMAX.")
    ] = None,
    ten_year_rule: Annotated[
        bool | None,
        typer.Option("--ten-year-rule/--no-ten-year-rule", help="TMAX is 10 years if TMIN allows."),
    ] = None,
    recruitment: Annotated[
        str | None,
        typer.Option(metavar="R", help="curve, recruits, recruits_per_spawner or flatter."),
    ] = None,
    recruitment_sd: Annotated[
        float | None, typer.Option(metavar="SD", help="Of log recruitment about the curve.")
    ] = None,
    group: Annotated[
        str | None, typer.Option(metavar="G", help="Such as rockfish: sets the target.")
    ] = None,
    spr: Annotated[
        list[float] | None, typer.Option(metavar="X", help="Add this SPR as an alternative.")
    ] = None,
    catch: Annotated[
        list[float] | None, typer.Option(metavar="X", help="Add this constant catch as one.")
    ] = None,
    seed: Seed = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Make or review the rebuilding plan of an overfished stock.

    Options replace the keys of [advice.rebuilding]. Exits with 3 if the fit fails its checks.
    """
    with guarded():
        from dlm.cli.commands.rebuild import rebuild_file

        choices = _given(
            probability=probability, ten_year_rule=ten_year_rule, recruitment=recruitment,
            recruitment_sd=recruitment_sd, group=group, sprs=spr, catches=catch, seed=seed,
        )  # fmt: skip
        raise typer.Exit(rebuild_file(file, choices, out, as_json))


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
        from dlm.cli.commands.compare import compare_files

        raise typer.Exit(compare_files(files, weights, out))


@app.command()
def simulate(
    file: ExperimentFile,
    out: RunFolder = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    restart: Restart = False,
    as_json: AsJson = False,
) -> None:
    """Test management procedures in closed-loop simulation.

    Resumes a stopped run. Exits with 3 if many assessments fail.
    """
    with guarded():
        from dlm.cli.commands.simulate import Request, simulate_file

        overrides = _given(replicates=replicates, seed=seed)
        raise typer.Exit(
            simulate_file(Request(file, out, overrides, workers, scheduler, restart, as_json))
        )


@app.command()
def calibrate(
    file: ExperimentFile,
    out: RunFolder = None,
    p_star: Annotated[
        float | None, typer.Option(metavar="P", help="In place of the file's.")
    ] = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    restart: Restart = False,
    as_json: AsJson = False,
) -> None:
    """Find the buffer whose probability of overfishing is P*.

    Resumes a stopped run. Exits with 3 if many assessments fail, or a buffer is not confirmed.
    """
    with guarded():
        from dlm.cli.commands.simulate import Request, calibrate_file

        overrides = _given(replicates=replicates, seed=seed)
        request = Request(file, out, overrides, workers, scheduler, restart, as_json)
        raise typer.Exit(calibrate_file(request, p_star))


@app.command()
def evaluate(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="An assessment file, or the experiment file from one."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For results and progress; by default FILE-evaluation."),
    ] = None,
    replicates: Annotated[
        int | None, typer.Option(metavar="N", help="Simulated stocks; 200 by default.")
    ] = None,
    p_star: Annotated[
        float | None, typer.Option(metavar="P", help="In place of the file's.")
    ] = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    restart: Restart = False,
    as_json: AsJson = False,
) -> None:
    """Find the procedure and buffer that deliver P* for your stock.

    Resumes a stopped run. Exits with 3 if many assessments fail, or no buffer reaches P*.
    """
    with guarded():
        from dlm.cli.commands.evaluate import evaluate_file
        from dlm.cli.commands.simulate import Request

        overrides = _given(replicates=replicates, seed=seed)
        request = Request(file, out, overrides, workers, scheduler, restart, as_json)
        raise typer.Exit(evaluate_file(request, p_star))


@app.command("import-ss3")
def import_ss3(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder with starter.ss.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write assessment.toml.")],
    fixed: Annotated[
        bool, typer.Option("--fixed", help="Hold each parameter at its value.")
    ] = False,
    estimate: Annotated[
        bool,
        typer.Option("--estimate", help="Keep ages and lengths, and estimate the same parameters."),
    ] = False,
) -> None:
    """Turn Stock Synthesis 3.30 files into an assessment file."""
    with guarded():
        from dlm.cli.starter import import_model

        import_model(folder, out, fixed, estimate)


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
        from dlm.cli.commands.priors import show_library

        show_library(name, library or [])
