"""The space factors of all terms on one mesh: a sparse near field, then rungs and lattices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Floats, Ints
from ..kernels.cells import Side
from ..kernels.splines import key_bits
from ..spaces.spatial import SpaceBasis
from .expansion import Gaussians
from .ladder import Crossing, Ladder
from .lattice import Convolution, Lattices, Pyramid
from .near import NearField
from .radial import radial_functions
from .rungs import Rungs
from .sides import Layer, element_side, point_side, rung_side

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
    crossings: dict[int, Crossing] = field(default_factory=dict, init=False)
    _rungs: list[Rungs | None] = field(default_factory=list, init=False)

    @property
    def top(self) -> int:
        """The coarsest lattice that any node needs."""
        return max(int(group.levels.max()) for group in self.groups)

    def rungs(self, space: SpaceBasis) -> Rungs | None:
        """Those of the mesh, where they serve. A matrix that is used once is quicker without."""
        if not self._rungs:
            suited = self.keep and Rungs.suit(space)
            self._rungs.append(Rungs(space, self.unit, self.top, self.accuracy) if suited else None)
        return self._rungs[0]

    def on_level(self, level: int) -> dict[int, Gaussians]:
        """Those Gaussians of each group that a rung or a lattice serves."""
        return {
            g: replace(
                each, nodes=each.nodes[here], levels=each.levels[here], mix=each.mix[:, here]
            )
            for g, each in enumerate(self.groups)
            if (here := each.levels == level).any()
        }


class Discretised:
    """The two sides of a space factor, with the rung or lattice that each element enters."""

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
        self.space = trial
        self.rungs: Rungs | None = None  # if it enters a rung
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
        rungs = setting.rungs(trial)
        if rungs is not None and (entry := rungs.entry(trial)) is not None:
            self.rungs = rungs
            return np.full(len(elements), entry)
        coarseness = (_COARSENESS if setting.keep else _COARSENESS_ONCE)[dimension]
        steps = coarseness * (elements.measures / functions) ** (1 / dimension)
        steps = np.maximum(steps, 2 * elements.balls[1] / _MOST_STEPS)
        extent = max(
            np.abs(s.balls[:, :axes] - self.lattices.origin).max() for s in (rows, columns)
        )
        steps = np.maximum(steps, extent / 2 ** (key_bits(axes) - 3))  # keys must hold it
        levels = np.ceil(np.log2(steps / self.lattices.step(0)) - 1e-9).astype(int)
        return np.clip(levels, rungs.stop if rungs else None, never)


class SpaceFactor:
    """The matrices of all terms between two bases of one level, or from one basis to points.

    In a chain of ever coarser meshes, a mesh hands its moments over to the next one on the
    first lattice that all of that one's elements have entered, and leaves the rest to it.
    """

    def __init__(
        self,
        mesh: Discretised,
        setting: Setting,
        finer: "SpaceFactor | None" = None,
        coarser: Discretised | None = None,
    ) -> None:
        self._terms = [len(group.mix) for group in setting.groups]
        if mesh.level not in setting.near_fields:
            setting.near_fields[mesh.level] = _near_field(mesh, setting)
        self.near = setting.near_fields[mesh.level]
        self.hands_over = coarser is not None and coarser.last <= setting.top
        stop = coarser.last if coarser is not None else setting.top + 1
        levels = range(mesh.first, min(stop, setting.top) + 1)
        self.top = levels.stop - 1

        finer = finer if finer and finer.hands_over else None
        self.sources: Pyramid | Ladder = _way_up(mesh, 1, levels, finer and finer.sources, setting)
        self.targets = self.sources
        if mesh.sides[0] is not mesh.sides[1]:
            self.targets = _way_up(mesh, 0, levels, finer and finer.targets, setting)
        self.convolutions = {
            level: self._convolution(mesh, level, groups, setting)
            for level in range(mesh.first, stop)
            if (groups := setting.on_level(level))
        }

    def _convolution(
        self, mesh: Discretised, level: int, groups: dict[int, Gaussians], setting: Setting
    ) -> Convolution | Crossing:
        comm = mesh.space.comm
        if mesh.rungs and level < mesh.rungs.stop:
            if level not in setting.crossings:
                sides = _rung_sides(mesh.rungs.basis(level), setting.layer)
                setting.crossings[level] = Crossing(
                    sides, groups, setting.layer, setting.accuracy, comm
                )
            return setting.crossings[level]
        kernels = {
            g: (mesh.lattices.stencils(each.nodes, level), each.mix) for g, each in groups.items()
        }
        sources, targets = self.sources.keys[level], self.targets.keys[level]
        return Convolution(sources, targets, kernels, len(mesh.lattices.origin), comm)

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


def _way_up(
    mesh: Discretised, side: int, levels: range, finer: Pyramid | Ladder | None, setting: Setting
) -> Pyramid | Ladder:
    """What takes the moments of the rows (side 0) or the columns (1) on some levels."""
    comm = mesh.space.comm
    if mesh.rungs is None:
        handed = (mesh.last, finer.keys[mesh.last]) if finer else None
        return Pyramid(mesh.sides[side], mesh.lattices, levels, handed, comm)
    rungs = {level: mesh.rungs.basis(level) for level in levels if level < mesh.rungs.stop}
    beyond = None
    if rest := levels[len(rungs) :]:
        last = _rung_sides(rungs[rest.start - 1], setting.layer)[side]
        beyond = Pyramid(last, mesh.lattices, rest, None, comm)
    return Ladder(mesh.space, rungs, beyond)


def _rung_sides(rung: SpaceBasis, layer: Layer) -> tuple[Side, Side]:
    plain, carrying = rung_side(rung), rung_side(rung, layer)
    return (carrying, plain) if layer.turned else (plain, carrying)


def _near_field(mesh: Discretised, setting: Setting) -> NearField:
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
    return NearField(mesh.sides, layer, radial, numbers, mesh.space.comm, setting.keep)


def space_factor(test: SpaceBasis | Floats, trial: SpaceBasis, setting: Setting) -> SpaceFactor:
    """The factor on one level by itself."""
    return SpaceFactor(Discretised(test, trial, setting), setting)
