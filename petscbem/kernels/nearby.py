"""Finds the pairs of elements within a range, and assembles their integrals."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from .blocks import Blocks, panel_start
from .cells import Side
from .compiling import Longs1, Longs2, Reals1, Reals2, Reals3, Reals4, Shorts1, inner, kernel
from .lanes import LANES
from .pairs import gap_between, integrate_pair, new_work
from .radial import Radial
from .rules import Rules

_LEAF = 8  # elements in a leaf of the tree


class Rows(NamedTuple):
    """A range of elements, in chunks of a size."""

    start: int
    stop: int
    chunk: int


@kernel
def box_tree(side: Side) -> Reals2:
    """Boxes [node, (lower corner, upper corner, greatest class)] around ranges of elements.

    Node 1 is the root, and node n has the children 2 n and 2 n + 1.
    """
    leaves = 1
    while leaves * _LEAF < len(side.balls):
        leaves *= 2
    tree = np.empty((2 * leaves, 7))
    for node in range(2 * leaves - 1, 0, -1):
        for k in range(7):
            bound = np.inf if k < 3 else -np.inf
            if node < leaves:
                pair = tree[2 * node, k], tree[2 * node + 1, k]
                bound = min(pair) if k < 3 else max(pair)
            first = (node - leaves) * _LEAF
            for e in range(first, min(first + _LEAF, len(side.balls)) if first >= 0 else first):
                if k < 3:
                    bound = min(bound, side.balls[e, k] - side.balls[e, 3])
                else:
                    top = side.balls[e, k - 3] + side.balls[e, 3] if k < 6 else side.classes[e]
                    bound = max(bound, top)
            tree[node, k] = bound
    return tree


@register_jitable
def with_room(items: Shorts1, size: int) -> Shorts1:
    """An array, or a longer copy of it, that holds at least `size` items."""
    if size <= len(items):
        return items
    longer = np.empty(2 * size, items.dtype)
    for k in range(len(items)):
        longer[k] = items[k]
    return longer


@inner
def _search(
    rows: Side, first: int, last: int, columns: Side, tree: Reals2, ranges: Reals1, out: Shorts1
) -> int:
    """Write the elements near any of some rows, in order; return their number."""
    node, count, leaves = 1, 0, len(tree) // 2
    while node:
        near = False
        for e in range(first, last if tree[node, 6] >= 0 else first):
            square = 0.0
            for k in range(3):
                x = rows.balls[e, k]
                square += max(tree[node, k] - x, x - tree[node, 3 + k], 0.0) ** 2
            limit = ranges[max(rows.classes[e], int(tree[node, 6]))]
            if limit > 0 and square < (limit + rows.balls[e, 3]) ** 2:
                near = True
                break
        if near and node < leaves:
            node *= 2
            continue
        start = (node - leaves) * _LEAF
        for f in range(start, min(start + _LEAF, len(columns.balls)) if near else start):
            for e in range(first, last):
                limit = ranges[max(rows.classes[e], columns.classes[f])]
                if max(gap_between(rows, columns, e, f), 0.0) < limit:
                    out[count], count = f, count + 1
                    break
        while node & 1:
            node >>= 1
        node += node > 0
    return count


@kernel
def neighbours(
    side: Side, rows: Rows, other: Side, tree: Reals2, ranges: Reals1
) -> tuple[Longs1, Shorts1]:
    """`Blocks.starts` and `columns`, for a range for each class; the ranges must not fall."""
    starts = np.zeros(-(-(rows.stop - rows.start) // rows.chunk) + 1, np.int64)
    columns = np.empty(0, np.int32)
    for chunk in range(len(starts) - 1):
        first = rows.start + chunk * rows.chunk
        columns = with_room(columns, starts[chunk] + len(other.balls))
        last, room = min(first + rows.chunk, rows.stop), columns[starts[chunk] :]
        starts[chunk + 1] = starts[chunk] + _search(side, first, last, other, tree, ranges, room)
    return starts, columns[: starts[-1]].copy()


@inner
def _put(blocks: Blocks, row: int, column: int, result: Reals3, first: int, turned: bool) -> None:
    """Write a pair's result, from term `first` on, for a row's element and a block column."""
    height = result.shape[1] if turned else result.shape[0]
    chunk, offset = divmod(row * height, blocks.chunk_rows)
    low, high = blocks.starts[chunk], blocks.starts[chunk + 1]
    count = high - low
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if blocks.columns[middle] <= column else (low, middle)
    if count == 0 or blocks.columns[low] != column:
        return  # rounding put a pair at the very end of the range
    place = (low - blocks.starts[chunk]) * blocks.width * LANES
    for i in range(height):
        start = panel_start(blocks, chunk, (offset + i) // LANES, 0) + place + (offset + i) % LANES
        for term in range(blocks.terms):
            at = start + term * count * blocks.width * LANES
            for j in range(blocks.width):
                value = result[j, i, first + term] if turned else result[i, j, first + term]
                blocks.values[at + j * LANES] = value


@kernel
def assemble(
    test: Side,
    trial: Side,
    rows: Rows,
    starts: Longs2,
    columns: Shorts1,
    values: Reals1,
    offsets: Longs1,
    radial: Radial,
    rules: Rules,
    transposed: bool,
    symmetric: bool,
) -> None:
    """Fill the `Blocks` of each group: `starts[group]`, and the values from `offsets[group]` on.

    The last row of `starts` is the union of the patterns. The rows are elements of the test
    side, or of the trial side if `transposed`.
    """
    work, groups = new_work(test, trial, radial), len(starts) - 1
    height, width = test.basis.shape[0], trial.basis.shape[0]
    if transposed:
        height, width = width, height
    for row in range(rows.start, rows.stop):
        chunk = (row - rows.start) // rows.chunk
        for entry in range(starts[groups, chunk], starts[groups, chunk + 1]):
            column = np.int64(columns[entry])
            mirrored = symmetric and rows.start <= column < rows.stop and column != row
            e, f = (column, row) if transposed else (row, column)
            if mirrored and column < row:
                continue
            gap, done = max(gap_between(test, trial, e, f), 0.0), False
            for group in range(groups):
                if gap >= radial.ranges[max(test.classes[e], trial.classes[f]), group]:
                    continue
                if not done:
                    integrate_pair(test, trial, e, f, radial, rules, work)
                    done = True
                first, stop = radial.group_starts[group], radial.group_starts[group + 1]
                own = values[offsets[group] :]
                blocks = Blocks(
                    starts[group], columns, own, 0, rows.chunk * height, width, stop - first
                )
                _put(blocks, row - rows.start, column, work.sums.result, first, transposed)
                if mirrored:
                    _put(blocks, column - rows.start, row, work.sums.result, first, not transposed)


@kernel
def integrate_pairs(test: Side, trial: Side, pairs: Longs2, radial: Radial, rules: Rules) -> Reals4:
    """The integrals [pair, test function, trial function, term] over listed pairs of class 0."""
    work, starts = new_work(test, trial, radial), radial.group_starts
    out = np.zeros((len(pairs), test.basis.shape[0], trial.basis.shape[0], starts[-1]))
    for k in range(len(pairs)):
        e, f = pairs[k, 0], pairs[k, 1]
        integrate_pair(test, trial, e, f, radial, rules, work)
        for group in range(len(starts) - 1):
            if max(gap_between(test, trial, e, f), 0.0) < radial.ranges[0, group]:
                for i in range(out.shape[1]):
                    for j in range(out.shape[2]):
                        for term in range(starts[group], starts[group + 1]):
                            out[k, i, j, term] = work.sums.result[i, j, term]
    return out


@kernel
def closest_candidates(points: Reals2, side: Side, tree: Reals2) -> tuple[Longs1, Shorts1]:
    """For each point, as `neighbours` returns them, the elements that may hold the nearest point."""
    starts, found = np.zeros(len(points) + 1, np.int64), np.empty(0, np.int32)
    leaves, stack = len(tree) // 2, np.zeros(128, np.int64)
    gaps = np.empty(len(side.balls))
    for p in range(len(points)):
        found = with_room(found, starts[p] + len(side.balls))
        bound, depth, count, stack[0] = np.inf, 0, 0, 1
        while depth >= 0:
            node, depth = stack[depth], depth - 1
            if _box_distance(points[p], tree, node) > bound:
                continue
            if node < leaves:
                left, right = 2 * node, 2 * node + 1
                if _box_distance(points[p], tree, left) < _box_distance(points[p], tree, right):
                    left, right = right, left
                stack[depth + 1], stack[depth + 2], depth = left, right, depth + 2
                continue
            for e in range((node - leaves) * _LEAF, min((node - leaves + 1) * _LEAF, len(gaps))):
                to_ball = to_element = 0.0
                for k in range(points.shape[1]):
                    to_ball += (points[p, k] - side.balls[e, k]) ** 2
                    to_element += (points[p, k] - side.shapes[e, 0, k]) ** 2
                bound = min(bound, np.sqrt(to_element) * (1 + 1e-9))
                found[starts[p] + count], gaps[count] = e, np.sqrt(to_ball) - side.balls[e, 3]
                count += 1
        starts[p + 1] = starts[p]
        for k in range(count):
            if gaps[k] <= bound:
                found[starts[p + 1]] = found[starts[p] + k]
                starts[p + 1] += 1
    return starts, found[: starts[-1]].copy()


@inner
def _box_distance(point: Reals1, tree: Reals2, node: int) -> float:
    square = 0.0
    for k in range(len(point)):
        square += max(tree[node, k] - point[k], point[k] - tree[node, 3 + k], 0.0) ** 2
    return np.sqrt(square)
