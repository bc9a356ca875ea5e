"""The one reader: finds the wanted columns in any kind of file, and reads them as numbers."""

import fnmatch
import itertools
import math
import re
import unicodedata
from array import array
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.storage.documents import decode
from dualconn_env.storage.refusals import check_size, guarded
from dualconn_env.traces.array_files import UNNAMED, columns_of, variables_in
from dualconn_env.traces.containers import unpacked
from dualconn_env.traces.extra_rows import measured_rows
from dualconn_env.traces.gaps import Gaps
from dualconn_env.traces.spreadsheets import read_sheet
from dualconn_env.traces.text_files import Numbers, Table, is_numeric, key, read_table
from dualconn_solvers.support.jit import Floats

GAINS = ("gain_ap", "gain_bs")
VALUES, LABELS = (*GAINS, "demand"), ("slot", "user", "episode")
Wanted = dict[str, str | int | Sequence[str | int]]
"""For each role, a name, a pattern with `*`, a position, or a list. `""` ignores the role."""
_OBJECTS = (
    "MATLAB's objects are not read. Convert a table with table2struct(T, 'ToScalar', true), "
    "strings with cellstr and dates with posixtime, or ignore one as in columns={'slot': ''}."
)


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
    def measured(self) -> list[str]:
        """The roles by which the header is found."""
        return [role for role in GAINS if role in self.required] or ["demand"]

    def by_position(self) -> "Request":
        """With digits, as a command line gives them, taken as positions and not as names."""
        listed = {role: _listed(asked) for role, asked in self.wanted.items()}
        positions: Wanted = {
            role: [int(name) for name in names] if len(names) != 1 else int(names[0])
            for role, names in listed.items()
            if all(str(name).isdecimal() for name in names)
        }
        return self._replace(wanted=self.wanted | positions)

    @property
    def positional(self) -> bool:
        firsts = (_listed(self.wanted.get(role, role))[:1] for role in self.measured)
        return all(isinstance(name, int) for first in firsts for name in first)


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
    screened: bool = False
    """Whether rows that are no measurements were looked for."""


def read_columns(file: Path, request: Request) -> Columns:
    numbered, notes = request.by_position(), list[str]()

    def fits(asked: Request, cells: list[str]) -> bool:
        return all(_find(role, asked.wanted, cells) for role in asked.measured)

    def is_header(cells: list[str]) -> bool:
        if numbered.positional and cells and cells[0].startswith(("#", "%")):  # a comment
            return not request.positional and fits(request, cells)
        return fits(request, cells) or fits(numbered, cells)

    kind, data = unpacked(file)
    if kind == "xlsx":
        table, word = read_sheet(file, data, request.sheet, is_header), "row"
    elif kind == "text":
        # Without names to go by, a comma is a separator only if nothing else is.
        unnamed = ";\t| " if request.decimal == "," else ";\t|, "
        separators = unnamed if numbered.positional else ",;\t| "
        text, word = decode(file, request.encoding, data, notes), "line"
        del data
        table = read_table(file, text, is_header, separators)
    else:
        return _from_arrays(file, kind, data, request)
    return _from_rows(file, table, request if fits(request, table.names) else numbered, word, notes)


def natural(name: str) -> tuple[Any, ...]:
    """A key that sorts u2 before u10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return tuple((int(part), part) if i % 2 else part for i, part in enumerate(parts))


def _listed(asked: Any) -> list[Any]:
    return [asked] if isinstance(asked, str | int) else list(asked)


def _find(role: str, wanted: Wanted, names: list[str]) -> list[int]:
    """The places of a role's columns. By default it is `role`, or `role_0`, `role_1`, ..."""
    keys = [key(name) if name else "" for name in names]
    asked = wanted.get(role, role)
    numbered = role in VALUES and isinstance(asked, str)  # in a list, u1 must not find u10
    found = [_matches(name, keys, role, numbered) for name in _listed(asked)]
    return [i for places in found for i in places] if all(found) else []


def _matches(asked: str | int, keys: list[str], role: str, numbered: bool) -> list[int]:
    if isinstance(asked, int):
        return [asked] if asked < len(keys) else []
    name = key(asked)
    patterns = [re.escape(name)]
    if "*" in name:
        patterns.append(fnmatch.translate(name.replace("[", "[[]")))
    elif role in VALUES:  # with a user's number, and failing that, with a unit in brackets
        stem = patterns[0] + r"(_?\d+)?" * numbered
        patterns += [stem, stem + r"_?[(\[].*[)\]]"]
    for pattern in map(re.compile, patterns if name else ()):
        if places := [i for i, known in enumerate(keys) if known and pattern.fullmatch(known)]:
            return sorted(places, key=lambda i: natural(keys[i]))
    return []


def _no_column(file: Path, request: Request, role: str, names: list[str]) -> str:
    shown, words = ", ".join(f"{name!r:.40}" for name in names[:30]), " ".join(names).split()
    if 2 * sum(map(is_numeric, words)) >= len(words) > 0 and not request.positional:
        return (
            f"{file} seems to have no header, as it begins with {shown}. Give the columns' "
            "positions, counted from 0, as in columns={'gain_ap': 0, 'gain_bs': 1} or --column "
            "gain_ap=0 --column gain_bs=1."
        )
    if isinstance(asked := request.wanted.get(role, role), list | tuple):
        absent = next((x for x in asked if not _find(role, {role: [x]}, names)), asked)
        lists = "columns or ap_columns" if role == "gain_ap" else "columns"
        return (
            f"{file} has no column {absent!r} for {role}, only {shown}. Check the list in {lists}."
        )
    other = f" If this link has its own file or a constant, pass {role}=FILE or a number."
    other += " For traffic alone, pass channels='default' to simulate both."
    return (
        f"{file} has no column {asked!r} for {role}. Its columns seem to "
        f"be: {shown or 'none'}. Name the right one, as in columns={{'{role}': 'NAME'}} or "
        f"--column {role}=NAME.{other if role in GAINS and len(request.measured) > 1 else ''}"
    )


def _locate(file: Path, request: Request, names: list[str]) -> dict[str, list[int]]:
    wanted = request.wanted
    located = {role: _find(role, wanted, names) for role in VALUES + LABELS}
    taken = {i for role in wanted for i in located[role]}
    for role in LABELS:  # a column that was given another role no longer has its usual one
        located[role] = [i for i in located[role] if role in wanted or i not in taken]
    for role, places in located.items():
        if not places and role in request.required:
            raise ValueError(_no_column(file, request, role, names))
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


def _from_rows(file: Path, table: Table, request: Request, word: str, notes: list[str]) -> Columns:
    names, gaps, rows = table.names, request.gaps, table.rows
    first = [names[i] for role in request.measured for i in _find(role, request.wanted, names)]
    if (
        request.positional
        and first
        and (any(map(is_numeric, first)) or all(map(gaps.marks, first)))
    ):
        names = [f"#{i}" for i in range(len(names))]
        notes.append(f"{file} has no header, and its first row is {table.names!s:.80}.")
    else:
        rows = itertools.islice(rows, 1, None)
    located, numbers = _locate(file, request, names), Numbers(request.decimal, table.separator)
    width = 1 + max(*(i for i, name in enumerate(names) if name), *map(max, located.values()))
    rows = (row for row in rows if row[1] != names)  # it comes again in logs that were joined
    if gaps.real is not None:
        rows = measured_rows(rows, located, gaps, f"{file}, {word}", notes)
    stores = {role: array("d") for role in located if role in VALUES}
    labels: dict[str, list[str]] = {role: [] for role in located if role in LABELS}
    keeps_blanks = request.row_by_row and not labels
    lines = array("q")
    line = place = blanks = 0

    def where() -> str:
        return f"{file}, {word} {line}, column {names[place]!r}"

    for line, cells in rows:
        if not cells:
            blanks += keeps_blanks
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
                elif gaps.marks(cell):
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
    found = Columns(
        file, values, shown, labels, names, lambda i: f"{file}, {word} {lines[i]}", notes
    )
    return found._replace(screened=gaps.real is not None)


def _label(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.strip())
    return "" if value != value else str(value).removesuffix(".0")


def _from_arrays(file: Path, kind: str, data: bytes, request: Request) -> Columns:
    """Variables are columns: vectors, or matrices with a column for each user."""
    sizes, load = variables_in(file, kind, data)
    if len(sizes) == 1 and request.by_position().positional:  # a table without a header
        request, (sizes, load) = request.by_position(), columns_of(file, (sizes, load))
    full = list(sizes)
    if full == [UNNAMED]:
        if len(request.measured) > 1:
            raise ValueError(
                f"{file} holds one unnamed array, so it can give only one link. Pass the other "
                "as gain_bs= or gain_ap=, name the arrays with numpy.savez, or give its columns' "
                "positions, as in columns={'gain_ap': 0, 'gain_bs': 1}."
            )
        request = request._replace(wanted=request.wanted | {request.measured[0]: UNNAMED})
    # The field of a struct goes by its own name, if that is unique and enough.
    short = [name.rpartition(".")[2] for name in full]
    dotted = "." in str(request.wanted) or kind != "matlab"
    names = [f if dotted or short.count(s) > 1 else s for f, s in zip(full, short, strict=True)]
    try:
        located = _locate(file, request, names)
    except ValueError as error:  # the fields of a struct that is too large are not listed
        check_size(file, sum(sizes.values()), "declares")
        raise ValueError(f"{error} {_OBJECTS}") if -1 in sizes.values() else error from None
    chosen = [full[i] for places in located.values() for i in places]
    if objects := [name for name in chosen if sizes[name] < 0]:
        raise TypeError(f"{file}: {objects[0]!r} is an object. {_OBJECTS}")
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
