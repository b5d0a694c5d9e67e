"""Open numbers and conditions as weighted sums and limits.

Lemmas, each an identity between numbers that assumes nothing of the hardware:
- A sum, a difference and a known multiple split into their operands.
- The chance that `negated(b)` works is the chance that b fails.
- A product of numbers within 0 and 1 is the chance that a series with those chances works.
- `max(a, b) <= c` is `a <= c` and `b <= c`; likewise for `min`.
- A strictly monotone step keeps or turns the order, so it can be peeled off an objective, and off a limit whose bound
  is in its range. Powers and `c / x` are peeled only from chances and amounts, which are never negative.
- A product of positive numbers rises with the sum of their logarithms.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from rnsdsl import limits
from rnsdsl.evaluate import kinds
from rnsdsl.evaluate import operators as op
from rnsdsl.evaluate.builtins import arithmetic
from rnsdsl.evaluate.builtins.blocks import make_negated
from rnsdsl.evaluate.builtins.measures import MEASURES, amount_of, probability_of, throughput_of, time_of, undetected_of
from rnsdsl.evaluate.builtins.residue import make_never_fooled
from rnsdsl.goals.pools import range_of
from rnsdsl.goals.statement import Condition
from rnsdsl.graph.nodes import Apply, Decision, OpenExpectation, OpenList, Site, Value, is_open
from rnsdsl.graph.walking import is_call
from rnsdsl.measures.probability import Query
from rnsdsl.numeric import functions
from rnsdsl.numeric.chance import Chance
from rnsdsl.numeric.functions import divide, double, log2_size, tidy
from rnsdsl.numeric.interval import Number, Probability, Rational
from rnsdsl.numeric.order import compare, rely_on, sign
from rnsdsl.numeric.precision import base_bits
from rnsdsl.optimize.goal.amounts import Amounts, Share
from rnsdsl.optimize.goal.integrals import Integrals
from rnsdsl.optimize.goal.outputs import by_levels
from rnsdsl.optimize.goal.structures import in_series, structure_of
from rnsdsl.optimize.goal.sums import (
    Limit,
    Part,
    Risk,
    Structure,
    Term,
    WeightedSum,
    are_few,
    combinations,
    leaves,
    outnumber,
)
from rnsdsl.optimize.goal.tabulation import Tabulator
from rnsdsl.runtime import checkpoint

if TYPE_CHECKING:
    from rnsdsl.optimize.goal.enclosing import Enclosing, Screen

_FEW_COMBINATIONS = 2_000
_FEW_INTEGRALS = 64
_MOST_REPEATS = 16
_NEAR_ONE = -24  # log2 of the distance
_RELATIONS: dict[Callable[..., Value], tuple[tuple[int, ...], bool]] = {
    op.at_most: ((1,), False),
    op.less: ((1,), True),
    op.at_least: ((-1,), False),
    op.greater: ((-1,), True),
    op.equal: ((1, -1), False),
}
_OPPOSITES: dict[Callable[..., Value], Callable[..., Value]] = {
    op.at_most: op.greater,
    op.less: op.at_least,
    op.at_least: op.less,
    op.greater: op.at_most,
}
_NUMERIC: tuple[Callable[..., Value], ...] = (
    op.add,
    op.subtract,
    op.multiply,
    op.divide,
    op.power,
    arithmetic.sum_of,
    *MEASURES,
)
_EXTREMES = (arithmetic.least, arithmetic.greatest)
_LOGARITHMS: dict[Callable[..., Value], Callable[[Number], Number]] = {
    arithmetic.ln: functions.exp,
    arithmetic.log2: lambda value: functions.power(2, value),
    arithmetic.log10: lambda value: functions.power(10, value),
}


class MonotoneStep(NamedTuple):
    """A monotone function around `inner`. `inverse` gives None outside the function's range."""

    inner: Value
    direction: int
    forward: Callable[[Number], Number]
    inverse: Callable[[Number], Number | None]


class Peeled(NamedTuple):
    """A value, which rises with `inner` if `direction` is 1 and else falls. The steps lead from it inwards."""

    inner: Value
    direction: int
    steps: tuple[MonotoneStep, ...]

    def outwards(self, value: Number) -> Number:
        for step in reversed(self.steps):
            value = step.forward(value)
        return value

    def inwards(self, value: Number) -> Number | None:
        """None outside the value's range."""
        for step in self.steps:
            if (inner := step.inverse(value)) is None:
                return None
            value = inner
        return value


def _power_step(base: Value, exponent: Number) -> MonotoneStep:
    def root(value: Number) -> Number | None:
        return functions.power(value, divide(1, exponent)) if sign(value) >= 0 else None

    return MonotoneStep(base, 1, lambda value: functions.power(value, exponent), root)


def _weighted_sum(pairs: list[tuple[Number, Number]]) -> Number:
    """A probability near 1 counts as 1 less its complement, so that the ones cancel first."""
    whole: Number = 0
    rest: Number = 0
    for weight, value in pairs:
        if isinstance(value, Probability) and log2_size(value.complement) < _NEAR_ONE:
            whole, rest = tidy(whole + weight), tidy(rest - weight * value.complement)
        else:
            whole = tidy(whole + weight * value)
    return tidy(whole + rest)


class Decomposer:
    """Takes objectives and constraints apart into weighted sums of small terms."""

    def __init__(self, tabulator: Tabulator) -> None:
        self.tabulator, self.reach = tabulator, tabulator.reach
        self._integrals = Integrals(
            tabulator, lambda pieces, value: Decomposer(pieces).summands(value), self.structure, self.can_screen
        )
        self._structures: dict[tuple[object, Query], Structure] = {}
        self.polynomials: dict[Value, Value | None] = {}  # as the chances of blocks, for the goal and its variations
        self._shares: dict[tuple[int, str], tuple[Value, list[Share]]] = {}

    def formula(self, *shares: Share) -> WeightedSum:
        """The weighted sum of some numbers."""
        formula, pending = WeightedSum(), [(weight, value, False) for weight, value in reversed(shares)]
        constants: list[tuple[Number, Number]] = []
        integrated: list[Term | Part] = []
        while pending:
            weight, value, is_amount = pending.pop()
            if not isinstance(value, Decision):  # of which a long series has thousands
                checkpoint()
                value = self.reach.through_branches(value)
            if self.reach.is_known(value):
                constants.append((weight, self._number(value)))
            elif weight == 0:
                continue
            elif not is_amount and (inner := self.summands(value)) is not None:
                is_amount = is_call(value, amount_of)
                pending += [(tidy(weight * share), each, is_amount) for share, each in reversed(inner)]
            elif not is_amount and (integral := self._integrals.term(value)):
                formula.terms.append((weight, integral))
                integrated.append(integral)
                self.tabulator.endless.survive(weight)
            elif not is_amount and (found := self._probability(value)):
                structure, failing = found
                fixed = structure.fixed
                constants.append((weight, fixed.failure if failing else fixed.success))
                integrated += (
                    leaves([WeightedSum(risks=[Risk(1, structure)])]) if self.reach.has_integral(value) else ()
                )
                if sign(fixed.works):
                    formula.risks.append(Risk(tidy(weight * fixed.works * (1 if failing else -1)), structure))
            else:
                formula.terms.append((weight, self.tabulator.term(value, is_amount)))
                integrated += [formula.terms[-1][1]] if self.reach.has_integral(value) else []
                self.tabulator.endless.survive(weight)
        formula.constant = _weighted_sum(constants)
        for each in (formula.constant, *(risk.weight for risk in formula.risks)):
            rely_on(self.tabulator.endless.outweigh(each))
        if any(outnumber(each.decisions, _FEW_INTEGRALS) for each in integrated):
            site = self.tabulator.site
            weighted = OpenList(Apply(op.multiply, share, site) for share in shares)
            formula.screen = self._screen(Apply(arithmetic.sum_of, (weighted,), site))
        return formula

    @cached_property
    def enclosing(self) -> Enclosing:
        from rnsdsl.optimize.goal.enclosing import Enclosing

        return Enclosing(self.reach)

    def _screen(self, value: Value) -> Screen:
        from rnsdsl.optimize.goal.enclosing import Screen

        return Screen(self.enclosing, value)

    def can_screen(self, value: Value) -> bool:
        return bool(self._screen(value)([{each: each.domain[-1] for each in self.reach.decisions(value)}]))

    def _number(self, value: Value) -> Number:
        site: Site = getattr(value, "site", self.tabulator.site)
        return site.call(lambda: kinds.number(self.reach.known(value)))

    def _constant(self, value: Value) -> Number | None:
        if not self.reach.is_known(value):
            return None
        known = self.reach.known(value)
        return known if kinds.is_number(known) else None

    def summands(self, value: Value) -> list[Share] | None:
        if not isinstance(value, Apply):
            return None
        function, operands = value.function, value.operands
        if isinstance(value, OpenExpectation):
            return self._integrals.factors(value)
        if function in (op.add, op.subtract):
            return [(1, operands[0]), (1 if function is op.add else -1, operands[1])]
        if function is probability_of and is_call(block := self.reach.through_branches(operands[0]), make_negated):
            opposite = operands[1]._replace(failing=not operands[1].failing)
            return [(1, Apply(function, (block.operands[0], opposite, *operands[2:]), value.site))]
        if function is op.negate:
            return [(-1, operands[0])]
        if function is op.multiply:
            for factor, other in (operands, operands[::-1]):
                if (constant := self._constant(factor)) is not None:
                    return [(constant, other)]
            for factor, other in (operands, operands[::-1]):  # `2 * R * R` is read as (2 * R) * R
                shares = self.summands(factor) if is_call(factor, op.multiply) else None
                if shares and self.is_success(shares[0][1]) and self.is_success(other):
                    return [(shares[0][0], Apply(op.multiply, (shares[0][1], other), value.site))]
        if function is op.divide and (constant := self._constant(operands[1])) is not None and sign(constant):
            return [(divide(1, constant), operands[0])]
        if function is arithmetic.sum_of:
            items = list(self._items(value))
            return (
                None
                if len(items) == 1 and is_call(items[0], function) and items[0].operands == operands
                else [(1, each) for each in items]
            )
        if function is arithmetic.length and is_call(operands[0], op.concatenate):
            return [(1, Apply(function, (each,), value.site)) for each in operands[0].operands]
        if function is throughput_of:
            return by_levels(value, self.tabulator)
        if function is amount_of:
            key = id(operands[0]), operands[1]
            if key not in self._shares:
                self._shares[key] = operands[0], list(Amounts(self.tabulator, operands[1]).shares(operands[0]))
            return self._shares[key][1]
        return None

    def _items(self, call: Apply) -> Iterator[Value]:
        """Of a `sum` or `product`. A stretch of open length stays a call of its own."""
        pending = list(reversed(call.operands))
        while pending:
            value = self.reach.through_branches(pending.pop())
            if is_call(value, op.concatenate):
                pending += reversed(value.operands)
            elif kinds.is_list(value):
                yield from kinds.items(value)
            else:
                yield Apply(call.function, (value,), call.site) if is_open(value) else value

    def structure(self, measure: Apply) -> Structure | None:
        block, side, when, _ = measure.operands
        if not self.reach.is_known(when):
            return None
        key = block, Query(time_of(self.reach.known(when), side.repaired), side.repaired)
        if key not in self._structures:
            self._structures[key] = measure.site.call(structure_of, self.tabulator, *key)
        return self._structures[key]

    def _undetected(self, measure: Apply) -> Structure | None:
        block, when, _ = measure.operands
        if not self.reach.is_known(when):
            return None
        query = Query(time_of(self.reach.known(when), repaired=False), repaired=True)
        if (key := ((block, undetected_of), query)) not in self._structures:
            gate = Apply(make_never_fooled, (block,), measure.site)
            self._structures[key] = measure.site.call(structure_of, self.tabulator, gate, query)
        return self._structures[key]

    def _probability(self, value: Value) -> tuple[Structure, bool] | None:
        """A structure, and whether the value is its chance of failing."""
        if is_call(value, probability_of):
            structure = self.structure(value)
            return (structure, value.operands[1].failing) if structure else None
        if is_call(value, undetected_of):
            return (structure, True) if (structure := self._undetected(value)) else None
        if is_call(value, op.multiply, op.power, arithmetic.product_of, *_EXTREMES) and (
            self.is_success(value)
            or (
                is_call(value, op.multiply, arithmetic.product_of)
                and combinations(self.reach.decisions(value)) > _FEW_COMBINATIONS
            )
        ):
            factors = self._factors(value)
            return (in_series(factors), False) if factors else None
        return None

    def is_success(self, value: Value) -> bool:
        """Whether it is a chance of working, or is made of such by products and powers."""
        value = self.reach.through_branches(value)
        if is_call(value, probability_of):
            return not value.operands[1].failing
        if is_call(value, op.power, arithmetic.sqrt):
            return self.is_success(value.operands[0])
        if items := self._multiplied(value):
            varying = [item for item in items if not self.reach.is_known(item)]
            return bool(varying) and all(map(self.is_success, varying))
        return is_call(value, op.subtract, arithmetic.exp, *_EXTREMES) and self._comes_near_one(value)

    def _comes_near_one(self, value: Value) -> bool:
        """Whether it is a probability, such as 1 - q^x, whose distance from 1 a plain product would lose."""
        term, is_near = self.tabulator.term(value), False
        if not are_few(term.decisions, _FEW_COMBINATIONS):
            return False
        for each in term.everywhere():
            if each is None or log2_size(each) > 1:
                return False
            is_near |= each != 1 and log2_size(1 - each) < -base_bits()
        return is_near

    def is_product(self, value: Value) -> bool:
        """Of chances of working, and so within 0 and 1."""
        return self.is_success(value) and self._probability(value) is not None

    def _multiplied(self, value: Value) -> list[Value]:
        """The factors of a product or of a small whole power; none for anything else."""
        if is_call(value, op.power) and self.is_success(value.operands[0]):
            count = self._constant(value.operands[1])
            return [value.operands[0]] * count if isinstance(count, int) and 0 < count <= _MOST_REPEATS else []
        if is_call(value, arithmetic.product_of):
            return items if len(items := list(self._items(value))) > 1 else []
        return list(value.operands) if is_call(value, op.multiply) else []

    def _factors(self, value: Value) -> list[Part] | None:
        """A product of probabilities, such as product(1 - q[i]^x[i] for ...), is a series."""
        value = self.reach.through_branches(value)
        if is_call(value, probability_of) and not value.operands[1].failing and (structure := self.structure(value)):
            return [Part((), lambda _: structure.fixed), *structure.factors]
        if items := self._multiplied(value):
            parts = [self._factors(item) for item in items]
            return [part for each in parts if each for part in each] if all(parts) else None
        term = self.tabulator.term(value)
        if not are_few(term.decisions, _FEW_COMBINATIONS):
            return None
        if not all(each is not None and sign(each) >= 0 >= compare(each, 1) for each in term.everywhere()):
            return None
        return [Part(term.decisions, lambda design: Chance.of_working(term.at(design)))]

    def peel(self, value: Value) -> MonotoneStep | None:
        """The outermost step of a value that is monotone in one open operand."""
        if not isinstance(value, Apply):
            return None
        if value.function in _LOGARITHMS:
            return MonotoneStep(value.operands[0], 1, value.function, _LOGARITHMS[value.function])
        if value.function in (op.power, arithmetic.sqrt) and (
            is_call(value.operands[0], probability_of, amount_of) or self.is_product(value.operands[0])
        ):
            exponent = self._constant(value.operands[1]) if value.function is op.power else Rational(1, 2)
            return _power_step(value.operands[0], exponent) if exponent is not None and sign(exponent) > 0 else None
        if value.function is op.divide and is_call(value.operands[1], probability_of, amount_of):
            top = self._constant(value.operands[0])
            if top is not None and sign(top) > 0:
                return MonotoneStep(
                    value.operands[1], -1, lambda x: divide(top, x), lambda y: divide(top, y) if sign(y) > 0 else None
                )
        shares = (
            self.summands(value)
            if value.function in (op.add, op.subtract, op.negate, op.multiply, op.divide, probability_of)
            else None
        )
        varying = [share for share in shares or () if not self.reach.is_known(share[1])]
        if not shares or len(varying) != 1 or not sign(varying[0][0]):
            return self._as_logarithms(value)
        slope, offset = varying[0][0], self.formula(*(share for share in shares if share is not varying[0])).constant
        return MonotoneStep(
            varying[0][1], sign(slope), lambda x: offset + slope * x, lambda y: divide(y - offset, slope)
        )

    def _as_logarithms(self, value: Apply) -> MonotoneStep | None:
        """A long product of positive numbers, such as a range, rises with the sum of their logarithms."""
        if value.function is range_of:
            factors = list(value.operands[0])
        elif is_call(value, op.multiply, arithmetic.product_of) and not self.is_success(value):
            if combinations(self.reach.decisions(value)) <= limits.OPTIONS:
                return None
            factors = self.factors_in(value)
            terms = [self.tabulator.term(each) for each in factors]
            if any(not are_few(term.decisions, _FEW_COMBINATIONS) for term in terms):
                return None
            values = [each for term in terms for each in term.everywhere() if each is not None]
            if any(sign(each) <= 0 or self.tabulator.endless.is_in(each) for each in values):
                return None
            if all(double(each) <= 1 for each in values):  # a series
                return None
        else:
            return None
        logs = OpenList(Apply(arithmetic.ln, (each,), value.site) for each in factors)
        inner = Apply(arithmetic.sum_of, (logs,), value.site)
        return MonotoneStep(inner, 1, functions.exp, lambda y: functions.ln(y) if sign(y) > 0 else None)

    def factors_in(self, value: Value) -> list[Value]:
        return [each for item in self._multiplied(value) for each in self.factors_in(item)] or [value]

    def limits(self, condition: Condition) -> list[Limit]:
        test = self.reach.through_branches(condition.test)
        if is_call(test, op.negation) and is_call(inner := self.reach.through_branches(test.operands[0]), *_OPPOSITES):
            test = Apply(_OPPOSITES[inner.function], inner.operands, test.site)
        if (
            is_call(test, *_RELATIONS)
            and (test.function is not op.equal or self._are_numbers(test.operands))
            and not self._compares_infinities(test.operands)
        ):
            directions, strict = _RELATIONS[test.function]
            left, right, flip = self._unwrapped(*test.operands)
            sides = [(left, right) if direction * flip > 0 else (right, left) for direction in directions]
            return [
                Limit(self.formula((1, low), (-1, high)), strict, condition)
                for lows, highs in sides
                for low in self._each(lows, arithmetic.greatest)
                for high in self._each(highs, arithmetic.least)
            ]
        broken = Apply(lambda met: int(not op.all_true(met)), (test,), condition.site)
        return [Limit(self.formula((1, broken)), False, condition)]

    def _compares_infinities(self, sides: tuple[Value, ...]) -> bool:
        """Then the difference of the sides says nothing."""
        if known := [self.reach.known(side) for side in sides if self.reach.is_known(side)]:
            return any(isinstance(each, float) for each in known)
        return all(map(self.reach.uses_time, sides)) and all(map(self._may_be_infinite, sides))

    def _may_be_infinite(self, value: Value) -> bool:
        terms = [term for _, term in self.formula((1, value)).terms if not term.is_amount and not term.plain]
        return any(
            not are_few(term.decisions, _FEW_COMBINATIONS)
            or any(each is not None and self.tabulator.endless.is_in(each) for each in term.everywhere())
            for term in terms
        )

    def _each(self, value: Value, extreme: Callable[..., Value]) -> list[Value]:
        """`max(x) <= 3` is a limit on each of x."""
        if not is_call(value, extreme):
            return [value]
        operands = (
            value.operands[0] if len(value.operands) == 1 and kinds.is_list(value.operands[0]) else value.operands
        )
        is_plain = all(
            isinstance(each, Decision) or is_call(each, *_NUMERIC) or self._constant(each) is not None
            for each in operands
        )
        return list(operands) if operands and is_plain else [value]

    def _are_numbers(self, sides: tuple[Value, ...]) -> bool:
        """`==` also compares texts, rows and lists."""
        return any(is_call(side, *_NUMERIC) or self._constant(side) is not None for side in sides)

    def _unwrapped(self, left: Value, right: Value) -> tuple[Value, Value, int]:
        """`-log10(q) >= 9` as a limit on q."""
        if self.reach.is_known(left) and not self.reach.is_known(right):
            right, left, flip = self._unwrapped(right, left)
            return left, right, flip
        bound, flip = self._constant(right), 1
        while bound is not None and (step := self.peel(left)) and (inner := step.inverse(bound)) is not None:
            left, right, bound, flip = step.inner, inner, inner, flip * step.direction
        return left, right, flip
