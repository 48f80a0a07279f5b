"""Entries of V and K by plain graded quadrature, with none of the package's kernels or rules."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import eval_sh_legendre, roots_sh_legendre

CORNERS = np.array([[0.0, 0], [1, 0], [0, 1]])


def graded(panels, ratio, order):
    """A composite Gauss rule on [0, 1], refined geometrically towards 0."""
    ends, (nodes, weights) = np.r_[0, ratio ** np.arange(panels)[::-1]], roots_sh_legendre(order)
    lengths = np.diff(ends)[:, None]
    return (ends[:-1, None] + lengths * nodes).ravel(), (lengths * weights).ravel()


def time_integrals(axes, diffusivity, step, steps, degree, longest):
    """r ↦ [..., (lag, test, trial)] for α G, and for α ∂G/∂n over n·(x − y)."""
    near, weights = graded(90, 0.45, 12)
    across, factors = roots_sh_legendre(degree + 1)
    orders = np.arange(degree + 1)
    logs = np.linspace(np.log(1e-13 * longest), np.log(longest), 900)
    r, tables = np.exp(logs)[:, None], np.zeros((2, len(logs), steps, (degree + 1) ** 2))

    def legendre(x):
        return eval_sh_legendre(orders, x[..., None]) * np.sqrt(2 * orders + 1)

    for lag in range(steps):
        for start in (-1, 0) if lag else (0,):
            shift = (start + near)[:, None]  # the test function's local time less the trial's
            t = np.maximum(shift, 0) + (1 - abs(shift)) * across
            overlap = np.einsum(
                "uq,uqa,uqb->uab", (1 - abs(shift)) * factors, *map(legendre, (t, t - shift))
            )
            spread = 4 * diffusivity * step * ((lag + start) + near)
            heat = (
                diffusivity
                * step
                * weights
                * np.exp(-(r**2) / spread)
                / (np.pi * spread) ** (axes / 2)
            )
            overlap = overlap.reshape(len(near), -1)
            tables[0, :, lag] += r ** (axes - 2) * heat @ overlap
            tables[1, :, lag] += r**axes * (2 * heat / spread) @ overlap

    def interpolated(table, power):
        spline = make_interp_spline(logs, table.reshape(len(logs), -1), k=7 if axes == 2 else 3)
        return lambda r: spline(np.log(r)) / r[..., None] ** power

    return interpolated(tables[0], axes - 2), interpolated(tables[1], axes)


@dataclass(frozen=True)
class Cell:
    """A flat cell, or with `semi_axes` a part of an ellipse or ellipsoid about the origin."""

    corners: np.ndarray
    semi_axes: tuple | None = None

    def chord(self, local):
        return self.corners[0] + local @ (self.corners[1:] - self.corners[0])

    def points(self, local):
        if self.semi_axes is None:
            return self.chord(local)
        unit = self.corners / self.semi_axes
        if len(unit) == 2:
            turn = unit @ [1, 1j]
            angle = np.angle(turn[0]) + local * np.angle(turn[1] / turn[0])
            return np.concatenate([np.cos(angle), np.sin(angle)], axis=-1) * self.semi_axes
        inner = Cell(unit).chord(local)
        return inner / np.sqrt((inner**2).sum(axis=-1, keepdims=True)) * self.semi_axes

    def normals(self, local):
        """Their length is the density of the measure."""
        if self.semi_axes is None:
            local = local[(0,) * (local.ndim - 1)]
        tangents = [self.points(local + 1e-30j * e).imag * 1e30 for e in np.eye(local.shape[-1])]
        return np.cross(*tangents) if len(tangents) == 2 else tangents[0][..., ::-1] * [1, -1]

    def height(self, own, normals, offsets):
        """normal·offset, from a point of this cell to another of the boundary, with no rounding."""
        if self.semi_axes is None:
            return (normals * offsets).sum(axis=-1)
        axes = np.array(self.semi_axes)
        factor = np.sqrt((normals**2).sum(axis=-1) / ((own / axes**2) ** 2).sum(axis=-1))
        return -0.5 * factor * ((offsets / axes) ** 2).sum(axis=-1)


def _foot(points, start, end):
    return (points - start) @ (end - start) / ((end - start) ** 2).sum()


def _segment_rules(test, trial):
    near, weights = graded(17, 0.25, 10)
    outer, factors = np.r_[near / 2, 1 - near / 2][:, None], np.tile(weights / 2, 2)
    foot = np.clip(_foot(test.chord(outer), *trial.corners), 0, 1)[:, None]
    inner = np.hstack([foot * (1 - near), foot + (1 - foot) * near])
    return outer, factors, inner[..., None], np.hstack([foot * weights, (1 - foot) * weights])


def _stretched(centre, width):
    """Gauss rules [point, node] on [0, 1], after the substitution centre + width·sinh."""
    nodes, weights = roots_sh_legendre(16)
    low, high = (np.arcsinh((end - centre) / width)[:, None] for end in (0, 1))
    angle, width = low + (high - low) * nodes, width[:, None]
    return centre[:, None] + width * np.sinh(angle), width * np.cosh(angle) * (high - low) * weights


def _triangle_rules(test, trial, spread):
    """The outer rule crowds at the edges; the inner one is polar about the nearest point."""
    nodes, weights = roots_sh_legendre(24)
    nodes, weights = np.sin(np.pi * nodes / 2) ** 2, weights * np.pi / 2 * np.sin(np.pi * nodes)
    outer = np.stack([np.outer(nodes, 1 - nodes), np.outer(nodes, nodes)], axis=-1).reshape(-1, 2)
    x, corners = test.chord(outer), trial.corners
    edges = [(k, (k + 1) % 3) for k in range(3)]
    candidates = [(x - corners[0]) @ np.linalg.pinv(corners[1:] - corners[0])]
    for a, b in edges:
        foot = np.clip(_foot(x, corners[a], corners[b]), 0, 1)[:, None]
        candidates.append(CORNERS[a] + foot * (CORNERS[b] - CORNERS[a]))
    gaps = np.linalg.norm(trial.chord(np.array(candidates)) - x, axis=-1)
    gaps[0, (candidates[0].min(axis=1) < 0) | (candidates[0].sum(axis=1) > 1)] = np.inf
    centre, gap = np.array(candidates)[gaps.argmin(axis=0), np.arange(len(x))], gaps.min(axis=0)
    size = np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).max()
    width = np.where(gap > 1e-12 * size, np.minimum(gap, spread), spread) / size
    radii, radial = _stretched(0 * gap, width / 2)
    inner, factors = [], []
    for a, b in edges:
        foot, edge = _foot(x, corners[a], corners[b]), corners[b] - corners[a]
        off = np.linalg.norm(x - corners[a] - foot[:, None] * edge, axis=1) / np.linalg.norm(edge)
        along, angular = _stretched(foot, np.maximum(off, 1e-9))
        rays = CORNERS[a] + along[..., None] * (CORNERS[b] - CORNERS[a]) - centre[:, None]
        area = abs(np.linalg.det(CORNERS[[a, b]] - centre[:, None]))[:, None, None]
        inner.append(centre[:, None, None] + radii[:, None, :, None] * rays[:, :, None])
        factors.append(area * angular[..., None] * (radii * radial)[:, None])
    return (
        outer,
        np.outer(nodes * weights, weights).ravel(),
        np.hstack(inner).reshape(len(x), -1, 2),
        np.hstack(factors).reshape(len(x), -1),
    )


def pair_entries(test, trial, basis, kernels, spread):
    """V, K, and K with the cells exchanged: each [test function, trial function, time entry]."""
    curve = len(test.corners) == 2
    rules = _segment_rules(test, trial) if curve else _triangle_rules(test, trial, spread)
    outer, outer_weights, inner, inner_weights = rules
    x, y = test.points(outer)[:, None], trial.points(inner)
    at_x, at_y = test.normals(outer[:, None]), trial.normals(inner)
    density_x, density_y = np.linalg.norm(at_x, axis=-1), np.linalg.norm(at_y, axis=-1)
    r = np.maximum(np.linalg.norm(x - y, axis=-1), 1e-12 * np.ptp(test.corners))
    single, double = (kernel(r) for kernel in kernels)
    bent = test is not trial or test.semi_axes is not None
    rows, columns = (basis(outer) * outer_weights[:, None]).T, basis(inner)

    def integral(factor, kernel):
        weighted = columns * (inner_weights * factor)[..., None]
        return np.tensordot(rows, weighted.swapaxes(1, 2) @ kernel, 1)

    return (
        integral(density_x * density_y, single),
        integral(bent * density_x * trial.height(y, at_y, x - y), double),
        integral(bent * density_y * test.height(x, at_x, y - x), double),
    )
