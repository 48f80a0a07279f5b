"""The initial temperature and the heat source, as a particular solution with no volume mesh.

The data is extended beyond the domain, fitted by splines on a graded box, and evolved exactly in
time in the eigenfunctions of that box, which are products of those of its axes.
"""
