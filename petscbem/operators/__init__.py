"""The sum of Kronecker products, in nested, shell and potential forms. Private."""
