import numpy as np
import pytest
from support import plain_dbsra, stocks
from support.stocks import CATCH, POINT, quick_fit

import dlm
from dlm.priors import Uniform


@pytest.fixture(scope="module")
def fit():
    return quick_fit(stocks.dbsra(**POINT | {"depletion": Uniform(bounds=(0.2, 0.6))}), draws=4000)


def test_states_sit_at_their_quantiles_and_share_one_catch(fit):
    table = fit.decision_table("depletion", group="rockfish", years=4, alternatives={"high": 90})
    assert set(table["stream"]) == {"ACL", "high"}
    assert (
        table.query("stream == 'ACL' and state == 'low'")["catch"].tolist()
        == fit.advice(group="rockfish", years=4)["acl"].tolist()
    )
    dynamics = (0.1, 0.8, 0.4, 5, True)
    for state, quantile in (("low", 0.125), ("base", 0.5), ("high", 0.875)):
        start = np.quantile(fit._sample.values["depletion"], quantile)
        path = plain_dbsra.trajectory(
            plain_dbsra.largest_b0(start, CATCH, *dynamics), np.r_[CATCH, [90] * 3], *dynamics
        )
        rows = table[(table["stream"] == "high") & (table["state"] == state)]
        assert rows["depletion"].tolist() == pytest.approx(path[-4:], abs=1e-3)


def test_risks_over_the_states_add_up(fit):
    table = fit.decision_table(group="rockfish", fixed_catch={2021: 60})
    assert table.query("year == 2021")["catch"].unique().tolist() == [60]
    assert table.query("stream == 'Recent catch'")["catch"].iloc[-1] == pytest.approx(
        CATCH[-3:].mean()
    )
    for risk in ("p_overfishing", "p_overfished"):
        wide = table.pivot(index=["stream", "year"], columns="state", values=risk)
        assert wide["all"].max() > 0.1
        np.testing.assert_allclose(
            wide[["low", "base", "high"]] @ [0.25, 0.5, 0.25], wide["all"], atol=1e-9
        )


def test_an_incomplete_stream_is_refused(fit):
    with pytest.raises(dlm.InputError, match="'mine' has no value for 2022-2023"):
        fit.decision_table(years=3, alternatives={"mine": {2021: 5}})
