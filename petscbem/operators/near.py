"""The Gaussians that are too narrow for a lattice: sparse matrices, entry by entry."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..arrays import Floats, Ints
from ..kernels import assembly, blocks, nearby
from ..kernels.cells import Side
from ..kernels.lanes import LANES, aligned
from ..kernels.pairs import new_room
from ..kernels.radial import Radial, tabulate
from ..kernels.rules import RULES
from ..parallel import Comm
from ..progress import Progress
from .expansion import Gaussians
from .halo import Halo
from .sides import Layer, own_rows

_BATCH_VALUES = 2**23  # how much of a matrix that is not kept is held at once

Products = dict[int, tuple[Floats, Floats]]  # by group: the input, and the output to add to


def radial_functions(
    groups: Sequence[Gaussians],
    cuts: Sequence[int],
    feature: float | None,
    trial: Side,
    jump: float,
    accuracy: float,
) -> Radial:
    """The groups' kernels for each class of pairs: the nodes on levels below the class's cut.

    A `feature` of None says that the kernels are smooth, as their nodes do not reach down to 0.
    """
    derivative = bool(trial.strengths[:, 1].any())
    return _radial(
        tuple(groups), tuple(cuts), feature, trial.dimension + 1, derivative, jump, accuracy
    )


@lru_cache(maxsize=2)  # the coarse levels of a space, which have no lattice, share one
def _radial(
    groups: tuple[Gaussians, ...],
    cuts: tuple[int, ...],
    feature: float | None,
    axes: int,
    derivative: bool,
    jump: float,
    accuracy: float,
) -> Radial:
    nodes = np.concatenate([group.nodes for group in groups])
    starts = np.cumsum([0] + [len(group.mix) for group in groups])
    mixes, ranges = (
        np.zeros((len(cuts), starts[-1], len(nodes))),
        np.zeros((len(cuts), len(groups))),
    )
    # The cut is a jump, which rough functions feel the more on curves and in a derivative.
    first, tail = 0, accuracy / (5 if axes == 2 or derivative else 1)
    for g, group in enumerate(groups):
        for c, cut in enumerate(cuts):
            mix = group.mix * (group.levels < cut)
            mixes[c, starts[g] : starts[g + 1], first : first + len(group.nodes)] = mix
            ranges[c, g] = _range(group.nodes, mix, tail)
        first += len(group.nodes)
    distances = float(np.sqrt(nodes.min() * (100 if feature else accuracy / 10))), ranges.max()
    table, cell = tabulate(nodes, list(mixes), axes, distances, accuracy, derivative)
    # A cut is a feature too. The first group that is cut at all has the narrowest Gaussians.
    narrow = mixes[:, : starts[1], : len(groups[0].nodes)].any(axis=1) * groups[0].nodes
    scales = np.sqrt(np.minimum(feature or np.inf, np.maximum(narrow.max(axis=1), nodes.min())))
    mass = jump * np.concatenate([group.mass for group in groups])
    ranges = np.maximum.accumulate(ranges, axis=0)
    return Radial(table, cell, ranges, starts, scales, mass, float(-np.log10(accuracy)))


def _range(nodes: Floats, mix: Floats, accuracy: float) -> float:
    """The distance beyond which a flat boundary adds less than `accuracy` of the whole."""
    if not mix.any():
        return 0.0
    distances = np.sqrt(nodes[mix.any(axis=0)].max()) * np.arange(0, 13, 0.1)
    tails = np.exp(-np.minimum(np.divide.outer(distances**2, 4 * nodes), 200)) / np.sqrt(nodes)
    sizes = np.linalg.norm(tails @ mix.T, axis=1)
    return float(distances[min(np.nonzero(sizes > accuracy * sizes[0])[0][-1] + 1, len(sizes) - 1)])


class NearField:
    """One distributed sparse matrix for each term of the groups that have one.

    If they are not kept, each `apply` integrates them anew, a few rows at a time.
    """

    def __init__(
        self,
        sides: tuple[Side, Side],
        layer: Layer,
        radial: Radial,
        numbers: list[int],
        comm: Comm,
        keep: bool,
    ) -> None:
        self.numbers = numbers  # of the groups in `radial`
        self._sides, self._layer, self._radial, self._comm = sides, layer, radial, comm
        rows, columns = sides
        self._rows, tree = own_rows(rows, comm), nearby.box_tree(columns)
        self.rows = (self._rows.stop - self._rows.start) * len(rows.basis)  # that this rank owns
        self._width = len(columns.basis)
        self._symmetric = layer.symmetric and (rows.dimension, rows.degree) == (
            columns.dimension,
            columns.degree,
        )
        ranges = [np.ascontiguousarray(each) for each in radial.ranges.T]
        patterns = [nearby.neighbours(rows, self._rows, columns, tree, each) for each in ranges]
        widest = radial.ranges.max(axis=1)
        same = [
            found for found, each in zip(patterns, ranges, strict=True) if (each == widest).all()
        ]
        patterns += same[:1] or [nearby.neighbours(rows, self._rows, columns, tree, widest)]
        firsts = np.cumsum([0] + [len(found) for _, found in patterns[:-1]])
        self._starts = np.array([starts for starts, _ in patterns]) + firsts[:, None]
        self._columns = np.concatenate([found for _, found in patterns])
        self._halos = [Halo(len(columns.balls), found, comm) for _, found in patterns[:-1]]
        self._positions = (
            self._columns
            if comm.size == 1
            else np.concatenate(
                [
                    halo.positions(found)
                    for halo, (_, found) in zip(self._halos, patterns, strict=False)
                ]
            )
        )
        self._kept = self._assemble(0, self._starts.shape[1] - 1) if keep else None
        if keep:
            del self._sides  # they hold the elements of all ranks

    def apply(self, products: Products) -> None:
        """Add the products with arrays [term, element, function, column] to others.

        As in `blocks.multiply`, either may have one term instead of the group's number.
        """
        if self._kept is not None:
            for number, (values, out) in products.items():
                if number in self.numbers:
                    self.multiply(number, _matrices(values), _matrices(out))
            return
        ready = [
            (g, *self._inputs(g, _matrices(products[n][0])), _matrices(products[n][1]))
            for g, n in enumerate(self.numbers)
            if n in products
        ]
        sizes = self._entry_sizes() @ (self._starts[:-1] - self._starts[:-1, :1])
        edges = [0, *np.nonzero(np.diff(sizes[:-1] // _BATCH_VALUES))[0] + 1, len(sizes) - 1]
        with Progress(self._comm, "integrating", len(edges) - 1) as progress:
            for first, last in pairwise(edges):
                batch = self._assemble(int(first), int(last))
                for g, values, ghosts, out in ready:
                    blocks.multiply(batch[g], values, ghosts, out)
                progress.advance()

    def multiply(self, number: int, values: Floats, out: Floats) -> None:
        """`apply` for one group's kept matrices, and arrays [term, row, column]."""
        assert self._kept is not None
        g = self.numbers.index(number)
        blocks.multiply(self._kept[g], *self._inputs(g, values), out)

    def _inputs(self, g: int, values: Floats) -> tuple[Floats, Floats]:
        """The own rows and the others, as `blocks.multiply` takes them."""
        (terms, rows, columns), width = values.shape, self._width
        return values, self._halos[g].ghosts(values.reshape(terms, rows // width, width * columns))

    def entries(self, number: int) -> tuple[blocks.Blocks, Ints]:
        """The kept matrices of a group, and their block columns by global number."""
        assert self._kept is not None
        return self._kept[self.numbers.index(number)], self._columns

    def _entry_sizes(self) -> Ints:
        """How many values each group holds for one block column of a chunk."""
        rows, columns = self._sides
        height = -(-self._rows.chunk * len(rows.basis) // LANES) * LANES
        return height * len(columns.basis) * np.diff(self._radial.group_starts)

    def _assemble(self, first: int, last: int) -> list[blocks.Blocks]:
        """The matrices of a range of chunks."""
        (start, stop, chunk), (rows, columns) = self._rows, self._sides
        part = nearby.Rows(start + first * chunk, min(start + last * chunk, stop), chunk)
        starts = np.ascontiguousarray(self._starts[:, first : last + 1])
        offsets = np.cumsum([0, *(self._entry_sizes() * (starts[:-1, -1] - starts[:-1, 0]))])
        values, turned = aligned(offsets[-1]), self._layer.turned
        test, trial = (columns, rows) if turned else (rows, columns)
        matrices = assembly.Matrices(part, starts, self._columns, values, offsets)
        room = new_room(test, trial, self._radial)
        assembly.assemble(test, trial, matrices, self._radial, RULES, turned, self._symmetric, room)
        height, width = chunk * len(rows.basis), len(columns.basis)
        return [
            blocks.Blocks(
                starts[g],
                self._positions,
                values[offsets[g] :],
                first * height,
                height,
                width,
                terms,
            )
            for g, terms in enumerate(np.diff(self._radial.group_starts).tolist())
        ]


def _matrices(values: Floats) -> Floats:
    """A view [term, row, column] of an array [term, element, function, column]."""
    terms, elements, functions, columns = values.shape
    return values.reshape(terms, elements * functions, columns)
