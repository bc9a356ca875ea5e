"""Reads the wanted columns of a text file's or a workbook's rows.

A *role* is what a column is for, such as "gain_ap", "demand" or "slot". The `request` says which
columns the user wants for each role, and `located` says where they were found.
"""

import functools
import itertools
import math
from array import array
from collections.abc import Iterator

import numpy as np

from dualconn_env.traces.columns.extra_rows import ExtraRows
from dualconn_env.traces.columns.found import Columns, check_slot_labels
from dualconn_env.traces.columns.names import Located, find, locate, names_the_columns
from dualconn_env.traces.columns.numbers import Numbers
from dualconn_env.traces.request import GAINS, Request
from dualconn_env.traces.spelling import as_label, is_numeric
from dualconn_env.traces.tables.table import Row, RowTable
from dualconn_solvers.support.jit import Floats


def columns_from_rows(table: RowTable, request: Request) -> Columns:
    """Find the columns that are asked for, and read every row that is a measurement."""
    if not names_the_columns(request, table.header):
        request = request.by_position()
    names, rows = _header_and_body(table, request)
    located = locate(table.source, request, names)
    gaps = request.gaps
    screens_rows = gaps.measured is not None
    if screens_rows:
        rows = ExtraRows(table, located, gaps).left_out_of(rows)
    rows = _whole_rows(table, rows, names, located)
    if request.blank_rows_are_gaps and not located.labels:
        rows = _with_inner_blanks(rows)
    else:
        rows = (row for row in rows if row[1])
    lines, stated, texts = _read_cells(table, rows, names, located, request)
    network = {name: stated.pop(name)[:, 0] for name in located.network}
    if network:
        gaps = gaps.trusting()
    found = Columns(
        source=table.source,
        values={role: gaps.blanked(role, values) for role, values in stated.items()},
        stated=stated,
        names={role: [names[i] for i in places] for role, places in located.values.items()},
        labels={role: texts[i] for role, i in located.labels.items()},
        cell_ids=[texts[i] for i in located.cell_ids],
        network=network,
        unused=located.unused(names),
        gaps=gaps,
        place=lambda row: f"{table.source}, {table.row_word} {lines[row]}",
        notes=table.notes,
    )
    check_slot_labels(found, may_have_remarks=screens_rows)
    return found


def _header_and_body(table: RowTable, request: Request) -> tuple[list[str], Iterator[Row]]:
    """Return the columns' names and the rows below them. Without a header, names are #0, #1, ..."""
    header = table.header
    first = [header[i] for role in request.header_roles for i in find(role, request.wanted, header)]
    is_data = first and (any(map(is_numeric, first)) or all(map(request.gaps.marks, first)))
    if request.positional and is_data:
        table.notes.append(f"{table.source} has no header, and its first row is {header!s:.80}.")
        return [f"#{i}" for i in range(len(header))], table.rows
    body = itertools.islice(table.rows, 1, None)
    return header, (row for row in body if row[1] != header)  # joined logs repeat their header


def _whole_rows(
    table: RowTable, rows: Iterator[Row], names: list[str], located: Located
) -> Iterator[Row]:
    """Yield the rows, but refuse one that has fewer or more cells than the header."""
    width = 1 + max(*(i for i, name in enumerate(names) if name), *located.positions)
    for row in rows:
        line, cells = row
        if cells and (len(cells) < width or any(cells[len(names) :])):
            advice = "Give each row every cell, or remove the row if it is no measurement."
            if len(cells) > width:
                advice = "With decimal commas, separate cells by semicolons. Quote other commas."
            raise ValueError(
                f"{table.source}, {table.row_word} {line}: {len(cells)} cells under a header of "
                f"{len(names)}. {advice}"
            )
        yield row


def _with_inner_blanks(rows: Iterator[Row]) -> Iterator[Row]:
    """Yield the rows, apart from the blank ones at the end."""
    blanks: list[Row] = []
    for row in rows:
        if row[1]:
            yield from blanks
            blanks.clear()
            yield row
        else:
            blanks.append(row)


def _read_cells(
    table: RowTable, rows: Iterator[Row], names: list[str], located: Located, request: Request
) -> tuple["array[int]", dict[str, Floats], dict[int, list[str]]]:
    """Return each row's line, the numbers of each role, and the text of each column of labels."""
    numbers = Numbers(request.decimal, table.separator)
    is_gap = request.gaps.marks
    numeric = located.values | {name: [i] for name, i in located.network.items()}
    stores = {role: array("d") for role in numeric}
    readers = [
        (
            i,
            stores[role],
            numbers.magnitude if request.amplitudes and role in GAINS else numbers.parse,
        )
        for role, places in numeric.items()
        for i in places
    ]
    texts: dict[int, list[str]] = {i: [] for i in (*located.labels.values(), *located.cell_ids)}
    label_of = functools.cache(as_label)  # which also keeps a repeated label in memory only once
    lines = array("q")
    line = place = 0

    def where() -> str:
        return f"{table.source}, {table.row_word} {line}, column {names[place]!r}"

    for line, cells in rows:
        lines.append(line)
        for place, store, parse in readers:
            if not cells or is_gap(cell := cells[place]):
                store.append(math.nan)
            else:
                store.append(parse(cell, where) if isinstance(cell, str) else cell)
        for place, column in texts.items():
            column.append(label_of(cells[place]) if cells else "")
    numbers.finish()
    if not lines:
        raise ValueError(f"{table.source} has a header but no rows.")
    values = {role: np.frombuffer(store).reshape(len(lines), -1) for role, store in stores.items()}
    return lines, values, texts
