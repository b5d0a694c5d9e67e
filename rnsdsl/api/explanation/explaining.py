"""The steps of explaining a block: putting its importances, cut sets and params into figures, while there is time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import cached_property, partial
from typing import TypeVar

from rnsdsl.api.explanation import systems
from rnsdsl.api.explanation.causes import Causes, CutSet, CutSets, Importance, Output, Phase
from rnsdsl.api.explanation.sensitivity import Slopes
from rnsdsl.api.explanation.target import Question, Target
from rnsdsl.diagnostics import error, listed
from rnsdsl.evaluate.figures import certain, decimal
from rnsdsl.evaluate.instance import Design, Instance
from rnsdsl.graph.nodes import resolve
from rnsdsl.ir import blocks as b
from rnsdsl.ir import program as p
from rnsdsl.measures.diagrams.formula import Place
from rnsdsl.measures.dynamic.knots import tied_in
from rnsdsl.measures.explanation import cut_sets
from rnsdsl.measures.explanation.importance import MOST_IN_STEP, Effect, all_failed, effects, is_in_step
from rnsdsl.measures.explanation.measure import Measure
from rnsdsl.measures.explanation.parts import Anatomy
from rnsdsl.numeric.functions import divide
from rnsdsl.numeric.interval import Number
from rnsdsl.numeric.order import INFINITY, sign
from rnsdsl.numeric.precision import Undecided, is_last_try
from rnsdsl.runtime import OutOfTime, checkpoint, current_run, note, warn

T = TypeVar("T")

MOST_LINES = 10_000
_RANKED_IN_STEP = 100


def causes_of(instance: Instance, question: Question, design: Design | None = None) -> Causes:
    """`design` is that of the question's goal, if it is known already. At the deadline, the rest is left out."""
    if not 0 <= question.top <= MOST_LINES:
        raise error(f"the number of cut sets to list cannot be {question.top}", f"ask for 0 to {MOST_LINES:,}")
    run, causes, params = current_run(), Causes("", "failure probability", None, None, {}, {}), dict[str, Decimal]()
    to_vary = [each for each in instance.program.names.values() if isinstance(each, p.Param)]
    pending = ["the probability", "the parts", *["the cut sets"] * question.cut_sets]

    def step(work: Callable[[_Analysis], T]) -> T:
        """Each is refined on its own, so that one hard figure does not slow the rest."""
        said = dict(run.notes)

        def compute() -> T:
            run.notes = dict(said)  # without those of a try that came to nothing
            return target.site.call(lambda: work(target.instance.evaluator.kept(target, partial(_Analysis, target))))

        return certain(compute, target.site)

    done, left_out = 0, []
    try:
        target = Target(instance, question, design)
        left_out += ["the proof of the design"] * (target.stop_reason == "time limit")
        causes = step(_Analysis.heading)
        causes = replace(causes, failure=step(lambda each: decimal(each.whole, each.measure.name)))
        del pending[0]
        causes = replace(causes, output=step(_Analysis.output), phases=step(_Analysis.phases))
        causes = replace(causes, parts=step(_Analysis.importances))
        del pending[0]
        if pending:
            causes = replace(causes, cut_sets=step(lambda each: each.cut_sets(question.top)))
        pending.clear()
        for param in to_vary:
            checkpoint("varying the params", done, len(to_vary))
            params |= step(partial(_Analysis.effect, param=param))
            done += 1
    except OutOfTime:
        left_out += pending + [f"{len(to_vary) - done:,} of {len(to_vary):,} params" if done else "the params"] * bool(
            to_vary
        )
    if left_out:
        note(f"Left out for lack of time: {listed(left_out)}.")
    return replace(
        causes, params=dict(sorted(params.items(), key=lambda pair: -abs(pair[1]))), left_out=tuple(left_out)
    )


class _Analysis:
    """Of a target, at one precision."""

    def __init__(self, target: Target) -> None:
        self._target, binding = target, target.instance.binding(target.design)
        self.block, self.measure = target.find(target.instance, binding)
        self._binding, self._mission = binding, systems.mission_in(self.block, self.measure)

    def heading(self) -> Causes:
        block = self.block
        name = block.hardware.label if isinstance(block, b.Shared) else self._known_names().get(block, "")
        return Causes(self._target.text or name, self.measure.name, None, None, {}, {}, when=self.measure.when)

    def _known_names(self, in_paths: bool = False) -> dict[b.Block, str]:
        return self._target.instance.evaluator.names_of_blocks(self._binding, in_paths)

    @cached_property
    def whole(self) -> Number:
        return self.measure.of(self.block).failure

    def output(self) -> Output | None:
        """Where the model takes the block's throughput."""
        if ask := self._target.throughput_ask(self.block, self._binding):
            demand, measure = resolve(ask.call.operands[2], self._binding), ask.measure(self._binding)
            return systems.lost_output(self.block, demand, measure, self._known_names())
        return None

    def phases(self) -> tuple[Phase, ...]:
        return systems.phases_of(self._mission, self.measure, self._known_names()) if self._mission else ()

    @cached_property
    def _anatomy(self) -> Anatomy:
        if self._mission:
            return Anatomy(systems.in_stretches(self.block, self._mission, self.measure))
        opened = Anatomy(self.block, self.measure)
        if not opened.renewed_groups or len(opened.parts) <= MOST_IN_STEP or not is_in_step(opened, self.measure):
            return opened
        note(f"Each `renewed` group is shown as one part, since they hold more than {MOST_IN_STEP} in all.")
        return Anatomy(self.block)

    @cached_property
    def _names(self) -> dict[Place, str]:
        known = self._known_names(in_paths=True)
        known |= systems.names_of_stretches(self._mission, known) if self._mission else {}
        return dict(sorted(self._anatomy.names(known).items(), key=lambda pair: pair[1]))

    @cached_property
    def _effects(self) -> dict[Place, Effect]:
        return effects(self._anatomy, self.measure)

    @cached_property
    def _failures(self) -> dict[Place, Number]:
        return {part: self.measure.of(self._anatomy.alone[part]).failure for part in self._names}

    @cached_property
    def _slopes(self) -> Slopes:
        is_opened = self._anatomy.renewed_groups or self._mission
        closed = Anatomy(self.block) if is_opened else self._anatomy  # a param may reach the renewal, and no part in it
        is_unused = is_in_step(closed, self.measure)
        weights = {} if is_unused else effects(closed, self.measure) if is_opened else self._effects
        return Slopes(self._target, closed, self.measure, weights)

    def importances(self) -> dict[str, Importance]:
        in_step, parts = is_in_step(self._anatomy, self.measure), {}
        if knots := [name for part, name in self._names.items() if tied_in(part.block)]:
            note(
                f"The order of failures ties its members together, so each of these is one part: {listed(knots)}. "
                "To see its other members, put those that share hardware in a gate of their own."
            )
        for part, name in self._names.items():
            checkpoint()
            effect = self._effects[part]
            parts[name] = _importance(part, self._failures[part], effect, self.whole, in_step, name)
        return dict(sorted(parts.items(), key=lambda pair: -(pair[1].criticality or 0)))

    def cut_sets(self, top: int) -> CutSets | None:
        try:
            return _cut_sets(self._anatomy, self.measure, self._failures, self._names, top)
        except cut_sets.TooManyCutSets:
            cause = "the minimal cut sets are too many even to count"
            warn(cause, "explain one subsystem at a time", self._target.site.span)
        return None

    def effect(self, param: p.Param) -> dict[str, Decimal]:
        name = param.name.text
        if sign(self.whole) and (slope := self._slopes.of(param)) is not None:
            try:
                return {name: decimal(slope, name)}
            except Undecided:
                if not is_last_try():
                    raise
                note(f"{name}: no digit of its effect can be vouched for.")
        return {}


def _importance(part: Place, failure: Number, effect: Effect, whole: Number, in_step: bool, name: str) -> Importance:
    ratios: list[Decimal | None] = [None] * 3
    if sign(whole):
        # Q - Q0, which for an independent part needs no subtraction.
        saved = whole - effect.if_perfect if in_step and effect.birnbaum != 0 else failure * effect.birnbaum
        reduction = divide(whole, effect.if_perfect) if sign(effect.if_perfect) else INFINITY
        ratios = [decimal(each, name) for each in (divide(saved, whole), divide(effect.if_failed, whole), reduction)]
    return Importance(part.copies, decimal(failure, name), decimal(effect.birnbaum, name), *ratios)


def _cut_sets(
    anatomy: Anatomy, measure: Measure, failures: Mapping[Place, Number], names: Mapping[Place, str], top: int
) -> CutSets:
    by_order = cut_sets.by_order(anatomy)
    in_step = is_in_step(anatomy, measure)
    most = max(top, _RANKED_IN_STEP) if in_step else top
    families = cut_sets.likeliest(anatomy, failures, most) if top else []
    if in_step and len(families) == most:
        note(f"The cut sets shown are the likeliest of the {most:,} whose parts' probabilities multiply to the most.")
    lines = [
        CutSet(
            {names[part]: n for part, n in cut.items()}, decimal(all_failed(anatomy, cut, measure), "a cut set"), sets
        )
        for cut, sets in families
    ]
    lines.sort(key=lambda line: (-line.probability, sum(line.parts.values()), list(line.parts)))
    single = sorted(
        cut_sets.single_points(anatomy), key=lambda part: (-decimal(failures[part], names[part]), names[part])
    )
    return CutSets(by_order, tuple(lines[:top]), tuple(names[part] for part in single), anatomy.has_negated)
