import json

import pandas as pd
import pytest
from support.commands import run

import dlm
from dlm.advice.rules import RULES
from dlm.io.rule_file import read_rule_file


def example(method, folder):
    run("init", method, folder)
    return folder / "assessment.toml"


@pytest.mark.parametrize("method", RULES)
def test_each_example_gives_advice_and_a_report_that_repeats_it(method, tmp_path):
    file = example(method, tmp_path)
    file.write_text(file.read_text().replace("Simulated rockfish", "<i>Ours</i>"))
    assert run("check", file).exit_code == 0
    result = run("fit", file, "--json", "--out", tmp_path / "out")
    record = json.loads(result.stdout)
    assert result.exit_code == 0
    assert pd.read_csv(tmp_path / "out/advice.csv")["acl"].iloc[0] == pytest.approx(record["limit"])
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert RULES[method].term in page
    assert "<i>Ours" not in page
    stock = read_rule_file(file).advice.stock
    assert RULES[method](**record["settings"]).advise(stock).limit == record["limit"]


def test_the_reference_values_to_keep_are_shown(tmp_path):
    assert "i_trigger = " in run("fit", example("rfb", tmp_path)).stdout


@pytest.mark.parametrize(
    ("added", "command", "message"),
    [
        ("[priors]\nM = 0.1\n", ["fit"], "no use for [priors]"),
        ("multipler = 1\n", ["fit"], "Did you mean 'multiplier'"),
        ("", ["fit", "--draws", 10], "Remove --draws"),
        ("", ["sensitivity"], "has no model of the stock"),
        ("", ["evaluate"], "dlm init auto"),
    ],
)
def test_what_a_rule_cannot_do_is_refused(added, command, message, tmp_path):
    file = example("tier6", tmp_path)
    file.write_text(file.read_text() + added)
    result = run(*command, file)
    assert result.exit_code == 2
    assert message in result.stderr


def test_an_experiment_takes_a_rule_from_a_file_or_a_table(tmp_path):
    example("rb", tmp_path / "rule")
    run("init", "simulation", tmp_path)
    file = tmp_path / "experiment.toml"
    text = '[procedures.a]\nassessment = "rule/assessment.toml"\n'
    text += '[procedures.b.model]\nmethod = "tier6"\n'
    file.write_text(file.read_text() + text)
    procedures = next(iter(dlm.read_experiment(file).scenarios.values())).procedures
    assert (procedures["a"].every, procedures["a"].estimator.last_limit) == (2, 120)
    assert procedures["b"].estimator == dlm.advice.Tier6()


@pytest.mark.slow
def test_rules_and_fits_share_a_batch(tmp_path):
    files = [example(method, tmp_path / method) for method in ("tier6", "dcac")]
    assert run("fit", *files, "--out", tmp_path / "out", "--workers", 1).exit_code == 0
    table = pd.read_csv(tmp_path / "out/combined.csv")
    assert table["status"].tolist() == ["advised", "converged"]
    assert table["abc"][0] == pytest.approx(0.75 * table["ofl"][0])
