"""Imports that estimate: what they must refuse, and objectives from Stock Synthesis 3.30.24.2."""

import re

import pytest
from support import ss3_files
from support.ss3_files import line

import dlm

BINS = (10, 18, 26, 34, 42)
L50, WIDTH = line(32, 2, limits="10 50"), line(8, 2, limits="1 30")
SURVEY = f"{line(22)}\n{line(10)}"
ESTIMATED_M = line(0.12, 3, limits="0.02 0.4")


def lengths(month=7, bins=BINS):
    """Unsexed samples of the trawl and the survey."""
    rows = [f"{year} 7 1 0 0 50 1 3 12 20 14 0 0 0 0 0" for year in (1990, 2000, 2010)]
    rows += [f"{year} {month} 2 0 0 50 4 10 14 13 9 0 0 0 0 0" for year in (1995, 2015)]
    settings = ["-1 0.0001 0 0 0 0 1"] * 3
    return "\n".join(["1", *settings, "5", " ".join(map(str, bins)), *rows, "-9999" + " 0" * 15])


def deviations(limit, height=1):
    return f"2 2011 2020 3 1 0 -4 0 1 1970 1975 2020 2021 {height} 0 {-limit} {limit} 0"


def in_month(month):
    return ss3_files.DEFAULTS["survey_rows"].replace(" 7 2 ", f" {month} 2 ")


MODEL = {
    "version": "24",
    "depletion_rows": "",
    "depletion_q_setup": "3 1 2 0 0 0",
    "f_method": "3 3.5 5",
    "log_r0": line(7.5, 1, limits="4 12"),
    "compositions": lengths(),
    "size_patterns": "1 0 0 0\n1 0 0 0\n0 0 0 0",
    "selectivity_lines": f"{L50}\n{WIDTH}\n{SURVEY}",
}
PAR = {"selparm": [32, 8, 22, 10]}
ESTIMATED_Q = {"q_setup": "2 1 0 0 0 0"}


def with_offset(lower, function=1):
    base = line(32, 2, links=f"0 0 0 0 0 1 {function}", limits="10 50")
    offset = f"{lower} 12 {lower + 0.1} 0 0 0 3"
    return {
        "blocks": "1\n1\n2005 2020",
        "selectivity_lines": f"{base}\n{WIDTH}\n{SURVEY}\n{offset}",
    }


@pytest.fixture
def imported(tmp_path_factory):
    def import_model(par=None, objective=None, **changes):
        folder = ss3_files.write(tmp_path_factory.mktemp("ss3"), **MODEL | changes)
        if par is not None:
            ss3_files.write_par(folder, **PAR | par)
        if objective is not None:
            path = folder / "ss3.par"
            path.write_text(f"# Objective function value = {objective}\n{path.read_text()}")
        return dlm.import_ss3(folder, folder / "out", estimate=True)

    return import_model


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"compositions": lengths(bins=(10, 19, 26, 34, 42))}, "length bin from 19"),
        ({"survey_setup": "2 30 0 0"}, "lengths of Survey, whose index units of 30"),
        ({"settlement": "8 1 0", "age_pattern": "10 0 0 0", "compositions": lengths(1),
          "subseasons": "12", "survey_rows": in_month(9)}, "age 0 in Survey"),
        ({"settlement": "8 1 0"}, "age 0 in Trawl"),
        ({"settlement": "4 1 0", "female_m": ESTIMATED_M, "log_r0": line(7.5)}, "estimating M"),
        ({"settlement": "4 1 0", "female_m": ESTIMATED_M, "log_r0": line(7.5, 1, "7 1 6")},
         "estimating M"),
        ({"q_setup": "2 1 0 1 0 1", "q_lines": f"{line(0)}\n{line(0.1, 2, limits='-0.1 1')}"},
         "extra sd of Survey fall below 0"),
    ],
)  # fmt: skip
def test_what_would_be_another_model_is_refused(imported, changes, fault):
    with pytest.raises(dlm.InputError, match=fault):
        imported(**changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "par", "objective"),
    [
        ({}, {}, 31.834),
        ({"settlement": "4 1 0", "compositions": lengths(3), "survey_rows": in_month(3)},
         {}, 31.635),
        ({"deviations": deviations(5, height=-1)},
         {"recdev2": [0] * 10, "Fcast_recruitments": [0] * 3}, 26.458),
    ],
    ids=["plain", "data before settlement", "bias adjustment in the forecast"],
)  # fmt: skip
def test_the_objective_is_that_of_stock_synthesis(imported, changes, par, objective):
    note = imported(par, objective, **changes).notes[0]
    assert float(re.search(r"likelihood is (\S+)", note)[1]) == pytest.approx(objective, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "free", "held", "fault"),
    [
        (ESTIMATED_Q | {"q_lines": line(0, 1, limits="-1 3")},
         {"Q_parm": [-0.9, 0]}, {"Q_parm": [-0.9999, 0]}, "-1 on ln q of Survey"),
        (with_offset(3), {"selparm": [32, 8, 22, 10, 4]}, {"selparm": [32, 8, 22, 10, 3.0004]},
         "3 on a block of size selectivity parameter 1"),
        (with_offset(3), {"selparm": [38, 8, 22, 10, 11]}, {"selparm": [40, 8, 22, 10, 11]},
         "50 on size selectivity parameter 1 of Trawl in its blocks"),
        ({"deviations": deviations(0.3)},
         {"recdev2": [0.29] * 10, "Fcast_recruitments": [0] * 3},
         {"recdev2": [0.2999] * 10, "Fcast_recruitments": [0] * 3}, "0.3 on recruitment"),
    ],
)  # fmt: skip
def test_a_bound_that_is_not_kept_must_not_hold_an_estimate(imported, changes, free, held, fault):
    imported(free, **changes)
    with pytest.raises(dlm.InputError, match=f"a bound of {fault}"):
        imported(held, **changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wide", "narrow"),
    [
        (ESTIMATED_Q | {"q_lines": line(0, 1, limits="-9 9")},
         ESTIMATED_Q | {"q_lines": line(3, 1, limits="2 9")}),
        (with_offset(-12), with_offset(8)),
        (with_offset(-0.3, function=0), with_offset(0.2, function=0)),
        ({"deviations": deviations(5)}, {"deviations": deviations(0.01)}),
    ],
)  # fmt: skip
def test_without_a_par_file_the_fit_shows_whether_a_bound_holds(imported, wide, narrow):
    imported(**wide)
    with pytest.raises(dlm.InputError, match="which the estimate reaches"):
        imported(**narrow)
