"""The fit to ages and lengths, and the alternatives of a model that has them."""

import dataclasses

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.catch_at_age import catch_at_age, simulated, truth

import dlm
from dlm.common.errors import quietly
from dlm.diagnostics import composition_fit, sensitivity_analysis
from dlm.diagnostics.analysis.alternatives import default_alternatives
from dlm.diagnostics.analysis.selectivity import other_shapes, with_unsampled_held
from dlm.diagnostics.compositions import fitted_samples
from dlm.models.derived.fitted_curves import fitted_curves
from dlm.models.derived.variants import with_fixed, without
from dlm.report.sample_figures import draw_residuals, draw_years
from dlm.report.selectivity_figure import draw_selectivity

# The age-structured gradient takes about a minute to compile.
pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def quiet():
    with quietly():
        yield


@pytest.fixture(scope="module")
def fit():
    """Samples of 400 lengths and 100 ages, of which the lengths are given a weight of a quarter."""
    sizes = {"catch": {"lengths": 400}, "survey": {"ages": 100}}
    with quietly():
        stock = simulated(truth(compositions=sizes))[1]
        model = catch_at_age(stock, lengths={"catch": {"weight": 0.25}})
        return model.fit("mle", seed=1, draws=400, restarts=0)


def test_residuals_and_means_scatter_as_the_weighted_sizes_imply(fit):
    lengths, ages = fitted_samples(fit)
    for samples, variance in ((lengths, 0.25), (ages, 1)):
        common = samples.residuals()[samples.expected > 0.03]
        assert (common**2).mean() == pytest.approx(variance, rel=4 * (2 / len(common)) ** 0.5)
    shares, middles = lengths.expected[0, 0], lengths.edges[:-1] + np.diff(lengths.edges) / 2
    sd = np.sqrt(np.cov(middles, aweights=shares, ddof=0) / 100)
    assert composition_fit(fit).series["sd"][0] == pytest.approx(sd)
    figure = Figure()
    draw_residuals(ages, figure)
    filled = figure.axes[0].collections[0].get_offsets()
    years, _, bins = np.nonzero(ages.data.proportions > ages.expected)
    assert filled.tolist() == np.c_[ages.data.years[years], ages.data.bins[bins]].tolist()


def test_a_dirichlet_sample_counts_for_what_theta_says(fit):
    settings = {"catch": {"weighting": "dirichlet", "theta": 0.5}}
    other = dataclasses.replace(fit.model, lengths=settings).fit(draws=1, seed=1)
    assert fitted_samples(other)[0].sizes == pytest.approx(1 / 1.5 + 400 * 0.5 / 1.5)


def test_selectivity_is_drawn_at_its_estimate_inside_its_band(fit):
    draw_selectivity(fitted_curves(fit), figure := Figure())
    estimate = fit.summary()["median"]
    for ax, half, width in zip(
        figure.axes, ("catch_l50", "survey_a50"), ("catch_l_width", "survey_a_width"), strict=True
    ):
        x, y = ax.lines[0].get_data()
        assert y == pytest.approx(1 / (1 + 19 ** ((estimate[half] - x) / estimate[width])))
        middle = np.abs(y - 0.5).argmin()
        assert ax.collections[0].get_paths()[0].contains_point((x[middle], y[middle]))
    x, y = figure.axes[0].lines[-1].get_data()
    assert y == pytest.approx(1 / (1 + 19 ** ((30 - x) / 8)))


def test_each_year_is_labelled_with_its_effective_size(fit):
    lengths = fitted_samples(fit)[0]
    draw_years(lengths, figure := Figure())
    labels = [text for year in lengths.data.years for text in (str(year), "n = 100")]
    assert [text.get_text() for text in figure.axes[0].texts] == labels


def test_the_report_has_every_source_and_the_likelihood(fit, tmp_path, monkeypatch):
    monkeypatch.setattr("dlm.report.html._embedded", lambda _: "")  # drawing is slow
    fit.report(tmp_path / "r.html", diagnostics=False)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<h3>catch lengths</h3>" in page
    assert page.count('<figure class="wide">') == 2 * 3 + 1
    lengths = fit.diagnostics["negative_log_likelihood"]["lengths"]
    assert f"catch lengths</td><td>{lengths:.2f}</td>" in page


def test_a_profile_of_r0_has_the_fit_at_its_foot_and_the_curvature_of_its_error(fit):
    r0, error = fit.summary().loc["r0", ["median", "sd"]]
    # Under "mle" the default prior on R0 is a penalty, which is far too wide to matter here.
    profiles = {"r0": [r0 - error, r0, r0 + error]}
    table = sensitivity_analysis(fit, profiles=profiles, defaults=False, workers=1).table[1:]
    assert set(table["engine"]) == {"mle"}
    assert table["ofl_change_mcse"].isna().all()
    assert table["ofl_change"][2] == pytest.approx(0, abs=0.005)
    assert table["delta_nll"].sum() == pytest.approx(1, rel=0.1)
    assert table.filter(like="nll[").sum(axis=1).tolist() == pytest.approx(table["nll"].tolist())
    assert {"nll[catch lengths]", "nll[survey ages]", "nll[survey index]"} < set(table)


def test_data_that_are_left_out_change_nothing_else(fit):
    rest = with_unsampled_held(without(fit.model, ["catch lengths"]), fit)
    assert rest.priors["catch_l50"].value == fit._sample.median(fit._sample.values["catch_l50"])
    assert "survey_a50" in rest._posterior.free
    stock = fit.model.stock
    early = dlm.Stock(stock.catch, stock.index.assign(timing=0.1), compositions=stock.compositions)
    assert without(catch_at_age(early), ["survey"]).ages["survey"].timing == 0.1


def test_a_profile_keeps_the_year_classes_that_have_deviations(fit):
    model = dlm.CatchLength(
        fit.model.stock, life_history=fit.model.life_history, M=0.2, steepness=0.7,
        recruitment_sd=0.4,
    )  # fmt: skip
    assert dataclasses.replace(model, M=0.4)._cohorts != model._cohorts
    assert with_fixed(model, "M", 0.4)._cohorts == model._cohorts


def test_weighting_and_shape_are_varied_both_ways(fit):
    found = default_alternatives(fit)
    assert {"Without survey ages", "No recruitment deviations", "Francis weighting"} < found.keys()
    stated = dataclasses.replace(fit.model, **found["Stated sample sizes"].changes)
    assert stated.lengths["catch"].weight == 1
    domed = dataclasses.replace(fit.model, **found["Domed catch"].changes).fit(draws=1, seed=1)
    ((name, to_dome, changes),) = other_shapes(domed)
    assert (name, to_dome) == ("catch", False)
    assert changes["fleets"]["catch"].selectivity.l50 == pytest.approx(28, abs=2)
