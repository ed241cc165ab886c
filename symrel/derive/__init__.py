"""From a model to its solution: regeneration points, the kernel, measures and policies."""
