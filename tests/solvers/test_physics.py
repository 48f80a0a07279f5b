"""Heat is conserved, units do not matter, and data may vanish or jump."""

import numpy as np
import pytest
from cases import SQUARE, distance, tetrahedron
from scipy.special import j0, j1, jn_zeros

import petscbem as pb
from petscbem.geometry.reference import gauss

YEAR = 3.15e7


@pytest.mark.parametrize("method", ["direct", "indirect"])
def test_the_heat_that_enters_is_in_the_body(method):
    walls = {"a": pb.Dirichlet("t**2 * sin(pi*x)**2"), "b": pb.Neumann("t*y*(1 - y)")}
    shape = pb.Polygon(SQUARE, names=list("abcb"))
    problem = pb.HeatProblem(shape, 1, diffusivity=0.3, boundary=walls, robin=(2, 0), method=method)
    solution = pb.solve(problem, pb.full_grid(levels=(3, 2)), (2, 2))
    nodes, weights = gauss(12)
    points = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    content = solution.temperature(points, [0.5, 1]) @ np.outer(weights, weights).ravel()
    heat, flow = solution.heat([0.5, 1]), solution.heat_flow(nodes / 4)
    assert distance(heat["a"] + heat["b"] + heat["c"], content) < 1e-3
    assert heat["b"] == pytest.approx(0.3 / 6 * np.array([0.25, 1]), rel=1e-7)
    assert flow["c"] @ weights / 4 == pytest.approx(solution.heat(0.25)["c"][0], rel=1e-6)


def rescaled(length, duration, degrees, center, wall, grid):
    """Results in units of the radius, the end time and a temperature."""
    data = f"{degrees} * (t / {duration}) * (1 + (x - {center}) / {length})"
    walls = {
        "dirichlet": {"dirichlet": data},
        "neumann": {"neumann": f"{data} / {length}", "domain": "exterior"},
        "robin": {"robin": (4 / length, f"{data} / {length}"), "initial": degrees},
    }
    shape = pb.Circle(length, center=(center, center))
    problem = pb.HeatProblem(shape, duration, diffusivity=length**2 / duration, **walls[wall])
    solution = pb.solve(problem, grid)
    radii = np.array([1.001, 1.5] if wall == "neumann" else [0.999, 0.2])
    points, when = center + length * np.outer(radii, [0.6, 0.8]), [0.3 * duration, duration]
    values = [
        solution.temperature(points, when),
        solution.flux(center + length * np.array([0.6, 0.8]), when) * length,
        solution.heat(when)["boundary"] / length**2,
    ]
    return solution.indices, [each / degrees for each in values]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("wall", "grid"),
    [
        ("dirichlet", pb.adaptive_grid(1e-2)),
        ("neumann", pb.sparse_grid(3)),
        ("robin", pb.full_grid(2)),
    ],
)
@pytest.mark.parametrize(
    "units",
    [(1e-3, 2e-3, 1e3, 0), (100, 30 * YEAR, 10, 5e6), (1e-9, 1e-12, 1e-30, 0), (1e9, 1, 1e30, 0)],
    ids=["wire", "borehole on a map", "tiny", "huge"],
)
def test_units_and_place_do_not_matter(units, wall, grid):
    (indices, found), expected = rescaled(*units, wall, grid), rescaled(1, 1, 1, 0, wall, grid)
    assert indices == expected[0]
    assert max(map(distance, found, expected[1])) < 1e-6


def test_units_and_place_do_not_matter_on_surfaces():
    def temperature(length, place):
        corners = place + length * np.vstack([np.zeros(3), np.eye(3)])
        walls = {"robin": (2 / length, f"t / {length}"), "diffusivity": length**2}
        solution = pb.solve(pb.HeatProblem(tetrahedron(corners), 1, **walls), pb.full_grid(1))
        return solution.temperature(place + length * np.array([0.2, 0.3, 1e-3]), [0.4, 1])

    assert distance(temperature(1e-6, 0.1), temperature(1, 0)) < 1e-5


@pytest.mark.parametrize(
    ("grid", "scheme"),
    [
        (pb.sparse_grid(2), "galerkin"),
        (pb.sparse_grid(2), "combination"),
        (pb.full_grid(2), "marching"),
        (None, "auto"),
    ],
)
@pytest.mark.parametrize(
    ("keywords", "value"),
    [
        ({"dirichlet": 0}, 0),
        ({"neumann": 0, "initial": 20}, 20),
        ({"robin": (0.1, 0.1 * 3), "initial": 3, "method": "indirect"}, 3),
    ],
)
def test_equilibrium_stays(grid, scheme, keywords, value):
    solution = pb.solve(pb.HeatProblem(pb.Circle(), 1, **keywords), grid, scheme=scheme)
    assert solution.converged
    assert solution.temperature([[0.2, 0.1], [0, 1]], [0, 1]) == pytest.approx(value, abs=1e-12)
    assert solution.flux([1, 0], 0.5) == pytest.approx(0, abs=1e-12)


def quenched(radii, when):
    """The unit disc at 0, whose wall is held at 1 from time 0."""
    zeros = jn_zeros(0, 200)
    decay = np.exp(-np.outer(np.maximum(when, 0), zeros**2)) * 2 / (zeros * j1(zeros))
    return (1 - decay @ j0(np.outer(zeros, radii))) * (np.c_[when] > 0)


@pytest.mark.filterwarnings("ignore::petscbem.AccuracyWarning")
@pytest.mark.parametrize("start", [0, 0.25, 0.2137])
def test_temperatures_converge_after_a_jump(start):
    problem = pb.HeatProblem(pb.Circle(), 0.5, dirichlet=f"where(t > {start}, 1, 0)")
    radii, when = np.array([0, 0.9]), np.array([0.1, 0.35, 0.5])
    errors = [
        distance(
            pb.solve(problem, pb.full_grid(levels=(0, level))).temperature(
                np.c_[radii, 0 * radii], when
            ),
            quenched(radii, when - start),
        )
        for level in (3, 7)
    ]
    assert errors[1] < min(errors[0] / 10, 1e-4)


def test_the_estimate_is_honest_after_a_quench():
    problem = pb.HeatProblem(pb.Circle(), 0.5, dirichlet=0, initial=1)
    solution = pb.solve(problem, pb.adaptive_grid(0.3))
    error = solution.error(pb.solve(problem, pb.full_grid(levels=(0, 11))))
    assert solution.converged
    assert solution.error_estimate / 3 < error < 2 * solution.error_estimate


@pytest.mark.filterwarnings("ignore::petscbem.AccuracyWarning")
@pytest.mark.parametrize("edge", [0, 0.3])
def test_the_centre_feels_only_the_mean_of_data_that_jumps_along_the_wall(edge):
    problem = pb.HeatProblem(pb.Circle(), 0.5, dirichlet=f"where(x > {edge}, 1, 0)")
    found = pb.solve(problem, pb.full_grid(levels=(2, 5))).temperature([0, 0], [0.5])
    assert distance(found, np.arccos(edge) / np.pi * quenched([0], [0.5])) < 1e-3
