"""The payment and the order as one compiled function, for single questions, batches and simulations alike."""

from goalfolio.core.advice.continuous.hold_range import hold_range
from goalfolio.core.advice.continuous.payments import FundingPolicy, total_to_pay
from goalfolio.core.advice.continuous.trades import Policy, choose_order, holds, just_enough
from goalfolio.core.base.compiled import Records, lean_kernel
from goalfolio.core.model.accounts import cash_after, position_of, record
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.fees import HOLD
from goalfolio.core.model.orders import affordable


@lean_kernel
def decide(
    out: Records, accounts: Records, terms: Broker, policy: Policy, funding: FundingPolicy | None, with_range: bool
) -> None:
    """Fill `out` with a `Decision` for each `Account`. `funding` is given only if goals are to be paid now."""
    for k in range(len(accounts)):
        position, row = position_of(terms, accounts[k]), out[k]
        broker, cash, stock, paid = position.broker, position.cash, position.stock, 0.0
        if funding is not None:
            paid = total_to_pay(broker, funding, policy.safe_cash, cash, stock)
        left = cash_after(broker, cash, paid)
        order, reason = choose_order(broker, policy, left, stock)
        if funding is not None and left < 0 and paid == funding.curve.paid[funding.curve.forced]:
            smaller = just_enough(broker, policy, left, stock)
            order = order if smaller.side == HOLD else smaller
        record(row, accounts[k], position, paid, order, reason)
        if with_range:
            row.allowed = row.protected = 0
            if funding is not None:
                row.allowed = affordable(broker, funding.curve.paid[-1], cash, stock) / broker.units
            row.settled = order.side == HOLD or holds(broker, policy, order.cash, order.stock)
            least, most = hold_range(broker, policy, order.cash, order.stock)
            row.min_stock, row.max_stock = min(least / broker.units, row.stock), max(most / broker.units, row.stock)
