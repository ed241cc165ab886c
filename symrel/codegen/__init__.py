"""From a solution to a numeric module, with one template for each target."""

from symrel.codegen.targets import compile, generate

__all__ = ["compile", "generate"]
