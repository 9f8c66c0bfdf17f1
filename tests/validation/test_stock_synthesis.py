import json
import math
import shutil

import numpy as np
import pytest
from support import ss3_cases
from support.plain_xsss import Plain, Sex, logistic
from support.ss3_files import lines

import dlm
from dlm.common.errors import quietly

TOLERANCE = 5e-4
REFUSED = {
    "salt_catch_multiplier": "controlfile.ctl, line 71: estimating the catch multiplier",
    "ssdl_catch_length": "controlfile.ctl, line 13: the number of platoons = 5",
    "ssdl_length_only_F": "datafile.dat, line 31: a bycatch fleet",
    "sss_rickerpower": "sss_example.ctl, line 88: the stock-recruit function = 10",
}
COUNCIL = [
    "cabezon_nca",
    "copper_or",
    "cowcod",
    "gopher",
    "quillback_ca",
    "quillback_wa",
    "squarespot",
]
FITTED = ["ssdl_sss_bh", "sss_bh", "xsss_rockfish"]


@pytest.fixture(autouse=True)
def _without_warnings():
    with quietly():
        yield


def test_no_case_is_left_out(reference):
    assert sorted(path.name for path in (reference / "ss3").iterdir()) == ss3_cases.CASES
    assert {path.name for path in (reference / "ss3_inputs_only").iterdir()} == {*REFUSED, *FITTED}


@pytest.mark.parametrize(
    ("name", "solve"),
    [
        *((name, False) for name in ss3_cases.CASES),
        ("aurora_sss_pope", True),
        ("salt_depl40_hybrid", True),
    ],
)
def test_from_the_recorded_parameters(reference, name, solve):
    case = ss3_cases.expected(reference, name)
    fit = ss3_cases.model(case, solve).fit(draws=1, seed=1)
    differences = ss3_cases.differences(fit, fit.advice(**ss3_cases.policy(case)), case)
    assert max(differences.values()) < TOLERANCE, differences


@pytest.mark.parametrize("name", ss3_cases.CASES[1:])
def test_through_the_importer(reference, name, tmp_path):
    case = ss3_cases.expected(reference, name)
    fit = dlm.read_assessment(
        dlm.import_ss3(reference / "ss3" / name, tmp_path, fixed=True).path
    ).fit(draws=1)
    advice = fit.advice()
    differences = ss3_cases.differences(fit, advice, case)
    assert max(differences.values()) < TOLERANCE, differences
    assert fit.summary()["sd"].max() == 0
    # Stock Synthesis rounds the corners of its rule, which shows only beside the OFL.
    gaps = abs(advice["acl"] - case["outputs"]["forecast"]["acl"]) / advice["ofl"]
    assert gaps.max() < 1e-3


@pytest.mark.parametrize("name", COUNCIL)
def test_the_councils_own_models(reference, name, tmp_path):
    folder = reference / "ss3_council" / name
    report = json.loads((folder / "expected.json").read_text())
    expected = report["derived"]
    fit = dlm.read_assessment(dlm.import_ss3(folder, tmp_path, fixed=True).path).fit(draws=1)
    advice, sb0 = fit.advice(), fit.summary().loc["sb0", "median"]
    past = fit.timeseries().set_index(["quantity", "year"])["median"]
    spawning = {**past["spawning_output"], **(sb0 * advice["depletion"])}
    found = {
        "SSB": {"Virgin": sb0, **spawning},
        "Bratio": {**past["depletion"], **advice["depletion"]},
        "OFLCatch": advice["ofl"],
        "ForeCatch": advice["acl"],
    }
    ours = {f"{kind}_{year}": v for kind, values in found.items() for year, v in values.items()}
    # Stock Synthesis reports a depletion of 0 for years before the first catch.
    theirs = {k: v["value"] for k, v in expected.items() if k.split("_")[0] in found and v["value"]}
    assert {key: ours[key] for key in theirs} == pytest.approx(theirs, rel=TOLERANCE)
    if count := sum(map(len, fit.model.stock.indices)):
        misfit = -fit._sample.values["log_likelihood"][0] - count * math.log(2 * math.pi) / 2
        assert misfit == pytest.approx(report["negative_log_likelihood"]["Survey"], abs=1e-3)


@pytest.fixture
def changed_run(reference, tmp_path):
    """The advice of one run, with four forecast years, changes to its text and R0 solved again."""

    def advice(changes):
        folder = tmp_path / "in"
        folder.mkdir()
        for path in (reference / "ss3" / "salt_depl40_hybrid").iterdir():
            shutil.copyfile(path, folder / path.name)
        (folder / "ss3.par").unlink()
        texts = {path: path.read_text() for path in folder.iterdir()}
        for old, new in {"1 #_Nforecastyrs": "4", **changes}.items():
            (path,) = (path for path, text in texts.items() if old in text)
            texts[path] = texts[path].replace(old, f"{new} #", 1)
            path.write_text(texts[path])
        assessment = dlm.read_assessment(dlm.import_ss3(folder, tmp_path / "out", fixed=True).path)
        return assessment.fit(draws=1, max_evaluations=5000).advice()

    return advice


EARLY_DEVIATIONS = {
    "1892 # first year of main": "2000",
    "0 #_recdev_early_start": "1960",
    "0 #_read_recdevs": "2 1990 1.5 1995 1.5",
}
BUFFERED_CATCH = {
    "1 #_ControlRuleMethod": "3",
    "1 #_Flimitfraction": "0.7",
    "2 #_InputBasis": "2 2021 1 1 0 2021 1 2 15 2022 1 1 0 2022 1 2 15",
}
FROM_AGE_15 = {
    "\n0\t0\t0\t0\t#_2 Fishery2": "\n11 0 0 0",
    "0 #  use 2D_AR1": f"{lines(15, 55)} 0",
}


@pytest.mark.parametrize(
    ("changes", "year", "ofl"),
    [(EARLY_DEVIATIONS, 2021, 5.385), (BUFFERED_CATCH, 2024, 6.676), (FROM_AGE_15, 2024, 7.038)],
    ids=["early deviations", "buffered catch", "range of ages"],
)
def test_rare_settings_give_its_ofl(changed_run, changes, year, ofl):
    assert changed_run(changes)["ofl"].iloc[year - 2021] == pytest.approx(ofl, rel=TOLERANCE)


def test_settings_that_it_ignores_change_nothing(changed_run, reference):
    unreached = {"1 #_sd_offset": "1 1 3 8 0 1"}
    other_years = {"0 0 0 0 0 0 0 0 0 0\n2 #_Bmark_relF": "0 0 0 0 1950 1960 0 0 0 0 0"}
    ofl = ss3_cases.expected(reference, "salt_depl40_hybrid")["outputs"]["forecast"]["ofl"][0]
    assert changed_run(unreached | other_years)["ofl"].iloc[0] == pytest.approx(ofl, rel=TOLERANCE)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"4 # N iterations": "1"}, "the number of F iterations = 1"),
        ({"4 # max F": "0.15"}, "a maximum F of 0.15"),
    ],
)
def test_an_f_that_misses_the_catch_is_refused(changed_run, changes, message):
    with pytest.raises(dlm.InputError, match=rf"controlfile.ctl, line \d+: {message}"):
        changed_run(changes)


def test_version_3_24_is_refused(reference, tmp_path):
    with pytest.raises(dlm.InputError, match="3.24 files"):
        dlm.import_ss3(reference / "ss3" / "aurora_sss_pope", tmp_path)


@pytest.mark.parametrize("name", REFUSED)
def test_inputs_that_are_refused(reference, name, tmp_path):
    with pytest.raises(dlm.InputError, match=REFUSED[name]):
        dlm.import_ss3(reference / "ss3_inputs_only" / name, tmp_path)


@pytest.mark.parametrize(
    "name", [*(f"ss3_inputs_only/{n}" for n in FITTED), "ss3/black_wa_pope_recdevs"]
)
def test_inputs_that_fit(reference, name, tmp_path):
    fit = dlm.read_assessment(dlm.import_ss3(reference / name, tmp_path).path).fit(
        draws=500, precision=0.04
    )
    assert fit.converged
    assert fit.summary().loc["ofl", "sd"] > 0


@pytest.fixture(scope="module")
def canary(reference, tmp_path_factory):
    folder = reference / "ss3_inputs_only" / "xsss_rockfish"
    return dlm.read_assessment(dlm.import_ss3(folder, tmp_path_factory.mktemp("canary")).path)


def test_canary_ais_agrees_with_brute_force(canary):
    ais, brute = canary.fit(), canary.fit(engine="mc", seed=2, draws=10_000)
    assert ais.converged
    assert brute.converged
    a, b = ais.summary(), brute.summary()
    for name in ("median", "q025", "q975"):
        errors = np.hypot(a[f"mcse_{name}"], b[f"mcse_{name}"])
        assert (abs(a[name] - b[name]) <= 4 * errors).all(), name
    errors = (fit.diagnostics["log_evidence_mcse"] for fit in (ais, brute))
    assert abs(
        ais.diagnostics["log_evidence"] - brute.diagnostics["log_evidence"]
    ) < 4 * math.hypot(*errors)


def test_a_canary_draw_matches_the_plain_model_built_from_its_files(canary):
    model, values = canary.model, canary.fit(draws=1, precision=1)._sample.values
    m, h, depletion, r0 = (values[name][0] for name in ("M", "steepness", "depletion", "r0"))
    maturity = np.array(model.life_history.maturity.by_length)

    def selectivity(length, age):
        return logistic(40.5, 47.5)(length) * (age > 0)

    plain = Plain(
        [
            Sex(m, 7.63127, 59.8661, 0.132332, (0.106538, 0.029), (1.18e-5, 3.094)),
            Sex(m, 7.63127, 53.4, 0.165, (0.114, 0.042), (1.06e-5, 3.123)),
        ],
        40, np.arange(8.0, 68, 2), 1, 30,
        lambda _length, age, w: maturity * w * (0.2619 + 0.0217 * w) * (age >= 2),
        [selectivity], model.stock.catch_by_fleet, h, decay=0.055, offset=0.1,
    ).solve(depletion, 2000 - 1892, near=r0, relative_to=1918 - 1892)  # fmt: skip
    ofl = plain.catches(plain.numbers[-1], plain.f_at_spr(np.ones(1), 0.5)).sum()
    assert [r0, values["ofl"][0]] == pytest.approx([plain.r0, ofl], rel=1e-6)
    expected = [plain.survey(selectivity, year - 1892, 0, 0) for year in model.stock.index["year"]]
    assert model._posterior.abundance(values)[:, 0] == pytest.approx(expected, rel=1e-6)
