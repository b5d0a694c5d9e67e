"""Times and greedy's misses on a folder of models whose goal is `best`: python -m tests.benchmarks.suite FOLDER

Every eighth model named fyffe_* is also given to RePyability.
"""

import json
import re
import statistics
import sys
from pathlib import Path

from tests.benchmarks.timing import HERE, PEER_PYTHON, RNSDSL, timed

seconds, excesses, lost = [], [], 0
for number, model in enumerate(sorted(Path(sys.argv[1]).glob("*.rns"))):
    ours = timed([*RNSDSL, "solve", model, "--json"])
    goal = json.loads(ours.output)["goals"]["best"]
    assert goal["exact"]["proof"] == "exact", model
    seconds.append(ours.seconds)
    if goal["greedy"]["design"] is None:
        lost += 1
    elif not goal["greedy_is_optimal"]:
        excesses.append(goal["greedy"]["unreliability"] / goal["exact"]["unreliability"] - 1)
    if model.name.startswith("fyffe") and not number % 8:
        budgets = map("=".join, re.findall(r"(\w+)\(system\) <= (\d+)", model.read_text()))
        peer = timed(
            [PEER_PYTHON, HERE / "peer_repyability.py", model.with_suffix(".csv"), model.name.split("_")[1], *budgets],
            60,
        )
        print(
            f"{model.stem}: {ours}, {goal['exact']['reliability']}; RePyability {peer}, {peer.output.strip()}",
            flush=True,
        )
print(f"{len(seconds)} proved optimal: median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s")
print(f"greedy finds no design in {lost} and misses in {len(excesses)}:", end=" ")
print(f"it fails {statistics.median(excesses):.0%} more often in the median, and {max(excesses):.0%} at worst")
