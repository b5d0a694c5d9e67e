"""The exact method for any goal: by a reformulation where one fits, and otherwise as the goal stands."""

from __future__ import annotations

from rnsdsl.diagnostics import ModelError
from rnsdsl.evaluate.builtins import arithmetic
from rnsdsl.evaluate.builtins.measures import life_of
from rnsdsl.graph.nodes import Value
from rnsdsl.graph.walking import is_call
from rnsdsl.optimize.exact import Engine, ExactSolver, Proof, Strategy, TooLarge, check_size
from rnsdsl.optimize.goal.problem import Problem, Task
from rnsdsl.optimize.goal.sums import Group
from rnsdsl.optimize.incumbent import Incumbent
from rnsdsl.optimize.reformulation import forms, levels, pairs, polynomials, products, ratios
from rnsdsl.optimize.reformulation.alternatives import search_alternatives
from rnsdsl.optimize.reformulation.crews import Crews
from rnsdsl.optimize.reformulation.lives import Life, search_life
from rnsdsl.optimize.reformulation.rewriting import Rewriter
from rnsdsl.optimize.reformulation.subgoals import Subgoals, restated, seeking


def stages_of(task: Task) -> list[Group]:
    """The decisions that are listed together once the limits are restated, however many their combinations."""
    statement, _ = Rewriter(task.problem).statement()
    problem = task.problem if statement is task.statement else restated(task, statement).problem
    if separated := pairs.separated(problem):
        problem = restated(task, separated).problem
    if pieces := _pieces_of_objective(problem):
        formulas = [problem.decomposer.formula((1, forms.peeled(problem.decomposer, each).inner)) for each in pieces]
        problem = problem.restated([*formulas, *problem.objectives[1:]], problem.limits)
    try:
        return check_size(problem)
    except TooLarge:
        return problem.groups


def _pieces_of_objective(problem: Problem) -> list[Value]:
    """Those of a least, a greatest or a ratio, which are each solved for apart."""
    decomposer = problem.decomposer
    value = forms.peeled(decomposer, problem.statement.objective).inner
    if not forms.is_tangled(problem.objective):
        return []
    if is_call(value, arithmetic.least, arithmetic.greatest):
        return forms.items_of(decomposer.reach, value)
    ratio = ratios.Ratio.of(decomposer, value)
    return [ratio.gain, ratio.spend] if ratio else []


class ReformulatingSolver:
    """After `run`, the incumbent is optimal, or has no design because there is none. Or it raises `TooLarge`."""

    def __init__(self, incumbent: Incumbent, strategy: Strategy) -> None:
        self.incumbent, self.strategy = incumbent, strategy
        self.engine: Engine = "dp" if strategy == "dp" else "highs"
        self.proof: Proof = "exact"
        self._crews: Crews | None = None  # kept from one precision to the next

    def run(self) -> None:
        self.proof = "exact"
        self._crews = self._crews or Crews.of(self.incumbent.task)
        if self._crews:
            self.engine = "dp" if self.strategy == "dp" else "search"
            self._crews.solve(self.incumbent)
        else:
            self._solve(self.incumbent, self.strategy)

    def _solve(self, incumbent: Incumbent, strategy: Strategy) -> None:
        def solve(inner: Incumbent, is_one_of_many: bool) -> None:
            self._solve(inner, "quick" if is_one_of_many and strategy == "exact" else strategy)

        mistake = None
        try:
            if _is_solved_by_subgoals(Subgoals(incumbent, solve)):
                return
        except ModelError as failure:  # a variation may meet designs that the goal itself guards against
            mistake = failure
        try:
            self._as_it_stands(incumbent, strategy)
        except TooLarge as refusal:
            raise mistake or refusal from None

    def _as_it_stands(self, incumbent: Incumbent, strategy: Strategy) -> None:
        solver = ExactSolver(incumbent, strategy)
        try:
            solver.run()
        finally:
            self.engine = "dp" if solver.engine == "highs" and strategy != self.strategy else solver.engine
        if solver.proof != "exact":
            self.proof = solver.proof


def _is_solved_by_subgoals(subgoals: Subgoals) -> bool:
    statement, choices = Rewriter(subgoals.problem).statement()
    if choices:
        search_alternatives(subgoals, statement, choices)
    elif statement is not subgoals.statement:
        subgoals.solve_as(statement)
    elif _is_solved_by_objective(subgoals):
        pass
    elif separated := pairs.separated(subgoals.problem):
        subgoals.solve_as(separated)
    else:
        return False
    return True


def _is_solved_by_objective(subgoals: Subgoals) -> bool:
    decomposer, value, side = subgoals.decomposer, subgoals.aim.inner, subgoals.side
    if (product := products.Product.of(decomposer, value)) and products.solve_product(subgoals, product):
        return True
    if is_call(value, life_of) and len(subgoals.reach.decisions(value)) > 1 and (life := Life.of(decomposer, value)):
        search_life(subgoals, life)
        return True
    formula = subgoals.problem.objective
    if polynomials.may_be_one(formula) and (block := polynomials.as_block(decomposer, value)):
        subgoals.solve_as(seeking(subgoals.statement, block, side), subgoals.aim.outwards)
        return True
    if is_call(value, arithmetic.least, arithmetic.greatest) and forms.are_many(subgoals.reach.decisions(value)):
        if len(items := forms.items_of(subgoals.reach, value)) < 2:
            return False
        if levels.is_weakest(value, side):
            levels.search_level(subgoals, levels.Pieces(decomposer, items, side))
        else:
            levels.search_strongest(subgoals, items)
        return True
    ratio = ratios.Ratio.of(decomposer, value) if forms.is_tangled(formula) else None
    return ratio is not None and ratios.search_front(subgoals, ratio)
