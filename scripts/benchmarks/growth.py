"""What ten times the unknowns cost, by refining space, time or both."""

from dataclasses import replace

import cases
import meshes
from running import GIGABYTES_PER_MB

# Factors on the elements and on the steps.
REFINEMENTS = {"space": (10, 1), "time": (1, 10), "both": (10 / 3, 3)}
PHASES = {
    "solve": "solve",
    "right_hand_side": "right-hand side",
    "temperature": "temperature at 10,000 points",
    "output": "--out",
}


def curve(bench, space=1, time=1):
    levels, limit = bench.size(([8, 8], 0.03), ([2, 3], 0.6))
    geometry = {"shape": "circle", "elements": round(4 * space)}
    return cases.PLANE_SOURCE.dirichlet(geometry, cases.full(levels, steps=time), limit)


def surface(bench, space=1, time=1):
    triangles, level, limit = bench.size((1000, 5, 0.15), (40, 1, 0.9))
    file = meshes.gmsh_file(bench.folder, meshes.ellipsoid, round(triangles * space))
    grid, accuracy = cases.full([0, level], steps=time), bench.size(1e-4, 1e-2)
    return cases.SPACE_SOURCE.dirichlet(cases.mesh(file), grid, limit, accuracy=accuracy)


def growth(bench, report):
    for body, case_of, source, semi_axes in (
        ("Circle", curve, cases.PLANE_SOURCE, (1, 1)),
        ("Unstructured ellipsoid", surface, cases.SPACE_SOURCE, meshes.SEMI_AXES),
    ):
        small = _measure(bench, case_of(bench), source, semi_axes)
        report.row(f"{body}, {small.facts['dofs']:,} unknowns", small)
        for refined, factors in REFINEMENTS.items():
            large = _measure(bench, case_of(bench, *factors), source, semi_axes)
            factor = large.facts["dofs"] / small.facts["dofs"]
            _compare(report, f"{body}, {factor:.1f}× by {refined}", small, large)


def _measure(bench, case, source, semi_axes):
    smallest = cases.SMALLEST[len(semi_axes)].tables
    run = bench.inside("phases", case, smallest, semi_axes, bench.size(10_000, 20))
    return run.checked("temperature", source.temperature_error(run.facts), bench.size(0.02, 0.5))


def _compare(report, name, small, large):
    for phase, label in PHASES.items():
        before, after = (run.facts["timed"][phase] for run in (small, large))
        part = replace(large, seconds=after, memory=0)
        text = f"{name}: {label}, in the process, from {before:.3g} s"
        report.row(text, part, after / before, "×", most=15, against=small)
    before, after = (
        (sum(run.facts["peak_memory_mb"]) - sum(run.facts["own_memory_mb"])) * GIGABYTES_PER_MB
        for run in (small, large)
    )
    text = f"{name}: memory less the interpreter's, from {before:.3f} to {after:.3f} GB"
    report.row(text, large, after / max(before, GIGABYTES_PER_MB), "×", most=12, against=small)
