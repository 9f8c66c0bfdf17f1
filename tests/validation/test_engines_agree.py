import pytest
from support.agreement import largest_gap

import dlm

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("case", ["china_xdbsra", "albacore_xdbsra", "canary"])
def test_nuts_and_ais_agree_on_real_stocks(reference, case, tmp_path):
    path = reference / "posteriors" / f"{case}.toml"
    if case == "canary":
        path = dlm.import_ss3(reference / "ss3_inputs_only" / "xsss_rockfish", tmp_path).path
    assessment = dlm.read_assessment(path)
    nuts, ais = assessment.fit(engine="mcmc"), assessment.fit(precision=0.005)
    assert nuts.converged
    assert largest_gap(nuts, ais) < 4
