"""Whatever the names, each thing has a symbol of its own, and each printed equation is true."""

import math
import random
import re

import pytest
import sympy
from models import close, seeds
from present.typeset import equations, table, value

import symrel as sr

LETTERS = "u r n t s h e i j N D F R p q m mu psi Q Z M W A B C L U V Y a b c f g w x omicron o"
TERMS = "x_1 x1 p_01 p01 mu_0 mu_1_prime q_01_star N_1 D_2 V_1 lambda1 lambda_1 MTSF S_0 repair"
NAMES = [*LETTERS.split(), *TERMS.split(), "failure_rate_of_the_main_pump"]
LAWS = ["G", "F", "R", "T", "S", "Q", "P", "E", "G_1", "g", "wear"]
STATES = [0, 1, "1", "S0", "S_0", "S1", "A", "t", "p", (0, 1), "(0, 1)", "both_up", "both up", "λ"]
S, SHAPE, RATE = 0.37, 2.5, 1.7  # where transforms are taken, and the general law's true self


def random_model(source):
    """Three up states and a down one, a name for each rate, and a general repair."""
    states = source.sample(STATES, 4)
    law = source.choice(LAWS)
    names = iter(source.sample([name for name in NAMES if name != law], 6))
    model = sr.Model(states[:3], states[3:])
    rates = {(0, 1): next(names), (1, 2): next(names), (2, 3): next(names)}
    rates |= {edge: next(names) for edge in source.sample([(0, 2), (0, 3), (1, 0), (0, 2)], 2)}
    for (a, b), name in rates.items():
        model.transition(states[a], states[b], name)
    ends = {2: source.choice([0, 1]), 3: source.choice([0, 1, 2])}
    model.activity("repair", sr.General(law), {states[a]: states[b] for a, b in ends.items()})
    return model, rates, ends, law


def transforms(law):
    def derivative(n):
        return lambda s: (
            float(sympy.rf(SHAPE, n)) * (-1) ** n * RATE**SHAPE / (RATE + s) ** (SHAPE + n)
        )

    return {f"{law}^{{*{marks}}}": derivative(n) for n, marks in enumerate(["", r"\prime"])}


@pytest.mark.parametrize("seed", seeds(12))
@pytest.mark.filterwarnings("ignore:.*which is a constant here")
def test_a_document_read_back_gives_the_solution(seed):
    source = random.Random(seed)
    model, rates, ends, law = random_model(source)
    values = {name: source.randint(2, 99) / 32 for name in rates.values()}
    exact = sr.solve(model, values | {law: sr.Gamma(SHAPE, RATE)})
    document = sr.latex(model)
    assert document.isascii()

    # The tables say what each state, parameter and law is called.
    moves = dict(zip(sorted({*rates, *ends.items()}), table(document, "Rate or"), strict=True))
    states = {node: row[end] for edge, row in moves.items() for end, node in enumerate(edge)}
    known = {moves[edge][2]: values[name] for edge, name in rates.items()}
    called = table(document, "Activity &")[0][1].removeprefix("general,").strip()
    density = moves[3, ends[3]][2].rpartition("(")[0]
    legend = {meaning: symbol for symbol, meaning in table(document, "Meaning")}

    def letter(words):
        return next(symbol for meaning, symbol in legend.items() if words in meaning)

    time = re.search(r"\((.*?)\),", letter("its density"))[1]
    variable = next(m for m in legend if "Convolution" in m).split(" argument ")[1].split()[0]
    bound = set(re.findall(r"\\mathrm\{d\}(\\?\w+(?:\{\w\})?)", document))
    things = [*states.values(), *known, called, density, time, variable, *bound]
    assert len(known) == len(rates)
    assert len(set(things)) == len(things)
    letters = [symbol for meaning, symbol in legend.items() if " distribution" not in meaning]
    single = {s.partition("_")[0] for s in letters if re.search(r"_\{[^{}]\}", s)}
    assert not single & {thing.partition("_")[0] for thing in things}

    known |= {variable: S, rf"\mathrm{{E}} [{called} ]": SHAPE / RATE}
    labels = list(sr.solve(model).working.terms.labels.values())
    for words in ("has not failed by", "is up at time"):
        for label, state in zip(labels, model.up, strict=False):
            there = exact.working.sojourn(state, within=model.up, s=sympy.Rational("0.37"))
            known[f"{letter(words).partition('_')[0]}_{{{label}}}^{{*}}"] = float(there)

    probabilities = table(document, re.escape(letter("The contribution of")))
    pending = [(name, probability) for name, probability, _ in probabilities] + list(
        equations(document)
    )
    functions = transforms(called)
    while True:  # a part may be defined after the formula that needs it
        left_over = []
        for left, right in pending:
            try:
                number = value(right, known, functions)
            except ValueError:  # a function of time, or one of a system of equations
                left_over.append((left, right))
                continue
            assert left not in things
            assert known.setdefault(left, number) == close(number, 1e-8), left
        if len(left_over) == len(pending):
            break
        pending = left_over

    # State 0 has no clock, so its functions of time are elementary.
    leaving = sum(values[name] for edge, name in rates.items() if edge[0] == 0)
    stay, probability = math.exp(-2 * leaving), values[rates[0, 1]] / leaving
    first = f"{letter('its density').partition('_')[0]}_{{{labels[0]}{labels[1]}}}"
    alive = f"{letter('has not failed by').partition('_')[0]}_{{{labels[0]}}}"
    printed = dict(equations(document))
    for name, expected in ((first, probability * (1 - stay)), (alive, stay)):
        assert value(printed[f"{name}({time})"], known | {time: 2}, {}) == close(expected)

    sections = re.split(r"\\(?:sub)?section", document)[-len(exact.keys()) :]
    for name, section in zip(exact, sections, strict=True):
        *_, (left, _) = (row for row in equations(section) if "mathcal" not in row[0])
        assert known[left] == close(float(exact[name]), 1e-8), name
    for name, words in (("reliability", "not fail up to"), ("availability", "is up at time")):
        unknown = [s for m, s in legend.items() if words in m][-1].partition("_")[0]
        found = known[f"{unknown}_{{{labels[0]}}}^{{*}}({variable})"]
        assert found == close(float(exact.transform(name, S)), 1e-8)


@pytest.mark.parametrize("seed", seeds(24))
@pytest.mark.filterwarnings("ignore")  # of states that are never reached, or never left
def test_steps_define_each_name_once_and_give_the_solution(seed):
    source = random.Random(seed)
    size, time = source.randint(2, 7), source.choice(["continuous", "continuous", "discrete"])
    model = sr.Model(range(size - 1), [size - 1], time=time)
    names = source.sample([*TERMS.split()[:-1], "a_1", "b_12", "f_1", "U_1", "x_2", "w_1"], 4)
    edges = {(0, 1)} | {(source.randrange(size), source.randrange(size)) for _ in range(3 * size)}
    for a, b in sorted(edges):
        if a != b or time == "discrete":
            model.transition(a, b, source.choice(names))
    if time == "continuous":
        law = source.choice([sr.Erlang(2, 3), sr.Deterministic(2), sr.Exponential(1)])
        model.activity("repair", law, {size - 1: source.randrange(size - 1)})
    model.measure("D_1", "2*availability - failure_frequency")
    solution = sr.solve(model)
    values = {name: sympy.Rational(source.randint(1, 99), 800) for name in solution.parameters}
    exact = sr.solve(model, values)
    for name in source.sample(solution.keys(), 3):
        known = dict(values)
        for step in (steps := solution.steps(name)):
            assert step.lhs.name not in known
            known[step.lhs.name] = step.rhs.xreplace(
                {s: known[s.name] for s in step.rhs.free_symbols}
            )
            assert step.lhs.name in (*steps.meanings, *solution)
        assert step.lhs.name == name
        assert float(known[name]) == close(float(exact[name]), 1e-9)
