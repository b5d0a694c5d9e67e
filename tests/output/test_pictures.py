"""What the pictures show, read back from their SVG and DOT."""

import io
import itertools
import math
import re
from xml.etree import ElementTree

import numpy as np
import pygraphviz
import pytest
from matplotlib.image import imread

import rnsdsl
from tests.support import MODELS

BLUE, ORANGE = "#0072b2", "#d55e00"
PLANT = rnsdsl.loads("""
choose a in 1..4  choose b in 1..4  choose c in 1..4
block pump = unit(reliability = 0.9, cost = 2)
block valve = unit(reliability = 0.8, cost = 3)
block sensor = unit(reliability = 0.7, cost = 4)
block plant = series(parallel(a * pump), parallel(b * valve), parallel(c * sensor))
goal best: maximize reliability(plant) subject to cost(plant) <= 16
""")
PAIR = rnsdsl.loads("""
param n = 1  mission 1
report q = unreliability(parallel(n * unit(rate = 1e-4)))
""")


def groups(element, name):
    return [each for each in element.iterfind(".//{*}g") if each.get("id", "").startswith(name)]


def texts(element):
    return [each.text for each in element.iterfind(".//{*}text")]


def corners(path):
    return np.array(re.findall(r"[ML] (\S+) (\S+)", path.get("d")), dtype=float)


def scale(panel, axis, is_log=False):
    """From places on the page to values, by the labelled ticks, as a reader would."""
    ticks = [tick for tick in groups(panel, f"{axis}tick") if texts(tick)]
    places = [float(tick.find(".//{*}use").get(axis)) for tick in ticks]
    values = [float(texts(tick)[0]) for tick in ticks]
    line = np.polynomial.Polynomial.fit(places, np.log(values) if is_log else values, 1)
    return (lambda place: np.exp(line(place))) if is_log else line


def lines(panel, colour, x, y):
    """The points of each line in this colour. Those of the legend are not clipped to the panel."""
    paths = [each for each in panel.iterfind(".//{*}path[@clip-path]") if f"stroke: {colour}" in each.get("style")]
    return [np.column_stack([x(corners(each)[:, 0]), y(corners(each)[:, 1])]) for each in paths]


def test_a_sweep_has_a_curve_for_each_value_of_the_other_input():
    table = rnsdsl.sweep(PAIR, {"mission": [100, 1, 1000, 10], "n": [1, 2]})
    (panel,) = groups(ElementTree.fromstring(table.render("svg")), "axes")
    assert [texts(axis)[-1] for axis in groups(panel, "matplotlib.axis")] == ["mission, hours", "q"]
    (legend,) = groups(panel, "legend")
    assert texts(legend) == ["n = 1", "n = 2"]
    assert re.findall(r"fill: none; stroke: (#\w+)", ElementTree.tostring(legend, "unicode")) == [BLUE, ORANGE]
    x, y = scale(panel, "x", is_log=True), scale(panel, "y", is_log=True)
    for n, colour in enumerate([BLUE, ORANGE], 1):
        expected = [(time, (-math.expm1(-1e-4 * time)) ** n) for time in (1, 10, 100, 1000)]
        np.testing.assert_allclose(lines(panel, colour, x, y), [expected], rtol=1e-5)


def test_a_front_shows_the_optimum_beside_greedy_and_what_greedy_loses():
    def failure(a, b, c):
        return 1 - (1 - 0.1**a) * (1 - 0.2**b) * (1 - 0.3**c)

    designs = {each: np.dot(each, (2, 3, 4)) for each in itertools.product(range(1, 5), repeat=3)}
    budgets = [9, 11, 12, 13, 14, 15, 16]
    best = [min(failure(*each) for each, cost in designs.items() if cost <= budget) for budget in budgets]
    # The steepest steps are a sensor, for 4, and then a valve, for 3.
    greedy = [failure(1, 1 + (budget >= 16), 1 + (budget >= 13)) for budget in budgets]

    top, bottom = groups(ElementTree.fromstring(rnsdsl.frontier(PLANT, "best").render("svg")), "axes")
    assert {"unreliability", "proved optimum", "greedy"} <= set(texts(top))
    assert {"budget (cost)", "greedy fails", "more often, %"} <= set(texts(bottom))
    x = scale(bottom, "x")
    for colour, values in (BLUE, best), (ORANGE, greedy):
        stairs = list(zip(np.repeat(budgets, 2)[1:], np.repeat(values, 2)[:-1], strict=True))
        np.testing.assert_allclose(lines(top, colour, x, scale(top, "y")), [stairs], rtol=1e-5)
    bars = [
        [(budget, 0), (budget, 100 * (own / least - 1))]
        for budget, own, least in zip(budgets, greedy, best, strict=True)
        if own > least
    ]
    np.testing.assert_allclose(lines(bottom, ORANGE, x, scale(bottom, "y")), bars, atol=1e-4)


def test_an_incomplete_front_calls_only_its_points_proved_and_has_no_slopes():
    table = rnsdsl.frontier(PLANT, "best", points=3)
    top, bottom = groups(ElementTree.fromstring(table.render("svg")), "axes")
    assert {"The front is not complete", "within reach, not proved best"} <= set(texts(top))
    (line,) = lines(top, BLUE, scale(bottom, "x"), scale(top, "y"))
    assert np.isclose(np.diff(line, axis=0), 0, atol=1e-6).any(axis=1).all()
    assert len(top.findall(f".//{{*}}g[@clip-path]/{{*}}use[@style='fill: {BLUE}; stroke: {BLUE}']")) == 3


@pytest.mark.slow
def test_a_png_has_the_curves_and_a_pdf_has_one_page():
    table = rnsdsl.sweep(PAIR, {"mission": "1..3", "n": [1, 2]})
    pixels = (imread(io.BytesIO(table.render("png")))[..., :3] * 255).round()
    for colour in BLUE, ORANGE:
        is_coloured = (pixels == list(bytes.fromhex(colour[1:]))).all(axis=2)
        assert is_coloured.any(axis=0).mean() > 0.7  # it runs across the picture
    assert re.search(rb"^%PDF.*/Count 1\b.*%%EOF", table.render("pdf"), re.S)


def graph_of(document):
    return pygraphviz.AGraph(string=document.render("dot").decode())


def test_a_block_diagram_wires_copies_in_parallel_and_stages_in_series():
    graph = graph_of(rnsdsl.draw(PLANT.set(a=2, b=3, c=1), "plant"))
    place = {node: np.array(node.attr["pos"].rstrip("!").split(","), dtype=float) for node in graph}
    wires = [tuple(map(tuple, np.sort([place[one], place[other]], axis=0))) for one, other in graph.edges()]

    def reached(point):
        """The wires joined to a point, without passing through a box."""
        found = [(point, point)]
        for low, high in found:
            touching = (each for each in wires if np.all(np.maximum(low, each[0]) <= np.minimum(high, each[1]) + 0.2))
            found += [each for each in touching if each not in found[1:]]
        return set(found[1:])

    boxes = []
    for node in graph:
        if node.attr["style"] == "filled":
            half = np.array([36 * float(node.attr["width"]), 0])
            boxes.append((node.attr["label"], reached(place[node] - half), reached(place[node] + half)))
    labels = [r"pump\nQ = 0.1", r"valve\nQ = 0.2", r"sensor\nQ = 0.3"]
    entry = reached(min(place.values(), key=lambda point: point[0]))
    for label, copies in zip(labels, [2, 3, 1], strict=True):
        stage = [(own, right) for own, left, right in boxes if left == entry]
        entry = stage[0][1]
        assert stage == [(label, entry)] * copies
    assert len(boxes) == 6 and entry == reached(max(place.values(), key=lambda point: point[0]))


def test_a_state_graph_has_each_state_and_each_move():
    model = rnsdsl.load(MODELS / "papers/2012/fpga.rns").set(delta=2e-6, phi=4e-6)
    graph = graph_of(rnsdsl.draw(model, "fpga"))
    labels = {node: node.attr["label"].split(r"\n") for node in graph if node != "start"}
    # By the balance of flows, the states' probabilities are as 1 : delta / phi : (lambda + delta) / mu.
    assert [(name, kind, float(p.removeprefix("p = "))) for name, kind, p in labels.values()] == [
        (name, kind, pytest.approx(weight / 8.5, rel=1e-3))
        for name, kind, weight in [("ok", "up", 1), ("degraded", "up", 0.5), ("failed", "down", 7)]
    ]
    assert [labels[each][0] for each in graph.successors("start")] == ["ok"]
    moves = {(labels[a][0], labels[b][0]): graph.get_edge(a, b).attr["label"] for a, b in graph.edges() if a in labels}
    assert {move: float(rate) for move, rate in moves.items()} == {
        ("ok", "degraded"): 2e-6,
        ("ok", "failed"): 5e-6,
        ("degraded", "failed"): 4e-6,
        ("failed", "ok"): 1e-6,
    }


def test_a_fault_tree_has_each_input_under_its_gate():
    model = rnsdsl.loads("""mission 1 hour
    block pump = unit(rate = 1e-3)
    shared block spare = pump
    block left = standby(pump, spare)
    block vote = atleast(3, 4 * unit(unreliability = 0.5))
    block plant = series(parallel(left, standby(pump, spare)), vote)""")
    document = rnsdsl.draw(model, "plant", tree=True)
    graph = pygraphviz.AGraph(string=document.render("dot").decode())
    nodes = [each.attr for each in graph.nodes() if each != "pen"]
    heights = {each["label"]: float(each["pos"].split(",")[1]) for each in nodes}
    assert heights[r"plant\nQ = 0.688"] > heights[r"vote\nQ = 0.688"] > heights["2/4"]
    assert heights["left"] > heights[r"spare\nrate 0.001"]  # alone, it would have a probability that it has not here
    assert texts(ElementTree.fromstring(document.render("svg"))).count("SPARE") == 2


def test_a_parallel_group_is_framed_where_its_gate_counts_it_as_one_member():
    model = rnsdsl.loads("block u = unit(unreliability = 0.1)  block b = atleast(2, parallel(2 * u), u, u)")
    assert r"parallel\nQ = 0.01" in [node.attr["label"] for node in graph_of(rnsdsl.draw(model, "b"))]
