"""`rnsdsl examples`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import rnsdsl
from rnsdsl import bundled
from rnsdsl.api.model import input_files
from rnsdsl.cli import shared
from rnsdsl.cli.arguments import Argument, Option
from rnsdsl.cli.shared import Exit
from rnsdsl.diagnostics import error, listed, suggestion
from rnsdsl.output.files import check_target, write_whole
from rnsdsl.output.text import aligned

_SUFFIXES = (".rns", ".xml", ".dft")


def _bundled() -> dict[str, Path]:
    return {
        path.relative_to(bundled.MODELS).with_suffix("").as_posix(): path
        for path in sorted(bundled.MODELS.rglob("*"))
        if path.suffix in _SUFFIXES
    }


def _title(path: Path) -> str:
    """A model's first comment, or a fault tree's first label."""
    text = path.read_text(encoding="utf-8")
    return (
        text.partition("<label>")[2].partition("<")[0] if path.suffix == ".xml" else text.split("\n")[0].lstrip("#/ ")
    )


def _find(name: str) -> Path:
    models, wanted = _bundled(), name.removeprefix("models/")
    for suffix in _SUFFIXES:
        wanted = wanted.removesuffix(suffix)
    found = [key for key in models if key == wanted or key.endswith(f"/{wanted}")]
    if len(found) > 1:
        raise error(f"there are several models called `{name}`", f"name one of {listed(found)}")
    if not found:
        remedy = suggestion(wanted, [*models, *(path.stem for path in models.values())], "`rnsdsl examples` lists them")
        raise error(f"there is no bundled model `{name}`", remedy)
    return models[found[0]]


def examples(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The model to copy.")] = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="PATH", help="A file or a folder.  [default: here]")
    ] = None,
    force: shared.Force = False,
) -> Exit:
    """List the bundled models, or copy one out with its tables."""
    if name is None:
        titles = {key: _title(path) for key, path in _bundled().items()}
        print(
            "\n".join(aligned(list(titles.items()), "")), "", "Copy one here with: rnsdsl examples two_byte", sep="\n"
        )
        return Exit.SOLVED
    source = _find(name)
    target = (output or Path()) / source.name if output is None or output.is_dir() else output
    tables = [each for each in input_files(rnsdsl.load(source)) if each != source and each.suffix != ".rns"]
    copies = {target: source} | {target.with_name(each.name): each for each in tables}
    # A table that an earlier copy left here is no reason to refuse.
    copies = {
        to: each
        for to, each in copies.items()
        if to == target or not (to.is_file() and to.read_bytes() == each.read_bytes())
    }
    for destination, origin in copies.items():
        check_target(destination, [origin], force)
    for destination, origin in copies.items():
        write_whole(destination, origin.read_bytes())
        print(f"Wrote {destination}")
    return Exit.SOLVED
