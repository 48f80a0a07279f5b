"""Facts about V and K, and the agreement of their assembled, shell and marching forms."""

import numpy as np
import pytest
from cases import L_SHAPE, SQUARE, distance, entries, space_on, tetrahedron, times

import petscbem as pb

STAIRS = pb.Grid([(i, j) for i, depth in enumerate([4, 1, 1, 0]) for j in range(depth + 1)])
MIXED = {"boundary": {"a": pb.Dirichlet(0), "b": pb.Neumann(0), "c": pb.Robin(7, 0)}}
NAMED = pb.Polygon(L_SHAPE, names=list("abcabc"))
SMALL = {
    "ellipse": lambda grid: space_on(pb.Ellipse(1, 0.4), grid, (1, 2), neumann=0),
    "mixed": lambda grid: space_on(NAMED, grid, (1, 0), 0.3, **MIXED),
    "indirect": lambda grid: space_on(NAMED, grid, (0, 1), 9, method="indirect", **MIXED),
    "exterior": lambda grid: space_on(tetrahedron(), grid, (0, 0), robin=(2, 0), domain="exterior"),
}


@pytest.mark.parametrize("layer", [pb.single_layer, pb.double_layer])
@pytest.mark.parametrize("form", ["assembled", "shell", "marching"])
def test_causal_and_invariant_in_time(layer, form):
    space = space_on(pb.Polygon(L_SHAPE), pb.full_grid(levels=(0, 0), steps=5), (0, 1))
    blocks = entries(layer(space, form)).reshape(6, 5, 2, 6, 5, 2).transpose(1, 4, 0, 2, 3, 5)
    for test, trial in np.ndindex(5, 5):
        expected = blocks[test - trial, 0] if test >= trial else 0
        assert abs(blocks[test, trial] - expected).max() < 1e-8 * abs(blocks).max()
    assert abs(blocks[4, 0]).max() > 1e-3 * abs(blocks).max()


@pytest.mark.parametrize("end_time", [1e-4, 1, 1e4])
@pytest.mark.parametrize(
    ("shape", "level"),
    [(pb.Circle(30), 3), (pb.Polygon(SQUARE * [1, 0.01]), 3), (tetrahedron(), 1)],
    ids=["circle", "plate", "tetrahedron"],
)
def test_single_layer_is_coercive(shape, level, end_time):
    space = space_on(shape, pb.sparse_grid(level), (1, 1), end_time)
    matrix = entries(pb.single_layer(space, "assembled"))
    assert np.linalg.eigvalsh(matrix + matrix.T).min() > 0


@pytest.mark.parametrize("case", SMALL)
def test_shell_has_the_product_transpose_and_diagonal_of_the_assembled(case):
    space = SMALL[case](STAIRS)
    matrix, random = entries(pb.system_matrix(space, "assembled")), np.random.default_rng(0)
    shell, x = pb.system_matrix(space), random.normal(size=space.dofs)
    assert distance(times(shell, x), matrix @ x) < space._accuracy
    assert distance(times(shell, x, transposed=True), matrix.T @ x) < space._accuracy
    assert abs(shell.getDiagonal().array / np.diag(matrix) - 1).max() < 30 * space._accuracy


@pytest.mark.parametrize("case", SMALL)
@pytest.mark.parametrize(("levels", "steps"), [((1, 2), 3), ((0, 0), 1), ((2, 0), 7)])
def test_marching_matrix_is_the_assembled(case, levels, steps):
    space = SMALL[case](pb.full_grid(levels=levels, steps=steps))
    x = np.random.default_rng(0).normal(size=space.dofs)
    found, expected = (times(pb.system_matrix(space, f), x) for f in ("marching", "assembled"))
    assert distance(found, expected) < space._accuracy


@pytest.mark.parametrize("shape", [pb.Polygon(L_SHAPE), pb.Ellipse(1, 0.1)], ids=["L", "ellipse"])
def test_a_matrix_on_a_subset_is_a_submatrix(shape):
    small, large = (space_on(shape, grid, (1, 0)) for grid in (pb.sparse_grid(1), STAIRS))
    kept = np.r_[tuple(large.block(index) for index in small.indices)]
    part, whole = (entries(pb.single_layer(space, "assembled")) for space in (small, large))
    assert distance(part, whole[np.ix_(kept, kept)]) < 1e-8


def test_the_matrix_does_not_depend_on_units():
    """With x → L x, α → a α and t → L² t / a, V grows by L and K stays."""
    for layer, factor in (pb.single_layer, 1e-4), (pb.double_layer, 1):
        unit = space_on(pb.Polygon(L_SHAPE), STAIRS, (0, 0))
        tiny = space_on(
            pb.Polygon(1e-4 * L_SHAPE), STAIRS, (0, 0), 1e-2, dirichlet=0, diffusivity=1e-6
        )
        x = np.random.default_rng(0).normal(size=unit.dofs)
        assert distance(times(layer(tiny), x), factor * times(layer(unit), x)) < 1e-8
