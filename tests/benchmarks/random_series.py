"""Random series systems, as a table and a model."""

import csv
import random
from pathlib import Path


def write(folder: Path, stages: int, resources: list[str], seed: int = 1) -> Path:
    """Unreliabilities log-uniform in 1e-4..5e-2, amounts in 1..20, 1 to 8 copies, budgets of 2.6 times one of each."""
    rng = random.Random(seed)
    rows = [[f"{1e-4 * 500 ** rng.random():.6e}", *(rng.randint(1, 20) for _ in resources)] for _ in range(stages)]
    name = f"series_{stages}_{len(resources)}_{seed}"
    with (folder / f"{name}.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["q", *resources], *rows])
    amounts = ", ".join(f"{each} = p.{each}" for each in resources)
    budgets = ", ".join(f"{each}(system) <= 2.6 * sum(p.{each} for p in parts)" for each in resources)
    model = folder / f"{name}.rns"
    model.write_text(
        "".join(f"resource {each}\n" for each in resources[1:])
        + f'table parts = "{name}.csv"\nchoose x[p in parts] in 1..8\n'
        f"block system = series(parallel(x[p] * unit(unreliability = p.q, {amounts})) for p in parts)\n"
        f"goal best: maximize reliability(system) subject to {budgets}\n"
    )
    return model
