"""`dlm fit` and `dlm check` on a file whose method is a rule."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dlm.advice.rules.base import RuleAdvice
from dlm.cli.commands.check import show_inputs
from dlm.cli.console import columns, say, tell, tell_warnings, wrapped
from dlm.common.errors import InputError
from dlm.common.wording import figure
from dlm.io.outputs import prepare_folder, write_csv
from dlm.io.rule_file import read_rule_file

RULE_FILES = ("report.html", "advice.csv", "steps.csv")


def advise_file(path: Path, out: Path | None) -> RuleAdvice:
    """Apply a file's rule, writing the results if a folder is given."""
    read = read_rule_file(path)
    if out is not None:
        prepare_folder(out, RULE_FILES, read.inputs)
        if (out / "fit.nc").exists():
            raise InputError(f"{out} holds the results of a fit. Choose another --out.")
        write_csv(read.advice.to_frame().reset_index(), out / "advice.csv")
        write_csv(read.advice.steps.reset_index(), out / "steps.csv")
        read.advice.report(out / "report.html")
    return read.advice


def show_rule(path: Path, overrides: Mapping[str, Any], out: Path | None, as_json: bool) -> None:
    """Print the advice, with each step of its calculation."""
    if unused := [f"--{name}" for name in overrides if name != "seed"]:
        raise InputError(f"{path}: a rule has nothing to fit. Remove {' and '.join(unused)}.")
    advice = advise_file(path, out)
    if as_json:
        say(json.dumps(advice.to_dict(), allow_nan=False))
    else:
        stock, rule = advice.stock, advice.rule
        say(wrapped(": ".join(filter(None, [stock.name, rule.label]))) + "\n")
        rows = [(str(name), figure(value, 4)) for name, value in advice.steps.items()]
        say(columns(("Step", "Value"), rows))
        units = stock.units or "units of the catch"
        say(f"\n{rule.term} for {advice._period}: {figure(advice.limit, 4)} ({units})")
        if fixed := advice._to_keep:
            say(wrapped(f"When you apply the rule again, keep these under [model]: {fixed}"))
    if out is not None:
        tell(f"Results are in {out}: {', '.join(RULE_FILES)}")
    tell_warnings(advice.warnings)


def check_rule(path: Path, folder: Path | None) -> None:
    """Print how the data and the rule were read."""
    if folder is not None:
        raise InputError(f"{path}: a rule has no choices to spell out. Remove --write.")
    read = read_rule_file(path)
    say(read.rule.label)
    show_inputs(read.advice.stock, read.readings)
    rows = [(key, str(value)) for key, value in read.advice.rule._to_table().items()]
    say("\n" + columns(("setting", "value"), rows, left=2))
    tell_warnings(read.advice.warnings)
