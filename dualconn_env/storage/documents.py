"""Text, JSON and TOML files as people save them."""

import json
import re
import tomllib
import unicodedata
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mode
from typing import Any, TypeVar

from charset_normalizer import from_bytes

from dualconn_env.storage.refusals import check_size, within_memory

_Value = TypeVar("_Value")
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
"""Digits and ASCII names are the same in every code page, so the last two serve for all of them.
A wrong guess can only leave a column's name unrecognised, or change the order of users' names."""
_LOOK_ALIKE = re.compile("[\u00a0\u00ad\u2000-\u201f\u202f\u2060\u2212\u3000\ufeff\uff01-\uff5e]")
"""Spaces, dashes, quotes and wide forms that word processors and web pages put in."""
_MAX_JSON = 100_000_000
_MAX_DEPTH = 32
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{_MAX_DEPTH}}}", re.MULTILINE)
_TOO_DEEP = f"it is nested more than {_MAX_DEPTH} levels deep"


def decode(
    file: Path,
    encoding: str | None = None,
    data: bytes | None = None,
    notes: list[str] | None = None,
) -> str:
    """Return a file's text, with "\\n" at the end of its lines.

    Args:
        file: The file, which is read unless `data` is given.
        encoding: The file's encoding. By default it is detected.
        data: The file's bytes, if they have been read or unpacked already.
        notes: A list that gets a remark if the file is not Unicode, so its encoding is a guess.
    """
    data = file.read_bytes() if data is None else data
    if encoding is None:
        # The library ranks by likeness to prose, which a table of numbers lacks. So no reading is
        # too messy for it, and valid UTF-8 goes before the best of the others.
        matches = from_bytes(
            data, cp_isolation=_ENCODINGS, threshold=99, preemptive_behaviour=False
        )
        match = min(matches, key=lambda x: x.encoding != "utf_8" or 0 in data, default=None)
        if match is None:
            raise ValueError(f"{file} is not text, nor another kind of file that is read.")
        encoding = match.encoding
        if notes is not None and not encoding.startswith("utf"):
            notes.append(f"{file} is read as {encoding}; encoding sets another.")
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        raise ValueError(f"{file} is not {encoding} ({error}). Save it as UTF-8.") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"{file} is not text (line {line} has a NUL), nor another kind of file that is read."
        )
    return re.sub("\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def read_json(file: Path) -> Any:
    """Return the value in a JSON file. Any fault is a one-line ValueError that names the file."""
    check_size(file, file.stat().st_size, limit=_MAX_JSON)
    with within_memory(file):
        parse = partial(json.loads, decode(file), object_pairs_hook=_without_repeats)
        return _parsed(parse, f"{file} is not valid JSON")


def parse_toml(text: str) -> dict[str, Any]:
    """Return the table in a TOML text. Any fault in it is a one-line ValueError."""
    if _DEEP_KEY.search(text):  # tomllib needs quadratic time and memory for a.b.c...
        raise ValueError(f"not valid TOML: {_TOO_DEEP}.")
    try:
        return _parsed(partial(tomllib.loads, text), "not valid TOML")
    except ValueError as error:
        line = int(at[1]) if (at := re.search(r"at line (\d+)", str(error))) else 0
        if not (odd := _LOOK_ALIKE.search(text.split("\n")[line - 1])):
            raise
        name = unicodedata.name(odd[0]).lower()
        raise ValueError(f"{error} That line holds a {name}. Type the plain character.") from None


def _parsed(parse: Callable[[], _Value], fault: str) -> _Value:
    """Call `parse` and return its result, unless it fails or the result is nested too deeply.

    Either of those raises a ValueError whose message begins with the words `fault`.
    """
    try:
        value = parse()
    except RecursionError:
        raise ValueError(f"{fault}: {_TOO_DEEP}.") from None
    except json.JSONDecodeError as error:
        rest = error.doc[error.pos :][:20] or "the end of the file"
        raise ValueError(f"{fault}: {error}, at {rest!r}.") from None
    except ValueError as error:
        raise ValueError(f"{fault}: {error}.") from None
    level: list[object] = [value]
    for _ in range(_MAX_DEPTH + 1):
        containers = [item for item in level if isinstance(item, list | dict)]
        if not containers:
            return value
        level = [
            x for each in containers for x in (each.values() if isinstance(each, dict) else each)
        ]
    raise ValueError(f"{fault}: {_TOO_DEEP}.")


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError(f"the key {mode(name for name, _ in pairs)!r:.40} appears twice")
    return found
