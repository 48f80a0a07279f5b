"""The exact solutions, and true errors against them."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import gamma, jn_zeros, spherical_jn

import petscbem as pb
from petscbem.studies import exact_circle, exact_sphere

TIMES = np.array([1e-3, 0.02, 0.5, 4, 100])


def series(mode, order, zeros):
    polynomial = mode * TIMES**2 + TIMES / (order + 1) - 1 / (4 * (order + 1) ** 2 * (order + 2))
    return polynomial + 4 * np.exp(-np.outer(TIMES, zeros**2)) @ zeros**-4.0


@pytest.mark.parametrize("mode", [0, 1, 2, 8, 64])
def test_the_circles_flux_is_the_bessel_series(mode):
    expected = series(mode, mode, jn_zeros(mode, 200)) * np.cos(0.3 * mode)
    np.testing.assert_allclose(exact_circle(mode)(phi=0.3, t=TIMES), expected, rtol=1e-9)


def test_the_spheres_flux_is_the_bessel_series():
    brackets = [(n * np.pi, (n + 0.5) * np.pi) for n in range(1, 200)]
    zeros = np.array([brentq(lambda x: spherical_jn(1, x), *ends) for ends in brackets])
    np.testing.assert_allclose(exact_sphere()(z=0.5, t=TIMES), series(1, 1.5, zeros) / 2, rtol=1e-9)


@pytest.mark.parametrize(("of", "sides"), [("flux", 1), ("density", 2)])
def test_at_first_the_wall_is_flat(of, sides):
    times = np.array([0, 1e-40, 1e-16, 1e-13])
    half_space = sides * 2 / gamma(2.5) * times**1.5
    np.testing.assert_allclose(exact_circle(3, of)(phi=0, t=times), half_space, rtol=1e-6)
    np.testing.assert_allclose(exact_sphere(of)(z=1, t=times), half_space, rtol=1e-6)


# The errors are those of uncompressed Galerkin solutions, by brute-force quadrature.
@pytest.mark.parametrize(
    ("grid", "degree", "method", "mode", "error"),
    [
        (pb.full_grid(4), (0, 0), "direct", 1, 0.01836),
        (pb.full_grid(levels=(9, 0)), (0, 0), "direct", 1, 0.6122),
        (pb.sparse_grid(5), (1, 1), "direct", 1, 8.146e-5),
        (pb.optimised_grid(6, scaling="6/5"), (0, 0), "direct", 1, 0.00475),
        (pb.full_grid(levels=(5, 3)), (0, 1), "indirect", 1, 0.001947),
        (pb.sparse_grid(6, scaling=2), (1, 0), "indirect", 2, 0.002484),
    ],
)
def test_true_errors_in_the_energy_norm(grid, degree, method, mode, error):
    problem = pb.HeatProblem(pb.Circle(), 4, dirichlet=f"t**2 * cos({mode}*phi)", method=method)
    of = "flux" if method == "direct" else "density"
    found = pb.solve(problem, grid, degree).error(exact_circle(mode, of), of=of)
    assert found == pytest.approx(error, rel=0.02)


@pytest.mark.parametrize(
    ("amplitudes", "degree", "tolerance"),
    [
        ({1: 1}, (0, 0), 1e-2),
        ({1: 1}, (1, 1), 1e-3),
        ({1: 1}, (3, 1), 1e-3),
        ({8: 1}, (0, 0), 3e-2),
        ({8: 1}, (2, 2), 1e-3),
        ({16: 1}, (2, 2), 1e-2),
        ({1: 1, 32: 0.01}, (0, 0), 2e-2),
        ({1: 1, 32: 0.01}, (1, 1), 3e-3),
    ],
)
def test_adaptive_estimates_are_honest(amplitudes, degree, tolerance):
    data = " + ".join(f"{size} * t**2 * cos({mode}*phi)" for mode, size in amplitudes.items())
    problem = pb.HeatProblem(pb.Circle(), 4, dirichlet=data)
    solution = pb.solve(problem, pb.adaptive_grid(tolerance), degree)
    error = solution.error(
        lambda phi, t: sum(size * exact_circle(mode)(phi, t) for mode, size in amplitudes.items())
    )
    assert solution.converged
    assert solution.error_estimate / 3 <= error <= 2 * solution.error_estimate
