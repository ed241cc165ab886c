"""An entry of a matrix exponential, for chains whose eigenvalues would make a formula too long.

Its integral and its derivative are blocks of a larger exponential, as in Van Loan (1978),
"Computing integrals involving the matrix exponential", IEEE Transactions on Automatic Control.
"""

from functools import lru_cache
from typing import Self

import sympy
from flint import acb_mat, arb, ctx
from sympy import Basic, Expr, Tuple
from sympy.printing.printer import Printer

from symrel.algebra.balls import as_ball, as_number
from symrel.algebra.canonical import operands
from symrel.algebra.graphs import reach_along
from symrel.algebra.sympy_protocols import MAX_DIGITS, Lambdified, WithoutSeries, unrounded
from symrel.errors import NumericalError


class Square(Expr):
    """A square matrix by its entries (row, column, value), as an argument of `expm`."""

    __slots__ = ()
    is_commutative = True
    is_number = False

    def __new__(cls, *entries: Tuple | tuple[int, int, Expr]) -> Self:
        return Expr.__new__(cls, *(Tuple(*entry) for entry in entries))

    @property
    def entries(self) -> list[tuple[int, int, Expr]]:
        return [(int(row), int(column), value) for row, column, value in map(operands, self.args)]

    @property
    def size(self) -> int:
        return 1 + max(max(row, column) for row, column, _ in self.entries)

    def _latex(self, printer: Printer) -> str:
        values = {(row, column): value for row, column, value in self.entries}
        return printer._print(sympy.Matrix(sympy.SparseMatrix(self.size, self.size, values)))


class expm(WithoutSeries, Lambdified, sympy.Function):
    """`expm(M, i, j, 0)` is entry (i, j) of exp(M). With 1, it is the mean of exp(u*M) over 0..1.

    In steps, M is the name of a `Square` times a time.

    >>> x = sympy.Symbol("x")
    >>> entry = expm(Square((0, 0, -x), (0, 1, x)), 0, 1, 0)
    >>> float(entry.subs(x, 1e-30)), round(float(entry.diff(x).subs(x, 1)), 9)
    (1e-30, 0.367879441)
    """

    refusal = "A matrix exponential has no series or limit here. Use sr.asymptotic."

    @classmethod
    def eval(cls, matrix: Expr, row: Expr, column: Expr, mean: Expr) -> Expr | None:
        if isinstance(matrix, Square):
            still = all(value == 0 for _, _, value in matrix.entries)
            return sympy.Integer(row == column) if still else None
        for square in (x for x in sympy.Mul.make_args(matrix) if isinstance(x, Square)):
            scaled = ((i, j, value * (matrix / square)) for i, j, value in square.entries)
            return cls(Square(*scaled), row, column, mean)
        return None

    @property
    def matrix(self) -> Square:
        assert isinstance(self.args[0], Square)
        return self.args[0]

    @property
    def is_number(self) -> bool:  # type: ignore[override]
        known = isinstance(self.args[0], Square)
        return known and all(value.is_number for _, _, value in self.matrix.entries)

    def _eval_derivative(self, x: Basic) -> Expr:
        # The same function of [[M, M'], [0, M]] has the derivative in its upper right block.
        entries, size = self.matrix.entries, self.matrix.size
        _, row, column, mean = operands(self)
        below = [(i + size, j + size, value) for i, j, value in entries]
        derivatives = [(i, j + size, value.diff(x)) for i, j, value in entries if value.has(x)]
        return expm(Square(*entries, *below, *derivatives), row, column + size, mean)

    def _eval_evalf(self, prec: int) -> Expr | None:
        if not self.is_number:
            return None
        row, column, mean = map(int, operands(self)[1:])
        if not _connects(self.matrix, row, column):
            return sympy.S.Zero
        bits = 128 * (prec // 128 + 2)
        while bits < 4 * MAX_DIGITS:
            entry = _exponential(self.matrix, bits)[row, column + mean * self.matrix.size]
            if entry.rel_accuracy_bits() > prec + 5:
                return as_number(entry, prec // 3 + 5)._evalf(prec)
            bits *= 4
        raise NumericalError("A matrix exponential has too small an entry. Use sr.compile.")

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        matrix, row, column, mean = map(printer._print, self.args)
        inside = rf"\exp {matrix}" if mean == "0" else rf"\int_0^1 \exp\left(u {matrix}\right) du"
        return rf"\left({inside}\right)_{{{row},{column}}}" + (f"^{{{exp}}}" if exp else "")


@lru_cache(maxsize=64)
def _exponential(matrix: Square, bits: int) -> acb_mat:
    """exp([[M, 1], [0, 0]]), whose upper right block is the mean."""
    size = matrix.size
    with ctx.workprec(bits):
        whole = acb_mat(2 * size, 2 * size)
        for row, column, value in matrix.entries:
            number = unrounded(value, bits).evalf(bits // 3, maxn=MAX_DIGITS)
            whole[row, column] = as_ball(number, arb(2) ** (1 - bits))
        for row in range(size):
            whole[row, row + size] = 1
        return whole.exp()


@lru_cache(maxsize=1024)
def _connects(matrix: Square, row: int, column: int) -> bool:
    """Whether entries that are not zero lead from the one to the other."""
    arcs = ((i, j) for i, j, value in matrix.entries if not value.is_zero)
    return column in reach_along([row], arcs)
