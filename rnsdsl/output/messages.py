"""Diagnostics as a compiler shows them: the place, the line with the place marked, the cause and the remedy."""

from __future__ import annotations

from rnsdsl.diagnostics import Diagnostic, Span
from rnsdsl.output.text import Style, printable, width

_BEFORE, _WHOLE = 60, 110  # how much of a long line is shown


def render(diagnostic: Diagnostic, style: Style | None = None) -> str:
    style = style or Style()
    look = "red" if diagnostic.severity == "error" else "yellow"
    place = f"{printable(str(diagnostic.span))}: " if diagnostic.span else ""
    lines = [f"{style(place, 'bold')}{style(diagnostic.severity, look)}: {printable(diagnostic.cause)}"]
    if diagnostic.span:
        lines += _excerpt(diagnostic.span, style, look)
    for caption, span in diagnostic.related:
        lines += [f"{printable(str(span))}: {style('note', 'blue')}: {caption}", *_excerpt(span, style, "blue")]
    if diagnostic.remedy:
        lines.append(f"  {style('help', 'green')}: {printable(diagnostic.remedy)}")
    return "\n".join(lines)


def _excerpt(span: Span, style: Style, look: str) -> list[str]:
    line, start = span.source.lines[span.line - 1], span.column - 1
    if not line.strip():
        return []
    first = max(0, start - _BEFORE) if len(line) > _WHOLE else 0
    lead = "..." if first else ""
    shown = lead + printable(line[first : first + _WHOLE]) + ("..." if len(line) > first + _WHOLE else "")
    marked = printable(line[start : min(start + span.end - span.start, first + _WHOLE)]).rstrip()
    marks = " " * width(lead + printable(line[first:start])) + style("^" * max(1, width(marked)), look)
    gutter = f"{span.line:>4}"
    return [f"{style(gutter + ' |', 'dim')} {shown.rstrip()}", f"{style(' ' * len(gutter) + ' |', 'dim')} {marks}"]
