"""Text, JSON and TOML files as people save them."""

import json
import re
import tomllib
import unicodedata
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mode
from typing import Any

from dualconn_env.storage.refusals import check_size, within_memory

_LOOK_ALIKE = re.compile("[\u00a0\u00ad\u2000-\u201f\u202f\u2060\u2212\u3000\ufeff\uff01-\uff5e]")
"""Spaces, dashes, quotes and wide forms that word processors and web pages put in."""
_MAX_JSON, _MAX_DEPTH = 100_000_000, 32
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{_MAX_DEPTH}}}", re.MULTILINE)
_TOO_DEEP = f"it is nested more than {_MAX_DEPTH} levels deep"


def decode(
    file: Path,
    encoding: str | None = None,
    data: bytes | None = None,
    notes: list[str] | None = None,
) -> str:
    """A file's text. Without a byte-order mark, what is not Unicode is read as Windows-1252.

    Digits and ASCII names are the same in every code page, so a wrong guess can only make a
    column's name go unrecognised, or change the order of users' names. Both are reported.
    """
    data = file.read_bytes() if data is None else data
    if encoding is None and (marked := json.detect_encoding(data)) != "utf-8":
        encoding = marked
    if encoding is None and data[:2000].count(0) > len(data[:2000]) / 4:
        encoding = "utf-16-le" if data[1:2000:2].count(0) > data[:2000:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(f"{file} is not {encoding} ({error}). Save it as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")
        if notes is not None:
            notes.append(f"{file} is not UTF-8, and is read as cp1252; encoding sets another.")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"{file} is not text (line {line} has a NUL), nor another kind of file that is read."
        )
    return re.sub("\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def read_json(file: Path) -> Any:
    """The value in a JSON file. Any fault in it is a one-line ValueError that names the file."""
    check_size(file, file.stat().st_size, limit=_MAX_JSON)
    with within_memory(file):
        parse = partial(json.loads, decode(file), object_pairs_hook=_without_repeats)
        return _parsed(parse, f"{file} is not valid JSON")


def parse_toml(text: str) -> dict[str, Any]:
    """The table in a TOML text. Any fault in it is a one-line ValueError."""
    if _DEEP_KEY.search(text):  # tomllib needs quadratic time and memory for a.b.c...
        raise ValueError(f"not valid TOML: {_TOO_DEEP}.")
    try:
        return dict(_parsed(partial(tomllib.loads, text), "not valid TOML"))
    except ValueError as error:
        line = int(at[1]) if (at := re.search(r"at line (\d+)", str(error))) else 0
        if not (odd := _LOOK_ALIKE.search(text.split("\n")[line - 1])):
            raise
        name = unicodedata.name(odd[0]).lower()
        raise ValueError(f"{error} That line holds a {name}. Type the plain character.") from None


def _parsed(parse: Callable[[], Any], fault: str) -> Any:
    """This also refuses nesting that the parser survived but that later code might not."""
    try:
        level: list[Any] = [[value := parse()]]
    except (RecursionError, ValueError) as error:
        cause = _TOO_DEEP if isinstance(error, RecursionError) else error
        if isinstance(error, json.JSONDecodeError):
            cause = f"{error}, at {error.doc[error.pos :][:20] or 'the end of the file'!r}"
        raise ValueError(f"{fault}: {cause}.") from None
    for _ in range(_MAX_DEPTH + 1):
        items = (x for part in level for x in (part.values() if isinstance(part, dict) else part))
        if not (level := [item for item in items if isinstance(item, list | dict)]):
            return value
    raise ValueError(f"{fault}: {_TOO_DEEP}.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError(f"the key {mode(name for name, _ in pairs)!r:.40} appears twice")
    return found
