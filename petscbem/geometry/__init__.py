"""Curves, surfaces and their refinement. Private: use the names in `petscbem`."""
