"""How much to pay in all on a due date, by the payment rule of the nearest node."""

from typing import NamedTuple

from goalfolio.core.base.compiled import Floats, Ints, lean_kernel
from goalfolio.core.base.interpolation import nearest
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.fees import BUY, SELL
from goalfolio.core.model.goals import LossCurve
from goalfolio.core.model.money import round_down, round_off, round_up
from goalfolio.core.model.orders import affordable, charge, liquidation_value
from goalfolio.core.solution.format1.layout import NO_SALE, PAY_GOALS, PaymentRules
from goalfolio.core.solution.format1.policy import run_of


class FundingPolicy(NamedTuple):
    """A due date's rules, one for each run of nodes. `keys` says where each run begins."""

    nodes: Floats
    keys: Ints
    rules: PaymentRules
    scale: float
    curve: LossCurve


@lean_kernel
def total_to_pay(broker: Broker, funding: FundingPolicy, safe_cash: float, cash: float, stock: float) -> float:
    """The sum to pay, in whole minor units. `safe_cash` is what secures the later goals."""
    total = funding.curve.paid[-1]
    if cash + liquidation_value(broker, stock) >= total + safe_cash:
        return float(total)
    essential, desired = funding.curve.paid[funding.curve.forced], _desired_payment(broker, funding, cash, stock)
    return affordable(broker, min(max(desired, essential), total), cash, stock)


@lean_kernel
def _desired_payment(broker: Broker, funding: FundingPolicy, cash: float, stock: float) -> float:
    """By the nearest node's rule: a pair of numbers that `format1/layout.py` explains, stored as one complex number."""
    nodes = funding.nodes
    row = min(nearest(nodes, funding.scale * (cash + stock)), len(nodes) - 2)
    rule = funding.rules[run_of(funding.keys, nodes, row, min(nearest(nodes, funding.scale * cash), row))]
    if rule.imag == PAY_GOALS:
        return float(funding.curve.paid[int(rule.real)])
    spare = cash - round_up(broker, rule.real / funding.scale)
    if rule.imag != NO_SALE:
        order = round_off(broker, rule.imag / funding.scale - stock)
        spare -= order + charge(broker, BUY if order > 0 else SELL, abs(order))
    return round_down(broker, spare)
