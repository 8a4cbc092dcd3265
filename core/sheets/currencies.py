"""The sign or code of a currency, before or after an amount."""

import re

from iso4217 import Currency


def _named(*words: str) -> set[str]:
    return {currency.code for currency in Currency if any(word in currency.currency_name for word in words)}


_MEANINGS = {currency.code: {currency.code} for currency in Currency} | {
    "$": _named("Dollar", "Peso", "Real"),
    "£": _named("Pound"),
    "¥": {"JPY", "CNY"},
    "KR": _named("Krona", "Krone"),
    "FR": _named("Franc"),
    **{f"{code[:2]}$": {code} for code in _named("Dollar", "Peso")},
    **{"A$": {"AUD"}, "C$": {"CAD"}, "R$": {"BRL"}, "S$": {"SGD"}, "NT$": {"TWD"}, "US$": {"USD"}, "R": {"ZAR"}},
    **{"€": {"EUR"}, "₹": {"INR"}, "₩": {"KRW"}, "₪": {"ILS"}, "₺": {"TRY"}, "₽": {"RUB"}, "₴": {"UAH"}},
    **{"₱": {"PHP"}, "฿": {"THB"}, "₫": {"VND"}, "₦": {"NGN"}, "ZŁ": {"PLN"}, "KČ": {"CZK"}, "FT": {"HUF"}},
    **{"￥": {"JPY", "CNY"}, "円": {"JPY"}, "元": {"CNY", "TWD"}, "RS": _named("Rupee"), "LEI": {"RON", "MDL"}},
}
_WORD = re.compile(r"([^-+()0-9.,'\s\u2019\u2212\u2013]+)(?:(?<=[rs])\.)?\s*")
"""The point of `kr.`, `Fr.` and `Rs.` is no decimal point."""


def without_currency(text: str) -> tuple[str, str | None]:
    """The amount and its currency. A word that is no currency, like the k of 30k, stays in the amount."""
    found = _WORD.search(text)
    if not found or found[1].upper() not in _MEANINGS:
        return text, None
    before, after = text[: found.start()].rstrip(), text[found.end() :]
    at_an_end = not before.strip("-+(\u2212") or not after.strip("-)")
    return (before + after, found[1]) if at_an_end else (text, None)


def could_mean(sign: str, currency: str) -> bool:
    """Whether one of a row's `currencies` can stand for this ISO 4217 code."""
    return currency in _MEANINGS[sign.upper()]
