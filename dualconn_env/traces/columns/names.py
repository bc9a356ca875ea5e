"""Finds the columns of each role among a table's names.

A *role* is what a column is for. The roles with values are "gain_ap", "gain_bs" and "demand". Those
with labels are "slot", "user", "episode" and "cell". `names` are the names in the table's header,
and `source` is the file's name, for messages.

The `request` holds the arguments of `read_trace`. Its part `wanted` says, for each role, which
columns the user asked for, by name, by pattern or by position.
"""

import fnmatch
import re
from collections import Counter
from typing import NamedTuple

from dualconn_env.traces.columns.pairing import UserColumns, paired_by_user
from dualconn_env.traces.request import GAINS, LABELS, VALUES, Name, Request, Wanted, listed
from dualconn_env.traces.spelling import is_numeric, name_key, natural_key
from dualconn_solvers.problem import NETWORK_FIELDS


class Located(NamedTuple):
    """The positions of the wanted columns in a table. A role that has none is left out."""

    values: dict[str, list[int]]
    labels: dict[str, int]
    cell_ids: list[int]
    """With `cell_columns`, the column of ids for each of the columns of "gain_ap"."""
    network: dict[str, int]
    """The columns of the network's settings, if the table has them all, as an export does."""

    @property
    def positions(self) -> list[int]:
        """The position of every column that has a role."""
        values = [i for places in self.values.values() for i in places]
        return [*values, *self.labels.values(), *self.cell_ids]

    def unused(self, names: list[str]) -> list[str]:
        """Return those of the table's names whose columns have no role."""
        used = set(self.positions)
        return [name for i, name in enumerate(names) if name and i not in used]


def names_the_columns(request: Request, cells: list[str]) -> bool:
    """Tell whether a row names a column for each required role, and so is the header."""
    return all(find(role, request.wanted, cells) for role in request.header_roles)


def is_header(request: Request, cells: list[str]) -> bool:
    """Tell whether the row with these `cells` is the first row of the table.

    That is usually the header, which names the required columns. If the user gave the columns by
    position, the file needs no header, and the first row may be one of data.
    """
    by_position = request.by_position()
    is_comment = bool(cells) and cells[0].startswith(("#", "%"))
    if by_position.positional and is_comment:
        return not request.positional and names_the_columns(request, cells)
    return names_the_columns(request, cells) or names_the_columns(by_position, cells)


def find(role: str, wanted: Wanted, names: list[str]) -> list[int]:
    """Return the positions among `names` of the columns that are `wanted` for a role.

    The result is empty if any name that was asked for is missing. If the user asked for none, the
    role's own name is looked for, alone or with a number for each user, as in `gain_ap_1`. The role
    "cell" has no such default.
    """
    asked = wanted.get(role, "" if role == "cell" else role)
    keys = [name_key(name) if name else "" for name in names]
    numbered = isinstance(asked, str)  # in a list, u1 must not find u10
    found = [_matches(name, keys, role in VALUES, numbered) for name in listed(asked)]
    return [i for places in found for i in places] if all(found) else []


def locate(source: str, request: Request, names: list[str]) -> Located:
    """Return where the wanted columns are, with each role's columns in one order of the users."""
    wanted = request.wanted
    places = {role: find(role, wanted, names) for role in VALUES + LABELS}
    ids = [_cell_ids(source, name, names) for name in request.cell_columns or ()]
    taken = {i for role in wanted for i in places[role]}.union(*ids)
    for role in set(LABELS) - set(wanted):  # a column that was given another role loses its own
        places[role] = [i for i in places[role] if i not in taken]
    for role, found in places.items():
        if not found and role in request.required:
            raise ValueError(_no_column(source, request, role, names))
        distinct = {name_key(names[i]) for i in found}
        if len(distinct) < len(found) or (role in LABELS and len(found) > 1):
            raise ValueError(f"{source} has several columns like {names[found[-1]]!r}. Rename one.")
    uses = Counter(i for found in (*places.values(), *ids) for i in found)
    if twice := [names[i] for i, count in uses.items() if count > 1]:
        raise ValueError(f"{source}: the column {twice[0]!r} has two roles. Check columns.")
    _check_demand(source, wanted, names, places)
    ordered = _in_order_of_users(source, request, names, places, ids)
    labels = {role: places[role][0] for role in LABELS if places[role]}
    cell_ids = ordered.pop("cell", [])
    return Located(ordered, labels, cell_ids, _network_columns(names))


def _matches(asked: Name, keys: list[str], is_value: bool, numbered: bool) -> list[int]:
    if isinstance(asked, int):
        return [asked] if asked < len(keys) else []
    name = name_key(asked)
    patterns = [re.escape(name)]
    if "*" in name:
        patterns.append(fnmatch.translate(name.replace("[", "[[]")))
    elif is_value:  # try it with a user's number, and then also with a unit in brackets
        stem = patterns[0] + r"(_?\d+)?" if numbered else patterns[0]
        patterns += [stem, stem + r"_?[(\[].*[)\]]"]
    for pattern in map(re.compile, patterns if name else ()):
        if places := [i for i, key in enumerate(keys) if key and pattern.fullmatch(key)]:
            return sorted(places, key=lambda i: natural_key(keys[i]))
    return []


def _cell_ids(source: str, asked: Name, names: list[str]) -> list[int]:
    if places := find("cell", {"cell": asked}, names):
        return places
    raise ValueError(f"{source} has no column {asked!r}, only {_shown(names)}. Check cell_columns.")


def _in_order_of_users(
    source: str,
    request: Request,
    names: list[str],
    places: dict[str, list[int]],
    ids: list[list[int]],
) -> dict[str, list[int]]:
    """Return the positions of the columns of gains and demands, with the users in one order.

    `places` has each role's positions as they were found. `ids` has the positions of any columns of
    cell ids, which are ordered likewise and returned under "cell".
    """
    groups = []
    for role in VALUES:
        asked = request.wanted.get(role, role)
        if role == "gain_ap" and request.column_per_ap:
            for ap in listed(asked):
                groups.append(UserColumns(role, ap, find(role, {role: [ap]}, names)))
        elif places[role]:
            groups.append(UserColumns(role, asked, places[role]))
    for name, found in zip(request.cell_columns or (), ids, strict=True):
        groups.append(UserColumns("cell", name, found))
    by_ap = [group for group in groups if group.role in ("gain_ap", "cell")]
    if len({len(group.places) for group in by_ap}) > 1:
        lists = "ap_columns and cell_columns" if ids else "ap_columns"
        raise ValueError(f"{source}: each of {lists} must have the same users' columns.")
    ordered: dict[str, list[int]] = {}
    for group in paired_by_user(source, groups, names):
        ordered.setdefault(group.role, []).extend(group.places)
    return ordered


def _check_demand(
    source: str, wanted: Wanted, names: list[str], places: dict[str, list[int]]
) -> None:
    """Refuse a table that has a column with "demand" in its name, if no demand column was found.

    That column would otherwise be ignored without a word. `places` has the positions that were
    found for each role. Nothing is refused if the user has said which column is the demand, or that
    none is.
    """
    if "demand" in wanted:
        return
    similar = [name for name in names if "demand" in name.casefold()]
    if similar and not places["demand"]:
        raise ValueError(
            f"{source} has a column {similar[0]!r}. If it is the demand, say so with "
            "columns={'demand': 'NAME'} or --column demand=NAME; if not, give an empty name."
        )


def _network_columns(names: list[str]) -> dict[str, int]:
    keys = [name_key(name) for name in names]
    if not set(NETWORK_FIELDS) <= set(keys):
        return {}
    return {setting: keys.index(setting) for setting in NETWORK_FIELDS}


def _shown(names: list[str]) -> str:
    return ", ".join(f"{name!r:.40}" for name in names[:30]) or "none"


def _no_column(source: str, request: Request, role: str, names: list[str]) -> str:
    """Return the message for a role whose column is not among the names."""
    asked = request.wanted.get(role, role)
    absent = next((x for x in listed(asked) if not find(role, {role: [x]}, names)), asked)
    message = f"{source} has no column {absent!r} for {role}."
    cells = names[0].split() if len(names) == 1 else [name for name in names if name]
    if 2 * sum(map(is_numeric, cells)) > len(cells) and not request.positional:
        return (
            f"{message} It begins with {_shown(names)}. If it has no header, give the columns' "
            "positions, counted from 0, as in columns={'gain_ap': 0, 'gain_bs': 1} or --column "
            "gain_ap=0 --column gain_bs=1."
        )
    message += f" Its columns seem to be: {_shown(names)}."
    if not isinstance(asked, str | int):
        is_ap_list = role == "gain_ap" and request.column_per_ap
        return f"{message} Check the list in {'ap_columns' if is_ap_list else 'columns'}."
    message += f" Name the right one, as in columns={{'{role}': 'NAME'}} or --column {role}=NAME."
    if role in GAINS and len(request.header_roles) > 1:
        message += (
            f" If this link has its own file or a constant, pass {role}=FILE or a number. For "
            "traffic alone, pass channels='default' to simulate both."
        )
    return message
