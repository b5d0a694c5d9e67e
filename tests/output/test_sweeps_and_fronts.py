import csv
import io
import itertools
import json
import math
from decimal import Decimal
from xml.etree import ElementTree

import pytest

import rnsdsl
from tests.support import MODELS, assert_close, run

ONE_BYTE = MODELS / "papers/2006/one_byte.rns"
PUMPS = rnsdsl.loads("""
param rate = 1e-3  mission 1  choose n in 1..9
block pumps = parallel(n * unit(rate = rate, cost = 2))
goal cheap: minimize cost(pumps) subject to unreliability(pumps) <= 1e-9
report works = reliability(pumps) with cheap
""")


def test_each_point_is_solved_anew():
    table = rnsdsl.sweep(PUMPS, {"rate": [1e-2, 1e-5], "mission": "log_grid(1, 10, 3)"})
    for row, (rate, time) in zip(table.rows, itertools.product([1e-2, 1e-5], [1, 10**0.5, 10]), strict=True):
        q = -math.expm1(-rate * time)
        copies = math.ceil(-9 / math.log10(q))
        assert_close(
            [row["rate"], row["mission"], row["cheap.cost"], row["1 - works"]],
            [rate, time, 2 * copies, q**copies],
            "1e-13",
        )


def test_a_decision_can_be_varied_and_a_failed_point_costs_no_other():
    rows = rnsdsl.sweep(PUMPS, {"n": [3, 77, 1]}, goals=["cheap"]).rows
    assert [row.get("cheap.status") for row in rows] == ["optimal", None, "infeasible"]
    assert "n cannot be the number 77" in rows[1]["error"]


def test_a_sweep_in_which_all_fails_is_an_error():
    with pytest.raises(rnsdsl.ModelError, match="cannot be negative"):
        rnsdsl.sweep(PUMPS, {"rate": "-3..-1"})


def test_ctrl_c_keeps_the_finished_rows(tmp_path, monkeypatch):
    from rnsdsl.api import workers

    def solve_two(job, batch, solve=workers.solve_points):
        if batch[0][0] == 2:
            raise KeyboardInterrupt
        return solve(job, batch)

    monkeypatch.setattr(workers, "solve_points", solve_two)
    outcome = run("sweep", ONE_BYTE, "--vary", "mission=1..5", "--report", "triplicated", "-o", tmp_path / "s.json")
    saved = json.loads((tmp_path / "s.json").read_text())
    assert (outcome.status, saved["complete"], [row["mission"] for row in saved["rows"]]) == (130, False, [1, 2])


@pytest.fixture
def with_files(tmp_path):
    (tmp_path / "t.csv").write_text("cost\n3\n4\n")
    (tmp_path / "q.csv").write_text("0,1\n3,0\n")
    (tmp_path / "lib.rns").write_text('table t = "t.csv"  block m = chain(rates = "q.csv", up = 1)')
    (tmp_path / "m.rns").write_text(
        'use "lib.rns"  param a = 1  param b = 0  report r = a * sum(p.cost for p in t) + availability(m) + b'
    )
    return rnsdsl.load(tmp_path / "m.rns").set(b=100)


def test_local_processes(with_files):
    assert [row["r"] for row in rnsdsl.sweep(with_files, {"a": "1..9"}, jobs=2).rows] == [
        7 * a + Decimal("100.75") for a in range(1, 10)
    ]


@pytest.mark.slow
def test_a_dask_cluster_gets_the_model_and_its_tables(with_files, tmp_path, monkeypatch):
    from distributed import LocalCluster

    from rnsdsl.api import workers

    def without_the_files(*arguments, run_points=workers.run_points):
        for path in list(tmp_path.glob("*.*")):
            path.unlink()
        run_points(*arguments)

    monkeypatch.setattr(workers, "run_points", without_the_files)
    nowhere_else = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **nowhere_else) as cluster:
        table = rnsdsl.sweep(with_files, {"a": "1..9"}, scheduler=cluster.scheduler_address)
    assert [row["r"] for row in table.rows] == [7 * a + Decimal("100.75") for a in range(1, 10)]


def test_csv_has_full_digits_and_no_formulas():
    model = rnsdsl.loads('param a = 1  report third = -a / 3  report text = "=1+1"')
    rows = list(csv.reader(io.StringIO(rnsdsl.sweep(model, {"a": [1]}).render("csv").decode())))
    assert rows == [["a", "third", "text"], ["1", "-0.333333333333333", "'=1+1"]]


def test_a_text_in_a_plot_stays_text():
    model = rnsdsl.loads('param a = 1  param kind = ""  report r = if kind == "" then a else 2 * a')
    svg = rnsdsl.sweep(model, {"a": "1..3", "kind": '["$x^$ <b>&", ""]'}).render("svg")
    assert "kind = $x^$ <b>&" in "".join(ElementTree.fromstring(svg).itertext())


@pytest.mark.parametrize(("goal", "top"), [("inverse", 23), ("direct", 20)])
def test_the_front_is_the_best_of_all_designs_at_each_budget(goal, top):
    widths, best = [2, 2, 3, 3], {}
    for x in itertools.product(range(1, 7), repeat=4):
        cost = sum(map(math.prod, zip(x, widths, strict=True)))
        hazard = -sum(math.log1p(-((-math.expm1(-1e-4 * w)) ** n)) for w, n in zip(widths, x, strict=True))
        best[cost] = min(best.get(cost, 1), -math.expm1(-hazard))
    front = [
        (cost, q) for cost, q in sorted(best.items()) if cost <= top and all(q < best[c] for c in best if c < cost)
    ]
    table = rnsdsl.frontier(rnsdsl.load(ONE_BYTE), goal)
    assert table.is_complete
    assert_close([[row["budget"], row["unreliability"]] for row in table.rows], front, "1e-12")
    assert [row["greedy cost"] for row in table.rows] == [
        max(c for c in (10, 12, 14, 17, 20, 23) if c <= cost) for cost, _ in front
    ]
    assert_close(
        [1 + row["greedy excess"] for row in table.rows],
        [best[row["greedy cost"]] / best[row["cost"]] for row in table.rows],
        "1e-12",
    )


def test_a_front_cut_short_says_so():
    table = rnsdsl.frontier(rnsdsl.load(ONE_BYTE), "inverse", points=3)
    assert (len(table.rows), table.is_complete) == (3, False)
    assert "not complete" in str(table)


def test_no_file_is_overwritten_unasked_and_an_input_never(with_files, tmp_path):
    command = ["sweep", tmp_path / "m.rns", "--vary", "a=[1]", "-o"]
    (tmp_path / "out.csv").write_text("mine")
    (tmp_path / "link.csv").symlink_to(tmp_path / "t.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "--force" in run(*command, tmp_path / "out.csv").err
    for name in ("m.rns", "lib.rns", "t.csv", "q.csv", "link.csv"):
        assert "is the model or one of its files" in run(*command, tmp_path / name, "--force").err
    assert "does not exist" in run(*command, tmp_path / "no" / "out.csv").err
    assert "not a format" in run(*command, tmp_path / "out.doc").err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert run(*command, tmp_path / "out.csv", "--force").status == 0
    assert (tmp_path / "out.csv").read_text() == "a,r\n1,7.75\n"


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def half_written(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("mine")
    monkeypatch.setattr("pathlib.Path.write_bytes", half_written)
    with pytest.raises(rnsdsl.ModelError, match="No space left"):
        rnsdsl.sweep(PUMPS, {"mission": [1]}).save(tmp_path / "out.csv", overwrite=True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.csv": "mine"}


def test_a_sweep_tells_of_a_report_that_ran_out_of_time(tmp_path, monkeypatch):
    monkeypatch.setattr("rnsdsl.api.solving._REPORT_SECONDS", -1)
    (model := tmp_path / "m.rns").write_text("param n = 1  report slow = average(sqrt(floor(time)), 0, 10000 * n)")
    outcome = run("sweep", model, "--vary", "n=[1, 2]", "--time-limit", 0, "-o", tmp_path / "out.json")
    table = json.loads((tmp_path / "out.json").read_text())
    assert (outcome.status, table["complete"]) == (3, False) and "slow" in table["notes"][0]


def test_a_goal_about_throughput_has_no_front_and_heads_its_page_with_it():
    model = rnsdsl.loads("""choose n in 1..3  block p = parallel(n * unit(unreliability = 0.1, capacity = 30, cost = 1))
        goal g: maximize throughput(p) subject to cost(p) <= 2""")
    with pytest.raises(rnsdsl.ModelError, match="this goal is about a `throughput`"):
        rnsdsl.frontier(model, "g")
    assert "throughput(p) = 54, unavailability 0.01, cost 2." in rnsdsl.review(model).render("html").decode()


def test_a_greedy_design_that_ties_by_another_formula_has_no_excess():
    model = rnsdsl.loads("""choose x[i in 1..5] in 0..2  mission 1
        block k(i) = parallel(x[i] * unit(rate = 0.3, cost = 1))
        block b = network([["s", "a", k(1)], ["s", "b", k(2)], ["a", "t", k(3)], ["b", "t", k(4)], ["a", "b", k(5)]],
                          terminals = ["s", "t"])
        goal g: maximize reliability(b) subject to cost(b) <= 8""")
    shown = str(rnsdsl.frontier(model, "g"))
    assert "taken as equal" in shown and " 0e-" not in shown
