"""The methods of solution, one in each file, and the choice among them.

`protocol` says what a solver is given and asked, and `routing` lists the solvers in order. A new
one is a further file here, and a line in `routing.solvers_of`.

- Steady-state and first-passage measures: `symbolic`, `interpolation` and `traced`; for large
  Markov chains `sparse_gth` and `iterative`; for replacement policies `renewal_reward`.
- Transient measures: `transient` as numbers, `inverse_laplace` as formulas, and their
  `laplace_transform`.
"""
