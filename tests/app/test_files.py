"""Data files, their columns and questions; saving; and the bounds of the folder."""

import dataclasses
import io
import shutil
from pathlib import Path

import pandas as pd
import pytest

from dlm.app.editing import data_files
from dlm.app.running import tasks
from dlm.cli.starter import EXAMPLES
from dlm.common.errors import InputError
from dlm.io.data_options import DataFiles

CATCH = b"year,trawl,hook\n2001,10,3\n2002,14,2\n2003,9,6\n2004,12,1\n"
FIXTURES = Path(__file__).parents[1] / "fixtures"


def columns(bench, slot="catch"):
    found = data_files.columns_of(bench.draft, slot, bench.review.inspection, bench.folder)
    return {column.heading: column.fate for column in found}


def total(bench):
    return bench.review.inspection.read[0].total_catch.sum()


def visible(home):
    return {path.name: path.read_bytes() for path in home.iterdir() if path.is_file()}


def test_a_role_can_be_changed_and_goes_with_its_file(bench):
    bench.do("add_file", slot="catch", name="a.csv", content=CATCH)
    assert (columns(bench), total(bench)) == (
        {"year": "year", "trawl": "catch", "hook": "catch"},
        57,
    )
    bench.do("give_role", slot="catch", heading="hook", value="ignore")
    assert (columns(bench)["hook"], total(bench)) == ("left out: as asked", 45)
    bench.do("paste", slot="catch", cells=CATCH.decode().replace(",", "\t"))
    assert total(bench) == 57
    assert "Use again: Leave out ‘hook’" in bench.page("data")
    bench.do("use_again", slot="catch", key="catch_columns")
    assert total(bench) == 45
    bench.do("forget", key="catch_columns")
    bench.do("use_file", slot="catch", value="a.csv")
    assert total(bench) == 45


def test_every_option_of_the_reader_belongs_to_a_file(bench):
    keys = {field.name for field in dataclasses.fields(DataFiles)} - {
        "name",
        "units",
        *data_files.SLOTS,
    }
    draft = bench.draft.with_value("data", dict.fromkeys(keys, 1))
    assert keys == {key for slot in data_files.SLOTS for key in data_files.options_of(draft, slot)}


def test_a_fit_refuses_data_that_changed_after_it_was_ordered(example, home):
    order = (example.folder, example.draft.text, example.review.fingerprint, home / "out", [])
    with (home / "example-catch.csv").open("a") as stream:
        stream.write("2025,70,50\n")
    with pytest.raises(InputError, match="A file changed"):
        next(tasks.fit(*order))


def test_odd_files_do_not_break_the_list(bench, home):
    (home / "loop.csv").symlink_to("loop.csv")
    (home / "p\udceache.csv").touch()
    (home / "plain.csv").touch()
    assert bench.folder.data_files() == ["plain.csv"]


def test_a_question_of_the_reader_has_answers_to_choose_and_undo(bench):
    bench.do("add_file", slot="catch", name="a.csv", content=CATCH.replace(b"14,", b","))
    text, answers = data_files.question_in(bench.review.problems["data.catch"])
    assert "2002" in text
    assert "[data]" not in text
    assert list(columns(bench)) == ["year", "trawl", "hook"]
    assert answers['fill_gaps = "zero"'] == "Take missing catches as zero"
    assert not bench.do("answer", line='index = "a.csv"')
    assert bench.do("answer", line='fill_gaps = "zero"')
    assert total(bench) == 43
    bench.do("forget", key="fill_gaps")
    assert "data.catch" in bench.review.problems


def test_columns_are_offered_even_if_no_year_is_found(bench):
    bench.do("paste", slot="catch", cells="when,how much\n1,5\n2,9\n3,4\n")
    assert "data.catch" in bench.review.problems
    assert list(columns(bench)) == ["when", "how much"]


def test_an_index_in_the_file_of_catch_is_offered_and_fleets_are_not(bench):
    with pd.ExcelWriter(book := io.BytesIO(), engine="openpyxl") as writer:
        for name in ("catch", "index"):
            pd.read_csv(EXAMPLES / f"{name}.csv").to_excel(writer, sheet_name=name, index=False)
    files = {"a.xlsx": book.getvalue(), "b.csv": CATCH.replace(b"hook", b"CPUE"), "c.csv": CATCH}
    offers = []
    for name, content in files.items():
        bench.do("add_file", slot="catch", name=name, content=content)
        offers.append(bench.review.offers_index)
    assert offers == [True, True, False]


def test_an_upload_replaces_no_file(bench, home):
    for content in (CATCH, CATCH + b"2005,1,1\n", CATCH):
        bench.do("add_file", slot="catch", name="a.csv", content=content)
    assert visible(home) == {"a.csv": CATCH, "a-2.csv": CATCH + b"2005,1,1\n"}
    assert bench.draft.get("data.catch") == "a.csv"


@pytest.mark.parametrize(
    ("name", "stored"),
    [("../a.csv", "a.csv"), ("C:\\x\\a.CSV", "a.csv"), ("nul.csv", "_nul.csv"), ("~.csv", "_.csv"),
     ("a:b?.csv", "a_b_.csv"), ("...csv", "data.csv"), ("Fjörður 1.csv", "Fjörður 1.csv")],
)  # fmt: skip
def test_an_upload_gets_a_plain_name_in_the_folder(bench, home, name, stored):
    assert bench.do("add_file", slot="catch", name=name, content=CATCH)
    assert (visible(home), total(bench)) == ({stored: CATCH}, 57)
    assert [path.name for path in home.parent.iterdir()] == ["stock"]


@pytest.mark.parametrize("name", ["run.py", "assessment.toml", "csv"])
def test_only_tables_are_uploaded(bench, home, name):
    assert not bench.do("add_file", slot="catch", name=name, content=CATCH)
    assert "is not a table" in bench.refusal["here"]
    assert visible(home) == {}


def test_an_upload_has_the_readers_limit_on_rows(bench):
    bench.do("add_file", slot="catch", name="a.csv", content=CATCH + b"2005,1,1\n" * 200_001)
    assert "over the limit" in bench.review.problems["data.catch"]


def test_saving_asks_before_it_replaces_the_very_file_that_it_asked_about(example, home):
    (file := home / "assessment.toml").write_text("mine")
    assert not example.do("save", name="assessment")
    agreement = example.question.values
    file.write_text("mine, changed since")
    assert not example.do("save", **agreement)
    assert file.read_text() == "mine, changed since"
    assert example.do("save", **example.question.values)
    assert (file.read_text(encoding="utf-8"), example.is_unsaved) == (example.draft.text, False)


@pytest.mark.parametrize(
    "name", ["../a.toml", "/a.toml", "", ".workbench", "a\\b", "con", "x" * 99]
)
def test_saving_takes_only_a_plain_name(example, home, name):
    before = sorted(home.parent.rglob("*"))
    assert not example.do("save", name=name)
    assert sorted(home.parent.rglob("*")) == before


def test_unsaved_settings_are_not_discarded_unasked(example):
    before = example.draft
    assert not example.do("open_file")
    assert example.draft == before
    assert example.do("open_file", **example.question.values)
    assert example.draft.get("data.catch") is None
    example.do("hold", field="text", value="my edits")
    assert not example.do("open_file")


def test_a_draft_outlasts_the_program(example, start):
    example.enter({"priors.M:max_age": "old", "model.method": "dcac"})
    example.do("hold", field="cells.index", value="half done")
    again = start()
    assert (again.draft, again.typed) == (example.draft, {"cells.index": "half done"})


def test_a_folder_of_format_1_opens(home, start):
    shutil.copytree(FIXTURES / "workbench_1", home / ".workbench")
    bench = start()
    assert bench.draft.get("model.method") == "dcac"
    assert [run.title for run in bench.runs.all] == ["Base"]
    assert "Base" in bench.page("compare")
    assert "Catch limit" in bench.page("advice")


def test_changes_made_elsewhere_are_noticed(example, home):
    example.do("save", name="assessment.toml")
    before, file = example.review.fingerprint, home / "assessment.toml"
    with (home / "example-catch.csv").open("a") as stream:
        stream.write("2025,70,50\n")
    version = example.version
    example.notice_changes()
    assert (example.review.fingerprint != before, example.version) == (True, version + 1)
    assert example.review.assessment.model.ofl_year == 2026
    file.write_text(file.read_text().replace("# risk = 0.1", "risk = 0.25"))
    example.enter({"data.name": "Mine"})
    assert example.draft.get("advice.risk") == 0.25


@pytest.fixture
def outside(home):
    """A readable file and library beside the folder, and links to them from inside it."""
    (other := home.parent / "other").mkdir()
    (other / "catch.csv").write_bytes(CATCH)
    (other / "M.toml").write_text("[x]\ndescription = 'x'\ncitation = 'x'\nvalues = { a = 1 }")
    (other / "a.toml").write_text("[model]\nmethod = 'dcac'")
    (home / "link.csv").symlink_to(other / "catch.csv")
    (home / "link.toml").symlink_to(other / "a.toml")
    (home / "library").mkdir()
    (home / "library" / "M.toml").symlink_to(other / "M.toml")
    return other


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("data.catch", "../other/catch.csv"),
        ("data.catch", "..\\other\\catch.csv"),
        ("data.catch", "{outside}/catch.csv"),
        ("data.catch", "~/catch.csv"),
        ("data.lengths", "link.csv"),
        ("library.folders", ["../other"]),
        ("library.folders", ["library"]),
        ("sensitivity.alternatives", {"other": {"data": {"catch": "../other/catch.csv"}}}),
    ],
)
def test_a_file_cannot_name_what_is_outside(example, outside, monkeypatch, place, value):
    monkeypatch.setenv("HOME", str(outside))
    value = value.format(outside=outside) if isinstance(value, str) else value
    example.do("rewrite", text=example.draft.with_value(place, value).text)
    (problem,) = example.review.problems.values()
    assert "is outside the folder" in problem
    assert "hook" not in example.page("data")
    assert not example.do("fit")


def test_links_are_not_listed_opened_or_written_through(example, outside):
    before = visible(outside)
    assert "link." not in example.page("data")
    assert not example.do("use_file", slot="catch", value="link.csv")
    assert not example.do("open_file", name="link.toml", agreed="yes")
    assert not example.do("save", name="link.toml", agreed="yes")
    assert example.do("add_file", slot="catch", name="link.csv", content=b"year,catch\n2001,1\n")
    assert visible(outside) == before


def test_a_new_version_of_a_file_replaces_it_wherever_it_was_used(bench):
    both = b"year,catch,cpue\n2001,10,3\n2002,14,2\n2003,9,6\n2004,12,%d\n"
    for slot in ("catch", "index"):
        bench.do("add_file", slot=slot, name="both.csv", content=both % 1)
    bench.do("add_file", slot="catch", name="both.csv", content=both % 5)
    assert bench.review.inspection.read[0].indices[0].values[-1] == 5
    bench.do("add_file", slot="catch", name="other.csv", content=CATCH)
    assert bench.draft.get("data.index") == "both-2.csv"
