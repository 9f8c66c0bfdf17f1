import json
import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
import tomlkit
from support.commands import run

import dlm
from dlm.common.errors import quietly
from dlm.io.evaluation.run import _designed

pytestmark = pytest.mark.slow
QUICK = ("--replicates", 2, "--workers", 1, "--json")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stock")
    run("init", "dbsra", folder)
    file = folder / "assessment.toml"
    file.write_text(file.read_text().replace("Simulated rockfish", "<i>Ours</i>"))
    result = run("evaluate", file, *QUICK)
    assert result.exit_code == 0, result.stderr
    return folder, json.loads(result.stdout)


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "moved")


def test_one_file_gives_the_answer_its_tables_and_an_experiment(finished):
    folder, record = finished
    out = folder / "assessment-evaluation"
    table = pd.read_csv(out / "procedures.csv", index_col="procedure")
    assert list(table.index[:3]) == [
        "DB-SRA (your file)",
        "Recommended",
        "Recommended, with a new survey",
    ]
    assert table["needs_new_data"].tolist().count(True) == 1
    assert [row["indices"] for row in record["data_worth"]] == ["New survey"] * 3
    assert "No procedure is named the best" in record["answer"][1]
    assert "<i>Ours" not in (out / "evaluation.html").read_text(encoding="utf-8")
    experiment = dlm.read_experiment(out / "experiment.toml")
    errors = experiment.scenarios["base"].operating_model.fit_errors
    assert None not in vars(errors).values()
    assert (experiment._names, experiment.replicates) == (list(table.index), 200)


def test_a_stopped_run_goes_on_to_the_same_result(finished, folder):
    out = folder / "assessment-evaluation"
    fitted = (out / "truth.nc").stat().st_mtime_ns
    with closing(sqlite3.connect(out / "progress/grid.sqlite")) as database, database:
        database.execute("DELETE FROM outcomes WHERE replicate = 1")
    result = run("evaluate", folder / "assessment.toml", *QUICK)
    assert "Resuming" in result.stderr
    assert json.loads(result.stdout) == finished[1]
    assert (out / "truth.nc").stat().st_mtime_ns == fitted


def test_changed_data_are_noticed_and_an_edited_experiment_is_never_replaced(folder):
    file, edited = folder / "assessment.toml", folder / "assessment-evaluation/experiment.toml"
    (folder / "catch.csv").write_text((folder / "catch.csv").read_text().replace("17.5", "18.5"))
    assert "--restart" in run("evaluate", file, *QUICK).stderr
    text = edited.read_text(encoding="utf-8").replace("# [scenarios", "[scenarios")
    text = text.replace("# fit_errors.", "fit_errors.").replace("years = 20", "years = 3")
    text = text.replace(
        "p_star = 0.4\nbuffers", 'procedures = ["DCAC", "XSSS"]\np_star = 0.4\nbuffers'
    )
    edited.write_text(text, encoding="utf-8")
    refused = run("evaluate", file, "--restart", *QUICK)
    assert (refused.exit_code, edited.read_text(encoding="utf-8")) == (2, text)
    record = json.loads(run("evaluate", edited, *QUICK).stdout)
    assert [row["procedure"] for row in record["procedures"]] == ["DCAC", "XSSS"]
    assert record["risk_by_error"][-1]["case"] == "Scenario A third more depleted"


def test_lengths_and_an_index_go_on_and_allow_the_ices_rule(tmp_path):
    run("init", "rfb", tmp_path / "rule")
    run("init", "auto", tmp_path)
    file = tmp_path / "assessment.toml"
    text = file.read_text().replace(
        '"varying_index.csv"', '"rule/index.csv"\nlengths = "rule/lengths.csv"'
    )
    file.write_text(
        text.replace(
            "[priors]",
            "[priors]\nq = { trawl_survey = { dist = 'lognormal', median = 0.5, log_sd = 0.3 } }",
        )
    )
    with quietly():
        experiment = dlm.read_experiment(_designed(file, tmp_path / "out", False, False)[0])
    assert {"ICES rfb rule", "North Pacific tier 5"} <= set(experiment._names)
    model = experiment.scenarios["base"].operating_model
    assert model.compositions["commercial"].first_year == 2025
    assert model.fleets["commercial"].selectivity.l50 == pytest.approx(36, abs=6)


def test_what_the_file_says_of_its_own_data_keeps_its_meaning(tmp_path):
    run("init", "xsss", tmp_path)
    file = tmp_path / "assessment.toml"
    tables = tomlkit.parse(file.read_text())
    block = {"years": [2010, 2024], "selectivity": {"l50": 35, "l95": 42}}
    tables["model"]["fleets"] = {
        "commercial": {"blocks": [block]},
        "recreational": {"units": "numbers"},
    }
    tables["priors"]["q_drift"] = 0.1
    buffers = {str(year): 0.6 if year == 2025 else 0.5 for year in range(2025, 2037)}
    tables["advice"] = {
        "group": "rockfish",
        "rebuilding": {},
        "buffer": buffers,
        "fixed_catch": {"2027": 100},
    }
    file.write_text(tomlkit.dumps(tables))
    with quietly():
        written, notes = _designed(file, tmp_path / "out", False, False)
        procedures = dlm.read_experiment(written).scenarios["base"].procedures
    assert any("Recent average catch is not tested" in note and "numbers" in note for note in notes)
    for procedure in procedures.values():
        arguments = procedure.estimator._arguments
        assert (procedure.advice.rebuilding, procedure.advice.buffer) == (None, 0.6)
        assert arguments["fleets"]["commercial"]["blocks"][0]["years"][1] > 2100
        assert "New survey" not in arguments.get("q_drift", {})
    assert list(procedures["Recommended"].estimator._arguments["q_drift"]) == [
        "angler_cpue",
        "trawl_survey",
    ]
