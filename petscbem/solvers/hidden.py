"""What the data alone says about blocks far outside an index set."""

import numpy as np

from ..arrays import Floats
from ..equation import Equation
from ..parallel import total
from ..spaces.functions import Piece, joined
from ..spaces.layout import Index, Layout
from ..spaces.time import analyse

_BEYOND = 3  # levels past those that resolve the data, where a low degree may first see it
_SLACK = 3.0  # how far above its expected size a block may be before it counts


def hidden_benefits(equation: Equation, like: Layout) -> dict[Index, float]:
    """The squared norms that blocks are due for data that the coarser blocks give no hint of.

    Smooth data falls by a known factor from level to level, and residuals follow it. What
    exceeds that varies on the block's own scale, where the operator is about a number.
    """
    mesh, layer = like.mesh, equation.layer
    size = np.mean(mesh.elements(mesh.first_level).measures ** (1 / mesh.dimension))
    size *= 2.0**mesh.first_level / (like.space.degree + 1)
    falls = 2.0 ** -(like.space.degree + 1), 2.0 ** -(like.time.degree + 1)
    benefits: dict[Index, float] = {}
    for data, is_flux in ((equation.temperature, False), (equation.flux, True)):
        norms = _block_norms(data.piece, like)
        before = np.pad(norms, ((1, 0), (1, 0)))
        expected = np.maximum(falls[0] * before[:-1, 1:], falls[1] * before[1:, :-1])
        excess = np.maximum(norms - _SLACK * expected - 10 * equation.accuracy * norms.max(), 0)
        for i, j in np.argwhere(excess).tolist():
            step = equation.diffusivity * like.time.on(j).step / (like.time.degree + 1)
            single = 0.5 / np.sqrt((2 * 2.0**i / size) ** 2 * (i > 0) + 2 / step)
            symbol = np.max(layer.single * single + layer.double / 2)
            right = excess[i, j] * (single if is_flux else 0.5 if equation.direct else 1)
            benefits[i, j] = benefits.get((i, j), 0.0) + float(right**2 / symbol)
    return benefits


def _block_norms(piece: Piece, like: Layout) -> Floats:
    """The norms [space level, time level] of a low-rank piece's wavelet blocks."""
    beyond = _BEYOND if like.mesh.dimension == 1 else 1
    space, time = (
        like.space.on(piece.space.level + beyond),
        like.time.on(piece.time.level + _BEYOND),
    )
    piece = joined([piece], space, time).on(space, time)
    assert piece.right is not None
    wavelets, values, grams = analyse(piece.right, time), piece.left, []
    for level in reversed(range(space.level)):
        both = space.on(level).coarsen(values, wavelets=True)
        values, rows = both[:, : space.width], both[:, space.width :]
        grams.append(np.tensordot(rows, rows, ((0, 1), (0, 1))))
    grams.append(np.tensordot(values, values, ((0, 1), (0, 1))))
    parts = [wavelets[:, like.columns(level)] for level in range(time.level + 1)]
    squares = np.tensordot(
        total(np.array(grams[::-1]), like.comm), [p @ p.T for p in parts], ((1, 2), (1, 2))
    )
    return np.sqrt(np.maximum(squares, 0))
