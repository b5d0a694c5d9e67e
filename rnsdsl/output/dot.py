"""Graphviz's DOT language, and pictures from it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from rnsdsl.output.text import printable

FONT = "Helvetica,Arial,sans-serif"
_LONGEST_LINE = 44


def clipped(line: str) -> str:
    return printable(line if len(line) <= _LONGEST_LINE else line[: _LONGEST_LINE - 1] + "…")


def quoted(*lines: str) -> str:
    """A label in which nothing has a meaning to Graphviz."""
    escaped = (clipped(line).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines if line)
    return '"' + "\\n".join(escaped) + '"'


@contextmanager
def _quietly() -> Iterator[None]:
    """Graphviz's font libraries remark on the system's font settings, straight to the file descriptor."""
    saved, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 2)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(nowhere)


def picture(dot: str, kind: str) -> bytes:
    import pygraphviz

    graph = pygraphviz.AGraph(string=dot)
    if kind == "png":
        graph.graph_attr["dpi"] = 144
    with _quietly():
        return bytes(graph.draw(format=kind, prog=graph.graph_attr.get("layout") or "dot"))
