"""A number keeps all of its digits on the way into ball arithmetic and back."""

import sympy
from flint import arb, ctx

from symrel.algebra.balls import as_ball, as_number
from symrel.algebra.matrix_exponential import Square, expm


def test_a_ball_holds_its_number():
    with ctx.workdps(60):
        ball = as_ball(sympy.pi.evalf(60) - sympy.I / 3, 1e-58)
        assert ball.real.contains(arb.pi()) and (3 * ball.imag).contains(-1)
        assert abs(as_number(ball, 60) - (sympy.pi - sympy.I / 3)).evalf(5, maxn=200) < 1e-57


def test_a_matrix_exponential_has_the_digits_that_are_asked_for():
    third = sympy.Rational(1, 3)
    entry = expm(Square((0, 0, -third), (0, 1, third)), 0, 0, 0)
    assert abs(entry.evalf(50) - sympy.exp(-third).evalf(60)) < 1e-49
