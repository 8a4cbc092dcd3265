"""The days that a cell could mean."""

import datetime as dt
import re

from goalfolio.core.sheets.notation import ANY, Notation, Readings

_DOTTED = re.compile(r"[0-9]{1,2}\.")
DATE_ORDER = Notation("date_order", ("dmy", "mdy", "ymd"), lambda text: "dmy" if _DOTTED.match(text) else None)

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: str(n) for n, name in enumerate(_NAMES.split(), 1) for length in (3, 4, len(name))}

_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
# With a zone, only midnight leaves no doubt about the day: 23:00Z is the next day's midnight in Paris.
_CLOCK = re.compile(
    r"(?:t|,? )(?:00:00(?::00(?:\.0+)?)? ?(?:z|utc|[+-][0-9]{2}(?::?[0-9]{2})?)"
    r"|[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?(?: ?[ap]m)?)$"
)
_COMPACT = re.compile(r"((?:19|2[01])[0-9]{2})([0-9]{2})([0-9]{2})")
_PART = r"([0-9]{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_PARTS = re.compile(rf"{_PART}(?:[-/., ] ?){_PART}(?:[-/., ] ?){_PART}\.?")


def read_date(text: str) -> Readings:
    text = _CLOCK.sub("", _WEEKDAY.sub("", " ".join(text.lower().split())))
    found = _COMPACT.fullmatch(text) or _PARTS.fullmatch(text)
    if not found:
        return {}
    parts = found.groups()
    if len(parts[0]) == 4 and parts[0].isdigit():
        orders = {ANY: "ymd"}
    elif parts[0].isalpha():
        orders = {ANY: "mdy"}
    elif parts[1].isalpha():
        orders = {ANY: "dmy"}
    else:
        orders = {order: order for order in DATE_ORDER.conventions}
    return {name: day for name, order in orders.items() if (day := _day(**dict(zip(order, parts, strict=True))))}


def _day(y: str, m: str, d: str) -> dt.date | None:
    if len(y) not in (2, 4) or len(d) > 2:
        return None
    try:
        return dt.date(int(y) + (2000 if len(y) == 2 else 0), int(_MONTHS.get(m, m)), int(d))
    except ValueError:
        return None
