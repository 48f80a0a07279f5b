"""The surface meshes of the benchmark, as (vertices, outward triangles), and their files."""

import numpy as np
from scipy.spatial import ConvexHull

SEMI_AXES = (1.0, 0.8, 0.6)


def cube(refinements):
    """[-1, 1]³ in 12 triangles, red-refined."""
    ring = [(1, -1), (1, 1), (-1, 1), (-1, -1)]
    vertices = np.array([(x, y, z) for z in (-1, 1) for x, y in ring], float)
    triangles = [(0, 3, 1), (2, 1, 3), (4, 5, 6), (4, 6, 7)]
    for this, following in zip(range(4), (1, 2, 3, 0)):
        triangles += [(this, following, following + 4), (this, following + 4, this + 4)]
    corners = vertices[triangles]  # [triangle, corner, axis]
    for _ in range(refinements):
        nodes = np.concatenate([corners, (corners + np.roll(corners, -1, axis=1)) / 2], axis=1)
        corners = nodes[:, [(0, 3, 5), (3, 1, 4), (4, 2, 5), (3, 4, 5)]].reshape(-1, 3, 3)
    vertices, numbers = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    return vertices, numbers.reshape(-1, 3)


def ellipsoid(count):
    """`count` triangles with no hierarchy: the hull of jittered Fibonacci points."""
    steps = np.arange(count // 2 + 2)
    height, angle = 1 - (2 * steps + 1) / len(steps), np.pi * (3 - 5**0.5) * steps
    radius = np.sqrt(1 - height**2)
    points = np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=1)
    points += np.random.default_rng(0).uniform(-0.7, 0.7, points.shape) / np.sqrt(len(steps))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return points * SEMI_AXES, triangles


def gmsh_file(folder, shape, size):
    """Write `shape(size)`. The triangles near its highest point are named "top"."""
    vertices, triangles = shape(size)
    on_top = vertices[triangles, 2].min(axis=1) > 0.9 * vertices[:, 2].max()
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    lines += ["$PhysicalNames", "2", '2 1 "rest"', '2 2 "top"', "$EndPhysicalNames"]
    lines += ["$Nodes", str(len(vertices))]
    lines += [_line(k, *vertex) for k, vertex in enumerate(vertices, 1)]
    lines += ["$EndNodes", "$Elements", str(len(triangles))]
    for k, (triangle, group) in enumerate(zip(triangles, 1 + on_top), 1):
        lines.append(_line(k, 2, 2, group, group, *triangle + 1))
    path = folder / f"{shape.__name__}-{size}.msh"
    path.write_text("\n".join([*lines, "$EndElements", ""]))
    return path


def besthea_file(folder, vertices, triangles):
    lines = ["3", "3"]
    for rows in (vertices, triangles):
        lines += ["", str(len(rows)), *(_line(*row) for row in rows)]
    path = folder / "besthea-mesh.txt"
    path.write_text("\n".join([*lines, ""]))
    return path


def _line(*numbers):
    return " ".join(map(str, numbers))
