"""The workstation cluster beside stormpy: python -m tests.benchmarks.cluster REFERENCE.json"""

import json
import math
import sys
from pathlib import Path

from tests.benchmarks.timing import HERE, PEER_PYTHON, RNSDSL, ROOT, side_by_side

references = {case["N"]: case for case in json.loads(Path(sys.argv[1]).read_text())["cases"]}
for size in (64, 128):
    command = [*RNSDSL, "solve", ROOT / "tests/cases/markov/cluster.rns", "--json", "--set", f"N={size}"]
    ours, storm = side_by_side(command, [PEER_PYTHON, HERE / "peer_storm.py", size], runs=3 if size < 100 else 1)
    got, theirs = list(json.loads(ours.output)["reports"].values()), list(map(float, storm.output.split()[-2:]))
    expected = references[size]["published"] | references[size]["recomputed"]
    for value, name in zip(got, ["premium_steady", "qos2"], strict=True):
        assert math.isclose(value, expected[name], rel_tol=1e-9), (name, value)
    print(f"N = {size}: {ours}, {got}; stormpy {storm}, {theirs}; {ours.seconds / storm.seconds:.2f} x", flush=True)
