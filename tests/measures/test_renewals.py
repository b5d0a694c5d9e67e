"""Repairs after a test, and renewals inside `repairable`, against closed forms and a chain stepped by hand."""

import itertools
import math
import random

import mpmath
import pytest
from mpmath import exp, mpf

import rnsdsl
from tests.support import assert_close, refusal, value


@pytest.fixture(autouse=True)
def _many_digits():
    with mpmath.workdps(60):
        yield


def available(rate, every, first, mrt, copies, time):
    def works(age):
        return 1 - (1 - exp(-rate * age)) ** copies

    if time < first:
        return works(time)
    count = int((time - first) / every)
    since = time - first - count * every
    return works(since) * (works(every if count else first) if since < mrt else 1)


@pytest.mark.parametrize("first", [0, 3, 40, 100, 250])
def test_a_group_that_is_found_failed_stays_down(first):
    block = f"block b = renewed(parallel(2 * unit(rate = 1e-3)), every = 100, first = {first}, mrt = 7)"
    times = sorted({1, first, first + 6, first + 7, first + 100, first + 106, first + 107, first + 1003})

    def down(time):
        return 1 - available(mpf("1e-3"), 100, first, 7, 2, time)

    assert_close(value(f"[unavailability(b, t) for t in {times}]", block), [down(each) for each in times])
    breaks = sorted({0, 1500, *(t for k in range(16) for lag in (0, 7) if (t := first + 100 * k + lag) < 1500)})
    with mpmath.workdps(25):
        mean = mpmath.quad(down, breaks, method="gauss-legendre") / 1500
    assert_close(value("average(unavailability(b), 0, 1500)", block), mean)


class Stepped:
    """`need` of some units, each (rate, repair, first, every), with one crew. A state says which have failed."""

    def __init__(self, units, need, is_final):
        self.units, self.states = units, list(itertools.product((0, 1), repeat=len(units)))
        self.up = [len(units) - sum(state) >= need for state in self.states]
        size = len(self.states)
        self.moving = [self.up[k] or not is_final for k in range(size)]
        rates = mpmath.zeros(2 * size)
        for number, state in enumerate(self.states):
            waiting = sum(failed and unit[1] > 0 for failed, unit in zip(state, units, strict=True))
            for place, (rate, repair, _, _) in enumerate(units if self.moving[number] else ()):
                pace = mpf(repair) / max(waiting, 1) if state[place] else mpf(rate)
                rates[number, self.changed(number, place, 1 - state[place])] += pace
                rates[number, number] -= pace
            rates[number, size + number] = 1
        both = mpmath.expm(rates)
        self.hour, self.spent = both[:size, :size], both[:size, size:] * mpmath.matrix(list(map(int, self.up)))
        self.flow = [sum(rates[k, j] for j in range(size) if self.up[k] and not self.up[j]) for k in range(size)]

    def changed(self, number, place, failed):
        state = self.states[number]
        return self.states.index((*state[:place], failed, *state[place + 1 :]))

    def run(self, hours):
        """After each hour: the chance of being up, the time spent up, and the rate of failures."""
        row, spent = mpmath.matrix([[1] + [0] * (len(self.states) - 1)]), 0
        for time in range(1, hours + 1):
            row, spent = row * self.hour, spent + (row * self.spent)[0]
            for place, (_, _, first, every) in enumerate(self.units):
                if every and time >= first and (time - first) % every == 0:
                    for number in range(len(self.states)):
                        if self.moving[number] and (target := self.changed(number, place, 0)) != number:
                            row[target], row[number] = row[target] + row[number], 0
            yield mpmath.fdot(row, map(int, self.up)), spent, mpmath.fdot(row, self.flow)


def written(units, need):
    members = []
    for rate, repair, first, every in units:
        unit = f"unit(rate = {rate}{f', repair = {repair}' * (repair > 0)})"
        members.append(f"renewed({unit}, every = {every}, first = {first})" if every else unit)
    return f"block b = repairable(atleast({need}, {', '.join(members)}))"


@pytest.mark.parametrize("seed", [0, *(pytest.param(each, marks=pytest.mark.slow) for each in range(1, 5))])
def test_renewals_mend_members_as_in_a_chain_stepped_by_the_hour(seed):
    draw = random.Random(seed)
    units = [
        (draw.choice([0.25, 0.5]), draw.choice([0, 0, 1]), draw.choice([0, 1, 2, 7]), draw.choice(every))
        for every in ([2, 3], [1, 2, 6], [0, 3])
    ]
    need = draw.choice([1, 2])
    block, life = written(units, need), list(Stepped(units, need, is_final=True).run(61))
    assert_close(value("[reliability(b, t) for t in [1, 6, 7, 61]]", block), [life[t - 1][0] for t in (1, 6, 7, 61)])
    assert_close(value("hazard(b, 13)", block), life[12][2] / life[12][0])
    assert_close(value("average(reliability(b), 0, 8)", block), life[7][1] / 8)
    lasting = list(Stepped(units, need, is_final=False).run(246))
    assert_close(value("[availability(b, 11), frequency(b, 11)]", block), lasting[10][::2])
    assert_close(value("availability(b)", block), (lasting[245][1] - lasting[239][1]) / 6)


IN_TURN = [(0.25, 0, first, 3) for first in (1, 2, 3)]


def test_the_mean_life_of_scrubbing_in_turn():
    assert_close(value("mttf(b)", written(IN_TURN, 2)), list(Stepped(IN_TURN, 2, is_final=True).run(300))[-1][1])


def test_a_year_of_scrubbing_every_second():
    block = "block b = repairable(voter(3 * renewed(unit(rate = 1e-9), every = 1 second)))"
    rate, period = mpf("1e-9"), mpf(1) / 3600
    each = 3 * exp(-2 * rate * period) - 2 * exp(-3 * rate * period)
    within = 3 * (1 - exp(-2 * rate * period)) / (2 * rate) - 2 * (1 - exp(-3 * rate * period)) / (3 * rate)
    assert_close(value("unreliability(b, 1 year)", block), 1 - each ** (8760 * 3600))
    assert_close(value("mttf(b)", block), within / (1 - each))


@pytest.mark.parametrize(
    "measure",
    [
        "mttf(series({}, unit(rate = 1e-7)))",
        "mttf(parallel({}, unit(rate = 1e-7)))",
        "mttf(series({}, renewed(parallel(2 * unit(rate = 1e-5)), every = 20)))",
        "average(unreliability({}), 0, 10 years)",
        "life({}, unreliability = 0.1)",
        "mttf(series({}, unit(weibull = [2, 1e5])))",
    ],
)
def test_members_renewed_at_one_instant_are_a_group_renewed_whole(measure):
    apart = "repairable(parallel(renewed(unit(rate = 1e-4), 5), renewed(unit(rate = 3e-4), 5)))"
    whole = "renewed(parallel(unit(rate = 1e-4), unit(rate = 3e-4)), 5)"
    assert_close(value(measure.format(apart)), value(measure.format(whole)))


def test_the_series_over_periods_agrees_with_the_linear_solve():
    """A member that is never renewed gives a second slow mode. A renewal of a constant rate changes nothing."""
    block = written([(1e-3, 0, 1, 2), (2e-3, 0, 2, 2), (1e-5, 0, 0, 0)], 2)
    solved = value("mttf(series(b, unit(rate = 1e-6)))", block)
    assert_close(value("mttf(series(b, renewed(unit(rate = 1e-6), 4)))", block), solved)


def test_like_groups_that_hold_renewals_are_counted():
    pair = "parallel(renewed(unit(rate = 0.01), 3), unit(rate = 0.02))"
    alone = value("reliability(repairable(pair), 50)", f"block pair = {pair}")
    assert_close(value(f"reliability(repairable(series(3 * {pair})), 50)"), math.prod([alone] * 3))


@pytest.mark.parametrize(
    ("inside", "message"),
    [
        ("renewed(u, 10, mrt = 1)", "`mrt` inside `repairable`"),
        ("renewed(u, sqrt(2))", "irrational"),
        ("renewed(renewed(u, 3), 10)", "keep step"),
        ("renewed(unit(weibull = [2, 100]), 10)", "constant rate"),
        ("renewed(s, 10), s", "renewed in one place"),
        ("renewed(u, 10), negated(u)", "`negated`"),
        ("renewed(u, 1), renewed(u, 1.000001)", "fall into step"),
    ],
)
def test_what_has_no_chain_is_refused(inside, message):
    definitions = "block u = unit(rate = 1e-3)\nshared block s = u\n"
    assert message in refusal(f"{definitions}report r = mttf(repairable(parallel(u, {inside})))")


@pytest.mark.parametrize("aim", ["reliability(s, 600)", pytest.param("mttf(s)", marks=pytest.mark.slow)])
def test_a_goal_over_scrubbed_groups_has_the_best_of_all_designs(aim):
    def worth(counts, every):
        def works(age):
            return math.prod(1 - (1 - exp(-mpf(i) / 100 * age)) ** n for i, n in enumerate(counts, 1))

        with mpmath.workdps(20):
            return (
                works(every) ** (600 // every) if "rel" in aim else mpmath.quad(works, [0, every]) / (1 - works(every))
            )

    found = (
        rnsdsl.loads(f"""
        choose n[i in 1..3] in 1..4
        choose T in [10, 20]
        block s = series(repairable(parallel(n[i] * renewed(unit(rate = i / 100, cost = i), T))) for i in 1..3)
        goal g: maximize {aim} subject to cost(s) + 60 / T <= 19
    """)
        .solve()
        .goals["g"]
        .exact
    )
    designs = itertools.product(itertools.product(range(1, 5), repeat=3), (10, 20))
    best = max(worth(n, every) for n, every in designs if n[0] + 2 * n[1] + 3 * n[2] + 60 / every <= 19)
    assert found.status == "optimal"
    assert_close(found.objective, best)


@pytest.mark.parametrize("rate", ["1e-14", "2e-2"])
def test_a_series_of_unlike_periods(rate):
    """Each member is (every, first, mrt, copies). A unit that is repaired at once stands beside them."""
    members, lam = [(3, 1, 1, 2), (7, 7, 0, 2), (10, 4, 2, 3)], mpf(rate)
    parts = [f"renewed(parallel({n} * u), {every}, {first}, {mrt})" for every, first, mrt, n in members]
    model = f"block u = unit(rate = {rate})  block b = series({parts[0]}, 2 * series({parts[1]}, {parts[2]}), "
    model += f"unit(rate = {rate}^2, mttr = 2))"

    def up(time):
        first, *twice = (available(lam, *each, time) for each in members)
        return first * math.prod(twice) ** 2 / (1 + 2 * lam**2)

    nodes = mpmath.calculus.quadrature.GaussLegendre(mpmath.mp).calc_nodes(2, 200)
    mean = sum(weight * (1 - up(hour + (1 + x) / 2)) for hour in range(210, 420) for x, weight in nodes) / 420
    falls = sum(up(hour + mpf("1e-45")) - up(hour + 1 - mpf("1e-45")) for hour in range(210, 420)) / 210
    assert_close(value("[unavailability(b), frequency(b)]", model), [mean, falls + (1 - mean) * lam**2], "1e-13")


def test_importances_in_a_series_of_unlike_periods():
    """The periods are coprime, so the whole hours of the ages are independent."""
    periods, rate = {"a": 2, "b": 35, "c": 37}, mpf("1e-12")
    model = "".join(f"block {name} = renewed(unit(rate = 1e-12), {every})  " for name, every in periods.items())
    parts = rnsdsl.explain(rnsdsl.loads(f"{model}block s = series(a, b, c)  report q = unavailability(s)")).parts

    def up(names):
        aged = (sum(exp(-rate * hour) for hour in range(periods[each])) / periods[each] for each in names)
        return math.prod(aged) * -mpmath.expm1(-rate * len(names)) / (rate * len(names))

    for name in periods:
        others = up(periods.keys() - {name})
        assert_close(
            [parts[name].birnbaum, parts[name].criticality], [others, (others - up(periods)) / (1 - up(periods))]
        )


def test_importances_where_a_short_interval_ripples_over_long_ones():
    periods, rate = {"a": 7, "b": 100, "c": 200}, mpf("1e-12")
    model = "".join(f"block {name} = renewed(unit(rate = 1e-12), {every})  " for name, every in periods.items())
    model += "block s = parallel(a, series(b, c))  report q = unavailability(s)"
    parts = rnsdsl.explain(rnsdsl.loads(model)).parts
    times = [hour + (1 + side / mpmath.sqrt(3)) / 2 for hour in range(1400) for side in (-1, 1)]  # exact for cubics
    downs = [{name: -mpmath.expm1(-rate * (time % every)) for name, every in periods.items()} for time in times]

    def down(**fixed):
        states = (each | fixed for each in downs)
        return sum(q["a"] * (q["b"] + q["c"] - q["b"] * q["c"]) for q in states) / len(times)

    for name in periods:
        failed, perfect = down(**{name: 1}), down(**{name: 0})
        assert_close([parts[name].birnbaum, parts[name].criticality], [failed - perfect, 1 - perfect / down()])
