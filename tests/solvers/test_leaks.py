"""Many solves in one process leave nothing behind."""

import gc
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc

import petscbem as pb

WAYS = [
    (pb.sparse_grid(1), {"scheme": "galerkin", "operator": "shell"}),
    (pb.sparse_grid(1), {"operator": "assembled", "petsc": {"pc_type": "fieldsplit"}}),
    (pb.sparse_grid(0), {"scheme": "galerkin", "petsc": {"pc_type": "lu"}}),
    (pb.full_grid(levels=(0, 1)), {"scheme": "marching"}),
    (pb.sparse_grid(1), {"scheme": "combination"}),
    (pb.sparse_grid(0), {"petsc": {"ksp_type": "nonsense"}}),
]


def solve_many(count, comm):
    for number in range(count):
        grid, keywords = WAYS[number % len(WAYS)]
        size = 1 + number / 1000  # so that no cache can hide a leak
        shape = pb.Polygon([[0, 0], [size, 0], [0, 1]])
        with suppress(pb.InputError):
            problem = pb.HeatProblem(shape, size, dirichlet="t")
            pb.solve(problem, grid, (0, 0), accuracy=1e-3, comm=comm, **keywords)


def next_handle():
    """MPI reuses the lowest free handles, so these move up when communicators are left."""
    probes = [MPI.COMM_SELF.Dup() for _ in range(16)]
    highest = max(probe.py2f() for probe in probes)
    for probe in probes:
        probe.Free()
    return highest


def petsc_objects():
    gc.collect()
    return sum(isinstance(each, PETSc.Object) and bool(each.handle) for each in gc.get_objects())


def test_no_arrays_are_kept():
    def array_bytes(count):
        solve_many(count, MPI.COMM_SELF)
        gc.collect()
        arrays = [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)]
        return sum(each.size for each in tracemalloc.take_snapshot().filter_traces(arrays).traces)

    solve_many(len(WAYS), MPI.COMM_SELF)
    tracemalloc.start()
    try:
        first = array_bytes(len(WAYS))  # bounded caches are full after these
        assert array_bytes(3 * len(WAYS)) - first < 10_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("count", [200, pytest.param(24, marks=pytest.mark.mpi)])
def test_no_communicators_or_objects_are_kept(count, options):
    def solve_on_a_new_communicator(count):
        comm = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank // 2)
        solve_many(count, comm)
        comm.Free()

    solve_on_a_new_communicator(len(WAYS))
    before = petsc_objects(), next_handle(), options.getAll()
    for _ in range(count // len(WAYS)):
        solve_on_a_new_communicator(len(WAYS))
    assert (petsc_objects(), next_handle(), options.getAll()) == before
