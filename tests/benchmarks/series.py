"""Random series beside a hand-scaled scipy script and RePyability: python -m tests.benchmarks.series"""

import json
import math
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks import random_series
from tests.benchmarks.timing import HERE, IMPORTS, PEER_PYTHON, RNSDSL, side_by_side, timed

SEEDS = range(1, 7)


def spread(values, style):
    return f"{min(values):{style}} to {max(values):{style}}"


for stages, resources in [(1_000, ["cost", "weight"]), (10_000, ["cost"])]:
    rows = []
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            model = random_series.write(Path(folder), stages, resources, seed)
            table = model.with_suffix(".csv")
            imports, ours = side_by_side(IMPORTS, [*RNSDSL, "solve", model, "--json"], runs=3)
            (script,) = side_by_side([sys.executable, HERE / "peer_milp.py", table], runs=3 if stages < 5_000 else 1)
            goal = json.loads(ours.output)["goals"]["best"]
            best = goal["exact"]["unreliability"]
            assert goal["exact"]["proof"] == "exact" and math.isclose(best, float(script.output), rel_tol=1e-6)
            ratio, excess = ours.seconds / script.seconds, goal["greedy"]["unreliability"] / best - 1
            rows.append((ours.seconds, ours.seconds / imports.seconds, script.seconds, ratio, excess))
            print(f"{stages:,} stages, seed {seed}: {ours}; scipy {script}; {ratio:.2f} x;", end=" ")
            print(f"{ours.seconds / imports.seconds:.1f} times the imports;", end=" ")
            print(f"greedy fails {excess:.3%} more often", flush=True)
            if seed == 1:
                totals = np.loadtxt(table, delimiter=",", skiprows=1)[:, 1:].sum(axis=0)
                budgets = [f"{name}={2.6 * total}" for name, total in zip(resources, totals, strict=True)]
                peer = timed([PEER_PYTHON, HERE / "peer_repyability.py", table, "plain", *budgets], most_seconds=60)
                print(f"  RePyability: {peer}, {peer.output.strip() or 'no answer'}", flush=True)
    seconds, multiples, scipy_seconds, ratios, excesses = zip(*rows, strict=True)
    print(
        f"{stages:,} stages, {len(SEEDS)} seeds: {spread(seconds, '.1f')} s, {spread(multiples, '.1f')} times the",
        f"imports; scipy {spread(scipy_seconds, '.1f')} s; {spread(ratios, '.2f')} x;",
        f"greedy fails {spread(excesses, '.2%')} more often",
        flush=True,
    )
