"""The Lagrangian bound of a goal that is a sum over stages, against closed forms and brute force."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rnsdsl
from rnsdsl.optimize.boxes import search, separable

STAGES = """choose n[i in 1..3] in 1..2  choose q[i in 1..3] in between(0.001, 0.5)
shared block p = unit(unreliability = 0.3)
"""
PLAIN = "parallel(n[i] * unit(unreliability = q[i]))"
PRICE = "sum(i * n[i] / q[i] for i in 1..3)"


def price(n, q):
    return sum(i * n[i - 1] / q[i - 1] for i in (1, 2, 3))


def works(n, q):
    return math.prod(1 - q[i] ** n[i] for i in range(3))


GOALS = {
    "direct": (
        f"maximize reliability(series({PLAIN} for i in 1..3)) subject to {PRICE} <= 100, sum(n) <= 5",
        lambda n, q: 1 - works(n, q) if price(n, q) <= 100 and sum(n) <= 5 else math.inf,
    ),
    "inverse, with a fixed stage": (
        f"minimize {PRICE} subject to reliability(series(p, series({PLAIN} for i in 1..3))) >= 0.6",
        lambda n, q: price(n, q) if 0.7 * works(n, q) >= 0.6 else math.inf,
    ),
    "two stages share a part": (
        f"minimize {PRICE} subject to unreliability(series(parallel(p, unit(unreliability = q[1])),"
        " parallel(p, unit(unreliability = 0.9)), unit(unreliability = q[2]), unit(unreliability = q[3]))) <= 0.4",
        lambda n, q: price(n, q) if (0.7 + 0.03 * (1 - q[0])) * (1 - q[1]) * (1 - q[2]) >= 0.6 else math.inf,
    ),
    "factors that change sign": (
        f"maximize product(1.5 - 4 * n[i] * q[i] for i in 1..3) subject to {PRICE} <= 70",
        lambda n, q: -math.prod(1.5 - 4 * n[i] * q[i] for i in range(3)) if price(n, q) <= 70 else math.inf,
    ),
    "a sum with many minima, and a limit that ties the stages": (
        "minimize sum(abs(q[i] - n[i] / 5) - floor(9 * q[i]) / 7 for i in 1..3) subject to q[1] * q[2] + q[3] <= 0.4",
        lambda n, q: (
            sum(abs(q[i] - n[i] / 5) - math.floor(9 * q[i]) / 7 for i in range(3))
            if q[0] * q[1] + q[2] <= 0.4
            else math.inf
        ),
    ),
}


@pytest.mark.parametrize("name", GOALS)
def test_no_design_in_a_box_is_below_its_bound(name, monkeypatch):
    goal, merit = GOALS[name]
    chosen, gaps = np.random.default_rng(1), []

    def probe(box_search, _):
        bounds, axes = separable.separable(box_search.written), box_search.axes
        for _ in range(600):
            n, q = chosen.integers(1, 3, 3), np.exp(chosen.uniform(math.log(0.02), math.log(0.5), 3))
            point = np.array([axis.coordinate(each) for axis, each in zip(axes, [*n.tolist(), *q], strict=True)])
            width = np.where(box_search.is_real, chosen.choice([0, 1e-3, 0.1], 6), chosen.integers(0, 2, 6))
            gaps.append(merit(n, q) - bounds.bound((point - width)[None], (point + width)[None])[0])
        return False

    monkeypatch.setattr(search.BoxSearch, "run", probe)
    rnsdsl.loads(f"{STAGES}goal g: {goal}").solve()
    finite = [each for each in gaps if math.isfinite(each)]
    assert min(gaps) >= 0 and len(finite) > 10


@settings(max_examples=4)
@given(st.lists(st.integers(1, 9), min_size=6, max_size=6), st.sampled_from([3, 30]), st.sampled_from([0, 3e-6, 0.3]))
def test_a_series_has_the_optimum_of_its_closed_form(weights, digits, surcharge):
    """By Cauchy and Schwarz. A grade divides a rate by 4, for a fee at which the first stage's two nearly tie."""
    count, roots = len(weights), [math.sqrt(each) for each in weights]
    fee = 100 * (1 - (1 - roots[0] / 2 / sum(roots)) ** 2) * (1 + surcharge)
    found = rnsdsl.loads(f"""
        let w = {weights}
        choose grade[i in 1..{count}] in [1, 4]  choose r[i in 1..{count}] in between(1e-{digits + 3}, 1e-{digits - 2})
        goal g: minimize unreliability(series(unit(rate = r[i] / grade[i]) for i in 1..{count}), 1)
          subject to sum(w[i] * 1e-{digits} / r[i] + {fee} * (grade[i] - 1) / 3 for i in 1..{count}) <= 100
    """).solve().goals["g"].exact  # fmt: skip
    hazards = [
        sum(root / (1 + up) for root, up in zip(roots, ups, strict=True)) ** 2 / (100 - fee * sum(ups))
        for ups in itertools.product((0, 1), repeat=count)
        if fee * sum(ups) < 100
    ]
    least = -math.expm1(-min(hazards) * 10.0**-digits)
    assert found.status == "optimal"
    assert float(found.bound) <= least * (1 + 1e-13) and least * (1 - 1e-13) <= found.objective <= least * (1 + 1e-6)


def test_the_local_solver_gets_another_try_where_no_centre_meets_an_equation():
    found = rnsdsl.loads("""
        choose n[i in 1..3] in 1..2  choose r[i in 1..3] in between(1e-22, 1e-19)  mission 25
        block s = series(parallel(n[1] * unit(rate = r[1], cost = 1)), parallel(n[2] * unit(rate = r[2], cost = 2)),
                         n[3] * unit(rate = r[3] / n[3]^2, cost = 1))
        goal g: minimize cost(s) + sum(i * sqrt(1e-20 / r[i]) for i in 1..3)
          subject to unreliability(s) <= 1e-18, r[1] == 1e-20
    """).solve().goals["g"].exact  # fmt: skip
    least = 4 + 1 + (2 ** (2 / 3) + 3 ** (2 / 3)) ** 1.5 / math.sqrt(3)  # by Hölder, with one copy of each
    assert found.status == "optimal" and float(found.bound) <= least <= found.objective <= least * (1 + 1e-6)
