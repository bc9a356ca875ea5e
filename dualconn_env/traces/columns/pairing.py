"""Pairs the columns of different roles by their users, in a table with a column for each user.

A *role* is what a column is for, such as "gain_ap" or "demand". A *group* is one role's columns,
with one for each user. `names` are the names of all the table's columns.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dualconn_env.traces.request import Name, listed
from dualconn_env.traces.spelling import name_key


class UserColumns(NamedTuple):
    """The columns, one for each user, that one name, pattern or list has found."""

    role: str
    asked: Name | Sequence[Name]
    places: list[int]

    @property
    def is_listed(self) -> bool:
        """Whether the caller of `read_trace` named each column singly, and so chose their order."""
        return len(listed(self.asked)) == len(self.places)


def paired_by_user(source: str, groups: list[UserColumns], names: list[str]) -> list[UserColumns]:
    """Return the groups with their columns in one order of the users.

    Columns that a pattern found are paired by the user's name in them. Lists keep their order.
    """
    several = [group for group in groups if len(group.places) > 1]
    if not several:
        return groups
    model = next((group for group in several if group.is_listed), several[0])
    paired = []
    for group in groups:
        # Groups of unequal widths are refused later, when the widths of matrices are known too.
        if group.is_listed or len(group.places) != len(model.places):
            paired.append(group)
            continue
        paired.append(group._replace(places=_in_order_of(source, model, group, names)))
        if model.is_listed and paired[-1].places == group.places:
            model = group  # the other patterns must agree with this one, even if the list does not
    return paired


def user_names(names: list[str]) -> list[str] | None:
    """Return what tells users' columns apart: 7 in gain_ap_7, or anna in wifi_anna_dbm.

    Returns None unless there are several names, all different.
    """
    if len(set(names)) < max(2, len(names)):
        return None
    endings = [end for name in names if (end := re.fullmatch(r"(.*\D)(\d+)", name))]
    if len(endings) == len(names) and len({end[1].casefold() for end in endings}) == 1:
        return [end[2] for end in endings]
    words = [re.split(r"(?<=[\W_])|(?=[\W_])", name) for name in names]
    start = _shared_words(words)
    stop = _shared_words([parts[start:][::-1] for parts in words])
    middles = ["".join(parts[start : len(parts) - stop]) for parts in words]
    return [middle or name for middle, name in zip(middles, names, strict=True)]


def _shared_words(words: list[list[str]]) -> int:
    """Count the leading words that all the names share. `words` holds each name's words."""
    same = [len(set(column)) == 1 for column in zip(*words, strict=False)]
    return [*same, False].index(False)


def _in_order_of(
    source: str, model: UserColumns, group: UserColumns, names: list[str]
) -> list[int]:
    """Return the positions of `group`'s columns, with the users in the order that `model` has."""
    share_a_user = False
    for theirs, ours in zip(_users(model, names), _users(group, names), strict=True):
        place_of = dict(zip(ours, group.places, strict=False))
        if len(place_of) == len(group.places) and place_of.keys() == set(theirs):
            return [place_of[user] for user in theirs]
        share_a_user |= not place_of.keys().isdisjoint(theirs)
    if model.is_listed and not share_a_user:
        return group.places
    first, second = ([names[i] for i in each.places] for each in (model, group))
    raise ValueError(
        f"{source}: the columns {first!s:.120} and {second!s:.120} are not named for the same "
        "users. Check them. To pair them anyway, give each role a list of its columns in the "
        "users' order."
    )


def _users(group: UserColumns, names: list[str]) -> Iterator[list[str]]:
    """Yield up to three guesses at the user of each of a group's columns, each as a list.

    The user is the part in which the names differ, or what a pattern's `*` stands for, or the one
    number in which the names differ. A guess that does not apply is an empty list.
    """
    keys = [name_key(names[i]) for i in group.places]
    yield user_names(keys) or []
    # The user is what the pattern's star stands for, as in apAnna and bsAnna.
    pattern = name_key(group.asked) if isinstance(group.asked, str) else ""
    before, after = pattern.partition("*")[0], pattern.rpartition("*")[2]
    yield [key.removeprefix(before).removesuffix(after) for key in keys] if "*" in pattern else []
    # The user is the one number in which the names differ, as in ue01_ap and bs_1.
    numbers = zip(*(re.findall(r"\d{1,18}", key) for key in keys), strict=False)
    differing = [column for column in numbers if len(set(column)) > 1]
    is_numbered = len(differing) == 1 and len({re.sub(r"\d+", "0", key) for key in keys}) == 1
    yield [str(int(number)) for number in differing[0]] if is_numbered else []
