"""Fit extended data by tensor-product splines, whose breaks each axis adapts for itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .extension import Extension
from .grids import ROUGHNESS_ORDER, along, along_each, profile, roughness, stretched
from .splines import Splines

# These bound the cost to a few seconds. By dimension: splines, and points of the first look.
_MOST_SPLINES = {2: 640**2, 3: 88**3}
_FIRST_LOOK = {2: 768**2, 3: 100**3}
_MOST_ON_AN_AXIS = 900
_MOST_COEFFICIENTS = 5e6  # of all snapshots together
_MOST_SAMPLES = 3e7
_SAMPLES_IN_A_PASS = 2e6
_SMALLEST_CELL = 1e-6  # as a share of the body
_ROUNDS = 8

# For each axis, the cell sizes that are wanted at some coordinates.
Wishes = Sequence[tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Fit:
    axes: list[Splines]
    coefficients: Floats  # [*spline, snapshot]
    misfit: float  # the largest, relative to the extension's scale
    # Where the data is not resolved: the change in the coefficients on sampling it more coarsely
    uncertainty: Floats | None = None


def first_look(extension: Extension, tolerance: float) -> tuple[Wishes, bool]:
    """Cell sizes from a fine grid, so that no narrow spot is missed; and whether it saw enough."""
    body, degree = extension.survey.body, _degree(tolerance)
    dimension = body.shape[1]
    points = min(_FIRST_LOOK[dimension], _MOST_COEFFICIENTS / len(extension.times))
    grid = stretched(body, extension.box, round(points ** (1 / dimension)))
    values = extension(grid)
    # Splines miss a wave that turns by θ in a cell by about 2 (θ / (2π - θ))**(degree + 1).
    allowed_turn = 2 * math.pi / (1 + (2 / tolerance) ** (1 / (degree + 1)))
    wishes, filled = [], 1.0
    for axis, x in enumerate(grid):
        rough = profile(roughness(values, axis), axis) / extension.scale
        turn = 2 * np.maximum(rough, 1e-30) ** (1 / ROUGHNESS_ORDER)
        steps = np.maximum(1, 1.25 * allowed_turn / turn)
        wishes.append((x, np.minimum(steps * np.gradient(x), _reach(body[:, axis], x) / 3)))
        filled *= (1 / steps).mean()
    return wishes, filled < 0.7**dimension


def fit(extension: Extension, wishes: Wishes, tolerance: float) -> Fit:
    """Refine until interpolation meets the tolerance, or else project the data."""
    previous = math.inf
    for _ in range(_ROUNDS):
        axes, at_limit = _affordable_axes(extension, wishes, tolerance)
        values = extension([axis.nodes for axis in axes])
        checks = [_misfits(extension, axes, values, number) for number in range(len(axes))]
        misfit = max(misfits.max() for _, misfits in checks)
        if misfit <= tolerance:
            return Fit(axes, along_each([axis.interpolation for axis in axes], values), misfit)
        if at_limit and misfit > previous / 4:
            break
        previous = misfit
        wishes = [_refined(axis, *check, tolerance) for axis, check in zip(axes, checks)]
    # A jump or a kink: its heat is right only in a projection, with many samples in each cell.
    count = min(8, max(2, int((_MOST_SAMPLES / values.size) ** (1 / len(axes)))))
    coefficients = _projected(extension, axes, count)
    return Fit(axes, coefficients, misfit, coefficients - _projected(extension, axes, count - 1))


def _degree(tolerance: float) -> int:
    return 9 if tolerance < 1e-6 else 7 if tolerance < 1e-4 else 5


def _reach(ends: Floats, x: Floats) -> Floats:
    """The body's extent along an axis, plus the distance from it."""
    return ends[1] - ends[0] + abs(x - np.clip(x, *ends))


def _misfits(
    extension: Extension, axes: list[Splines], values: Floats, number: int
) -> tuple[Floats, Floats]:
    """The points between one axis's nodes, and the error of interpolation along it at each."""
    axis, grid = axes[number], [axis.nodes for axis in axes]
    grid[number] = between = (axis.nodes[1:] + axis.nodes[:-1]) / 2
    fitted = along(axis.matrix(between) @ axis.interpolation, values, number)
    return between, profile(fitted - extension(grid), number) / extension.scale


def _refined(axis: Splines, x: Floats, misfits: Floats, tolerance: float) -> tuple[Floats, Floats]:
    # A misfit swings in sign, so a point with a small one follows its neighbours.
    misfits = np.lib.stride_tricks.sliding_window_view(np.pad(misfits, 1), 3).max(axis=1)
    factors = np.maximum(3 * misfits / tolerance, 1) ** (-1 / (axis.degree + 1))
    return x, np.diff(axis.breaks)[axis.cells(x)] * np.maximum(factors, 0.2)


def _affordable_axes(
    extension: Extension, wishes: Wishes, tolerance: float
) -> tuple[list[Splines], bool]:
    """The splines as wished, but for the smallest cells if there would be too many."""
    degree, body = _degree(tolerance), extension.survey.body
    most = min(_MOST_SPLINES[len(wishes)], _MOST_COEFFICIENTS / len(extension.times))
    # Heat spreads from small cells to their neighbours, which must still resolve it.
    growth = math.pi * math.e * tolerance ** (1 / (degree + 1)) / (degree + 1)
    smallest = _SMALLEST_CELL
    while True:
        axes, at_limit = [], False
        for (x, sizes), ends, sides in zip(wishes, body.T, extension.box.T):
            floor = smallest * _reach(ends, x)
            at_limit |= bool((sizes < floor).any())
            axes.append(Splines(_breaks(x, np.maximum(sizes, floor), sides, growth), degree))
        counts = [len(axis) for axis in axes]
        if (math.prod(counts) <= most and max(counts) <= _MOST_ON_AN_AXIS) or smallest > 1:
            return axes, at_limit and smallest > _SMALLEST_CELL
        smallest *= 1.1


def _breaks(x: Floats, sizes: Floats, sides: Floats, growth: float) -> Floats:
    """Cells of at most the given sizes, growing by at most a share from one to the next."""
    known = np.r_[sides[0], x, sides[1]]
    finer = np.interp(np.arange(4 * len(known) - 3) / 4, np.arange(len(known)), known)
    sizes, ramp = np.interp(finer, x, sizes), growth * (finer - sides[0])
    sizes = np.minimum.accumulate(sizes - ramp) + ramp
    sizes = np.minimum.accumulate((sizes + ramp)[::-1])[::-1] - ramp
    cells = np.r_[0, np.cumsum(2 * np.diff(finer) / (sizes[1:] + sizes[:-1]))]
    return np.interp(np.linspace(0, cells[-1], math.ceil(cells[-1]) + 1), cells, finer)


def _projected(extension: Extension, axes: list[Splines], count: int) -> Floats:
    grid, matrices = zip(*(axis.projection(count) for axis in axes))
    samples = math.prod(map(len, grid)) * len(extension.times)
    slabs = np.array_split(grid[0], min(len(grid[0]), math.ceil(samples / _SAMPLES_IN_A_PASS)))
    parts = [along_each(matrices[1:], extension([slab, *grid[1:]]), first=1) for slab in slabs]
    return along(matrices[0], np.concatenate(parts), 0)
