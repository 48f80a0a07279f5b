"""Space-time boundary elements for the heat equation, on PETSc."""
