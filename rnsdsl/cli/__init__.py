"""The `rnsdsl` command."""

from __future__ import annotations

import gc
import io
import os
import sys
from importlib import import_module

import click

from rnsdsl.cli.arguments import command_of
from rnsdsl.cli.shared import Exit, guarded
from rnsdsl.collector import collect_seldom
from rnsdsl.diagnostics import suggestion
from rnsdsl.version import VERSION

_MODULES = {
    **dict.fromkeys(("solve", "check"), "solve"),
    "explain": "explain",
    **dict.fromkeys(("sweep", "frontier", "draw", "formula", "report", "export"), "documents"),
    "import": "importing",
    "examples": "examples",
    **dict.fromkeys(("help", "lsp"), "editor"),
}


class _Commands(click.Group):
    """Only the command that is asked for is loaded."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            if not ctx.resilient_parsing:
                ctx.fail(f"No such command {cmd_name!r}. {suggestion(cmd_name, _MODULES).capitalize()}")
            return None
        module = import_module(f"rnsdsl.cli.{_MODULES[cmd_name]}")
        return command_of(guarded(getattr(module, f"{cmd_name}_", None) or getattr(module, cmd_name)))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, message="rnsdsl %(version)s", help="Show the version.")
def app() -> None:
    """Design fault-tolerant systems: every printed digit is right, and optimal means proved.

    To start: rnsdsl examples two_byte, then rnsdsl solve two_byte.rns
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console that is not UTF-8
    collect_seldom()
    try:
        app(prog_name="rnsdsl")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(Exit.SOLVED)
    finally:
        gc.freeze()  # the collections at exit would only free what the system is about to
