"""Reads a table's cells as numbers, with either decimal mark."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

from dualconn_env.traces.spelling import NUMBER

_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_COMPLEX = re.compile(rf"\(?([+-]?{_UNSIGNED}(?=[+-]))?\+?([+-]?{_UNSIGNED})\*?(?:[ijIJ]|im)\)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_IS_COMPLEX = "is complex. For channels, pass unit='amplitude'."
_NO_NUMBER = "is not a plain, finite number. Correct it, or if it marks a gap, list it in gaps."


@dataclass
class Numbers:
    """Reads one table's numbers, and insists that they agree on the decimal mark.

    The methods' argument `where` returns the cell's place, for a message.
    """

    decimal: str | None
    """The decimal mark, once the user or a number has settled it."""
    separator: str
    ambiguous: dict[str, str] = field(default_factory=dict)
    """For each mark, a place where it could also be a thousands separator."""

    def parse(self, cell: str, where: Callable[[], str]) -> float:
        """Return the real number in a cell."""
        plain = cell.replace("\u2212", "-")
        mark = "," if "," in plain else "." if "." in plain else None
        plain = plain.replace(",", ".")
        if not NUMBER.fullmatch(plain) or math.isinf(value := float(plain)):
            fault = _IS_COMPLEX if _COMPLEX.fullmatch(plain.replace(" ", "")) else _NO_NUMBER
            raise ValueError(f"{where()}: {cell!r:.40} {fault}")
        if mark and mark != self.decimal:
            if self.decimal:
                raise ValueError(
                    f"{where()}: {cell!r} has {mark!r}, but the decimal mark is "
                    f"{self.decimal!r}. Use one mark, and no thousands separators."
                )
            if _GROUPED.fullmatch(cell):
                self.ambiguous[mark] = f"{where()}: {cell!r}"
            else:
                self.decimal = mark
        return value

    def magnitude(self, cell: str, where: Callable[[], str]) -> float:
        """Return a cell's real number, or the magnitude of a complex one such as 3+4i."""
        plain = re.sub(r" *([+-]) *", r"\1", cell.replace("\u2212", "-").replace(",", "."))
        if not (parts := _COMPLEX.fullmatch(plain)):
            return self.parse(cell, where)
        real, imaginary = float(parts[1] or 0), float(parts[2])
        return math.hypot(real, imaginary) if imaginary else real

    def finish(self) -> None:
        """After the last cell, refuse the table if a value such as 1,234 is still ambiguous.

        Its comma or point could be a decimal mark or a thousands separator. It is accepted if the
        user or another cell has shown it to be the decimal mark. Otherwise only a point is
        accepted, and only if the table's cells are not separated by semicolons.
        """
        usual = self.decimal or ("." if self.separator != ";" else None)
        for mark, place in self.ambiguous.items():
            if mark != usual:
                raise ValueError(
                    f"{place} could have a decimal mark or a thousands separator. Pass "
                    f"decimal={mark!r} if it is the first; otherwise remove the separators."
                )
