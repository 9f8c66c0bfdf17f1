import numpy as np
import pytest
from scipy import special, stats

import dlm
from dlm.inference.pymc_state import quiet_pymc

with quiet_pymc():
    import pymc as pm

pytestmark = pytest.mark.stack


def assert_mean(result, name, expected):
    row = (
        result["summary"].to_dataset()
        if hasattr(result["summary"], "to_dataset")
        else result["summary"]
    )
    row = row.sel(quantity=name)
    assert float(row["mean"]) == pytest.approx(expected, abs=4 * float(row["mcse_mean"]))


@pytest.mark.slow
def test_a_conjugate_model_with_transforms_and_dimensions():
    counts = np.array([12, 3, 0])
    with pm.Model(coords={"gear": ["net", "line", "trap"]}):
        share = pm.Dirichlet("share", np.ones(3), dims="gear")
        pm.Multinomial("counts", 15, share, observed=counts, dims="gear")
        rate = pm.Gamma("rate", 2, 1)
        pm.Poisson("trips", rate, observed=7)
        pm.Deterministic("double", 2 * rate)
        result = dlm.sample_ais(seed=1)
    checks = result["sample_stats"].attrs
    assert checks["converged"]
    assert_mean(result, "share[2]", 1 / 18)
    assert_mean(result, "rate", 4.5)
    evidence = -np.log(special.comb(17, 2)) + stats.nbinom.logpmf(7, 2, 0.5)
    assert checks["log_evidence"] == pytest.approx(evidence, abs=4 * checks["log_evidence_mcse"])
    posterior = result["posterior"]
    assert posterior["share"].sel(gear="net").shape == (1, 4000)
    assert (posterior["double"] == 2 * posterior["rate"]).all()
    assert result["observed_data"]["counts"].to_numpy().tolist() == counts.tolist()


def test_a_flat_prior_far_from_its_posterior():
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), 0.1, observed=[300.0, 300.2])
    result = dlm.sample_ais(model, seed=1, draws=1000)
    assert result["sample_stats"].attrs["converged"]
    assert_mean(result, "mu", 300.1)


def test_unsuitable_models_are_refused():
    with pm.Model() as discrete:
        pm.Poisson("n", 3)
    with pm.Model() as large:
        pm.Normal("x", shape=200)
    for model, message in (
        (discrete, "discrete ones: n"),
        (large, "200 dimensions"),
        ("x", "needs a pymc"),
    ):
        with pytest.raises(dlm.InputError, match=message):
            dlm.sample_ais(model)


def test_a_distribution_that_pymc_builds_from_others():
    with pm.Model():
        pm.Truncated("x", pm.Gamma.dist(2, 1), lower=0.5, upper=3)
        draws = dlm.sample_ais(seed=1, draws=2000)["posterior"]["x"].to_numpy()
    exact = stats.gamma(2).expect(lb=0.5, ub=3, conditional=True)
    assert draws.mean() == pytest.approx(exact, abs=4 * draws.std() * (2 / 2000) ** 0.5)


def test_an_initial_value_does_not_stand_in_for_the_prior():
    with pm.Model():
        pm.Normal("size", 5e5, 1e5, shape=2, initval=[3e5, 3e5])
        drawn = dlm.sample_ais(seed=1, draws=500, max_evaluations=20_000)
    error = 1e5 / drawn["sample_stats"].attrs["ess"] ** 0.5
    assert float(drawn["posterior"]["size"].mean()) == pytest.approx(5e5, abs=4 * error)
