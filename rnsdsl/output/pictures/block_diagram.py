"""A reliability block diagram. It is laid out here, since Graphviz's layouts do not keep wires straight."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from rnsdsl.api.views import View
from rnsdsl.diagnostics import ModelError
from rnsdsl.evaluate.pools import copies_in, in_bits
from rnsdsl.ir import blocks as b
from rnsdsl.ir import gates
from rnsdsl.ir.chains import Chain
from rnsdsl.ir.flows import Demand
from rnsdsl.ir.values import width_of
from rnsdsl.numeric.digits import plain
from rnsdsl.output.pictures.boxes import CHAIN, FOLDED, LETTER, LINE, SHARED, UNIT, life_lines, placed_head, symbol_of
from rnsdsl.output.pictures.dot import clipped, quoted
from rnsdsl.output.text import counted

_GAP, _PAD = 18, 9  # points
_MOST_DRAWN_COPIES, _MOST_MEMBERS, _ROW_WIDTH = 4, 18, 1_000
_MOST_BOXES, _MOST_CHANNELS = 150, 48
_GATE = "#ffffff"


class _Canvas:
    def __init__(self) -> None:
        self.frames: list[str] = []
        self.lines: list[str] = []
        self.count = 0
        self._junctions: dict[tuple[int, int], str] = {}

    def _node(self, x: float, y: float, attributes: str, into: list[str]) -> str:
        self.count += 1
        into.append(f'  n{self.count} [pos="{x:.1f},{-y:.1f}!", {attributes}];')
        return f"n{self.count}"

    def box(self, x: float, y: float, width: float, height: float, attributes: str, is_frame: bool = False) -> None:
        size = f"width={width / 72:.3f}, height={height / 72:.3f}"
        self._node(x + width / 2, y + height / 2, f"{size}, {attributes}", self.frames if is_frame else self.lines)

    def wire(self, *corners: tuple[float, float]) -> None:
        names: list[str] = []
        for x, y in corners:
            key = round(x * 10), round(y * 10)
            if key not in self._junctions:
                self._junctions[key] = self._node(x, y, 'shape=point, width=0, height=0, label=""', self.lines)
            names += [] if self._junctions[key] in names[-1:] else [self._junctions[key]]
        if len(names) > 1:
            self.lines.append(f"  {' -- '.join(names)};")


@dataclass(frozen=True)
class _Piece:
    """Its wire enters on the left and leaves on the right, `axis` below its top."""

    width: float
    height: float
    axis: float
    draw: Callable[[_Canvas, float, float], None]
    boxes: int = 1


def _box(lines: Sequence[str], colour: str, style: str = "filled") -> _Piece:
    shown = [clipped(line) for line in lines if line]
    width, height = max(36, LETTER * max(map(len, shown)) + 12), LINE * len(shown) + 8
    attributes = f'label={quoted(*shown)}, style="{style}", fillcolor="{colour}"'
    return _Piece(width, height, height / 2, lambda canvas, x, y: canvas.box(x, y, width, height, attributes))


def _row(pieces: Sequence[_Piece]) -> _Piece:
    if len(pieces) == 1:
        return pieces[0]
    axis, below = max(each.axis for each in pieces), max(each.height - each.axis for each in pieces)

    def draw(canvas: _Canvas, x: float, y: float) -> None:
        for place, piece in enumerate(pieces):
            if place:
                canvas.wire((x - _GAP, y + axis), (x, y + axis))
            piece.draw(canvas, x, y + axis - piece.axis)
            x += piece.width + _GAP

    return _Piece(
        sum(each.width + _GAP for each in pieces) - _GAP, axis + below, axis, draw, sum(each.boxes for each in pieces)
    )


def _wrapped(pieces: Sequence[_Piece]) -> _Piece:
    """A long series runs on in the next row."""
    lines: list[list[_Piece]] = [[]]
    for piece in pieces:
        if lines[-1] and sum(each.width + _GAP for each in lines[-1]) + piece.width > _ROW_WIDTH:
            lines.append([])
        lines[-1].append(piece)
    rows = [_row(line) for line in lines]
    if len(rows) == 1:
        return rows[0]
    width = max(row.width for row in rows) + 3 * _GAP

    def draw(canvas: _Canvas, x: float, y: float) -> None:
        corners = [(x, y + rows[0].axis)]
        for row in rows:
            canvas.wire(*corners, (corners[-1][0], y + row.axis), (x + _GAP, y + row.axis))
            row.draw(canvas, x + _GAP, y)
            end, turn, under = (
                (x + _GAP + row.width, y + row.axis),
                x + 1.5 * _GAP + row.width,
                y + row.height + 0.75 * _GAP,
            )
            corners = [end, (turn, end[1]), (turn, under), (x + _GAP / 3, under)]
            y += row.height + 1.5 * _GAP
        canvas.wire(end, (x + width, end[1]), (x + width, y - height - 1.5 * _GAP + rows[0].axis))

    height = sum(row.height + 1.5 * _GAP for row in rows) - 1.5 * _GAP
    return _Piece(width, height, rows[0].axis, draw, sum(row.boxes for row in rows))


def _stack(pieces: Sequence[_Piece], is_wired: bool = True) -> _Piece:
    if len(pieces) == 1 and is_wired:
        return pieces[0]
    width, height = max(each.width for each in pieces) + 2 * _PAD, sum(each.height + _PAD for each in pieces) - _PAD
    first, last = pieces[0].axis, height - pieces[-1].height + pieces[-1].axis

    def draw(canvas: _Canvas, x: float, y: float) -> None:
        for side in (x, x + width) if is_wired else ():
            canvas.wire((side, y + first), (side, y + last))
        for piece in pieces:
            left = x + (width - piece.width) / 2
            if is_wired:
                canvas.wire((x, y + piece.axis), (left, y + piece.axis))
                canvas.wire((left + piece.width, y + piece.axis), (x + width, y + piece.axis))
            piece.draw(canvas, left, y)
            y += piece.height + _PAD

    return _Piece(width, height, (first + last) / 2, draw, sum(each.boxes for each in pieces))


def _framed(inner: _Piece, lines: Sequence[str], is_wired: bool = True) -> _Piece:
    shown = [clipped(line) for line in lines if line]
    title = LINE * len(shown) + 8
    width, height = max(inner.width + 2 * _PAD, LETTER * max(map(len, shown)) + 8), inner.height + title + _PAD

    def draw(canvas: _Canvas, x: float, y: float) -> None:
        canvas.box(x, y, width, height, 'label="", style="rounded,dashed", color="#a0a0a0"', is_frame=True)
        canvas.box(x, y + 3, width, title - 6, f'label={quoted(*shown)}, shape=none, fontcolor="#444444"')
        left, level = x + (width - inner.width) / 2, y + title + inner.axis
        if is_wired:
            canvas.wire((x, level), (left, level))
            canvas.wire((left + inner.width, level), (x + width, level))
        inner.draw(canvas, left, y + title)

    return _Piece(width, height, title + inner.axis, draw, inner.boxes)


def _channel_line(modulus: int, channel: b.Block) -> str:
    return f"mod {modulus}: {copies_in(channel):,} × {counted(width_of(modulus), 'bit')}"


class _Drawing:
    """Below `depth` levels, a block is one box. Drawn with no `failures`, it finds which are `wanted`."""

    def __init__(self, view: View, depth: int, failures: Sequence[Decimal | None] = ()) -> None:
        self.view, self.depth, self._failures = view, depth, iter(failures)
        self.wanted: list[b.Block] = []
        self.boxes = 0
        self._is_in_phase = False  # where a group's figure at the mission time would mean nothing
        self._renewals: list[b.Renewed] = []  # around what is being drawn, which is renewed with them

    def _failure(self, block: b.Block) -> str:
        if self._is_in_phase and block.parts:
            return ""
        for renewal in reversed(self._renewals):
            block = renewal.with_parts((b.Copies(1, block),))
        self.wanted.append(block)
        failure = next(self._failures, None)
        return "" if failure is None else f"{symbol_of(self.view)} = {plain(failure)}"

    def piece(self, block: b.Block, level: int, role: str = "") -> _Piece:
        """`role` is a line on what it is to the block that holds it."""
        self.boxes += 1
        name, inner = self.view.name(block), block.block if isinstance(block, b.Shared) else block
        name += ", shared" if inner is not block else ""
        colour = SHARED if inner is not block else CHAIN if isinstance(inner, Chain) else UNIT
        if isinstance(inner, b.Unit) and not (isinstance(inner.life, b.TimeFormula) and level == 0):
            return _box([name, role, *self._life(inner)], colour)
        if isinstance(inner, Chain):
            return _box([name or inner.name, role, "Markov chain"], colour)
        if isinstance(inner, gates.Network):
            return _box([name, role, *inner.caption, self._failure(block)], colour)
        if level >= self.depth or self.boxes > 4 * _MOST_BOXES:
            return _box(
                [name or inner.word, role, self._failure(block)],
                colour if inner is not block else FOLDED,
            )
        if isinstance(inner, b.Unit):
            return self._formula(inner, name)
        body = self._body(inner, level + 1)
        caption = inner.caption if isinstance(inner, b.Wrapper | Demand) else []
        if isinstance(inner, gates.Residue) and inner.is_pool and inner.moduli:
            caption = [f"spare range {in_bits(math.prod(inner.moduli), inner.range):.2f} bits"]
        return _framed(body, [name, role, *caption, self._failure(block)]) if name or role or caption else body

    def _life(self, unit: b.Unit) -> list[str]:
        life, *more = life_lines(unit)
        return [life or self._failure(unit) or "formula", *more]

    def _formula(self, unit: b.Unit, name: str) -> _Piece:
        assert isinstance(unit.life, b.TimeFormula)
        try:
            inputs = [
                each
                for each in dict.fromkeys(unit.life.inputs(self.view.measure.query.time))
                if isinstance(each, b.Block)
            ]
        except ModelError:
            inputs = []
        if not inputs:
            return _box([name, *self._life(unit)], UNIT)
        parts = _stack([self.piece(each, 1) for each in inputs[:_MOST_MEMBERS]], is_wired=False)
        return _framed(parts, [name, "a formula in these blocks", self._failure(unit)], is_wired=False)

    def _members(self, group: b.Group, level: int) -> list[_Piece]:
        runs, can_merge = list[b.Copies](), not isinstance(group, gates.Gate) or group.is_symmetric
        for copies, member in group.members:
            is_same = can_merge and runs and runs[-1].block is member
            runs.append(b.Copies(copies + runs.pop().copies, member) if is_same else b.Copies(copies, member))
        hidden = runs[_MOST_MEMBERS - 3 : -1] if len(runs) > _MOST_MEMBERS else []
        pieces = []
        for copies, member in runs[: len(runs) - len(hidden) - 1] + runs[-1:]:
            is_counted = isinstance(member, gates.Parallel) and not (
                group.is_series or isinstance(group, gates.Parallel)
            )
            piece = self.piece(
                member, level, "parallel" * (is_counted and not self.view.name(member) and level < self.depth)
            )
            is_drawn_out = copies == 1 or (copies <= _MOST_DRAWN_COPIES and copies * piece.boxes <= 12)
            pieces += [piece] * copies if is_drawn_out else [_framed(piece, [f"× {copies:,}"])]
        if hidden:
            pieces.insert(-1, _box([f"{sum(each.copies for each in hidden):,} more"], FOLDED, "filled,dashed"))
        return pieces or [_box(["no members"], FOLDED, "filled,dashed")]

    def _phases(self, mission: b.Phased, level: int) -> _Piece:
        outside, self._is_in_phase, pieces = self._is_in_phase, True, []
        for number, (block, length) in enumerate(zip(mission.blocks, mission.lengths, strict=True), 1):
            pieces.append(_framed(self.piece(block, level), [f"phase {number}", b.duration(length)]))
        self._is_in_phase = outside
        return _wrapped(pieces)

    def _body(self, block: b.Block, level: int) -> _Piece:
        if isinstance(block, b.Wrapper):
            outside = self._renewals
            self._renewals = [*outside, block] if isinstance(block, b.Renewed) else outside
            piece, self._renewals = self.piece(block.block, level), outside
            return piece
        if isinstance(block, Demand):
            return self.piece(block.source, level)
        if isinstance(block, b.Phased):
            return self._phases(block, level)
        assert isinstance(block, b.Group)
        if isinstance(block, gates.Residue) and block.is_pool and 0 < len(block.moduli) <= _MOST_CHANNELS:
            channels = zip(block.moduli, block.members, strict=True)
            pieces = [self.piece(channel, level, _channel_line(modulus, channel)) for modulus, (_, channel) in channels]
        else:
            pieces = self._members(block, level)
        if block.is_series:
            return _wrapped(pieces)
        rule = block.caption
        for _, element in block.parts[len(block.members) :]:
            rule += self._life(element) if isinstance(element, b.Unit) and element.life != b.Exponential(0) else []
        return _row([_stack(pieces), _box(rule, _GATE, "filled,rounded")]) if rule else _stack(pieces)


def block_dot(view: View) -> str:
    """As many levels as fit in a readable picture."""
    drawing = _Drawing(view, 1)
    drawing.piece(view.block, 0)
    for depth in range(2, 12):
        deeper = _Drawing(view, depth)
        if max(deeper.piece(view.block, 0).boxes, deeper.boxes // 4) > _MOST_BOXES:
            break
        drawing = deeper
    failures = view.failures(dict.fromkeys(drawing.wanted))
    piece = _Drawing(view, drawing.depth, [failures.get(each) for each in drawing.wanted]).piece(view.block, 0)
    canvas = _Canvas()
    canvas.wire((-_GAP, piece.axis), (0, piece.axis))
    canvas.wire((piece.width, piece.axis), (piece.width + _GAP, piece.axis))
    piece.draw(canvas, 0, 0)
    head = [
        "graph diagram {",
        "  graph [layout=neato, inputscale=72, pad=0.15];",
        *placed_head(view, has_figures=bool(failures)),
    ]
    return "\n".join([*head, *canvas.frames, *canvas.lines, "}\n"])
