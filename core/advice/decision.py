"""The action as one compiled function over arrays, for single questions, tables and simulations alike."""

from typing import NamedTuple

import numpy as np

from goalfolio.core.advice.hold_range import hold_range
from goalfolio.core.advice.orders import Broker, affordable, debt_at_worst_fill, dust, whole_units
from goalfolio.core.advice.payments import Payday, payment
from goalfolio.core.advice.trades import Policy, holds, just_enough, settle
from goalfolio.core.compiled import Floats, Records, lean_kernel
from goalfolio.core.fees import HOLD, SELL


class Account(NamedTuple):
    """What a question says of an account, in the plan's money."""

    cash: float
    stock: float
    lot: float
    """The value of one lot, or 0 for any amount."""
    overstated: float
    """The part of `stock` that the shares held would not fetch at their price."""
    withdraw: float
    buffer: float


class Decision(NamedTuple):
    """What to do, in the plan's money. Only an action needs the last four."""

    order: float
    """Positive for a buy."""
    fee: float
    paid: float
    withdrawn: float
    cash: float
    stock: float
    """The holdings afterwards."""
    sells_all: bool
    reason: int
    settled: bool
    """Whether the holdings afterwards need no further order."""
    buffered: bool
    """Whether a fill within the price buffer leaves no debt."""
    min_stock: float
    max_stock: float


ACCOUNT, DECISION = (np.dtype(list(row.__annotations__.items()), align=True) for row in (Account, Decision))


def plain_accounts(cash: Floats, stock: Floats) -> Records:
    """Accounts that trade any amount at its price, and withdraw nothing."""
    accounts = np.zeros(len(cash), ACCOUNT)
    accounts["cash"], accounts["stock"] = cash, stock
    return accounts


@lean_kernel
def decide(
    decisions: Records,
    accounts: Records,
    plans_broker: Broker,
    policy: Policy,
    payday: Payday | None,
    units: float,
    with_range: bool,
) -> None:
    """Fill a row of `decisions` for each account. `units` minor units make one of the plan's money."""
    fees, rounds, share, cap = plans_broker.fees, plans_broker.rounds, plans_broker.share, plans_broker.cap
    for k in range(len(accounts)):
        account, row = accounts[k], decisions[k]
        cash, odd_cash = whole_units(plans_broker, account.cash * units)
        stock, odd_stock = whole_units(plans_broker, (account.stock - account.overstated) * units)
        odd_stock += account.overstated * units
        broker = Broker(fees, rounds, share, cap, account.lot * units, account.buffer, odd_stock)
        wanted, withdrawn, paid = account.withdraw * units, 0.0, 0.0
        if wanted > 0:
            withdrawn = affordable(broker, np.rint(wanted) if rounds else wanted, cash, stock)
        if payday is not None:
            paid = payment(broker, payday, policy.safe_cash, cash - withdrawn, stock)
        spent = withdrawn + paid
        left = 0.0 if abs(cash - spent) <= dust(broker, spent) else cash - spent
        order, reason = settle(broker, policy, left, stock)
        if payday is not None and left < 0 and paid == payday.essential:
            smaller = just_enough(broker, policy, left, stock)
            order = order if smaller.side == HOLD else smaller
        row.order, row.fee = order.side * order.size / units, order.fee / units
        row.paid, row.withdrawn, row.reason = paid / units, withdrawn / units, reason
        untouched = order.side == HOLD and spent == 0 and account.cash >= 0
        row.cash = account.cash if untouched else (order.cash + odd_cash) / units
        row.stock = account.stock if order.side == HOLD else (order.stock + odd_stock) / units
        row.sells_all = order.side == SELL and order.stock == 0
        if with_range:
            row.settled = order.side == HOLD or holds(broker, policy, order.cash, order.stock)
            debt = debt_at_worst_fill(broker, SELL, order.size, left) if broker.buffer > 0 > left else 0.0
            row.buffered = order.side != SELL or debt <= dust(broker, order.size)
            least, most = hold_range(broker, policy, order.cash, order.stock)
            row.min_stock, row.max_stock = min(least / units, row.stock), max(most / units, row.stock)
