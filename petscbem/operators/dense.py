"""Entries of the Galerkin matrix in the wavelet basis: whole blocks, and the local ones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from ..arrays import Floats, Ints
from ..kernels import nearby
from ..kernels.radial import Radial
from ..kernels.rules import rules
from ..progress import Progress
from ..spaces import polynomials
from ..spaces.layout import Index, Layout
from ..spaces.spatial import SpaceBasis
from ..spaces.time import TimeBasis, analyse, project
from .expansion import Gaussians, Group
from .integral import IntegralOperator
from .near import radial_functions
from .sides import element_side

_BATCH_VALUES = 2**24


class _Integrator:
    """Integrates some Gaussians between listed elements of one level."""

    def __init__(self, operator: IntegralOperator, space: SpaceBasis, accuracy: float) -> None:
        self._operator, self._accuracy = operator, accuracy
        self._plain = element_side(space, accuracy)
        self._layered = element_side(space, accuracy, operator.layer)

    def radial(self, gaussians: Gaussians) -> Radial:
        """Their table."""
        feature, jump = self._operator.expansion.feature, self._operator.layer.jump
        return radial_functions([gaussians], [2**30], feature, self._layered, jump, self._accuracy)

    def between(self, rows: Ints, columns: Ints, radial: Radial) -> Floats:
        """[..., row function, column function, term] for element numbers that broadcast."""
        turned = self._operator.layer.turned
        pairs = np.stack(np.broadcast_arrays(*((columns, rows) if turned else (rows, columns))), -1)
        values = nearby.integrate_pairs(
            self._plain, self._layered, pairs.reshape(-1, 2), radial, rules()
        )
        values = values.reshape(*pairs.shape[:-1], *values.shape[1:])
        return values.swapaxes(-2, -3) if turned else values


def _merged(groups: list[Group], mixes: list[Floats], masses: list[Floats]) -> Gaussians:
    """The groups' nodes as one set, with a mix [term, node] and masses for each group."""
    nodes = np.concatenate([group.gaussians.nodes for group in groups])
    return Gaussians(nodes, np.zeros(len(nodes), int), np.hstack(mixes), np.sum(masses, axis=0))


def _time_matrices(group: Group, basis: TimeBasis, count: int) -> Floats:
    """A group's time factors [term, test, trial] on the first `count` intervals of a basis."""
    matrices, first = group.time_factors(basis, basis, long=False), basis.on(basis.level)
    if count < basis.count:
        first = TimeBasis(basis.step * count, count, 0, basis.degree)
        shifted = [
            first.on(each.level - basis.level, each.degree)
            for each in (matrices.test, matrices.trial)
        ]
        matrices = replace(
            matrices, period=matrices.period - basis.level, test=shifted[0], trial=shifted[1]
        )
    images = matrices.each(project(np.eye(first.size), first, matrices.trial))
    return project(images, matrices.test, first).swapaxes(1, 2)


def dense_blocks(operator: IntegralOperator, layout: Layout) -> dict[tuple[Index, Index], Floats]:
    """This rank's rows of every block, by test and trial index, in Fortran order."""
    space, groups = layout.strips[0].space, operator.expansion.groups
    integrator, own = _Integrator(operator, space, operator.accuracy), space.own
    whole = replace(space, comm=MPI.COMM_SELF)
    ends = np.cumsum([0] + [np.prod(shape) for shape in _wavelet_shapes(whole)])
    blocks: dict[tuple[Index, Index], Floats] = {}
    with Progress(layout.comm, "assembling", len(groups)) as progress:
        for batch in _batches(groups, (space.count * space.width) ** 2 + layout.time.size**2):
            mixes = _side_by_side([group.gaussians.mix for group in batch])
            masses = _side_by_side([group.gaussians.mass[:, None] for group in batch])
            radial = integrator.radial(_merged(batch, mixes, [m[:, 0] for m in masses]))
            values = integrator.between(
                np.arange(own.start, own.stop)[:, None], np.arange(space.count), radial
            )
            terms, rows = values.shape[-1], int(np.prod(space.shape))
            values = values.transpose(1, 3, 0, 2, 4).reshape(*whole.shape, rows * terms)
            values = np.concatenate(_wavelets(whole, values)).reshape(ends[-1], rows, terms)
            spatial = _wavelets(
                space, values.swapaxes(0, 1).reshape(*space.shape, ends[-1] * terms)
            )
            temporal = np.concatenate(
                [_time_matrices(g, layout.time, layout.time.count) for g in batch]
            )
            temporal = analyse(analyse(temporal, layout.time).swapaxes(1, 2), layout.time)
            for test in layout.indices:
                for trial in layout.indices:
                    b = spatial[test[0]].reshape(-1, ends[-1], terms)[
                        :, ends[trial[0]] : ends[trial[0] + 1]
                    ]
                    t = temporal[:, layout.columns(trial[1]), layout.columns(test[1])]
                    added = np.tensordot(b, t, 1).transpose(1, 2, 0, 3)
                    added = added.reshape(b.shape[1] * t.shape[1], len(b) * t.shape[2]).T
                    if (test, trial) in blocks:
                        blocks[test, trial] += added
                    else:
                        blocks[test, trial] = np.asfortranarray(added)
            progress.advance(len(batch))
    return blocks


def _batches(groups: list[Group], size: int) -> Iterator[list[Group]]:
    """As many groups at a time as fit, if each term takes `size` values."""
    batch: list[Group] = []
    for group in groups:
        if batch and size * sum(len(g.gaussians.mix) for g in [*batch, group]) > _BATCH_VALUES:
            yield batch
            batch = []
        batch.append(group)
    yield batch


def _side_by_side(matrices: list[Floats]) -> list[Floats]:
    """The block columns of the block diagonal matrix."""
    ends = np.cumsum([0, *map(len, matrices)])
    return [np.pad(m, ((ends[k], ends[-1] - ends[k + 1]), (0, 0))) for k, m in enumerate(matrices)]


def _wavelet_shapes(space: SpaceBasis) -> list[tuple[int, int]]:
    more = space.width * (space.mesh.children - 1)
    return [space.on(0).shape] + [(space.on(level).shape[0], more) for level in range(space.level)]


def _wavelets(space: SpaceBasis, values: Floats) -> list[Floats]:
    """The wavelet coefficients [row, column] of each level."""
    levels = []
    for level in reversed(range(space.level)):
        both = space.on(level).coarsen(values, wavelets=True)
        values = both[:, : space.width]
        levels.append(both[:, space.width :])
    return [each.reshape(-1, each.shape[2]) for each in [values, *levels[::-1]]]


def local_blocks(
    operator: IntegralOperator,
    layout: Layout,
    accuracy: float,
    known: dict[int, Floats] | None = None,
) -> dict[Index, Floats]:
    """The matrices among the wavelets of one element and one time interval.

    They are [own element, (wavelet, time function), (wavelet, time function)], and the same for
    all intervals. `known` keeps them by space level from one call to the next.
    """
    known, width = {} if known is None else known, layout.time.degree + 1
    diagonals, blocks = None, {}
    for level, depth in enumerate(layout.depths):
        if level not in known or len(known[level]) <= depth:
            diagonals = diagonals or _time_diagonals(operator)
            depth = min(depth + 2, operator.time.level)  # adaptive sets will ask for more
            values = _family_matrices(
                operator, layout.space.on(level), diagonals, (depth + 1) * width**2, accuracy
            )
            elements, wavelets = values.shape[:2]
            values = values.reshape(elements, wavelets, wavelets, depth + 1, width, width)
            size = wavelets * width
            known[level] = values.transpose(3, 0, 1, 4, 2, 5).reshape(
                depth + 1, elements, size, size
            )
        blocks.update({(level, j): known[level][j] for j in range(layout.depths[level] + 1)})
    return blocks


def _time_diagonals(operator: IntegralOperator) -> Gaussians:
    """The terms (time level, test, trial) between the wavelets of one interval."""
    width, groups = operator.time.degree + 1, operator.expansion.groups
    wavelets = polynomials.two_scale(1, operator.time.degree)[:, width:]
    weights = []
    for group in groups:
        levels = [_time_matrices(group, operator.time.on(0), 1)]
        for level in range(1, operator.time.level + 1):
            levels.append(wavelets.T @ _time_matrices(group, operator.time.on(level), 2) @ wavelets)
        weights.append(np.stack(levels, axis=1).reshape(len(levels[0]), -1).T)
    pairs = list(zip(weights, (group.gaussians for group in groups), strict=True))
    return _merged(
        groups, [w @ each.mix for w, each in pairs], [w @ each.mass for w, each in pairs]
    )


def _family_matrices(
    operator: IntegralOperator, space: SpaceBasis, gaussians: Gaussians, terms: int, accuracy: float
) -> Floats:
    """The first terms among the wavelets of each own element: [element, wavelet, wavelet, term]."""
    mesh, parents = space.mesh, space.on(max(space.level - 1, 0))
    fine = space.on(max(space.level, mesh.first_level))
    functions = polynomials.descent(mesh.dimension, space.degree, fine.level - space.level)
    functions = functions.reshape(-1, space.width)
    if space.level:
        wavelets = polynomials.two_scale(mesh.dimension, space.degree)[:, space.width :]
        functions = (functions @ wavelets.reshape(mesh.children, space.width, -1)).reshape(
            -1, wavelets.shape[1]
        )
    integrator, family = _Integrator(operator, fine, accuracy), len(functions) // space.width
    radial = integrator.radial(gaussians)._replace(group_starts=np.array([0, terms]))
    own, results = np.arange(parents.own.start, parents.own.stop), []
    for some in np.array_split(
        own, 4 * len(own) * len(functions) ** 2 * terms // _BATCH_VALUES + 1
    ):
        members = some[:, None] * family + np.arange(family)
        values = integrator.between(members[:, :, None], members[:, None], radial)
        values = values.transpose(0, 5, 1, 3, 2, 4).reshape(
            len(some), terms, *(len(functions),) * 2
        )
        values = np.tensordot(np.tensordot(values, functions, (2, 0)), functions, (2, 0))
        results.append(np.moveaxis(values, 1, 3))
    return np.concatenate(results)
