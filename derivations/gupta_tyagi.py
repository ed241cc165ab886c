"""R. Gupta and A. Tyagi: cold standby in discrete time, with a repair that the environment affects.

In each step, independently: the working unit fails (probability p); the repair ends (r in a perfect
environment, r_2 in an imperfect one, the paper's r′); and the environment turns imperfect (a) or
perfect (c). The claims are model-transcribed from a text extraction of the paper.
"""

import itertools

import sympy

import symrel as sr

# A state is the number of failed units and the environment, which matters only during a repair.
STATES = {
    (0, "good"): "S0",
    (1, "good"): "S1",
    (1, "poor"): "S2",
    (2, "good"): "S3",
    (2, "poor"): "S4",
}
p, r, r_2, a, c = sympy.symbols("p r r_2 a c")


def step(failed, environment):
    """Each way in which the three events can fall, and its probability."""
    good = environment == "good"
    chances = (
        p if failed < 2 else 0,
        (r if good else r_2) if failed else 0,
        (a if good else c) if failed else 0,
    )
    for outcome in itertools.product((True, False), repeat=3):
        fails, repaired, turns = outcome
        chance = sympy.prod(
            x if happens else 1 - x for x, happens in zip(chances, outcome, strict=True)
        )
        left = failed + fails - repaired
        # A step in which nothing happens is waiting, and no regeneration point.
        if chance != 0 and any(outcome):
            yield (left, "good" if left == 0 or good != turns else "poor"), chance


model = sr.Model(name="Gupta and Tyagi", up=["S0", "S1", "S2"], down=["S3", "S4"], time="discrete")
for state, name in STATES.items():
    moves = {}
    for target, chance in step(*state):
        moves[target] = moves.get(target, 0) + chance
    for target in sorted(moves):
        model.transition(name, STATES[target], sympy.factor_terms(moves[target], clear=False))
model.busy("good", ["S1", "S3"])
model.busy("poor", ["S2", "S4"])
model.measure("profit", "K_0*availability - K_1*busy_good - K_2*busy_poor")
model.measure("life", "mtsf - 1")  # the paper's E(T), which leaves out the step that fails

# What the paper prints

paper = sr.Paper(
    "R. Gupta and A. Tyagi, “A discrete parametric Markov-chain model of a two-unit cold standby "
    "system with repair efficiency depending on environment”",
    "The formulas are model-transcribed from a text extraction of the paper. The reference "
    "values are the paper's p = 0.0124, r = 0.4, r′ = 0.07, a = 0.1 and c = 0.1, with t = 5 "
    "and h = 0.9.",
)


def notation(solution):
    working, (t, h) = solution.working, sympy.symbols("t h")
    names = {"q": "1 - p", "s": "1 - r", "b": "1 - a", "d": "1 - c", "r'": "r_2", "s'": "1 - r_2"}
    names |= {"C": "1/(1 - s*b*q)"}
    for i, stay in enumerate(["s*b*q", "s'*q*d", "s*b", "s'*d"], 1):
        names[f"A_{i}"] = f"(1 - ({stay})^(t + 1))/(1 - {stay})"
    for name in [key[2:] for key in working.notation if key.startswith("p_")]:
        names[f"Q_{name}"] = working.distribution(f"S{name[0]}", f"S{name[1]}", t)
        names[f"q_{name}"] = f"q_{name}_star"
    weights, names["D_2h"] = working.cofactors("availability", transformed=True)
    visits = working.cofactors("availability")[0]
    for i, state in enumerate(model.states):
        names[f"Z_{i}"] = working.presence(state, t)
        names[f"Z_{i}_star"] = working.sojourn(state, s=h)
        names[f"Psi_{i}"] = f"mu_{i} - 1"  # as the paper defines it, summed from t = 1
        names[f"psi_{i}"] = f"mu_{i}"  # as its results need it, Z*(1)
        names[f"U_{i}_star"], names[f"U_{i}"] = weights[state], visits[state]
    weights, names["D_1h"] = working.cofactors("mtsf", transformed=True)
    names["N_1h"] = sum(weight * working.sojourn(state, s=h) for state, weight in weights.items())
    names["N_1"], names["D_1"] = working.fraction("mtsf")
    names["D_2'"] = "-(U_0*psi_0 + U_1*psi_1 + U_2*psi_2 + U_3*psi_3 + U_4*psi_4)"
    for name, measure in (
        ("R", "reliability"),
        ("A", "availability"),
        ("BG", "busy_good"),
        ("BP", "busy_poor"),
    ):
        names[f"{name}_star"] = solution.transform(measure, h)
    return names


VALUES = {"p": 0.0124, "r": 0.4, "r_2": 0.07, "a": 0.1, "c": 0.1, "K_0": 11, "K_1": 280, "K_2": 400}
claims = paper.about(model, notation, VALUES | {"t": 5, "h": 0.9})
PRIMES = "This copy may have lost the prime on s′."

claims.formula("(1)", "Q_01", "1 - q_1^(t + 1)", doubt="The subscript on q may be a misreading.")
for number, (name, printed) in enumerate(
    {
        "Q_10": "r*q*A_1",
        "Q_11": "r*b*p*A_1",
        "Q_12": "a*(s*q + r*p)*A_1",
        "Q_13": "b*p*s*A_1",
        "Q_14": "a*p*s*A_1",
        "Q_20": "r'*q*A_2",
        "Q_21": "c*(q*s' + p*r')*A_2",
        "Q_22": "r'*p*d*A_2",
        "Q_23": "s'*c*p*A_2",
        "Q_24": "s'*d*p*A_2",
        "Q_31": "r*b*A_3",
        "Q_32": "r*a*A_3",
        "Q_34": "s*a*A_3",
        "Q_41": "r'*c*A_4",
        "Q_42": "r'*d*A_4",
        "Q_43": "s'*c*A_4",
    }.items(),
    2,
):
    claims.formula(f"({number})", name, printed)

for name, printed in {
    "p01": "1",
    "p10": "r*q*C",
    "p11": "r*b*p*C",
    "p12": "a*(r*q + s*q)*C",
    "p13": "s*b*p*C",
    "p14": "s*a*p*C",
}.items():
    note = "Q12 is right. Being one letter, the slip may also be this copy's." * (name == "p12")
    claims.formula(name, name, printed, note=note)
for number, total in enumerate(
    [
        "p_01",
        "p_10 + p_11 + p_12 + p_13 + p_14",
        "p_20 + p_21 + p_22 + p_23 + p_24",
        "p_31 + p_32 + p_34",
        "p_41 + p_42 + p_43",
    ],
    18,
):
    claims.formula(f"({number})", total, "1")

for i, printed in enumerate(
    ["q/p", "s*b*q*C", "s'*d*q/(1 - s'*d*q)", "s*b/(1 - s*b)", "s'*d/(1 - s'*d)"]
):
    claims.formula(f"({23 + i})", f"Psi_{i}", printed)
claims.formula("Z0(t)", "Z_0", "q^t")
claims.formula("Z1(t)", "Z_1", "b^t*s^t*q^t")
claims.formula("Z2(t)", "Z_2", "d^t*s^t*q^t", doubt=PRIMES)
claims.formula("Z3(t)", "Z_3", "s^t*b^t")
claims.formula("Z4(t)", "Z_4", "s^t*d^t", doubt=PRIMES)

claims.formula("(41)", "R_star", "N_1h/D_1h")
claims.fraction(
    (
        "N1(h)",
        "N_1h",
        """((1 - h*q_11)*(1 - h*q_22) - h^2*q_12*q_21)*Z_0_star
        + h*q_01*(1 - h*q_22)*Z_1_star + h^2*q_01*q_12*Z_2_star""",
    ),
    (
        "D1(h)",
        "D_1h",
        """(1 - h*q_11)*(1 - h*q_22) - h^2*q_12*q_21 - h^2*q_01*q_10*(1 - h*q_22)
        - h^3*q_01*q_12*q_20""",
    ),
)
claims.formula(
    "(42)", "life", "N_1/D_1 - 1", note="E(T) is one less than the expected number of steps."
)
claims.fraction(
    (
        "N1(1)",
        "N_1",
        "psi_0*((1 - p_11)*(1 - p_22) - p_12*p_21) + psi_1*(p_01*(1 - p_22)) + p_01*p_12*psi_2",
    ),
    ("D1(1)", "D_1", "(1 - p_11)*(1 - p_22) - p_12*p_21 - p_01*(1 - p_22) - p_01*p_12*p_20"),
)
claims.formula(
    "(23) to (27) in (42)",
    "N_1",
    "Psi_0*((1 - p_11)*(1 - p_22) - p_12*p_21) + Psi_1*(p_01*(1 - p_22)) + p_01*p_12*Psi_2",
    kind="modelling",
    note="This is N1(1) with the Ψ of (23) to (27) put for its ψ. Those sum from t = 1, so each is "
    "one less than the Z*(1) that (42), (44), (48) and (49) need. The other findings read both ψ "
    "and Ψ in those equations as Z*(1).",
)

claims.formula(
    "(43)",
    "A_star",
    """(U_0_star*Z_0_star + U_1_star*Z_1_star + U_2_star*Z_2_star)
    / (U_0_star - h*q_10*U_1_star - h*q_20*U_2_star)""",
)
U_0 = """(1 - h*q_11)*((1 - h*q_22)*(1 - h^2*q_34*q_43) - h*q_23*(h*q_32 + h^2*q_34*q_42)
        - h*q_24*(h*q_42 + h^2*q_43*q_32))
    - h*q_12*(h*q_21*(1 - h^2*q_34*q_43) + h*q_23*(h*q_31 + h^2*q_34*q_41)
        + h*q_24*(h^2*q_43*q_31 + h*q_41))
    - h*q_13*(h*q_21*(h*q_32 + h^2*q_34*q_42) + (1 - h*q_22)*(h*q_32 + h^2*q_34*q_42)
        + h*q_24*(h^2*q_41*q_32 - h^2*q_31*q_42))
    - h*q_14*(h*q_21*(h^2*q_43*q_32 + h*q_42) + (1 - h*q_22)*(h*q_41 + h^2*q_43*q_31)
        + h*q_22*(h^2*q_31*q_42 - h^2*q_32*q_41))"""
claims.formula(
    "U0*",
    "U_0_star",
    U_0,
    doubt="The formula breaks across two pages in this copy, and a bracket there had to be mended. "
    "Three subscripts may be misreadings too: the second q32 and q42 within "
    "the q13 term stand for q31 and q41, and the last q22 for q23.",
    reading=U_0.replace("q_22)*(h*q_32 + h^2*q_34*q_42)", "q_22)*(h*q_31 + h^2*q_34*q_41)").replace(
        "h*q_22*(h^2", "h*q_23*(h^2"
    ),
)
claims.formula(
    "U1*",
    "U_1_star",
    """((1 - h*q_22)*(1 - h^2*q_34*q_43) - h*q_23*(h*q_32 + h^2*q_34*q_42)
    - h*q_24*(h*q_42 + h^2*q_43*q_32))*h*q_01""",
)
claims.formula(
    "U2*",
    "U_2_star",
    """(h*q_12*(1 - h^2*q_34*q_43) + h*q_13*(h*q_32 + h^2*q_34*q_42)
    + h*q_14*(h*q_42 + h^2*q_43*q_32))*h*q_01""",
)
claims.formula(
    "(44)",
    "availability",
    """-(U_0*psi_0 + U_1*psi_1 + U_2*psi_2)
    / (U_0*psi_0 + U_1*psi_1 + U_2*psi_2 + U_3*psi_3 + U_4*psi_4)""",
    note="Its second form, -N2(1)/D2′(1), is right, since D2′(1) is minus this denominator.",
)
for name, printed in {
    "U_0": """p_10*(p_21*(1 - p_34*p_43) + p_23*(p_31 + p_34*p_41) + p_24*(p_41 + p_43*p_31))
        + p_20*(p_12*(1 - p_34*p_43) + p_13*(p_32 + p_34*p_42) + p_14*(p_42 + p_43*p_32))""",
    "U_1": "(1 - p_22)*(1 - p_34*p_43) - p_23*(p_32 + p_34*p_42) - p_24*(p_42 + p_43*p_32)",
    "U_2": "p_12*(1 - p_34*p_43) + p_13*(p_32 + p_34*p_42) + p_14*(p_42 + p_43*p_32)",
    "U_3": """p_12*(p_23 + p_24*p_43) + p_13*(1 - p_22 + p_24*p_42)
        + p_14*(p_43*(1 - p_22) - p_42*p_23)""",
    "U_4": """p_12*(p_24 + p_23*p_34) + p_13*((1 - p_22)*p_34 + p_32*p_24)
        + p_14*((1 - p_22) - p_23*p_32)""",
}.items():
    claims.formula(name.replace("_", ""), name, printed)

claims.formula("(46)", "BG_star", "(U_1_star*Z_1_star + U_3_star*Z_3_star)/D_2h")
claims.formula("(47)", "BP_star", "(U_2_star*Z_2_star + U_4_star*Z_4_star)/D_2h")
claims.formula(
    "U3*",
    "U_3_star",
    """(h*q_12*(h*q_23 + h^2*q_24*q_43) + h*q_13*(1 - h*q_22 + h^2*q_24*q_42)
    + h*q_14*(h*q_43*(1 - h*q_22) - h^2*q_42*q_23))*h*q_01""",
)
claims.formula(
    "U4*",
    "U_4_star",
    """(h*q_12*(h*q_24 + h^2*q_23*q_34) + h*q_13*(h*q_34*(1 - h*q_22) + h^2*q_32*q_24)
    + h*q_14*(1 - h*q_22 + h^2*q_24*q_32))*h*q_01""",
)
claims.formula("(48)", "busy_good", "-(U_1*psi_1 + U_3*psi_3)/D_2'")
claims.formula("(49)", "busy_poor", "-(U_2*psi_2 + U_3*psi_3)/D_2'")

GRAPH = "The paper reads its value off a graph, so a difference within 10% is left undecided."
CURVES = [{"a": a_, "r": r_} for a_ in (0.01, 0.1) for r_ in (0.2, 0.3, 0.4)]
for a_, printed in ((0.1, "0.0124"), (0.01, "0.0142")):
    claims.threshold(
        "Fig. 2",
        "life",
        3000,
        "p",
        printed,
        within=(0.001, 0.5),
        values={"a": a_, "r": 0.4},
        slack=0.1,
        note=GRAPH,
    )
for curve, printed in zip(
    CURVES, ["0.0153", "0.026", "0.041", "0.0105", "0.017", "0.025"], strict=True
):
    claims.threshold(
        "Fig. 3",
        "profit",
        0,
        "p",
        printed,
        within=(0.001, 0.5),
        values=curve,
        slack=0.1,
        note=GRAPH,
    )

# The axes are lost in this copy; this range of p holds every value that the text reads off them.
for label, name in (("Fig. 2", "life"), ("Fig. 3", "profit")):
    claims.trend(label, name, "falls", "p", (0.005, 0.05), cases=CURVES)
    claims.trend(
        label, name, "falls", "a", (0.01, 0.1), cases=[{"r": r_} for r_ in (0.2, 0.3, 0.4)]
    )
    claims.trend(label, name, "rises", "r", (0.2, 0.4), cases=[{"a": 0.01}, {"a": 0.1}])
    claims.figure(label, name, "p", (0.005, 0.05), CURVES)

paper.left_out("(28) to (40)", "These recursions state no value; their solutions are checked.")
paper.left_out("(45) and (50) to (53)", "These define totals over time and the profit.")
