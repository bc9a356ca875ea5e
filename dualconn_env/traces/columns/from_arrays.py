"""Reads the wanted columns of named arrays: vectors, or matrices with a column for each user.

A *role* is what a column is for, such as "gain_ap", "demand" or "slot". The `request` says which
array the user wants for each role.
"""

import math
from decimal import Decimal
from numbers import Real

import numpy as np

from dualconn_env.traces.columns.found import Columns, check_slot_labels
from dualconn_env.traces.columns.names import locate, names_the_columns
from dualconn_env.traces.columns.numbers import Numbers
from dualconn_env.traces.request import GAINS, Request
from dualconn_env.traces.spelling import as_label
from dualconn_env.traces.tables.table import UNNAMED, Array, ArrayTable
from dualconn_solvers.support.jit import Floats


def columns_from_arrays(table: ArrayTable, request: Request) -> Columns:
    """Find the arrays that are asked for, and read them as columns of equal length."""
    if request.positional or not names_the_columns(request, table.names):
        request = request.by_position()
    if len(table.names) == 1 and request.positional:
        table = _columns_of_matrix(table, request.users_first)
    elif table.names == [UNNAMED]:
        request = _for_unnamed_array(table.source, request)
    names = _short_names(table, request)
    try:
        located = locate(table.source, request, names)
    except ValueError as error:
        raise ValueError(f"{error} {table.advice}".rstrip()) from None
    positions = [*located.positions, *located.network.values()]
    label_positions = {*located.labels.values(), *located.cell_ids}
    arrays = {
        i: _shaped(table, table.names[i], i in label_positions, request.users_first)
        for i in positions
    }
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = {names[i]: len(array) for i, array in arrays.items()}
        raise ValueError(f"{table.source}: the columns differ in their number of rows: {lengths}.")
    gaps = request.gaps.trusting() if located.network else request.gaps
    numbers = Numbers(request.decimal, ",")

    def floats(i: int, role: str) -> Floats:
        return _floats(f"{table.source}, column {names[i]!r}", arrays[i], role, request, numbers)

    stated, values = {}, {}
    for role, places in located.values.items():
        parts = {i: floats(i, role) for i in places}
        stated[role] = np.hstack(list(parts.values()))
        values[role] = np.hstack(
            [gaps.blanked(role, parts[i], arrays[i].real.dtype) for i in places]
        )
    network = {name: floats(i, name)[:, 0] for name, i in located.network.items()}
    numbers.finish()
    if request.column_per_ap and len({arrays[i].shape for i in located.values["gain_ap"]}) > 1:
        raise ValueError(f"{table.source}: each of ap_columns must have the same users' columns.")
    found = Columns(
        source=table.source,
        values=values,
        stated=stated,
        names={
            role: [names[i] for i in places for _ in range(arrays[i].shape[1])]
            for role, places in located.values.items()
        },
        labels={role: _labels(arrays[i]) for role, i in located.labels.items()},
        cell_ids=[_labels(arrays[i]) for i in located.cell_ids],
        network=network,
        unused=located.unused(names),
        gaps=gaps,
        place=lambda row: f"{table.source}, row {row + 1}",
        notes=[],
    )
    check_slot_labels(found, may_have_remarks=False)
    return found


def _columns_of_matrix(table: ArrayTable, transposed: bool) -> ArrayTable:
    """Return the columns of a file's one matrix as a table without a header.

    If the matrix is `transposed`, each of its rows is a column of the table.
    """
    matrix = table.load(table.names[0])
    if matrix.ndim > 2:
        raise ValueError(f"{table.source}: the array has shape {matrix.shape}, which is no table.")
    columns = np.atleast_2d(matrix if transposed else matrix.T)
    arrays = {f"#{i}": column for i, column in enumerate(columns)}
    return ArrayTable(table.source, list(arrays), arrays.__getitem__)


def _for_unnamed_array(source: str, request: Request) -> Request:
    """Return the request, changed so that a file's one unnamed array fills the required role.

    It is an error if the file must give more than one role.
    """
    if len(request.header_roles) > 1:
        raise ValueError(
            f"{source} holds one unnamed array, so it can give only one link. Pass the other "
            "as gain_bs= or gain_ap=, name the arrays with numpy.savez, or give its columns' "
            "positions, as in columns={'gain_ap': 0, 'gain_bs': 1}."
        )
    return request._replace(wanted=request.wanted | {request.header_roles[0]: UNNAMED})


def _short_names(table: ArrayTable, request: Request) -> list[str]:
    """Return the arrays' names, with a MATLAB name such as `log.gain_ap` shortened to `gain_ap`.

    A name stays whole if another array has the same short name. All names stay whole if the user
    asked for any name with a dot in it.
    """
    if not table.is_matlab or "." in str([request.wanted, request.cell_columns]):
        return table.names
    fields = [name.rpartition(".")[2] for name in table.names]
    pairs = zip(table.names, fields, strict=True)
    return [name if fields.count(field) > 1 else field for name, field in pairs]


def _shaped(table: ArrayTable, name: str, is_label: bool, users_first: bool) -> Array:
    """Load the array called `name`, and return it as `(rows, columns)`, with time down the rows.

    `is_label` says that the array holds labels, such as the slots' times, so it must be a single
    column and may hold dates. `users_first` says that the file's matrices have time along their
    second axis, so they are transposed.
    """
    array = table.load(name)
    if array.size == 0 or array.dtype.kind not in ("fiuOUSMm" if is_label else "fiucOU"):
        raise TypeError(f"{table.source}: {name!r} is empty, or is not a plain array of numbers.")
    if array.ndim > 2 or (is_label and array.size not in array.shape):
        raise ValueError(f"{table.source}: {name!r} has shape {array.shape}, which is no column.")
    # MATLAB has no vectors, so there a matrix with one row is a column too.
    if array.ndim < 2 or is_label or (len(array) == 1 and table.is_matlab):
        return array.reshape(-1, 1)
    return array.T if users_first and array.shape[1] > 1 else array


def _labels(array: Array) -> list[str]:
    return [as_label(item) for item in array.flat]


def _floats(column: str, array: Array, role: str, request: Request, numbers: Numbers) -> Floats:
    """Convert one role's array, shaped `(rows, columns)`, to float64.

    Text is read by the parser `numbers`, and text that marks a missing value becomes NaN. A complex
    number gives its magnitude, and is allowed only for gains whose unit is "amplitude". `column`
    names the array in error messages.
    """
    is_amplitude = request.amplitudes and role in GAINS
    if array.dtype.kind == "c":
        if not is_amplitude:
            raise TypeError(f"{column} is complex. For channels, pass unit='amplitude'.")
        with np.errstate(all="ignore"):
            values = array.astype(complex)
            return np.where(values.imag == 0, values.real, np.abs(values))
    if array.dtype.kind not in "OU":
        with np.errstate(all="ignore"):
            return array.astype(float)
    parse = numbers.magnitude if is_amplitude else numbers.parse

    def number(row: int, item: object) -> float:
        if isinstance(item, Real | Decimal) and not isinstance(item, bool):
            return float(item)
        text = as_label(item)
        if request.gaps.marks(text) or not (text or isinstance(item, str)):
            return math.nan
        return parse(text, lambda: f"{column}, row {row + 1}")

    return np.array([[number(row, item) for item in items] for row, items in enumerate(array)])
