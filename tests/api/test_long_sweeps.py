"""A long sweep resolves one graph at each point, and gives what solving anew gives."""

import mpmath
import pytest

import rnsdsl
from rnsdsl.api import sweeping
from tests.support import assert_digits_right

PAIR = "param t = 1 param rate = 1e-3 mission 10 hours block pair = parallel(2 * unit(rate = rate))\n"


@pytest.fixture
def solved_anew(monkeypatch):
    points, solve = [], sweeping._solve_point
    monkeypatch.setattr(sweeping, "_solve_point", lambda job, point: points.append(point) or solve(job, point))
    return points


@pytest.mark.parametrize(
    ("name", "values", "hazard"),
    [
        ("mission", "1..400", lambda k: mpmath.mpf(k + 1) / 1000),
        ("rate", "linear_grid(0.1, 2, 20)", lambda k: k + 1),
        ("rate", "log_grid(1e-9, 1e-8, 20)", lambda k: 10 ** (mpmath.mpf(k) / 19 - 8)),
    ],
)
def test_figures(solved_anew, name, values, hazard):
    table = rnsdsl.sweep(rnsdsl.loads(PAIR + "report q = unreliability(pair)"), {name: values})
    assert len(solved_anew) < 10 < len(table.rows)
    with mpmath.workdps(60):
        for place, row in enumerate(table.rows):
            assert_digits_right(row["q"], mpmath.expm1(-hazard(place)) ** 2)


@pytest.mark.parametrize(
    "text",
    [
        "report r = 1 / (t - 9)",
        "let unused = 1 / (t - 9) report r = t",
        "let first(a, b) = a report r = first(t, 1 / (t - 9))",
        "report r = [t, 1 / (t - 9)][1]",
        "let first(a, b) = a report r = if t > 2 then first(t, 1 / (t - 9)) else 0",
        "require t != 9 report r = t",
        "report r = reliability(unit(rate = 9 - t)) report s = [r, -t / 7]",
        "report r = t with t = 2",
        "report r = sum(i * t for i in 1..40) + sum(1..t)",
        "choose n in 1..t report r = t",
        "report r = exp(t / 9)^9 - exp(9)",
        "report r = availability(repairable(parallel(t * unit(rate = rate, repair = 1))))",
        "report r = reliability(parallel(2 * unit(rate = rate, repair = max(0, t - 9))))",
        "report r = reliability(unit(reliability = exp(-t * rate * time) * reliability(pair)))",
        "report r = reliability(unit(reliability = 0.5 + (time - 8)^2 / 1000), t)",
        "report r = reliability(pair, t) + reliability(parallel(2 * unit(rate = rate, repair = max(0, t - 9))))",
    ],
)
def test_errors_notes_and_warnings_are_those_of_solving_anew(monkeypatch, text):
    def swept():
        table = rnsdsl.sweep(rnsdsl.loads(PAIR + text), {"t": "1..12"})
        return repr(table.rows), table.notes, list(map(str, table.warnings))

    found = swept()
    monkeypatch.setattr(sweeping, "_TRIAL_POINTS", 12)
    assert found == swept()


def test_a_bad_mission_is_an_error_even_where_no_report_needs_it():
    table = rnsdsl.sweep(rnsdsl.loads(PAIR + "report r = t"), {"mission": "[9 - k for k in 1..10]"})
    assert ["error" in row for row in table.rows] == [False] * 9 + [True]
