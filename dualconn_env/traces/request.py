"""What the user asked `read_trace` for, in the form in which each step of the reading gets it.

A *role* is what a column is for, such as "gain_ap", "demand" or "slot". A *cell* is a station that
a log has heard, and which may become an AP.
"""

import numbers
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self, TypeAlias

from dualconn_env.scenarios.base import MAX_APS
from dualconn_env.traces.gaps import Gaps
from dualconn_solvers.support import checks

GAINS = ("gain_ap", "gain_bs")
VALUES = (*GAINS, "demand")
LABELS = ("slot", "user", "episode", "cell")
"""A role is what a column is for. It is one of the `VALUES` or one of the `LABELS`."""

Name: TypeAlias = str | int
"""A column's name, a pattern with `*`, or a position counted from 0."""
Wanted: TypeAlias = dict[str, Name | Sequence[Name]]
"""For each role, the name of its column or a list of names. `""` means that no column has it."""

GAP_CHOICES = ("drop", "no_signal", "idle", "error")
REPEAT_CHOICES = ("first", "last", "first_row", "last_row", "all", "error")
MAX_UNASKED_LOSS = 0.1
"""The share of a file's rows that may be left out without the user's choice."""


class Request(NamedTuple):
    """What to read from one file, and how. Most fields are `read_trace`'s arguments."""

    wanted: Wanted
    """The argument `columns`. With `ap_columns`, that list stands under "gain_ap"."""
    required: tuple[str, ...]
    """The roles that this file must have."""
    gaps: Gaps
    amplitudes: bool
    """Whether the gains are amplitudes, which may be complex."""
    column_per_ap: bool
    """Whether `ap_columns` was given, so that the names under "gain_ap" are APs and not users."""
    cell_columns: Sequence[Name] | None
    aps: int | Sequence[Name] | None
    blank_rows_are_gaps: bool
    """Whether a blank row holds a slot's place in a file that has no labels."""
    slot_duration: float | None
    sort_slots: bool | None
    on_gap: str | None
    on_repeat: str | None
    users_first: bool
    decimal: str | None
    encoding: str | None
    sheet: str | None

    @property
    def header_roles(self) -> list[str]:
        """The roles whose columns a row must name to be the file's header."""
        return [role for role in GAINS if role in self.required] or ["demand"]

    @property
    def positional(self) -> bool:
        """Whether all the `header_roles` have columns given by position, so no header is needed."""
        firsts = (listed(self.wanted.get(role, role))[:1] for role in self.header_roles)
        return all(isinstance(name, int) for first in firsts for name in first)

    def by_position(self) -> Self:
        """Return the request with column names such as "2" turned into positions such as 2.

        The command line can only give a position as text.
        """
        wanted = dict(self.wanted)
        for role, asked in self.wanted.items():
            names = listed(asked)
            if all(str(name).isdecimal() for name in names):
                positions = [int(name) for name in names]
                wanted[role] = positions[0] if isinstance(asked, str | int) else positions
        return self._replace(wanted=wanted)

    def for_links(self, links: Sequence[str], required: Sequence[str]) -> Self:
        """Return a copy of the request for one of the files that a trace is read from.

        `links` names the gains to read from that file, of "gain_ap" and "gain_bs". `required` names
        the roles for which it must have columns. The arguments about several cells are kept only if
        the file gives "gain_ap".
        """
        wanted = self.wanted | {role: "" for role in GAINS if role not in links}
        request = self._replace(wanted=wanted, required=tuple(required))
        if "gain_ap" in links:
            cell = ["cell"] if wanted.get("cell") not in (None, "") else []
            return request._replace(required=(*required, *cell))
        return request._replace(
            wanted=wanted | {"cell": ""}, column_per_ap=False, cell_columns=None, aps=None
        )


def listed(asked: Name | Sequence[Name]) -> list[Name]:
    """Return one name, or a list of names, as a list."""
    return [asked] if isinstance(asked, str | int) else list(asked)


def checked_columns(columns: object, ap_columns: Sequence[Name] | None) -> Wanted:
    """Check the arguments `columns` and `ap_columns`, and return the names for each role."""
    if not isinstance(columns, Mapping | None):
        raise TypeError("columns must map roles to names, as in {'gain_ap': 'rsrp_wifi'}.")
    wanted: Wanted = {}
    for role, names in (columns or {}).items():
        checks.choice("columns key", role, VALUES + LABELS)
        items = names if isinstance(names, list | tuple) else [names]
        if names is not None and not all(map(_is_name, items)):
            raise TypeError(
                f"columns[{role!r}] must be a name, a position from 0, a list of these, or '' "
                "for none."
            )
        wanted[role] = "" if names is None or not items else names
    if ap_columns is not None:
        if not _is_list_of_names(ap_columns) or not ap_columns:
            raise TypeError("ap_columns must be a list with a name or a position for each AP.")
        if "gain_ap" in wanted:
            raise ValueError("ap_columns gives the APs' gains, so leave out gain_ap.")
        wanted["gain_ap"] = ap_columns
    return wanted


def check_choices(request: Request) -> None:
    """Refuse an argument that has the wrong type, or is none of its choices."""
    for name, choice, known in (
        ("on_gap", request.on_gap, GAP_CHOICES),
        ("on_repeat", request.on_repeat, REPEAT_CHOICES),
        ("decimal", request.decimal, (".", ",")),
    ):
        if choice is not None:
            checks.choice(name, choice, known)
    for name, flag in (("sort_slots", request.sort_slots), ("users_first", request.users_first)):
        if flag not in (None, True, False):
            raise TypeError(f"{name} must be true or false, not {flag!r}.")
    if request.slot_duration is not None:
        checks.number("slot_duration", request.slot_duration, positive=True)


def check_cells(request: Request, file_per_cell: bool) -> None:
    """Refuse arguments about several cells that are malformed or contradict each other.

    They are `ap_columns`, `cell_columns`, `aps` and the role "cell". `file_per_cell` says whether
    the APs' gains were given as a list with a file for each cell.
    """
    layouts = {
        "ap_columns": request.column_per_ap,
        "the role 'cell'": request.wanted.get("cell", "") != "",
        "a list of files": file_per_cell,
    }
    given = [name for name, is_given in layouts.items() if is_given]
    if len(given) > 1:
        raise ValueError(f"Both {given[0]} and {given[1]} tell the cells apart. Give only one.")
    if (ids := request.cell_columns) is not None:
        if not _is_list_of_names(ids):
            raise TypeError("cell_columns must be a list of names, as in ['pci_1', 'pci_2'].")
        if not request.column_per_ap or len(ids) not in (0, len(listed(request.wanted["gain_ap"]))):
            raise ValueError(
                "cell_columns names the column of ids that belongs to each of ap_columns. Give "
                "both lists, with equal lengths."
            )
    if (aps := request.aps) is None:
        return
    if not given:
        raise ValueError(
            "aps chooses among several cells. Say where they are, with ap_columns, the role "
            "'cell' in columns, or a list of files."
        )
    if not isinstance(aps, list | tuple | numbers.Integral):
        raise TypeError(f"aps must be a list of cells' ids, or how many to keep, not {aps!r}.")
    checks.integer("The number of aps", len(aps) if isinstance(aps, Sequence) else aps, 1, MAX_APS)


def _is_name(name: object) -> bool:
    return isinstance(name, str) or (type(name) is int and name >= 0)


def _is_list_of_names(names: object) -> bool:
    return isinstance(names, list | tuple) and all(map(_is_name, names))
