"""Shared spares and `pand`, against closed forms and against a chain written out, in which every unit has a name."""

import itertools
import math
import random
from dataclasses import dataclass, field
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.sparse.linalg

import rnsdsl
from rnsdsl.measures.dynamic import chain
from tests.support import assert_close, assert_digits_right, refusal, value


@dataclass(eq=False)
class Item:
    """A unit has `rates`: running, dormant, and its chance of not starting."""

    kind: str
    members: list = field(default_factory=list)
    need: int = 1
    switch: float = 1
    rates: tuple = ()
    name: str = ""

    def __str__(self):
        return self.name or self.text()

    def text(self):
        if self.kind == "unit":
            return "unit(rate = {}, dormant = {}, fails_to_start = {})".format(*self.rates)
        members = ", ".join(map(str, self.members))
        if self.kind == "standby":
            return f"standby({members}, need = {self.need}, switch = {self.switch})"
        return f"pand({members})" if self.kind == "pand" else f"atleast({self.need}, {members})"

    def all(self):
        return list(dict.fromkeys([*(each for member in self.members for each in member.all()), self]))


class RandomModel:
    def __init__(self, rng):
        self.rng, self.units = rng, 0
        self.kinds = [(rng.choice([1, 2]), rng.choice([0, 0.5]), rng.choice([0, 0, 0.25])) for _ in range(2)]
        self.spares = [self.named(f"s{number}", self.unit()) for number in range(rng.randint(1, 2))]
        self.trigger = self.named("t", Item("unit", rates=(0.5, 0.125, 0)))
        members = [self.block() for _ in range(rng.randint(2, 3))]
        self.top = Item("atleast", [self.gate(members), self.trigger], rng.randint(1, 2))
        lines = [f"shared block {each.name} = {each.text()}" for each in (*self.spares, self.trigger)]
        self.text = "\n".join(["mission 1 hour", *lines, f"block b = {self.top}"])

    def named(self, name, item):
        item.name = name
        return item

    def unit(self):
        self.units += 1
        return Item("unit", rates=self.rng.choice(self.kinds))

    def member(self):
        return Item("atleast", [self.trigger, self.unit()], 2) if self.rng.random() < 0.2 else self.unit()

    def gate(self, members):
        return Item(self.rng.choice(["atleast", "atleast", "pand"]), members, self.rng.randint(1, len(members)))

    def block(self):
        rng, need = self.rng, 1 + (self.units < 4 and self.rng.random() < 0.2)
        waiting = [*self.spares, *([self.member()] if self.units < 4 else [])]
        waiting = rng.sample(waiting, rng.randint(1, len(waiting)))
        group = Item("standby", [*(self.member() for _ in range(need)), *waiting], need, rng.choice([1, 1, 0.75]))
        return self.gate(rng.sample([group, self.member()], 2)) if self.units < 6 and rng.random() < 0.5 else group


class WrittenOut:
    """A state has the failed items, the members that each group has taken, and the `pand` gates that are safe."""

    def __init__(self, model, order):
        self.items, self.top, self.trigger = model.top.all(), model.top, model.trigger
        self.groups = [each for each in self.items if each.kind == "standby"][::order]

    def settled(self, failed, taken, safe):
        failed = set(failed)
        for item in self.items:
            alive = [each for each in item.members if each not in failed]
            if item.kind == "standby":
                alive = [each for each in alive if (item, each) in taken or all(each is not x for _, x in taken)]
            if item.members and len(alive) < (1 if item.kind == "pand" else item.need) and item not in safe:
                failed.add(item)
        for group in (each for each in self.groups if each not in failed):
            if sum(owner is group and each not in failed for owner, each in taken) < group.need:
                spare = next(x for x in group.members if x not in failed and all(x is not y for _, y in taken))
                unit = spare.members[1] if spare.members else spare
                more, stalls = taken | {(group, spare)}, unit.rates[2]
                cases = (
                    (group.switch * (1 - stalls), failed, more),
                    (group.switch * stalls, failed | {unit}, more),
                    (1 - group.switch, failed | {group}, taken),
                )
                return [(p * q, state) for p, *case in cases if p for q, state in self.settled(*case, safe)]
        for gate in (each for each in self.items if each.kind == "pand"):
            if (states := [each in failed for each in gate.members]) != sorted(states, reverse=True):
                safe |= {gate}
        return [(1, (frozenset(failed), taken, safe))]

    def unreliability(self):
        first = frozenset((group, each) for group in self.groups for each in group.members[: group.need])
        states, moves = ["down", (frozenset(), first, frozenset())], []
        numbers = {state: number for number, state in enumerate(states)}
        for source, state in enumerate(states):
            failed, taken, safe = state if source else (self.items, (), ())
            running = {each for _, each in taken}
            waiting = {x for group in self.groups for each in group.members if each not in running for x in each.all()}
            for unit in (each for each in self.items if each.kind == "unit" and each not in failed):
                rate = unit.rates[unit in waiting and unit is not self.trigger]
                for chance, target in self.settled(failed | {unit}, taken, safe) if rate else ():
                    target = "down" if self.top in target[0] else target
                    if numbers.setdefault(target, len(states)) == len(states):
                        states.append(target)
                    moves += [(numbers[target], source, rate * chance), (source, source, -rate * chance)]
        targets, sources, rates = zip(*moves, strict=True)
        matrix = scipy.sparse.csr_array((rates, (targets, sources)), shape=(len(states),) * 2)
        return scipy.sparse.linalg.expm_multiply(matrix, np.eye(1, len(states), 1)[0])[0]


def check_random_model(seed):
    model = RandomModel(random.Random(seed))
    one_way, other_way = (WrittenOut(model, order).unreliability() for order in (1, -1))
    try:
        found = value("unreliability(b)", model.text)
    except rnsdsl.ModelError as failure:
        assert "at the same instant" in str(failure) and model.text.count("(2, t, ") > 1
    else:
        assert_close([found, found], [one_way, other_way], "1e-10")


@pytest.mark.parametrize("seed", [*range(20), *(pytest.param(x, marks=pytest.mark.slow) for x in range(20, 100))])
def test_random_models_against_a_chain_written_out(seed):
    check_random_model(seed)


@pytest.mark.parametrize("seed", range(3))
def test_a_chain_with_no_short_closed_form_goes_to_the_general_solver(monkeypatch, seed):
    monkeypatch.setattr(chain, "_MOST_TERMS", 0)
    check_random_model(seed)


RACK = """mission 1 hour
block board = unit(rate = {rate})
shared block spare(i) = board
block slot = standby(board, [spare(i) for i in 1..{spares}])
"""


@pytest.mark.parametrize(("slots", "spares", "rate"), [(3, 2, "1e-10"), (1000, 9, "1e-6"), (4, 30, "1")])
def test_cold_spares_for_a_series_last_as_a_poisson_count(slots, spares, rate):
    text = RACK.format(rate=rate, spares=spares)
    with mpmath.workdps(60):
        expected = mpmath.gammainc(spares + 1, 0, slots * mpmath.mpf(rate), regularized=True)
        assert_digits_right(value(f"unreliability(series({slots} * slot))", text), expected)
    assert_close(value(f"mttf(series({slots} * slot))", text), (spares + 1) / (slots * Fraction(rate)))


def test_like_groups_under_unlike_gates_are_counted():
    """The first failure takes the spare, so a path is lost by the second failure or by its own valve."""
    text = RACK.format(rate=1, spares=1) + "block path(i) = series(slot, unit(unreliability = 1 / i))"
    with mpmath.workdps(40):
        count, alive = 12, mpmath.exp(-1)
        # Given the time s of the first failure, each slot then runs on a new life.
        lost = lambda s: mpmath.fprod(1 - mpmath.exp(s - 1) * (1 - mpmath.mpf(1) / i) for i in range(2, count + 2))  # noqa: E731
        expected = alive**count * lost(1) + mpmath.quad(lambda s: count * alive ** (count * s) * lost(s), [0, 1])
        assert_digits_right(value(f"unreliability(parallel(path(i) for i in 2..{count + 1}))", text), expected)


SUPPLIED = """mission 1 hour
shared block supply = unit(rate = 1)
shared block spare = unit(rate = 2)
block group = standby(series(supply, unit(rate = 0)), spare)
"""


def test_a_contest_is_refused_only_where_it_matters():
    assert_close(value("mttf(parallel(2 * group))", SUPPLIED), 1.5)
    assert_close(value("mttf(series(group, group))", SUPPLIED), 1)
    # A group whose valve has failed still competes, and may waste the spare.
    valved = "parallel(2 * series(group, unit(rate = 1)))"
    assert "at the same instant" in refusal(f"{SUPPLIED}report r = unreliability({valved})")


def test_a_shared_block_that_only_one_spare_mentions_waits_with_it():
    text = """mission 1 hour
    shared block bus = unit(rate = 2)
    shared block spare = parallel(2 * series(bus, unit(rate = 0)))
    block group = standby(unit(rate = 1), spare)"""
    assert_close(value("mttf(series(2 * group))", text), Fraction(1, 2) + Fraction(1, 3))


def test_the_stages_of_a_spare_may_pass_while_it_waits():
    hot, active = "standby(unit(rate = 3), unit(erlang = [3, 2, 2]))", "parallel(unit(rate = 3), unit(erlang = [3, 2]))"
    assert value(f"unreliability({hot}, 1)") == value(f"unreliability({active}, 1)")


LIVES = ["weibull = [0.5, 2000]", "weibull = [3, 1e7, 100]", "lognormal = [1, 500]", "erlang = [2, 1e-9]"]


@pytest.mark.parametrize("life", LIVES)
def test_three_like_members_fail_in_one_order_of_six(life):
    text = f"mission 1000 hours block u = unit({life})"
    assert_close(value("unreliability(pand(3 * u))", text), value("unreliability(u)^3 / 6", text))


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["hazard({})", "average(unreliability({}, time))", "mttf(series({}, u))"])
def test_measures_over_time_of_pand_with_any_life(measure):
    text = "mission 1000 hours block u = unit(weibull = [2, 800])"
    same = "unit(unreliability = unreliability(u)^2 / 2)"
    assert_close(value(measure.format("pand(u, u)"), text), value(measure.format(same), text))


def test_fixed_probabilities_in_pand_fail_at_the_start():
    text = "block p = unit(unreliability = 0.1) block w = unit(weibull = [2, 1])"
    assert_close(value("unreliability(pand(p, p))", text), 0.01)
    assert value("unreliability(pand(w, p), 1)", text) == 0
    assert_close(value("unreliability(pand(p, w), 1)", text), value("0.1 * unreliability(w, 1)", text))


def test_several_pools_are_a_stage_each():
    """Cold spares for 3 slots last as a Poisson count."""
    model = rnsdsl.loads("""
        choose n[k in 1..7] in 0..7
        block board(k) = unit(rate = k * 1e-4, cost = k)
        shared block spare(k, i) = board(k)
        block rack = series(standby(board(k), [spare(k, i) for i in 1..n[k]]) for slot in 1..3, k in 1..7)
        goal g: minimize unreliability(rack, 1) subject to cost(rack) <= 84 + 70""")
    with mpmath.workdps(60):
        best = {0: mpmath.mpf(1)}
        for k in range(1, 8):
            lasts = [mpmath.gammainc(n + 1, mpmath.mpf(3 * k) / 10**4, regularized=True) for n in range(8)]
            designs = [(cost + n * k, works * lasts[n]) for cost, works in best.items() for n in range(8)]
            best = dict(sorted(each for each in designs if each[0] <= 70))
        found = model.solve(methods=["exact"]).goals["g"].exact
        assert found.status == "optimal"
        assert_digits_right(found.objective, 1 - max(best.values()))


def test_a_group_that_the_shared_queue_cannot_fill_takes_nothing_from_it():
    text = """
        shared block fire = unit(unreliability = 1)
        shared block spare(i) = unit(rate = 1)
        let spares = [spare(1), spare(2)]
        block burnt = standby(3 * series(fire, unit(rate = 1)), spares, need = 3)"""
    found = value("unreliability(parallel(burnt, standby(unit(rate = 1), spares)), 1)", text)
    assert_close(found, 1 - 2.5 / mpmath.e)


@pytest.mark.parametrize("steps", ["floor(time)", "(ceil(time) - 1 + (if time == 0 then 1 else 0))"])
def test_members_of_pand_that_fail_at_the_same_instants_are_in_order(steps):
    shares = [Fraction(1, 100), Fraction(1, 10**20), Fraction(1, 2)]
    members = ", ".join(f"unit(reliability = (1 - {each})^{steps})" for each in shares)
    orders = itertools.combinations_with_replacement(range(3), 3)
    expected = sum(math.prod(q * (1 - q) ** k for q, k in zip(shares, each, strict=True)) for each in orders)
    assert_close(value(f"unreliability(pand({members}), 3.5)"), expected)


def test_a_step_in_pand_beside_a_smooth_life():
    model = "block stepped = unit(reliability = exp(-time / 10) * (if time < 5 then 1 else 0.5))"
    before, after = 1 - mpmath.exp(-0.5), mpmath.exp(-0.5) / 2 - mpmath.exp(-1) / 2
    step = mpmath.exp(-0.5) / 2  # of two like members, either order is as likely, and a tie counts for both
    assert_close(value("unreliability(pand(2 * stepped), 10)", model), ((before + step + after) ** 2 + step**2) / 2)
