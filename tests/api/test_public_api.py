import pickle
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import pytest

import rnsdsl
from tests.support import ROOT, assert_close

MODEL = rnsdsl.loads("""
param q = 0.1
choose n in 1..9
block pumps = parallel(n * unit(unreliability = q, cost = 1))
goal cheap: minimize cost(pumps) subject to unreliability(pumps) <= 1e-3
report failure = unreliability(pumps) with cheap
""")


def test_released_names_stay():
    released = "Diagnostic Document GoalResult Interrupted Model ModelError Result Solution Step Summary Table"
    released += " __version__ draw export formula frontier load loads review sweep"
    assert all(name in rnsdsl.__all__ and hasattr(rnsdsl, name) for name in released.split())


def test_each_public_name_is_there_in_a_new_process():
    program = "import rnsdsl; assert 'sweep' in dir(rnsdsl); from rnsdsl import *; Table.save, Solution._repr_html_"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT)
    assert not hasattr(rnsdsl, "session")


@pytest.mark.parametrize("given", [0.01, Decimal("0.01"), Fraction(1, 100), "10^-2"])
def test_set_takes_python_numbers_exactly_and_leaves_the_model_alone(given):
    assert MODEL.set(q=given).report("failure") == Decimal("1e-4")
    assert MODEL.report("failure") == Decimal("1e-3")


def test_a_fixed_decision_stays_in_the_design():
    assert MODEL.set(n=5).solve().goals["cheap"].exact.design == {"n": 5}
    assert MODEL.set(n=2).solve().goals["cheap"].exact.status == "infeasible"


def test_evaluate():
    assert_close(MODEL.evaluate("[n / 7, q]", goal="cheap", digits=30), ["3/7", "0.1"], "1e-29")


def test_an_error_carries_its_place():
    with pytest.raises(rnsdsl.ModelError) as caught:
        rnsdsl.loads("let a = 1\nreport r = 2 * b", name="m.rns")
    (diagnostic,) = caught.value.diagnostics
    assert (str(diagnostic.span), diagnostic.span.text, diagnostic.severity) == ("m.rns:2:16", "b", "error")


def test_a_solution_can_be_pickled():
    solution = MODEL.set(q=1e-5).solve()
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.goals == solution.goals
    assert copy.goals["cheap"].exact.reliability.complement == Decimal("1e-5")
