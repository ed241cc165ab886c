"""D. D. Hanagal and R. A. Kanade: replace a cold standby system at the k-th down time.

Working rewards shrink by the ratio a and repair costs grow by the ratio b. A repair speeds up from
β to β′ once the other component has failed too (Freund's law). Each model below is the process
itself, solved exactly. Its `assumed_*` measures are the paper's own theory, which assumes laws for
the numbers of repairs. The claims are model-transcribed from a text extraction of the paper.
"""

import sympy

import symrel as sr

k, C_w, C_p, C_d, C_0 = sympy.symbols("k C_w C_p C_d C_0")

# Identical components. In A, component 1 works; in B, component 2; in DA and DB, one waits.

identical = sr.Model(
    name="Hanagal and Kanade, identical components", up=["A0", "A1", "B1", "B0"], down=["DA", "DB"]
)
j = identical.counter("j", steps_on=[("B0", "A1"), ("DB", "A1")])
work = sr.discounted(C_w, "a", j)
repair_1, repair_2 = sr.discounted(C_p, "b", j), sr.discounted(C_p, "b", j - 1)
for state, moves, reward in [
    ("A0", {"B1": "alpha"}, work),
    ("A1", {"A0": "beta", "DA": "alpha"}, work - repair_2),
    ("DA", {"B1": "beta_prime"}, -C_d - repair_2),
    ("B1", {"B0": "beta", "DB": "alpha"}, work - repair_1),
    ("B0", {"A1": "alpha"}, work),
    ("DB", {"A1": "beta_prime"}, -C_d - repair_1),
]:
    identical.reward(state, reward)
    for target, rate in moves.items():
        identical.transition(state, target, rate)
identical.replace(on=[("A1", "DA")], at=k, cost=C_0)

# Component 1 has priority in use. As in (4.3), a spell of component 2 that does not end in its
# failure earns the full reward.

priority = sr.Model(
    name="Hanagal and Kanade, priority in use", up=["W", "R", "V"], down=["D2", "D1"]
)
i = priority.counter("i", steps_on=[("R", "W"), ("D2", "V")])
j = priority.counter("j", steps_on=[("V", "W"), ("D1", "R")])
first = sr.Freund("alpha_1", "beta_2", beta_prime="beta_2_prime")  # life of 1, repair of 2
second = sr.Freund("alpha_2", "beta_1", beta_prime="beta_1_prime")  # life of 2, repair of 1
p_1, p_2 = (pair.expect(lambda x, y: 1, first="x") for pair in (first, second))
work_1, work_2 = sr.discounted(C_w, "a", i), C_w * (1 - p_2) + p_2 * sr.discounted(C_w, "a", j)
repair_1, repair_2 = sr.discounted(C_p, "b", i), sr.discounted(C_p, "b", j)
for state, moves, reward in [
    ("W", {"R": "alpha_1"}, work_1),
    ("R", {"W": "beta_1", "D2": "alpha_2"}, work_2 - repair_1),
    ("D2", {"V": "beta_1_prime"}, -C_d - repair_1),
    ("V", {"W": "beta_2", "D1": "alpha_1"}, work_1 - repair_2),
    ("D1", {"R": "beta_2_prime"}, -C_d - repair_2),
]:
    priority.reward(state, reward)
    for target, rate in moves.items():
        priority.transition(state, target, rate)
priority.replace(on=[("V", "D1")], at=k, cost=C_0)

# The paper's theory: the sums (3.2), (3.3), (4.2) and (4.3), with assumed laws for their lengths.


def moments(pair):
    """P(X < Y), E(X), E(Y) and the mean wait E(Y - X | X < Y), for a life X and a repair Y."""
    chance = pair.expect(lambda x, y: 1, first="x")
    life, repair = pair.expect(lambda x, y: x), pair.expect(lambda x, y: y)
    return chance, life, repair, sympy.cancel(pair.positive_part / chance)


def add_theory(model, length, reward):
    model.measure("assumed_cycle_length", length)
    model.measure("assumed_cycle_reward", reward)
    model.measure("assumed_reward_rate", "assumed_cycle_reward/assumed_cycle_length")


K_2 = sr.Count.poisson("lambda_star").truncated()  # down times of component 2

both = sr.Freund("alpha", "beta", beta_prime="beta_prime")
p, X, Y, wait = moments(both)
S_1 = sr.Count.negative_binomial(k, p).truncated()
R_2 = K_2.sum_of(sr.Count.geometric(p) + 1)  # S_2 + K_2, where S_2 is NB(K_2, p)
down = (k - 1 + K_2.mean) * wait
add_theory(
    identical,
    X * ((S_1 + k).mean + R_2.mean) + down,
    C_w * X * ((S_1 + k).total("a") + R_2.total("a"))
    - C_p * Y * ((S_1 + (k - 1)).total("b") + R_2.total("b"))
    - C_d * down
    - C_0,
)

(_, X_1, Y_2, wait_1), (_, X_2, Y_1, wait_2) = moments(first), moments(second)
S_1 = sr.Count.negative_binomial(k, p_1).truncated()
spells = K_2.sum_of(sr.Count.geometric(p_2)).mean * second.expect(lambda x, y: x, first="x")
down = (k - 1) * wait_1 + K_2.mean * wait_2
add_theory(
    priority,
    X_1 * (S_1 + k).mean + spells + X_2 * K_2.mean + down,
    C_w * (X_1 * (S_1 + k).total("a") + spells + X_2 * K_2.total("a"))
    - C_p * (Y_1 * (S_1 + (k - 1)).total("b") + Y_2 * K_2.total("b"))
    - C_d * down
    - C_0,
)

# What the paper prints

paper = sr.Paper(
    "D. D. Hanagal and R. A. Kanade, “Optimal replacement policies based on number of down times "
    "for cold standby system when the lifetime and the repair time are dependent”, Journal of "
    "Reliability and Statistical Studies 4 (2011), 41-52",
    "The formulas are model-transcribed from a text extraction of the paper. The reference "
    "values are those of its examples.",
)
COMMON = {"a": 0.99, "b": 1.01, "lambda_star": 10, "C_0": 400, "C_w": 50, "C_p": 5, "C_d": 1}
PRIMES = "This copy loses primes: each repair's mean is read as (α + β′)/(β′(α + β))."
MARKS = "This copy has another mark in place of each prime."
ASSUMED = (
    "The authors state these laws as additional assumptions, and name them as the cause of the gap "
    "from their simulation. This finding gives the size of that approximation."
)
K = range(1, 21)
x, y = sympy.symbols("x y")


def densities(pair):
    """The two branches of Freund's density."""
    return dict(
        zip(("f_x_first", "f_y_first"), (f for f, _ in pair.density(x, y).args), strict=True)
    )


claims = paper.about(
    identical,
    {"p": p, "q": 1 - p, "EX": X, "EY": Y, "wait": wait, **densities(both)},
    COMMON | {"alpha": 0.5, "beta": 1, "beta_prime": 2, "k": 7},
)
claims.formula("(2.1)", "f_x_first", "alpha*beta'*exp(-beta'*y - (alpha + beta - beta')*x)")
claims.formula("(2.1)", "f_y_first", "alpha*beta*exp(-alpha*x - beta*y)")
claims.formula("(3.1)", "p", "alpha/(alpha + beta)")
claims.formula("(3.4)", "EX", "1/alpha")
claims.formula("(3.4)", "EY", "(alpha + beta')/(beta'*(alpha + beta))")
claims.formula("(3.4)", "wait", "1/beta'")
claims.formula(
    "(3.5)",
    "assumed_cycle_length",
    """1/alpha*(k*q/(p*(1 - p^k)) + k + lambda_star/(p*(1 - exp(-lambda_star))))
    + (k - 1)/beta' + lambda_star/(beta'*(1 - exp(-lambda_star)))""",
)
EQUATION_3_6 = """C_w/((1 - a)*alpha)*(2 - (a*p)^k/(1 - p^k)*(1/(1 - a*q)^k - 1)
        - (exp(-lambda_star*(1 - a*p/(1 - a*q))) - exp(-lambda_star))/(1 - exp(-lambda_star)))
    - C_p*(alpha + beta')/(beta'*(b - 1)*(alpha + {}))*((b*p)^k/(b*(1 - p^k))*(1/(1 - b*q)^k - 1)
        + (exp(-lambda_star*(1 - b*p/(1 - b*q))) - exp(-lambda_star))/(1 - exp(-lambda_star)) - 2)
    - C_d*((k - 1)/beta' + lambda_star/(beta'*(1 - exp(-lambda_star)))) - C_0"""
claims.formula(
    "(3.6)",
    "assumed_cycle_reward",
    EQUATION_3_6.format("beta'"),
    doubt=f"{MARKS} One more such mark stands in the mean repair time, which is read as in (3.4).",
    reading=EQUATION_3_6.format("beta"),
    note="The expectation needs b·q < 1.",
)
claims.table(
    "Table 1",
    "assumed_reward_rate",
    "k",
    K,
    """32.4975 33.081 33.5669 33.935 34.1872 34.3368 34.3996 34.3902 34.3211 34.2027
    34.0432 33.8496 33.6275 33.3815 33.1155 32.8327 32.5359 32.2273 31.9089 31.5824""",
)
claims.table(
    "Table 1",
    "reward_rate",
    "k",
    K,
    """14.9215 27.4098 31.6898 33.5795 34.5283 34.8395 34.8742 34.7777 34.5539 34.2782
    33.9856 33.6197 33.2141 32.825 32.4151 31.9973 31.5705 31.1398 30.69 30.2486""",
    simulated=True,
)
claims.optimum("Section 3, theory", "assumed_reward_rate", "k", 7, within=K)
claims.optimum("Section 3, simulation", "reward_rate", "k", 7, within=K)
claims.assumption(
    "Section 3",
    "the laws of S1, S2 and K2",
    "assumed_reward_rate",
    claims,
    "reward_rate",
    note=f"This is at k = 7. {ASSUMED}",
)
claims.figure("Figure 2", "assumed_reward_rate", "k", K, optimum=True)
claims.figure("Figure 2, exact", "reward_rate", "k", K, optimum=True)


def notation(solution):
    # In the process itself, each failure of component 1 but the first may find 2 under repair.
    one = sr.solve(priority, {"k": 1})
    repairs_of_1 = one.time_in(["R"]) * sum(sympy.symbols("alpha_2 beta_1"))
    names = {
        "p_1": p_1,
        "p_2": p_2,
        "q_1": 1 - p_1,
        "q_2": 1 - p_2,
        "down_per_failure": 1 / repairs_of_1,
    }
    names |= {
        "EX_1": X_1,
        "EX_2": X_2,
        "EY_1": Y_1,
        "EY_2": Y_2,
        "wait_1": wait_1,
        "wait_2": wait_2,
    }
    return names | {"EX_2_first": second.expect(lambda x, y: x, first="x"), **densities(first)}


RATES = {"alpha_1": 0.4, "alpha_2": 0.8, "beta_1": 1, "beta_2": 1}
claims = paper.about(
    priority, notation, COMMON | RATES | {"beta_1_prime": 1.5, "beta_2_prime": 1.5, "k": 8}
)
claims.formula(
    "(4.1)",
    "f_x_first",
    "alpha_1*beta_2*exp(-beta_2*y - (alpha_1 + beta_2 - beta_2)*x)",
    doubt="This copy loses primes: three of the β are read as β′, as in (2.1).",
    reading="alpha_1*beta_2'*exp(-beta_2'*y - (alpha_1 + beta_2 - beta_2')*x)",
)
claims.formula("(4.1)", "f_y_first", "alpha_1*beta_2*exp(-alpha_1*x - beta_2*y)")
claims.formula(
    "p1",
    "down_per_failure",
    "alpha_1/(alpha_1 + beta_2)",
    kind="modelling",
    note="The value is right for P(X < Y) in Freund's pair, which is how the paper writes it. It "
    "is then used as the chance that a failure of component 1 brings the system down, which also "
    "needs component 2 to have failed first. The other findings take p1 as printed.",
)
claims.formula("p2", "p_2", "alpha_2/(alpha_2 + beta_1)")
claims.formula("(4.4)", "EX_1", "1/alpha_1")
claims.formula("(4.4)", "EX_2", "1/alpha_2")
claims.formula("(4.4)", "EX_2_first", "alpha_2/(alpha_2 + beta_1)^2")
MEAN = "(alpha_{0} + beta_{1}{2})/(beta_{1}{3}*(alpha_{0} + beta_{1}))"
claims.formula(
    "(4.4)", "EY_1", MEAN.format(2, 1, "", ""), doubt=PRIMES, reading=MEAN.format(2, 1, "'", "'")
)
claims.formula(
    "(4.4)", "EY_2", MEAN.format(1, 2, "", "'"), doubt=PRIMES, reading=MEAN.format(1, 2, "'", "'")
)
claims.formula("(4.4)", "wait_1", "1/beta_2'")
claims.formula("(4.4)", "wait_2", "1/beta_1'")
claims.formula(
    "(4.5)",
    "assumed_cycle_length",
    """1/alpha_1*(k*q_1/(p_1*(1 - p_1^k)) + k)
    + alpha_2*lambda_star*q_2/((alpha_2 + beta_1)^2*p_2*(1 - exp(-lambda_star)))
    + lambda_star/(1 - exp(-lambda_star))*(1/alpha_2 + 1/beta_1') + (k - 1)/beta_2'""",
    note=MARKS,
)
EQUATION_4_6 = """C_w/(alpha_1*(1 - a))*(1 - (a*p_1)^k/(1 - p_1^k)*((1/(1 - a*q_1))^k - 1))
    + C_w*alpha_2/(alpha_2 + beta_1)^2*lambda_star*q_2/(p_2*(1 - exp(-lambda_star)))
    + C_w/(alpha_2*(1 - a))
        *(1 - (exp(-lambda_star*(1 - a)) - exp(-lambda_star))/(1 - exp(-lambda_star)))
    - C_p*(alpha_2 + beta_1{0})/(beta_1{0}*(b - 1)*(alpha_2 + beta_1))
        *((b*p_1)^k/(b*(1 - p_1^k))*((1/(1 - b*q_1))^k - 1) - 1)
    - C_p*(alpha_1 + beta_2{0})/((b - 1)*beta_2{0}*(alpha_1 + beta_2))
        *((exp(-lambda_star*(1 - b)) - exp(-lambda_star))/(1 - exp(-lambda_star)) - 1)
    - C_d*((k - 1)/beta_2{0} + lambda_star/(beta_1{0}*(1 - exp(-lambda_star)))) - C_0"""
claims.formula(
    "(4.6)",
    "assumed_cycle_reward",
    EQUATION_4_6.format(""),
    doubt=f"{PRIMES} Each wait's mean is read as 1/β′.",
    reading=EQUATION_4_6.format("'"),
    note="It is finite for b·q1 < 1; in the process itself, only for b < 1/(1 − p1·p2).",
)
claims.table(
    "Table 2",
    "assumed_reward_rate",
    "k",
    K,
    """24.6879 27.8623 29.9853 31.3404 32.1679 32.6379 32.8627 32.9158 32.8457 32.6855
    32.4583 32.1806 31.8647 31.5194 31.1519 30.7674 30.37 29.963 29.549 29.1302""",
)
claims.table(
    "Table 2",
    "reward_rate",
    "k",
    K,
    """10.8912 20.9666 24.3246 25.9203 26.5305 26.7927 26.8917 26.8819 26.737 26.6037
    26.4153 26.1899 25.9354 25.6609 25.3982 25.1151 24.831 24.5392 24.2555 24.0005""",
    simulated=True,
)
claims.optimum("Section 4, theory", "assumed_reward_rate", "k", 8, within=K)
claims.optimum(
    "Section 4, simulation",
    "reward_rate",
    "k",
    7,
    within=K,
    note="The paper's k is the best of its own simulated column, which differs from the model.",
)
claims.assumption(
    "Section 4",
    "the laws of S1, S2 and K2",
    "assumed_reward_rate",
    claims,
    "reward_rate",
    note=f"This is at k = 8. {ASSUMED}",
)
claims.figure("Figure 4", "assumed_reward_rate", "k", K, optimum=True)
claims.figure("Figure 4, exact", "reward_rate", "k", K, optimum=True)

paper.left_out(
    "(3.2), (3.3), (3.7), (4.2) and (4.3)",
    "These define the random sums and the reward rate. In this copy, (3.3) lacks the cost of the "
    "k - 1 down times that (3.6) has, and two indicators in (4.4) have the next cycle's life.",
)
