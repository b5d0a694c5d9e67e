"""The workstation cluster in stormpy, written in PRISM's language. Prints the two reports of cluster.rns."""

import math
import sys
import tempfile
from pathlib import Path

import stormpy
import stormpy.environments

size = int(sys.argv[1])
MODEL = f"""ctmc
const int N = {size};
module cluster
  l : [0..N] init N; r : [0..N] init N; a : [0..1] init 1; b : [0..1] init 1; c : [0..1] init 1; w : [0..5] init 0;
  [] l > 0 -> l / 500 : (l' = l - 1);
  [] r > 0 -> r / 500 : (r' = r - 1);
  [] a = 1 -> 1 / 4000 : (a' = 0);
  [] b = 1 -> 1 / 4000 : (b' = 0);
  [] c = 1 -> 1 / 5000 : (c' = 0);
  [] w = 0 & l < N -> 10 : (w' = 1);
  [] w = 0 & r < N -> 10 : (w' = 2);
  [] w = 0 & a = 0 -> 10 : (w' = 3);
  [] w = 0 & b = 0 -> 10 : (w' = 4);
  [] w = 0 & c = 0 -> 10 : (w' = 5);
  [] w = 1 & l < N -> 2 : (w' = 0) & (l' = l + 1);
  [] w = 2 & r < N -> 2 : (w' = 0) & (r' = r + 1);
  [] w = 3 -> 0.25 : (w' = 0) & (a' = 1);
  [] w = 4 -> 0.25 : (w' = 0) & (b' = 1);
  [] w = 5 -> 0.125 : (w' = 0) & (c' = 1);
endmodule
"""


def serves(level):
    return f"((l >= {level} & a = 1) | (r >= {level} & b = 1) | (l + r >= {level} & a + b + c = 3))"


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "cluster.prism"
    path.write_text(MODEL)
    program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
queries = f"S=? [{serves(size)}]; P=? [F[20,20] !{serves(math.floor(0.75 * size))}]"
properties = stormpy.parse_properties(queries, program)
chain = stormpy.build_model(program, properties)
for each in properties:
    result = stormpy.model_checking(
        chain, each, only_initial_states=True, environment=stormpy.environments.Environment()
    )
    print(result.get_value(chain.initial_states[0]))
