"""The currencies of ISO 4217: its list of 2025-05-12, which holds all that are in the list of 2026-01-01.

A stored plan is read again for every solve and projection, so this table only grows. A withdrawn code, such as BGN,
stays, and a minor unit never changes.
"""

from typing import NamedTuple

_CODES_BY_MINOR_UNIT = {
    0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
    2: """
        AED AFN ALL AMD AOA ARS AUD AWG AZN BAM BBD BDT BGN BMD BND BOB BOV BRL BSD BTN BWP BYN BZD CAD CDF
        CHE CHF CHW CNY COP COU CRC CUP CVE CZK DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GTQ
        GYD HKD HNL HTG HUF IDR ILS INR IRR JMD KES KGS KHR KPW KYD KZT LAK LBP LKR LRD LSL MAD MDL MGA MKD
        MMK MNT MOP MRU MUR MVR MWK MXN MXV MYR MZN NAD NGN NIO NOK NPR NZD PAB PEN PGK PHP PKR PLN QAR RON
        RSD RUB SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TOP TRY TTD TWD TZS
        UAH USD USN UYU UZS VED VES WST XAD XCD XCG YER ZAR ZMW ZWG
    """,
    3: "BHD IQD JOD KWD LYD OMR TND",
    4: "CLF UYW",
    None: "XAG XAU XBA XBB XBC XBD XDR XPD XPT XSU XTS XUA XXX",
}
_CODES_BY_FAMILY = {
    "Dollar": "AUD BBD BMD BND BSD BZD CAD FJD GYD HKD JMD KYD LRD NAD NZD SBD SGD SRD TTD TWD USD USN XCD",
    "Franc": "BIF CDF CHF CHW DJF GNF KMF RWF XAF XOF XPF",
    "Krona": "DKK ISK NOK SEK",
    "Peso": "ARS CLP COP CUP DOP MXN PHP UYI UYU",
    "Pound": "EGP FKP GBP GIP LBP SDG SHP SSP SYP",
    "Real": "BRL COU",
    "Rupee": "INR LKR MUR NPR PKR SCR",
}
_FAMILIES = {code: family for family, codes in _CODES_BY_FAMILY.items() for code in codes.split()}


class Currency(NamedTuple):
    minor_unit: int | None
    """The decimals of an amount. Gold and the like have none defined."""
    family: str | None
    """The word in its name that it shares with others, and so the sign, such as $, that a file may use for it."""


CURRENCIES = {
    code: Currency(unit, _FAMILIES.get(code)) for unit, codes in _CODES_BY_MINOR_UNIT.items() for code in codes.split()
}
