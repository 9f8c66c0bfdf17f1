"""The council's assessments of catch and lengths, estimated again."""

import dataclasses
import json
import re
import shutil

import numpy as np
import pytest
from scipy import special

import dlm

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dlm.DlmWarning")]

MODELS = ["copper_or", "quillback_ca", "quillback_wa", "squarespot"]
COMPONENTS = {
    "total": "TOTAL",
    "lengths": "Length_comp",
    "indices": "Survey",
    "recruitment": "Recruitment",
}


def report_of(reference, name):
    return json.loads((reference / "ss3_council" / name / "expected.json").read_text())


def assert_agrees(fit, report):
    summary, year = fit.summary(), fit.model.ofl_year
    keys = {"sb0": "SSB_Virgin", "depletion_final": f"Bratio_{year}", "ofl": f"OFLCatch_{year}"}
    assert fit.converged
    for name, key in keys.items():
        assert summary.loc[name, "median"] == pytest.approx(report["derived"][key]["value"], 0.005)
        assert summary.loc[name, "sd"] == pytest.approx(report["derived"][key]["sd"], 0.1)


@pytest.mark.parametrize("name", MODELS)
def test_the_optimum_and_its_standard_errors_are_stock_synthesiss(reference, name, tmp_path):
    imported = dlm.import_ss3(reference / "ss3_council" / name, tmp_path, estimate=True)
    report = report_of(reference, name)
    theirs = {
        ours: report["negative_log_likelihood"].get(key, 0) for ours, key in COMPONENTS.items()
    }
    stated = dict(re.findall(r"(\w+) (-?\d+\.\d+)", imported.notes[0].partition(". Stock")[0]))
    stated["total"] = stated["is"]
    assert {key: float(stated.get(key, 0)) for key in theirs} == pytest.approx(theirs, abs=0.01)

    fit = dlm.read_assessment(imported.path).fit(draws=1000)
    assert_agrees(fit, report)
    found = fit.diagnostics["negative_log_likelihood"]
    assert {key: found.get(key, 0) for key in theirs} == pytest.approx(theirs, abs=0.01)


@pytest.mark.parametrize("name", MODELS)
def test_it_is_found_from_other_starting_values(reference, name, tmp_path):
    path = dlm.import_ss3(reference / "ss3_council" / name, tmp_path, estimate=True).path
    model, rng = dlm.read_assessment(path).model, np.random.default_rng(1)
    starts = {}
    for key, prior in model._posterior.free.items():
        score = special.ndtri(prior.cdf(model._posterior.unknowns[key].start))
        starts[key] = float(prior.quantile(special.ndtr(score + 0.25 * rng.standard_normal())))
    fit = dataclasses.replace(model, starting_values=starts).fit("mle", seed=1, draws=2)
    assert_agrees(fit, report_of(reference, name))


def test_a_par_file_of_another_fit_is_pointed_out(reference, tmp_path):
    folder = tmp_path / "model"
    shutil.copytree(
        reference / "ss3_council" / "quillback_wa", folder, copy_function=shutil.copyfile
    )
    control = folder / "control.ss_new"
    control.write_text(control.read_text().replace("0.029041", "0.04"))
    assert (
        dlm.import_ss3(folder, tmp_path / "out", estimate=True)
        .notes[0]
        .startswith("THE FITS DIFFER")
    )
