"""The unit circle with g = t² cos φ in NGSolve: order 6, curved, 200 Crank-Nicolson steps.

Prints the seconds from meshing to the last step, and the flux error at the steps' ends.
"""

import json
from time import perf_counter

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from scipy.special import jn_zeros

ORDER, MESH_SIZE, STEPS, END_TIME = 6, 0.3, 200, 4
TIMES = np.linspace(0, END_TIME, STEPS + 1)[1:]


def solve():
    geometry = SplineGeometry()
    geometry.AddCircle((0, 0), 1, bc="wall")
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=MESH_SIZE))
    mesh.Curve(ORDER)
    space = ng.H1(mesh, order=ORDER, dirichlet="wall")
    u, v = space.TnT()
    mass, diffusion = u * v, END_TIME / STEPS / 2 * ng.grad(u) * ng.grad(v)
    new = ng.BilinearForm((mass + diffusion) * ng.dx, symmetric=True).Assemble().mat
    old = ng.BilinearForm((mass - diffusion) * ng.dx, symmetric=True).Assemble().mat
    inverse = new.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    wall, temperature = ng.GridFunction(space), ng.GridFunction(space)
    wall.Set(ng.x, ng.BND)
    lifted, states = (new * wall.vec).Evaluate(), []
    residual = lifted.CreateVector()
    for time in TIMES.tolist():
        residual.data = old * temperature.vec - time**2 * lifted
        temperature.vec.data = time**2 * wall.vec + inverse * residual
        states.append(temperature.vec.FV().NumPy().copy())
    return mesh, temperature, states


def flux_error(mesh, temperature, states):
    squares = jn_zeros(1, 200) ** 2
    exact = TIMES**2 + TIMES / 2 - 1 / 48 + 4 * np.exp(-np.outer(TIMES, squares)) @ squares**-2
    flux = ng.BoundaryFromVolumeCF(ng.grad(temperature)) * ng.CF((ng.x, ng.y))
    error = 0.0
    for state, amplitude in zip(states, exact.tolist()):
        temperature.vec.FV().NumPy()[:] = state
        error += ng.Integrate((flux - amplitude * ng.x) ** 2, mesh, ng.BND, order=2 * ORDER + 2)
    return float(np.sqrt(error / (np.pi * np.sum(exact**2))))


if __name__ == "__main__":
    start = perf_counter()
    solution = solve()
    print(json.dumps({"seconds": perf_counter() - start, "flux_error": flux_error(*solution)}))
