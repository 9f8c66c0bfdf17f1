"""The figures of the README and the manual: python tests/studies/figures.py [FOLDER]

They are those that no example draws. With a FOLDER for its progress, the evaluation is drawn too,
which takes some minutes.
"""

import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from playwright.sync_api import expect

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.workbench import chromium, enter, serving, visiting

import dlm
from dlm import report
from dlm.cli.starter import EXAMPLES
from dlm.report.evaluation_figures import draw_comparison

FIGURES = Path(__file__).parents[2] / "docs" / "figures"


def workbench():
    """The steps of the tutorial."""

    def photograph(name, height=640):
        page.set_viewport_size({"width": 1280, "height": height})
        page.wait_for_timeout(7000)  # for any notice to fade
        page.screenshot(path=FIGURES / f"{name}.png")

    with (
        tempfile.TemporaryDirectory() as folder,
        serving(folder) as address,
        chromium() as browser,
        visiting(browser, address) as page,
    ):
        page.get_by_role("button", name="Try an example").click()
        expect(page.get_by_alt_text("Catch by year.")).to_be_visible()
        photograph("workbench-data")
        page.get_by_role("link", name="Next").click()
        photograph("workbench-priors", 1060)
        page.get_by_role("button", name="Fit, and see").click()
        expect(page.get_by_role("link", name="Open the report")).to_be_visible()
        enter(page, "A name for this run", "Base")
        page.get_by_role("button", name="Keep this run").click()
        photograph("workbench", 600)
        page.get_by_label("Fit again after each change").uncheck()
        page.get_by_label("Depletion: how it is stated").select_option("range")
        enter(page, "From", "0.1")
        enter(page, "To", "0.3")
        page.get_by_role("button", name="Fit again").click()
        expect(page.locator("#results")).to_have_attribute("data-run", "2")
        expect(page.get_by_role("link", name="Open the report")).to_be_visible()
        page.get_by_role("link", name="Compare").click()
        photograph("workbench-compare", 860)


def rebuilding():
    analysis = dlm.read_assessment(EXAMPLES / "rebuilding.toml").fit().rebuild()
    figure = Figure(figsize=(13, 3.8), layout="constrained")
    for ax, quantity in zip(figure.subplots(1, 3), ("p_rebuilt", "status", "catch"), strict=True):
        report.plot_rebuilding(analysis, quantity, ax)
    for ax in figure.axes[:-1]:
        ax.get_legend().remove()
    figure.savefig(FIGURES / "rebuilding.png", dpi=75)


def evaluation(folder):
    figure = Figure(layout="constrained")
    draw_comparison(dlm.evaluate(EXAMPLES / "auto.toml", folder, replicates=30), figure)
    figure.savefig(FIGURES / "evaluation.png", dpi=90)


if __name__ == "__main__":
    workbench()
    rebuilding()
    for folder in sys.argv[1:]:
        evaluation(folder)
