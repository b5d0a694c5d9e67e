"""Goals about mean lives and means over time: python -m tests.benchmarks.lives [KIND...] [STAGES...] [seed=N]"""

import random
import sys
import time

import rnsdsl

STAGES = {
    "rates": "parallel(x[i] * unit(rate = rates[i], cost = costs[i]))",
    "identical": "parallel(x[i] * unit(rate = rates[1 + mod(i, 2)], cost = costs[1 + mod(i, 2)]))",
    "weibull": "parallel(x[i] * unit(weibull = [shapes[i], 1 / rates[i]], cost = costs[i]))",
    "standby": "standby(x[i] * unit(rate = rates[i], dormant = rates[i] / 10, cost = costs[i]), switch = 0.99)",
    "repairable": "repairable(parallel(x[i] * unit(rate = rates[i], mttr = 100 * shapes[i], cost = costs[i])))",
    "bridges": "parallel(x[i] * unit(rate = rates[i], cost = costs[i]))",
    "average": "parallel(x[i] * unit(rate = rates[i], mttr = 100 * shapes[i], cost = costs[i]))",
    "renewed": "renewed(parallel(x[i] * unit(rate = rates[i], cost = costs[i])), every = 730 * (1 + mod(i, 3)))",
}
SERIES = "block line = series(stage(i) for i in 1..n)"
BRIDGES = """
shared block s(i) = stage(i)
block bridge(k) = parallel(series(s(k), s(k + 1)), series(s(k + 2), s(k + 3)),
                           series(s(k), s(k + 4), s(k + 3)), series(s(k + 2), s(k + 4), s(k + 1)))
block line = series((bridge(5 * k - 4) for k in 1..floor(n / 5)), (stage(i) for i in n - mod(n, 5) + 1..n))
"""
MEASURES = {"average": "average(unavailability(line), 0, 1 year)", "renewed": "unavailability(line)"}


def model(kind, count, seed, goal):
    draw = random.Random(seed)
    costs = [draw.randint(1, 9) for _ in range(count)]
    spent = sum(costs[(i + 1) % 2] for i in range(count)) if kind == "identical" else sum(costs)
    return f"""
let n = {count}
let rates = [{", ".join(f"{draw.uniform(10, 99):.3f}e-6" for _ in costs)}]
let shapes = [{", ".join(f"{draw.uniform(0.8, 3):.2f}" for _ in costs)}]
let costs = {costs}
let budget = {int(2.45 * spent)}
choose x[i in 1..n] in 1..4
block stage(i) = {STAGES[kind]}
{BRIDGES if kind == "bridges" else SERIES}
goal g: {goal}
"""


def solved(*arguments):
    began = time.process_time()
    goal = rnsdsl.loads(model(*arguments)).solve(time_limit=600).goals["g"]
    return goal, time.process_time() - began


def main(words):
    seed = next((int(each[5:]) for each in words if each.startswith("seed=")), 1)
    for count in [int(each) for each in words if each.isdigit()] or (14, 30):
        for kind in [each for each in words if each in STAGES] or STAGES:
            measure = MEASURES.get(kind, "mttf(line)")
            aim, relation, share = ("minimize", "<=", 3) if kind in MEASURES else ("maximize", ">=", 0.8)
            best, seconds = solved(kind, count, seed, f"{aim} {measure} subject to cost(line) <= budget")
            level = f"{share * float(best.exact.objective):.4g}"
            cheap, more = solved(kind, count, seed, f"minimize cost(line) subject to {measure} {relation} {level}")
            print(
                f"{kind:9} {count:3} stages: {best.exact.objective:.9g} {best.exact.status}"
                f" (greedy {best.greedy.objective:.6g}), {seconds:4.1f} s of CPU; as a limit, cost"
                f" {cheap.exact.objective} {cheap.exact.status} (greedy {cheap.greedy.objective}), {more:4.1f} s",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
