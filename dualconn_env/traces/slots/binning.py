"""Turns times into slots of a fixed duration, for users or cells that report at different times."""

import datetime
import math
import re
from decimal import Decimal

from dualconn_env.traces.columns.found import Columns
from dualconn_env.traces.spelling import NUMBER_LABEL, label_key

_TIME = re.compile(
    r"(?:(\d{4})[-./](\d\d?)[-./](\d\d?)[ t_]+)?"
    r"(\d\d?)[:.](\d\d)[:.](\d\d(?:\.\d+)?) ?(?:z|utc|([+-])(\d\d):?(\d\d))?",
    re.ASCII,
)
"""A time of day, perhaps after a date that begins with its year, and before a time zone."""
_EPOCH = datetime.datetime(1970, 1, 1)
_TOLERANCE = Decimal("1e-6")
"""A time up to this share of a slot before its start, such as 0.29999999999999993, is in it."""


def binned(found: Columns, slot_duration: float) -> Columns:
    """Return the columns with each time replaced by the start of its slot.

    Slots start at whole multiples of `slot_duration`, so those of two files agree. It is in
    seconds for dates and times of day, and in the column's own unit for plain numbers.
    """
    if "slot" not in found.labels:
        raise ValueError(
            f"slot_duration needs a column of times in {found.source}. Name it, as in "
            "columns={'slot': 'time'}."
        )
    labels = found.labels["slot"]
    duration = Decimal(str(slot_duration))
    starts = {}
    for label in dict.fromkeys(labels):
        try:
            starts[label] = _start_of_slot(label_key(label), duration)
        except (ValueError, ArithmeticError):
            raise ValueError(
                f"{found.place(labels.index(label))}: slot_duration cannot read the time "
                f"{label!r:.40}. Write it as 12.5, 13:45:00.5 or 2025-01-31 13:45:00.5."
            ) from None
    found.notes.append(
        f"The {len(starts):,} times in {found.source} fall into {len(set(starts.values())):,} "
        f"slots of length {slot_duration:g}."
    )
    return found._replace(labels=found.labels | {"slot": [starts[label] for label in labels]})


def _start_of_slot(time: str, duration: Decimal) -> str:
    """Return the start of a time's slot, as a number, a time of day or a date like the time."""

    def start(seconds: Decimal) -> Decimal:
        return math.floor(seconds / duration + _TOLERANCE) * duration

    if NUMBER_LABEL.fullmatch(time):
        return f"{start(Decimal(time)).normalize():f}"
    if not (parts := _TIME.fullmatch(time)):
        raise ValueError(time)
    year, month, day, hours, minutes, seconds, sign, zone_hours, zone_minutes = parts.groups()
    date = datetime.datetime(int(year), int(month), int(day)) if year else _EPOCH
    minute = date.replace(hour=int(hours), minute=int(minutes))
    if sign:
        minute -= datetime.timedelta(hours=int(sign + zone_hours), minutes=int(sign + zone_minutes))
    first = start(int((minute - _EPOCH).total_seconds()) + Decimal(seconds))
    moment = _EPOCH + datetime.timedelta(seconds=math.floor(first))
    fraction = f"{(first - math.floor(first)).normalize():f}".removeprefix("0")
    return f"{moment if year else moment.time()}{fraction}"
