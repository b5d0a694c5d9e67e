"""The scaled integer program as an LP or MPS file."""

from __future__ import annotations

import math
import re
import tempfile
import unicodedata
from pathlib import Path
from typing import Any

import pyomo.environ  # noqa: F401  # it registers the writers

from rnsdsl.evaluate import kinds
from rnsdsl.optimize import milp
from rnsdsl.optimize.screening import Screened

_LONGEST_NAME = 120
_LATIN = dict(zip("абвгґдеёзиійклмнопрстуфыэ", "abvggdeeziiyklmnoprstufye", strict=True))
_LATIN |= {
    "є": "ye",
    "ж": "zh",
    "ї": "yi",
    "х": "kh",
    "ц": "ts",
    "ч": "ch",
    "ш": "sh",
    "щ": "shch",
    "ю": "yu",
    "я": "ya",
}


def _letter(letter: str) -> str:
    if letter.isascii():
        return letter
    return _LATIN.get(letter.lower()) or (
        unicodedata.name(letter, "").rpartition(" ")[2].lower() if letter.isalpha() else "_"
    )


def _plain_name(text: str) -> str:
    """Both formats take only a few ASCII signs, and a name that starts with e can be read as an exponent."""
    name = re.sub("[^A-Za-z0-9]+", "_", "".join(map(_letter, text))).strip("_")[:_LONGEST_NAME]
    return name if re.match("(?!inf|nan)[a-df-z]", name, re.I) else f"v_{name}"


def program_text(problem: Screened, goal: str, kind: str) -> str:
    knapsack, model = problem.knapsack, milp.build(problem, is_whole=True)
    stages, names, taken = knapsack.listing.stages, {id(model.objective): "objective"}, {"objective"}

    def give(component: Any, text: str) -> None:
        name = _plain_name(text)
        names[id(component)] = name = name if name not in taken else f"{name}__{len(taken)}"
        taken.add(name)

    for number, variable in model.take.items():
        stage = int(problem.stage_of[number])
        design = stages[stage].design(problem.options[number] - knapsack.starts[stage])
        give(
            variable,
            " ".join(f"{each.label} is {kinds.shown(value).replace('-', 'minus ')}" for each, value in design.items()),
        )
    for stage, row in model.one.items():
        give(row, f"choose {stages[stage].decisions[0].label}")
    for number, row in model.limit.items():
        give(row, f"limit {problem.limits[number].condition.site.span.text}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"program.{kind}"
        model.write(str(path), io_options={"labeler": lambda component: names.get(id(component), "constant")})
        text = path.read_text()
    quantity = "hazard -ln(reliability)" if knapsack.listing.objectives[0].series else "objective"
    remarks = [
        f"Goal {_plain_name(goal)}. A variable is 1 where its option is chosen. Solve with both gaps set to 0.",
        f"Each option's coefficient is what it adds to the {quantity} beyond the least in its stage,",
        f"scaled so that the optimum's total is {milp.ROW_SCALE:g}."
        if math.isfinite(problem.log_scale)
        else "which is 0 in the optimum.",
        f"Limits are scaled alike, to {milp.ROW_SCALE:g}. Options that are dominated, break a limit alone,",
        "or are alone worse than the optimum are left out. Ties may be broken otherwise than in rnsdsl.",
    ]
    return "".join(f"\\* {remark} *\\\n" if kind == "lp" else f"* {remark}\n" for remark in remarks) + text
