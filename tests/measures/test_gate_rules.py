"""A new kind of gate states its rule and nothing else. Every measure, the optimiser and the pictures follow from it."""

import itertools
import math
from fractions import Fraction

import pytest
import sympy

import rnsdsl
from rnsdsl.evaluate import kinds
from rnsdsl.evaluate.builtins import BUILTINS, SIGNATURES, blocks
from rnsdsl.evaluate.builtins.table import Builtin
from rnsdsl.graph.nodes import make_list
from rnsdsl.ir.gates import Gate
from rnsdsl.records import record
from tests.support import assert_close, value


@record
class Relay(Gate):
    """A line of stations that fails when two neighbours have."""

    def works(self, logic, inputs):
        pairs = [logic.at_least(1, pair) for pair in itertools.pairwise(inputs)]
        return logic.at_least(len(pairs), pairs)


def make_relay(members):
    return Relay(kinds.members(members))


@pytest.fixture(autouse=True)
def relay(monkeypatch):
    signature = SIGNATURES["series"]
    monkeypatch.setitem(
        BUILTINS, "relay", Builtin(signature, lambda call: call.apply(make_relay, make_list(call.arguments)))
    )
    monkeypatch.setitem(SIGNATURES, "relay", signature)
    monkeypatch.setattr(blocks, "GATE_MAKERS", (*blocks.GATE_MAKERS, make_relay))
    monkeypatch.setattr("rnsdsl.optimize.goal.amounts.MAKERS", (*blocks.MAKERS, make_relay))


def brute_force(chances):
    states = itertools.product((0, 1), repeat=len(chances))
    working = (state for state in states if all(map(any, itertools.pairwise(state))))
    return sum(math.prod(p if up else 1 - p for up, p in zip(state, chances, strict=True)) for state in working)


def test_probability_mean_life_and_repair():
    line = "block u = unit(rate = 1, repair = 3) block line = relay(u, u, u)"
    available = brute_force([Fraction(3, 4)] * 3)
    found = value("[availability(line), availability(repairable(line, crews = 3)), mttf(line)]", line)
    assert_close(found, [available, available, Fraction(1) + Fraction(1, 2) - Fraction(1, 3)])


def test_closed_form_and_picture():
    model = rnsdsl.loads(
        "param p = 0.9 block u = unit(reliability = p) block b = relay(u, u, u) report r = reliability(b)"
    )
    form, p = sympy.sympify(str(rnsdsl.formula(model, "r")).partition("=")[2]), sympy.Symbol("p")
    assert sympy.expand(form - brute_force([p] * 3)) == 0
    assert str(rnsdsl.draw(model, "b")).count('label="u') == 3


def test_optimum():
    text = """choose x[i in 1..5] in 1..3
        block b = relay(parallel(x[i] * unit(unreliability = i / 10, cost = i)) for i in 1..5)
        goal g: maximize reliability(b) subject to cost(b) <= 26"""
    designs = (x for x in itertools.product((1, 2, 3), repeat=5) if sum(i * n for i, n in enumerate(x, 1)) <= 26)
    best = max(brute_force([1 - Fraction(i, 10) ** n for i, n in enumerate(x, 1)]) for x in designs)
    model = rnsdsl.loads(text)
    assert_close(model.solve().goals["g"].exact.reliability, best)
    assert model.check().goals["g"].stages == 5
