"""The action as one compiled function over arrays, for single questions, tables and simulations alike."""

from goalfolio.core.advice.hold_range import hold_range
from goalfolio.core.advice.orders import Broker, dust, round_off
from goalfolio.core.advice.payments import Payday, payment
from goalfolio.core.advice.trades import Policy, holds, just_enough, settle
from goalfolio.core.compiled import Floats, lean_kernel
from goalfolio.core.fees import HOLD

ORDER, FEE, PAID, CASH, STOCK, REASON, SETTLED, MIN_STOCK, MAX_STOCK = range(9)
COLUMNS = 9
"""Of a decision. ORDER is positive for a buy; CASH and STOCK are the holdings after order and payments; SETTLED
says that these need no further order."""


@lean_kernel
def decide(
    decisions: Floats,
    broker: Broker,
    policy: Policy,
    payday: Payday | None,
    units: float,
    cash: Floats,
    stock: Floats,
    lot: Floats,
    with_range: bool,
) -> None:
    """Fill a row of `decisions` for each portfolio. Money in and out is in the plan's own; `units` make one of it."""
    for k in range(len(cash)):
        held_cash, held_stock = _in_units(broker, cash[k], units), _in_units(broker, stock[k], units)
        lot_value, paid = lot[k] * units, 0.0
        if payday is not None:
            paid = payment(broker, payday, policy.safe_cash, held_cash, held_stock, lot_value)
        left = 0.0 if abs(held_cash - paid) <= dust(broker, paid) else held_cash - paid
        order, reason = settle(broker, policy, left, held_stock, lot_value)
        if payday is not None and left < 0 and paid == payday.essential:
            smaller = just_enough(broker, policy, left, held_stock, lot_value)
            order = order if smaller.side == HOLD else smaller
        row = decisions[k]
        row[ORDER], row[FEE], row[PAID] = order.side * order.size / units, order.fee / units, paid / units
        row[CASH] = cash[k] if order.side == HOLD and paid == 0 else order.cash / units
        row[STOCK] = stock[k] if order.side == HOLD else order.stock / units
        row[REASON] = reason
        if with_range:
            row[SETTLED] = order.side == HOLD or holds(broker, policy, order.cash, order.stock, lot_value)
            least, most = hold_range(broker, policy, order.cash, order.stock, lot_value)
            row[MIN_STOCK], row[MAX_STOCK] = min(least / units, row[STOCK]), max(most / units, row[STOCK])


@lean_kernel
def _in_units(broker: Broker, money: float, units: float) -> float:
    """19.99 * 100 is not 1999 in floating point. True fractions of a unit stay."""
    exact, whole = money * units, round_off(broker, money * units)
    return whole if abs(exact - whole) <= 4e-16 * whole + (1e-6 if broker.rounds else 0.0) else exact
