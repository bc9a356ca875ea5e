"""Finds the wanted columns in a CSV, NPZ or MATLAB file, and reads them as numbers."""

import fnmatch
import math
import re
import zipfile
from array import array
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dualconn_env import text
from dualconn_solvers import checks
from dualconn_solvers.jit import Floats

MAX_BYTES = 500_000_000
VALUES, LABELS = ("gain_ap", "gain_bs", "demand"), ("slot", "user")
Wanted = dict[str, str | Sequence[str]]
"""For each role, a name, a pattern with `*`, or a list of names."""


class Column(NamedTuple):
    values: Floats
    """Shaped `(rows, columns)`, with NaN for a gap."""
    names: list[str]


class Columns(NamedTuple):
    values: dict[str, Column]
    labels: dict[str, list[Any]]
    place: Callable[[int], str]
    """Where a row stands in the file."""


class Gaps(NamedTuple):
    """The markers of a missing value. A demand of 0 is an idle user, and never a gap."""

    words: frozenset[str]
    numbers: list[float]

    @classmethod
    def of(cls, markers: Sequence[str | float]) -> "Gaps":
        if isinstance(markers, str | int | float):
            markers = [markers]
        words = {str(marker).strip().casefold() for marker in markers}
        numeric = {word for word in words if text.NUMBER.fullmatch(word)}
        return cls(frozenset(words - numeric), [float(word) for word in numeric])

    def blank(self, role: str, values: Floats) -> Floats:
        numbers = [number for number in self.numbers if number or role != "demand"]
        return np.where(np.isin(values, numbers), np.nan, values)


def natural(name: str) -> tuple[Any, ...]:
    """A key that sorts u2 before u10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return tuple((int(part), part) if i % 2 else part for i, part in enumerate(parts))


def _find(role: str, wanted: Wanted, names: list[str]) -> list[int]:
    """The places of a role's columns. By default it is `role`, or `role_0`, `role_1`, ..."""
    keys, asked = [text.key(name) for name in names], wanted.get(role, role)
    if not isinstance(asked, str):
        found = [[i for i, key in enumerate(keys) if key == text.key(name)] for name in asked]
        return [i for places in found for i in places] if all(found) else []
    asked = text.key(asked)
    if asked in keys:
        return [i for i, key in enumerate(keys) if key == asked]
    pattern = fnmatch.translate(asked.replace("[", "[[]"))
    if "*" not in asked and role in VALUES:
        pattern = re.escape(asked) + r"_?\d+"
    places = [i for i, key in enumerate(keys) if re.fullmatch(pattern, key)]
    return sorted(places, key=lambda i: natural(keys[i]))


def _locate(file: Path, wanted: Wanted, names: list[str]) -> dict[str, list[int]]:
    located = {role: _find(role, wanted, names) for role in VALUES + LABELS}
    for role, places in located.items():
        if not places and (role in wanted or role.startswith("gain")):
            asked = wanted.get(role, role)
            shown = ", ".join(f"{name!r:.40}" for name in names[:30]) or "none"
            raise ValueError(
                f"{file} has no column {asked!r} for {role}. Its columns seem to be: {shown}. "
                f"Name the right one, as in columns={{'{role}': 'NAME'}} or --column {role}=NAME."
            )
        keys = {text.key(names[i]) for i in places}
        if len(keys) < len(places) or (role in LABELS and len(places) > 1):
            raise ValueError(f"{file} has several columns like {names[places[-1]]!r}. Rename one.")
    used = [i for places in located.values() for i in places]
    if len(set(used)) < len(used):
        twice = next(names[i] for i in used if used.count(i) > 1)
        raise ValueError(f"{file}: the column {twice!r} has two roles. Check columns.")
    if not located["demand"] and (near := [n for n in names if "demand" in n.casefold()]):
        raise ValueError(
            f"{file} has a column {near[0]!r}. If it is the demand, say so with "
            "columns={'demand': 'NAME'} or --column demand=NAME; if not, rename it."
        )
    return {role: places for role, places in located.items() if places}


def read_text(
    file: Path, wanted: Wanted, gaps: Gaps, encoding: str | None, decimal: str | None
) -> Columns:
    def is_header(cells: list[str]) -> bool:
        return all(_find(role, wanted, cells) for role in VALUES[:2])

    names, rows, separator = text.read_table(file, encoding, is_header)
    located, numbers = _locate(file, wanted, names), text.Numbers(decimal, separator)
    width = max(i for i, name in enumerate(names) if name) + 1
    stores = {role: array("d") for role in located if role in VALUES}
    labels: dict[str, list[Any]] = {role: [] for role in located if role in LABELS}
    lines = array("q")
    line = place = 0

    def where() -> str:
        return f"{file}, line {line}, column {names[place]!r}"

    for line, cells in rows:
        if cells == names:  # the header again, as in logs that were joined
            continue
        if len(cells) < width or any(cells[len(names) :]):
            raise ValueError(
                f"{file}, line {line}: {len(cells)} cells under a header of {len(names)}. Give "
                "each row every cell, and with decimal commas separate cells by semicolons."
            )
        lines.append(line)
        for role, store in stores.items():
            for place in located[role]:
                cell = cells[place]
                store.append(
                    math.nan if cell.casefold() in gaps.words else numbers.parse(cell, where)
                )
        for role, column in labels.items():
            column.append(cells[located[role][0]].casefold())
    numbers.finish()
    if not lines:
        raise ValueError(f"{file} has a header but no rows.")
    values = {
        role: Column(
            gaps.blank(role, np.frombuffer(store).reshape(len(lines), -1)),
            [names[i] for i in located[role]],
        )
        for role, store in stores.items()
    }
    return Columns(values, labels, lambda row: f"line {lines[row]}")


def read_arrays(file: Path, wanted: Wanted, gaps: Gaps, users_first: bool) -> Columns:
    """Variables are columns: vectors, or matrices with a column for each user."""
    variables = _variables(file, wanted)
    names = list(variables)
    values, labels, lengths = {}, {}, {}
    for role, places in _locate(file, wanted, names).items():
        parts = []
        for name in (names[i] for i in places):
            part = np.asarray(variables[name])
            if role in VALUES or part.dtype.kind not in "US":
                part = checks.array(f"{file}: the variable {name!r}", part)
            if part.ndim > 2 or part.size == 0 or (role in LABELS and part.size not in part.shape):
                raise ValueError(f"{file}: {name!r} has shape {part.shape}, which is no column.")
            # MATLAB has no vectors, so there a matrix with one row is a column too.
            if part.ndim < 2 or (len(part) == 1 and file.suffix.lower() == ".mat"):
                part = part.reshape(-1, 1)
            elif users_first and role in VALUES and part.shape[1] > 1:
                part = part.T
            parts.append(part)
            lengths[name] = len(part)
        if len(set(lengths.values())) > 1:
            raise ValueError(f"{file}: the variables differ in their number of rows: {lengths}.")
        if role in LABELS:
            labels[role] = ["" if item != item else item for item in parts[0].ravel().tolist()]
        else:
            stacked = np.hstack(parts)
            shown = [
                names[i] for i, p in zip(places, parts, strict=True) for _ in range(p.shape[1])
            ]
            values[role] = Column(gaps.blank(role, stacked), shown)
    return Columns(values, labels, lambda row: f"row {row + 1}")


def _variables(file: Path, wanted: Wanted) -> dict[str, Any]:
    """Every variable's name, with its values if it is wanted. Sizes are checked first."""

    def used(names: list[str]) -> list[str]:
        return [names[i] for places in _locate(file, wanted, names).values() for i in places]

    if file.suffix.lower() == ".mat":
        from scipy.io import loadmat, whosmat

        listed = _guarded(file, lambda: whosmat(file))
        sizes = {name: 8 * math.prod(shape) for name, shape, _ in listed}
    else:
        members = _guarded(file, lambda: _members(file))
        sizes = {member.filename.removesuffix(".npy"): member.file_size for member in members}
    chosen = used(list(sizes))
    check_size(file, sum(sizes[name] for name in chosen))
    if file.suffix.lower() == ".mat":
        loaded = _guarded(file, lambda: loadmat(file, variable_names=chosen))
    else:
        loaded = _guarded(file, lambda: _load_npz(file, chosen))
    return {name: loaded.get(name) for name in sizes}


def _members(file: Path) -> list[zipfile.ZipInfo]:
    with zipfile.ZipFile(file) as archive:
        return archive.infolist()


def _load_npz(file: Path, names: list[str]) -> dict[str, Any]:
    with file.open("rb") as handle, np.load(handle, allow_pickle=False) as archive:
        return {name: archive[name] for name in names}


def _guarded(file: Path, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except Exception as error:  # both libraries raise many kinds of error for a damaged file
        raise ValueError(
            f"{file} cannot be read ({error}). It must be whole and hold plain numeric arrays: "
            "use numpy.savez, or save(..., '-v7') in MATLAB."
        ) from None


def check_size(file: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"{file} holds {size:,} bytes and the limit is {MAX_BYTES:,}. Split it.")
