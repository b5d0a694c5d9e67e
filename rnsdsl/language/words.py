"""The language's own words."""

from rnsdsl.ir.program import UNITS

STATEMENTS = (
    "param",
    "let",
    "block",
    "shared",
    "mission",
    "resource",
    "table",
    "moduli",
    "choose",
    "markov",
    "require",
    "goal",
    "report",
    "use",
)
CONNECTIVES = ("if", "then", "else", "and", "or", "not", "for", "in", "where", "with", "subject")
# The grammar's other words (minimize, maximize, to, check, state, start, at) are free for use as names.
RESERVED = frozenset({*STATEMENTS, *CONNECTIVES, *UNITS})
