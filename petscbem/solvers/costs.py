"""Estimates of time and memory, made before anything is allocated, and the choices they decide.

The constants are rough measurements. They only have to be right within a factor of two.
"""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from ..errors import InputError
from ..geometry.refinement import Refinement
from ..operators.integral import IntegralOperator
from ..spaces.layout import Layout
from .krylov import RESTART, needs_entries
from .options import chosen

# By the boundary's dimension, at the default accuracy.
_PRODUCT_SECONDS = {1: 1.2e-6, 2: 1.6e-6}  # for each unknown
_STORED_VALUES = {1: 200, 2: 700}  # for each term, spatial unknown and digit of 8 or 5
_LATTICE_POINTS = {1: 2.5, 2: 5.0}  # for each spatial unknown
_DEFAULT_DIGITS = {1: 8, 2: 5}
_LOAD_BYTES = {1: 3e3, 2: 9e4}  # of the right-hand side's layer, for each element
_BATCH_BYTES = {1: 2e7, 2: 1.3e8}  # that integrating takes at a time
_GEOMETRY_BYTES = 400  # for each element, on every rank
_CALL_SECONDS = 1e-4  # Python's share of a step, or of a product, for each group
_ENTRY_SECONDS = 1.2e-9  # of a sparse product
_ENTRY_BYTES, _ENTRY_SETUP_SECONDS = 48, 6e-8
_FEWEST_VECTORS = 15


@dataclass(frozen=True)
class StepPlan:
    """How marching treats its diagonal block."""

    explicit: bool
    preconditioner: str
    entries: float
    seconds: float  # of the whole sweep, on one rank


def _neighbours(mesh: Refinement, level: int, spread: float) -> float:
    """How many elements of a level lie within a distance of one, on average."""
    measures = mesh.elements(mesh.first_level).measures / mesh.children ** (
        level - mesh.first_level
    )
    ball = (
        2 * spread + 2 * measures
        if mesh.dimension == 1
        else np.pi * (spread + 2 * np.sqrt(measures)) ** 2
    )
    return float(min(np.mean(np.minimum(ball / measures, mesh.count(level))), mesh.count(level)))


def _iterations(layout: Layout) -> int:
    return 14 if layout.mesh.dimension == 1 and layout.space.degree == 0 else 25


def _product_seconds(layout: Layout) -> float:
    groups = layout.time.level / 2 + 3
    each = _PRODUCT_SECONDS[layout.mesh.dimension]
    return layout.size * each + _CALL_SECONDS * (3 * groups + 2 * layout.space.level)


def step_plan(layout: Layout, operator: IntegralOperator, form: str) -> StepPlan:
    """The cheaper treatment, among those that the form of the operator allows."""
    mesh, space, steps = layout.mesh, layout.space, layout.time.count
    spread = np.sqrt(4 * operator.diffusivity * layout.time.step * np.log(0.03 / operator.accuracy))
    width = space.width * (layout.time.degree + 1)
    band = width * _neighbours(mesh, space.level, spread)
    entries = band * width * space.count
    # Incomplete LU is nearly exact, but not on a share of a surface; block Jacobi is the other way.
    factorised = 0.7 * band + (5 if layout.comm.size == 1 else 9) * steps
    iterated = steps * (6 + 2.5 * (band / width) ** (0.5 / mesh.dimension) * (1 + space.degree / 2))
    factorise = factorised < iterated and (mesh.dimension == 1 or layout.comm.size == 1)
    work = factorised if factorise else iterated
    sparse = entries * (work * _ENTRY_SECONDS + _ENTRY_SETUP_SECONDS)
    one_step = layout.size / steps * _PRODUCT_SECONDS[mesh.dimension]
    shell = steps * 12 * (2 * one_step + _CALL_SECONDS * (3 + 4 * space.level))
    explicit = form == "assembled" or (form != "shell" and (sparse < shell or needs_entries()))
    explicit = explicit and space.level >= mesh.first_level
    sweep = steps * 5 * _CALL_SECONDS + 2 * _product_seconds(layout)
    kind = ("ilu" if layout.comm.size == 1 else "asm") if factorise else "pbjacobi"
    return StepPlan(explicit, kind, entries * explicit, sweep + (sparse if explicit else shell))


def seconds(layout: Layout, operator: IntegralOperator, scheme: str, form: str) -> float:
    """The time of a solve on one rank, without what all schemes share."""
    if scheme == "marching":
        return step_plan(layout, operator, form).seconds
    return _iterations(layout) * _product_seconds(layout)


def restart_for(layout: Layout, memory: float) -> int:
    """How many vectors GMRES may keep."""
    fitting = memory / 3 / (8 * layout.size / layout.comm.size)
    return int(np.clip(fitting, _FEWEST_VECTORS, RESTART))


def memory(
    layout: Layout, operator: IntegralOperator, scheme: str, form: str, limit: float
) -> float:
    """The bytes that a rank needs, beyond the interpreter's own."""
    mesh, ranks, size = layout.mesh, layout.comm.size, float(layout.size)
    dimension, digits = mesh.dimension, -np.log10(operator.accuracy)
    shared = _GEOMETRY_BYTES * sum(mesh.count(level) for level in range(layout.space.level + 1))
    if 8 * size / ranks + shared > 100 * limit:
        return 8 * 10 * size / ranks + shared  # hopeless; a closer look could take long
    scale, stored, largest = (digits / _DEFAULT_DIGITS[dimension]) ** dimension, 0.0, 0.0
    for strip in layout.strips:
        rows = strip.space.count * strip.space.width
        terms = 2 * (layout.time.degree + 1) + (2 if layout.time.count > 2 else 0)
        stored += rows * terms * min(_STORED_VALUES[dimension] * scale, 4 * rows)
        largest = max(largest, rows * strip.time.size)
    if scheme == "marching":
        vectors = 6 * size + _ENTRY_BYTES / 8 * step_plan(layout, operator, form).entries
    elif form == "assembled":
        rows = layout.strips[0].space.count * layout.space.width
        copies = 1 if chosen("pc_type") in ("", "jacobi", "none") else 3
        vectors = copies * size**2 + 50 * rows**2 + 40 * ranks * layout.time.size**2
        stored = 0
    else:
        vectors = size * (min(_iterations(layout) + 10, restart_for(layout, limit)) + 12)
        vectors += largest * digits * (2 + _LATTICE_POINTS[dimension] / 2)
    load = _LOAD_BYTES[dimension] * scale * max(layout.space.count, 1000)
    return max(8 * (stored + vectors), load) / ranks + shared + _BATCH_BYTES[dimension]


@dataclass(frozen=True)
class Choice:
    """How a system is to be solved, and the bytes that a rank needs for it."""

    scheme: str
    form: str
    memory: float


def choose(
    layout: Layout, operator: IntegralOperator, scheme: str, form: str, limit: float
) -> Choice:
    """Settle what is "auto": the fastest way that fits in memory and honours the options."""
    kind = chosen("pc_type")
    whole = bool(kind) or form == "assembled" or not layout.is_full or layout.time.count == 1
    schemes = [scheme] if scheme != "auto" else ["galerkin"] if whole else ["galerkin", "marching"]
    choices = []
    for each in schemes:
        settled = (
            form
            if form != "auto" or each == "marching"
            else "assembled"
            if needs_entries()
            else "shell"
        )
        choices.append(Choice(each, settled, memory(layout, operator, each, settled, limit)))
    fitting = [choice for choice in choices if choice.memory <= limit]
    if not fitting:
        return min(choices, key=lambda choice: choice.memory)
    return min(fitting, key=lambda choice: seconds(layout, operator, choice.scheme, choice.form))


def refuse_if_too_large(choice: Choice, layout: Layout, limit: float) -> None:
    """Raise an input error if a choice does not fit."""
    if choice.memory > limit:
        advice = 'operator = "shell", ' if choice.form == "assembled" else ""
        raise InputError(
            f"grid: too large for the memory. Its {layout.size:,} unknowns need about "
            f"{choice.memory / 2**30:,.1f} GiB on each of {layout.comm.size} rank(s), and each "
            f"has {limit / 2**30:,.1f} GiB. Use {advice}a lower level, a sparse grid or more nodes"
        )
    if choice.scheme == "galerkin" and layout.size > np.iinfo(PETSc.IntType).max:
        raise InputError(
            f"grid: too large for this PETSc's 32-bit indices, with {layout.size:,} unknowns. "
            "Use a PETSc that was configured with --with-64-bit-indices"
        )
