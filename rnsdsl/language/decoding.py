"""A file's text, whatever editor or spreadsheet saved it."""

from __future__ import annotations

import codecs
import re
import stat
from pathlib import Path

from rnsdsl import limits
from rnsdsl.diagnostics import Source, error, script_of, suggestion
from rnsdsl.runtime import current_run

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = {"cp1251": 1, "cp1252": 1, "cp866": 0.85, "koi8_u": 0.85}  # and how likely; a tie goes to the earlier
_SIGNS = frozenset("\xa0×÷·–—‘’“”„«»°±€£№…µ")
_LINE_ENDS = re.compile("\r\r\n|\r\n|[\r\x0b\x0c\x85\u2028\u2029]")


def read_bytes(path: Path) -> bytes:
    sent = current_run().files.get(str(path))
    if sent is not None:
        return sent
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise error(f"{path} is a folder", "name a file")
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise error(
            f"there is no file {path}", suggestion(path.name, _neighbours(path), "check its name and folder")
        ) from None
    except (OSError, ValueError) as failure:
        raise error(
            f"cannot read {path}: {getattr(failure, 'strerror', failure)}", "check its name and permissions"
        ) from None
    if len(data) > limits.FILE_BYTES:
        raise error(
            f"{path} is larger than the limit of {limits.FILE_BYTES // 10**6} MB", "check that it is the right file"
        )
    return data


def _neighbours(path: Path) -> list[str]:
    try:
        return [each.name for each, _ in zip(path.parent.iterdir(), range(5_000), strict=False)]
    except OSError:
        return []


def decode(data: bytes, name: str) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    # In UTF-16 every space, digit and line end has a zero byte; a stray one is damage.
    if encoding is None and data.rstrip(b"\0").count(0) > len(data) // 50:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0\1" if encoding else _in_legacy_encoding(data)
    text = text.rstrip("\0\x1a").lstrip("\ufeff")
    if re.search("[\0-\x08]", text):
        raise error(f"{name} is not a text file, or its encoding is damaged", "save it as plain text in UTF-8")
    return text


def _in_legacy_encoding(data: bytes) -> str:
    mostly_utf_8 = data.decode(errors="replace")
    damaged = mostly_utf_8.count("\ufffd")
    if sum(not each.isascii() for each in mostly_utf_8) > 3 * damaged:
        return mostly_utf_8
    texts = [(data.decode(page, errors="replace"), prior) for page, prior in _CODE_PAGES.items()]
    return max(texts, key=lambda each: max(0, _plausibility(each[0])) * each[1])[0]


def _plausibility(text: str) -> float:
    """Words are in one script, Latin ones mostly unaccented, and in a usual letter case.

    General detectors need far more than the few non-ASCII words that a model or a parts list has.
    """
    score = 0.0
    for word in re.findall(r"[^\W\d_]+|[^\0-\x7f]", text[:200_000]):
        if word in _SIGNS:
            score += 1
        elif not word.isascii():
            scripts, foreign = set(map(script_of, word)) - {"MICRO"}, sum(not each.isascii() for each in word)
            is_word = scripts == {"CYRILLIC"} or (scripts == {"LATIN"} and (foreign < len(word) or len(word) == 1))
            case = 1 if word.islower() or (word.istitle() and len(word) > 1) else 0.9 if word.isupper() else 0
            score += foreign * (0.99 * case if is_word else -1) * (0.5 if len(word) == 1 else 1)
    return score


def read_source(path: Path) -> Source:
    return source_of(decode(read_bytes(path), str(path)), str(path), path.parent)


def source_of(text: str, name: str, folder: Path) -> Source:
    return Source(name, _LINE_ENDS.sub("\n", text), folder)
