"""Convergence studies, and exact solutions to measure them against."""

from .exact import exact_circle, exact_sphere

__all__ = ["exact_circle", "exact_sphere"]
