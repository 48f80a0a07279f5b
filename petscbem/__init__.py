"""Space-time boundary elements for the heat equation, on PETSc.

The names here are the public interface; everything in the modules below is private. Each is
imported when it is first used, so that a program can still initialise PETSc with its arguments.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_NAMES = {
    "errors": "AccuracyWarning InputError",
    "fields": "Series",
    "geometry.shapes": "Circle Curve Ellipse Ellipsoid Mesh Patches Polygon Sphere",
    "io.meshes": "read_mesh",
    "io.tables": "read_series",
    "problem": "Dirichlet HeatProblem Neumann Robin",
    "solvers.krylov": "WaveletPreconditioner",
    "solvers.marching": "MarchingPreconditioner",
    "solvers.solution": "Solution load",
    "solvers.solve": "solve",
    "solvers.toolkit": "Space create_ksp double_layer load_vector single_layer system_matrix",
    "spaces.grids": "Grid adaptive_grid full_grid optimised_grid sparse_grid",
    "spaces.rates": "best_scaling predicted_rate",
    "studies": "exact_circle exact_sphere",
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names.split()}
__all__ = sorted(_MODULES)

if TYPE_CHECKING:
    from .errors import AccuracyWarning as AccuracyWarning
    from .errors import InputError as InputError
    from .fields import Series as Series
    from .geometry.shapes import Circle as Circle
    from .geometry.shapes import Curve as Curve
    from .geometry.shapes import Ellipse as Ellipse
    from .geometry.shapes import Ellipsoid as Ellipsoid
    from .geometry.shapes import Mesh as Mesh
    from .geometry.shapes import Patches as Patches
    from .geometry.shapes import Polygon as Polygon
    from .geometry.shapes import Sphere as Sphere
    from .io.meshes import read_mesh as read_mesh
    from .io.tables import read_series as read_series
    from .problem import Dirichlet as Dirichlet
    from .problem import HeatProblem as HeatProblem
    from .problem import Neumann as Neumann
    from .problem import Robin as Robin
    from .solvers.krylov import WaveletPreconditioner as WaveletPreconditioner
    from .solvers.marching import MarchingPreconditioner as MarchingPreconditioner
    from .solvers.solution import Solution as Solution
    from .solvers.solution import load as load
    from .solvers.solve import solve as solve
    from .solvers.toolkit import Space as Space
    from .solvers.toolkit import create_ksp as create_ksp
    from .solvers.toolkit import double_layer as double_layer
    from .solvers.toolkit import load_vector as load_vector
    from .solvers.toolkit import single_layer as single_layer
    from .solvers.toolkit import system_matrix as system_matrix
    from .spaces.grids import Grid as Grid
    from .spaces.grids import adaptive_grid as adaptive_grid
    from .spaces.grids import full_grid as full_grid
    from .spaces.grids import optimised_grid as optimised_grid
    from .spaces.grids import sparse_grid as sparse_grid
    from .spaces.rates import best_scaling as best_scaling
    from .spaces.rates import predicted_rate as predicted_rate
    from .studies import exact_circle as exact_circle
    from .studies import exact_sphere as exact_sphere
else:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'petscbem' has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
