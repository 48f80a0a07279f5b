"""The element-by-element steps of the preconditioner."""

import numpy as np

from .compiling import Longs1, Reals2, Reals3, kernel


@kernel
def multiply_locally(matrices: Reals3, values: Reals3, out: Reals3) -> None:
    """Multiply values[element, wavelet, (interval, function)] by a matrix for each element.

    The matrices act on the pairs (wavelet, function), alike on every interval.
    """
    wavelets = values.shape[1]
    functions = matrices.shape[1] // wavelets
    taken = np.empty(matrices.shape[1])
    for e in range(len(values)):
        for first in range(0, values.shape[2], functions):
            for w in range(wavelets):
                for k in range(functions):
                    taken[w * functions + k] = values[e, w, first + k]
            for w in range(wavelets):
                for k in range(functions):
                    row, sum_ = matrices[e, w * functions + k], 0.0
                    for j in range(len(taken)):
                        sum_ += row[j] * taken[j]
                    out[e, w, first + k] = sum_


@kernel
def subtract_means(values: Reals2, vertices: Longs1, count: int) -> None:
    """From values[corner, column], subtract the mean over the corners at the same vertex."""
    sums, corners = np.zeros((count, values.shape[1])), np.zeros(count)
    for corner, vertex in enumerate(vertices):
        corners[vertex] += 1
        for column in range(values.shape[1]):
            sums[vertex, column] += values[corner, column]
    for corner, vertex in enumerate(vertices):
        for column in range(values.shape[1]):
            values[corner, column] -= sums[vertex, column] / corners[vertex]
