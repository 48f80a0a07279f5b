"""The rows of other ranks that a rank reads."""

import numpy as np

from ..arrays import Floats, Ints
from ..kernels.rows import take_rows
from ..parallel import Comm, divide, exchange, share

NO_GHOSTS = np.zeros((0, 0, 0))


class Halo:
    """Fetches the needed rows of arrays [term, row, ...]; they are numbered after a rank's own."""

    def __init__(self, count: int, needed: Ints, comm: Comm) -> None:
        self._comm, self._own = comm, share(count, comm)
        if comm.size == 1:
            return
        self._ghosts = np.unique(needed[self._foreign(needed)]).astype(np.int64)
        self._received = np.diff(np.searchsorted(self._ghosts, divide(count, comm)))
        self._sent = np.array(comm.alltoall(self._received.tolist()))
        self._wanted = exchange(self._ghosts, self._received, self._sent, comm) - self._own.start

    def _foreign(self, rows: Ints) -> Ints:
        return (rows < self._own.start) | (rows >= self._own.stop)

    def positions(self, rows: Ints) -> Ints:
        """Where rows, by their global numbers, stand in what `extended` returns."""
        positions, foreign = rows - self._own.start, self._foreign(rows)
        if foreign.any():
            after = self._own.stop - self._own.start
            positions[foreign] = after + np.searchsorted(self._ghosts, rows[foreign])
        return positions

    def ghosts(self, values: Floats) -> Floats:
        """The other ranks' rows, as [row, term, the rest]."""
        if self._comm.size == 1:
            return NO_GHOSTS
        rows = np.ascontiguousarray(values).reshape(
            *values.shape[:2], int(np.prod(values.shape[2:]))
        )
        return exchange(take_rows(rows, self._wanted), self._sent, self._received, self._comm)

    def extended(self, values: Floats) -> Floats:
        """The values with the other ranks' rows appended."""
        if self._comm.size == 1:
            return values
        ghosts = self.ghosts(values).reshape(len(self._ghosts), len(values), *values.shape[2:])
        return np.ascontiguousarray(np.concatenate([values, ghosts.swapaxes(0, 1)], axis=1))
