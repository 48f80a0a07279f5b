"""Polynomials, multiwavelets and index sets. Private: use the names in `petscbem`."""
