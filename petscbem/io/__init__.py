"""Case files, tables, meshes, results and plots. Private: use the names in `petscbem`."""
