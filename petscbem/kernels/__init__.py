"""Quadrature and compiled loops, arrays in and arrays out. Private: use the names in `petscbem`."""
