"""The sum of Kronecker products, and its nested, shell and potential forms. Private: use the names in `petscbem`."""
