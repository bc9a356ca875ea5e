"""Checks on arguments. Each error names the argument and says how to mend it."""

import difflib
import functools
import inspect
import math
import numbers
from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

import numpy as np

from dualconn_solvers.support.jit import Floats

MAX_USERS = 10_000
MAX_VALUES = 100_000_000
"""The most values (slots times users) in one array of gains."""
MAX_LATE_PRICE = 1e12
"""The highest `price_late` that the solvers take, in $/Gbit."""
_Class = TypeVar("_Class", bound=type)


def suggest(word: object, known: Collection[str]) -> str:
    """Write a sentence that suggests the known word nearest to `word`, or else lists them all."""
    lowered = {name.lower(): name for name in known}
    if near := difflib.get_close_matches(str(word).lower(), list(lowered), n=1):
        return f"Did you mean {lowered[near[0]]!r}?"
    return "Choose from " + ", ".join(map(repr, known)) + "."


def choice(name: str, value: object, known: Collection[str]) -> str:
    """Check that the argument called `name` is one of the `known` words, and return it."""
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"{name}={value!r} is not known. {suggest(value, known)}")
    return value


def keywords(
    owner: str, given: Iterable[str], known: Collection[str], advice: Mapping[str, str] = {}
) -> None:
    """Raise TypeError if a `given` keyword is not among those `known` to the callable `owner`.

    The message uses Python's own wording, because TorchRL and Gymnasium look for it. `advice` maps
    a wrong keyword to a sentence that replaces the usual suggestion.
    """
    for name in given:
        if name not in known:
            mend = advice.get(name) or suggest(name, known)
            raise TypeError(f"{owner} got an unexpected keyword argument {name!r}. {mend}")


def suggesting(kind: _Class) -> _Class:
    """Decorate a class so that a misspelt keyword of its constructor gets a suggestion."""
    construct = vars(kind)["__init__"]
    _, *known = inspect.signature(construct).parameters

    @functools.wraps(construct)
    def checked(self: object, *placed: object, **named: object) -> None:
        keywords(f"{kind.__name__}()", named, known)
        construct(self, *placed, **named)

    kind.__init__ = checked  # type: ignore[misc]
    return kind


def size(product: str, values: int) -> None:
    """Refuse an array of more than MAX_VALUES values. `product` says how they were counted."""
    if values > MAX_VALUES:
        raise ValueError(f"{product} is {values:,} and the limit is {MAX_VALUES:,}. Lower one.")


def integer(name: str, value: object, low: int = 1, high: float = math.inf) -> int:
    """Check that the argument called `name` is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not low <= int(value) <= high:
        limits = f"at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
        raise ValueError(f"{name} must be {limits}, not {int(value):,}.")
    return int(value)


def number(
    name: str, value: object, low: float = 0.0, high: float = math.inf, *, positive: bool = False
) -> float:
    """Check that an argument is one finite number from `low` to `high`, above 0 if `positive`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a single number, not {value!r}.")
    result = float(value)
    if not math.isfinite(result):
        raise ValueError(f"{name} must be finite, not {result}.")
    if positive and result <= 0:
        raise ValueError(f"{name} must be above 0, not {result:g}.")
    if not low <= result <= high:
        limits = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {limits}, not {result:g}.")
    return result


def array(name: str, value: object) -> Floats:
    """Convert an argument to a float64 array. One that is too large is refused, and not copied."""
    try:
        values = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; make them equal.") from None
    if values.dtype.kind == "c":
        raise TypeError(f"{name} must be real. For a complex channel h, pass abs(h)**2.")
    if values.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold numbers, not {value!r:.60}.")
    if values.size > MAX_VALUES:
        raise ValueError(
            f"{name} has {values.size:,} values and the limit is {MAX_VALUES:,}. Split the batch."
        )
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values; fill or drop them.")
    return values.astype(np.float64, copy=False)


def amounts(name: str, value: object, high: float = math.inf, hint: str = "") -> Floats:
    """Convert an argument to an array, and check that its values are finite and from 0 to `high`.

    `hint` is added to the error for a value that is out of range.
    """
    values = array(name, value)
    if values.size and not (values.min() >= 0 and values.max() <= min(high, 1e300)):
        wrong = ~((values >= 0) & (values <= min(high, 1e300)))
        index = tuple(np.argwhere(wrong)[0].tolist())
        place = f"{name}{list(index) if index else ''} is {values[index]:g}"
        if not np.isfinite(values[index]):
            raise ValueError(f"{place}, but must be finite. Replace or drop it.")
        limits = "at least 0" if high == math.inf else f"from 0 to {high:g}"
        raise ValueError(f"{place}, but must be {limits}. {hint}".rstrip())
    return values


def fitted(name: str, value: object, shape: tuple[int, ...], hint: str = "") -> Floats:
    """Convert an argument to an array of finite values that are not negative, and check its shape.

    It must be a scalar, or have one value for each user, or have all of `shape`. `hint` is added to
    the error for a value that is out of range.
    """
    values = amounts(name, value, hint=hint)
    if values.shape not in ((), shape[-1:], shape):
        raise ValueError(f"{name} has shape {values.shape}; give a scalar or shape {shape}.")
    return values


def late_price(value: object, price_bs: float) -> float:
    """Check that `price_late` is above the BS's price, and at most MAX_LATE_PRICE."""
    if (price := number("price_late", value, high=MAX_LATE_PRICE)) <= price_bs:
        raise ValueError(
            f"price_late ({price:g}) must be above price_bs ({price_bs:g}), or dropping traffic "
            "would be cheaper than sending it. Raise it."
        )
    return price
