"""S. C. Malik and Upma: two non-identical units, with preventive maintenance and replacement.

The main unit operates and a duplicate is in cold standby. The main unit undergoes preventive
maintenance at rate α0 (maintenance time distribution F) and fails at rate λ (repair time
distribution G). The duplicate fails at rate λ1 and is replaced (distribution R). There is a single
server. The state graph is reconstructed from the paper's transition probabilities, and the claims
are model-transcribed from a text extraction of the paper.
"""

import sympy

import symrel as sr

general = sr.Model(
    name="Malik and Upma, general distributions",
    up={
        "S0": "Main unit operating, duplicate in cold standby",
        "S1": "Main unit under preventive maintenance, duplicate operating",
        "S2": "Main unit under repair, duplicate operating",
        "S3": "Main unit operating, duplicate being replaced",
        "S4": "Main unit in cold standby, duplicate operating",
    },
    down={
        "S5": "Maintenance continues, duplicate waiting for replacement",
        "S6": "Replacement continues, main unit waiting for repair",
        "S7": "Repair continues, duplicate waiting for replacement",
        "S8": "Replacement continues, main unit waiting for maintenance",
    },
)
general.transition("S0", "S1", "alpha_0")
general.transition("S0", "S2", "lambda")
general.transition("S1", "S5", "lambda_1")
general.transition("S2", "S7", "lambda_1")
general.transition("S3", "S8", "alpha_0")
general.transition("S3", "S6", "lambda")
general.transition("S4", "S3", "lambda_1")
general.activity("maintenance", sr.General("F"), {"S1": "S4", "S5": "S3"})
general.activity("repair", sr.General("G"), {"S2": "S4", "S7": "S3"})
general.activity("replacement", sr.General("R"), {"S3": "S0", "S6": "S2", "S8": "S1"})
general.measure(
    "profit",
    "K_0*availability - K_1*busy_repair - K_2*busy_replacement - K_3*busy_maintenance"
    " - K_4*frequency_repair - K_5*frequency_replacement - K_6*frequency_maintenance",
)

model = general.given(
    {"F": sr.Exponential("beta"), "G": sr.Exponential("theta"), "R": sr.Exponential("alpha")},
    name="Malik and Upma, with the exponential case",
)

# What the paper prints

paper = sr.Paper(
    "S. C. Malik and Upma, “Cost-benefit analysis of a system of non-identical units under "
    "preventive maintenance and replacement”",
    "The formulas are model-transcribed from a text extraction of the paper. The reference "
    "values are those of the first entry of its tables.",
    symbols={
        "mtsf": "MTSF",
        "availability": "A_0",
        "profit": "P",
        "busy_repair": "B_0^R",
        "busy_replacement": "B_0^Rp",
        "busy_maintenance": "B_0^P",
        "frequency_repair": "R_0",
        "frequency_replacement": "R_p0",
        "frequency_maintenance": "P_0",
        **{
            f"{x}_{ij}_{k}": f"{x}_{ij}.{k}"
            for x in "pm"
            for ij, k in ((13, 5), (23, 7), (31, 8), (32, 6))
        },
        **{f"{x}_{i}": f"{x}_{i}(t)" for x in "MW" for i in range(5)},
    },
    extracted=True,
)


def notation(solution):
    working, t = solution.working, sympy.Symbol("t")
    names = {}
    for i, j in ("53", "73", "62", "81"):  # as though these states were regenerative
        names[f"p_{i}{j}"] = working.probability(f"S{i}", f"S{j}")
    for i in range(5):
        names[f"M_{i}"] = working.presence(f"S{i}", t)
    for i, states in ((1, ["S1", "S5"]), (2, ["S2", "S7"]), (3, ["S3", "S6", "S8"])):
        names[f"W_{i}"] = working.presence(f"S{i}", t, within=states)
        names[f"W_{i}_star"] = working.sojourn(f"S{i}", within=states)
    names["N_1"], names["D_1"] = working.fraction("availability")
    kinds = ("repair", "replacement", "maintenance")
    for i, name in enumerate([f"{what}_{x}" for what in ("busy", "frequency") for x in kinds], 2):
        names[f"N_{i}"] = working.fraction(name)[0]
    return names


RATES = {"lambda": 0.2, "lambda_1": 0.25, "alpha": 5, "alpha_0": 0.05, "beta": 1.5, "theta": 2.1}
LAWS = {"F": sr.Exponential(1.5), "G": sr.Exponential(2.1), "R": sr.Exponential(5)}
claims = paper.about(general, notation, RATES | LAWS)

for name, printed in {
    "p_01": "alpha_0/(alpha_0 + lambda)",
    "p_02": "lambda/(alpha_0 + lambda)",
    "p_15": "1 - lst(F, lambda_1)",
    "p_14": "lst(F, lambda_1)",
    "p_24": "lst(G, lambda_1)",
    "p_27": "1 - lst(G, lambda_1)",
    "p_30": "lst(R, alpha_0 + lambda)",
    "p_13_5": "1 - lst(F, lambda_1)",
    "p_38": "alpha_0/(alpha_0 + lambda)*(1 - lst(R, alpha_0 + lambda))",
    "p_36": "lambda/(alpha_0 + lambda)*(1 - lst(R, alpha_0 + lambda))",
    "p_31_8": "alpha_0/(alpha_0 + lambda)*(1 - lst(R, alpha_0 + lambda))",
    "p_32_6": "lambda/(alpha_0 + lambda)*(1 - lst(R, alpha_0 + lambda))",
    "p_23_7": "1 - lst(G, lambda_1)",
    **dict.fromkeys(["p_53", "p_73", "p_62", "p_81", "p_43"], "1"),
}.items():
    claims.formula("(2)", name, printed)
for total in (
    *("p_01 + p_02", "p_14 + p_15", "p_27 + p_24", "p_36 + p_38 + p_30"),
    *("p_14 + p_13_5", "p_24 + p_23_7", "p_30 + p_32_6 + p_31_8"),
):
    claims.formula("Section 3", total, "1")
for name, printed in {
    "mu_0": "m_01 + m_02",
    "mu_1": "m_14 + m_15",
    "mu_3": "m_30 + m_36 + m_38",
    "mu_4": "m_43",
    "mu_1_prime": "m_14 + m_13_5",
    "mu_2_prime": "m_24 + m_23_7",
    "mu_3_prime": "m_30 + m_32_6 + m_31_8",
}.items():
    claims.formula("(3)", name, printed)

paper.illegible("(4) to (7)", "The equations for the MTSF are missing from this copy.")

claims.formula("(9)", "M_0", "exp(-(alpha_0 + lambda)*t)")
claims.formula("(9)", "M_1", "exp(-lambda_1*t)*survival(F, t)")
claims.formula("(9)", "M_2", "exp(-lambda_1*t)*survival(G, t)")
claims.formula("(9)", "M_3", "exp(-(alpha_0 + lambda)*t)*survival(R, t)")
claims.formula("(9)", "M_4", "exp(-lambda_1*t)")
claims.formula("(10)", "availability", "N_1/D_1")
claims.fraction(
    (
        "(11)",
        "N_1",
        """p_30*mu_0 + mu_1*(p_01*(1 - p_32_6) + p_02*p_31_8)
        + mu_2*(p_02*(1 - p_31_8) + p_01*p_32_6) + mu_3
        + mu_4*(p_01*p_14*(1 - p_32_6*p_23_7) + p_02*p_24*(1 - p_31_8*p_13_5)
                + p_02*p_14*p_23_7*p_31_8 + p_01*p_32_6*p_13_5*p_24)""",
    ),
    (
        "(12)",
        "D_1",
        """p_30*mu_0 + mu_1'*(p_01*p_30 + p_31_8) + mu_2'*(p_02*p_30 + p_32_6) + mu_3'
        + mu_4*(p_24*p_32_6 + p_31_8*p_14 + p_30*(p_01*p_14 + p_02*p_24))""",
    ),
)
CONVOLUTION = "Each convolution with 1 is written out as its integral."
claims.formula(
    "(14)",
    "W_2",
    "exp(-lambda_1*t)*survival(G, t) + (1 - exp(-lambda_1*t))*survival(G, t)",
    note=CONVOLUTION,
)
claims.formula("(15)", "busy_repair", "N_2/D_1")
claims.formula("(16)", "N_2", "W_2_star*(p_01*p_32_6 + p_02*(1 - p_31_8))")
claims.formula(
    "(18)",
    "W_3",
    """exp(-(alpha_0 + lambda)*t)*survival(R, t)
    + alpha_0*(1 - exp(-(alpha_0 + lambda)*t))/(alpha_0 + lambda)*survival(R, t)
    + lambda*(1 - exp(-(alpha_0 + lambda)*t))/(alpha_0 + lambda)*survival(R, t)""",
    note=f"{CONVOLUTION} This copy also has a garbled version of the line.",
)
claims.formula("(19)", "busy_replacement", "N_3/D_1")
claims.formula("(20)", "N_3", "W_3_star")
W_1 = "exp(-lambda_1*t)*survival(F, t) + ({})*survival(F, t)"
claims.formula(
    "(22)",
    "W_1",
    W_1.format("t - (1 - exp(-lambda_1*t))/lambda_1"),
    doubt="This copy has a convolution with t where (14) has one with 1, and is read as there.",
    reading=W_1.format("1 - exp(-lambda_1*t)"),
)
claims.formula("(23)", "busy_maintenance", "N_4/D_1")
claims.formula("(24)", "N_4", "W_1_star*(p_01*(1 - p_32_6) + p_02*p_31_8)")
claims.formula("(26)", "frequency_repair", "N_5/D_1")
claims.formula("(27)", "N_5", "p_01*p_32_6 + p_02*(1 - p_31_8)")
claims.formula("(29)", "frequency_replacement", "N_6/D_1")
claims.formula("(30)", "N_6", "1")
claims.formula("(32)", "frequency_maintenance", "N_7/D_1")
claims.formula("(33)", "N_7", "p_01*(1 - p_32_6) + p_02*p_31_8")

# The paper prints no costs. These fit Table 3; only K_4 + K_5 and K_5 + K_6 can be recovered.
COSTS = {"K_0": 15000, "K_1": 1200, "K_2": 500, "K_3": 700, "K_4": 1000, "K_5": 5000, "K_6": 200}
THETA = [2.1, 2.2, 2.3, 2.4, 2.5, 2.6, 2.7, 2.8, 2.9, 3.0]
CASES = [{}, {"lambda_1": 0.15}, {"alpha": 7}, {"alpha_0": 0.07}, {"beta": 2.5}]
TABLES = {
    "mtsf": """
        52.40334   93.69776   56.31042   48.84935   55.96871
        53.54395   95.48483   57.65435   49.79617   57.27108
        54.63979   97.18702   58.95079   50.70169   58.52596
        55.69344   98.81021   60.20223   51.56855   59.73588
        56.70730  100.35979   61.41097   52.39917   60.90323
        57.68357  101.84065   62.57915   53.19577   62.03020
        58.62432  103.25727   63.70879   53.96041   63.11887
        59.53144  104.61373   64.80175   54.69497   64.17114
        60.40670  105.91379   65.85980   55.40119   65.18882
        61.25176  107.16090   66.88459   56.08069   66.17358
    """,
    "availability": """
        0.99144  0.99561  0.99200  0.99068  0.99289
        0.99186  0.99581  0.99242  0.99109  0.99331
        0.99223  0.99599  0.99279  0.99144  0.99368
        0.99255  0.99615  0.99312  0.99175  0.99401
        0.99284  0.99629  0.99341  0.99203  0.99430
        0.99310  0.99641  0.99367  0.99228  0.99456
        0.99333  0.99652  0.99390  0.99250  0.99479
        0.99354  0.99662  0.99411  0.99270  0.99500
        0.99373  0.99671  0.99430  0.99288  0.99519
        0.99390  0.99679  0.99447  0.99305  0.99536
    """,
    "profit": """
        14067.19  14328.33  14078.75  14032.45  14092.38
        14075.73  14333.19  14087.30  14040.65  14100.95
        14083.33  14337.53  14094.91  14047.94  14108.57
        14090.13  14341.41  14101.71  14054.45  14115.38
        14096.23  14344.91  14107.83  14060.31  14121.50
        14101.74  14348.07  14113.34  14065.59  14127.02
        14106.73  14350.94  14118.34  14070.38  14132.03
        14111.27  14353.56  14122.88  14074.73  14136.58
        14115.41  14355.95  14127.03  14078.71  14140.73
        14119.20  14358.15  14130.83  14082.34  14144.53
    """,
}
numbers = paper.about(model, values=RATES)
fitted = paper.about(model, values=RATES | COSTS, rests_on="costs fitted to Table 3")
for number, (name, text) in enumerate(TABLES.items(), 1):
    cells = text.split()
    columns = [(case, " ".join(cells[i::5])) for i, case in enumerate(CASES)]
    claims = fitted if name == "profit" else numbers
    claims.table(f"Table {number}", name, "theta", THETA, columns)
    claims.figure(f"Figure {number + 1}", name, "theta", (2.1, 3), CASES)

# Each range is that of the tables. They do not vary λ, which is taken from 0.1 to 0.3.
for name in TABLES:
    claims = fitted if name == "profit" else numbers
    claims.trend("Section 11", name, "rises", "theta", (2.1, 3), cases=CASES)
    claims.trend("Section 11", name, "rises", "alpha", (5, 7))
    claims.trend("Section 11", name, "rises", "beta", (1.5, 2.5))
    claims.trend("Section 11", name, "falls", "lambda", (0.1, 0.3))
    claims.trend("Section 11", name, "falls", "lambda_1", (0.15, 0.25))
    claims.trend("Section 11", name, "falls", "alpha_0", (0.05, 0.07))

paper.opening(
    "No result needs correction. Every legible formula follows from the model, as do all 100 "
    "entries of Tables 1 and 2 and the trends of MTSF and A_0 described in Section 11.",
    "The paper does not state its costs, so the 50 entries of Table 3 and the trends of P are "
    "confirmed only for costs fitted to that table: K_0 = {K_0}, K_1 = {K_1}, K_2 = "
    "{K_2}, K_3 = {K_3}, K_4 + K_5 = {0} and K_5 + K_6 = {1}. The formula for the MTSF is "
    "missing from this copy.".format(
        COSTS["K_4"] + COSTS["K_5"], COSTS["K_5"] + COSTS["K_6"], **COSTS
    ),
)
paper.left_out("(1) and the profit of Section 10", "These are definitions.")
paper.left_out(
    "(8), (13), (17), (21), (25), (28) and (31)",
    "Only the solutions of these recursive relations are checked.",
)
