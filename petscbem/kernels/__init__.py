"""Quadrature and compiled loops, arrays in and arrays out. Private: use the names in `petscbem`."""

from . import assembly, blocks, local, nearby, rows, splines, sweeps  # noqa: F401  (they register their kernels)
from .compiling import load_kernels

load_kernels()
