import numpy as np
import pytest
from scipy import stats
from support import catch_at_age as cases
from support.experiments import LIFE, Spy, only, simulate

from dlm import InputError
from dlm.simulation import Estimate


def test_a_fleets_ages_are_a_multinomial_sample_of_its_catch():
    past, stock = cases.simulated(cases.truth(size=5000))
    year = past.years[-1]
    selected = year.start.conditions.schedules.selected[0, year.start.conditions.gears[0]]
    z = 0.2 + year.f[0] * selected
    caught = year.start.numbers * selected / z * (1 - np.exp(-z))
    counts, expected = stock.compositions[0].counts[-1, 0], 5000 * caught / caught.sum()
    common = expected > 5
    assert (
        stats.chi2.sf(((counts - expected) ** 2 / expected)[common].sum(), common.sum() - 1) > 0.001
    )


def test_m_varies_as_stated_and_the_stock_feels_it():
    model = cases.truth(M_variation={"log_sd": 0.3, "autocorrelation": 0.6}, compositions={})
    logs = np.log(
        only(simulate(model, lambda _: 0.0, years=400, every="once", replicates=1))["M"][0] / 0.2
    ).to_numpy()
    fresh = (logs[1:] + 0.045 - 0.6 * (logs[:-1] + 0.045)) / 0.8
    assert stats.kstest(fresh, stats.norm(0, 0.3).cdf).pvalue > 0.001
    for year in cases.simulated(model)[0].years:
        assert year.survival[0] == pytest.approx(
            np.exp(-0.2 * np.exp(logs[year.start.row])), rel=1e-3
        )


def test_selectivity_varies_about_its_curve():
    fleets = {"catch": {"selectivity": {"a50": 4, "a95": 6}}}
    model = cases.truth(fleets=fleets, selectivity_variation={"catch": {"a50": {"sd": 0.5}}})
    years = [year for n in range(4) for year in cases.simulated(model, n)[0].years]
    at_four = np.array(
        [y.start.conditions.schedules.selected[0, y.start.conditions.gears[0], 4] for y in years]
    )
    a50 = 4 + 2 * np.log(1 / at_four - 1) / np.log(19)
    assert stats.kstest(a50, stats.norm(4, 0.5).cdf).pvalue > 0.001


def test_data_and_selectivity_follow_the_estimated_status():
    status = {2021: 0.3, 2023: 0.2, 2025: 0.35, 2027: 0.45, 2029: 0.3}
    switch = {
        "selectivity": {"catch": {"a50": 1, "a95": 1.5}},
        "lost_indices": ["survey"],
        "sample_shares": {"catch": 0.2},
    }
    seen = Spy().seen

    def estimator(data):
        Spy.seen.append((data.overfished_periods, data.stock))
        data.record(spells=len(data.overfished_periods))
        return Estimate(50.0, status[data.year])

    data = only(
        simulate(cases.truth(while_overfished=switch), estimator, years=9, every=2, replicates=1)
    )
    periods, stock = seen[-1]
    assert periods == ((2023, 2026),)
    assert data["recorded"].sel(record="spells")[0].to_numpy().tolist() == [0, 0, 1, 1, 1]
    assert stock.indices[0].years[-4:].tolist() == [2021, 2022, 2027, 2028]
    fishery, survey = stock.compositions
    assert fishery.sample_size[-8:].tolist() == [100, 100, 20, 20, 20, 20, 100, 100]
    assert set(survey.sample_size) == {100}
    young = fishery.proportions[-8:, 0, :3].sum(axis=1)
    assert young[2:6].mean() > 2 * young[[0, 1, 6, 7]].mean()


def test_each_replicate_has_its_own_growth():
    model = cases.truth(
        life_history=LIFE | {"young_age": 1},
        young_length="90% between 10 and 16",
        linf="90% between 46 and 54",
    )
    weights = [
        cases.simulated(model, n)[0].state.conditions.schedules.weight[0, [1, -1]] for n in range(3)
    ]
    assert len(set(np.ravel(weights))) == 6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"compositions": {"trawl": {"ages": 5}}}, "unknown fleet or index"),
        ({"compositions": {"catch": {}}}, "number of ages or lengths"),
        ({"M_variation": {"sd": 0.1}}, "needs a log_sd"),
        ({"selectivity_variation": {"catch": {"peak": {"sd": 1}}}}, "Choose from: l50, l_width"),
        ({"while_overfished": {"lost_indices": ["cpue"]}}, "unknown index"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        simulate(cases.truth(**changes))
