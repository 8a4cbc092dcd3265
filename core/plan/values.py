"""The kinds of value in a plan. All are strict: money must not rest on a guess at what "3" meant."""

import datetime as dt
import re
from numbers import Integral
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from goalfolio.core.base.errors import Fault
from goalfolio.core.base.text import is_storable
from goalfolio.core.base.validation import coded
from goalfolio.core.model.currencies import CURRENCIES
from goalfolio.core.plan.trading_days import known_exchange

MIN_GOAL = 1e-9
"""With the bounds on a weight, this keeps every product of weights and money far from underflow."""

MINOR_UNITS: dict[str, int | None] = {code: currency.minor_unit for code, currency in CURRENCIES.items()}

_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


def _fraction(rate: float) -> float:
    if abs(rate) > 1:
        raise ValueError(f"looks like a percentage; give a fraction, so {rate / 100:g} for {rate:g}%")
    return rate


def _short_of_total_loss(rate: float) -> float:
    if rate == -1:
        raise ValueError(coded("greater_than", remark=", which is a loss of 100%", gt=-1))
    return rate


def whole(number: object) -> object:
    """3.0 and NumPy's 3 are 3. True is not."""
    if isinstance(number, Integral) and not isinstance(number, bool):
        return int(number)
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _day(day: object) -> dt.date:
    if isinstance(day, dt.date) and not isinstance(day, dt.datetime):
        return day
    if not (isinstance(day, str) and _ISO_DATE.fullmatch(day)):
        raise ValueError("must be a date written as YYYY-MM-DD, such as 2027-01-31")
    try:
        return dt.date.fromisoformat(day)
    except ValueError:
        raise ValueError(f"must be a day that exists, written as YYYY-MM-DD; there is no {day}") from None


def _storable(text: object) -> object:
    if isinstance(text, str) and not is_storable(text):
        raise ValueError("must be valid Unicode, without NUL characters or lone surrogates")
    return text


def _filterable(key: str) -> str:
    if ":" in key:
        raise ValueError("must have no colon, since lists are filtered by key:value")
    return key


def _currency(code: object) -> str:
    if not isinstance(code, str) or code.upper() not in MINOR_UNITS:
        raise ValueError(Fault('must be an ISO 4217 code, such as "EUR" or "USD"', code="unknown_currency"))
    if MINOR_UNITS[code.upper()] is None:
        raise ValueError(f"must be a currency with a defined minor unit to round to; {code.upper()} has none")
    if code not in MINOR_UNITS:
        raise ValueError(f'must be in capitals: "{code.upper()}"')
    return code


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Money = Annotated[Number, Field(ge=0)]
Price = Annotated[Number, Field(ge=1e-9, le=1e13)]
Weight = Annotated[Number, Field(ge=1e-9, le=1e9)]
Years = Annotated[Number, Field(ge=-10_000, le=10_000)]

Rate = Annotated[Number, Field(json_schema_extra={"minimum": -1, "maximum": 1}), AfterValidator(_fraction)]
YearlyChange = Annotated[Rate, AfterValidator(_short_of_total_loss)]
Share = Annotated[Number, Field(ge=0, json_schema_extra={"maximum": 1}), AfterValidator(_fraction)]
Fall = Annotated[Number, Field(gt=0, json_schema_extra={"maximum": 1}), AfterValidator(_fraction)]
Volatility = Annotated[Number, Field(gt=0, json_schema_extra={"maximum": 1}), AfterValidator(_fraction)]

Count = Annotated[int, Field(strict=True, ge=1), BeforeValidator(whole)]
Nodes = Annotated[int, Field(strict=True, ge=8, le=1_000_000), BeforeValidator(whole)]
Steps = Annotated[int, Field(strict=True, ge=1, le=10_000_000), BeforeValidator(whole)]
SettlementDays = Annotated[int, Field(strict=True, ge=0, le=30), BeforeValidator(whole)]

Day = Annotated[dt.date, BeforeValidator(_day)]
CurrencyCode = Annotated[str, Field(pattern="^[A-Z]{3}$"), BeforeValidator(_currency)]
Exchange = Annotated[str, Field(strict=True, max_length=20), AfterValidator(known_exchange)]
Name = Annotated[str, Field(strict=True, min_length=1, max_length=200), BeforeValidator(_storable)]
MetadataKey = Annotated[
    str,
    Field(strict=True, min_length=1, max_length=64),
    BeforeValidator(_storable),
    AfterValidator(_filterable),
]
MetadataValue = Annotated[str, Field(strict=True, max_length=500), BeforeValidator(_storable)]
