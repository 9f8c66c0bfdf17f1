import numpy as np
from support.experiments import LIFE

import dlm
from dlm.dynamics.age_structured.biology import curves


def test_a_double_normal_is_a_proportion_even_with_its_peak_beside_an_end_bin():
    life = dlm.LifeHistory(**LIFE)
    first, last = life._bin_middles[[0, -1]]
    for peak in (first - 1e-3, first + 1e-3, first + 1, 30, last - 3):
        curve = dlm.Curve(double_normal=(peak, 1, 6, 6, -15, -15))
        values = curves.evaluate(curve, life)[0]
        assert np.all((values >= 0) & (values <= 1 + 1e-9)), peak
