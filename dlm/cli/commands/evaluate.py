"""`dlm evaluate`."""

from dlm.cli.commands.simulate import Request, say_json, say_size
from dlm.cli.console import FAILED_CHECKS, columns, say, tell, tell_once, tell_warnings, wrapped
from dlm.common.computing.compiled import announcing_compilation
from dlm.common.wording import figure
from dlm.io.evaluation.run import EXPERIMENT_FILE, RESULT_FILES, evaluate, folder_for
from dlm.io.experiment import is_experiment
from dlm.simulation import Evaluation
from dlm.simulation.evaluation.answer import contenders
from dlm.simulation.evaluation.comparing import STAGES
from dlm.simulation.measures.result import MANY_FAILURES


def evaluate_file(request: Request, p_star: float | None) -> int:
    """Evaluate a file's stock, write the results, and return the exit code."""
    out = folder_for(request.file, request.out)
    files = (*RESULT_FILES, *[EXPERIMENT_FILE] * (not is_experiment(request.file)))
    request.announce(out, STAGES)
    with announcing_compilation(tell_once):
        result = evaluate(
            request.file, out, p_star=p_star, workers=request.workers, client=request.scheduler,
            restart=request.restart, **request.overrides,
        )  # fmt: skip
    if request.as_json:
        standing = dict(zip(("value", "low", "high"), result.standing_risk, strict=True))
        words = {"answer": result.answer, "notes": result.notes}
        say_json(
            result, {"p_star": result.p_star, **words, "standing_risk": standing}, result._tables
        )
    else:
        _show(result)
    tell(f"Results are in {out}: {', '.join(files)}")
    tell_warnings(result.warnings)
    if result.procedures["p_failed"].iloc[0] > MANY_FAILURES:
        tell("MANY ASSESSMENTS FAILED under the procedure in use.")
    elif not contenders(result.procedures):
        tell("NO PROCEDURE REACHES P*.")
    else:
        return 0
    return FAILED_CHECKS


def _show(result: Evaluation) -> None:
    say_size(result._labels["first_year"], result.settings)
    say(f"Each procedure at the buffer that gives P* = {result.p_star:g}\n")
    rows = [
        (
            f"{name}{' *' * row['most_catch']}",
            f"{row['buffer']:.2f}" if row["buffer"] > 0 else "none will do",
            figure(row["first_limit"]),
            f"{row['p_overfishing']:.2f}",
            f"{row['catch_msy']:.2f} ({row['catch_msy_low']:.2f}-{row['catch_msy_high']:.2f})",
            figure(row["aav"], 2),
            f"{row['p_overfished']:.2f}",
        )
        for name, row in result.procedures.iterrows()
    ]
    headings = ("procedure", "buffer", "1st limit", "overfishing", "catch/MSY (95%)", "AAV %")
    say(columns((*headings, "overfished"), rows))
    if result.procedures["most_catch"].any():
        say("  * The most catch, or within Monte Carlo error of it")
    for text in (*result.answer, *result.notes):
        say("\n" + wrapped(text))
