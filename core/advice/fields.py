"""The fields of a question that hold one value, by what they measure. `question.py` has their bounds.

The columns of sheets, the parameters of batches and the flags of the command are all made from these tables. They need
no Pydantic, so that the command starts quickly.
"""

from typing import Literal, NamedTuple, TypeAlias

Unit: TypeAlias = Literal["years", "day", "time", "flag", "amount", "shares", "factor", "fraction", "names"]
"""A time is a number of years, or a day."""


class Scalar(NamedTuple):
    unit: Unit
    summary: str


MOMENT_FIELDS = {
    "t": Scalar("years", "The time, from the plan's start."),
    "date": Scalar("day", "The day, as YYYY-MM-DD or today."),
    "funded": Scalar("flag", "On a due date, whether its goals are paid already."),
    "price_index": Scalar("factor", "Prices today over those at the plan's start, such as 1.08."),
    "cash_yield": Scalar("fraction", "Today's yield on cash, before tax, such as 0.04."),
    "inflation": Scalar("fraction", "The rise of prices over the last twelve months, such as 0.03."),
    "alive": Scalar("names", "Who of a couple is alive, with a comma between two names."),
}
"""Those of a `Moment`. A batch may give them once for all its rows."""

PORTFOLIO_FIELDS = MOMENT_FIELDS | {
    "cash": Scalar("amount", "The cash held."),
    "stock": Scalar("amount", "The market value of the fund held."),
    "basis": Scalar("amount", "What the stock cost. A tax on gains needs it."),
}
"""Those that a projection and a proposal take too."""

QUERY_FIELDS = PORTFOLIO_FIELDS | {
    "last_review": Scalar("time", "When you last acted, in years or as a day. Guards against a missed due date."),
    "price": Scalar("amount", "A share's price, for an order in shares."),
    "lot": Scalar("shares", "Shares are traded in multiples of this."),
    "shares_held": Scalar("shares", "The shares held. No sale is of more than these."),
    "withdraw": Scalar("amount", "A sum to take out today, before any goal."),
    "price_buffer": Scalar("fraction", "The order still does its job at a price this much worse."),
    "peak": Scalar("amount", "The account's highest value, as the last answer gave it. A max_fall needs it."),
    "allowance": Scalar("amount", "The gains that are still free of tax."),
}

HOLDING_FIELDS: dict[str, Unit] = {
    "value": "amount",
    "shares": "shares",
    "price": "amount",
    "lot": "shares",
    "basis": "amount",
    "keep": "flag",
}
"""Those of a `FundHolding`, beside its `fund`."""

ALIASES = {"cash": ("x0",), "stock": ("x1",)}
"""The paper's names."""
