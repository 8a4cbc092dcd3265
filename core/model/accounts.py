"""From an account in the plan's money to whole minor units, and from an order in those back to a decision."""

from typing import Any, NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats, Records, columns_of, inline_kernel
from goalfolio.core.model.fees import HOLD, SELL
from goalfolio.core.model.market import AS_PLANNED, Conditions
from goalfolio.core.model.money import Broker, rounding_noise, whole_units
from goalfolio.core.model.orders import Order, debt_at_worst_fill, liquidation_value


class Account(NamedTuple):
    """What a question says of an account, in the plan's money."""

    cash: float
    stock: float
    lot: float
    """The value of one lot, or 0 for any amount."""
    overstated: float
    """The part of `stock` that the shares held would not fetch at their price."""
    kept: float
    """The part of `stock` that counts, but is never sold."""
    withdraw: float
    unpaid: float
    """What earlier goals are still owed."""
    allowance: float
    """The gains that are still free of tax."""
    buffer: float
    under_peak: float
    """The share by which its peak is above its wealth."""
    price_gap: float
    yield_gap: float
    inflation_gap: float
    """Its `Conditions`."""
    between_reviews: bool
    """Whether the latest scheduled review was held already."""


class Decision(NamedTuple):
    """What to do, in the plan's money. Only an action needs the last eight."""

    order: float
    """Positive for a buy."""
    fee: float
    tax: float
    orders: int
    """Their number. With several funds, `order` is the net purchase, and `fee` and `tax` are totals."""
    portfolio: int
    """The one that is held afterwards."""
    paid: float
    withdrawn: float
    repaid: float
    """Of what was `unpaid`."""
    cash: float
    stock: float
    """The holdings afterwards."""
    sells_all: bool
    reason: int
    buffered: bool
    """Whether a fill within the price buffer leaves no debt."""
    settled: bool
    """Whether the holdings afterwards need no further order."""
    value: float
    """V before the order and the payments."""
    allowed: float
    """The most that the holdings could have paid to the day's goals."""
    protected: int
    """How many of the open protected goals are safe afterwards."""
    limit: float
    limited_by: int
    """The share in stock that the lowest limit allows, and which that is."""
    min_stock: float
    max_stock: float


ACCOUNT, DECISION = columns_of(Account), columns_of(Decision)


class RoundedAccount(NamedTuple):
    """An account in whole minor units, once its withdrawal and what it owed are taken out."""

    broker: Broker
    cash: float
    stock: float
    withdrawn: float
    repaid: float
    set_aside: float
    """Cash that no order or payment may use: the reserve, and a fraction of a cent."""


def plain_accounts(cash: Floats, stock: Floats, conditions: Conditions | Floats = AS_PLANNED) -> Records:
    """Accounts that trade any amount at its price, and withdraw nothing. `conditions` may have a row for each."""
    accounts = np.zeros(len(cash), ACCOUNT)
    accounts["cash"], accounts["stock"] = cash, stock
    if conditions is not AS_PLANNED:
        accounts["price_gap"], accounts["yield_gap"], accounts["inflation_gap"] = np.transpose(conditions)
    return accounts


@inline_kernel
def plain_account(cash: float, stock: float) -> Account:
    return Account(cash, stock, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, False)


@inline_kernel
def rounded_account(terms: Broker, account: Account) -> RoundedAccount:
    units = terms.units
    cash, odd_cash = whole_units(terms, account.cash * units)
    stock, odd_stock = whole_units(terms, (account.stock - account.overstated - account.kept) * units)
    broker = broker_of(terms, account, odd_stock + (account.overstated + account.kept) * units)
    takes_out = account.withdraw + account.unpaid > 0
    return taken_out(broker, account, cash, odd_cash, stock, liquidation_value(broker, stock) if takes_out else 0.0)


@inline_kernel
def broker_of(terms: Broker, account: Account, unsellable: float) -> Broker:
    cushion = 1 - (1 - terms.cushion) * (1 + account.under_peak)
    return Broker(*terms[:6], account.lot * terms.units, account.buffer, unsellable, cushion)


@inline_kernel
def taken_out(
    broker: Broker, account: Account, cash: float, odd_cash: float, stock: float, raised: float
) -> RoundedAccount:
    """A sale can raise so much. A withdrawal may draw on the reserve, and a goal may not."""
    wanted, owed = account.withdraw * broker.units, account.unpaid * broker.units
    wanted, owed = (np.rint(wanted), np.rint(owed)) if broker.rounds else (wanted, owed)
    withdrawn = wanted if wanted <= cash + raised + rounding_noise(broker, wanted) else max(cash + raised, 0.0)
    cash = cash - withdrawn - broker.reserve
    repaid = min(owed, max(cash + raised, 0.0))
    return RoundedAccount(broker, cash - repaid, stock, withdrawn, repaid, odd_cash + broker.reserve)


@inline_kernel
def cash_after(broker: Broker, cash: float, paid: float) -> float:
    """Negative if the payment needs a sale."""
    return 0.0 if abs(cash - paid) <= rounding_noise(broker, paid) else cash - paid


@inline_kernel
def record(decision: Any, account: Account, exact: RoundedAccount, paid: float, order: Order, reason: int) -> None:
    """Fill in a row of `Decision`s. Holdings that nothing touches stay exactly as they were."""
    units, holds = exact.broker.units, order.side == HOLD
    decision.order, decision.fee = order.side * order.size / units, order.fee / units
    decision.paid, decision.withdrawn, decision.reason = paid / units, exact.withdrawn / units, reason
    decision.repaid, out = exact.repaid / units, paid + exact.withdrawn + exact.repaid
    untouched = holds and out == 0 and account.cash >= 0
    # Only what the account can afford is paid out, so a debt after that is the noise of floating point.
    least = -exact.set_aside if exact.withdrawn > 0 else 0.0  # a withdrawal may draw on the reserve
    cash = max(order.cash, least) if out > 0 else order.cash
    decision.cash = account.cash if untouched else (cash + exact.set_aside) / units
    decision.stock = account.stock if holds else (order.stock + exact.broker.unsellable) / units
    decision.sells_all = order.side == SELL and order.stock == 0
    decision.tax, decision.orders, decision.portfolio, decision.buffered = 0.0, 0 if holds else 1, 0, True
    if order.side == SELL and exact.broker.buffer > 0 and exact.cash < paid:
        debt = debt_at_worst_fill(exact.broker, SELL, order.size, exact.cash - paid)
        decision.buffered = debt <= rounding_noise(exact.broker, order.size)
