"""The level-0 mesh of a whole boundary, with its exact shape."""

from collections.abc import Callable
from dataclasses import dataclass

from ..arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Boundary:
    """Closed curves or surfaces, cut into segments or triangles that meet in whole faces.

    The reference cell is [0, 1], or the triangle (0, 0), (1, 0), (0, 1); its corners map to a
    cell's vertices in order. The normal, (y', -x') or the cross product of the two derivatives,
    points out of the bounded region: out of a body, and into a hole. Cells with close numbers
    lie close together, since ranks own ranges of them.
    """

    vertices: Floats  # [vertex, axis]
    cells: Ints  # [cell, corner]
    parts: Ints  # [cell], an index into `names`
    names: tuple[str, ...]
    # (cells [k], reference points [k, q, axes - 1]) -> points [k, q, axes]; None if all are flat
    curved: Callable[[Ints, Floats], Floats] | None = None

    @property
    def dimension(self) -> int:
        """2 for curves, 3 for surfaces."""
        return int(self.vertices.shape[1])

    @property
    def size(self) -> float:
        """The diagonal of the box around the vertices."""
        return float(((self.vertices.max(axis=0) - self.vertices.min(axis=0)) ** 2).sum() ** 0.5)

    def map(self, cells: Ints, reference: Floats) -> Floats:
        """The points [k, q, axis] at reference points [k, q, axes - 1] of cells [k]."""
        if self.curved is not None:
            return self.curved(cells, reference)
        corners = self.vertices[self.cells[cells]]
        return corners[:, :1] + reference @ (corners[:, 1:] - corners[:, :1])
