"""The exact methods: split into cases if need be, list the options, and hand them to the engine that fits."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import Literal

from rnsdsl import limits
from rnsdsl.diagnostics import ModelError, listed
from rnsdsl.evaluate.open import Decision
from rnsdsl.numeric.digits import rough
from rnsdsl.optimize import dp, milp
from rnsdsl.optimize.coupling import pivots
from rnsdsl.optimize.folding import fold, prune_all
from rnsdsl.optimize.formula import Formula, Group, combinations, in_order
from rnsdsl.optimize.incumbent import Incumbent
from rnsdsl.optimize.knapsack import Knapsack
from rnsdsl.optimize.listing import Pruner, list_options
from rnsdsl.optimize.problem import Problem
from rnsdsl.optimize.screening import Screened, screen
from rnsdsl.optimize.search import search
from rnsdsl.optimize.stages import Infeasible, Listing, TooLarge
from rnsdsl.runtime import checkpoint

Engine = Literal["highs", "dp", "search"]
Proof = Literal["exact", "solver"]
Strategy = Literal["exact", "dp", "quick"]
"""`quick` is `exact` without HiGHS's second opinion, for the many solves behind a curve or an explanation."""

_FIRST_NODES = 200
_PROOF_WORK = 30_000_000  # partial designs that the proof may visit before HiGHS's bound has to do


class Unproved(Exception):
    """The method ran out of room before it had a proof."""


class ExactSolver:
    """After `run`, the incumbent is optimal, or has no design because there is none."""

    def __init__(self, incumbent: Incumbent, strategy: Strategy) -> None:
        self.incumbent, self.strategy = incumbent, strategy
        self.engine: Engine = "dp" if strategy == "dp" else "highs"
        self.proof: Proof = "exact"
        self._cases = 0

    def run(self) -> None:
        problem = self.incumbent.task.problem
        self._cases = 0
        try:
            self._solve(problem)
        except TooLarge as refusal:
            raise too_large(problem, refusal.decisions) from None

    def _solve(self, problem: Problem) -> None:
        shared = pivots(problem)
        if not shared:
            self._solve_case(problem)
            return
        self._cases += combinations(shared)
        if self._cases > limits.CASES:
            raise TooLarge(
                in_order((*shared, *(each for each in problem.fixed if each not in self.incumbent.task.problem.fixed)))
            )
        rules = [each for each in problem.limits if set(each.formula.decisions) <= set(shared)]
        for done, values in enumerate(itertools.product(*(decision.domain for decision in shared))):
            checkpoint(f"trying each {listed(shared, 3)}", done, combinations(shared))
            case = dict(zip(shared, values, strict=True))
            if all(rule.holds(case) for rule in rules):
                self._solve(Problem(problem.statement, problem.fixed | case, problem))

    def _solve_case(self, problem: Problem) -> None:
        try:
            listing = list_options(problem, self.incumbent.value)
            fold(listing, force=self.strategy == "dp")
        except Infeasible:
            return
        is_whole = problem is self.incumbent.task.problem
        has_choice = len(listing.stages) > 1 or (
            bool(problem.limits) and not any(len(each.decisions) > 1 for each in listing.stages)
        )
        if Knapsack.accepts(listing):
            if self.strategy != "dp" and not has_choice and is_whole:
                self.engine = "search"
            self._solve_knapsack(listing, is_whole)
            return
        if self.strategy != "dp":
            self.engine = "search"
        try:
            prune_all(listing)
        except Infeasible:
            return
        search(listing, self.incumbent, is_whole)

    def _solve_knapsack(self, listing: Listing, is_whole: bool) -> None:
        knapsack, incumbent = Knapsack(listing), self.incumbent
        is_goal = listing.objectives[0] is listing.problem.objective

        def screened() -> Screened:
            found = screen(knapsack, incumbent.value if is_goal else None)
            if is_whole and is_goal:
                incumbent.bound = found.lower_value
            return found

        try:
            problem = screened()
            while True:  # a much better design changes the scale, and with it what doubles can tell apart
                before = incumbent.design
                dp.improve(problem, incumbent)
                if incumbent.design is before:
                    break
                coarse, problem = problem, screened()
                if problem.log_scale > coarse.log_scale - 1:
                    break
            if self.strategy == "exact" and self.engine == "highs":
                before = incumbent.design
                milp.solve(problem, incumbent, _FIRST_NODES)
                problem = problem if incumbent.design is before else screened()
            self._prove(problem)
        except Infeasible:
            pass
        # Options that cannot work were left out. If the best design has one after all, only the tie-breaks matter.
        structure = listing.objectives[0].series
        if structure and math.inf in knapsack.column(listing.objectives[0]).logs and self._nothing_works():
            self._solve_knapsack(replace(listing, objectives=listing.objectives[1:] or [Formula()]), is_whole)

    def _nothing_works(self) -> bool:
        design, risk = self.incumbent.design, self.incumbent.task.problem.objective.lone_risk
        return design is None or risk is None or risk.structure.varying(design).works == 0

    def _prove(self, problem: Screened) -> None:
        try:
            dp.prove(problem, self.incumbent, math.inf if self.strategy == "dp" else _PROOF_WORK)
        except dp.TooManyStates:
            if self.strategy == "dp" or not milp.solve(problem, self.incumbent):
                checkpoint()
                raise Unproved from None
            self.proof = "solver"


def refuse_if_too_large(problem: Problem) -> None:
    """At once, and not after greedy has taken its time."""
    if max(map(combinations, problem.groups), default=0) > limits.OPTIONS:
        check_size(problem)


def check_size(problem: Problem) -> list[Group]:
    """The groups of decisions that are listed together in one case. Refuses a goal that is too large."""
    while shared := pivots(problem):
        problem = Problem(problem.statement, problem.fixed | {each: each.domain[-1] for each in shared}, problem)
    groups, pruner = problem.groups, Pruner([limit.formula for limit in problem.limits])
    try:
        for group in groups:
            pruner.candidates(group)
    except TooLarge as refusal:
        raise too_large(problem, refusal.decisions) from None
    return groups


def too_large(problem: Problem, decisions: tuple[Decision, ...]) -> ModelError:
    cause = (
        f"this goal is too large to list: it couples {listed(decisions)}, "
        f"which have {rough(combinations(decisions))} combinations"
    )
    remedy = "narrow their domains, fix some with --set, or state the goal in reliabilities and sums, which come apart"
    return problem.statement.site.error(cause, remedy)
