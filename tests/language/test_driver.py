"""The quick loop over the parse table reads what Lark reads, and nothing else."""

import random

import pytest
from lark import UnexpectedInput

from rnsdsl.diagnostics import ModelError, Source, Span
from rnsdsl.language.builder import reading
from rnsdsl.language.driver import Stuck
from rnsdsl.language.parse_table import parse_table
from rnsdsl.language.parser import _driver, lark_parser
from tests.support import CASES, MODELS

TEXTS = [path.read_text(encoding="utf-8") for folder in (CASES, MODELS) for path in sorted(folder.rglob("*.rns"))]


def assert_read_alike(text, rule="model"):
    def outcome(parse):
        try:
            return repr(parse(text, rule))
        except (Stuck, UnexpectedInput):
            return "a syntax error"
        except ModelError as failure:
            return failure.diagnostics

    with reading(Span(Source("m.rns", text), 0, len(text))):
        assert outcome(_driver().parse) == outcome(lark_parser().parse), text


def test_whole_models():
    for text in TEXTS[::3]:
        assert_read_alike(text)


def test_damaged_lines():
    rng = random.Random(1)
    lines = [line for text in TEXTS for line in text.splitlines() if line and not line.startswith("#")]
    for line in rng.choices(lines, k=1_000):
        cut = rng.randrange(len(line))
        assert_read_alike(line[:cut] + rng.choice(["", *" #(,-%\u200b$", " per "]) + line[cut + rng.randrange(3) :])


@pytest.mark.parametrize("rule", ["model", "setting", "lone_expression"])
@pytest.mark.parametrize("text", ["", " # nothing", "x[1]=−2е−3 h⁻¹ # more", "2 × 3 ≤ 7", "1 2"])
def test_each_start(text, rule):
    assert_read_alike(text, rule)


def test_the_stored_table_is_used_only_while_it_is_whole_and_of_this_grammar(tmp_path):
    file, made = tmp_path / "table", []

    def table(grammar, file=file):
        return parse_table(grammar, lambda: made.append(grammar) or lark_parser(), file)

    first = table("a")
    assert table("a") == first and made == ["a"]
    assert table("b") == first and made == ["a", "b"]
    file.write_bytes(file.read_bytes()[:999])
    assert table("b") == table("b") == first and made == ["a", "b", "b"]
    assert table("b", tmp_path / "no such folder" / "table") == first
    assert list(tmp_path.iterdir()) == [file]
