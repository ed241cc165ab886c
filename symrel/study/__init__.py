"""Studies on compiled measures: sweeps, optima and thresholds."""
