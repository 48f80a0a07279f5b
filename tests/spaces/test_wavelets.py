"""The multiwavelets are orthonormal, and orthogonal to the polynomials of their degree."""

import numpy as np
import pytest
from cases import L_SHAPE, entries, space_on, tetrahedron

import petscbem as pb

SHAPES = {"polygon": pb.Polygon(L_SHAPE), "tetrahedron": tetrahedron()}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("degree", [(0, 4), (1, 1), (2, 3), (3, 2), (4, 0)])
def test_wavelets_have_vanishing_moments_and_no_more(shape, degree):
    space = space_on(SHAPES[shape], pb.full_grid(levels=(2, 2), steps=3), degree, accuracy=1e-12)
    for more_x, more_t in (0, 0), (1, 0), (0, 1):
        data = f"(x - 2*y + 0.3)**{degree[0] + more_x} * (t - 0.4)**{degree[1] + more_t}"
        values = pb.load_vector(space, data).array
        for i, j in space.indices:
            size = np.linalg.norm(values[space.block((i, j))]) / np.linalg.norm(values)
            vanishes = (i > 0 and not more_x) or (j > 0 and not more_t)
            assert (size < 1e-11) == vanishes, (data, i, j, size)


@pytest.mark.parametrize("degree", [(1, 1), (4, 4)])
def test_coefficients_have_the_norm_of_their_function(degree):
    space = space_on(tetrahedron(), pb.full_grid(levels=(1, 3)), degree, accuracy=1e-12)
    values = pb.load_vector(space, "where(t < 0.375, t, 0)").array
    assert values @ values == pytest.approx((3 + 3**0.5) / 2 * 0.375**3 / 3, rel=1e-10)


@pytest.mark.parametrize(("shape", "degree"), [("polygon", (3, 2)), ("tetrahedron", (1, 1))])
def test_the_mass_matrix_on_flat_cells_is_the_identity(shape, degree):
    space = space_on(SHAPES[shape], pb.sparse_grid(1, steps=2), degree)
    with_mass, without = (entries(pb.double_layer(space, "assembled", mass=m)) for m in (1, 0))
    assert abs(with_mass - without - np.eye(space.dofs)).max() < space._accuracy
