"""The days that a cell could mean."""

import datetime as dt
import re
from functools import cache
from typing import NamedTuple

from goalfolio.service.sheets.notation import ANY, Notation, Readings, without_accents

_DOTTED = re.compile(r"[0-9]{1,2}\.")
DATE_ORDER = Notation("date_order", ("dmy", "mdy", "ymd"), lambda text: "dmy" if _DOTTED.match(text) else None)

_LOCALES = ("en", "de", "de_AT", "fr", "es", "es_PE", "it", "nl")
_WEEKDAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son|lun|mar|mer|jeu|ven|dim|mie|jue|vie|sab|dom|gio"
    r"|maa|din|woe|vri|zat|zon)[a-z]*|mo|di|mi|do|fr|sa|so|ma|wo|vr|za|zo)\.?,? "
)
_CLOCK = re.compile(
    r"(?:(?:[t;]|[,;]? (?:(?:at|um|a|a las|alle|om) )?)"
    r"(?P<time>[0-9]{1,2}[:h][0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?)"
    r"|[t; ](?P<compact>(?:[01][0-9]|2[0-3])[0-5][0-9][0-5][0-9]))"
    r"(?: ?(?:(?P<half>[ap])\.? ?m\.?|uhr|uur|h))?"
    r"(?: ?(?P<zone>(?:[a-z]{1,5} ?)?[+-][0-9]{1,2}(?::?[0-9]{2})?(?: ?\S+)?|\(?[a-z]{1,5}\)?|[a-z]+/[a-z_/]+))?$"
)
_COMPACT = re.compile(r"((?:19|2[01])[0-9]{2})([0-9]{2})([0-9]{2})")
_PART = r"([0-9]{1,4}|[a-z]{3,10})(?:(?<=[0-9])(?:st|nd|rd|th|er|o|°|º))?"
_BETWEEN = r"(?: del? |\.?[-/., ] ?|(?<=[0-9])(?=[a-z]{3})|(?<=[a-z]{3})(?=[0-9]))"
_PARTS = re.compile(rf"(?:{_WEEKDAY})?{_PART}{_BETWEEN}{_PART}{_BETWEEN}{_PART}\.?")
_MONTH_ALONE = (
    re.compile(r"(?P<m>[a-z]{3,10})\.?(?: del? |[-/, ] ?)?['\u2019]?(?P<y>[0-9]{2}|[0-9]{4})"),
    re.compile(r"(?P<y>[0-9]{2}|[0-9]{4})[-/ ]?(?P<m>[a-z]{3,10})\.?"),
    re.compile(r"(?P<y>[0-9]{4})(?:[-/.]| ?-?m|(?=[0-9]{2}))(?P<m>[0-9]{1,2})"),
    re.compile(r"(?P<m>[0-9]{1,2})[-/.](?P<y>[0-9]{4})"),
)
_LONGEST = 100


class Stamp(NamedTuple):
    day: str
    """In small letters, with no accents."""
    seconds: int = 0
    """Since midnight."""
    zone: str | None = None


def read_date(text: str) -> Readings:
    """With a zone, only midnight leaves no doubt about the day: 23:00Z is the next day's midnight in Paris."""
    day, seconds, zone = read_stamp(text)
    return {} if zone and seconds else _read_day(day)


def doubtful_zone(text: str) -> str | None:
    """The time zone that keeps a cell from being read, if that is its only fault."""
    day, seconds, zone = read_stamp(text)
    return zone.upper() if zone and seconds and _read_day(day) else None


def read_month(text: str) -> dt.date | None:
    """The first day of a month that stands alone, as `Dec 24` and `2024-12` do."""
    name = read_stamp(text).day
    found = next(filter(None, (form.fullmatch(name) for form in _MONTH_ALONE)), None)
    return _day(found["y"], found["m"], "1") if found else None


def read_stamp(text: str) -> Stamp:
    if len(text) > _LONGEST:
        return Stamp("")
    text = " ".join(without_accents(text).lower().split())
    if not (clock := _CLOCK.search(text)):
        return Stamp(text)
    hour, minute, second = map(int, [*re.findall("[0-9]{1,2}", clock["time"] or clock["compact"]), 0][:3])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    return Stamp(text[: clock.start()], 3600 * hour + 60 * minute + second, clock["zone"])


def _read_day(text: str) -> Readings:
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
        return dt.date(int(y) + (2000 if len(y) == 2 else 0), int(m) if m.isdigit() else _months().get(m, 0), int(d))
    except ValueError:
        return None


@cache
def _months() -> dict[str, int]:
    """The number of each name, whole or cut short. Babel is loaded only for a file that has such names."""
    from babel.dates import get_month_names

    names = [("maerz", 3), ("mrz", 3), ("feber", 2)]  # German spellings that Babel lacks
    for locale in _LOCALES:
        for width in ("wide", "abbreviated"):
            names += ((name, number) for number, name in get_month_names(width, locale=locale).items())
    months = {without_accents(name).lower().rstrip(".")[:end]: n for name, n in names for end in (3, 4, 5, None)}
    del months["jui"]  # June or July
    return months
