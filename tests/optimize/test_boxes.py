"""The search over boxes, against brute force and closed forms."""

import itertools
import json
import math
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import rnsdsl
from rnsdsl.optimize import route
from tests.support import assert_close, assert_digits_right, refusal, run

BOXES = tuple(step for step in route.ROUTE if step.takes_reals)


def by_boxes(text, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(route, "ROUTE", BOXES)
        patch.setattr("rnsdsl.optimize.goal.enclosing.FEW", 3)
        patch.setattr("rnsdsl.optimize.boxes.written.FEW", 8)
        patch.setattr("rnsdsl.optimize.boxes.search._LEAST_BATCH", 4)
        return rnsdsl.loads(text).solve(**options).goals["g"].exact


def formulas(names):
    """Texts that the language and Python both read."""
    leaves = st.sampled_from([*names, *names, "2", "3", "7"])
    forms = ["({} + {})", "({} - {})", "({} * {})", "min({}, {})", "max({}, {})", "({} / (1 + abs({})))"]
    forms += ["(abs({}) - {})", "(floor({} / 3) + {})", "(9 / (1 / 1000 + abs({} - {})))"]  # the last is a narrow peak
    joined = lambda inner: st.builds(str.format, st.sampled_from(forms), inner, inner)  # noqa: E731
    return st.recursive(leaves, joined, max_leaves=7)


def exactly(formula, values):
    code = formula.replace("1 / 1000", "F(1, 1000)").replace(" / ", " / F(1) / ")
    return eval(code, {"F": Fraction, "floor": math.floor}, values)


@settings(max_examples=25)
@given(formulas("abc"), formulas("abc"), st.sampled_from(["minimize", "maximize"]), st.sampled_from(["<=", ">", "=="]))
def test_any_formula_has_the_optimum_of_brute_force(objective, limited, sense, relation):
    domains = {"a": range(-3, 4), "b": range(-12, 13), "c": [-2, 0, 1, 5]}
    goal = f"goal g: {sense} {objective} + 0 * (a + b + c) subject to {limited} + a {relation} 2"
    found = by_boxes(f"choose a in -3..3  choose b in -12..12  choose c in [-2, 0, 1, 5]\n{goal}")
    designs = (dict(zip(domains, each, strict=True)) for each in itertools.product(*domains.values()))
    values = [exactly(objective, each) for each in designs if exactly(f"{limited} + a {relation} 2", each)]
    assert found.status == ("optimal" if values else "infeasible")
    if values:
        assert exactly(objective, found.design) == (min if sense == "minimize" else max)(values)


STAGES = [
    "parallel(n * unit(rate = k * r, cost = k))",
    "atleast(2, (n + 1) * unit(weibull = [1.5, 1 / (k * r)], cost = k))",
    "renewed(parallel(n * unit(rate = k * r, cost = k)), every = 50 * k)",
    "series(supply, parallel(n * unit(rate = k * r, cost = k)))",
    "voter(n * unit(rate = r, cost = k), coverage = 0.9)",
]
AIMS = [
    "maximize reliability(s) subject to cost(s) <= 11",
    "minimize cost(s) / 1000 + unreliability(s) / r^2 subject to a != b",
    "minimize average(unavailability(s)) * cost(s)",
    "minimize cost(s) subject to unreliability(s, 40) <= 30 * r or a > 2",
]


@settings(max_examples=12)
@given(
    st.sampled_from(STAGES),
    st.sampled_from(["series", "parallel"]),
    st.sampled_from(AIMS),
    st.sampled_from(["1e-3", "1e-9", "1e-25"]),
)
def test_blocks_have_the_optimum_of_listing(stage, gate, aim, rate):
    text = f"""mission 200  param r = {rate}  choose a in 1..3  choose b in 1..3  choose c in 1..2
    shared block supply = unit(rate = r / 50)
    block stage(n, k) = {stage}
    block s = {gate}(stage(a, 1), stage(b, 2), stage(c, 2))
    goal g: {aim}"""
    found, listed = by_boxes(text), rnsdsl.loads(text).solve().goals["g"].exact
    assert "boxes" in " ".join(found.route) and "boxes" not in " ".join(listed.route)
    assert (found.status, found.objective, found.failure) == (listed.status, listed.objective, listed.failure)


@settings(max_examples=12)
@given(formulas("xy"), formulas("xy"))
def test_no_point_of_a_fine_grid_beats_a_continuous_bound(objective, limited):
    text = f"""choose x in between(-2, 3)  choose y in between(0.5, 4)
    goal g: minimize {objective} + x / 9 - y / 7 subject to {limited} - y <= 1"""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rnsdsl.optimize.engines._CONTINUOUS_WORK", 1e8)
        found = rnsdsl.loads(text).solve(methods=["exact"]).goals["g"].exact
    x, y = np.meshgrid(np.linspace(-2, 3, 161), np.linspace(0.5, 4, 113))
    names = {"x": x, "y": y, "min": np.minimum, "max": np.maximum, "floor": np.floor}
    values = eval(f"{objective} + x / 9 - y / 7", names)[eval(f"{limited} - y", names) <= 1 - 1e-9]
    if found.status == "infeasible":
        assert not len(values)
    elif len(values) and found.bound is not None:
        assert float(found.bound) <= values.min() + 1e-11 * abs(values.min())
    if found.design:
        own = {name: Fraction(value) for name, value in found.design.items()}
        assert exactly(f"{limited} - y <= 1", own)
    if found.status == "optimal":
        assert found.objective - found.bound <= Decimal("1e-6") * abs(found.objective) + Decimal("1e-9")


def _age_cost(survival):
    def cost(age):
        return (5 - 4 * survival(age)) / mpmath.quad(survival, [0, age])

    return cost(mpmath.findroot(lambda age: mpmath.diff(cost, age, h=1e-3), (400, 600), tol=1e-18))


AGES = """block part = unit({})  choose age in between(100, 2000)
goal g: minimize (reliability(part, age) + 5 * unreliability(part, age)) / (age * average(reliability(part), 0, age))"""
TESTED = """mission 10 years  choose every in between(1 month, 5 years)
block s = renewed(unit(rate = 1e-6), every, mrt = {})  goal g: minimize 1e4 * {} + mission / every"""


def _test_cost(mrt, is_over_mission):
    """The down time has a closed form. It is least at a kink or on one of the arcs between them."""

    def cost(every):
        def down(span, is_first=False):
            def up(time):
                return -mpmath.expm1(-time / 10**6) * 10**6

            return span - up(span) + (not is_first) * up(min(span, mrt)) * up(every) / 10**6

        whole, rest = divmod(float(87600 / every), 1)
        total = down(every, True) + (whole - 1) * down(every) + down(rest * every)
        return 1e4 * (total / 87600 if is_over_mission else down(every) / every) + 87600 / every

    arcs = ((87600 / (count + 1), 87600 / count) for count in range(10, 40))
    least = (minimize_scalar(lambda x: float(cost(mpmath.mpf(x))), bounds=arc, method="bounded").fun for arc in arcs)
    return min(*least, *(cost(mpmath.mpf(87600) / count) for count in range(10, 40)))


PAIR = "choose p in between(1e-20, 1e-3)  choose q in between(1e-20, 1e-3)\n"


@pytest.mark.parametrize(
    ("text", "least"),
    [
        ("choose x in between(0, 10)  goal g: minimize (x - 3.3)^2 + 1", 1),
        ("choose x in between(0, 10)  goal g: minimize max(x, 7 / (1 + x) - 1 / 3) * 3", 6),
        ("choose x in between(-5, 5)  goal g: minimize x^2 / 100 + 2 - exp(-1e8 * (x - 1.2345)^2)", 1.0152399025),
        ("choose x in between(0, 9)  goal g: minimize if x > 2.5 then x else 9 - x subject to x >= 2.75", 2.75),
        ("choose x in between(0, 9)  choose y in between(0, 9)  goal g: minimize x^2 + y^2 subject to x + y == 3", 4.5),
        (
            PAIR + "block s = series(unit(unreliability = p), unit(unreliability = q))\n"
            "goal g: minimize unreliability(s) subject to 1 / p + 4 / q <= 9e15",
            1e-15,
        ),
        (
            "choose r in between(0.9, 1)  goal g: minimize (1 - r) * 1e12 subject to 1e-24 / (1e-30 + (1 - r)^2) <= 1",
            math.sqrt(1 - 1e-6),
        ),
        (
            "choose a in between(1e-6, 1)  choose b in between(1e-6, 1)\n"
            "goal g: minimize 1 / mttf(series(unit(rate = a), unit(rate = b))) subject to 1 / a + 1 / b <= 400",
            0.01,
        ),
        (
            "choose q in between(0.1, 0.9)\n"
            "goal g: minimize 100 * reliability(unit(unreliability = q)) subject to q * q <= 0.5",
            100 - 100 * math.sqrt(0.5),
        ),
        (
            "choose r in between(0, 1 - 1e-20)  block b = unit(reliability = r, cost = -ln(1 - r))\n"
            "goal g: minimize unreliability(b) subject to cost(b) <= 40",
            math.exp(-40),
        ),
        (
            "choose q in between(1e-20, 1)  block b = unit(unreliability = q, cost = -ln(q))\n"
            "goal g: minimize unreliability(b) subject to cost(b) <= 40",
            math.exp(-40),
        ),
        (
            'choose x in between(0, 1)  choose k in ["a", "b"]\n'
            'goal g: minimize if k == "a" then 1 - x * (1 - x) else 1 - x * (0.7 - x)',
            0.75,
        ),
        ("choose x in between(1e-20, 1)\ngoal g: minimize x + 1e-6 / x", 0.002),
        ("choose x in between(1e-30, 1)\ngoal g: minimize x + 1 / x", 2),
        (TESTED.format(0, "average(unavailability(s))"), lambda: _test_cost(0, True)),
        (TESTED.format(72, "average(unavailability(s))"), lambda: _test_cost(72, True)),
        (TESTED.format(72, "unavailability(s)"), lambda: _test_cost(72, False)),
        (AGES.format("gamma = [3, 300]"), lambda: _age_cost(lambda t: mpmath.gammainc(3, t / 300, regularized=True))),
    ],
)
def test_a_continuous_optimum_lies_between_its_bound_and_its_design(text, least):
    found = rnsdsl.loads(text).solve().goals["g"].exact
    least = float(least() if callable(least) else least)
    assert (found.status, found.proof, found.gap) == ("optimal", "exact", Decimal("1e-6"))
    assert least * (1 - 1e-6) <= found.bound <= least * (1 + 1e-9)
    assert least * (1 - 1e-9) <= found.objective <= float(found.bound) * (1 + 1e-6)


def test_the_design_is_in_short_decimals_that_keep_the_limits_as_printed(tmp_path):
    (path := tmp_path / "m.rns").write_text("choose x in between(1/3, 9)  goal g: maximize x subject to 3 * x <= 7")
    found = run("solve", path, "--json", "--gap", "1e-3").json["goals"]["g"]["exact"]
    assert (found["design"], found["gap"]) == ({"x": Decimal("2.333")}, Decimal("0.001"))
    assert found["bound"] >= Fraction(7, 3)
    assert "optimal (proved to a gap of 1e-6)" in run("solve", path).out


@pytest.mark.parametrize("rest", ["0", "(y * y - 3)^4"])
def test_an_optimum_of_zero_is_closed_with_a_note(rest):
    choices = "choose x in between(0, 3)  choose y in between(0, 3)"
    solution = rnsdsl.loads(f"{choices}  goal g: minimize (x * x - 2)^2 + {rest}").solve()
    assert solution.goals["g"].exact.status == "optimal"
    assert solution.goals["g"].exact.objective < 49e-12 and "may be 0" in " ".join(solution.notes)


def test_an_optimum_below_the_range_of_doubles_is_not_said_to_be_within_the_gap():
    solution = rnsdsl.loads("choose x in between(1, 9)  goal g: minimize exp(-900 - x * (9 - x))").solve()
    assert solution.goals["g"].exact.status != "optimal" or "may be 0" in " ".join(solution.notes)


def test_a_mistake_at_one_listed_value_is_told():
    assert "division by zero" in refusal(
        "choose n in 1..3  choose x in between(1, 2)  goal g: minimize x + 1 / (3 - n)"
    )


def test_a_test_on_an_integral_is_followed_both_ways():
    """The mean is (1 - exp(-a)) / a, which is a half at 1.5936."""
    found = (
        rnsdsl.loads("""choose a in between(0.1, 9)  let mean = average(exp(-a * time), 0, 1)
    goal g: minimize a + max(0, 50 * (mean - 0.5)) subject to mean <= 0.55 or a <= 0.05""")
        .solve()
        .goals["g"]
        .exact
    )
    assert found.status == "optimal"
    assert_close(found.objective, 2 + mpmath.lambertw(-2 * mpmath.exp(-2)).real, "1e-6")


def test_a_continuous_goal_with_no_design_is_proved_so():
    goal = (
        rnsdsl.loads("choose x in between(0, 3)  goal g: minimize x subject to x * (3 - x) >= 2.26").solve().goals["g"]
    )
    assert goal.exact.status == "infeasible"
    assert_digits_right(goal.conflicts[0].nearest, Fraction(9, 4), least=3)


def test_the_nearest_value_and_the_bound_have_only_digits_that_hold():
    goal = rnsdsl.loads("choose x in between(0.1, 3)  goal g: minimize x subject to x + 2 / x <= 2").solve().goals["g"]
    assert_digits_right(goal.conflicts[0].nearest, mpmath.sqrt(8), least=4)
    found = rnsdsl.loads("choose x in between(0, 1)  goal g: minimize x subject to 3 * x >= 2").solve(digits=3)
    assert found.goals["g"].exact.bound == Decimal("0.666")


def test_a_search_that_gives_up_leaves_a_true_bound(monkeypatch):
    monkeypatch.setattr("rnsdsl.optimize.engines._BOX_WORK", 1e7)
    monkeypatch.setattr("rnsdsl.optimize.local_search._WORK", 50)
    text = """choose x[i in 1..7] in 1..6
    goal g: maximize product(x[i] + i / 9 for i in 1..7) / (50 + sum(x[i] * x[8 - i]^2 for i in 1..7))^2
      + exp(-product(x))"""
    found = rnsdsl.loads(text).solve().goals["g"].exact
    x = np.array(list(itertools.product(range(1, 7), repeat=7)), dtype=float)
    values = (x + np.arange(1, 8) / 9).prod(axis=1) / (50 + (x * x[:, ::-1] ** 2).sum(axis=1)) ** 2 + np.exp(
        -x.prod(axis=1)
    )
    assert found.status == "feasible" and values.max() <= found.bound < math.inf


CONTINUOUS = """mission 100  param budget = 9  choose n in 1..3  choose r in between(1e-5, 1e-2)
block s = parallel(n * unit(rate = r, cost = 1 + 1e-3 / r))
goal g: maximize reliability(s) subject to cost(s) <= budget
report q = unreliability(s) with g"""


def test_other_commands_take_a_continuous_goal(tmp_path):
    (path := tmp_path / "m.rns").write_text(CONTINUOUS)
    least = [(-math.expm1(-0.1 / (budget / 3 - 1))) ** 3 for budget in (9, 12)]
    swept = rnsdsl.sweep(rnsdsl.load(path), {"budget": [9, 12]})
    assert_close([row["q"] for row in swept.rows], least, "1e-6")
    assert_close(json.loads(run("explain", path, "--goal", "g", "--json").out)["unreliability"], least[0], "1e-6")
    assert "Goal g: 2 decisions, 1 continuous\n" in run("check", path).out
    assert run("draw", path, "s", "--goal", "g", "-o", tmp_path / "s.dot").status == 0
    assert_close(run("solve", path, "--set", "r=0.00123", "--json").json["reports"]["q"], (-math.expm1(-0.123)) ** 3)


@pytest.mark.parametrize("command", ["frontier -o f.csv", "export -o f.lp", "solve --top 3", "certify -o f.json"])
def test_what_cannot_take_a_continuous_decision_names_it(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.rns").write_text(CONTINUOUS)
    outcome = run(command.split()[0], "m.rns", *command.split()[1:])
    assert outcome.status == 2 and "`r`" in outcome.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("choose r in 0.5..0.99  goal g: minimize r", "between(low, high)"),
        ("choose r in between(2, 1)  goal g: minimize r", "low end below"),
        ("choose r in between(1, sqrt(2))  goal g: minimize r", "exact numbers"),
        ("report r = sum(x for x in between(1, 2))", "linear_grid"),
        ("report r = between(1, 2)", "only `choose` takes"),
    ],
)
def test_mistakes_with_between(text, words):
    assert words in refusal(text)


def test_a_models_own_between_still_wins():
    assert rnsdsl.loads("let between(a, b) = [a, b]  choose x in between(4, 9)  goal g: maximize x").solve().goals[
        "g"
    ].exact.design == {"x": 9}
