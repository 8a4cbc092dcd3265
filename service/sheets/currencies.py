"""The sign or code of a currency, before or after an amount."""

import re

from goalfolio.core.model.currencies import CURRENCIES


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
