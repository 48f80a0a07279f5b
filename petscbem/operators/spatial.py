"""The space factors of all terms on one mesh: a sparse near field, and lattices for the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Ints
from ..kernels.cells import Side
from ..parallel import Comm
from ..spaces.spatial import SpaceBasis
from . import points
from .expansion import Gaussians
from .lattice import Convolution, Lattices, Pyramid
from .near import NearField, radial_functions
from .sides import Layer, element_side, point_side

# By the boundary's dimension. Elements enter the first lattice whose step is this many times
# the distance between unknowns, which balances the work of the two parts; a matrix that is used
# once spends it on integrals instead. Below a number of unknowns, no lattice pays.
_COARSENESS = {1: 3.0, 2: 1.0}
_COARSENESS_ONCE = {1: 1.5, 2: 0.7}
_FEWEST_UNKNOWNS = {1: 256, 2: 700}
_MOST_STEPS = 10  # of the lattice along one element


@dataclass(frozen=True, eq=False)
class Setting:
    """What the space factors on all levels of one operator have in common."""

    groups: Sequence[Gaussians]
    unit: float
    feature: float
    layer: Layer
    accuracy: float
    keep: bool = True  # whether they are applied more than once
    compress: bool = True  # whether lattices are used
    # For reuse, by level; the factors are those without neighbours in a chain.
    near_fields: dict[int, NearField] = field(default_factory=dict, init=False)
    factors: dict[int, "SpaceFactor"] = field(default_factory=dict, init=False)

    @property
    def top(self) -> int:
        """The coarsest lattice that any node needs."""
        return max(int(group.levels.max()) for group in self.groups)


class Discretised:
    """The two sides of a space factor, with the lattice on which each element enters."""

    def __init__(self, test: SpaceBasis | Floats, trial: SpaceBasis, setting: Setting) -> None:
        layer, accuracy, self.level = setting.layer, setting.accuracy, trial.level
        # At a point no test function averages the errors of quadrature.
        sharper = accuracy if isinstance(test, SpaceBasis) else accuracy / 20
        columns = element_side(trial, sharper, None if layer.turned else layer)
        if not isinstance(test, SpaceBasis):
            rows = point_side(test)
        elif test.degree == trial.degree and layer.symmetric:
            rows = columns
        else:
            rows = element_side(test, accuracy, layer if layer.turned else None)
        vertices = trial.mesh.boundary.vertices
        origin = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
        self.lattices = Lattices(origin, setting.unit, accuracy, bool(layer.double.any()))
        entries = self._entries(rows, columns, trial, setting)
        self.first, self.last = int(entries.min()), int(entries.max())
        columns = columns._replace(classes=(entries - self.first).astype(np.int8))
        if rows.basis is columns.basis and layer.symmetric:
            rows = columns
        elif rows.dimension:
            rows = rows._replace(classes=columns.classes)
        self.sides = rows, columns

    def _entries(self, rows: Side, columns: Side, trial: SpaceBasis, setting: Setting) -> Ints:
        elements, never = trial.mesh.elements(trial.level), setting.top + 1
        dimension, axes = elements.dimension, len(self.lattices.origin)
        functions = np.sqrt(len(rows.basis) * len(columns.basis))
        unknowns = functions * np.sqrt(len(rows.balls) * len(columns.balls))
        if unknowns <= _FEWEST_UNKNOWNS[dimension] or not setting.compress:
            return np.full(len(elements), never)
        coarseness = (_COARSENESS if setting.keep else _COARSENESS_ONCE)[dimension]
        steps = coarseness * (elements.measures / functions) ** (1 / dimension)
        steps = np.maximum(steps, 2 * elements.balls[1] / _MOST_STEPS)
        extent = max(
            np.abs(s.balls[:, :axes] - self.lattices.origin).max() for s in (rows, columns)
        )
        steps = np.maximum(steps, extent / 2 ** (points.key_bits(axes) - 3))  # keys must hold it
        levels = np.ceil(np.log2(steps / self.lattices.step(0)) - 1e-9).astype(int)
        return np.minimum(levels, never)


class SpaceFactor:
    """The matrices of all terms between two bases of one level, or from one basis to points.

    In a chain of ever coarser meshes, a mesh hands its moments over to the next one on the
    first lattice that all of that one's elements have entered, and leaves the rest to it.
    """

    def __init__(
        self,
        mesh: Discretised,
        setting: Setting,
        comm: Comm,
        finer: "SpaceFactor | None" = None,
        coarser: Discretised | None = None,
    ) -> None:
        self._terms = [len(group.mix) for group in setting.groups]
        if mesh.level not in setting.near_fields:
            setting.near_fields[mesh.level] = _near_field(mesh, setting, comm)
        self.near = setting.near_fields[mesh.level]
        self.hands_over = coarser is not None and coarser.last <= setting.top
        stop = coarser.last if coarser is not None else setting.top + 1
        levels = range(mesh.first, min(stop, setting.top) + 1)
        self.top = levels.stop - 1

        def pyramid(side: Side, handing: Pyramid | None) -> Pyramid:
            handed = (mesh.last, handing.keys[mesh.last]) if handing else None
            return Pyramid(side, mesh.lattices, levels, handed, comm)

        finer = finer if finer and finer.hands_over else None
        self.sources: Pyramid = pyramid(mesh.sides[1], finer.sources if finer else None)
        self.targets: Pyramid = self.sources
        if mesh.sides[0] is not mesh.sides[1]:
            self.targets = pyramid(mesh.sides[0], finer.targets if finer else None)
        self.convolutions: dict[int, Convolution] = {}
        for level in range(mesh.first, stop):
            kernels = {
                g: (mesh.lattices.stencils(group.nodes[here], level), group.mix[:, here])
                for g, group in enumerate(setting.groups)
                if (here := group.levels == level).any() and not group.explicit
            }
            if kernels:
                sources, targets = self.sources.keys[level], self.targets.keys[level]
                axes = len(mesh.lattices.origin)
                self.convolutions[level] = Convolution(sources, targets, kernels, axes, comm)

    def levels(self, group: int) -> list[int]:
        """The lattices on which this factor applies some of a group's Gaussians."""
        return [level for level, each in self.convolutions.items() if group in each.kernels]

    def serves(self, group: int) -> bool:
        """Whether anything of a group is left to this factor."""
        return group in self.near.numbers or bool(self.levels(group))

    def summed(self, inputs: dict[int, Floats], out: Floats) -> None:
        """Add to out[1, ...] every term times its own input: by group, [term, ...]."""
        self.near.apply({g: (values, out) for g, values in inputs.items()})
        fields: dict[int, Floats] = {}
        for g, values in inputs.items():
            if levels := self.levels(g):
                moments = self.sources.up(values, levels[-1])
                for level in levels:
                    convolution = self.convolutions[level]
                    field = convolution.summed(g, convolution.shared(moments[level]))
                    fields[level] = fields.get(level, 0) + field
        self.targets.down(fields, out)

    def each(self, values: Floats, shape: tuple[int, int]) -> Iterator[Floats]:
        """Every term times values[1, ...]: for each group in turn, [term, *shape, column]."""

        def zeros(group: int) -> Floats:
            return np.zeros((self._terms[group], *shape, values.shape[3]))

        near = {g: zeros(g) for g in self.near.numbers}
        self.near.apply({g: (values, out) for g, out in near.items()})
        moments = self.sources.up(values, self.top)
        moments = {level: each.shared(moments[level]) for level, each in self.convolutions.items()}
        for g in range(len(self._terms)):
            out, levels = near.pop(g) if g in near else zeros(g), self.levels(g)
            self.targets.down({k: self.convolutions[k].each(g, moments[k]) for k in levels}, out)
            yield out


def _near_field(mesh: Discretised, setting: Setting, comm: Comm) -> NearField:
    groups, layer = setting.groups, setting.layer
    # The first group is always there, so that no near field is without one.
    numbers = [g for g, group in enumerate(groups) if group.levels.min() < mesh.last or g == 0]
    radial = radial_functions(
        [groups[g] for g in numbers],
        range(mesh.first, mesh.last + 1),
        setting.feature,
        mesh.sides[0 if layer.turned else 1],
        layer.jump,
        setting.accuracy,
    )
    return NearField(mesh.sides, layer, radial, numbers, comm, setting.keep)


def space_factor(test: SpaceBasis | Floats, trial: SpaceBasis, setting: Setting) -> SpaceFactor:
    """The factor on one level by itself."""
    return SpaceFactor(Discretised(test, trial, setting), setting, trial.comm)
