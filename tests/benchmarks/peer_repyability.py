"""A series in RePyability, from a table with a row for each stage or each type. Prints the reliability.

usage: peer_repyability.py TABLE mixed|plain RESOURCE=BUDGET...
"""

import csv
import itertools
import sys
from pathlib import Path

from repyability import ComponentOption, NonRepairableRBD
from surpyval import FixedEventProbability

budgets = {name: float(budget) for name, _, budget in (each.partition("=") for each in sys.argv[3:])}
stages = {}
for number, row in enumerate(csv.DictReader(Path(sys.argv[1]).read_text().splitlines())):
    failure = float(row["q"]) if "q" in row else 1 - float(row["reliability"])
    option = ComponentOption(number, FixedEventProbability.from_params([failure]), {k: float(row[k]) for k in budgets})
    stages.setdefault(f"stage {row.get('stage', number)}", []).append(option)
diagram = NonRepairableRBD(
    list(itertools.pairwise(["in", *stages, "out"])), {k: v[0].reliability for k, v in stages.items()}
)
print(diagram.allocate_redundancy(stages, budget=budgets, max_units=8, mixing=sys.argv[2] == "mixed").reliability)
