import dataclasses

import numpy as np

from dlm.inference import laplace
from dlm.inference.mode import find_mode
from dlm.inference.target import Restarts


def test_the_optimiser_finds_a_known_mode_and_curvature_and_flags_a_saddle():
    def banana(z):
        bend = z[1] - z[0] ** 2
        if z[0] > 1.5:
            return np.inf, z
        return (z[0] - 1) ** 2 + 100 * bend**2, np.array(
            [2 * (z[0] - 1) - 400 * bend * z[0], 200 * bend]
        )

    mode = find_mode(banana, np.array([-1.0, 2.0]))
    assert not mode.problems
    np.testing.assert_allclose(mode.point, 1, atol=2e-3)
    np.testing.assert_allclose(
        np.linalg.inv(mode.covariance), [[802, -400], [-400, 200]], rtol=0.01
    )
    saddle = find_mode(lambda z: (z[0] ** 2 - z[1] ** 2, z * [2, -2]), np.array([1.0, 0.0]))
    assert "not positive definite" in saddle.problems[0]


class WalledBowl:
    """The straight way from (0, 0) to the mode at (0, 4) is infeasible."""

    names = ("r0", "x")

    def start(self):
        return np.zeros(2)

    def log_density(self, scores, centre):
        offset = scores - [0, 4]
        blocked = 0.5 < scores[1] < 2.5 and scores[0] < 0.01
        return -np.inf if blocked else -offset @ offset / 2, -offset

    def centre(self, variances):
        return np.zeros(2)

    def restarts(self, failed):
        return Restarts(0, may_extend=False)

    def feasible(self, scores, margin=0.0):
        return scores + np.array([margin, 0])


def test_a_search_that_stalls_at_the_edge_of_feasibility_goes_round_it():
    bowl = WalledBowl()
    assert find_mode(lambda x: [-y for y in bowl.log_density(x, None)], np.zeros(2)).problems
    mode = laplace.find_mode(bowl).mode
    assert not mode.problems
    np.testing.assert_allclose(mode.point, [0, 4], atol=1e-3)


def test_a_refit_that_the_old_curvature_doubts_is_judged_by_a_new_one(monkeypatch):
    earlier = laplace.find_mode(WalledBowl())
    doubted = dataclasses.replace(earlier.mode, distance=0.005)
    monkeypatch.setattr(laplace.optimiser, "with_point", lambda *_: doubted)
    assert not laplace.find_mode(WalledBowl(), earlier).mode.problems
