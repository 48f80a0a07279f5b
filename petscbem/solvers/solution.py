"""The solution of a heat problem."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..equation import field_data
from ..errors import InputError
from ..fields import Data, field
from ..logs import logged
from ..operators.locate import Located, locate
from ..parallel import communicator
from ..runtime import check_installation, limited_threads
from ..spaces.functions import evaluate, part_integrals
from ..spaces.separation import resolve
from . import norms, probes
from .storage import restore, store
from .traces import Trace, Traces


class Solution:
    """What `solve` and `load` return.

    Every method is collective: all ranks call it with the same arguments and get the same result.
    Values come as NumPy arrays [time, point].
    """

    def __init__(self, traces: Traces, summary: dict[str, Any]) -> None:
        self._traces, self._summary = traces, summary
        self._layout, self._equation = traces.layout, traces.equation

    def __repr__(self) -> str:
        return (
            f"<Solution with {self.dofs:,} unknowns{'' if self.converged else ', not converged'}>"
        )

    @property
    def dofs(self) -> int:
        """The dimension of the space."""
        return self._layout.size

    @property
    def indices(self) -> tuple[tuple[int, int], ...]:
        """The index set, as pairs (space level, time level)."""
        return self._layout.indices

    @property
    def end_time(self) -> float:
        """The last time."""
        return self._layout.time.end

    @property
    def energy(self) -> float:
        """⟨f, ψ⟩, for the right-hand side f and the solution ψ of the boundary equation."""
        return float(self._summary["energy"])

    @property
    def converged(self) -> bool:
        """Whether the linear solver, and the adaptive loop if there was one, reached their goals."""
        return bool(self._summary["converged"])

    @property
    def iterations(self) -> int:
        """Those of the linear solver; with several solves, of the longest."""
        return int(self._summary["iterations"])

    @property
    def error_estimate(self) -> float | None:
        """For an adaptive grid, the estimate of the relative error that `tolerance` bounds."""
        return self._summary.get("error_estimate")

    @property
    def flux_error(self) -> float | None:
        """The relative error in L² against the problem's `exact_flux`, if it has one."""
        return self._summary.get("flux_error")

    def summary(self) -> dict[str, Any]:
        """The facts about the solve that `petscbem solve --json` prints."""
        return copy.deepcopy(self._summary)

    def temperature(self, points: ArrayLike, times: ArrayLike) -> Floats:
        """u at points of the domain or its boundary. A point outside is an input error."""
        with self._evaluating():
            points, times = self._checked(points, times)
            located = probes.in_domain(points, self._layout.space, self._equation.layer.orientation)
            return self._inside(points, located, times)

    def contains(self, points: ArrayLike) -> Floats:
        """Whether each point lies in the conducting domain or on its boundary."""
        with self._evaluating():
            located = locate(self._checked(points, [])[0], self._layout.space)
            return ~probes.outside(located, self._layout.mesh, self._equation.layer.orientation)

    def flux(self, points: ArrayLike, times: ArrayLike) -> Floats:
        """∂u/∂n at points of the boundary, with n pointing out of the conducting domain."""
        return self._on_boundary("flux", points, times)

    def wall_temperature(self, points: ArrayLike, times: ArrayLike) -> Floats:
        """u at points of the boundary."""
        return self._on_boundary("temperature", points, times)

    def density(self, points: ArrayLike, times: ArrayLike) -> Floats:
        """The unknown of the boundary equation; with the direct method and Dirichlet data, a flux."""
        return self._on_boundary("density", points, times)

    def heat_flow(self, times: ArrayLike) -> dict[str, Floats]:
        """α ∫ ∂u/∂n over each named part: the rate at which it raises the domain's ∫ u.

        Times the heat capacity for each volume, it is the heat that enters, as a power.
        """
        return self._through_parts(times, integrated=False)

    def heat(self, times: ArrayLike) -> dict[str, Floats]:
        """The integral of `heat_flow` from time 0."""
        return self._through_parts(times, integrated=True)

    def error(self, reference: "Data | Solution", norm: str = "energy", of: str = "flux") -> float:
        """The relative error against an exact function, or a finer solution of the same problem.

        `norm` is "energy", the root of ⟨Ve, e⟩, or "L2". `of` is "flux", "temperature" (on the
        boundary) or "density".
        """
        if str(norm).lower() not in ("energy", "l2"):
            raise InputError(f'norm: expected "energy" or "L2", not {norm!r:.60}')
        if of not in ("flux", "temperature", "density"):
            raise InputError(f'of: expected "flux", "temperature" or "density", not {of!r:.60}')
        energy, layout = norm.lower() == "energy", self._layout
        with limited_threads(layout.comm), logged("error"):
            trace: Trace = getattr(self._traces, of)
            if isinstance(reference, Solution):
                self._check_comparable(reference)
                other = getattr(reference._traces, of)
                return norms.error_on_grid(self._traces, trace, other, reference._layout, energy)
            data = field_data(field(reference, "exact_flux"), self._equation.layer.orientation)
            exact = resolve(data, layout.space, layout.time, self._equation.accuracy).piece
            if energy:
                return norms.error_on_grid(self._traces, trace, Trace([], [exact]), None, True)
            return norms.l2_error(trace, exact, layout)

    def save(self, path: str | PathLike[str]) -> None:
        """Store the solution in one file, which `load` reads on any number of ranks."""
        store(Path(path), self._traces, self._summary)

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        with limited_threads(self._layout.comm), logged("evaluation"):
            yield

    def _checked(self, points: ArrayLike, times: ArrayLike) -> tuple[Floats, Floats]:
        axes = self._layout.mesh.boundary.dimension
        return probes.checked_points(points, axes), probes.checked_times(times, self.end_time)

    def _inside(self, points: Floats, located: Located, times: Floats) -> Floats:
        if not len(points) or not len(times):
            return np.zeros((len(times), len(points)))
        return np.ascontiguousarray(self._traces.inside(points, located, times).T)

    def _on_boundary(self, name: str, points: ArrayLike, times: ArrayLike) -> Floats:
        with self._evaluating():
            points, times = self._checked(points, times)
            located = probes.on_boundary(points, self._layout.space)
            pieces = getattr(self._traces, name).pieces
            return np.ascontiguousarray(evaluate(pieces, located.cells, located.local, times).T)

    def _through_parts(self, times: ArrayLike, integrated: bool) -> dict[str, Floats]:
        boundary, when = self._layout.mesh.boundary, probes.checked_times(times, self.end_time)
        with self._evaluating():
            parts = [part_integrals(piece, when, integrated) for piece in self._traces.flux.pieces]
        sums = self._equation.diffusivity * np.sum(parts, axis=0)
        groups = {name: (part,) for part, name in enumerate(boundary.names)} | boundary.groups
        return {name: sums[list(members)].sum(axis=0) for name, members in groups.items()}

    def _check_comparable(self, other: "Solution") -> None:
        mine, theirs = self._layout, other._layout
        first, second = mine.mesh.boundary, theirs.mesh.boundary
        same = (
            (mine.time.end, mine.time.steps, mine.comm.size)
            == (theirs.time.end, theirs.time.steps, theirs.comm.size)
            and np.array_equal(first.cells, second.cells)
            and np.array_equal(first.vertices, second.vertices)
        )
        if not same:
            raise InputError("reference: it must have the same geometry, end_time, steps and ranks")


def load(path: str | PathLike[str], *, comm: Any = None) -> Solution:
    """A stored solution, from its file or from the output folder that holds it."""
    comm = communicator(comm)
    check_installation(comm)
    with limited_threads(comm):
        return Solution(*restore(Path(path), comm))
