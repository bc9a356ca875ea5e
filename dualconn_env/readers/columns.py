"""The one reader: finds the wanted columns in any kind of file, and reads them as numbers."""

import fnmatch
import math
import re
from array import array
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.readers.array_files import UNNAMED, variables_in
from dualconn_env.readers.containers import check_size, guarded, unpacked
from dualconn_env.readers.gaps import Gaps
from dualconn_env.readers.spreadsheets import read_sheet
from dualconn_env.readers.text_files import Numbers, Table, decode, key, read_table
from dualconn_solvers.support.jit import Floats

GAINS = ("gain_ap", "gain_bs")
VALUES, LABELS = (*GAINS, "demand"), ("slot", "user", "episode")
Wanted = dict[str, str | Sequence[str]]
"""For each role, a name, a pattern with `*`, or a list of names. An empty one ignores the role."""


class Request(NamedTuple):
    """What to read from a file, and how."""

    wanted: Wanted
    required: tuple[str, ...]
    gaps: Gaps
    amplitudes: bool
    users_first: bool
    decimal: str | None
    encoding: str | None
    sheet: str | None
    row_by_row: bool = False
    """Its rows may be paired with another file's, so a blank one holds its place as a gap."""

    @property
    def links(self) -> list[str]:
        return [role for role in GAINS if role in self.required]


class Columns(NamedTuple):
    file: Path
    values: dict[str, Floats]
    """By role, shaped `(rows, columns)`, with NaN for a gap."""
    names: dict[str, list[str]]
    """The name of each of those columns."""
    labels: dict[str, list[str]]
    header: list[str]
    place: Callable[[int], str]
    """The file's name, and where a row stands in it."""
    notes: list[str]
    """What was done to the file, for the trace's report. Later steps add to it."""


def read_columns(file: Path, request: Request) -> Columns:
    def is_header(cells: list[str]) -> bool:
        return all(_find(role, request.wanted, cells) for role in request.links)

    kind, data = unpacked(file)
    if kind == "xlsx":
        return _from_rows(file, read_sheet(file, data, request.sheet, is_header), request, "row")
    if kind == "text":
        table = read_table(file, decode(file, request.encoding, data), is_header)
        del data
        return _from_rows(file, table, request, "line")
    return _from_arrays(file, kind, data, request)


def natural(name: str) -> tuple[Any, ...]:
    """A key that sorts u2 before u10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return tuple((int(part), part) if i % 2 else part for i, part in enumerate(parts))


def _find(role: str, wanted: Wanted, names: list[str]) -> list[int]:
    """The places of a role's columns. By default it is `role`, or `role_0`, `role_1`, ..."""
    if not (asked := wanted.get(role, role)):
        return []
    keys = [key(name) if name else "" for name in names]
    if not isinstance(asked, str):
        found = [[i for i, known in enumerate(keys) if known == key(name)] for name in asked]
        return [i for places in found for i in places] if all(found) else []
    if (asked := key(asked)) in keys:
        return [i for i, known in enumerate(keys) if known == asked]
    pattern = fnmatch.translate(asked.replace("[", "[[]"))
    if "*" not in asked and role in VALUES:
        pattern = re.escape(asked) + r"_?\d+"
    places = [i for i, known in enumerate(keys) if known and re.fullmatch(pattern, known)]
    return sorted(places, key=lambda i: natural(keys[i]))


def _locate(file: Path, request: Request, names: list[str]) -> dict[str, list[int]]:
    wanted = request.wanted
    located = {role: _find(role, wanted, names) for role in VALUES + LABELS}
    taken = {i for role in wanted for i in located[role]}
    for role in LABELS:  # a column that was given another role no longer has its usual one
        located[role] = [i for i in located[role] if role in wanted or i not in taken]
    for role, places in located.items():
        if not places and role in request.required:
            shown = ", ".join(f"{name!r:.40}" for name in names[:30]) or "none"
            other = f" If this link has its own file or a constant, pass {role}=FILE or a number."
            raise ValueError(
                f"{file} has no column {wanted.get(role, role)!r} for {role}. Its columns seem to "
                f"be: {shown}. Name the right one, as in columns={{'{role}': 'NAME'}} or "
                f"--column {role}=NAME.{other if role in GAINS and len(request.links) > 1 else ''}"
            )
        keys = {key(names[i]) for i in places}
        if len(keys) < len(places) or (role in LABELS and len(places) > 1):
            raise ValueError(f"{file} has several columns like {names[places[-1]]!r}. Rename one.")
    used = [i for places in located.values() for i in places]
    if len(set(used)) < len(used):
        twice = next(names[i] for i in used if used.count(i) > 1)
        raise ValueError(f"{file}: the column {twice!r} has two roles. Check columns.")
    near = [name for name in names if "demand" in name.casefold()]
    if near and not located["demand"] and "demand" not in wanted:
        raise ValueError(
            f"{file} has a column {near[0]!r}. If it is the demand, say so with "
            "columns={'demand': 'NAME'} or --column demand=NAME; if not, give an empty name."
        )
    return {role: places for role, places in located.items() if places}


def _from_rows(file: Path, table: Table, request: Request, word: str) -> Columns:
    names, gaps = table.names, request.gaps
    located, numbers = _locate(file, request, names), Numbers(request.decimal, table.separator)
    width = max(i for i, name in enumerate(names) if name) + 1
    stores = {role: array("d") for role in located if role in VALUES}
    labels: dict[str, list[str]] = {role: [] for role in located if role in LABELS}
    keeps_blanks = request.row_by_row and not labels
    lines = array("q")
    line = place = blanks = 0

    def where() -> str:
        return f"{file}, {word} {line}, column {names[place]!r}"

    for line, cells in table.rows:
        if not cells or cells == names:  # the header comes again in logs that were joined
            blanks += keeps_blanks and not cells
            continue
        if len(cells) < width or any(cells[len(names) :]):
            raise ValueError(
                f"{file}, {word} {line}: {len(cells)} cells under a header of {len(names)}. Give "
                "each row every cell, and with decimal commas separate cells by semicolons."
            )
        lines.extend(range(line - blanks, line + 1))
        for role, store in stores.items():
            if blanks:
                store.extend([math.nan] * (blanks * len(located[role])))
            parse = numbers.magnitude if request.amplitudes and role in GAINS else numbers.parse
            for place in located[role]:
                if not isinstance(cell := cells[place], str):
                    store.append(cell if abs(cell) < 1e308 else math.inf)
                elif cell.casefold().replace("\u2212", "-") in gaps.words:
                    store.append(math.nan)
                else:
                    store.append(parse(cell, where))
        for role, column in labels.items():
            column.append(_label(cells[located[role][0]]))
        blanks = 0
    numbers.finish()
    if not lines:
        raise ValueError(f"{file} has a header but no rows.")
    values = {r: gaps.blank(r, np.frombuffer(x).reshape(len(lines), -1)) for r, x in stores.items()}
    shown = {role: [names[i] for i in located[role]] for role in values}
    return Columns(file, values, shown, labels, names, lambda i: f"{file}, {word} {lines[i]}", [])


def _label(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return value.strip()
    return "" if value != value else str(value).removesuffix(".0")


def _from_arrays(file: Path, kind: str, data: bytes, request: Request) -> Columns:
    """Variables are columns: vectors, or matrices with a column for each user."""
    sizes, load = variables_in(file, kind, data)
    full = list(sizes)
    if full == [UNNAMED]:
        if len(request.links) > 1:
            raise ValueError(
                f"{file} holds one unnamed array, so it can give only one link. Pass the other "
                "as gain_bs= or gain_ap=, or name the arrays with numpy.savez."
            )
        request = request._replace(wanted=request.wanted | {request.links[0]: UNNAMED})
    # The field of a struct goes by its own name, if that is unique and enough.
    short = [name.rpartition(".")[2] for name in full]
    dotted = "." in str(request.wanted) or kind != "matlab"
    names = [f if dotted or short.count(s) > 1 else s for f, s in zip(full, short, strict=True)]
    try:
        located = _locate(file, request, names)
    except ValueError:  # the fields of a struct that is too large are not listed
        check_size(file, sum(sizes.values()), "declares")
        raise
    chosen = [full[i] for places in located.values() for i in places]
    check_size(file, sum(sizes[name] for name in chosen), "declares")
    with guarded(file, "a file of plain arrays"):
        stored = load(chosen)
        loaded = {name: stored[name] for name in chosen}
    values, shown, labels, lengths = {}, {}, {}, dict[str, int]()
    for role, places in located.items():
        parts = [_shaped(file, names[i], loaded[full[i]], role, kind, request) for i in places]
        lengths |= {names[i]: len(part) for i, part in zip(places, parts, strict=True)}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"{file}: the variables differ in their number of rows: {lengths}.")
        if role in LABELS:
            labels[role] = [_label(item) for item in parts[0].flat]
        else:
            shown[role] = [names[i] for i, p in zip(places, parts, strict=True) for _ in p[0]]
            values[role] = np.hstack([request.gaps.blank(role, part) for part in parts])
    return Columns(file, values, shown, labels, names, lambda row: f"{file}, row {row + 1}", [])


def _shaped(file: Path, name: str, part: Any, role: str, kind: str, request: Request) -> Any:
    """A variable as `(rows, columns)`."""
    if part.dtype.kind == "c" and not (request.amplitudes and role in GAINS):
        raise TypeError(f"{file}: {name!r} is complex. For channels, pass unit='amplitude'.")
    if part.size == 0 or part.dtype.kind not in ("fiuc" if role in VALUES else "fiuUSMm"):
        raise TypeError(f"{file}: {name!r} is empty, or is not a plain array of numbers.")
    if part.ndim > 2 or (role in LABELS and part.size not in part.shape):
        raise ValueError(f"{file}: {name!r} has shape {part.shape}, which is no column.")
    # MATLAB has no vectors, so there a matrix with one row is a column too.
    if part.ndim < 2 or role in LABELS or (len(part) == 1 and kind == "matlab"):
        return part.reshape(-1, 1)
    return part.T if request.users_first and part.shape[1] > 1 else part
