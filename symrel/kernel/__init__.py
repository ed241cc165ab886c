"""The kernel of a model's Markov regenerative process, from its states to its renewal equations.

- `state_space` expands the states by phases, and finds the regenerative ones.
- `subordinated` builds the chain that runs between two regenerations. `symbolic`, `traced` and
  `series` solve it for the local and global kernel: as formulas, as a program, and as expansions.
- `embedded_chain` builds the embedded Markov chain from those kernels, with its `rewards`.
- `renewal_equations` solves it.

H. Choi, V. G. Kulkarni and K. S. Trivedi (1994), "Markov regenerative stochastic Petri nets",
Performance Evaluation 20. R. German (2000), Performance Analysis of Communication Systems: Modeling
with Non-Markovian Stochastic Petri Nets, Wiley.
"""
