"""Turns times into slots of a fixed duration, for users or cells that report at different times."""

import datetime
import math
import re
from decimal import Decimal

from dualconn_env.traces.columns.found import Columns
from dualconn_env.traces.spelling import NUMBER_LABEL, label_key

_TIME = re.compile(
    r"(?:(?P<date>.+?)[ t_]+)?"
    r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)[:.](?P<second>\d\d(?:\.\d+)?) ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|(?P<sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d))?",
    re.ASCII,
)
"""A time of day, perhaps after a date and before a time zone."""
_YEAR_FIRST = re.compile(r"(\d{4})[-./](\d\d?)[-./](\d\d?)", re.ASCII)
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
    hour = int(parts["hour"])
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    date = _YEAR_FIRST.fullmatch(parts["date"] or "")
    day = datetime.datetime(int(date[1]), int(date[2]), int(date[3])) if date else _EPOCH
    minute = day.replace(hour=hour, minute=int(parts["minute"]))
    if date and parts["sign"]:
        zone = datetime.timedelta(
            hours=int(parts["zone_hours"]), minutes=int(parts["zone_minutes"])
        )
        minute += zone if parts["sign"] == "-" else -zone
    first = start(int((minute - _EPOCH).total_seconds()) + Decimal(parts["second"]))
    moment = _EPOCH + datetime.timedelta(seconds=math.floor(first))
    fraction = f"{(first - math.floor(first)).normalize():f}".removeprefix("0")
    if date:
        return f"{moment}{fraction}"
    # Any other date stays as it is written, so nobody has to guess which number is its month.
    return f"{parts['date'] or ''} {moment.time()}{fraction}".lstrip()
