"""Follows the policy off the grid on a due date: how much to pay in all."""

from typing import NamedTuple

from goalfolio.core.advice.orders import Broker, affordable, charge, raisable, round_down, round_off, round_up
from goalfolio.core.compiled import Floats, Ints, lean_kernel
from goalfolio.core.fees import BUY, SELL
from goalfolio.core.solution.policy import run_of
from goalfolio.core.solver.paying import NO_SALE, PAY_GOALS, Rules
from goalfolio.core.solver.triangle import nearest


class Payday(NamedTuple):
    """A due date's rules. Money on their grid is `scale` times as much."""

    nodes: Floats
    keys: Ints
    rules: Rules
    scale: float
    paid: Floats
    """The sum of the first k goals, from k = 0."""
    essential: float


@lean_kernel
def payment(broker: Broker, payday: Payday, safe_cash: float, cash: float, stock: float) -> float:
    """`safe_cash` is what secures the later goals."""
    total = payday.paid[-1]
    if cash + raisable(broker, stock) >= total + safe_cash:
        return float(total)
    return affordable(broker, min(max(_wish(broker, payday, cash, stock), payday.essential), total), cash, stock)


@lean_kernel
def _wish(broker: Broker, payday: Payday, cash: float, stock: float) -> float:
    nodes = payday.nodes
    row = min(nearest(nodes, payday.scale * (cash + stock)), len(nodes) - 2)
    rule = payday.rules[run_of(payday.keys, nodes, row, min(nearest(nodes, payday.scale * cash), row))]
    if rule.imag == PAY_GOALS:
        return float(payday.paid[int(rule.real)])
    spare = cash - round_up(broker, rule.real / payday.scale)
    if rule.imag != NO_SALE:
        order = round_off(broker, rule.imag / payday.scale - stock)
        spare -= order + charge(broker, BUY if order > 0 else SELL, abs(order))
    return round_down(broker, spare)
