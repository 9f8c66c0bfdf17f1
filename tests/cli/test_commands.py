import json
import re
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
from support.commands import run, run_python

import dlm
from dlm.cli.commands import demo
from dlm.cli.console import distinct_names
from dlm.common.computing.compiled import kernel
from dlm.io.outputs import RESULT_FILES, write_csv
from dlm.models import METHODS


@pytest.fixture
def example(tmp_path):
    run("init", "xdbsra", tmp_path)
    return tmp_path / "assessment.toml"


def edit(path, old, new):
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


@pytest.mark.slow
def test_the_demo_runs_in_a_fresh_process_and_writes_nothing(tmp_path):
    result = run_python("-m", "dlm", "demo", cwd=tmp_path, PYTHONIOENCODING="ascii")
    assert result.returncode == 0, result.stderr
    assert "Converged" in result.stdout
    assert "ACL" in result.stdout
    assert "The truth" in result.stdout
    assert "dlm demo --out" in result.stderr
    assert "Warning" not in result.stderr
    assert not list(tmp_path.iterdir())


def test_the_demo_compiles_alone_where_no_second_process_can_start(monkeypatch):
    refusal = mock.Mock(side_effect=OSError("Read-only file system"))
    monkeypatch.setattr(demo, "processes", refusal)
    monkeypatch.setattr(demo, "cores", lambda: 2)

    def double(x):
        return 2 * x

    double.__module__ = "dlm.dynamics"
    with demo._help_with_compiling():
        assert kernel(double, cache=False)(2) == 4
    assert refusal.call_count == 1


@pytest.mark.slow
def test_the_demos_second_process_prepares_what_the_first_needs_later():
    code = (
        "from dlm.cli.commands import demo; demo._compile_ahead(); "
        "from dlm.dynamics.age_structured.results import forecast; "
        "print(len(forecast.advance.signatures))"
    )
    result = run_python("-c", code)
    assert (result.stdout.split(), result.stderr) == (["1"], "")


@pytest.mark.parametrize(
    "method",
    [
        pytest.param(m, marks=[pytest.mark.slow] * (m in ("xsss", "catch_at_age", "catch_length")))
        for m in ("auto" if m == "fishing_process" else m for m in METHODS)
    ],
)
def test_every_example_checks_and_fits(method, tmp_path):
    assert run("init", method, tmp_path).exit_code == 0
    checked = run("check", tmp_path / "assessment.toml")
    assert (checked.exit_code, checked.stderr) == (0, "")
    assert "2 fleets" in checked.stdout
    # This example's own engine takes minutes. The quick one must say that it is rough, and no more.
    quick = ["--engine", "map"] * (method == "catch_length")
    fitted = run("fit", tmp_path / "assessment.toml", "--out", tmp_path / "out", *quick)
    assert fitted.exit_code == 0
    assert fitted.stderr.count("Warning") == fitted.stderr.count("are rough") == bool(quick)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == sorted(RESULT_FILES)
    fit = dlm.load(tmp_path / "out" / "fit.nc")
    advice = pd.read_csv(tmp_path / "out" / "advice.csv")
    assert advice["acl"].tolist() == pytest.approx(fit.advice()["acl"].tolist())
    header = (tmp_path / "out" / "timeseries.csv").read_text().splitlines()[0]
    assert header == "year,quantity,mean,median,q025,q975"


def test_json_is_all_that_is_printed(example):
    record = json.loads(run("fit", example, "--json", "--seed", 7, "--draws", 600).stdout)
    assert [record[key] for key in ("method", "engine", "ofl_year", "seed")] == [
        "xdbsra",
        "ais",
        2025,
        7,
    ]
    assert {"ofl", "b0", "msy", "depletion_final", "M", "depletion"} <= record["quantities"].keys()
    assert record["quantities"]["ofl"].keys() == {
        "mean",
        "sd",
        "median",
        "q025",
        "q975",
        "mcse_median",
    }
    assert record["diagnostics"]["converged"] is True
    assert record["warnings"] == []


@pytest.mark.slow
def test_the_result_does_not_depend_on_any_thread_pool(example):
    pools = ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")
    one, four = (
        run_python("-m", "dlm", "fit", example, "--json", **dict.fromkeys(pools, n)) for n in "14"
    )
    assert json.loads(one.stdout) == json.loads(four.stdout)


@pytest.mark.slow
def test_a_failed_fit_still_writes_its_results_and_exits_with_3(example, tmp_path):
    edit(example, "seed = 1", "seed = 1\nmax_evaluations = 5000")
    result = run("fit", example, "--engine", "mc", "--out", tmp_path / "out")
    assert result.exit_code == 3
    assert "DID NOT CONVERGE" in result.stderr
    assert "NOT CONVERGED" in result.stdout
    assert not pd.read_csv(tmp_path / "out" / "advice.csv")["converged"].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("fit", "absent.toml", "--json"), "absent.toml: no such file"),
        (("check", "catch.csv"), "not an assessment file"),
        (("fit", "assessment.toml", "--draws", "0"), "draws: should be greater"),
        (("fit", "assessment.toml", "--out", "catch.csv"), "cannot write there"),
        (("init", "xdbsra", "."), "already has assessment.toml"),
        (("init", "cmsy", "new"), "unknown method 'cmsy'"),
        (("priors", "steepness/rokfish"), "Did you mean 'steepness/rockfish'"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(example, monkeypatch, arguments, message):
    monkeypatch.chdir(example.parent)
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.count("\n") == 1
    assert message in result.stderr


def test_an_input_is_never_replaced(example, tmp_path):
    (tmp_path / "catch.csv").rename(tmp_path / "timeseries.csv")
    edit(example, "catch.csv", "timeseries.csv")
    result = run("fit", example, "--out", tmp_path)
    assert result.exit_code == 2
    assert "is an input" in result.stderr


@pytest.mark.slow
def test_a_bad_file_does_not_stop_the_others(example, tmp_path):
    result = run("fit", tmp_path / "absent.toml", example, "--json", "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert ["error" in record for record in json.loads(result.stdout)] == [True, False]
    assert (tmp_path / "out" / "assessment" / "report.html").exists()
    combined = pd.read_csv(tmp_path / "out" / "combined.csv")
    assert list(combined["status"]) == ["error", "converged"]
    alone = json.loads(run("fit", example, "--json").stdout)
    assert combined["ofl"][1] == pytest.approx(alone["quantities"]["ofl"]["median"], rel=1e-6)


def test_the_library_is_listed_and_every_entry_shows_its_source():
    assert "fmsy_m/teleost" in run("priors").stdout
    assert "steepness" not in run("priors", "M").stdout
    for name in dlm.priors.library.entries:
        assert "Source:" in run("priors", name).stdout


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    write_csv(pd.DataFrame({"=name": ["=1+1", "a,b"], "x": [-1.0, 2.0]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "'=name,x\n'=1+1,-1.0\n\"a,b\",2.0\n"


def test_help_imports_nothing_heavy():
    code = "import sys, dlm.cli; print({'numpy', 'pandas', 'numba'} & set(sys.modules))"
    assert run_python("-c", code).stdout.strip() == "set()"


def test_a_progress_bar_goes_to_standard_error(example, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    dlm.read_assessment(example).fit(progress=True, draws=400, precision=0.05)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "100%" in printed.err


def test_files_are_named_by_their_stem_unless_it_is_shared():
    files = ["a/cod.toml", "b/assessment.toml", "cod/assessment.toml", "a/sole.toml"]
    assert distinct_names([Path(file) for file in files]) == [
        "a-cod",
        "b",
        "cod-assessment",
        "sole",
    ]


def test_the_version_is_shown():
    assert run("--version").stdout == f"dlm {dlm.__version__}\n"


def test_a_library_of_ones_own_serves_the_command_and_the_file(example):
    (folder := example.with_name("own")).mkdir()
    (folder / "M.toml").write_text(
        '[north]\ndescription = "Tags"\ncitation = "Report 12."\n'
        'prior = { dist = "lognormal", median = 0.12, log_sd = 0.2 }\n'
    )
    assert "Report 12." in run("priors", "M/north", "--library", folder).stdout
    text = re.sub(r"(?m)^M = .*", 'M = "M/north"', example.read_text(encoding="utf-8"))
    example.write_text(f'{text}\n[library]\nfolders = ["own"]\n', encoding="utf-8")
    assert dlm.read_assessment(example).model.M.median == 0.12


def test_a_result_that_another_program_holds_is_refused_before_any_is_replaced(example, tmp_path):
    out = tmp_path / "out"
    (out / "advice.csv").mkdir(parents=True)  # which cannot be opened, like a file in Excel
    (out / "summary.csv").write_text("earlier")
    result = run("fit", example, "--out", out)
    assert (result.exit_code, (out / "summary.csv").read_text()) == (2, "earlier")
    assert "Close it if it is open" in result.stderr
