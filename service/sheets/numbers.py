"""The numbers that a cell could mean."""

import re
from decimal import Decimal

from goalfolio.service.sheets.notation import ANY, Notation, Readings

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
