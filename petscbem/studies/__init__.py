"""Convergence studies, exact solutions and predicted rates. Private: use the names in `petscbem`."""
