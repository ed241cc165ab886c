"""From a model to estimates. It shares no mathematics with the solver, so that it can check it."""

from symrel.simulate.estimates import Estimate, Simulation, simulate

__all__ = ["Estimate", "Simulation", "simulate"]
