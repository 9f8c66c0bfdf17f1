import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dlm.common.errors import quietly
from dlm.priors import Beta

SCORES = np.r_[np.random.default_rng(0).uniform(-5.5, 5.5, 2000), -40, -5, 5, 40]


@given(
    mean=st.floats(0.01, 0.99),
    log_spread=st.floats(-4, -0.01),
    bounds=st.sampled_from([(0, 1), (0.2, 1), (-3, 500)]),
    cut=st.booleans(),
)
def test_the_table_is_within_a_millionth_of_a_normal_score(mean, log_spread, bounds, cut):
    width = bounds[1] - bounds[0]
    centre, sd = bounds[0] + width * mean, width * 10**log_spread * (mean * (1 - mean)) ** 0.5
    with quietly():
        truncate = (centre - sd, centre + 3 * sd) if cut else None
        prior = Beta(mean=centre, sd=sd, bounds=bounds, truncate=truncate)
    fast, rounding = prior._bulk_map(SCORES), 1e-15 * width
    assert (prior._from_normal_score(SCORES - 1e-6) - rounding <= fast).all()
    assert (prior._from_normal_score(SCORES + 1e-6) + rounding >= fast).all()
    assert ((prior.support[0] < fast) & (fast < prior.support[1])).all()


def test_an_ordinary_prior_is_tabulated_almost_everywhere():
    table = Beta(mean=0.4, sd=0.1, truncate=(0.01, 0.99))._bulk_map
    assert np.isfinite(table.coefficients).mean() > 0.95
