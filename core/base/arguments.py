"""The arguments that a `Solution`, a `Client` and the command share. It loads quickly; the forms check them."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Required, TypedDict

Review = Literal["day", "week", "month", "quarter", "year"]
PlanPlot = Literal["regions", "allocation", "funding", "value", "portfolios"]
ProjectionPlot = Literal["wealth", "goals", "stock_share", "drawdown", "turnover", "taxes", "income"]
ImageFormat = Literal["png", "svg"]
Priority = Literal["normal", "low"]
DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
OtherColumns = Literal["refuse", "ignore"]

DEFAULT_URL = "http://localhost:8000"


class MomentArguments(TypedDict, total=False):
    t: float | None
    date: dt.date | str | None
    funded: bool | None
    price_index: float | None
    cash_yield: float | None
    inflation: float | None
    alive: Sequence[str] | None


class PortfolioArguments(MomentArguments, total=False):
    cash: Required[float]
    stock: float


class ActionArguments(PortfolioArguments, total=False):
    last_review: float | dt.date | str | None
    price: float | None
    lot: float | None
    shares_held: float | None
    withdraw: float | None
    price_buffer: float | None
    peak: float | None
    allowance: float | None
    unpaid: Sequence[Mapping[str, Any]] | None
    basis: float | None
    holdings: Sequence[Mapping[str, Any]] | None


class ProjectionArguments(PortfolioArguments, total=False):
    paths: int
    seed: int
    review: Review
    target_probability: float | None
    tolerance: float
    peak: float | None
    basis: float | None
    holdings: Sequence[Mapping[str, Any]] | None
    scenario: Mapping[str, Any] | None


class GridArguments(MomentArguments, total=False):
    points: int


class SizeArguments(TypedDict, total=False):
    width: int
    height: int


class PlotArguments(MomentArguments, SizeArguments, total=False):
    pass
