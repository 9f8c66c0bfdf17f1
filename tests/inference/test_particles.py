"""The particle filter, on a random walk with an unknown start, whose posterior is normal."""

import numpy as np
import pytest

from dlm.inference.particles import particle_filter
from dlm.inference.run import NoFeasibleDrawError
from dlm.inference.target import CAUSE, LOG_LIKELIHOOD, Goal, StandardNormal, Target

STEP, NOISE = 0.3, 0.4
SEEN = np.array([2.1, 2.6, 1.9, 2.4, 3.1, 2.8, 3.5, 3.0, 2.2, 2.5, 2.9, 3.6])
#: The last value is left out of the steps, so that only the final weights bring it in.
STEPPED = len(SEEN) - 1


class Walks:
    steps = len(SEEN)

    def __init__(self, scores, copies, rng):
        self.rng, self.start = rng, np.repeat(scores[0], copies)
        self.path = np.zeros((len(SEEN), len(self.start)))

    def advance(self, step):
        before = self.path[step - 1] if step else self.start
        self.path[step] = before + STEP * self.rng.standard_normal(len(before))
        return -(((self.path[step] - SEEN[step]) / NOISE) ** 2) / 2 * (step < STEPPED)

    def keep(self, parents):
        self.start, self.path = self.start[parents], self.path[:, parents]

    def values(self, chosen):
        return {"start": self.start[chosen], "path": self.path[:, chosen]}


def exact(values):
    misses = (values["path"] - SEEN[:, None]) / NOISE
    return {**values, LOG_LIKELIHOOD: -(misses**2).sum(axis=0) / 2}


def filtered(seed, workers=1, swarm_fn=Walks, **goal):
    target = Target(StandardNormal(3), lambda points, _: {CAUSE: 0 * points[0]})
    goal = Goal(**{"ess": 1200, "precision": 0.05} | goal)
    return particle_filter(target, swarm_fn, exact, goal, workers, np.random.default_rng(seed))


def closed_form():
    """The means of the start and of the last state."""
    times = np.arange(1, len(SEEN) + 1)
    covariance = 1 + STEP**2 * np.minimum.outer(times, times)
    solved = np.linalg.solve(covariance + NOISE**2 * np.eye(len(SEEN)), SEEN)
    return solved.sum(), covariance[-1] @ solved


def test_its_means_are_right_and_its_errors_are_not_understated():
    scores = []
    for seed in range(30):
        sample = filtered(seed).sample
        drawn = (sample.values["start"], sample.values["path"][-1])
        pairs = zip(drawn, closed_form(), strict=True)
        scores.append([(sample.mean(x) - truth) / sample.mcse_mean(x) for x, truth in pairs])
    assert (np.abs(np.mean(scores, axis=0)) < 4 / 30**0.5).all()
    assert (np.std(scores, axis=0) < 1 + 4 / 60**0.5).all()


def test_threads_do_not_change_the_result():
    one, two = (filtered(1, workers, precision=0.02).sample for workers in (1, 2))
    np.testing.assert_array_equal(one.values["path"], two.values["path"])


class Pinned(Walks):
    """Only one draw in a thousand starts where it must."""

    def advance(self, step):
        return super().advance(step) - (self.start / 1e-3) ** 2 * (step == 0)


def test_too_few_families_are_a_problem():
    assert "effective sample size" in filtered(1, swarm_fn=Pinned, max_evaluations=2000).problems[0]


class Doomed(Walks):
    def advance(self, step):
        return np.nan * super().advance(step)


def test_particles_that_all_fail_are_reported():
    with pytest.raises(NoFeasibleDrawError):
        filtered(1, swarm_fn=Doomed, max_evaluations=2000)
