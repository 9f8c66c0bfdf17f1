import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import stocks
from support.agreement import largest_gap

import dlm
from dlm.common.arviz_compat import to_arviz
from dlm.common.errors import quietly
from dlm.inference.pymc_state import interpreted, quiet_pymc

with quiet_pymc():
    import pymc as pm

pytestmark = [pytest.mark.stack, pytest.mark.slow]
MODEL = {"fmsy_m": 0.5, "catch_log_sd": {1995: 0.1}}


@pytest.fixture(scope="module")
def trace():
    """Draws from the prior of a joint model, dressed as two chains."""
    with quiet_pymc(), interpreted(), pm.Model() as joint:
        stocks.xdbsra(**MODEL).to_pymc("north", fmsy_m=pm.LogNormal("shared", -0.2, 0.1))
        found = pm.draw(joint.unobserved_RVs, draws=140, random_seed=1)
    named = dict(zip((variable.name for variable in joint.unobserved_RVs), found, strict=True))
    kept = np.flatnonzero(named["north::feasible"])[:100]
    variables = {
        name: (("chain", "draw", f"{name}_dim")[: x.ndim + 1], x[kept].reshape(2, 50, *x.shape[1:]))
        for name, x in named.items()
    }
    return to_arviz({"posterior": xr.Dataset(variables, {"chain": [0, 1], "draw": range(50)})})


def test_a_trace_becomes_a_fit_that_says_what_it_cannot_do(trace, tmp_path):
    with pytest.warns(dlm.DlmWarning, match="did not converge"):
        fit = stocks.xdbsra(**MODEL).fit_from_pymc(trace, name="north")
    for ours, theirs in (("ofl", "north::ofl"), ("fmsy_m", "shared")):
        np.testing.assert_allclose(fit.idata["posterior"][ours], trace["posterior"][theirs])
    np.testing.assert_allclose(fit.idata["posterior"]["q"], trace["posterior"]["north::q"])
    checks = dlm.diagnostics.diagnose(fit)
    for name in ("retrospective", "hindcast", "depletion_sensitivity", "dynamics_sensitivity"):
        assert "only your PyMC model" in checks[name].message
    assert checks["runs_test"].verdict != "not applicable"
    fit.save(tmp_path / "fit.nc")
    loaded = dlm.load(tmp_path / "fit.nc")
    loaded.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "set in the PyMC model" in page
    assert "dlm fit assessment.toml" not in page
    with quietly():
        pd.testing.assert_frame_equal(loaded.advice(), fit.advice())


@pytest.mark.parametrize(
    ("changes", "name", "message"),
    [
        ({}, "south", "Its stocks are named 'north'"),
        ({"age_at_maturity": 7}, "north", "does not give the trace's OFLs"),
        ({"catch_multiplier": "90% between 0.9 and 1.1"}, "north", "no north::catch_multiplier"),
    ],
)
def test_another_models_trace_is_refused(trace, changes, name, message):
    with pytest.raises(dlm.InputError, match=message):
        stocks.xdbsra(**MODEL | changes).fit_from_pymc(trace, name=name)
    with pytest.raises(dlm.InputError, match="give what pymc.sample returned"):
        stocks.xdbsra().fit_from_pymc({})


def test_a_divergence_of_nutpie_is_no_stop_at_an_edge(trace):
    """Its `max_energy_error` is infinite at both."""
    diverging = (trace["posterior"]["north::ofl"] > 0) & (trace["posterior"]["draw"] % 5 == 0)
    recorded = {
        "diverging": diverging,
        "max_energy_error": xr.where(diverging, -np.inf, 0.1),
        "divergence_energy_error": xr.where(diverging, 2000.0, np.nan),
    }
    groups = {"posterior": xr.Dataset(dict(trace["posterior"].data_vars))}
    changed = to_arviz(groups | {"sample_stats": xr.Dataset(recorded)})
    with quietly():
        fit = stocks.xdbsra(**MODEL).fit_from_pymc(changed, name="north")
    assert (fit.diagnostics["divergences"], fit.diagnostics["stops_at_edge"]) == (20, 0)


@pytest.mark.parametrize("sampler", ["pymc", "nutpie", "ais"])
def test_each_sampler_gives_the_posterior_of_our_own_engine(sampler):
    # Part of this prior is infeasible, and stops at its edge must not count as divergences.
    model = stocks.xdbsra(added_variance=0.3, depletion_year=2001)
    with quietly(), quiet_pymc(), model.to_pymc():
        if sampler == "ais":
            drawn = dlm.sample_ais(seed=1, draws=2000)
        else:
            drawn = pm.sample(
                1500, tune=500, chains=2, cores=1, nuts_sampler=sampler, random_seed=1,
                progressbar=False, compute_convergence_checks=False,
            )  # fmt: skip
        fit, exact = model.fit_from_pymc(drawn), model.fit(seed=1)
    assert fit.converged, fit.warnings
    is_untold = sampler == "nutpie" and "does not record" in " ".join(fit.warnings)
    assert sampler == "ais" or is_untold or fit.diagnostics["stops_at_edge"] > 30
    assert largest_gap(fit, exact) < 4
