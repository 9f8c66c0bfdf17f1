import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlm.advice import ControlRule, buffers

# Multipliers for years 1 to 15 (Wetzel & Hamel 2023, as the R package PEPtools computes them).
TIME_VARYING = {
    (1, 0.45): [939, 935, 930, 926, 922, 917, 913, 909, 904, 900, 896, 892, 887, 883, 879],
    (1, 0.40): [881, 873, 864, 856, 848, 840, 832, 824, 817, 809, 801, 794, 786, 779, 771],
    (2, 0.45): [882, 874, 865, 857, 849, 841, 833, 826, 818, 810, 803, 795, 788, 780, 778],
    (2, 0.40): [776, 762, 747, 733, 719, 706, 693, 680, 667, 654, 642, 630, 618, 606, 602],
    (3, 0.45): [778] * 15,
    (3, 0.40): [602] * 15,
}


@pytest.mark.parametrize(("category", "p_star"), TIME_VARYING)
def test_the_time_varying_table(category, p_star):
    sigmas = [buffers.time_varying_sigma(category, year, m=0.1) for year in range(1, 16)]
    ours = [round(1000 * buffers.buffer(sigma, p_star)) for sigma in sigmas]
    assert ours == TIME_VARYING[category, p_star]


@pytest.mark.parametrize(
    ("category", "expected"), [(1, [0.956, 0.913]), (2, [0.913, 0.833]), (3, [0.834, 0.694])]
)
def test_the_2011_table(category, expected):
    sigma = buffers.sigma_2011(category)
    assert [round(buffers.buffer(sigma, p_star), 3) for p_star in (0.45, 0.40)] == expected


def test_sigma_grows_faster_for_short_lived_stocks():
    assert buffers.time_varying_sigma(1, 5, m=0.15) == pytest.approx(0.65)
    assert buffers.time_varying_sigma(1, 5, m=0.25) == pytest.approx(0.5 * (1 + 0.13 * 4))


def test_a_stocks_own_sigma_replaces_a_smaller_default():
    assert buffers.time_varying_sigma(1, 3, m=0.1, own_sigma=0.8) == pytest.approx(0.92)
    assert buffers.time_varying_sigma(2, 1, m=0.1, own_sigma=0.8) == 1.0
    assert buffers.time_varying_sigma(2, 9, m=0.1, own_sigma=2.4) == 2.4


@given(st.sampled_from([(0.4, 0.1), (0.25, 0.05)]), st.floats(0, 1.2))
def test_catch_falls_linearly_from_target_to_limit(points, depletion):
    target, limit = points
    catch = depletion * ControlRule(target=target, limit=limit)(depletion)
    line = target * (depletion - limit) / (target - limit)
    assert catch == pytest.approx(max(0, min(depletion, line)))
