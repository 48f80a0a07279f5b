"""An approximate inverse that is block diagonal in a lifted wavelet basis.

Discontinuous wavelets fall just short of being stable in H^(-1/2): the residual of a smooth
error looks rough to them. So each wavelet is lifted. From its residual is subtracted what the
coarser level predicts for it, once that level's jumps have been smoothed away.
"""

from functools import cache

import numpy as np

from ..arrays import Floats
from ..geometry import reference
from ..kernels.local import multiply_locally, subtract_means
from ..parallel import Halo
from ..spaces import polynomials
from ..spaces.layout import Layout
from ..spaces.spatial import SpaceBasis, transformed
from ..spaces.time import fitted
from .dense import local_blocks
from .integral import IntegralOperator

_ACCURACY = 1e-3
_REACH = 1.0  # a level is lifted where heat spreads this many elements within a time wavelet


class Preconditioner:
    """The approximate inverse of an operator on one index set."""

    def __init__(
        self, operator: IntegralOperator, layout: Layout, known: dict[int, Floats] | None = None
    ) -> None:
        self._layout, mesh = layout, layout.mesh
        blocks = local_blocks(operator, layout, max(_ACCURACY, operator.accuracy), known)
        self._inverses = {
            index: 1 / block if block.shape[1] == 1 else np.ascontiguousarray(np.linalg.inv(block))
            for index, block in blocks.items()
        }
        size = np.median(2 * mesh.elements(mesh.first_level).balls[1]) * 2.0**mesh.first_level
        # Towards the double layer the operator is of order 0, and needs no lifting.
        single, double = np.median(operator.layer.single), np.median(operator.layer.double)
        self._liftings: dict[int, tuple[_Lifting, int]] = {}
        for level in range(1, len(layout.depths)):
            width = size / 2.0**level
            felt = [
                j
                for j in range(layout.depths[level] + 1)
                if operator.diffusivity * layout.time.on(j).step >= (_REACH * width) ** 2
            ]
            if felt and width * single > double:
                columns = layout.time.on(felt[-1]).size
                self._liftings[level] = _Lifting(layout.space.on(level - 1)), columns

    def apply(self, residual: Floats, transposed: bool = False) -> Floats:
        """The approximate solution for this rank's part of a right-hand side."""
        layout, top = self._layout, max(self._liftings, default=0)
        widths = [
            max((n for i, (_, n) in self._liftings.items() if i > k), default=0) for k in range(top)
        ]
        lifted, values = residual.copy(), layout.rows(residual, 0)
        for level in range(1, top + 1):
            values, rows = fitted(values, widths[level - 1]), layout.rows(residual, level)
            coarse = values
            if level < top:
                count = widths[level]
                values = layout.space.on(level - 1).refine(values[..., :count], rows[..., :count])
            if level in self._liftings:
                lifting, count = self._liftings[level]
                rows[..., :count] -= lifting.predict(coarse[..., :count])
                layout.set_rows(lifted, level, rows)
        result = self.solve_locally(lifted, transposed)
        finer = None
        for level in range(top, 0, -1):
            space, rows = layout.space.on(level - 1), layout.rows(result, level)
            coarse = np.zeros((*space.shape, widths[level - 1]))
            if level in self._liftings:
                lifting, count = self._liftings[level]
                coarse[..., :count] = -lifting.spread(rows[..., :count])
            if finer is not None:
                both, count = space.coarsen(finer, wavelets=True), finer.shape[2]
                coarse[..., :count] += both[:, : space.width]
                rows[..., :count] += both[:, space.width :]
                layout.set_rows(result, level, rows)
            finer = coarse
        if finer is not None:
            rows = layout.rows(result, 0)
            layout.set_rows(result, 0, rows + fitted(finer, rows.shape[2]))
        return result

    def solve_locally(self, residual: Floats, transposed: bool = False) -> Floats:
        """The inverse of the block diagonal alone."""
        result = np.empty_like(residual)
        for index, inverse in self._inverses.items():
            if transposed:
                inverse = np.ascontiguousarray(inverse.swapaxes(1, 2))
            blocks = (self._layout.block(each, index) for each in (residual, result))
            multiply_locally(inverse, *blocks)
        return result


class _Lifting:
    """Predicts the wavelets on the elements of a level from the jumps at their corners."""

    def __init__(self, space: SpaceBasis) -> None:
        corners, self._scales = space.mesh.corners(space.level), space.mesh.scales(space.level)
        touched = np.zeros(corners.max() + 1, bool)
        touched[corners[space.own]] = True
        self._halo = Halo(space.count, np.nonzero(touched[corners].any(axis=1))[0], space.comm)
        own = self._halo.extended(corners[None, space.own])[0]
        distinct, self._vertices = np.unique(own.ravel(), return_inverse=True)
        self._count, self._scales = len(distinct), self._scales[space.own, None, None]
        self._values, self._wavelets = _corner_matrices(space.mesh.dimension, space.degree)

    def predict(self, coefficients: Floats) -> Floats:
        jumps = self._jumps(transformed(self._values, coefficients) * self._scales)
        return -transformed(self._wavelets, jumps) / self._scales

    def spread(self, wavelets: Floats) -> Floats:
        """The transpose of `predict`."""
        jumps = self._jumps(transformed(self._wavelets.T, wavelets) / self._scales)
        return -transformed(self._values.T, jumps) * self._scales

    def _jumps(self, values: Floats) -> Floats:
        extended = np.ascontiguousarray(self._halo.extended(values[None])[0])
        subtract_means(extended.reshape(-1, values.shape[2]), self._vertices, self._count)
        return extended[: len(values)]


@cache
def _corner_matrices(dimension: int, degree: int) -> tuple[Floats, Floats]:
    """The basis at the corners, and the wavelets of a correction by 1 at each corner.

    The correction is orthogonal to the basis, and of the lowest degrees that can do it.
    """
    width, corners = reference.polynomial_count(dimension, degree), reference.corners(dimension)
    values = polynomials.basis(corners, degree + 2)
    lowest = np.arange(width, values.shape[1]) < reference.polynomial_count(dimension, degree + 1)
    weights = np.where(lowest, 1, 0.1)
    corrections = weights[:, None] * np.linalg.pinv(values[:, width:] * weights)
    children = polynomials.descent(dimension, degree + 2, 1)[:, :width, width:]
    wavelets = polynomials.two_scale(dimension, degree)[:, width:].T
    return values[:, :width], wavelets @ children.reshape(-1, len(weights)) @ corrections
