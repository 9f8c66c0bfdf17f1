import numpy as np
from support.compiled import from_python

from dlm.dynamics import vector_math

log, exp_and_expm1 = from_python(vector_math.log), from_python(vector_math.exp_and_expm1)


def test_log_is_accurate():
    x = np.r_[np.geomspace(1e-300, 1e300, 2001), 1 + np.linspace(-0.4, 0.5, 2001), 1, 1 + 1e-12]
    np.testing.assert_allclose([log(v) for v in x], np.log(x), rtol=1e-15)


def test_exp_and_expm1_are_accurate():
    x = np.r_[np.linspace(-700, 700, 2001), np.linspace(-2, 2, 2001), np.geomspace(1e-200, 1, 99)]
    ours = np.array([exp_and_expm1(v) for v in x])
    np.testing.assert_allclose(ours, np.c_[np.exp(x), np.expm1(x)], rtol=1e-15)


def test_mean_decay_is_accurate():
    z = np.r_[np.geomspace(1e-200, 1, 99), np.linspace(1e-3, vector_math.MEAN_DECAY_LIMIT, 2001)]
    mean_decay = from_python(vector_math.mean_decay)
    # Its series leaves out 1 / 17!, which is 3e-15.
    np.testing.assert_allclose([mean_decay(v) for v in z], -np.expm1(-z) / z, rtol=4e-15)
    z = z[z <= vector_math.SMALL_DECAY_LIMIT]
    small = from_python(vector_math.small_mean_decay)
    # Seven nodes of Chebyshev's leave 2 · (0.5 / 4)^7 / 8!, which is 2.4e-11.
    np.testing.assert_allclose([small(v) for v in z], -np.expm1(-z) / z, rtol=0, atol=2.4e-11)
