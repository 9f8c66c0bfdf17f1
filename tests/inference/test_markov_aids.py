"""Chains that jump between peaks, and the coordinates that straighten a valley."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from dlm.inference.markov import convergence, independence
from dlm.inference.markov.bend import Bend
from dlm.inference.markov.metropolis import de_metropolis
from dlm.inference.markov.sampling import _straightened
from dlm.inference.options import FitOptions
from dlm.inference.target import Goal


def test_independence_chains_share_their_time_between_peaks_as_the_posterior_does():
    # Half of the second score's range is infeasible, which leaves the first one alone.
    peaks, widths = np.array([-1.0, 1.5]), np.array([0.05, 0.2])

    def log_likelihoods(points):
        heights = stats.norm.pdf(points[0, :, None], peaks, widths).sum(axis=1)
        return np.where(points[1] > 0, np.log(heights + 1e-300), -np.inf)

    smooth, rng = (
        SimpleNamespace(names=("a", "b"), log_likelihoods=log_likelihoods),
        np.random.default_rng(1),
    )
    run = independence.proposals(smooth, FitOptions(threads=1), Goal(ess=16_000), rng)
    points = independence.independence_chains(run.start, 4, rng).points
    masses = stats.norm.pdf(peaks, 0, np.hypot(1, widths))
    for found, exact in (
        (1.0 * (points[0] < 0), masses[0] / masses.sum()),
        (points[1], np.sqrt(2 / np.pi)),
    ):
        error = found.std() / np.sqrt(convergence.effective_size(found.reshape(4, -1)))
        assert abs(found.mean() - exact) < 4 * error < 0.06


def test_a_bend_keeps_volumes_and_the_density_keeps_its_gradient():
    rng = np.random.default_rng(1)
    origin, point = rng.standard_normal((2, 4))
    bend = Bend(1, 0.7, origin, np.array([0.3, 0.1, 0.4, 0.2]), np.array([0.6, 0.0, 0.6, 0.9]))
    steps = 1e-6 * np.eye(4)
    jacobian = (bend.applied(point[:, None] + steps) - bend.applied(point[:, None] - steps)) / 2e-6
    assert np.linalg.det(jacobian) == pytest.approx(1)
    assert not np.allclose(jacobian, np.eye(4))
    np.testing.assert_allclose(bend.applied(bend.applied(point[:, None]), -1)[:, 0], point)

    smooth = SimpleNamespace(density_in=lambda _: lambda z: (-(z**4).sum(), -4 * z**3))
    frame = np.vstack([origin, 0.3 * rng.standard_normal((4, 4))])
    density_fn = _straightened(smooth, frame, bend)
    scores = bend.applied((origin + point @ frame[1:])[:, None])
    assert density_fn(point)[0] == pytest.approx(-(scores**4).sum())
    differences = [(density_fn(point + h)[0] - density_fn(point - h)[0]) / 2e-6 for h in steps]
    np.testing.assert_allclose(density_fn(point)[1], differences, rtol=1e-6)


@pytest.mark.stack
@pytest.mark.slow
def test_one_interrupt_stops_every_chain_of_metropolis():
    calls = []

    def density(scores):
        calls.append(scores)
        if len(calls) == 50:
            raise KeyboardInterrupt
        return -scores @ scores / 2, -scores

    plan = SimpleNamespace(draws=20, tune=8, chains=3, seed=1, progress_fn=lambda *_: None)
    with pytest.raises(KeyboardInterrupt):
        de_metropolis(density, np.zeros((2, 3)), plan)
    assert len(calls) < 100
