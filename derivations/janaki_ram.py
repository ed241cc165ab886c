"""A. Janaki Ram and B. Venkata Ramudu: policy N for a cold standby system with priority in use.

Successive operating times form a decreasing α-series process and successive repair times an
increasing geometric process, both indexed by the cycle k of component 1. After the N-th failure of
component 1, component 2 operates until it fails, and the system is then replaced. The claims are
model-transcribed from a text extraction of the paper.
"""

import sympy

import symrel as sr

C_w, C_r1, C_r2 = sympy.symbols("C_w C_r1 C_r2")
k = sympy.Symbol("k")


def x(i, k):
    """The failure rate of component i in cycle k."""
    return sr.alpha_series(f"lambda_{i}", f"alpha_{i}", k)


def y(i, k):
    """Its repair rate."""
    return sr.geometric_process(f"mu_{i}", f"b_{i}", k)


def system(y):
    """The model, for repair rates y(i, k)."""
    model = sr.Model(
        name="Janaki Ram and Venkata Ramudu",
        up={
            "W": "Component 1 working, component 2 in cold standby",
            "R": "Component 1 under repair, component 2 working",
            "V": "Component 1 working, component 2 under repair",
            "last": "Component 1 failed for the last time, component 2 working",
        },
        down={
            "D2": "Component 1 under repair, component 2 waiting for repair",
            "D1": "Component 2 under repair, component 1 waiting for repair",
        },
    )
    k = model.counter("k", steps_on=[("R", "W"), ("D2", "V")])
    for state, rates, cost in [
        ("W", {"R": x(1, k)}, -C_w),
        ("R", {"W": y(1, k), "D2": x(2, k)}, C_r1 - C_w),
        ("D2", {"V": y(1, k)}, C_r1),
        ("V", {"W": y(2, k - 1), "D1": x(1, k)}, C_r2 - C_w),
        ("D1", {"R": y(2, k - 1)}, C_r2),
        ("last", {"W": x(2, k)}, -C_w),  # component 1 is not repaired again
    ]:
        model.cost(state, cost)
        for target, rate in rates.items():
            model.transition(state, target, rate)
    model.replace(on=[("W", "R"), ("D1", "R")], at="N", cost="C", after=["last"])
    model.busy("repair_1", ["R", "D2"])
    model.busy("repair_2", ["V", "D1"])
    return model


model = system(y)

# What the paper prints

paper = sr.Paper(
    "A. Janaki Ram and B. Venkata Ramudu, “Two monotone process repair model for a two component "
    "cold standby repairable system with priority in use”",
    "The formulas are model-transcribed from a text extraction of the paper. The reference "
    "values are those of its example, with N = 3, k = 2 and u = v = -1.",
    symbols={
        "cost_rate": "C(N)",
        "cycle_length": "E(L)",
        "cycle_up_time": "E(U)",
        "cycle_time_repair_1": "E(V_1)",
        "cycle_time_repair_2": "E(V_2)",
        "C_r1": "C_r^(1)",
        "C_r2": "C_r^(2)",
        "EX": "E(X_k^(2))",
        "EY": "E(Y_k^(1))",
        "EX_first": "E(X_1^(2))",
        "EY_first": "E(Y_1^(1))",
        "phi_above": "phi_k(u) for u ≥ 0",
        "phi_below": "phi_k(u) for u < 0",
        "psi_above": "psi_k(v) for v ≥ 0",
        "psi_below": "psi_k(v) for v < 0",
        "psi_0": "psi_k(0)",
        "wait": "E(max(u,0))",
        "spare": "E(max(v,0))",
    },
    extracted=True,
)


def notation(solution):
    # Independent times: phi is the density of Y2(k-1) - X1(k), and psi that of X2(k) - Y1(k).
    waiting, spare = sr.Freund(x(1, k), y(2, k - 1)), sr.Freund(y(1, k), x(2, k))
    (phi_above, _), (phi_below, _) = waiting.difference_density("u").args
    (psi_above, _), (psi_below, _) = spare.difference_density("v").args
    life, repair = (
        spare.expect(lambda repair, life: life),
        spare.expect(lambda repair, life: repair),
    )
    return {
        "EX": life,
        "EY": repair,
        "EX_first": life.subs(k, 1),
        "EY_first": repair.subs(k, 1),
        "phi_above": phi_above,
        "phi_below": phi_below,
        "psi_above": psi_above,
        "psi_below": psi_below,
        "wait": waiting.positive_part,
        "spare": spare.positive_part,
        "psi_0": spare.expect(lambda repair, life: 1, first="y"),
    }


VALUES = {
    "lambda_1": 0.01,
    "lambda_2": 0.2,
    "mu_1": 1.5,
    "mu_2": 0.15,
    "alpha_1": 0.75,
    "alpha_2": 0.6,
}
VALUES |= {"b_1": 0.65, "b_2": 0.35, "C_r1": 8, "C_r2": 40, "C_w": 40, "C": 3500}
claims = paper.about(model, notation, VALUES | {"N": 3, "k": 2, "u": -1, "v": -1})

# The paper states these for i = 1, 2; each is checked for one of the two.
claims.formula("Assumption 9", "EX", "1/(lambda_2*k^alpha_2)")
claims.formula("Assumption 9", "EY", "1/(mu_1*b_1^(k - 1))")
with paper.together(
    "the first means",
    note="For both components, each mean is equated to a rate. Elsewhere in the paper, lambda_i "
    "and mu_i denote rates.",
):
    claims.formula("Assumption 10", "EX_first", "lambda_2")
    claims.formula("Assumption 10", "EY_first", "mu_1")

claims.formula("(3.16)", "cycle_time_repair_1", "Sum(1/(mu_1*b_1^(k - 1)), (k, 1, N - 1))")
V_2 = "psi_0*Sum(1/(mu_2*b_2^(k - 1)), (k, 1, N - 1))"
claims.formula(
    "(3.17)",
    "cycle_time_repair_2",
    V_2,
    repair="Sum(psi_0/(mu_2*b_2^(k - 1)), (k, 1, N - 1))",
    note="The factor psi_k(0) depends on k, so it belongs inside the sum, as in (3.31).",
)
claims.formula(
    "(3.18)",
    "cycle_time_repair_1 + cycle_time_repair_2",
    f"Sum(1/(mu_1*b_1^(k - 1)), (k, 1, N - 1)) + {V_2}",
    follows="(3.17)",
)

PHI = "k^alpha_1*b_2^(k - 2)*lambda_1*mu_2/(k^alpha_1*lambda_1 + b_2^(k - 2)*mu_2)"
claims.formula("(3.20)", "phi_above", f"{PHI}*exp(-b_2^(k - 2)*mu_2*u)")
claims.formula(
    "(3.20)",
    "phi_below",
    f"{PHI}*exp(-k^alpha_1*lambda_1*u)",
    note="The two are compared as formulas, for any u.",
)
PSI = "k^alpha_2*b_1^(k - 1)*lambda_2*mu_1/(k^alpha_2*lambda_2 + b_1^(k - 1)*mu_1)"
claims.formula("(3.22)", "psi_above", f"{PSI}*exp(-k^alpha_2*lambda_2*v)")
claims.formula(
    "(3.22)",
    "psi_below",
    f"{PSI}*e*b_1^(k - 1)*mu_1*v",
    doubt="In this copy the exponent of e is set on the baseline.",
    reading=f"{PSI}*exp(b_1^(k - 1)*mu_1*v)",
)
WAIT = "k^alpha_1*lambda_1/((k^alpha_1*lambda_1 + b_2^(k - 2)*mu_2)*b_2^(k - 2)*mu_2)"
SPARE = "b_1^(k - 1)*mu_1/((k^alpha_2*lambda_2 + b_1^(k - 1)*mu_1)*k^alpha_2*lambda_2)"
claims.formula("(3.24)", "wait", WAIT)
claims.formula("(3.26)", "spare", SPARE, rests_on="the lifetime in (3.25) read as that of cycle k")
claims.formula("(3.27)", "psi_0", "k^alpha_2*lambda_2/(k^alpha_2*lambda_2 + b_1^(k - 1)*mu_1)")

UP = f"""Sum(1/(lambda_1*k^alpha_1), (k, 1, N)) + Sum(1/(lambda_2*k^alpha_2), (k, 1, N))
    - Sum({SPARE}, (k, 1, N - 1))"""
LENGTH = f"""Sum(1/(lambda_1*k^alpha_1), (k, 1, N)) + Sum(1/(mu_1*b_1^(k - 1)), (k, 1, {{}}))
    + Sum((k - 1)^alpha_2*lambda_2/((k - 1)^alpha_2*lambda_2 + b_1^(k - 2)*mu_1)
        *({WAIT}), (k, 2, N))
    + 1/(lambda_2*N^alpha_2)"""
claims.formula("(3.28)", "cycle_up_time", UP)
claims.formula(
    "(3.29)", "cycle_length", LENGTH.format("N"), note="(3.8) and (3.31) have the correct limit."
)
claims.formula(
    "(3.30)",
    "cost_rate",
    "(C_r1*cycle_time_repair_1 + C_r2*cycle_time_repair_2 + C - C_w*cycle_up_time)/cycle_length",
)
COST_RATE = f"""(C_r1/mu_1*Sum(1/b_1^(k - 1), (k, 1, N - 1))
    + C_r2*Sum(lambda_2*k^alpha_2/(mu_2*b_2^(k - 1)*(mu_2*b_2^(k - 1) + lambda_2*k^alpha_2)),
        (k, 1, N - 1))
    + C - C_w*({UP})) / ({LENGTH.format("N - 1")})"""
claims.formula(
    "(3.31)",
    "cost_rate",
    COST_RATE,
    note="The correction follows from (3.27). In this copy the numerator is on a separate line.",
)

ROWS = range(2, 21)


def other_reading():
    """The model has no β. It may also be the exponent of an α-series of repair times."""
    series = system(lambda i, k: sr.alpha_series(f"mu_{i}", f"-b_{i}", k))
    best = sr.optimize(sr.solve(series, VALUES), "cost_rate", "N", within=ROWS)
    return (
        f"With repair rates mu_i*k^(-beta_i) instead, the optimum is N = {best.at}, with "
        f"C(N) = {best.value:.4f}; this does not reproduce the table either."
    )


claims.table(
    "Table 4.1",
    "cost_rate",
    "N",
    ROWS,
    """-17.9802 -22.0263 -23.9363 -24.8781 -25.2797 -25.3417 -25.1732 -24.8399 -24.3843 -23.8357
    -23.2149 -22.5372 -21.8142 -21.055 -20.2668 -19.4553 -18.6251 -17.7801 -16.9235""",
    formula=COST_RATE,
    rests_on="the table's beta_i read as b_i",
    note=other_reading,
)
claims.optimum("Section V", "cost_rate", "N", 7, "-25.3417", within=ROWS, follows="Table 4.1")


def what_changes():
    best, value = sr.optimize(sr.solve(model, VALUES), "cost_rate", "N", within=ROWS), claims.value
    return (
        "Results affected: Table 4.1, and the optimal N = 7 obtained from it, follow neither from "
        "the model nor from (3.31). With beta_i in the table read as b_i, the optimum is "
        f"N = {best.at}, with C(N) = {best.value:.4f}. {other_reading()} In (3.31), one factor has "
        "the repair rate of component 2 in place of that of component 1, so that at N = 3 it gives "
        f"{value(COST_RATE):.4f} instead of {value('cost_rate'):.4f}. Assumption 10, (3.17), "
        "(3.18) and (3.29) contain misprints that do not affect (3.31)."
    )


paper.opening(
    what_changes,
    "Results unaffected: the expectations (3.16) and (3.24) to (3.28), the form (3.30) of the cost "
    "rate, and the rest of (3.31).",
)
paper.left_out(
    "(3.1) to (3.15), (3.19), (3.21), (3.23) and (3.25)",
    "These define the random sums and densities, or contain integrals that are evaluated later. "
    "In this copy, some have + for - in an indicator, phi for psi, or the cycle k - 1 for k.",
)
paper.left_out("F and G after (3.18)", "These restate the exponential distributions of the model.")
