"""A file's text, whatever editor saved it."""

from __future__ import annotations

from pathlib import Path

from rnsdsl.diagnostics import Source, error


def read_source(path: Path) -> Source:
    try:
        return source_of(path.read_text(encoding="utf-8-sig"), str(path), path.parent)
    except (OSError, UnicodeError) as failure:
        raise error(f"cannot read {path}: {failure}", "check the path") from None


def source_of(text: str, name: str, folder: Path) -> Source:
    return Source(name, text.replace("\r\n", "\n").replace("\r", "\n"), folder)
