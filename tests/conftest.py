"""Fixtures for all tests. Being here, this file also lets every test import `cases`."""

import pytest


@pytest.fixture
def options():
    """PETSc's options, put back after the test as they were."""
    from petsc4py import PETSc

    database = PETSc.Options()
    before = database.getAll()
    yield database
    for name in database.getAll():
        database.delValue(name)
    for name, value in before.items():
        database.setValue(name, value or None)
