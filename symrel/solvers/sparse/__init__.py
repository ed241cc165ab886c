"""The sparse linear algebra on which the solvers `sparse_gth` and `iterative` are built."""
