"""The parser's failures in the user's terms."""

from __future__ import annotations

from lark import UnexpectedInput, UnexpectedToken

from rnsdsl.diagnostics import ModelError, Source, Span, error


def explain(failure: UnexpectedInput, source: Source) -> ModelError:
    start = failure.pos_in_stream or 0
    length = len(failure.token) if isinstance(failure, UnexpectedToken) else 1
    span = Span(source, start, start + length)
    return error(f"`{span.text}` cannot stand here" if length else "the text ends too soon", "check the syntax", span)
