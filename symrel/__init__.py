from symrel.codegen import compile, generate
from symrel.derive.solution import Solution, solve
from symrel.errors import Error, ModelError
from symrel.model.graph import Model
from symrel.model.laws import *
from symrel.model.mixtures import IndexedMixture, Mixture
from symrel.model.policy import alpha_series, discounted, geometric_process
