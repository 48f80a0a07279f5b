"""The entries of V and K agree with an independent quadrature, to a small multiple of accuracy."""

from functools import partial

import numpy as np
import pytest
from cases import SQUARE, TETRAHEDRON, entries, space_on, tetrahedron
from independent import Cell, pair_entries, time_integrals

import petscbem as pb
from petscbem.spaces import polynomials

DIFFUSIVITY = 0.7


def worst_errors(shape, semi_axes, step, degree, accuracy, pairs, steps=2):
    """Of V over its largest entry on the two cells, and of K over the mass matrix."""
    grid = pb.full_grid(levels=(0, 0), steps=steps)
    keywords = {"dirichlet": 0, "diffusivity": DIFFUSIVITY}
    space = space_on(shape, grid, degree, steps * step / DIFFUSIVITY, accuracy, **keywords)
    mesh = space._layout.mesh
    boundary, scales = mesh.boundary, mesh.elements(0).scales
    cells = [Cell(boundary.vertices[cell], semi_axes) for cell in boundary.cells]
    blocks = (*space._layout.space.shape, steps, degree[1] + 1)
    single, double = (
        entries(layer(space, "assembled")).reshape(blocks + blocks)[..., 0, :]
        for layer in (pb.single_layer, pb.double_layer)
    )
    longest = 4 * np.ptp(boundary.vertices)
    kernels = time_integrals(
        boundary.dimension, DIFFUSIVITY, step / DIFFUSIVITY, steps, degree[1], longest
    )
    basis, errors = partial(polynomials.basis, degree=degree[0]), {}
    for i, j in pairs(cells):
        exact = pair_entries(cells[i], cells[j], basis, kernels, np.sqrt(step))
        found = [
            np.einsum("ilajb->ijlab", single[i, :, :, :, j]),
            np.einsum("ilajb->ijlab", double[i, :, :, :, j]),
            np.einsum("jlaib->ijlab", double[j, :, :, :, i]),
        ]
        size = np.sqrt(abs(single[i, :, :, :, i]).max() * abs(single[j, :, :, :, j]).max())
        for name, ours, theirs, scale in zip(("V", "K", "K'"), found, exact, (size, 1, 1)):
            difference = ours.ravel() - scales[i] * scales[j] * theirs.ravel()
            errors[name, i, j] = abs(difference).max() / scale
    return max(errors.values()), max(errors, key=errors.get)


def first_row(cells):
    return [(0, j) for j in range(len(cells))] + [(1, 1)]


CURVES = {
    "square": (pb.Polygon(SQUARE), None),
    "thin plate": (pb.Polygon(SQUARE * [1, 1e-3]), None),
    "needle": (pb.Polygon([[0, 0], [1, -0.01], [1, 0.01]]), None),
    "circle": (pb.Circle(), (1, 1)),
    "ellipse": (pb.Ellipse(1, 0.5, elements=6), (1, 0.5)),
}


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(
    ("step", "degree", "accuracy"),
    [(1e-5, (2, 1), 1e-8), (0.1, (4, 4), 1e-8), (1e3, (1, 2), 1e-8), (0.02, (0, 0), 1e-4)],
)
def test_entries_on_curves(curve, step, degree, accuracy):
    error, where = worst_errors(*CURVES[curve], step, degree, accuracy, first_row)
    assert error < 3 * accuracy, where


@pytest.mark.parametrize(("step", "degree"), [(1e-3, (0, 3)), (0.3, (1, 0))])
def test_entries_many_steps_apart(step, degree):
    error, where = worst_errors(*CURVES["circle"], step, degree, 1e-8, lambda _: [(0, 1)], steps=21)
    assert error < 3e-8, where


def by_shared_corners(cells):
    """One pair of each kind: coincident, with an edge, with a vertex, and the closest apart."""
    found, first = {}, cells[0].corners
    gaps = [np.linalg.norm(cell.corners.mean(axis=0) - first.mean(axis=0)) for cell in cells]
    for j in np.argsort(gaps):
        shared = (cells[j].corners[:, None] == first).all(axis=-1).sum()
        found.setdefault(shared, (int(j), 0))
    # The outer rule suits the smaller cell, across which no edge of the other runs.
    areas = [np.linalg.norm(cell.normals(np.zeros(2))) for cell in cells]
    return [sorted(pair, key=areas.__getitem__) for pair in found.values()]


def prism(height):
    points = np.vstack([TETRAHEDRON[:3], TETRAHEDRON[:3] + np.array([0, 0, height])])
    sides = [[[k, (k + 1) % 3, k + 3], [(k + 1) % 3, (k + 1) % 3 + 3, k + 3]] for k in range(3)]
    return pb.Mesh(points, np.vstack([[[0, 2, 1], [3, 4, 5]], *sides]))


SURFACES = {
    "tetrahedron": (tetrahedron(), None),
    "sharp edges": (tetrahedron([*TETRAHEDRON[:3], [0.3, 0.3, 0.02]]), None),
    "slender": (tetrahedron(TETRAHEDRON * [1, 0.03, 0.03]), None),
    "thin plate": (prism(0.01), None),
    "sphere": (pb.Sphere(), (1, 1, 1)),
}


@pytest.mark.parametrize(
    ("surface", "step", "degree"),
    [
        ("tetrahedron", 1e-3, (1, 1)),
        ("tetrahedron", 0.1, (4, 0)),
        ("tetrahedron", 1e3, (0, 2)),
        ("sharp edges", 0.1, (1, 0)),
        ("slender", 0.01, (1, 0)),
        ("thin plate", 1e-3, (0, 0)),
        ("thin plate", 10, (1, 0)),
        ("sphere", 0.05, (1, 0)),
    ],
)
def test_entries_on_surfaces(surface, step, degree):
    error, where = worst_errors(*SURFACES[surface], step, degree, 1e-5, by_shared_corners)
    assert error < 3e-5, where
