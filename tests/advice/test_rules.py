import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import rule_cases
from support.experiments import only, operating_model, simulate

import dlm
from dlm import InputError
from dlm.advice import CHR, RB, RFB, AverageCatch, IndexSlope, IndexTarget, Tier5, Tier6
from dlm.simulation import Procedure

YEARS = range(2014, 2022)
#: Western Channel plaice, as ICES assessed it in 2022 (the vignette of cat3advice).
PLAICE = dlm.Stock(
    dict(zip(YEARS, [2622, 2700, 2631, 2949, 2513, 2091, 1888, 1615], strict=True)),
    dlm.Index(
        "survey", YEARS, [2.1773, 1.7141, 1.358, 1.33237, 1.13276, 0.84073, 0.59963, 1.02843]
    ),
)
MEANS = dict(zip(YEARS, [310.7, 322.8, 333.2, 326.9, 326.6, 339.9, 321.6, 319.2], strict=True))
ICES = {"last_limit": 1742, "i_trigger": 1.4 * 0.28034}
LENGTHS = {"linf": 585, "lc": 264, "mean_length": MEANS}


def with_index(values, log_se=0.2, years=None, catch=100):
    years = years or range(2021 - len(values), 2021)
    return dlm.Stock(dict.fromkeys(range(1975, 2021), catch), dlm.Index("a", years, values, log_se))


@pytest.mark.parametrize(
    ("rule", "before"),
    [
        (RFB(k=0.1, **LENGTHS, **ICES), 1134),
        (RB(**ICES), 643),
        (CHR(reference_length=330, **LENGTHS, **ICES), 1138),
    ],
)
def test_the_published_advice_for_plaice(rule, before):
    advice = rule.advise(PLAICE)
    assert round(advice.steps["Advice before the stability clause"]) == before
    assert round(advice.limit) == 1219


@pytest.mark.filterwarnings("ignore::dlm.DlmWarning")
def test_cat3advice_and_dlmtool_agree_on_invented_stocks():
    peers = pd.read_csv(Path(__file__).parents[1] / "fixtures/rule_peers.csv", index_col="stock")
    ours = pd.DataFrame([rule_cases.our_answers(number) for number in peers.index])
    np.testing.assert_allclose(ours, peers[ours.columns], rtol=1e-8)
    change = peers["rfb"] / [rule_cases.invented(n)[1]["last_limit"] for n in peers.index]
    for case in (change < 0.69, np.isclose(change, 0.7), change.between(0.71, 1.19)):
        assert case.sum() >= 5


def test_the_stability_clause_gives_way_to_the_safeguard():
    falling = with_index([4, 4, 4, 2, 1])
    given = {"last_limit": 100, "multiplier": 1}
    assert RB(i_trigger=1, **given).advise(falling).limit == pytest.approx(70)
    assert RB(i_trigger=2, **given).advise(falling).limit == pytest.approx(100 * 1.5 / 4 / 2)
    assert RB(i_trigger=1, **given).advise(with_index([1, 1, 1, 2, 4])).limit == pytest.approx(120)


def test_the_tiers_are_the_councils_formulas():
    catch = {year: year - 1970.0 for year in range(1975, 2021)}
    stock = dlm.Stock(catch, dlm.Index("a", [2018, 2020], [900, 500], 0.2))
    five = Tier5(M=0.1, q=0.5, biomass="latest").advise(stock)
    assert (five.ofl, five.limit) == pytest.approx((100, 75))
    assert (Tier6().advise(stock).ofl, Tier6().advise(stock).limit) == pytest.approx((16.5, 12.375))
    assert Tier6(statistic="highest", years=(1980, 1990)).advise(stock).ofl == 20


@pytest.mark.parametrize("step_sd", [0.0, 0.1, 0.4])
def test_the_smoother_is_the_dense_gaussian_solution(step_sd):
    rng, years = (
        np.random.default_rng(1),
        np.array([1990, 1993, 1996, 2001, 2003, 2011, 2015, 2020]),
    )
    errors = rng.uniform(0.1, 0.4, len(years))
    logs = 8 + np.cumsum(rng.normal(0, step_sd, 31))[years - 1990] + rng.normal(0, errors)
    shared, ones = np.minimum.outer(years, years) - 1990.0, np.ones(len(years))

    def solved(sd):
        inverse = np.linalg.inv(total := sd**2 * shared + np.diag(errors**2))
        mean = ones @ inverse @ logs / (weight := ones @ inverse @ ones)
        misfit = (
            np.linalg.slogdet(total)[1] + math.log(weight) + (logs - mean) @ inverse @ (logs - mean)
        )
        return misfit, mean + sd**2 * shared[-1] @ inverse @ (logs - mean)

    best = optimize.brute(lambda sd: solved(sd[0])[0], [(0, 1)], Ns=200)[0]
    found = Tier5(M=0.1, q=1).advise(with_index(np.exp(logs), errors, years.tolist()))
    assert found.ofl == pytest.approx(0.1 * math.exp(solved(best)[1]), rel=1e-3)


@pytest.mark.parametrize(
    ("make", "stock", "message"),
    [
        (RB, dlm.Stock({2020: 1, 2021: 2, 2022: 1}), "needs an index"),
        (lambda: RB(index="b"), with_index([1] * 5), "unknown index 'b'"),
        (RB, with_index([1, 2]), "needs the index in 2016-2018"),
        (lambda: RFB(k=0.1, linf=50), with_index([1] * 5), "needs lengths"),
        (lambda: RFB(linf=50), PLAICE, "missing k"),
        (lambda: RFB(k=0.1, **LENGTHS | {"linf": 58.5}), PLAICE, "same units"),
        (lambda: RFB(k=0.1, **LENGTHS | {"linf": 58.5, "lc": 26}), PLAICE, "same units"),
        (lambda: CHR(**LENGTHS), PLAICE, "no target harvest rate"),
        (Tier6, PLAICE, "catch of 1978 to 1995"),
        (lambda: Tier5(M=0.1, q=1), PLAICE, "with its error"),
        (IndexSlope, with_index([1, 2], years=[2010, 2020]), "two or more"),
        (IndexTarget, with_index([1, 2], years=[1990, 2012]), "needs the index in 2016-2020"),
        (lambda: AverageCatch(advice_year=2020), PLAICE, "five years after 2021"),
    ],
)
def test_what_a_rule_lacks_is_named(make, stock, message):
    with pytest.raises(InputError, match=message):
        make().advise(stock)


@pytest.mark.parametrize(
    ("rule", "stock", "message"),
    [
        (RB(), with_index([1] * 5), "stands for the previous advice"),
        (RB(last_limit=1), with_index([1] * 5, years=range(2010, 2015)), "6 years before"),
        (RFB(k=0.4, **LENGTHS, **ICES), PLAICE, "here it is 0.4"),
        (Tier5(M=0.1, q=1, biomass="latest"), PLAICE, "absolute biomass"),
        (Tier6(years=(-5, -1), multiplier=0.9), PLAICE, "above the maximum"),
    ],
)
def test_doubtful_advice_warns(rule, stock, message):
    with pytest.warns(dlm.DlmWarning, match=message):
        assert rule.advise(stock).limit > 0


def test_in_closed_loop_a_rule_keeps_its_trigger_and_goes_on_from_its_last_advice():
    def by_hand(data):
        index = data.stock.indices[0].values
        trigger = data.memory.setdefault("trigger", 1.4 * index.min())
        previous, safeguard = (
            data.last_limit if data.year > 2021 else 150,
            min(index[-1] / trigger, 1),
        )
        advice = previous * index[-2:].mean() / index[-5:-2].mean() * safeguard * 0.9
        return float(np.clip(advice, 0.7 * previous, 1.2 * previous) if safeguard == 1 else advice)

    sizes = {"years": 20, "replicates": 4, "every": 2}
    ours = simulate(operating_model(), RB(last_limit=150), advice={"buffer": 0.9}, **sizes)
    plain = simulate(operating_model(), by_hand, **sizes)
    np.testing.assert_allclose(only(ours)["acl"], only(plain)["acl"], rtol=1e-10)


def test_in_closed_loop_a_rule_gets_no_buffer_but_its_own():
    data = only(simulate(operating_model(), Tier6(years=(-5, -1)), advice={})).sel(year=2029)
    assert data["estimated_ofl"].to_numpy() == pytest.approx(200)
    assert data["acl"].to_numpy() == pytest.approx(150)
    with pytest.raises(InputError, match="Remove p_star"):
        Procedure(Tier6(), advice={"p_star": 0.3})


def test_a_rule_starts_after_the_fixed_catches():
    advice = {"buffer": 0.5, "fixed_catch": {2021: 10}}
    data = only(simulate(operating_model(), IndexSlope(gain=1e-9), advice=advice, years=2))
    assert data["acl"].sel(year=2022).to_numpy() == pytest.approx(0.5 * (4 * 200 + 10) / 5)
