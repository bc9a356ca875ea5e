"""How names, numbers and labels are recognised and compared, however a file spells them."""

import re
import unicodedata
from decimal import Decimal

NUMBER = re.compile(r"[+-]?(\d+(?:\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
NUMBER_LABEL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.ASCII)
DATE_LABEL = re.compile(r"\d{4}-\d\d-\d\d([ t]\d\d:\d\d[\d:.]*z?)?")
_NUMERIC_START = re.compile(r"[-+\u2212(.,]*\d")


def folded(text: str) -> str:
    """Return text in a form in which letter case and Unicode's several forms do not count."""
    return unicodedata.normalize("NFKC", text).casefold()


def name_key(name: str) -> str:
    """Return a column's name as it is compared: folded, and with underscores for spaces."""
    return re.sub(r"[\s_]+", "_", folded(name).strip())


def label_key(label: str) -> str:
    """Return a label as it is compared: folded, and with a point for a decimal comma."""
    return folded(label).replace(",", ".")


def natural_key(name: str) -> list[tuple[str, int, str]]:
    """Return a key that sorts the numbers in a name by value, so that u2 comes before u10."""
    parts = re.split(r"([0-9]{1,18})", name)
    numbered = zip(parts[::2], map(int, parts[1::2]), parts[1::2], strict=False)
    return [*numbered, (parts[-1], -1, "")]


def is_numeric(cell: str | float) -> bool:
    """Tell whether a cell begins as a number or a time does."""
    return not isinstance(cell, str) or bool(_NUMERIC_START.match(cell))


def meaning(label: str) -> Decimal | str:
    """Return what a label stands for, so that 1.0 equals 1 and a date has one spelling."""
    word = label_key(label)
    if NUMBER_LABEL.fullmatch(word):
        return Decimal(word)
    if DATE_LABEL.fullmatch(word):
        clock, _, fraction = word[11:].rstrip("z").partition(".")
        return f"{word[:10]} {clock}{'00:00:00'[len(clock) :]}.{fraction.rstrip('0')}"
    return word


def as_label(value: object) -> str:
    """Return a slot's, user's or cell's label as text. A missing one is empty."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.strip())
    text = str(value)
    return "" if text in ("nan", "NaT", "<NA>", "None") else text.removesuffix(".0")
