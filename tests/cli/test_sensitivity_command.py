import json

import pandas as pd
import pytest
from support.commands import run
from support.stocks import CATCH, YEARS

import dlm
from dlm.common.errors import quietly

HOSTILE = "=<script>alert(1)</script> $\\frac$"
DCAC = """
[data]
catch = "catch.csv"
[model]
method = "dcac"
[priors]
M = 0.1
fmsy_m = 0.8
bmsy_b0 = 0.4
depletion = 0.4
starting_depletion = 0.9
[sensitivity]
"""


def written(folder, text, start=DCAC):
    for name, scale in (("catch.csv", 1), ("other.csv", 3)):
        pd.DataFrame({"year": YEARS, "catch": scale * CATCH}).to_csv(folder / name, index=False)
    (folder / "a.toml").write_text(start + text, encoding="utf-8")
    return folder / "a.toml"


def test_stated_alternatives_reach_the_json_the_table_and_the_report(tmp_path):
    text = f"""
    defaults = false
    profiles.M = [0.2]
    alternatives.'{HOSTILE}' = {{ data.catch = "other.csv", catch_scale = 0.5 }}
    alternatives.unfished.remove = "priors.starting_depletion"
    alternatives.grown.priors = {{ starting_depletion = 0.1, M = 0.001 }}
    """
    result = run("sensitivity", written(tmp_path, text), "--json", "--seed", 7, "--out", tmp_path)
    assert result.exit_code == 3
    assert "grown: It cannot be fitted" in result.stderr
    record = json.loads(result.stdout)
    ofls = [1 / (40 + 0.5 / 0.032), 1.5 / (40 + 0.5 / 0.032), 1 / (40 + 0.6 / 0.032)]
    ofls = [*(CATCH.sum() * x for x in ofls), None, CATCH.sum() / (40 + 0.5 / 0.064)]
    assert [row["ofl"] for row in record["rows"]] == pytest.approx(ofls)
    assert record["seed"] == 7
    table = pd.read_csv(tmp_path / "sensitivity.csv")
    assert table["name"].tolist() == ["Base", f"'{HOSTILE}", "unfished", "grown", "M = 0.2"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "=&lt;script&gt;" in page
    assert "the stock grew by more than its production allows" in page


def test_the_defaults_are_printed(tmp_path):
    result = run("sensitivity", written(tmp_path, ""))
    assert result.exit_code == 0
    assert "-20% (Low catch) to +20% (High catch)" in " ".join(result.stdout.split())


def test_an_alternative_is_the_file_with_its_changes_made(tmp_path):
    start = '[data]\ncatch = "catch.csv"\n[model]\nmethod = "auto"\nage_at_maturity = 5\n'
    text = "[priors]\nM = 0.1\n[sensitivity.alternatives.a]\npriors.depletion = 0.3"
    with quietly():
        assessment = dlm.read_assessment(written(tmp_path, text, start))
    changed = assessment.sensitivity["alternatives"]["a"].model
    assert (assessment.model.depletion, changed.depletion.value) == (None, 0.3)
    assert changed.recruitment_autocorrelation == assessment.model.recruitment_autocorrelation > 0


def test_the_data_of_an_alternative_are_never_replaced(tmp_path):
    path = written(tmp_path, 'alternatives.a.data.catch = "sensitivity.csv"')
    (tmp_path / "other.csv").rename(tmp_path / "sensitivity.csv")
    result = run("sensitivity", path, "--out", tmp_path)
    assert (result.exit_code, "is an input" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("profile.M = [0.1]", "Did you mean 'profiles'"),
        ("profiles.steepness = [0.5]", "unknown parameter 'steepness'"),
        ("profiles.depletion = [40]", "must lie between 0 and 1"),
        ("alternatives.a.M = 0.2", "alternative 'a': unknown key 'M'"),
        ("alternatives.a.model.M = 0.2", "M belongs under [priors]"),
        ("alternatives.a.priors.M = 0.1", "it changes nothing"),
        ("alternatives.a.leave_out = 'cpue'", "fits no index"),
        ("alternatives.a.remove = 'M'", 'like "priors.M"'),
        ("alternatives.a.catch_scale = 0", "catch_scale"),
        ("alternatives.Base.priors.M = 0.2", "cannot be named"),
    ],
)
def test_a_bad_table_is_refused_before_any_fit(tmp_path, text, message):
    result = run("sensitivity", written(tmp_path, text))
    assert (result.exit_code, result.stdout) == (2, "")
    assert "[sensitivity]" in result.stderr
    assert message in result.stderr
