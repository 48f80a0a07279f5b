"""Sums of kernel × test function × trial function over products of two sets of points."""

from typing import NamedTuple

from numba.extending import register_jitable

from .cells import MOST_POWERS, ROW, Sample, Side
from .compiling import Reals1, Reals2, Reals3, inline, inner
from .lanes import LANES, aligned, aligned_rows, load, splat, store
from .radial import Kernel, Radial, look_up

Counts = tuple[int, int]  # on the test side, and on the trial side


class Sums(NamedTuple):
    """Room for the points of two elements, and the sum so far."""

    test: Sample
    trial: Sample
    squares: Reals2  # [(squared distance, (x - y) · n(y)), point]
    kernels: Reals1  # [point, term]
    partial: Reals1  # [point, function, term]
    result: Reals3  # [test function, trial function, term]


@register_jitable
def new_sample(side: Side) -> Sample:
    """Room for points on the elements of a side."""
    functions = side.basis.shape[0] + 3  # they are read four at a time
    powers = aligned(2 * MOST_POWERS * LANES + functions * LANES)
    return Sample(aligned_rows(3, ROW), aligned_rows(6, ROW), aligned_rows(functions, ROW), powers)


@register_jitable
def new_sums(test: Side, trial: Side, terms: int) -> Sums:
    """Room for two sides."""
    rows, columns = test.basis.shape[0], trial.basis.shape[0]
    return Sums(
        new_sample(test),
        new_sample(trial),
        aligned_rows(2, ROW),
        aligned(ROW * terms, False),
        aligned(ROW * max(rows, columns) * terms, False),
        aligned(rows * columns * terms).reshape(rows, columns, terms),
    )


@inline
def _contract(
    source: Reals1,
    rows: tuple[int, int, int],
    values: Reals2,
    first: int,
    out: Reals1 | Reals3,
    places: tuple[int, int, int],
    add: bool,
) -> None:
    """Sum lanes of `source` with each function's values from a first point on, into `out`.

    Both `rows` and `places` are a start, a step and a count: of the points, and of the functions.
    """
    for j in range(0, places[2], 4):
        a = b = c = d = splat(0.0)
        at, weights = rows[0], values[j:, first:]
        if j + 1 == places[2]:
            for q in range(rows[2]):
                a, b, at = b + load(source, at) * weights[0, q], a, at + rows[1]
            a += b
        else:
            for q in range(rows[2]):
                value, at = load(source, at), at + rows[1]
                a, b = a + value * weights[0, q], b + value * weights[1, q]
                c, d = c + value * weights[2, q], d + value * weights[3, q]
        for k, value in enumerate((a, b, c, d)):
            if j + k < places[2]:
                at = places[0] + (j + k) * places[1]
                store(out, at, value + load(out, at) if add else value)


@inline
def _distances(one: Reals2, at: int, many: Reals2, first: int, count: int, sums: Sums, turned: bool) -> None:
    """Fill `sums.squares` from one point to many; the one is a trial point if `turned`."""
    for q in range(first, first + count, LANES):
        x, y = one[0, at] - load(many, q), one[1, at] - load(many, ROW + q)
        z = one[2, at] - load(many, 2 * ROW + q)
        store(sums.squares, q - first, x * x + y * y + z * z)
        if turned:
            normal = x * -one[3, at] - y * one[4, at] - z * one[5, at]
        else:
            normal = x * load(many, 3 * ROW + q) + y * load(many, 4 * ROW + q)
            normal += z * load(many, 5 * ROW + q)
        store(sums.squares, ROW + q - first, normal)


@inner
def sum_products(radial: Radial, kernel: Kernel, sums: Sums, sizes: Counts, products: int) -> None:
    """Add the sums over several products, whose points follow each other in the two samples.

    The side that makes it cheaper is summed first, for each point of the other.
    """
    rows, columns, terms = sums.result.shape
    pairs, both = sizes[0] * sizes[1], rows * columns
    turned = pairs * rows + sizes[1] * (both + 8) < pairs * columns + sizes[0] * (both + 8)
    one, many = (sums.trial, sums.test) if turned else (sums.test, sums.trial)
    ones, count = (sizes[1], sizes[0]) if turned else sizes
    later, functions = (columns, rows) if turned else (rows, columns)
    steps = (terms, columns * terms) if turned else (columns * terms, terms)
    for product in range(products):
        for at in range(product * ones, (product + 1) * ones):
            _distances(one.places, at, many.places, product * count, count, sums, turned)
            look_up(radial, kernel, sums.squares, count, sums.kernels)
            for term in range(kernel.start, kernel.stop, LANES):
                points, places = (term, terms, count), (at * functions * terms + term, terms, functions)
                _contract(sums.kernels, points, many.values, product * count, sums.partial, places, False)
    for function in range(functions):
        for term in range(kernel.start, kernel.stop, LANES):
            points = function * terms + term, functions * terms, products * ones
            places = function * steps[1] + term, steps[0], later
            _contract(sums.partial, points, one.values, 0, sums.result, places, True)
