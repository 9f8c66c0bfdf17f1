"""The workbench in a real browser. With DLM_SCREENSHOTS=DIR, each step is photographed."""

import json
import os
import re
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect
from support.commands import run
from support.workbench import chromium, enter, serving, visiting

import dlm
from dlm.cli.starter import EXAMPLES
from dlm.common.wording import figure

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"
DROP = """([name, text]) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([text], name));
    return transfer;
}"""


def look(page, name):
    """Nothing may need scrolling sideways, and every control must have a name."""
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    unnamed = "cs => cs.filter(c => !c.labels.length && !c.ariaLabel).map(c => c.outerHTML)"
    assert page.locator("input, select, textarea").evaluate_all(unnamed) == []
    assert page.locator("img[src='x']").count() == 0
    if folder := os.environ.get("DLM_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


def step(page, title):
    page.get_by_role("navigation").get_by_role("link", name=title).click()
    expect(page).to_have_title(re.compile(title))


def prior(page, title):
    return page.get_by_role("group", name=title)


def downloaded(page, link):
    with page.expect_download() as event:
        page.get_by_role("link", name=link).click()
    return event.value.path()


def tab_to(page, selector):
    for _ in range(80):
        page.keyboard.press("Tab")
        if page.evaluate("s => document.activeElement.matches(s)", selector):
            return
    pytest.fail(f"the keyboard does not reach {selector}")


def test_from_a_spreadsheet_to_an_evaluation(tmp_path):
    catch = pd.read_csv(EXAMPLES / "catch.csv").rename(columns={"recreational": MARKUP})
    catch = catch.assign(total=catch.iloc[:, 1:].sum(axis=1).round(1), boats=12)
    with chromium() as browser:
        with serving(tmp_path) as address, visiting(browser, address) as page:
            give_data(page, catch)
            state_priors(page)
            first = fit_and_change_a_prior(page, tmp_path)
            compare(page, first)
            shown = page.locator("#ofl b").inner_text()
            step(page, "Data")  # catch alone is far quicker to evaluate
            page.get_by_label("Index of abundance: a file in").select_option("")
            step(page, "Biology")
            page.get_by_label("Method", exact=True).select_option("dbsra")
            evaluate(page, tmp_path, stops=True)
        with serving(tmp_path) as address, visiting(browser, address) as page:
            step(page, "Advice")
            expect(page.locator("#ofl b")).to_have_text(shown)
            expect(page.get_by_text("These results are for earlier settings")).to_be_visible()
            evaluate(page, tmp_path, stops=False)


def give_data(page, catch):
    look(page, "1-empty")
    transfer = page.evaluate_handle(DROP, ["landings.csv", catch.to_csv(index=False)])
    page.dispatch_event("[data-drop=catch]", "drop", {"dataTransfer": transfer})
    expect(page.get_by_label("Catch: the role of boats")).to_be_visible()
    look(page, "1-dropped")
    page.get_by_label("Catch: the role of boats").select_option("ignore")
    expect(page.get_by_role("list", name="Your choices")).to_contain_text("Leave out ‘boats’")
    expect(page.get_by_alt_text("Catch by year.")).to_be_visible()

    index = page.get_by_role("region", name="Index of abundance")
    index.get_by_text("Paste cells").click()
    cells = pd.read_csv(EXAMPLES / "index.csv").to_csv(sep="\t", index=False)
    index.get_by_role("textbox").fill(cells[:-1])
    page.reload()  # in the middle of typing
    expect(index.get_by_role("textbox")).to_have_value(cells[:-1])
    index.get_by_role("button", name="Read these cells").click()
    expect(index.get_by_role("img")).to_have_count(2)
    enter(page, "Name of the stock", MARKUP)
    enter(page, "Units of the catch", "t")
    look(page, "1-data")
    page.get_by_role("link", name="Next").click()


def state_priors(page):
    expect(page.get_by_label("Method", exact=True)).to_have_value("auto")
    look(page, "2-empty")
    page.get_by_label("Method", exact=True).select_option("xdbsra")
    expect(prior(page, "FMSY / M")).to_be_visible()
    enter(page, page.get_by_label("Age at maturity"), "6")
    enter(page, "Oldest age, years", "54")
    prior(page, "FMSY / M").get_by_label("Entry").select_option("fmsy_m/teleost")
    prior(page, "FMSY / M").get_by_text("Source").click()
    expect(prior(page, "FMSY / M")).to_contain_text("Zhou")
    prior(page, "BMSY / B0").get_by_label("Entry").select_option("bmsy_b0/dbsra-rockfish")
    depletion = prior(page, "Depletion").first
    enter(page, depletion.get_by_label("From", exact=True), "0,15")
    enter(page, depletion.get_by_label("To", exact=True), "50")
    enter(page, "Year of the depletion prior", "2000")
    page.get_by_label("Kind of fish").select_option("rockfish")
    expect(depletion.get_by_role("alert")).to_contain_text("Write 40% as 0.4")
    page.get_by_role("button", name="Fit, and see").click()
    expect(page.locator("#onwards")).to_contain_text("not complete")
    look(page, "2-mistake")
    page.reload()
    expect(depletion.get_by_label("To", exact=True)).to_have_value("50")
    enter(page, depletion.get_by_label("To", exact=True), "0.5")
    expect(depletion).to_contain_text("90% in 0.15–0.50")
    look(page, "2-priors")
    page.get_by_role("button", name="Fit, and see").click()


def fit_and_change_a_prior(page, folder):
    expect(page.locator("#results")).to_have_attribute("data-run", "1")
    first = page.locator("#ofl b").inner_text()
    enter(page, "A name for this run", MARKUP)
    page.get_by_role("button", name="Keep this run").click()
    for number, high in ((2, "0.4"), (3, "0.25")):
        page.get_by_label("Depletion: To, as a slider").fill(high)
        expect(page.locator("#results")).to_have_attribute("data-run", str(number))
    expect(page.locator("#ofl .was")).to_contain_text("(-")
    expect(page.get_by_text("Retrospective bias").last).to_be_visible()
    look(page, "3-advice")

    page.get_by_role("button", name="Save").click()
    expect(page.locator("#saved")).to_have_text("Saved")
    result = run("fit", folder / "assessment.toml", "--json")
    ofl = json.loads(result.stdout)["quantities"]["ofl"]["median"]
    assert page.locator("#ofl b").inner_text() == figure(ofl)
    with zipfile.ZipFile(downloaded(page, "Download all results")) as archive:
        summary = pd.read_csv(archive.open("summary.csv"), index_col=0)
        assert summary.loc["ofl", "median"] == pytest.approx(ofl, rel=1e-12)
        assert archive.read("report.html") == downloaded(page, "Download it").read_bytes()
        archive.extractall(elsewhere := Path(archive.filename).with_suffix(".files"))
    assert dlm.read_assessment(elsewhere / "inputs" / "assessment.toml").model.stock.indices
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Open the report").click()
    expect(opened.value.get_by_role("heading", level=1)).to_have_text(MARKUP)
    opened.value.close()
    return first


def compare(page, first):
    step(page, "Compare")
    expect(page.locator("#differences td")).to_have_text(
        [f"90% between 0.15 and {high}" for high in (0.5, 0.4, 0.25)]
    )
    expect(page.locator("#run-1")).to_contain_text(MARKUP)
    look(page, "4-compare")
    page.get_by_role("button", name=f"Go back to {MARKUP}").click()
    expect(page.locator("#results")).to_have_attribute("data-run", "4")
    expect(page.locator("#ofl b")).to_have_text(first)


def evaluate(page, folder, stops):
    step(page, "Evaluate")
    if stops:
        before = (folder / "assessment.toml").read_text()
        enter(page, "Simulated stocks", "2")
        page.get_by_role("button", name="Start").click()
        expect(page.get_by_role("group", name="Evaluating")).to_contain_text("Simulation: 0 of")
        look(page, "5-running")
        page.get_by_role("button", name="Stop").click()
        expect(page.get_by_role("button", name="Resume")).to_be_visible()
        assert (folder / "assessment.toml").read_text() == before
        return
    page.get_by_role("button", name="Resume").click()
    expect(page.locator("#answer, #failure")).to_contain_text("from 2 simulated stocks")
    look(page, "5-answer")
    (saved,) = folder.glob("*-evaluation*/evaluation.html")
    assert downloaded(page, "Download it").read_bytes() == saved.read_bytes()


def test_the_keyboard_alone_fits_cancels_and_saves(tmp_path):
    (tmp_path / "assessment.toml").write_text("mine")
    with chromium() as browser, serving(tmp_path) as address, visiting(browser, address) as page:
        page.set_viewport_size({"width": 1024, "height": 600})
        keys = page.keyboard
        tab_to(page, "#example")
        keys.press("Enter")
        expect(page.get_by_alt_text("Catch by year.")).to_be_visible()
        look(page, "small-data")
        tab_to(page, "#next")
        keys.press("Enter")
        expect(page.get_by_alt_text("Length, weight and maturity")).to_be_visible()
        look(page, "small-priors")
        tab_to(page, "#fit")
        keys.press("Enter")
        expect(page.get_by_role("progressbar")).to_be_visible()
        tab_to(page, "#fitting-stop")
        keys.press("Enter")
        expect(page.get_by_text("The fit was cancelled.")).to_be_visible()
        expect(page.locator("#results")).to_have_count(0)

        tab_to(page, "[id='fit.engine']")
        keys.press("ArrowDown")
        expect(page.locator("#saved")).to_have_text("Not saved")
        tab_to(page, "#fit")
        keys.press("Enter")
        expect(page.locator("#results")).to_be_visible()
        look(page, "small-advice")
        tab_to(page, "#refits")
        keys.press("Space")
        tab_to(page, "[id$='-max_age-max_age']")
        keys.type("40")
        keys.press("Enter")
        expect(page.get_by_text("These results are for earlier settings")).to_be_visible()
        expect(page.get_by_label("Oldest age, years")).to_be_focused()

        tab_to(page, "#save")
        keys.press("Enter")
        expect(page.get_by_role("button", name="Cancel").last).to_be_focused()
        look(page, "small-question")
        keys.press("Escape")
        expect(page.locator("#save")).to_be_focused()
        expect(page.get_by_role("dialog")).to_have_count(0)
        assert (tmp_path / "assessment.toml").read_text() == "mine"
        keys.press("Enter")
        page.get_by_role("button", name="Replace").press("Enter")
        expect(page.locator("#saved")).to_have_text("Saved")
        assert "max_age = 40" in (tmp_path / "assessment.toml").read_text()
