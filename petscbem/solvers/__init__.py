"""The schemes that solve a problem, and the solution. Private: use the names in `petscbem`."""
