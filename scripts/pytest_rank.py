"""One rank of the parallel tests, as scripts/test starts it: pytest, with one readable report."""

import contextlib
import io
import sys

import pytest
from mpi4py import MPI

world = MPI.COMM_WORLD
report = io.StringIO()
with contextlib.redirect_stdout(sys.stdout if world.rank == 0 else report):
    status = pytest.main(["--exitfirst", "-p", "no:cacheprovider", *sys.argv[1:]])

if status not in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED):
    print(f"{report.getvalue()}Rank {world.rank} failed.", flush=True)
    world.Abort(status)  # the other ranks may be waiting for this one
sys.exit(status)
