"""Random series beside a hand-scaled scipy script and RePyability: python -m tests.benchmarks.series"""

import json
import math
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks import random_series
from tests.benchmarks.timing import HERE, PEER_PYTHON, RNSDSL, side_by_side, timed

for stages, resources, seeds in [(1_000, ["cost", "weight"], (1, 2, 3)), (10_000, ["cost"], (1, 2))]:
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            model = random_series.write(Path(folder), stages, resources, seed)
            table = model.with_suffix(".csv")
            commands = [*RNSDSL, "solve", model, "--json"], [sys.executable, HERE / "peer_milp.py", table]
            ours, script = side_by_side(*commands, runs=3 if stages < 5_000 else 1)
            goal = json.loads(ours.output)["goals"]["best"]
            best = goal["exact"]["unreliability"]
            assert goal["exact"]["proof"] == "exact" and math.isclose(best, float(script.output), rel_tol=1e-6)
            print(
                f"{stages:,} stages, seed {seed}: {ours}; scipy {script}; {ours.seconds / script.seconds:.2f} x;",
                end=" ",
            )
            print(f"greedy fails {goal['greedy']['unreliability'] / best - 1:.3%} more often", flush=True)
            if seed == 1:
                totals = np.loadtxt(table, delimiter=",", skiprows=1)[:, 1:].sum(axis=0)
                budgets = [f"{name}={2.6 * total}" for name, total in zip(resources, totals, strict=True)]
                peer = timed([PEER_PYTHON, HERE / "peer_repyability.py", table, "plain", *budgets], most_seconds=60)
                print(f"  RePyability: {peer}, {peer.output.strip() or 'no answer'}", flush=True)
