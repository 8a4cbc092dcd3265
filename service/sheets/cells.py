"""What one cell could mean: as a number, a day or a currency.

A notation is what a file leaves open, such as its decimal mark. A convention is one answer to it, such as `comma`.
"""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple, TypeAlias

from goalfolio.core.model.currencies import CURRENCIES

Readings: TypeAlias = dict[str, Any]
"""A cell's value under each convention that allows it. Empty if none does."""

ANY = "any"
"""Stands for all conventions, where the value depends on none."""

_ACCENT = re.compile("[\u0300-\u036f]")


@dataclass(frozen=True)
class Notation:
    parameter: str
    conventions: tuple[str, ...]
    customary: Callable[[str], str | None] = lambda _: None
    """The convention that a cell's form suggests, as the dots of 3.4.2027 do, unless the file shows another."""


def possible_conventions(notation: Notation, cell_conventions: Iterable[tuple[str, ...]]) -> set[str]:
    """The conventions that fit every cell, given those that fit each. Empty if the file contradicts itself."""
    possible = set(notation.conventions)
    return possible.intersection(*(names for names in cell_conventions if not possible.isdisjoint(names)))


def without_accents(text: str) -> str:
    return text if text.isascii() else _ACCENT.sub("", unicodedata.normalize("NFD", text))


DECIMAL = Notation("decimal", ("point", "comma"))

_PLAIN = re.compile(r"(?:(?:-?[0-9]++(?:\.(?![0-9]{3}\n)[0-9]++)?)?\n)*+")
"""Matches lines of plain numbers. It excludes three digits after a point, as in 3.000, which could be thousands."""
_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789.,-"}
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u2009\u2019\u2212\u2013", "   '--") | _FULL_WIDTH
_NEGATIVE = re.compile(r"\((.*)\)|(.*[0-9])-")


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}(?P<group>[{group} '])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    lakhs = rf"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    fraction = rf"[{mark}](?:[0-9]*|--?)"  # 3.000,- is a round sum
    grouped, plain = rf"(?:{thousands}|{lakhs})(?:{fraction})?", rf"[0-9]+(?:{fraction})?|[{mark}][0-9]+"
    exponent = r"(?<=[0-9])[eE][+-]?[0-9]+"  # never after thousands, so 6.518E+02 has a decimal point
    return re.compile(rf"[+-]?(?:{grouped}|(?:{plain})(?:{exponent})?)")


_POINT, _COMMA = _grammar(".", ","), _grammar(",", ".")


def plain_convention(texts: list[str]) -> str | None:
    """The column's convention if `float` reads all its cells correctly, which is several times quicker; else None."""
    lines = "\n".join(texts) + "\n"
    if lines.count("\n") != len(texts) or not _PLAIN.fullmatch(lines):
        return None
    return "point" if "." in lines else ANY


def read_number(text: str) -> Readings:
    if text.isascii() and text.isdigit():
        return {ANY: float(text)}
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY)
    if text.endswith((")", "-")) and (negative := _NEGATIVE.fullmatch(text)):
        text = "-" + (negative[1] or negative[2] or "").strip()
    readings, bare = {}, text.replace(" ", "").replace("'", "").rstrip("-")
    if _POINT.fullmatch(text):
        readings["point"] = float(bare.replace(",", ""))
    if _COMMA.fullmatch(text):
        readings["comma"] = float(bare.replace(".", "").replace(",", "."))
    return readings


def read_years(text: str) -> Readings:
    """No plan lasts a thousand years, so 1.125 has a decimal point."""
    readings = read_number(text)
    least = min(map(abs, readings.values()), default=0)
    return {name: value for name, value in readings.items() if abs(value) == least}


def read_fraction(text: str) -> Readings:
    return hundredths(read_number(text[:-1].rstrip())) if text.endswith("%") else read_number(text)


def hundredths(readings: Readings) -> Readings:
    """Moves the decimal point, as dividing by 100 can miss the nearest number."""
    return {name: float(Decimal(repr(value)).scaleb(-2)) for name, value in readings.items()}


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
_LONGEST_DATE = 100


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
    if len(text) > _LONGEST_DATE:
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


def _codes_of(*families: str) -> set[str]:
    return {code for code, currency in CURRENCIES.items() if currency.family in families}


_MEANINGS = {code: {code} for code in CURRENCIES} | {
    "$": _codes_of("Dollar", "Peso", "Real"),
    "£": _codes_of("Pound"),
    "¥": {"JPY", "CNY"},
    "KR": _codes_of("Krona"),
    "FR": _codes_of("Franc"),
    **{f"{code[:2]}$": {code} for code in _codes_of("Dollar", "Peso")},
    **{"A$": {"AUD"}, "C$": {"CAD"}, "R$": {"BRL"}, "S$": {"SGD"}, "NT$": {"TWD"}, "US$": {"USD"}, "R": {"ZAR"}},
    **{"€": {"EUR"}, "₹": {"INR"}, "₩": {"KRW"}, "₪": {"ILS"}, "₺": {"TRY"}, "₽": {"RUB"}, "₴": {"UAH"}},
    **{"₱": {"PHP"}, "฿": {"THB"}, "₫": {"VND"}, "₦": {"NGN"}, "ZŁ": {"PLN"}, "KČ": {"CZK"}, "FT": {"HUF"}},
    **{"￥": {"JPY", "CNY"}, "円": {"JPY"}, "元": {"CNY", "TWD"}, "RS": _codes_of("Rupee"), "LEI": {"RON", "MDL"}},
}
_MEANINGS |= {"UY$": {"UYU"}, "EURO": {"EUR"}, "US DOLLAR": {"USD"}, "POUND STERLING": {"GBP"}}
_CENTS = _codes_of("Dollar") | {"EUR", "ZAR"}
_HUNDREDTHS = {
    **{sign: {"GBP"} for sign in ("GBp", "GBX", "p", "PENCE")},
    **{sign: {"ZAR"} for sign in ("ZAr", "ZAC", "ZAX")},
    **{sign: {"ILS"} for sign in ("ILs", "ILA", "ILX", "AGOROT")},
    **{sign: {"USD"} for sign in ("USC", "USX", "US¢")},
    **dict.fromkeys(("c", "¢", "CT", "CENT", "CENTS"), _CENTS),
}
"""A sign with a small letter must be written just so: GBp is pence, but GBP and gbp are pounds."""
_MINOR_UNIT = re.compile("[A-Z]{2}[a-z]")
"""Market data writes a minor unit so, as in KWf. It is not always a hundredth, so an unlisted one is not read."""
_ALSO_WORDS = {"ALL", "TOP", "TRY", "CUP", "PEN", "MOP", "GEL", "BOB", "SOS", "MAD", "R", "FT", "FR", "RS"}
CODES = frozenset(CURRENCIES) - _ALSO_WORDS
"""A cell that has only one of these names a currency, even in a column that is not read."""
_IN_HEADING = re.compile(r"[(\[](?:in )?([^\s()\[\]]+)[)\]]$|[\s_]([A-Za-z]{3,6}|[$£€¥¢])$")
_WORD = re.compile(r"([^-+()0-9.,'\s\u2019\u2212\u2013]+)(?:(?<=[rs])\.)?\s*")
"""The point of `kr.`, `Fr.` and `Rs.` is no decimal point."""


def without_currency(text: str) -> tuple[str, str | None]:
    """The amount and its currency. A word that is no currency, like the k of 30k, stays in the amount."""
    found = _WORD.search(text)
    if not found or not (found[1] in _MEANINGS or is_currency(found[1])):
        return text, None
    before, after = text[: found.start()].rstrip(), text[found.end() :]
    at_an_end = not before.strip("-+(\u2212\u2013") or not after.strip("-)\u2013\u2212")
    return (before + after, found[1]) if at_an_end else (text, None)


def could_mean(sign: str, currency: str) -> bool:
    """Whether one of a row's `currencies` can stand for this ISO 4217 code."""
    return currency in _meanings(sign)


def are_alike(sign: str, other: str) -> bool:
    """Whether two signs can stand for one currency."""
    return sign == other or not _meanings(sign).isdisjoint(_meanings(other))


def is_currency(sign: str) -> bool:
    return bool(_meanings(sign))


def is_hundredth(sign: str) -> bool:
    return sign not in _MEANINGS and (sign in _HUNDREDTHS or sign.upper() in _HUNDREDTHS)


def currency_in(heading: str) -> str | None:
    """The sign in a heading such as `Price (p)` or `Cash in EUR`. A word such as `all` or `top` is no code."""
    found = _IN_HEADING.search(heading)
    sign = (found[1] or found[2]) if found else ""
    return sign if is_hundredth(sign) or (is_currency(sign) and sign.upper() not in _ALSO_WORDS) else None


def _meanings(sign: str) -> set[str]:
    if found := _HUNDREDTHS.get(sign) or _MEANINGS.get(sign) or _HUNDREDTHS.get(sign.upper()):
        return found
    return set() if _MINOR_UNIT.fullmatch(sign) else _MEANINGS.get(sign.upper(), set())
