"""The sequences of event trees, as blocks and reports.

A path is taken when all its formulas hold, so it is the failure of their `parallel`. A sequence is the `series` of its
paths. Where they collect numbers, it is the sum over the paths, each times its numbers.
"""

from __future__ import annotations

from collections.abc import Mapping, Set
from functools import partial
from typing import NamedTuple

from rnsdsl.diagnostics import warning
from rnsdsl.language.imported.draft import Chapter, Statement, spelled
from rnsdsl.language.openpsa.definitions import Definition, Definitions
from rnsdsl.language.openpsa.draft import Draft
from rnsdsl.language.openpsa.elements import Element
from rnsdsl.language.openpsa.event_trees import EventTrees, Path
from rnsdsl.language.openpsa.gates import Formulas
from rnsdsl.language.openpsa.numbers import Numbers
from rnsdsl.language.words import RESERVED


class _Term(NamedTuple):
    factors: list[str]
    block: str
    is_tested: bool = False


class Sequences:
    """Their blocks are written at once. The reports wait until the measure is known."""

    def __init__(self, definitions: Definitions, draft: Draft, numbers: Numbers, tested: Set[Definition]) -> None:
        """`tested` is whatever rests on a periodic test."""
        self._definitions, self._draft, self._numbers, self._tested = definitions, draft, numbers, tested
        self._trees = EventTrees(definitions)
        self._variants: dict[tuple[Definition, frozenset[tuple[Definition, bool]]], str] = {}
        self._houses_in: dict[Definition, frozenset[Definition]] = {}
        self._reports: list[tuple[str, Element, list[_Term]]] = []
        for initiator in self._trees.initiators:
            if "event-tree" not in initiator.attributes:
                self._warn(initiator, "has no event tree", 'add event-tree="..."')
                continue
            if initiator.content:
                draft.notes.append(f"The sequences' reports leave out how often {initiator.required('name')} occurs.")
            prefix = f"{initiator.required('name')}_" * (len(self._trees.initiators) > 1)
            for sequence, paths in self._trees.sequences(initiator).items():
                wanted = prefix + sequence.required("name")
                self._reports.append((wanted, sequence, self._terms(wanted, sequence, paths)))
        for tree in self._trees.trees:
            if tree not in self._trees.used:
                self._warn(tree, "follows no initiating event", "add a `define-initiating-event` that names it")

    def _warn(self, element: Element, fault: str, remedy: str) -> None:
        cause = f"`{element.required('name')}` {fault}, so it gets no report"
        self._draft.warnings.append(warning(cause, remedy, element.span))

    def write(self, measure: str) -> None:
        """Reports have names of their own, so one keeps its sequence's even if an event has that too."""
        taken = {each.name for each in self._draft.chapters[Chapter.TOPS]}

        def add(wanted: str, sequence: Element, terms: list[_Term], form: str, around: str = "{}") -> str:
            name = spelled(wanted)
            while name in taken or name in RESERVED:
                name += "_"
            taken.add(name)
            products = [" * ".join([*x.factors, *[form.format(x.block)] * bool(x.block)]) or "1" for x in terms]
            value = around.format(products[0] if len(products) == 1 else f"sum([{', '.join(products)}])")
            comment = "; ".join(filter(None, (f'"{wanted}"' * (name != wanted), sequence.description)))
            self._draft.chapters[Chapter.OUTCOMES].append(Statement("report", name, value, sequence, comment))
            return name

        names = [add(*each, measure) for each in self._reports]
        tested = [
            (name, sequence, terms)
            for name, (_, sequence, terms) in zip(names, self._reports, strict=True)
            if any(each.is_tested for each in terms)
        ]
        for name, sequence, terms in tested:
            add(f"{name}_average", sequence, terms, "unavailability({}, time)", "average({})")
        if tested:
            self._draft.notes.append(
                "A sequence that rests on periodic tests is given at the mission's last instant. Its `_average` is the "
                "mean over the mission."
            )

    def _terms(self, name: str, sequence: Element, paths: list[Path]) -> list[_Term]:
        def defined(wanted: str, block: str) -> str:
            statement = Statement("block", self._draft.new_name(wanted), block, sequence)
            self._draft.chapters[Chapter.SEQUENCES].append(statement)
            return statement.name

        terms = [self._term(name, path) for path in paths] or [_Term(["0"], "")]
        if all(each.block and not each.factors for each in terms):
            blocks, is_tested = ", ".join(each.block for each in terms), any(each.is_tested for each in terms)
            return [_Term([], defined(name, blocks if len(terms) == 1 else f"series({blocks})"), is_tested)]
        names = [name] if len(terms) == 1 else [f"{name}_path_{number + 1}" for number in range(len(terms))]
        return [x._replace(block=x.block and defined(own, x.block)) for x, own in zip(terms, names, strict=True)]

    def _term(self, name: str, path: Path) -> _Term:
        factors, blocks, is_tested = [], [], False
        for instruction, then in path.collected:
            (content,) = instruction.arguments(1)
            if instruction.tag == "collect-formula":
                variants = self._variants_in(content, then.houses)
                if self._tested and not is_tested:
                    is_tested = not self._tested.isdisjoint(self._mentioned(content))
                blocks.append(Formulas(self._draft, name, then.houses, variants).block(content))
            else:
                factors.append(self._numbers.factor(content, partial(self._trees.holds, path=then)))
        return _Term(factors, f"parallel({', '.join(blocks)})" * bool(blocks), is_tested)

    def _mentioned(self, formula: Element) -> set[Definition]:
        elements = [formula]
        for element in elements:
            elements += element.children
        return {self._draft.meant[each] for each in elements if each in self._draft.meant}

    def _variants_in(self, formula: Element, houses: Mapping[Definition, bool]) -> dict[Definition, str]:
        """A gate over house events that the path has set is written again, once for each setting."""
        if not houses:
            return {}
        draft, inputs, found = self._draft, self._definitions.inputs, dict[Definition, str]()
        for each in () if self._houses_in else self._definitions.inputs_first():
            own = frozenset([each] * (each.kind == "house-event"))
            self._houses_in[each] = own.union(*(self._houses_in[x] for x in inputs[each]))
        needed = self._mentioned(formula)
        for each in reversed(self._houses_in):
            needed.update(inputs[each] if each in needed else ())
        for gate, below in self._houses_in.items():
            setting = [(house, value) for house, value in houses.items() if house in below]
            if gate.kind == "gate" and gate in needed and setting:
                if (key := (gate, frozenset(setting))) not in self._variants:
                    words = "_".join(
                        f"{'with' if value else 'without'}_{draft.names[house]}" for house, value in setting
                    )
                    name = self._variants[key] = draft.new_name(f"{draft.names[gate]}_{words}"[:60])
                    block = Formulas(draft, name, houses, found).of_gate(gate)
                    draft.chapters[Chapter.GATES].append(Statement("block", name, block, gate.element))
                found[gate] = self._variants[key]
        return found
