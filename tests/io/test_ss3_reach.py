"""Rewritten files, settlement, catches in numbers, blocks on q, and the list of refusals."""

import math

import numpy as np
import pytest
from support import ss3_files
from support.ss3_files import line, lines

import dlm
from dlm.priors import LogNormal

KNOWN_R0 = {"log_r0": line(7.5), "depletion_q_setup": "3 1 2 0 0 0", "depletion_rows": ""}
ONE_BLOCK, TWO_BLOCKS = "1\n1\n2000 2020", "1\n2\n2000 2004 2005 2020"
SIX_VALUES = "\n".join(f"{year} 7 2 600 0.2" for year in (1990, 1995, 2000, 2002, 2010, 2015))


@pytest.fixture
def imported(tmp_path_factory):
    def import_model(fixed=True, edit_fn=None, **changes):
        folder = ss3_files.write(tmp_path_factory.mktemp("ss3"), **KNOWN_R0 | changes)
        if edit_fn:
            edit_fn(folder)
        result = dlm.import_ss3(folder, folder / "out", fixed=fixed)
        return dlm.read_assessment(result.path), " ".join([*result.left_out, *result.notes])

    return import_model


def rewritten(heading):
    def edit(folder):
        (folder / "model.ctl").rename(folder / "control.ss_new")
        (folder / "data.ss_new").write_text(heading + (folder / "model.dat").read_text())
        (folder / "model.dat").unlink()

    return edit


def test_rewritten_files_stand_in_only_for_missing_ones(imported):
    assert "data.ss_new was read" in imported(edit_fn=rewritten("#V3.30.22\n"))[1]
    beside = imported(edit_fn=lambda folder: (folder / "data.ss_new").write_text("1"))
    assert "ss_new" not in beside[1]


@pytest.mark.parametrize(
    ("heading", "fault"),
    [("#V3.30.16\n", "is from another run"), ("#\nENDDATA\n", "holds no data")],
)
def test_a_stale_or_empty_rewritten_file_is_refused(imported, heading, fault):
    with pytest.raises(dlm.InputError, match=f"data.ss_new {fault}"):
        imported(edit_fn=rewritten(heading))


def test_late_recruits_are_counted_in_january_and_unseen_until_they_settle(imported):
    males = lines(0.2, 0, 0, 0, 0, 0, 1.5e-5, 3)
    model = imported(settlement="10 1 0", males=males)[0].model
    fraction, r0 = model.life_history.female_fraction, model.priors["r0"].value
    settled = r0 * np.array([fraction, 1 - fraction]) * np.exp(-0.75 * np.array([0.12, 0.2]))
    assert settled == pytest.approx(math.exp(7.5) / 2)
    assert model.life_history.settlement == 0.75
    assert model.surveys["Survey"].selectivity.min_age == 1
    assert not model.fleets["Trawl"].selectivity.min_age


@pytest.mark.filterwarnings("ignore:Some catch is in numbers")
def test_a_fixed_catch_in_numbers_takes_that_many_fish(imported):
    """The fleet takes one length bin, so the weight of its fish is known."""

    def every_fish_weighs_2(folder):
        path = folder / "model.ctl"
        path.write_text(path.read_text().replace(lines(1.5e-5, 3), lines(2 / 31, 1)))

    one_bin = {"size_patterns": "11 0 0 0\n0 0 0 0\n0 0 0 0", "selectivity_lines": lines(15, 15)}
    assessment, said = imported(
        edit_fn=every_fish_weighs_2,
        catch_units="2",
        f_method="3 4 5",
        fixed_catch="2022 1 1 40",
        log_r0=line(11),
        **one_bin,
    )
    assert assessment.policy.fixed_catch[2022]["Trawl"] == pytest.approx(0.9 * 2 * 40)
    assert "2022 was given in numbers" in said


@pytest.mark.parametrize(("heading", "averaged"), [("#V3.30.11\n", True), ("#V3.30.16\n", False)])
def test_only_older_versions_average_a_survey_over_the_year(imported, heading, averaged):
    def edit(folder):
        path = folder / "model.dat"
        path.write_text(heading + path.read_text().replace("3 1 1 1 0 Survey", "3 -1 1 1 0 Survey"))

    assert imported(edit_fn=edit)[0].model.surveys["Survey"].averaged == averaged


def blocked_q(blocks, function, values, phase=-1, prior="0 0 0", base_phase=-1, extra_sd=False):
    base = line(-2, phase=base_phase, links=f"0 0 0 0 0 1 {function}")
    return {
        "blocks": blocks,
        "survey_rows": SIX_VALUES,
        "q_setup": f"2 1 0 {int(extra_sd)} 0 0",
        "q_lines": base + f"\n{line(0.1, phase=1, limits='0 1')}" * extra_sd,
        "q_blocks": "\n".join(f"-9 9 {value} {prior} {phase}" for value in values),
    }


@pytest.mark.parametrize(("function", "log_ratio"), [(0, 2 - 2 * math.e**0.5), (1, 0.5), (2, 2.5)])
def test_one_known_block_on_q_is_a_change(imported, function, log_ratio):
    model = imported(**blocked_q(ONE_BLOCK, function, [0.5]))[0].model
    assert model.q_change_year == {"Survey": 2000}
    assert model.priors["q[Survey]"].value == pytest.approx(math.exp(-2))
    assert model.priors["q_change[Survey]"].value == pytest.approx(math.exp(log_ratio))


def test_several_known_blocks_on_q_are_taken_out_of_the_values(imported):
    assessment, said = imported(fixed=False, **blocked_q(TWO_BLOCKS, 3, [0.5, 0.2], base_phase=1))
    (index,) = assessment.model.stock.indices
    assert np.log(600 / index.values) == pytest.approx([0, 0, 0.5, 0.5, 0.7, 0.7])
    assert "q[Survey]" not in assessment.model.priors
    assert "divided by the known change" in said


def test_the_prior_of_an_estimated_block_is_that_of_the_change(imported):
    setup = blocked_q(ONE_BLOCK, 1, [0.5], phase=1, prior="0.25 0.3 6", base_phase=1)
    change = imported(fixed=False, **setup)[0].model.priors["q_change[Survey]"]
    assert change == LogNormal(median=math.exp(0.25), log_sd=0.3)


def test_one_estimated_block_keeps_one_estimated_extra_sd(imported):
    setup = blocked_q(ONE_BLOCK, 2, [0.5], phase=1, base_phase=1, extra_sd=True)
    model = imported(fixed=False, **setup)[0].model
    assert (len(model.stock.indices), model.q_change_year) == (1, {"Survey": 2000})


def test_estimated_blocks_on_q_split_the_index(imported):
    setup = blocked_q(TWO_BLOCKS, 2, [0.5, 0.2], phase=1, prior="0.25 0.3 6")
    model = imported(fixed=False, **setup)[0].model
    assert {index.name: index.years.tolist() for index in model.stock.indices} == {
        "Survey": [1990, 1995],
        "Survey_from_2000": [2000, 2002],
        "Survey_from_2010": [2010, 2015],
    }
    assert model.priors["q[Survey]"].value == pytest.approx(math.exp(-2))
    assert model.priors["q[Survey_from_2010]"] == LogNormal(median=math.exp(0.25), log_sd=0.3)


def test_priors_that_tie_several_blocks_together_are_refused(imported):
    setup = blocked_q(TWO_BLOCKS, 1, [0.5, 0.2], phase=1, prior="0 0.3 6", base_phase=1)
    with pytest.raises(dlm.InputError, match="a prior on a block of ln q of Survey"):
        imported(fixed=False, **setup)


def test_a_floating_q_has_no_blocks(imported):
    setup = blocked_q(ONE_BLOCK, 1, [0.5]) | {"q_setup": "2 1 0 0 0 1"}
    assessment, said = imported(**setup)
    assert not assessment.model.q_change_year
    assert "a floating q has none" in said


MANY = {
    "retro": "-2",
    "survey_setup": "2 2 0 0",
    "female_m": line(0.12, links="0 2 1990 2000 3 0 0"),
    "biology_blocks": "0 1 0.5 0 0 0 -1\n0 1 0 0 0 0 -1",
    "size_patterns": "1 2 0 0\n27 0 0 3\n0 0 0 0",
    "selectivity_lines": lines(32, 8, *[1] * 17),
    "lambdas": "1 2 1 0.5 1",
    "caps": "1 100",
}


def test_every_unsupported_setting_is_listed(imported):
    with pytest.raises(dlm.InputError) as caught:
        imported(**MANY)
    heading, *items = str(caught.value).splitlines()
    assert heading.endswith("7 things stop the import.")
    expected = ("retrospective", "yearly deviations on female M", "discarding", "pattern 27")
    expected += ("a cap", "a lambda of 0.5", "index units 2")
    assert all(words in item for words, item in zip(expected, items, strict=True))


def test_the_list_says_where_reading_stopped_and_goes_on_to_the_next_file(imported):
    with pytest.raises(dlm.InputError, match="(?s)function = 10.*a cap.*had to stop in model.ctl"):
        imported(**MANY, stock_recruit="10")
