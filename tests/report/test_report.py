import base64
import dataclasses
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import pandas as pd
import pytest
from support import stocks
from support.stocks import AGE_POINT, CATCH, YEARS, quick_fit

import dlm
from dlm import diagnostics, report
from dlm.common.errors import quietly
from dlm.priors import LogNormal, Source

matplotlib.use("Agg")
HOSTILE = "=<script>alert(1)</script> $\\frac$ & 拆"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def embedded(self, tag, attribute):
        found = [
            values
            for name, values in self.tags
            if name == tag and values[attribute].startswith("data:")
        ]
        return [(values, base64.b64decode(values[attribute].partition(",")[2])) for values in found]


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    index = stocks.index_table().replace({"index": {"cpue": HOSTILE}})
    catch = pd.DataFrame({HOSTILE: 0.7 * CATCH, "line": 0.3 * CATCH}, index=YEARS)
    model = stocks.xdbsra(
        stock=dlm.Stock(catch, index, name=HOSTILE, units=HOSTILE, notes=[HOSTILE])
    )
    fit = quick_fit(
        dataclasses.replace(
            model, M=LogNormal(median=0.11, log_sd=0.2, source=Source(citation=HOSTILE))
        )
    )
    path = tmp_path_factory.mktemp("report") / "report.html"
    fit.report(path, group="rockfish", alternatives={HOSTILE: 50})
    return fit, Page(path)


def test_the_page_is_self_contained_and_text_stays_text(hostile):
    fit, page = hostile
    assert HOSTILE in page.text
    assert not {"script", "link", "iframe"} & {tag for tag, _ in page.tags}
    addresses = [
        value for _, values in page.tags for key, value in values.items() if key in ("src", "href")
    ]
    ids = {f"#{values['id']}" for _, values in page.tags if "id" in values}
    assert all(address.startswith("data:") or address in ids for address in addresses)
    drawings = [
        "".join(ElementTree.fromstring(svg).itertext()) for _, svg in page.embedded("img", "src")
    ]
    assert len(drawings) >= 17
    assert any(HOSTILE in text for text in drawings)
    assert "<script>" not in fit._repr_html_()


def test_advice_comes_first_and_the_prior_shown_is_the_one_used(hostile):
    fit, page = hostile
    sections = [values["id"] for tag, values in page.tags if tag == "h2" and "id" in values]
    assert sections == [
        "advice",
        "data",
        "trajectories",
        "indices",
        "priors",
        "diagnostics",
        "decisions",
        "rerun",
    ]
    shown = float(re.search(r"Catch limit \(ACL\), 2021([\d.]+)", page.text)[1])
    assert shown == pytest.approx(fit.advice(group="rockfish")["acl"].iloc[0], rel=5e-3)
    assert "LogNormal(median=0.11, log_sd=0.2)" in page.text


def test_the_files_in_the_report_repeat_the_fit(hostile, tmp_path):
    fit, page = hostile
    for values, content in page.embedded("a", "href"):
        (tmp_path / values["download"]).write_bytes(content)
    again = dlm.read_assessment(tmp_path / "assessment.toml").fit()
    pd.testing.assert_frame_equal(again.summary(), fit.summary(), check_exact=True)
    assert again.policy.group == "rockfish"


def test_a_failed_fit_says_so_before_its_advice(tmp_path):
    with quietly():
        stocks.xdbsra().fit("mc", seed=1, max_evaluations=5000).report(
            tmp_path / "r.html", diagnostics=False
        )
    text = Page(tmp_path / "r.html").text
    assert text.index("Do not base advice") < text.index("Catch limit (ACL)")


def test_a_single_trajectory_with_every_year_fixed(tmp_path):
    fit = stocks.xsss(**AGE_POINT, added_sd=0.1).fit(draws=1, seed=1)
    fit.report(tmp_path / "r.html", years=1, fixed_catch={2021: 10})
    assert "Every parameter is fixed" in Page(tmp_path / "r.html").text


def test_each_figure_is_a_function_that_returns_its_axes(hostile):
    from matplotlib import pyplot

    fit = hostile[0]
    line = report.plot_trajectory(fit, "biomass").lines[0]
    assert (
        line.get_ydata().tolist()
        == fit.timeseries().query("quantity == 'biomass'")["median"].tolist()
    )
    axes = pyplot.subplots()[1]
    assert report.plot_residuals(diagnostics.runs_test(fit), axes) is axes
    pyplot.close("all")
    for call, message in (
        (lambda: report.plot_trajectory(fit, "biomas"), "Did you mean 'biomass'"),
        (lambda: report.plot_kobe(quick_fit(stocks.dcac())), "no Kobe plot"),
        (lambda: report.plot_hindcast(diagnostics.runs_test(fit)), "needs the result of hindcast"),
    ):
        with pytest.raises(dlm.InputError, match=message):
            call()
