"""Turns the text of an option into numbers, pairs of keys and values, or a list of values."""

import ast
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from dualconn_env.configuration.settings import Arguments
from dualconn_env.storage.documents import parse_toml

_Number = TypeVar("_Number", int, float)


def numbers(flag: str, text: str, kind: type[_Number]) -> list[_Number]:
    """Read the numbers that the option `flag` gives, separated by commas or spaces."""
    try:
        return [kind(part) for part in text.replace(",", " ").split() or [text]]
    except ValueError:
        raise ValueError(f"{flag} needs numbers separated by commas, not {text!r}.") from None


def value_of(text: str) -> object:
    """Read a value as TOML or else Python writes it. Anything else is text."""
    with suppress(ValueError):
        return parse_toml(f"value = {text}")["value"]
    with suppress(ValueError, SyntaxError, TypeError, RecursionError):
        value = ast.literal_eval(text.strip())
        return list(value) if isinstance(value, tuple) else value
    return text


def pairs(
    flag: str, texts: list[str] | None, read: Callable[[str], object] = value_of
) -> Arguments:
    """Read the KEY=VALUE texts of a repeated option. `read` converts each value."""
    found = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not equals:
            raise ValueError(f"{flag} needs the form KEY=VALUE, not {text!r}.")
        if key.strip() in found:
            raise ValueError(f"{flag} gives {key.strip()} twice. Give it once.")
        found[key.strip()] = read(value)
    return found


def items(flag: str, text: str) -> list[str]:
    """Split a text at its commas, but not at those within brackets, as in `[1,2],[3,4]`."""
    found, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            found.append("")
        else:
            found[-1] += character
    if depth:
        raise ValueError(f"{flag} has brackets that do not match, in {text!r}.")
    return [item.strip() for item in found]
