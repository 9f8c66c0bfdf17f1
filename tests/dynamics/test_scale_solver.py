import numpy as np
import pytest

from dlm.dynamics.scale_solver import solve_pressure


def solve(value_fn, slope_fn, swing, targets):
    def shoot(u, _draws):
        return np.stack([value_fn(u), slope_fn(u), np.full_like(u, swing)])

    return solve_pressure(shoot, np.array(targets, dtype=float))


def test_a_monotone_curve_matches_its_inverse():
    targets = np.array([1e-6, 0.1, 0.5, 0.999999])
    roots = solve(lambda u: np.exp(-u), lambda u: -np.exp(-u), 0.0, targets)
    np.testing.assert_allclose(roots, -np.log(targets), rtol=1e-6)


def test_the_first_of_many_roots_is_found_even_in_a_shallow_dip():
    def wave(u):
        return 0.7 + 0.3 * np.cos(u) - 0.02 * u

    grid = np.linspace(0, 40, 400_001)
    targets = [0.6, wave(grid[:50_000]).min() + 1e-4, wave(grid[:50_000]).min() - 1e-4, 0.1]
    expected = [grid[np.argmax(wave(grid) <= target)] for target in targets]
    roots = solve(wave, lambda u: -0.3 * np.sin(u) - 0.02, 0.32, targets)
    assert roots == pytest.approx(expected, abs=2e-4)
    assert roots[1] < 4 < 8 < roots[2]


def test_a_jump_or_an_unreachable_target_is_no_root():
    cliff = solve(
        lambda u: np.where(u < 1, 0.9 - 0.1 * u, -0.1 * u), lambda u: u * 0 - 0.1, 0.1, [0.4, 0.95]
    )
    assert np.isnan(cliff).all()
