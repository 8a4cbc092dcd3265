"""The days that a cell could mean."""

import datetime as dt
import re

from goalfolio.service.sheets.notation import ANY, Notation, Readings, without_accents

_DOTTED = re.compile(r"[0-9]{1,2}\.")
DATE_ORDER = Notation("date_order", ("dmy", "mdy", "ymd"), lambda text: "dmy" if _DOTTED.match(text) else None)

_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari",
    "february februar feber fevrier febrero febbraio februari",
    "march marz maerz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre setiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_MONTHS = {
    name[:length]: str(number)
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 5, len(name))
    if name[:length] != "jui"  # June or July
}
_WEEKDAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son|lun|mar|mer|jeu|ven|dim|mie|jue|vie|sab|dom|gio"
    r"|maa|din|woe|vri|zat|zon)[a-z]*|mo|di|mi|do|fr|sa|so|ma|wo|vr|za|zo)\.?,? "
)
_CLOCK = re.compile(
    r"(?:(?:[t;]|[,;]? (?:(?:at|um|a|a las|alle|om) )?)"
    r"(?P<time>[0-9]{1,2}[:h][0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?)"
    r"|[t; ](?P<compact>(?:[01][0-9]|2[0-3])[0-5][0-9][0-5][0-9]))"
    r"(?: ?(?:[ap]\.? ?m\.?|uhr|uur|h))?"
    r"(?: ?(?P<zone>(?:[a-z]{1,5} ?)?[+-][0-9]{1,2}(?::?[0-9]{2})?(?: ?\S+)?|\(?[a-z]{1,5}\)?|[a-z]+/[a-z_/]+))?$"
)
_COMPACT = re.compile(r"((?:19|2[01])[0-9]{2})([0-9]{2})([0-9]{2})")
_PART = r"([0-9]{1,4}|[a-z]{3,10})(?:(?<=[0-9])(?:st|nd|rd|th|er|o|°|º))?"
_BETWEEN = r"(?: del? |\.?[-/., ] ?|(?<=[0-9])(?=[a-z]{3})|(?<=[a-z]{3})(?=[0-9]))"
_PARTS = re.compile(rf"(?:{_WEEKDAY})?{_PART}{_BETWEEN}{_PART}{_BETWEEN}{_PART}\.?")
_LONGEST = 100


def read_date(text: str) -> Readings:
    day, zone = _day_and_zone(text)
    return {} if zone else _read_day(day)


def doubtful_zone(text: str) -> str | None:
    """The time zone that keeps a cell from being read, if that is its only fault."""
    day, zone = _day_and_zone(text)
    return zone.upper() if zone and _read_day(day) else None


def _day_and_zone(text: str) -> tuple[str, str | None]:
    """With a zone, only midnight leaves no doubt about the day: 23:00Z is the next day's midnight in Paris."""
    if len(text) > _LONGEST:
        return "", None
    text = " ".join(without_accents(text).lower().split())
    if not (clock := _CLOCK.search(text)):
        return text, None
    at_midnight = not (clock["time"] or clock["compact"]).strip("0:.,h")
    return text[: clock.start()], None if at_midnight else clock["zone"]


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
        return dt.date(int(y) + (2000 if len(y) == 2 else 0), int(_MONTHS.get(m, m)), int(d))
    except ValueError:
        return None
